//! Properties on one concrete state.

use ahash::{AHashMap, AHashSet};
use caloris_encodings::meter;
use itertools::Itertools;

use super::handler::{Context, Reader};
use super::{Crowd, Local, ProcessId, State, Value};
use crate::model::{Expr, Formula, Place};

fn is_in(crowd: &Crowd, places: &[Place]) -> bool {
    Reader { id: crowd.members.start, local: &crowd.local, context: Context::default() }.is_in(places)
}

/// The ascending crowds that together break `formula`, or `None` if it holds.
pub fn culprits(state: &State, formula: &Formula) -> Option<Vec<usize>> {
    let within = |places| (0..state.crowds.len()).filter(move |&crowd| is_in(&state.crowds[crowd], places));
    let crowds: Vec<usize> = match formula {
        Formula::AtMost(most, places) => {
            let count: u64 = within(places).map(|crowd| state.crowds[crowd].size()).sum();
            (count > *most).then(|| within(places).collect())?
        }
        Formula::Agree(variable, places) => {
            let value = |crowd: usize| &state.crowds[crowd].local.values[*variable];
            let first = within(places).next()?;
            vec![first, within(places).find(|&other| value(other) != value(first))?]
        }
        Formula::Forall(bound, body) => {
            counterexample(state, *bound, body)?.iter().map(|&id| state.crowd_of(id)).collect()
        }
        Formula::Any(parts) => parts.iter().map(|part| culprits(state, part)).collect::<Option<Vec<_>>>()?.concat(),
        Formula::All(parts) => parts.iter().find_map(|part| culprits(state, part))?,
    };
    Some(crowds.into_iter().sorted_unstable().dedup().collect())
}

fn counterexample(state: &State, bound: usize, body: &Expr) -> Option<Vec<ProcessId>> {
    let tuples = std::iter::repeat_n(representatives(state, bound), bound).multi_cartesian_product();
    let mut broken = tuples.filter(|tuple| {
        meter::spend(1);
        let (id, local) = tuple[0];
        !Reader { id, local, context: Context { bound: tuple, ..Context::default() } }.holds(body)
    });
    Some(broken.next()?.iter().map(|process| process.0).collect())
}

/// Up to `each` of every kind of process. Two are of a kind if their local states are equal, no id
/// names either, and every set holds both or neither, so that no formula can tell them apart.
fn representatives(state: &State, each: usize) -> Vec<(ProcessId, &Local)> {
    let named: AHashSet<&Value> = state.values().filter(|value| matches!(value, Value::Id(_))).collect();
    let sets: Vec<_> = state
        .values()
        .filter_map(|value| if let Value::Set(set) = value { Some(set) } else { None })
        .unique()
        .collect();
    let mut seen = AHashMap::new();
    let members = state.crowds.iter().flat_map(|crowd| crowd.members.clone().take(each).map(|id| (id, &crowd.local)));
    let is_needed = |&(id, local): &(ProcessId, _)| {
        let count = seen.entry((local, sets.iter().map(|set| set.contains(id)).collect::<Vec<_>>())).or_insert(0);
        named.contains(&Value::Id(Some(id))) || std::mem::replace(count, *count + 1) < each
    };
    members.filter(is_needed).collect()
}
