//! Which values an encoding keeps apart, and how it spells them.

use caloris_encodings::word::width_of;
use caloris_language::Program;
use caloris_language::domains::{Carrier, Domain, DomainId, DomainKind};
use caloris_language::model::decline;
use caloris_language::model::{Range, Type};
use index_vec::IndexVec;

/// The values of a domain that an encoding keeps apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizing {
    Values(u128),
    /// A scalarset keeps its constants, and one code for all other values, two of which may or may not be
    /// equal. An ordered domain keeps nothing.
    Erased,
}

/// What an abstraction forgets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Erasure {
    Data,
    DataAndNumbers,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Abstraction {
    pub domains: IndexVec<DomainId, Sizing>,
    /// Whether ordinary numbers are forgotten, so that their tests and range checks go either way.
    pub erase_numbers: bool,
    /// The most copies of a `once` message that are kept in flight.
    pub copies: u64,
}

/// How a value is spelled in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Bool,
    /// The distance from the low bound.
    Number(Range),
    Erased,
    /// A code below `size`. Where `erased`, the last one stands for every non-constant.
    Datum {
        domain: DomainId,
        size: u128,
        erased: bool,
    },
    /// Ids and sets, which have a bit for each process.
    Columns,
}

impl Coding {
    pub fn codes(self) -> u128 {
        match self {
            Self::Bool => 2,
            Self::Number(range) => range.size(),
            Self::Erased | Self::Columns => 1,
            Self::Datum { size, .. } => size,
        }
    }

    pub fn width(self) -> usize {
        width_of(self.codes() - 1)
    }
}

impl Abstraction {
    pub fn of_sizes(sizes: &IndexVec<DomainId, u128>, copies: u64) -> Self {
        Self { domains: sizes.iter().copied().map(Sizing::Values).collect(), erase_numbers: false, copies }
    }

    /// Keeps no data but the constants. With a network that is not kept either, every run of the model is a
    /// run of this abstraction.
    pub fn erased(program: &Program, erasure: Erasure) -> Self {
        let sizing = |domain: &Domain| match (domain.size(0), domain.kind) {
            (_, DomainKind::Ordered { growth: 1.. }) => Sizing::Erased,
            (size, _) if size == domain.capacity() || !domain.has_input => Sizing::Values(size),
            _ => Sizing::Erased,
        };
        Self {
            domains: program.data.domains.iter().map(sizing).collect(),
            erase_numbers: erasure == Erasure::DataAndNumbers,
            copies: 1,
        }
    }

    pub fn coding(&self, program: &Program, carrier: Carrier) -> Coding {
        let Some(id) = program.data.domain_of(carrier) else {
            return match carrier.ty(&program.model) {
                Some(Type::Int(_)) if self.erase_numbers => Coding::Erased,
                Some(ty @ (Type::Int(_) | Type::Enum { .. })) => ty.range().map_or(Coding::Erased, Coding::Number),
                Some(Type::Id | Type::IdSet) => Coding::Columns,
                Some(Type::Bool) | None => Coding::Bool,
                Some(Type::Compound(_)) => decline(),
            };
        };
        let domain = &program.data.domains[id];
        match (domain.kind, self.domains[id]) {
            (DomainKind::Scalarset, Sizing::Values(size)) => Coding::Datum { domain: id, size, erased: false },
            (DomainKind::Scalarset, Sizing::Erased) => {
                Coding::Datum { domain: id, size: domain.fixed() + 1, erased: true }
            }
            (DomainKind::Ordered { .. }, Sizing::Values(size)) => Coding::Number(domain.span(size)),
            (DomainKind::Ordered { .. }, Sizing::Erased) => Coding::Erased,
        }
    }
}
