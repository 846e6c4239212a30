//! Whether a state shows two values together that no earlier one did. Walks go on from such states.

use bitvec::vec::BitVec;

use crate::explicit::{Frame, Kind, Machine};

const BITS: u32 = 18;

/// A cell or a message: what it is, whose it is, and its value.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Feature {
    slot: u64,
    holder: i64,
    value: i64,
    kind: Kind,
}

pub struct Novelty {
    seen: BitVec,
    features: Vec<Feature>,
}

impl Feature {
    /// The value as it bears on a feature of `other`, whatever the processes are called.
    fn beside(self, other: Self) -> i64 {
        let bit = |id: i64| (1 << id) >> 1;
        match self.kind {
            Kind::Plain => self.value,
            Kind::Id => {
                i64::from(self.value == 0)
                    + 2 * i64::from(self.value == self.holder)
                    + 4 * i64::from(self.value == other.holder)
            }
            Kind::Set => i64::from(self.value == 0) + 2 * i64::from(self.value & bit(other.holder) != 0),
            Kind::Datum(_, fixed) => self.value.min(fixed),
        }
    }
}

impl Novelty {
    pub fn new() -> Self {
        Self { seen: BitVec::repeat(false, 1 << BITS), features: Vec::new() }
    }

    /// Looks at what differs from the state `before`.
    pub fn note(&mut self, machine: &Machine, before: Option<&Frame>, frame: &Frame) -> bool {
        let common = machine.common_values.iter().zip(0..).map(|(own, slot)| (slot, 0, own.kind));
        let own = (1..=machine.population as i64).flat_map(|holder| {
            machine.own_values.iter().zip(1 << 16..).map(move |(own, slot)| (slot, holder, own.kind))
        });
        self.features.clear();
        self.features.extend(common.chain(own).zip(&frame.cells).map(|((slot, holder, kind), &value)| Feature {
            slot,
            holder,
            value,
            kind,
        }));
        let letter = |own: &crate::explicit::Letter| Feature {
            slot: 2 << 16 | u64::from(own.event),
            holder: i64::from(own.sender) + 1,
            value: i64::from(own.receiver) + 1,
            kind: Kind::Id,
        };
        self.features.extend(frame.letters.iter().map(letter));
        let is_changed = |index: usize| {
            before.is_none_or(|before| {
                frame.cells.get(index).map_or_else(
                    || !before.letters.contains(&frame.letters[index - frame.cells.len()]),
                    |&own| own != before.cells[index],
                )
            })
        };
        let mut is_novel = false;
        for a in (0..self.features.len()).filter(|&index| is_changed(index)).map(|index| self.features[index]) {
            caloris_encodings::meter::spend(self.features.len() as u64 / 5);
            for &b in &self.features {
                let alike = u64::from(a.holder == b.holder)
                    + 2 * u64::from(a.kind != Kind::Plain && a.kind == b.kind && a.value == b.value);
                let [x, y] = [(a, b), (b, a)].map(|(own, other)| {
                    (own.slot << 24 ^ own.beside(other) as u64 ^ alike << 60).wrapping_mul(0x9e37_79b9_7f4a_7c15)
                });
                let hash = ((x ^ x >> 29).wrapping_add(y ^ y >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                is_novel |= !self.seen.replace((hash >> (64 - BITS)) as usize, true);
            }
        }
        is_novel
    }
}
