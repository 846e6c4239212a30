//! One method at work: its turns, and what they count for.

use std::sync::Arc;

use caloris_limits::meter::{self, Limits, Stop};

use crate::board::{Board, Finding};
use crate::methods::Method;
use crate::problem::Problem;
use crate::table::{Pace, Row, Shows, TURN};
use crate::traits::Trait;

/// One instance is mostly quicker to search than all are to prove, so proofs start this much later there.
const PROOFS_WAIT: u64 = 50 * TURN;
/// How far one unit of a method may at first overrun its turn, at a strict pace and at any other.
const OVERRUN: [u64; 2] = [TURN, 25 * TURN];
/// A lane has stalled if one unit of its method did not fit this much work.
const STALL: u64 = 75 * TURN;

pub struct Lane {
    pub row: &'static Row,
    pace: Pace,
    method: Box<dyn Method>,
    pub start: u64,
    /// Its start, and all its work over its share. The lane of least rank is the furthest behind.
    pub rank: u64,
    pub spent: u64,
    /// How far its last turn ran over, which the next is likely to do again.
    pub excess: u64,
    /// Doubles each time that one unit of the method overruns its turn, so that it ends up fitting.
    overrun: u64,
    /// Whether its last turn was a long one that came to nothing.
    pub has_stalled: bool,
    /// Whether it sits out this round, since a solver keeps its method waiting.
    pub is_waiting: bool,
}

/// What a turn found, and whether the method has more to do, or what stopped it.
pub type Turn = (Vec<Finding>, Result<bool, Stop>);

impl Lane {
    /// `None` if the row does not accept the problem.
    pub fn new(row: &'static Row, problem: &Arc<Problem>) -> Option<Self> {
        let traits = &problem.traits;
        let pace = *row.paces.iter().find(|pace| traits.has_all(row.accepts) && traits.has_all(pace.when))?;
        let start = pace.start + if row.shows == Shows::Proofs && traits.has(Trait::OneN) { PROOFS_WAIT } else { 0 };
        let (method, overrun) = ((row.new)(problem), OVERRUN[usize::from(!pace.is_strict)]);
        Some(Self {
            row,
            pace,
            method,
            start,
            rank: start,
            spent: 0,
            excess: 0,
            overrun,
            has_stalled: false,
            is_waiting: false,
        })
    }

    pub fn prepare(&mut self, board: &Board) {
        self.is_waiting = self.method.is_waiting(board);
    }

    /// As a fraction.
    pub fn share(&self) -> (u64, u64) {
        let Pace { shares, fades: (after, divisor), .. } = self.pace;
        (shares[self.method.stage().min(shares.len() - 1)], if self.spent > after { divisor } else { 1 })
    }

    /// No turn takes more than `most`.
    pub fn turn(&mut self, (length, most): (u64, u64), board: &Board, problem: &Problem, limits: &Arc<Limits>) -> Turn {
        let (start, mut findings) = (meter::work(), Vec::new());
        // A unit that may be twice as long as all work so far seldom has to start again.
        let slack = self.overrun.max(if self.pace.is_strict { 0 } else { 2 * self.spent });
        let outcome = meter::run(limits, || {
            meter::attempt(length.saturating_add(slack).min(most), || {
                let mut goes_on = true;
                // How deep a search has come is no news to the other methods.
                let is_news = |own: &Finding| !matches!(own, Finding::Horizon(..));
                while goes_on && !findings.last().is_some_and(is_news) && meter::work() - start < length {
                    meter::spend(8);
                    problem.job.monitor.show(self.method.activity(self.row.name));
                    goes_on = self.method.advance(board, &mut findings);
                    if self.method.is_waiting(board) {
                        break;
                    }
                }
                goes_on
            })
        });
        let (work, outcome) = (meter::work() - start, outcome.and_then(|attempt| attempt));
        (self.spent, self.excess) = (self.spent + work, work.saturating_sub(length));
        let (share, divisor) = self.share();
        self.rank += work * divisor / share + 1;
        self.has_stalled = matches!(outcome, Err(Stop::Budget)) && work > STALL;
        match outcome {
            Err(Stop::Budget) => {
                self.overrun = self.overrun.saturating_mul(2);
                (findings, Ok(true))
            }
            outcome => (findings, outcome),
        }
    }
}
