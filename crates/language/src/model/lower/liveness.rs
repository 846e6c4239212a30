//! The rules for marks of fairness and for the form of a liveness property. No method decides such a property.

use caloris_syntax::tree::{self, ExprKind, Fold, Tree};
use caloris_syntax::{Code, Diagnostic};

use super::Lowering;
use super::names::{Kind, NameContext};
use crate::model::{Symbol, Trigger};

fn is_temporal(expr: &tree::Expr<'_>) -> bool {
    let is_own = match &expr.kind {
        ExprKind::Chain(_, rest) => rest.iter().any(|part| part.0 == "~>"),
        kind => matches!(kind, ExprKind::Temporal(_)),
    };
    is_own || expr.children().into_iter().any(is_temporal)
}

impl<'a> Lowering<'a> {
    pub(super) fn check_fairness(&mut self, handler: &tree::Handler<'a>, trigger: Option<Trigger>) {
        if let (Some(mark), Some(Trigger::Receive(event))) = (handler.fair, trigger)
            && self.model.events[event].kind.is_synchronous()
        {
            let message =
                format!("a handler that receives `{}` from a process cannot be `fair`", self.model.events[event].name);
            self.report(Diagnostic::new(Code::OutOfScope, mark, message).hint("mark the action that sends it"));
        }
    }

    pub(super) fn liveness(&mut self, tree: &Tree<'a>) {
        for (_, formula) in &tree.liveness {
            self.check_temporal(formula);
            self.condition(formula, NameContext::PROPERTY);
        }
        // A property that is not checked must not pass in silence.
        if let Some((name, _)) = tree.liveness.first().filter(|_| self.errors.is_empty()) {
            let error = Diagnostic::new(
                Code::Unsupported,
                name.span,
                "Caloris checks only safety, and cannot decide a `liveness` property",
            );
            self.report(error.hint("remove this property, or make it a comment"));
        }
    }

    fn check_temporal(&mut self, expr: &tree::Expr<'a>) {
        let is_fixed = |range: &tree::Expr<'a>| match range.kind {
            ExprKind::Name(name) => {
                self.names.find(Kind::Role, name.text).is_some()
                    || matches!(self.names.find(Kind::Enum, name.text), Some(Symbol::Enum(_)))
            }
            _ => false,
        };
        let may_enclose = match &expr.kind {
            _ if !is_temporal(expr) => return,
            ExprKind::Temporal(_) | ExprKind::Not(_) => true,
            ExprKind::Chain(_, rest) => matches!(rest[0].0, "&&" | "||" | "=>" | "~>"),
            ExprKind::Fold(Fold::Forall | Fold::Exists, binders, _) => {
                binders.iter().flat_map(|own| &own.within).all(is_fixed)
            }
            _ => false,
        };
        if may_enclose {
            return expr.children().into_iter().for_each(|own| self.check_temporal(own));
        }
        let message = "round a temporal word there may be only `!`, `&&`, `||`, `=>`, and quantifiers over all processes, a role or an enum";
        self.report(
            Diagnostic::new(Code::OutOfScope, expr.span, message)
                .hint("who is in a location changes, so write `forall q: q in A ~> …`"),
        );
    }
}
