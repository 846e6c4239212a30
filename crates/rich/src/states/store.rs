//! A set of states in few bytes each.
//!
//! A key spells the columns one after another, each in as few groups of four bits as its number needs. No key is the start
//! of another, and keys that begin with the same columns lie together when sorted.

use caloris_limits::meter::{self, Charge};
use hashbrown::HashTable;

use super::interner::hash_of;
use super::machine::{Machine, State};

/// Each can be filled by a thread of its own.
pub const SHARDS: usize = 64;

/// The groups that a number needs, by its highest bit.
const GROUPS: [u8; 32] = {
    let (mut groups, mut bit) = ([0; 32], 0);
    while bit < 32 {
        groups[bit] = bit as u8 / 3 + 1;
        bit += 1;
    }
    groups
};

/// Where a key lies: its first word, and in the low bits its shard.
pub type Place = u32;

pub struct Packing {
    /// The columns in the order of a key, in which each inbox follows its process.
    pub order: Vec<usize>,
}

impl Packing {
    pub fn new(machine: &Machine) -> Self {
        let mut order: Vec<usize> = (0..machine.width()).collect();
        order.sort_by_key(|&column| if column > machine.population { column - machine.population } else { column });

        Self { order }
    }

    /// A number of k groups is k − 1 zeros, a one, and 3k bits.
    #[inline]
    pub fn pack(&self, state: &State, words: &mut Vec<u32>) {
        let (mut held, mut bits) = (0u64, 0);
        let mut put = |code: u64, length: u32| {
            (held, bits) = (held << length | code, bits + length);
            if bits >= 32 {
                bits -= 32;
                words.push((held >> bits) as u32);
            }
        };
        for &column in &self.order {
            let number = state[column];
            let groups = u32::from(GROUPS[(number | 1).ilog2() as usize]);
            if groups > 8 {
                put(0, 4 * groups - 32);
            }
            put(1 << (3 * groups) | u64::from(number), 32.min(4 * groups));
        }
        if bits > 0 {
            words.push((held << (32 - bits)) as u32);
        }
    }

    /// Gives `put` each column and its number, and returns the words of the key that `words` begin with.
    #[inline]
    fn read(&self, words: &[u32], mut put: impl FnMut(usize, u32)) -> usize {
        let (word, mut at) = (|index: usize| u64::from(words.get(index).copied().unwrap_or(0)), 0);
        let window =
            |at: usize| (word(at / 32) << 32 | word(at / 32 + 1)) << (at % 32) | word(at / 32 + 2) << (at % 32) >> 32;
        // The bits from `at` on lie at the top, and `left` of them are known.
        let (mut top, mut left) = (0u64, 0);
        for &column in &self.order {
            if left < 4 * (top.leading_zeros() + 1) {
                (top, left) = (window(at), 64);
            }
            let groups = top.leading_zeros() + 1;
            put(column, (top << groups >> (64 - 3 * groups)) as u32);
            (top, left, at) = (top << (4 * groups), left - 4 * groups, at + 4 * groups as usize);
        }
        at.div_ceil(32)
    }

    pub fn unpack(&self, words: &[u32], state: &mut State) {
        self.read(words, |column, number| state[column] = number);
    }

    pub fn key<'w>(&self, words: &'w [u32]) -> &'w [u32] {
        &words[..self.read(words, |_, _| {})]
    }
}

pub fn hash(key: &[u32]) -> u32 {
    hash_of(key) as u32
}

pub fn shard_of(hash: u32) -> usize {
    (hash >> 19) as usize % SHARDS
}

/// The table takes its tags from the top seven bits, and its places from the lowest.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash ^ (hash >> 25) << 19)
}

#[derive(Default)]
pub struct Shard {
    words: Vec<u32>,
    table: HashTable<u32>,
    charge: Charge,
}

impl Shard {
    /// The place of the key, if it is new.
    #[inline]
    pub fn add(&mut self, packing: &Packing, key: &[u32], hash: u32) -> Option<Place> {
        let Self { words, table, charge } = self;
        let is_it = |&at: &u32| words.get(at as usize..at as usize + key.len()).is_some_and(|own| own.iter().eq(key));
        if table.find(spread(hash), is_it).is_some() {
            return None;
        }
        let (at, needed) = (words.len(), 4 * words.len() + 6 * table.capacity());
        if needed > charge.bytes() {
            charge.add(needed - charge.bytes() + needed / 16);
        }
        if at + key.len() >= u32::MAX as usize / SHARDS {
            meter::too_large("the instance has too many states for explicit search");
        }
        if at + key.len() > words.capacity() {
            words.reserve_exact(key.len() + at / 4 + 16);
        }
        words.extend_from_slice(key);
        table.insert_unique(spread(hash), at as u32, |&own| spread(self::hash(packing.key(&words[own as usize..]))));
        Some((at * SHARDS + shard_of(hash)) as Place)
    }
}

pub struct Store {
    pub packing: Packing,
    pub shards: Vec<Shard>,
    /// Of each state, in the order of their arrival.
    pub places: Vec<Place>,
}

impl Store {
    pub fn new(machine: &Machine) -> Self {
        Self {
            packing: Packing::new(machine),
            shards: (0..SHARDS).map(|_| Shard::default()).collect(),
            places: Vec::new(),
        }
    }

    /// The key at a place, and whatever follows it.
    #[inline]
    pub fn words(&self, place: Place) -> &[u32] {
        &self.shards[place as usize % SHARDS].words[place as usize / SHARDS..]
    }

    pub fn state(&self, index: usize) -> Vec<u32> {
        let mut state = vec![0; self.packing.order.len()];
        self.packing.unpack(self.words(self.places[index]), &mut state);
        state
    }

    /// Frees what only adding states needs.
    pub fn close(&mut self) {
        self.shards.iter_mut().for_each(|own| own.table = HashTable::new());
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    #[test]
    fn keys_give_their_states_back_and_sort_as_those_do() {
        let (packing, numbers) = (Packing { order: vec![0, 1, 2] }, [0, 1, 7, 8, 63, 64, 4095, 1 << 24, (1 << 30) - 1]);
        let states = std::iter::repeat_n(numbers, 3).multi_cartesian_product();
        let keys = states.map(|state| {
            let (mut key, mut back) = (Vec::new(), vec![0; 3]);
            packing.pack(&state, &mut key);
            let longer = [&key[..], &[u32::MAX; 2]].concat();
            packing.unpack(&longer, &mut back);
            assert_eq!((&back, packing.key(&longer)), (&state, &key[..]));
            (key, state)
        });
        let sorted = keys.sorted().map(|own| own.1).collect_vec();
        (1..=3).for_each(|depth| assert!(sorted.iter().map(|own| &own[..depth]).dedup().all_unique()));
    }
}
