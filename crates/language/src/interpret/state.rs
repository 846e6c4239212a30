//! Concrete states.

use crate::domains::Carrier;
use crate::model::Model;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use caloris_syntax::limits;
use index_vec::IndexVec;
use itertools::Itertools;

use super::{IdSet, ProcessId, Value};
use crate::model::{EventId, LocationId, ParameterId, VarId};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local {
    pub location: LocationId,
    /// One for each of the model's variables. Those that the role lacks hold their plain start.
    pub values: IndexVec<VarId, Value>,
}

/// Consecutive processes in one local state. Below a large n, each process is a crowd of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Crowd {
    pub members: Range<ProcessId>,
    /// Shared with the states before and after, until it changes.
    pub local: Arc<Local>,
}

impl Crowd {
    pub fn size(&self) -> u64 {
        self.members.end - self.members.start
    }
}

/// A message in flight.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Message {
    pub event: EventId,
    pub sender: ProcessId,
    pub receiver: ProcessId,
    pub values: Vec<Value>,
}

impl Message {
    /// As a property sees them: those of its event, its sender and its receiver.
    pub fn fields(&self) -> impl Iterator<Item = Value> {
        self.values.iter().cloned().chain([self.sender, self.receiver].map(|id| Value::Id(Some(id))))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// They cover the processes in order.
    pub crowds: Vec<Crowd>,
    /// How many of the processes are single ones.
    pub singles: u64,
    pub shared: IndexVec<VarId, Value>,
    pub parameters: IndexVec<ParameterId, u64>,
    /// Each message with its copies, of which a `msg` has one.
    pub network: BTreeMap<Message, u64>,
    /// The `fifo` messages among those, in their order, by sender and receiver. None of these is empty.
    pub queues: BTreeMap<(ProcessId, ProcessId), VecDeque<Message>>,
}

impl State {
    /// The number of all processes.
    pub fn population(&self) -> u64 {
        self.crowds.last().map_or(0, |crowd| crowd.members.end)
    }

    /// The number of ordinary processes: n.
    pub fn processes(&self) -> u64 {
        self.population().saturating_sub(self.singles)
    }

    pub fn ends(&self) -> impl Iterator<Item = ProcessId> + '_ {
        self.crowds.iter().map(|crowd| crowd.members.end)
    }

    /// The index of the crowd that `id` is in.
    pub fn crowd_of(&self, id: ProcessId) -> usize {
        self.crowds.partition_point(|crowd| crowd.members.end <= id)
    }

    pub fn local(&self, id: ProcessId) -> &Arc<Local> {
        &self.crowds[self.crowd_of(id)].local
    }

    /// The same state with a crowd also ending at each of `ends`.
    pub fn split(&self, ends: impl IntoIterator<Item = ProcessId>) -> Self {
        let ends = ends.into_iter().filter(|&end| end <= self.population()).chain(self.ends()).chain([0]);
        let bounds = ends.sorted_unstable().dedup().tuple_windows();
        let crowds =
            bounds.map(|(start, end)| Crowd { members: start..end, local: Arc::clone(self.local(start)) }).collect();
        self.with_crowds(crowds)
    }

    pub fn with_crowds(&self, crowds: Vec<Crowd>) -> Self {
        Self {
            crowds,
            singles: self.singles,
            shared: self.shared.clone(),
            parameters: self.parameters.clone(),
            network: self.network.clone(),
            queues: self.queues.clone(),
        }
    }

    pub(super) fn without_messages(&self) -> Self {
        Self {
            crowds: self.crowds.clone(),
            singles: self.singles,
            shared: self.shared.clone(),
            parameters: self.parameters.clone(),
            ..Self::default()
        }
    }

    /// Each message with its copies. Those in queues come last, one by one and in their order.
    pub fn in_flight<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (&'a Message, &'a u64)> {
        self.network
            .iter()
            .filter(|own| !model.events[own.0.event].is_fifo)
            .chain(self.queues.values().flatten().map(|own| (own, &1)))
    }

    pub fn set_of(&self, crowds: impl IntoIterator<Item = usize>) -> IdSet {
        IdSet::new(crowds.into_iter().map(|crowd| self.crowds[crowd].members.clone()))
    }

    /// What the variables hold.
    pub fn held(&self) -> impl Iterator<Item = &Value> {
        self.crowds.iter().flat_map(|crowd| &crowd.local.values).chain(&self.shared)
    }

    /// What the variables and the messages hold.
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.held().chain(self.network.keys().flat_map(|message| &message.values))
    }

    /// Whether a choice of the carrier can have this value.
    pub fn allows_choice(&self, model: &Model, carrier: Carrier, value: &Value) -> bool {
        let (ty, ordinary) = (model.type_of(carrier), self.singles..self.population());
        value.has_type(ty)
            && match value {
                // The limit keeps later sums exact.
                Value::Int(value) => {
                    carrier.floor(model).is_none_or(|floor| (floor..=limits::RESULT).contains(value))
                        && model.extents.of(carrier).is_none_or(|own| own.has(*value))
                }
                Value::Id(id) => id.is_some_and(|id| ordinary.contains(&id)),
                Value::Bool(_) => true,
                Value::Set(set) => {
                    set.ranges().iter().all(|range| ordinary.start <= range.start && range.end <= ordinary.end)
                }
                Value::List(fields) => {
                    fields.len() == model.parts_of(ty).len()
                        && value.parts(model, ty).iter().all(|(part, own)| self.allows_choice(model, *part, own))
                }
                Value::Map(_) => false,
            }
    }

    /// Whether `value` names only processes that exist, and tells no two members of a crowd apart.
    pub fn respects_crowds(&self, value: &Value) -> bool {
        let is_boundary = |at: ProcessId| {
            self.crowds.get(self.crowd_of(at)).map_or(self.population(), |crowd| crowd.members.start) == at
        };
        match value {
            Value::Id(Some(id)) => is_boundary(*id) && is_boundary(id + 1),
            Value::Set(set) => set.ranges().iter().all(|range| is_boundary(range.start) && is_boundary(range.end)),
            Value::Id(None) | Value::Int(_) | Value::Bool(_) => true,
            Value::List(_) | Value::Map(_) => {
                let mut respects = true;
                value.scalars(&mut |own| respects &= self.respects_crowds(own));
                respects
            }
        }
    }

    /// Whether nothing tells two members of a crowd apart. Then what one can do, each can.
    pub fn is_uniform(&self) -> bool {
        let parties = self.network.keys().flat_map(|message| [message.sender, message.receiver]);
        self.crowds.len() as u64 == self.population()
            || (self.values().all(|value| self.respects_crowds(value))
                && parties.into_iter().all(|id| self.respects_crowds(&Value::Id(Some(id)))))
    }
}
