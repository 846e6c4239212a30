//! From the roles in a step to the interpreter's action.

use caloris_encodings::bdd::Var;
use caloris_language::interpret::{Action, State, Value, proposals};
use caloris_language::model::{HandlerId, StepKind, Trigger};

use crate::blast::Blocks;

/// The crowds that take part in a step.
pub(super) struct Cast {
    pub leads: Vec<usize>,
    pub follows: Vec<usize>,
}

/// The handler that the first lead takes, and what it chooses.
pub(super) type Cause = (Option<HandlerId>, Vec<Value>);

impl Cast {
    /// The action of this cast. There are several if the bits leave something open, since nobody reads it.
    pub fn actions(
        &self,
        blocks: &Blocks,
        state: &State,
        kind: StepKind,
        ones: &[Var],
        (handler, arguments): Cause,
    ) -> Option<Vec<Action>> {
        let (model, lead) = (blocks.model(), self.leads.first().copied());
        let fields = |event: caloris_language::model::EventId| blocks.arguments(ones, 0, &model.events[event].fields);
        Some(match kind {
            StepKind::Local => match handler.map(|id| model.handlers[id].trigger)? {
                Trigger::Receive(event) => vec![Action::Input { event, values: arguments, process: lead? }],
                Trigger::Action | Trigger::Agreement(_) => vec![Action::Internal { process: lead?, arguments }],
            },
            StepKind::Rendezvous(event) => vec![Action::Rendezvous {
                event,
                values: fields(event)?,
                arguments,
                sender: lead?,
                receiver: *self.follows.first()?,
                relay: None,
            }],
            StepKind::Broadcast(event) => {
                vec![Action::Broadcast { event, values: fields(event)?, arguments, sender: lead? }]
            }
            StepKind::EnvBroadcast(event) => vec![Action::EnvBroadcast { event, values: fields(event)? }],
            StepKind::Delivery(event) => vec![Action::Delivery(blocks.message(ones, event)?)],
            StepKind::Partition(agreement) => {
                vec![Action::Partition { agreement, winners: self.leads.clone(), losers: self.follows.clone() }]
            }
            StepKind::Consensus(agreement) => {
                let mut group = [&self.leads[..], &self.follows].concat();
                group.sort_unstable();
                let repeated = |value: &Value| vec![value.clone(); model.agreements[agreement].count as usize];
                let open = || proposals(model, state, agreement, &group).into_iter().map(repeated).collect();
                let decisions: Vec<_> = blocks.decided(ones, agreement).map_or_else(open, |decided| vec![decided]);
                decisions
                    .into_iter()
                    .map(|decided| Action::Consensus { agreement, group: group.clone(), decided })
                    .collect()
            }
        })
    }

    /// Whether the first lead chooses values, or may take an input.
    pub fn has_cause(kind: StepKind) -> bool {
        matches!(kind, StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_))
    }
}
