//! Assignments, and `add`, `remove` and `append`.

use caloris_syntax::tree::{self, Name, Suffix};
use caloris_syntax::{Code, Diagnostic};

use super::Lowering;
use super::expressions::Shown;
use super::names::NameContext;
use crate::model::{Compound, Effect, Expr, ExprKind, Op, RoleId, Statement, Type, Write};

impl<'a> Lowering<'a> {
    /// A variable that the role may write, with any fields and indices.
    fn target_of(
        &mut self,
        written: &tree::Expr<'a>,
        context: NameContext<'_, 'a>,
        role: RoleId,
    ) -> Option<(Expr, Type)> {
        let (first, suffixes) = if let tree::ExprKind::Path(first, suffixes) = &written.kind {
            (&**first, &suffixes[..])
        } else {
            (written, &[][..])
        };
        let tree::ExprKind::Name(name) = first.kind else { return None };
        let fixed = |what: &str, hint: &str| {
            Diagnostic::new(Code::OutOfScope, name.span, format!("`{}` is {what}, and is read-only", name.text))
                .hint(hint)
        };
        if context.named.iter().any(|own| own.name.text == name.text) {
            return self.fail(fixed(
                "named by a `let`, a loop or a definition",
                "give the new value another name, or keep it in a variable",
            ));
        } else if self.parameter(name, context).is_some() {
            return self.fail(fixed(
                "a parameter of the action",
                "a parameter hides a variable of the same name; rename one of the two",
            ));
        }
        let variable = self.variable_of(role, name)?;
        if suffixes.is_empty() {
            return Some((Expr::new(ExprKind::Var(variable), name.span), self.model.variables[variable].ty));
        }
        let (target, shown) = self.expression(written, context)?;
        if target.path().0.kind != ExprKind::Var(variable)
            || suffixes.iter().any(|own| matches!(own, Suffix::Method(..) | Suffix::Slice(..)))
        {
            let error = Diagnostic::new(Code::OutOfScope, written.span, "this can be read, but not written");
            return self
                .fail(error.hint("a handler writes only its own and shared variables, and their fields and entries"));
        }
        let ty = self.type_of(&(target.clone(), shown));
        Some((target, ty))
    }

    pub(super) fn assignment(
        &mut self,
        written: &tree::Expr<'a>,
        value: &tree::Expr<'a>,
        context: NameContext<'_, 'a>,
        role: RoleId,
    ) -> Option<Statement> {
        let Some((target, ty)) = self.target_of(written, context, role) else {
            self.expression(value, context);
            return None;
        };
        let value =
            self.value(value, ty, context, &format!("a value for `{}`", self.source.condition_text(written.span)))?;
        Some(match target.kind {
            ExprKind::Var(variable) => Statement::Assign(variable, value),
            _ => Statement::Rich(Effect::Write { target, how: Write::Assign, value }),
        })
    }

    pub(super) fn change(
        &mut self,
        written: &tree::Expr<'a>,
        method: Name<'a>,
        arguments: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
        role: RoleId,
    ) -> Option<Statement> {
        let ((target, ty), text) = (self.target_of(written, context, role)?, self.source.condition_text(written.span));
        let (methods, empty): (&[&str], _) = match (ty, self.model.compound(ty)) {
            (Type::IdSet, _) | (_, Some(Compound::Set(_))) => (&["add", "remove"], "{}"),
            (_, Some(Compound::Seq { .. })) => (&["append"], "[]"),
            (_, Some(Compound::Map { .. })) => (&["remove"], "{}"),
            _ => (&[], ""),
        };
        let lacks = format!("`{text}` is of type {}, and has no `{}`", ty.name(&self.model), method.text);
        let argument = match arguments {
            _ if methods.is_empty() => {
                return self.fail(
                    Diagnostic::new(Code::TypeMismatch, written.span, lacks)
                        .hint("only a set has `add` and `remove`, and only a seq `append`"),
                );
            }
            _ if method.text == "clear" => {
                return self.fail(
                    Diagnostic::new(Code::Unsupported, method.span, lacks).hint(format!("write `{text} := {empty}`")),
                );
            }
            _ if !methods.contains(&method.text) => {
                return self.fail(
                    Diagnostic::new(Code::UnknownName, method.span, lacks).offer(method.text, methods.iter().copied()),
                );
            }
            [only] => only,
            _ => {
                return self.fail(Diagnostic::new(
                    Code::Syntax,
                    method.span,
                    format!("`{}` takes one value", method.text),
                ));
            }
        };
        if let Some(Compound::Map { value, .. }) = self.model.compound(ty) {
            let (entry, _) = self.indexed((target, Shown::of(ty)), argument, None, context)?;
            let value = self.plain(self.model.parts[value].ty, method.span);
            return Some(Statement::Rich(Effect::Write {
                target: Expr::new(entry, written.span),
                how: Write::Assign,
                value,
            }));
        }
        let what =
            if method.text == "append" { format!("an item of `{text}`") } else { "a member of a set".to_owned() };
        let value = self.value(argument, self.model.item_type(ty)?, context, &what)?;
        let how = match method.text {
            "add" => Write::Add,
            "remove" => Write::Remove,
            _ => Write::Append,
        };
        Some(match target.kind {
            ExprKind::Var(set) if ty == Type::IdSet => {
                Statement::Change { set, insert: how == Write::Add, member: value }
            }
            _ => Statement::Rich(Effect::Write { target, how, value }),
        })
    }

    fn plain(&self, ty: Type, span: caloris_syntax::Span) -> Expr {
        Expr::rich(Op::Plain, Vec::new(), ty, span)
    }
}
