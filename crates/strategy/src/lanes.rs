//! Which methods a problem gets, when each starts, and how its turns are counted.

use std::sync::Arc;

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_bdd::space::Encoding;
use caloris_encodings::meter::{self, Limits, Stop};

use crate::board::{Board, Finding};
use crate::methods::{
    ClauseSearch, ErasedViews, ExactSearch, ExplicitSearch, Flows, Method, PaddedRuns, RandomWalks, SaturatingCounters,
    ViewLoop, Views, ViewsAndCounters, WidenedViews,
};
use crate::problem::Problem;

/// The least work in a turn.
pub const TURN: u64 = 20_000;
/// Once a shunned lane has had this much work, more of it counts so many times over.
const TRIAL: u64 = 100_000;
const TOLL: u64 = 4;
/// A lane has stalled if one unit of its method did not fit this much work.
const STALL: u64 = 75 * TURN;

pub struct Lane {
    pub method: Box<dyn Method>,
    /// The lane of least rank gets the next turn, and its work raises its rank.
    pub rank: u64,
    /// The work in all before which it is not worth a second core.
    pub delay: u64,
    pub spent: u64,
    /// Doubles each time that one unit of the method overruns its turn, so that it ends up fitting.
    overrun: u64,
    /// Whether it has BDDs where those are likely to be large. Any other lane's unit may also be as long as twice its work
    /// so far, which saves restarts, and keeps the others waiting.
    is_shunned: bool,
    /// Whether its last turn was a long one that came to nothing.
    pub has_stalled: bool,
}

/// How a turn ended: whether the method has more to do, or what stopped it.
pub type Turn = (Vec<Finding>, Result<bool, Stop>);

impl Lane {
    fn new(method: impl Method + 'static, delay: u64) -> Self {
        Self {
            method: Box::new(method),
            rank: delay,
            delay,
            spent: 0,
            overrun: 25 * TURN,
            is_shunned: false,
            has_stalled: false,
        }
    }

    pub fn turn(&mut self, length: u64, board: &Board, problem: &Problem, limits: &Arc<Limits>) -> Turn {
        let (start, mut findings) = (meter::work(), Vec::new());
        let outcome = meter::run(limits, || {
            meter::attempt(
                length.saturating_add(self.overrun.max(if self.is_shunned { 0 } else { 2 * self.spent })),
                || {
                    let mut goes_on = true;
                    while goes_on && findings.is_empty() && meter::work() - start < length {
                        meter::spend(8);
                        problem.job.monitor.show(self.method.activity());
                        goes_on = self.method.advance(board, &mut findings);
                    }
                    goes_on
                },
            )
        });
        self.spent += meter::work() - start;
        let toll = if self.is_shunned && self.spent > TRIAL { TOLL } else { 1 };
        self.rank += (meter::work() - start) * toll / self.method.share() + 1;
        let outcome = outcome.and_then(|attempt| attempt);
        self.has_stalled = matches!(outcome, Err(Stop::Budget)) && meter::work() - start > STALL;
        match outcome {
            Err(Stop::Budget) => {
                self.overrun = self.overrun.saturating_mul(2);
                (findings, Ok(true))
            }
            outcome => (findings, outcome),
        }
    }
}

pub fn lanes(problem: &Arc<Problem>) -> Vec<Lane> {
    let (job, program) = (&problem.job, &problem.slice.program);
    // Where BDDs are likely to be large, the methods that do without them go first.
    let shuns_bdds = problem.traits.suits_clauses && job.encoding == Encoding::Auto;
    let mut lanes = vec![Lane::new(ExactSearch::new(problem), if shuns_bdds { TURN / 2 } else { 0 })];
    let uses = |encoding| job.encoding == Encoding::Auto || job.encoding == encoding;
    // One instance is mostly quicker to search than all are to prove.
    let delay = if job.processes.is_some() { 50 * TURN } else { 0 };
    let has_domains = Abstraction::erased(program, Erasure::Data) != problem.sizes.for_all();
    let is_wide = problem.traits.has_wide_numbers;
    if uses(Encoding::Process) {
        let erased = |erasure| ViewLoop::new(problem, ErasedViews::new(problem, erasure));
        lanes.push(Lane::new(
            ViewLoop::new(problem, Views::new(problem)),
            delay + if shuns_bdds { TURN / 20 } else { 1 },
        ));
        lanes.extend(is_wide.then(|| Lane::new(ViewLoop::new(problem, WidenedViews::new(problem)), delay + 2)));
        lanes.extend(has_domains.then(|| Lane::new(erased(Erasure::Data), delay + TURN)));
        lanes.extend(problem.traits.has_numbers.then(|| Lane::new(erased(Erasure::DataAndNumbers), delay + 2 * TURN)));
    }
    // Asked for by name, counters refuse a model with ids, as the exact search says.
    let has_ids = problem.traits.has_ids;
    if uses(Encoding::Counter)
        && job.processes.is_none_or(|count| count > 1)
        && !(has_ids && job.encoding == Encoding::Counter)
    {
        lanes.extend((!is_wide).then(|| Lane::new(SaturatingCounters::new(problem), delay + TURN)));
        let erased = |erasure, wait| Lane::new(SaturatingCounters::erased(problem, erasure), delay + wait);
        lanes.extend((has_domains && !is_wide).then(|| erased(Erasure::Data, TURN)));
        // Narrow numbers may be kept, but they multiply the counters, and many properties need none of them.
        lanes.extend(
            problem.traits.has_numbers.then(|| erased(Erasure::DataAndNumbers, if is_wide { TURN } else { 10 * TURN })),
        );
    }
    if job.encoding == Encoding::Auto && has_ids {
        lanes.push(Lane::new(ViewLoop::new(problem, ViewsAndCounters::new(problem)), delay + 2 * TURN));
    }
    if job.encoding == Encoding::Auto {
        // BDDs do best on models with neither ids nor numbers.
        let is_regular = !has_ids && !problem.traits.has_numbers && job.processes.is_none();
        let wait = if shuns_bdds {
            TURN / 64
        } else if is_regular {
            30 * TURN
        } else {
            TURN
        };
        lanes.push(Lane::new(ExplicitSearch::new(problem), wait));
        lanes.extend(job.processes.is_none().then(|| Lane::new(ExplicitSearch::of_crowds(problem), 4 * TURN)));
        lanes.push(Lane::new(ClauseSearch::new(problem), delay + if shuns_bdds { 2 } else { TURN }));
        lanes.push(Lane::new(RandomWalks::new(problem), 100 * TURN));
        lanes.extend(PaddedRuns::new(problem).map(|method| Lane::new(method, 25 * TURN)));
        // Starting a solver takes longer than most proofs do.
        let has_thresholds = problem.traits.has_thresholds;
        let wait = if has_thresholds {
            4 * TURN
        } else if problem.traits.has_numbers {
            25 * TURN
        } else {
            500 * TURN
        };
        let may_help = job.processes != Some(0) && (has_thresholds || !has_ids);
        lanes.extend(may_help.then(|| Lane::new(Flows::new(problem), delay + wait)));
    }
    if shuns_bdds {
        let of_bdds = lanes.iter_mut().filter(|lane| lane.method.has_bdds());
        of_bdds.for_each(|lane| (lane.overrun, lane.is_shunned) = (TURN, true));
    }
    let is_needed = |lane: &Lane| lane.method.is_complete() && job.processes.is_none();
    lanes.retain(|lane| is_needed(lane) || job.only.is_none_or(|name| lane.method.name() == name));
    lanes
}
