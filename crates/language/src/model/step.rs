//! The kinds of step. Every stage matches them by name, so the compiler lists what a new one must touch.

use super::{AgreementId, AgreementKind, EventId, EventKind, Handler, Model, Trigger};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepKind {
    /// All that one process does alone: an action that reaches no `sendrz` or `sendbr`, or an input.
    Local,
    Rendezvous(EventId),
    Broadcast(EventId),
    EnvBroadcast(EventId),
    Delivery(EventId),
    Partition(AgreementId),
    Consensus(AgreementId),
}

impl StepKind {
    /// The trigger of those who receive or take part.
    pub fn trigger(self) -> Option<Trigger> {
        match self {
            Self::Local => None,
            Self::Rendezvous(event) | Self::Broadcast(event) | Self::EnvBroadcast(event) | Self::Delivery(event) => {
                Some(Trigger::Receive(event))
            }
            Self::Partition(agreement) | Self::Consensus(agreement) => Some(Trigger::Agreement(agreement)),
        }
    }

    /// Whether every process has a say in it.
    pub fn involves_all(self) -> bool {
        match self {
            Self::Local | Self::Rendezvous(_) | Self::Delivery(_) => false,
            Self::Broadcast(_) | Self::EnvBroadcast(_) | Self::Partition(_) | Self::Consensus(_) => true,
        }
    }
}

impl Model {
    /// The step in which an event is received.
    pub fn event_step(&self, event: EventId) -> StepKind {
        match self.events[event].kind {
            EventKind::Input => StepKind::Local,
            EventKind::Rendezvous => StepKind::Rendezvous(event),
            EventKind::Broadcast => StepKind::Broadcast(event),
            EventKind::EnvBroadcast => StepKind::EnvBroadcast(event),
            EventKind::Message { .. } => StepKind::Delivery(event),
        }
    }

    pub fn agreement_step(&self, agreement: AgreementId) -> StepKind {
        match self.agreements[agreement].kind {
            AgreementKind::Partition { .. } => StepKind::Partition(agreement),
            AgreementKind::Consensus { .. } => StepKind::Consensus(agreement),
        }
    }

    /// `Local`, and then the steps of the events and of the agreements. A consensus in which nobody proposes
    /// never happens, and is left out.
    pub fn step_kinds(&self) -> impl Iterator<Item = StepKind> + '_ {
        let events = self.events.indices().map(|event| self.event_step(event)).filter(|&kind| kind != StepKind::Local);
        let happens = |kind: &StepKind| !matches!(*kind, StepKind::Consensus(id) if self.decided_type(id).is_none());
        let agreements = self.agreements.indices().map(|id| self.agreement_step(id)).filter(happens);
        [StepKind::Local].into_iter().chain(events).chain(agreements)
    }

    /// The steps that a handler can take part in.
    pub fn steps_of(&self, handler: &Handler) -> Vec<StepKind> {
        match handler.trigger {
            Trigger::Agreement(agreement) => vec![self.agreement_step(agreement)],
            Trigger::Receive(event) => vec![self.event_step(event)],
            Trigger::Action => {
                let sent = handler.sends().into_iter().filter(|&event| self.events[event].kind.is_synchronous());
                sent.map(|event| self.event_step(event)).chain([StepKind::Local]).collect()
            }
        }
    }

    pub fn writes_shared(&self, handler: &Handler) -> bool {
        !self.shared.is_empty() && handler.writes().into_iter().any(|variable| self.is_shared(variable))
    }

    /// Whether it is the receiver of a rendezvous, and not the sender, that may write shared variables.
    pub fn receiver_writes_shared(&self, event: EventId) -> bool {
        self.handlers.iter().any(|handler| handler.trigger == Trigger::Receive(event) && self.writes_shared(handler))
    }
}

/// The part that a process takes in a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepRole {
    /// Stays as it is. In an agreement, it is outside the group.
    Bystander,
    /// Moves alone, takes a message, sends, or wins.
    Lead,
    /// Receives, loses, or takes part in a consensus.
    Follow,
    /// Takes part in a consensus, and proposes the decided values in this mask.
    Propose(u32),
}

/// Who is in a class of local states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holders {
    Ordinary,
    Single(usize),
    /// The shared variables, as if they were one more process.
    Shared,
}
