//! A check with liveness properties. Instances are searched for fair cycles, while each property's reduction to safety goes to
//! the methods for every n. The other properties are checked as always.

mod instances;
mod reductions;

use std::sync::Arc;

use caloris_evidence::{Confirmation, Proof};
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Limits, Stop};

use crate::{Answer, Cause, Confirm, Job, Report, Undecided, Verdict, safety};
use instances::Instances;
use reductions::Reduction;

/// The work for the other properties before liveness has its turn, which mostly decides them.
const SAFETY_FIRST: u64 = 20_000_000;
/// Where nothing says when to stop: the work for the instances, for the reductions, and for the other properties of a rich model.
const INSTANCES: u64 = 25_000_000;
const REDUCTIONS: u64 = 50_000_000;
const SAFETY: u64 = 40_000_000;
/// Small instances come first, since most properties that fail do so there. They get this much more for the warnings.
const HEAD_START: u64 = 1_000_000;

struct Check<'a> {
    program: &'a Arc<Program>,
    job: &'a Job,
    instances: Instances<'a>,
    reductions: Vec<Reduction>,
}

impl Check<'_> {
    /// A proof by search has no certificate.
    fn wants_reduction(&self, property: PropertyId) -> bool {
        !self.instances.is_broken(property)
            && (self.job.confirm == Confirm::Insist || self.instances.proof(property).is_none())
    }

    fn decide(&mut self, limits: &Arc<Limits>) {
        // One instance with all its bounds, or `--max-processes`, has an end of its own.
        let ceiling = match self.instances.has_end() {
            true => self.job.budget.unwrap_or(u64::MAX),
            false => self.job.budget.unwrap_or(INSTANCES),
        };
        let (head_start, most) =
            (if self.job.processes.is_some() { INSTANCES } else { HEAD_START }, self.job.budget.unwrap_or(REDUCTIONS));
        loop {
            let proved =
                self.reductions.iter().filter(|own| own.proof().is_some()).map(|own| own.property).collect::<Vec<_>>();
            let spent: u64 = self.reductions.iter().map(|own| own.spent).sum();
            let open = (0..self.reductions.len())
                .filter(|&own| self.reductions[own].is_open() && self.wants_reduction(self.reductions[own].property));
            let reduction = open.min_by_key(|&own| self.reductions[own].spent).filter(|_| spent < most);
            let is_due = reduction.is_none() || self.instances.work < head_start + spent / 4;
            if is_due && self.instances.work < ceiling && self.instances.advance(&proved) {
                continue;
            }
            let Some(index) = reduction else { return };
            let reduction = &mut self.reductions[index];
            reduction.advance(self.program, self.job, limits);
            if let Some(trace) = reduction.suspect.take() {
                self.instances.try_idling(reduction.property, trace);
            }
            meter::poll();
        }
    }

    fn verdict(&self, property: PropertyId, cause: &Cause) -> Verdict {
        let reduction = self.reductions.iter().find(|own| own.property == property);
        let reduced = reduction.and_then(Reduction::proof);
        let missing = "a search for fair cycles has no certificate".to_owned();
        let is_every_n = self.program.model.fewest_processes() == 0 && self.job.confirm == Confirm::Usual;
        let cause = match (self.instances.violation(property), reduced, self.instances.proof(property)) {
            (Some(Ok(found)), ..) => return Verdict::Violated(found),
            (Some(Err(cause)), ..) => cause,
            (None, Some(proof), _) if self.instances.has_fair_run => return Verdict::Proved(proof),
            (None, None, Some(_)) if self.job.confirm == Confirm::Insist => Cause::Unconfirmed(missing),
            (None, None, Some(proof)) if is_every_n => {
                return Verdict::Proved(Proof { confirmation: Confirmation::Missing(missing), ..proof });
            }
            (None, None, Some(proof)) => return Verdict::Proved(proof),
            (None, reduced, _) if self.instances.has_start && (reduced.is_some() || self.instances.is_barren()) => {
                Cause::NoFairRun
            }
            _ => cause.clone(),
        };
        let solver_failures = reduction.map_or(Vec::new(), |own| own.solver_failures.clone());
        Verdict::Unknown(Undecided { solver_failures, ..self.instances.undecided(property, cause) })
    }
}

/// For a job with only liveness properties.
fn liveness(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    let instances = meter::with_deep_stack(|| Instances::new(program, job));
    let mut check = Check { program, job, instances, reductions: Vec::new() };
    let outcome = meter::run(limits, || {
        check.reductions = job.properties.iter().map(|&id| Reduction::new(&program.model, id)).collect();
        check.decide(limits);
    });
    let stop = outcome.err().or(check.instances.refusal.clone().map(Stop::TooLarge));
    let cause = stop.clone().map_or(Cause::Exhausted, |stop| Cause::Limit(stop, job.monitor.latest()));
    let answers: Vec<_> =
        job.properties.iter().map(|&property| Answer { property, verdict: check.verdict(property, &cause) }).collect();
    Report {
        stop: stop.filter(|_| answers.iter().any(|own| matches!(own.verdict, Verdict::Unknown(_)))),
        answers,
        warnings: if job.skip_warnings { Vec::new() } else { check.instances.warnings() },
        withdrawn: check.reductions.into_iter().flat_map(|own| own.withdrawn).collect(),
        ..Report::default()
    }
}

pub fn check(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    let (live, others) = job.properties.iter().partition(|&&id| program.model.properties[id].liveness().is_some());
    let (live, others) = (Job { properties: live, ..job.clone() }, Job { properties: others, ..job.clone() });
    let within = |most: u64| {
        safety(program, &Job { budget: Some(most.min(job.budget.unwrap_or(most))), ..others.clone() }, limits)
    };
    let mut report = within(SAFETY_FIRST);
    if report.no_start().is_some() {
        let verdict =
            report.answers.iter().map(|own| &own.verdict).find(|own| matches!(own, Verdict::Unknown(_))).cloned();
        report.answers.extend(
            live.properties.iter().filter_map(|&property| Some(Answer { property, verdict: verdict.clone()? })),
        );
    } else {
        let is_left = report.work >= SAFETY_FIRST;
        let found =
            liveness(program, &live, &limits.for_part(limits.time_left().filter(|_| is_left).map(|left| left / 2)));
        if is_left && limits.reached().is_none() {
            let is_endless = job.processes.is_none() && job.max_processes.is_none() && program.is_rich();
            report = within(if is_endless { SAFETY } else { u64::MAX });
        }
        report.answers.extend(found.answers);
        report.warnings.extend(found.warnings);
        report.withdrawn.extend(found.withdrawn);
        report.stop = report.stop.or(found.stop);
    }
    report.answers.sort_by_key(|own| own.property);
    report
}
