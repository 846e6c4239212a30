//! The one answer type of all methods. A result carries its evidence.

use caloris_analysis::sizes::{Cutoffs, Sufficiency};
use caloris_bdd::space::Encoding;
use caloris_evidence::{Proof, certificate};
use caloris_language::Bound;
use caloris_language::Program;
use caloris_language::domains::DomainId;
use caloris_language::interpret::{Breach, Trace};
use caloris_language::model::{Feature, HandlerId, LocationId};
use caloris_language::model::{Model, PropertyId};
use caloris_limits::meter::Stop;
use caloris_smt::{Failure, Solver};
use caloris_syntax::Diagnostic;
use caloris_warnings::Warning;
use std::ops::RangeInclusive;

use crate::{Activity, Job};

#[derive(Clone, Debug)]
pub struct Counterexample {
    pub trace: Trace,
    pub breach: Breach,
    /// Whether no run in the scope is known to have fewer processes, or as many and fewer steps.
    pub is_shortest: bool,
}

impl Counterexample {
    /// The error is said in place of a verdict that the interpreter does not bear out.
    pub(super) fn new(model: &Model, property: PropertyId, trace: Trace, is_shortest: bool) -> Result<Self, String> {
        let breach = trace.breach(model, &model.properties[property]);
        let breach = breach.ok_or(
            "internal error: the interpreter finds no violation at the end of a run; please report this model",
        )?;
        Ok(Self { trace, breach, is_shortest })
    }
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Proved(Proof),
    Violated(Counterexample),
    Unknown(Undecided),
}

/// A search of one instance that kept only some of the values or copies in the scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounded {
    pub processes: u64,
    pub values: Option<u128>,
    pub copies: Option<u64>,
    pub queue: Option<u64>,
}

/// A search that was cut short had met every state of its instance within this many steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Horizon {
    pub instance: Bounded,
    pub steps: u64,
}

/// Why a property has no verdict.
#[derive(Clone, Debug)]
pub enum Cause {
    /// A limit, with what was being worked on.
    Limit(Stop, Option<Activity>),
    /// Every method has ended.
    Exhausted,
    /// Only induction was tried, and its gap says why that fails.
    NotInductive,
    /// No fair run stays within the bounds, so a proof would say nothing.
    NoFairRun,
    /// It was not asked for by name, and those that were have their verdicts, among them a violation.
    SetAside,
    /// The exact search has found a violation that cannot be shown, for this reason.
    Untold(String),
    /// This solver has refused the certificate of a proof by this method, and no other method has decided it.
    Refused(Solver, &'static str),
    /// It has a proof that had to be confirmed, and was not, for this reason.
    Unconfirmed(String),
    /// No state in the scope meets the assumptions, which is this error in the model.
    NoStart(Diagnostic),
    /// The property holds in whatever run there is, but no initial state is known.
    StartUnknown,
}

/// Searches that ended, and that count for nothing since their bounds kept part of the model from running.
#[derive(Clone, Debug)]
pub struct Starved {
    /// Their numbers of processes.
    pub sizes: Vec<RangeInclusive<u64>>,
    /// What none of them reached.
    pub locations: Vec<LocationId>,
}

#[derive(Clone, Debug)]
pub struct Undecided {
    pub property: PropertyId,
    pub cause: Cause,
    /// No run of up to this many processes breaks the property.
    pub searched: u64,
    /// The numbers of processes up to that which have an initial state, and which no bound has starved.
    pub sizes: Vec<RangeInclusive<u64>>,
    pub starved: Option<Starved>,
    /// The largest instance that was seen to end and to reach every location, as the flags that ask for it.
    pub narrower: Option<Bounded>,
    /// Under `-n`, whether an instance with fewer processes is known to have an initial state.
    pub has_smaller: bool,
    /// The furthest searches of larger instances.
    pub bounded: Vec<Bounded>,
    /// How deep the searches got that did not end.
    pub horizons: Vec<Horizon>,
    /// A state, in the model's terms, that views could not rule out and that breaks the property.
    pub suspect: Option<String>,
    /// How each solver failed, if a method that needs one applies and found none that works.
    pub solver_failures: Vec<Failure>,
    /// What keeps the methods for every n from a rich model.
    pub feature: Option<Feature>,
    /// Why induction does not prove it.
    pub gap: Option<Box<crate::Gap>>,
    /// What induction was working on when a limit was reached.
    pub unfinished: Option<Box<crate::Unfinished>>,
}

impl Undecided {
    /// With nothing known of the property.
    pub fn new(property: PropertyId, cause: Cause) -> Self {
        Self {
            property,
            cause,
            searched: 0,
            sizes: Vec::new(),
            starved: None,
            narrower: None,
            has_smaller: false,
            bounded: Vec::new(),
            horizons: Vec::new(),
            suspect: None,
            solver_failures: Vec::new(),
            feature: None,
            gap: None,
            unfinished: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub property: PropertyId,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub answers: Vec<Answer>,
    pub bounds: Cutoffs,
    /// The encoding of the exact search at a given number of processes.
    pub encoding: Option<Encoding>,
    pub warnings: Vec<Warning>,
    /// The methods that found a proof which a solver then refused.
    pub withdrawn: Vec<&'static str>,
    /// The bounds of the scope that were seen to cut steps off, each with a handler of such a step.
    pub cuts: Vec<(Bound, HandlerId)>,
    /// What the methods took.
    pub work: u64,
    /// The limit that ended the work, if one did.
    pub stop: Option<Stop>,
}

impl Report {
    pub fn proofs(&self) -> impl Iterator<Item = (PropertyId, &Proof)> {
        self.answers.iter().filter_map(|answer| match &answer.verdict {
            Verdict::Proved(proof) => Some((answer.property, proof)),
            _ => None,
        })
    }

    /// The certificate of all proofs, with the steps of `program`.
    pub fn certificate(&self, program: &Program, job: &Job) -> String {
        certificate::script(program, &job.scope(), &self.proofs().collect::<Vec<_>>())
    }

    pub fn counterexamples(&self) -> impl Iterator<Item = (PropertyId, &Counterexample)> {
        self.answers.iter().filter_map(|answer| match &answer.verdict {
            Verdict::Violated(counterexample) => Some((answer.property, counterexample)),
            _ => None,
        })
    }

    /// The error in the model, if no state in the scope meets its assumptions.
    pub fn no_start(&self) -> Option<&Diagnostic> {
        self.answers.iter().find_map(|answer| match &answer.verdict {
            Verdict::Unknown(Undecided { cause: Cause::NoStart(error), .. }) => Some(error),
            _ => None,
        })
    }

    pub fn is_proved(&self) -> bool {
        self.proofs().count() == self.answers.len()
    }

    /// The cutoff of the whole model, where views proved all of it.
    pub fn process_cutoff(&self) -> Option<u64> {
        let cutoffs = self.proofs().map(|(_, proof)| proof.cutoff).collect::<Option<Vec<_>>>()?;
        cutoffs.into_iter().max().filter(|_| self.is_proved())
    }

    /// The most values of a domain that a proof kept apart, and why they sufficed.
    pub fn confirmation(&self, domain: DomainId) -> Option<(u128, Sufficiency)> {
        let used = self.proofs().filter_map(|(_, proof)| proof.evidence.domains.get(domain).copied());
        used.max_by_key(|&(values, reason)| (!matches!(reason, Sufficiency::Erasure | Sufficiency::Arithmetic), values))
    }
}
