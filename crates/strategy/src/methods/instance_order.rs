//! Which instance to search next, and with how many values and copies.
//!
//! Where one instance can be endless, none may keep the others waiting. So the next search is the one that
//! follows the cheapest so far: with one more process, or at the next level of its sizes.

use std::collections::BTreeMap;

use crate::board::Board;
use crate::problem::Problem;

/// With `--max-processes`, which asks for an end, and without.
const LAST_LEVELS: [u32; 2] = [4, 40];

#[derive(Default)]
pub struct InstanceOrder {
    /// For each instance that may still be raised, its next level, and the work of the last.
    raisable: BTreeMap<u64, (u32, u64)>,
    /// The first instance that has not been searched, and the work of the first level of the one before it.
    frontier: (u64, u64),
}

impl InstanceOrder {
    /// A number of processes, and a level.
    pub fn next(&self, problem: &Problem, board: &Board) -> Option<(u64, u32)> {
        let job = &problem.job;
        let is_allowed =
            |processes: &u64| job.processes.is_some() || job.max_processes.is_none_or(|most| *processes <= most);
        let further =
            board.next_instance(self.frontier.0).filter(is_allowed).map(|processes| (self.frontier.1, processes, 0));
        let raised = self.raisable.iter().filter(|(processes, own)| {
            own.0 <= LAST_LEVELS[usize::from(job.max_processes.is_none())] && !board.unsearched(**processes).is_empty()
        });
        let raised = raised.map(|(&processes, &(level, work))| (work, processes, level));
        raised.chain(further).min().map(|(_, processes, level)| (processes, level))
    }

    /// Notes a search that took this much work, and whether it needs more values or copies to mean anything.
    pub fn finish(&mut self, (processes, level): (u64, u32), work: u64, is_bounded: bool) {
        if level == 0 {
            self.frontier = (processes + 1, work);
        }
        self.raisable.remove(&processes);
        // Levels that stay cheap must not take every turn.
        self.raisable
            .extend(is_bounded.then_some((processes, (level + 1, work.saturating_add(1_000 << (2 * level).min(40))))));
    }
}
