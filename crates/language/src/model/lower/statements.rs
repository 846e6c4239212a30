//! Names and types in statements, and the rules on where a send may stand.

use crate::model::Symbol;
use caloris_syntax::english::counted;
use caloris_syntax::tree::{self, StatementKind, Verb};
use caloris_syntax::{Code, Diagnostic, Span};
use itertools::Itertools;

use super::expressions::Shown;
use super::names::NameContext;
use super::paths::member;
use super::{Lowering, every};
use crate::model::{Body, EventId, EventKind, Expr, RoleId, Statement, Trigger};

/// What is known of the paths through a body, up to some point in it.
pub struct Path {
    pub role: RoleId,
    /// Whether some path has reached a `sendrz` or `sendbr` to processes. `None` where no path leads.
    sent: Option<bool>,
    pub in_loop: bool,
    /// The first statement that no path leads to.
    pub unreachable: Option<Span>,
}

impl Path {
    pub fn new(role: RoleId) -> Self {
        Self { role, sent: Some(false), in_loop: false, unreachable: None }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn body(&mut self, body: &[tree::Statement<'a>], context: NameContext<'_, 'a>, path: &mut Path) -> Body {
        let (mut lowered, mut named) = (Vec::new(), context.named.to_vec());
        for statement in body {
            self.size += 1 + named.len() / 8;
            if path.sent.is_none() {
                path.unreachable.get_or_insert(statement.span);
            }
            let context = NameContext { named: &named, ..context };
            match &statement.kind {
                StatementKind::Let(name, value) => {
                    self.refer(*name, Symbol::Binder(name.span.start), true);
                    let value = self.expression(value, context);
                    let own = self.bind(*name, value, &mut lowered);
                    named.push(own);
                }
                StatementKind::Call(name, arguments) => {
                    lowered.extend(self.defined_body(*name, arguments, context, path).into_iter().flatten())
                }
                _ => lowered.extend(self.statement(statement, context, path)),
            }
        }
        lowered
    }

    fn statement(
        &mut self,
        statement: &tree::Statement<'a>,
        context: NameContext<'_, 'a>,
        path: &mut Path,
    ) -> Option<Statement> {
        match &statement.kind {
            StatementKind::Skip | StatementKind::StrayElse | StatementKind::Let(..) | StatementKind::Call(..) => None,
            StatementKind::For(binder, arm) => self.repeated(binder, arm, context, path),
            StatementKind::Goto(_) if path.in_loop => {
                let error = Diagnostic::new(Code::OutOfScope, statement.span, "a loop cannot hold a `goto`");
                self.fail(
                    error.hint("note the outcome in a variable, or test it with `exists`, and go on after the loop"),
                )
            }
            StatementKind::Goto(target) => {
                path.sent = None;
                self.location(path.role, *target).map(Statement::Goto)
            }
            StatementKind::Assert(condition) => self.condition(condition, context).map(Statement::Assert),
            StatementKind::Assign { target, operator, is_equals, value } => {
                if *is_equals {
                    let error =
                        Diagnostic::new(Code::EqualsForAssignment, *operator, "this compares, and assigns nothing");
                    self.report(
                        error
                            .hint(format!(
                                "an assignment is written `{} := …`",
                                self.source.condition_text(target.span)
                            ))
                            .replacing(*operator, ":="),
                    );
                }
                self.assignment(target, value, context, path.role)
            }
            StatementKind::Change { target, method, arguments } => {
                self.change(target, *method, arguments, context, path.role)
            }
            StatementKind::If(arms) => {
                let (before, mut lowered, mut otherwise) = (path.sent, Vec::new(), Vec::new());
                let mut after = before.filter(|_| arms.iter().all(|arm| arm.condition.is_some()));
                for arm in arms {
                    let condition = arm.condition.as_ref().map(|condition| self.condition(condition, context));
                    path.sent = before;
                    let body = self.body(&arm.body, context, path);
                    after = after.max(path.sent);
                    match condition {
                        Some(condition) => lowered.extend(condition.map(|condition| (condition, body))),
                        None => otherwise = body,
                    }
                }
                path.sent = after;
                Some(Statement::If(lowered, otherwise))
            }
            StatementKind::Send { verb, event: name, values, target } => {
                let event = self.event(*name)?;
                self.check_send(event, *verb, statement.span, context, path);
                let values = self.fields(event, name.span, values, context);
                let target = target.as_ref().and_then(|target| self.target(event, target, context));
                Some(Statement::Send { event, values: values?, target })
            }
        }
    }

    fn check_send(&mut self, event: EventId, verb: Verb, span: Span, context: NameContext<'_, 'a>, path: &mut Path) {
        let (name, kind) = (&self.model.events[event].name, self.model.events[event].kind);
        let is_action = context.handler.is_some_and(|handler| matches!(handler.trigger, None | Some(Trigger::Action)));
        let misplaced = |message: &str| {
            let hint = format!(
                "declare `{name}` as a `msg` and use `send`, which may stand anywhere; or move this to an action in a location of its own, and `goto` that location"
            );
            Diagnostic::new(Code::MisplacedSend, span, message).hint(hint)
        };
        let (wanted, noun) = match kind {
            EventKind::Rendezvous | EventKind::Input => (Verb::SendRendezvous, "a rendezvous event"),
            EventKind::Broadcast | EventKind::EnvBroadcast => (Verb::SendBroadcast, "a broadcast event"),
            EventKind::Message { .. } => (Verb::Send, "a `msg`"),
        };
        let error = if kind == EventKind::EnvBroadcast {
            Diagnostic::new(Code::WrongSend, span, format!("only the environment can broadcast `{name}`"))
        } else if verb != wanted {
            let typed = self.source.text(span).find(|c: char| !c.is_alphabetic()).unwrap_or_default();
            let error = Diagnostic::new(Code::WrongSend, span, format!("`{name}` is {noun}"))
                .hint(format!("send it with `{}`", kind.verb()));
            error.replacing(Span { start: span.start, end: span.start + typed }, kind.verb())
        } else if !kind.is_synchronous() {
            return;
        } else if path.in_loop {
            misplaced(&format!("a loop cannot `{}` to processes", kind.verb()))
        } else if !is_action {
            misplaced(&format!("only an action, such as `on _`, can `{}` to processes", kind.verb()))
        } else if path.sent == Some(true) {
            misplaced("this is a second send to processes on one path through the handler")
        } else {
            path.sent = path.sent.map(|_| true);
            return;
        };
        self.report(error);
    }

    fn fields(
        &mut self,
        event: EventId,
        span: Span,
        values: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<Vec<Expr>> {
        let (name, model) = (self.model.events[event].name.clone(), &self.model);
        let fields = model.events[event].fields.iter().map(|&id| model.arguments[id].clone()).collect_vec();
        let is_payload = fields.first().is_some_and(|only| only.title == name);
        let error = match (&fields[..], values) {
            _ if fields.len() == values.len() => {
                let what = |field: &str| {
                    if is_payload {
                        format!("the payload of `{name}`")
                    } else {
                        format!("the field `{field}` of `{name}`")
                    }
                };
                return every(
                    fields
                        .iter()
                        .zip(values)
                        .map(|(field, value)| self.value(value, field.ty, context, &what(&field.name))),
                );
            }
            ([], [first, ..]) => Diagnostic::new(Code::Payload, first.span, format!("`{name}` carries no payload")),
            ([only], []) if is_payload => Diagnostic::new(
                Code::Payload,
                span,
                format!("`{name}` needs a payload of type {}", only.ty.name(model)),
            )
            .hint(format!("write `{name}[value]`")),
            _ => {
                let message =
                    format!("`{name}` has {}, and this gives {}", counted(fields.len() as u64, "field"), values.len());
                Diagnostic::new(Code::Payload, span, message)
                    .hint(format!("write `{name}[{}]`", fields.iter().map(|field| &field.name).join(", ")))
            }
        };
        self.fail(error)
    }

    fn target(&mut self, event: EventId, target: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<Expr> {
        let what = "the target of a send";
        match self.model.events[event].kind {
            EventKind::Broadcast | EventKind::EnvBroadcast => {
                self.fail(Diagnostic::new(Code::WrongSend, target.span, "a broadcast goes to all, and takes no target"))
            }
            EventKind::Rendezvous => self.expect(target, Shown::Id, context, what),
            EventKind::Message { .. } => match self.expression(target, context)? {
                (set, Shown::IdSet) => Some(set),
                (id, shown) => self.require(id, shown, Shown::Id, what),
            },
            EventKind::Input => {
                // A reply to the environment may name the request that it answers, in any handler.
                if let Some(&[request, last]) = target.as_names().as_deref()
                    && member(last) == Some("sID")
                    && self
                        .find_event(request)
                        .is_some_and(|request| self.model.events[request].kind.is_from_environment())
                {
                    return self.event(request).and(None);
                }
                self.expect(target, Shown::Id, context, what).and(None)
            }
        }
    }
}
