//! From an assignment of the bits back to values and roles, for building traces.
//!
//! An assignment is given as the ascending variables that it sets.

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::blocks::FieldId;
use caloris_encodings::word::read;

use super::templates::Behaviour;
use super::{Blocks, Coding, Extension, StepKind, StepRole, Storage};
use crate::analysis::scalarset::Carrier;
use crate::interpret::{Local, ProcessId, Value};
use crate::model::{AgreementId, EventId, LocationId, Trigger};

fn is_set(ones: &[Var], var: Var) -> bool {
    ones.binary_search(&var).is_ok()
}

impl Blocks {
    fn value(&self, coding: Coding, code: u128) -> Option<Value> {
        match coding {
            Coding::Bool => Some(Value::Bool(code == 1)),
            Coding::Number(range) => Some(Value::Int(range.low + code as i128)),
            Coding::Datum { domain, erased: false, .. } => {
                Some(Value::Int(self.shape.slice.program.data.domains[domain].value(code)))
            }
            Coding::Datum { .. } | Coding::Erased => None,
        }
    }

    pub fn number(&self, ones: &[Var], block: usize, field: FieldId) -> u128 {
        read(self.layout.field(block, field).iter().copied(), ones)
    }

    pub fn location(&self, ones: &[Var], block: usize) -> LocationId {
        self.number(ones, block, self.shape.location) as LocationId
    }

    /// The value of a `bool` or `int` variable, if the encoding holds it.
    pub fn scalar(&self, ones: &[Var], block: usize, variable: usize) -> Option<Value> {
        let Storage::Scalar(field) = self.shape.storage[variable] else { return None };
        self.value(self.shape.coding(Carrier::Var(variable)), self.number(ones, block, field))
    }

    /// Whether `local`, the state of process `id`, is the state of `block` but for dead values.
    /// Where ids are stored, process i must be block i.
    pub fn matches(&self, ones: &[Var], block: usize, id: ProcessId, local: &Local) -> bool {
        let columns = |field, expected: &dyn Fn(ProcessId) -> bool| {
            (0..).zip(self.layout.field(block, field)).all(|(column, &var)| is_set(ones, var) == expected(column))
        };
        let agrees = |(variable, value): (usize, &Value)| match (self.shape.storage[variable], value) {
            _ if !self.shape.slice.liveness.is_live(local.location, variable) => true,
            (Storage::Flag(field), Value::Set(set)) => columns(field, &|_| set.contains(id)),
            (Storage::Set(field), Value::Set(set)) => columns(field, &|column| set.contains(column)),
            (Storage::Id { columns: field, .. }, Value::Id(named)) => columns(field, &|column| *named == Some(column)),
            _ => self.scalar(ones, block, variable).as_ref() == Some(value),
        };
        self.location(ones, block) == local.location && local.values.iter().enumerate().all(agrees)
    }

    fn carried(&self, ones: &[Var], block: usize, carrier: Carrier, position: usize) -> Option<Value> {
        self.value(
            self.shape.coding(carrier),
            read(self.frame(1).channel(block, carrier, position).iter().copied(), ones),
        )
    }

    /// `block` matters for an input from the environment only.
    pub fn payload(&self, ones: &[Var], block: usize, event: EventId) -> Option<Value> {
        self.model().events[event].payload.and_then(|_| self.carried(ones, block, Carrier::Payload(event), 0))
    }

    /// The decided sequence, or `None` if no handler reads it. A value that nobody reads repeats another.
    pub fn decided(&self, ones: &[Var], agreement: AgreementId) -> Option<Vec<Value>> {
        let slots = self.model().decided_slots(agreement);
        slots.first()?;
        let value =
            |slot: usize| self.carried(ones, 0, Carrier::Decided(agreement), slots.binary_search(&slot).unwrap_or(0));
        (0..self.model().agreements[agreement].count as usize).map(value).collect()
    }

    /// Each block's role in a step, with the one that faults marked if `faults`. `ones` holds the
    /// state, the parameters, and unless `faults` the next state.
    pub fn roles(&self, kind: StepKind, ones: &[Var], faults: bool) -> Option<Vec<(StepRole, bool)>> {
        let blocks = self.layout.blocks();
        let holds = |block: usize, role: StepRole, part: fn(&Behaviour) -> &Bdd| {
            let template = self.templates(blocks, block).get(kind, role);
            template.is_some_and(|template| part(&template.whole).eval(|var| is_set(ones, self.place(var, block))))
        };
        let automaton = self.automaton(kind, Extension::exactly(blocks));
        if faults {
            let allowed =
                |block, (role, marked)| holds(block, role, if marked { |own| &own.faults } else { |own| &own.enabled });
            return automaton.with_one_marked().word(blocks, allowed);
        }
        let word = automaton.word(blocks, |block, role| holds(block, role, |own| &own.moves))?;
        Some(word.into_iter().map(|role| (role, false)).collect())
    }

    /// What starts a local move of `block`: `None` for `on _`, or else an input with its payload.
    pub fn local_cause(&self, ones: &[Var], block: usize, faults: bool) -> Option<Option<(EventId, Option<Value>)>> {
        let (blocks, model) = (self.layout.blocks(), self.model());
        let state = Bdd::cube(
            self.layout.state(blocks).into_iter().flat_map(|var| [var, var + 1]).map(|var| (var, is_set(ones, var))),
        );
        self.templates(blocks, block).get(StepKind::Local, StepRole::Lead)?.pieces.iter().find_map(
            |(handler, piece)| {
                let handler = &model.handlers[(*handler)?];
                let part = (handler.location == self.location(ones, block)).then_some(if faults {
                    &piece.faults
                } else {
                    &piece.moves
                })?;
                let choice = part.rename(|var| self.place(var, block)).and(&state).pick()?;
                Some(if let Trigger::Receive(event) = handler.trigger {
                    Some((event, self.payload(&choice, block, event)))
                } else {
                    None
                })
            },
        )
    }

    /// The location of a process that keeps `event` from being broadcast, in one of `states` in which
    /// somebody is ready to send it.
    pub fn blocker(&self, event: EventId, states: &Bdd) -> Option<LocationId> {
        let (kind, blocks) = (StepKind::Message(event), self.layout.blocks());
        let enabled = |block: usize, role| {
            let template = self.templates(blocks, block).get(kind, role);
            template.map_or(Bdd::FALSE, |template| template.whole.enabled.rename(|var| self.place(var, block)))
        };
        let senders = if self.model().events[event].env { vec![None] } else { (0..blocks.min(2)).map(Some).collect() };
        senders.into_iter().find_map(|sender| {
            let ready = states
                .and(&sender.map_or_else(|| enabled(0, StepRole::Follow), |sender| enabled(sender, StepRole::Lead)));
            let mut others = (0..blocks).filter(|&block| Some(block) != sender);
            others.find_map(|block| Some(self.location(&ready.minus(&enabled(block, StepRole::Follow)).pick()?, block)))
        })
    }
}
