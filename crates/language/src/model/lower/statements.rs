//! Names and types in statements, and the rules on where a send may stand.

use caloris_syntax::english::counted;
use caloris_syntax::tree::{self, Name, StatementKind, Verb};
use caloris_syntax::{Code, Diagnostic, Span};
use itertools::Itertools;

use super::expressions::Shown;
use super::names::NameContext;
use super::paths::member;
use super::{Lowering, every};
use crate::model::{Body, EventId, EventKind, Expr, RoleId, Statement, Trigger, Type, VarId};

/// What is known of the paths through a body, up to some point in it.
pub struct Path {
    role: RoleId,
    /// Whether some path has reached a `sendrz` or `sendbr` to processes. `None` where no path leads.
    sent: Option<bool>,
    /// The first statement that no path leads to.
    pub unreachable: Option<Span>,
}

impl Path {
    pub fn new(role: RoleId) -> Self {
        Self { role, sent: Some(false), unreachable: None }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn body(&mut self, body: &[tree::Statement<'a>], context: NameContext<'_, 'a>, path: &mut Path) -> Body {
        body.iter().filter_map(|statement| self.statement(statement, context, path)).collect()
    }

    fn statement(
        &mut self,
        statement: &tree::Statement<'a>,
        context: NameContext<'_, 'a>,
        path: &mut Path,
    ) -> Option<Statement> {
        if path.sent.is_none() {
            path.unreachable.get_or_insert(statement.span);
        }
        match &statement.kind {
            StatementKind::Skip | StatementKind::StrayElse => None,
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
                            .hint(format!("an assignment is written `{} := …`", target.text))
                            .replacing(*operator, ":="),
                    );
                }
                let Some(variable) = self.writable(*target, context, path.role) else {
                    self.expression(value, context);
                    return None;
                };
                let ty = self.model.variables[variable].ty;
                Some(Statement::Assign(
                    variable,
                    self.value(value, ty, context, &format!("a value for `{}`", target.text))?,
                ))
            }
            StatementKind::Change { set, method, member } => self.change(*set, *method, member, context, path.role),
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

    fn writable(&mut self, name: Name<'a>, context: NameContext<'_, 'a>, role: RoleId) -> Option<VarId> {
        if self.parameter(name, context).is_some() {
            let error = Diagnostic::new(
                Code::OutOfScope,
                name.span,
                format!("`{}` is a parameter of the action, and is read-only", name.text),
            );
            return self.fail(error.hint("a parameter hides a variable of the same name; rename one of the two"));
        }
        self.variable_of(role, name)
    }

    fn change(
        &mut self,
        set: Name<'a>,
        method: Name<'a>,
        member: &tree::Expr<'a>,
        context: NameContext<'_, 'a>,
        role: RoleId,
    ) -> Option<Statement> {
        let member = self.expect(member, Shown::Id, context, "a member of a set");
        let variable = self.writable(set, context, role)?;
        let ty = self.model.variables[variable].ty;
        if !matches!(method.text, "add" | "remove") {
            let error = Diagnostic::new(Code::UnknownName, method.span, format!("a set has no `{}`", method.text));
            return self.fail(error.offer(method.text, ["add", "remove"].into_iter()));
        }
        if ty != Type::IdSet {
            let message =
                format!("only an idset has `{}`, but `{}` is of type {}", method.text, set.text, ty.name(&self.model));
            return self.fail(Diagnostic::new(Code::TypeMismatch, set.span, message));
        }
        Some(Statement::Change { set: variable, insert: method.text == "add", member: member? })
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
