//! One process running one handler.

use std::sync::Arc;

use caloris_limits::meter;
use caloris_syntax::Span;
use index_vec::IndexVec;

use super::evaluate::{Context, Reader};
use super::{Local, Message, ProcessId, State, Value};
use crate::domains::Carrier;
use crate::model::{EventId, EventKind, Expr, FaultKind, HandlerId, Model, Statement, VarId};

/// What ends the run in the middle of a handler.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A value that the variable or the field cannot take.
    Range(Carrier, Value, Span),
    Assertion(Span),
}

impl Fault {
    pub fn kind(&self) -> FaultKind {
        match self {
            Self::Range(..) => FaultKind::Range,
            Self::Assertion(_) => FaultKind::Assertion,
        }
    }
}

/// A `sendrz` or a `sendbr`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SentEvent {
    pub event: EventId,
    pub values: Vec<Value>,
    /// The target, if the send names one, which may be `none`.
    pub target: Option<Option<ProcessId>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// `None` for a passive receiver.
    pub handler: Option<HandlerId>,
    /// After a fault, the state at the fault, with the value stored.
    pub local: Arc<Local>,
    pub shared: IndexVec<VarId, Value>,
    pub sent: Option<SentEvent>,
    /// Sends to the environment.
    pub outputs: Vec<SentEvent>,
    /// What it puts in the network.
    pub posted: Vec<Message>,
    pub fault: Option<Fault>,
}

/// A process that runs a handler, and all that it can see.
#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub model: &'a Model,
    pub state: &'a State,
    pub id: ProcessId,
    pub context: Context<'a>,
}

impl<'a> Runner<'a> {
    pub fn unchanged(&self, handler: Option<HandlerId>) -> Outcome {
        let (local, shared) = (Arc::clone(self.state.local(self.id)), self.state.shared.clone());
        Outcome { handler, local, shared, sent: None, outputs: Vec::new(), posted: Vec::new(), fault: None }
    }

    fn reader(&self, local: &'a Local, shared: &'a IndexVec<VarId, Value>) -> Reader<'a> {
        Reader {
            model: self.model,
            state: self.state,
            runner: Some((self.id, &local.values, shared)),
            context: self.context,
            bound: &[],
        }
    }

    pub fn allows(&self, guard: Option<&Expr>) -> bool {
        guard.is_none_or(|guard| self.reader(self.state.local(self.id), &self.state.shared).holds(guard))
    }

    /// Runs `body`, and returns whether it ran to its end.
    pub fn run(&self, body: &[Statement], outcome: &mut Outcome) -> bool {
        let model = self.model;
        for statement in body {
            let reader = Runner { ..*self }.reader(&outcome.local, &outcome.shared);
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = reader.value(expr);
                    if !value.has_type(model.variables[*variable].ty) {
                        outcome.fault = Some(Fault::Range(Carrier::Var(*variable), value.clone(), expr.span));
                    }
                    self.store(outcome, *variable, value);
                }
                Statement::Change { set, insert, member } => {
                    let old = if model.is_shared(*set) { &outcome.shared[*set] } else { &outcome.local.values[*set] };
                    if let (Value::Set(old), Some(member)) = (old, reader.id(member)) {
                        self.store(outcome, *set, Value::Set(old.with(member, *insert)));
                    }
                }
                Statement::Assert(condition) if reader.holds(condition) => {}
                Statement::Assert(condition) => outcome.fault = Some(Fault::Assertion(condition.span)),
                Statement::Goto(target) => {
                    Arc::make_mut(&mut outcome.local).location = *target;
                    return false;
                }
                Statement::If(arms, otherwise) => {
                    let branch = arms.iter().find(|arm| reader.holds(&arm.0)).map_or(otherwise, |arm| &arm.1);
                    if !self.run(branch, outcome) {
                        return false;
                    }
                }
                Statement::Send { event, values: written, target } => {
                    let (values, target): (Vec<Value>, _) = (
                        written.iter().map(|expr| reader.value(expr)).collect(),
                        target.as_ref().map(|own| reader.value(own)),
                    );
                    let mut fields = model.events[*event].fields.iter().zip(&values).zip(written);
                    match fields.find(|((field, value), _)| !value.has_type(model.arguments[**field].ty)) {
                        Some(((&field, value), expr)) => {
                            outcome.fault = Some(Fault::Range(Carrier::Argument(field), value.clone(), expr.span))
                        }
                        None => self.send(outcome, *event, values, target),
                    }
                }
            }
            if outcome.fault.is_some() {
                return false;
            }
        }
        true
    }

    fn store(&self, outcome: &mut Outcome, variable: VarId, value: Value) {
        let values = if self.model.is_shared(variable) {
            &mut outcome.shared
        } else {
            &mut Arc::make_mut(&mut outcome.local).values
        };
        values[variable] = value;
    }

    fn send(&self, outcome: &mut Outcome, event: EventId, values: Vec<Value>, target: Option<Value>) {
        let named = if let Some(Value::Id(id)) = target { Some(id) } else { None };
        match self.model.events[event].kind {
            EventKind::Input | EventKind::EnvBroadcast => {
                outcome.outputs.push(SentEvent { event, values, target: None })
            }
            EventKind::Rendezvous | EventKind::Broadcast => {
                outcome.sent = Some(SentEvent { event, values, target: named })
            }
            EventKind::Message { .. } => {
                let receivers: Box<dyn Iterator<Item = ProcessId>> = match &target {
                    Some(Value::Set(set)) => Box::new(set.members()),
                    Some(_) => Box::new(named.flatten().into_iter()),
                    None => Box::new((0..self.state.population()).filter(|&other| other != self.id)),
                };
                let takes = |&receiver: &ProcessId| {
                    meter::spend(4);
                    self.model.takes(self.model.locations[self.state.local(receiver).location].role, event)
                };
                outcome.posted.extend(receivers.filter(takes).map(|receiver| Message {
                    event,
                    sender: self.id,
                    receiver,
                    values: values.clone(),
                }));
            }
        }
    }
}
