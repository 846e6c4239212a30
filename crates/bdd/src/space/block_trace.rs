//! From layers of process blocks to a run of the interpreter.

use caloris_encodings::bdd::{Bdd, Var};
use caloris_language::interpret::{Fault, Outcome, ProcessId, Trace};
use caloris_language::model::{FaultKind, StepKind};
use caloris_limits::meter;

use super::cast::Cast;
use crate::blast::{Blocks, Extension, Part, StepRole, is_set};

/// One step, as the ascending variables that it sets: state, parameters and next state.
struct Transition {
    kind: StepKind,
    ones: Vec<Var>,
    fault: Option<FaultKind>,
}

/// `None` if the interpreter does not agree.
pub fn trace(
    blocks: &Blocks,
    relations: &[(StepKind, Bdd)],
    layers: &[Bdd],
    ends: &Bdd,
    fault: Option<FaultKind>,
) -> Option<Trace> {
    let (count, model) = (blocks.layout.blocks(), blocks.model());
    let (state, mut transitions, mut target) = (blocks.layout.state(count), Vec::new(), ends.pick()?);
    if let Some(kind_of_fault) = fault {
        let step = |&(kind, _): &(StepKind, Bdd)| {
            Some((kind, blocks.faults(kind, Extension::exactly(count), kind_of_fault).and(ends).pick()?))
        };
        let (kind, ones) = relations.iter().find_map(step)?;
        target.clone_from(&ones);
        transitions.push(Transition { kind, ones, fault });
    }
    for layer in layers.iter().rev().skip(1) {
        let next = Bdd::cube(state.iter().map(|&var| (var + 1, is_set(&target, var))));
        let (kind, ones) =
            relations.iter().find_map(|(kind, relation)| Some((*kind, relation.and(&next).and(layer).pick()?)))?;
        target.clone_from(&ones);
        transitions.push(Transition { kind, ones, fault: None });
    }
    let mut trace = Trace::new(model, blocks.initial_state(&target))?;
    transitions.into_iter().rev().try_for_each(|transition| take(blocks, &mut trace, &transition))?;
    Some(trace.grouped(model))
}

fn take(blocks: &Blocks, trace: &mut Trace, &Transition { kind, ref ones, fault }: &Transition) -> Option<()> {
    let (count, model) = (blocks.layout.blocks(), blocks.model());
    meter::spend(64 * count as u64);
    let roles = blocks.roles(kind, ones, fault)?;
    let after: Vec<Var> = ones.iter().filter(|&&var| blocks.layout.to_current(var) != var).map(|var| var - 1).collect();
    let in_role = |wanted: fn(StepRole) -> bool| (0..count).filter(|&block| wanted(roles[block].0)).collect();
    let cast = Cast {
        leads: in_role(|role| !matches!(role, StepRole::Bystander | StepRole::Follow)),
        follows: in_role(|role| role == StepRole::Follow),
    };
    let cause = |block: usize| {
        let part = fault.map_or(Part::Moves, |fault| if roles[block].1 { Part::Faults(fault) } else { Part::Enabled });
        blocks.causes((kind, roles[block].0), ones, (block, count), part).next()
    };
    let first = if Cast::has_cause(kind) { cause(cast.leads[0])? } else { Default::default() };
    // Handlers that leave a process alike can still differ in what else they do.
    let tells_handlers_apart = model.has_network() || !model.shared.is_empty();
    let accept = |block: usize, outcomes: &mut Vec<Outcome>| {
        let handler = tells_handlers_apart.then(|| cause(block)).flatten().map(|cause| cause.0);
        outcomes.retain(|outcome| {
            handler.is_none_or(|handler| outcome.handler == handler)
                && match fault {
                    Some(_) => !roles[block].1 || outcome.fault.as_ref().map(Fault::kind) == fault,
                    None => {
                        outcome.fault.is_none() && blocks.matches(&after, block, block as ProcessId, &outcome.local)
                    }
                }
        });
    };
    let candidates = cast.actions(blocks, trace.last(), kind, ones, first)?;
    candidates.into_iter().any(|action| trace.extend(model, &[], action, accept).is_ok()).then_some(())
}
