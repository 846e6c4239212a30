//! The network of one instance: in each block, a count for every message that it could have sent.

use std::ops::Range;

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::{Bdd, MAX_VARIABLES, Var};
use caloris_encodings::blocks::FieldId;
use caloris_encodings::word::{Word, width_of};
use caloris_language::domains::Carrier;
use caloris_language::model::{EventId, Trigger};
use caloris_limits::meter;
use itertools::Itertools;

use super::{Frame, Shape, Term};

#[derive(Debug)]
pub struct Outbox {
    pub field: FieldId,
    pub slots: Vec<Slot>,
}

/// One message from the block at hand.
#[derive(Debug)]
pub struct Slot {
    pub event: EventId,
    pub receiver: usize,
    /// The code of each field. That of an id is 0 for `none`, and else one more than its block.
    pub codes: Vec<u128>,
    /// Those of the field that hold its copies.
    pub bits: Range<usize>,
    pub most: u64,
}

impl Outbox {
    /// The slots, and their bits in all.
    pub(super) fn slots(shape: &Shape, blocks: u64) -> (Vec<Slot>, usize) {
        let (model, mut slots, mut next) = (shape.model(), Vec::new(), 0);
        for event in model.messages() {
            let most = if model.events[event].kind.is_once() { shape.abstraction.copies } else { 1 };
            let codes = |&field| match shape.coding(Carrier::Argument(field)) {
                Coding::Columns => 0..u128::from(blocks) + 1,
                coding => 0..coding.codes(),
            };
            let may_take = |&receiver: &u64| match model.singles.get(receiver as usize) {
                Some(&role) => model.takes(role, event),
                None => model.ordinary_roles().any(|role| role.triggers.contains(&Trigger::Receive(event))),
            };
            for receiver in (0..blocks.min(MAX_VARIABLES.into())).filter(may_take) {
                for codes in model.events[event].fields.iter().map(codes).multi_cartesian_product() {
                    let bits = next..next + width_of(most.into());
                    next = bits.end;
                    if next > MAX_VARIABLES as usize {
                        meter::too_large("the messages that could be in flight need more BDD variables than there are");
                    }
                    slots.push(Slot { event, receiver: receiver as usize, codes, bits, most });
                }
            }
        }
        (slots, next)
    }
}

impl Frame<'_> {
    pub(super) fn slots(&self) -> &[Slot] {
        self.shape.outbox.as_ref().map_or(&[], |outbox| &outbox.slots)
    }

    /// The copies of each message of `block` before the step.
    pub(super) fn outbox(&self, block: usize) -> Vec<Word> {
        let vars = self.shape.outbox.as_ref().map_or(&[][..], |outbox| self.layout.field(block, outbox.field));
        self.slots().iter().map(|slot| Word::from_vars(0, vars[slot.bits.clone()].iter().copied())).collect()
    }

    /// The state variables of the outbox, each with the bit that `copies` gives it.
    pub(super) fn stored_outbox(&self, block: usize, copies: &[Word]) -> Vec<(Var, Bdd)> {
        let bits = self.slots().iter().zip(copies).flat_map(|(slot, copies)| copies.encode(0, slot.bits.len()));
        self.shape.outbox.iter().flat_map(|outbox| self.layout.field(block, outbox.field)).copied().zip(bits).collect()
    }

    /// Where the fields hold the slot's values.
    fn fills(&self, slot: &Slot, values: &[Term]) -> Bdd {
        let fields = self.shape.model().events[slot.event].fields.iter().zip(values).zip(&slot.codes);
        Bdd::all(fields.map(|((&field, value), &code)| match value {
            Term::Id { some, .. } if code == 0 => some.not(),
            Term::Id { columns, .. } => columns[code as usize - 1].clone(),
            _ => {
                let bits = self.bits(value, self.shape.coding(Carrier::Argument(field)));
                Bdd::all(
                    bits.into_iter()
                        .enumerate()
                        .map(|(index, bit)| if code >> index & 1 == 1 { bit } else { bit.not() }),
                )
            }
        }))
    }

    /// Adds a copy for each of `receivers` that takes the event, unless the most are in flight already.
    pub(super) fn post(&self, outbox: &mut [Word], event: EventId, values: &[Term], receivers: &[Bdd]) {
        let model = self.shape.model();
        for (slot, copies) in
            self.slots().iter().zip(outbox).filter(|own| own.0.event == event && !receivers[own.0.receiver].is_false())
        {
            let takes = self.has_role(slot.receiver, |role| model.takes(role, event));
            let is_added = Bdd::all([
                self.fills(slot, values),
                receivers[slot.receiver].clone(),
                takes,
                copies.less_than(&Word::constant(slot.most.into())),
            ]);
            *copies = copies.add(&Word::of_bit(is_added)).narrow(0, slot.bits.len());
        }
    }

    /// Where the message of a delivery is in flight if `block` sent it, and the outbox that is then left.
    pub(super) fn deliver(&self, block: usize, event: EventId) -> (Bdd, Vec<Word>) {
        let (model, mut outbox) = (self.shape.model(), self.outbox(block));
        let (Some(sender), Some(receiver), Some(_)) = (self.shape.sender, self.shape.receiver, &self.shape.outbox)
        else {
            return (Bdd::TRUE, outbox);
        };
        let values: Vec<Term> =
            model.events[event].fields.iter().map(|&field| self.carried(block, Carrier::Argument(field), 0)).collect();
        let (is_sender, mut in_flight) = (self.spells(0, sender, block, false), Vec::new());
        for (slot, copies) in self.slots().iter().zip(&mut outbox).filter(|own| own.0.event == event) {
            let is_taken =
                self.fills(slot, &values).and(&self.spells(0, receiver, slot.receiver, false)).and(&is_sender);
            in_flight.push(is_taken.and(&Word::constant(0).less_than(copies)));
            if model.events[event].kind.is_once() {
                *copies = copies.add(&Word::of_bit(is_taken).neg()).narrow(0, slot.bits.len());
            }
        }
        (is_sender.not().or(&Bdd::any(in_flight)), outbox)
    }
}
