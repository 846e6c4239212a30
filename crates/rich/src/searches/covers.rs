//! Subsumption. One state *covers* another if it differs only by having more hidden messages.

use ahash::AHashMap;

use crate::states::machine::State;
use crate::states::mix;
use crate::steps::System;

/// A bit for each hidden message, which many share. It rules out most pairs at once.
type Signature = [u64; 4];

/// A state as the set files it: what those that cover it have in common, and its signature.
pub struct Filing {
    key: Box<[u32]>,
    signature: Signature,
}

/// States, by their numbers, and those of them that no other covers.
#[derive(Default)]
pub struct Covers {
    rows: Vec<u32>,
    width: usize,
    groups: AHashMap<Box<[u32]>, Vec<(Signature, u32)>>,
}

fn is_within(small: &Signature, large: &Signature) -> bool {
    small.iter().zip(large).fold(0, |extra, (small, large)| extra | small & !large) == 0
}

/// For two states with one key. Inboxes are sorted alike, so a subset is a subsequence.
fn covers(system: &System, large: &State, small: &State) -> bool {
    let machine = &system.machine;
    (machine.inbox_of(0)..large.len()).filter(|&column| large[column] != small[column]).all(|column| {
        let mut rest = machine.cells(large, column).iter();
        machine.cells(small, column).iter().all(|cell| rest.any(|own| own == cell))
    })
}

impl Filing {
    pub fn of(system: &System, state: &State) -> Self {
        let (machine, mut key, mut signature) = (&system.machine, Box::<[u32]>::from(state), [0; 4]);
        let is_shown = |cell: &i64| !system.hidden[machine.message(*cell).event];
        for column in machine.inbox_of(0)..state.len() {
            key[column] =
                machine.note((column, state[column]), 0, |cells| cells.iter().copied().filter(is_shown).collect());
            for bit in machine.cells(state, column).iter().map(|&cell| mix(column as u64, cell as u64) as usize) {
                signature[bit / 64 % 4] |= 1 << (bit % 64);
            }
        }
        Self { key, signature }
    }
}

impl Covers {
    pub fn new(system: &System) -> Self {
        Self { width: system.machine.width(), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.rows.len() / self.width
    }

    pub fn state(&self, number: usize) -> &State {
        &self.rows[number * self.width..][..self.width]
    }

    /// Whether a state from this number on covers it, and how many have its key.
    pub fn is_covered(&self, system: &System, state: &State, filing: &Filing, from: usize) -> (bool, usize) {
        let group = self.groups.get(&filing.key).map_or(&[][..], Vec::as_slice);
        let mut recent = group.iter().rev().take_while(|own| own.1 as usize >= from);
        let is_cover = |own: &(Signature, u32)| {
            is_within(&filing.signature, &own.0) && covers(system, self.state(own.1 as usize), state)
        };
        (recent.any(is_cover), group.len())
    }

    /// Adds a state that none covers, and gives `retire` the number of each that it covers.
    pub fn add(
        &mut self,
        system: &System,
        state: &State,
        Filing { key, signature }: Filing,
        mut retire: impl FnMut(usize),
    ) {
        let (number, Self { rows, width, groups }) = (self.len() as u32, self);
        let group = groups.entry(key).or_insert_with(|| {
            system.machine.owe(112 + 4 * *width);
            Vec::with_capacity(1)
        });
        let is_covered = |own: &mut (Signature, u32)| {
            is_within(&own.0, &signature) && covers(system, state, &rows[own.1 as usize * *width..][..*width])
        };
        group.extract_if(.., is_covered).for_each(|own| retire(own.1 as usize));
        group.push((signature, number));
        rows.extend_from_slice(state);
    }
}
