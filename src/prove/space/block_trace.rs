//! From layers of process blocks to a run of the interpreter.

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::meter;

use crate::blast::{Blocks, Label, Role, Sight};
use crate::interpret::{Action, ProcessId, State, Trace, Value, proposals};

/// One step, as the ascending variables that it sets: state, parameters and next state.
struct Transition {
    label: Label,
    ones: Vec<Var>,
    faults: bool,
}

/// `None` if the interpreter does not agree.
pub fn trace(blocks: &Blocks, relations: &[(Label, Bdd)], layers: &[Bdd], ends: &Bdd, faults: bool) -> Option<Trace> {
    let (processes, model) = (blocks.layout.blocks(), blocks.model());
    let state = blocks.layout.state(processes);
    let mut transitions = Vec::new();
    let mut target = ends.pick()?;
    if faults {
        let step = |&(label, _): &(Label, Bdd)| {
            Some((label, blocks.faults(label, Sight::exactly(processes)).and(ends).pick()?))
        };
        let (label, ones) = relations.iter().find_map(step)?;
        target.clone_from(&ones);
        transitions.push(Transition { label, ones, faults });
    }
    for layer in layers.iter().rev().skip(1) {
        let next = Bdd::cube(state.iter().map(|&var| (var + 1, target.binary_search(&var).is_ok())));
        let (label, ones) =
            relations.iter().find_map(|(label, relation)| Some((*label, relation.and(&next).and(layer).pick()?)))?;
        target.clone_from(&ones);
        transitions.push(Transition { label, ones, faults: false });
    }

    let mut trace = Trace::new(model, 1..=processes as ProcessId);
    for Transition { label, ones, faults } in transitions.into_iter().rev() {
        meter::spend(64 * processes as u64);
        let roles = blocks.roles(label, &ones, faults)?;
        let after: Vec<Var> =
            ones.iter().filter(|&&var| blocks.layout.to_current(var) != var).map(|var| var - 1).collect();
        let in_role = |wanted: fn(Role) -> bool| (0..processes).filter(|&block| wanted(roles[block].0)).collect();
        let cast = Cast {
            leads: in_role(|role| !matches!(role, Role::Bystander | Role::Follow)),
            follows: in_role(|role| role == Role::Follow),
        };
        let cause = if label == Label::Local { blocks.local_cause(&ones, cast.leads[0], faults)? } else { None };
        let candidates = cast.actions(blocks, trace.last(), label, &ones, cause);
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
        label: Label,
        ones: &[Var],
        cause: Option<(usize, Option<Value>)>,
    ) -> Vec<Action> {
        let (model, Self { leads, follows }) = (blocks.model(), self);
        let lead = leads.first().copied();
        vec![match (label, cause) {
            (Label::Local, None) => Action::Internal { process: leads[0] },
            (Label::Local, Some((event, payload))) => {
                Action::Message { event, payload, sender: None, receiver: lead, relay: None }
            }
            (Label::Message(event), _) => {
                let receiver = follows.first().copied().filter(|_| !model.events[event].broadcast);
                Action::Message { event, payload: blocks.payload(ones, 0, event), sender: lead, receiver, relay: None }
            }
            (Label::Agreement(agreement), _) if model.is_partition(agreement) => {
                Action::Partition { agreement, winners: leads, losers: follows }
            }
            (Label::Agreement(agreement), _) => {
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
