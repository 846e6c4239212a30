//! `let` and `for`, and the rule that the rounds of a loop with no order do not depend on each other.

use crate::model::Sharing;
use caloris_syntax::tree::{Arm, Binder, Name};
use caloris_syntax::{Code, Diagnostic};

use super::Lowering;
use super::expressions::Shown;
use super::names::{NameContext, Named};
use super::statements::Path;
use crate::model::{Body, Compound, Effect, Expr, ExprKind, LocalId, Model, Op, Statement, Type};

/// A larger value keeps its name, so that a chain of them cannot grow exponentially.
const INLINED_SIZE: usize = 64;

fn substitute(body: &mut [Statement], local: LocalId, value: &Expr) {
    for statement in body {
        for expr in statement.expressions_mut() {
            expr.rewrite(&mut |part| {
                if part.op() == Some(Op::Local(local)) {
                    part.kind = value.kind.clone();
                }
            });
        }
        nested(statement).into_iter().for_each(|own| substitute(own, local, value));
    }
}

fn nested(statement: &mut Statement) -> Vec<&mut Body> {
    match statement {
        Statement::If(arms, otherwise) => arms.iter_mut().map(|arm| &mut arm.1).chain([otherwise]).collect(),
        Statement::Rich(Effect::For(.., body)) => vec![body],
        _ => Vec::new(),
    }
}

/// Puts the value of a `let` in the place of its name, where nothing that it reads is written before its last use.
pub fn inline_lets(body: &mut Body) {
    let mut index = 0;
    // Each look reads the rest of the body, so a very long one is left as it is.
    while index < body.len() && body.len() < 4 * INLINED_SIZE {
        nested(&mut body[index]).into_iter().for_each(inline_lets);
        if let Statement::Rich(Effect::Let(local, value)) = body[index].clone()
            && value.size() <= INLINED_SIZE
        {
            let (mut is_stale, mut is_safe) = (false, true);
            let writes = |statement: &Statement| {
                statement.written().is_some_and(|id| value.any(&|part| part.kind == ExprKind::Var(id)))
            };
            Statement::walk(&body[index + 1..], &mut |statement| {
                is_safe &= !is_stale
                    || !statement.expressions().iter().any(|own| own.any(&|part| part.op() == Some(Op::Local(local))));
                // A write in a loop comes before all of its next round.
                if let Statement::Rich(Effect::For(.., rounds)) = statement {
                    Statement::walk(rounds, &mut |own| is_stale |= writes(own));
                }
                is_stale |= writes(statement);
            });
            if is_safe {
                body.remove(index);
                substitute(&mut body[index..], local, &value);
                continue;
            }
        }
        index += 1;
    }
}

/// The statement of a round with no order that another round could see, and why.
fn dependence<'b>(model: &Model, local: LocalId, body: &'b [Statement]) -> Option<(&'b Statement, String)> {
    let (sharing, mut all) = (Sharing::of(local, body), Vec::new());
    Statement::walk(body, &mut |statement| all.push(statement));
    let fault = |statement: &Statement| {
        if let Statement::Send { event, target, .. } = statement {
            let is_ordered =
                model.events[*event].is_fifo && target.as_ref().and_then(Expr::op) != Some(Op::Local(local));
            return is_ordered.then(|| {
                format!(
                    "`{}` is a `fifo msg`, which here may go only to the process that the loop binds",
                    model.events[*event].name
                )
            });
        }
        let variable = statement.written().filter(|&id| sharing.contains(&(id, Sharing::Dependent)))?;
        Some(format!("what it leaves in `{}` could depend on the order", model.variables[variable].name))
    };
    all.into_iter().find_map(|statement| Some((statement, fault(statement)?)))
}

impl<'a> Lowering<'a> {
    /// Names a value, which `body` then computes first.
    pub(super) fn bind(&mut self, name: Name<'a>, value: Option<(Expr, Shown)>, body: &mut Body) -> Named<'a> {
        self.has_additions = true;
        let Some(value) = value else { return Named { name, value: None } };
        let ty = self.type_of(&value);
        // A literal has no type of its own, or can be a divisor.
        if value.0.size() == 1
            && (value.0.op() == Some(Op::Seq) || matches!(value.0.kind, ExprKind::Int(_) | ExprKind::Set(_)))
        {
            self.note_type(name, ty);
            return Named { name, value: Some(value) };
        }
        let (local, named) = self.local(name, ty);
        body.push(Statement::Rich(Effect::Let(local, value.0)));
        named
    }

    pub(super) fn repeated(
        &mut self,
        binder: &Binder<'a>,
        arm: &Arm<'a>,
        context: NameContext<'_, 'a>,
        path: &mut Path,
    ) -> Option<Statement> {
        let (source, item) = self.collection_of(binder, context)?;
        let ((local, named), outer) = (self.local(binder.name, item), std::mem::replace(&mut path.in_loop, true));
        let mut body =
            self.body(&arm.body, NameContext { named: &[context.named, &[named]].concat(), ..context }, path);
        path.in_loop = outer;
        inline_lets(&mut body);
        let is_seq = source
            .declared_type(&self.model)
            .and_then(|ty| self.model.compound(ty))
            .is_some_and(|own| matches!(own, Compound::Seq { .. }));
        let is_ordered = is_seq && !(source.op() == Some(Op::Range) && matches!(item, Type::Enum { .. }));
        if let Some((statement, reason)) = (!is_ordered).then(|| dependence(&self.model, local, &body)).flatten() {
            let span = statement.expressions().first().map_or(arm.keyword, |own| own.span);
            let error = Diagnostic::new(Code::UnorderedLoop, span, format!("this loop has no order, and {reason}"));
            let hint = format!(
                "write under the key `{}`, only `add` to a set, use `sum`, `max` or `min`, or loop over `a..b` or a seq",
                binder.name.text
            );
            return self.fail(error.hint(hint));
        }
        Some(Statement::Rich(Effect::For(local, source, body)))
    }
}
