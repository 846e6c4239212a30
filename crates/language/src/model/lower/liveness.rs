//! Marks of fairness, and the formulas of liveness properties. A quantifier over an enum is written out.

use caloris_syntax::tree::{self, Binder, ExprKind};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::expressions::Shown;
use super::folds::Ranging;
use super::names::{Kind, NameContext, Named};
use super::{Lowering, every};
use crate::model::{
    self, Binding, Claim, Expr, Fairness, Fold, Property, Symbol, Temporal, TemporalKind, Tense, Trigger, Type,
};

fn is_temporal(expr: &tree::Expr<'_>) -> bool {
    let is_own = match &expr.kind {
        ExprKind::Chain(_, rest) => rest.iter().any(|part| part.0 == "~>"),
        kind => matches!(kind, ExprKind::Temporal(..)),
    };
    is_own || expr.children().into_iter().any(is_temporal)
}

impl<'a> Lowering<'a> {
    pub(super) fn fairness(
        &mut self,
        handler: &tree::Handler<'a>,
        trigger: Option<Trigger>,
        is_role_fair: bool,
    ) -> Fairness {
        let event = if let Some(Trigger::Receive(event)) = trigger { Some(&self.model.events[event]) } else { None };
        let is_received = event.is_some_and(|own| !own.kind.is_message());
        match (handler.fair, event.filter(|own| own.kind.is_synchronous())) {
            (Some((Fairness::Weak | Fairness::Strong, mark)), Some(event)) => {
                let message = format!("a handler that receives `{}` from a process cannot be `fair`", event.name);
                self.report(Diagnostic::new(Code::OutOfScope, mark, message).hint("mark the action that sends it"));
                Fairness::Unfair
            }
            (Some((fairness, _)), _) => fairness,
            (None, _) if is_role_fair && !is_received => Fairness::Weak,
            (None, _) => Fairness::Unfair,
        }
    }

    pub(super) fn liveness(&mut self, name: String, span: Span, written: &tree::Expr<'a>) {
        if let Some(formula) = self.temporal(written, NameContext::PROPERTY) {
            let condition = formula.at_rest();
            self.model.properties.push(Property {
                name,
                claim: Claim::Live(formula, condition),
                is_lemma: false,
                span: Some(span),
            });
        }
    }

    fn temporal(&mut self, expr: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<Temporal> {
        let is_fixed = |range: &tree::Expr<'a>| match range.kind {
            ExprKind::Name(name) => {
                self.names.find(Kind::Role, name.text).is_some()
                    || matches!(self.names.find(Kind::Enum, name.text), Some(Symbol::Enum(_)))
            }
            _ => false,
        };
        let kind = match &expr.kind {
            _ if !is_temporal(expr) => TemporalKind::Now(self.condition(expr, context)?),
            ExprKind::Temporal(tense, inner) => TemporalKind::In(*tense, Box::new(self.temporal(inner, context)?)),
            ExprKind::Not(inner) => TemporalKind::Not(Box::new(self.temporal(inner, context)?)),
            ExprKind::Chain(first, rest) if matches!(rest[0].0, "&&" | "||" | "=>" | "~>") => {
                return self.joined(first, rest, expr.span, context);
            }
            ExprKind::Fold(fold @ (Fold::Forall | Fold::Exists), binders, body)
                if binders.iter().flat_map(|own| &own.within).all(is_fixed) =>
            {
                return self.quantified(*fold == Fold::Forall, binders, body, expr.span, context);
            }
            _ => return self.misplaced(expr.span),
        };
        Some(Temporal::new(kind, expr.span))
    }

    fn misplaced<T>(&mut self, span: Span) -> Option<T> {
        let message = "round a temporal word there may be only `!`, `&&`, `||`, `=>`, and quantifiers over all processes, a role or an enum";
        self.fail(
            Diagnostic::new(Code::OutOfScope, span, message)
                .hint("who is in a location changes, so write `forall q: q in A ~> …`"),
        )
    }

    fn joined(
        &mut self,
        first: &tree::Expr<'a>,
        rest: &[(&str, tree::Expr<'a>)],
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Temporal> {
        let mut parts =
            every([first].into_iter().chain(rest.iter().map(|own| &own.1)).map(|own| self.temporal(own, context)))?;
        match rest[0].0 {
            "&&" => return Some(Temporal::new(TemporalKind::All(parts), span)),
            "||" => return Some(Temporal::new(TemporalKind::Any(parts), span)),
            _ if rest.len() > limits::NESTING => {
                return self.fail(Diagnostic::too_many("arrows in a row", limits::NESTING, span));
            }
            _ => {}
        }
        let last = parts.pop()?;
        Some(parts.into_iter().zip(rest).rfold(last, |right, (left, (arrow, _))| {
            let span = left.span.to(right.span);
            let implies = |right| Temporal::new(TemporalKind::Implies(Box::new([left, right])), span);
            if *arrow == "~>" { implies(right.within(Tense::Eventually)).within(Tense::Always) } else { implies(right) }
        }))
    }

    fn quantified(
        &mut self,
        is_universal: bool,
        binders: &[Binder<'a>],
        body: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Temporal> {
        let Some((&Binder { name, .. }, rest)) = binders.split_first() else { return self.temporal(body, context) };
        if rest.len() >= limits::BOUND_PROCESSES {
            return self.fail(Diagnostic::too_many("bound processes", limits::BOUND_PROCESSES, span));
        } else if let Some(again) = rest.iter().find(|own| own.name.text == name.text) {
            return self.fail(Diagnostic::new(
                Code::DuplicateName,
                again.name.span,
                format!("`{}` is bound twice", name.text),
            ));
        }
        self.refer(name, Symbol::Binder(name.span.start), true);
        let range =
            self.range_of(Some(name), binders.iter().find_map(|own| own.within.as_ref()), name.span, context)?;
        let named: Vec<_> = context.named.iter().filter(|own| own.name.text != name.text).cloned().collect();
        let kind = match range {
            // A location can have the name of a role.
            Ranging::Processes(Some(range)) if !self.model.is_timeless(&range) => return self.misplaced(span),
            Ranging::Processes(range) => {
                let bound = [context.bound, &[Some(name)]].concat();
                let body = self.quantified(
                    is_universal,
                    rest,
                    body,
                    span,
                    NameContext { bound: &bound, named: &named, ..context },
                )?;
                TemporalKind::Each(Box::new(Binding {
                    is_universal,
                    name: name.text.to_owned(),
                    level: context.bound.len(),
                    range,
                    body,
                }))
            }
            Ranging::Values(_, ty @ Type::Enum { size, .. }) => {
                let (mut parts, mut references) = (Vec::new(), usize::MAX);
                for value in 0..size {
                    if self.size > limits::EXPRESSIONS {
                        return self.fail(Diagnostic::too_many("expressions", limits::EXPRESSIONS, span));
                    }
                    let own = Named {
                        name,
                        value: Some((Expr::new(model::ExprKind::Int(value.into()), name.span), Shown::of(ty))),
                    };
                    let named = [&named[..], &[own]].concat();
                    parts.push(self.quantified(
                        is_universal,
                        rest,
                        body,
                        span,
                        NameContext { named: &named, ..context },
                    )?);
                    self.model.references.truncate(references);
                    references = self.model.references.len();
                }
                if is_universal { TemporalKind::All(parts) } else { TemporalKind::Any(parts) }
            }
            Ranging::Values(..) => return self.misplaced(span),
        };
        Some(Temporal::new(kind, span))
    }
}
