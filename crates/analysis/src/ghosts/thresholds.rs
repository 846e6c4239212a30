//! Tests that a set is large, and which members such sets must have under the assumptions.
//!
//! Two sets within a universe U share at least |A| + |B| − |U| members, of which all but |X| lie outside X.

use caloris_language::quorums::Overlap;
use caloris_language::quorums::is_static;
use std::collections::BTreeMap;

use caloris_language::model::{Arithmetic, Comparison, Expr, ExprKind, Fold, Handler, Model, Plant, Role};
use caloris_language::remote::roles_meeting;
use itertools::Itertools;

use super::build::{compare, is_at, new};
use super::linear::{Sum, is_impossible};

/// A cube seldom names more processes of one role than this.
const FEW: i128 = 3;

/// A comparison of one set's size with numbers that never change.
#[derive(Clone, Debug)]
pub struct Test {
    pub comparison: Expr,
    /// Its value where the set is large.
    pub passes_if: bool,
    /// The `count` or the `size` in it.
    pub tally: Expr,
}

impl Test {
    /// Whether `expr` is this test. Only the form matters to what follows from it. The place keeps apart the rounds of a
    /// protocol that tests one set again and again.
    pub fn is(&self, expr: &Expr) -> bool {
        expr.span == self.comparison.span && *expr == self.comparison
    }

    pub fn is_in(&self, expr: &Expr) -> bool {
        expr.any(&|part| self.is(part))
    }

    pub fn takers<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a Handler> {
        model.handlers.iter().filter(|handler| handler.expressions().into_iter().any(|own| self.is_in(own)))
    }
}

/// Whether this is a `count` or a `size`.
fn counts_a_set(expr: &Expr) -> bool {
    expr.is_tally_term() && matches!(expr.kind, ExprKind::Size(_) | ExprKind::Fold(_))
}

/// Whether this compares tallies, other than one `count` or `size` with a literal.
pub fn is_open(expr: &Expr) -> bool {
    let ExprKind::Compare(_, a, b) = &expr.kind else { return false };
    let is_plain = |tally: &Expr, bound: &Expr| counts_a_set(tally) && bound.as_int().is_some();
    (a.is_tally() || b.is_tally()) && !is_plain(a, b) && !is_plain(b, a)
}

/// The `count`s and `size`s that are terms of a comparison or a sum.
fn tallies(expr: &Expr) -> Vec<&Expr> {
    match expr.kind {
        _ if counts_a_set(expr) => vec![expr],
        ExprKind::Compare(..) | ExprKind::Arithmetic(..) => expr.children().into_iter().flat_map(tallies).collect(),
        _ => Vec::new(),
    }
}

/// Unknowns: the size of each role, the parameters, and then whatever turns up.
struct Arithmetics<'a> {
    model: &'a Model,
    /// Each is at least 0.
    facts: Vec<Sum>,
    unknowns: usize,
    /// The static counts that are not sums of roles, each with its unknown.
    counts: Vec<(Expr, Sum)>,
}

impl<'a> Arithmetics<'a> {
    fn new(model: &'a Model) -> Self {
        let unknowns = model.roles.len() + model.parameters.len();
        let mut own = Self { model, facts: (0..unknowns).map(Sum::unknown).collect(), unknowns, counts: Vec::new() };
        own.facts.extend(
            (model.roles.len()..unknowns).filter_map(|id| own.processes().plus(-1, &Sum::unknown(id))).collect_vec(),
        );
        own.facts.extend(own.processes().plus(-1, &Sum::of(model.fewest_processes().into())));
        for conjunct in model
            .assumptions
            .iter()
            .flat_map(|assumed| assumed.condition.conjuncts())
            .filter(|part| is_static(model, part))
        {
            let facts = own.comparison(conjunct, true, None);
            own.facts.extend(facts.into_iter().flatten());
        }
        own
    }

    fn of_roles(&self, wanted: impl Fn(usize) -> bool) -> Sum {
        let sizes = self
            .model
            .roles
            .iter()
            .enumerate()
            .filter(|own| wanted(own.0))
            .map(|(id, role)| if role.is_single { Sum::of(1) } else { Sum::unknown(id) });
        sizes.fold(Sum::default(), |total, own| total.clone().plus(1, &own).unwrap_or(total))
    }

    fn processes(&self) -> Sum {
        self.of_roles(|id| !self.model.roles.raw[id].is_single)
    }

    fn fresh(&mut self) -> Sum {
        self.unknowns += 1;
        Sum::unknown(self.unknowns - 1)
    }

    fn size(&mut self) -> Sum {
        let size = self.fresh();
        self.facts.extend([Some(size.clone()), self.of_roles(|_| true).plus(-1, &size)].into_iter().flatten());
        size
    }

    /// The unknown of a static count.
    fn count(&mut self, count: &Expr) -> Sum {
        if let Some(known) = self.counts.iter().find(|own| own.0 == *count) {
            return known.1.clone();
        }
        let size = self.size();
        self.counts.push((count.clone(), size.clone()));
        size
    }

    /// `size` stands for the one tally that changes.
    fn sum(&mut self, expr: &Expr, size: Option<&Sum>) -> Option<Sum> {
        match &expr.kind {
            ExprKind::Int(value) => Some(Sum::of(*value)),
            ExprKind::Processes => Some(self.processes()),
            ExprKind::Parameter(id) => Some(Sum::unknown(self.model.roles.len() + id.index())),
            _ if counts_a_set(expr) && !is_static(self.model, expr) => size.cloned(),
            ExprKind::Fold(own) if own.fold == Fold::Count || self.model.has_planted(Plant::QuantifierAsCount) => {
                let roles = roles_meeting(self.model, own);
                Some(roles.map(|roles| self.of_roles(|id| roles.raw[id])).unwrap_or_else(|| self.count(expr)))
            }
            ExprKind::Arithmetic(first, rest) => {
                rest.iter().try_fold(self.sum(first, size)?, |left, (operator, right)| {
                    let right = self.sum(right, size)?;
                    match operator {
                        Arithmetic::Add => left.plus(1, &right),
                        Arithmetic::Subtract => left.plus(-1, &right),
                        Arithmetic::Multiply if left.is_constant() => Sum::default().plus(left.constant, &right),
                        Arithmetic::Multiply if right.is_constant() => Sum::default().plus(right.constant, &left),
                        Arithmetic::Divide => {
                            let quotient = self.fresh();
                            let remainder = left.plus(-right.constant, &quotient)?;
                            self.facts.extend([Sum::of(right.constant - 1).plus(-1, &remainder)?, remainder]);
                            Some(quotient)
                        }
                        Arithmetic::Multiply | Arithmetic::Remainder | Arithmetic::Max | Arithmetic::Min => None,
                    }
                })
            }
            _ => None,
        }
    }

    /// Sums that are at least 0 where the comparison has this value.
    fn comparison(&mut self, expr: &Expr, value: bool, size: Option<&Sum>) -> Option<Vec<Sum>> {
        let ExprKind::Compare(comparison, a, b) = &expr.kind else { return None };
        let (a, b) = (self.sum(a, size)?, self.sum(b, size)?);
        let above = |a: &Sum, b: &Sum, gap| a.clone().plus(-1, b)?.plus(-1, &Sum::of(gap));
        match if value { *comparison } else { comparison.negated() } {
            Comparison::Equal => [above(&a, &b, 0), above(&b, &a, 0)].into_iter().collect(),
            Comparison::Unequal => Some(Vec::new()),
            Comparison::Less => Some(vec![above(&b, &a, 1)?]),
            Comparison::AtMost => Some(vec![above(&b, &a, 0)?]),
            Comparison::Greater => Some(vec![above(&a, &b, 1)?]),
            Comparison::AtLeast => Some(vec![above(&a, &b, 0)?]),
        }
    }

    /// Whether sets that pass the tests have together more members than `room`, whose `None` is n, less `slack`.
    fn exceeds(model: &'a Model, tests: &[&Test], room: &[Option<&Expr>], slack: i128) -> bool {
        let mut own = Self::new(model);
        let mut spare = || {
            let mut spare = Sum::of(-slack);
            for test in tests {
                let size = own.size();
                let facts = own.comparison(&test.comparison, test.passes_if, Some(&size))?;
                own.facts.extend(facts);
                spare = spare.plus(-1, &size)?;
            }
            room.iter().try_fold(spare, |spare, count| {
                spare.plus(1, &count.map_or(Some(own.processes()), |expr| own.sum(expr, None))?)
            })
        };
        spare().is_some_and(|spare| is_impossible(own.facts.into_iter().chain([spare])))
    }
}

/// The tests in the handlers, outside any fold.
pub fn tests(model: &Model) -> Vec<Test> {
    fn open_parts<'a>(expr: &'a Expr, found: &mut Vec<&'a Expr>) {
        found.extend(is_open(expr).then_some(expr));
        expr.children()
            .into_iter()
            .filter(|_| !matches!(expr.kind, ExprKind::Fold(_)))
            .for_each(|child| open_parts(child, found));
    }
    let mut found = Vec::new();
    model.handlers.iter().flat_map(|handler| handler.expressions()).for_each(|expr| open_parts(expr, &mut found));
    let test = |comparison: &Expr| {
        let tally = tallies(comparison).into_iter().filter(|own| !is_static(model, own)).exactly_one().ok()?;
        [true, false]
            .into_iter()
            .map(|passes_if| Test { comparison: comparison.clone(), passes_if, tally: tally.clone() })
            .find(|own| Arithmetics::exceeds(model, &[own], &[], 0))
    };
    // A handler for every location has the same tests in each.
    let mut forms = BTreeMap::<_, Vec<&Expr>>::new();
    found.retain(|&own| {
        let known = forms.entry(own.span).or_default();
        let is_new = !known.contains(&own);
        known.extend(is_new.then_some(own));
        is_new
    });
    found.into_iter().filter_map(test).collect()
}

fn static_counts<'a>(model: &'a Model, expressions: impl Iterator<Item = &'a Expr>) -> Vec<Option<&'a Expr>> {
    let counts = expressions
        .flat_map(tallies)
        .filter(|own| matches!(&own.kind, ExprKind::Fold(fold) if fold.fold == Fold::Count) && is_static(model, own));
    counts.map(Some).chain([None]).collect()
}

fn exclusions(model: &Model) -> Vec<Option<&Expr>> {
    static_counts(model, model.assumptions.iter().flat_map(|own| own.condition.conjuncts()))
}

/// That a set which passes the test has a member outside what is excluded.
pub fn member(model: &Model, test: &Test) -> Overlap {
    let excluded =
        exclusions(model).into_iter().flatten().find(|&own| Arithmetics::exceeds(model, &[test], &[Some(own)], 0));
    Overlap { universe: None, excluded: excluded.cloned() }
}

/// The universe that a set which passes the test is the whole of, unless it has a member outside.
pub fn whole(model: &Model, test: &Test) -> Option<Overlap> {
    let universe = static_counts(model, [&test.comparison].into_iter())
        .into_iter()
        .find(|&own| Arithmetics::exceeds(model, &[test], &[own], 1))?;
    Some(Overlap { universe: universe.cloned(), excluded: None })
}

/// That two such sets share a member outside what is excluded, unless one has a member outside the universe.
pub fn shared_member(model: &Model, tests: [&Test; 2]) -> Option<Overlap> {
    let universes = static_counts(model, tests.iter().map(|own| &own.comparison));
    let (excluded, universe) =
        exclusions(model).into_iter().cartesian_product(universes).find(|&(excluded, universe)| {
            Arithmetics::exceeds(
                model,
                &tests,
                &[universe].into_iter().chain(excluded.map(Some)).collect_vec(),
                model.has_planted(Plant::FalseIntersection).into(),
            )
        })?;
    Some(Overlap { universe: universe.cloned(), excluded: excluded.cloned() })
}

/// For each role that the assumptions keep to a few processes, a condition that says so with a literal.
pub fn role_bounds(model: &Model) -> Vec<Expr> {
    if !model.assumptions.iter().flat_map(|own| own.condition.conjuncts()).any(is_open) {
        return Vec::new();
    }
    let facts = Arithmetics::new(model).facts;
    let bound = |(id, role): (usize, &Role)| {
        let is_above = |most: i128| Sum::unknown(id).plus(-1, &Sum::of(most + 1));
        let most = (0..=FEW)
            .find(|&most| is_above(most).is_some_and(|own| is_impossible(facts.iter().cloned().chain([own]))))?;
        let count = Expr::fold(Fold::Count, 0, is_at(0, role.locations.clone()));
        Some(compare(Comparison::AtMost, count, new(ExprKind::Int(most))))
    };
    model.roles.iter().enumerate().filter(|own| !own.1.is_single).filter_map(bound).collect()
}
