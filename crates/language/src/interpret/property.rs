//! Properties on one concrete state, and who and what breaks them.

use ahash::{AHashMap, AHashSet};
use caloris_limits::meter;
use caloris_syntax::Span;
use itertools::Itertools;

use super::{ProcessId, State, Step, Value, holds_in};
use crate::model::{Claim, Expr, ExprKind, Formula, Model, Property};

/// How a property is broken.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Breach {
    /// The ascending crowds that together break it.
    pub culprits: Vec<usize>,
    /// The part of the property that is false, where that is not all of it.
    pub part: Option<Span>,
    /// For a liveness property: what the run lacks, and the steps that its loop could have taken and never does.
    pub lapses: Vec<super::Lapse>,
    pub starved: Vec<(ProcessId, crate::model::HandlerId)>,
}

/// `None` if the property holds in `state`, to which `step` has led unless it is the first.
pub fn breach(model: &Model, state: &State, step: Option<&Step>, property: &Property) -> Option<Breach> {
    match &property.claim {
        Claim::Never(kind) => Some(Breach { culprits: vec![step?.fault(*kind)?.0], ..Breach::default() }),
        // No part of a run that could still go on breaks it.
        Claim::Live(..) => None,
        Claim::Always(..) if step.is_some_and(Step::is_last) => None,
        Claim::Always(condition, formula) => {
            let mut bound = Vec::new();
            let culprits = find(model, state, formula, &mut bound)?;
            Some(Breach { culprits, part: false_part(model, state, condition, &bound), ..Breach::default() })
        }
    }
}

/// `tuple` gets the processes of the last `forall` that is found false.
fn find(model: &Model, state: &State, formula: &Formula, tuple: &mut Vec<ProcessId>) -> Option<Vec<usize>> {
    let crowds: Vec<usize> = match formula {
        Formula::AtMost(most, body) => {
            let within = state
                .crowds
                .iter()
                .positions(|crowd| holds_in(model, state, body, &[crowd.members.start]))
                .collect_vec();
            (state.set_of(within.iter().copied()).size() > *most).then_some(within)?
        }
        Formula::Forall { bound, body, .. } => {
            // Rich forms can tell any two processes apart.
            let is_rich = body.any(&|part| part.op().is_some() || part.sort(model) == crate::model::Sort::Compound);
            let all = if is_rich { (0..state.population()).collect() } else { representatives(state, *bound) };
            let mut tuples = std::iter::repeat_n(all, *bound).multi_cartesian_product();
            *tuple = tuples.find(|tuple| {
                meter::spend(1);
                !holds_in(model, state, body, tuple)
            })?;
            tuple.iter().map(|&id| state.crowd_of(id)).collect()
        }
        Formula::Any(parts) => {
            parts.iter().map(|part| find(model, state, part, tuple)).collect::<Option<Vec<_>>>()?.concat()
        }
        Formula::All(parts) => parts.iter().find_map(|part| find(model, state, part, tuple))?,
    };
    Some(crowds.into_iter().sorted_unstable().dedup().collect())
}

/// The first false conjunct of `expr`, which is false for the processes of `tuple`, looking through `forall`
/// and to the right of `=>`.
fn false_part(model: &Model, state: &State, expr: &Expr, tuple: &[ProcessId]) -> Option<Span> {
    fn descend<'a>(
        expr: &'a Expr,
        is_false: &dyn Fn(&Expr, usize) -> bool,
        depth: usize,
        limit: usize,
    ) -> Option<&'a Expr> {
        match &expr.kind {
            ExprKind::And(parts) => parts
                .iter()
                .find(|part| is_false(part, depth))
                .map(|part| descend(part, is_false, depth, limit).unwrap_or(part)),
            ExprKind::Fold(own) if !own.is_agree && own.level < limit => {
                descend(&own.body, is_false, own.level + 1, limit).filter(|_| is_false(&own.body, own.level + 1))
            }
            ExprKind::Or(parts) if parts[..parts.len() - 1].iter().all(|own| matches!(own.kind, ExprKind::Not(_))) => {
                descend(parts.last()?, is_false, depth, limit)
            }
            _ => None,
        }
    }
    let is_false = |part: &Expr, depth: usize| !holds_in(model, state, part, &tuple[..depth]);
    descend(expr, &is_false, 0, tuple.len()).map(|part| part.span)
}

/// Up to `each` of every kind of process. Two are of a kind if their local states are equal, no id
/// names either, and every set holds both or neither, so that no formula can tell them apart. Only rich forms read messages.
fn representatives(state: &State, each: usize) -> Vec<ProcessId> {
    let named: AHashSet<&Value> = state.held().filter(|value| matches!(value, Value::Id(_))).collect();
    let sets: Vec<_> =
        state.held().filter_map(|value| if let Value::Set(set) = value { Some(set) } else { None }).unique().collect();
    let mut seen = AHashMap::new();
    let members = state.crowds.iter().flat_map(|crowd| crowd.members.clone().take(each).map(|id| (id, &crowd.local)));
    let is_needed = |&(id, local): &(ProcessId, _)| {
        meter::spend(1 + sets.len() as u64);
        let count = seen.entry((local, sets.iter().map(|set| set.contains(id)).collect::<Vec<_>>())).or_insert(0);
        named.contains(&Value::Id(Some(id))) || std::mem::replace(count, *count + 1) < each
    };
    members.filter(is_needed).map(|own| own.0).collect()
}
