//! Violations of a large instance, from those of small ones: the other processes stand by. This proves nothing, and
//! what it finds is kept only until a shorter run is known.

use std::sync::Arc;

use caloris_explicit::Search;
use caloris_language::interpret::padded;
use caloris_limits::meter;

use super::Method;
use crate::board::{Board, Finding};
use crate::problem::Problem;
use crate::{Activity, Counterexample};

/// The largest instance that is searched, and the work after which one ends the look.
const LARGEST: u64 = 8;
const PATIENCE: u64 = 2_000_000;
const UNIT: u64 = 10_000;

pub struct PaddedRuns {
    problem: Arc<Problem>,
    /// The processes of the large instance, and of the small one at hand.
    wanted: u64,
    processes: u64,
    search: Option<Search>,
    work: u64,
}

impl PaddedRuns {
    pub fn new(problem: &Arc<Problem>) -> Self {
        let wanted = problem.job.processes.unwrap_or_default();
        Self { problem: Arc::clone(problem), wanted, processes: 0, search: None, work: 0 }
    }

    fn start(&mut self, board: &Board) {
        let (sizes, processes) = (self.problem.sizes.at_level(4), self.processes + 1);
        let search = Search::new(self.problem.machine(&sizes, processes), board.uncovered());
        (self.search, self.processes, self.work) = (Some(search), processes, 0);
    }
}

impl Method for PaddedRuns {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (model, start) = (self.problem.model(), meter::work());
        let Some(search) = &mut self.search else {
            let goes_on = self.processes < LARGEST && !board.is_decided();
            if goes_on {
                self.start(board);
            }
            return goes_on;
        };
        let goes_on = search.advance(UNIT);
        while let Some(violation) = search.violations.last() {
            let (property, declared) = (violation.property, &model.properties[violation.property]);
            let small = search.run_to(violation.state, declared.fault()).replay(&search.machine);
            let large = small.and_then(|small| padded(model, declared, &small, self.wanted));
            let found = large.and_then(|trace| Counterexample::new(model, property, trace, false).ok());
            findings.extend(found.map(|counterexample| Finding::Violation {
                property,
                counterexample,
                is_final: false,
            }));
            search.violations.pop();
        }
        self.work += meter::work() - start;
        self.search.take_if(|search| !goes_on || search.unbroken.is_empty());
        self.work < PATIENCE
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (iteration, nodes) = self.search.as_ref().map_or((0, 0), |search| (search.depth, search.states()));
        Activity { method, parameter: ("n", self.processes), iteration, nodes, is_explicit: true }
    }
}
