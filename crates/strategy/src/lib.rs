//! The proof methods, and the strategy that takes turns between them until every property has its verdict.

mod answer;
mod board;
mod check;
mod cutoffs;
mod deep;
mod finished;
mod instances;
mod lane;
mod lemmas;
mod liveness;
mod methods;
mod problem;
mod reach;
pub mod resources;
mod rich;
mod scheduler;
mod starts;
mod suspects;
mod table;
mod traits;

pub use answer::{Answer, Bounded, Cause, Counterexample, Horizon, Report, Starved, Undecided, Verdict};
use caloris_language::Program;
use caloris_limits::meter::Limits;
pub use cutoffs::{domain_sizes, regions};
pub use instances::finite_instance;
pub use lemmas::{Gap, METHOD as INDUCTION, Stated, Unfinished, induct, invariant};
pub use problem::{Activity, Confirm, Confirming, Job, Monitor};
pub use reach::{Meaning, Reach, Reacher, encoded, reach_rich};
pub use starts::{Start, blame, first_state, initial_state};
use std::sync::Arc;
pub use table::{Shows, TABLE};

/// Decides the properties of the job as far as the limits allow.
pub fn check(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    // A model with only single roles is one instance.
    let job = &Job { processes: job.processes.or((program.model.fewest_processes() == 0).then_some(0)), ..job.clone() };
    let mut report = match job.properties.iter().any(|&id| program.model.properties[id].liveness().is_some()) {
        true => liveness::check(program, job, limits),
        false => safety(program, job, limits),
    };
    finished::note_smaller(program, job, &mut report);
    report
}

/// For a job with no liveness property.
fn safety(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    let mut partner = lemmas::Partner::new(program, job, limits);
    let report = match program.is_rich() {
        true => rich::check(program, job, limits, &mut partner),
        false => {
            let report = check::check(program, job, limits, &mut partner);
            Report { cuts: instances::cuts(program, job, &report, limits), ..report }
        }
    };
    partner.annotated(report)
}
