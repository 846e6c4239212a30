//! A set of states, packed into bits and numbered in the order of their arrival.

use caloris_encodings::meter::{self, Charge};
use caloris_encodings::word::width_of;
use hashbrown::HashTable;

use crate::machine::{Frame, Letter, Machine, Values};

/// The least value of a cell, and its bits.
type Slot = (i64, u32);

#[derive(Debug)]
pub struct Store {
    cells: Vec<Slot>,
    /// A message is its event, its ends and its fields.
    head: [Slot; 3],
    fields: Vec<Vec<Slot>>,
    has_letters: bool,
    words: Vec<u64>,
    /// Where the words of each state end.
    ends: Vec<usize>,
    /// The number of a state, with its hash.
    table: HashTable<(u32, u32)>,
    /// The state that was last looked for, with its hash.
    packed: (Vec<u64>, u32),
    charged: usize,
    charge: Charge,
}

/// The number of messages comes before them.
const COUNT: Slot = (0, 20);

fn slot(values: &Values) -> Slot {
    (values.low, width_of(values.high.abs_diff(values.low).into()) as u32)
}

fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Store {
    pub fn new(machine: &Machine) -> Self {
        let cells = machine
            .common_values
            .iter()
            .chain((0..machine.population).flat_map(|_| &machine.own_values))
            .map(slot)
            .collect();
        let head = [machine.fields.len(), machine.population, machine.population]
            .map(|count| (0, width_of(count as u128) as u32));
        let (fields, has_letters) =
            (machine.fields.iter().map(|own| own.iter().map(slot).collect()).collect(), machine.model().has_network());
        let (words, ends, table, packed, charged, charge) = Default::default();
        Self { cells, head, fields, has_letters, words, ends, table, packed, charged, charge }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    fn words_of(&self, index: usize) -> &[u64] {
        &self.words[index.checked_sub(1).map_or(0, |earlier| self.ends[earlier])..self.ends[index]]
    }

    /// The number of the state, if it is there.
    pub fn find(&mut self, frame: &Frame) -> Option<usize> {
        let (words, mut pending, mut filled) = (&mut self.packed.0, 0u64, 0);
        words.clear();
        let mut put = |value: i64, (low, bits): Slot| {
            let code = value.wrapping_sub(low) as u64;
            pending |= code << filled;
            filled += bits;
            if filled >= 64 {
                filled -= 64;
                words.push(std::mem::replace(&mut pending, code >> (bits - filled)));
            }
        };
        frame.cells.iter().zip(&self.cells).for_each(|(&value, &slot)| put(value, slot));
        if self.has_letters {
            put(frame.letters.len() as i64, COUNT);
        }
        for letter in &frame.letters {
            [letter.event.into(), letter.sender.into(), letter.receiver.into()]
                .into_iter()
                .zip(self.head)
                .for_each(|(value, slot)| put(value, slot));
            letter
                .fields
                .iter()
                .zip(&self.fields[usize::from(letter.event)])
                .for_each(|(&value, &slot)| put(value.into(), slot));
        }
        words.extend((filled > 0).then_some(pending));
        self.packed.1 = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(&words[..]) as u32;
        let (words, hash) = (&self.packed.0[..], self.packed.1);
        self.table
            .find(spread(hash), |own| own.1 == hash && self.words_of(own.0 as usize) == words)
            .map(|own| own.0 as usize)
    }

    /// Adds the state that [`Self::find`] has just missed. `beside` is what the caller keeps for each state, in bytes.
    pub fn add(&mut self, beside: usize) {
        let (index, hash) = (self.len(), self.packed.1);
        if index >= self.charged {
            if index >= i32::MAX as usize {
                meter::too_large("the instance has too many states for explicit search");
            }
            // The table grows by doubling, and is there twice while it does.
            self.charge.add(1024 * (8 * self.packed.0.len() + 8 + 32 + beside));
            self.charged += 1024;
        }
        self.words.extend(&self.packed.0);
        self.ends.push(self.words.len());
        self.table.insert_unique(spread(hash), (index as u32, hash), |own| spread(own.1));
    }

    pub fn load(&self, index: usize, frame: &mut Frame) {
        let (words, mut at) = (self.words_of(index), 0usize);
        let mut get = |(low, bits): Slot| {
            let word = |index: usize| u128::from(words.get(index).copied().unwrap_or(0));
            let code = ((word(at / 64) | word(at / 64 + 1) << 64) >> (at % 64)) as u64 & ((1 << bits) - 1);
            at += bits as usize;
            low.wrapping_add(code as i64)
        };
        frame.cells.clear();
        frame.cells.extend(self.cells.iter().map(|&slot| get(slot)));
        frame.letters.clear();
        for _ in 0..if self.has_letters { get(COUNT) } else { 0 } {
            let [event, sender, receiver] = self.head.map(&mut get);
            let mut letter = Letter {
                event: event as u16,
                sender: sender as u8,
                receiver: receiver as u8,
                fields: Default::default(),
            };
            letter
                .fields
                .iter_mut()
                .zip(&self.fields[event as usize])
                .for_each(|(field, &slot)| *field = get(slot) as i32);
            frame.letters.push(letter);
        }
    }
}
