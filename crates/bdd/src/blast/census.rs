//! Conditions that look at other processes, as constraints on the counters of their classes.
//!
//! Where a class does not decide a condition, the constraint allows it to go either way. In an anonymous
//! model with no data erased, every class decides every condition, and the constraint is exact.

use std::collections::BTreeMap;

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::counters::{Constraint, Counter, Form};
use caloris_language::domains::Carrier;
use caloris_language::model::{Arithmetic, Comparison, Expr, ExprKind, Fold, Model, Sort, VarId};
use caloris_limits::meter;
use index_vec::IndexVec;
use itertools::Itertools;

use super::evaluate::Valuation;
use super::{Classes, Frame, Holders, Storage, Term, is_set};

/// What a handler asks of the counters.
#[derive(Clone, Debug)]
pub struct Query {
    pub answer: Var,
    question: Question,
}

#[derive(Clone, Debug)]
enum Question {
    /// With the variables as the handler has left them, and how many levels are bound, all to itself.
    Holds(Expr, Option<IndexVec<VarId, Term>>, usize),
    /// A bit of a variable of a single process.
    Bit { single: usize, variable: VarId, index: usize },
}

/// The single process that has to be in sight to evaluate `expr`: it reads its state, or asks whether a name is its.
fn single_read(expr: &Expr) -> Option<usize> {
    let process = match &expr.kind {
        ExprKind::Of(process, _) | ExprKind::In(process, _) => process,
        ExprKind::Compare(_, other, process) if matches!(other.kind, ExprKind::Single(_)) => process,
        ExprKind::Contains(set, process) if matches!(set.kind, ExprKind::Set(_)) => process,
        _ => return None,
    };
    if let ExprKind::Single(id) = process.kind { Some(id) } else { None }
}

/// Whether it speaks of every process, as a comparison of two sets does too.
fn surveys(expr: &Expr, model: &Model) -> bool {
    expr.surveys() || expr.compares_sets(model)
}

fn looks_around(expr: &Expr, model: &Model) -> bool {
    surveys(expr, model) || expr.any(&|part| single_read(part).is_some())
}

/// The blocks that a census needs: for a process, and for those that its conditions bind or name.
pub fn census_blocks(model: &Model) -> u64 {
    let mut deepest = 0;
    for expr in model.expressions() {
        expr.walk(&mut |part| match &part.kind {
            ExprKind::Fold(own) => deepest = deepest.max(own.level + 2),
            ExprKind::Size(_) | ExprKind::Compare(..) => deepest = deepest.max(1),
            _ => {}
        });
    }
    (1 + deepest + model.singles.len()) as u64
}

impl Frame<'_> {
    /// A variable for the answer, if `expr` is something that only counters can tell.
    pub(super) fn ask(&self, expr: &Expr, valuation: Valuation<'_>) -> Option<Term> {
        let (queries, model) = (self.queries.as_ref()?, self.shape.model());
        let ask = |question| {
            let answer = self.fresh_var();
            queries.borrow_mut().push(Query { answer, question });
            Bdd::var(answer)
        };
        match (&expr.kind, single_read(expr)) {
            (ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Not(_), _) => None,
            _ if expr.sort(model) == Sort::Bool && looks_around(expr, model) => Some(Term::Bool(ask(Question::Holds(
                expr.clone(),
                valuation.values.map(|values| values.to_vec()),
                valuation.bound.len(),
            )))),
            (&ExprKind::Of(_, variable), Some(single))
                if matches!(self.shape.storage[variable], Storage::Scalar(_)) =>
            {
                let coding = self.shape.coding(Carrier::Var(variable));
                let value = Self::spelled(
                    coding,
                    (0..coding.width()).map(|index| ask(Question::Bit { single, variable, index })).collect(),
                );
                Some(Term::choose(&self.is_valid(Carrier::Var(variable), &value), &value, &self.resting(variable)))
            }
            _ => None,
        }
    }
}

/// Some processes by their classes, each in a block of its own, and what else is known of the bits.
#[derive(Clone)]
struct Configuration<'a> {
    classes: &'a Classes,
    /// The classes that can be occupied.
    present: &'a [Counter],
    /// For each block, classes that the condition at hand cannot tell apart.
    cast: Vec<Vec<Counter>>,
    bound: Vec<usize>,
    known: Vec<(Var, bool)>,
    values: Option<&'a IndexVec<VarId, Term>>,
    /// The variables past the layout that `values` may hold.
    used: Var,
    /// The variables that the whole condition reads.
    read: &'a [Var],
    locations: &'a [Vec<caloris_language::model::LocationId>],
}

/// The least and the most that a tally can be.
type Bounds = [Form; 2];

impl Classes {
    /// Where a condition that belongs to no handler may have this value, if only `present` are occupied.
    pub fn may_have(&self, condition: &Expr, value: bool, present: &[Counter]) -> Constraint {
        let start = |configuration: Configuration<'_>| match configuration
            .groups(|class| self.all[class].holders == Holders::Shared)[..]
        {
            _ if self.global.is_empty() => configuration.may(condition, value),
            [ref only] => configuration.knowing(only[0], 0).may(condition, value),
            ref groups => Constraint::any(groups.iter().map(|group| {
                Constraint::all([
                    Constraint::at_least(group.clone(), 1),
                    configuration.knowing(group[0], 0).may(condition, value),
                ])
            })),
        };
        self.stage(condition, present, None, start)
    }

    /// Where the query of a process in `class` may get this answer, given the `known` bits.
    pub(super) fn may_answer(
        &self,
        query: &Query,
        value: bool,
        class: Counter,
        known: &[(Var, bool)],
        used: Var,
    ) -> Constraint {
        let present = self.all.indices().collect_vec();
        match &query.question {
            Question::Holds(condition, values, levels) => {
                self.stage(condition, &present, values.as_ref(), |configuration| {
                    Configuration {
                        cast: vec![vec![class]],
                        bound: vec![0; *levels],
                        known: known.to_vec(),
                        used,
                        ..configuration
                    }
                    .may(condition, value)
                })
            }
            &Question::Bit { single, variable, index } => {
                let var = self.blocks.layout.field(0, self.blocks.shape.storage[variable].fields()[0])[index];
                Constraint::at_least(
                    self.held_by(Holders::Single(single)).filter(|&own| is_set(&self.all[own].ones, var) == value),
                    1,
                )
            }
        }
    }

    fn stage(
        &self,
        condition: &Expr,
        present: &[Counter],
        values: Option<&IndexVec<VarId, Term>>,
        then: impl FnOnce(Configuration<'_>) -> Constraint,
    ) -> Constraint {
        let (shape, mut read, mut locations) = (&self.blocks.shape, Vec::new(), Vec::new());
        condition.walk(&mut |part| {
            let fields = part.variable().into_iter().flat_map(|id| shape.storage[id].fields());
            read.extend(fields.flat_map(|field| self.blocks.layout.field(0, field)));
            if let ExprKind::In(_, places) = &part.kind {
                locations.extend(places.iter().map(|place| place.locations.clone()));
            }
        });
        read.sort_unstable();
        then(Configuration {
            classes: self,
            present,
            cast: Vec::new(),
            bound: Vec::new(),
            known: Vec::new(),
            values,
            used: 0,
            read: &read,
            locations: &locations,
        })
    }
}

impl Configuration<'_> {
    /// The classes that are `wanted`, with those together that the condition cannot tell apart.
    fn groups(&self, wanted: impl Fn(Counter) -> bool) -> Vec<Vec<Counter>> {
        let mut groups = BTreeMap::<_, Vec<Counter>>::new();
        meter::spend(4 * self.present.len() as u64);
        for &class in self.present.iter().filter(|&&class| wanted(class)) {
            let own = &self.classes.all[class];
            let at = (own.holders != Holders::Shared).then(|| self.classes.location(class));
            let places = at.map(|at| {
                (self.classes.role(class), self.locations.iter().map(|place| place.contains(&at)).collect_vec())
            });
            groups
                .entry((places, own.ones.iter().copied().filter(|&var| is_set(self.read, var)).collect_vec()))
                .or_default()
                .push(class);
        }
        groups.into_values().collect()
    }

    fn knowing(&self, class: Counter, block: usize) -> Self {
        if block == self.classes.blocks.layout.blocks() {
            meter::too_large("a condition speaks of too many processes at once for counters");
        }
        Self {
            known: [self.known.clone(), self.classes.literals(class, &self.classes.blocks, block)].concat(),
            ..self.clone()
        }
    }

    /// Each way to pick a process of the `wanted` classes: its block, how many there are to pick, and the configuration
    /// that has it.
    fn picks(&self, wanted: impl Fn(Counter) -> bool + Copy) -> Vec<(usize, Form, Self)> {
        let cast = (0..self.cast.len())
            .filter(|&block| wanted(self.cast[block][0]))
            .map(|block| (block, Form::constant(1), self.clone()));
        let further = self
            .groups(|class| self.classes.all[class].holders != Holders::Shared && wanted(class))
            .into_iter()
            .filter_map(|group| {
                let taken = self.cast.iter().filter(|own| group.contains(&own[0])).count();
                let holders = self.classes.all[group[0]].holders;
                if holders != Holders::Ordinary
                    && self.cast.iter().any(|own| self.classes.all[own[0]].holders == holders)
                {
                    return None;
                }
                let mut configuration = self.knowing(group[0], self.cast.len());
                configuration.cast.push(group.clone());
                Some((self.cast.len(), Form::sum(group).plus(-1, &Form::constant(taken as i128)), configuration))
            });
        cast.chain(further).collect()
    }

    /// Each way to bind a process at `level`, with how many there are.
    fn bindings(&self, level: usize) -> impl Iterator<Item = (Form, Self)> {
        self.picks(|_| true).into_iter().map(move |(block, count, configuration)| {
            (
                count,
                Self {
                    bound: configuration
                        .bound
                        .iter()
                        .copied()
                        .chain(std::iter::repeat(block))
                        .take(level)
                        .chain([block])
                        .collect(),
                    ..configuration
                },
            )
        })
    }

    fn frame(&self) -> Frame<'_> {
        self.classes.blocks.frame(self.cast.len().max(1)).after(self.used)
    }

    /// `test` gets a frame and a valuation, and gives a set. Whether some state of the configuration is in it.
    fn may_meet(&self, test: impl FnOnce(&Frame<'_>, Valuation<'_>) -> Bdd) -> bool {
        let frame = self.frame();
        // The handler saw only its own block. What its ids and sets say of the others is open.
        let widened = |(variable, value): (VarId, &Term)| {
            let further = || (1..frame.sight).map(|_| frame.oracle());
            match value {
                Term::Id { columns, some } => Term::Id {
                    columns: columns
                        .iter()
                        .cloned()
                        .chain(further().map(|open| open.and(&value.out_of_sight())))
                        .collect(),
                    some: some.clone(),
                },
                Term::Set(columns) if columns[0].as_var().is_some() && frame.shape.model().is_common_set(variable) => {
                    frame.variable(0, variable)
                }
                Term::Set(columns) => Term::Set(columns.iter().cloned().chain(further()).collect()),
                Term::Bool(_) | Term::Number(_) | Term::Tally { .. } | Term::Unknown | Term::Datum(..) => value.clone(),
            }
        };
        let values: Option<IndexVec<VarId, Term>> =
            self.values.map(|values| values.iter_enumerated().map(widened).collect());
        let valuation =
            Valuation { bound: &self.bound, values: values.as_ref().map(|values| &values[..]), ..Valuation::default() };
        test(&frame, valuation).meets(&Bdd::cube(self.known.iter().copied()))
    }

    /// Where `expr` may have this value.
    fn may(&self, expr: &Expr, value: bool) -> Constraint {
        meter::spend(8);
        let model = self.classes.blocks.model();
        let is_cast = |id: usize| self.cast.iter().any(|own| self.classes.all[own[0]].holders == Holders::Single(id));
        let mut absent = None;
        expr.walk(&mut |part| absent = absent.or(single_read(part).filter(|&id| !is_cast(id))));
        let some = |count: &Form| Constraint::at_most(&Form::constant(1), count);
        match &expr.kind {
            ExprKind::Not(inner) => self.may(inner, !value),
            ExprKind::And(parts) | ExprKind::Or(parts) if looks_around(expr, model) => {
                let each = parts.iter().map(|part| self.may(part, value));
                if matches!(expr.kind, ExprKind::And(_)) == value {
                    Constraint::all(each)
                } else {
                    Constraint::any(each)
                }
            }
            _ if absent.is_some() => {
                let picks = self.picks(|class| Some(self.classes.all[class].holders) == absent.map(Holders::Single));
                Constraint::any(
                    picks.into_iter().map(|(_, count, configuration)| {
                        Constraint::all([some(&count), configuration.may(expr, value)])
                    }),
                )
            }
            ExprKind::Fold(own) => {
                // A `forall` is false, and an `exists` true, for one process.
                let by_one = (own.fold == Fold::Exists) == value;
                let each =
                    self.bindings(own.level).map(|(count, configuration)| (count, configuration.may(&own.body, value)));
                let (decided, open): (Vec<_>, Vec<_>) = each.partition(|own| own.1.as_constant().is_some());
                let telling = decided
                    .iter()
                    .filter(|own| own.1.as_constant() == Some(by_one))
                    .fold(Form::default(), |sum, own| sum.plus(1, &own.0));
                match by_one {
                    true => Constraint::any(
                        open.into_iter()
                            .map(|(count, body)| Constraint::all([some(&count), body]))
                            .chain([some(&telling)]),
                    ),
                    false => Constraint::all(
                        open.into_iter()
                            .map(|(count, body)| Constraint::any([some(&count).negated(), body]))
                            .chain([some(&telling).negated()]),
                    ),
                }
            }
            ExprKind::Compare(comparison, left, right) if left.is_tally() || right.is_tally() => {
                let ([a_low, a_high], [b_low, b_high]) = (self.bounds(left), self.bounds(right));
                let below = |low: &Form, high: &Form, gap: i128| {
                    Constraint::at_most(&low.clone().plus(gap, &Form::constant(1)), high)
                };
                match if value { *comparison } else { comparison.negated() } {
                    Comparison::Equal => Constraint::all([below(&a_low, &b_high, 0), below(&b_low, &a_high, 0)]),
                    Comparison::Unequal => Constraint::any([below(&a_low, &b_high, 1), below(&b_low, &a_high, 1)]),
                    Comparison::Less => below(&a_low, &b_high, 1),
                    Comparison::AtMost => below(&a_low, &b_high, 0),
                    Comparison::Greater => below(&b_low, &a_high, 1),
                    Comparison::AtLeast => below(&b_low, &a_high, 0),
                }
            }
            ExprKind::Contains(set, member)
                if matches!((&set.kind, &member.kind), (ExprKind::Fold(_), ExprKind::Bound(_))) =>
            {
                let (ExprKind::Fold(own), &ExprKind::Bound(level)) = (&set.kind, &member.kind) else {
                    return Constraint::TRUE;
                };
                Self { bound: [&self.bound[..own.level], &[self.bound[level]]].concat(), ..self.clone() }
                    .may(&own.body, value)
            }
            _ => match self.expanded(expr, model) {
                Some(expanded) => self.may(&expanded, value),
                None => Constraint::constant(
                    self.may_meet(|frame, valuation| frame.holds(expr, valuation).iff(&Bdd::constant(value))),
                ),
            },
        }
    }

    /// The same condition with any folds in it at its top, if it hides some.
    fn expanded(&self, expr: &Expr, model: &Model) -> Option<Expr> {
        let new = |kind| Expr::new(kind, expr.span);
        let same = |a: Expr, b: Expr| {
            new(ExprKind::Or(vec![
                new(ExprKind::And(vec![a.clone(), b.clone()])),
                new(ExprKind::And(vec![a.negation(), b.negation()])),
            ]))
        };
        let signed = |comparison: &Comparison, equal: Expr| {
            if *comparison == Comparison::Equal { equal } else { equal.negation() }
        };
        match &expr.kind {
            ExprKind::Compare(comparison, a, b) if a.sort(model) == Sort::Set => {
                let level = self.bound.len().max(expr.deepest_level());
                let has =
                    |set: &Expr| new(ExprKind::Contains(Box::new(set.clone()), Box::new(new(ExprKind::Bound(level)))));
                Some(signed(comparison, Expr::fold(Fold::Forall, level, same(has(a), has(b)))))
            }
            _ if !surveys(expr, model) => None,
            ExprKind::Compare(comparison, a, b) if a.sort(model) == Sort::Bool => {
                Some(signed(comparison, same((**a).clone(), (**b).clone())))
            }
            ExprKind::In(process, places) => {
                let each = places.iter().map(|place| {
                    let there = new(ExprKind::In(
                        process.clone(),
                        vec![caloris_language::model::Place { condition: None, ..place.clone() }],
                    ));
                    new(ExprKind::And([there].into_iter().chain(place.condition.clone()).collect()))
                });
                Some(new(ExprKind::Or(each.collect())))
            }
            ExprKind::Contains(set, member) => {
                let ExprKind::Fold(own) = &set.kind else { return None };
                let named = new(ExprKind::Compare(
                    Comparison::Equal,
                    Box::new(new(ExprKind::Bound(own.level))),
                    member.clone(),
                ));
                Some(Expr::fold(Fold::Exists, own.level, new(ExprKind::And(vec![named, own.body.clone()]))))
            }
            _ => None,
        }
    }

    fn count(&self, level: usize, body: &Expr) -> Bounds {
        self.bindings(level).fold([Form::default(), Form::default()], |[low, high], (count, configuration)| {
            [
                low.plus(1, &count.clone().when(configuration.may(body, false).negated())),
                high.plus(1, &count.when(configuration.may(body, true))),
            ]
        })
    }

    fn bounds(&self, expr: &Expr) -> Bounds {
        let exactly = |form: Form| [form.clone(), form];
        match &expr.kind {
            _ if !expr.is_tally() => self.number(expr),
            ExprKind::Processes => exactly(self.classes.ordinary()),
            ExprKind::Parameter(id) => exactly(Form::sum([self.classes.parameter(*id)])),
            ExprKind::Fold(own) => self.count(own.level, &own.body),
            ExprKind::Size(set) => {
                let level = self.bound.len().max(set.deepest_level());
                self.count(
                    level,
                    &Expr::new(
                        ExprKind::Contains(set.clone(), Box::new(Expr::new(ExprKind::Bound(level), expr.span))),
                        expr.span,
                    ),
                )
            }
            ExprKind::Arithmetic(first, rest) => {
                rest.iter().fold(self.bounds(first), |[low, high], (operator, operand)| {
                    let [other_low, other_high] = self.bounds(operand);
                    let scaled = |[low, high]: [&Form; 2], factor: i128| {
                        if factor < 0 { [high, low] } else { [low, high] }.map(|form| form.times(factor))
                    };
                    match (operator, operand.as_int()) {
                        (Arithmetic::Add, _) => [low.plus(1, &other_low), high.plus(1, &other_high)],
                        (Arithmetic::Subtract, _) => [low.plus(-1, &other_high), high.plus(-1, &other_low)],
                        (Arithmetic::Multiply, Some(factor)) => scaled([&low, &high], factor),
                        (Arithmetic::Multiply, None) if low == high && low.terms.is_empty() => {
                            scaled([&other_low, &other_high], low.constant)
                        }
                        (Arithmetic::Divide, Some(divisor)) => [low.divided(divisor), high.divided(divisor)],
                        (Arithmetic::Remainder, Some(divisor)) if low == high => {
                            exactly(low.clone().plus(-divisor, &low.divided(divisor)))
                        }
                        _ => meter::too_large("counters cannot follow the arithmetic beside this tally"),
                    }
                })
            }
            _ => unreachable!("a tally is one of the above"),
        }
    }

    /// Bounds on a number that is no tally.
    fn number(&self, expr: &Expr) -> Bounds {
        let range = expr
            .bounds(self.classes.blocks.model())
            .unwrap_or_else(|| meter::too_large("a number beside a tally is too large"));
        let literal = |value| Term::Number(caloris_encodings::word::Word::constant(value));
        let may = |comparison, value| {
            self.may_meet(|frame, valuation| frame.compare(comparison, &frame.term(expr, valuation), &literal(value)))
        };
        // The least value at which `test` holds, which it then does from there on.
        let first = |test: &dyn Fn(i128) -> bool| {
            let (mut low, mut high) = (range.low, range.high);
            while low < high {
                let middle = low + (high - low) / 2;
                if test(middle) { high = middle } else { low = middle + 1 }
            }
            Form::constant(low)
        };
        [first(&|value| may(Comparison::AtMost, value)), first(&|value| !may(Comparison::Greater, value))]
    }
}
