//! Tree → model: names and types. Checking goes on after an error, to report several in one run.

mod agreements;
mod expressions;
mod properties;
mod statements;

use ahash::AHashMap;

use super::{Event, Handler, Location, Model, Range, Trigger, Type, Variable};
use crate::syntax::tree::{self, Name, Tree};
use crate::syntax::{Code, Diagnostic, limits};

/// Each kind has names of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Variable,
    Event,
    Location,
    Agreement,
    Property,
}

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Event => "event",
            Self::Location => "location",
            Self::Agreement => "agreement",
            Self::Property => "property",
        }
    }
}

#[derive(Default)]
struct Resolver<'a> {
    model: Model,
    names: AHashMap<(Kind, &'a str), usize>,
    /// In the order of declaration, so that hints are repeatable.
    declared: Vec<(Kind, &'a str)>,
    errors: Vec<Diagnostic>,
}

/// Resolves a model and the properties added to it. The caller fills in the model's source.
pub fn resolve<'a>(tree: &Tree<'a>, added: &[tree::Property<'a>]) -> Result<Model, Vec<Diagnostic>> {
    let mut resolver = Resolver::default();
    resolver.model.name = tree.name.map_or("", |name| name.text).to_owned();
    tree.variables.iter().for_each(|variable| resolver.variable(variable));
    tree.events.iter().for_each(|event| resolver.event(event));
    resolver.locations(tree);
    resolver.agreements(tree);
    for (id, location) in tree.locations.iter().enumerate() {
        location.handlers.iter().for_each(|handler| resolver.handler(id, handler));
    }
    resolver.properties(tree, added);
    let Resolver { model, mut errors, .. } = resolver;
    errors.sort_by_key(|error| error.span);
    errors.dedup();
    errors.truncate(limits::ERRORS);
    if errors.is_empty() { Ok(model) } else { Err(errors) }
}

impl<'a> Resolver<'a> {
    fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(error);
        None
    }

    fn report(&mut self, error: Diagnostic) {
        self.errors.push(error);
    }

    fn declare(&mut self, kind: Kind, name: Name<'a>, id: usize) {
        if *self.names.entry((kind, name.text)).or_insert(id) == id {
            self.declared.push((kind, name.text));
        } else {
            let message = format!("the {} `{}` is declared twice", kind.noun(), name.text);
            self.report(
                Diagnostic::new(Code::DuplicateName, name.span, message).hint("rename or remove one of the two"),
            );
        }
    }

    fn find(&self, kind: Kind, name: Name<'a>) -> Option<usize> {
        self.names.get(&(kind, name.text)).copied()
    }

    fn lookup(&mut self, kind: Kind, name: Name<'a>) -> Option<usize> {
        // Looking for the nearest name is slow, and errors past the limit are not shown.
        if self.errors.len() > 4 * limits::ERRORS {
            return self.find(kind, name);
        }
        self.find(kind, name).or_else(|| {
            let error =
                Diagnostic::new(Code::UnknownName, name.span, format!("unknown {} `{}`", kind.noun(), name.text));
            let known = self.declared.iter().filter(|declared| declared.0 == kind).map(|declared| declared.1);
            let error = error.offer(name.text, known);
            self.fail(error)
        })
    }

    fn ty(&mut self, ty: tree::Type) -> Type {
        match ty {
            tree::Type::Int(Some((low, high))) if low.value > high.value => {
                let (span, low, high) = (low.span.to(high.span), low.value, high.value);
                let error = Diagnostic::new(Code::EmptyRange, span, format!("the range from {low} to {high} is empty"));
                self.report(error.hint(format!("the low bound comes first: `int[{high}, {low}]`")));
                Type::Int(Some(Range { low: high, high: low }))
            }
            tree::Type::Int(range) => Type::Int(range.map(|(low, high)| Range { low: low.value, high: high.value })),
            tree::Type::Bool => Type::Bool,
            tree::Type::Id => Type::Id,
            tree::Type::IdSet => Type::IdSet,
        }
    }

    fn variable(&mut self, variable: &tree::Variable<'a>) {
        let (name, ty) = (variable.name.text, self.ty(variable.ty));
        let mut initial = ty.range().map_or(0, |range| range.low);
        if let Some(literal) = &variable.initial {
            match (&literal.kind, ty) {
                (&tree::ExprKind::Number(value), Type::Int(Some(range))) if !range.holds(value) => {
                    let message = format!("the initial value {value} is outside the range of `{name}`, which is {ty}");
                    self.report(Diagnostic::new(Code::OutOfRange, literal.span, message));
                }
                (&tree::ExprKind::Number(value), Type::Int(_)) => initial = value,
                (&tree::ExprKind::Bool(value), Type::Bool) => initial = value.into(),
                (tree::ExprKind::NoId, Type::Id) => {}
                _ => {
                    let message = format!("`{name}` is of type {ty}, and cannot start with this value");
                    self.report(Diagnostic::new(Code::TypeMismatch, literal.span, message));
                }
            }
        }
        self.declare(Kind::Variable, variable.name, self.model.variables.len());
        self.model.variables.push(Variable { name: name.to_owned(), ty, initial, partition: None });
    }

    fn event(&mut self, event: &tree::Event<'a>) {
        let (name, payload) = (event.name.text.to_owned(), event.payload.map(|ty| self.ty(ty)));
        self.declare(Kind::Event, event.name, self.model.events.len());
        self.model.events.push(Event { name, broadcast: event.broadcast, env: event.env.is_some(), payload });
    }

    fn locations(&mut self, tree: &Tree<'a>) {
        let (mut initial, mut first) = (None, 0);
        for (id, location) in tree.locations.iter().enumerate() {
            self.declare(Kind::Location, location.name, id);
            let passive = location.passive.iter().filter_map(|&event| self.lookup(Kind::Event, event)).collect();
            let handlers = first..first + location.handlers.len();
            first = handlers.end;
            let Name { text, span } = location.name;
            self.model.locations.push(Location { name: text.to_owned(), span, handlers, passive });
            match (location.initial, initial) {
                (Some(span), Some(earlier)) => {
                    let message = format!("`{text}` is a second initial location");
                    let hint = format!("every process starts in `{earlier}`; remove `initial` from one of the two");
                    self.report(Diagnostic::new(Code::InitialLocation, span, message).hint(hint));
                }
                (Some(_), None) => (initial, self.model.initial) = (Some(text), id),
                (None, _) => {}
            }
        }
        if initial.is_none() {
            let span = tree.locations.first().map(|first| first.name).or(tree.name).map(|name| name.span);
            let error = Diagnostic::new(Code::InitialLocation, span, "the model has no initial location");
            self.report(error.hint("write `initial location` for the one in which every process starts"));
        }
    }

    fn handler(&mut self, location: usize, handler: &tree::Handler<'a>) {
        let trigger = match &handler.trigger {
            tree::Trigger::Internal => Some(Trigger::Internal),
            tree::Trigger::Receive(event) => self.lookup(Kind::Event, *event).map(Trigger::Receive),
            tree::Trigger::Partition(agreement) | tree::Trigger::Consensus(agreement, _) => {
                self.find(Kind::Agreement, agreement.name).map(Trigger::Agreement)
            }
        };
        let proposal = match handler.trigger {
            tree::Trigger::Consensus(_, Some(variable)) => self.find(Kind::Variable, variable),
            _ => None,
        };
        let scope = |in_guard| expressions::NameContext::Handler { trigger, in_guard };
        let guard = handler.guard.as_ref().and_then(|guard| self.condition(guard, scope(true)));
        let bodies = handler.bodies.iter().map(|body| self.body(body, scope(false), &mut Some(false))).collect();
        let (trigger, head, span) = (trigger.unwrap_or(Trigger::Internal), handler.head, handler.span);
        self.model.handlers.push(Handler { location, trigger, proposal, guard, bodies, head, span });
    }
}
