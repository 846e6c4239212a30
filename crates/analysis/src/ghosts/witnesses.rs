//! Ghost ids that name a member of a set, so that "this set is not empty" can be said without an `exists`.
//!
//! Each is the process that was last added, or that last raised a flag of its own. A condition on all processes is joined by the same condition on that one,
//! which changes nothing.

use caloris_language::model::decline;
use caloris_language::model::{
    Comparison, Expr, ExprKind, Fold, Handler, Model, Sort, Start, Statement, Trigger, Type, VarId,
};
use itertools::Itertools;

use super::build::{all, any, compare, has, new};

/// The value for which `expr` says something of all processes, and what it says of the one at the level given.
fn universal(model: &Model, expr: &Expr) -> Option<(bool, usize, Expr)> {
    let level = expr.deepest_level();
    match &expr.kind {
        ExprKind::Fold(own) if own.fold == Fold::Forall => Some((true, own.level, own.body.clone())),
        ExprKind::Fold(own) if own.fold == Fold::Exists => Some((false, own.level, own.body.clone().negation())),
        ExprKind::Compare(comparison, a, b) if a.sort(model) == Sort::Set && level == 0 => {
            Some((*comparison == Comparison::Equal, 0, compare(Comparison::Equal, has(a, 0), has(b, 0))))
        }
        ExprKind::Compare(comparison, size, bound) if level == 0 => {
            let (ExprKind::Size(set), bound) = (&size.kind, bound.as_int()?) else { return None };
            let is_empty = comparison.holds(0, bound);
            [1, 2, i128::MAX]
                .iter()
                .all(|&size| comparison.holds(size, bound) != is_empty)
                .then(|| (is_empty, 0, has(set, 0).negation()))
        }
        _ => None,
    }
}

fn reads(expr: &Expr, set: VarId) -> bool {
    expr.any(&|part| match &part.kind {
        ExprKind::Contains(holder, _) => matches!(holder.kind, ExprKind::Var(id) if id == set),
        ExprKind::Of(_, id) => *id == set,
        _ => false,
    })
}

/// The set that a statement adds to, or the flag that it takes from its start, with the process that then has it.
fn raised(model: &Model, trigger: Trigger, statement: &Statement) -> Option<(VarId, Expr)> {
    // Only the process that starts a step may write a shared ghost.
    let leads = match trigger {
        Trigger::Action => true,
        Trigger::Receive(event) => model.messages().contains(&event),
        Trigger::Agreement(_) => false,
    };
    let starts_as = |flag: VarId, value: bool| {
        model.roles.iter().flat_map(|role| &role.variables).contains(&(flag, Start::Value(value.into())))
    };
    match statement {
        Statement::Change { set, insert: true, member } => Some((*set, member.clone())),
        Statement::Assign(flag, Expr { kind: ExprKind::Bool(value), .. }) if leads && starts_as(*flag, !value) => {
            Some((*flag, new(ExprKind::SelfId)))
        }
        Statement::Change { .. }
        | Statement::Assign(..)
        | Statement::Assert(_)
        | Statement::Goto(_)
        | Statement::If(..)
        | Statement::Send { .. } => None,
        Statement::Rich(_) => decline(),
    }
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

/// Gives one to each set that is added to, and each flag that is raised, if such a condition reads it. Returns them.
pub fn add(model: &mut Model) -> Vec<VarId> {
    let original = model.clone();
    let raised_in = |handler: &Handler| {
        handler
            .statements()
            .into_iter()
            .filter_map(|own| Some(raised(&original, handler.trigger, own)?.0))
            .collect_vec()
    };
    let mut sets = original.handlers.iter().flat_map(raised_in).sorted().dedup().map(|set| (set, false)).collect_vec();
    each_condition(model, &mut |atom| {
        let body = universal(&original, atom);
        sets.iter_mut().for_each(|(set, is_read)| *is_read |= body.as_ref().is_some_and(|own| reads(&own.2, *set)))
    });
    let (shared, own): (Vec<_>, Vec<_>) = sets
        .into_iter()
        .filter(|own| own.1)
        .map(|own| own.0)
        .partition(|&set| model.is_shared(set) || model.variables[set].ty == Type::Bool);
    let ghosts = model.add_shared(&vec![(Type::Id, Start::Value(0)); shared.len()]);
    let moved = |id: VarId| if original.is_shared(id) { id } else { id + ghosts.len() };
    let own =
        own.into_iter().map(moved).map(|set| (set, model.add_variable(|role| role.has(set), Type::Id))).collect_vec();
    let (pairs, original) = (shared.into_iter().map(moved).zip(ghosts.clone()).chain(own).collect_vec(), model.clone());
    each_condition(model, &mut |atom| {
        let Some((value, level, body)) = universal(&original, atom) else { return };
        let follows = pairs.iter().filter(|own| reads(&body, own.0)).map(|&(_, ghost)| {
            let is = |other| compare(Comparison::Equal, new(ExprKind::Var(ghost)), new(other));
            any([is(ExprKind::NoId), Expr::fold(Fold::Exists, level, all([is(ExprKind::Bound(level)), body.clone()]))])
        });
        if let Some(follows) = Some(follows.collect_vec()).filter(|own| !own.is_empty()).map(all) {
            *atom = if value { all([atom.clone(), follows]) } else { any([atom.clone(), follows.negation()]) };
        }
    });
    for handler in &mut model.handlers {
        for body in &mut handler.bodies {
            Statement::rewrite(body, &mut |statement| {
                let Some((set, member)) = raised(&original, handler.trigger, statement) else { return Vec::new() };
                pairs.iter().filter(|own| own.0 == set).map(|own| Statement::Assign(own.1, member.clone())).collect()
            });
        }
    }
    pairs.into_iter().map(|own| own.1).collect()
}
