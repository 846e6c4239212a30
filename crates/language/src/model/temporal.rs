//! The formulas of liveness properties.

use caloris_syntax::Span;
pub use caloris_syntax::tree::{Fairness, Tense};

use super::{Expr, ExprKind, Fold, HandlerId, Model, Op};

#[derive(Clone, Debug)]
pub struct Temporal {
    pub kind: TemporalKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TemporalKind {
    /// A condition on one state, with no temporal word in it.
    Now(Expr),
    Not(Box<Temporal>),
    All(Vec<Temporal>),
    Any(Vec<Temporal>),
    /// `a ~> b` is this under `always`, with `eventually b`.
    Implies(Box<[Temporal; 2]>),
    In(Tense, Box<Temporal>),
    Each(Box<Binding>),
}

/// A quantifier over processes, which binds the same one for the whole run.
#[derive(Clone, Debug)]
pub struct Binding {
    pub is_universal: bool,
    pub name: String,
    pub level: usize,
    /// The roles that it ranges over, which no step changes.
    pub range: Option<Expr>,
    pub body: Temporal,
}

impl Temporal {
    pub fn new(kind: TemporalKind, span: Span) -> Self {
        Self { kind, span }
    }

    pub fn now(condition: Expr) -> Self {
        Self { span: condition.span, kind: TemporalKind::Now(condition) }
    }

    pub fn within(self, tense: Tense) -> Self {
        Self { span: self.span, kind: TemporalKind::In(tense, Box::new(self)) }
    }

    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            TemporalKind::Now(_) => Vec::new(),
            TemporalKind::Not(inner) | TemporalKind::In(_, inner) => vec![inner],
            TemporalKind::All(parts) | TemporalKind::Any(parts) => parts.iter().collect(),
            TemporalKind::Implies(sides) => sides.iter().collect(),
            TemporalKind::Each(own) => vec![&own.body],
        }
    }

    /// Applies [`Expr::rewrite`] to its conditions.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        match &mut self.kind {
            TemporalKind::Now(own) => own.rewrite(change),
            TemporalKind::Not(inner) | TemporalKind::In(_, inner) => inner.rewrite(change),
            TemporalKind::All(parts) | TemporalKind::Any(parts) => parts.iter_mut().for_each(|own| own.rewrite(change)),
            TemporalKind::Implies(sides) => sides.iter_mut().for_each(|own| own.rewrite(change)),
            TemporalKind::Each(own) => own.body.rewrite(change),
        }
    }

    /// The formula, or its negation, with no `Not`, no `Implies`, and each range as a part of its body.
    pub fn normal(&self, is_true: bool) -> Self {
        let joined =
            |is_all: bool, parts| if is_all == is_true { TemporalKind::All(parts) } else { TemporalKind::Any(parts) };
        let each = |parts: &[Self]| parts.iter().map(|own| own.normal(is_true)).collect();
        let kind = match &self.kind {
            TemporalKind::Now(own) => TemporalKind::Now(if is_true { own.clone() } else { own.clone().negation() }),
            TemporalKind::Not(inner) => return inner.normal(!is_true),
            TemporalKind::All(parts) => joined(true, each(parts)),
            TemporalKind::Any(parts) => joined(false, each(parts)),
            TemporalKind::Implies(sides) => joined(false, vec![sides[0].normal(!is_true), sides[1].normal(is_true)]),
            TemporalKind::In(tense, inner) => {
                let tense = if (*tense == Tense::Always) == is_true { Tense::Always } else { Tense::Eventually };
                TemporalKind::In(tense, Box::new(inner.normal(is_true)))
            }
            TemporalKind::Each(own) => {
                let is_universal = own.is_universal == is_true;
                let range = own.range.iter().map(|range| Self::now(range.clone()).normal(!is_universal));
                let body =
                    Self::new(joined(!own.is_universal, range.chain([own.body.normal(is_true)]).collect()), self.span);
                TemporalKind::Each(Box::new(Binding {
                    is_universal,
                    name: own.name.clone(),
                    level: own.level,
                    range: None,
                    body,
                }))
            }
        };
        Self::new(kind, self.span)
    }

    /// What it says of a run that stays in one state for ever.
    pub fn at_rest(&self) -> Expr {
        let each = |parts: &[Self]| parts.iter().map(Self::at_rest).collect();
        let kind = match &self.kind {
            TemporalKind::Now(own) => return own.clone(),
            TemporalKind::In(_, inner) => inner.at_rest().kind,
            TemporalKind::Not(inner) => inner.at_rest().negation().kind,
            TemporalKind::All(parts) => ExprKind::And(each(parts)),
            TemporalKind::Any(parts) => ExprKind::Or(each(parts)),
            TemporalKind::Implies(sides) => ExprKind::Or(vec![sides[0].at_rest().negation(), sides[1].at_rest()]),
            TemporalKind::Each(own) => {
                let body = match (own.range.clone(), own.body.at_rest()) {
                    (None, body) => body.kind,
                    (Some(range), body) if own.is_universal => ExprKind::Or(vec![range.negation(), body]),
                    (Some(range), body) => ExprKind::And(vec![range, body]),
                };
                Expr::fold(
                    if own.is_universal { Fold::Forall } else { Fold::Exists },
                    own.level,
                    Expr::new(body, self.span),
                )
                .kind
            }
        };
        Expr::new(kind, self.span)
    }

    /// For each left side of a `~>` or of a `=>`, where it stands and a formula of the runs that meet it where it is asked.
    pub fn premises(&self) -> Vec<(Span, Self)> {
        let around = |inner: &Self, wrap: &dyn Fn(Self) -> TemporalKind| -> Vec<_> {
            inner.premises().into_iter().map(|(span, own)| (span, Self::new(wrap(own), self.span))).collect()
        };
        match &self.kind {
            TemporalKind::Now(_) | TemporalKind::Not(_) | TemporalKind::Any(_) => Vec::new(),
            TemporalKind::All(parts) => parts.iter().flat_map(Self::premises).collect(),
            TemporalKind::Implies(sides) => {
                let later = around(&sides[1], &|own| TemporalKind::All(vec![sides[0].clone(), own]));
                [(sides[0].span, sides[0].clone())].into_iter().chain(later).collect()
            }
            TemporalKind::In(_, inner) => around(inner, &|own| own.within(Tense::Eventually).kind),
            TemporalKind::Each(own) => around(&own.body, &|body| {
                let (name, range) = (own.name.clone(), own.range.clone());
                TemporalKind::Each(Box::new(Binding { is_universal: false, name, level: own.level, range, body }))
            }),
        }
    }
}

impl Model {
    pub fn has_liveness(&self) -> bool {
        self.properties.iter().any(|own| own.liveness().is_some())
    }

    /// The first of the copies that a handler for every location has. They have their duties in common.
    pub fn original(&self, id: HandlerId) -> HandlerId {
        self.handlers.position(|own| own.head == self.handlers[id].head).unwrap_or(id)
    }

    /// Whether no step changes the truth of a condition.
    pub fn is_timeless(&self, condition: &Expr) -> bool {
        !condition.any(&|part| match &part.kind {
            ExprKind::In(_, places) => places.iter().any(|own| !self.are_whole_roles(&own.locations)),
            _ if matches!(part.op(), Some(Op::Messages(_))) => true,
            _ => part.variable().is_some_and(|id| !self.is_fixed(id)),
        })
    }
}
