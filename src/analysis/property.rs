//! What a violation of a property involves: how many processes, and which of their variables.
//!
//! Soundness rests on this. Every formula is universal, so a violation is shown by a few witnesses,
//! and stays one whatever other processes are present.

use std::collections::BTreeSet;

use caloris_encodings::meter;

use super::Program;
use super::scalarset::{Carrier, DomainId};
use crate::model::{Expr, ExprKind, Formula, LocationId, Model, Place, Type, VarId};

/// The id variables, each with its bound process, whose targets decide a test in `exprs`.
///
/// Counting those targets among the witnesses makes the tests definite within the witnesses.
pub fn pointers<'a>(model: &Model, exprs: impl IntoIterator<Item = &'a Expr>) -> BTreeSet<(usize, VarId)> {
    let mut pointers = BTreeSet::new();
    for expr in exprs {
        expr.walk_owned(0, &mut |owner, expr| {
            let id_variable = |operand: &Expr| match operand.unowned(owner) {
                (owner, &Expr { kind: ExprKind::Var(id), .. }) if model.variables[id].ty == Type::Id => {
                    Some((owner, id))
                }
                _ => None,
            };
            pointers.extend(match &expr.kind {
                ExprKind::Compare(_, left, right) => id_variable(right).and(id_variable(left)),
                ExprKind::Contains(_, member) => id_variable(member),
                _ => None,
            });
        });
    }
    pointers
}

/// The processes that an atom speaks of directly.
pub fn subjects(atom: &Formula) -> u64 {
    match atom {
        Formula::AtMost(most, _) => most + 1,
        Formula::Agree(..) => 2,
        Formula::Forall(bound, _) => *bound as u64,
        Formula::Any(parts) => parts.iter().map(subjects).fold(0, u64::saturating_add),
        Formula::All(parts) => parts.iter().map(subjects).max().unwrap_or(0),
    }
}

/// Adds up over `||`, whose sides must all fail, and takes the most over `&&`.
fn total(formula: &Formula, of_atom: &impl Fn(&Formula) -> u64) -> u64 {
    match formula {
        Formula::Any(parts) => parts.iter().map(|part| total(part, of_atom)).fold(0, u64::saturating_add),
        Formula::All(parts) => parts.iter().map(|part| total(part, of_atom)).max().unwrap_or(0),
        atom => of_atom(atom),
    }
}

/// How many times the expressions of an atom are read in a violation.
fn readings(atom: &Formula) -> u64 {
    if matches!(atom, Formula::Forall(..)) { 1 } else { subjects(atom) }
}

/// The most processes that a violation needs: its subjects, and those that they point to.
pub fn witnesses(model: &Model, formula: &Formula) -> u64 {
    total(formula, &|atom| {
        let pointed = (pointers(model, atom.expressions()).len() as u64).saturating_mul(readings(atom));
        // Two ids or sets that differ do so in one process.
        let apart = matches!(atom, Formula::Agree(variable, _) if matches!(model.variables[*variable].ty, Type::Id | Type::IdSet));
        subjects(atom).saturating_add(pointed).saturating_add(apart.into())
    })
}

/// The variables that `exprs` read, each with its bound process.
pub fn reads<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> BTreeSet<(usize, VarId)> {
    let mut reads = BTreeSet::new();
    for expr in exprs {
        expr.walk_owned(0, &mut |owner, expr| {
            if let ExprKind::Var(variable) = expr.kind {
                reads.insert((owner, variable));
            }
        });
    }
    reads
}

/// The number of values that keeps every violation of `formulas`, at the same length, if the handlers
/// are independent of the domain's data.
///
/// Map the values that the violation reads to distinct small ones, and all other non-constants to any
/// of those. Handlers that compare values only with literals cannot tell.
pub fn independent_size(program: &Program, id: DomainId, formulas: &[&Formula]) -> Option<u128> {
    let domain = &program.data.domains[id];
    if !domain.has_input {
        return Some(domain.size(0));
    }
    let belongs = |variable: VarId| program.data.domain_of(Carrier::Var(variable)) == Some(id);
    let in_tests =
        |formula: &Formula| reads(formula.expressions()).iter().filter(|read| belongs(read.1)).count() as u64;
    let needed = |formula: &&Formula| {
        let values = total(formula, &|atom| {
            let agreed = matches!(atom, Formula::Agree(variable, _) if belongs(*variable));
            (in_tests(atom) + u64::from(agreed)).saturating_mul(readings(atom))
        });
        // With no test at all, one of two disagreeing values may as well be a constant.
        if values == 2 && in_tests(formula) == 0 && !domain.tested { 1 } else { values }
    };
    let others = formulas.iter().map(needed).max().unwrap_or(0).max(1);
    (!domain.compared).then(|| domain.size(domain.constants.len() as u128 + u128::from(others)))
}

/// The variables on which `formula` can depend, each with a location in which it does.
pub fn observed(model: &Model, formula: &Formula) -> BTreeSet<(LocationId, VarId)> {
    let mut pairs = BTreeSet::new();
    for atom in formula.atoms() {
        match atom {
            Formula::Forall(_, body) => {
                for (owner, variable) in reads([body]) {
                    let matters = |&location: &LocationId| known(body, owner, location) != Some(true);
                    pairs.extend((0..model.locations.len()).filter(matters).map(|location| (location, variable)));
                }
            }
            Formula::AtMost(_, places) | Formula::Agree(_, places) => {
                let agreed = if let Formula::Agree(variable, _) = atom { Some(*variable) } else { None };
                for Place { location, condition, .. } in places {
                    let variables = reads(condition).into_iter().map(|read| read.1).chain(agreed);
                    pairs.extend(variables.map(|variable| (*location, variable)));
                }
            }
            Formula::Any(_) | Formula::All(_) => {}
        }
    }
    pairs
}

/// The value of `expr` if it follows from the bound `process` being at `location`.
fn known(expr: &Expr, process: usize, location: LocationId) -> Option<bool> {
    meter::spend(1);
    let junction = |parts: &[Expr], decisive: bool| {
        let values: Vec<_> = parts.iter().map(|part| known(part, process, location)).collect();
        if values.contains(&Some(decisive)) { Some(decisive) } else { (!values.contains(&None)).then_some(!decisive) }
    };
    match &expr.kind {
        ExprKind::Not(inner) => known(inner, process, location).map(|value| !value),
        ExprKind::And(parts) => junction(parts, false),
        ExprKind::Or(parts) => junction(parts, true),
        ExprKind::Of(bound, inner) if *bound == process => {
            let ExprKind::In(places) = &inner.kind else { return None };
            let mut here = places.iter().filter(|place| place.location == location).peekable();
            if here.peek().is_none() {
                Some(false)
            } else {
                here.any(|place| place.condition.is_none()).then_some(true)
            }
        }
        _ => None,
    }
}
