//! Names and types in statements, and the rules on where a send may stand.

use super::expressions::{NameContext, Sort, field};
use super::{Kind, Resolver};
use crate::model::{Body, EventId, Expr, Statement, Trigger, Type};
use crate::syntax::tree::{self, Name, StatementKind};
use crate::syntax::{Code, Diagnostic, Span};

/// Whether some path to this point has sent to processes. `None` where no path leads.
type Sent = Option<bool>;

impl<'a> Resolver<'a> {
    pub(super) fn body(&mut self, body: &[tree::Statement<'a>], scope: NameContext<'_, 'a>, sent: &mut Sent) -> Body {
        body.iter().filter_map(|statement| self.statement(statement, scope, sent)).collect()
    }

    fn statement(
        &mut self,
        statement: &tree::Statement<'a>,
        scope: NameContext<'_, 'a>,
        sent: &mut Sent,
    ) -> Option<Statement> {
        match &statement.kind {
            StatementKind::Skip | StatementKind::StrayElse => None,
            StatementKind::Goto(target) => {
                *sent = None;
                self.lookup(Kind::Location, *target).map(Statement::Goto)
            }
            StatementKind::Assign { target, operator, is_equals, value } => {
                if *is_equals {
                    let error =
                        Diagnostic::new(Code::EqualsForAssignment, *operator, "this compares, and assigns nothing");
                    self.report(error.hint(format!("an assignment is written `{} := …`", target.text)));
                }
                let Some(variable) = self.lookup(Kind::Variable, *target) else {
                    self.expression(value, scope);
                    return None;
                };
                let (sort, role) =
                    (Sort::of(self.model.variables[variable].ty), format!("a value for `{}`", target.text));
                Some(Statement::Assign(variable, self.expect(value, sort, scope, &role)?))
            }
            StatementKind::Change { set, method, member } => self.change(*set, *method, member, scope),
            StatementKind::If(arms) => {
                let (before, mut resolved, mut otherwise) = (*sent, Vec::new(), Vec::new());
                *sent = before.filter(|_| arms.iter().all(|arm| arm.condition.is_some()));
                for arm in arms {
                    let condition = arm.condition.as_ref().map(|condition| self.condition(condition, scope));
                    let mut after = before;
                    let body = self.body(&arm.body, scope, &mut after);
                    *sent = (*sent).max(after);
                    match condition {
                        Some(condition) => resolved.extend(condition.map(|condition| (condition, body))),
                        None => otherwise = body,
                    }
                }
                Some(Statement::If(resolved, otherwise))
            }
            StatementKind::Send { broadcast, event: name, payload, target } => {
                let event = self.lookup(Kind::Event, *name)?;
                self.check_send(event, *broadcast, statement.span, scope, sent);
                let payload = self.payload(event, name.span, payload.as_ref(), scope);
                let target = target.as_ref().and_then(|target| self.target(event, target, scope));
                Some(Statement::Send { event, payload, target })
            }
        }
    }

    fn change(
        &mut self,
        set: Name<'a>,
        method: Name<'a>,
        member: &tree::Expr<'a>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Statement> {
        let member = self.expect(member, Sort::Id, scope, "a member of a set");
        let variable = self.lookup(Kind::Variable, set)?;
        let ty = self.model.variables[variable].ty;
        if !matches!(method.text, "add" | "remove") {
            let error = Diagnostic::new(Code::UnknownName, method.span, format!("a set has no `{}`", method.text));
            return self.fail(error.offer(method.text, ["add", "remove"].into_iter()));
        }
        if ty != Type::IdSet {
            let message = format!("only an idset has `{}`, but `{}` is of type {ty}", method.text, set.text);
            return self.fail(Diagnostic::new(Code::TypeMismatch, set.span, message));
        }
        Some(Statement::Change { set: variable, insert: method.text == "add", member: member? })
    }

    fn check_send(&mut self, event: EventId, broadcast: bool, span: Span, scope: NameContext<'_, 'a>, sent: &mut Sent) {
        let event = &self.model.events[event];
        let name = &event.name;
        let is_internal = matches!(scope, NameContext::Handler { trigger: None | Some(Trigger::Internal), .. });
        let misplaced = |message: &str| {
            let hint = "move the send to a location of its own, in a handler `on _`, and `goto` that location";
            Diagnostic::new(Code::MisplacedSend, span, message).hint(hint)
        };
        let error = if event.env && event.broadcast {
            Diagnostic::new(Code::WrongSend, span, format!("only the environment can broadcast `{name}`"))
        } else if event.broadcast != broadcast {
            let (kind, keyword) = if event.broadcast { ("broadcast", "sendbr") } else { ("rendezvous", "sendrz") };
            Diagnostic::new(Code::WrongSend, span, format!("`{name}` is a {kind} event"))
                .hint(format!("send it with `{keyword}`"))
        } else if event.env {
            return;
        } else if !is_internal {
            misplaced("only a handler `on _` can send to processes")
        } else if *sent == Some(true) {
            misplaced("this is a second send to processes on one path through the handler")
        } else {
            *sent = sent.map(|_| true);
            return;
        };
        self.report(error);
    }

    fn payload(
        &mut self,
        event: EventId,
        span: Span,
        payload: Option<&tree::Expr<'a>>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Expr> {
        let name = self.model.events[event].name.clone();
        match (self.model.events[event].payload, payload) {
            (None, None) => None,
            (Some(ty), Some(payload)) => self.expect(payload, Sort::of(ty), scope, &format!("the payload of `{name}`")),
            (Some(ty), None) => {
                let error = Diagnostic::new(Code::Payload, span, format!("`{name}` needs a payload of type {ty}"));
                self.fail(error.hint(format!("write `{name}[value]`")))
            }
            (None, Some(payload)) => {
                self.fail(Diagnostic::new(Code::Payload, payload.span, format!("`{name}` carries no payload")))
            }
        }
    }

    fn target(&mut self, event: EventId, target: &tree::Expr<'a>, scope: NameContext<'_, 'a>) -> Option<Expr> {
        let (to_environment, is_broadcast) = (self.model.events[event].env, self.model.events[event].broadcast);
        if is_broadcast {
            return self.fail(Diagnostic::new(
                Code::WrongSend,
                target.span,
                "a broadcast goes to all, and takes no target",
            ));
        }
        // A reply to the environment may name the request that it answers, in any handler.
        if let tree::ExprKind::Path { names, index: None, argument: None } = &target.kind
            && let [request, last] = names[..]
            && to_environment
            && field(last) == Some("sID")
            && self.find(Kind::Event, request).is_some_and(|request| self.model.events[request].env)
        {
            return None;
        }
        self.expect(target, Sort::Id, scope, "the target of a send").filter(|_| !to_environment)
    }
}
