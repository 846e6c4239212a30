//! How many values each domain gets, and how many copies a message, and why that is enough.
//!
//! Soundness rests on this. ρ + λ alone is not enough, so a size counts only once it is confirmed.

use caloris_language::Program;
use caloris_language::domains::{Domain, DomainId, DomainKind};
use caloris_language::model::{Formula, Plant, PropertyId};
use index_vec::IndexVec;

use crate::Scope;
use crate::abstraction::{Abstraction, Sizing};
use crate::fresh::Fresh;
use crate::property::independent_size;

/// ρ and λ of each domain that has a region.
pub type Cutoffs = IndexVec<DomainId, Option<(u64, u64)>>;

/// Why more values would add nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sufficiency {
    /// `--domain` asked for just these.
    Scope,
    WholeRange,
    Independence,
    /// Every state that was explored leaves values unused.
    Saturation,
    /// Likewise, after the size was raised.
    Enlargement,
    /// The proof holds whichever way tests of the values go.
    Erasure,
    /// The proof speaks of the integers themselves.
    Arithmetic,
}

impl Sufficiency {
    /// As JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scope => "scope",
            Self::WholeRange => "whole range",
            Self::Independence => "data independence",
            Self::Saturation => "saturation",
            Self::Enlargement => "widening",
            Self::Erasure => "erasure",
            Self::Arithmetic => "arithmetic",
        }
    }
}

/// What the states of one instance hold.
pub trait Holdings {
    /// Whether one holds `count` different non-constant values of the scalarset.
    fn holds_values(&self, domain: DomainId, count: u128) -> bool;
    /// Whether one holds a value of the ordered domain with this code or a greater one.
    fn holds_from(&self, domain: DomainId, code: u128) -> bool;
    /// Whether one has as many copies of a `once` message as are kept.
    fn fills_network(&self) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Size {
    kind: DomainKind,
    has_input: bool,
    fresh: Fresh,
    fixed: u128,
    start: u128,
    values: u128,
    /// A size that needs no search to confirm it, and why.
    enough: (u128, Sufficiency),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sizes {
    domains: IndexVec<DomainId, Size>,
    copies: u64,
    /// Whether the scope has more copies than any search keeps.
    has_open_copies: bool,
    has_network: bool,
    singles: u64,
}

/// ρ + λ, or without a region the constants and two more.
pub fn default_size(domain: &Domain, bounds: Option<(u64, u64)>) -> u128 {
    domain.size(bounds.map_or(domain.fixed() + 2, |(rho, lambda)| (rho + lambda).into()))
}

impl Size {
    fn is_open(&self) -> bool {
        self.values < self.enough.0
    }

    fn free(&self) -> u128 {
        self.values - self.fixed
    }
}

impl Sizes {
    pub fn new(program: &Program, scope: &Scope, properties: &[PropertyId], cutoffs: &Cutoffs) -> Self {
        let formulas: Vec<&Formula> =
            properties.iter().filter_map(|&id| program.model.properties[id].formula()).collect();
        let size = |(id, domain): (DomainId, &Domain)| {
            let independent = match domain.kind {
                DomainKind::Scalarset => {
                    independent_size(program, id, &formulas, scope).map(|size| (size, Sufficiency::Independence))
                }
                DomainKind::Ordered { growth } => {
                    (growth == 0 && !domain.has_input).then(|| (domain.size(0), Sufficiency::WholeRange))
                }
            };
            let enough = scope
                .domain
                .map(|wanted| (domain.size(wanted), Sufficiency::Scope))
                .or(independent)
                .unwrap_or((domain.capacity(), Sufficiency::WholeRange));
            let (fixed, first) =
                (domain.fixed(), if domain.is_ordered() { 0 } else { default_size(domain, cutoffs[id]) });
            let start = if scope.domain.is_some() { enough.0 } else { first.max(fixed + 1).min(enough.0) };
            Size {
                kind: domain.kind,
                has_input: domain.has_input,
                fresh: Fresh::new(program, id),
                fixed,
                start,
                values: start,
                enough,
            }
        };
        let model = &program.model;
        Self {
            domains: program.data.domains.iter_enumerated().map(size).collect(),
            copies: scope.copies.unwrap_or(1),
            has_open_copies: scope.copies.is_none()
                && model.has_once_messages()
                && !model.has_planted(Plant::SaturatedCopies),
            has_network: model.has_network(),
            singles: model.singles.len() as u64,
        }
    }

    /// For an instance.
    pub fn abstraction(&self) -> Abstraction {
        Abstraction::of_sizes(&self.values(), self.copies)
    }

    pub fn values(&self) -> IndexVec<DomainId, u128> {
        self.domains.iter().map(|size| size.values).collect()
    }

    pub fn copies(&self) -> u64 {
        self.copies
    }

    /// For every number of processes, where no size of an ordered domain could be confirmed.
    pub fn for_all(&self) -> Abstraction {
        let sizing = |size: &Size| {
            if size.kind != DomainKind::Scalarset && size.is_open() {
                Sizing::Erased
            } else {
                Sizing::Values(size.values)
            }
        };
        Abstraction { domains: self.domains.iter().map(sizing).collect(), erase_numbers: false, copies: 1 }
    }

    /// Whether one instance can hold ever more: values in order, values in flight, or copies.
    pub fn may_be_endless(&self) -> bool {
        self.has_open_copies
            || self
                .domains
                .iter()
                .any(|size| size.is_open() && (self.has_network || size.kind != DomainKind::Scalarset))
    }

    /// The sizes for one of the ever larger searches of an instance that may be endless.
    pub fn at_level(&self, level: u32) -> Self {
        // 0, 1, 2, 3, 4, 6, 8, 12, …
        let more = if level < 2 { level.into() } else { (2 + u128::from(level % 2)) << (level / 2 - 1) };
        let raised = |size: &Size| Size {
            values: (size.fixed + 1 + more)
                .max(size.start.min(size.fixed + 2))
                .min(size.enough.0)
                .max(if size.is_open() { 0 } else { size.values }),
            ..*size
        };
        Self {
            domains: self.domains.iter().map(raised).collect(),
            copies: if self.has_open_copies { 1 + more as u64 } else { self.copies },
            ..self.clone()
        }
    }

    /// Raises each unconfirmed scalarset to the number of non-constant values that `needed` asks for,
    /// given how many it has. Returns whether any grew, which makes the search so far unconfirmed.
    pub fn enlarge(&mut self, mut needed: impl FnMut(DomainId, u128, Fresh) -> u128) -> bool {
        let mut enlarged = self.domains.clone();
        for (domain, size) in
            enlarged.iter_mut_enumerated().filter(|(_, size)| size.is_open() && size.kind == DomainKind::Scalarset)
        {
            size.values =
                size.fixed.saturating_add(needed(domain, size.free(), size.fresh)).clamp(size.values, size.enough.0);
        }
        std::mem::replace(&mut self.domains, enlarged) != self.domains
    }

    /// Enlarges the scalarsets that the states of an instance leave too few values of.
    pub fn enlarge_for(&mut self, processes: u64, held: &impl Holdings) -> bool {
        let population = processes + self.singles;
        self.enlarge(|domain, free, fresh| {
            let is_tight = free < fresh.chosen || held.holds_values(domain, free - fresh.chosen + 1);
            (free + u128::from(is_tight)).max(fresh.at_start(population))
        })
    }

    /// Whether, with more values or copies, a step from one of these states could lead elsewhere.
    pub fn is_tight(&self, processes: u64, held: &impl Holdings) -> bool {
        let is_short = |(domain, size): (DomainId, &Size)| match size.kind {
            DomainKind::Ordered { growth } if size.is_open() => {
                size.has_input || size.free() < growth || held.holds_from(domain, size.values - growth)
            }
            DomainKind::Ordered { .. } | DomainKind::Scalarset => false,
        };
        self.domains.iter_enumerated().any(is_short)
            || (self.has_open_copies && held.fills_network())
            || self.clone().enlarge_for(processes, held)
    }

    /// The reasons that hold once a search under `abstraction` has ended with values to spare.
    pub fn confirmations(&self, abstraction: &Abstraction) -> IndexVec<DomainId, (u128, Sufficiency)> {
        let confirm = |(size, sizing): (&Size, &Sizing)| match *sizing {
            Sizing::Erased => (size.fixed + 1, Sufficiency::Erasure),
            Sizing::Values(values) if values >= size.enough.0 || values == size.fixed => (values, size.enough.1),
            Sizing::Values(values) if values == size.start || size.kind != DomainKind::Scalarset => {
                (values, Sufficiency::Saturation)
            }
            Sizing::Values(values) => (values, Sufficiency::Enlargement),
        };
        self.domains.iter().zip(&abstraction.domains).map(confirm).collect()
    }

    /// For a proof that keeps no sizes at all.
    pub fn unlimited(&self) -> IndexVec<DomainId, (u128, Sufficiency)> {
        self.domains.iter().map(|_| (0, Sufficiency::Arithmetic)).collect()
    }

    /// The fewest values that an unconfirmed domain has, and the copies if the scope has more.
    pub fn bounds(&self) -> (Option<u128>, Option<u64>) {
        (
            self.domains.iter().filter(|size| size.is_open()).map(|size| size.values).min(),
            self.has_open_copies.then_some(self.copies),
        )
    }
}
