//! What each BDD variable says about concrete processes. This is part of the invariant, so the solver
//! checks it too: a value that is wrongly taken to be dead makes an obligation fail.

use caloris_encodings::bdd::Var;
use caloris_encodings::meter;

use super::roles::carried;
use super::smt::{Script, and, bit, bit_vector, int, not, or};
use super::terms::{Process, Terms};
use crate::analysis::scalarset::Carrier;
use crate::blast::{Blocks, Coding, Storage};
use crate::model::Type;

/// A domain's values are listed one by one.
const MOST_VALUES: u128 = 4096;

pub struct Bits<'a> {
    pub terms: &'a Terms<'a>,
    pub blocks: &'a Blocks,
}

impl Bits<'_> {
    /// That `value`, held by `carrier`, has one of the codes that `wanted` accepts.
    fn has_code(&self, carrier: Carrier, value: &str, wanted: impl Fn(u128) -> bool) -> String {
        let Coding::Datum { domain, size, erased } = self.blocks.shape.coding(carrier) else {
            return "true".to_owned();
        };
        if size > MOST_VALUES {
            meter::too_large(format!("a certificate lists at most {MOST_VALUES} values of a domain"));
        }
        let domain = &self.blocks.shape.slice.program.data.domains[domain];
        let is = |code: u128| format!("(= {value} {})", int(domain.value(code)));
        or((0..size)
            .filter(|&code| wanted(code))
            .map(|code| if erased && code + 1 == size { not(or((0..code).map(is))) } else { is(code) }))
    }

    /// A bit of the spelling of `value`, which `carrier` holds.
    pub fn of_value(&self, carrier: Carrier, value: &str, index: usize) -> String {
        match self.blocks.shape.coding(carrier) {
            Coding::Bool | Coding::Erased => value.to_owned(),
            Coding::Number(range) => bit(format!("(bvsub {value} {})", self.terms.literal(range.low, false)), index),
            Coding::Datum { .. } => self.has_code(carrier, value, |code| code >> index & 1 == 1),
        }
    }

    /// The meaning of a current-state variable, where block i is `processes[i]`.
    pub fn of_state(&self, var: Var, processes: &[Process]) -> String {
        let (shape, terms) = (&self.blocks.shape, self.terms);
        let (block, field, index) = self.blocks.layout.describe(var);
        let Process { id, local } = &processes[block];
        let Some(variable) = shape.storage.iter().position(|storage| storage.fields().contains(&field)) else {
            return bit(format!("(location {local})"), index);
        };
        let value = format!("({}.live {local})", terms.name(Carrier::Var(variable)));
        match shape.storage[variable] {
            Storage::Flag(_) => format!("(select {value} {id})"),
            Storage::Set(_) => format!("(select {value} {})", processes[index].id),
            Storage::Id { some, .. } if some == field => format!("(distinct {value} none)"),
            Storage::Id { .. } => format!("(= {value} {})", processes[index].id),
            Storage::Scalar(_) | Storage::Dropped => self.of_value(Carrier::Var(variable), &value, index),
        }
    }

    fn is_typed(&self, carrier: Carrier, value: &str) -> String {
        let is_int = matches!(carrier.ty(self.terms.model), Some(Type::Int(_)));
        if is_int {
            and([self.terms.in_range(carrier, value), self.has_code(carrier, value, |_| true)])
        } else {
            "true".to_owned()
        }
    }

    /// Defines `typed` and each variable's live value, and keeps payloads to the values in scope.
    pub fn define(&self, script: &mut Script) {
        let (terms, model) = (self.terms, self.terms.model);
        let last = bit_vector(model.locations.len() as i128 - 1, terms.location_width());
        let values = (0..model.variables.len()).map(|id| self.is_typed(Carrier::Var(id), &terms.variable("p", id)));
        script.define(
            "typed",
            "(p Local)",
            "Bool",
            and([format!("(bvule (location p) {last})")].into_iter().chain(values)),
        );
        for variable in 0..model.variables.len() {
            let dead = (0..model.locations.len()).filter(|&at| !self.blocks.shape.slice.liveness.is_live(at, variable));
            let body = format!(
                "(ite {} {} {})",
                or(dead.map(|at| terms.at("p", at))),
                terms.initial(variable),
                terms.variable("p", variable)
            );
            script.define(
                format!("{}.live", terms.name(Carrier::Var(variable))),
                "(p Local)",
                &terms.sort(Carrier::Var(variable)),
                body,
            );
        }
        script.assert(and(carried(terms)
            .into_iter()
            .map(|(carrier, slot)| self.is_typed(carrier, &terms.carried(carrier, slot)))));
    }
}
