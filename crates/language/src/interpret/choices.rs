//! Listing the actions that a state offers.

use crate::domains::Carrier;
use itertools::Itertools;

use super::options::Before;
use super::{Action, Message, State, Value, proposals};
use crate::model::{AgreementId, AgreementKind, ArgumentId, EventId, EventKind, Model, Trigger, Type};

/// Types with at most this many values are listed whole.
const SMALL_RANGE: u128 = 64;
/// A sample has at most this many combinations of several choices.
const SAMPLED: usize = 256;

/// Who or what starts a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Opening {
    Process(usize),
    /// The environment, with the receiver of a rendezvous.
    Environment(EventId, Option<usize>),
    Delivery(Message),
    /// An agreement, with the first member of its group.
    Agreement(AgreementId, usize),
}

pub enum Breadth<'a> {
    Every,
    /// Some choices of winners, of decided values or of several arguments, where there can be very many.
    Sample(&'a mut fastrand::Rng),
}

/// Every opening that could lead to a step. Crowds must be single processes.
pub fn openings(model: &Model, state: &State) -> Vec<Opening> {
    let mut openings = spontaneous(model, state);
    openings.extend(state.network.keys().cloned().map(Opening::Delivery));
    openings
}

/// Those that need no message.
pub(super) fn spontaneous(model: &Model, state: &State) -> Vec<Opening> {
    let (before, mut openings) = (Before { model, state, log: None }, Vec::new());
    for (crowd, member) in state.crowds.iter().enumerate() {
        let location = &model.locations[member.local.location];
        let passive = location.passive.iter().map(|&event| Trigger::Receive(event));
        for trigger in location.handlers.iter().map(|&id| model.handlers[id].trigger).chain(passive).unique() {
            openings.extend(match trigger {
                Trigger::Action => Some(Opening::Process(crowd)),
                Trigger::Receive(event) => match model.events[event].kind {
                    EventKind::Input => Some(Opening::Environment(event, Some(crowd))),
                    EventKind::EnvBroadcast => {
                        (before.concerned(trigger).next() == Some(crowd)).then_some(Opening::Environment(event, None))
                    }
                    EventKind::Rendezvous | EventKind::Broadcast | EventKind::Message { .. } => None,
                },
                Trigger::Agreement(id) => {
                    (group(before, id, crowd).next() == Some(crowd)).then_some(Opening::Agreement(id, crowd))
                }
            });
        }
    }
    openings
}

/// The group as `crowd` sees it.
fn group<'a>(before: Before<'a>, agreement: AgreementId, crowd: usize) -> Box<dyn Iterator<Item = usize> + 'a> {
    match before.model.agreements[agreement].set.map(|set| before.read(crowd, set)) {
        Some(Value::Set(set)) => Box::new(set.members().map(move |id| before.state.crowd_of(id)).dedup()),
        _ => Box::new(before.concerned(Trigger::Agreement(agreement))),
    }
}

/// Values worth trying for a choice: all of a small type, and else the ends of the range, and the values at
/// and beside each literal and each value held.
pub fn candidates(model: &Model, state: &State, carrier: Carrier) -> Vec<Value> {
    let ty = model.type_of(carrier);
    match (ty, ty.range()) {
        (Type::Bool, _) => [false, true].map(Value::Bool).into(),
        (Type::Id, _) => (state.singles..state.population()).map(|id| Value::Id(Some(id))).collect(),
        (Type::IdSet, _) => {
            let ordinary = state.singles..state.population();
            let sets =
                ordinary.clone().powerset().take(SAMPLED).map(super::IdSet::of).chain([super::IdSet::new([ordinary])]);
            sets.unique().map(Value::Set).collect()
        }
        (Type::Compound(_), _) => {
            let fields = model.parts_of(ty).into_iter().map(|field| candidates(model, state, field));
            fields.multi_cartesian_product().take(SAMPLED * SAMPLED).map(Value::list).collect()
        }
        (Type::Int(_) | Type::Enum { .. }, Some(range))
            if range.size() <= SMALL_RANGE || matches!(ty, Type::Enum { .. }) =>
        {
            (range.low..=range.high)
                .map(Value::Int)
                .filter(|value| state.allows_choice(model, carrier, value))
                .collect()
        }
        (Type::Int(_) | Type::Enum { .. }, range) => {
            let mut known = range.map_or(vec![0], |range| vec![range.low, range.high]);
            for value in state.values() {
                value.scalars(&mut |own| known.extend(own.as_int()));
                known.extend(if let Value::List(items) = value { Some(items.len() as i128) } else { None });
            }
            model
                .handlers
                .iter()
                .flat_map(|handler| handler.expressions())
                .for_each(|expr| expr.walk(&mut |expr| known.extend(expr.as_int())));
            let near = known
                .into_iter()
                .flat_map(|value| [value - 1, value, value + 1])
                .sorted_unstable()
                .dedup()
                .map(Value::Int);
            near.filter(|value| state.allows_choice(model, carrier, value)).collect()
        }
    }
}

impl Breadth<'_> {
    fn combinations(&mut self, declared: &[ArgumentId], values: &dyn Fn(ArgumentId) -> Vec<Value>) -> Vec<Vec<Value>> {
        let each: Vec<Vec<Value>> = declared.iter().map(|&id| values(id)).collect();
        match self {
            Self::Sample(random)
                if each.len() > 1 && each.iter().map(Vec::len).fold(1, usize::saturating_mul) > SAMPLED =>
            {
                (0..SAMPLED).map(|_| each.iter().map(|own| own[random.usize(..own.len())].clone()).collect()).collect()
            }
            _ => each.into_iter().multi_cartesian_product().collect(),
        }
    }
}

/// The actions that may follow from an opening, with `values` for each choice. [`super::options`] says which
/// of them are steps.
pub fn actions(
    model: &Model,
    state: &State,
    opening: Opening,
    values: &dyn Fn(ArgumentId) -> Vec<Value>,
    mut breadth: Breadth<'_>,
) -> Vec<Action> {
    let before = Before { model, state, log: None };
    match opening {
        Opening::Process(process) => {
            let handlers = model.handlers_for(state.crowds[process].local.location, Trigger::Action);
            let choices: Vec<Vec<Value>> =
                handlers.flat_map(|(_, handler)| breadth.combinations(&handler.parameters, values)).unique().collect();
            choices.into_iter().flat_map(|arguments| initiatives(before, process, &arguments)).collect()
        }
        Opening::Environment(event, receiver) => {
            let input = |values| match receiver {
                Some(process) => Action::Input { event, values, process },
                None => Action::EnvBroadcast { event, values },
            };
            breadth.combinations(&model.events[event].fields, values).into_iter().map(input).collect()
        }
        Opening::Delivery(message) => vec![Action::Delivery(message)],
        Opening::Agreement(agreement, crowd) => {
            agreements(model, state, agreement, group(before, agreement, crowd).collect(), breadth)
        }
    }
}

fn initiatives(before: Before<'_>, sender: usize, arguments: &[Value]) -> Vec<Action> {
    let mut actions = Vec::new();
    let messages = before
        .initiatives(sender, arguments)
        .into_iter()
        .map(|outcome| outcome.sent.map(|sent| (sent.event, sent.values)));
    for sent in messages.unique() {
        let arguments = arguments.to_vec();
        match sent {
            None => actions.push(Action::Internal { process: sender, arguments }),
            Some((event, values)) if before.model.events[event].kind == EventKind::Broadcast => {
                actions.push(Action::Broadcast { event, values, arguments, sender })
            }
            Some((event, values)) => {
                let meet = |receiver| Action::Rendezvous {
                    event,
                    values: values.clone(),
                    arguments: arguments.clone(),
                    sender,
                    receiver,
                    relay: None,
                };
                actions.extend((0..before.state.crowds.len()).filter(|&other| other != sender).map(meet));
            }
        }
    }
    actions
}

fn agreements(
    model: &Model,
    state: &State,
    agreement: AgreementId,
    group: Vec<usize>,
    breadth: Breadth<'_>,
) -> Vec<Action> {
    let count = usize::try_from(model.agreements[agreement].count).unwrap_or(usize::MAX);
    match model.agreements[agreement].kind {
        AgreementKind::Partition { .. } => {
            let (members, count) = (group.iter().copied(), count.min(group.len()));
            let choices: Vec<Vec<usize>> = match breadth {
                Breadth::Every => members.combinations(count).collect(),
                Breadth::Sample(random) => vec![random.choose_multiple(members, count).into_iter().sorted().collect()],
            };
            let partition = |winners: Vec<usize>| {
                let losers = group.iter().copied().filter(|member| winners.binary_search(member).is_err()).collect();
                Action::Partition { agreement, winners, losers }
            };
            choices.into_iter().map(partition).collect()
        }
        AgreementKind::Consensus { .. } => {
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
    }
}
