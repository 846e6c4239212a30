//! Names and types in expressions.

use super::{Kind, Resolver};
use crate::model::{AgreementKind, Arithmetic, Comparison, Expr, ExprKind, Place, Trigger, Type};
use crate::syntax::tree::{self, Name};
use crate::syntax::{Code, Diagnostic, Span};

/// A type without its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sort {
    Int,
    Bool,
    Id,
    IdSet,
    /// The decision of a consensus in which nobody proposes, which is never computed.
    Undecided,
}

impl Sort {
    pub fn of(ty: Type) -> Self {
        match ty {
            Type::Int(_) => Self::Int,
            Type::Bool => Self::Bool,
            Type::Id => Self::Id,
            Type::IdSet => Self::IdSet,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Int => "an int",
            Self::Bool => "a bool",
            Self::Id => "an id",
            Self::IdSet => "an idset",
            Self::Undecided => "a decided value",
        }
    }

    fn fits(self, other: Self) -> bool {
        let undecided = |a, b| a == Self::Undecided && matches!(b, Self::Int | Self::Bool);
        self == other || undecided(self, other) || undecided(other, self)
    }
}

#[derive(Clone, Copy)]
pub(super) enum NameContext<'s, 'a> {
    /// `trigger` is `None` where it is already in error.
    Handler { trigger: Option<Trigger>, in_guard: bool },
    /// `has_owner` within a place, where plain variables are those of the process in it.
    Property { bound: &'s [Name<'a>], has_owner: bool },
}

impl NameContext<'_, '_> {
    fn bound(self, name: Name<'_>) -> Option<usize> {
        let Self::Property { bound, .. } = self else { return None };
        bound.iter().position(|known| known.text == name.text)
    }

    fn has_owner(self) -> bool {
        !matches!(self, Self::Property { has_owner: false, .. })
    }

    fn handles(self, wanted: Trigger) -> bool {
        matches!(self, Self::Handler { trigger, .. } if trigger.is_none_or(|trigger| trigger == wanted))
    }
}

type Typed = (ExprKind, Sort);

const FIELDS: [&str; 6] = ["payld", "sID", "winS", "loseS", "decVar", "contains"];

/// The usual spelling of a field that may be written in any letter case.
pub(super) fn field(name: Name<'_>) -> Option<&'static str> {
    let is = |field: &str| name.text.eq_ignore_ascii_case(field);
    FIELDS.into_iter().find(|field| is(field)).or(is("payload").then_some("payld"))
}

impl<'a> Resolver<'a> {
    pub(super) fn condition(&mut self, expr: &tree::Expr<'a>, scope: NameContext<'_, 'a>) -> Option<Expr> {
        self.expect(expr, Sort::Bool, scope, "a condition")
    }

    /// `role` names what the expression is for, as the subject of a sentence.
    pub(super) fn expect(
        &mut self,
        expr: &tree::Expr<'a>,
        wanted: Sort,
        scope: NameContext<'_, 'a>,
        role: &str,
    ) -> Option<Expr> {
        let (resolved, sort) = self.expression(expr, scope)?;
        if sort.fits(wanted) {
            return Some(resolved);
        }
        let message = format!("{role} must be {}, but this is {}", wanted.noun(), sort.noun());
        self.fail(Diagnostic::new(Code::TypeMismatch, expr.span, message))
    }

    pub(super) fn expression(&mut self, expr: &tree::Expr<'a>, scope: NameContext<'_, 'a>) -> Option<(Expr, Sort)> {
        let span = expr.span;
        let (kind, sort) = match &expr.kind {
            tree::ExprKind::Number(value) => (ExprKind::Int(*value), Sort::Int),
            tree::ExprKind::Bool(value) => (ExprKind::Bool(*value), Sort::Bool),
            tree::ExprKind::NoId => (ExprKind::NoId, Sort::Id),
            tree::ExprKind::SelfId if scope.has_owner() => (ExprKind::SelfId, Sort::Id),
            tree::ExprKind::SelfId => {
                let error = Diagnostic::new(Code::OutOfScope, span, "`self` means no process under `forall`");
                return self.fail(error.hint("use one of the names that `forall` binds"));
            }
            tree::ExprKind::Default(name) => self.default_of(*name)?,
            tree::ExprKind::Path { names, index, argument } => self.path(names, *index, argument.as_deref(), scope)?,
            tree::ExprKind::In(name, places) => {
                let (Some(process), NameContext::Property { bound, .. }) = (scope.bound(*name), scope) else {
                    let message = format!("`in` needs a process that a `forall` binds, and `{}` is none", name.text);
                    return self.fail(Diagnostic::new(Code::OutOfScope, name.span, message));
                };
                let kind = ExprKind::In(self.places(places, bound)?);
                (ExprKind::Of(process, Box::new(Expr { kind, span })), Sort::Bool)
            }
            tree::ExprKind::Not(inner) => {
                (ExprKind::Not(Box::new(self.expect(inner, Sort::Bool, scope, "the operand of `!`")?)), Sort::Bool)
            }
            tree::ExprKind::Negate(inner) => match self.expect(inner, Sort::Int, scope, "the operand of `-`")? {
                Expr { kind: ExprKind::Int(value), .. } => (ExprKind::Int(-value), Sort::Int),
                inner => {
                    let zero = Box::new(Expr { kind: ExprKind::Int(0), span });
                    (ExprKind::Arithmetic(zero, vec![(Arithmetic::Subtract, inner)]), Sort::Int)
                }
            },
            tree::ExprKind::Chain(first, rest) => self.chain(first, rest, scope)?,
        };
        Some((Expr { kind, span }, sort))
    }

    pub(super) fn places(&mut self, places: &[tree::Place<'a>], bound: &[Name<'a>]) -> Option<Vec<Place>> {
        let scope = NameContext::Property { bound, has_owner: true };
        let resolve = |place: &tree::Place<'a>| {
            let location = self.lookup(Kind::Location, place.location);
            let condition = place.condition.as_ref().map_or(Some(None), |test| self.condition(test, scope).map(Some));
            let span = place.location.span.to(place.condition.as_ref().map_or(place.location.span, |test| test.span));
            Some(Place { location: location?, condition: condition?, span })
        };
        places.iter().map(resolve).collect::<Vec<_>>().into_iter().collect()
    }

    fn default_of(&mut self, name: Name<'a>) -> Option<Typed> {
        let variable = self.lookup(Kind::Variable, name)?;
        let variable = &self.model.variables[variable];
        let kind = match variable.ty {
            Type::Int(_) => ExprKind::Int(variable.initial),
            Type::Bool => ExprKind::Bool(variable.initial != 0),
            Type::Id => ExprKind::NoId,
            Type::IdSet => ExprKind::EmptySet,
        };
        Some((kind, Sort::of(variable.ty)))
    }

    fn chain(
        &mut self,
        first: &tree::Expr<'a>,
        rest: &[(&str, tree::Expr<'a>)],
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let operator = rest[0].0;
        if let "==" | "!=" = operator {
            return self.equality(first, operator, &rest[0].1, scope);
        }
        let sort = if matches!(operator, "&&" | "||" | "=>") { Sort::Bool } else { Sort::Int };
        let role = format!("an operand of `{operator}`");
        let operands = std::iter::once(first).chain(rest.iter().map(|part| &part.1));
        let operands: Vec<_> = operands.map(|operand| self.expect(operand, sort, scope, &role)).collect();
        let mut operands: Vec<Expr> = operands.into_iter().collect::<Option<_>>()?;
        let comparison = match operator {
            "&&" => return Some((ExprKind::And(operands), Sort::Bool)),
            "||" => return Some((ExprKind::Or(operands), Sort::Bool)),
            "=>" => {
                let conclusion = operands.pop();
                let negated = |premise: Expr| Expr { span: premise.span, kind: ExprKind::Not(Box::new(premise)) };
                return Some((ExprKind::Or(operands.into_iter().map(negated).chain(conclusion).collect()), Sort::Bool));
            }
            "<" => Comparison::Less,
            "<=" => Comparison::AtMost,
            ">" => Comparison::Greater,
            ">=" => Comparison::AtLeast,
            _ => return self.arithmetic(operands, rest),
        };
        let (right, left) = (operands.pop()?, operands.pop()?);
        Some((ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Sort::Bool))
    }

    fn arithmetic(&mut self, mut operands: Vec<Expr>, written: &[(&str, tree::Expr<'a>)]) -> Option<Typed> {
        let first = Box::new(operands.remove(0));
        let mut rest = Vec::new();
        for (operand, (operator, written)) in operands.into_iter().zip(written) {
            let operator = match *operator {
                "+" => Arithmetic::Add,
                "-" => Arithmetic::Subtract,
                "*" => Arithmetic::Multiply,
                _ if !matches!(written.kind, tree::ExprKind::Number(1..)) => {
                    let message = format!("the divisor of `{operator}` must be a positive literal");
                    return self.fail(Diagnostic::new(Code::BadDivisor, operand.span, message));
                }
                "/" => Arithmetic::Divide,
                _ => Arithmetic::Remainder,
            };
            rest.push((operator, operand));
        }
        Some((ExprKind::Arithmetic(first, rest), Sort::Int))
    }

    fn equality(
        &mut self,
        left: &tree::Expr<'a>,
        operator: &str,
        right: &tree::Expr<'a>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let span = left.span.to(right.span);
        let (left, right) = (self.expression(left, scope), self.expression(right, scope));
        let ((left, a), (right, b)) = (left?, right?);
        if a == Sort::IdSet || !a.fits(b) {
            let message = format!("`{operator}` cannot compare {} with {}", a.noun(), b.noun());
            let error = Diagnostic::new(Code::TypeMismatch, span, message);
            return self.fail(if a == Sort::IdSet { error.hint("a set can be asked `contains`") } else { error });
        }
        let comparison = if operator == "==" { Comparison::Equal } else { Comparison::Unequal };
        Some((ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Sort::Bool))
    }

    fn path(
        &mut self,
        names: &[Name<'a>],
        index: Option<tree::Number>,
        argument: Option<&tree::Expr<'a>>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let (last, before) = names.split_last()?;
        let Some(argument) = argument else { return self.operand(names, index, scope) };
        if field(*last) != Some("contains") || index.is_some() {
            let error = Diagnostic::new(Code::UnknownName, last.span, format!("`{}` takes no argument", last.text));
            return self.fail(error.hint("the one question to a set is `contains`"));
        }
        let member = self.expect(argument, Sort::Id, scope, "the argument of `contains`");
        let (kind, sort) = self.operand(before, None, scope)?;
        let span = names[0].span.to(before.last()?.span);
        if sort != Sort::IdSet {
            let message = format!("only an idset has `contains`, but this is {}", sort.noun());
            return self.fail(Diagnostic::new(Code::TypeMismatch, span, message));
        }
        Some((ExprKind::Contains(Box::new(Expr { kind, span }), Box::new(member?)), Sort::Bool))
    }

    fn operand(
        &mut self,
        names: &[Name<'a>],
        index: Option<tree::Number>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let span = names[0].span.to(names.last()?.span);
        let side = |name: &Name<'a>| ["winS", "loseS"].into_iter().position(|side| field(*name) == Some(side));
        // `p.winS` stays the partition's where `forall` binds a process of the same name.
        let names_partition =
            matches!(names, [base, last] if side(last).is_some() && self.find(Kind::Agreement, *base).is_some());
        if let (Some(process), false, None) = (scope.bound(names[0]), names_partition, index) {
            let (kind, sort) = match &names[1..] {
                [] => (ExprKind::SelfId, Sort::Id),
                rest => self.operand(rest, None, NameContext::Property { bound: &[], has_owner: true })?,
            };
            return Some((ExprKind::Of(process, Box::new(Expr { kind, span })), sort));
        }
        let variable = match (names, index) {
            (&[name], None) => self.lookup(Kind::Variable, name)?,
            (&[partition, last], None) if side(&last).is_some() => self.partition_sets(partition)?[side(&last)?],
            (&[base, last], _) => return self.member(base, last, index, scope),
            _ => return self.fail(Diagnostic::new(Code::UnknownName, span, "this names no variable, payload or set")),
        };
        let (kind, sort) = (ExprKind::Var(variable), Sort::of(self.model.variables[variable].ty));
        match scope {
            _ if scope.has_owner() => Some((kind, sort)),
            _ if self.model.is_common_set(variable) => Some((ExprKind::Of(0, Box::new(Expr { kind, span })), sort)),
            NameContext::Property { bound: [first, ..], .. } => {
                let name = &self.model.variables[variable].name;
                let error =
                    Diagnostic::new(Code::OutOfScope, span, format!("under `forall`, say whose `{name}` this is"));
                self.fail(error.hint(format!("write `{}.{name}`", first.text)))
            }
            _ => None,
        }
    }

    /// `e.payld`, `e.sID` or `c.decVar[i]`.
    fn member(
        &mut self,
        base: Name<'a>,
        last: Name<'a>,
        index: Option<tree::Number>,
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let (span, name) = (base.span.to(last.span), base.text);
        match (field(last), index) {
            (Some("decVar"), Some(index)) => self.decided(base, index, span, scope),
            (Some(field @ ("payld" | "sID")), None) => {
                let id = self.lookup(Kind::Event, base)?;
                let event = &self.model.events[id];
                match (field, event.payload) {
                    _ if !scope.handles(Trigger::Receive(id)) => {
                        let message = format!("`{name}.{field}` is known only inside a handler `on recv({name})`");
                        let error = Diagnostic::new(Code::OutOfScope, span, message);
                        self.fail(error.hint("store it in a variable there"))
                    }
                    ("sID", _) => Some((if event.env { ExprKind::NoId } else { ExprKind::Sender(id) }, Sort::Id)),
                    (_, Some(ty)) => Some((ExprKind::Payload(id), Sort::of(ty))),
                    (_, None) => {
                        self.fail(Diagnostic::new(Code::Payload, span, format!("`{name}` carries no payload")))
                    }
                }
            }
            (Some(field), _) => {
                let usage = match field {
                    "decVar" => "takes an index, as in `decVar[1]`",
                    "contains" => "takes an id, as in `contains(self)`",
                    _ => "takes no index",
                };
                self.fail(Diagnostic::new(Code::Syntax, last.span, format!("`{field}` {usage}")))
            }
            (None, _) => {
                let error = Diagnostic::new(Code::UnknownName, span, format!("unknown name `{name}.{}`", last.text));
                self.fail(match scope {
                    NameContext::Property { bound: bound @ [_, ..], .. } => {
                        error.offer(name, bound.iter().map(|name| name.text))
                    }
                    _ => error.offer(last.text, FIELDS.into_iter()),
                })
            }
        }
    }

    fn decided(
        &mut self,
        base: Name<'a>,
        index: tree::Number,
        span: Span,
        scope: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let (id, name) = (self.lookup(Kind::Agreement, base)?, base.text);
        let in_body =
            scope.handles(Trigger::Agreement(id)) && matches!(scope, NameContext::Handler { in_guard: false, .. });
        let agreement = &mut self.model.agreements[id];
        let (AgreementKind::Consensus { ty, slots }, true) = (&mut agreement.kind, in_body) else {
            let message = format!("`{name}.decVar` is known only in the body of a handler `on consensus<{name}>`");
            return self.fail(Diagnostic::new(Code::OutOfScope, span, message));
        };
        if !(1..=agreement.count.into()).contains(&index.value) {
            let message = format!("`{name}` has no decided value {}: they count from 1 to its count", index.value);
            return self.fail(Diagnostic::new(Code::OutOfRange, index.span, message));
        }
        let slot = index.value as usize - 1;
        if let Err(at) = slots.binary_search(&slot) {
            slots.insert(at, slot);
        }
        Some((ExprKind::Decided(id, slot), ty.map_or(Sort::Undecided, Sort::of)))
    }
}
