//! The outer shape of a property, which shows the processes that break it.

use std::collections::BTreeSet;

use super::{Comparison, Expr, ExprKind, Fold, Place, Quantified, VarId};

/// The same condition as a Boolean combination of universal atoms. Their bodies may hold further folds.
#[derive(Clone, Debug)]
pub enum Formula {
    /// No more processes than this meet the condition on the process of level 0.
    AtMost(u64, Expr),
    /// Binds this many processes, which may be none.
    Forall {
        bound: usize,
        body: Expr,
        is_agree: bool,
    },
    Any(Vec<Formula>),
    All(Vec<Formula>),
}

impl Formula {
    /// No state of fewer processes than this, single ones included, breaks it.
    pub fn fewest_culprits(&self) -> u64 {
        match self {
            Self::AtMost(allowed, _) => allowed.saturating_add(1),
            Self::Forall { .. } => 0,
            Self::All(parts) => parts.iter().map(Self::fewest_culprits).min().unwrap_or(0),
            Self::Any(parts) => parts.iter().map(Self::fewest_culprits).max().unwrap_or(0),
        }
    }
    pub fn of(condition: &Expr) -> Self {
        let each = |parts: &[Expr]| parts.iter().map(Self::of).collect();
        let counted = |expr: &Expr| match &expr.kind {
            ExprKind::Fold(own) if own.fold == Fold::Count => Some(own.body.clone()),
            _ => None,
        };
        let at_most = |comparison, count: &Expr, bound: &Expr| {
            let most = match (comparison, bound.as_int()?) {
                (Comparison::AtMost, most) | (Comparison::Equal, most @ 0) => most,
                (Comparison::Less, bound) => bound - 1,
                _ => return None,
            };
            // No system has more processes than this.
            (most >= 0).then_some(Self::AtMost(most.min(u64::MAX as i128 - 1) as u64, counted(count)?))
        };
        let special = match &condition.kind {
            ExprKind::And(parts) if condition.surveys() => Some(Self::All(each(parts))),
            ExprKind::Or(parts) if condition.surveys() => Some(Self::Any(each(parts))),
            ExprKind::Compare(comparison, a, b) => {
                at_most(*comparison, a, b).or_else(|| at_most(comparison.mirrored(), b, a))
            }
            ExprKind::Not(inner) => match &inner.kind {
                ExprKind::Fold(own) if own.fold == Fold::Exists => Some(Self::AtMost(0, own.body.clone())),
                ExprKind::Compare(comparison, a, b) => at_most(comparison.negated(), a, b),
                _ => None,
            },
            _ => None,
        };
        special.unwrap_or_else(|| {
            let is_agree = matches!(&condition.kind, ExprKind::Fold(own) if own.is_agree);
            let (mut bound, mut body) = (0, condition.clone());
            while lift(&mut body, bound) {
                bound += 1;
            }
            Self::Forall { bound, body, is_agree }
        })
    }

    /// The formulas that `||` and `&&` join, from left to right.
    pub fn atoms(&self) -> Vec<&Self> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::atoms).collect(),
            Self::AtMost(..) | Self::Forall { .. } => vec![self],
        }
    }

    /// The bodies of all atoms.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::AtMost(_, body) | Self::Forall { body, .. } => vec![body],
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::expressions).collect(),
        }
    }

    /// The variables that it reads.
    pub fn variables(&self) -> BTreeSet<VarId> {
        let mut variables = BTreeSet::new();
        self.expressions().into_iter().for_each(|body| body.walk(&mut |expr| variables.extend(expr.variable())));
        variables
    }

    /// Every place that it names, each with the id that is looked for there.
    pub fn places(&self) -> Vec<(&Expr, &Place)> {
        let mut all: Vec<(&Expr, &Place)> = Vec::new();
        for body in self.expressions() {
            body.walk(&mut |expr| {
                if let ExprKind::In(process, places) = &expr.kind {
                    for place in places.iter().filter(|place| place.span.start < place.span.end) {
                        all.extend(all.iter().all(|known| known.1.span != place.span).then_some((&**process, place)));
                    }
                }
            });
        }
        all
    }
}

/// Takes a `forall` at this level out of `expr`, or out of a side of its `||`. A system is never empty,
/// so `a || forall q: b` is `forall q: a || b`.
fn lift(expr: &mut Expr, level: usize) -> bool {
    match &mut expr.kind {
        ExprKind::Fold(own) if own.fold == Fold::Forall && own.level == level => {
            let Quantified { body, .. } = &**own;
            *expr = body.clone();
            true
        }
        ExprKind::Or(parts) => parts.iter_mut().any(|part| lift(part, level)),
        _ => false,
    }
}
