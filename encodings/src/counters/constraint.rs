//! Conditions on counters, in linear integer arithmetic.

use std::collections::BTreeMap;

use super::Counter;
use caloris_limits::meter;

/// A factor times a 63-bit counter, summed over all counters, has to fit 128 bits.
const LARGEST_FACTOR: i128 = 1 << 48;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    Counter(Counter),
    /// Rounded down. The divisor is positive.
    Quotient(Form, i128),
    /// The form where the condition holds, and else 0.
    When(Constraint, Form),
}

/// A constant plus multiples of quantities, none of them zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Form {
    pub constant: i128,
    pub terms: BTreeMap<Quantity, i128>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Constraint {
    NotPositive(Form),
    /// With no parts, this is true.
    All(Vec<Constraint>),
    /// With no parts, this is false.
    Any(Vec<Constraint>),
}

impl Form {
    pub fn constant(constant: i128) -> Self {
        Self { constant, terms: BTreeMap::new() }
    }

    pub fn sum(counters: impl IntoIterator<Item = Counter>) -> Self {
        Self { constant: 0, terms: counters.into_iter().map(|counter| (Quantity::Counter(counter), 1)).collect() }
    }

    /// `self + factor · other`.
    #[must_use]
    pub fn plus(mut self, factor: i128, other: &Self) -> Self {
        meter::spend(1 + other.terms.len() as u64);
        let add = |total: i128, part: i128, limit: i128| {
            let sum = part
                .checked_mul(factor)
                .and_then(|part| part.checked_add(total))
                .filter(|sum| sum.unsigned_abs() <= limit as u128);
            sum.unwrap_or_else(|| meter::too_large("a tally has too large a factor for counters"))
        };
        self.constant = add(self.constant, other.constant, 1 << 122);
        for (quantity, &own) in &other.terms {
            let total = self.terms.entry(quantity.clone()).or_default();
            *total = add(*total, own, LARGEST_FACTOR);
            if *total == 0 {
                self.terms.remove(quantity);
            }
        }
        self
    }

    #[must_use]
    pub fn times(&self, factor: i128) -> Self {
        Self::default().plus(factor, self)
    }

    #[must_use]
    pub fn divided(self, divisor: i128) -> Self {
        if self.terms.is_empty() {
            return Self::constant(self.constant.div_euclid(divisor));
        }
        Self { constant: 0, terms: [(Quantity::Quotient(self, divisor), 1)].into() }
    }

    #[must_use]
    pub fn when(self, condition: Constraint) -> Self {
        match condition.as_constant() {
            Some(true) => self,
            Some(false) => Self::default(),
            None => Self { constant: 0, terms: [(Quantity::When(condition, self), 1)].into() },
        }
    }

    /// Each counter with its factor, if there are no other quantities.
    pub fn linear(&self) -> Option<Vec<(Counter, i128)>> {
        self.terms
            .iter()
            .map(
                |(quantity, &factor)| {
                    if let Quantity::Counter(counter) = quantity { Some((*counter, factor)) } else { None }
                },
            )
            .collect()
    }
}

impl Constraint {
    pub const TRUE: Self = Self::All(Vec::new());
    pub const FALSE: Self = Self::Any(Vec::new());

    pub fn constant(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    pub fn as_constant(&self) -> Option<bool> {
        match self {
            Self::All(parts) | Self::Any(parts) if parts.is_empty() => Some(matches!(self, Self::All(_))),
            Self::NotPositive(_) | Self::All(_) | Self::Any(_) => None,
        }
    }

    /// `a <= b`. Counters are never negative.
    pub fn at_most(a: &Form, b: &Form) -> Self {
        let mut form = a.clone().plus(-1, b);
        // ⌊a / d⌋ + r <= 0 exactly if a + d·r < d, and r <= ⌊a / d⌋ exactly if d·r <= a.
        while let Some((quantity, sign)) = form
            .terms
            .iter()
            .find(|(own, factor)| matches!(own, Quantity::Quotient(..)) && factor.abs() == 1)
            .map(|(own, &sign)| (own.clone(), sign))
        {
            form.terms.remove(&quantity);
            if let Quantity::Quotient(dividend, divisor) = quantity {
                form = form
                    .times(divisor)
                    .plus(sign, &dividend)
                    .plus(1, &Form::constant(if sign == 1 { 1 - divisor } else { 0 }));
            }
        }
        let has_sign = |sign: i128| form.linear().is_some_and(|terms| terms.iter().all(|term| term.1.signum() == sign));
        match form.constant {
            ..=0 if has_sign(-1) => Self::TRUE,
            1.. if has_sign(1) => Self::FALSE,
            _ => Self::NotPositive(form),
        }
    }

    pub fn at_least(counters: impl IntoIterator<Item = Counter>, least: u64) -> Self {
        Self::at_most(&Form::constant(least.into()), &Form::sum(counters))
    }

    pub fn equal(a: &Form, b: &Form) -> Self {
        Self::all([Self::at_most(a, b), Self::at_most(b, a)])
    }

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(true, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(false, parts)
    }

    fn joined(is_all: bool, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut kept = Vec::new();
        for part in parts {
            meter::spend(1);
            match part {
                _ if part.as_constant() == Some(!is_all) => return part,
                Self::All(inner) if is_all => kept.extend(inner),
                Self::Any(inner) if !is_all => kept.extend(inner),
                _ => kept.push(part),
            }
        }
        kept.sort();
        kept.dedup();
        match (kept.len(), is_all) {
            (1, _) => kept.remove(0),
            (_, true) => Self::All(kept),
            (_, false) => Self::Any(kept),
        }
    }

    #[must_use]
    pub fn negated(&self) -> Self {
        match self {
            Self::NotPositive(form) => Self::at_most(&Form::constant(1), form),
            Self::All(parts) => Self::any(parts.iter().map(Self::negated)),
            Self::Any(parts) => Self::all(parts.iter().map(Self::negated)),
        }
    }

    /// Whether it holds between any two configurations in which it holds.
    pub fn is_convex(&self) -> bool {
        match self {
            Self::NotPositive(form) => form.linear().is_some(),
            Self::All(parts) => parts.iter().all(Self::is_convex),
            Self::Any(parts) => parts.is_empty(),
        }
    }

    /// Conjunctions of atoms whose union this is, if there are no more than `limit`.
    pub fn cases(&self, limit: usize) -> Option<Vec<Self>> {
        let within = |cases: Vec<Self>| (cases.len() <= limit).then_some(cases);
        match self {
            Self::NotPositive(_) => Some(vec![self.clone()]),
            Self::Any(parts) => {
                parts.iter().try_fold(Vec::new(), |all, part| within([all, part.cases(limit)?].concat()))
            }
            Self::All(parts) => parts.iter().try_fold(vec![Self::TRUE], |all, part| {
                let own = part.cases(limit)?;
                within(all.iter().flat_map(|a| own.iter().map(move |b| Self::all([a.clone(), b.clone()]))).collect())
            }),
        }
    }

    /// The forms that it compares with zero.
    pub fn atoms(&self) -> Vec<&Form> {
        match self {
            Self::NotPositive(form) => vec![form],
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::atoms).collect(),
        }
    }
}
