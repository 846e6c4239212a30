//! The results that an operation remembers. It is lossy: a newer entry replaces an older one.
//!
//! An operation visits its larger operand nearly in the order of its nodes, and pairs most of them with few others. So
//! the first entries for a node lie at the node's own index, where the processor's cache has them at hand, and only
//! further ones are scattered by a hash.

use super::NodeId;
use caloris_limits::meter::Charge;

/// Tables up to this many entries are kept for the thread's next operation, to spare page faults.
pub const KEEP: usize = 1 << 20;
/// Past this size one growth would keep the meter waiting for too long.
const LARGEST: usize = 1 << 25;
const WAYS: usize = 3;

#[derive(Clone, Copy, Default)]
struct Entry {
    left: NodeId,
    right: NodeId,
    /// Zero in an empty entry.
    tag: u32,
    result: NodeId,
}

/// The first results for one left operand.
#[derive(Clone, Copy, Default)]
struct Row {
    left: NodeId,
    tag: u16,
    filled: u16,
    results: [(NodeId, NodeId); WAYS],
}

/// A table whose size is a power of two, and that grows once it has taken as many entries.
#[derive(Default)]
struct Table<T> {
    slots: Vec<T>,
    /// The old slots while it grows, kept for their allocation.
    old: Vec<T>,
    taken: usize,
}

#[derive(Default)]
pub struct Cache {
    near: Table<Row>,
    far: Table<Entry>,
}

#[inline(always)]
pub fn hash(a: u32, b: u32, c: u32) -> usize {
    let mixed = (u64::from(a) << 32 | u64::from(b)) ^ u64::from(c).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    let product = u128::from(mixed) * 0x9E37_79B9_7F4A_7C15;
    ((product >> 64) as u64 ^ product as u64) as usize
}

#[inline(always)]
fn row_of(tag: u32, left: NodeId) -> usize {
    (left as usize).wrapping_add((tag as usize).wrapping_mul(0x9E37_79B9))
}

impl<T: Copy + Default> Table<T> {
    fn reset(&mut self, size: usize) {
        self.slots.clear();
        self.slots.resize(size, T::default());
        self.taken = 0;
    }

    #[inline(always)]
    fn at(&self, index: usize) -> &T {
        &self.slots[index & (self.slots.len() - 1)]
    }

    #[inline(always)]
    fn at_mut(&mut self, index: usize) -> &mut T {
        let mask = self.slots.len() - 1;
        &mut self.slots[index & mask]
    }

    /// `place` gives the index of a slot that is not empty.
    #[inline(always)]
    fn insert(&mut self, index: usize, slot: T, charge: &mut Charge, place: impl Fn(&T) -> Option<usize>) {
        *self.at_mut(index) = slot;
        self.taken += 1;
        if self.taken > self.slots.len() {
            self.grow(charge, place);
        }
    }

    #[cold]
    fn grow(&mut self, charge: &mut Charge, place: impl Fn(&T) -> Option<usize>) {
        let old = self.slots.len();
        if old >= LARGEST {
            self.taken = 0;
            return;
        }
        let size = old * if old < KEEP / 16 { 4 } else { 2 };
        charge.add(size * size_of::<T>());
        self.old.clone_from(&self.slots);
        self.slots.clear();
        self.slots.resize(size, T::default());
        for slot in &self.old {
            if let Some(index) = place(slot) {
                self.slots[index & (size - 1)] = *slot;
            }
        }
    }
}

impl Cache {
    /// Empties it. `size` is a power of two, and at least 4.
    pub fn reset(&mut self, size: usize) {
        self.near.reset(size / 2);
        self.far.reset(size / 4);
    }

    pub fn capacity(&self) -> usize {
        self.near.slots.capacity().max(self.far.slots.capacity())
    }

    #[inline(always)]
    pub fn get(&self, tag: u32, left: NodeId, right: NodeId) -> Option<NodeId> {
        let row = self.near.at(row_of(tag, left));
        if row.left != left || u32::from(row.tag) != tag {
            return None;
        }
        // The places that are not filled repeat the first.
        if let Some(own) = row.results.iter().find(|own| own.0 == right) {
            return Some(own.1);
        } else if usize::from(row.filled) < WAYS {
            return None;
        }
        let entry = self.far.at(hash(left, right, tag));
        (entry.left == left && entry.right == right && entry.tag == tag).then_some(entry.result)
    }

    /// `tag` is small, and not zero.
    #[inline(always)]
    pub fn put(&mut self, tag: u32, left: NodeId, right: NodeId, result: NodeId, charge: &mut Charge) {
        let row = self.near.at_mut(row_of(tag, left));
        if row.left != left || u32::from(row.tag) != tag {
            let row = Row { left, tag: tag as u16, filled: 1, results: [(right, result); WAYS] };
            let place = |own: &Row| (own.tag != 0).then(|| row_of(own.tag.into(), own.left));
            self.near.insert(row_of(tag, left), row, charge, place);
        } else if let Some(free) = row.results.get_mut(usize::from(row.filled)) {
            *free = (right, result);
            row.filled += 1;
        } else {
            let place = |own: &Entry| (own.tag != 0).then(|| hash(own.left, own.right, own.tag));
            self.far.insert(hash(left, right, tag), Entry { left, right, tag, result }, charge, place);
        }
    }
}
