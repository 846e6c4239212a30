//! Proofs by k-views, for k = 1, 2, ….
//!
//! Soundness rests on this: a finished set of views counts only once its domain sizes are confirmed,
//! and covers only systems of k processes or more.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;

use super::Method;
use crate::analysis::property::witnesses;
use crate::blast::{Abstraction, Library, Sight};
use crate::model::Formula;
use crate::prove::board::{Board, Finding};
use crate::prove::problem::Problem;
use crate::prove::sizes::Sizes;
use crate::prove::space::{Fixpoint, Growth, Informer, Premise, for_views};
use crate::prove::{Activity, Coverage, Evidence, Invariant, PropertyId};

const LARGEST_VIEW: usize = 7;
/// How many more processes than a view holds a violation may need.
const LOOKAHEAD: usize = 3;
/// The largest instance of `-n` that an abstraction is tried on.
const LARGEST_INSTANCE: u64 = 64;

/// In bits.
const SMALL_BLOCK: usize = 16;

/// A property, and the formula that is to imply it. `None` is `in_range`.
type Goal = (PropertyId, Option<Formula>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Exact,
    /// Domains keep only their constants, and with `true` numbers are forgotten too.
    Blurred(bool),
    /// Like `Blurred`, and steps happen only where saturating counters allow them.
    Informed(bool),
    /// Wide numbers keep only facts about their order.
    Widened,
}

pub struct Views {
    problem: Arc<Problem>,
    library: Arc<Library>,
    informer: Informer,
    premise: Option<Arc<Premise>>,
    precision: Precision,
    likeliest: Precision,
    sizes: Sizes,
    /// The size of the current or the next views.
    kept: usize,
    tried_instances: BTreeSet<u64>,
    run: Option<Run>,
}

struct Run {
    fixpoint: Fixpoint,
    candidates: Vec<Candidate>,
    checked: Bdd,
    checked_in: u64,
}

struct Candidate {
    property: PropertyId,
    formula: Option<Formula>,
    /// The violations that one view shows.
    errors: Vec<Bdd>,
}

impl Views {
    pub fn new(problem: &Arc<Problem>, precision: Precision) -> Self {
        let (library, sizes) = (Arc::new(Library::new(&problem.subject)), problem.sizes.clone());
        Self {
            problem: Arc::clone(problem),
            library,
            precision,
            likeliest: if problem.has_wide_numbers() { Precision::Widened } else { Precision::Exact },
            sizes,
            informer: Informer::default(),
            premise: None,
            // Counters say nothing of a single process.
            kept: if let Precision::Informed(_) = precision { 2 } else { 1 },
            tried_instances: BTreeSet::new(),
            run: None,
        }
    }

    fn abstraction(&self) -> Abstraction {
        match self.precision {
            Precision::Blurred(erase_numbers) | Precision::Informed(erase_numbers) => {
                Abstraction::blurred(&self.problem.subject.program, erase_numbers)
            }
            Precision::Exact | Precision::Widened => self.sizes.abstraction(),
        }
    }

    /// A small instance that an abstraction may settle where the exact search is stuck.
    fn instance(&self, board: &Board) -> Option<u64> {
        let most = if self.problem.job.processes.is_some() {
            LARGEST_INSTANCE
        } else {
            self.kept.min(LARGEST_VIEW + 1) as u64 - 1
        };
        let is_open = |processes: &u64| {
            !self.tried_instances.contains(processes) && board.next_instance(*processes) == Some(*processes)
        };
        (1..=most).find(is_open).filter(|_| matches!(self.precision, Precision::Blurred(_) | Precision::Widened))
    }

    fn has_more_views(&self, board: &Board) -> bool {
        let job = &self.problem.job;
        let largest = job.processes.or(job.max_processes.map(|most| most.saturating_add(1)));
        self.kept <= LARGEST_VIEW
            && largest.is_none_or(|largest| self.kept as u64 <= largest)
            && !board.unproved().is_empty()
    }

    /// The next views and what they may prove, or `None` if views of this size are not worth a try.
    fn next_views(&self, board: &Board, abstraction: &Abstraction) -> Option<(Fixpoint, Vec<Goal>)> {
        let needs =
            |(_, formula): &Goal| formula.as_ref().map_or(1, |formula| witnesses(self.problem.model(), formula));
        let goal = |property| (property, self.problem.formula(property).map(|formula| for_views(formula, self.kept)));
        let goals: Vec<Goal> = board
            .unproved()
            .into_iter()
            .map(goal)
            .filter(|goal| needs(goal) <= (self.kept + LOOKAHEAD) as u64)
            .collect();
        let room = goals.iter().map(needs).max()? as usize;
        // Where pairs are needed anyway and are sure to be cheap, single processes would add nothing.
        let are_pairs_cheap = || {
            let single = self.library.blocks(abstraction, 1);
            self.precision == Precision::Exact
                && single.shape.is_anonymous
                && single.layout.state(1).len() <= SMALL_BLOCK
        };
        let is_needless = self.kept == 1 && room > 1 && are_pairs_cheap();
        (!is_needless).then(|| (Fixpoint::views(&self.library, abstraction, self.kept, room), goals))
    }

    /// Starts the next attempt, and returns whether there is one.
    fn start(&mut self, board: &Board) -> bool {
        let (problem, abstraction) = (&self.problem, self.abstraction());
        let (mut fixpoint, formulas) = if let Some(processes) = self.instance(board) {
            let goals =
                board.unsearched(processes).into_iter().map(|property| (property, problem.formula(property).cloned()));
            (Fixpoint::exact(&self.library, &abstraction, processes), goals.collect())
        } else if !self.has_more_views(board) {
            return false;
        } else if let Some(next) = self.next_views(board, &abstraction) {
            next
        } else {
            self.kept += 1;
            return true;
        };
        fixpoint.premise.clone_from(&self.premise);
        if self.precision == Precision::Widened {
            fixpoint = fixpoint.with_widening(
                &problem.job.properties.iter().filter_map(|&id| problem.formula(id)).collect::<Vec<_>>(),
            );
        }
        let (blocks, kept) = (&fixpoint.blocks, fixpoint.kept);
        let candidate = |(property, formula): Goal| {
            let faults =
                || blocks.labels(kept).into_iter().map(|label| blocks.faults(label, Sight::exactly(kept))).collect();
            Candidate {
                property,
                errors: formula.as_ref().map_or_else(faults, |formula| vec![blocks.violation(formula, kept)]),
                formula,
            }
        };
        let candidates = formulas.into_iter().map(candidate).collect();
        self.run = Some(Run { fixpoint, candidates, checked: Bdd::FALSE, checked_in: 0 });
        true
    }

    fn end(&mut self, coverage: Coverage) {
        match coverage {
            Coverage::Exactly(processes) => _ = self.tried_instances.insert(processes),
            Coverage::From(_) => self.kept += 1,
        }
        self.run = None;
    }
}

impl Method for Views {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let abstraction = self.abstraction();
        if let (Precision::Informed(_), None) = (self.precision, &self.premise) {
            self.premise = self.informer.advance(&self.library, &abstraction).map(Arc::new);
            return !board.unproved().is_empty();
        }
        let Some(run) = &mut self.run else { return self.start(board) };
        let coverage = run.fixpoint.coverage();
        let wanted =
            if let Coverage::Exactly(processes) = coverage { board.unsearched(processes) } else { board.unproved() };
        run.candidates.retain(|candidate| wanted.contains(&candidate.property));
        if run.candidates.is_empty() {
            self.end(coverage);
            return true;
        }
        let fixpoint = &mut run.fixpoint;
        let is_done = matches!(fixpoint.grow(), Growth::Done);
        // An error or a lack of values ends the attempt, so it pays to look before the end.
        if is_done || fixpoint.rounds > run.checked_in || fixpoint.reached.size() > 2 * run.checked.size() {
            let reached = &fixpoint.reached;
            let is_safe: Vec<bool> =
                run.candidates.iter().map(|own| !own.errors.iter().any(|errors| reached.meets(errors))).collect();
            let mut is_safe = is_safe.into_iter();
            run.candidates.retain(|_| is_safe.next() == Some(true));
            let is_blurred = matches!(self.precision, Precision::Blurred(_) | Precision::Informed(_));
            if !is_blurred
                && !run.candidates.is_empty()
                && self.sizes.widen(|domain, free| fixpoint.values_needed(domain, free))
            {
                self.run = None;
                return true;
            }
            (run.checked, run.checked_in) = (reached.clone(), fixpoint.rounds);
        }
        if is_done && !run.candidates.is_empty() {
            let cutoff = |candidate: &Candidate| {
                let Coverage::From(kept) = coverage else { return None };
                Some(
                    candidate
                        .formula
                        .as_ref()
                        .map_or(kept, |formula| witnesses(self.problem.model(), formula).max(kept)),
                )
            };
            let proved = run.candidates.iter().filter(|candidate| !fixpoint.may_break(candidate.formula.as_ref()));
            let proved = proved.map(|candidate| (candidate.property, cutoff(candidate))).collect();
            let invariant = Invariant::Blocks(Arc::clone(&fixpoint.blocks), fixpoint.reached.clone());
            let evidence = Evidence {
                coverage,
                invariant,
                premise: self.premise.clone(),
                is_exact: false,
                domains: self.sizes.confirmations(&abstraction),
            };
            findings.push(Finding::Invariant(evidence, proved));
            self.end(coverage);
        }
        true
    }

    /// Pairs prove most models: exact ones, or with wide numbers widened ones.
    fn share(&self) -> u64 {
        match (self.precision == self.likeliest, self.kept) {
            (true, ..=2) => 8,
            (true, _) => 2,
            (false, _) => 1,
        }
    }

    fn activity(&self) -> Activity {
        let method = match self.precision {
            Precision::Exact => "views",
            Precision::Blurred(_) => "views with data erased",
            Precision::Informed(_) => "views and counters",
            Precision::Widened => "views with numbers widened",
        };
        let (iteration, nodes) = self.run.as_ref().map_or((0, 0), |run| (run.fixpoint.rounds, run.fixpoint.nodes()));
        Activity { method, parameter: ("k", self.kept as u64), iteration, nodes }
    }
}
