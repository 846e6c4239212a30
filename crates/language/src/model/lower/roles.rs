//! Roles, their locations and their handlers. A handler for every location becomes one for each.

use caloris_syntax::tree::{self, Name, Tree};
use caloris_syntax::{Code, Diagnostic, Span, limits};
use itertools::Itertools;

use super::Lowering;
use super::names::{Kind, NameContext, Owner, Within};
use super::statements::Path;
use crate::model::{
    EventId, EventKind, Handler, Holder, Location, LocationId, Oddity, Role, RoleId, Start, Statement, Symbol, Trigger,
};

impl<'a> Lowering<'a> {
    pub(super) fn roles(&mut self, tree: &Tree<'a>) {
        for role in &tree.roles {
            let (name, is_single, initial) =
                (role.name.text.to_owned(), role.is_single, self.model.locations.next_idx());
            let id = self.model.roles.push(Role {
                name,
                is_single,
                variables: Vec::new(),
                locations: Vec::new(),
                initial,
                triggers: Vec::new(),
            });
            let is_new = self.names.find(Kind::Role, role.name.text).is_none();
            self.declare(Kind::Role, role.name, Symbol::Role(id));
            if is_single && is_new {
                self.declare(Kind::Value, role.name, Symbol::Role(id));
                self.model.singles.push(id);
            }
            role.variables.iter().for_each(|variable| self.role_variable(id, variable));
            self.locations(id, role);
        }
    }

    fn role_variable(&mut self, role: RoleId, variable: &tree::Variable<'a>) {
        let (name, ty) = (variable.declared.name, {
            // A later role shares the type of the first, so the parts of its own go unused and have no name.
            let is_known =
                matches!(self.names.find(Kind::Value, variable.declared.name.text), Some(Symbol::Variable(_)));
            let first = self.model.parts.len();
            let ty = self.ty(&variable.declared, variable.declared.name.text);
            self.model.parts.iter_mut().skip(first).filter(|_| is_known).for_each(|part| part.title.clear());
            ty
        });
        let start = self.start(variable, ty);
        let id = match self.names.find(Kind::Value, name.text) {
            Some(symbol @ Symbol::Variable(id)) if !self.model.is_shared(id) && !self.model.roles[role].has(id) => {
                self.refer(name, symbol, true);
                if !self.model.are_same(self.model.variables[id].ty, ty) {
                    let message = format!(
                        "`{}` is of type {} in an earlier role",
                        name.text,
                        self.model.variables[id].ty.name(&self.model)
                    );
                    let error = Diagnostic::new(Code::TypeMismatch, variable.declared.span, message);
                    self.report(error.hint("roles that share a variable's name give it the same type"));
                }
                id
            }
            _ => self.new_variable(name, ty, Holder::Process),
        };
        self.model.roles[role].variables.push((id, start));
    }

    fn add_location(&mut self, role: RoleId, name: Name<'a>, passive: Vec<EventId>) -> LocationId {
        let id = self.model.locations.push(Location {
            name: name.text.to_owned(),
            role,
            span: name.span,
            handlers: Vec::new(),
            passive,
        });
        self.declare(Kind::Location(role), name, Symbol::Location(id));
        self.model.roles[role].locations.push(id);
        id
    }

    fn passive(&mut self, names: &[Name<'a>]) -> Vec<EventId> {
        let resolve = |&name: &Name<'a>| match self.event(name)? {
            event if self.model.events[event].kind.is_message() => {
                let error = Diagnostic::new(
                    Code::WrongSend,
                    name.span,
                    format!("`{}` is a `msg`, and cannot be `passive`", name.text),
                );
                self.fail(error.hint(format!(
                    "a message that no handler takes just waits; to discard it, write `on recv({}) do skip`",
                    name.text
                )))
            }
            event => Some(event),
        };
        names.iter().filter_map(resolve).collect()
    }

    fn locations(&mut self, id: RoleId, role: &tree::Role<'a>) {
        let everywhere = self.passive(&role.everywhere.passive);
        let Some(first) = role.locations.first() else {
            self.add_location(id, role.name, everywhere);
            return;
        };
        let mut initial = None;
        for location in &role.locations {
            let (passive, text) =
                ([&everywhere[..], &self.passive(&location.reactions.passive)].concat(), location.name.text);
            let added = self.add_location(id, location.name, passive);
            match (location.initial, initial) {
                (Some(span), Some(earlier)) => {
                    let hint = format!("every process starts in `{earlier}`; remove `initial` from one of the two");
                    self.report(
                        Diagnostic::new(Code::InitialLocation, span, format!("`{text}` is a second initial location"))
                            .hint(hint)
                            .replacing(span.to(location.name.span), format!("location {text}")),
                    );
                }
                (Some(_), None) => (initial, self.model.roles[id].initial) = (Some(text), added),
                (None, _) => {}
            }
        }
        if initial.is_none() {
            let error = Diagnostic::new(
                Code::InitialLocation,
                first.name.span,
                format!("{} has no initial location", role.name.text),
            );
            let error = error.hint("write `initial location` for the one in which every process starts");
            self.report(error.replacing(Span::at(first.start), "initial "));
        }
    }

    pub(super) fn handlers(&mut self, tree: &Tree<'a>) {
        for (id, role) in self.model.roles.indices().zip(&tree.roles) {
            let (locations, before) = (self.model.roles[id].locations.clone(), self.size);
            let everywhere = role
                .everywhere
                .handlers
                .iter()
                .map(|handler| self.handler((id, role.is_fair), locations[0], handler))
                .collect_vec();
            self.size += (self.size - before) * (locations.len() - 1);
            if self.model.handlers.len() + everywhere.len() * locations.len() > limits::HANDLERS
                || self.size > limits::EXPRESSIONS
            {
                let error = Diagnostic::too_many("handlers", limits::HANDLERS, role.name.span);
                return self
                    .report(error.hint("a handler for every location counts once for each, and so does its text"));
            }
            for (index, &location) in locations.iter().enumerate() {
                let written = role.locations.get(index).map_or(&[][..], |own| &own.reactions.handlers);
                let own =
                    written.iter().map(|handler| self.handler((id, role.is_fair), location, handler)).collect_vec();
                for handler in everywhere.iter().cloned().chain(own) {
                    let added = self.model.handlers.push(Handler { location, ..handler });
                    self.model.locations[location].handlers.push(added);
                }
            }
            let model = &self.model;
            let triggers = locations.iter().map(|&at| &model.locations[at]).flat_map(|location| {
                let passive = location.passive.iter().map(|&event| Trigger::Receive(event));
                location.handlers.iter().map(|&id| model.handlers[id].trigger).chain(passive)
            });
            self.model.roles[id].triggers = triggers.sorted().dedup().collect();
        }
        self.check_shared_writes();
    }

    /// Gives `winS` and `loseS` to the roles that take part, once all mentions of them have been seen.
    pub(super) fn hand_out_partition_sets(&mut self) {
        let model = &mut self.model;
        for (agreement, role) in model.agreements.indices().cartesian_product(model.roles.indices()) {
            let sets = model.partition_sets(agreement).filter(|_| model.concerns(role, Trigger::Agreement(agreement)));
            model.roles[role].variables.extend(sets.into_iter().flatten().map(|set| (set, Start::Value(0))));
        }
    }

    fn handler(
        &mut self,
        (role, is_fair): (RoleId, bool),
        location: LocationId,
        handler: &tree::Handler<'a>,
    ) -> Handler {
        let (mut name, mut parameters, mut proposal) = (None, Vec::new(), None);
        let trigger = match &handler.trigger {
            tree::Trigger::Action { name: written, parameters: typed } => {
                if let Some(event) = written.filter(|&written| self.find_event(written).is_some()) {
                    let error = Diagnostic::new(
                        Code::DuplicateName,
                        event.span,
                        format!("`{}` is an event, and cannot name an action", event.text),
                    );
                    let hint =
                        format!("to receive it write `on recv({})`; else give the action another name", event.text);
                    self.report(error.hint(hint).replacing(event.span, format!("recv({})", event.text)));
                }
                written.iter().for_each(|&name| self.declare_action(role, name));
                name = written.map(|name| name.text.to_owned());
                parameters = self.arguments(typed, None, name.as_deref().unwrap_or("_"));
                Some(Trigger::Action)
            }
            tree::Trigger::Receive(event) => self.event(*event).map(Trigger::Receive),
            tree::Trigger::Partition(agreement) => self.find_agreement(agreement.name).map(Trigger::Agreement),
            tree::Trigger::Consensus(agreement, proposed) => {
                if let Some(Symbol::Variable(variable)) =
                    proposed.and_then(|name| self.names.find(Kind::Value, name.text))
                {
                    proposal = Some(variable);
                }
                self.find_agreement(agreement.name).map(Trigger::Agreement)
            }
        };
        let context = |in_guard| NameContext {
            owner: Owner::Runner(role),
            handler: Some(Within { trigger, in_guard, parameters: &parameters, is_hidden: false }),
            ..NameContext::GLOBAL
        };
        let fairness = self.fairness(handler, trigger, is_fair);
        let guard = handler.guard.as_ref().and_then(|guard| self.condition(guard, context(true)));
        let mut bodies = Vec::new();
        for body in &handler.bodies {
            let mut path = Path::new(role);
            let mut body = self.body(body, context(false), &mut path);
            super::loops::inline_lets(&mut body);
            bodies.push(body);
            self.model.oddities.extend(path.unreachable.map(|span| (Oddity::UnreachableCode(location), span)));
        }
        let (trigger, head, span) = (trigger.unwrap_or(Trigger::Action), handler.head, handler.span);
        Handler { location, trigger, name, parameters, proposal, fairness, guard, bodies, head, span }
    }

    /// Only one process in a step may write shared variables.
    fn check_shared_writes(&mut self) {
        let model = &self.model;
        let writers = || model.handlers.iter().filter(|handler| model.writes_shared(handler));
        let sent_by_writers: Vec<EventId> = writers().flat_map(Handler::sends).unique().collect();
        for handler in writers().unique_by(|handler| handler.head.start) {
            let who = match handler.trigger {
                Trigger::Action => continue,
                Trigger::Agreement(_) => "every member of an agreement runs its handler in the same step",
                Trigger::Receive(event) => match model.events[event].kind {
                    EventKind::Broadcast | EventKind::EnvBroadcast => {
                        "every receiver of a broadcast runs its handler in the same step"
                    }
                    EventKind::Rendezvous if sent_by_writers.contains(&event) => {
                        "a sender of this rendezvous writes shared variables too"
                    }
                    EventKind::Rendezvous | EventKind::Input | EventKind::Message { .. } => continue,
                },
            };
            let is_shared =
                |statement: &&Statement| statement.written().is_some_and(|variable| model.is_shared(variable));
            for statement in handler.statements().into_iter().filter(is_shared) {
                let name = statement.written().map_or("", |variable| &model.variables[variable].name);
                let error = Diagnostic::new(
                    Code::SharedWrite,
                    statement.expressions()[0].span,
                    format!("the shared variable `{name}` cannot be written here: {who}"),
                );
                self.errors.push(error.hint("only one process in a step may write shared variables; write it in the sender, or in an action of its own"));
            }
        }
    }
}
