//! The search for deep bugs, on a flat model. What it finds is kept only until a shorter run is known.
//!
//! Soundness rests on this: an instance counts as safe only if no bound that was merely assumed has kept anything from it.

use crate::finished::Finished;
use std::sync::Arc;

use caloris_bdd::space::Encoding;

use super::Method;
use crate::Activity;
use crate::board::{Board, Finding};
use crate::deep::DeepSearches;
use crate::instances::{evidence, is_whole, narrowing};
use crate::problem::Problem;

const UNIT: u64 = 20_000;

pub struct DeepSearch {
    problem: Arc<Problem>,
    searches: Option<DeepSearches>,
}

impl DeepSearch {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self { problem: Arc::clone(problem), searches: None }
    }
}

impl Method for DeepSearch {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (program, job) = (&self.problem.slice.program, &self.problem.job);
        let searches = self.searches.get_or_insert_with(|| DeepSearches::new(program, job, board.first_start));
        let wanted = |processes| board.unsearched(processes).into_iter().filter(|&id| !board.is_broken(id)).collect();
        let turn = searches.turn(UNIT, wanted, Vec::new);
        findings.extend((turn.has_start && !board.has_start).then_some(Finding::Started));
        findings.extend(turn.runs.into_iter().map(|(property, found)| match found {
            Ok(counterexample) => Finding::Violation { property, counterexample, is_final: false },
            Err(reason) => Finding::Untold(property, reason),
        }));
        if let Some((search, level)) = turn.ended.filter(|own| own.0.states() > 0) {
            let (instance, unbroken) = (search.instance(), search.found().unbroken.clone());
            let is_whole = is_whole(program, instance, search.found());

            if job.explains() && !instance.assumed.is_empty() {
                let finished = Finished::of(program, (instance, level), false, search.found().reached.clone());
                findings.push(Finding::Finished(finished, unbroken.clone()));
            }
            // A proof for every n has its smallest instances confirmed, which takes a solver long for a list of states.
            if job.processes.is_some() && is_whole {
                let proved = unbroken.into_iter().map(|property| (property, None)).collect();
                findings.extend([
                    Finding::Invariant(evidence(program, instance), proved),
                    Finding::Chose(Encoding::Process),
                ]);
            } else if !instance.assumed.is_empty() {
                findings.push(Finding::Bounded(narrowing(instance, level), unbroken));
            }
        }
        !searches.is_done() && !board.is_decided()
    }

    /// It does best where states can cover each other.
    fn stage(&self) -> usize {
        usize::from(self.searches.as_ref().is_some_and(|own| !own.is_reducing))
    }

    fn activity(&self, method: &'static str) -> Activity {
        let idle = Activity { method, parameter: ("n", 1), iteration: 0, nodes: 0, is_explicit: true };
        self.searches.as_ref().map_or(idle, |own| own.activity(method))
    }
}
