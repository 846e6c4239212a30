//! The searches that ended without breaking a property, and which of them an `unknown` may count and recommend.
//!
//! No verdict rests on this.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use caloris_analysis::sizes::{Sizes, Sufficiency};
use caloris_language::domains::DomainId;
use caloris_language::model::LocationId;
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter::{self, Limits, Stop};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::{Bounded, Cause, Job, Report, Start, Starved, Undecided, Verdict, initial_state, instances};

/// The work for finding out whether a smaller instance has an initial state.
const LOOK: u64 = 2_000_000;

pub type Reached = IndexVec<LocationId, bool>;

#[derive(Clone, Debug)]
pub struct Finished {
    /// With no bounds if it holds all runs of its processes in the scope.
    instance: Bounded,
    /// The least `--domain` that has all of its values, and the greatest that has no others.
    values: Option<(u128, u128)>,
    reached: Reached,
    /// Whether a check of just this instance would prove the property. For liveness that takes a fair run.
    pub is_conclusive: bool,
}

/// `open` are the sizes of the domains that were cut short.
fn span(program: &Program, open: impl Iterator<Item = (DomainId, u128)>) -> Option<(u128, u128)> {
    let each = open.map(|(id, size)| (if size > program.data.domains[id].fixed() { size } else { 1 }, size));
    each.reduce(|all, own| (all.0.max(own.0), all.1.min(own.1)))
}

impl Finished {
    pub fn whole(processes: u64, reached: Reached) -> Self {
        let instance = Bounded { processes, values: None, copies: None, queue: None };
        Self { instance, values: None, reached, is_conclusive: true }
    }

    /// A search of a flat model that lacked values or copies.
    pub fn tight(program: &Program, sizes: &Sizes, processes: u64, reached: Reached) -> Self {
        let ((values, copies), confirmations) = (sizes.bounds(), sizes.confirmations(&sizes.abstraction()));
        let open = confirmations
            .iter_enumerated()
            .filter(|own| matches!(own.1.1, Sufficiency::Saturation | Sufficiency::Enlargement))
            .map(|(id, own)| (id, own.0));
        let instance = Bounded { processes, values, copies, queue: None };
        Self { instance, values: span(program, open), reached, is_conclusive: true }
    }

    pub fn of(program: &Program, (instance, level): (&Instance, u32), is_whole: bool, reached: Reached) -> Self {
        if is_whole {
            return Self::whole(instance.processes, reached);
        }
        let size = |bound: &Bound| if let Bound::Domain(id) = *bound { Some((id, instance.sizes[id]?)) } else { None };
        let values = span(program, instance.assumed.iter().filter_map(size));
        Self { instance: instances::narrowing(instance, level), values, reached, is_conclusive: true }
    }

    fn has_start(&self) -> bool {
        self.reached.iter().any(|&own| own)
    }

    fn is_whole(&self) -> bool {
        matches!(self.instance, Bounded { values: None, copies: None, queue: None, .. })
    }

    /// Whether the flags that stay within `other` give an instance that holds this one.
    fn is_within(&self, other: &Self) -> bool {
        self.is_whole() == other.is_whole()
            && self.values.map(|own| own.0) <= other.values.map(|own| own.1)
            && self.instance.copies <= other.instance.copies
            && self.instance.queue <= other.instance.queue
    }
}

/// Those of one property, by their number of processes.
#[derive(Default)]
pub struct Searches(BTreeMap<u64, Vec<Arc<Finished>>>);

/// What the ascending `gaps` leave of `all`.
fn without(all: RangeInclusive<u64>, gaps: impl Iterator<Item = u64>) -> Vec<RangeInclusive<u64>> {
    let (mut first, mut parts) = (*all.start(), Vec::new());
    for gap in gaps.filter(|gap| all.contains(gap)) {
        parts.push(first..=gap - 1);
        first = gap.saturating_add(1);
    }
    parts.into_iter().chain([first..=*all.end()]).filter(|own| !own.is_empty()).collect()
}

impl Searches {
    pub fn add(&mut self, search: &Arc<Finished>) {
        self.0.entry(search.instance.processes).or_default().push(Arc::clone(search));
    }

    /// Takes the sizes that have shown nothing out of `undecided`, and adds the instance to recommend. No instance of
    /// fewer than `fewest` processes has an initial state.
    pub fn qualify(&self, program: &Program, job: &Job, fewest: u64, undecided: Undecided) -> Undecided {
        let expected =
            if self.0.is_empty() { Vec::new() } else { caloris_warnings::expected_locations(&program.model) };
        let missed = |own: &Finished| expected.iter().copied().filter(|&at| !own.reached[at]).collect_vec();
        let is_full = |own: &Finished| own.has_start() && missed(own).is_empty();
        // Below an instance that reaches every location, it is processes that are lacking.
        let largest_full = self.0.iter().rfind(|own| own.1.iter().any(|own| is_full(own))).map(|own| *own.0);
        let is_asked = job.has_bounds(program);
        let is_starved = |own: &Finished| {
            own.has_start()
                && (is_asked || !own.is_whole())
                && !is_full(own)
                && largest_full.is_none_or(|processes| processes <= own.instance.processes)
        };
        let is_void = |own: &Finished| !own.has_start() || is_starved(own);
        let void = self.0.values().flatten().filter(|own| is_void(own));

        let gaps = void.clone().filter(|own| own.is_whole()).map(|own| own.instance.processes).dedup();
        let sizes = without(fewest.max(1)..=undecided.searched, gaps);
        let counts = |instance: &Bounded| {
            let mut alike =
                self.0.get(&instance.processes).into_iter().flatten().filter(|own| own.instance == *instance);
            alike.clone().next().is_none() || alike.any(|own| !is_void(own))
        };
        let bounded = undecided.bounded.iter().copied().filter(counts).collect_vec();

        let is_counted = |processes: u64| {
            sizes.iter().any(|own| own.contains(&processes)) || bounded.iter().any(|own| own.processes == processes)
        };
        let starved = void.filter(|own| own.has_start() && !is_counted(own.instance.processes)).collect_vec();
        let starved = starved.last().map(|last| Starved {
            sizes: starved
                .iter()
                .map(|own| own.instance.processes)
                .dedup()
                .map(|own| own..=own)
                .coalesce(|a, b| if *a.end() + 1 == *b.start() { Ok(*a.start()..=*b.end()) } else { Err((a, b)) })
                .collect(),
            locations: missed(last).into_iter().filter(|&at| starved.iter().all(|own| !own.reached[at])).collect(),
        });

        // An instance between one that reached every location and one that ended does both.
        let ends = |all: &Vec<Arc<Finished>>| {
            let is_ample =
                |own: &Finished| all.iter().any(|part| part.is_conclusive && is_full(part) && part.is_within(own));
            let fit = all.iter().filter(|own| is_ample(own) && !(own.is_whole() && job.processes.is_some()));
            let best = fit.max_by_key(|own| {
                (own.is_whole(), own.values.map(|own| own.1), own.instance.copies, own.instance.queue)
            })?;
            Some(Bounded { values: best.values.map(|own| own.1), ..best.instance })
        };
        // Many processes with few values say as little as the reverse.
        let size = |own: &Bounded| {
            let (processes, values) = (u128::from(own.processes), own.values.unwrap_or(u128::MAX));
            (processes.min(values), processes)
        };
        Undecided {
            searched: sizes.last().map_or(0, |own| *own.end()),
            narrower: self.0.values().filter_map(ends).max_by_key(size),
            sizes,
            bounded,
            starved,
            ..undecided
        }
    }
}

/// Where the one instance of the job was too large, notes whether one with fewer processes has an initial state.
pub fn note_smaller(program: &Arc<Program>, job: &Job, report: &mut Report) {
    let is_too_large = matches!(report.stop, Some(Stop::Timeout | Stop::Memory | Stop::TooLarge(_)));
    let Some(count) = job.processes.filter(|&count| count > 2 && is_too_large && job.explains()) else { return };
    let starts = |processes: u64| {
        let start = meter::run(&Limits::none(), || meter::attempt(LOOK, || initial_state(program, processes)));
        matches!(start, Ok(Ok(Start::Found(..))))
    };
    let mut has_smaller = None;
    for answer in &mut report.answers {
        if let Verdict::Unknown(own @ Undecided { cause: Cause::Limit(..), .. }) = &mut answer.verdict {
            own.has_smaller =
                *has_smaller.get_or_insert_with(|| [2, 3.min(count - 1), count - 1].into_iter().dedup().any(starts));
        }
    }
}
