//! What is known of each property so far, and when that amounts to a verdict.
//!
//! Soundness rests on this: a property is proved only once its evidence covers the whole scope.

use crate::Horizon;
use crate::finished::{Finished, Searches};
use crate::suspects::{self, Suspects};
use caloris_language::Program;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use caloris_analysis::Coverage;
use caloris_bdd::space::Encoding;
use caloris_evidence::{Confirmation, Evidence, Outcome, Proof};
use caloris_language::model::{Formula, Model, PropertyId};
use caloris_smt::{Failure, Solver};

use crate::{Bounded, Cause, Confirm, Counterexample, Job, Undecided, Verdict};

/// Invariants of up to this many processes are kept, for certificates and warnings.
const KEPT_PROCESSES: u64 = 12;

/// What a method has found.
pub enum Finding {
    /// An invariant, and the properties that it proves, each with its cutoff.
    Invariant(Evidence, Vec<(PropertyId, Option<u64>)>),
    /// `is_final` unless a shorter run may still be found.
    Violation {
        property: PropertyId,
        counterexample: Counterexample,
        is_final: bool,
    },
    /// A violation is reachable and cannot be shown, for this reason.
    Untold(PropertyId, String),
    /// A search that proves nothing found no violation of these properties.
    Bounded(Bounded, Vec<PropertyId>),
    /// A search that is still going has found none so far.
    Horizon(Horizon, Vec<PropertyId>),
    /// What a search that has ended without breaking these properties has seen of the model.
    Finished(Finished, Vec<PropertyId>),
    /// Views could not rule out these states, which break the property.
    Suspect(PropertyId, Suspects),
    /// Some instance in the scope has an initial state.
    Started,
    /// No solver answered a question that might have settled a property, for these reasons.
    NoSolver(Vec<Failure>),
    Chose(Encoding),
}

#[derive(Default)]
struct Status {
    /// No run of up to this many processes breaks the property.
    safe_through: u64,
    /// Fewer processes than this are too few to break it, whatever they do.
    fewest: u64,
    exact: BTreeMap<u64, Arc<Evidence>>,
    /// A proof for every number of processes from some number on.
    onward: Option<(u64, Arc<Evidence>, Option<u64>)>,
    /// Its proof, once a solver was asked about it.
    settled: Option<Proof>,
    /// The last solver to refuse a proof of it, and that proof's method.
    refused: Option<(Solver, &'static str)>,
    counterexample: Option<(Counterexample, bool)>,
    obstacle: Option<String>,
    bounded: BTreeMap<u64, Bounded>,
    horizons: BTreeMap<u64, Horizon>,
    finished: Searches,
    /// The latest of each method, the latest of all last.
    suspects: Vec<(&'static str, Suspects)>,
}

#[derive(Default)]
pub struct Board {
    scope: Option<u64>,
    /// Whether some instance in the scope is known to have an initial state.
    pub has_start: bool,
    solver_failures: Vec<Failure>,
    /// Whether a proof counts only once it is confirmed.
    insists: bool,
    /// The method that found each invariant of a proof, and the methods of those that a solver has refused.
    sources: Vec<(Weak<Evidence>, &'static str)>,
    pub refused: Vec<&'static str>,
    /// No smaller instance has one.
    pub first_start: u64,
    statuses: BTreeMap<PropertyId, Status>,
    pub invariants: Vec<Arc<Evidence>>,
    pub encoding: Option<Encoding>,
}

impl Board {
    pub fn new(model: &Model, job: &Job) -> Self {
        let fewest = |id: PropertyId| {
            model.properties[id]
                .formula()
                .map_or(0, Formula::fewest_culprits)
                .saturating_sub(model.singles.len() as u64)
        };
        Self {
            scope: job.processes,
            insists: job.confirm == Confirm::Insist,
            statuses: job
                .properties
                .iter()
                .map(|&id| (id, Status { fewest: fewest(id), ..Status::default() }))
                .collect(),
            ..Self::default()
        }
    }

    pub fn record(&mut self, method: &'static str, finding: Finding) {
        match finding {
            Finding::Invariant(evidence, proved) => {
                let evidence = Arc::new(evidence);
                self.sources.retain(|own| own.0.strong_count() > 0);
                self.sources.push((Arc::downgrade(&evidence), method));
                self.record_invariant(&evidence, proved);
            }
            Finding::Violation { property, counterexample, is_final } => {
                let (known, rank) =
                    (&mut self.statuses.entry(property).or_default().counterexample, |own: &Counterexample| {
                        (!own.is_shortest, own.trace.processes(), own.trace.length())
                    });
                match known {
                    Some((known, was_final))
                        if rank(known) < rank(&counterexample)
                            || (*was_final && rank(known) == rank(&counterexample)) =>
                    {
                        *was_final |= is_final
                    }
                    _ => *known = Some((counterexample, is_final)),
                }
            }
            Finding::Untold(property, reason) => self.statuses.entry(property).or_default().obstacle = Some(reason),
            Finding::Bounded(bounded, properties) => {
                for property in properties {
                    let known =
                        self.statuses.entry(property).or_default().bounded.entry(bounded.processes).or_insert(bounded);
                    let reach = |own: &Bounded| (own.values.unwrap_or(u128::MAX), own.copies.unwrap_or(u64::MAX));
                    *known = std::cmp::max_by_key(*known, bounded, reach);
                }
            }
            Finding::Horizon(horizon, properties) => properties.into_iter().for_each(|property| {
                self.statuses.entry(property).or_default().horizons.insert(horizon.instance.processes, horizon);
            }),
            Finding::Finished(search, properties) => {
                let search = Arc::new(search);
                properties.into_iter().for_each(|id| self.statuses.entry(id).or_default().finished.add(&search));
            }
            Finding::Suspect(property, states) => {
                let known = &mut self.statuses.entry(property).or_default().suspects;
                known.retain(|own| own.0 != method);
                known.push((method, states));
            }
            Finding::Started => self.has_start = true,
            Finding::NoSolver(failures) => self.solver_failures = failures,
            Finding::Chose(encoding) => self.encoding = Some(encoding),
        }
    }

    fn record_invariant(&mut self, evidence: &Arc<Evidence>, proved: Vec<(PropertyId, Option<u64>)>) {
        let is_kept = !matches!(evidence.coverage, Coverage::Exactly(n) if n > KEPT_PROCESSES && self.scope.is_none());
        self.invariants.extend(is_kept.then(|| Arc::clone(evidence)));
        for (property, cutoff) in proved {
            let status = self.statuses.entry(property).or_default();
            match evidence.coverage {
                Coverage::From(least) if status.onward.as_ref().is_some_and(|known| known.0 <= least) => {}
                Coverage::From(least) => status.onward = Some((least, Arc::clone(evidence), cutoff)),
                Coverage::Exactly(processes) => {
                    if is_kept {
                        status.exact.entry(processes).or_insert_with(|| Arc::clone(evidence));
                    }
                    if processes == status.safe_through + 1
                        || (processes == self.first_start && status.safe_through >= KEPT_PROCESSES)
                    {
                        status.safe_through = status.safe_through.max(processes);
                    }
                    while status.exact.contains_key(&(status.safe_through + 1)) {
                        status.safe_through += 1;
                    }
                }
            }
        }
    }

    /// The proofs that no solver has been asked about.
    pub fn unconfirmed(&self) -> Vec<(PropertyId, Proof)> {
        let waits = |status: &Status| {
            self.has_start && status.settled.is_none() && status.counterexample.is_none() && status.obstacle.is_none()
        };
        self.statuses
            .iter()
            .filter(|own| waits(own.1))
            .filter_map(|(&id, status)| Some((id, self.proof(status)?)))
            .collect()
    }

    /// Notes what a solver has made of a proof. An invariant that it refuses is forgotten.
    pub fn settle(&mut self, property: PropertyId, proof: Proof, outcome: Outcome) {
        let status = self.statuses.entry(property).or_default();
        let (solver, evidence) = match outcome {
            Outcome::Stands(confirmation) => return status.settled = Some(Proof { confirmation, ..proof }),
            Outcome::Refused(solver, evidence) => (solver, evidence),
        };
        status.refused = Some((solver, evidence.method()));
        let is_it = |own: &Arc<Evidence>| Arc::ptr_eq(own, &evidence);
        for status in self.statuses.values_mut() {
            status.onward.take_if(|own| is_it(&own.1));
            status.exact.retain(|_, own| !is_it(own));
            if let Coverage::Exactly(processes) = evidence.coverage
                && !status.exact.contains_key(&processes)
            {
                status.safe_through = status.safe_through.min(processes.saturating_sub(1));
            }
        }
        self.invariants.retain(|own| !is_it(own));
        self.refused
            .extend(self.sources.iter().filter(|own| own.0.as_ptr() == Arc::as_ptr(&evidence)).map(|own| own.1));
    }

    fn proof(&self, status: &Status) -> Option<Proof> {
        if status.settled.is_some() {
            return status.settled.clone();
        }
        let confirmation = Confirmation::Skipped;
        if let Some(evidence) = self.scope.and_then(|processes| status.exact.get(&processes)) {
            return Some(Proof { evidence: Arc::clone(evidence), bases: Vec::new(), cutoff: None, confirmation });
        }
        let (least, evidence, cutoff) = status.onward.clone()?;
        let bases = match self.scope {
            Some(processes) => (least <= processes).then(Vec::new)?,
            None => (1..least).map(|processes| status.exact.get(&processes).cloned()).collect::<Option<_>>()?,
        };
        Some(Proof { evidence, bases, cutoff, confirmation })
    }

    fn is_open(&self, status: &Status) -> bool {
        status.obstacle.is_none()
            && status.counterexample.as_ref().map_or_else(|| self.proof(status).is_none(), |found| !found.1)
    }

    fn open(&self, wanted: impl Fn(&Status) -> bool) -> Vec<PropertyId> {
        self.statuses.iter().filter(|(_, status)| wanted(status) && self.is_open(status)).map(|(&id, _)| id).collect()
    }

    pub fn is_settled(&self) -> bool {
        self.open(|_| true).is_empty()
    }

    /// Whether no smaller instance in the scope breaks the property.
    pub fn is_first(&self, property: PropertyId, processes: u64) -> bool {
        let status = &self.statuses[&property];
        self.scope.is_some() || processes <= self.first_start.max(status.safe_through + 1).max(status.fewest)
    }

    /// The fewest processes, from `from` on, that some property with no verdict needs to be broken at all.
    pub fn next_crowd(&self, from: u64) -> Option<u64> {
        self.uncovered().iter().map(|id| self.statuses[id].fewest).filter(|&fewest| fewest >= from).min()
    }

    pub fn is_broken(&self, property: PropertyId) -> bool {
        self.statuses[&property].counterexample.is_some()
    }

    /// Whether all that is left is to look for shorter runs.
    pub fn is_decided(&self) -> bool {
        self.uncovered().is_empty()
    }

    /// The properties with no verdict, even if only their smallest instances are missing.
    pub fn uncovered(&self) -> Vec<PropertyId> {
        self.open(|status| status.counterexample.is_none())
    }

    /// The properties that wait for a proof for large systems.
    pub fn unproved(&self) -> Vec<PropertyId> {
        self.open(|status| status.onward.is_none() && status.counterexample.is_none())
    }

    /// The properties of which nothing is known at this number of processes.
    pub fn unsearched(&self, processes: u64) -> Vec<PropertyId> {
        self.open(|status| {
            let is_covered = status.onward.as_ref().is_some_and(|onward| onward.0 <= processes);
            (processes == 0 || status.safe_through < processes) && !status.exact.contains_key(&processes) && !is_covered
        })
    }

    /// The fewest processes in the scope, from `from` on, at which some property is still unsearched.
    pub fn next_instance(&self, from: u64) -> Option<u64> {
        let through =
            self.statuses.values().filter(|status| self.is_open(status)).map(|status| status.safe_through).min()?;
        let first = self.scope.unwrap_or(from.max(through + 1));
        // Proofs need evidence for the smallest instances, even if those have no initial state.
        let first = if self.scope.is_none() && first > KEPT_PROCESSES { first.max(self.first_start) } else { first };
        let last = self.scope.unwrap_or(first.max(KEPT_PROCESSES + 1));
        (first..=last).find(|&processes| processes >= from && !self.unsearched(processes).is_empty())
    }

    /// `cause` says what ended the work.
    pub fn verdict(&self, program: &Program, job: &Job, property: PropertyId, cause: &Cause) -> Verdict {
        let status = &self.statuses[&property];
        let cause = match (&status.counterexample, &status.obstacle, self.proof(status)) {
            (Some((counterexample, _)), ..) => return Verdict::Violated(counterexample.clone()),
            (_, Some(reason), _) => Cause::Untold(reason.clone()),
            (_, _, Some(_)) if !self.has_start => Cause::StartUnknown,
            (_, _, Some(proof)) => match &proof.confirmation {
                Confirmation::Missing(reason) if self.insists => Cause::Unconfirmed(reason.clone()),
                Confirmation::Skipped if self.insists => Cause::Unconfirmed(match cause {
                    Cause::Limit(stop, _) => stop.to_string(),
                    _ => "no solver was asked".to_owned(),
                }),
                Confirmation::Skipped | Confirmation::By(_) | Confirmation::Missing(_) => {
                    return Verdict::Proved(proof);
                }
            },
            (None, None, None) => {
                status.refused.map_or_else(|| cause.clone(), |(solver, method)| Cause::Refused(solver, method))
            }
        };
        let is_ahead = |own: &Horizon| {
            let processes = own.instance.processes;
            (self.scope.is_some() || processes > status.safe_through)
                && status.bounded.get(&processes) != Some(&own.instance)
        };
        let bounded = status
            .bounded
            .values()
            .copied()
            .filter(|own| self.scope.is_some() || own.processes > status.safe_through)
            .collect();
        let is_proved = |own: &Status| own.counterexample.is_none() && self.proof(own).is_some();
        let proved: Vec<_> = self.statuses.iter().filter(|own| is_proved(own.1)).map(|own| *own.0).collect();
        // A state that breaks a property says nothing where the property has a proof that only lacks a start or a solver.
        let is_shown = job.explains() && !proved.contains(&property);
        let states = status.suspects.iter().map(|own| &own.1);
        let undecided = Undecided {
            searched: status.safe_through,
            bounded,
            horizons: status.horizons.values().copied().filter(is_ahead).collect(),
            suspect: is_shown.then(|| suspects::shown(&program.model, states, property, &proved)).flatten(),
            solver_failures: self.solver_failures.clone(),
            ..Undecided::new(property, cause)
        };
        Verdict::Unknown(status.finished.qualify(program, job, self.first_start, undecided))
    }
}
