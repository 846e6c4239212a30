//! `name(…)`: a definition, a record, or a built-in function, of which each hides the next.

use caloris_syntax::english::counted;
use caloris_syntax::tree::{self, Name};
use caloris_syntax::{Code, Diagnostic, Span};
use itertools::Itertools;

use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext};
use super::{Lowering, every};
use crate::model::{Arithmetic, Compound, Expr, ExprKind, Op, RecordId, Symbol, Type};

const FUNCTIONS: [&str; 14] = [
    "size", "count", "max", "min", "atmost", "never", "agree", "default", "len", "keys", "sum", "next", "prev",
    "messages",
];

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        name: Name<'a>,
        arguments: &[tree::Expr<'a>],
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        if let Some(index) = self.find_definition(name) {
            return self.defined_value(index, name, arguments, None, context);
        } else if let Some(Symbol::Record(id)) = self.names.find(Kind::Enum, name.text) {
            return self.record(id, name, arguments, context);
        }
        let variable =
            arguments.first().and_then(|own| if let tree::ExprKind::Name(name) = own.kind { Some(name) } else { None });
        let usage = match (name.text, arguments, variable) {
            ("count", [places], _) if places.as_places().is_some() => {
                return Some((self.count(places, span, context)?.kind, Shown::Tally));
            }
            ("never", [places], _) => return Some((self.at_most(None, places, span, context)?, Shown::Bool)),
            ("atmost", [most, places], _) => {
                return Some((self.at_most(Some(most), places, span, context)?, Shown::Bool));
            }
            ("agree", [_, places], Some(variable)) => {
                return Some((self.agree(variable, places, span, context)?, Shown::Bool));
            }
            ("default", [_], Some(variable)) => return self.default_of(variable, context),
            ("size" | "len" | "keys", [argument], _) => return self.measure(name, argument, context),
            ("next" | "prev", [id], _) => {
                let id = self.expect(id, Shown::Id, context, &format!("the argument of `{}`", name.text))?;
                return Some(self.made(if name.text == "next" { Op::Next } else { Op::Previous }, vec![id], Type::Id));
            }
            ("max" | "min", [a, b], _) => return self.extreme(name, [a, b], context),
            ("count", ..) => "`count` takes places, or a name and a condition, as in `count(q: q.voted)`",
            ("never", ..) => "`never` takes places, as in `never(A)` or `never({A, B})`",
            ("atmost", ..) => "`atmost` takes a number and places, as in `atmost(1, Leader)`",
            ("agree", ..) => "`agree` takes a variable and places, as in `agree(value, Decided)`",
            ("default", ..) => "`default` takes one variable",
            ("size", ..) => "`size` takes one set",
            ("len", ..) => "`len` takes one seq",
            ("keys", ..) => "`keys` takes one map",
            ("next" | "prev", ..) => "`next` and `prev` take one id",
            ("max" | "min", ..) => "`max` and `min` take two numbers, two ids, or a binder, as in `max(q: q.term)`",
            ("sum", ..) => "`sum` takes a binder, as in `sum(q: q.balance)`",
            ("messages", ..) => {
                "`messages(…)` stands only after the `in` of a binder, as in `forall m in messages(vote): …`"
            }
            (other, ..) => {
                let instead = match other {
                    "length" | "card" | "Cardinality" => {
                        "the size of a set is `size(s)`, and the length of a seq is `len(s)`"
                    }
                    "Append" | "append" => "write `s.append(x)`, or as a value `s + [x]`",
                    "Head" | "head" => "the first item of a seq is `s[1]`",
                    "Tail" | "tail" => "the rest of a seq is `s[2..]`",
                    "SubSeq" => "a part of a seq is `s[i..j]`",
                    "DOMAIN" => "the keys of a map are `keys(m)`",
                    _ => {
                        return self.unknown("function", name, |own| {
                            own.names.of_kind(|kind| kind == Kind::Definition).chain(FUNCTIONS).collect()
                        });
                    }
                };
                let error =
                    Diagnostic::new(Code::Unsupported, name.span, format!("Mercury has no `{other}`")).hint(instead);
                return self.fail(if instead.starts_with("the size") {
                    error.replacing(name.span, "size")
                } else {
                    error
                });
            }
        };
        self.fail(Diagnostic::new(Code::Syntax, name.span, usage))
    }

    fn measure(&mut self, name: Name<'a>, argument: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<Typed> {
        let value = self.expression(argument, context)?;
        let (ty, noun) = (self.type_of(&value), self.noun(value.1));
        let fitting = match (ty, self.model.compound(ty)) {
            (Type::IdSet, _) | (_, Some(Compound::Set(_))) => Some("size"),
            (_, Some(Compound::Seq { .. })) => Some("len"),
            (_, Some(Compound::Map { .. })) => Some("keys"),
            _ => None,
        };
        if fitting != Some(name.text) && value.1 != Shown::Undecided {
            let wanted = match name.text {
                "size" => "a set",
                "len" => "a seq",
                _ => "a map",
            };
            let error = Diagnostic::new(
                Code::TypeMismatch,
                name.span,
                format!("the argument of `{}` must be {wanted}, but this is {noun}", name.text),
            );
            return self.fail(match fitting {
                Some("keys") => error.hint("a map has every key; `size(keys(m))` counts those that are in use"),
                Some(other) if name.text != "keys" => {
                    error.hint(format!("write `{other}(…)`")).replacing(name.span, other)
                }
                _ => error,
            });
        }
        Some(match self.model.compound(ty) {
            None => (ExprKind::Size(Box::new(value.0)), Shown::Tally),
            Some(Compound::Map { key, .. }) => {
                let keys = self.set_of(self.model.parts[key].ty);
                self.made(Op::Keys, vec![value.0], keys)
            }
            Some(_) => self.made(Op::Length, vec![value.0], Type::Int(None)),
        })
    }

    fn extreme(&mut self, name: Name<'a>, sides: [&tree::Expr<'a>; 2], context: NameContext<'_, 'a>) -> Option<Typed> {
        let ([a, b], what, is_max) = (
            sides.map(|side| self.expression(side, context)),
            format!("an argument of `{}`", name.text),
            name.text == "max",
        );
        let wanted = if a.as_ref()?.1 == Shown::Id { Shown::Id } else { Shown::Int };
        let [a, b] = [a, b].map(|side| side.and_then(|(expr, shown)| self.require(expr, shown, wanted, &what)));
        match wanted {
            Shown::Id => Some(self.made(if is_max { Op::Greater } else { Op::Lesser }, vec![a?, b?], Type::Id)),
            _ => self.arithmetic(a?, vec![(if is_max { Arithmetic::Max } else { Arithmetic::Min }, b?)], name.span),
        }
    }

    fn record(
        &mut self,
        id: RecordId,
        name: Name<'a>,
        arguments: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        self.refer(name, Symbol::Record(id), false);
        let (ty, fields) = (self.record_type(id, name.span)?, self.model.records[id].fields.clone());
        if fields.len() != arguments.len() {
            let message = format!(
                "`{}` has {}, and this gives {}",
                name.text,
                counted(fields.len() as u64, "field"),
                arguments.len()
            );
            let usage = format!("write `{}({})`", name.text, fields.iter().map(|own| &own.0).join(", "));
            return self.fail(Diagnostic::new(Code::TypeMismatch, name.span, message).hint(usage));
        }
        let values = fields.iter().zip(arguments).map(|((field, carrier), value)| {
            self.value(value, self.model.type_of(*carrier), context, &format!("the field `{field}` of `{}`", name.text))
        });
        let values: Vec<Expr> = every(values)?;
        Some(self.made(Op::Record, values, ty))
    }
}
