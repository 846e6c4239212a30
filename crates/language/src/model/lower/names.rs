//! The declared names, and what may be named where.

use super::expressions::Shown;
use ahash::AHashMap;
use caloris_syntax::tree::Name;
use caloris_syntax::{Code, Diagnostic, limits};

use super::Lowering;
use crate::model::{AgreementId, ArgumentId, EventId, Expr, LocationId, Reference, RoleId, Symbol, Trigger, VarId};

/// Each kind has names of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Variables, constants, values of enums, parameters and single roles.
    Value,
    Role,
    /// Enums and records.
    Enum,
    Event,
    Location(RoleId),
    Action(RoleId),
    Agreement,
    Property,
    Definition,
}

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Value => "variable",
            Self::Role => "role",
            Self::Enum => "type",
            Self::Event => "event",
            Self::Location(_) => "location",
            Self::Action(_) => "action",
            Self::Agreement => "agreement",
            Self::Property => "property",
            Self::Definition => "definition",
        }
    }
}

#[derive(Default)]
pub struct Names<'a> {
    symbols: AHashMap<(Kind, &'a str), Symbol>,
    /// In the order of declaration, so that hints are repeatable.
    declared: Vec<(Kind, &'a str)>,
}

impl<'a> Names<'a> {
    pub fn find(&self, kind: Kind, name: &'a str) -> Option<Symbol> {
        self.symbols.get(&(kind, name)).copied()
    }

    pub fn of_kind(&self, wanted: impl Fn(Kind) -> bool + Clone) -> impl Iterator<Item = &'a str> + Clone {
        self.declared.iter().filter(move |declared| wanted(declared.0)).map(|declared| declared.1)
    }
}

/// Whose variables bare names are.
#[derive(Clone, Copy)]
pub enum Owner<'s> {
    /// In a property, an assumption or a number.
    Nobody,
    /// The process that runs the handler.
    Runner(RoleId),
    /// The process in a place, which is at one of these locations.
    Placed(&'s Expr, &'s [LocationId]),
}

/// A handler, as far as its expressions need to know it.
#[derive(Clone, Copy)]
pub struct Within<'s> {
    /// `None` where it is already in error.
    pub trigger: Option<Trigger>,
    pub in_guard: bool,
    pub parameters: &'s [ArgumentId],
    /// Within a definition, which does not see the event of the handler that uses it.
    pub is_hidden: bool,
}

/// What a binder, a `let` or a parameter of a definition stands for.
#[derive(Clone)]
pub struct Named<'a> {
    pub name: Name<'a>,
    /// `None` where it is already in error.
    pub value: Option<(Expr, Shown)>,
}

#[derive(Clone, Copy)]
pub struct NameContext<'s, 'a> {
    pub owner: Owner<'s>,
    pub handler: Option<Within<'s>>,
    /// By level. `None` is a process that has no name.
    pub bound: &'s [Option<Name<'a>>],
    /// The latest comes last. All but the binders of processes are here.
    pub named: &'s [Named<'a>],
    /// Whether it is a property or a bound, which may look at the network.
    pub sees_network: bool,
}

impl<'a> NameContext<'_, 'a> {
    pub const GLOBAL: Self = Self { owner: Owner::Nobody, handler: None, bound: &[], named: &[], sees_network: false };
    pub const PROPERTY: Self = Self { sees_network: true, ..Self::GLOBAL };

    pub fn level(self, name: Name<'_>) -> Option<(usize, Name<'a>)> {
        self.bound
            .iter()
            .enumerate()
            .rev()
            .find_map(|(level, own)| own.filter(|own| own.text == name.text).map(|own| (level, own)))
    }

    pub fn handles(self, wanted: Trigger) -> bool {
        self.handler
            .is_some_and(|handler| !handler.is_hidden && handler.trigger.is_none_or(|trigger| trigger == wanted))
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn refer(&mut self, name: Name<'_>, symbol: Symbol, is_declaration: bool) {
        self.model.references.push(Reference { span: name.span, symbol, is_declaration });
    }

    pub(super) fn declare(&mut self, kind: Kind, name: Name<'a>, symbol: Symbol) {
        self.refer(name, symbol, true);
        match self.names.symbols.get(&(kind, name.text)) {
            None => {
                self.names.symbols.insert((kind, name.text), symbol);
                self.names.declared.push((kind, name.text));
            }
            Some(earlier) => {
                let are_variables = matches!((earlier, symbol), (Symbol::Variable(_), Symbol::Variable(_)));
                self.twice(if kind == Kind::Value && !are_variables { "name" } else { kind.noun() }, name);
            }
        }
    }

    /// Several handlers may have the name, and each declares it.
    pub(super) fn declare_action(&mut self, role: RoleId, name: Name<'a>) {
        match self.names.find(Kind::Action(role), name.text) {
            Some(symbol) => self.refer(name, symbol, true),
            None => self.declare(Kind::Action(role), name, Symbol::Action(self.names.declared.len())),
        }
    }

    pub(super) fn twice(&mut self, noun: &str, name: Name<'_>) {
        let message = format!("the {noun} `{}` is declared twice", name.text);
        self.report(Diagnostic::new(Code::DuplicateName, name.span, message).hint("rename or remove one of the two"));
    }

    /// Looking for the nearest name is slow, and errors past the limit are not shown.
    pub(super) fn unknown<T>(
        &mut self,
        noun: &str,
        name: Name<'_>,
        known: impl FnOnce(&Self) -> Vec<&'a str>,
    ) -> Option<T> {
        if self.errors.len() > 4 * limits::ERRORS {
            return None;
        }
        let error = Diagnostic::new(Code::UnknownName, name.span, format!("unknown {noun} `{}`", name.text));
        let error = error.offer(name.text, known(self).into_iter());
        self.fail(error)
    }

    pub(super) fn lookup(&mut self, kind: Kind, name: Name<'a>) -> Option<Symbol> {
        let Some(symbol) = self.names.find(kind, name.text) else {
            return self.unknown(kind.noun(), name, |own| own.names.of_kind(|other| other == kind).collect());
        };
        self.refer(name, symbol, false);
        Some(symbol)
    }

    pub(super) fn find_event(&self, name: Name<'a>) -> Option<EventId> {
        if let Symbol::Event(id) = self.names.find(Kind::Event, name.text)? { Some(id) } else { None }
    }

    pub(super) fn event(&mut self, name: Name<'a>) -> Option<EventId> {
        self.lookup(Kind::Event, name).and(self.find_event(name))
    }

    pub(super) fn find_agreement(&self, name: Name<'a>) -> Option<AgreementId> {
        if let Symbol::Agreement(id) = self.names.find(Kind::Agreement, name.text)? { Some(id) } else { None }
    }

    pub(super) fn agreement(&mut self, name: Name<'a>) -> Option<AgreementId> {
        self.lookup(Kind::Agreement, name).and(self.find_agreement(name))
    }

    pub(super) fn location(&mut self, role: RoleId, name: Name<'a>) -> Option<LocationId> {
        let has_it = |id: &RoleId| self.names.find(Kind::Location(*id), name.text).is_some();
        let owners: Vec<_> = self.model.roles.indices().filter(has_it).collect();
        if !owners.is_empty() && !owners.contains(&role) {
            let owners: Vec<_> = owners.into_iter().map(|id| self.model.roles[id].name.as_str()).collect();
            let own = &self.model.roles[role].name;
            let message = format!("`{}` is a location of {}, not of {own}", name.text, owners.join(" and "));
            let error = Diagnostic::new(Code::UnknownName, name.span, message);
            let hint = format!(
                "a process never leaves its role; name a location of {own}, or send an event that makes {} move",
                owners.join(" or ")
            );
            return self.fail(error.hint(hint));
        }
        if let Symbol::Location(id) = self.lookup(Kind::Location(role), name)? { Some(id) } else { None }
    }

    pub(super) fn variable(&mut self, name: Name<'a>) -> Option<VarId> {
        match self.lookup(Kind::Value, name)? {
            Symbol::Variable(id) => Some(id),
            _ => {
                self.fail(Diagnostic::new(Code::TypeMismatch, name.span, format!("`{}` is not a variable", name.text)))
            }
        }
    }

    /// A shared variable, or one that `role` declares.
    pub(super) fn variable_of(&mut self, role: RoleId, name: Name<'a>) -> Option<VarId> {
        let variable = self.variable(name)?;
        if self.model.is_shared(variable) || self.model.roles[role].has(variable) {
            return Some(variable);
        }
        self.foreign(variable, name)
    }

    /// The error for another role's variable, named as if it were this one's.
    pub(super) fn foreign<T>(&mut self, variable: VarId, name: Name<'_>) -> Option<T> {
        let holder = self.model.roles.iter().find(|role| role.has(variable))?;
        let message = format!(
            "`{}` is a variable of {}, and a role uses only its own by their bare names",
            name.text, holder.name
        );
        let id = if holder.is_single { &holder.name } else { "q" };
        let hint = format!(
            "read it as `{id}.{}`; to change it, send that process an event or make the variable `shared`",
            name.text
        );
        self.fail(Diagnostic::new(Code::OutOfScope, name.span, message).hint(hint))
    }
}
