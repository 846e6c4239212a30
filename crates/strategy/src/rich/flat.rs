//! Gives the flat form of a rich model to the methods for every n, with twice the work each time.

use caloris_smt::Failure;
use std::sync::Arc;

use caloris_evidence::{Evidence, Proof};
use caloris_language::Program;
use caloris_language::flatten::{Flattening, flatten};
use caloris_language::interpret::Trace;
use caloris_language::model::{Feature, PropertyId};
use caloris_limits::meter::Limits;

use crate::{Answer, Cause, Counterexample, Job, Report, Verdict};

const FIRST_BUDGET: u64 = 4_000_000;

pub struct FlatProver {
    flattening: Result<Flattening, Feature>,
    /// The properties that it may yet decide.
    open: Vec<PropertyId>,
    /// Those whose runs in the flat model are none of the rich one.
    spurious: Vec<PropertyId>,
    pub spent: u64,
    pub withdrawn: Vec<&'static str>,
    pub solver_failures: Vec<Failure>,
}

impl FlatProver {
    pub fn new(program: &Program, job: &Job) -> Self {
        let flattening = flatten(program);
        let is_kept = |id: &PropertyId| flattening.as_ref().is_ok_and(|own| own.lost.iter().all(|lost| lost.0 != *id));
        Self {
            open: job.properties.iter().copied().filter(is_kept).collect(),
            flattening,
            spurious: Vec::new(),
            spent: 0,
            withdrawn: Vec::new(),
            solver_failures: Vec::new(),
        }
    }

    /// Whether it cannot take some property of the job.
    pub fn is_partial(&self, job: &Job) -> bool {
        self.open.len() < job.properties.len()
    }

    pub fn keep(&mut self, is_open: impl Fn(PropertyId) -> bool) -> bool {
        self.open.retain(|&id| is_open(id));
        !self.open.is_empty()
    }

    /// What keeps it from the property.
    pub fn obstacle(&self, program: &Program, property: PropertyId) -> Option<Feature> {
        match &self.flattening {
            Err(feature) => Some(*feature),
            Ok(_) if self.spurious.contains(&property) && program.model.has_queues() => {
                Some(Feature { name: "a `fifo msg` whose order matters", span: None })
            }
            Ok(own) => own.lost.iter().find(|lost| lost.0 == property).map(|lost| lost.1),
        }
    }

    /// The run in the rich model, if it is one within the scope.
    fn run(flattening: &Flattening, program: &Program, job: &Job, flat: &Trace) -> Option<Trace> {
        let trace = flattening.run(&program.bounded(job.domain).model, flat)?;
        let is_within = trace.steps().flat_map(|step| &step.after.network).all(|(message, &copies)| {
            program.model.events[message.event].is_fifo || job.copies.is_none_or(|most| copies <= most)
        });
        is_within.then_some(trace)
    }

    /// Every run of the rich model is one of the flat model, so its proofs carry over, and so does "shortest".
    pub fn round(&mut self, program: &Program, job: &Job, limits: &Arc<Limits>) -> Vec<Answer> {
        let Ok(flattening) = &self.flattening else { return Vec::new() };
        let budget = FIRST_BUDGET.max(2 * self.spent).min(job.budget.unwrap_or(u64::MAX));
        let flat_job = Job {
            properties: self.open.clone(),
            domain: None,
            copies: None,
            budget: Some(budget),
            skip_warnings: true,
            ..job.clone()
        };
        let Report { answers, withdrawn, work, .. } =
            crate::check::check(&flattening.program, &flat_job, limits, &mut crate::lemmas::Partner::absent());
        self.spent += work.max(1);
        self.withdrawn.extend(withdrawn);
        let mut wrapped: Vec<(Arc<Evidence>, Arc<Evidence>)> = Vec::new();
        let mut wrap = |inner: &Arc<Evidence>| {
            let known = wrapped.iter().position(|own| Arc::ptr_eq(&own.0, inner)).unwrap_or_else(|| {
                wrapped.push((Arc::clone(inner), Evidence::wrapped(&flattening.program, inner)));
                wrapped.len() - 1
            });
            Arc::clone(&wrapped[known].1)
        };
        let mut decided = Vec::new();
        for Answer { property, verdict } in answers {
            if let Verdict::Unknown(own) = &verdict
                && !own.solver_failures.is_empty()
            {
                self.solver_failures.clone_from(&own.solver_failures);
            }
            let verdict = match verdict {
                Verdict::Proved(proof) => Some(Verdict::Proved(Proof {
                    evidence: wrap(&proof.evidence),
                    bases: proof.bases.iter().map(&mut wrap).collect(),
                    ..proof
                })),
                Verdict::Violated(found) => {
                    let run = Self::run(flattening, program, job, &found.trace)
                        .and_then(|trace| Counterexample::new(&program.model, property, trace, found.is_shortest).ok());
                    self.spurious.extend(run.is_none().then_some(property));
                    run.map(Verdict::Violated)
                }
                Verdict::Unknown(own) if matches!(own.cause, Cause::Exhausted) && work >= budget => continue,
                Verdict::Unknown(own) => matches!(own.cause, Cause::NoStart(_)).then_some(Verdict::Unknown(own)),
            };
            self.open.retain(|&id| id != property);
            decided.extend(verdict.map(|verdict| Answer { property, verdict }));
        }
        decided
    }
}
