//! One whole check: a start, rounds of the methods, a solver's word on each proof, and warnings.

use crate::board::Finding;
use crate::lemmas::{METHOD, Partner};
use std::sync::Arc;
use std::time::Duration;

use caloris_analysis::Slice;
use caloris_analysis::sizes::Sizes;
use caloris_evidence::{Confirmer, Outcome};
use caloris_language::Program;
use caloris_limits::meter::{self, Limits, Stop};
use caloris_smt::Solver;
use caloris_warnings::{Subject, Warning};
use itertools::Itertools;

use crate::board::Board;
use crate::problem::{Confirm, Problem};
use crate::scheduler::Scheduler;
use crate::starts::{self, Start};
use crate::traits::Trait;
use crate::{Answer, Cause, Job, Report, cutoffs};

/// What a solver gets for the proofs at hand, unless a confirmation is insisted on.
const CONFIRMATION_BUDGET: Duration = Duration::from_secs(5);
/// Proofs are confirmed together at the end. After this much work they are confirmed as they come, since the other
/// properties may take all the time that is left.
const CONFIRM_AT_ONCE: u64 = 100_000_000;

struct Check<'a> {
    problem: Arc<Problem>,
    board: &'a mut Board,
    limits: &'a Arc<Limits>,
    partner: &'a mut Partner,
    /// `None` if no proof is to be confirmed.
    confirmer: Option<Confirmer<'a>>,
}

impl Check<'_> {
    /// Has the proofs checked that no solver has seen, and returns whether all of them stand.
    fn confirm(&mut self) -> bool {
        let (pending, monitor) = (self.board.unconfirmed(), &self.problem.job.monitor);
        let Some(confirmer) = self.confirmer.as_mut().filter(|_| !pending.is_empty()) else { return true };
        let names = pending.iter().map(|own| &self.problem.model().properties[own.0].name).join(", ");
        monitor.announce(Some(names));
        let outcomes = confirmer.confirm(&pending.iter().map(|own| (own.0, &own.1)).collect_vec());
        monitor.announce(None);
        let all_stand = outcomes.iter().all(|outcome| matches!(outcome, Outcome::Stands(_)));
        pending
            .into_iter()
            .zip(outcomes)
            .for_each(|((property, proof), outcome)| self.board.settle(property, proof, outcome));
        all_stand
    }

    /// Runs the methods until the board is settled. Else the error says why they ended.
    fn decide(&mut self, work: &mut u64) -> Result<(), Cause> {
        let mut scheduler = Scheduler::new(&self.problem, self.board);
        loop {
            let is_last =
                scheduler.end(self.board).is_some_and(|own| matches!(own, Err(Cause::Exhausted | Cause::Limit(..))));
            let news = self.partner.meet(scheduler.total, &self.board.uncovered(), is_last);
            self.board.has_start |= news.has_start;
            for (property, evidence) in news.proofs {
                self.board.record(METHOD, Finding::Invariant(evidence, vec![(property, None)]));
            }
            if let Some(end) = scheduler.end(self.board) {
                *work = scheduler.total;
                return end;
            }
            scheduler.round(self.board, self.limits)?;
            // Methods may have ended that the withdrawn proof made needless.
            if scheduler.total > CONFIRM_AT_ONCE && !self.board.is_settled() && !self.confirm() {
                scheduler = Scheduler::new(&self.problem, self.board);
            }
        }
    }

    /// `work` is what the verdicts took.
    fn warnings(&self, work: u64) -> Vec<Warning> {
        let Problem { job, slice, blaster, sizes, traits, cutoffs } = &*self.problem;
        caloris_warnings::find(&Subject {
            slice,
            sizes,
            cutoffs,
            blaster,
            properties: &job.properties,
            scope: job.scope(),
            max_processes: job.max_processes,
            first_start: self.board.first_start,
            invariants: &self.board.invariants,
            has_large_bdds: traits.has_large_bdds,
            has_wide_numbers: traits.has(Trait::WideNumbers),
            has_violation: job.properties.iter().any(|&id| self.board.is_broken(id)),
            work,
        })
    }

    fn run(&mut self, warnings: &mut Vec<Warning>, work: &mut u64) -> Result<(), Cause> {
        loop {
            let decided = self.decide(work);
            self.partner.dismiss();
            // An instance that was refused at once gets no more work.
            let has_ended = matches!(decided, Err(Cause::Exhausted | Cause::Limit(Stop::TooLarge(_), _)))
                && !self.board.invariants.is_empty();
            let is_wanted = !self.problem.job.skip_warnings && (decided.is_ok() || has_ended);
            // Warnings come first, since a solver may take all the time that is left.
            let found = meter::run(self.limits, || if is_wanted { self.warnings(*work) } else { Vec::new() });
            let stop = found.map(|found| *warnings = found).err();
            if self.confirm() {
                return stop.filter(|_| is_wanted).map_or(decided, |stop| Err(Cause::Limit(stop, None)));
            }
            warnings.clear();
        }
    }
}

pub fn confirmer<'a>(
    program: &'a Program,
    job: &Job,
    limits: &'a Limits,
    show: &'a dyn Fn(Solver, usize, usize),
) -> Confirmer<'a> {
    let budget = (job.confirm == Confirm::Usual).then_some(CONFIRMATION_BUDGET);
    Confirmer {
        program,
        scope: job.scope(),
        limits,
        budget,
        processes: job.threads(),
        show,
        solvers: Solver::ALL.into(),
        failures: Vec::new(),
    }
}

/// For a flat model.
pub fn check(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>, partner: &mut Partner) -> Report {
    let is_one_instance = program.model.fewest_processes() == 0;

    let mut board = Board::new(&program.model, job);
    let mut report = Report { bounds: program.data.domains.iter().map(|_| None).collect(), ..Report::default() };
    let show = job.show_confirming();
    let outcome = meter::run(limits, || {
        report.bounds = cutoffs::bounds(program);
        let slice = Slice::new(program, &job.properties, job.keep_dead);
        let sizes = Sizes::new(program, &job.scope(), &job.properties, &report.bounds);
        match starts::find(&slice, &sizes, job.processes) {
            Start::Found(_, least) => (board.has_start, board.first_start) = (true, least),
            Start::None => return Err(Cause::NoStart(starts::blame(program, &job.scope()))),
            Start::Unknown => {}
        }
        let is_confirmed = match job.confirm {
            Confirm::Usual => job.processes.is_none() || is_one_instance,
            Confirm::Insist => true,
            Confirm::Skip => false,
        };
        let confirmer = is_confirmed.then(|| confirmer(program, job, limits, &show));
        let problem = Arc::new(Problem::new(job.clone(), slice, sizes, report.bounds.clone()));
        Check { problem, board: &mut board, limits, partner, confirmer }.run(&mut report.warnings, &mut report.work)
    });
    let cause =
        outcome.unwrap_or_else(|stop| Err(Cause::Limit(stop, job.monitor.latest()))).err().unwrap_or(Cause::Exhausted);
    if let Cause::Limit(stop, _) = &cause {
        report.stop = Some(stop.clone());
    }
    report.answers = job
        .properties
        .iter()
        .map(|&property| Answer { property, verdict: board.verdict(program, job, property, &cause) })
        .collect();
    report.warnings.splice(0..0, caloris_warnings::in_text(&program.model).into_iter().filter(|_| !job.skip_warnings));
    (report.encoding, report.withdrawn) = (board.encoding, board.refused.into_iter().unique().collect());
    report
}
