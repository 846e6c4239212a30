//! Proofs by counters that stop at "c or more", which see that somebody is always there.
//!
//! Soundness rests on this: a finished set counts only once its domain sizes are confirmed, and covers
//! only systems of two processes or more, like the views that prune it.

use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::property::subjects;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Alphabet, CounterSpace, CounterSystem, Fixpoint, Growth, Space};
use caloris_evidence::Evidence;
use caloris_language::model::PropertyId;

use super::Method;
use crate::Activity;
use crate::board::{Board, Finding};
use crate::problem::Problem;

/// Counters stop at each number up to this, and then at those that the model and its properties name.
const SMALL_TOPS: u64 = 4;
const LARGEST_TOP: u64 = 1 << 16;
/// How often a domain is enlarged before this is left to the erased counters.
const ENLARGEMENTS: usize = 2;

pub struct SaturatingCounters {
    problem: Arc<Problem>,
    blaster: Arc<Blaster>,
    /// With the enlargements that are left. `None` where the data is erased.
    sizes: Option<(Sizes, usize)>,
    erasure: Erasure,

    top: u64,
    views: Option<Fixpoint>,
    alphabet: Option<Arc<Alphabet>>,
    attempt: Option<Attempt>,
}

struct Attempt {
    space: CounterSpace,
    candidates: Vec<PropertyId>,
    is_checked: bool,
}

impl SaturatingCounters {
    /// Keeps as many values of each domain as saturation asks for.
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self { sizes: Some((problem.sizes.clone(), ENLARGEMENTS)), ..Self::erased(problem, Erasure::Data) }
    }

    /// Keeps only the constants of each domain, and perhaps nothing of numbers.
    pub fn erased(problem: &Arc<Problem>, erasure: Erasure) -> Self {
        let blaster = Arc::new(Blaster::new(&problem.slice));
        Self {
            problem: Arc::clone(problem),
            blaster,
            sizes: None,
            erasure,
            top: 1,
            views: None,
            alphabet: None,
            attempt: None,
        }
    }

    fn abstraction(&self) -> Abstraction {
        let erased = || Abstraction::erased(&self.problem.slice.program, self.erasure);
        self.sizes.as_ref().map_or_else(erased, |(sizes, _)| sizes.for_all())
    }

    fn next_top(&self, properties: &[PropertyId]) -> Option<u64> {
        let model = self.problem.model();
        let counted = self.problem.formulas(properties).flat_map(|formula| formula.atoms()).map(subjects);
        let named = counted.chain(model.agreements.iter().map(|agreement| agreement.count + 1));
        (2..=SMALL_TOPS).chain(named).filter(|&top| self.top < top && top <= LARGEST_TOP).min()
    }
}

impl Method for SaturatingCounters {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (wanted, abstraction) = (board.unproved(), self.abstraction());
        if wanted.is_empty() {
            return false;
        }
        let Some(alphabet) = &self.alphabet else {
            let views = self.views.get_or_insert_with(|| Fixpoint::views(&self.blaster, &abstraction, 2, 0));
            self.alphabet = Alphabet::grow(&self.blaster, views).map(Arc::new);
            return true;
        };
        let Some(attempt) = &mut self.attempt else {
            let Some(top) = self.next_top(&wanted) else { return false };
            let space = CounterSpace::new(CounterSystem::saturating(alphabet, top));
            (self.top, self.attempt) = (top, Some(Attempt { space, candidates: wanted, is_checked: false }));
            return true;
        };
        if !attempt.is_checked {
            let reached = attempt.space.reached().clone();
            let is_safe = |property: &PropertyId| {
                wanted.contains(property) && attempt.space.breaking(*property, &reached).is_false()
            };
            attempt.candidates = attempt.candidates.iter().copied().filter(is_safe).collect();
            if attempt.candidates.is_empty() {
                self.attempt = None;
                return true;
            }
            if let Some((sizes, enlargements)) = &mut self.sizes
                && sizes.enlarge(|domain, free, fresh| {
                    // An assumption can ask any number of processes for values of their own.
                    let is_tight = free < fresh.chosen + fresh.beside_witnesses
                        || fresh.read > 0
                        || fresh.assumed[0] > 0
                        || free < fresh.assumed[1];
                    free + u128::from(
                        is_tight
                            || attempt.space.holds_values(
                                domain,
                                free + 1 - fresh.chosen.max(fresh.beside_witnesses),
                                &reached,
                            ),
                    )
                })
            {
                *enlargements -= 1;
                (self.top, self.views, self.alphabet, self.attempt) = (self.top - 1, None, None, None);
                return *enlargements > 0;
            }
            attempt.is_checked = true;
        }
        match attempt.space.grow() {
            Growth::New(new) => attempt.is_checked = new.is_false(),
            Growth::Done => {
                let domains = self.sizes.as_ref().map_or(&self.problem.sizes, |own| &own.0).confirmations(&abstraction);
                let evidence = Evidence {
                    coverage: Coverage::From(2),
                    invariant: attempt.space.invariant().into(),
                    presence: None,
                    is_exact: false,
                    domains,
                };
                findings.push(Finding::Invariant(
                    evidence,
                    attempt.candidates.iter().map(|&property| (property, None)).collect(),
                ));
                self.attempt = None;
            }
        }
        true
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (iteration, nodes) = self
            .attempt
            .as_ref()
            .map_or((0, 0), |attempt| (attempt.space.iterations(), attempt.space.reached().size()));
        Activity { method, parameter: ("c", self.top), iteration, nodes, is_explicit: false }
    }
}
