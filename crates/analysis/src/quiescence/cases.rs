//! The ways to break a formula, and what each of them says of the start, of the run from some point on, and of its end.
//!
//! A case may say less than the negation does, and never more.

use std::collections::BTreeSet;

use caloris_language::model::{Binding, Expr, ExprKind, Fold, LocationId, Model, Op, Temporal, TemporalKind, Tense};
use itertools::Itertools;

use super::settling::jumps;
use crate::ghosts::build::{all, any, new};

const MOST_CASES: usize = 16;
/// The levels of folds that the reduction may put between those of a property and those of a handler.
const ADDED_LEVELS: usize = 6;

/// From a state that meets `trigger` on, all states meet `condition`. Both may name the one witness.
pub struct Region {
    pub trigger: Expr,
    pub condition: Expr,
}

/// The truth of a condition, if it follows from the location of the process of level 0.
pub fn truth_at(condition: &Expr, at: LocationId) -> Option<bool> {
    let joined = |parts: &[Expr], decisive: bool| {
        let truths = parts.iter().map(|own| truth_at(own, at)).collect_vec();
        if truths.contains(&Some(decisive)) { Some(decisive) } else { (!truths.contains(&None)).then_some(!decisive) }
    };
    match &condition.kind {
        ExprKind::Not(inner) => truth_at(inner, at).map(|own| !own),
        ExprKind::And(parts) => joined(parts, false),
        ExprKind::Or(parts) => joined(parts, true),
        ExprKind::In(process, places) if process.kind == ExprKind::Bound(0) => {
            let here = || places.iter().filter(|own| own.locations.contains(&at));
            here().all(|own| own.condition.is_none()).then(|| here().next().is_some())
        }
        _ => None,
    }
}

impl Region {
    /// The locations that the witness can be in from the trigger on.
    pub fn places(&self, model: &Model) -> Vec<LocationId> {
        let allows = |condition: &Expr, at: LocationId| truth_at(condition, at) != Some(false);
        let mut left = model.locations.indices().filter(|&at| allows(&self.trigger, at)).collect_vec();
        let mut places = BTreeSet::new();
        while let Some(at) = left.pop() {
            if allows(&self.condition, at) && places.insert(at) {
                left.extend(jumps(model, at));
            }
        }
        places.into_iter().collect()
    }
}

pub struct Case {
    /// The processes that it speaks of, which have the first levels.
    pub witnesses: usize,
    /// What holds in the first state, and names no witness.
    pub start: Vec<Expr>,
    /// The same of every state.
    pub always: Vec<Expr>,
    pub region: Option<Region>,
    /// What holds in the last state, if the run comes to rest.
    pub at_rest: Expr,
}

/// Each is a number of witnesses, and formulas that all hold. `depth` is `None` where no further witness can be named.
fn split(formula: &Temporal, depth: Option<usize>) -> Option<Vec<(usize, Vec<&Temporal>)>> {
    let cases = match &formula.kind {
        TemporalKind::Any(parts) => parts.iter().map(|own| split(own, depth)).collect::<Option<Vec<_>>>()?.concat(),
        TemporalKind::All(parts) => {
            // Two parts with witnesses would give both the same level, and a quantifier beside them would too.
            let is_alone = parts.iter().filter(|own| !matches!(own.kind, TemporalKind::Now(_))).count() == 1;
            let each = parts.iter().map(|own| split(own, depth.filter(|_| is_alone))).collect::<Option<Vec<_>>>()?;
            let joined = |own: Vec<(usize, Vec<_>)>| {
                (own.iter().map(|own| own.0).max().unwrap_or(0), own.into_iter().flat_map(|own| own.1).collect())
            };
            each.into_iter().multi_cartesian_product().map(joined).take(MOST_CASES + 1).collect()
        }
        TemporalKind::Each(own) if !own.is_universal && depth == Some(own.level) => {
            split(&own.body, Some(own.level + 1))?
                .into_iter()
                .map(|(count, parts)| (count.max(own.level + 1), parts))
                .collect()
        }
        _ => vec![(0, vec![formula])],
    };
    (cases.len() <= MOST_CASES).then_some(cases)
}

fn conjuncts(formula: &Temporal) -> Vec<&Temporal> {
    if let TemporalKind::All(parts) = &formula.kind {
        parts.iter().flat_map(conjuncts).collect()
    } else {
        vec![formula]
    }
}

/// The conditions among the conjuncts.
fn now(formula: &Temporal) -> impl Iterator<Item = Expr> {
    conjuncts(formula)
        .into_iter()
        .filter_map(|own| if let TemporalKind::Now(own) = &own.kind { Some(own.clone()) } else { None })
}

fn under(formula: &Temporal, wanted: Tense) -> impl Iterator<Item = &Temporal> {
    conjuncts(formula).into_iter().filter_map(move |own| match &own.kind {
        TemporalKind::In(tense, inner) if *tense == wanted => Some(&**inner),
        _ => None,
    })
}

fn lasting(formula: &Temporal) -> Vec<Expr> {
    under(formula, Tense::Always).flat_map(now).collect()
}

/// What the last state of a run at rest meets, if the formula holds anywhere in that run.
fn in_the_end(model: &Model, formula: &Temporal) -> Expr {
    let each = |parts: &[Temporal]| parts.iter().map(|own| in_the_end(model, own)).collect_vec();
    match &formula.kind {
        TemporalKind::Now(own) if model.is_timeless(own) => own.clone(),
        TemporalKind::All(parts) => all(each(parts)),
        TemporalKind::Any(parts) => any(each(parts)),
        TemporalKind::In(Tense::Always, inner) => inner.at_rest(),
        TemporalKind::In(Tense::Eventually, inner) => in_the_end(model, inner),
        TemporalKind::Each(own) => {
            let Binding { is_universal, level, body, .. } = &**own;
            Expr::fold(if *is_universal { Fold::Forall } else { Fold::Exists }, *level, in_the_end(model, body))
        }
        TemporalKind::Now(_) | TemporalKind::Not(_) | TemporalKind::Implies(_) => new(ExprKind::Bool(true)),
    }
}

fn region(formula: &Temporal) -> Option<Region> {
    let later = || under(formula, Tense::Eventually).filter(|own| !lasting(own).is_empty());
    let (trigger, kept) = match later().find(|own| now(own).next().is_some()) {
        Some(own) => (now(own).collect(), lasting(own)),
        None => (Vec::new(), later().flat_map(lasting).collect()),
    };
    let kept = [kept, lasting(formula)].concat();
    (!kept.is_empty()).then(|| Region { trigger: all(trigger), condition: all(kept) })
}

/// The lowest level that the expression names and does not bind.
fn free_level(expr: &Expr) -> Option<usize> {
    match &expr.kind {
        ExprKind::Bound(level) => Some(*level),
        ExprKind::Fold(own) => free_level(&own.body).filter(|&level| level < own.level),
        _ => expr.children().into_iter().filter_map(free_level).min(),
    }
}

/// Gives the folds of a condition the levels that they have below this many binders.
fn nest(expr: &mut Expr, depth: usize, levels: &mut Vec<usize>) {
    match &mut expr.kind {
        ExprKind::Bound(level) => *level = levels[*level],
        ExprKind::Fold(own) => {
            let mut inner = [&levels[..own.level], &[depth]].concat();
            own.level = depth;
            nest(&mut own.body, depth + 1, &mut inner);
        }
        _ => expr.children_mut().into_iter().for_each(|child| nest(child, depth, levels)),
    }
}

/// For an expression that may name the first `named` levels.
pub fn nested(expr: &Expr, named: usize, depth: usize) -> Expr {
    let mut own = expr.clone();
    nest(&mut own, depth, &mut (0..named).collect());
    own
}

/// `None` for a formula that is too large, or that reads the network, which no ghost in a handler can.
pub fn cases(model: &Model, formula: &Temporal) -> Option<Vec<Case>> {
    let is_deep =
        model.expressions().any(|own| 2 * own.deepest_level() + ADDED_LEVELS > caloris_syntax::limits::BOUND_PROCESSES);
    if is_deep || formula.at_rest().any(&|part| matches!(part.op(), Some(Op::Messages(_)))) {
        return None;
    }
    let negation = formula.normal(false);
    let case = |(witnesses, parts): (usize, Vec<&Temporal>)| {
        let whole = Temporal::new(TemporalKind::All(parts.into_iter().cloned().collect()), formula.span);
        let closed = |own: Expr| free_level(&own).is_none().then(|| nested(&own, witnesses, 0));
        Case {
            witnesses,
            start: now(&whole).filter_map(closed).collect(),
            always: lasting(&whole).into_iter().filter_map(closed).collect(),
            region: region(&whole).filter(|_| witnesses <= 1),
            at_rest: nested(&in_the_end(model, &whole), witnesses, witnesses),
        }
    };
    Some(split(&negation, Some(0))?.into_iter().map(case).collect())
}
