//! Results that are worked out once.
//!
//! While threads work, they only read the common tables, and each adds to tables of its own. Those are merged afterwards.
//! Which results are then new does not depend on who found them, so neither does the work that is counted for them.

use crate::states::interner::hash_of;
use hashbrown::HashTable;
use std::hash::{Hash, Hasher};

use ahash::AHashMap;

use super::conditions::Verdicts;
use crate::states::machine::Machine;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(pub [u32; 4]);

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.0.iter().rev().fold(0, |all, &own| all << 32 | u128::from(own)));
    }
}

/// A map from rows of numbers, which lie side by side with their lengths and values.
#[derive(Default)]
pub struct Rows {
    words: Vec<u32>,
    table: HashTable<u32>,
}

fn row_at(words: &[u32], at: u32) -> (&[u32], u32) {
    let words = &words[at as usize..];
    (&words[2..][..words[0] as usize], words[1])
}

impl Rows {
    #[inline]
    pub fn get(&self, key: &[u32]) -> Option<u32> {
        let found = self.table.find(hash_of(key), |&at| row_at(&self.words, at).0.iter().eq(key));
        found.map(|&at| row_at(&self.words, at).1)
    }

    /// For a key that is not there.
    pub fn insert(&mut self, key: &[u32], value: u32) {
        // What does not fit is worked out again.
        if let Ok(at) = u32::try_from(self.words.len()) {
            self.words.extend([key.len() as u32, value].iter().chain(key));
            self.table.insert_unique(hash_of(key), at, |&own| hash_of(row_at(&self.words, own).0));
        }
    }
}

#[derive(Default)]
pub struct Memos {
    /// The outcomes of handlers that read no other process, and of those that do.
    pub(super) blind: AHashMap<Key, u32>,
    pub(super) sighted: Rows,
    pub(super) inboxes: AHashMap<Key, u32>,
    pub(super) renamed: AHashMap<Key, u32>,
}

/// What one thread keeps to itself.
#[derive(Default)]
#[repr(align(128))]
pub struct Scratch {
    pub(super) fresh: Memos,
    /// The work of each fresh list of outcomes.
    pub(super) costs: AHashMap<u32, u64>,
    pub(super) verdicts: Verdicts,
}

/// Moves the new results over, and returns the work that they stand for.
fn merge<K: Hash + Eq>(all: &mut AHashMap<K, u32>, fresh: &mut AHashMap<K, u32>, cost: impl Fn(&K, u32) -> u64) -> u64 {
    let mut work = 0;
    for (key, value) in fresh.drain() {
        all.entry(key).or_insert_with_key(|key| {
            work += cost(key, value);
            value
        });
    }
    work
}

impl Memos {
    fn bytes(&self) -> usize {
        let short = self.blind.capacity() + self.inboxes.capacity() + self.renamed.capacity();
        24 * short + 6 * self.sighted.table.capacity() + 4 * self.sighted.words.len()
    }

    /// Returns the work that the new results stand for.
    pub fn absorb(&mut self, machine: &Machine, scratch: &mut Scratch) -> u64 {
        let (before, Scratch { fresh, costs, .. }) = (self.bytes(), scratch);
        let mut work = merge(&mut self.blind, &mut fresh.blind, |_, list| costs[&list])
            + merge(&mut self.inboxes, &mut fresh.inboxes, |key, _| {
                20 + machine.entry(key.0[0] as usize >> 2, key.0[1]).cells.len() as u64
            })
            + merge(&mut self.renamed, &mut fresh.renamed, |_, _| 40);
        for (key, list) in fresh.sighted.table.drain().map(|at| row_at(&fresh.sighted.words, at)) {
            if self.sighted.get(key).is_none() {
                self.sighted.insert(key, list);
                work += costs[&list];
            }
        }
        fresh.sighted.words.clear();
        costs.clear();
        machine.owe(self.bytes() - before);
        work
    }
}
