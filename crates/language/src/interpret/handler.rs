//! One process running one handler.

use super::writes::{Halt, check};
use crate::model::{Effect, LocalId};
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
    /// An index that is written to, outside a seq of this length.
    Index(Value, usize, Span),
    Assertion(Span),
}

impl Fault {
    pub fn span(&self) -> Span {
        let (Self::Range(.., span) | Self::Index(.., span) | Self::Assertion(span)) = self;
        *span
    }

    pub fn kind(&self) -> FaultKind {
        match self {
            Self::Range(..) | Self::Index(..) => FaultKind::Range,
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
    /// Whether it would pass the last value of a domain, so that it is part of no step.
    pub is_cut: bool,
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
        Outcome {
            handler,
            local,
            shared,
            sent: None,
            outputs: Vec::new(),
            posted: Vec::new(),
            fault: None,
            is_cut: false,
        }
    }

    fn reader(&self, local: &'a Local, shared: &'a IndexVec<VarId, Value>) -> Reader<'a> {
        Reader {
            model: self.model,
            state: self.state,
            runner: Some((self.id, &local.values, shared)),
            context: self.context,
            bound: &[],
            locals: &[],
        }
    }

    pub fn allows(&self, guard: Option<&Expr>) -> bool {
        guard.is_none_or(|guard| self.reader(self.state.local(self.id), &self.state.shared).holds(guard))
    }

    /// Runs `body`, and returns whether it ran to its end.
    pub fn run(&self, body: &[Statement], outcome: &mut Outcome, locals: &mut Vec<(LocalId, Value)>) -> bool {
        let outer = locals.len();
        let is_whole = body.iter().all(|statement| {
            self.execute(statement, outcome, locals).unwrap_or_else(|halt| {
                match halt {
                    Halt::Bound => outcome.is_cut = true,
                    Halt::Fault(fault) => outcome.fault = Some(fault),
                }
                false
            })
        });
        locals.truncate(outer);
        is_whole
    }

    /// Returns whether the next statement follows.
    fn execute(
        &self,
        statement: &Statement,
        outcome: &mut Outcome,
        locals: &mut Vec<(LocalId, Value)>,
    ) -> Result<bool, Halt> {
        let model = self.model;
        let reader = Reader { locals, ..Runner { ..*self }.reader(&outcome.local, &outcome.shared) };
        match statement {
            Statement::Assign(variable, expr) => {
                let value = reader.value(expr);
                let checked = check(model, &[(Carrier::Var(*variable), &value, expr.span)]);
                self.store(outcome, *variable, value);
                checked?;
            }
            Statement::Change { set, insert, member } => {
                let old = if model.is_shared(*set) { &outcome.shared[*set] } else { &outcome.local.values[*set] };
                if let (Value::Set(old), Some(member)) = (old, reader.id(member)) {
                    self.store(outcome, *set, Value::Set(old.with(member, *insert)));
                }
            }
            Statement::Assert(condition) if reader.holds(condition) => {}
            Statement::Assert(condition) => return Err(Halt::Fault(Fault::Assertion(condition.span))),
            Statement::Goto(target) => {
                Arc::make_mut(&mut outcome.local).location = *target;
                return Ok(false);
            }
            Statement::If(arms, otherwise) => {
                let branch = arms.iter().find(|arm| reader.holds(&arm.0)).map_or(otherwise, |arm| &arm.1);
                return Ok(self.run(branch, outcome, locals));
            }
            Statement::Send { event, values: written, target } => {
                let (values, target): (Vec<Value>, _) = (
                    written.iter().map(|expr| reader.value(expr)).collect(),
                    target.as_ref().map(|own| reader.value(own)),
                );
                let fields = model.events[*event].fields.iter().zip(&values).zip(written);
                check(
                    model,
                    &fields
                        .map(|((&field, value), expr)| (Carrier::Argument(field), value, expr.span))
                        .collect::<Vec<_>>(),
                )?;
                self.send(outcome, *event, values, target);
            }
            Statement::Rich(Effect::Let(local, expr)) => {
                let value = reader.value(expr);
                locals.push((*local, value));
            }
            Statement::Rich(Effect::For(local, source, body)) => {
                return Ok(reader.members(source).all(|member| {
                    locals.push((*local, member));
                    let goes_on = self.run(body, outcome, locals);
                    locals.pop();
                    goes_on
                }));
            }
            Statement::Rich(Effect::Write { target, how, value }) => {
                let whole = reader.written(target, *how, value)?;
                statement.written().into_iter().for_each(|variable| self.store(outcome, variable, whole.clone()));
            }
        }
        Ok(true)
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
