//! What a name means, alone and before or after a dot.

use crate::model::{Compound, Op};
use caloris_syntax::tree::{self, Name, Suffix};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::Lowering;
use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext, Owner};
use crate::model::{AgreementKind, ArgumentId, EventId, Expr, ExprKind, Start, Symbol, Trigger, Type, VarId};

const MEMBERS: [&str; 6] = ["payld", "sID", "winS", "loseS", "decVar", "contains"];

/// The usual spelling of a member that may be written in any letter case.
pub(super) fn member(name: Name<'_>) -> Option<&'static str> {
    let is = |member: &str| name.text.eq_ignore_ascii_case(member);
    MEMBERS.into_iter().find(|member| is(member)).or(is("payload").then_some("payld"))
}

/// 0 for `winS`, and 1 for `loseS`.
fn side(name: Name<'_>) -> Option<usize> {
    ["winS", "loseS"].into_iter().position(|side| member(name) == Some(side))
}

impl<'a> Lowering<'a> {
    pub(super) fn parameter(&self, name: Name<'_>, context: NameContext<'_, '_>) -> Option<ArgumentId> {
        context.handler?.parameters.iter().copied().find(|&id| self.model.arguments[id].name == name.text)
    }

    fn argument(&mut self, name: Name<'_>, id: ArgumentId) -> Typed {
        self.refer(name, Symbol::Argument(id), false);
        (ExprKind::Argument(id), Shown::of(self.model.arguments[id].ty))
    }

    pub(super) fn is_value(&self, name: Name<'a>, context: NameContext<'_, 'a>) -> bool {
        context.level(name).is_some()
            || self.parameter(name, context).is_some()
            || self.names.find(Kind::Value, name.text).is_some()
            || context.named.iter().any(|own| own.name.text == name.text)
            || self.find_definition(name).is_some()
    }

    pub(super) fn name(&mut self, name: Name<'a>, context: NameContext<'_, 'a>) -> Option<Typed> {
        // A binder of processes has removed any earlier name that it hides.
        if let Some(named) = context.named.iter().rfind(|own| own.name.text == name.text) {
            self.refer(name, Symbol::Binder(named.name.span.start), false);
            let (value, shown) = named.value.as_ref()?;
            self.size += value.size();
            if self.size > limits::EXPRESSIONS || value.size() > limits::EXPANSION / 4 {
                let is_first = self.errors.is_empty();
                self.errors.extend(
                    is_first.then(|| {
                        Diagnostic::too_many("parts that definitions expand to", limits::EXPANSION, name.span)
                    }),
                );
                return None;
            }
            return Some((value.kind.clone(), *shown));
        }
        if let Some((level, binder)) = context.level(name) {
            self.refer(name, Symbol::Binder(binder.span.start), false);
            return Some((ExprKind::Bound(level), Shown::Id));
        }
        if let Some(id) = self.parameter(name, context) {
            return Some(self.argument(name, id));
        }
        let Some(symbol) = self.names.find(Kind::Value, name.text) else {
            if let Some(index) = self.find_definition(name) {
                return self.defined_value(index, name, &[], None, context);
            } else if name.text == "n" {
                return Some((ExprKind::Processes, Shown::Tally));
            }
            let fields = context.handler.and_then(|own| {
                if let Trigger::Receive(event) = own.trigger? { Some(&self.model.events[event]) } else { None }
            });
            if let Some(event) =
                fields.filter(|event| event.fields.iter().any(|&id| self.model.arguments[id].name == name.text))
            {
                let error = Diagnostic::new(Code::UnknownName, name.span, format!("unknown variable `{}`", name.text));
                return self.fail(error.suggest(&format!("{}.{}", event.name, name.text)));
            }
            let defined = self.names.of_kind(|kind| kind == Kind::Definition).collect::<Vec<_>>();
            let bound = context
                .bound
                .iter()
                .flatten()
                .chain(context.named.iter().map(|own| &own.name))
                .map(|own| own.text)
                .chain(defined);
            return self
                .unknown("variable", name, |own| own.names.of_kind(|kind| kind == Kind::Value).chain(bound).collect());
        };
        self.refer(name, symbol, false);
        match symbol {
            Symbol::Constant(index) => Some((ExprKind::Int(self.model.constants[index].1), Shown::Int)),
            Symbol::EnumValue(id, value) => Some((ExprKind::Int(value.into()), Shown::Enum(id))),
            Symbol::Parameter(id) => Some((ExprKind::Parameter(id), Shown::Tally)),
            Symbol::Role(role) => {
                Some((ExprKind::Single(self.model.singles.iter().position(|&own| own == role)?), Shown::Id))
            }
            Symbol::Variable(variable) => {
                let is_held = match context.owner {
                    Owner::Runner(role) => self.model.roles[role].has(variable),
                    Owner::Placed(_, locations) => locations.iter().any(|&at| self.model.role_at(at).has(variable)),
                    Owner::Nobody => true,
                };
                if !is_held && !self.model.is_shared(variable) {
                    return self.foreign(variable, name);
                }
                self.read(variable, name.span, context)
            }
            _ => None,
        }
    }

    /// A variable that is named without an id before it.
    fn read(&mut self, variable: VarId, span: Span, context: NameContext<'_, 'a>) -> Option<Typed> {
        let (model, shown) = (&self.model, Shown::of(self.model.variables[variable].ty));
        let kind = match context.owner {
            Owner::Placed(..) if model.is_shared(variable) && context.handler.is_some() => ExprKind::Before(variable),
            _ if model.is_shared(variable) => ExprKind::Var(variable),
            Owner::Runner(_) => ExprKind::Var(variable),
            Owner::Placed(process, _) => ExprKind::Of(Box::new(self.copy(process)?), variable),
            Owner::Nobody if model.is_common_set(variable) && model.roles.len() == 1 => {
                self.common_set(variable, span, context)
            }
            Owner::Nobody => {
                let name = &model.variables[variable].name;
                let single = model
                    .singles
                    .iter()
                    .map(|&role| &model.roles[role])
                    .find(|role| role.has(variable))
                    .map(|role| role.name.as_str());
                let error = Diagnostic::new(Code::OutOfScope, span, format!("say whose `{name}` this is"));
                return self.fail(match context.bound.iter().flatten().next().map(|first| first.text).or(single) {
                    Some(id) => error.hint(format!("write `{id}.{name}`")).replacing(span, format!("{id}.{name}")),
                    None => error.hint(format!("write `forall q: … q.{name} …`")),
                });
            }
        };
        Some((kind, shown))
    }

    pub(super) fn default_of(&mut self, name: Name<'a>, context: NameContext<'_, 'a>) -> Option<Typed> {
        let variable = self.variable(name)?;
        let own = if let Owner::Runner(role) = context.owner { self.model.roles[role].start(variable) } else { None };
        let ty = self.model.variables[variable].ty;
        let value = match own.or(self.model.starts(variable).next()) {
            Some(Start::Value(value)) => value,
            Some(Start::Any) | None => ty.plain_start(),
        };
        let kind = match ty {
            Type::Int(_) | Type::Enum { .. } => ExprKind::Int(value),
            Type::Bool => ExprKind::Bool(value != 0),
            Type::Id => ExprKind::NoId,
            Type::IdSet => ExprKind::Set(Vec::new()),
            Type::Compound(_) => self.made(Op::Plain, Vec::new(), ty).0,
        };
        Some((kind, Shown::of(ty)))
    }

    pub(super) fn path(
        &mut self,
        first: &tree::Expr<'a>,
        suffixes: &[Suffix<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        if suffixes.len() > limits::NESTING {
            return self.fail(Diagnostic::too_many("dots", limits::NESTING, first.span));
        }
        let qualified = match (&first.kind, suffixes) {
            (tree::ExprKind::Name(base), [Suffix::Member(name), rest @ ..]) => {
                self.qualified(*base, *name, rest, context).map(|found| (found, base.span.to(name.span)))
            }
            _ => None,
        };
        let ((mut expr, mut shown), mut rest) = match qualified {
            Some(((typed, rest), span)) => (typed.map(|(kind, shown)| (Expr { kind, span }, shown))?, rest),
            None => (self.expression(first, context)?, suffixes),
        };
        while let Some((suffix, tail)) = rest.split_first() {
            let (start, mut end) = (expr.span, expr.span);
            rest = tail;
            let record = match shown {
                Shown::Compound(id) => {
                    if let Compound::Record(record) = self.model.compounds[id] {
                        Some(record)
                    } else {
                        None
                    }
                }
                _ => None,
            };
            let (kind, next) = match (suffix, tail) {
                (Suffix::Index(index), _) => {
                    end = self.closed(index.span);
                    self.indexed((expr, shown), index, None, context)?
                }
                (Suffix::Slice(from, to), _) => {
                    end = self.closed(to.as_ref().unwrap_or(from).span);
                    self.indexed((expr, shown), from, Some(to), context)?
                }
                (Suffix::Member(name), _) if record.is_some() => {
                    end = name.span;
                    self.field_of(expr, record?, *name)?
                }
                (Suffix::Member(name), _)
                    if shown == Shown::Id
                        && self.names.find(Kind::Value, name.text).is_none()
                        && self.find_definition(*name).is_some() =>
                {
                    end = name.span;
                    self.defined_value(self.find_definition(*name)?, *name, &[], Some(&expr), context)?
                }
                (Suffix::Method(name, arguments), _) if shown == Shown::Id && self.find_definition(*name).is_some() => {
                    self.defined_value(self.find_definition(*name)?, *name, arguments, Some(&expr), context)?
                }
                (Suffix::Method(name, arguments), _) => self.method(expr, shown, *name, Some(arguments), context)?,
                (Suffix::Member(name), _) if shown != Shown::Id && shown != Shown::Undecided => {
                    self.method(expr, shown, *name, None, context)?
                }
                (Suffix::Member(name), [Suffix::Member(last), tail @ ..])
                    if side(*last).is_some() && self.find_agreement(*name).is_some() =>
                {
                    (rest, end) = (tail, last.span);
                    (ExprKind::Of(Box::new(expr), self.partition_sets(*name)?[side(*last)?]), Shown::IdSet)
                }
                (Suffix::Member(name), _) => {
                    let variable = self.variable(*name)?;
                    if self.model.is_shared(variable) {
                        let error = Diagnostic::new(
                            Code::OutOfScope,
                            start.to(name.span),
                            format!("`{}` is shared, and belongs to no process", name.text),
                        );
                        return self.fail(error.suggest(name.text));
                    }
                    end = name.span;
                    (ExprKind::Of(Box::new(expr), variable), Shown::of(self.model.variables[variable].ty))
                }
            };
            (expr, shown) = (Expr::new(kind, start.to(end)), next);
        }
        Some((expr.kind, shown))
    }

    /// The `]` after an index.
    fn closed(&self, index: Span) -> Span {
        let line = self.source.line(index.end);
        let rest = self.source.text(Span { start: index.end, end: line.end.max(index.end) });
        Span::at(index.end + rest.find(']').map_or(0, |at| at + 1))
    }

    /// `base.name`, if `base` is an event or an agreement here, with the suffixes that are left.
    fn qualified<'s>(
        &mut self,
        base: Name<'a>,
        name: Name<'a>,
        rest: &'s [Suffix<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<(Option<Typed>, &'s [Suffix<'a>])> {
        let (span, event) = (base.span.to(name.span), self.find_event(base));
        if context.named.iter().any(|own| own.name.text == base.text) {
            return None;
        }
        let is_bound = context.level(base).is_some();
        let received = event.filter(|&event| context.handles(Trigger::Receive(event)));
        // A binder or an id variable that is called like an event or an agreement keeps its own members.
        let is_id = is_bound
            || self.parameter(base, context).is_some()
            || matches!(self.names.find(Kind::Value, base.text), Some(Symbol::Role(_)));
        let reads_variable =
            self.is_value(base, context) && (is_id || self.names.find(Kind::Value, name.text).is_some());
        let typed = match (member(name), rest) {
            (Some("winS" | "loseS"), _) if self.find_agreement(base).is_some() || !reads_variable => {
                self.partition_sets(base).and_then(|sets| self.read(sets[side(name)?], span, context))
            }
            _ if received.is_some_and(|event| self.field(event, name).is_some() || member(name) == Some("sID")) => {
                self.carried(base, name, context)
            }
            (Some("decVar"), [Suffix::Index(index), rest @ ..]) => {
                return Some((self.decided(base, index, span, context), rest));
            }
            (Some("decVar"), _) if !reads_variable => {
                self.fail(Diagnostic::new(Code::Syntax, name.span, "`decVar` takes an index, as in `decVar[1]`"))
            }
            (Some("payld" | "sID"), _) if !reads_variable => self.carried(base, name, context),
            _ if event.is_some() && !self.is_value(base, context) => self.carried(base, name, context),
            _ => return None,
        };
        Some((typed, rest))
    }

    fn field(&self, event: EventId, name: Name<'_>) -> Option<ArgumentId> {
        let called = |text: &str| {
            self.model.events[event].fields.iter().copied().find(|&id| self.model.arguments[id].name == text)
        };
        called(name.text).or_else(|| called(member(name).filter(|&usual| usual == "payld")?))
    }

    /// A field of an event, or its sender.
    fn carried(&mut self, base: Name<'a>, name: Name<'a>, context: NameContext<'_, 'a>) -> Option<Typed> {
        let (id, span, text) = (self.event(base)?, base.span.to(name.span), base.text);
        let event = &self.model.events[id];
        let typed = match (self.field(id, name), member(name)) {
            (Some(field), _) => self.argument(name, field),
            (None, Some("sID")) => {
                (if event.kind.is_from_environment() { ExprKind::NoId } else { ExprKind::Sender(id) }, Shown::Id)
            }
            (None, Some("payld")) if event.fields.is_empty() => {
                return self.fail(Diagnostic::new(Code::Payload, span, format!("`{text}` carries no payload")));
            }
            (None, _) => {
                let known = event.fields.iter().map(|&field| self.model.arguments[field].name.as_str()).chain(["sID"]);
                let error =
                    Diagnostic::new(Code::UnknownName, name.span, format!("`{text}` has no field `{}`", name.text))
                        .offer(name.text, known);
                return self.fail(error);
            }
        };
        if context.handles(Trigger::Receive(id)) {
            return Some(typed);
        }
        let message = format!("`{text}.{}` is known only inside a handler `on recv({text})`", name.text);
        let hint = match context.handler.is_some_and(|own| own.is_hidden) {
            true => "a definition does not see the event; pass the value as an argument",
            false => "store it in a variable there",
        };
        self.fail(Diagnostic::new(Code::OutOfScope, span, message).hint(hint))
    }

    /// `.name` or `.name(…)` after something that is no id.
    fn method(
        &mut self,
        base: Expr,
        shown: Shown,
        name: Name<'a>,
        arguments: Option<&[tree::Expr<'a>]>,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        if let (Some("contains"), Some([id])) = (member(name), arguments) {
            let member = self.expression(id, context)?;
            return Some((self.membership(member, (base, shown), "what is asked `contains`")?, Shown::Bool));
        }
        if let (Shown::Compound(id), "size" | "len" | "length" | "keys") = (shown, name.text) {
            let function = match self.model.compounds[id] {
                Compound::Seq { .. } => "len",
                Compound::Map { .. } => "keys",
                Compound::Set(_) | Compound::Record(_) => "size",
            };
            let text = self.source.condition_text(base.span);
            let error = Diagnostic::new(Code::Unsupported, name.span, format!("`{text}` has no `{}`", name.text));
            return self.fail(error.hint(format!("write `{function}({text})`")));
        }
        let (set, span) = (self.source.condition_text(base.span), base.span.to(name.span));
        let instead = match name.text.to_lowercase().replace('_', "").as_str() {
            _ if shown != Shown::IdSet => {
                return self.fail(Diagnostic::new(
                    Code::TypeMismatch,
                    span,
                    format!("`{set}` is {}, and has no `{}`", self.noun(shown), name.text),
                ));
            }
            "size" | "len" | "length" | "count" | "card" => format!("size({set})"),
            "isempty" | "empty" => format!("{set} == {{}}"),
            "contains" => {
                return self.fail(Diagnostic::new(
                    Code::Syntax,
                    name.span,
                    "`contains` takes one id, as in `contains(self)`",
                ));
            }
            _ => {
                let error = Diagnostic::new(Code::UnknownName, name.span, format!("a set has no `{}`", name.text));
                return self.fail(
                    error.hint("a set can be asked `contains`, compared with `==`, and measured with `size(…)`"),
                );
            }
        };
        let error = Diagnostic::new(Code::Unsupported, span, format!("a set has no `{}`", name.text))
            .hint(format!("write `{instead}`"));
        let called = Span { start: span.start, end: span.end + 2 };
        self.fail(match arguments {
            None => error.replacing(span, instead),
            Some([]) if self.source.starts_with(span.end, "()") => error.replacing(called, instead),
            Some(_) => error,
        })
    }

    fn decided(
        &mut self,
        base: Name<'a>,
        index: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let (id, name, number) = (self.agreement(base)?, base.text, self.number(index, "an index")?);
        let in_body =
            context.handles(Trigger::Agreement(id)) && context.handler.is_some_and(|handler| !handler.in_guard);
        let agreement = &mut self.model.agreements[id];
        let (AgreementKind::Consensus { ty, slots }, true) = (&mut agreement.kind, in_body) else {
            let message = format!("`{name}.decVar` is known only in the body of a handler `on consensus<{name}>`");
            return self.fail(Diagnostic::new(Code::OutOfScope, span, message));
        };
        if !(1..=agreement.count.into()).contains(&number) {
            let message = format!("`{name}` has no decided value {number}: they count from 1 to its count");
            return self.fail(Diagnostic::new(Code::OutOfRange, index.span, message));
        }
        let slot = number as usize - 1;
        if let Err(at) = slots.binary_search(&slot) {
            slots.insert(at, slot);
        }
        Some((ExprKind::Decided(id, slot), ty.map_or(Shown::Undecided, Shown::of)))
    }
}
