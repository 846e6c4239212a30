//! Numbers side by side in words, each in as few bits as its range needs.

use caloris_encodings::word::width_of;

/// The least value of a cell, and its bits, of which there are fewer than 64.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    low: i64,
    bits: u32,
}

impl Slot {
    pub fn new(low: i64, high: i64) -> Self {
        Self { low, bits: width_of(high.abs_diff(low).into()) as u32 }
    }
}

pub struct Packer<'a> {
    words: &'a mut Vec<u64>,
    pending: u64,
    filled: u32,
    excess: u64,
}

impl<'a> Packer<'a> {
    /// Replaces what `words` holds.
    pub fn new(words: &'a mut Vec<u64>) -> Self {
        words.clear();
        Self { words, pending: 0, filled: 0, excess: 0 }
    }

    #[inline]
    pub fn put(&mut self, value: i64, Slot { low, bits }: Slot) {
        let code = value.wrapping_sub(low) as u64;
        self.pending |= code << self.filled;
        self.excess |= code >> bits;
        self.filled += bits;
        if self.filled >= 64 {
            self.filled -= 64;
            self.words.push(std::mem::replace(&mut self.pending, code >> (bits - self.filled)));
        }
    }

    /// Returns whether every value fitted. One that did not has run into its neighbour.
    #[must_use]
    pub fn finish(self) -> bool {
        self.words.extend((self.filled > 0).then_some(self.pending));
        self.excess == 0
    }
}

pub struct Unpacker<'a> {
    words: &'a [u64],
    at: usize,
}

impl<'a> Unpacker<'a> {
    pub fn new(words: &'a [u64]) -> Self {
        Self { words, at: 0 }
    }

    #[inline]
    pub fn get(&mut self, Slot { low, bits }: Slot) -> i64 {
        let word = |index: usize| u128::from(self.words.get(index).copied().unwrap_or(0));
        let code = ((word(self.at / 64) | word(self.at / 64 + 1) << 64) >> (self.at % 64)) as u64 & ((1 << bits) - 1);
        self.at += bits as usize;
        low.wrapping_add(code as i64)
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn pack(values: &[i64], slots: &[Slot]) -> (Vec<u64>, bool) {
        let mut words = Vec::new();
        let mut packer = Packer::new(&mut words);
        values.iter().zip(slots).for_each(|(&value, &slot)| packer.put(value, slot));
        let fits = packer.finish();
        (words, fits)
    }

    /// Two leading cells put the small ones at every offset in a word, and across its end.
    #[test]
    fn every_small_state_comes_back_from_every_offset() {
        let ranges = [(0, 0), (-2, -2), (0, 1), (-3, -1), (5, 9), (-4, 3)];
        for (lead, ranges) in (0..=62).cartesian_product(std::iter::repeat_n(ranges, 3).multi_cartesian_product()) {
            let ranges = [vec![(0, (1 << lead) - 1), (-1, 0)], ranges].concat();
            let slots = ranges.iter().map(|&(low, high)| Slot::new(low, high)).collect_vec();
            let each = ranges
                .iter()
                .enumerate()
                .map(|(index, &(low, high))| if index == 0 { high..=high } else { low..=high });
            for values in each.multi_cartesian_product() {
                let (words, fits) = pack(&values, &slots);
                let mut unpacker = Unpacker::new(&words);
                assert!(fits);
                assert_eq!(slots.iter().map(|&slot| unpacker.get(slot)).collect_vec(), values);
            }
        }
    }

    #[test]
    fn a_value_fits_only_if_it_comes_back() {
        for (low, size, value) in itertools::iproduct!(-9..9, 0..9, -20..20) {
            let slots = [Slot::new(low, low + size), Slot::new(0, 7)];
            let (words, fits) = pack(&[value, 0], &slots);
            let mut unpacker = Unpacker::new(&words);
            assert_eq!(fits, slots.map(|slot| unpacker.get(slot)) == [value, 0], "{value} in {low}..={}", low + size);
        }
    }
}
