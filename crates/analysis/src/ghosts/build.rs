//! Expressions that stand nowhere in the model's text.

use caloris_language::model::{Comparison, Expr, ExprKind, LocationId, Model, Place, VarId};
use caloris_syntax::Span;

pub fn new(kind: ExprKind) -> Expr {
    Expr::new(kind, Span::default())
}

pub fn compare(comparison: Comparison, a: Expr, b: Expr) -> Expr {
    new(ExprKind::Compare(comparison, Box::new(a), Box::new(b)))
}

pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    new(ExprKind::And(parts.into_iter().collect()))
}

pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
    new(ExprKind::Or(parts.into_iter().collect()))
}

/// A variable of the process of this level, or a shared one.
pub fn held(model: &Model, level: usize, id: VarId) -> Expr {
    new(if model.is_shared(id) { ExprKind::Var(id) } else { ExprKind::Of(Box::new(new(ExprKind::Bound(level))), id) })
}

/// That the set holds the process of this level.
pub fn has(set: &Expr, level: usize) -> Expr {
    new(ExprKind::Contains(Box::new(set.clone()), Box::new(new(ExprKind::Bound(level)))))
}

/// That the process of this level is at one of the locations.
pub fn is_at(level: usize, locations: Vec<LocationId>) -> Expr {
    let place = Place { locations, condition: None, span: Span::default() };
    new(ExprKind::In(Box::new(new(ExprKind::Bound(level))), vec![place]))
}
