//! The single instances that an abstraction may settle where the exact search is stuck.

use std::collections::BTreeSet;

use crate::Job;
use crate::board::Board;

/// The largest instance of `-n` that an abstraction is tried on.
const LARGEST: u64 = 64;

#[derive(Default)]
pub struct SmallInstances {
    tried: BTreeSet<u64>,
}

impl SmallInstances {
    /// An open instance: the one of `-n`, or one too small for views of `kept` processes.
    pub fn next(&self, job: &Job, board: &Board, kept: usize) -> Option<u64> {
        let most = if job.processes.is_some() { LARGEST } else { kept as u64 - 1 };
        (1..=most)
            .find(|processes| !self.tried.contains(processes) && board.next_instance(*processes) == Some(*processes))
    }

    pub fn give_up(&mut self, processes: u64) {
        self.tried.insert(processes);
    }
}
