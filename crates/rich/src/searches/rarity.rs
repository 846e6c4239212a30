//! The order of the search for deep bugs: first the states with something that has seldom been seen. Only speed rests on it.
//!
//! The *sketch* of a process is its local state with names left out. One queue counts how often each sketch has occurred. For
//! each property, another counts the multisets of sketches, cut down to what the property reads. Large sketches are far more
//! than small ones, and most bugs need none. So in those queues a count weighs more, the more its sketch holds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashMap;

use crate::states::machine::State;
use crate::states::mix;
use crate::steps::System;

/// Whatever has been seen this often is as common as anything.
const COMMON: u32 = 4095;
/// Each thing that a sketch holds, up to this many, makes its count weigh four times as much.
const LARGE: u32 = 8;

#[derive(Default)]
struct Queue {
    counts: AHashMap<u64, u32>,
    /// The least count first, and the oldest among equals.
    waiting: BinaryHeap<Reverse<(u64, u32)>>,
}

fn counted(counts: &mut AHashMap<u64, u32>, feature: u64) -> u32 {
    let count = counts.entry(feature).or_default();
    *count = COMMON.min(*count + 1);
    *count
}

impl Queue {
    fn push(&mut self, state: usize, features: impl IntoIterator<Item = u64>, weight: u32) {
        let least = features.into_iter().map(|own| counted(&mut self.counts, own)).min().unwrap_or(COMMON);
        self.waiting.push(Reverse((u64::from(least) << weight, state as u32)));
    }
}

/// A queue for a condition, with the cut sketch of each entry and its size.
struct Focus {
    condition: usize,
    queue: Queue,
    sketches: AHashMap<(u8, u32), (u64, u32)>,
}

pub struct Rarity {
    sketches: Queue,
    focuses: Vec<Focus>,
    /// How many states have had each multiset of whole sketches, where few states cover each other. The later ones mostly
    /// differ in messages that will never matter, so their counts weigh more.
    networks: Option<AHashMap<u64, u32>>,
    turn: usize,
}

impl Rarity {
    pub fn new(system: &System, conditions: impl Iterator<Item = usize>) -> Self {
        let focus = |condition| Focus { condition, queue: Queue::default(), sketches: AHashMap::new() };
        let is_varied =
            system.model().messages().any(|event| !system.hidden[event] || system.model().events[event].kind.is_once());
        Self {
            sketches: Queue::default(),
            focuses: conditions.map(focus).collect(),
            networks: is_varied.then(AHashMap::new),
            turn: 0,
        }
    }

    pub fn keep(&mut self, open: &[usize]) {
        self.focuses.retain(|own| open.contains(&own.condition));
    }

    pub fn push(&mut self, system: &System, number: usize, state: &State) {
        let (machine, symmetry) = (&system.machine, &system.symmetry);
        let sketch = |column: usize| symmetry.profile(machine, column, state[column])[0];
        let shared = mix(sketch(0), 0);
        let crowding = self.networks.as_mut().map_or(0, |all| {
            let whole = (1..=machine.population).map(|own| mix(sketch(own), 0)).fold(shared, u64::wrapping_add);
            2 * counted(all, whole).ilog2()
        });
        self.sketches.push(number, (1..=machine.population).map(sketch).chain([shared]), crowding);
        for Focus { condition, queue, sketches } in &mut self.focuses {
            let reads = &system.reads[system.condition_reads[*condition]];
            let cut = |column: usize| {
                let find = || symmetry.sketch_within(machine, column, machine.cells(state, column), reads);
                *sketches.entry((column as u8, state[column])).or_insert_with(find)
            };
            let first = (if reads.is_shared { shared } else { 0 }, 0);
            let (all, size) =
                (1..=machine.population).map(cut).fold(first, |a, b| (a.0.wrapping_add(b.0), a.1.max(b.1)));
            queue.push(number, [all], 2 * size.min(LARGE) + crowding);
        }
        machine.owe(24 + 12 * self.focuses.len());
    }

    /// The next state that `take` accepts. Every queue gets every state, so once one has run out, none is left.
    pub fn pop(&mut self, mut take: impl FnMut(usize) -> bool) -> Option<usize> {
        self.turn += 1;
        let queue = match (self.turn % 2, self.focuses.len()) {
            (0, _) | (_, 0) => &mut self.sketches,
            (_, count) => &mut self.focuses[self.turn / 2 % count].queue,
        };
        std::iter::from_fn(|| queue.waiting.pop()).map(|own| own.0.1 as usize).find(|&state| take(state))
    }
}
