//! The value of an expression.

use caloris_language::model::{
    Arithmetic, Compound, EventId, Expr, ExprKind, Fold, LocalId, Model, Op, Reduction, Rich, Type,
};
use caloris_limits::meter;
use itertools::Itertools;
use std::borrow::Cow;

use crate::states::machine::{Machine, State};
use crate::states::values::{members, narrow};

/// A longer seq ends the search, since doubling one in a loop would soon use up any memory.
const LONGEST_SEQ: usize = 1 << 20;

/// One process in the middle of a handler, or nobody.
pub struct Frame<'a> {
    pub model: &'a Model,
    pub machine: &'a Machine,
    pub now: &'a State,
    /// The ids of the process and of the sender.
    pub me: i64,
    pub sender: i64,
    /// The arguments, the fields or the decided values that are read.
    pub given: Vec<i64>,
    /// The local state and the shared variables, as the handler has left them.
    pub own: Cow<'a, [i64]>,
    pub shared: Cow<'a, [i64]>,
    /// `Some` if a handler goes on past the last value of a domain. It then holds the first domain that it has passed.
    pub passed: Option<Option<caloris_language::domains::DomainId>>,
    pub bound: [i64; 20],
    pub locals: Vec<(LocalId, i64)>,
}

/// What a binder takes. A range is not written out.
pub enum Members {
    Range(std::ops::RangeInclusive<i64>),
    Listed(std::vec::IntoIter<i64>),
}

impl Iterator for Members {
    type Item = i64;

    fn next(&mut self) -> Option<i64> {
        meter::spend(1);
        match self {
            Self::Range(range) => range.next(),
            Self::Listed(items) => items.next(),
        }
    }
}

fn apply(operator: Arithmetic, a: i64, b: i64) -> i64 {
    narrow(Some(operator.apply(a.into(), b.into())))
}

impl<'a> Frame<'a> {
    pub fn new(machine: &'a Machine, now: &'a State) -> Self {
        Self {
            model: machine.model(),
            machine,
            now,
            me: 0,
            sender: 0,
            given: Vec::new(),
            own: Cow::default(),
            shared: machine.cells(now, 0).into(),
            passed: None,
            bound: [0; 20],
            locals: Vec::new(),
        }
    }

    pub fn holds(&mut self, expr: &Expr) -> bool {
        self.value(expr) != 0
    }

    pub fn type_of(&self, expr: &Expr) -> Type {
        expr.declared_type(self.model).unwrap_or(Type::IdSet)
    }

    pub fn value(&mut self, expr: &Expr) -> i64 {
        let model = self.model;
        match &expr.kind {
            ExprKind::Int(value) => narrow(Some(*value)),
            ExprKind::Bool(value) => (*value).into(),
            ExprKind::SelfId => self.me,
            ExprKind::NoId => 0,
            ExprKind::Single(id) => *id as i64 + 1,
            ExprKind::Bound(level) => self.bound[*level],
            ExprKind::Var(id) if id.index() < model.shared.len() => self.shared[id.index()],
            ExprKind::Var(id) => self.own[1 + id.index()],
            ExprKind::Before(id) => self.machine.cells(self.now, 0)[id.index()],
            ExprKind::Of(process, id) => match self.value(process) {
                0 => self.machine.plain(model.variables[*id].ty),
                process => self.machine.cells(self.now, process as usize)[1 + id.index()],
            },
            ExprKind::In(process, places) => {
                let Some(process) = (self.value(process) as usize).checked_sub(1) else { return 0 };
                let at = self.machine.location(self.now, process);
                places
                    .iter()
                    .any(|own| {
                        own.locations.contains(&at) && own.condition.as_ref().is_none_or(|test| self.holds(test))
                    })
                    .into()
            }
            ExprKind::Argument(id) => self.given[model.arguments[*id].position],
            ExprKind::Sender(_) => self.sender,
            ExprKind::Decided(agreement, slot) => {
                self.given[model.decided_slots(*agreement).partition_point(|own| own < slot)]
            }
            ExprKind::Processes => self.machine.instance.processes as i64,
            ExprKind::Parameter(id) => self.shared[model.shared.len() + id.index()],
            ExprKind::Size(set) => self.value(set).count_ones().into(),
            ExprKind::Fold(own) => {
                let (outer, mut all) = (self.bound, 1..=self.machine.population as i64);
                meter::spend(self.machine.population as u64);
                let mut meets = |id: &i64| {
                    self.bound[own.level] = *id;
                    self.holds(&own.body)
                };
                let value = match own.fold {
                    Fold::Forall => all.all(|id| meets(&id)).into(),
                    Fold::Exists => all.any(|id| meets(&id)).into(),
                    Fold::Count => all.filter(meets).count() as i64,
                    Fold::Set => all.filter(meets).map(|id| 1 << (id - 1)).sum(),
                };
                self.bound = outer;
                value
            }
            ExprKind::Set(members) => members.iter().fold(0, |set, member| set | (1 << self.value(member)) >> 1),
            ExprKind::Contains(set, member) => (self.value(set) & (1 << self.value(member)) >> 1 != 0).into(),
            ExprKind::Not(inner) => (!self.holds(inner)).into(),
            ExprKind::And(parts) => parts.iter().all(|part| self.holds(part)).into(),
            ExprKind::Or(parts) => parts.iter().any(|part| self.holds(part)).into(),
            ExprKind::Compare(comparison, left, right) => comparison.holds(self.value(left), self.value(right)).into(),
            ExprKind::Arithmetic(first, rest) => {
                let first = self.value(first);
                rest.iter().fold(first, |left, (operator, right)| apply(*operator, left, self.value(right)))
            }
            ExprKind::Rich(rich) => self.rich(rich),
        }
    }

    /// An id's place in their order. A number is its own.
    fn rank(&self, value: i64, ty: Type) -> i64 {
        let singles = self.machine.singles as i64;
        match value {
            _ if ty != Type::Id || value == 0 => value,
            _ if value <= singles => self.machine.instance.processes as i64 + value,
            _ => value - singles,
        }
    }

    fn in_flight(&self, event: EventId, has_positions: bool) -> Vec<i64> {
        let (machine, mut found) = (self.machine, Vec::new());
        for (receiver, column) in (1..).zip(machine.inbox_of(0)..self.now.len()) {
            let inbox = machine.cells(self.now, column).iter().map(|&own| machine.message(own));
            for (at, message) in inbox.clone().enumerate().filter(|own| own.1.event == event) {
                let ahead = inbox
                    .clone()
                    .take(at)
                    .filter(|own| own.sender == message.sender && machine.model().events[own.event].is_fifo);
                let position = has_positions.then(|| 1 + ahead.count() as i64);
                found.push(
                    machine.make(
                        &[machine.row(message.fields), &[message.sender, receiver], position.as_slice()].concat(),
                    ),
                );
            }
        }
        found
    }

    pub fn members(&mut self, source: &Expr) -> Members {
        Members::Listed(
            match source.as_rich().map(|own| (own.op, &own.operands)) {
                Some((Op::Range, ends)) => return Members::Range(self.value(&ends[0])..=self.value(&ends[1])),
                Some((Op::Messages(event), _)) => {
                    self.in_flight(event, self.machine.model().has_positions(self.type_of(source)))
                }
                _ => self.items(source),
            }
            .into_iter(),
        )
    }

    fn items(&mut self, expr: &Expr) -> Vec<i64> {
        let value = self.value(expr);
        self.machine.items(value, self.type_of(expr))
    }

    fn over(&mut self, reduction: Reduction, local: LocalId, Rich { operands, ty, .. }: &Rich) -> i64 {
        let (mut members, singles, processes) =
            (self.members(&operands[0]), self.machine.singles as i64, self.machine.instance.processes as i64);
        let rank =
            |own: &i64| if *ty == Type::Id && (1..=singles).contains(own) { singles + processes + own } else { *own };
        let mut body = |member: i64| {
            self.locals.push((local, member));
            let value = self.value(&operands[1]);
            self.locals.pop();
            value
        };
        match reduction {
            Reduction::Forall => members.all(|own| body(own) != 0).into(),
            Reduction::Exists => members.any(|own| body(own) != 0).into(),
            Reduction::Count | Reduction::Sum => members.fold(0, |total, own| apply(Arithmetic::Add, total, body(own))),
            Reduction::Max => members.map(body).max_by_key(rank).unwrap_or(0),
            Reduction::Min => members.map(body).min_by_key(rank).unwrap_or(0),
            Reduction::Filter => {
                let kept = members.filter(|&own| body(own) != 0).collect();
                self.machine.set_of(kept, *ty)
            }
        }
    }

    pub fn is_seq(&self, ty: Type) -> bool {
        matches!(self.model.compound(ty), Some(Compound::Seq { .. }))
    }

    /// The item or the entry, if it is there.
    pub fn entry(&self, whole: i64, ty: Type, key: i64) -> Option<i64> {
        let row = self.machine.row(whole);
        match self.is_seq(ty) {
            true => row.get(usize::try_from(key - 1).ok()?).copied(),
            false => row.chunks_exact(2).find(|own| own[0] == key).map(|own| own[1]),
        }
    }

    fn rich(&mut self, rich @ Rich { op, operands, ty }: &Rich) -> i64 {
        match *op {
            Op::If => {
                let taken = if self.holds(&operands[0]) { 1 } else { 2 };
                return self.value(&operands[taken]);
            }
            Op::Local(local) => return self.locals.iter().rfind(|own| own.0 == local).map_or(0, |own| own.1),
            Op::Plain => return self.machine.plain(*ty),
            Op::Record | Op::Seq | Op::Set => {
                let row = operands.iter().map(|own| self.value(own)).collect_vec();
                return if *op == Op::Set { self.machine.set_of(row, *ty) } else { self.machine.make(&row) };
            }
            Op::Over(reduction, local) => return self.over(reduction, local, rich),
            Op::Range | Op::Messages(_) => unreachable!("only a binder takes these"),
            _ => {}
        }
        let (a, b, base) =
            (self.value(&operands[0]), operands.get(1).map_or(0, |own| self.value(own)), self.type_of(&operands[0]));
        let machine = self.machine;
        let row = match (*op, base == Type::IdSet) {
            (Op::Field(position), _) => return machine.row(a)[position],
            (Op::Index, _) => return self.entry(a, base, b).unwrap_or_else(|| machine.plain(*ty)),
            (Op::Length, _) => return machine.row(a).len() as i64,
            (Op::Has, _) => return machine.row(a).contains(&b).into(),
            (Op::Rank, _) => return self.rank(a, Type::Id),
            (Op::Greater | Op::Lesser, _) => {
                return if (self.rank(a, Type::Id) > self.rank(b, Type::Id)) == (*op == Op::Greater) { a } else { b };
            }
            (Op::Next | Op::Previous, _) => {
                let (first, ahead) = (machine.singles as i64 + 1, if *op == Op::Next { 1 } else { -1 });
                return if a < first {
                    0
                } else {
                    first + (a - first + ahead).rem_euclid(machine.instance.processes as i64)
                };
            }
            (Op::Keys, _) => {
                let keys = machine.row(a).iter().copied().step_by(2).collect();
                return self.machine.set_of(keys, *ty);
            }
            (Op::Union, true) => return a | b,
            (Op::Intersection, true) => return a & b,
            (Op::Difference, true) => return a & !b,
            (Op::Within, true) => return members(a & !b).next().is_none().into(),
            (Op::Within, _) if self.is_seq(base) => return machine.row(b).starts_with(machine.row(a)).into(),
            (Op::Within, _) => {
                return machine.row(a).iter().all(|own| machine.row(b).binary_search(own).is_ok()).into();
            }
            (Op::Union, _) => machine.row(a).iter().merge(machine.row(b)).dedup().copied().collect_vec(),
            (Op::Intersection | Op::Difference, _) => machine
                .row(a)
                .iter()
                .copied()
                .filter(|own| machine.row(b).binary_search(own).is_ok() == (*op == Op::Intersection))
                .collect(),
            (Op::Concatenation, _) => [machine.row(a), machine.row(b)].concat(),
            (Op::Slice, _) => {
                let last = operands.get(2).map_or(i64::MAX, |own| self.value(own));
                (1..).zip(self.machine.row(a)).filter(|own| (b..=last).contains(&own.0)).map(|own| *own.1).collect()
            }
            _ => unreachable!("the others have their value by now"),
        };
        if row.len() > LONGEST_SEQ {
            meter::too_large("a seq has grown past 2^20 items");
        }
        self.machine.make(&row)
    }
}
