//! Things that are kept once each, so that two are equal only if their numbers are. Any thread can add one.

use std::sync::{Mutex, PoisonError};

use caloris_limits::meter;
use hashbrown::HashTable;

use super::mix;

const SHARDS: usize = 16;

/// The number of a thing, with its hash.
#[derive(Default)]
#[repr(align(64))]
struct Shard(Mutex<HashTable<(u32, u32)>>);

pub struct Interner<T> {
    items: boxcar::Vec<T>,
    shards: Box<[Shard; SHARDS]>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: boxcar::Vec::new(), shards: Box::default() }
    }
}

pub fn hash_of<T: Copy + Into<i64>>(row: &[T]) -> u64 {
    row.iter().fold(row.len() as u64, |hash, &own| mix(hash, own.into() as u64))
}

impl<T> Interner<T> {
    #[inline]
    pub fn get(&self, number: u32) -> &T {
        &self.items[number as usize]
    }

    pub fn len(&self) -> usize {
        self.items.count()
    }

    /// `make` must not add to this interner.
    pub fn intern(&self, hash: u64, is_it: impl Fn(&T) -> bool, make: impl FnOnce() -> T) -> u32 {
        let (short, spread) = (hash as u32, |short: u32| u64::from(short) << 32 | u64::from(short));
        let mut table = self.shards[(hash >> 32) as usize % SHARDS].0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = table.find(spread(short), |own| own.1 == short && is_it(self.get(own.0))) {
            return known.0;
        }
        let number = self.items.push(make());
        if number >= 1 << 30 {
            meter::too_large("the instance has too many values for explicit search");
        }
        table.insert_unique(spread(short), (number as u32, short), |own| spread(own.1));
        number as u32
    }
}
