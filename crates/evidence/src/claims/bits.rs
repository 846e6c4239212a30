//! What each BDD variable says about a state. This is part of the invariant, so the solver checks it too: a value
//! that is wrongly taken to be dead makes an obligation fail.

use caloris_analysis::abstraction::Coding;
use caloris_bdd::blast::{Blocks, Storage};
use caloris_encodings::bdd::Var;
use caloris_language::domains::Carrier;
use caloris_language::model::VarId;
use caloris_smt::{Sort, Term, all, any};
use itertools::Itertools;

use caloris_certificate::theory::{State, Theory};

#[derive(Clone, Copy)]
pub struct Bits<'r, 'a> {
    pub theory: &'r Theory<'a>,
    pub blocks: &'r Blocks,
}

impl<'a> Bits<'_, 'a> {
    /// A bit of the spelling of `value`, which `carrier` holds.
    pub fn of_value(&self, carrier: Carrier, value: Term<'a>, index: usize) -> Term<'a> {
        let has_bit = |code: &u128| code >> index & 1 == 1;
        match self.blocks.shape.coding(carrier) {
            Coding::Bool | Coding::Erased | Coding::Columns => value,
            Coding::Number(range) if matches!(value.sort(), Sort::Vector(_)) => {
                value.minus(Term::Int(range.low)).bit(index)
            }
            Coding::Number(range) => any(Theory::codes(range.size())
                .filter(has_bit)
                .map(|code| value.is(Term::Int(range.low + code as i128)))),
            Coding::Datum { domain, size, erased } => {
                let is = |code: u128| value.is(Term::Int(self.theory.program.data.domains[domain].value(code)));
                any(Theory::codes(size)
                    .filter(has_bit)
                    .map(|code| if erased && code + 1 == size { !any((0..code).map(is)) } else { is(code) }))
            }
        }
    }

    /// That `value` has a spelling at all.
    pub fn spells(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        match (self.blocks.shape.coding(carrier), self.theory.program.data.domain_of(carrier)) {
            (Coding::Number(range), Some(_)) => value.within(range.low, range.high),
            (Coding::Datum { domain, size, erased: false }, _) => self.theory.is_among_first(domain, size, value),
            (Coding::Bool | Coding::Erased | Coding::Columns | Coding::Number(_) | Coding::Datum { .. }, _) => {
                Term::Bool(true)
            }
        }
    }

    /// The value of a variable where it is live, and elsewhere the one that it rests at.
    fn live(&self, state: &State<'a>, process: Term<'a>, variable: VarId) -> Term<'a> {
        let (theory, model) = (self.theory, self.theory.model);
        let dead = model
            .locations
            .indices()
            .filter(|&at| !model.is_shared(variable) && !self.blocks.shape.slice.live_values.is_live(at, variable))
            .collect_vec();
        let resting = theory.literal(Carrier::Var(variable), theory.program.data.resting[variable]);
        Theory::is_among(theory.location_of(state, process), &dead)
            .ite(resting, theory.value_of(state, process, variable))
    }

    /// That the variables of `process`, or else the shared ones, have a spelling.
    pub fn fits(&self, state: &State<'a>, process: Option<Term<'a>>) -> Term<'a> {
        let (model, storage) = (self.theory.model, &self.blocks.shape.storage);
        let kept = model
            .variables
            .indices()
            .filter(|&id| storage[id] != Storage::Dropped && model.is_shared(id) == process.is_none());
        all(kept.map(|id| self.spells(Carrier::Var(id), self.live(state, process.unwrap_or(Term::Int(0)), id))))
    }

    /// The meaning of a variable of the current state, where block i is `processes[i]`.
    pub fn of_state(&self, state: &State<'a>, var: Var, processes: &[Term<'a>]) -> Term<'a> {
        let (theory, shape) = (self.theory, &self.blocks.shape);
        let (block, field, index) = self.blocks.layout.describe(var);
        let process = processes.get(block).copied().unwrap_or(Term::Int(0));
        if let Some(parameter) = shape.parameters.position(|&own| own == field) {
            return theory.parameters[parameter].bit(index);
        }
        let slots = shape.outbox.iter().filter(|outbox| outbox.field == field).flat_map(|outbox| &outbox.slots);
        if let Some(slot) = slots.into_iter().find(|slot| slot.bits.contains(&index)) {
            let value = |(&id, &code): (_, &u128)| match shape.coding(Carrier::Argument(id)) {
                Coding::Number(range) => Term::Int(range.low + code as i128),
                Coding::Datum { domain, .. } => Term::Int(theory.program.data.domains[domain].value(code)),
                Coding::Bool | Coding::Erased | Coding::Columns => theory.literal(Carrier::Argument(id), code as i128),
            };
            let values = theory.model.events[slot.event].fields.iter().zip(&slot.codes).map(value).collect_vec();
            let copies = theory.copies(state, slot.event, [process, processes[slot.receiver]], &values);
            // More copies than the slot holds must not read as none, or a state that is not in the set would pass for one that is.
            let reads_as = |count: u128| match Term::Int(count as i128) {
                most if count == u128::from(slot.most) => most.at_most(copies),
                own => copies.is(own),
            };
            return any(Theory::codes(u128::from(slot.most) + 1)
                .filter(|count| count >> (index - slot.bits.start) & 1 == 1)
                .map(reads_as));
        }
        let Some(variable) = shape.owner(field) else { return theory.location_of(state, process).bit(index) };
        let value = self.live(state, process, variable);
        match shape.storage[variable] {
            Storage::Flag(_) => theory.contains(value, process),
            Storage::Set(_) => theory.contains(value, processes[index]),
            Storage::Id { some, .. } if some == field => !value.is(Term::Int(0)),
            Storage::Id { .. } => value.is(processes[index]),
            Storage::Scalar(_) | Storage::Dropped => self.of_value(Carrier::Var(variable), value, index),
        }
    }
}
