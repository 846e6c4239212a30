//! Looks at n = 1, 2, … for the goals and for a deadlock, and asks invariants about what stays unmet.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_encodings::meter;

use super::goals::{Goal, Goals};
use super::{Warning, WarningCode, blocked_broadcast, deadlock};
use crate::blast::Sizing;
use crate::model::{HandlerId, Statement, Trigger};
use crate::prove::board::{Board, KEPT_PROCESSES};
use crate::prove::problem::Problem;
use crate::prove::sizes::Sizes;
use crate::prove::space::{Alphabet, CounterSpace, CounterSystem, Fixpoint, Growth, Space};
use crate::prove::{Coverage, Evidence, Invariant};
use crate::syntax::english::counted;

/// The work for the instances that are always looked at.
const BUDGET: u64 = 3_000_000;
/// The work for each further effort: an invariant, or the larger instances that unmet goals ask for.
const PROOF_BUDGET: u64 = 600_000;
/// Larger instances are looked at for a deadlock until they have taken this much.
const SPARE: u64 = 10_000;
/// The most processes with which an unmet goal is looked for.
const FURTHEST: u64 = 32;

pub struct Survey<'a> {
    problem: &'a Problem,
    board: &'a Board,
    sizes: Sizes,
    goals: Goals<'a>,
    /// The goals that no run of up to `searched` processes meets.
    unmet: BTreeSet<Goal>,
    searched: u64,
    /// Those of them that no run of any size meets.
    impossible: BTreeSet<Goal>,
    instances: Vec<Arc<Evidence>>,
    /// Whether every instance so far was known exactly, so that a deadlock found next is the smallest.
    seeks_deadlock: bool,
    deadlock: Option<Warning>,
}

impl<'a> Survey<'a> {
    pub fn new(problem: &'a Problem, board: &'a Board) -> Self {
        let goals = Goals::new(problem);
        Self {
            problem,
            board,
            sizes: problem.sizes.clone(),
            unmet: goals.all.clone(),
            goals,
            searched: 0,
            impossible: BTreeSet::new(),
            instances: Vec::new(),
            seeks_deadlock: true,
            deadlock: None,
        }
    }

    pub fn run(&mut self) {
        let model = self.problem.model();
        // An agreement shows all its sides once it has a loser, and a rendezvous among losers needs two.
        let counts = model.agreements.iter().map(|agreement| agreement.count.saturating_add(2));
        let horizon = counts.fold(3, u64::max).min(KEPT_PROCESSES);
        self.search(BUDGET, |survey| survey.searched < horizon && (survey.seeks_deadlock || !survey.unmet.is_empty()));
        for evidence in self.board.invariants.iter().filter(|evidence| matches!(evidence.coverage, Coverage::From(_))) {
            _ = meter::attempt(PROOF_BUDGET, || self.exclude(evidence));
        }
        let spare = meter::work() + SPARE;
        self.search(PROOF_BUDGET, |survey| {
            meter::work() < spare && survey.searched < KEPT_PROCESSES && (survey.seeks_deadlock || survey.has_doubts())
        });
        if self.has_doubts() && self.searched > 0 {
            _ = meter::attempt(PROOF_BUDGET, || self.prove());
        }
        self.search(PROOF_BUDGET, |survey| survey.searched < FURTHEST && survey.has_doubts());
        // That a few processes never meet a goal is no news where the model is made for more.
        if self.searched < horizon.min(3).min(self.problem.job.max_processes.unwrap_or(u64::MAX)) {
            self.unmet.retain(|goal| self.impossible.contains(goal));
        }
    }

    fn has_doubts(&self) -> bool {
        !self.unmet.is_subset(&self.impossible)
    }

    fn search(&mut self, budget: u64, goes_on: impl Fn(&Self) -> bool) {
        let most = self.problem.job.max_processes.unwrap_or(u64::MAX);
        _ = meter::attempt(budget, || {
            while self.searched < most && goes_on(self) {
                let evidence = self.instance(self.searched + 1);
                let unmet = self.goals.excluded(&evidence, &self.unmet);
                (self.unmet, self.searched) = (unmet, self.searched + 1);
                self.instances.push(Arc::clone(&evidence));
                // Where the budget ends the look for a deadlock, a later one would not be the smallest.
                if let (Invariant::Blocks(blocks, reached), true, true) =
                    (&evidence.invariant, evidence.is_exact, std::mem::take(&mut self.seeks_deadlock))
                {
                    self.deadlock = deadlock::find(&self.problem.blaster, blocks, reached);
                    self.seeks_deadlock = self.deadlock.is_none();
                }
            }
        });
    }

    /// The best invariant of exactly this many processes that is known, or else the reachable set.
    fn instance(&mut self, processes: u64) -> Arc<Evidence> {
        let is_fit = |evidence: &&Arc<Evidence>| {
            evidence.coverage == Coverage::Exactly(processes) && matches!(evidence.invariant, Invariant::Blocks(..))
        };
        let known = self.board.invariants.iter().filter(is_fit).max_by_key(|evidence| evidence.is_exact);
        if let Some(evidence) = known.filter(|evidence| evidence.is_exact) {
            return Arc::clone(evidence);
        }
        let exact = meter::attempt(if known.is_some() { PROOF_BUDGET } else { u64::MAX }, || {
            loop {
                let mut fixpoint = Fixpoint::exact(&self.problem.blaster, &self.sizes.abstraction(), processes);
                let reached = fixpoint.finish().clone();
                if !self.sizes.enlarge(|domain, free| fixpoint.values_needed(domain, free)) {
                    return self.evidence(Coverage::Exactly(processes), Invariant::Blocks(fixpoint.blocks, reached));
                }
            }
        });
        exact.map(Arc::new).or_else(|stop| known.cloned().ok_or(stop)).unwrap_or_else(|stop| meter::stop(stop))
    }

    fn evidence(&self, coverage: Coverage, invariant: Invariant) -> Evidence {
        Evidence {
            coverage,
            invariant,
            presence: None,
            is_exact: matches!(coverage, Coverage::Exactly(_)),
            domains: Vec::new(),
        }
    }

    fn exclude(&mut self, evidence: &Evidence) {
        if self.has_doubts() && matches!(evidence.coverage, Coverage::From(least) if least <= self.searched + 1) {
            self.impossible.extend(self.goals.excluded(evidence, &(&self.unmet - &self.impossible)));
        }
    }

    /// Views of two processes, and then counters, which see more, with any unconfirmed data erased.
    fn prove(&mut self) {
        let mut abstraction = self.sizes.abstraction();
        let erased = self.problem.erased_for_counters();
        abstraction.erase_numbers = erased.erase_numbers;
        self.sizes.clone().enlarge(|domain, free| {
            abstraction.domains[domain] = Sizing::Erased;
            free
        });
        let mut views = Fixpoint::views(&self.problem.blaster, &abstraction, 2, 0);
        let reached = views.finish().clone();
        self.exclude(&self.evidence(Coverage::From(2), Invariant::Blocks(Arc::clone(&views.blocks), reached)));
        if let Some(alphabet) = self.has_doubts().then(|| Alphabet::grow(&self.problem.blaster, &mut views)).flatten() {
            let mut space = CounterSpace::new(&self.problem.blaster, CounterSystem::saturating(&Arc::new(alphabet), 3));
            while let Growth::New(_) = space.grow() {}
            self.exclude(&self.evidence(Coverage::From(2), space.invariant()));
        }
    }

    /// Who blocks the broadcast that an unused handler sends or waits for.
    fn blocked(&self, id: HandlerId) -> Option<String> {
        let (model, handler) = (self.problem.model(), &self.problem.model().handlers[id]);
        let sent =
            |statement: &Statement| if let Statement::Send { event, .. } = statement { Some(*event) } else { None };
        let received = if let Trigger::Receive(event) = handler.trigger { Some(event) } else { None };
        let event = handler
            .statements()
            .into_iter()
            .filter_map(sent)
            .chain(received)
            .find(|&event| model.events[event].broadcast)?;
        self.instances.iter().filter(|evidence| evidence.is_exact).find_map(|evidence| {
            let Invariant::Blocks(blocks, reached) = &evidence.invariant else { return None };
            let blocker = blocks.blocker(event, &reached.and(&blocks.frame(1).at(0, handler.location)))?;
            (blocker != handler.location || received.is_none()).then(|| blocked_broadcast(model, event, blocker))
        })
    }

    pub fn warnings(self) -> Vec<Warning> {
        let model = self.problem.model();
        let mut warnings = Vec::from_iter(self.deadlock.clone());
        for &goal in self.unmet.iter().filter(|_| self.searched > 0) {
            let bound = (!self.impossible.contains(&goal)).then_some(self.searched);
            let shown = bound.map_or("with any number of processes".to_owned(), |most| {
                format!("with up to {}", counted(most, "process"))
            });
            let location = &model.locations[self.goals.location(goal)];
            let (code, subject, span, message) = match goal {
                Goal::Location(_) => (
                    WarningCode::UnreachedLocation,
                    &location.name,
                    location.span,
                    format!("{} is never reached, {shown}", location.name),
                ),
                // The location's own warning covers its handlers.
                Goal::Handler(_) if self.unmet.contains(&Goal::Location(self.goals.location(goal))) => continue,
                Goal::Handler(id) => {
                    let cause = meter::attempt(PROOF_BUDGET, || self.blocked(id))
                        .ok()
                        .flatten()
                        .map_or(String::new(), |cause| format!(": {cause}"));
                    let message =
                        format!("`{}` in {} is never taken, {shown}{cause}", model.handler_title(id), location.name);
                    (WarningCode::UnusedHandler, &location.name, model.handlers[id].head, message)
                }
                Goal::Place(index) => {
                    let (property, place) =
                        (&model.properties[self.goals.places[index].0].name, self.goals.places[index].1);
                    let condition = if place.condition.is_some() { " under its condition" } else { "" };
                    let message = format!(
                        "{property} says nothing of {}, which is never occupied{condition}, {shown}",
                        location.name
                    );
                    (WarningCode::VacuousProperty, property, place.span, message)
                }
            };
            warnings.push(Warning { code, subject: subject.clone(), span, message, processes: bound, trace: None });
        }
        warnings
    }
}
