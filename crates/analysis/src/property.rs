//! What a violation of a property involves: how many processes, and how many values.
//!
//! Soundness rests on this. Each atom of a formula is universal, so a violation of it is shown by a few
//! witnesses. Whatever else its body depends on is left open where only those are in sight.

use caloris_language::Program;
use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{Expr, ExprKind, Formula, Model, Plant, Sort};

use crate::Scope;

/// Visits `expr` and its parts, but none within a fold.
fn outside_folds<'a>(expr: &'a Expr, visit: &mut impl FnMut(&'a Expr)) {
    visit(expr);
    if !matches!(expr.kind, ExprKind::Fold(_)) {
        expr.each_child(&mut |child| outside_folds(child, visit));
    }
}

/// The stored ids whose targets decide a test in `body`.
///
/// Counting those targets among the witnesses makes the tests definite within the witnesses.
pub fn pointers<'a>(model: &Model, body: &'a Expr) -> Vec<&'a Expr> {
    let mut pointers: Vec<&Expr> = Vec::new();
    outside_folds(body, &mut |expr| {
        let stored =
            |operand: &'a Expr| Some(operand).filter(|own| own.variable().is_some() && own.sort(model) == Sort::Id);
        let found = match &expr.kind {
            ExprKind::Compare(_, left, right) => stored(right).and(stored(left)),
            ExprKind::Contains(_, id) | ExprKind::Of(id, _) | ExprKind::In(id, _) => stored(id),
            _ => None,
        };
        pointers.extend(found.filter(|found| pointers.iter().all(|known| known != found)));
    });
    pointers
}

/// How often `body` compares two sets. Two that differ do so in one process, which is a witness too.
fn set_comparisons(model: &Model, body: &Expr) -> u64 {
    let mut count = 0;
    outside_folds(body, &mut |expr| {
        count += u64::from(matches!(&expr.kind, ExprKind::Compare(_, left, _) if left.sort(model) == Sort::Set))
    });
    count
}

/// Adds up over `||`, whose sides must all fail, and takes the most over `&&`. `of_atom` gets a body, how
/// many processes it is about, and how many times it is read in a violation.
fn total(formula: &Formula, of_atom: &impl Fn(&Expr, u64, u64) -> u64) -> u64 {
    match formula {
        Formula::Any(parts) => parts.iter().map(|part| total(part, of_atom)).fold(0, u64::saturating_add),
        Formula::All(parts) => parts.iter().map(|part| total(part, of_atom)).max().unwrap_or(0),
        Formula::AtMost(most, body) => of_atom(body, most + 1, most + 1),
        Formula::Forall { bound, body, .. } => of_atom(body, *bound as u64, 1),
    }
}

/// The processes that a formula speaks of directly.
pub fn subjects(formula: &Formula) -> u64 {
    total(formula, &|_, subjects, _| subjects)
}

/// The most processes that a violation needs: its subjects, and those that they point to.
pub fn witnesses(model: &Model, formula: &Formula) -> u64 {
    total(formula, &|body, subjects, readings| {
        let further = pointers(model, body).len() as u64 + set_comparisons(model, body);
        subjects.saturating_add(further.saturating_mul(readings))
    })
}

/// The number of values that keeps every violation of `formulas`, at the same length, if the handlers
/// are independent of the scalarset's data.
///
/// Map the values that the violation reads to distinct small ones, and all other non-constants to any
/// of those. Handlers that compare values only with literals cannot tell.
///
/// The map can make two messages copies of one, so the scope must not bound the copies of any that carries the domain.
pub fn independent_size(program: &Program, id: DomainId, formulas: &[&Formula], scope: &Scope) -> Option<u128> {
    let (model, domain) = (&program.model, &program.data.domains[id]);
    if !domain.has_input {
        return Some(domain.size(0));
    }
    let is_counted = |member: &Carrier| matches!(*member, Carrier::Argument(field) if model.arguments[field].event.is_some_and(|event| model.events[event].kind.is_once()));
    if scope.copies.is_some() && domain.members.iter().any(is_counted) && !model.has_planted(Plant::MergedCopies) {
        return None;
    }
    let belongs = |expr: &Expr| {
        expr.variable().is_some_and(|variable| program.data.domain_of(Carrier::Var(variable)) == Some(id))
    };
    let reads = |body: &Expr| {
        let (mut reads, mut in_folds): (Vec<&Expr>, _) = (Vec::new(), false);
        outside_folds(body, &mut |expr| {
            in_folds |= matches!(expr.kind, ExprKind::Fold(_)) && expr.any(&belongs);
            reads.extend((belongs(expr) && reads.iter().all(|known| *known != expr)).then_some(expr));
        });
        // A fold can read any number of values.
        if in_folds { u64::MAX } else { reads.len() as u64 }
    };
    // With no test at all, one of two disagreeing values may as well be a constant.
    let is_plain_agreement = |atom: &&Formula| match atom {
        Formula::Forall { body: Expr { kind: ExprKind::Or(parts), .. }, is_agree: true, .. } => {
            !parts[..2].iter().any(|member| member.any(&belongs))
        }
        _ => !atom.expressions()[0].any(&belongs),
    };
    let needed = |formula: &&Formula| match total(formula, &|body, _, readings| reads(body).saturating_mul(readings)) {
        2 if !domain.tested && formula.atoms().iter().all(is_plain_agreement) => 1,
        values => values,
    };
    let others = formulas.iter().map(needed).max().unwrap_or(0).max(1);
    (!domain.compared && others < u64::MAX).then(|| domain.size(domain.constants.len() as u128 + u128::from(others)))
}
