//! How the rounds of a loop share the variables that they write.

use itertools::Itertools;

use super::{Effect, Expr, ExprKind, LocalId, Op, Statement, VarId, Write};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Each round reads and writes it only under the loop's name as a key. These are the fields and indices before that key.
    Keyed(Vec<Vec<Op>>),
    /// Rounds only add to sets in it, or only remove from them, and none reads it.
    Gathered,
    /// What it holds afterwards could depend on the order.
    Dependent,
}

/// For each read of the variable in `expr`, its fields and indices.
fn reads<'e>(expr: &'e Expr, variable: VarId, found: &mut Vec<&'e Expr>) {
    let (base, steps) = expr.path();
    if base.kind == ExprKind::Var(variable) {
        found.push(expr);
        steps.iter().flat_map(|step| &step.operands[1..]).for_each(|key| reads(key, variable, found));
    } else {
        expr.each_child(&mut |child| reads(child, variable, found));
    }
}

fn how(statement: &Statement) -> Option<Write> {
    match statement {
        Statement::Change { insert, .. } => Some(if *insert { Write::Add } else { Write::Remove }),
        Statement::Rich(Effect::Write { how, .. }) => Some(*how),
        _ => None,
    }
}

impl Sharing {
    /// For each variable that the body of a loop writes. `local` is the loop's name.
    pub fn of(local: LocalId, body: &[Statement]) -> Vec<(VarId, Self)> {
        let mut all = Vec::new();
        Statement::walk(body, &mut |statement| all.push(statement));
        all.iter().filter_map(|own| own.written()).unique().map(|id| (id, Self::of_variable(local, &all, id))).collect()
    }

    fn of_variable(local: LocalId, all: &[&Statement], variable: VarId) -> Self {
        let keyed_at = |target: &Expr| {
            target
                .path()
                .1
                .iter()
                .position(|step| step.op == Op::Index && step.operands[1].op() == Some(Op::Local(local)))
        };
        let (writers, mut read, mut targets) =
            (all.iter().filter(|own| own.written() == Some(variable)), Vec::new(), Vec::new());
        for own in all {
            match own {
                Statement::Rich(Effect::Write { target, value, .. }) if own.written() == Some(variable) => {
                    targets.push(target);
                    let keys = target.path().1.into_iter().flat_map(|step| &step.operands[1..]);
                    keys.chain([value]).for_each(|part| reads(part, variable, &mut read));
                }
                _ => own.expressions().into_iter().for_each(|part| reads(part, variable, &mut read)),
            }
        }
        let position =
            targets.first().and_then(|own| keyed_at(own)).filter(|_| targets.len() == writers.clone().count());
        match (position, writers.map(|own| how(own)).all_equal_value()) {
            (Some(at), _) if targets.iter().chain(&read).all(|own| keyed_at(own) == position) => {
                Self::Keyed(targets.iter().map(|own| own.path().1[..at].iter().map(|step| step.op).collect()).collect())
            }
            (_, Ok(Some(Write::Add | Write::Remove))) if read.is_empty() => Self::Gathered,
            _ => Self::Dependent,
        }
    }
}
