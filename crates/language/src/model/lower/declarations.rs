//! Constants, enums, parameters, variables and events. Constants and the values of enums become integers.

use crate::model::Op;
use caloris_syntax::tree::{self, Medium, Name, Tree, Typed};
use caloris_syntax::{Code, Diagnostic, ITEM_WORDS, Span, limits};

use super::Lowering;
use super::expressions::Shown;
use super::names::{Kind, NameContext};
use crate::model::{
    Argument, ArgumentId, Enum, Event, EventId, EventKind, ExprKind, Holder, Start, Symbol, Type, VarId, Variable,
};

impl<'a> Lowering<'a> {
    pub(super) fn is_within_limits(&mut self, tree: &Tree<'a>) -> bool {
        let kinds: [(&str, Vec<Span>); 9] = [
            ("records", tree.records.iter().map(|own| own.0.span).collect()),
            ("definitions", tree.definitions.iter().map(|own| own.name.span).collect()),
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
            self.check_type_name(*name);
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
        self.declare_records(tree);
        for variable in &tree.shared {
            let ty = self.ty(&variable.declared, variable.declared.name.text);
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

    pub(super) fn check_type_name(&mut self, name: Name<'a>) {
        if ITEM_WORDS.iter().chain(&["int", "bool", "id", "idset", "idSet", "unit"]).any(|word| *word == name.text) {
            self.report(Diagnostic::new(
                Code::DuplicateName,
                name.span,
                format!("`{}` cannot be the name of a type", name.text),
            ));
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
            self.check_choice(ty, written.span, "start with `any`");
            return Start::Any;
        }
        let Some((value, shown)) = self.expression(written, NameContext::GLOBAL) else { return plain };
        let type_name = ty.name(&self.model);
        if self.adapted(&value, shown, Shown::of(ty)).is_some_and(|own| own.op() == Some(Op::Plain)) {
            return plain;
        }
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
                self.report(error.hint(match ty {
                    Type::Compound(_) => "a record or a collection has its plain start; fill it in a first action",
                    _ => "a variable starts with a literal, a constant or `any`, which an `assume` can narrow",
                }));
            }
        }
        plain
    }

    /// The fields of `event`, or the parameters of an action, which is called `owner`.
    pub(super) fn arguments(&mut self, written: &[Typed<'a>], event: Option<EventId>, owner: &str) -> Vec<ArgumentId> {
        if let Some(excess) = written.get(limits::FIELDS) {
            self.report(Diagnostic::too_many("fields", limits::FIELDS, excess.span));
        }
        let mut ids = Vec::new();
        for (position, typed @ Typed { name, span, .. }) in written.iter().enumerate().take(limits::FIELDS) {
            if written[..position].iter().any(|earlier| earlier.name.text == name.text) {
                self.twice(if event.is_some() { "field" } else { "parameter" }, *name);
            }
            let is_implicit = name.span == *span;
            let title = if is_implicit { owner.to_owned() } else { format!("{owner}.{}", name.text) };
            let ty = self.ty(typed, &title);
            match event.map(|event| self.model.events[event].kind) {
                None => self.check_choice(ty, *span, "be the parameter of an action"),
                Some(EventKind::Input | EventKind::EnvBroadcast) => {
                    self.check_choice(ty, *span, "be a field of an `env` event")
                }
                Some(EventKind::Rendezvous | EventKind::Broadcast | EventKind::Message { .. }) => {}
            }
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
            (Medium::Message | Medium::OnceMessage | Medium::FifoMessage, env) => {
                if env.is_some() {
                    let error = Diagnostic::new(
                        Code::Syntax,
                        event.keyword,
                        "a `msg` travels between processes, and cannot be `env`",
                    );
                    self.report(error.hint("an input that may come at any time is an `env rz`"));
                }
                EventKind::Message { once: event.medium != Medium::Message }
            }
        };
        let id = self.model.events.push(Event {
            name: event.name.text.to_owned(),
            kind,
            is_fifo: event.medium == Medium::FifoMessage,
            fields: Vec::new(),
        });
        self.declare(Kind::Event, event.name, Symbol::Event(id));
        self.model.events[id].fields = self.arguments(&event.fields, Some(id), event.name.text);
    }
}
