//! Types in expressions, and the operators.

use caloris_syntax::tree::{self, Name};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::names::{NameContext, Owner};
use super::{Lowering, every};
use crate::model::{Arithmetic, Comparison, EnumId, Expr, ExprKind, Type};

/// A type as the language shows it, without its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shown {
    Int,
    Tally,
    Enum(EnumId),
    Bool,
    Id,
    IdSet,
    /// The decision of a consensus in which nobody proposes, which is never computed.
    Undecided,
}

impl Shown {
    pub fn of(ty: Type) -> Self {
        match ty {
            Type::Int(_) => Self::Int,
            Type::Enum { id, .. } => Self::Enum(id),
            Type::Bool => Self::Bool,
            Type::Id => Self::Id,
            Type::IdSet => Self::IdSet,
        }
    }

    fn fits(self, other: Self) -> bool {
        self == other
            || [self, other].contains(&Self::Undecided)
            || matches!((self, other), (Self::Int, Self::Tally) | (Self::Tally, Self::Int))
    }
}

pub(super) type Typed = (ExprKind, Shown);
type Operands<'t, 'a> = &'t [(&'static str, tree::Expr<'a>)];

impl<'a> Lowering<'a> {
    pub(super) fn noun(&self, shown: Shown) -> String {
        match shown {
            Shown::Enum(id) => return format!("a value of {}", self.model.enums[id].name),
            Shown::Int => "an int",
            Shown::Tally => "a tally",
            Shown::Bool => "a bool",
            Shown::Id => "an id",
            Shown::IdSet => "an idset",
            Shown::Undecided => "a decided value",
        }
        .to_owned()
    }

    pub(super) fn condition(&mut self, expr: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<Expr> {
        self.expect(expr, Shown::Bool, context, "a condition")
    }

    /// `what` names what the expression is for, as the subject of a sentence. A tally passes for an int.
    pub(super) fn expect(
        &mut self,
        expr: &tree::Expr<'a>,
        wanted: Shown,
        context: NameContext<'_, 'a>,
        what: &str,
    ) -> Option<Expr> {
        let (lowered, shown) = self.expression(expr, context)?;
        self.require(lowered, shown, wanted, what)
    }

    pub(super) fn require(&mut self, expr: Expr, shown: Shown, wanted: Shown, what: &str) -> Option<Expr> {
        if shown.fits(wanted) {
            return Some(expr);
        }
        let message = format!("{what} must be {}, but this is {}", self.noun(wanted), self.noun(shown));
        self.fail(Diagnostic::new(Code::TypeMismatch, expr.span, message))
    }

    /// A value that is stored or sent as `ty`.
    pub(super) fn value(
        &mut self,
        expr: &tree::Expr<'a>,
        ty: Type,
        context: NameContext<'_, 'a>,
        what: &str,
    ) -> Option<Expr> {
        let value = self.expect(expr, Shown::of(ty), context, what)?;
        if !value.is_tally() {
            return Some(value);
        }
        let error = Diagnostic::new(
            Code::Tally,
            expr.span,
            "`n`, parameters, `count` and `size` are tallies, and cannot be stored or sent",
        );
        self.fail(
            error
                .hint("keep the set itself and ask its `size` where it is needed, or store the result of a comparison"),
        )
    }

    pub(super) fn expression(&mut self, expr: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<(Expr, Shown)> {
        let span = expr.span;
        self.size += 1;
        let (kind, shown) = match &expr.kind {
            tree::ExprKind::Number(value) => (ExprKind::Int(*value), Shown::Int),
            tree::ExprKind::Bool(value) => (ExprKind::Bool(*value), Shown::Bool),
            tree::ExprKind::NoId => (ExprKind::NoId, Shown::Id),
            tree::ExprKind::SelfId => match context.owner {
                Owner::Runner(_) => (ExprKind::SelfId, Shown::Id),
                Owner::Placed(process, _) => (self.copy(process)?.kind, Shown::Id),
                Owner::Nobody => {
                    let error =
                        Diagnostic::new(Code::OutOfScope, span, "`self` means no process outside a handler or a place");
                    return self.fail(error.hint("use one of the names that `forall` binds"));
                }
            },
            tree::ExprKind::Name(name) => self.name(*name, context)?,
            tree::ExprKind::Default(name) => self.default_of(*name, context)?,
            tree::ExprKind::Path(first, suffixes) => self.path(first, suffixes, context)?,
            tree::ExprKind::Call(name, arguments) => self.call(*name, arguments, context)?,
            tree::ExprKind::In(process, places) => {
                let process = self.expect(process, Shown::Id, context, "what stands before `in`")?;
                (self.is_in(process, places, context)?.kind, Shown::Bool)
            }
            tree::ExprKind::Fold(fold, binders, body) => self.fold(*fold, binders, body, span, context)?,
            tree::ExprKind::CountPlaces(places) => (self.count(places, span, context)?.kind, Shown::Tally),
            tree::ExprKind::AtMost(most, places) => {
                (self.at_most(most.as_deref(), places, span, context)?, Shown::Bool)
            }
            tree::ExprKind::Agree(variable, places) => (self.agree(*variable, places, span, context)?, Shown::Bool),
            tree::ExprKind::Set(members) => (
                ExprKind::Set(every(
                    members.iter().map(|member| self.expect(member, Shown::Id, context, "a member of a set")),
                )?),
                Shown::IdSet,
            ),
            tree::ExprKind::Not(inner) => {
                (self.expect(inner, Shown::Bool, context, "the operand of `!`")?.negation().kind, Shown::Bool)
            }
            tree::ExprKind::Negate(inner) => match self.expect(inner, Shown::Int, context, "the operand of `-`")? {
                Expr { kind: ExprKind::Int(value), span: inner } => {
                    self.model
                        .computed_literals
                        .extend(self.model.computed_literals.last().filter(|&&last| last == inner).map(|_| span));
                    (ExprKind::Int(-value), Shown::Int)
                }
                inner => {
                    self.arithmetic(Expr::new(ExprKind::Int(0), span), vec![(Arithmetic::Subtract, inner)], span)?
                }
            },
            tree::ExprKind::Chain(first, rest) => self.chain(first, rest, span, context)?,
        };
        Some((Expr { kind, span }, shown))
    }

    /// Another use of an expression, which counts towards the limit on a model's size.
    pub(super) fn copy(&mut self, expr: &Expr) -> Option<Expr> {
        let mut size = 0;
        expr.walk(&mut |_| size += 1);
        self.size += size;
        if size > limits::NESTING || self.size > limits::EXPRESSIONS {
            return self.fail(Diagnostic::new(
                Code::LimitExceeded,
                expr.span,
                "this id is too long to stand for a process in a place",
            ));
        }
        Some(expr.clone())
    }

    fn call(&mut self, name: Name<'a>, arguments: &[tree::Expr<'a>], context: NameContext<'_, 'a>) -> Option<Typed> {
        let usage = match (name.text, arguments) {
            ("size", [set]) => {
                return Some((
                    ExprKind::Size(Box::new(self.expect(set, Shown::IdSet, context, "the argument of `size`")?)),
                    Shown::Tally,
                ));
            }
            ("max" | "min", [a, b]) => {
                let what = format!("an argument of `{}`", name.text);
                let [a, b] = [a, b].map(|side| self.expect(side, Shown::Int, context, &what));
                let operator = if name.text == "max" { Arithmetic::Max } else { Arithmetic::Min };
                return self.arithmetic(a?, vec![(operator, b?)], name.span);
            }
            ("size", _) => "`size` takes one set",
            ("max" | "min", _) => "`max` and `min` take two numbers",
            ("len" | "length" | "card", _) => {
                let error = Diagnostic::new(Code::Unsupported, name.span, format!("Mercury has no `{}`", name.text));
                return self.fail(error.hint("the size of a set is `size(s)`").replacing(name.span, "size"));
            }
            _ => {
                return self.unknown("function", name, |_| {
                    vec!["size", "count", "max", "min", "atmost", "never", "agree", "default"]
                });
            }
        };
        self.fail(Diagnostic::new(Code::Syntax, name.span, usage))
    }

    fn chain(
        &mut self,
        first: &tree::Expr<'a>,
        rest: Operands<'_, 'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let operator = rest[0].0;
        let comparison = match operator {
            "==" => Some(Comparison::Equal),
            "!=" => Some(Comparison::Unequal),
            "<" => Some(Comparison::Less),
            "<=" => Some(Comparison::AtMost),
            ">" => Some(Comparison::Greater),
            ">=" => Some(Comparison::AtLeast),
            _ => None,
        };
        if comparison.is_some() && rest.len() > 1 {
            let (text, lefts) = (
                |expr: &tree::Expr<'_>| self.source.condition_text(expr.span),
                [first].into_iter().chain(rest.iter().map(|part| &part.1)),
            );
            let pairs: Vec<String> = lefts
                .zip(rest)
                .map(|(left, (operator, right))| format!("{} {operator} {}", text(left), text(right)))
                .collect();
            let error = Diagnostic::new(Code::Unsupported, span, "comparisons cannot be chained");
            return self
                .fail(error.hint(format!("write `{}`", pairs.join(" && "))).replacing(span, pairs.join(" && ")));
        }
        if let Some(comparison) = comparison.filter(|comparison| comparison.is_equality()) {
            let (left, right) = (self.expression(first, context), self.expression(&rest[0].1, context));
            let ((left, a), (right, b)) = (left?, right?);
            if !a.fits(b) {
                let message = format!("`{operator}` cannot compare {} with {}", self.noun(a), self.noun(b));
                return self.fail(Diagnostic::new(Code::TypeMismatch, span, message));
            }
            return Some((ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Shown::Bool));
        }
        let (wanted, what) = (
            if matches!(operator, "&&" | "||" | "=>") { Shown::Bool } else { Shown::Int },
            format!("an operand of `{operator}`"),
        );
        let operands = [first].into_iter().chain(rest.iter().map(|part| &part.1));
        let mut operands = every(operands.map(|operand| self.expect(operand, wanted, context, &what)))?;
        let kind = match (operator, comparison) {
            ("&&", _) => ExprKind::And(operands),
            ("||", _) => ExprKind::Or(operands),
            ("=>", _) => {
                let conclusion = operands.pop();
                ExprKind::Or(operands.into_iter().map(Expr::negation).chain(conclusion).collect())
            }
            (_, Some(comparison)) => {
                let (right, left) = (operands.pop()?, operands.pop()?);
                ExprKind::Compare(comparison, Box::new(left), Box::new(right))
            }
            (_, None) => {
                let operator = |written: &(&str, _)| match written.0 {
                    "+" => Arithmetic::Add,
                    "-" => Arithmetic::Subtract,
                    "*" => Arithmetic::Multiply,
                    "/" => Arithmetic::Divide,
                    _ => Arithmetic::Remainder,
                };
                let first = operands.remove(0);
                return self.arithmetic(first, rest.iter().map(operator).zip(operands).collect(), span);
            }
        };
        Some((kind, Shown::Bool))
    }

    /// Arithmetic over literals becomes a literal.
    fn arithmetic(&mut self, first: Expr, rest: Vec<(Arithmetic, Expr)>, span: Span) -> Option<Typed> {
        let (mut is_tally, mut is_constant, mut value) = (first.is_tally(), first.as_int().is_some(), first.as_int());
        for (operator, operand) in &rest {
            let (divides, by) = (matches!(operator, Arithmetic::Divide | Arithmetic::Remainder), operand.as_int());
            if divides && by.is_none_or(|divisor| divisor < 1) {
                let message = format!(
                    "the divisor of `{}` must be a positive literal or constant",
                    if *operator == Arithmetic::Divide { "/" } else { "%" }
                );
                return self.fail(Diagnostic::new(Code::BadDivisor, operand.span, message));
            }
            is_tally |= operand.is_tally();
            let is_linear = match operator {
                Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Divide => true,
                Arithmetic::Multiply => is_constant || by.is_some(),
                Arithmetic::Remainder | Arithmetic::Max | Arithmetic::Min => false,
            };
            if is_tally && !is_linear {
                let error = Diagnostic::new(
                    Code::Tally,
                    span,
                    "`n`, parameters, `count` and `size` are tallies, which allow only linear arithmetic",
                );
                return self.fail(error.hint("add and subtract them, and multiply or divide them by a constant"));
            }
            is_constant &= by.is_some();
            let exact = value.zip(by).filter(|&(a, b)| *operator != Arithmetic::Multiply || a.checked_mul(b).is_some());
            value = exact
                .map(|(a, b)| operator.apply(a, b))
                .filter(|result| result.unsigned_abs() <= limits::NUMBER as u128);
        }
        self.model.computed_literals.extend(value.map(|_| span));
        let kind = value.map_or_else(|| ExprKind::Arithmetic(Box::new(first), rest), ExprKind::Int);
        Some((kind, if is_tally { Shown::Tally } else { Shown::Int }))
    }
}
