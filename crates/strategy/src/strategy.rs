//! Takes turns between the methods until every property has its verdict.
//!
//! Turns are measured in work, not time, and findings are merged in a fixed order. So the output is
//! the same on every run, whether or not two methods had a core each.

use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::space::Encoding;
use caloris_encodings::meter::{self, Limits, Stop};
use caloris_language::Program;
use caloris_language::interpret::Trace;
use caloris_warnings::Subject;

use crate::board::Board;
use crate::lanes::{Lane, TURN, lanes};
use crate::problem::Problem;
use crate::starts::{self, Start};
use crate::{Answer, Cause, Job, Report, cutoffs};

/// Until this much work is done, a second thread would cost more than it saves.
const SOLO: u64 = 150_000;
/// After this much work, the BDDs at hand are likely to be large.
const LARGE: u64 = 8_000_000;
/// The work that proofs for every n may take in place of an instance that `auto` cannot fit.
const FALLBACK_BUDGET: u64 = 12_000_000;
/// The work that goes into shorter runs once every property has its verdict.
const SHORTENING_BUDGET: u64 = 400_000_000;
/// The same for a large instance. A search that does not end it this soon mostly never does.
const LARGE_SHORTENING_BUDGET: u64 = 15_000_000;

/// Runs the methods until the board is settled. Else the error says why they ended.
fn decide(problem: &Arc<Problem>, board: &mut Board, limits: &Arc<Limits>) -> Result<(), Cause> {
    let mut lanes: Vec<(usize, Lane)> = lanes(problem).into_iter().enumerate().collect();
    let (mut total, mut ceiling, mut refusal) = (0, problem.job.budget.unwrap_or(u64::MAX), None);
    let is_large = problem.job.processes.is_some_and(|own| !Trace::lists_each(own));
    let (mut patience, shortening) = (u64::MAX, if is_large { LARGE_SHORTENING_BUDGET } else { SHORTENING_BUDGET });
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
            patience = patience.min(total + shortening);
            // Its next try would be twice as long, and only for a shorter run.
            lanes.retain(|(_, lane)| !(is_large && lane.has_stalled));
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
        let (slice, sizes) = (
            Slice::new(program, &job.properties, job.keep_dead),
            Sizes::new(program, &job.scope(), &job.properties, &report.bounds),
        );
        match starts::find(&slice, &sizes, job.processes) {
            Start::Found(_, least) => (board.has_start, board.first_start) = (true, least),
            Start::None => return Err(Cause::NoStart),
            Start::Unknown => {}
        }
        let problem = Arc::new(Problem::new(job.clone(), slice, sizes));
        let decided = decide(&problem, &mut board, limits);
        // An instance that was refused at once gets no more work.
        let has_ended = matches!(decided, Err(Cause::Exhausted | Cause::Limit(Stop::TooLarge(_), _)))
            && !board.invariants.is_empty();
        if !job.skip_warnings && (decided.is_ok() || has_ended) {
            report.warnings = caloris_warnings::find(&Subject {
                slice: &problem.slice,
                sizes: &problem.sizes,
                blaster: &problem.blaster,
                properties: &job.properties,
                scope: job.scope(),
                max_processes: job.max_processes,
                first_start: board.first_start,
                invariants: &board.invariants,
                has_large_bdds: problem.traits.suits_clauses,
                has_wide_numbers: problem.traits.has_wide_numbers,
            });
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
    report.warnings.splice(0..0, caloris_warnings::in_text(&program.model).into_iter().filter(|_| !job.skip_warnings));
    report.encoding = board.encoding;
    report
}
