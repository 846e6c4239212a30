//! Compound values in expressions: literals, indices, fields, operators, and binders over values.

use crate::model::Sort;
use caloris_syntax::tree::{self, Name};
use caloris_syntax::{Code, Diagnostic, Span};

use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext, Named};
use super::{Lowering, every};
use crate::domains::Carrier;
use crate::model::{Compound, Expr, ExprKind, LocalId, LocalName, Op, Symbol, Type};

type Value = (Expr, Shown);

impl<'a> Lowering<'a> {
    pub(super) fn made(&mut self, op: Op, operands: Vec<Expr>, ty: Type) -> Typed {
        (Expr::rich(op, operands, ty, Span::default()).kind, Shown::of(ty))
    }

    pub(super) fn type_of(&self, (expr, shown): &Value) -> Type {
        match *shown {
            Shown::Int | Shown::Tally | Shown::Undecided => {
                expr.declared_type(&self.model).filter(|ty| matches!(ty, Type::Int(_))).unwrap_or(Type::Int(None))
            }
            Shown::Enum(id) => Type::Enum { id, size: self.model.enums[id].values.len() as u32 },
            Shown::Bool => Type::Bool,
            Shown::Id => Type::Id,
            Shown::IdSet => Type::IdSet,
            Shown::Compound(id) => Type::Compound(id),
        }
    }

    /// The expression as one of the wanted type. `{}` and `[]` take any type that they can, at any depth of a literal.
    pub(super) fn adapted(&self, expr: &Expr, shown: Shown, wanted: Shown) -> Option<Expr> {
        let ty = self.type_of(&(Expr::new(ExprKind::NoId, expr.span), wanted));
        let (compound, item) = (self.model.compound(ty), self.model.item_type(ty).map(Shown::of));
        let is_seq = matches!(compound, Some(Compound::Seq { .. }));
        let own = |part: &Expr, wanted: Shown| {
            self.adapted(part, part.declared_type(&self.model).map_or(Shown::IdSet, Shown::of), wanted)
        };
        let is_plain = |ty| Expr::rich(Op::Plain, Vec::new(), ty, expr.span);
        match (&expr.kind, compound) {
            (ExprKind::Set(members), Some(Compound::Set(_) | Compound::Map { .. })) if members.is_empty() => {
                return Some(is_plain(ty));
            }
            (ExprKind::Rich(rich), _) if rich.op == Op::Seq && rich.operands.is_empty() && is_seq => {
                return Some(is_plain(ty));
            }
            _ if self.fits(shown, wanted) => return Some(expr.clone()),
            _ => {}
        }
        let rich =
            expr.as_rich().filter(|_| compound.is_some() && matches!(shown, Shown::IdSet | Shown::Compound(_)))?;
        let is_collection = |part: &Expr| matches!(part.sort(&self.model), Sort::Set | Sort::Compound);
        let operands = rich.operands.iter().enumerate().map(|(position, part)| match (rich.op, position) {
            (Op::Seq | Op::Set, _) if (rich.op == Op::Seq) == is_seq && is_collection(part) => own(part, item?),
            (Op::If, 0) | (Op::Slice, 1..) => Some(part.clone()),
            (Op::If | Op::Slice | Op::Union | Op::Intersection | Op::Difference | Op::Concatenation, _) => {
                own(part, wanted)
            }
            _ => None,
        });
        Some(Expr::rich(
            rich.op,
            operands
                .collect::<Option<Vec<_>>>()
                .filter(|own| !own.is_empty() || (rich.op == Op::Plain && is_seq && self.is_seq(shown)))?,
            ty,
            expr.span,
        ))
    }

    fn is_seq(&self, shown: Shown) -> bool {
        matches!(shown, Shown::Compound(id) if matches!(self.model.compounds[id], Compound::Seq { .. }))
    }

    /// The values with one type, which is that of the first that all can take and that is no literal.
    pub(super) fn unified(&self, values: &[Value]) -> Option<(Vec<Expr>, Type)> {
        let is_literal =
            |own: &&Value| matches!(own.0.op(), Some(Op::Seq | Op::Set)) || own.0.declared_type(&self.model).is_none();
        let mut candidates =
            values.iter().filter(|own| !is_literal(own)).take(2).chain(values.iter().filter(is_literal).take(8));
        candidates.find_map(|first| {
            let all = values.iter().map(|(expr, shown)| self.adapted(expr, *shown, first.1));
            Some((all.collect::<Option<_>>()?, self.type_of(first)))
        })
    }

    /// `what` are the values, in words.
    pub(super) fn alike(&mut self, values: &[Value], span: Span, what: &str) -> Option<(Vec<Expr>, Type)> {
        self.unified(values).or_else(|| {
            let other = values.iter().find(|own| !self.fits(own.1, values[0].1)).unwrap_or(&values[0]);
            let message = format!(
                "{what} must be of one type, but here are {} and {}",
                self.noun(values[0].1),
                self.noun(other.1)
            );
            self.fail(Diagnostic::new(Code::TypeMismatch, span, message))
        })
    }

    /// `[a, b]` or `{a, b}`.
    pub(super) fn literal(
        &mut self,
        written: &[&tree::Expr<'a>],
        is_seq: bool,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let values = every(written.iter().map(|own| self.expression(own, context)))?;
        let (members, item) = match values.is_empty() {
            true => (Vec::new(), if is_seq { Type::Int(None) } else { Type::Id }),
            false => self.alike(&values, span, if is_seq { "the items of a seq" } else { "the members of a set" })?,
        };
        let ty = if is_seq { self.seq_of(item) } else { self.set_of(item) };
        Some(match self.limited(ty, span)? {
            Type::IdSet => (ExprKind::Set(members), Shown::IdSet),
            ty => self.made(if is_seq { Op::Seq } else { Op::Set }, members, ty),
        })
    }

    pub(super) fn conditional(
        &mut self,
        [test, then, otherwise]: &[tree::Expr<'a>; 3],
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let (test, values) = (
            self.condition(test, context),
            every([then, otherwise].into_iter().map(|own| self.expression(own, context))),
        );
        let (values, ty) = self.alike(&values?, span, "the two sides of an `if`")?;
        Some(self.made(Op::If, [test?].into_iter().chain(values).collect(), ty))
    }

    /// `base[from]`, or with `to` a slice.
    pub(super) fn indexed(
        &mut self,
        base: Value,
        from: &tree::Expr<'a>,
        to: Option<&Option<tree::Expr<'a>>>,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let ty = self.type_of(&base);
        match (self.model.compound(ty), to) {
            (Some(Compound::Seq { item, .. }), _) => {
                let ends = every(
                    [from]
                        .into_iter()
                        .chain(to.into_iter().flatten())
                        .map(|own| self.expect(own, Shown::Int, context, "an index")),
                )?;
                let (op, ty) = if to.is_some() { (Op::Slice, ty) } else { (Op::Index, self.model.parts[item].ty) };
                Some(self.made(op, [base.0].into_iter().chain(ends).collect(), ty))
            }
            (Some(Compound::Map { key, value }), None) => {
                let key = self.value(
                    from,
                    self.model.parts[key].ty,
                    context,
                    &format!("a key of `{}`", self.source.condition_text(base.0.span)),
                )?;
                Some(self.made(Op::Index, vec![base.0, key], self.model.parts[value].ty))
            }
            _ => {
                let (text, kinds) = (
                    self.source.condition_text(base.0.span),
                    if to.is_some() { "a seq has slices" } else { "a seq or a map has entries" },
                );
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    from.span,
                    format!("`{text}` is {}, and only {kinds}", self.noun(base.1)),
                );
                self.fail(if self.model.item_type(ty).is_some() {
                    error.hint(format!("ask whether something is a member with `x in {text}`"))
                } else {
                    error
                })
            }
        }
    }

    pub(super) fn field_of(&mut self, base: Expr, record: crate::model::RecordId, name: Name<'a>) -> Option<Typed> {
        let is_queued = self.is_queued(record);
        let record = &self.model.records[record];
        let is_called = |field: &str| {
            field == name.text
                || (matches!(field, "sID" | "rID" | "payld")
                    && (field.eq_ignore_ascii_case(name.text) || super::paths::member(name) == Some(field)))
        };
        let Some(position) = record.fields.iter().position(|own| is_called(&own.0)) else {
            self.records.wants_positions |= is_queued && name.text == "position";
            let error = Diagnostic::new(
                Code::UnknownName,
                name.span,
                format!("`{}` has no field `{}`", record.name, name.text),
            );
            return self.fail(error.offer(name.text, record.fields.iter().map(|own| own.0.as_str())));
        };
        let carrier = record.fields[position].1;
        match carrier {
            Carrier::Part(id) if !self.model.parts[id].title.is_empty() => self.refer(name, Symbol::Field(id), false),
            Carrier::Argument(id) => self.refer(name, Symbol::Argument(id), false),
            _ => {}
        }
        Some(self.made(Op::Field(position), vec![base], self.model.type_of(carrier)))
    }

    /// That the member is in the set or the seq.
    pub(super) fn membership(&mut self, member: Value, (mut set, shown): Value, what: &str) -> Option<ExprKind> {
        let mut ty = self.type_of(&(set.clone(), shown));
        if set.kind == ExprKind::Set(Vec::new()) && member.1 != Shown::Id {
            ty = self.set_of(self.type_of(&member));
            set = Expr::rich(Op::Plain, Vec::new(), ty, set.span);
        }
        let Some(item) = self.model.item_type(ty) else {
            let error = Diagnostic::new(
                Code::TypeMismatch,
                set.span,
                format!("{what} must be a set or a seq, but this is {}", self.noun(shown)),
            );
            return self.fail(if let Some(Compound::Map { .. }) = self.model.compound(ty) {
                error.hint("a map has every key; those in use are `keys(m)`")
            } else {
                error
            });
        };
        let member = self.require(member.0, member.1, Shown::of(item), "what is looked for")?;
        Some(if ty == Type::IdSet {
            ExprKind::Contains(Box::new(set), Box::new(member))
        } else {
            self.made(Op::Has, vec![set, member], Type::Bool).0
        })
    }

    /// `|`, `&`, `-` and `+` from left to right, where the first operand is a collection.
    pub(super) fn combined(&mut self, first: Value, rest: Vec<(&'static str, Value)>, span: Span) -> Option<Typed> {
        if rest.len() > caloris_syntax::limits::NESTING {
            return self.fail(Diagnostic::too_many(
                "operators on collections in a row",
                caloris_syntax::limits::NESTING,
                span,
            ));
        }
        let mut left = first;
        for (operator, right) in rest {
            let (noun, is_truth, at) = (self.noun(left.1), left.1 == Shown::Bool, left.0.span.to(right.0.span));
            let between = Span { start: left.0.span.end, end: right.0.span.start };
            let (operands, ty) = self.alike(&[left, right], at, &format!("the operands of `{operator}`"))?;
            let is_seq = self.is_seq(Shown::of(ty));
            let op = match (operator, self.model.item_type(ty).map(|_| is_seq)) {
                ("|", Some(false)) => Op::Union,
                ("&", Some(false)) => Op::Intersection,
                ("-", Some(false)) => Op::Difference,
                ("+", Some(true)) => Op::Concatenation,
                (_, kind) => {
                    let error =
                        Diagnostic::new(Code::TypeMismatch, at, format!("`{operator}` does not apply to {noun}"));
                    let doubled = format!("{operator}{operator}");
                    let fixed = self.source.text(between).replacen(operator, &doubled, 1);
                    return self.fail(match kind {
                        Some(false) => error.hint("sets have `|`, `&` and `-`"),
                        Some(true) => error.hint("seqs have `+`"),
                        None if is_truth => error.hint(format!("did you mean `{doubled}`?")).replacing(between, fixed),
                        None => error,
                    });
                }
            };
            left = (Expr::rich(op, operands, ty, at), Shown::of(ty));
        }
        Some((left.0.kind, left.1))
    }

    pub(super) fn note_type(&mut self, name: Name<'a>, ty: Type) {
        let text = ty.name(&self.model);
        let known = self.model.binders.entry(name.span.start).or_default();
        known.extend((known.len() < caloris_syntax::limits::ERRORS && !known.contains(&text)).then_some(text));
    }

    /// A new local, and the name as it stands for that.
    pub(super) fn local(&mut self, name: Name<'a>, ty: Type) -> (LocalId, Named<'a>) {
        self.note_type(name, ty);
        let id = self.model.locals.push(LocalName { name: name.text.to_owned(), ty });
        (id, Named { name, value: Some((Expr::rich(Op::Local(id), Vec::new(), ty, name.span), Shown::of(ty))) })
    }

    /// What a binder ranges over, where that is no places, with the type of its values.
    pub(super) fn source(&mut self, written: &tree::Expr<'a>, context: NameContext<'_, 'a>) -> Option<(Expr, Type)> {
        let (op, operands, item) = match &written.kind {
            tree::ExprKind::Range(ends) => (
                Op::Range,
                every(ends.iter().map(|own| self.expect(own, Shown::Int, context, "an end of a range")))?,
                Type::Int(None),
            ),
            tree::ExprKind::Name(name)
                if !self.is_value(*name, context) && self.names.find(Kind::Enum, name.text).is_some() =>
            {
                let Some(Symbol::Enum(id)) = self.lookup(Kind::Enum, *name) else {
                    return self.fail(Diagnostic::new(
                        Code::TypeMismatch,
                        name.span,
                        "a binder cannot range over all values of a record",
                    ));
                };
                let size = self.model.enums[id].values.len() as u32;
                (
                    Op::Range,
                    [0, i128::from(size) - 1].map(|end| Expr::new(ExprKind::Int(end), name.span)).into(),
                    Type::Enum { id, size },
                )
            }
            tree::ExprKind::Call(name, arguments)
                if name.text == "messages" && self.find_definition(*name).is_none() =>
            {
                let event = self.sent_event(*name, arguments, context)?;
                (Op::Messages(event), Vec::new(), self.message_type(event))
            }
            _ => {
                let value = self.expression(written, context)?;
                let ty = self.type_of(&value);
                let Some(item) = self.model.item_type(ty) else {
                    let message = format!(
                        "a binder ranges over places, a set, a seq, an enum or `a..b`, but this is {}",
                        self.noun(value.1)
                    );
                    let error = Diagnostic::new(Code::TypeMismatch, written.span, message);
                    return self.fail(if let Some(Compound::Map { .. }) = self.model.compound(ty) {
                        error.hint("the keys of a map are `keys(m)`")
                    } else {
                        error
                    });
                };
                return Some((value.0, item));
            }
        };
        let ty = self.seq_of(item);
        Some((Expr::rich(op, operands, ty, written.span), item))
    }

    fn sent_event(
        &mut self,
        name: Name<'a>,
        arguments: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<crate::model::EventId> {
        if !context.sees_network {
            let error =
                Diagnostic::new(Code::OutOfScope, name.span, "only a property can look at the messages in flight");
            return self.fail(error.hint("a process knows only what it has received; keep that in a variable"));
        }
        let [tree::Expr { kind: tree::ExprKind::Name(event), .. }] = arguments else {
            return self.fail(Diagnostic::new(Code::Syntax, name.span, "`messages` takes the name of one `msg`"));
        };
        self.event(*event).and_then(|id| match self.model.events[id].kind.is_message() {
            true => Some(id),
            false => self.fail(Diagnostic::new(
                Code::WrongSend,
                event.span,
                format!("`{}` is no `msg`, so it is never in flight", event.text),
            )),
        })
    }
}
