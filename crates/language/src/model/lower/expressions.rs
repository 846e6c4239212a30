//! Types in expressions, and the operators.

use crate::model::Op;
use caloris_syntax::tree::{self};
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
    Compound(crate::model::CompoundId),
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
            Type::Compound(id) => Self::Compound(id),
        }
    }
}

pub(super) type Typed = (ExprKind, Shown);
type Operands<'t, 'a> = &'t [(&'static str, tree::Expr<'a>)];

impl<'a> Lowering<'a> {
    pub(super) fn fits(&self, a: Shown, b: Shown) -> bool {
        match (a, b) {
            (Shown::Compound(a), Shown::Compound(b)) => self.model.are_alike(Type::Compound(a), Type::Compound(b)),
            (Shown::Undecided, _) | (_, Shown::Undecided) | (Shown::Int | Shown::Tally, Shown::Int | Shown::Tally) => {
                true
            }
            _ => a == b,
        }
    }

    pub(super) fn noun(&self, shown: Shown) -> String {
        match shown {
            Shown::Compound(id) => return format!("a value of type {}", Type::Compound(id).name(&self.model)),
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
        if !matches!(wanted, Shown::Compound(_)) && self.fits(shown, wanted) {
            return Some(expr);
        } else if let Some(adapted) = self.adapted(&expr, shown, wanted) {
            return Some(adapted);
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
        self.expect(expr, Shown::of(ty), context, what)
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

            tree::ExprKind::Path(first, suffixes) => self.path(first, suffixes, context)?,
            tree::ExprKind::Call(name, arguments) => self.call(*name, arguments, span, context)?,
            tree::ExprKind::In(member, source) => {
                let member = self.expression(member, context)?;
                (self.is_in(member, source, context)?.kind, Shown::Bool)
            }
            tree::ExprKind::Fold(fold, binders, body) => self.fold(*fold, binders, body, span, context)?,
            tree::ExprKind::Reduce(name, binder, body) => self.reduce(*name, binder, body, span, context)?,
            tree::ExprKind::Braces(entries) => {
                if let Some((head, _)) = entries.iter().find(|own| own.1.is_some()) {
                    let error =
                        Diagnostic::new(Code::Syntax, head.span, "a name comes before the `:`, as in `{q: q.voted}`");
                    return self.fail(error.hint("a map has no literal but `{}`; set its entries with `m[k] := x`"));
                }
                self.literal(&entries.iter().map(|own| &own.0).collect::<Vec<_>>(), false, span, context)?
            }
            tree::ExprKind::Seq(items) => self.literal(&items.iter().collect::<Vec<_>>(), true, span, context)?,
            tree::ExprKind::If(parts) => self.conditional(parts, span, context)?,
            tree::ExprKind::Range(_) => {
                let error = Diagnostic::new(Code::Syntax, span, "`a..b` stands only in a binder or a slice");
                return self.fail(error.hint("as a set it is `{i in a..b: true}`, and as a test `a <= x && x <= b`"));
            }
            // This is where no temporal word may stand, which is reported. Only its types are checked.
            tree::ExprKind::Temporal(_, inner) => (self.condition(inner, context)?.kind, Shown::Bool),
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
            // `a == 1 & b == 2` reads as `a == (1 & b) == 2`.
            if let tree::ExprKind::Chain(_, inner) = &rest[0].1.kind
                && let Some(&(sign @ ("&" | "|"), _)) = inner.iter().find(|own| matches!(own.0, "&" | "|"))
            {
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    rest[0].1.span,
                    format!("`{sign}` joins sets, and not conditions"),
                );
                return self.fail(error.hint(format!("write `{sign}{sign}`")));
            }
            let error = Diagnostic::new(Code::Unsupported, span, "comparisons cannot be chained");
            return self
                .fail(error.hint(format!("write `{}`", pairs.join(" && "))).replacing(span, pairs.join(" && ")));
        }
        let is_logical = matches!(operator, "&&" | "||" | "=>" | "~>");
        let mut values =
            every([first].into_iter().chain(rest.iter().map(|part| &part.1)).map(|own| self.expression(own, context)))?;
        let is_collection = matches!(values[0].1, Shown::IdSet | Shown::Compound(_));
        if let Some(comparison) =
            comparison.filter(|own| own.is_equality() || is_collection || values[0].1 == Shown::Id)
        {
            return self.compared(comparison, operator, &values, span);
        } else if !is_logical
            && comparison.is_none()
            && (is_collection || rest.iter().any(|part| matches!(part.0, "|" | "&")))
        {
            let first = values.remove(0);
            return self.combined(first, rest.iter().map(|part| part.0).zip(values).collect(), span);
        }
        let (wanted, what) = (if is_logical { Shown::Bool } else { Shown::Int }, format!("an operand of `{operator}`"));
        let mut operands = every(values.into_iter().map(|(expr, shown)| self.require(expr, shown, wanted, &what)))?;
        let kind = match (operator, comparison) {
            ("&&", _) => ExprKind::And(operands),
            ("||", _) => ExprKind::Or(operands),
            ("=>" | "~>", _) => {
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

    /// Equality of any two values, and the orders of ids, of sets and of seqs.
    fn compared(
        &mut self,
        comparison: Comparison,
        operator: &str,
        values: &[(Expr, Shown)],
        span: Span,
    ) -> Option<Typed> {
        let Some((mut sides, ty)) = self.unified(values) else {
            let message =
                format!("`{operator}` cannot compare {} with {}", self.noun(values[0].1), self.noun(values[1].1));
            return self.fail(Diagnostic::new(Code::TypeMismatch, span, message));
        };
        if ty == Type::Id && !comparison.is_equality() {
            sides = sides.into_iter().map(|own| Expr::rich(Op::Rank, vec![own], Type::Int(None), span)).collect();
        } else if matches!(comparison, Comparison::AtMost | Comparison::AtLeast) && self.model.item_type(ty).is_some() {
            sides.rotate_left(usize::from(comparison == Comparison::AtLeast));
            return Some(self.made(Op::Within, sides, Type::Bool));
        } else if !comparison.is_equality() {
            let error = Diagnostic::new(
                Code::TypeMismatch,
                span,
                format!("`{operator}` does not apply to {}", self.noun(values[0].1)),
            );
            return self.fail(error.hint(
                "`a <= b` says that a set is a subset, or a seq a prefix; records and maps have only `==` and `!=`",
            ));
        }
        let (right, left) = (sides.pop()?, sides.pop()?);
        Some((ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Shown::Bool))
    }

    /// Arithmetic over literals becomes a literal.
    pub(super) fn arithmetic(&mut self, first: Expr, rest: Vec<(Arithmetic, Expr)>, span: Span) -> Option<Typed> {
        let (mut is_tally, mut value) = (first.is_tally(), first.as_int());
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
