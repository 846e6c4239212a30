//! Splits a cube into the cases in which a formula holds.
//!
//! Soundness rests on this: the cases cover every state of the cube that meets the formula. They may cover more. What
//! is said of all processes is only applied to those that the cube names.

use std::rc::Rc;

use caloris_explicit::members;
use caloris_language::model::{Arithmetic, Comparison, Plant, Type};
use caloris_limits::meter;
use caloris_syntax::limits;
use itertools::Itertools;

use crate::cell::{Cell, Mask, OTHER, Process, Slot, Span, Vocabulary};
use crate::cube::Cube;
use crate::formula::Node;
use crate::pattern::Literal;

/// Of the members that a set is said to have, this many get a name.
pub const MOST_COUNTED: u64 = 4;
const MOST_PROCESSES: Process = 12;
const MOST_CASES: usize = 4_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Known(i64),
    /// With what is added to it.
    Cell(Cell, i64),
    Unknown,
}

/// A value that is worked out only where it is needed.
#[derive(Clone)]
pub enum Thunk<'a> {
    Value(Value),
    Formula(&'a Node, Rc<Scope<'a>>),
}

/// What the leaves of a formula stand for.
#[derive(Clone)]
pub struct Scope<'a> {
    pub me: Process,
    pub sender: Value,
    pub member: Process,
    pub bound: [Process; limits::BOUND_PROCESSES + 2],
    pub given: Rc<[Thunk<'a>]>,
}

impl Scope<'_> {
    pub fn of(me: Process) -> Self {
        Self { me, sender: Value::Unknown, member: 0, bound: Default::default(), given: Rc::new([]) }
    }

    pub fn at(&self, member: Process) -> Self {
        Self { member, ..self.clone() }
    }
}

#[derive(Clone)]
pub struct Case<'a> {
    pub cube: Cube,
    /// Sets that have fewer members than this, to be applied once the cube has all its processes.
    pending: Vec<Rc<(u64, &'a Node, Scope<'a>)>>,
    /// Whether it has.
    is_closed: bool,
}

impl From<Cube> for Case<'_> {
    fn from(cube: Cube) -> Self {
        Self { cube, pending: Vec::new(), is_closed: false }
    }
}

pub type Cases<'a> = Vec<Case<'a>>;

#[derive(Clone, Copy)]
pub struct Solver<'a> {
    pub words: &'a Vocabulary,
    /// The most ordinary processes that a system has.
    pub most: Option<u64>,
}

pub fn each<T, U>(cases: Vec<T>, then: impl FnMut(T) -> Vec<U>) -> Vec<U> {
    let all: Vec<U> = if cases.len() == 1 {
        cases.into_iter().map(then).next().unwrap_or_default()
    } else {
        cases.into_iter().flat_map(then).collect()
    };
    if all.len() > MOST_CASES {
        meter::too_large("a step has too many cases for cubes");
    }
    all
}

impl<'a> Solver<'a> {
    pub fn named(&self, cube: &Cube) -> std::ops::RangeInclusive<Process> {
        1..=self.words.singles + cube.processes
    }

    pub fn assume(&self, mut case: Case<'a>, literal: Literal) -> Cases<'a> {
        if case.cube.assume(self.words, literal) { vec![case] } else { Vec::new() }
    }

    fn keep(case: Case<'a>, is_kept: bool) -> Cases<'a> {
        if is_kept { vec![case] } else { Vec::new() }
    }

    /// Each of the `wanted` processes of the case, and if they allow it a new one. In a closed case that has no name.
    pub fn pick(&self, case: Case<'a>, wanted: Mask) -> Vec<(Case<'a>, Option<Process>)> {
        meter::spend(1 + case.cube.weight());
        let mut picks = self
            .named(&case.cube)
            .filter(|own| wanted >> own & 1 == 1)
            .map(|own| (case.clone(), Some(own)))
            .collect_vec();
        if wanted & OTHER != 0 && self.most.is_none_or(|most| u64::from(case.cube.processes) < most) {
            let mut wider = case;
            if wider.cube.processes >= MOST_PROCESSES {
                meter::too_large("a cube has too many processes");
            }
            wider.cube.processes += u8::from(!wider.is_closed);
            let name = (!wider.is_closed).then(|| self.words.singles + wider.cube.processes);
            picks.push((wider, name));
        }
        picks
    }

    /// The cases in which the value is known, and those in which it stays as it is.
    pub fn settle(&self, case: Case<'a>, value: Value) -> Vec<(Case<'a>, Value)> {
        let Value::Cell(cell, offset) = value else { return vec![(case, value)] };
        let (mask, span) = (case.cube.mask(self.words, cell), self.words.span(cell));
        let fix = |case: Case<'a>, mask: Mask, value: Value| {
            self.assume(case, Literal::Among(cell, mask)).into_iter().map(move |case| (case, value))
        };
        match span {
            Span::Number { .. } | Span::Datum => vec![(case, value)],
            _ if mask.is_power_of_two() => vec![(case, Value::Known(span.low() + i64::from(mask.ilog2()) + offset))],
            Span::Small { low, .. } => members(mask)
                .flat_map(|bit| fix(case.clone(), 1 << bit, Value::Known(low + bit as i64 + offset)))
                .collect(),
            Span::Id(_) => {
                let none = (mask & 1 == 1).then(|| (case.clone(), Some(0)));
                let others = Mask::MAX << (self.words.singles + case.cube.processes + 1);
                let picks = none.into_iter().chain(self.pick(case, mask));
                picks
                    .flat_map(|(case, id)| {
                        fix(
                            case,
                            id.map_or(others, |id| 1 << id),
                            id.map_or(Value::Unknown, |id| Value::Known(id.into())),
                        )
                    })
                    .collect()
            }
        }
    }

    pub fn force(&self, case: Case<'a>, thunk: &Thunk<'a>) -> Vec<(Case<'a>, Value)> {
        match thunk {
            Thunk::Value(value) => vec![(case, *value)],
            Thunk::Formula(node, scope) => self.value(case, node, scope),
        }
    }

    /// The process that an id names, which is 0 for `none`, and `None` where it has no name.
    pub fn process(&self, case: Case<'a>, id: &'a Node, scope: &Scope<'a>) -> Vec<(Case<'a>, Option<Process>)> {
        let settled = each(self.value(case, id, scope), |(case, value)| self.settle(case, value));
        settled
            .into_iter()
            .map(|(case, value)| (case, if let Value::Known(id) = value { Some(id as Process) } else { None }))
            .collect()
    }

    /// For a number or an id.
    pub fn value(&self, case: Case<'a>, node: &'a Node, scope: &Scope<'a>) -> Vec<(Case<'a>, Value)> {
        let known = |case, value: Process| vec![(case, Value::Known(value.into()))];
        match node {
            Node::Constant(value) => vec![(case, Value::Known(*value))],
            Node::Me => known(case, scope.me),
            Node::Member => known(case, scope.member),
            Node::Bound(level) => known(case, scope.bound[*level]),
            Node::Sender => vec![(case, scope.sender)],
            Node::Given(position) => self.force(case, &scope.given[*position]),
            Node::Variable(None, id) => vec![(case, Value::Cell(Cell::of(0, Slot::Variable(*id)), 0))],
            Node::Variable(Some(holder), id) => {
                let held = |process: Option<Process>| {
                    process
                        .filter(|&own| own > 0)
                        .map_or(Value::Unknown, |own| Value::Cell(Cell::of(own, Slot::Variable(*id)), 0))
                };
                self.process(case, holder, scope).into_iter().map(|(case, process)| (case, held(process))).collect()
            }
            Node::Ite(condition, then, otherwise) => {
                let branch = |case, wanted, own: &'a Node| {
                    each(self.holds(case, condition, scope, wanted), |case| self.value(case, own, scope))
                };
                let mut cases = branch(case.clone(), true, then);
                cases.extend(branch(case, false, otherwise));
                cases
            }
            Node::Arithmetic(operator, a, b) => {
                each(self.values(case, a, b, scope), |(case, a, b)| self.arithmetic(case, *operator, a, b))
            }
            _ => [false, true]
                .into_iter()
                .flat_map(|truth| {
                    self.holds(case.clone(), node, scope, truth)
                        .into_iter()
                        .map(move |own| (own, Value::Known(truth.into())))
                })
                .collect(),
        }
    }

    fn values(&self, case: Case<'a>, a: &'a Node, b: &'a Node, scope: &Scope<'a>) -> Vec<(Case<'a>, Value, Value)> {
        each(self.value(case, a, scope), |(case, a)| {
            self.value(case, b, scope).into_iter().map(|(case, b)| (case, a, b)).collect()
        })
    }

    fn arithmetic(&self, case: Case<'a>, operator: Arithmetic, a: Value, b: Value) -> Vec<(Case<'a>, Value)> {
        let result = |a: Value, b: Value| {
            let fits = |a: i64, b: i64| {
                i64::try_from(operator.apply(a.into(), b.into())).ok().filter(|own| own.unsigned_abs() < 1 << 60)
            };
            match (operator, a, b) {
                (_, Value::Known(a), Value::Known(b)) => fits(a, b).map(Value::Known),
                (Arithmetic::Add | Arithmetic::Subtract, Value::Cell(cell, a), Value::Known(b))
                | (Arithmetic::Add, Value::Known(b), Value::Cell(cell, a)) => {
                    fits(a, b).map(|own| Value::Cell(cell, own))
                }
                _ => None,
            }
        };
        result(a, b).map_or_else(
            || {
                each(self.settle(case.clone(), a), |(case, a)| {
                    self.settle(case, b)
                        .into_iter()
                        .map(|(case, b)| (case, result(a, b).unwrap_or(Value::Unknown)))
                        .collect()
                })
            },
            |value| vec![(case.clone(), value)],
        )
    }

    /// That the value is one of those in `mask`, whose bit 0 stands for `low`.
    pub fn among(&self, case: Case<'a>, value: Value, mask: Mask, low: i64) -> Cases<'a> {
        let has = |value: i64| (0..64).contains(&(value - low)) && mask >> (value - low) & 1 == 1;
        match value {
            Value::Known(value) => Self::keep(case, has(value)),
            Value::Cell(cell, offset) => match self.words.span(cell) {
                Span::Id(_) => self.assume(case, Literal::Among(cell, mask)),
                Span::Small { low, all } => self.assume(
                    case,
                    Literal::Among(
                        cell,
                        members(all).filter(|&bit| has(low + bit as i64 + offset)).fold(0, |own, bit| own | 1 << bit),
                    ),
                ),
                Span::Number { .. } | Span::Datum => vec![case],
            },
            Value::Unknown => vec![case],
        }
    }

    pub fn compare(&self, case: Case<'a>, comparison: Comparison, a: Value, b: Value) -> Cases<'a> {
        let is_masked = |cell| matches!(self.words.span(cell), Span::Small { .. } | Span::Id(_));
        let number = |value| match value {
            Value::Cell(cell, offset) => (cell, offset),
            Value::Known(value) => (Cell::ZERO, value),
            Value::Unknown => (Cell::ZERO, 0),
        };
        match (a, b) {
            (Value::Unknown, _) | (_, Value::Unknown) => vec![case],
            _ if number(a).0 == number(b).0 => Self::keep(case, comparison.holds(number(a).1, number(b).1)),
            (Value::Cell(cell, offset), Value::Known(value)) if is_masked(cell) => {
                match self.masked(cell, offset, comparison, value) {
                    Some(literal) => self.assume(case, literal),
                    None => vec![case],
                }
            }
            (Value::Cell(cell, _), _) if is_masked(cell) => {
                self.merged(each(self.settle(case, a), |(case, a)| self.compare(case, comparison, a, b)))
            }
            (_, Value::Cell(cell, _)) if is_masked(cell) => self.compare(case, comparison.mirrored(), b, a),
            _ => {
                let ((a, first), (b, second)) = (number(a), number(b));
                let (gap, strict) =
                    (second - first, i64::from(matches!(comparison, Comparison::Less | Comparison::Greater)));
                self.assume(
                    case,
                    match comparison {
                        Comparison::Equal => Literal::Equal(a, b, gap),
                        Comparison::Unequal => Literal::Differ(a, b, gap),
                        Comparison::Less | Comparison::AtMost => Literal::AtMost(a, b, gap - strict),
                        Comparison::Greater | Comparison::AtLeast => Literal::AtMost(b, a, -gap - strict),
                    },
                )
            }
        }
    }

    /// The same states in fewer cases.
    pub fn merged(&self, cases: Cases<'a>) -> Cases<'a> {
        if cases.len() < 2 {
            return cases;
        }
        let mut merged: Cases<'a> = Vec::new();
        for mut case in cases {
            meter::spend(merged.len().min(32) as u64);
            let are_alike = |a: &Case<'a>, b: &Case<'a>| {
                a.pending.len() == b.pending.len() && a.pending.iter().zip(&b.pending).all(|(a, b)| Rc::ptr_eq(a, b))
            };
            while let Some((index, cube)) = merged
                .iter()
                .enumerate()
                .rev()
                .take(32)
                .filter(|own| are_alike(own.1, &case))
                .find_map(|(index, own)| Some((index, own.cube.joined(self.words, &case.cube)?)))
            {
                merged.remove(index);
                case.cube = cube;
            }
            merged.push(case);
        }
        merged
    }

    /// The cases of any of the ways. One that adds nothing to the case makes the others needless.
    fn either(&self, case: Case<'a>, ways: impl Iterator<Item = impl FnOnce(Case<'a>) -> Cases<'a>>) -> Cases<'a> {
        let mut cases = Vec::new();
        for way in ways {
            meter::spend(1 + case.cube.weight());
            let own = way(case.clone());
            if own.iter().any(|own| own.pending.len() == case.pending.len() && own.cube == case.cube) {
                return vec![case];
            }
            cases.extend(own);
        }
        self.merged(cases)
    }

    fn truth(&self, case: Case<'a>, cell: Cell, wanted: bool) -> Cases<'a> {
        self.assume(case, Literal::Among(cell, 1 << u8::from(wanted)))
    }

    pub fn thunk_holds(&self, case: Case<'a>, thunk: &Thunk<'a>, member: Process, wanted: bool) -> Cases<'a> {
        match thunk {
            Thunk::Value(value) => self.among(case, *value, 1 << u8::from(wanted), 0),
            Thunk::Formula(node, scope) => self.holds(case, node, &scope.at(member), wanted),
        }
    }

    /// The one literal that a node amounts to, if it plainly does.
    fn literal(&self, node: &Node, scope: &Scope<'a>, wanted: bool) -> Option<Literal> {
        let cell = |node: &Node| {
            let Node::Variable(holder, id) = node else { return None };
            let owner = match holder.as_deref() {
                None => 0,
                Some(Node::Me) if scope.me > 0 => scope.me,
                Some(&Node::Bound(level)) if scope.bound[level] > 0 => scope.bound[level],
                Some(_) => return None,
            };
            Some(Cell::of(owner, Slot::Variable(*id)))
        };
        match node {
            Node::Not(inner) => self.literal(inner, scope, !wanted),
            Node::Variable(..) => {
                cell(node).filter(|&own| self.words.is_bool(own)).map(|own| Literal::Among(own, 1 << u8::from(wanted)))
            }
            Node::Compare(comparison, a, b) => {
                let (cell, &Node::Constant(value)) = (cell(a)?, &**b) else { return None };
                self.masked(cell, 0, if wanted { *comparison } else { comparison.negated() }, value)
            }
            _ => None,
        }
    }

    /// A comparison of a cell plus an offset with a value, if the cell has a mask.
    fn masked(&self, cell: Cell, offset: i64, comparison: Comparison, value: i64) -> Option<Literal> {
        let mask = match self.words.span(cell) {
            Span::Id(_) if comparison == Comparison::Equal => 1 << value,
            Span::Id(_) => !(1 << value),
            Span::Small { low, all } => members(all)
                .filter(|&bit| comparison.holds(low + bit as i64 + offset, value))
                .fold(0, |own, bit| own | 1 << bit),
            Span::Number { .. } | Span::Datum => return None,
        };
        Some(Literal::Among(cell, mask))
    }

    /// For a condition, or for a set and the member in scope.
    pub fn holds(&self, case: Case<'a>, node: &'a Node, scope: &Scope<'a>, wanted: bool) -> Cases<'a> {
        meter::spend(2);
        if let Some(literal) = self.literal(node, scope, wanted) {
            return self.assume(case, literal);
        }
        match node {
            Node::Constant(value) => Self::keep(case, (*value != 0) == wanted),
            Node::Not(inner) => self.holds(case, inner, scope, !wanted),
            Node::And(parts) | Node::Or(parts) if matches!(node, Node::And(_)) == wanted => {
                // Plain literals split nothing, and may end the case at once.
                let (mut case, mut others) = (case, Vec::new());
                meter::spend(parts.len() as u64 / 2);
                for part in parts {
                    match self.literal(part, scope, wanted) {
                        Some(literal) if !case.cube.assume(self.words, literal) => return Vec::new(),
                        Some(_) => {}
                        None => others.push(part),
                    }
                }
                let mut cases = vec![case];
                for part in others {
                    cases = each(cases, |case| self.holds(case, part, scope, wanted));
                    if cases.is_empty() {
                        break;
                    }
                }
                cases
            }
            Node::And(parts) | Node::Or(parts) => {
                self.either(case, parts.iter().map(|part| move |case| self.holds(case, part, scope, wanted)))
            }
            Node::Ite(condition, then, otherwise) => {
                let branch = |(truth, own): (bool, &'a Node)| {
                    move |case| {
                        each(self.holds(case, own, scope, wanted), |case| self.holds(case, condition, scope, truth))
                    }
                };
                self.either(case, [(true, &**then), (false, &**otherwise)].into_iter().map(branch))
            }
            Node::Compare(comparison, a, b) => {
                let comparison = if wanted { *comparison } else { comparison.negated() };
                self.merged(each(self.values(case, a, b, scope), |(case, a, b)| self.compare(case, comparison, a, b)))
            }
            Node::At(id, mask) => each(self.process(case, id, scope), |(case, process)| match process {
                None => vec![case],
                Some(0) => Self::keep(case, !wanted),
                Some(own) => {
                    self.assume(case, Literal::Among(Cell::of(own, Slot::Location), if wanted { *mask } else { !mask }))
                }
            }),
            Node::Contains(set, id) => each(self.process(case, id, scope), |(case, process)| match process {
                None => vec![case],
                Some(0) => Self::keep(case, !wanted),
                Some(own) => self.holds(case, set, &scope.at(own), wanted),
            }),
            Node::Builder(level, body) => {
                let mut inner = scope.clone();
                inner.bound[*level] = scope.member;
                self.holds(case, body, &inner, wanted)
            }
            Node::AtLeast(least, set) if wanted => self.some(case, set, scope, (*least).min(MOST_COUNTED), Mask::MAX),
            Node::AtLeast(least, set) if case.is_closed => self.fewer(case, *least, set, scope, 1),
            Node::AtLeast(least, set) => {
                let mut case = case;
                case.pending.push(Rc::new((*least, set, scope.clone())));
                vec![case]
            }
            Node::Variable(holder, id) => {
                let slot = if self.words.model().variables[*id].ty == Type::IdSet {
                    Slot::Member(*id, scope.member)
                } else {
                    Slot::Variable(*id)
                };
                match holder {
                    None => self.truth(case, Cell::of(0, slot), wanted),
                    Some(holder) => each(self.process(case, holder, scope), |(case, process)| match process {
                        None | Some(0) => vec![case],
                        Some(own) => self.truth(case, Cell::of(own, slot), wanted),
                    }),
                }
            }
            Node::Given(position) => self.thunk_holds(case, &scope.given[*position], scope.member, wanted),
            Node::Wins => self.truth(case, Cell::of(scope.member, Slot::Wins), wanted),
            Node::InGroup => self.truth(case, Cell::of(scope.member, Slot::InGroup), wanted),
            Node::Oracle(Some(number)) => self.truth(case, Cell::of(scope.me, Slot::Oracle(*number)), wanted),
            Node::Oracle(None) | Node::Me | Node::Sender | Node::Member | Node::Bound(_) | Node::Arithmetic(..) => {
                vec![case]
            }
        }
    }

    /// That the set has `count` members among `allowed`. They are taken in ascending order.
    fn some(&self, case: Case<'a>, set: &'a Node, scope: &Scope<'a>, count: u64, allowed: Mask) -> Cases<'a> {
        if count == 0 {
            return vec![case];
        }
        let allowed = if self.words.model().has_planted(Plant::NamedWitness) { allowed & !OTHER } else { allowed };
        let ways = self.pick(case.clone(), allowed).into_iter().map(|(picked, process)| {
            move |_| match process {
                None => vec![picked],
                Some(own) => each(self.holds(picked, set, &scope.at(own), true), |case| {
                    self.some(case, set, scope, count - 1, Mask::MAX << (own + 1))
                }),
            }
        });
        self.either(case, ways)
    }

    /// That fewer than `limit` of the processes from `first` on are members.
    fn fewer(&self, case: Case<'a>, limit: u64, set: &'a Node, scope: &Scope<'a>, first: Process) -> Cases<'a> {
        if u64::from(self.words.singles + case.cube.processes + 1 - first) < limit {
            return vec![case];
        }
        let way = |is_out: bool| {
            move |case| match is_out {
                true => each(self.holds(case, set, &scope.at(first), false), |case| {
                    self.fewer(case, limit, set, scope, first + 1)
                }),
                false => self.fewer(case, limit - 1, set, scope, first + 1),
            }
        };
        if limit == 1 { way(true)(case) } else { self.either(case, [false, true].into_iter().map(way)) }
    }

    /// Names the process that an id holds, if anything is said of all processes.
    pub fn name(&self, case: Case<'a>, id: Cell) -> Cases<'a> {
        if case.pending.is_empty() {
            return vec![case];
        }
        self.settle(case, Value::Cell(id, 0)).into_iter().map(|own| own.0).collect()
    }

    /// Applies what is said of all processes to those that the case has named.
    pub fn close(&self, mut case: Case<'a>) -> Vec<Cube> {
        case.is_closed = true;
        let pending = std::mem::take(&mut case.pending);
        let cases = pending
            .iter()
            .fold(vec![case], |cases, own| self.merged(each(cases, |case| self.fewer(case, own.0, own.1, &own.2, 1))));
        cases.into_iter().map(|case| case.cube).collect()
    }
}
