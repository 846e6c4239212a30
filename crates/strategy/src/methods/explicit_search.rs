//! Explicit search up to symmetry at n = 1, 2, …, or at the one n asked for.
//!
//! Soundness rests on this: an instance counts as safe only once its sizes are confirmed.

use crate::Horizon;
use crate::finished::Finished;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::space::{DISAGREEMENT, Encoding};
use caloris_evidence::{Evidence, Invariant};
use caloris_explicit::{Holding, Search};
use caloris_limits::meter;

use super::Method;
use super::instance_order::InstanceOrder;
use crate::board::{Board, Finding};
use crate::problem::Problem;
use crate::{Activity, Bounded, Counterexample};

/// The values that a scalarset gets where its size is still open. Those that no state holds cost nothing.
const AMPLE: u128 = 60;
/// The search of all instances in turn gets this far soon enough.
const CROWD: u64 = 6;
const UNIT: u64 = 10_000;
/// A search says how deep it has come once it has taken this much work.
const NOTABLE: u64 = 200_000;

pub struct ExplicitSearch {
    problem: Arc<Problem>,
    order: InstanceOrder,
    /// The number of processes, and the level of the sizes.
    at: (u64, u32),
    sizes: Sizes,
    search: Option<Search>,
    work: u64,
    /// Whether it looks only at the instances in which a property can first be broken, however large they are.
    skips: bool,
}

impl ExplicitSearch {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self {
            problem: Arc::clone(problem),
            order: InstanceOrder::default(),
            at: (1, 0),
            sizes: problem.sizes.clone(),
            search: None,
            work: 0,
            skips: false,
        }
    }

    /// For properties that only a crowd can break, where the instances below would take too long.
    pub fn of_crowds(problem: &Arc<Problem>) -> Self {
        Self { skips: true, at: (CROWD - 1, 0), ..Self::new(problem) }
    }

    fn start(&mut self, board: &Board) -> bool {
        let (problem, most) = (&self.problem, self.problem.job.max_processes.unwrap_or(u64::MAX));
        let crowd = || board.next_crowd(self.at.0 + 1).filter(|&own| own <= most).map(|processes| (processes, 2));
        let Some(at @ (processes, level)) = (if self.skips { crowd() } else { self.order.next(problem, board) }) else {
            return false;
        };
        self.sizes = if problem.sizes.may_be_endless() { problem.sizes.at_level(level) } else { problem.sizes.clone() };
        if !problem.model().has_network() {
            self.sizes.enlarge(|_, _, _| AMPLE);
        }
        (self.search, self.at, self.work) =
            (Some(Search::new(problem.machine(&self.sizes, processes), board.unsearched(processes))), at, 0);
        true
    }

    fn finished(&self, search: &Search, conclusion: &Finding) -> Option<Finding> {
        let (program, job) = (&self.problem.slice.program, &self.problem.job);
        let finished = match conclusion {
            _ if !job.explains() => return None,
            Finding::Bounded(..) => Finished::tight(program, &self.sizes, self.at.0, search.locations()),
            _ if job.processes.is_some() => return None,
            _ => Finished::whole(self.at.0, search.locations()),
        };
        Some(Finding::Finished(finished, search.unbroken.clone()))
    }

    /// What a search that has ended shows. Its scalarsets get the least sizes that its states confirm.
    fn conclusion(&self, search: &Search) -> Finding {
        let (processes, held) = (self.at.0, Holding(&search.held, self.sizes.copies()));
        if self.sizes.is_tight(processes, &held) {
            let (values, copies) = self.sizes.bounds();
            return Finding::Bounded(Bounded { processes, values, copies, queue: None }, search.unbroken.clone());
        }
        let mut sizes =
            if self.problem.sizes.may_be_endless() { self.sizes.clone() } else { self.problem.sizes.clone() };
        while sizes.enlarge_for(processes, &held) {}
        let abstraction = sizes.abstraction();
        let (domains, invariant) =
            (sizes.confirmations(&abstraction), Invariant::Searched(Arc::clone(&self.problem.slice), abstraction));
        let evidence =
            Evidence { coverage: Coverage::Exactly(processes), invariant, presence: None, is_exact: true, domains };
        Finding::Invariant(evidence, search.unbroken.iter().map(|&property| (property, None)).collect())
    }
}

impl Method for ExplicitSearch {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (Some(search), processes, start) = (&mut self.search, self.at.0, meter::work()) else {
            return self.start(board);
        };
        let wanted = board.unsearched(processes);
        search.unbroken.retain(|property| wanted.contains(property));
        let depth = search.depth;
        let goes_on = search.unbroken.is_empty() || search.advance(UNIT);
        if search.depth > depth && self.work > NOTABLE {
            let is_tight = self.sizes.is_tight(processes, &Holding(&search.held, self.sizes.copies()));
            let (values, copies) = if is_tight { self.sizes.bounds() } else { (None, None) };
            let horizon =
                Horizon { instance: Bounded { processes, values, copies, queue: None }, steps: search.depth - 1 };
            findings.push(Finding::Horizon(horizon, search.unbroken.clone()));
        }
        self.work += meter::work() - start;
        findings.extend((!board.has_start && search.states() > 0).then_some(Finding::Started));
        while let Some(violation) = search.violations.last() {
            let (model, property) = (self.problem.model(), violation.property);
            let is_exact = !self.sizes.is_tight(processes, &Holding(&violation.before, self.sizes.copies()));
            let trace = search
                .run_to(violation.state, model.properties[property].fault())
                .replay(&search.machine)
                .ok_or(DISAGREEMENT.to_owned());
            findings.push(
                match trace.and_then(|trace| {
                    Counterexample::new(model, property, trace, is_exact && board.is_first(property, processes))
                }) {
                    Ok(counterexample) => Finding::Violation { property, counterexample, is_final: true },
                    Err(reason) => Finding::Untold(property, reason),
                },
            );
            search.violations.pop();
        }
        if let Some(search) = self.search.take_if(|search| !goes_on || search.unbroken.is_empty()) {
            let conclusion = (!search.unbroken.is_empty()).then(|| self.conclusion(&search));
            self.order.finish(self.at, self.work, !matches!(conclusion, Some(Finding::Invariant(..))));
            findings.extend(conclusion.as_ref().and_then(|own| self.finished(&search, own)));
            findings.extend(conclusion);
            findings.extend(self.problem.job.processes.map(|_| Finding::Chose(Encoding::Process)));
        }
        true
    }

    /// Every proof needs the smallest instances.
    fn stage(&self) -> usize {
        usize::from(self.at.0 > 2)
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (iteration, nodes) = self.search.as_ref().map_or((0, 0), |search| (search.depth, search.states()));
        Activity { method, parameter: ("n", self.at.0), iteration, nodes, is_explicit: true }
    }
}
