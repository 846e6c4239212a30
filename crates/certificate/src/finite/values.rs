//! Values whose parts are terms.

use caloris_limits::meter;
use caloris_smt::{Term, all, any, sum};
use itertools::Itertools;

/// An id is a number: 0 for `none`, and else one more than its process. An idset is a set of those.
#[derive(Clone, Debug, PartialEq)]
pub enum Symbolic<'a> {
    Scalar(Term<'a>),
    Record(Vec<Self>),
    /// The length, and at least that many items.
    Seq(Term<'a>, Vec<Self>),
    /// What may be in it, each with the condition under which it is.
    Set(Vec<(Term<'a>, Self)>),
    /// Constant keys, each with its entry, and what any other key has.
    Map(Vec<(Self, Self)>, Box<Self>),
}

pub fn number(value: usize) -> Term<'static> {
    Term::Int(value as i128)
}

impl<'a> Symbolic<'a> {
    pub fn id(process: usize) -> Self {
        Self::Scalar(number(process + 1))
    }

    pub fn term(&self) -> Term<'a> {
        if let Self::Scalar(term) = self { *term } else { unreachable!("the expression is typed as a scalar") }
    }

    pub fn fields(&self) -> &[Self] {
        if let Self::Record(fields) = self { fields } else { &[] }
    }

    pub fn length(&self) -> Term<'a> {
        if let Self::Seq(length, _) = self {
            *length
        } else {
            caloris_smt::number_of(self.members().into_iter().map(|own| own.0))
        }
    }

    /// The items or the members, each with the condition under which it is there. A member may come more than once.
    pub fn candidates(&self) -> Vec<(Term<'a>, Self)> {
        match self {
            Self::Seq(length, items) => {
                items.iter().enumerate().map(|(index, own)| (number(index).below(*length), own.clone())).collect()
            }
            Self::Set(members) => members.iter().filter(|own| own.0 != Term::Bool(false)).cloned().collect(),
            _ => Vec::new(),
        }
    }

    /// Likewise, with no member there twice.
    pub fn members(&self) -> Vec<(Term<'a>, Self)> {
        let all = self.candidates();
        let is_repeat = |index: usize| {
            any(all[..index]
                .iter()
                .filter(|_| matches!(self, Self::Set(_)))
                .map(|own| own.0 & own.1.equals(&all[index].1)))
        };
        (0..all.len()).map(|index| (all[index].0 & !is_repeat(index), all[index].1.clone())).collect()
    }

    pub fn has(&self, wanted: &Self) -> Term<'a> {
        match self {
            Self::Set(members) => any(members.iter().map(|(test, own)| *test & own.equals(wanted))),
            _ => any(self.candidates().into_iter().map(|(test, own)| test & own.equals(wanted))),
        }
    }

    /// Subset, or prefix.
    pub fn is_within(&self, other: &Self) -> Term<'a> {
        match (self, other) {
            (Self::Seq(length, _), Self::Seq(longer, items)) => {
                length.at_most(*longer)
                    & all(self
                        .candidates()
                        .into_iter()
                        .zip(items)
                        .map(|((test, own), item)| test.implies(own.equals(item))))
            }
            _ => all(self.candidates().into_iter().map(|(test, own)| test.implies(other.has(&own)))),
        }
    }

    /// Of a map, or of a seq from 1.
    pub fn entry(&self, wanted: &Self, plain: &Self) -> Self {
        match self {
            Self::Map(entries, other) => {
                entries.iter().fold((**other).clone(), |rest, (key, own)| Self::choice(key.equals(wanted), own, rest))
            }
            _ => (1..).zip(self.candidates()).fold(plain.clone(), |rest, (index, (test, own))| {
                Self::choice(test & wanted.term().is(number(index)), &own, rest)
            }),
        }
    }

    fn keys<'s>(&'s self, other: &'s Self) -> Vec<&'s Self> {
        let [own, others] = [self, other].map(|map| {
            if let Self::Map(entries, _) = map { entries.iter().map(|own| &own.0).collect() } else { Vec::new() }
        });
        others.iter().filter(|key| !own.contains(key)).chain(&own).copied().collect()
    }

    pub fn equals(&self, other: &Self) -> Term<'a> {
        meter::spend(1);
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a.is(*b),
            (Self::Record(a), Self::Record(b)) => all(a.iter().zip(b).map(|(a, b)| a.equals(b))),
            (Self::Seq(a, _), Self::Seq(b, _)) => a.is(*b) & self.is_within(other),
            (Self::Map(_, plain), _) => {
                all(self.keys(other).into_iter().map(|key| self.entry(key, plain).equals(&other.entry(key, plain))))
            }
            _ => self.is_within(other) & other.is_within(self),
        }
    }

    pub fn choice(test: Term<'a>, then: &Self, otherwise: Self) -> Self {
        meter::spend(1);
        match (test, then, otherwise) {
            (Term::Bool(true), ..) => then.clone(),
            (Term::Bool(false), _, otherwise) => otherwise,
            (_, Self::Scalar(a), Self::Scalar(b)) => Self::Scalar(test.ite(*a, b)),
            (_, Self::Record(a), Self::Record(b)) => {
                Self::Record(a.iter().zip(b).map(|(a, b)| Self::choice(test, a, b)).collect())
            }
            (_, Self::Seq(length, a), Self::Seq(other, b)) => Self::Seq(
                test.ite(*length, other),
                a.iter().cloned().zip_longest(b).map(|own| own.reduce(|a, b| Self::choice(test, &a, b))).collect(),
            ),
            (_, Self::Map(_, plain), otherwise) => {
                let entries = then
                    .keys(&otherwise)
                    .into_iter()
                    .map(|key| (key.clone(), Self::choice(test, &then.entry(key, plain), otherwise.entry(key, plain))));
                Self::Map(entries.collect(), plain.clone())
            }
            (_, Self::Set(a), Self::Set(b)) if a.iter().map(|own| &own.1).eq(b.iter().map(|own| &own.1)) => {
                Self::Set(a.iter().zip(b).map(|(a, b)| (test.ite(a.0, b.0), b.1)).collect())
            }
            (_, _, otherwise) => {
                let under =
                    |test: Term<'a>, set: &Self| set.candidates().into_iter().map(move |own| (test & own.0, own.1));
                Self::Set(under(test, then).chain(under(!test, &otherwise)).collect())
            }
        }
    }

    /// The items of a seq from `from` to `to`.
    pub fn slice(&self, from: Term<'a>, to: Term<'a>) -> Self {
        let (Self::Seq(length, items), one) = (self, Term::Int(1)) else {
            unreachable!("the expression is typed as a seq")
        };
        let (from, to) = (from.below(one).ite(one, from), length.below(to).ite(*length, to));
        let moved = (0..items.len()).map(|index| self.entry(&Self::Scalar(sum([from, number(index)])), &items[index]));
        Self::Seq(to.below(from).ite(Term::Int(0), sum([to.minus(from), one])), moved.collect())
    }

    pub fn followed_by(&self, other: &Self) -> Self {
        let (Self::Seq(length, a), Self::Seq(further, b)) = (self, other) else {
            unreachable!("the expressions are typed as seqs")
        };
        let Some(filler) = b.first() else { return self.clone() };
        let item = |index: usize| {
            let later = other.entry(&Self::Scalar(number(index + 1).minus(*length)), filler);
            a.get(index).map_or(later.clone(), |own| Self::choice(number(index).below(*length), own, later))
        };
        Self::Seq(sum([*length, *further]), (0..a.len() + b.len()).map(item).collect())
    }
}
