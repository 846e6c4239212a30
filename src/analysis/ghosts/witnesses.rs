//! Ghost ids that name a member of a set, so that "this set is not empty" can be said without an `exists`.
//!
//! Each is the process that was last added. A condition on all processes is joined by the same condition on that one,
//! which changes nothing.

use itertools::Itertools;

use super::quorums::{all, any, compare, new};
use crate::model::{Comparison, Expr, ExprKind, Fold, Model, Sort, Statement, VarId};

fn is_at(level: usize, set: &Expr) -> Expr {
    new(ExprKind::Contains(Box::new(set.clone()), Box::new(new(ExprKind::Bound(level)))))
}

/// The value for which `expr` says something of all processes, and what it says of the one at the level given.
fn universal(model: &Model, expr: &Expr) -> Option<(bool, usize, Expr)> {
    let level = expr.deepest_level();
    match &expr.kind {
        ExprKind::Fold(own) if own.fold == Fold::Forall => Some((true, own.level, own.body.clone())),
        ExprKind::Fold(own) if own.fold == Fold::Exists => Some((false, own.level, own.body.clone().negation())),
        ExprKind::Compare(comparison, a, b) if a.sort(model) == Sort::Set && level == 0 => {
            Some((*comparison == Comparison::Equal, 0, compare(Comparison::Equal, is_at(0, a), is_at(0, b))))
        }
        ExprKind::Compare(comparison, size, bound) if level == 0 => {
            let (ExprKind::Size(set), bound) = (&size.kind, bound.as_int()?) else { return None };
            let is_empty = comparison.holds(0, bound);
            [1, 2, i128::MAX]
                .iter()
                .all(|&size| comparison.holds(size, bound) != is_empty)
                .then(|| (is_empty, 0, is_at(0, set).negation()))
        }
        _ => None,
    }
}

fn reads(expr: &Expr, set: VarId) -> bool {
    expr.any(&|part| matches!(part.kind, ExprKind::Var(id) if id == set))
}

/// The conditions at the top of `expr`, outside any fold.
fn atoms(expr: &mut Expr) -> Vec<&mut Expr> {
    if !matches!(expr.kind, ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Not(_)) {
        return vec![expr];
    }
    match &mut expr.kind {
        ExprKind::And(parts) | ExprKind::Or(parts) => parts.iter_mut().flat_map(atoms).collect(),
        ExprKind::Not(inner) => atoms(inner),
        _ => Vec::new(),
    }
}

fn each_condition(model: &mut Model, visit: &mut impl FnMut(&mut Expr)) {
    for handler in &mut model.handlers {
        handler.guard.iter_mut().flat_map(atoms).for_each(&mut *visit);
        for body in &mut handler.bodies {
            Statement::rewrite(body, &mut |statement| {
                if let Statement::If(arms, _) = statement {
                    arms.iter_mut().flat_map(|arm| atoms(&mut arm.0)).for_each(&mut *visit);
                }
                Vec::new()
            });
        }
    }
}

/// Gives one to each set that is added to and that such a condition reads. Returns them.
pub fn add(model: &mut Model) -> Vec<VarId> {
    let added = model
        .handlers
        .iter()
        .flat_map(|handler| handler.statements())
        .filter_map(|own| if let Statement::Change { set, insert: true, .. } = own { Some(*set) } else { None });
    let (mut sets, original) = (added.sorted().dedup().map(|set| (set, false)).collect_vec(), model.clone());
    each_condition(model, &mut |atom| {
        sets.iter_mut().for_each(|(set, is_read)| *is_read |= reads(atom, *set) && universal(&original, atom).is_some())
    });
    let (shared, own): (Vec<_>, Vec<_>) =
        sets.into_iter().filter(|own| own.1).map(|own| own.0).partition(|&set| model.is_shared(set));
    let ghosts = model.add_shared(&vec![(crate::model::Type::Id, crate::model::Start::Value(0)); shared.len()]);
    let own = own
        .into_iter()
        .map(|set| set + ghosts.len())
        .map(|set| (set, model.add_variable(|role| role.has(set), crate::model::Type::Id)))
        .collect_vec();
    let (pairs, original) = (shared.into_iter().zip(ghosts).chain(own).collect_vec(), model.clone());
    each_condition(model, &mut |atom| {
        let Some((value, level, body)) = universal(&original, atom) else { return };
        let follows = pairs.iter().filter(|own| reads(atom, own.0)).map(|&(_, ghost)| {
            let is = |other| compare(Comparison::Equal, new(ExprKind::Var(ghost)), new(other));
            any([is(ExprKind::NoId), Expr::fold(Fold::Exists, level, all([is(ExprKind::Bound(level)), body.clone()]))])
        });
        if let Some(follows) = Some(follows.collect_vec()).filter(|own| !own.is_empty()).map(all) {
            *atom = if value { all([atom.clone(), follows]) } else { any([atom.clone(), follows.negation()]) };
        }
    });
    for body in model.handlers.iter_mut().flat_map(|handler| &mut handler.bodies) {
        Statement::rewrite(body, &mut |statement| match statement {
            Statement::Change { set, insert: true, member } => {
                pairs.iter().filter(|own| own.0 == *set).map(|own| Statement::Assign(own.1, member.clone())).collect()
            }
            _ => Vec::new(),
        });
    }
    pairs.into_iter().map(|own| own.1).collect()
}
