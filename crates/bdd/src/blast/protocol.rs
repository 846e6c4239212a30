//! The roles that make up each kind of step, as automata over the processes.

use crate::blast::StepRole;
use caloris_encodings::blocks::Automaton;
use caloris_language::model::{AgreementId, Model, Plant, StepKind};
use caloris_limits::meter;

/// A consensus's automaton has a state for each subset of the decided values that handlers read.
const MOST_SLOTS: usize = 8;

/// The number of decided values that need a proposer. Those that nobody reads can repeat another.
pub fn proposed_slots(model: &Model, agreement: AgreementId) -> usize {
    let slots = model.decided_slots(agreement).len();
    if slots > MOST_SLOTS {
        meter::too_large(format!("the handlers of one consensus read more than {MOST_SLOTS} decided values"));
    }
    slots.max(1)
}

/// The one role in a step that may write shared variables, if any does.
pub fn writer_of(model: &Model, kind: StepKind) -> Option<StepRole> {
    let mut writers = model.handlers.iter().filter(|handler| model.writes_shared(handler));
    let role = match kind {
        StepKind::Rendezvous(event) if model.receiver_writes_shared(event) => StepRole::Follow,
        StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_) => StepRole::Lead,
        StepKind::EnvBroadcast(_) | StepKind::Partition(_) | StepKind::Consensus(_) => return None,
    };
    writers.any(|handler| model.steps_of(handler).contains(&kind)).then_some(role)
}

/// The most processes out of sight without which a step would not do to those in sight, and to the shared
/// variables, what it does.
pub fn witnesses_of(model: &Model, kind: StepKind) -> u64 {
    let writer = u64::from(writer_of(model, kind).is_some() && !model.has_planted(Plant::UnseenWriter));
    match kind {
        StepKind::Local | StepKind::Delivery(_) => writer,
        _ if model.has_planted(Plant::MissingWitness) => 0,
        StepKind::Rendezvous(_) => 1 + writer,
        StepKind::Broadcast(_) => 1,
        StepKind::EnvBroadcast(_) => 0,
        StepKind::Partition(agreement) => model.agreements[agreement].count,
        StepKind::Consensus(agreement) => proposed_slots(model, agreement) as u64,
    }
}

/// Whether the step could not happen without the process in this role.
pub fn is_witness(role: StepRole, kind: StepKind) -> bool {
    match role {
        StepRole::Bystander => false,
        StepRole::Follow => matches!(kind, StepKind::Rendezvous(_)),
        StepRole::Lead | StepRole::Propose(_) => true,
    }
}

/// The ways to hand out roles among `blocks` processes. With `unseen_winners`, a partition may have
/// more winners out of sight.
pub fn automaton(model: &Model, kind: StepKind, blocks: usize, unseen_winners: bool) -> Automaton<StepRole> {
    let looping = |states: usize, role: StepRole| (0..states).map(move |state| (state, role, state));
    let only_last = |states: usize| (0..states).map(|state| state + 1 == states).collect();
    let unconcerned = |states: usize| looping(if model.roles.len() > 1 { states } else { 0 }, StepRole::Bystander);
    match kind {
        StepKind::Local | StepKind::Delivery(_) => {
            Automaton::new(only_last(2), looping(2, StepRole::Bystander).chain([(0, StepRole::Lead, 1)]))
        }
        StepKind::EnvBroadcast(_) => Automaton::new(only_last(1), looping(1, StepRole::Follow).chain(unconcerned(1))),
        StepKind::Broadcast(_) => Automaton::new(
            only_last(2),
            looping(2, StepRole::Follow).chain(unconcerned(2)).chain([(0, StepRole::Lead, 1)]),
        ),
        StepKind::Rendezvous(_) => {
            let parties =
                [(0, StepRole::Lead, 1), (0, StepRole::Follow, 2), (1, StepRole::Follow, 3), (2, StepRole::Lead, 3)];
            Automaton::new(only_last(4), looping(4, StepRole::Bystander).chain(parties))
        }
        StepKind::Partition(agreement) => {
            // State 2w + l: w have won, and l says whether anybody has lost.
            let count = model.agreements[agreement].count;
            let states = 2 * count.min(blocks as u64) as usize + 2;
            let accepts =
                |state: usize| state >= 2 && (state as u64 / 2 == count || state.is_multiple_of(2) || unseen_winners);
            let wins = (2..states).map(|state| (state - 2, StepRole::Lead, state));
            let losses = (0..states).map(|state| (state, StepRole::Follow, state | 1));
            Automaton::new(
                (0..states).map(accepts).collect(),
                looping(states, StepRole::Bystander).chain(wins).chain(losses),
            )
        }
        StepKind::Consensus(agreement) => {
            // A state is the set of decided values whose proposer has been seen.
            let states = 1 << proposed_slots(model, agreement);
            let masks = |seen: usize| (1..states).filter(move |mask| mask & seen == 0);
            let proposals = (0..states)
                .flat_map(|seen| masks(seen).map(move |mask| (seen, StepRole::Propose(mask as u32), seen | mask)));
            Automaton::new(
                only_last(states),
                looping(states, StepRole::Bystander).chain(looping(states, StepRole::Follow)).chain(proposals),
            )
        }
    }
}
