//! One process running one handler.

use super::{IdSet, Local, ProcessId, Value};
use crate::model::{Arithmetic, Comparison, EventId, Expr, ExprKind, HandlerId, Model, Place, Statement, VarId};
use crate::syntax::Span;

/// What a step tells its participants.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    pub payload: Option<&'a Value>,
    pub sender: Option<ProcessId>,
    pub decided: &'a [Value],
    /// The processes that a `forall` binds.
    pub bound: &'a [(ProcessId, &'a Local)],
}

/// A value outside its range, which ends the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The variable or the event that could not take it.
    pub target: Result<VarId, EventId>,
    pub value: Value,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub event: EventId,
    pub payload: Option<Value>,
    /// The target, if the send names one, which may be `none`.
    pub target: Option<Option<ProcessId>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// `None` for a passive receiver.
    pub handler: Option<HandlerId>,
    /// After a fault, the state at the fault, with the value stored.
    pub local: Local,
    pub sent: Option<Message>,
    /// Sends to the environment.
    pub outputs: Vec<Message>,
    pub fault: Option<Fault>,
}

impl Outcome {
    pub fn unchanged(handler: Option<HandlerId>, local: &Local) -> Self {
        Self { handler, local: local.clone(), sent: None, outputs: Vec::new(), fault: None }
    }

    /// Runs `body`, and returns whether it ran to its end.
    pub fn run(&mut self, model: &Model, body: &[Statement], id: ProcessId, context: Context<'_>) -> bool {
        for statement in body {
            let reader = Reader { id, local: &self.local, context };
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = reader.value(expr);
                    if !value.has_type(model.variables[*variable].ty) {
                        self.fault = Some(Fault { target: Ok(*variable), value: value.clone(), span: expr.span });
                    }
                    self.local.values[*variable] = value;
                }
                Statement::Change { set, insert, member } => {
                    if let (Value::Set(old), Value::Id(Some(member))) = (&self.local.values[*set], reader.value(member))
                    {
                        self.local.values[*set] = Value::Set(old.with(member, *insert));
                    }
                }
                Statement::Goto(target) => {
                    self.local.location = *target;
                    return false;
                }
                Statement::If(arms, otherwise) => {
                    let branch = arms.iter().find(|arm| reader.holds(&arm.0)).map_or(otherwise, |arm| &arm.1);
                    if !self.run(model, branch, id, context) {
                        return false;
                    }
                }
                Statement::Send { event, payload, target } => {
                    let target = target.as_ref().map(|target| reader.id(target));
                    let message =
                        Message { event: *event, payload: payload.as_ref().map(|expr| reader.value(expr)), target };
                    let declared = &model.events[*event];
                    match (&message.payload, declared.payload, payload) {
                        (Some(value), Some(ty), Some(expr)) if !value.has_type(ty) => {
                            self.fault = Some(Fault { target: Err(*event), value: value.clone(), span: expr.span });
                        }
                        _ if declared.env => self.outputs.push(message),
                        _ => self.sent = Some(message),
                    }
                }
            }
            if self.fault.is_some() {
                return false;
            }
        }
        true
    }
}

/// Evaluates expressions in one process. The resolver has checked their types and their bounds.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub id: ProcessId,
    pub local: &'a Local,
    pub context: Context<'a>,
}

impl Reader<'_> {
    pub fn holds(&self, expr: &Expr) -> bool {
        self.value(expr) == Value::Bool(true)
    }

    pub fn is_in(&self, places: &[Place]) -> bool {
        let is_at = |place: &Place| place.location == self.local.location;
        places.iter().any(|place| is_at(place) && place.condition.as_ref().is_none_or(|test| self.holds(test)))
    }

    fn int(&self, expr: &Expr) -> i128 {
        if let Value::Int(value) = self.value(expr) { value } else { unreachable!("the expression is typed as an int") }
    }

    fn id(&self, expr: &Expr) -> Option<ProcessId> {
        if let Value::Id(id) = self.value(expr) { id } else { unreachable!("the expression is typed as an id") }
    }

    pub fn value(&self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::Int(value) => Value::Int(*value),
            ExprKind::Bool(value) => Value::Bool(*value),
            ExprKind::SelfId => Value::Id(Some(self.id)),
            ExprKind::NoId => Value::Id(None),
            ExprKind::EmptySet => Value::Set(IdSet::default()),
            ExprKind::Var(variable) => self.local.values[*variable].clone(),
            ExprKind::Payload(_) => self.context.payload.expect("the action has been checked to carry one").clone(),
            ExprKind::Sender(_) => Value::Id(self.context.sender),
            ExprKind::Decided(_, slot) => self.context.decided[*slot].clone(),
            ExprKind::In(places) => Value::Bool(self.is_in(places)),
            ExprKind::Of(bound, inner) => {
                let (id, local) = self.context.bound[*bound];
                Reader { id, local, context: self.context }.value(inner)
            }
            ExprKind::Not(inner) => Value::Bool(!self.holds(inner)),
            ExprKind::And(parts) => Value::Bool(parts.iter().all(|part| self.holds(part))),
            ExprKind::Or(parts) => Value::Bool(parts.iter().any(|part| self.holds(part))),
            ExprKind::Compare(comparison, left, right) => Value::Bool(match comparison {
                Comparison::Equal => self.value(left) == self.value(right),
                Comparison::Unequal => self.value(left) != self.value(right),
                Comparison::Less => self.int(left) < self.int(right),
                Comparison::AtMost => self.int(left) <= self.int(right),
                Comparison::Greater => self.int(left) > self.int(right),
                Comparison::AtLeast => self.int(left) >= self.int(right),
            }),
            ExprKind::Arithmetic(first, rest) => Value::Int(rest.iter().fold(self.int(first), |left, (op, right)| {
                let right = self.int(right);
                match op {
                    Arithmetic::Add => left + right,
                    Arithmetic::Subtract => left - right,
                    Arithmetic::Multiply => left * right,
                    Arithmetic::Divide => left.div_euclid(right),
                    Arithmetic::Remainder => left.rem_euclid(right),
                }
            })),
            ExprKind::Contains(set, member) => Value::Bool(
                matches!((self.value(set), self.id(member)), (Value::Set(set), Some(id)) if set.contains(id)),
            ),
        }
    }
}
