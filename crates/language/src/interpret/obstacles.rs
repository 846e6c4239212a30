//! Whether a state has a step, and why not.

use itertools::Itertools;

use super::choices::Opening;
use super::{Action, Breadth, Refusal, State, actions, candidates, openings, options, take};
use crate::model::{AgreementId, ArgumentId, EventId, EventKind, HandlerId, Model, Trigger};

/// What keeps a waiting process from its step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// `blocker` cannot receive the broadcast. With no `sender`, it comes from the environment.
    Broadcast {
        event: EventId,
        sender: Option<usize>,
        blocker: usize,
    },
    NoReceiver {
        event: EventId,
        sender: usize,
    },
    /// `blocker` has no enabled handler for the agreement, or holds another set.
    Agreement {
        agreement: AgreementId,
        waiting: usize,
        blocker: usize,
        other_set: bool,
    },
    NoProposal {
        agreement: AgreementId,
        waiting: usize,
    },
    /// No guard holds, no message comes, or the process is not in its own group.
    Idle {
        waiting: usize,
        handler: HandlerId,
    },
}

fn sample(model: &Model, state: &State, opening: Opening) -> Vec<Action> {
    let values = |id: ArgumentId| candidates(model, state, crate::domains::Carrier::Argument(id));
    actions(model, state, opening, &values, Breadth::Sample(&mut fastrand::Rng::with_seed(0)))
}

/// Crowds must be single processes.
pub fn has_step(model: &Model, state: &State) -> bool {
    openings(model, state)
        .into_iter()
        .flat_map(|opening| sample(model, state, opening))
        .any(|action| take(model, state, action, |_, _| {}).is_ok())
}

/// Why each process that has handlers cannot move, in a state that has no step.
pub fn obstacles(model: &Model, state: &State) -> Vec<Obstacle> {
    let mut obstacles = Vec::new();
    for (waiting, crowd) in state.crowds.iter().enumerate() {
        let (handlers, known) = (&model.locations[crowd.local.location].handlers, obstacles.len());
        let triggers = handlers.iter().map(|&id| model.handlers[id].trigger).unique();
        obstacles.extend(triggers.filter_map(|trigger| obstacle(model, state, waiting, trigger)));
        if obstacles.len() == known {
            obstacles.extend(handlers.first().map(|&handler| Obstacle::Idle { waiting, handler }));
        }
    }
    obstacles
}

fn obstacle(model: &Model, state: &State, waiting: usize, trigger: Trigger) -> Option<Obstacle> {
    let opening = match trigger {
        Trigger::Action => Opening::Process(waiting),
        Trigger::Receive(event) => {
            (model.events[event].kind == EventKind::EnvBroadcast).then_some(Opening::Environment(event, None))?
        }
        Trigger::Agreement(agreement) => Opening::Agreement(agreement, waiting),
    };
    let tried = sample(model, state, opening);
    let refusal = tried.first().and_then(|action| options(model, state, action).err());
    match (trigger, tried.first(), refusal) {
        (_, Some(&Action::Broadcast { event, sender, .. }), Some(Refusal::Disabled(blocker))) => {
            Some(Obstacle::Broadcast { event, sender: Some(sender), blocker })
        }
        (_, Some(&Action::EnvBroadcast { event, .. }), Some(Refusal::Disabled(blocker))) => {
            Some(Obstacle::Broadcast { event, sender: None, blocker })
        }
        (_, Some(&Action::Rendezvous { event, .. }), _) => Some(Obstacle::NoReceiver { event, sender: waiting }),
        // A lone process has nobody to try.
        (Trigger::Action, ..) => {
            let outcomes = super::options::Before { model, state, log: None }.initiatives(waiting, &[]);
            outcomes
                .into_iter()
                .find_map(|outcome| outcome.sent)
                .map(|sent| Obstacle::NoReceiver { event: sent.event, sender: waiting })
        }
        (
            Trigger::Agreement(agreement),
            _,
            Some(refusal @ (Refusal::Disabled(blocker) | Refusal::OtherGroup(blocker))),
        ) => Some(Obstacle::Agreement {
            agreement,
            waiting,
            blocker,
            other_set: refusal == Refusal::OtherGroup(blocker),
        }),
        (Trigger::Agreement(agreement), None, _) => Some(Obstacle::NoProposal { agreement, waiting }),
        _ => None,
    }
}
