//! How many values each domain gets, and why that is enough.
//!
//! Soundness rests on this. ρ + λ alone is not enough, so a size counts only once it is confirmed.

use crate::analysis::Program;
use crate::analysis::property::independent_size;
use crate::analysis::scalarset::DomainId;
use crate::blast::{Abstraction, Sizing};
use crate::model::Formula;

/// Why more values would add nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Confirmation {
    /// `--domain` asked for just these.
    Scope,
    WholeRange,
    Independence,
    /// Every state that was explored leaves a non-constant value unused.
    Saturation,
    /// Likewise, after the size was raised.
    Enlargement,
    /// The proof holds whichever way tests of the values go.
    Erasure,
}

impl Confirmation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Scope => "scope",
            Self::WholeRange => "whole range",
            Self::Independence => "data independence",
            Self::Saturation => "saturation",
            Self::Enlargement => "widening",
            Self::Erasure => "erasure",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Size {
    constants: u128,
    start: u128,
    values: u128,
    /// A size that needs no search to confirm it, and why.
    enough: (u128, Confirmation),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sizes(Vec<Size>);

/// ρ + λ, or without a region the constants and two more.
pub fn default_size(program: &Program, domain: DomainId, bounds: Option<(u64, u64)>) -> u128 {
    let domain = &program.data.domains[domain];
    domain.size(bounds.map_or(domain.constants.len() as u128 + 2, |(rho, lambda)| (rho + lambda).into()))
}

impl Sizes {
    pub fn new(program: &Program, formulas: &[&Formula], scope: Option<u128>, bounds: &[Option<(u64, u64)>]) -> Self {
        let size = |(id, domain): (DomainId, &crate::analysis::scalarset::Domain)| {
            let constants = domain.constants.len() as u128;
            let enough = match (scope, independent_size(program, id, formulas)) {
                (Some(wanted), _) => (domain.size(wanted), Confirmation::Scope),
                (None, Some(size)) => (size, Confirmation::Independence),
                (None, None) => (domain.capacity(), Confirmation::WholeRange),
            };
            let start = if scope.is_some() {
                enough.0
            } else {
                default_size(program, id, bounds[id]).max(constants + 1).min(enough.0)
            };
            Size { constants, start, values: start, enough }
        };
        Self(program.data.domains.iter().enumerate().map(size).collect())
    }

    pub fn abstraction(&self) -> Abstraction {
        Abstraction { domains: self.0.iter().map(|size| Sizing::Values(size.values)).collect(), erase_numbers: false }
    }

    /// Raises each unconfirmed domain to the number of non-constant values that `needed` asks for,
    /// given how many it has. Returns whether any grew, which makes the search so far unconfirmed.
    pub fn enlarge(&mut self, mut needed: impl FnMut(DomainId, u128) -> u128) -> bool {
        let mut enlarged = self.0.clone();
        for (domain, size) in enlarged.iter_mut().enumerate().filter(|(_, size)| size.values < size.enough.0) {
            size.values =
                (size.constants + needed(domain, size.values - size.constants)).clamp(size.values, size.enough.0);
        }
        std::mem::replace(&mut self.0, enlarged) != self.0
    }

    /// The reasons that hold once a search under `abstraction` has ended with no need to enlarge.
    pub fn confirmations(&self, abstraction: &Abstraction) -> Vec<(u128, Confirmation)> {
        let confirm = |(size, sizing): (&Size, &Sizing)| match *sizing {
            Sizing::Erased => (size.constants + 1, Confirmation::Erasure),
            Sizing::Values(values) if values >= size.enough.0 || values == size.constants => (values, size.enough.1),
            Sizing::Values(values) if values == size.start => (values, Confirmation::Saturation),
            Sizing::Values(values) => (values, Confirmation::Enlargement),
        };
        self.0.iter().zip(&abstraction.domains).map(confirm).collect()
    }
}
