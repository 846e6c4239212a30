//! A guess: no values of its variables meet all of its literals.

use super::build::is_in;
use caloris_language::model::{Comparison, Expr, ExprKind, LocalId, LocationId, Op, Reduction, Type};
use itertools::Itertools;

use super::build::{compare, local, over, plain, rich, substituted};
use super::functions::Kind;
use super::samples::{Code, Samples};
use super::shapes::{Binder, Form, ShapeId, Shapes, TermId};
use crate::classes::Class;

/// Something with a few outcomes: the value of a term, or whether one term is below, equal to or above another.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Feature {
    Value(TermId),
    Order(TermId, TermId),
    /// Its outcomes are "differ" and "equal".
    Equality(TermId, TermId),
}

impl Feature {
    pub fn terms(self) -> [TermId; 2] {
        match self {
            Self::Value(own) => [own; 2],
            Self::Order(a, b) | Self::Equality(a, b) => [a, b],
        }
    }

    pub fn outcome(self, a: Code, b: Code) -> u8 {
        match self {
            Self::Value(_) => a.clamp(0, 63) as u8,
            Self::Order(..) => (a.cmp(&b) as i8 + 1) as u8,
            Self::Equality(..) => (a == b).into(),
        }
    }

    /// How many outcomes it has. A location has one more, for `none`.
    pub fn outcomes(self, shapes: &Shapes<'_>) -> u8 {
        let model = &shapes.functions.setting.program.model;
        match (self, &shapes.terms[self.terms()[0]].class) {
            (Self::Order(..), _) => 3,
            (Self::Value(_), Class::Location) => (model.locations.len() + 1).min(63) as u8,
            (Self::Value(_), Class::Enum(id)) => model.enums[*id].values.len().min(63) as u8,
            _ => 2,
        }
    }
}

/// A feature, with a bit for each outcome that meets the literal.
pub type Literal = (Feature, u64);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Clause {
    pub shape: ShapeId,
    pub literals: Vec<Literal>,
}

impl Clause {
    /// Adds up to `most` tuples of the sample that break it.
    pub fn breaches(
        &self,
        (shapes, samples): (&Shapes<'_>, &mut Samples<'_>),
        sample: usize,
        tuple: &mut Vec<Code>,
        found: &mut Vec<Vec<Code>>,
    ) {
        let is_due = |own: &&Literal| {
            own.0.terms().iter().map(|&own| u8::BITS - shapes.terms[own].variables.leading_zeros()).max()
                == Some(tuple.len() as u32)
        };
        let mut meets = |&(feature, mask): &Literal| {
            let [a, b] = feature.terms();
            let first = samples.value(shapes, a, sample, tuple);
            mask >> feature.outcome(first, if a == b { first } else { samples.value(shapes, b, sample, tuple) }) & 1
                == 1
        };
        if !found.is_empty() || !self.literals.iter().filter(is_due).all(&mut meets) {
            return;
        }
        let Some(&binder) = shapes.all[self.shape].binders.get(tuple.len()) else { return found.push(tuple.clone()) };
        for &member in samples.members(shapes, binder, sample, tuple).iter() {
            tuple.push(member);
            self.breaches((shapes, samples), sample, tuple, found);
            tuple.pop();
        }
    }

    /// As `forall …: a && b => c`.
    pub fn expression(&self, shapes: &Shapes<'_>) -> Expr {
        let (setting, binders) = (shapes.functions.setting, &shapes.all[self.shape].binders);
        let writer = Writer { shapes, names: binders.iter().map(|_| setting.fresh()).collect() };
        // The conclusion is the literal that reads best when it is denied.
        let weight = |&&(feature, mask): &&Literal| {
            let [a, b] = feature.terms().map(|own| &shapes.terms[own]);
            let kind = match feature {
                Feature::Value(_) if a.class == Class::Location => 0,
                Feature::Value(_) => {
                    1 + 2 * u32::from(a.class == Class::Truth && mask == 1)
                        + 2 * u32::from(a.kind == Kind::Survey && mask == 1)
                }
                _ if mask == 2 => 1,
                Feature::Order(..) if mask != 5 => 2,
                _ => 3 + u32::from(b.kind != Kind::Constant && a.kind != Kind::Constant && a.cost + b.cost > 0),
            };
            (kind, a.cost + b.cost)
        };
        let mut literals = self.literals.iter().sorted_by_key(weight).copied().collect_vec();
        let conclusion =
            literals.pop().map_or(plain(ExprKind::Bool(false)), |(feature, mask)| writer.literal((feature, !mask)));
        let premises = literals.into_iter().map(|own| writer.literal(own)).collect_vec();
        let body = if premises.is_empty() {
            conclusion
        } else {
            plain(ExprKind::Or(vec![plain(ExprKind::And(premises)).negation(), conclusion]))
        };
        binders
            .iter()
            .zip(&writer.names)
            .rfold(body, |body, (&binder, &id)| over(Reduction::Forall, id, writer.source(binder), body))
    }
}

struct Writer<'r, 'a> {
    shapes: &'r Shapes<'a>,
    names: Vec<LocalId>,
}

impl Writer<'_, '_> {
    fn term(&self, id: TermId) -> Expr {
        let (term, functions) = (&self.shapes.terms[id], &self.shapes.functions);
        match &term.form {
            Form::Variable(at) => local(self.names[*at], functions.types[&term.class]),
            Form::Apply(function, arguments) => {
                let parameters = functions.all[*function].parameters.iter().map(|own| own.0);
                substituted(
                    &functions.all[*function].body,
                    &parameters.zip(arguments.iter().map(|&own| self.term(own))).collect_vec(),
                )
            }
        }
    }

    fn source(&self, binder: Binder) -> Expr {
        let setting = self.shapes.functions.setting;
        match binder {
            Binder::Processes => setting.ordinary(),
            Binder::Messages(event) => setting.messages(event),
            Binder::Members(source) => self.term(source),
            Binder::Indices(length) => {
                rich(Op::Range, [plain(ExprKind::Int(1)), self.term(length)], setting.source_type)
            }
        }
    }

    fn literal(&self, (feature, mask): Literal) -> Expr {
        let (model, count) = (&self.shapes.functions.setting.program.model, feature.outcomes(self.shapes));
        let ([mut a, mut b], class) =
            (feature.terms().map(|own| self.term(own)), &self.shapes.terms[feature.terms()[0]].class);
        let (within, without): (Vec<_>, Vec<_>) = (0..usize::from(count)).partition(|&own| mask >> own & 1 == 1);
        let mut comparison = match (feature, class) {
            (Feature::Value(_), Class::Truth) => return if mask & 2 == 2 { a } else { a.negation() },
            (Feature::Value(_), Class::Location) => {
                let Form::Apply(_, process) = &self.shapes.terms[feature.terms()[0]].form else { return a };
                let roles = self.shapes.terms[process[0]].roles;
                let can_be = |at: &LocationId| {
                    model.locations.get(*at).is_some_and(|own| roles >> own.role.index().min(63) & 1 == 1)
                };
                let real = |own: Vec<usize>| own.into_iter().map(LocationId::new).filter(can_be).collect_vec();
                let has_none = roles == u64::MAX && within.contains(&model.locations.len());
                return if has_none { is_in(&a, &real(without)).negation() } else { is_in(&a, &real(within)) };
            }
            (Feature::Value(_), _) => {
                let test = |comparison, own: Vec<usize>| {
                    own.into_iter()
                        .map(|own| compare(comparison, a.clone(), plain(ExprKind::Int(own as i128))))
                        .collect()
                };
                return plain(if within.len() <= without.len() {
                    ExprKind::Or(test(Comparison::Equal, within))
                } else {
                    ExprKind::And(test(Comparison::Unequal, without))
                });
            }
            _ => match within[..] {
                [1] => Comparison::Equal,
                [0] if count == 3 => Comparison::Less,
                [2] => Comparison::Greater,
                [0, 1] => Comparison::AtMost,
                [1, 2] => Comparison::AtLeast,
                _ => Comparison::Unequal,
            },
        };
        let [first, second] = feature.terms().map(|own| &self.shapes.terms[own]);
        if first.kind == Kind::Constant
            || (second.kind != Kind::Constant && comparison.is_equality() && first.cost < second.cost)
        {
            (a, b, comparison) = (b, a, comparison.mirrored());
        }
        let ranked = |own| {
            if *class == Class::Process && !comparison.is_equality() {
                rich(Op::Rank, [own], Type::Int(None))
            } else {
                own
            }
        };
        compare(comparison, ranked(a), ranked(b))
    }
}
