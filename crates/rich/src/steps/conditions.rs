//! Tests of states, remembered under what each test reads.

use super::Stepper;
use super::evaluate::Frame;
use crate::states::interner::hash_of;
use crate::states::machine::State;

/// The most words that a thread keeps for this.
const MOST_WORDS: usize = 1 << 18;

/// A table in which a verdict takes the place of an older one. Each row is the verdict, the condition and what that reads.
#[derive(Default)]
pub struct Verdicts {
    rows: Vec<u32>,
    slots: usize,
    misses: usize,
    key: Vec<u32>,
}

impl Stepper<'_> {
    /// Of the condition at this index of the setup.
    pub fn holds(&mut self, condition: usize, now: &State) -> bool {
        let (system, Verdicts { rows, slots, misses, key }) = (self.system, &mut self.scratch.verdicts);
        let (width, slot) = (now.len() + 2, system.condition_reads[condition]);
        if *misses >= *slots && rows.len() <= MOST_WORDS / 2 {
            let before = rows.len();
            (*slots, *misses) = ((2 * *slots).max(32), 0);
            *rows = vec![0; *slots * width];
            system.machine.owe(4 * (rows.len() - before));
        }
        self.work += 2;
        caloris_limits::meter::spend(2);
        key.clear();
        key.push(condition as u32 + 1);
        system.reads[slot].seen(&system.machine, slot, now, key);
        let row = &mut rows[(hash_of(key) as usize & (*slots - 1)) * width..][..=key.len()];
        if !row[1..].iter().eq(key.iter()) {
            row[0] = Frame::new(&system.machine, now).holds(&system.setup.conditions[condition]).into();
            row[1..].copy_from_slice(key);
            *misses += 1;
        }
        row[0] == 1
    }

    pub fn is_within(&mut self, now: &State) -> bool {
        self.system.within().all(|condition| self.holds(condition, now))
    }
}
