//! The one answer type of all methods. A result carries its evidence.

use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::meter::Stop;

use index_vec::IndexVec;

use super::sizes::Cutoffs;
use super::{Activity, Alphabet, Confirmation, CounterSystem, Encoding, Presence, Warning};
use crate::analysis::Slice;
use crate::analysis::domains::DomainId;
use crate::blast::{Abstraction, Blocks};
use crate::cubes::Clauses;
use crate::interpret::{Breach, Trace};
use crate::model::{Model, PropertyId};

/// The systems that an invariant speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    Exactly(u64),
    From(u64),
}

impl Coverage {
    /// The fewest processes covered, which for views is their size.
    pub fn least(self) -> u64 {
        let (Self::Exactly(processes) | Self::From(processes)) = self;
        processes
    }
}

/// A set of states in one of the two encodings.
#[derive(Clone, Debug)]
pub enum StateSet {
    Blocks(Arc<Blocks>, Bdd),
    Counters(Arc<CounterSystem>, Bdd),
}

impl From<StateSet> for Invariant {
    fn from(set: StateSet) -> Self {
        match set {
            StateSet::Blocks(blocks, set) => Self::Blocks(blocks, set),
            StateSet::Counters(system, set) => Self::Counters(system, set),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Invariant {
    /// A set over the first blocks: the whole state, or each view.
    Blocks(Arc<Blocks>, Bdd),
    Counters(Arc<CounterSystem>, Bdd),
    /// The reachable states under this abstraction, which an explicit search has visited and not kept.
    Searched(Arc<Slice>, Abstraction),
    Clauses(Arc<Clauses>),
    /// The counters of these classes that a balanced ledger leads to.
    Flows(Arc<Alphabet>),
}

/// An invariant that holds initially and that every step keeps, for all the data in scope.
#[derive(Clone, Debug)]
pub struct Evidence {
    pub coverage: Coverage,
    pub invariant: Invariant,
    /// What else it relies on, where steps keep it only as far as counters allow them.
    pub presence: Option<Arc<Presence>>,
    /// Whether it holds the reachable states and no others.
    pub is_exact: bool,
    /// For each domain, how many values were kept apart, and why no more are needed.
    pub domains: IndexVec<DomainId, (u128, Confirmation)>,
}

impl Evidence {
    pub fn method(&self) -> &'static str {
        match (&self.invariant, self.coverage) {
            (Invariant::Blocks(..), Coverage::Exactly(_)) => "process blocks",
            (Invariant::Blocks(..), Coverage::From(_)) if self.presence.is_some() => "views and counters",
            (Invariant::Blocks(..), Coverage::From(_)) => "views",
            (Invariant::Clauses(_), _) => "clauses",
            (Invariant::Flows(_), _) => "flows",
            (Invariant::Searched(..), _) => "explicit search",
            (Invariant::Counters(..), Coverage::Exactly(_)) => "counters",
            (Invariant::Counters(..), Coverage::From(_)) => "saturating counters",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Proof {
    pub evidence: Arc<Evidence>,
    /// For the numbers of processes below those that `evidence` covers.
    pub bases: Vec<Arc<Evidence>>,
    /// For a proof by views, the processes in a view or in a violation, whichever is more.
    pub cutoff: Option<u64>,
}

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
    Unknown(Doubt),
}

/// A search of one instance that kept only some of the values or copies in the scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounded {
    pub processes: u64,
    pub values: Option<u128>,
    pub copies: Option<u64>,
}

/// Why a property has no verdict.
#[derive(Clone, Debug)]
pub enum Cause {
    /// A limit, with what was being worked on.
    Limit(Stop, Option<Activity>),
    /// Every method has ended.
    Exhausted,
    /// The exact search has found a violation that cannot be shown, for this reason.
    Untold(String),
    /// No state in the scope meets the assumptions.
    NoStart,
    /// The property holds in whatever run there is, but no initial state is known.
    StartUnknown,
}

#[derive(Clone, Debug)]
pub struct Doubt {
    pub cause: Cause,
    /// No run of up to this many processes breaks the property.
    pub searched: u64,
    /// The furthest searches of larger instances.
    pub bounded: Vec<Bounded>,
    /// A state, in the model's terms, that views could not rule out and that breaks the property.
    pub suspect: Option<String>,
    /// Whether a method that needs an SMT solver applies, and found none that works.
    pub lacks_solver: bool,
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

    pub fn counterexamples(&self) -> impl Iterator<Item = (PropertyId, &Counterexample)> {
        self.answers.iter().filter_map(|answer| match &answer.verdict {
            Verdict::Violated(counterexample) => Some((answer.property, counterexample)),
            _ => None,
        })
    }

    /// Whether no state in the scope meets the assumptions, which is an error in the model.
    pub fn has_no_start(&self) -> bool {
        self.answers
            .iter()
            .any(|answer| matches!(answer.verdict, Verdict::Unknown(Doubt { cause: Cause::NoStart, .. })))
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
    pub fn confirmation(&self, domain: DomainId) -> Option<(u128, Confirmation)> {
        let used = self.proofs().map(|(_, proof)| proof.evidence.domains[domain]);
        used.max_by_key(|&(values, reason)| {
            (!matches!(reason, Confirmation::Erasure | Confirmation::Arithmetic), values)
        })
    }
}
