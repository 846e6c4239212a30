//! Rows of numbers, each kept once, so that two are equal only if their numbers are.

use std::hash::Hash;

use caloris_limits::meter::{self, Charge};
use hashbrown::HashTable;

/// Memory is charged for in pieces of this many bytes.
const PIECE: usize = 1 << 16;

#[derive(Debug)]
pub struct Heap<T> {
    cells: Vec<T>,
    ends: Vec<u32>,
    /// The number of a row, with its hash.
    table: HashTable<(u32, u32)>,
    owed: usize,
    charge: Charge,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T: Copy + Eq + Hash> Heap<T> {
    pub fn new() -> Self {
        Self { cells: Vec::new(), ends: vec![0], table: HashTable::new(), owed: 0, charge: Charge::default() }
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    #[inline]
    pub fn row(&self, number: usize) -> &[T] {
        &self.cells[self.ends[number] as usize..self.ends[number + 1] as usize]
    }

    /// Counts bytes that the caller keeps beside the rows.
    pub fn owe(&mut self, bytes: usize) {
        self.owed += bytes;
        if self.owed >= PIECE {
            self.charge.add(std::mem::take(&mut self.owed));
        }
    }

    fn hash(row: &[T]) -> u32 {
        ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(row) as u32
    }

    pub fn find(&self, row: &[T]) -> Option<usize> {
        let hash = Self::hash(row);
        self.table.find(spread(hash), |own| own.1 == hash && self.row(own.0 as usize) == row).map(|own| own.0 as usize)
    }

    /// Adds a row that is not there.
    pub fn add(&mut self, row: &[T]) -> usize {
        let (number, hash) = (self.len(), Self::hash(row));
        if self.cells.len() + row.len() >= u32::MAX as usize {
            meter::too_large("the instance has too many states for explicit search");
        }
        // A table grows by doubling, and is there twice while it does.
        self.owe(size_of_val(row) * 3 / 2 + 28);
        self.cells.extend_from_slice(row);
        self.ends.push(self.cells.len() as u32);
        self.table.insert_unique(spread(hash), (number as u32, hash), |own| spread(own.1));
        number
    }

    pub fn intern(&mut self, row: &[T]) -> usize {
        self.find(row).unwrap_or_else(|| self.add(row))
    }
}
