//! What the proofs by k-views have in common: trying k = 1, 2, … until the properties are proved.
//!
//! Soundness rests on this: a finished set of views counts only once its domain sizes are confirmed,
//! and covers only systems of k processes or more.

use crate::finished::Finished;
use index_vec::index_vec;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Fixpoint, Goal, Growth, Presence, for_views};
use caloris_evidence::{Evidence, Invariant};
use caloris_language::model::{Claim, PropertyId};

use super::Method;
use super::attempt::Attempt;
use super::small_instances::SmallInstances;
use crate::Activity;
use crate::board::{Board, Finding};
use crate::problem::Problem;

const LARGEST_VIEW: usize = 7;
/// How many more processes than a view holds a violation may need.
const LOOKAHEAD: usize = 3;

/// What sets one kind of views apart from the others.
pub trait ViewKind: Send {
    /// The size of the first views.
    const FIRST: usize = 1;
    /// Whether it may settle a small instance on which the exact search is stuck.
    const SETTLES_INSTANCES: bool = false;

    fn abstraction(&self) -> Abstraction;
    /// The sizes of the domains, where they have to be confirmed.
    fn sizes(&mut self) -> Option<&mut Sizes> {
        None
    }
    /// Does one unit of the work that comes before any views. Returns whether none was left.
    fn prepare(&mut self, _: &Arc<Blaster>) -> bool {
        true
    }
    fn presence(&self) -> Option<Arc<Presence>> {
        None
    }
    /// Whether views of single processes would add nothing where pairs are needed anyway.
    fn are_pairs_cheap(&self, _: &Blaster) -> bool {
        false
    }
    fn begin(&mut self, _: &Fixpoint) {}
    fn grow(&mut self, fixpoint: &mut Fixpoint) -> Growth {
        fixpoint.grow()
    }
}

pub struct ViewLoop<K> {
    problem: Arc<Problem>,
    blaster: Arc<Blaster>,
    kind: K,
    /// The size of the current or the next views.
    kept: usize,
    instances: SmallInstances,
    attempt: Option<Attempt>,
}

impl<K: ViewKind> ViewLoop<K> {
    pub fn new(problem: &Arc<Problem>, kind: K) -> Self {
        let blaster = Arc::new(Blaster::new(&problem.slice));
        Self {
            problem: Arc::clone(problem),
            blaster,
            kind,
            kept: K::FIRST,
            instances: SmallInstances::default(),
            attempt: None,
        }
    }

    fn has_more_views(&self, board: &Board) -> bool {
        let job = &self.problem.job;
        let largest = job.processes.or(job.max_processes.map(|most| most.saturating_add(1)));
        self.kept <= LARGEST_VIEW
            && largest.is_none_or(|largest| self.kept as u64 <= largest)
            && !board.unproved().is_empty()
    }

    /// What views of `size` processes have to show for the property.
    fn goal(&self, property: PropertyId, size: usize) -> (PropertyId, Goal) {
        match &self.problem.model().properties[property].claim {
            Claim::Always(_, formula) => (property, Goal::Always(for_views(formula, size))),
            Claim::Live(..) => caloris_language::model::decline(),
            Claim::Never(fault) => (property, Goal::Never(*fault)),
        }
    }

    /// The next views and what they may prove, or `None` if views of this size are not worth a try.
    fn next_views(&self, board: &Board, abstraction: &Abstraction) -> Option<(Fixpoint, Vec<(PropertyId, Goal)>)> {
        let needs = |(_, goal): &(PropertyId, Goal)| goal.witnesses(self.problem.model());
        let goals = board.unproved().into_iter().map(|property| self.goal(property, self.kept));
        let goals: Vec<_> = goals.filter(|goal| needs(goal) <= (self.kept + LOOKAHEAD) as u64).collect();
        let room = goals.iter().map(needs).max()? as usize;
        let is_needless = self.kept == 1 && room > 1 && self.kind.are_pairs_cheap(&self.blaster);
        (!is_needless)
            .then(|| (Fixpoint::views_given(&self.blaster, abstraction, self.kept, room, self.kind.presence()), goals))
    }

    /// Starts the next attempt, and returns whether there is one.
    fn start(&mut self, board: &Board) -> bool {
        let abstraction = self.kind.abstraction();
        let instance = self.instances.next(&self.problem.job, board, self.kept.min(LARGEST_VIEW + 1));
        // An instance keeps the network, in which a search of its own has to bound values and copies.
        let instance = instance.filter(|_| K::SETTLES_INSTANCES && !self.problem.model().has_network());
        let (fixpoint, goals) = if let Some(processes) = instance {
            let goals = board.unsearched(processes).into_iter().map(|property| self.goal(property, usize::MAX));
            (Fixpoint::exact(&self.blaster, &abstraction, processes), goals.collect())
        } else if !self.has_more_views(board) {
            return false;
        } else if let Some(next) = self.next_views(board, &abstraction) {
            next
        } else {
            self.kept += 1;
            return true;
        };
        self.kind.begin(&fixpoint);
        self.attempt = Some(Attempt::new(fixpoint, goals));
        true
    }

    fn end(&mut self, coverage: Coverage) {
        match coverage {
            Coverage::Exactly(processes) => self.instances.give_up(processes),
            Coverage::From(_) => self.kept += 1,
        }
        self.attempt = None;
    }
}

impl<K: ViewKind> Method for ViewLoop<K> {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        if !self.kind.prepare(&self.blaster) {
            return !board.unproved().is_empty();
        }
        let Some(attempt) = &mut self.attempt else { return self.start(board) };
        let coverage = attempt.fixpoint.coverage;
        attempt.keep_only(&match coverage {
            Coverage::Exactly(processes) => board.unsearched(processes),
            Coverage::From(_) => board.unproved(),
        });
        if attempt.is_hopeless() {
            self.end(coverage);
            return true;
        }
        let is_done = matches!(self.kind.grow(&mut attempt.fixpoint), Growth::Done);
        // An error or a lack of values ends the attempt, so it pays to look before the end.
        if is_done || attempt.is_due() {
            attempt.drop_broken(findings);
            let needed = |domain, free, fresh| attempt.fixpoint.values_needed(domain, free, fresh);
            if !attempt.is_hopeless() && self.kind.sizes().is_some_and(|sizes| sizes.enlarge(needed)) {
                self.attempt = None;
                return true;
            }
            attempt.mark_checked();
        }
        if is_done && !attempt.is_hopeless() {
            let (abstraction, fixpoint) = (self.kind.abstraction(), &attempt.fixpoint);
            let invariant = Invariant::Blocks(Arc::clone(&fixpoint.blocks), fixpoint.reached.clone());
            let domains = self.kind.sizes().map_or(&self.problem.sizes, |sizes| sizes).confirmations(&abstraction);
            let evidence = Evidence { coverage, invariant, presence: self.kind.presence(), is_exact: false, domains };
            let proved = attempt.proved(findings);
            // An abstraction may reach more than the model does, so all that it shows is that there is no start.
            if let (Coverage::Exactly(processes), true) = (coverage, fixpoint.reached.is_false()) {
                let empty = Finished::whole(processes, index_vec![false; self.problem.model().locations.len()]);
                findings.push(Finding::Finished(empty, proved.iter().map(|own| own.0).collect()));
            }
            findings.push(Finding::Invariant(evidence, proved));
            self.end(coverage);
        }
        true
    }

    /// Pairs prove most models.
    fn stage(&self) -> usize {
        self.kept.saturating_sub(2)
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (iteration, nodes) =
            self.attempt.as_ref().map_or((0, 0), |attempt| (attempt.fixpoint.rounds, attempt.fixpoint.nodes()));
        Activity { method, parameter: ("k", self.kept as u64), iteration, nodes, is_explicit: false }
    }
}
