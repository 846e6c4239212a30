//! What happens in a step, before it is known which handlers are taken.

use itertools::Itertools;

use super::{Message, Value};
use crate::model::{AgreementId, EventId, StepKind};

/// Participants are indices of crowds. `values` are an event's fields, and `arguments` the parameters of the
/// action that a process takes.
///
/// A crowd of several processes in an acting role takes the step once for each member, in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// An action that reaches no `sendrz` or `sendbr` to processes.
    Internal {
        process: usize,
        arguments: Vec<Value>,
    },
    Input {
        event: EventId,
        values: Vec<Value>,
        process: usize,
    },
    /// With a `relay`, one party ends as the other began, so the rendezvous can be passed along: it
    /// goes through each member of that crowd, which takes both roles in turn.
    Rendezvous {
        event: EventId,
        values: Vec<Value>,
        arguments: Vec<Value>,
        sender: usize,
        receiver: usize,
        relay: Option<usize>,
    },
    Broadcast {
        event: EventId,
        values: Vec<Value>,
        arguments: Vec<Value>,
        sender: usize,
    },
    EnvBroadcast {
        event: EventId,
        values: Vec<Value>,
    },
    Delivery(Message),
    Partition {
        agreement: AgreementId,
        winners: Vec<usize>,
        losers: Vec<usize>,
    },
    Consensus {
        agreement: AgreementId,
        group: Vec<usize>,
        decided: Vec<Value>,
    },
}

/// Why an action is not a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// This crowd has no enabled handler for its role.
    Disabled(usize),
    /// This crowd holds another set than the group.
    OtherGroup(usize),
    /// No enabled handler takes this crowd to the state that was asked for.
    OtherOutcome(usize),
    Unproposed,
    Malformed(&'static str),
}

pub(super) fn require(condition: bool, problem: &'static str) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(Refusal::Malformed(problem)) }
}

impl Action {
    pub fn kind(&self) -> StepKind {
        match *self {
            Self::Internal { .. } | Self::Input { .. } => StepKind::Local,
            Self::Rendezvous { event, .. } => StepKind::Rendezvous(event),
            Self::Broadcast { event, .. } => StepKind::Broadcast(event),
            Self::EnvBroadcast { event, .. } => StepKind::EnvBroadcast(event),
            Self::Delivery(Message { event, .. }) => StepKind::Delivery(event),
            Self::Partition { agreement, .. } => StepKind::Partition(agreement),
            Self::Consensus { agreement, .. } => StepKind::Consensus(agreement),
        }
    }

    /// The event that is received, with its fields.
    pub fn event(&self) -> Option<(EventId, &[Value])> {
        match self {
            Self::Input { event, values, .. }
            | Self::Rendezvous { event, values, .. }
            | Self::Broadcast { event, values, .. }
            | Self::EnvBroadcast { event, values }
            | Self::Delivery(Message { event, values, .. }) => Some((*event, values)),
            Self::Internal { .. } | Self::Partition { .. } | Self::Consensus { .. } => None,
        }
    }

    /// The crowd that takes an action, with the action's parameters.
    pub fn actor(&self) -> Option<(usize, &[Value])> {
        match self {
            Self::Internal { process: actor, arguments }
            | Self::Rendezvous { sender: actor, arguments, .. }
            | Self::Broadcast { sender: actor, arguments, .. } => Some((*actor, arguments)),
            Self::Input { .. }
            | Self::EnvBroadcast { .. }
            | Self::Delivery(_)
            | Self::Partition { .. }
            | Self::Consensus { .. } => None,
        }
    }

    /// The crowds that the action names.
    pub fn named(&self) -> Vec<usize> {
        match self {
            Self::Internal { process, .. } | Self::Input { process, .. } | Self::Broadcast { sender: process, .. } => {
                vec![*process]
            }
            Self::Rendezvous { sender, receiver, relay, .. } => {
                [sender].into_iter().chain(relay).chain([receiver]).copied().collect()
            }
            Self::EnvBroadcast { .. } | Self::Delivery(_) => Vec::new(),
            Self::Partition { winners, losers, .. } => [&winners[..], losers].concat(),
            Self::Consensus { group, .. } => group.clone(),
        }
    }

    /// The same action with each crowd replaced, and those that fall together named once.
    pub fn renumbered(&self, to: impl Fn(usize) -> usize) -> Self {
        let all = |crowds: &[usize]| crowds.iter().map(|&crowd| to(crowd)).dedup().collect();
        let mut action = self.clone();
        match &mut action {
            Self::Internal { process, .. } | Self::Input { process, .. } | Self::Broadcast { sender: process, .. } => {
                *process = to(*process)
            }
            Self::Rendezvous { sender, receiver, relay, .. } => {
                [sender, receiver].into_iter().chain(relay).for_each(|crowd| *crowd = to(*crowd))
            }
            Self::Partition { winners, losers, .. } => (*winners, *losers) = (all(winners), all(losers)),
            Self::Consensus { group, .. } => *group = all(group),
            Self::EnvBroadcast { .. } | Self::Delivery(_) => {}
        }
        action
    }
}
