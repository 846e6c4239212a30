//! A compound value as flat expressions, and a compound type as flat variables.

use caloris_limits::meter;
use caloris_syntax::Span;
use itertools::Itertools;

use super::{Flattener, Outcome};
use crate::domains::{Carrier, Extents};
use crate::interpret::{Value, universe};
use crate::model::{Comparison, Compound, Expr, ExprKind, Feature, Op, Type};

/// The most keys of a map, members of a set, or rounds of a binder that are written out.
pub const FEW: u128 = 64;

/// Its scalars may still be conditionals, which go last.
#[derive(Clone, Debug)]
pub enum Flat {
    Scalar(Expr),
    Record(Vec<Flat>),
    /// What may be in a set, each with the condition under which it is.
    Members(Vec<(Expr, Flat)>),
    /// Each key with its entry, and what any other key has.
    Entries(Vec<(Flat, Flat)>, Box<Flat>),
}

pub fn expr(kind: ExprKind) -> Expr {
    meter::spend(1);
    Expr::new(kind, Span::default())
}

pub fn truth(value: bool) -> Expr {
    expr(ExprKind::Bool(value))
}

pub fn not(inner: Expr) -> Expr {
    if let ExprKind::Bool(value) = inner.kind { truth(!value) } else { inner.negation() }
}

fn junction(parts: impl IntoIterator<Item = Expr>, decisive: bool) -> Expr {
    let mut parts = parts.into_iter().filter(|own| own.kind != ExprKind::Bool(!decisive)).collect_vec();
    match parts.len() {
        _ if parts.iter().any(|own| own.kind == ExprKind::Bool(decisive)) => truth(decisive),
        0 => truth(!decisive),
        1 => parts.remove(0),
        _ => expr(if decisive { ExprKind::Or(parts) } else { ExprKind::And(parts) }),
    }
}

pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    junction(parts, false)
}

pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
    junction(parts, true)
}

/// A copy, which counts as work.
pub fn copy(own: &Expr) -> Expr {
    meter::spend(own.size() as u64);
    own.clone()
}

pub fn compare(comparison: Comparison, a: &Expr, b: &Expr) -> Expr {
    match (&a.kind, &b.kind) {
        (ExprKind::Int(a), ExprKind::Int(b)) => truth(comparison.holds(a, b)),
        (&ExprKind::Bool(value), _) | (_, &ExprKind::Bool(value)) => {
            let other = copy(if a.kind == ExprKind::Bool(value) { b } else { a });
            if value == (comparison == Comparison::Equal) { other } else { not(other) }
        }
        _ => expr(ExprKind::Compare(comparison, Box::new(copy(a)), Box::new(copy(b)))),
    }
}

impl Flat {
    pub fn into_scalar(self) -> Expr {
        if let Self::Scalar(own) = self { own } else { unreachable!("the expression is typed as a scalar") }
    }

    pub fn members(&self) -> &[(Expr, Self)] {
        if let Self::Members(members) = self { members } else { &[] }
    }

    pub fn has(&self, wanted: &Self) -> Expr {
        any(self.members().iter().map(|(test, member)| all([member.equals(wanted), copy(test)])))
    }

    pub fn is_within(&self, other: &Self) -> Expr {
        all(self.members().iter().map(|(test, member)| any([not(copy(test)), other.has(member)])))
    }

    pub fn entry(&self, wanted: &Self) -> Self {
        let Self::Entries(entries, other) = self else { unreachable!("the expression is typed as a map") };
        entries
            .iter()
            .rev()
            .fold((**other).clone(), |rest, (key, entry)| Self::choice(&key.equals(wanted), entry, &rest))
    }

    fn keys<'f>(&'f self, other: &'f Self) -> Vec<&'f Self> {
        let all = [self, other]
            .into_iter()
            .flat_map(|own| if let Self::Entries(entries, _) = own { &entries[..] } else { &[] })
            .map(|own| &own.0);
        all.fold(Vec::new(), |mut keys: Vec<&Self>, key| {
            keys.extend(keys.iter().all(|own| own.equals(key).kind != ExprKind::Bool(true)).then_some(key));
            keys
        })
    }

    pub fn equals(&self, other: &Self) -> Expr {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => compare(Comparison::Equal, a, b),
            (Self::Record(a), Self::Record(b)) => all(a.iter().zip(b).map(|(a, b)| a.equals(b))),
            (Self::Entries(..), _) => {
                all(self.keys(other).into_iter().map(|key| self.entry(key).equals(&other.entry(key))))
            }
            _ => all([self.is_within(other), other.is_within(self)]),
        }
    }

    pub fn choice(test: &Expr, then: &Self, otherwise: &Self) -> Self {
        match (&test.kind, then, otherwise) {
            (ExprKind::Bool(true), kept, _) | (ExprKind::Bool(false), _, kept) => kept.map(&mut copy),
            (_, Self::Scalar(a), Self::Scalar(b)) => {
                Self::Scalar(Expr::rich(Op::If, [test, a, b].map(copy).into(), Type::Bool, test.span))
            }
            (_, Self::Record(a), Self::Record(b)) => {
                Self::Record(a.iter().zip(b).map(|(a, b)| Self::choice(test, a, b)).collect())
            }
            (_, Self::Entries(_, other), _) => {
                let entries = then
                    .keys(otherwise)
                    .into_iter()
                    .map(|key| (key.clone(), Self::choice(test, &then.entry(key), &otherwise.entry(key))));
                Self::Entries(entries.collect(), other.clone())
            }
            _ => {
                let under = |test: Expr, set: &Self| {
                    set.members()
                        .iter()
                        .map(|(own, member)| (all([copy(&test), copy(own)]), member.map(&mut copy)))
                        .collect_vec()
                };
                Self::Members([under(copy(test), then), under(not(copy(test)), otherwise)].concat())
            }
        }
    }

    /// The same shape, with each of its expressions changed.
    pub fn map(&self, change: &mut dyn FnMut(&Expr) -> Expr) -> Self {
        match self {
            Self::Scalar(own) => Self::Scalar(change(own)),
            Self::Record(fields) => Self::Record(fields.iter().map(|own| own.map(change)).collect()),
            Self::Members(members) => {
                Self::Members(members.iter().map(|(test, own)| (change(test), own.map(change))).collect())
            }
            Self::Entries(entries, other) => {
                Self::Entries(entries.iter().map(|(key, own)| (key.clone(), own.map(change))).collect(), other.clone())
            }
        }
    }
}

impl Flattener<'_> {
    /// How many values a key has, if they are the same in every instance.
    fn count(&self, ty: Type) -> Option<u128> {
        match (ty, self.rich.compound(ty)) {
            (Type::Bool, _) => Some(2),
            (_, Some(Compound::Record(_))) => self
                .rich
                .parts_of(ty)
                .into_iter()
                .try_fold(1u128, |all, own| all.checked_mul(self.count(self.rich.type_of(own))?)),
            _ => ty.range().map(|range| range.size()),
        }
    }

    /// The keys of a map or the members of a set that has passed [`Self::scalars`].
    pub(super) fn keys(&self, ty: Type) -> Vec<Flat> {
        let part = self.rich.parts_of(ty)[0];
        universe(self.rich, &Extents::default(), part, 0)
            .iter()
            .map(|own| self.constant(own, self.rich.type_of(part)))
            .collect()
    }

    pub(super) fn constant(&self, value: &Value, ty: Type) -> Flat {
        match (value, self.rich.compound(ty)) {
            (Value::Int(number), _) => Flat::Scalar(expr(ExprKind::Int(*number))),
            (Value::Bool(value), _) => Flat::Scalar(truth(*value)),
            (Value::Id(_), _) => Flat::Scalar(expr(ExprKind::NoId)),
            (Value::Set(_), _) => Flat::Scalar(expr(ExprKind::Set(Vec::new()))),
            (_, Some(Compound::Record(_))) => Flat::Record(
                value
                    .parts(self.rich, ty)
                    .iter()
                    .map(|(part, own)| self.constant(own, self.rich.type_of(*part)))
                    .collect(),
            ),
            (_, Some(Compound::Map { value, .. })) => {
                Flat::Entries(Vec::new(), Box::new(self.plain(self.rich.parts[value].ty)))
            }
            _ => Flat::Members(Vec::new()),
        }
    }

    pub(super) fn plain(&self, ty: Type) -> Flat {
        self.constant(&Value::plain(self.rich, ty), ty)
    }

    /// The name, the type and the origin of each scalar that the carrier becomes.
    pub(super) fn scalars(&self, carrier: Carrier, name: &str) -> Outcome<Vec<(String, Type, Carrier)>> {
        let (rich, ty) = (self.rich, self.rich.type_of(carrier));
        let (parts, span) = (rich.parts_of(ty), rich.declaration(carrier));
        meter::spend(16);
        let keys = |name: &'static str| match self.count(rich.type_of(parts[0])) {
            Some(..=FEW) => Ok(universe(rich, &Extents::default(), parts[0], 0)
                .into_iter()
                .map(|own| own.show(rich, parts[0].ty(rich)))),
            _ => Err(Feature { name, span }),
        };
        let inner: Vec<Outcome<_>> = match rich.compound(ty) {
            None => return Ok(vec![(name.to_owned(), ty, carrier)]),
            Some(Compound::Seq { .. }) => return Err(Feature { name: "a seq", span }),
            Some(Compound::Record(id)) => rich.records[id]
                .fields
                .iter()
                .map(|(field, part)| self.scalars(*part, &format!("{name}.{field}")))
                .collect(),
            Some(Compound::Set(_)) => keys("a set over many values")?
                .map(|key| Ok(vec![(format!("{name}[{key}]"), Type::Bool, carrier)]))
                .collect(),
            Some(Compound::Map { .. }) => keys("a map over ids or over many keys")?
                .map(|key| self.scalars(parts[1], &format!("{name}[{key}]")))
                .collect(),
        };
        inner.into_iter().flatten_ok().collect::<Outcome<_>>().map_err(|own| Feature { span: span.or(own.span), ..own })
    }

    /// The value that these scalars make up.
    pub(super) fn assembled(&self, ty: Type, scalars: &mut dyn Iterator<Item = Expr>) -> Flat {
        let parts = self.rich.parts_of(ty).into_iter().map(|own| self.rich.type_of(own)).collect_vec();
        match self.rich.compound(ty) {
            None => Flat::Scalar(scalars.next().unwrap_or_else(|| truth(false))),
            Some(Compound::Record(_)) => {
                Flat::Record(parts.into_iter().map(|own| self.assembled(own, scalars)).collect())
            }
            Some(Compound::Map { .. }) => Flat::Entries(
                self.keys(ty).into_iter().map(|key| (key, self.assembled(parts[1], scalars))).collect(),
                Box::new(self.plain(parts[1])),
            ),
            Some(Compound::Set(_) | Compound::Seq { .. }) => {
                Flat::Members(self.keys(ty).into_iter().filter_map(|key| Some((scalars.next()?, key))).collect())
            }
        }
    }

    /// The scalars of a value that is stored as `ty`. Each key or member that must fit a type goes to `checked`, with the
    /// condition under which it is there.
    pub(super) fn taken_apart(&self, value: &Flat, ty: Type, checked: &mut Vec<(Expr, Flat, Type)>) -> Vec<Expr> {
        let parts = self.rich.parts_of(ty).into_iter().map(|own| self.rich.type_of(own)).collect_vec();
        match value {
            Flat::Scalar(own) => vec![copy(own)],
            Flat::Record(fields) => {
                fields.iter().zip(parts).flat_map(|(own, ty)| self.taken_apart(own, ty, checked)).collect()
            }
            Flat::Members(members) => {
                checked.extend(members.iter().map(|(test, member)| (copy(test), member.clone(), parts[0])));
                self.keys(ty).iter().map(|key| value.has(key)).collect()
            }
            Flat::Entries(entries, other) => {
                checked.extend(entries.iter().map(|(key, entry)| (not(entry.equals(other)), key.clone(), parts[0])));
                self.keys(ty).iter().flat_map(|key| self.taken_apart(&value.entry(key), parts[1], checked)).collect()
            }
        }
    }
}
