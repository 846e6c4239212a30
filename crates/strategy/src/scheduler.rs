//! Takes turns between the methods of the table, of which it knows none by name.
//!
//! Turns are measured in work, not time. Who has a turn in a round, and how long, follows from the work so far, and
//! findings are merged in a fixed order. So the output is the same on every run, and with any number of cores.
//! Only a solver that is overdue lets the clock in: its lane sits out the rounds until it replies.

use crate::Job;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use caloris_limits::meter::{Limits, Stop};
use itertools::Itertools;

use crate::Cause;
use crate::board::Board;
use crate::lane::{Lane, Turn};
use crate::problem::Problem;
use crate::table::{Shows, TABLE, TURN};
use crate::traits::Trait;

/// The work in all after which a round has two lanes, and after which it has all. Short checks would lose more by
/// starting threads, and by waiting for each other, than they could gain.
const WIDEN_AT: [u64; 2] = [150_000, 8_000_000];
/// The work that proofs for every n may take in place of an instance that `auto` cannot fit.
const FALLBACK: u64 = 12_000_000;
/// The work that goes into shorter runs once every property has its verdict, and the same for a large instance, where a
/// search that does not end this soon mostly never does.
const SHORTENING: [u64; 2] = [40_000_000, 15_000_000];

/// No turn takes more than this meanwhile. Larger operations on BDDs are several times slower for their work.
const LATE_TURN: u64 = 100 * TURN;

/// Between two looks at a solver, where no other method is left.
const PAUSE: Duration = Duration::from_millis(5);

pub struct Scheduler {
    problem: Arc<Problem>,
    /// In the order of the table.
    lanes: Vec<Lane>,
    /// The work of all lanes, and that at which they end.
    pub total: u64,
    ceiling: u64,
    /// Whether the ceiling was lowered since only shorter runs and incidental properties are left.
    is_winding_up: bool,
    /// Why an instance does not fit.
    refusal: Option<String>,
}

impl Scheduler {
    /// Leaves out the methods whose proofs a solver has refused.
    pub fn new(problem: &Arc<Problem>, board: &Board) -> Self {
        let job = &problem.job;
        let rows = TABLE.iter().filter(|row| {
            let is_needed = row.shows == Shows::AnyInstance && job.processes.is_none();
            !board.refused.contains(&row.name) && (is_needed || job.only.is_none_or(|name| row.name == name))
        });
        let lanes = rows.filter_map(|row| Lane::new(row, problem)).collect();
        Self {
            problem: Arc::clone(problem),
            lanes,
            total: 0,
            ceiling: job.budget.unwrap_or(u64::MAX),
            is_winding_up: false,
            refusal: None,
        }
    }

    /// Why there will be no more rounds, if there will be none.
    pub fn end(&self, board: &Board) -> Option<Result<(), Cause>> {
        let can_settle = self.lanes.iter().any(|lane| lane.row.shows != Shows::Violations);
        if !board.is_settled() && can_settle && self.total < self.ceiling {
            return None;
        }
        let cause = self.refusal.clone().map_or(Cause::Exhausted, |reason| Cause::Limit(Stop::TooLarge(reason), None));
        Some(if board.is_decided() { Ok(()) } else { Err(if self.is_winding_up { Cause::SetAside } else { cause }) })
    }

    /// The lanes of the next round, the furthest behind first, each with the length of its turn.
    fn plan(&self) -> Vec<(usize, u64)> {
        let (length, lanes) =
            (TURN.max(self.total / 16).min(if self.is_winding_up { LATE_TURN / 4 } else { u64::MAX }), &self.lanes);
        let order = (0..lanes.len())
            .filter(|&index| !lanes[index].is_waiting)
            .sorted_by_key(|&index| lanes[index].rank)
            .enumerate();
        let started =
            order.take_while(|&(place, index)| place == 0 || lanes[index].start <= self.total).map(|own| own.1);
        let width = WIDEN_AT.partition_point(|&work| work < self.total);
        if width < WIDEN_AT.len() {
            return started.take(width + 1).map(|index| (index, length)).collect();
        }
        // All catch up to one rank, which is as far on as two cores can take them. No turn is longer than `length`,
        // so more cores only make a round shorter.
        let started = started.collect_vec();
        let turn = |index: usize, rank: u64| {
            let (share, divisor) = lanes[index].share();
            (rank.saturating_sub(lanes[index].rank).saturating_mul(share) / divisor).min(length)
        };
        let (mut low, mut high) = (0, u64::MAX);
        while low < high {
            let rank = low + (high - low) / 2;
            let work: u64 = started.iter().map(|&index| turn(index, rank)).sum();
            if work >= 2 * length { high = rank } else { low = rank + 1 }
        }
        // Lanes that run over wait for a later round, so that several of them cannot hold up the one that leads.
        let turns = started.into_iter().map(|index| (index, turn(index, low))).filter(|own| own.1 > 0);
        let mut planned = 0;
        turns
            .take_while(|&(index, own)| {
                let before = planned;
                planned += own + lanes[index].excess;
                before < 2 * length
            })
            .collect()
    }

    /// The turns of the plan in its order, however many threads have taken them.
    fn run(&mut self, plan: &[(usize, u64)], board: &Board, limits: &Arc<Limits>) -> Vec<Turn> {
        let (problem, mut turns) = (&*self.problem, plan.iter().map(|_| (Vec::new(), Ok(true))).collect_vec());
        let most = if self.is_winding_up { LATE_TURN } else { u64::MAX };
        let mut lanes = self.lanes.iter_mut().map(Some).collect_vec();
        let tasks = plan
            .iter()
            .zip(&mut turns)
            .filter_map(|(&(index, length), turn)| Some((lanes[index].take()?, length, turn)));
        // The longest go first, so that the threads end together.
        let tasks = Mutex::new(tasks.sorted_by_key(|task| std::cmp::Reverse(task.1)));
        let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = || {
            std::iter::from_fn(next)
                .for_each(|(lane, length, turn)| *turn = lane.turn((length, most), board, problem, limits))
        };
        let threads = if plan.len() > 1 { problem.job.threads().min(plan.len()) } else { 1 };
        std::thread::scope(|scope| {
            // Where no thread is to be had, this one takes its turns.
            let helpers =
                (1..threads).filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok()).collect_vec();
            work();
            helpers.into_iter().for_each(|own| own.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        });
        drop(tasks);
        turns
    }

    /// The error is a limit that was reached.
    pub fn round(&mut self, board: &mut Board, limits: &Arc<Limits>) -> Result<(), Cause> {
        self.lanes.iter_mut().for_each(|lane| lane.prepare(board));
        if self.lanes.iter().all(|lane| lane.is_waiting) {
            std::thread::sleep(PAUSE);
            return limits.reached().map_or(Ok(()), |stop| Err(Cause::Limit(stop, None)));
        }
        let (plan, spent) = (self.plan(), |lanes: &[Lane]| lanes.iter().map(|lane| lane.spent).sum::<u64>());
        let before = spent(&self.lanes);
        let turns = self.run(&plan, board, limits);
        self.total += spent(&self.lanes) - before;

        let (traits, mut ended, mut limit) = (&self.problem.traits, Vec::new(), None);
        for ((index, _), (findings, outcome)) in plan.into_iter().zip(turns) {
            let row = self.lanes[index].row;
            findings.into_iter().for_each(|finding| board.record(row.name, finding));
            match outcome {
                Ok(true) => continue,
                Err(Stop::TooLarge(reason)) if row.shows == Shows::AnyInstance => {
                    let is_insisted_on = !traits.has(Trait::Auto) && traits.has(Trait::OneN);
                    self.ceiling = self.ceiling.min(self.total + if is_insisted_on { 0 } else { FALLBACK });
                    self.refusal = Some(reason);
                }
                Ok(false) | Err(Stop::TooLarge(_)) => {}
                Err(stop) => limit = Some(stop),
            }
            ended.push(row.name);
        }
        let (is_decided, is_large) = (board.is_decided(), traits.has(Trait::LargeN));
        let Job { properties, incidental, monitor, .. } = &self.problem.job;
        let broken = properties.iter().filter(|&&id| board.is_broken(id)).collect_vec();
        broken.iter().for_each(|&&id| monitor.show_broken(&self.problem.model().properties[id].name));
        if is_decided || (!broken.is_empty() && board.uncovered().iter().all(|id| incidental.contains(id))) {
            self.is_winding_up = true;
            self.ceiling = self
                .ceiling
                .min(self.total + if self.problem.job.is_hasty { 0 } else { SHORTENING[usize::from(is_large)] });
        }
        // The next try of a lane that has stalled would be twice as long, and only for a shorter run.
        self.lanes.retain(|lane| !(ended.contains(&lane.row.name) || (self.is_winding_up && lane.has_stalled)));

        limit.map_or(Ok(()), |stop| Err(Cause::Limit(stop, self.problem.job.monitor.latest())))
    }
}
