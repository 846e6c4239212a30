//! The model's types and expressions in SMT-LIB. Nothing here looks at a BDD.
//!
//! Ids are integers, with 0 for `none`. Sets are arrays. Values of a domain are integers, and other
//! numbers are signed vectors too wide to wrap.

use caloris_encodings::word::width_of;
use itertools::Itertools;

use super::smt::{and, bit_vector, int, not, or};
use crate::analysis::Program;
use crate::analysis::scalarset::Carrier;
use crate::export::{ascii, span_of_integers};
use crate::model::{Arithmetic, Comparison, Expr, ExprKind, LocationId, Model, Place, Type, VarId};

pub const SET: &str = "(Array Int Bool)";

/// A process: terms for its id and for its local state.
#[derive(Clone)]
pub struct Process {
    pub id: String,
    pub local: String,
}

/// Where an expression is read.
#[derive(Clone, Copy)]
pub struct Bindings<'a> {
    pub process: &'a Process,
    /// The variables as a handler has left them. `None` reads the local state.
    pub values: Option<&'a [String]>,
    pub bound: &'a [Process],
}

impl<'a> From<&'a Process> for Bindings<'a> {
    fn from(process: &'a Process) -> Self {
        Self { process, values: None, bound: &[] }
    }
}

pub struct Terms<'a> {
    pub program: &'a Program,
    pub model: &'a Model,
    number_width: usize,
}

impl<'a> Terms<'a> {
    pub fn new(program: &'a Program) -> Self {
        let span = span_of_integers(program);
        Self { program, model: &program.model, number_width: width_of(span.size()) + 2 }
    }

    pub fn location_width(&self) -> usize {
        width_of(self.model.locations.len() as u128)
    }

    /// Numbers keep names apart.
    pub fn location(&self, location: LocationId) -> String {
        format!("l{location}.{}", ascii(&self.model.locations[location].name))
    }

    pub fn name(&self, carrier: Carrier) -> String {
        match carrier {
            Carrier::Var(id) => format!("v{id}.{}", ascii(&self.model.variables[id].name)),
            Carrier::Payload(id) => format!("e{id}.{}", ascii(&self.model.events[id].name)),
            Carrier::Decided(id) => format!("a{id}.{}", ascii(&self.model.agreements[id].name)),
        }
    }

    /// The constant for a payload, or for the decided value at `slot`.
    pub fn carried(&self, carrier: Carrier, slot: usize) -> String {
        let name = self.name(carrier);
        if let Carrier::Decided(_) = carrier {
            format!("{name}.decided{}", slot + 1)
        } else {
            format!("{name}.payload")
        }
    }

    pub fn variable(&self, local: &str, variable: VarId) -> String {
        format!("({} {local})", self.name(Carrier::Var(variable)))
    }

    pub fn at(&self, local: &str, location: LocationId) -> String {
        format!("(= (location {local}) {})", self.location(location))
    }

    pub fn is_datum(&self, carrier: Carrier) -> bool {
        self.program.data.domain_of(carrier).is_some()
    }

    pub fn sort(&self, carrier: Carrier) -> String {
        match carrier.ty(self.model) {
            Some(Type::Int(_)) if !self.is_datum(carrier) => format!("(_ BitVec {})", self.number_width),
            Some(Type::Int(_) | Type::Id) => "Int".to_owned(),
            Some(Type::IdSet) => SET.to_owned(),
            Some(Type::Bool) | None => "Bool".to_owned(),
        }
    }

    pub fn literal(&self, value: i128, is_datum: bool) -> String {
        if is_datum { int(value) } else { bit_vector(value, self.number_width) }
    }

    pub fn initial(&self, variable: VarId) -> String {
        let declared = &self.model.variables[variable];
        match declared.ty {
            Type::Int(_) => self.literal(declared.initial, self.is_datum(Carrier::Var(variable))),
            Type::Bool => (declared.initial != 0).to_string(),
            Type::Id => "none".to_owned(),
            Type::IdSet => "nobody".to_owned(),
        }
    }

    /// Whether `value` lies in the declared range of `carrier`.
    pub fn in_range(&self, carrier: Carrier, value: &str) -> String {
        let Some(range) = carrier.ty(self.model).and_then(Type::range) else { return "true".to_owned() };
        let is_datum = self.is_datum(carrier);
        let (at_most, low, high) = (
            if is_datum { "<=" } else { "bvsle" },
            self.literal(range.low, is_datum),
            self.literal(range.high, is_datum),
        );
        format!("(and ({at_most} {low} {value}) ({at_most} {value} {high}))")
    }

    pub fn is_in(&self, places: &[Place], scope: Bindings<'_>) -> String {
        or(places.iter().map(|place| {
            let condition = place.condition.iter().map(|test| self.term(test, scope, false));
            and([self.at(&scope.process.local, place.location)].into_iter().chain(condition))
        }))
    }

    /// `is_datum` gives the sort of a literal.
    pub fn term(&self, expr: &Expr, scope: Bindings<'_>, is_datum: bool) -> String {
        let plain = |expr: &Expr| self.term(expr, scope, false);
        match &expr.kind {
            ExprKind::Int(value) => self.literal(*value, is_datum),
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::SelfId => scope.process.id.clone(),
            ExprKind::NoId => "none".to_owned(),
            ExprKind::EmptySet => "nobody".to_owned(),
            ExprKind::Var(id) => {
                scope.values.map_or_else(|| self.variable(&scope.process.local, *id), |values| values[*id].clone())
            }
            ExprKind::Payload(event) => self.carried(Carrier::Payload(*event), 0),
            ExprKind::Sender(_) => "sender".to_owned(),
            ExprKind::Decided(agreement, slot) => self.carried(Carrier::Decided(*agreement), *slot),
            ExprKind::In(places) => self.is_in(places, scope),
            ExprKind::Of(bound, inner) => {
                self.term(inner, Bindings { process: &scope.bound[*bound], ..scope }, is_datum)
            }
            ExprKind::Not(inner) => not(plain(inner)),
            ExprKind::And(parts) => and(parts.iter().map(plain)),
            ExprKind::Or(parts) => or(parts.iter().map(plain)),
            ExprKind::Compare(comparison, left, right) => {
                let is_datum = [left, right]
                    .into_iter()
                    .any(|side| Carrier::of(side).is_some_and(|carrier| self.is_datum(carrier)));
                let operator = match comparison {
                    Comparison::Equal => "=",
                    Comparison::Unequal => "distinct",
                    Comparison::Less => "bvslt",
                    Comparison::AtMost => "bvsle",
                    Comparison::Greater => "bvsgt",
                    Comparison::AtLeast => "bvsge",
                };
                format!("({operator} {} {})", self.term(left, scope, is_datum), self.term(right, scope, is_datum))
            }
            ExprKind::Arithmetic(first, rest) => {
                let operator = |op: &Arithmetic| match op {
                    Arithmetic::Add => "(bvadd ",
                    Arithmetic::Subtract => "(bvsub ",
                    Arithmetic::Multiply => "(bvmul ",
                    Arithmetic::Divide => "(floor_div ",
                    Arithmetic::Remainder => "(bvsmod ",
                };
                let (opening, closing) = (
                    rest.iter().rev().map(|part| operator(&part.0)),
                    rest.iter().map(|part| format!(" {})", plain(&part.1))),
                );
                format!("{}{}{}", opening.format(""), plain(first), closing.format(""))
            }
            ExprKind::Contains(set, member) => format!("(has {} {})", plain(set), plain(member)),
        }
    }

    pub fn number_sort(&self) -> String {
        format!("(_ BitVec {})", self.number_width)
    }
}
