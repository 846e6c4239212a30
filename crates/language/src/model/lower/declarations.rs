//! Constants, enums, parameters, variables and events. Constants and the values of enums become integers.

use caloris_syntax::tree::{self, Medium, Name, Tree, Typed};
use caloris_syntax::{Code, Diagnostic, ITEM_WORDS, Span, limits};

use super::Lowering;
use super::expressions::Shown;
use super::names::{Kind, NameContext};
use crate::model::{
    Argument, ArgumentId, Enum, Event, EventId, EventKind, ExprKind, Holder, Range, Start, Symbol, Type, VarId,
    Variable,
};

impl<'a> Lowering<'a> {
    pub(super) fn is_within_limits(&mut self, tree: &Tree<'a>) -> bool {
        let kinds: [(&str, Vec<Span>); 7] = [
            ("variables", tree.variables().map(|own| own.declared.span).collect()),
            ("events", tree.events.iter().map(|own| own.keyword).collect()),
            ("roles", tree.roles.iter().map(|own| own.name.span).collect()),
            ("constants", tree.constants.iter().map(|own| own.0.span).collect()),
            ("enums", tree.enums.iter().map(|own| own.0.span).collect()),
            ("parameters", tree.parameters.iter().map(|own| own.span).collect()),
            ("assumptions", tree.assumptions.iter().map(|own| own.span).collect()),
        ];
        for (kind, spans) in kinds {
            self.errors.extend(
                spans.get(limits::DECLARATIONS).map(|&span| Diagnostic::too_many(kind, limits::DECLARATIONS, span)),
            );
        }
        let excess = tree.enums.iter().find_map(|own| own.1.get(limits::ENUM_VALUES));
        self.errors.extend(excess.map(|value| Diagnostic::too_many("values", limits::ENUM_VALUES, value.span)));
        self.errors.is_empty()
    }

    pub(super) fn declarations(&mut self, tree: &Tree<'a>, settings: &[(String, i128)]) {
        for (name, value) in &tree.constants {
            let setting = settings.iter().rev().find(|setting| setting.0 == name.text).map(|setting| setting.1);
            let written = self.number(value, "a constant");
            self.declare(Kind::Value, *name, Symbol::Constant(self.model.constants.len()));
            self.model.constants.push((name.text.to_owned(), setting.or(written).unwrap_or(1)));
        }
        for (name, values) in &tree.enums {
            if ITEM_WORDS.iter().chain(&["int", "bool", "id", "idset", "idSet", "unit"]).any(|word| *word == name.text)
            {
                self.report(Diagnostic::new(
                    Code::DuplicateName,
                    name.span,
                    format!("`{}` cannot be the name of a type", name.text),
                ));
            }
            let values_named = values.iter().map(|value| value.text.to_owned()).collect();
            let id = self.model.enums.push(Enum { name: name.text.to_owned(), values: values_named });
            self.declare(Kind::Enum, *name, Symbol::Enum(id));
            (0..)
                .zip(values)
                .for_each(|(index, value)| self.declare(Kind::Value, *value, Symbol::EnumValue(id, index)));
        }
        for name in &tree.parameters {
            let id = self.model.parameters.push(name.text.to_owned());
            self.declare(Kind::Value, *name, Symbol::Parameter(id));
        }
        for variable in &tree.shared {
            let ty = self.ty(&variable.declared.ty);
            let declared = (self.new_variable(variable.declared.name, ty, Holder::Shared), self.start(variable, ty));
            self.model.shared.push(declared);
        }
        tree.events.iter().for_each(|event| self.declare_event(event));
    }

    /// Arithmetic over literals and constants. `what` is the subject of a sentence.
    pub(super) fn number(&mut self, expr: &tree::Expr<'a>, what: &str) -> Option<i128> {
        match self.expect(expr, Shown::Int, NameContext::GLOBAL, what)? {
            value if value.any(&|part| !matches!(part.kind, ExprKind::Int(_) | ExprKind::Arithmetic(..))) => {
                let error =
                    Diagnostic::new(Code::NotConstant, expr.span, format!("{what} must be the same in every run"));
                self.fail(error.hint(
                    "use literals and constants; to count up to a parameter or `n`, compare a `count(…)` with it",
                ))
            }
            value => value.as_int().or_else(|| {
                self.fail(Diagnostic::new(
                    Code::LimitExceeded,
                    expr.span,
                    "this number is too large: the limit is 2^64",
                ))
            }),
        }
    }

    pub(super) fn ty(&mut self, ty: &tree::Type<'a>) -> Type {
        match ty {
            tree::Type::Int(None) => Type::Int(None),
            tree::Type::Int(Some(bounds)) => {
                let [Some(low), Some(high)] = [0, 1].map(|end| self.number(&bounds[end], "a bound")) else {
                    return Type::Int(Some(Range { low: -limits::NUMBER, high: limits::NUMBER }));
                };
                if low > high {
                    let span = bounds[0].span.to(bounds[1].span);
                    let error =
                        Diagnostic::new(Code::EmptyRange, span, format!("the range from {low} to {high} is empty"));
                    let swapped = [1, 0].map(|end| self.source.condition_text(bounds[end].span)).join(", ");
                    let error = error.hint(format!("the low bound comes first: `int[{high}, {low}]`"));
                    // The span of a bound leaves out any brackets round it.
                    let has_brackets = self.source.text(span).contains(['(', ')']);
                    self.report(if has_brackets { error } else { error.replacing(span, swapped) });
                }
                Type::Int(Some(Range::of(low).join(Range::of(high))))
            }
            tree::Type::Bool => Type::Bool,
            tree::Type::Id => Type::Id,
            tree::Type::IdSet => Type::IdSet,
            tree::Type::Named(name) => match self.names.find(Kind::Enum, name.text) {
                Some(symbol @ Symbol::Enum(id)) => {
                    self.refer(*name, symbol, false);
                    Type::Enum { id, size: self.model.enums[id].values.len() as u32 }
                }
                _ => {
                    let known = |own: &Self| {
                        ["int", "bool", "id", "idset"]
                            .into_iter()
                            .chain(own.names.of_kind(|kind| kind == Kind::Enum))
                            .collect()
                    };
                    self.unknown("type", *name, known).unwrap_or(Type::Int(None))
                }
            },
        }
    }

    pub(super) fn new_variable(&mut self, name: Name<'a>, ty: Type, holder: Holder) -> VarId {
        let id = self.model.variables.push(Variable { name: name.text.to_owned(), ty, holder, floor: None });
        self.declare(Kind::Value, name, Symbol::Variable(id));
        id
    }

    pub(super) fn start(&mut self, variable: &tree::Variable<'a>, ty: Type) -> Start {
        let (name, plain) = (variable.declared.name.text, Start::Value(ty.plain_start()));
        let Some(written) = &variable.initial else { return plain };
        if matches!(written.kind, tree::ExprKind::Name(word) if word.text == "any")
            && !matches!(self.names.find(Kind::Value, "any"), Some(Symbol::Constant(_) | Symbol::EnumValue(..)))
        {
            self.refuse_set(ty, written.span, "start with `any`");
            return Start::Any;
        }
        let Some((value, shown)) = self.expression(written, NameContext::GLOBAL) else { return plain };
        let type_name = ty.name(&self.model);
        let start = match value.kind {
            ExprKind::Int(value) => Some(value),
            ExprKind::Bool(value) => Some(value.into()),
            ExprKind::NoId => Some(0),
            ExprKind::Set(members) if members.is_empty() => Some(0),
            _ => None,
        };
        match start.filter(|_| shown == Shown::of(ty)) {
            Some(value) if ty.range().is_none_or(|range| range.holds(value)) => return Start::Value(value),
            Some(value) => {
                let message =
                    format!("the initial value {value} is outside the range of `{name}`, which is {type_name}");
                self.report(Diagnostic::new(Code::OutOfRange, written.span, message));
            }
            None => {
                let error = Diagnostic::new(
                    Code::TypeMismatch,
                    written.span,
                    format!("`{name}` is of type {type_name}, and cannot start with this value"),
                );
                self.report(
                    error.hint("a variable starts with a literal, a constant or `any`, which an `assume` can narrow"),
                );
            }
        }
        plain
    }

    fn refuse_set(&mut self, ty: Type, span: Span, what: &str) {
        if ty == Type::IdSet {
            let error = Diagnostic::new(Code::TypeMismatch, span, format!("an idset cannot {what}"));
            self.report(error.hint("use an `id`, and add one process to a set at a time"));
        }
    }

    /// The fields of `event`, or the parameters of an action, which is called `owner`.
    pub(super) fn arguments(&mut self, written: &[Typed<'a>], event: Option<EventId>, owner: &str) -> Vec<ArgumentId> {
        if let Some(excess) = written.get(limits::FIELDS) {
            self.report(Diagnostic::too_many("fields", limits::FIELDS, excess.span));
        }
        let mut ids = Vec::new();
        for (position, Typed { ty, name, span }) in written.iter().enumerate().take(limits::FIELDS) {
            if written[..position].iter().any(|earlier| earlier.name.text == name.text) {
                self.twice(if event.is_some() { "field" } else { "parameter" }, *name);
            }
            let ty = self.ty(ty);
            match event.map(|event| self.model.events[event].kind) {
                None => self.refuse_set(ty, *span, "be the parameter of an action"),
                Some(EventKind::Input | EventKind::EnvBroadcast) => {
                    self.refuse_set(ty, *span, "be a field of an `env` event")
                }
                Some(EventKind::Message { .. }) => self.refuse_set(ty, *span, "be a field of a `msg`"),
                Some(EventKind::Rendezvous | EventKind::Broadcast) => {}
            }
            let is_implicit = name.span == *span;
            let title = if is_implicit { owner.to_owned() } else { format!("{owner}.{}", name.text) };
            let id = self.model.arguments.push(Argument {
                name: name.text.to_owned(),
                ty,
                event,
                position,
                title,
                floor: None,
            });
            if !is_implicit {
                self.refer(*name, Symbol::Argument(id), true);
            }
            ids.push(id);
        }
        ids
    }

    fn declare_event(&mut self, event: &tree::Event<'a>) {
        let kind = match (event.medium, event.env) {
            (Medium::Rendezvous, None) => EventKind::Rendezvous,
            (Medium::Rendezvous, Some(_)) => EventKind::Input,
            (Medium::Broadcast, None) => EventKind::Broadcast,
            (Medium::Broadcast, Some(_)) => EventKind::EnvBroadcast,
            (Medium::Message | Medium::OnceMessage, env) => {
                if env.is_some() {
                    let error = Diagnostic::new(
                        Code::Syntax,
                        event.keyword,
                        "a `msg` travels between processes, and cannot be `env`",
                    );
                    self.report(error.hint("an input that may come at any time is an `env rz`"));
                }
                EventKind::Message { once: event.medium == Medium::OnceMessage }
            }
        };
        let id = self.model.events.push(Event { name: event.name.text.to_owned(), kind, fields: Vec::new() });
        self.declare(Kind::Event, event.name, Symbol::Event(id));
        self.model.events[id].fields = self.arguments(&event.fields, Some(id), event.name.text);
    }
}
