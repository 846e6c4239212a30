//! From the parts of a concrete state to the bits that spell them in a whole instance. Dead values are put to rest.

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::blocks::FieldId;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{Local, Message, Value};
use caloris_language::model::VarId;

use super::Blocks;
use super::shape::Storage;

type Bits = Vec<(Var, bool)>;

fn spell(vars: &[Var], code: u128) -> impl Iterator<Item = (Var, bool)> {
    vars.iter().zip(0..).map(move |(&var, bit)| (var, code.checked_shr(bit).unwrap_or(0) & 1 == 1))
}

impl Blocks {
    /// The inverse of [`Self::of_code`].
    fn code(&self, coding: Coding, value: &Value) -> Option<u128> {
        match (coding, value) {
            (_, Value::Bool(truth)) => Some((*truth).into()),
            (_, Value::Id(id)) => Some(id.map_or(0, |own| u128::from(own) + 1)),
            (Coding::Number(range), Value::Int(own)) => range.holds(*own).then(|| own.abs_diff(range.low)),
            _ => (0..coding.codes()).find(|&code| self.of_code(coding, code).as_ref() == Some(value)),
        }
    }

    fn put(&self, bits: &mut Bits, block: usize, field: FieldId, code: u128) {
        bits.extend(spell(self.layout.field(block, field), code));
    }

    /// With no value, the variable is at rest.
    fn put_variable(&self, bits: &mut Bits, block: usize, variable: VarId, value: Option<&Value>) {
        let coding = self.shape.coding(Carrier::Var(variable));
        let mask = match value {
            Some(Value::Set(set)) => set.members().map(|own| 1 << own).sum(),
            Some(Value::Id(Some(id))) => 1 << id,
            _ => 0,
        };
        match self.shape.storage[variable] {
            Storage::Dropped => {}
            Storage::Scalar(field) => {
                let resting = || self.code(coding, &Value::Int(self.shape.slice.program.data.resting[variable]));
                self.put(
                    bits,
                    block,
                    field,
                    value.and_then(|own| self.code(coding, own)).or_else(resting).unwrap_or(0),
                );
            }
            Storage::Flag(field) => self.put(bits, block, field, mask >> block & 1),
            Storage::Set(field) => self.put(bits, block, field, mask),
            Storage::Id { columns, some } => {
                self.put(bits, block, columns, mask);
                self.put(bits, block, some, (mask != 0).into());
            }
        }
    }

    pub fn of_common(&self, shared: &[Value], parameters: &[u64]) -> Bdd {
        let (mut bits, live) = (Bits::new(), &self.shape.slice.live_values);
        for (id, value) in self.model().variables.indices().zip(shared) {
            self.put_variable(&mut bits, 0, id, live.is_ever_live(id).then_some(value));
        }
        self.shape
            .parameters
            .iter()
            .zip(parameters)
            .for_each(|(&field, &own)| self.put(&mut bits, 0, field, own.into()));
        Bdd::cube(bits)
    }

    pub fn of_local(&self, block: usize, local: &Local) -> Bdd {
        let (model, mut bits) = (self.model(), Bits::new());
        self.put(&mut bits, block, self.shape.location, local.location.index() as u128);
        for (id, value) in local.values.iter_enumerated().filter(|own| !model.is_shared(own.0)) {
            let is_held = model.role_at(local.location).has(id) || !matches!(value, Value::Int(_));
            self.put_variable(
                &mut bits,
                block,
                id,
                (is_held && self.shape.slice.live_values.is_live(local.location, id)).then_some(value),
            );
        }
        Bdd::cube(bits)
    }

    /// `messages` are all copies that are in flight to the receiver.
    pub fn of_inbox(&self, receiver: usize, messages: &[Message]) -> Bdd {
        let (Some(outbox), mut bits) = (&self.shape.outbox, Bits::new()) else { return Bdd::TRUE };
        let codes = |own: &Message| {
            let fields = self.model().events[own.event].fields.iter().zip(&own.values);
            fields
                .map(|(&id, value)| self.code(self.shape.coding(Carrier::Argument(id)), value))
                .collect::<Option<Vec<_>>>()
        };
        let sent: Vec<_> = messages.iter().map(|own| (own.sender as usize, own.event, codes(own))).collect();
        for sender in 0..self.layout.blocks() {
            for slot in outbox.slots.iter().filter(|own| own.receiver == receiver) {
                let copies =
                    sent.iter().filter(|own| (own.0, own.1, own.2.as_ref()) == (sender, slot.event, Some(&slot.codes)));
                bits.extend(spell(&self.layout.field(sender, outbox.field)[slot.bits.clone()], copies.count() as u128));
            }
        }
        Bdd::cube(bits)
    }
}
