//! What a literal can speak of, and which values that has.

use caloris_language::model::decline;
use std::sync::Arc;

use caloris_explicit::narrow;
use caloris_language::Program;
use caloris_language::domains::{Carrier, ClusterId};
use caloris_language::model::{ArgumentId, EventId, LocationId, Model, Role, Type, VarId};
use caloris_limits::meter;
use index_vec::IndexVec;

/// A set of small values. For an id, bit 0 is `none`, the single processes follow, and then those of the cube. All
/// further bits are alike, and stand for any other process.
pub type Mask = u64;
pub const OTHER: Mask = 1 << 63;
/// Numbers with more values than this are bounded by differences.
const SMALL: u128 = 16;

/// A process is its bit in a mask.
pub type Process = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Owner {
    Shared,
    Process(Process),
    Message(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    /// The number 0.
    Zero,
    Location,
    Variable(VarId),
    /// Whether a set holds a process.
    Member(VarId, Process),
    Sender,
    Receiver,
    /// A field of a message. Of anything else it is a choice, and like all that follow it lasts for one step.
    Argument(ArgumentId),
    Wins,
    InGroup,
    Oracle(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub owner: Owner,
    pub slot: Slot,
}

impl Slot {
    /// The same for every member of a set.
    pub fn unnamed(self) -> Self {
        if let Self::Member(set, _) = self { Self::Variable(set) } else { self }
    }
}

impl Cell {
    pub const ZERO: Self = Self { owner: Owner::Shared, slot: Slot::Zero };

    pub fn of(process: Process, slot: Slot) -> Self {
        Self { owner: if process == 0 { Owner::Shared } else { Owner::Process(process) }, slot }
    }

    /// A number in the same order as the cells, which is quicker to compare.
    pub fn rank(self) -> u64 {
        let owner = match self.owner {
            Owner::Shared => 0,
            Owner::Process(own) => 1 << 8 | u64::from(own),
            Owner::Message(own) => 2 << 8 | u64::from(own),
        };
        let (slot, index, member) = match self.slot {
            Slot::Zero => (0, 0, 0),
            Slot::Location => (1, 0, 0),
            Slot::Variable(id) => (2, id.raw(), 0),
            Slot::Member(id, member) => (3, id.raw(), member),
            Slot::Sender => (4, 0, 0),
            Slot::Receiver => (5, 0, 0),
            Slot::Argument(id) => (6, id.raw(), 0),
            Slot::Wins => (7, 0, 0),
            Slot::InGroup => (8, 0, 0),
            Slot::Oracle(number) => (9, number, 0),
        };
        owner << 48 | slot << 40 | u64::from(index) << 8 | u64::from(member)
    }

    pub fn is_lasting(self) -> bool {
        match self.slot {
            Slot::Zero | Slot::Location | Slot::Variable(_) | Slot::Member(..) | Slot::Sender | Slot::Receiver => true,
            Slot::Argument(_) => matches!(self.owner, Owner::Message(_)),
            Slot::Wins | Slot::InGroup | Slot::Oracle(_) => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// Bit i stands for `low + i`.
    Small {
        low: i64,
        all: Mask,
    },
    Id(Mask),
    Number {
        low: Option<i64>,
        high: Option<i64>,
    },
    /// A value of a scalarset, which is only ever equal to another or not.
    Datum,
}

impl Span {
    pub const BOOL: Self = Self::Small { low: 0, all: 0b11 };

    pub fn all(self) -> Mask {
        match self {
            Self::Small { all, .. } | Self::Id(all) => all,
            Self::Number { .. } | Self::Datum => Mask::MAX,
        }
    }

    pub fn low(self) -> i64 {
        if let Self::Small { low, .. } = self { low } else { 0 }
    }
}

#[derive(Debug)]
pub struct Vocabulary {
    pub program: Arc<Program>,
    pub singles: Process,
    variables: IndexVec<VarId, Span>,
    arguments: IndexVec<ArgumentId, Span>,
    /// The locations of each single process, and last of the ordinary ones.
    locations: Vec<Mask>,
    landmarks: Vec<VarId>,
}

pub fn places(locations: &[LocationId]) -> Mask {
    locations.iter().fold(0, |mask, at| mask | 1 << at.index())
}

impl Vocabulary {
    /// Refuses, through the meter, what masks cannot hold.
    pub fn new(program: &Arc<Program>) -> Self {
        let (model, data) = (&program.model, &program.data);
        if model.locations.len() > 64 || model.singles.len() > 32 {
            meter::too_large("the model has too many locations for cubes");
        }
        let is_small = |carrier: Carrier| {
            carrier.ty(model).is_some_and(|ty| {
                ty.range().is_some_and(|range| range.size() <= if let Type::Enum { .. } = ty { 63 } else { SMALL })
            })
        };
        let span = |carrier: Carrier| match (carrier.ty(model), data.domain(carrier)) {
            (_, Some(domain)) if domain.is_ordered() => Span::Number { low: Some(narrow(domain.value(0))), high: None },
            (_, Some(_)) => Span::Datum,
            (Some(Type::Id), _) => Span::Id(Mask::MAX),
            (Some(ty @ (Type::Int(_) | Type::Enum { .. })), _) => {
                let (range, cluster) = (ty.range(), data.cluster_of(carrier).map(|id| &data.clusters[id].members));
                match range
                    .filter(|_| is_small(carrier) && cluster.is_none_or(|all| all.iter().all(|&own| is_small(own))))
                {
                    Some(range) => Span::Small { low: narrow(range.low), all: (1 << range.size()) - 1 },
                    None => {
                        Span::Number { low: range.map(|own| narrow(own.low)), high: range.map(|own| narrow(own.high)) }
                    }
                }
            }
            (Some(Type::Bool | Type::IdSet) | None, _) => Span::BOOL,
            (Some(Type::Compound(_)), None) => decline(),
        };
        let ordinary = model.ordinary_roles().fold(0, |mask, role| mask | places(&role.locations));
        Self {
            program: Arc::clone(program),
            landmarks: model.shared.iter().map(|own| own.0).filter(|&id| model.is_fixed(id)).collect(),
            singles: model.singles.len() as Process,
            variables: model.variables.indices().map(|id| span(Carrier::Var(id))).collect(),
            arguments: model.arguments.indices().map(|id| span(Carrier::Argument(id))).collect(),
            locations: model
                .singles
                .iter()
                .map(|&role| places(&model.roles[role].locations))
                .chain([ordinary])
                .collect(),
        }
    }

    pub fn model(&self) -> &Model {
        &self.program.model
    }

    pub fn locations_of(&self, process: Process) -> Mask {
        self.locations[usize::from(process.min(self.singles + 1)) - 1]
    }

    pub fn places_of(&self, wanted: impl Fn(&Role) -> bool) -> Mask {
        places(&self.model().locations_of(wanted))
    }

    /// The ids that a choice ranges over.
    pub fn ordinary(&self) -> Mask {
        Mask::MAX << (self.singles + 1)
    }

    pub fn span(&self, cell: Cell) -> Span {
        match (cell.slot, cell.owner) {
            (Slot::Location, Owner::Process(process)) => Span::Small { low: 0, all: self.locations_of(process) },
            (Slot::Zero | Slot::Location, _) => Span::Number { low: Some(0), high: Some(0) },
            (Slot::Variable(id), _) => self.variables[id],
            (Slot::Argument(id), _) => self.arguments[id],
            (Slot::Sender | Slot::Receiver, _) => Span::Id(!1),
            (Slot::Member(..) | Slot::Wins | Slot::InGroup | Slot::Oracle(_), _) => Span::BOOL,
        }
    }

    /// Of a variable, a field or a choice.
    pub fn type_of(&self, slot: Slot) -> Option<Type> {
        Self::carrier(slot)?.ty(self.model())
    }

    fn carrier(slot: Slot) -> Option<Carrier> {
        match slot {
            Slot::Variable(id) => Some(Carrier::Var(id)),
            Slot::Argument(id) => Some(Carrier::Argument(id)),
            Slot::Zero
            | Slot::Location
            | Slot::Member(..)
            | Slot::Sender
            | Slot::Receiver
            | Slot::Wins
            | Slot::InGroup
            | Slot::Oracle(_) => None,
        }
    }

    pub fn is_bool(&self, cell: Cell) -> bool {
        self.type_of(cell.slot) == Some(Type::Bool)
    }

    /// Whether it is shared, and no step changes it.
    pub fn is_landmark(&self, cell: Cell) -> bool {
        matches!(cell.slot, Slot::Variable(id) if self.landmarks.contains(&id))
    }

    /// Numbers of different clusters never meet.
    pub fn cluster(&self, cell: Cell) -> Option<ClusterId> {
        self.program.data.cluster_of(Self::carrier(cell.slot)?)
    }

    pub fn is_once(&self, event: EventId) -> bool {
        self.model().events[event].kind.is_once()
    }
}
