//! What must be true in some state for a property to say anything.

use caloris_language::model::{Comparison, Expr, ExprKind, Fold, Formula, LocationId, Place};

/// A condition under which a property claims something, such as the left side of `=>` or the range of a binder.
pub struct Premise<'a> {
    pub written: &'a Expr,
    /// That no processes meet it together with the premises before it.
    pub denial: Expr,
    /// The one before it, among those of its property.
    pub parent: Option<usize>,
}

/// The locations that `formula` plainly rules out.
pub fn forbidden(formula: &Formula) -> Vec<LocationId> {
    match formula {
        Formula::AtMost(0, Expr { kind: ExprKind::In(_, places), .. }) => {
            places.iter().filter(|place| place.condition.is_none()).flat_map(|place| place.locations.clone()).collect()
        }
        Formula::All(parts) => parts.iter().flat_map(forbidden).collect(),
        Formula::AtMost(..) | Formula::Forall { .. } | Formula::Any(_) => Vec::new(),
    }
}

/// The places of each `agree`, `atmost` and side of `||`, which must each be occupied, with the id that each is about.
pub fn places(formula: &Formula) -> Vec<(&Expr, &Place)> {
    match formula {
        Formula::AtMost(0, _) | Formula::Forall { is_agree: false, .. } => Vec::new(),
        Formula::All(parts) => parts.iter().flat_map(places).collect(),
        Formula::AtMost(..) | Formula::Forall { .. } | Formula::Any(_) => formula.places(),
    }
}

pub fn premises(condition: &Expr) -> Vec<Premise<'_>> {
    let mut found = Vec::new();
    collect(condition, 0, Given::default(), &mut found);
    found
}

/// Long chains of premises say little more than their first ones.
const MOST_GIVEN: usize = 24;

#[derive(Clone, Default)]
struct Given<'a> {
    conditions: Vec<&'a Expr>,
    last: Option<usize>,
}

impl<'a> Given<'a> {
    fn add(&mut self, written: &'a Expr, levels: usize, found: &mut Vec<Premise<'a>>) {
        self.conditions.push(written);
        // A binder with no `in` ranges over the ordinary processes, which is news only where there are none.
        let is_implied = matches!(&written.kind, ExprKind::In(_, places) if places.iter().all(|own| own.span.start == own.span.end && !own.locations.is_empty()));
        if !is_implied && self.conditions.len() <= MOST_GIVEN {
            let all = Expr::new(ExprKind::And(self.conditions.iter().copied().cloned().collect()), written.span);
            let denial = (0..levels).rev().fold(all.negation(), |body, level| Expr::fold(Fold::Forall, level, body));
            found.push(Premise { written, denial, parent: self.last.replace(found.len()) });
        }
    }
}

fn collect<'a>(expr: &'a Expr, levels: usize, mut given: Given<'a>, found: &mut Vec<Premise<'a>>) {
    match &expr.kind {
        ExprKind::And(parts) => parts.iter().for_each(|part| collect(part, levels, given.clone(), found)),
        ExprKind::Fold(own) if own.fold == Fold::Forall && (!own.is_agree || levels > 0) => {
            collect(&own.body, own.level + 1, given, found)
        }
        // `a => false` is a way to say that `a` never holds.
        ExprKind::Or(parts) if parts.last().is_some_and(|last| last.kind != ExprKind::Bool(false)) => {
            for (index, part) in parts.iter().enumerate() {
                match &part.kind {
                    ExprKind::Not(premise) if index + 1 < parts.len() => given.add(premise, levels, found),
                    _ => collect(part, levels, given.clone(), found),
                }
            }
        }
        ExprKind::Compare(comparison @ (Comparison::AtMost | Comparison::Less), count, bound) => {
            if let (ExprKind::Fold(own), Some(bound)) = (&count.kind, bound.as_int())
                && comparison.holds(1, bound)
                && (levels > 0 || !matches!(own.body.kind, ExprKind::In(..)))
            {
                let parts = if let ExprKind::And(parts) = &own.body.kind {
                    &parts[..]
                } else {
                    std::slice::from_ref(&own.body)
                };
                parts.iter().for_each(|part| given.add(part, own.level + 1, found));
            }
        }
        _ => {}
    }
}
