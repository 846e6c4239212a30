//! Proofs by counters that stop at "c or more", which see that somebody is always there.
//!
//! Soundness rests on this: a finished set counts only once its domain sizes are confirmed, and covers
//! only systems of two processes or more, like the views that prune it.

use std::sync::Arc;

use super::Method;
use crate::analysis::property::subjects;
use crate::blast::{Abstraction, Library};
use crate::prove::board::{Board, Finding};
use crate::prove::problem::Problem;
use crate::prove::sizes::Sizes;
use crate::prove::space::{Alphabet, CounterSpace, CounterSystem, Fixpoint, Growth, Space};
use crate::prove::{Activity, Coverage, Evidence, PropertyId};

/// Counters stop at each number up to this, and then at those that the model and its properties name.
const SMALL_TOPS: u64 = 4;
const LARGEST_TOP: u64 = 1 << 16;
/// How often a domain is widened before this is left to the blurred counters.
const WIDENINGS: usize = 2;

pub struct Saturating {
    problem: Arc<Problem>,
    library: Arc<Library>,
    /// With the widenings that are left. `None` where the data is blurred.
    sizes: Option<(Sizes, usize)>,
    erase_numbers: bool,
    top: u64,
    views: Option<Fixpoint>,
    alphabet: Option<Arc<Alphabet>>,
    run: Option<Run>,
}

struct Run {
    space: CounterSpace,
    candidates: Vec<PropertyId>,
    is_checked: bool,
}

impl Saturating {
    /// With `blurred`, domains keep only their constants, and wide numbers are forgotten.
    pub fn new(problem: &Arc<Problem>, blurred: bool) -> Self {
        let library = Arc::new(Library::new(&problem.subject));
        let erase_numbers = blurred && problem.has_wide_numbers();
        let sizes = (!blurred).then(|| (problem.sizes.clone(), WIDENINGS));
        Self {
            problem: Arc::clone(problem),
            library,
            sizes,
            erase_numbers,
            top: 1,
            views: None,
            alphabet: None,
            run: None,
        }
    }

    fn abstraction(&self) -> Abstraction {
        let blurred = || Abstraction::blurred(&self.problem.subject.program, self.erase_numbers);
        self.sizes.as_ref().map_or_else(blurred, |(sizes, _)| sizes.abstraction())
    }

    fn next_top(&self, properties: &[PropertyId]) -> Option<u64> {
        let model = self.problem.model();
        let counted = properties
            .iter()
            .filter_map(|&id| self.problem.formula(id))
            .flat_map(|formula| formula.atoms())
            .map(subjects);
        let named = counted.chain(model.agreements.iter().map(|agreement| agreement.count + 1));
        (2..=SMALL_TOPS).chain(named).filter(|&top| self.top < top && top <= LARGEST_TOP).min()
    }
}

impl Method for Saturating {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (wanted, abstraction) = (board.unproved(), self.abstraction());
        if wanted.is_empty() {
            return false;
        }
        let Some(alphabet) = &self.alphabet else {
            let views = self.views.get_or_insert_with(|| Fixpoint::views(&self.library, &abstraction, 2, 0));
            self.alphabet = Alphabet::grow(&self.library, views).map(Arc::new);
            return true;
        };
        let Some(run) = &mut self.run else {
            let Some(top) = self.next_top(&wanted) else { return false };
            let space = CounterSpace::new(&self.library, CounterSystem::saturating(alphabet, top));
            (self.top, self.run) = (top, Some(Run { space, candidates: wanted, is_checked: false }));
            return true;
        };
        if !run.is_checked {
            let reached = run.space.reached().clone();
            let is_safe =
                |property: &PropertyId| wanted.contains(property) && run.space.breaking(*property, &reached).is_false();
            run.candidates = run.candidates.iter().copied().filter(is_safe).collect();
            if run.candidates.is_empty() {
                self.run = None;
                return true;
            }
            if let Some((sizes, widenings)) = &mut self.sizes
                && sizes.widen(|domain, free| free + u128::from(run.space.holds_values(domain, free, &reached)))
            {
                *widenings -= 1;
                (self.top, self.views, self.alphabet, self.run) = (self.top - 1, None, None, None);
                return *widenings > 0;
            }
            run.is_checked = true;
        }
        match run.space.grow() {
            Growth::New(new) => run.is_checked = new.is_false(),
            Growth::Done => {
                let domains = self.sizes.as_ref().map_or(&self.problem.sizes, |own| &own.0).confirmations(&abstraction);
                let evidence = Evidence {
                    coverage: Coverage::From(2),
                    invariant: run.space.invariant(),
                    premise: None,
                    is_exact: false,
                    domains,
                };
                findings.push(Finding::Invariant(
                    evidence,
                    run.candidates.iter().map(|&property| (property, None)).collect(),
                ));
                self.run = None;
            }
        }
        true
    }

    fn activity(&self) -> Activity {
        let (iteration, nodes) =
            self.run.as_ref().map_or((0, 0), |run| (run.space.iterations(), run.space.reached().size()));
        Activity { method: "saturating counters", parameter: ("c", self.top), iteration, nodes }
    }
}
