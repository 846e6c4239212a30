//! Concrete values and states.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use crate::model::{LocationId, Model, Type, Variable};

/// Processes count from 0 here, and from 1 for people.
pub type ProcessId = u64;

/// A set of processes, as ascending ranges that neither touch nor overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdSet(Arc<[Range<ProcessId>]>);

impl IdSet {
    pub fn new(ranges: impl IntoIterator<Item = Range<ProcessId>>) -> Self {
        let sorted = ranges.into_iter().filter(|range| !range.is_empty()).sorted_by_key(|range| range.start);
        Self(
            sorted
                .coalesce(|a, b| if b.start <= a.end { Ok(a.start..a.end.max(b.end)) } else { Err((a, b)) })
                .collect(),
        )
    }

    pub fn ranges(&self) -> &[Range<ProcessId>] {
        &self.0
    }

    pub fn size(&self) -> u64 {
        self.0.iter().map(|range| range.end - range.start).sum()
    }

    pub fn contains(&self, id: ProcessId) -> bool {
        self.0.get(self.0.partition_point(|range| range.end <= id)).is_some_and(|range| range.contains(&id))
    }

    pub fn with(&self, id: ProcessId, member: bool) -> Self {
        let others =
            self.0.iter().flat_map(|range| [range.start..range.end.min(id), range.start.max(id + 1)..range.end]);
        Self::new(others.chain(member.then_some(id..id + 1)))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Int(i128),
    Bool(bool),
    Id(Option<ProcessId>),
    Set(IdSet),
}

impl Value {
    pub fn initial(variable: &Variable) -> Self {
        match variable.ty {
            Type::Int(_) => Self::Int(variable.initial),
            Type::Bool => Self::Bool(variable.initial != 0),
            Type::Id => Self::Id(None),
            Type::IdSet => Self::Set(IdSet::default()),
        }
    }

    pub fn has_type(&self, ty: Type) -> bool {
        match (self, ty) {
            (Self::Int(value), Type::Int(range)) => range.is_none_or(|range| range.holds(*value)),
            (Self::Bool(_), Type::Bool) | (Self::Id(_), Type::Id) | (Self::Set(_), Type::IdSet) => true,
            _ => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Local {
    pub location: LocationId,
    /// One for each of the model's variables.
    pub values: Vec<Value>,
}

/// Consecutive processes in one local state. Below a large n, each process is a crowd of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Crowd {
    pub members: Range<ProcessId>,
    pub local: Local,
}

impl Crowd {
    pub fn size(&self) -> u64 {
        self.members.end - self.members.start
    }
}

/// The crowds cover the processes in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub crowds: Vec<Crowd>,
}

impl State {
    /// The initial state, with a crowd ending at each of the ascending `ends`.
    pub fn initial(model: &Model, ends: impl IntoIterator<Item = ProcessId>) -> Self {
        let local = Local { location: model.initial, values: model.variables.iter().map(Value::initial).collect() };
        let bounds = [0].into_iter().chain(ends).tuple_windows();
        Self { crowds: bounds.map(|(start, end)| Crowd { members: start..end, local: local.clone() }).collect() }
    }

    pub fn processes(&self) -> u64 {
        self.crowds.last().map_or(0, |crowd| crowd.members.end)
    }

    pub fn ends(&self) -> impl Iterator<Item = ProcessId> + '_ {
        self.crowds.iter().map(|crowd| crowd.members.end)
    }

    /// The index of the crowd that `id` is in.
    pub fn crowd_of(&self, id: ProcessId) -> usize {
        self.crowds.partition_point(|crowd| crowd.members.end <= id)
    }

    pub fn local(&self, id: ProcessId) -> &Local {
        &self.crowds[self.crowd_of(id)].local
    }

    /// The same state with a crowd also ending at each of `ends`.
    pub fn split(&self, ends: impl IntoIterator<Item = ProcessId>) -> Self {
        let ends = ends.into_iter().filter(|&end| end <= self.processes()).chain(self.ends()).chain([0]);
        let bounds = ends.sorted_unstable().dedup().tuple_windows();
        Self {
            crowds: bounds
                .map(|(start, end)| Crowd { members: start..end, local: self.local(start).clone() })
                .collect(),
        }
    }

    pub fn set_of(&self, crowds: impl IntoIterator<Item = usize>) -> IdSet {
        IdSet::new(crowds.into_iter().map(|crowd| self.crowds[crowd].members.clone()))
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.crowds.iter().flat_map(|crowd| &crowd.local.values)
    }

    /// Whether no id and no set tells two members of a crowd apart. Then what one can do, each can.
    pub fn is_uniform(&self) -> bool {
        let is_boundary =
            |at: ProcessId| self.crowds.get(self.crowd_of(at)).is_none_or(|crowd| crowd.members.start == at);
        self.crowds.len() as u64 == self.processes()
            || self.values().all(|value| match value {
                Value::Id(Some(id)) => is_boundary(*id) && is_boundary(id + 1),
                Value::Set(set) => set.ranges().iter().all(|range| is_boundary(range.start) && is_boundary(range.end)),
                _ => true,
            })
    }
}
