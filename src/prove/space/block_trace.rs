//! From layers of process blocks to a run of the interpreter.

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::meter;

use crate::blast::{Blocks, Extension, StepKind, StepRole};
use crate::interpret::{Action, ProcessId, State, Trace, Value, proposals};

/// One step, as the ascending variables that it sets: state, parameters and next state.
struct Transition {
    kind: StepKind,
    ones: Vec<Var>,
    faults: bool,
}

/// `None` if the interpreter does not agree.
pub fn trace(
    blocks: &Blocks,
    relations: &[(StepKind, Bdd)],
    layers: &[Bdd],
    ends: &Bdd,
    faults: bool,
) -> Option<Trace> {
    let (processes, model) = (blocks.layout.blocks(), blocks.model());
    let state = blocks.layout.state(processes);
    let mut transitions = Vec::new();
    let mut target = ends.pick()?;
    if faults {
        let step = |&(kind, _): &(StepKind, Bdd)| {
            Some((kind, blocks.faults(kind, Extension::exactly(processes)).and(ends).pick()?))
        };
        let (kind, ones) = relations.iter().find_map(step)?;
        target.clone_from(&ones);
        transitions.push(Transition { kind, ones, faults });
    }
    for layer in layers.iter().rev().skip(1) {
        let next = Bdd::cube(state.iter().map(|&var| (var + 1, target.binary_search(&var).is_ok())));
        let (kind, ones) =
            relations.iter().find_map(|(kind, relation)| Some((*kind, relation.and(&next).and(layer).pick()?)))?;
        target.clone_from(&ones);
        transitions.push(Transition { kind, ones, faults: false });
    }

    let mut trace = Trace::new(model, 1..=processes as ProcessId);
    for Transition { kind, ones, faults } in transitions.into_iter().rev() {
        meter::spend(64 * processes as u64);
        let roles = blocks.roles(kind, &ones, faults)?;
        let after: Vec<Var> =
            ones.iter().filter(|&&var| blocks.layout.to_current(var) != var).map(|var| var - 1).collect();
        let in_role = |wanted: fn(StepRole) -> bool| (0..processes).filter(|&block| wanted(roles[block].0)).collect();
        let cast = Cast {
            leads: in_role(|role| !matches!(role, StepRole::Bystander | StepRole::Follow)),
            follows: in_role(|role| role == StepRole::Follow),
        };
        let cause = if kind == StepKind::Local { blocks.local_cause(&ones, cast.leads[0], faults)? } else { None };
        let candidates = cast.actions(blocks, trace.last(), kind, &ones, cause);
        let extends = |action| {
            let taken = trace.extend(model, &[], action, |block, outcomes| match faults {
                true => outcomes.retain(|outcome| !roles[block].1 || outcome.fault.is_some()),
                false => outcomes.retain(|outcome| {
                    outcome.fault.is_none() && blocks.matches(&after, block, block as ProcessId, &outcome.local)
                }),
            });
            taken.is_ok()
        };
        candidates.into_iter().any(extends).then_some(())?;
    }
    Some(trace.grouped(model))
}

/// The crowds that take part in a step.
pub(super) struct Cast {
    pub leads: Vec<usize>,
    pub follows: Vec<usize>,
}

impl Cast {
    /// The action of this cast. There are several if the bits leave a decision open, since nobody reads it.
    pub fn actions(
        self,
        blocks: &Blocks,
        state: &State,
        kind: StepKind,
        ones: &[Var],
        cause: Option<(usize, Option<Value>)>,
    ) -> Vec<Action> {
        let (model, Self { leads, follows }) = (blocks.model(), self);
        let lead = leads.first().copied();
        vec![match (kind, cause) {
            (StepKind::Local, None) => Action::Internal { process: leads[0] },
            (StepKind::Local, Some((event, payload))) => {
                Action::Message { event, payload, sender: None, receiver: lead, relay: None }
            }
            (StepKind::Message(event), _) => {
                let receiver = follows.first().copied().filter(|_| !model.events[event].broadcast);
                Action::Message { event, payload: blocks.payload(ones, 0, event), sender: lead, receiver, relay: None }
            }
            (StepKind::Agreement(agreement), _) if model.is_partition(agreement) => {
                Action::Partition { agreement, winners: leads, losers: follows }
            }
            (StepKind::Agreement(agreement), _) => {
                let mut group = [leads, follows].concat();
                group.sort_unstable();
                let repeated = |value: &Value| vec![value.clone(); model.agreements[agreement].count as usize];
                let open = || proposals(model, state, agreement, &group).into_iter().map(repeated).collect();
                let decisions: Vec<_> = blocks.decided(ones, agreement).map_or_else(open, |decided| vec![decided]);
                return decisions
                    .into_iter()
                    .map(|decided| Action::Consensus { agreement, group: group.clone(), decided })
                    .collect();
            }
        }]
    }
}
