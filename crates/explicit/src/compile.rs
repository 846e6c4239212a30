//! The model's expressions and handlers → code for one instance.

use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{Expr, ExprKind, Handler, Sort, Statement, Trigger, Type, VarId};
use caloris_limits::meter;

use crate::code::{Checked, Code, Instruction, Place, Routine};
use crate::layout::{Kind, Layout, narrow};

#[derive(Clone, Copy)]
pub struct Compiler<'a> {
    layout: &'a Layout,
    /// Whether the handler at hand writes shared variables. Any other must not see what a partner writes.
    writes_shared: bool,
}

impl<'a> Compiler<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, writes_shared: false }
    }

    pub fn routine(&self, handler: &Handler) -> Routine {
        let model = self.layout.model();
        let own = Self { writes_shared: model.writes_shared(handler), ..*self };
        let chosen = match handler.trigger {
            Trigger::Receive(event) if model.events[event].kind.is_from_environment() => &model.events[event].fields,
            Trigger::Action | Trigger::Receive(_) | Trigger::Agreement(_) => &handler.parameters,
        };
        Routine {
            choices: chosen.iter().map(|&id| self.layout.choices(Carrier::Argument(id))).collect(),
            guard: handler.guard.as_ref().map_or(Code::Constant(1), |guard| self.code(guard, None)),
            bodies: handler.bodies.iter().map(|body| own.body(body)).collect(),
            proposal: handler.proposal.map(|id| self.variable(id)),
        }
    }

    fn variable(&self, id: VarId) -> Code {
        match (self.layout.model().is_shared(id), self.layout.offset(id)) {
            (false, offset) => Code::Own(offset),
            (true, cell) if self.writes_shared => Code::Written(cell),
            (true, cell) => Code::Before(cell),
        }
    }

    fn checked(&self, carrier: Carrier, expr: &Expr) -> Checked {
        let (layout, ty) = (self.layout, carrier.ty(self.layout.model()));
        let range = ty.filter(|&ty| expr.may_overflow(ty, layout.model())).and_then(Type::range);
        let range = match (range, layout.values(carrier).kind, expr.as_int()) {
            (None, ..) => (i64::MIN, i64::MAX),
            (Some(_), Kind::Datum(..), Some(_)) => (1, 0),
            (Some(_), Kind::Datum(..), None) => meter::too_large("the ranges of a domain differ"),
            (Some(range), ..) => (narrow(range.low), narrow(range.high)),
        };
        let is_ordered = layout.slice.program.data.domain(carrier).is_some_and(|domain| domain.is_ordered());
        Checked {
            code: self.code(expr, Some(carrier)),
            range,
            last: if is_ordered { layout.values(carrier).high } else { i64::MAX },
        }
    }

    fn body(&self, body: &[Statement]) -> Vec<Instruction> {
        let (layout, model) = (self.layout, self.layout.model());
        let place = |id: VarId| Place { offset: layout.offset(id), is_shared: model.is_shared(id) };
        let instruction = |statement: &Statement| match statement {
            Statement::Assign(id, value) => Instruction::Assign(place(*id), self.checked(Carrier::Var(*id), value)),
            Statement::Change { set, insert, member } => {
                Instruction::Change(place(*set), *insert, self.code(member, None))
            }
            Statement::Assert(condition) => Instruction::Assert(self.code(condition, None)),
            Statement::Goto(target) => Instruction::Goto(target.index() as i64),
            Statement::If(arms, otherwise) => Instruction::If(
                arms.iter().map(|(test, own)| (self.code(test, None), self.body(own))).collect(),
                self.body(otherwise),
            ),
            Statement::Send { event, values, target } => {
                let fields = model.events[*event]
                    .fields
                    .iter()
                    .zip(values)
                    .map(|(&id, value)| self.checked(Carrier::Argument(id), value));
                let receivers = match target {
                    None => Code::Arithmetic(
                        Box::new(Code::Constant(-1)),
                        vec![(caloris_language::model::Arithmetic::Subtract, Code::Set(vec![Code::Me]))],
                    ),
                    Some(set) if set.sort(model) == Sort::Set => self.code(set, None),
                    Some(id) => Code::Set(vec![self.code(id, None)]),
                };
                Instruction::Send(*event, model.events[*event].kind, fields.collect(), receivers)
            }
            Statement::Rich(_) => decline(),
        };
        body.iter().map(instruction).collect()
    }

    /// `meets` is what a literal is stored in or compared with.
    pub fn code(&self, expr: &Expr, meets: Option<Carrier>) -> Code {
        meter::spend(2);
        let (layout, model) = (self.layout, self.layout.model());
        let (boxed, each) = (
            |inner: &Expr| Box::new(self.code(inner, None)),
            |parts: &[Expr]| parts.iter().map(|part| self.code(part, None)).collect(),
        );
        match &expr.kind {
            ExprKind::Int(value) => Code::Constant(layout.literal(meets, *value)),
            ExprKind::Bool(value) => Code::Constant((*value).into()),
            ExprKind::SelfId => Code::Me,
            ExprKind::NoId => Code::Constant(0),
            ExprKind::Single(id) => Code::Constant(*id as i64 + 1),
            ExprKind::Bound(level) => Code::Bound(*level),
            ExprKind::Var(id) => self.variable(*id),
            ExprKind::Before(id) => Code::Before(layout.offset(*id)),
            ExprKind::Of(process, id) => match (self.code(process, None), layout.resting(*id)) {
                (Code::Constant(single @ 1..), _) => {
                    Code::Before(layout.base(single as usize - 1) + layout.offset(*id))
                }
                (process, plain) => Code::Of(Box::new(process), layout.offset(*id), plain),
            },
            ExprKind::In(process, places) => {
                // Places with no condition are one table, however many they are.
                let (plain, others): (Vec<_>, Vec<_>) = places.iter().partition(|own| own.condition.is_none());
                let table = |places: &[&caloris_language::model::Place]| {
                    let mut has = vec![false; model.locations.len()];
                    places.iter().flat_map(|own| &own.locations).for_each(|at| has[at.index()] = true);
                    has
                };
                let others = others
                    .into_iter()
                    .map(|own| (table(&[own]), own.condition.as_ref().map(|test| self.code(test, None))));
                Code::In(boxed(process), [(table(&plain), None)].into_iter().chain(others).collect())
            }
            ExprKind::Argument(id) => Code::Argument(model.arguments[*id].position),
            ExprKind::Sender(_) => Code::Sender,
            ExprKind::Decided(agreement, slot) => {
                Code::Decided(model.decided_slots(*agreement).partition_point(|own| own < slot))
            }
            ExprKind::Processes => Code::Constant(layout.instance.processes as i64),
            ExprKind::Parameter(id) => Code::Before(model.shared.len() + id.index()),
            ExprKind::Size(set) => Code::Size(boxed(set)),
            ExprKind::Fold(own) => Code::Fold(own.fold, own.level, boxed(&own.body)),
            ExprKind::Set(members) => Code::Set(each(members)),
            ExprKind::Contains(set, member) => {
                Code::Contains(Box::new([self.code(set, None), self.code(member, None)]))
            }
            ExprKind::Not(inner) => match self.code(inner, None) {
                Code::Own(offset) => Code::OwnIs(offset, 0, true),
                Code::Before(cell) => Code::BeforeIs(cell, 0, true),
                inner => Code::Not(Box::new(inner)),
            },
            ExprKind::And(parts) => Code::And(each(parts)),
            ExprKind::Or(parts) => Code::Or(each(parts)),
            ExprKind::Compare(..) if layout.instance.open.contains(&expr.span) => {
                Code::Open(layout.instance.open.iter().position(|&own| own == expr.span).unwrap_or(0))
            }
            ExprKind::Compare(comparison, left, right) => {
                let is = *comparison == caloris_language::model::Comparison::Equal;
                match [self.code(left, Carrier::of(right)), self.code(right, Carrier::of(left))] {
                    [Code::Own(offset), Code::Constant(value)] if comparison.is_equality() => {
                        Code::OwnIs(offset, value, is)
                    }
                    [Code::Before(cell), Code::Constant(value)] if comparison.is_equality() => {
                        Code::BeforeIs(cell, value, is)
                    }
                    sides => Code::Compare(*comparison, Box::new(sides)),
                }
            }
            ExprKind::Arithmetic(first, rest) => {
                // A result is kept in a word. One of an ordered domain is a sum of words that leave room for it.
                let bounds = expr.bounds_given(model, layout.population as i128);
                bounds.into_iter().for_each(|range| _ = (narrow(range.low), narrow(range.high)));
                if bounds.is_none() {
                    narrow(rest.iter().filter_map(|part| part.1.as_int()).map(i128::abs).sum::<i128>() << 9);
                }
                Code::Arithmetic(
                    boxed(first),
                    rest.iter().map(|(operator, operand)| (*operator, self.code(operand, None))).collect(),
                )
            }
            ExprKind::Rich(_) => decline(),
        }
    }
}
