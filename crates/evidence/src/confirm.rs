//! Has a solver check the certificates of proofs, while they are being written.

use std::sync::Arc;
use std::time::{Duration, Instant};

use caloris_analysis::Scope;
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Limits, Stop};
use caloris_smt::{Answer, Failure, Mode, Pool, Solver};

use crate::certificate::{self, Section};
use crate::{Confirmation, Evidence, Proof};

/// A solver with no budget that says nothing at all for this long makes way for the next.
const SILENCE: Duration = Duration::from_secs(5);

/// What a solver makes of one proof.
pub enum Outcome {
    Stands(Confirmation),
    /// It has found a counterexample to an obligation of this part.
    Refused(Solver, Arc<Evidence>),
}

pub struct Confirmer<'a> {
    pub program: &'a Program,
    pub scope: Scope,
    pub limits: &'a Limits,
    /// For each solver. `None` leaves it all the time that the limits do.
    pub budget: Option<Duration>,
    pub processes: usize,
    /// Gets the solver, the obligations that it has answered, and those that it was given.
    pub show: &'a dyn Fn(Solver, usize, usize),
    /// Those that have not failed so far, and how the others did.
    pub solvers: Vec<Solver>,
    pub failures: Vec<Failure>,
}

/// A solver's answer to a whole section, or why it gave none.
type Reply = Result<(Solver, Answer), String>;

impl Confirmer<'_> {
    /// One outcome for each proof.
    pub fn confirm(&mut self, proofs: &[(PropertyId, &Proof)]) -> Vec<Outcome> {
        let sections = certificate::sections(proofs);
        // A proof by induction is found by having a solver refute the very text of its certificate.
        let answered = |own: &Section<'_>| Some(Ok((own.0.induction()?.solver?, Answer::Unsat)));
        let mut replies: Vec<Option<Reply>> = sections.iter().map(answered).collect();
        for solver in self.solvers.clone() {
            let is_open = |index: &usize| matches!(replies[*index], None | Some(Ok((_, Answer::Unknown))));
            let open: Vec<usize> = (0..sections.len()).filter(is_open).collect();
            if let Some(failure) =
                (!open.is_empty()).then(|| self.ask(solver, &sections, &open, &mut replies).err()).flatten()
            {
                self.solvers.retain(|&own| own != solver);
                self.failures.push(failure);
            }
        }
        let outcome = |&(property, _): &(PropertyId, &Proof)| {
            let parts = sections.iter().zip(&replies).filter(|own| own.0.1.contains(&property));
            let mut confirmation = Confirmation::Skipped;
            for ((evidence, _), reply) in parts {
                confirmation = match (reply, confirmation) {
                    (Some(Ok((solver, Answer::Sat))), _) => return Outcome::Refused(*solver, Arc::clone(evidence)),
                    (_, missing @ Confirmation::Missing(_)) => missing,
                    (Some(Ok((solver, Answer::Unsat))), _) => Confirmation::By(*solver),
                    (Some(Ok((solver, Answer::Unknown))), _) => {
                        Confirmation::Missing(format!("{} gave up", solver.name()))
                    }
                    (Some(Err(reason)), _) => Confirmation::Missing(reason.clone()),
                    (None, _) => Confirmation::Missing(Failure::describe(&self.failures)),
                };
            }
            Outcome::Stands(confirmation)
        };
        proofs.iter().map(outcome).collect()
    }

    /// Fills in the replies to the `open` sections. Of a solver that fails, only a refusal is kept.
    fn ask(
        &self,
        solver: Solver,
        sections: &[Section<'_>],
        open: &[usize],
        replies: &mut [Option<Reply>],
    ) -> Result<(), Failure> {
        let mut pool = Pool::new(solver, Mode::Incremental, self.processes)?;
        // For each section that has been dealt with, why it has no certificate, if it has none.
        let mut written: Vec<Option<Stop>> = Vec::new();
        let mut later = self.solvers.iter().skip_while(|&&own| own != solver).skip(1);
        let patience = self.budget.or_else(|| later.any(|own| own.is_installed()).then_some(SILENCE));
        let ended = meter::run(&self.limits.for_part(self.budget), || {
            (self.show)(solver, 0, 0);
            for &index in open {
                let mut health = Ok(());
                let mut submit =
                    |_: &str, assertions: &str| health = health.clone().and_then(|()| pool.submit(index, assertions));
                let write = || certificate::write(self.program, &self.scope, &sections[index], &mut submit);
                written.push(meter::attempt(u64::MAX, write).err());
                health?;
            }
            let start = Instant::now();
            pool.finish(&mut |pool| {
                (self.show)(solver, pool.answered, pool.asked);
                if !pool.has_spoken() && patience.is_some_and(|most| start.elapsed() > most) {
                    meter::stop(Stop::Timeout);
                }
            })
        });
        let (name, job_limit) = (solver.name(), self.limits.reached());
        let failure = match (&ended, patience) {
            (Ok(Err(failure)), _) => Some(failure.clone()),
            (Err(Stop::Timeout), Some(waited)) if job_limit.is_none() && !pool.has_spoken() && pool.asked > 0 => {
                Some(solver.silent(waited))
            }
            _ => None,
        };
        let unfinished = || match (&job_limit, ended.as_ref().err(), self.budget) {
            (None, Some(Stop::Timeout), Some(budget)) => {
                format!("{name} did not finish in {} s; --confirm waits for it", budget.as_secs())
            }
            (_, stop, _) => format!("{} before {name} finished", stop.map_or("it was stopped", Stop::brief)),
        };
        for (position, &index) in open.iter().enumerate() {
            replies[index] = match (pool.answer(index), written.get(position)) {
                (Some(Answer::Sat), _) => Some(Ok((solver, Answer::Sat))),
                _ if failure.is_some() => continue,
                (_, Some(Some(stop))) => Some(Err(stop.to_string())),
                (Some(answer), Some(None)) => Some(Ok((solver, answer))),
                _ => Some(Err(unfinished())),
            };
        }
        failure.map_or(Ok(()), Err)
    }
}
