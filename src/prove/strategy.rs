//! Takes turns between the methods until every property has its verdict.
//!
//! Turns are measured in work, not time, and findings are merged in a fixed order. So the output is
//! the same on every run, whether or not two methods had a core each.

use std::sync::Arc;

use caloris_encodings::meter::{self, Limits, Stop};

use super::board::{Board, Finding};
use super::methods::{
    ClauseSearch, ErasedViews, ExactSearch, ExplicitSearch, Flows, Method, RandomWalks, SaturatingCounters, ViewLoop,
    Views, ViewsAndCounters, WidenedViews,
};
use super::problem::Problem;
use super::sizes::Sizes;
use super::starts::{self, Start};
use super::{Answer, Cause, Encoding, Job, Report, cutoffs, warnings};
use crate::analysis::{Program, Slice};
use crate::blast::{Abstraction, Blaster, Erasure};

/// The least work in a turn.
const TURN: u64 = 20_000;
/// Until this much work is done, a second thread would cost more than it saves.
const SOLO: u64 = 150_000;
/// After this much work, the BDDs at hand are likely to be large.
const LARGE: u64 = 8_000_000;
/// The work that proofs for every n may take in place of an instance that `auto` cannot fit.
const FALLBACK_BUDGET: u64 = 12_000_000;
/// The work that goes into shorter runs once every property has its verdict.
const SHORTENING_BUDGET: u64 = 400_000_000;

struct Lane {
    method: Box<dyn Method>,
    /// The lane of least rank gets the next turn, and its work raises its rank.
    rank: u64,
    /// The work in all before which it is not worth a second core.
    delay: u64,
    spent: u64,
    /// Doubles each time that one unit of the method overruns its turn, so that it ends up fitting.
    overrun: u64,
    /// Whether a unit may also be as long as twice its work so far. That saves restarts, and keeps the others waiting.
    is_lenient: bool,
}

/// How a turn ended: whether the method has more to do, or what stopped it.
type Turn = (Vec<Finding>, Result<bool, Stop>);

impl Lane {
    fn new(method: impl Method + 'static, delay: u64) -> Self {
        Self { method: Box::new(method), rank: delay, delay, spent: 0, overrun: 25 * TURN, is_lenient: true }
    }

    fn turn(&mut self, length: u64, board: &Board, problem: &Problem, limits: &Arc<Limits>) -> Turn {
        let (start, mut findings) = (meter::work(), Vec::new());
        let outcome = meter::run(limits, || {
            meter::attempt(
                length.saturating_add(self.overrun.max(if self.is_lenient { 2 * self.spent } else { 0 })),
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
        self.rank += (meter::work() - start) / self.method.share() + 1;
        match outcome.and_then(|attempt| attempt) {
            Err(Stop::Budget) => {
                self.overrun = self.overrun.saturating_mul(2);
                (findings, Ok(true))
            }
            outcome => (findings, outcome),
        }
    }
}

fn lanes(problem: &Arc<Problem>) -> Vec<Lane> {
    let (job, program) = (&problem.job, &problem.slice.program);
    // Where BDDs are likely to be large, the methods that do without them go first.
    let shuns_bdds = problem.suits_clauses() && job.encoding == Encoding::Auto;
    let mut lanes = vec![Lane::new(ExactSearch::new(problem), if shuns_bdds { TURN / 2 } else { 0 })];
    let uses = |encoding| job.encoding == Encoding::Auto || job.encoding == encoding;
    // One instance is mostly quicker to search than all are to prove.
    let delay = if job.processes.is_some() { 50 * TURN } else { 0 };
    let has_domains = Abstraction::erased(program, Erasure::Data) != problem.sizes.for_all();
    let is_wide = problem.has_wide_numbers();
    if uses(Encoding::Process) {
        let erased = |erasure| ViewLoop::new(problem, ErasedViews::new(problem, erasure));
        lanes.push(Lane::new(ViewLoop::new(problem, Views::new(problem)), delay + 1));
        lanes.extend(is_wide.then(|| Lane::new(ViewLoop::new(problem, WidenedViews::new(problem)), delay + 2)));
        lanes.extend(has_domains.then(|| Lane::new(erased(Erasure::Data), delay + TURN)));
        lanes.extend(problem.has_numbers().then(|| Lane::new(erased(Erasure::DataAndNumbers), delay + 2 * TURN)));
    }
    // Asked for by name, counters refuse a model with ids, as the exact search says.
    let has_ids = problem.slice.use_of_ids().is_some();
    if uses(Encoding::Counter)
        && job.processes.is_none_or(|count| count > 1)
        && !(has_ids && job.encoding == Encoding::Counter)
    {
        lanes.extend((!is_wide).then(|| Lane::new(SaturatingCounters::new(problem), delay + TURN)));
        lanes.extend((has_domains || is_wide).then(|| Lane::new(SaturatingCounters::erased(problem), delay + TURN)));
    }
    if job.encoding == Encoding::Auto && has_ids {
        lanes.push(Lane::new(ViewLoop::new(problem, ViewsAndCounters::new(problem)), delay + 2 * TURN));
    }
    if job.encoding == Encoding::Auto {
        // BDDs do best on models with neither ids nor numbers.
        let is_regular = !has_ids && !problem.has_numbers() && job.processes.is_none();
        let wait = if shuns_bdds {
            3
        } else if is_regular {
            30 * TURN
        } else {
            TURN
        };
        lanes.push(Lane::new(ExplicitSearch::new(problem), wait));
        lanes.extend(job.processes.is_none().then(|| Lane::new(ExplicitSearch::of_crowds(problem), 4 * TURN)));
        lanes.push(Lane::new(ClauseSearch::new(problem), delay + if shuns_bdds { 2 } else { TURN }));
        lanes.push(Lane::new(RandomWalks::new(problem), 100 * TURN));
        // Starting a solver takes longer than most proofs do.
        let has_thresholds = program.model.has_thresholds();
        let wait = if has_thresholds {
            4 * TURN
        } else if problem.has_numbers() {
            25 * TURN
        } else {
            500 * TURN
        };
        let may_help = job.processes != Some(0) && (has_thresholds || !has_ids);
        lanes.extend(may_help.then(|| Lane::new(Flows::new(problem), delay + wait)));
    }
    if shuns_bdds {
        let of_bdds = lanes.iter_mut().filter(|lane| lane.method.has_bdds());
        of_bdds.for_each(|lane| (lane.overrun, lane.is_lenient) = (TURN, false));
    }
    let is_needed = |lane: &Lane| lane.method.is_complete() && job.processes.is_none();
    lanes.retain(|lane| is_needed(lane) || job.only.is_none_or(|name| lane.method.name() == name));
    lanes
}
/// Runs the methods until the board is settled. Else the error says why they ended.
fn decide(problem: &Arc<Problem>, board: &mut Board, limits: &Arc<Limits>) -> Result<(), Cause> {
    let mut lanes: Vec<(usize, Lane)> = lanes(problem).into_iter().enumerate().collect();
    let (mut total, mut ceiling, mut refusal) = (0, problem.job.budget.unwrap_or(u64::MAX), None);
    let mut patience = u64::MAX;
    while !board.is_settled() && lanes.iter().any(|(_, lane)| !lane.method.is_scout()) && total < ceiling.min(patience)
    {
        lanes.sort_by_key(|(index, lane)| (lane.rank, *index));
        let length = TURN.max(total / 16);
        let spent = |lanes: &[(usize, Lane)]| lanes.iter().map(|(_, lane)| lane.spent).sum::<u64>();
        let (before, shared) = (spent(&lanes), &*board);
        let turns = match &mut lanes[..] {
            [(_, first), (_, second), ..] if total > SOLO && second.delay <= total && meter::has_room_for_threads() => {
                std::thread::scope(|scope| {
                    // Large BDDs miss the processor's cache, so equal work on them would keep the other thread waiting.
                    let is_slower =
                        |own: &Lane, other: &Lane| total > LARGE && own.method.has_bdds() && !other.method.has_bdds();
                    let [length, other] = [is_slower(first, second), is_slower(second, first)]
                        .map(|is| if is { length / 3 } else { length });
                    let helper = std::thread::Builder::new()
                        .spawn_scoped(scope, move || second.turn(other, shared, problem, limits));
                    let own = first.turn(length, shared, problem, limits);
                    // Where no thread is to be had, the second method waits for the next round.
                    let other =
                        helper.map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
                    [own].into_iter().chain(other).collect()
                })
            }
            _ => vec![lanes[0].1.turn(length, shared, problem, limits)],
        };
        total += spent(&lanes) - before;

        let (mut ended, mut limit) = (Vec::new(), None);
        for (&(index, ref lane), (findings, outcome)) in lanes.iter().zip(turns) {
            findings.into_iter().for_each(|finding| board.record(finding));
            match outcome {
                Ok(true) => continue,
                Ok(false) => {}
                Err(Stop::TooLarge(reason)) if lane.method.is_complete() => {
                    let is_insisted_on = problem.job.encoding != Encoding::Auto && problem.job.processes.is_some();
                    ceiling = ceiling.min(total + if is_insisted_on { 0 } else { FALLBACK_BUDGET });
                    refusal = Some(reason);
                }
                Err(Stop::TooLarge(_)) => {}
                Err(stop) => limit = Some(stop),
            }
            ended.push(index);
        }
        if let Some(limit) = limit {
            return Err(Cause::Limit(limit, problem.job.monitor.latest()));
        }
        lanes.retain(|(index, _)| !ended.contains(index));
        if board.is_decided() {
            patience = patience.min(total + SHORTENING_BUDGET);
        }
    }
    if board.is_decided() {
        Ok(())
    } else {
        Err(refusal.map_or(Cause::Exhausted, |reason| Cause::Limit(Stop::TooLarge(reason), None)))
    }
}

pub fn check(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    let job = &Job { processes: job.processes.or((program.model.fewest_processes() == 0).then_some(0)), ..job.clone() };
    let mut board = Board::new(&program.model, job);
    let mut report = Report { bounds: program.data.domains.iter().map(|_| None).collect(), ..Report::default() };
    let outcome = meter::run(limits, || {
        report.bounds = cutoffs::bounds(program);
        let (slice, sizes) =
            (Slice::new(program, &job.properties, job.keep_dead), Sizes::new(program, job, &report.bounds));
        match starts::find(&slice, &sizes, job.processes) {
            Start::Found(_, least) => (board.has_start, board.first_start) = (true, least),
            Start::None => return Err(Cause::NoStart),
            Start::Unknown => {}
        }
        let problem = Arc::new(Problem { job: job.clone(), blaster: Arc::new(Blaster::new(&slice)), slice, sizes });
        let decided = decide(&problem, &mut board, limits);
        // An instance that was refused at once gets no more work.
        let has_ended = matches!(decided, Err(Cause::Exhausted | Cause::Limit(Stop::TooLarge(_), _)))
            && !board.invariants.is_empty();
        if !job.skip_warnings && (decided.is_ok() || has_ended) {
            report.warnings = warnings::find(&problem, &board);
        }
        decided
    });
    let cause =
        outcome.unwrap_or_else(|stop| Err(Cause::Limit(stop, job.monitor.latest()))).err().unwrap_or(Cause::Exhausted);
    if let Cause::Limit(stop, _) = &cause {
        report.stop = Some(stop.clone());
    }
    report.answers =
        job.properties.iter().map(|&property| Answer { property, verdict: board.verdict(property, &cause) }).collect();
    report.warnings.splice(0..0, warnings::in_text(&program.model).into_iter().filter(|_| !job.skip_warnings));
    report.encoding = board.encoding;
    report
}
