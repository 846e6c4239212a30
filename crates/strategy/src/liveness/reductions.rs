//! Has the claims proved that a liveness property is reduced to. Each tries its plans in turn, with more work each time round.

use caloris_smt::Failure;
use std::collections::VecDeque;
use std::sync::Arc;

use caloris_analysis::quiescence::{Plan, claims};
use caloris_bdd::space::Encoding;
use caloris_evidence::{Confirmation, Evidence, Proof};
use caloris_language::Program;
use caloris_language::interpret::Trace;
use caloris_language::model::{Model, PropertyId};
use caloris_limits::meter::Limits;

use crate::{Cause, Confirm, Job, Monitor, Verdict, safety};

const FIRST_BUDGET: u64 = 3_000_000;

pub struct Reduction {
    pub property: PropertyId,
    /// The claims that are left, each with the plans that have not failed and their budgets. `None` if it cannot succeed.
    open: Option<Vec<VecDeque<(Plan, u64)>>>,
    proofs: Vec<Proof>,
    /// A run to a state at rest that a claim fails in. It may break the property by idling there.
    pub suspect: Option<Trace>,
    pub spent: u64,
    pub withdrawn: Vec<&'static str>,
    pub solver_failures: Vec<Failure>,
}

/// Evidence with the model that it is about.
fn about(program: &Arc<Program>, inner: &Arc<Evidence>) -> Arc<Evidence> {
    if inner.unwrapped().1.is_some() { Arc::clone(inner) } else { Evidence::wrapped(program, inner) }
}

impl Reduction {
    pub fn new(model: &Model, property: PropertyId) -> Self {
        let plans = |all: Vec<Plan>| all.into_iter().map(|own| (own, FIRST_BUDGET)).collect();
        let open =
            claims(model, property).filter(|all| !all.is_empty()).map(|all| all.into_iter().map(plans).collect());
        Self {
            property,
            open,
            proofs: Vec::new(),
            suspect: None,
            spent: 0,
            withdrawn: Vec::new(),
            solver_failures: Vec::new(),
        }
    }

    pub fn is_open(&self) -> bool {
        self.open.as_ref().is_some_and(|all| !all.is_empty())
    }

    /// The proofs of all claims as one, which is as well confirmed as the least of them.
    pub fn proof(&self) -> Option<Proof> {
        let (last, others) = self.proofs.split_last().filter(|_| self.open.as_ref().is_some_and(Vec::is_empty))?;
        let bases = others.iter().flat_map(Proof::parts).chain(&last.bases).cloned().collect();
        let weakest = self.proofs.iter().find(|own| !matches!(own.confirmation, Confirmation::By(_))).unwrap_or(last);
        Some(Proof {
            evidence: Arc::clone(&last.evidence),
            bases,
            cutoff: None,
            confirmation: weakest.confirmation.clone(),
        })
    }

    /// Tries one plan, with no bounds, since those only take runs away.
    pub fn advance(&mut self, program: &Program, job: &Job, limits: &Arc<Limits>) {
        let Some(claims) = &mut self.open else { return };
        let Some((plan, budget)) = claims.first_mut().and_then(VecDeque::pop_front) else { return self.open = None };
        let Some(reduced) = plan.program(&program.model, self.property).map(Arc::new) else { return };
        let job = Job {
            properties: vec![self.property],
            processes: job.processes,
            confirm: job.confirm,
            jobs: job.jobs,
            encoding: Encoding::Auto,
            budget: Some(budget.min(job.budget.unwrap_or(budget))),
            skip_warnings: true,
            skip_lemmas: true,
            is_hasty: true,
            monitor: Monitor::default(),
            ..Job::default()
        };
        let report = safety(&reduced, &job, limits);
        self.spent += report.work + 10_000;
        self.withdrawn.extend(report.withdrawn);
        let verdict = report.answers.into_iter().next().map(|own| own.verdict);
        if let Some(Verdict::Unknown(own)) = &verdict
            && !own.solver_failures.is_empty()
        {
            self.solver_failures.clone_from(&own.solver_failures);
        }
        match verdict {
            Some(Verdict::Proved(proof)) => {
                let bases = proof.bases.iter().map(|own| about(&reduced, own)).collect();
                self.proofs.push(Proof { evidence: about(&reduced, &proof.evidence), bases, ..proof });
                claims.remove(0);
            }
            Some(Verdict::Unknown(own))
                if matches!(own.cause, Cause::Exhausted) && report.work >= budget && own.feature.is_none() =>
            {
                claims[0].push_back((plan, 4 * budget))
            }
            Some(Verdict::Violated(own)) if plan.is_plain() => self.suspect = Some(own.trace),
            // With ghosts it is no run of the model, but it tells with how many processes to look for one.
            Some(Verdict::Violated(own)) => {
                let plain =
                    claims[0].iter().filter(|own| own.0.is_plain()).map(|own| own.0).max_by_key(|own| own.is_confined);
                let Some(reduced) = plain.and_then(|own| own.program(&program.model, self.property)) else { return };
                let job = Job { processes: Some(own.trace.processes()), confirm: Confirm::Skip, ..job };
                let report = safety(&Arc::new(reduced), &job, limits);
                self.spent += report.work;
                if let Some(Verdict::Violated(own)) = report.answers.into_iter().next().map(|own| own.verdict) {
                    self.suspect = Some(own.trace);
                }
            }
            Some(Verdict::Unknown(_)) | None => {}
        }
    }
}
