//! Terms without binders. Each is simplified as it is built, so that what a step leaves alone stays the same term.

use caloris_limits::meter;
use itertools::Itertools;

use super::{Arena, Operator, Sort, SymbolId, Term};

fn exact(result: Option<i128>) -> i128 {
    result.unwrap_or_else(|| meter::too_large("a number has grown past 2^127"))
}

impl Arena {
    pub fn literal(&self, sort: Sort, value: i128) -> Term<'_> {
        self.node(Operator::Literal(value), sort, &[])
    }

    pub fn truth(&self, value: bool) -> Term<'_> {
        self.literal(Sort::Bool, value.into())
    }

    pub fn int(&self, value: i128) -> Term<'_> {
        self.literal(Sort::Int, value)
    }

    pub fn none(&self) -> Term<'_> {
        self.literal(Sort::Id, 0)
    }

    pub fn single(&self, index: usize) -> Term<'_> {
        self.literal(Sort::Id, 1 + index as i128)
    }

    pub fn apply<'a>(&'a self, symbol: SymbolId, arguments: &[Term<'a>]) -> Term<'a> {
        self.node(Operator::Apply(symbol), self.symbol(symbol).sort, arguments)
    }

    pub fn all<'a>(&'a self, parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
        let mut flat = Vec::new();
        for part in parts {
            match part.operator() {
                Operator::Literal(0) => return part,
                Operator::Literal(_) => {}
                Operator::And => flat.extend(part.arguments()),
                _ => flat.push(part),
            }
        }
        let flat = if flat.len() > 1 { flat.into_iter().unique().collect_vec() } else { flat };
        let is_denied = |own: &Term<'a>| own.operator() == Operator::Not && flat.contains(&own.argument(0));
        match flat[..] {
            [] => self.truth(true),
            [only] => only,
            _ if flat.len() < 32 && flat.iter().any(is_denied) => self.truth(false),
            _ => self.node(Operator::And, Sort::Bool, &flat),
        }
    }

    pub fn any<'a>(&'a self, parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
        !self.all(parts.into_iter().map(|own| !own))
    }

    /// The sum of the terms, each times its factor.
    pub fn linear<'a>(&'a self, parts: impl IntoIterator<Item = (i128, Term<'a>)>) -> Term<'a> {
        let (mut constant, mut atoms) = (0, Vec::new());
        parts.into_iter().for_each(|(factor, own)| own.collect(factor, &mut constant, &mut atoms));
        atoms.retain(|own| own.0 != 0);
        atoms.sort_by_key(|own| own.1.id);
        let scaled = |(factor, own): (i128, Term<'a>)| match factor {
            1 => own,
            _ => self.node(Operator::Multiply, Sort::Int, &[self.int(factor), own]),
        };
        let mut terms = atoms.into_iter().map(scaled).collect_vec();
        terms.extend((constant != 0 || terms.is_empty()).then(|| self.int(constant)));
        if terms.len() == 1 { terms[0] } else { self.node(Operator::Add, Sort::Int, &terms) }
    }

    pub fn total<'a>(&'a self, parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
        self.linear(parts.into_iter().map(|own| (1, own)))
    }
}

impl std::ops::Not for Term<'_> {
    type Output = Self;

    fn not(self) -> Self {
        match self.operator() {
            Operator::Literal(value) => self.arena.truth(value == 0),
            Operator::Not => self.argument(0),
            _ => self.arena.node(Operator::Not, Sort::Bool, &[self]),
        }
    }
}

impl std::ops::BitAnd for Term<'_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.arena.all([self, other])
    }
}

impl std::ops::BitOr for Term<'_> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.arena.any([self, other])
    }
}

impl<'a> Term<'a> {
    fn collect(self, factor: i128, constant: &mut i128, atoms: &mut Vec<(i128, Self)>) {
        let scale = (self.operator() == Operator::Multiply).then(|| self.argument(0).literal()).flatten();
        match (self.operator(), scale) {
            (Operator::Literal(value), _) => *constant = exact(constant.checked_add(exact(value.checked_mul(factor)))),
            (Operator::Add, _) => self.arguments().for_each(|own| own.collect(factor, constant, atoms)),
            (_, Some(scale)) => self.argument(1).collect(exact(scale.checked_mul(factor)), constant, atoms),
            _ => match atoms.iter_mut().find(|own| own.1 == self) {
                Some(own) => own.0 = exact(own.0.checked_add(factor)),
                None => atoms.push((factor, self)),
            },
        }
    }

    /// How much greater this number is than the other, if that is a constant.
    fn lead(self, other: Self) -> Option<i128> {
        let (mut constant, mut atoms) = (0, Vec::new());
        self.collect(1, &mut constant, &mut atoms);
        other.collect(-1, &mut constant, &mut atoms);
        atoms.iter().all(|own| own.0 == 0).then_some(constant)
    }

    pub fn implies(self, other: Self) -> Self {
        !self | other
    }

    pub fn ite(self, then: Self, otherwise: Self) -> Self {
        let side = |own: Self, index: usize| match own.operator() {
            Operator::Ite if own.argument(0) == self => own.argument(index),
            _ => own,
        };
        match self.operator() {
            Operator::Literal(value) => [then, otherwise][usize::from(value == 0)],
            _ if then == otherwise => then,
            Operator::Not => self.argument(0).ite(otherwise, then),
            _ if then.sort() != Sort::Bool => {
                self.arena.node(Operator::Ite, then.sort(), &[self, side(then, 1), side(otherwise, 2)])
            }
            _ if then.is_true() => self | otherwise,
            _ if otherwise.is_true() => !self | then,
            _ => (self & then) | (!self & otherwise),
        }
    }

    /// 1 where this holds, and else 0.
    pub fn indicator(self) -> Self {
        self.ite(self.arena.int(1), self.arena.int(0))
    }

    pub fn is(self, other: Self) -> Self {
        let is_choice =
            |own: Self| own.operator() == Operator::Ite && own.arguments().skip(1).any(|side| side.literal().is_some());
        let lead = (self.sort() == Sort::Int).then(|| self.lead(other)).flatten();
        match (self.literal(), other.literal(), lead) {
            _ if self == other => self.arena.truth(true),
            _ if self.sort() == Sort::Bool => self.ite(other, !other),
            (Some(_), Some(_), _) => self.arena.truth(false),
            (.., Some(lead)) => self.arena.truth(lead == 0),
            (Some(_), None, _) => other.is(self),
            (None, Some(_), _) if is_choice(self) => {
                self.argument(0).ite(self.argument(1).is(other), self.argument(2).is(other))
            }
            (None, None, _) if other.id < self.id => self.arena.node(Operator::Equal, Sort::Bool, &[other, self]),
            _ => self.arena.node(Operator::Equal, Sort::Bool, &[self, other]),
        }
    }

    pub fn at_most(self, other: Self) -> Self {
        match self.lead(other) {
            Some(lead) => self.arena.truth(lead <= 0),
            None => self.arena.node(Operator::AtMost, Sort::Bool, &[self, other]),
        }
    }

    pub fn below(self, other: Self) -> Self {
        !other.at_most(self)
    }

    pub fn within(self, low: Self, high: Self) -> Self {
        low.at_most(self) & self.at_most(high)
    }

    pub fn is_process(self) -> Self {
        !self.is(self.arena.none())
    }

    pub fn plus(self, other: Self) -> Self {
        self.arena.total([self, other])
    }

    pub fn shifted(self, by: i128) -> Self {
        self.plus(self.arena.int(by))
    }

    pub fn minus(self, other: Self) -> Self {
        self.arena.linear([(1, self), (-1, other)])
    }

    pub fn times(self, other: Self) -> Self {
        let is_choice = |own: Self| own.operator() == Operator::Ite;
        match (self.literal(), other.literal()) {
            (Some(factor), _) => self.arena.linear([(factor, other)]),
            (_, Some(factor)) => self.arena.linear([(factor, self)]),
            // A choice between constants keeps the product linear.
            _ if is_choice(other) && other.argument(2).literal().is_some() => {
                other.argument(0).ite(self.times(other.argument(1)), self.times(other.argument(2)))
            }
            _ => self.arena.node(Operator::Multiply, Sort::Int, &[self, other]),
        }
    }

    pub fn divided(self, divisor: i128) -> Self {
        match self.literal() {
            Some(value) => self.arena.int(value.div_euclid(divisor)),
            None => self.arena.node(Operator::Divide(divisor), Sort::Int, &[self]),
        }
    }

    pub fn remainder(self, divisor: i128) -> Self {
        match self.literal() {
            Some(value) => self.arena.int(value.rem_euclid(divisor)),
            None => self.arena.node(Operator::Remainder(divisor), Sort::Int, &[self]),
        }
    }

    pub fn greater(self, other: Self) -> Self {
        self.at_most(other).ite(other, self)
    }

    pub fn lesser(self, other: Self) -> Self {
        self.at_most(other).ite(self, other)
    }

    /// The same operator on other arguments.
    pub(super) fn rebuilt(self, arguments: &[Self]) -> Self {
        match (self.operator(), arguments) {
            (Operator::Not, &[inner]) => !inner,
            (Operator::And, _) => self.arena.all(arguments.iter().copied()),
            (Operator::Ite, &[test, a, b]) => test.ite(a, b),
            (Operator::Equal, &[a, b]) => a.is(b),
            (Operator::AtMost, &[a, b]) => a.at_most(b),
            (Operator::Add, _) => self.arena.total(arguments.iter().copied()),
            (Operator::Multiply, &[a, b]) => a.times(b),
            (Operator::Divide(divisor), &[inner]) => inner.divided(divisor),
            (Operator::Remainder(divisor), &[inner]) => inner.remainder(divisor),
            // No sort is empty.
            (Operator::Forall(_), &[body]) if !body.is_loose() => body,
            (operator, _) => self.arena.node(operator, self.sort(), arguments),
        }
    }
}
