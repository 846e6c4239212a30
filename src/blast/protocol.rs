//! The roles that make up each kind of step, as automata over the processes.

use caloris_encodings::blocks::Automaton;
use caloris_encodings::meter;

use crate::model::{AgreementId, EventId, Model};

/// A consensus's automaton has a state for each subset of the decided values that handlers read.
const MOST_SLOTS: usize = 8;

/// One part of the partitioned relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepKind {
    /// All that one process does alone, input from the environment included.
    Local,
    Message(EventId),
    Agreement(AgreementId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepRole {
    /// Stays as it is. In an agreement, it is outside the group.
    Bystander,
    /// Moves alone, sends, or wins.
    Lead,
    /// Receives, loses, or takes part in a consensus.
    Follow,
    /// Takes part in a consensus, and proposes the decided values in this mask.
    Propose(u32),
}

/// The number of decided values that need a proposer. Those that nobody reads can repeat another.
pub fn proposed_slots(model: &Model, agreement: AgreementId) -> usize {
    let slots = model.decided_slots(agreement).len();
    if slots > MOST_SLOTS {
        meter::too_large(format!("the handlers of one consensus read more than {MOST_SLOTS} decided values"));
    }
    slots.max(1)
}

impl StepKind {
    /// The most processes that must be present for the step to happen to a given one.
    pub fn witnesses(self, model: &Model) -> u64 {
        match self {
            Self::Local => 0,
            Self::Message(event) => (!model.events[event].env).into(),
            Self::Agreement(agreement) if model.is_partition(agreement) => model.agreements[agreement].count,
            Self::Agreement(agreement) => proposed_slots(model, agreement) as u64,
        }
    }

    /// Whether the step could not happen without the process in `role`.
    pub fn is_witness(self, role: StepRole, model: &Model) -> bool {
        match role {
            StepRole::Bystander => false,
            StepRole::Follow => matches!(self, Self::Message(event) if !model.events[event].broadcast),
            StepRole::Lead | StepRole::Propose(_) => true,
        }
    }

    /// The ways to hand out roles among `blocks` processes. With `unseen_winners`, a partition may have
    /// more winners out of sight.
    pub fn automaton(self, model: &Model, blocks: usize, unseen_winners: bool) -> Automaton<StepRole> {
        let looping = |states: usize, role: StepRole| (0..states).map(move |state| (state, role, state));
        let only_last = |states: usize| (0..states).map(|state| state + 1 == states).collect();
        match self {
            Self::Local => {
                Automaton::new(only_last(2), looping(2, StepRole::Bystander).chain([(0, StepRole::Lead, 1)]))
            }
            Self::Message(event) if model.events[event].env => {
                Automaton::new(only_last(1), looping(1, StepRole::Follow))
            }
            Self::Message(event) if model.events[event].broadcast => {
                Automaton::new(only_last(2), looping(2, StepRole::Follow).chain([(0, StepRole::Lead, 1)]))
            }
            Self::Message(_) => {
                let parties = [
                    (0, StepRole::Lead, 1),
                    (0, StepRole::Follow, 2),
                    (1, StepRole::Follow, 3),
                    (2, StepRole::Lead, 3),
                ];
                Automaton::new(only_last(4), looping(4, StepRole::Bystander).chain(parties))
            }
            Self::Agreement(agreement) if model.is_partition(agreement) => {
                // State 2w + l: w have won, and l says whether anybody has lost.
                let count = model.agreements[agreement].count;
                let states = 2 * count.min(blocks as u64) as usize + 2;
                let accepts = |state: usize| {
                    state >= 2 && (state as u64 / 2 == count || state.is_multiple_of(2) || unseen_winners)
                };
                let wins = (2..states).map(|state| (state - 2, StepRole::Lead, state));
                let losses = (0..states).map(|state| (state, StepRole::Follow, state | 1));
                Automaton::new(
                    (0..states).map(accepts).collect(),
                    looping(states, StepRole::Bystander).chain(wins).chain(losses),
                )
            }
            Self::Agreement(agreement) => {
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
}
