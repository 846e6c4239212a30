//! The one answer type of all methods. A result carries its evidence.

use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::meter::Stop;

use super::{Confirmation, CounterSystem, Encoding, Presence, PropertyId, Warning};
use crate::blast::Blocks;
use crate::interpret::Trace;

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

#[derive(Clone, Debug)]
pub enum Invariant {
    /// A set over the first blocks: the whole state, or each view.
    Blocks(Arc<Blocks>, Bdd),
    Counters(Arc<CounterSystem>, Bdd),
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
    pub domains: Vec<(u128, Confirmation)>,
}

impl Evidence {
    pub fn method(&self) -> &'static str {
        match (&self.invariant, self.coverage) {
            (Invariant::Blocks(..), Coverage::Exactly(_)) => "process blocks",
            (Invariant::Blocks(..), Coverage::From(_)) if self.presence.is_some() => "views and counters",
            (Invariant::Blocks(..), Coverage::From(_)) => "views",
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
    /// The crowds of the last state that break the property.
    pub culprits: Vec<usize>,
    /// Whether no run in the scope is known to have fewer processes, or as many and fewer steps.
    pub is_shortest: bool,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Proved(Proof),
    Violated(Counterexample),
    /// No run of up to `searched` processes breaks the property.
    Unknown {
        reason: String,
        searched: u64,
    },
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub property: PropertyId,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub answers: Vec<Answer>,
    /// ρ and λ of each domain that has a region.
    pub bounds: Vec<Option<(u64, u64)>>,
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

    pub fn is_proved(&self) -> bool {
        self.proofs().count() == self.answers.len()
    }

    /// The cutoff of the whole model, where views proved all of it.
    pub fn process_cutoff(&self) -> Option<u64> {
        let cutoffs = self.proofs().map(|(_, proof)| proof.cutoff).collect::<Option<Vec<_>>>()?;
        cutoffs.into_iter().max().filter(|_| self.is_proved())
    }

    /// The most values of a domain that a proof kept apart, and why they sufficed.
    pub fn confirmation(&self, domain: usize) -> Option<(u128, Confirmation)> {
        let used = self.proofs().map(|(_, proof)| proof.evidence.domains[domain]);
        used.max_by_key(|&(values, reason)| (reason != Confirmation::Erasure, values))
    }
}
