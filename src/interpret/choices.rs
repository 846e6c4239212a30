//! Listing the actions that a state offers, and saying why it offers none.

use itertools::Itertools;

use super::step::{initiatives, proposals};
use super::{Action, Refusal, State, Value, options};
use crate::model::{AgreementId, EventId, ExprKind, HandlerId, Model, Trigger, Type};

/// Payload types with at most this many values are listed whole.
const SMALL_RANGE: u128 = 64;

/// Who or what starts a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Process(usize),
    /// The environment, with the receiver of a rendezvous.
    Environment(EventId, Option<usize>),
    /// An agreement, with the first member of its group.
    Agreement(AgreementId, usize),
}

pub enum Breadth<'a> {
    #[cfg_attr(not(feature = "unstable-internals"), expect(dead_code, reason = "only the tests search explicitly"))]
    Every,
    /// One choice of winners or of decided values, where there can be very many.
    Sample(&'a mut fastrand::Rng),
}

/// Every opening that could lead to a step. Crowds must be single processes.
pub fn openings(model: &Model, state: &State) -> Vec<Opening> {
    let mut openings = Vec::new();
    for (crowd, member) in state.crowds.iter().enumerate() {
        let location = &model.locations[member.local.location];
        let passive = location.passive.iter().map(|&event| Trigger::Receive(event));
        for trigger in
            model.handlers[location.handlers.clone()].iter().map(|handler| handler.trigger).chain(passive).unique()
        {
            openings.extend(match trigger {
                Trigger::Internal => Some(Opening::Process(crowd)),
                Trigger::Receive(event) if !model.events[event].env => None,
                Trigger::Receive(event) if !model.events[event].broadcast => {
                    Some(Opening::Environment(event, Some(crowd)))
                }
                Trigger::Receive(event) => (crowd == 0).then_some(Opening::Environment(event, None)),
                Trigger::Agreement(id) => {
                    (first_member(model, state, id, crowd) == Some(crowd)).then_some(Opening::Agreement(id, crowd))
                }
            });
        }
    }
    openings
}

fn first_member(model: &Model, state: &State, agreement: AgreementId, crowd: usize) -> Option<usize> {
    match model.agreements[agreement].set.map(|set| &state.crowds[crowd].local.values[set]) {
        Some(Value::Set(set)) => Some(state.crowd_of(set.ranges().first()?.start)),
        _ => Some(0),
    }
}

/// The group as `crowd` sees it.
fn group(model: &Model, state: &State, agreement: AgreementId, crowd: usize) -> Vec<usize> {
    let all = 0..state.crowds.len();
    match model.agreements[agreement].set.map(|set| &state.crowds[crowd].local.values[set]) {
        Some(Value::Set(set)) => all.filter(|&other| set.contains(state.crowds[other].members.start)).collect(),
        _ => all.collect(),
    }
}

/// Payloads worth trying for an event from the environment: all of a small type, and else the ends of
/// the range, and the values at and beside each literal and each value held.
pub fn payloads(model: &Model, state: &State, event: EventId) -> Vec<Option<Value>> {
    let values: Vec<i128> = match model.events[event].payload {
        None => return vec![None],
        Some(Type::Int(Some(range))) if range.size() <= SMALL_RANGE => (range.low..=range.high).collect(),
        Some(Type::Int(range)) => {
            let mut known = range.map_or(vec![0], |range| vec![range.low, range.high]);
            known.extend(
                state.values().filter_map(|value| if let Value::Int(value) = value { Some(*value) } else { None }),
            );
            for expr in model.handlers.iter().flat_map(|handler| handler.expressions()) {
                expr.walk(&mut |expr| {
                    known.extend(if let ExprKind::Int(value) = expr.kind { Some(value) } else { None })
                });
            }
            let near = known.into_iter().flat_map(|value| [value - 1, value, value + 1]);
            near.filter(|&value| range.is_none_or(|range| range.holds(value))).sorted_unstable().dedup().collect()
        }
        Some(_) => return [false, true].map(|value| Some(Value::Bool(value))).into(),
    };
    values.into_iter().map(|value| Some(Value::Int(value))).collect()
}

/// The actions that may follow from an opening. [`options`] says which of them are steps.
pub fn actions(
    model: &Model,
    state: &State,
    opening: Opening,
    payloads: &dyn Fn(EventId) -> Vec<Option<Value>>,
    breadth: Breadth<'_>,
) -> Vec<Action> {
    match opening {
        Opening::Process(process) => {
            let messages = initiatives(model, state, process).into_iter().map(|outcome| outcome.sent);
            let mut actions = Vec::new();
            for sent in messages.map(|sent| sent.map(|sent| (sent.event, sent.payload))).unique() {
                let Some((event, payload)) = sent else {
                    actions.push(Action::Internal { process });
                    continue;
                };
                let send = |receiver| Action::Message {
                    event,
                    payload: payload.clone(),
                    sender: Some(process),
                    receiver,
                    relay: None,
                };
                match model.events[event].broadcast {
                    true => actions.push(send(None)),
                    false => {
                        actions.extend((0..state.crowds.len()).filter(|&other| other != process).map(Some).map(send))
                    }
                }
            }
            actions
        }
        Opening::Environment(event, receiver) => {
            let input = |payload| Action::Message { event, payload, sender: None, receiver, relay: None };
            payloads(event).into_iter().map(input).collect()
        }
        Opening::Agreement(agreement, crowd) => {
            agreements(model, state, agreement, group(model, state, agreement, crowd), breadth)
        }
    }
}

fn agreements(
    model: &Model,
    state: &State,
    agreement: AgreementId,
    group: Vec<usize>,
    breadth: Breadth<'_>,
) -> Vec<Action> {
    let count = usize::try_from(model.agreements[agreement].count).unwrap_or(usize::MAX);
    if model.is_partition(agreement) {
        let (members, count) = (group.iter().copied(), count.min(group.len()));
        let choices: Vec<Vec<usize>> = match breadth {
            Breadth::Every => members.combinations(count).collect(),
            Breadth::Sample(random) => vec![random.choose_multiple(members, count).into_iter().sorted().collect()],
        };
        let partition = |winners: Vec<usize>| {
            let losers = group.iter().copied().filter(|member| winners.binary_search(member).is_err()).collect();
            Action::Partition { agreement, winners, losers }
        };
        return choices.into_iter().map(partition).collect();
    }
    let proposed = proposals(model, state, agreement, &group);
    let choices: Vec<Vec<&Value>> = match breadth {
        _ if proposed.is_empty() => Vec::new(),
        Breadth::Every => std::iter::repeat_n(proposed, count).multi_cartesian_product().collect(),
        // One process may be the only source of two values, and then only repeats can be decided.
        Breadth::Sample(random) => {
            let mixed: Vec<_> = (0..count).map(|_| proposed[random.usize(..proposed.len())]).collect();
            vec![vec![mixed[0]; count], mixed]
        }
    };
    let consensus = |decided: Vec<&Value>| Action::Consensus {
        agreement,
        group: group.clone(),
        decided: decided.into_iter().cloned().collect(),
    };
    choices.into_iter().map(consensus).collect()
}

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

/// Why each process that has handlers cannot move, in a state that has no step.
pub fn obstacles(model: &Model, state: &State) -> Vec<Obstacle> {
    let mut obstacles = Vec::new();
    let payloads = |event| payloads(model, state, event);
    for (waiting, crowd) in state.crowds.iter().enumerate() {
        let handlers = model.locations[crowd.local.location].handlers.clone();
        let known = obstacles.len();
        for trigger in model.handlers[handlers.clone()].iter().map(|handler| handler.trigger).unique() {
            let opening = match trigger {
                Trigger::Internal => Opening::Process(waiting),
                Trigger::Receive(event) if model.events[event].env && model.events[event].broadcast => {
                    Opening::Environment(event, None)
                }
                Trigger::Receive(_) => continue,
                Trigger::Agreement(agreement) => Opening::Agreement(agreement, waiting),
            };
            let tried = actions(model, state, opening, &payloads, Breadth::Sample(&mut fastrand::Rng::with_seed(0)));
            let refusal = tried.first().and_then(|action| options(model, state, action).err());
            obstacles.extend(match (trigger, tried.first(), refusal) {
                (_, Some(&Action::Message { event, sender, receiver: None, .. }), Some(Refusal::Disabled(blocker))) => {
                    Some(Obstacle::Broadcast { event, sender, blocker })
                }
                (Trigger::Internal, ..) => {
                    let sent = initiatives(model, state, waiting).into_iter().find_map(|outcome| outcome.sent);
                    sent.map(|sent| Obstacle::NoReceiver { event: sent.event, sender: waiting })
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
            });
        }
        if obstacles.len() == known {
            obstacles.extend(handlers.into_iter().next().map(|handler| Obstacle::Idle { waiting, handler }));
        }
    }
    obstacles
}
