//! The invariants that the engines find, and what each of them covers.

use caloris_induction::Induction;
use caloris_language::{Instance, Program};
use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::sizes::Sufficiency;
use caloris_analysis::{Coverage, Slice};
use caloris_bdd::blast::Blocks;
use caloris_bdd::space::{Alphabet, CounterSystem, Presence, StateSet};
use caloris_clauses::Clauses;
use caloris_encodings::bdd::Bdd;
use caloris_language::domains::DomainId;
use caloris_smt::Solver;
use index_vec::IndexVec;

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
    /// The reachable states of an instance of a rich model, which a search has visited and not kept.
    Listed(Arc<Program>, Instance),
    /// No fair run of an instance breaks a liveness property, by a search that has left no certificate.
    NoFairCycle,
    /// Lemmas that are inductive together, with the ground questions that show it.
    Lemmas(Arc<Induction>),
    /// Evidence about the flat model that a rich one comes to, or that a liveness property is reduced to.
    Flattened(Arc<Program>, Arc<Evidence>),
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
    pub domains: IndexVec<DomainId, (u128, Sufficiency)>,
}

impl Evidence {
    /// Evidence that is about another model, into which the one that was asked for has been turned.
    pub fn wrapped(program: &Arc<Program>, inner: &Arc<Self>) -> Arc<Self> {
        let invariant = Invariant::Flattened(Arc::clone(program), Arc::clone(inner));
        Arc::new(Self { is_exact: false, ..Self::unchecked(inner.coverage, invariant) })
    }

    /// A set that no verdict rests on, so that nothing is said of its sizes. One of an instance is its reachable set.
    pub fn unchecked(coverage: Coverage, invariant: Invariant) -> Self {
        let is_exact = matches!(coverage, Coverage::Exactly(_));
        Self { coverage, invariant, presence: None, is_exact, domains: IndexVec::new() }
    }

    pub fn induction(&self) -> Option<&Arc<Induction>> {
        if let Invariant::Lemmas(own) = &self.invariant { Some(own) } else { None }
    }

    /// The evidence itself, or what it wraps, with the flat model that this is then about.
    pub fn unwrapped(&self) -> (&Self, Option<&Program>) {
        if let Invariant::Flattened(flat, inner) = &self.invariant { (inner, Some(flat)) } else { (self, None) }
    }

    pub fn method(&self) -> &'static str {
        match (&self.invariant, self.coverage) {
            (Invariant::Blocks(..), Coverage::Exactly(_)) => "process blocks",
            (Invariant::Blocks(..), Coverage::From(_)) if self.presence.is_some() => "views and counters",
            (Invariant::Blocks(..), Coverage::From(_)) => "views",
            (Invariant::Clauses(_), _) => "clauses",
            (Invariant::Flows(_), _) => "flows",
            (Invariant::Lemmas(_), _) => "induction",
            (Invariant::NoFairCycle, _) => "search for fair cycles",
            (Invariant::Searched(..) | Invariant::Listed(..), _) => "explicit search",
            (Invariant::Flattened(_, inner), _) => inner.method(),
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
    pub confirmation: Confirmation,
}

impl Proof {
    /// One that a single invariant makes up, and that no solver has been asked about.
    pub fn of(evidence: Arc<Evidence>) -> Self {
        Self { evidence, bases: Vec::new(), cutoff: None, confirmation: Confirmation::Skipped }
    }

    /// Whether it can be written out for a solver.
    pub fn has_certificate(&self) -> bool {
        !matches!(self.evidence.invariant, Invariant::NoFairCycle)
    }

    pub fn parts(&self) -> impl Iterator<Item = &Arc<Evidence>> {
        self.bases.iter().chain([&self.evidence])
    }
}

/// Whether a solver has checked a proof's certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Confirmation {
    /// None was asked.
    Skipped,
    By(Solver),
    /// One was wanted, and this is why none did.
    Missing(String),
}

impl Confirmation {
    pub fn solver(&self) -> Option<Solver> {
        if let Self::By(solver) = self { Some(*solver) } else { None }
    }
}
