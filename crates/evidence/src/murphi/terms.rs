//! Names and types in Murphi.

use caloris_language::model::decline;
use std::cell::RefCell;
use std::collections::BTreeSet;

use caloris_language::Program;
use caloris_language::domains::{Carrier, DomainId, DomainKind};
use caloris_language::model::{
    AgreementId, ArgumentId, EventId, LocationId, Model, ParameterId, Range, Role, Type, VarId,
};
use caloris_limits::meter;
use index_vec::{Idx, IndexVec};
use itertools::Itertools;

use crate::{ascii, span_of_integers};

/// Murphi's keywords, in any letter case, and the one field that is ours.
const TAKEN: &str = "alias array assert assume at begin boolean by case choose clear const cover do else elsif end endalias \
    endchoose endexists endfor endforall endfunction endif endprocedure endrecord endrule endruleset endstartstate endswitch \
    endwhile enum error exists false for forall function if in interleaved invariant ismember isundefined live_values multiset \
    multisetadd multisetcount multisetremove multisetremovepred of procedure process program put real record return rule ruleset \
    scalarset startstate switch then to traceuntil true type undefine undefined union var while";

pub struct Terms<'a> {
    pub program: &'a Program,
    pub model: &'a Model,
    /// n.
    pub processes: u64,
    pub domains: &'a IndexVec<DomainId, u128>,
    pub copies: u64,
    pub variables: IndexVec<VarId, String>,
    pub parameters: IndexVec<ParameterId, String>,
    pub arguments: IndexVec<ArgumentId, String>,
    pub locations: IndexVec<LocationId, String>,
    pub events: IndexVec<EventId, String>,
    pub agreements: IndexVec<AgreementId, String>,
    /// The functions that expressions have called for, each after those that it calls.
    pub helpers: RefCell<Vec<String>>,
}

/// Names that are legal and distinct, and as near to the model's as that allows.
fn distinct<'a, I: Idx>(prefix: &str, names: impl Iterator<Item = &'a String>) -> IndexVec<I, String> {
    let mut used = BTreeSet::new();
    let legal = |name: &String| {
        let mut name = format!("{prefix}{}", ascii(name));
        if name.starts_with('_') {
            name.insert(0, 'v');
        }
        while TAKEN.split_whitespace().any(|word| word.eq_ignore_ascii_case(&name)) || !used.insert(name.clone()) {
            name.push('_');
        }
        name
    };
    names.map(legal).collect()
}

pub fn literal(value: i128) -> String {
    if value.unsigned_abs() > i64::MAX as u128 {
        meter::too_large(format!("Murphi's integers cannot hold {value}"));
    }
    if value < 0 { format!("({value})") } else { value.to_string() }
}

pub fn range(range: Range) -> String {
    format!("{}..{}", literal(range.low), literal(range.high))
}

pub fn joined(operator: &str, unit: &str, parts: impl IntoIterator<Item = String>) -> String {
    let mut parts: Vec<String> = parts.into_iter().collect();
    if parts.len() > 1 { format!("({})", parts.join(operator)) } else { parts.pop().unwrap_or_else(|| unit.to_owned()) }
}

impl<'a> Terms<'a> {
    pub fn new(program: &'a Program, processes: u64, domains: &'a IndexVec<DomainId, u128>, copies: u64) -> Self {
        let model = &program.model;
        Self {
            program,
            model,
            processes,
            domains,
            copies,
            variables: distinct("", model.variables.iter().map(|own| &own.name)),
            parameters: distinct("Parameter_", model.parameters.iter()),
            arguments: distinct("the_", model.arguments.iter().map(|own| &own.title)),
            locations: distinct("At_", model.locations.iter().map(|own| &own.name)),
            events: distinct("Event_", model.events.iter().map(|own| &own.name)),
            agreements: distinct("Agreement_", model.agreements.iter().map(|own| &own.name)),
            helpers: RefCell::default(),
        }
    }

    pub fn population(&self) -> u64 {
        self.processes + self.model.singles.len() as u64
    }

    pub fn domain_span(&self, id: DomainId) -> Range {
        self.program.data.domains[id].span(self.domains[id])
    }

    /// A range for partial results. It is signed, so that no subtraction underflows.
    pub fn numbers(&self) -> Range {
        let grown = |id: DomainId| match (self.domain_span(id), self.program.data.domains[id].kind) {
            (span, DomainKind::Ordered { growth }) => {
                Range { high: span.high + span.high.abs() + growth as i128, ..span }
            }
            (span, DomainKind::Scalarset) => span,
        };
        let population = self.population().into();
        self.domains
            .indices()
            .map(grown)
            .chain([span_of_integers(self.model, population)])
            .fold(Range { low: -1, high: population }, Range::join)
    }

    pub fn ty(&self, carrier: Carrier) -> String {
        match (carrier.ty(self.model), self.program.data.domain_of(carrier)) {
            (_, Some(domain)) => format!("Domain{}", domain.index() + 1),
            (Some(ty @ (Type::Int(_) | Type::Enum { .. })), None) => ty.range().map_or("Number".to_owned(), range),
            (Some(Type::Id), _) => "Id".to_owned(),
            (Some(Type::IdSet), _) => "IdSet".to_owned(),
            (Some(Type::Bool) | None, _) => "boolean".to_owned(),
            (Some(Type::Compound(_)), None) => decline(),
        }
    }

    /// What a start stands for.
    pub fn constant(&self, variable: VarId, start: i128) -> String {
        match self.model.variables[variable].ty {
            Type::Int(_) | Type::Enum { .. } => literal(start),
            Type::Bool => (start != 0).to_string(),
            Type::Id => "no_id()".to_owned(),
            Type::IdSet => "nobody()".to_owned(),
            Type::Compound(_) => decline(),
        }
    }

    pub fn is_at(&self, process: &str, locations: &[LocationId]) -> String {
        joined(" | ", "false", locations.iter().map(|&at| format!("p[{process}].at = {}", self.locations[at])))
    }

    pub fn has_role(&self, process: &str, wanted: impl Fn(&Role) -> bool) -> String {
        let locations = self.model.locations_of(wanted);
        if locations.len() == self.model.locations.len() {
            "true".to_owned()
        } else {
            format!("({})", self.is_at(process, &locations))
        }
    }

    /// How many values a choice has, and the one with the number `code`.
    pub fn choice(&self, carrier: Carrier, code: &str) -> (u128, String) {
        match (carrier.ty(self.model), self.program.data.domain_of(carrier)) {
            (_, Some(id)) if self.domain_span(id).size() > self.domains[id] => {
                (self.domains[id], format!("Domain{}_value({code})", id.index() + 1))
            }
            (_, Some(id)) => (self.domains[id], format!("{} + {code}", literal(self.domain_span(id).low))),
            (Some(ty @ (Type::Int(_) | Type::Enum { .. })), None) => {
                ty.range().map_or((1, "0".to_owned()), |own| (own.size(), format!("{} + {code}", literal(own.low))))
            }
            (Some(Type::Id), _) => (self.processes.into(), format!("id_at({} + {code})", self.model.singles.len())),
            (Some(Type::Bool | Type::IdSet) | None, _) => (2, format!("{code} = 1")),
            (Some(Type::Compound(_)), None) => decline(),
        }
    }

    /// The element of the network that counts a message. An id is an index twice, and `none` is counted at the sender.
    pub fn slot(&self, event: EventId, [sender, receiver]: [&str; 2], value: impl Fn(ArgumentId) -> String) -> String {
        let index = |&id: &ArgumentId| match self.model.arguments[id].ty {
            Type::Id => format!("[{0}.some][who_or({0}, {sender})]", value(id)),
            Type::Int(_) | Type::Enum { .. } | Type::Bool | Type::IdSet => format!("[{}]", value(id)),
            Type::Compound(_) => decline(),
        };
        format!(
            "{}_copies[{sender}][{receiver}]{}",
            self.events[event],
            self.model.events[event].fields.iter().map(index).join("")
        )
    }
}
