//! The resolved, typed model, and what can be wrong with one.

mod code;
mod resolve;

pub use code::{Arithmetic, Body, Comparison, Expr, ExprKind, Formula, Place, Statement};
pub use resolve::resolve;

use crate::syntax::{Source, Span};

pub type VarId = usize;
pub type EventId = usize;
pub type AgreementId = usize;
pub type LocationId = usize;
pub type HandlerId = usize;

/// The name of the built-in property that no step stores or sends a value outside its range.
pub const IN_RANGE: &str = "in_range";

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub name: String,
    pub source: Source,
    /// The declared variables, then `winS` and `loseS` of each partition that has either mentioned.
    pub variables: Vec<Variable>,
    pub events: Vec<Event>,
    pub agreements: Vec<Agreement>,
    pub locations: Vec<Location>,
    pub handlers: Vec<Handler>,
    pub initial: LocationId,
    /// The declared properties, those added on the command line, and last `in_range`.
    pub properties: Vec<Property>,
}

/// Both ends belong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub fn holds(self, value: i128) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn size(self) -> u128 {
        self.high.abs_diff(self.low) + 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// `None` is unbounded.
    Int(Option<Range>),
    Bool,
    Id,
    IdSet,
}

impl Type {
    pub fn range(self) -> Option<Range> {
        if let Self::Int(range) = self { range } else { None }
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Int(Some(Range { low, high })) => write!(f, "int[{low}, {high}]"),
            Self::Int(None) => f.write_str("int"),
            Self::Bool => f.write_str("bool"),
            Self::Id => f.write_str("id"),
            Self::IdSet => f.write_str("idset"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    /// 0 or 1 for a `bool`. Ids start as `none` and sets as empty.
    pub initial: i128,
    /// The partition whose `winS` or `loseS` this is.
    pub partition: Option<AgreementId>,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub broadcast: bool,
    pub env: bool,
    pub payload: Option<Type>,
}

#[derive(Clone, Debug)]
pub struct Agreement {
    pub name: String,
    /// The set variable that names the group. `None` is `All`.
    pub set: Option<VarId>,
    /// How many win, or how many values are decided.
    pub count: u64,
    pub kind: AgreementKind,
}

#[derive(Clone, Debug)]
pub enum AgreementKind {
    /// `winS` and `loseS`, if the model mentions either.
    Partition { sets: Option<[VarId; 2]> },
    /// `ty` covers all proposals, and is `None` if nobody proposes. `slots` are the ascending indices,
    /// from 0, of the decided values that some handler reads.
    Consensus { ty: Option<Type>, slots: Vec<usize> },
}

#[derive(Clone, Debug)]
pub struct Location {
    pub name: String,
    pub span: Span,
    pub handlers: std::ops::Range<HandlerId>,
    pub passive: Vec<EventId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Trigger {
    Internal,
    Receive(EventId),
    Agreement(AgreementId),
}

#[derive(Clone, Debug)]
pub struct Handler {
    pub location: LocationId,
    pub trigger: Trigger,
    pub proposal: Option<VarId>,
    pub guard: Option<Expr>,
    /// The body, or the `win` and the `lose` body.
    pub bodies: Vec<Body>,
    /// From `on` to the end of the trigger.
    pub head: Span,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: String,
    /// `None` for `in_range`.
    pub formula: Option<Formula>,
}

impl Model {
    /// The handlers of `location` for `trigger`.
    pub fn handlers_for(&self, location: LocationId, trigger: Trigger) -> impl Iterator<Item = (HandlerId, &Handler)> {
        let all = self.locations[location].handlers.clone().map(|id| (id, &self.handlers[id]));
        all.filter(move |(_, handler)| handler.trigger == trigger)
    }

    pub fn partition_sets(&self, agreement: AgreementId) -> Option<[VarId; 2]> {
        match self.agreements[agreement].kind {
            AgreementKind::Partition { sets } => sets,
            AgreementKind::Consensus { .. } => None,
        }
    }

    pub fn decided_type(&self, agreement: AgreementId) -> Option<Type> {
        match self.agreements[agreement].kind {
            AgreementKind::Consensus { ty, .. } => ty,
            AgreementKind::Partition { .. } => None,
        }
    }

    pub fn decided_slots(&self, agreement: AgreementId) -> &[usize] {
        match &self.agreements[agreement].kind {
            AgreementKind::Consensus { slots, .. } => slots,
            AgreementKind::Partition { .. } => &[],
        }
    }

    pub fn is_partition(&self, agreement: AgreementId) -> bool {
        matches!(self.agreements[agreement].kind, AgreementKind::Partition { .. })
    }

    /// Whether all processes always hold the same set in `variable`: every partition over `All`
    /// gives all of them the same `winS` and `loseS`, and nothing else writes those.
    pub fn is_common_set(&self, variable: VarId) -> bool {
        self.variables[variable].partition.is_some_and(|partition| self.agreements[partition].set.is_none())
    }

    /// A handler as people refer to it, such as `on recv(inform)`.
    pub fn handler_title(&self, handler: HandlerId) -> String {
        match self.handlers[handler].trigger {
            Trigger::Internal => "on _".to_owned(),
            Trigger::Receive(event) => format!("on recv({})", self.events[event].name),
            Trigger::Agreement(agreement) => {
                let kind = if self.is_partition(agreement) { "partition" } else { "consensus" };
                format!("on {kind}<{}>", self.agreements[agreement].name)
            }
        }
    }

    pub fn handler_line(&self, handler: HandlerId) -> usize {
        self.source.line_number(self.handlers[handler].head.start)
    }
}
