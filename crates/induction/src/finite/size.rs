//! How small an instance is, and the values that this leaves to each function.

use caloris_language::Program;
use caloris_language::domains::Carrier;
use caloris_logic::terms::{Sort, Span};
use itertools::Itertools;

/// A bounded type with no more values than this keeps them all.
const WHOLE: u128 = 12;
/// The literals of one class that are kept.
const LITERALS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub processes: u64,
    /// How far above its least value a number goes. A seq is shorter by one.
    pub numbers: i128,
    /// The messages of each event.
    pub messages: i128,
}

impl Size {
    fn of_carrier(self, program: &Program, carrier: Carrier) -> Vec<i128> {
        let (ty, cluster) = (program.model.type_of(carrier), program.data.cluster_of(carrier));
        let range = ty.range();
        if let Some(range) =
            range.filter(|own| own.size() <= WHOLE || matches!(ty, caloris_language::model::Type::Enum { .. }))
        {
            return (range.low..=range.high).collect();
        }
        let is_plain = program.data.domain(carrier).is_some_and(|own| !own.is_ordered());
        let low = range.map(|own| own.low).or(carrier.floor(&program.model)).unwrap_or(0);
        let literals = cluster.iter().flat_map(|&own| &program.data.clusters[own].literals).take(LITERALS);
        let marks = literals.copied().chain(range.filter(|_| !is_plain).map(|own| own.high));
        let near = marks.flat_map(|own| if is_plain { own..=own } else { own - 1..=own + 1 });
        let all = (low..=low + if is_plain { self.numbers.min(3) } else { self.numbers }).chain(near);
        all.filter(|&own| low <= own && range.is_none_or(|range| range.holds(own))).sorted().dedup().collect()
    }

    /// The integers that a binder takes. A step can go beyond what the state holds.
    pub fn integers(self, program: &Program) -> Vec<i128> {
        let numbers = Carrier::all(&program.model).filter(|&own| crate::classes::is_number(program, own));
        let held = numbers.flat_map(|own| self.of_carrier(program, own)).flat_map(|own| [own, own + 1]);
        held.chain(0..=(2 * self.numbers).max(self.messages + 2)).sorted().dedup().collect()
    }

    /// Ascending. `None` is the [integers](Self::integers).
    pub fn values(self, program: &Program, sort: Sort, span: Span) -> Option<Vec<i128>> {
        let (model, processes) = (&program.model, i128::from(self.processes));
        Some(Vec::from_iter(match (sort, span) {
            (Sort::Bool, _) => 0..=1,
            (Sort::Id, _) => 0..=processes + model.singles.len() as i128,
            (Sort::Handle(_), _) => 0..=self.messages - 1,
            (_, Span::Any) => return None,
            (_, Span::Of(carrier)) => return Some(self.of_carrier(program, carrier)),
            (_, Span::Index(_)) => 1..=self.numbers - 1,
            (_, Span::Length(_)) => 0..=self.numbers - 1,
            (_, Span::Location) => 0..=model.locations.len() as i128 - 1,
            (_, Span::Processes) => processes..=processes,
            (_, Span::Tally) => 0..=processes,
            (_, Span::Position) => 0..=self.messages + 1,
            (_, Span::Below(count)) => 0..=count.max(1) as i128 - 1,
        }))
    }
}
