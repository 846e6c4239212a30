//! What of a model and a question decides which methods are likely to suit them.

use caloris_analysis::Slice;
use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::sizes::Sizes;
use caloris_bdd::blast::{Shape, World};
use caloris_bdd::space::Encoding;
use caloris_language::interpret::Trace;
use caloris_language::model::{Expr, Handler};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trait {
    /// No encoding was asked for by name.
    Auto,
    /// Process blocks are allowed.
    Blocks,
    /// Counters are allowed, and there can be two processes to count.
    Counters,
    EveryN,
    OneN,
    /// One instance, too large for a run to show each process.
    LargeN,
    /// There are ordinary processes.
    Processes,
    /// Shared variables, messages, terms or guards on all processes tie the processes together, which makes for large
    /// BDDs and small clauses. Only under [`Self::Auto`] is there a choice.
    Coupled,
    /// Erasing the data would forget something.
    Domains,
    Ids,
    NoIds,
    Numbers,
    NoNumbers,
    /// Numbers with too many values to count through.
    WideNumbers,
    NoWideNumbers,
    Thresholds,
}

#[derive(Clone, Debug)]
pub struct Traits {
    all: Vec<Trait>,
    /// As [`Trait::Coupled`], under any encoding.
    pub has_large_bdds: bool,
}

impl Traits {
    pub fn new(slice: &Arc<Slice>, sizes: &Sizes, processes: Option<u64>, encoding: Encoding) -> Self {
        let (model, data) = (slice.model(), &slice.program.data);
        // Counting is for flows, which start from views.
        let has_thresholds = model.has_thresholds();
        let has_folds = !has_thresholds && model.handlers.iter().flat_map(Handler::expressions).any(Expr::surveys);
        let has_large_bdds = !model.shared.is_empty() || model.has_network() || data.has_ordered_domain() || has_folds;
        let (is_auto, has_ids) = (encoding == Encoding::Auto, slice.use_of_ids().is_some());
        let has_numbers = data.numbers(model).next().is_some();
        let is_wide = Shape::new(slice, &sizes.for_all(), World::Views, 1).wide_numbers().next().is_some();
        // Asked for by name, counters refuse a model with ids, as the exact search says.
        let allows_counters = is_auto || (encoding == Encoding::Counter && !has_ids);
        let all = [
            (Trait::Auto, is_auto),
            (Trait::Blocks, encoding != Encoding::Counter),
            (Trait::Counters, allows_counters && processes.is_none_or(|count| count > 1)),
            (Trait::EveryN, processes.is_none()),
            (Trait::OneN, processes.is_some()),
            (Trait::LargeN, processes.is_some_and(|count| !Trace::lists_each(count))),
            (Trait::Processes, processes != Some(0)),
            (Trait::Coupled, is_auto && has_large_bdds),
            (Trait::Domains, Abstraction::erased(&slice.program, Erasure::Data) != sizes.for_all()),
            (Trait::Ids, has_ids),
            (Trait::NoIds, !has_ids),
            (Trait::Numbers, has_numbers),
            (Trait::NoNumbers, !has_numbers),
            (Trait::WideNumbers, is_wide),
            (Trait::NoWideNumbers, !is_wide),
            (Trait::Thresholds, has_thresholds),
        ];
        Self { all: all.into_iter().filter(|own| own.1).map(|own| own.0).collect(), has_large_bdds }
    }

    pub fn has(&self, wanted: Trait) -> bool {
        self.all.contains(&wanted)
    }

    pub fn has_all(&self, wanted: &[Trait]) -> bool {
        wanted.iter().all(|&own| self.has(own))
    }
}
