//! A set of states, packed into bits and numbered in the order of their arrival.

use caloris_language::model::Plant;
use caloris_limits::meter::{self, Charge};
use hashbrown::HashTable;

use crate::layout::{Frame, Message, Values};
use crate::machine::Machine;
use crate::packing::{Packer, Slot, Unpacker};

#[derive(Debug)]
pub struct Store {
    cells: Vec<Slot>,
    /// A message is its event, its ends and its fields.
    head: [Slot; 3],
    fields: Vec<Vec<Slot>>,
    has_messages: bool,
    is_checked: bool,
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
const MOST_IN_FLIGHT: i64 = (1 << 20) - 1;

fn slot(values: &Values) -> Slot {
    Slot::new(values.low, values.high)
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
        let head =
            [machine.fields.len(), machine.population, machine.population].map(|count| Slot::new(0, count as i64));
        let (fields, has_messages) =
            (machine.fields.iter().map(|own| own.iter().map(slot).collect()).collect(), machine.model().has_network());
        let (words, ends, table, packed, charged, charge) = Default::default();
        let is_checked = !machine.model().has_planted(Plant::LackedInCells);
        Self { cells, head, fields, has_messages, is_checked, words, ends, table, packed, charged, charge }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    fn words_of(&self, index: usize) -> &[u64] {
        &self.words[index.checked_sub(1).map_or(0, |earlier| self.ends[earlier])..self.ends[index]]
    }

    /// The number of the state, if it is there.
    pub fn find(&mut self, frame: &Frame) -> Option<usize> {
        let mut packer = Packer::new(&mut self.packed.0);
        let mut put = |value: i64, slot: Slot| packer.put(value, slot);
        frame.cells.iter().zip(&self.cells).for_each(|(&value, &slot)| put(value, slot));
        if self.has_messages {
            put(frame.messages.len() as i64, Slot::new(0, MOST_IN_FLIGHT));
        }
        for message in &frame.messages {
            [message.event.into(), message.sender.into(), message.receiver.into()]
                .into_iter()
                .zip(self.head)
                .for_each(|(value, slot)| put(value, slot));
            message
                .fields
                .iter()
                .zip(&self.fields[usize::from(message.event)])
                .for_each(|(&value, &slot)| put(value.into(), slot));
        }
        // Two states would look alike.
        if !packer.finish() && self.is_checked {
            meter::too_large("a state does not fit the cells of explicit search");
        }
        self.packed.1 = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(&self.packed.0[..]) as u32;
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
        let mut unpacker = Unpacker::new(self.words_of(index));
        let mut get = |slot: Slot| unpacker.get(slot);
        frame.cells.clear();
        frame.cells.extend(self.cells.iter().map(|&slot| get(slot)));
        frame.messages.clear();
        for _ in 0..if self.has_messages { get(Slot::new(0, MOST_IN_FLIGHT)) } else { 0 } {
            let [event, sender, receiver] = self.head.map(&mut get);
            let mut message = Message {
                event: event as u16,
                sender: sender as u8,
                receiver: receiver as u8,
                fields: Default::default(),
            };
            message
                .fields
                .iter_mut()
                .zip(&self.fields[event as usize])
                .for_each(|(field, &slot)| *field = get(slot) as i32);
            frame.messages.push(message);
        }
    }
}
