//! The classes of a model's integers: scalarset domains, ordered domains, and ordinary numbers.

mod classes;
mod extents;
mod inference;

use crate::model::{Feature, PartId};
use caloris_syntax::{Code, Diagnostic};
pub use extents::{Extent, Extents};

use std::collections::BTreeSet;

use index_vec::{IndexVec, define_index_type};

use crate::model::{AgreementId, ArgumentId, Expr, ExprKind, Model, Range, Type, VarId};

define_index_type! { pub struct DomainId = u32; }
define_index_type! { pub struct ClusterId = u32; }

/// Something that holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Carrier {
    Var(VarId),
    Argument(ArgumentId),
    Decided(AgreementId),
    /// Within a compound type.
    Part(PartId),
}

impl Carrier {
    pub fn of(expr: &Expr) -> Option<Self> {
        match expr.kind {
            ExprKind::Argument(argument) => Some(Self::Argument(argument)),
            ExprKind::Decided(agreement, _) => Some(Self::Decided(agreement)),
            _ => expr.variable().map(Self::Var),
        }
    }

    pub fn all(model: &Model) -> impl Iterator<Item = Self> + use<> {
        let (variables, arguments) =
            (model.variables.indices().map(Self::Var), model.arguments.indices().map(Self::Argument));
        variables
            .chain(arguments)
            .chain(model.agreements.indices().map(Self::Decided))
            .chain(model.parts.indices().map(Self::Part))
    }

    /// `None` for an agreement that decides nothing.
    pub fn ty(self, model: &Model) -> Option<Type> {
        match self {
            Self::Var(variable) => Some(model.variables[variable].ty),
            Self::Argument(argument) => Some(model.arguments[argument].ty),
            Self::Decided(agreement) => model.decided_type(agreement),
            Self::Part(part) => Some(model.parts[part].ty),
        }
    }

    /// The declared name. A decided value has none of its own.
    pub fn name(self, model: &Model) -> Option<&str> {
        match self {
            Self::Var(variable) => Some(&model.variables[variable].name),
            Self::Argument(argument) => Some(&model.arguments[argument].title),
            Self::Decided(_) => None,
            Self::Part(part) => Some(model.parts[part].title.as_str()).filter(|title| !title.is_empty()),
        }
    }

    /// The least value, in an ordered domain.
    pub fn floor(self, model: &Model) -> Option<i128> {
        match self {
            Self::Var(variable) => model.variables[variable].floor,
            Self::Argument(argument) => model.arguments[argument].floor,
            Self::Decided(_) | Self::Part(_) => model.extents.of(self)?.floor(),
        }
    }

    /// Whether its value is chosen freely: by the environment, or as a parameter of an action.
    pub fn is_choice(self, model: &Model) -> bool {
        matches!(self, Self::Argument(id) if model.arguments[id].event.is_none_or(|event| model.events[event].kind.is_from_environment()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DomainKind {
    /// Its non-constant values are interchangeable.
    Scalarset,
    /// The integers from its least constant up. One step adds no more than `growth` to a value.
    Ordered { growth: u128 },
}

/// A class of integers of which a search keeps only some values.
#[derive(Clone, Debug)]
pub struct Domain {
    pub kind: DomainKind,
    pub members: Vec<Carrier>,
    /// `None` is unbounded.
    pub range: Option<Range>,
    /// Ascending.
    pub constants: Vec<i128>,
    /// Whether a choice can bring in other values.
    pub has_input: bool,
    /// Whether a handler or an assumption compares a value with a literal.
    pub tested: bool,
    /// Whether a handler compares two values, or an assumption does so other than to demand that they be equal.
    pub compared: bool,
}

/// The literals that meet a domain are its constants, as far as its range has them.
fn constants(literals: &BTreeSet<i128>, range: Option<Range>) -> Vec<i128> {
    literals.iter().copied().filter(|&value| range.is_none_or(|range| range.holds(value))).collect()
}

impl Domain {
    pub fn is_ordered(&self) -> bool {
        self.kind != DomainKind::Scalarset
    }

    pub fn variables(&self) -> impl Iterator<Item = VarId> + Clone + '_ {
        self.members
            .iter()
            .filter_map(|member| if let Carrier::Var(variable) = member { Some(*variable) } else { None })
    }

    pub fn names<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a str> {
        itertools::Itertools::unique(self.members.iter().filter_map(|member| member.name(model)))
    }

    /// The values that every size has: the constants, and in an ordered domain all between them.
    pub fn fixed(&self) -> u128 {
        match (self.kind, &self.constants[..]) {
            (DomainKind::Ordered { .. }, [least, .., greatest]) => greatest.abs_diff(*least) + 1,
            _ => self.constants.len() as u128,
        }
    }

    /// The number of values that `--domain wanted` gives this domain.
    pub fn size(&self, wanted: u128) -> u128 {
        wanted.max(self.fixed()).max(1).min(self.capacity())
    }

    pub fn capacity(&self) -> u128 {
        self.range.map_or(u128::MAX, Range::size)
    }

    /// The value with this code. In a scalarset the constants come first, then the others from the low bound up.
    pub fn value(&self, code: u128) -> i128 {
        if self.is_ordered() {
            return self.constants.first().unwrap_or(&0) + code as i128;
        }
        let Some(rank) = code.checked_sub(self.constants.len() as u128) else { return self.constants[code as usize] };
        let low = self.range.map_or(0, |range| range.low);
        let skipped = self.constants.iter().filter(|&&constant| constant >= low);
        skipped.fold(low + rank as i128, |value, &constant| value + i128::from(constant <= value))
    }

    /// From the least to the greatest of `size` values. In a scalarset, not all between need belong.
    pub fn span(&self, size: u128) -> Range {
        let others = [0, self.fixed(), size - 1].into_iter().filter(|&code| code < size).map(|code| self.value(code));
        others.chain(self.constants.iter().copied()).map(Range::of).fold(Range::of(self.value(0)), Range::join)
    }
}

/// Integers that meet in some statement or comparison, so that their bits belong side by side.
#[derive(Clone, Debug, Default)]
pub struct Cluster {
    pub members: Vec<Carrier>,
    /// `None` for ordinary numbers, and for the values of an enum.
    pub domain: Option<DomainId>,
    /// Whether the values of different processes meet.
    pub is_shared: bool,
    pub literals: BTreeSet<i128>,
}

#[derive(Clone, Debug, Default)]
pub struct Data {
    /// Why the model needs the rich core, if it does.
    pub feature: Option<Feature>,
    pub domains: IndexVec<DomainId, Domain>,
    pub clusters: IndexVec<ClusterId, Cluster>,
    /// What each variable holds where it is dead, or where the role lacks it. In a domain it is a constant.
    /// It is the plain start wherever an expression can read it, and every engine has to store it there.
    pub resting: IndexVec<VarId, i128>,
    numbering: Numbering,
    cluster_of: Vec<Option<ClusterId>>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Numbering {
    pub variables: usize,
    pub arguments: usize,
    pub agreements: usize,
}

impl Numbering {
    fn of(model: &Model) -> Self {
        Self { variables: model.variables.len(), arguments: model.arguments.len(), agreements: model.agreements.len() }
    }

    pub fn index(self, carrier: Carrier) -> usize {
        match carrier {
            Carrier::Var(variable) => variable.index(),
            Carrier::Argument(argument) => self.variables + argument.index(),
            Carrier::Decided(agreement) => self.variables + self.arguments + agreement.index(),
            Carrier::Part(part) => self.variables + self.arguments + self.agreements + part.index(),
        }
    }
}

impl Data {
    pub fn infer(model: &Model) -> Result<Self, Vec<Diagnostic>> {
        let feature = match model.feature().ok_or_else(|| Self::of_flat(model)) {
            Ok(feature) => feature,
            Err(Err(errors)) if errors[0].code == Code::UnboundedInt => {
                Feature { name: "arithmetic on an unbounded int", span: errors[0].span }
            }
            Err(flat) => return flat,
        };
        Ok(classes::of_rich(model, feature))
    }

    pub fn cluster_of(&self, carrier: Carrier) -> Option<ClusterId> {
        *self.cluster_of.get(self.numbering.index(carrier))?
    }

    pub fn domain_of(&self, carrier: Carrier) -> Option<DomainId> {
        self.clusters[self.cluster_of(carrier)?].domain
    }

    pub fn domain(&self, carrier: Carrier) -> Option<&Domain> {
        self.domain_of(carrier).map(|id| &self.domains[id])
    }

    /// The clusters of ordinary numbers.
    pub fn numbers<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (ClusterId, &'a Cluster)> {
        self.clusters
            .iter_enumerated()
            .filter(|(_, own)| own.domain.is_none() && matches!(own.members[0].ty(model), Some(Type::Int(_))))
    }

    pub fn has_ordered_domain(&self) -> bool {
        self.domains.iter().any(Domain::is_ordered)
    }
}
