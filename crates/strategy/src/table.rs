//! The schedule: which methods a problem gets, when each starts, and its share of the work.
//!
//! To add a method, add a row. The numbers only decide who finds an answer first, and never what the answer is.

use std::sync::Arc;

use caloris_analysis::abstraction::Erasure::{Data, DataAndNumbers};

use crate::methods::{
    ClauseSearch, DeepSearch, ErasedViews, ExactSearch, ExplicitSearch, Flows, Method, PaddedRuns, RandomWalks,
    SaturatingCounters, ViewLoop, Views, ViewsAndCounters, WidenedViews,
};
use crate::problem::Problem;
use crate::traits::Trait::{
    self, Auto, Blocks, Counters, Coupled, Domains, EveryN, Ids, LargeN, NoIds, NoNumbers, NoWideNumbers, Numbers,
    OneN, Processes, Thresholds, WideNumbers,
};

/// The unit of work in this table, which is about a third of a millisecond.
pub const TURN: u64 = 20_000;

/// What a method can show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shows {
    /// Both verdicts on any instance that fits. Where it refuses one, that is the reason for an `unknown`.
    AnyInstance,
    /// Both verdicts, on the instances that suit it.
    SomeInstances,
    /// That a property holds for many n at once.
    Proofs,
    /// Only violations. It could look for ever, so it ends once no other method is left.
    Violations,
}

pub struct Row {
    pub name: &'static str,
    pub shows: Shows,
    /// It takes a problem that has all of these traits, and one of the paces.
    pub accepts: &'static [Trait],
    /// The first whose traits the problem has is used.
    pub paces: &'static [Pace],
    pub new: fn(&Arc<Problem>) -> Box<dyn Method>,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub when: &'static [Trait],
    /// It starts once a method with a share of 1 would have had this much work.
    pub start: u64,
    /// By the method's [stage](Method::stage). The last holds from there on.
    pub shares: &'static [u64],
    /// After this much work, its share is divided by the second number.
    pub fades: (u64, u64),
    /// Whether it may overrun its turn by little only, which costs it restarts and keeps no other waiting.
    pub is_strict: bool,
}

const fn pace(when: &'static [Trait], start: u64, shares: &'static [u64]) -> Pace {
    Pace { when, start, shares, fades: (u64::MAX, 1), is_strict: false }
}

/// For BDDs on a model where they are likely to grow large: a short trial, and little after it.
const fn trial(when: &'static [Trait], start: u64, shares: &'static [u64]) -> Pace {
    Pace { fades: (5 * TURN, 4), is_strict: true, ..pace(when, start, shares) }
}

/// For a method that mostly succeeds soon or never.
const fn sprint(when: &'static [Trait], start: u64, shares: &'static [u64]) -> Pace {
    Pace { fades: (20 * TURN, 8), ..pace(when, start, shares) }
}

#[rustfmt::skip]
pub const TABLE: &[Row] = &[
    Row { name: "exact search", shows: Shows::AnyInstance, accepts: &[],
        paces: &[trial(&[Coupled], TURN / 2, &[8, 2]), pace(&[], 0, &[8, 2])],
        new: |problem| Box::new(ExactSearch::new(problem)) },

    Row { name: "views", shows: Shows::Proofs, accepts: &[Blocks],
        paces: &[trial(&[Coupled, WideNumbers], TURN / 20, &[1]), trial(&[Coupled], TURN / 20, &[8, 2]),
                 pace(&[WideNumbers], 1, &[1]), pace(&[], 1, &[8, 4, 2])],
        new: |problem| Box::new(ViewLoop::new(problem, Views::new(problem))) },
    Row { name: "views with numbers widened", shows: Shows::Proofs, accepts: &[Blocks, WideNumbers],
        paces: &[trial(&[Coupled], 2, &[8, 2]), pace(&[], 2, &[8, 4, 2])],
        new: |problem| Box::new(ViewLoop::new(problem, WidenedViews::new(problem))) },
    Row { name: "views with data erased", shows: Shows::Proofs, accepts: &[Blocks, Domains],
        paces: &[trial(&[Coupled], TURN, &[1]), pace(&[], TURN, &[1])],
        new: |problem| Box::new(ViewLoop::new(problem, ErasedViews::new(problem, Data))) },
    Row { name: "views with numbers erased", shows: Shows::Proofs, accepts: &[Blocks, Numbers],
        paces: &[trial(&[Coupled], 2 * TURN, &[1]), pace(&[], 2 * TURN, &[1])],
        new: |problem| Box::new(ViewLoop::new(problem, ErasedViews::new(problem, DataAndNumbers))) },

    Row { name: "saturating counters", shows: Shows::Proofs, accepts: &[Counters, NoWideNumbers],
        paces: &[trial(&[Coupled], TURN, &[1]), pace(&[], TURN, &[1])],
        new: |problem| Box::new(SaturatingCounters::new(problem)) },
    Row { name: "counters with data erased", shows: Shows::Proofs, accepts: &[Counters, NoWideNumbers, Domains],
        paces: &[trial(&[Coupled], TURN, &[1]), pace(&[], TURN, &[1])],
        new: |problem| Box::new(SaturatingCounters::erased(problem, Data)) },
    // Narrow numbers may be kept, but they multiply the counters, and many properties need none of them.
    Row { name: "counters with numbers erased", shows: Shows::Proofs, accepts: &[Counters, Numbers],
        paces: &[trial(&[Coupled, WideNumbers], TURN, &[1]), trial(&[Coupled], 10 * TURN, &[1]),
                 pace(&[WideNumbers], TURN, &[1]), pace(&[], 10 * TURN, &[1])],
        new: |problem| Box::new(SaturatingCounters::erased(problem, DataAndNumbers)) },
    Row { name: "views and counters", shows: Shows::Proofs, accepts: &[Auto, Ids],
        paces: &[trial(&[Coupled], 2 * TURN, &[1]), pace(&[], 2 * TURN, &[1])],
        new: |problem| Box::new(ViewLoop::new(problem, ViewsAndCounters::new(problem))) },

    // BDDs do best on models with neither ids nor numbers.
    Row { name: "explicit search", shows: Shows::SomeInstances, accepts: &[Auto],
        paces: &[pace(&[OneN, Coupled], TURN / 64, &[12]), pace(&[OneN], TURN, &[12]), pace(&[Coupled], TURN / 64, &[8, 4]),
                 pace(&[NoIds, NoNumbers], 30 * TURN, &[2]), pace(&[], TURN, &[2])],
        new: |problem| Box::new(ExplicitSearch::new(problem)) },
    Row { name: "explicit search of crowds", shows: Shows::SomeInstances, accepts: &[Auto, EveryN],
        paces: &[pace(&[Coupled], 4 * TURN, &[4]), pace(&[], 4 * TURN, &[2])],
        new: |problem| Box::new(ExplicitSearch::of_crowds(problem)) },

    Row { name: "clauses", shows: Shows::Proofs, accepts: &[Auto],
        paces: &[sprint(&[Coupled, EveryN], 2, &[200]), pace(&[Coupled], 2, &[8]), sprint(&[], TURN, &[8])],
        new: |problem| Box::new(ClauseSearch::new(problem)) },

            // It is exhaustive, so it can also prove the one instance that is asked for.
    Row { name: "deep search", shows: Shows::SomeInstances, accepts: &[Auto, OneN],
        paces: &[pace(&[Coupled], 10 * TURN, &[64, 8]), pace(&[], 100 * TURN, &[4])],
        new: |problem| Box::new(DeepSearch::new(problem)) },
    Row { name: "deep search", shows: Shows::Violations, accepts: &[Auto, EveryN],
        paces: &[pace(&[Coupled], 100 * TURN, &[96, 6]), pace(&[], 250 * TURN, &[2])],
        new: |problem| Box::new(DeepSearch::new(problem)) },

    Row { name: "random walks", shows: Shows::Violations, accepts: &[Auto],
        paces: &[pace(&[], 100 * TURN, &[1])],
        new: |problem| Box::new(RandomWalks::new(problem)) },
    Row { name: "padded runs", shows: Shows::Violations, accepts: &[Auto, LargeN],
        paces: &[pace(&[], 25 * TURN, &[1])],
        new: |problem| Box::new(PaddedRuns::new(problem)) },

    // Starting a solver takes longer than most proofs do.
    Row { name: "flows", shows: Shows::Proofs, accepts: &[Auto, Processes],
        paces: &[trial(&[Thresholds, Coupled], 4 * TURN, &[24]), pace(&[Thresholds], 4 * TURN, &[24]),
                 trial(&[NoIds, Numbers, Coupled], 25 * TURN, &[6]), pace(&[NoIds, Numbers], 25 * TURN, &[6]),
                 trial(&[NoIds, Coupled], 500 * TURN, &[1]), pace(&[NoIds], 500 * TURN, &[1])],
        new: |problem| Box::new(Flows::new(problem)) },
];
