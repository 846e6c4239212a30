//! Names, types and expressions in Murphi.

use std::collections::BTreeSet;

use caloris_encodings::meter;
use itertools::Itertools;

use crate::analysis::Program;
use crate::analysis::scalarset::Carrier;
use crate::export::{ascii, span_of_integers};
use crate::model::{Arithmetic, Comparison, Expr, ExprKind, Model, Place, Range, Type};

/// Murphi's keywords, in any letter case, and the one field that is ours.
const TAKEN: &str = "alias array assert assume at begin boolean by case choose clear const cover do else elsif end endalias \
    endchoose endexists endfor endforall endfunction endif endprocedure endrecord endrule endruleset endstartstate endswitch \
    endwhile enum error exists false for forall function if in interleaved invariant ismember isundefined liveness multiset \
    multisetadd multisetcount multisetremove multisetremovepred of procedure process program put real record return rule ruleset \
    scalarset startstate switch then to traceuntil true type undefine undefined union var while";

pub struct Terms<'a> {
    pub program: &'a Program,
    pub model: &'a Model,
    pub processes: u64,
    pub domains: &'a [u128],
    pub variables: Vec<String>,
    pub locations: Vec<String>,
    pub events: Vec<String>,
    pub agreements: Vec<String>,
}

/// Where an expression is read: a process, and the record that holds its variables.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub me: &'a str,
    pub local: &'a str,
}

/// Names that are legal and distinct, and as near to the model's as that allows.
fn distinct<'a>(prefix: &str, names: impl Iterator<Item = &'a String>) -> Vec<String> {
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
    pub fn new(program: &'a Program, processes: u64, domains: &'a [u128]) -> Self {
        let model = &program.model;
        Self {
            program,
            model,
            processes,
            domains,
            variables: distinct("", model.variables.iter().map(|own| &own.name)),
            locations: distinct("At_", model.locations.iter().map(|own| &own.name)),
            events: distinct("Event_", model.events.iter().map(|own| &own.name)),
            agreements: distinct("Agreement_", model.agreements.iter().map(|own| &own.name)),
        }
    }

    /// From the least to the greatest value of a domain. Not all between need belong.
    pub fn domain_span(&self, id: usize) -> Range {
        let domain = &self.program.data.domains[id];
        let others =
            [domain.constants.len() as u128, self.domains[id] - 1].into_iter().filter(|&code| code < self.domains[id]);
        let (low, high) = others
            .map(|code| domain.value(code))
            .chain(domain.constants.iter().copied())
            .minmax()
            .into_option()
            .unwrap_or((0, 0));
        Range { low, high }
    }

    /// A range for partial results. It is signed, so that no subtraction underflows.
    pub fn numbers(&self) -> Range {
        let spans = (0..self.domains.len()).map(|id| self.domain_span(id)).chain([span_of_integers(self.program)]);
        spans.fold(Range { low: -1, high: self.processes.into() }, |all, own| Range {
            low: all.low.min(own.low),
            high: all.high.max(own.high),
        })
    }

    pub fn ty(&self, carrier: Carrier) -> String {
        match (carrier.ty(self.model), self.program.data.domain_of(carrier)) {
            (_, Some(domain)) => format!("Domain{}", domain + 1),
            (Some(Type::Int(Some(own))), _) => range(own),
            (Some(Type::Id), _) => "Id".to_owned(),
            (Some(Type::IdSet), _) => "IdSet".to_owned(),
            _ => "boolean".to_owned(),
        }
    }

    pub fn is_in(&self, places: &[Place], scope: Record<'_>) -> String {
        let place = |place: &Place| {
            let at = format!("{}.at = {}", scope.local, self.locations[place.location]);
            format!("({at}{})", place.condition.iter().map(|test| format!(" & {}", self.term(test, scope))).join(""))
        };
        joined(" | ", "false", places.iter().map(place))
    }

    pub fn is_id(&self, expr: &Expr) -> bool {
        match expr.unowned(0).1.kind {
            ExprKind::Var(variable) => self.model.variables[variable].ty == Type::Id,
            ExprKind::SelfId | ExprKind::NoId | ExprKind::Sender(_) => true,
            _ => false,
        }
    }

    pub fn term(&self, expr: &Expr, scope: Record<'_>) -> String {
        meter::spend(4);
        let term = |expr: &Expr| self.term(expr, scope);
        match &expr.kind {
            ExprKind::Int(value) => literal(*value),
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::SelfId => format!("id_of({})", scope.me),
            ExprKind::NoId => "no_id()".to_owned(),
            ExprKind::EmptySet => "nobody()".to_owned(),
            ExprKind::Var(variable) => format!("{}.{}", scope.local, self.variables[*variable]),
            ExprKind::Payload(_) => "payload".to_owned(),
            ExprKind::Sender(_) => "id_of(sender)".to_owned(),
            ExprKind::Decided(_, slot) => format!("decided{}", slot + 1),
            ExprKind::In(places) => self.is_in(places, scope),
            ExprKind::Of(bound, inner) => {
                self.term(inner, Record { me: &format!("q{}", bound + 1), local: &format!("p[q{}]", bound + 1) })
            }
            ExprKind::Not(inner) => format!("(!{})", term(inner)),
            ExprKind::And(parts) => joined(" & ", "true", parts.iter().map(term)),
            ExprKind::Or(parts) => joined(" | ", "false", parts.iter().map(term)),
            ExprKind::Compare(comparison, left, right) if self.is_id(left) => {
                format!(
                    "({}same_id({}, {}))",
                    if *comparison == Comparison::Equal { "" } else { "!" },
                    term(left),
                    term(right)
                )
            }
            ExprKind::Compare(comparison, left, right) => {
                let operator = match comparison {
                    Comparison::Equal => "=",
                    Comparison::Unequal => "!=",
                    Comparison::Less => "<",
                    Comparison::AtMost => "<=",
                    Comparison::Greater => ">",
                    Comparison::AtLeast => ">=",
                };
                format!("({} {operator} {})", term(left), term(right))
            }
            ExprKind::Arithmetic(first, rest) => {
                let spelling = |op: Arithmetic| match op {
                    Arithmetic::Add => ("(", " + "),
                    Arithmetic::Subtract => ("(", " - "),
                    Arithmetic::Multiply => ("(", " * "),
                    Arithmetic::Divide => ("floor_div(", ", "),
                    Arithmetic::Remainder => ("floor_mod(", ", "),
                };
                let closing = rest.iter().map(|(op, right)| format!("{}{})", spelling(*op).1, term(right)));
                format!(
                    "{}{}{}",
                    rest.iter().rev().map(|part| spelling(part.0).0).format(""),
                    term(first),
                    closing.format("")
                )
            }
            ExprKind::Contains(set, member) => format!("has({}, {})", term(set), term(member)),
        }
    }
}
