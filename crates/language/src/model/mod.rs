//! The core language: a resolved, typed model, to which every surface form has been lowered.

mod expr;
mod features;
mod formula;
mod lower;
mod planted;
mod rewrite;
mod rich;
mod rounds;
mod statement;
mod step;
mod symbols;
mod temporal;
mod types;

pub use expr::{Arithmetic, Comparison, Expr, ExprKind, Fold, Place, Quantified, Sort};
pub use features::feature_of;
pub use formula::Formula;
pub use lower::{Additions, lower};
pub use planted::Plant;
pub use rich::{Bounds, Effect, Feature, LocalName, Op, Reduction, Rich, Write, decline};
pub use rounds::Sharing;
pub use statement::{Body, Statement};
pub use step::{Holders, StepKind, StepRole};
pub use symbols::{Definition, Reference, Symbol};
pub use temporal::{Binding, Fairness, Temporal, TemporalKind, Tense};
pub use types::{Compound, Part, Range, Record, Type};

use caloris_syntax::tree::Misleading;
use caloris_syntax::{Source, Span};
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;

define_index_type! { pub struct RoleId = u32; }
define_index_type! { pub struct VarId = u32; }
define_index_type! { pub struct ParameterId = u32; }
define_index_type! { pub struct EnumId = u32; }
define_index_type! { pub struct EventId = u32; }
define_index_type! { pub struct ArgumentId = u32; }
define_index_type! { pub struct AgreementId = u32; }
define_index_type! { pub struct LocationId = u32; }
define_index_type! { pub struct HandlerId = u32; }
define_index_type! { pub struct PropertyId = u32; }
define_index_type! { pub struct CompoundId = u32; }
define_index_type! { pub struct RecordId = u32; }
define_index_type! { pub struct PartId = u32; }
define_index_type! { pub struct LocalId = u32; }

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub name: String,
    pub source: Source,
    pub roles: IndexVec<RoleId, Role>,
    /// The single roles. Their processes have the first ids, in this order.
    pub singles: Vec<RoleId>,
    /// The shared variables, those of the roles, and then `winS` and `loseS` of each partition that has
    /// either mentioned. A process holds the plain start in each that its role lacks.
    pub variables: IndexVec<VarId, Variable>,
    pub shared: Vec<(VarId, Start)>,
    pub parameters: IndexVec<ParameterId, String>,
    pub constants: Vec<(String, i128)>,
    pub enums: IndexVec<EnumId, Enum>,
    pub records: IndexVec<RecordId, Record>,
    pub compounds: IndexVec<CompoundId, Compound>,
    pub parts: IndexVec<PartId, Part>,
    pub locals: IndexVec<LocalId, LocalName>,
    /// They are expanded where they are used.
    pub definitions: Vec<Definition>,
    /// The types that each binder, `let` and parameter of a definition has had, by where it is declared.
    pub binders: std::collections::BTreeMap<usize, Vec<String>>,
    pub bounds: Bounds,
    /// The values that the interpreter lets each carrier of a rich model take.
    pub extents: crate::domains::Extents,
    pub events: IndexVec<EventId, Event>,
    pub arguments: IndexVec<ArgumentId, Argument>,
    pub agreements: IndexVec<AgreementId, Agreement>,
    pub locations: IndexVec<LocationId, Location>,
    pub handlers: IndexVec<HandlerId, Handler>,
    /// Those of the model, those of the command line, and the parameters that it fixes.
    pub assumptions: Vec<Assumption>,
    /// What `--set` gave to constants and parameters.
    pub settings: Vec<(String, i128)>,
    /// The declared properties, those added on the command line, and the built-in ones, `in_range` last.
    pub properties: IndexVec<PropertyId, Property>,
    /// The literals that were written as arithmetic, in a model of the language's first version. There they
    /// make ordinary numbers of the bounded integers that they meet.
    pub computed_literals: Vec<Span>,
    pub oddities: Vec<(Oddity, Span)>,
    /// Whether it uses nothing that the language's first version lacks, and so is read as that reads it.
    pub is_first_version: bool,
    pub references: Vec<Reference>,
    pub planted: Option<Plant>,
}

/// Text that is valid, and likely a slip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Oddity {
    Misleading(Misleading),
    /// A statement that no path leads to, in a handler of this location.
    UnreachableCode(LocationId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// 0 or 1 for a `bool`, and 0 for `none` and the empty set.
    Value(i128),
    Any,
}

#[derive(Clone, Debug)]
pub struct Role {
    pub name: String,
    pub is_single: bool,
    pub variables: Vec<(VarId, Start)>,
    pub locations: Vec<LocationId>,
    pub initial: LocationId,
    /// What it has a handler or a `passive` for, somewhere. Ascending.
    pub triggers: Vec<Trigger>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    Process,
    Shared,
    /// `winS` or `loseS`.
    Partition(AgreementId),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub holder: Holder,
    /// The least value, in an ordered domain.
    pub floor: Option<i128>,
}

#[derive(Clone, Debug)]
pub struct Enum {
    pub name: String,
    pub values: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    Rendezvous,
    Broadcast,
    /// `env rz`: from the environment to one process, or from a process to the environment.
    Input,
    EnvBroadcast,
    Message {
        once: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub kind: EventKind,
    /// Whether it is a message that keeps its order. Its copies are then counted like those of a `once` message.
    pub is_fifo: bool,
    pub fields: Vec<ArgumentId>,
}

/// A field of an event, or a parameter of an action.
#[derive(Clone, Debug)]
pub struct Argument {
    pub name: String,
    pub ty: Type,
    /// `None` for a parameter.
    pub event: Option<EventId>,
    /// Among the fields or the parameters.
    pub position: usize,
    /// As reports name it: the event for its only field, and else the event or the action, a dot and the name.
    pub title: String,
    /// The least value, in an ordered domain.
    pub floor: Option<i128>,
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
    pub role: RoleId,
    pub span: Span,
    pub handlers: Vec<HandlerId>,
    pub passive: Vec<EventId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Trigger {
    Action,
    Receive(EventId),
    Agreement(AgreementId),
}

#[derive(Clone, Debug)]
pub struct Handler {
    pub location: LocationId,
    pub trigger: Trigger,
    /// Of an action.
    pub name: Option<String>,
    pub parameters: Vec<ArgumentId>,
    pub proposal: Option<VarId>,
    pub fairness: Fairness,
    pub guard: Option<Expr>,
    /// The body, or the `win` and the `lose` body.
    pub bodies: Vec<Body>,
    /// From `on` to the end of the trigger. The copies of a handler for every location have the same.
    pub head: Span,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Assumption {
    /// `None` for a parameter that `--set` fixes.
    pub text: Option<String>,
    pub condition: Expr,
}

/// What ends a run in the middle of a handler. Each kind breaks one built-in property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FaultKind {
    Range,
    Assertion,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: String,
    pub claim: Claim,
    pub is_lemma: bool,
    /// Of the name, or of the whole property if it comes from the command line.
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub enum Claim {
    /// A condition that holds in every reachable state, and the same as a formula.
    Always(Expr, Formula),
    /// No step faults so.
    Never(FaultKind),
    /// Every fair run meets the formula. The condition is what that says of a run at rest, and has all that it reads.
    Live(Temporal, Expr),
}

impl FaultKind {
    pub const ALL: [Self; 2] = [Self::Range, Self::Assertion];

    pub fn property(self) -> &'static str {
        match self {
            Self::Range => "in_range",
            Self::Assertion => "assertions",
        }
    }
}

impl Property {
    pub fn formula(&self) -> Option<&Formula> {
        match &self.claim {
            Claim::Always(_, formula) => Some(formula),
            Claim::Never(_) | Claim::Live(..) => None,
        }
    }

    pub fn condition(&self) -> Option<&Expr> {
        match &self.claim {
            Claim::Always(condition, _) => Some(condition),
            Claim::Never(_) | Claim::Live(..) => None,
        }
    }

    pub fn liveness(&self) -> Option<&Temporal> {
        if let Claim::Live(formula, _) = &self.claim { Some(formula) } else { None }
    }

    /// A condition that reads what the property does, and stands where its text does.
    pub fn reading(&self) -> Option<&Expr> {
        if let Claim::Live(_, condition) = &self.claim { Some(condition) } else { self.condition() }
    }

    /// The word that declares it.
    pub fn kind(&self) -> &'static str {
        match self.claim {
            Claim::Live(..) => "liveness",
            _ if self.is_lemma => "lemma",
            _ => "safety",
        }
    }

    pub fn fault(&self) -> Option<FaultKind> {
        match self.claim {
            Claim::Always(..) | Claim::Live(..) => None,
            Claim::Never(kind) => Some(kind),
        }
    }
}

impl EventKind {
    pub fn is_from_environment(self) -> bool {
        match self {
            Self::Input | Self::EnvBroadcast => true,
            Self::Rendezvous | Self::Broadcast | Self::Message { .. } => false,
        }
    }

    pub fn is_message(self) -> bool {
        matches!(self, Self::Message { .. })
    }

    /// Whether it is a message whose copies are counted.
    pub fn is_once(self) -> bool {
        self == Self::Message { once: true }
    }

    /// Whether a send of it makes one step of the sender and its receivers.
    pub fn is_synchronous(self) -> bool {
        match self {
            Self::Rendezvous | Self::Broadcast => true,
            Self::Input | Self::EnvBroadcast | Self::Message { .. } => false,
        }
    }

    /// The statement that sends it.
    pub fn verb(self) -> &'static str {
        match self {
            Self::Rendezvous | Self::Input => "sendrz",
            Self::Broadcast | Self::EnvBroadcast => "sendbr",
            Self::Message { .. } => "send",
        }
    }
}

impl Role {
    pub fn start(&self, variable: VarId) -> Option<Start> {
        self.variables.iter().find(|own| own.0 == variable).map(|own| own.1)
    }

    pub fn has(&self, variable: VarId) -> bool {
        self.start(variable).is_some()
    }
}

impl Model {
    /// The handlers of `location` for `trigger`.
    pub fn handlers_for(&self, location: LocationId, trigger: Trigger) -> impl Iterator<Item = (HandlerId, &Handler)> {
        let all = self.locations[location].handlers.iter().map(|&id| (id, &self.handlers[id]));
        all.filter(move |(_, handler)| handler.trigger == trigger)
    }

    pub fn role_at(&self, location: LocationId) -> &Role {
        &self.roles[self.locations[location].role]
    }

    /// Whether a process that is among these locations stays among them, since they are all of its role's.
    pub fn are_whole_roles(&self, locations: &[LocationId]) -> bool {
        locations
            .iter()
            .map(|&at| self.locations[at].role)
            .unique()
            .map(|role| self.roles[role].locations.len())
            .sum::<usize>()
            == locations.iter().unique().count()
    }

    pub fn locations_of(&self, wanted: impl Fn(&Role) -> bool) -> Vec<LocationId> {
        self.roles.iter().filter(|role| wanted(role)).flat_map(|role| role.locations.iter().copied()).collect()
    }

    pub fn ordinary_roles(&self) -> impl Iterator<Item = &Role> + Clone {
        self.roles.iter().filter(|role| !role.is_single)
    }

    /// The fewest ordinary processes that a system has.
    pub fn fewest_processes(&self) -> u64 {
        self.ordinary_roles().next().is_some().into()
    }

    /// The name of a single process, or else `P` and its number among the ordinary ones.
    pub fn process_name(&self, id: u64) -> String {
        let single = usize::try_from(id).ok().and_then(|index| self.singles.get(index));
        single.map_or_else(|| format!("P{}", id - self.singles.len() as u64 + 1), |&role| self.roles[role].name.clone())
    }

    /// The name of a location, after its role's where another role has one of that name.
    pub fn location_title(&self, id: LocationId) -> String {
        let name = &self.locations[id].name;
        let is_shared = self.roles.len() > 1
            && self.locations.iter_enumerated().any(|(other, own)| other != id && own.name == *name);
        if is_shared { format!("{}.{name}", self.role_at(id).name) } else { name.clone() }
    }

    /// Whether a broadcast, or an agreement over `All`, involves the processes of this role.
    pub fn concerns(&self, role: RoleId, trigger: Trigger) -> bool {
        self.roles.len() == 1 || self.roles[role].triggers.binary_search(&trigger).is_ok()
    }

    /// Whether a message to a process of this role is kept. Else it is dropped.
    pub fn takes(&self, role: RoleId, event: EventId) -> bool {
        self.roles[role].triggers.binary_search(&Trigger::Receive(event)).is_ok()
    }

    /// The events that travel through the network.
    pub fn messages(&self) -> impl Iterator<Item = EventId> + Clone + '_ {
        self.events.indices().filter(|&event| self.events[event].kind.is_message())
    }

    pub fn has_network(&self) -> bool {
        self.messages().next().is_some()
    }

    pub fn has_once_messages(&self) -> bool {
        self.events.iter().any(|event| event.kind.is_once() && !event.is_fifo)
    }

    /// Whether no step changes it.
    pub fn is_fixed(&self, variable: VarId) -> bool {
        !matches!(self.variables[variable].holder, Holder::Partition(_))
            && self.handlers.iter().all(|handler| !handler.writes().contains(&variable))
    }

    pub fn is_shared(&self, variable: VarId) -> bool {
        self.variables[variable].holder == Holder::Shared
    }

    /// How the variable starts, for each that declares it.
    pub fn starts(&self, variable: VarId) -> impl Iterator<Item = Start> + '_ {
        let declared = self.shared.iter().chain(self.roles.iter().flat_map(|role| &role.variables));
        declared.filter(move |own| own.0 == variable).map(|own| own.1)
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

    /// Whether all processes that have `variable` always hold the same set in it: a partition over `All`
    /// gives all of them the same `winS` and `loseS`, and nothing else writes those.
    pub fn is_common_set(&self, variable: VarId) -> bool {
        matches!(self.variables[variable].holder, Holder::Partition(partition) if self.agreements[partition].set.is_none())
    }

    /// What the declared properties read.
    pub fn conditions(&self) -> impl Iterator<Item = &Expr> {
        self.properties.iter().filter_map(Property::reading)
    }

    /// Whether a handler counts processes, or a property reads `n` or a parameter.
    pub fn has_thresholds(&self) -> bool {
        let is_size = |own: &Expr| matches!(own.kind, ExprKind::Processes | ExprKind::Parameter(_));
        self.handlers.iter().flat_map(Handler::expressions).any(|own| own.any(&Expr::is_tally_term))
            || self.conditions().any(|own| own.any(&is_size))
    }

    /// The outermost expressions of all handlers, assumptions and properties.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let assumed = self.assumptions.iter().map(|own| &own.condition);
        self.handlers.iter().flat_map(Handler::expressions).chain(assumed).chain(self.conditions())
    }

    /// A handler as people refer to it, such as `on recv(inform)`.
    pub fn handler_title(&self, handler: HandlerId) -> String {
        match self.handlers[handler].trigger {
            Trigger::Action => format!("on {}", self.handlers[handler].name.as_deref().unwrap_or("_")),
            Trigger::Receive(event) => format!("on recv({})", self.events[event].name),
            Trigger::Agreement(id) => match self.agreements[id].kind {
                AgreementKind::Partition { .. } => format!("on partition<{}>", self.agreements[id].name),
                AgreementKind::Consensus { .. } => format!("on consensus<{}>", self.agreements[id].name),
            },
        }
    }

    pub fn handler_line(&self, handler: HandlerId) -> usize {
        self.source.line_number(self.handlers[handler].head.start)
    }
}
