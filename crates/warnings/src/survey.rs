//! Looks at n = 1, 2, … for the goals and for a deadlock, and asks invariants about what stays unmet.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::abstraction::Sizing;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::space::{Alphabet, Among, CounterSpace, CounterSystem, Fixpoint, Growth, ProcessSpace, Space};
use caloris_encodings::bdd::Bdd;
use caloris_evidence::{Evidence, Invariant};
use caloris_language::model::{EventKind, HandlerId, Trigger};
use caloris_limits::meter;
use itertools::Itertools;

use crate::deadlock::{self, Deadlock, may_be_passive};
use crate::explicit::{Searched, search, walk};
use crate::goals::{Goal, Goals};
use crate::unmet::Extent;
use crate::{Subject, Warning, blocked_broadcast};

/// The work for the instances that are always looked at.
pub const BUDGET: u64 = 3_000_000;
/// The work for each further effort: an invariant, or the larger instances that unmet goals ask for.
pub const PROOF_BUDGET: u64 = 600_000;
/// The work for random walks.
pub const WALKS: u64 = 30_000;
/// Larger instances are looked at for a deadlock until they have taken this much.
const SPARE: u64 = 10_000;
/// The work for explicit searches that have met every goal, and only look for a deadlock.
const DEADLOCK_SEARCH: u64 = 40_000;
/// The most processes with which a deadlock is looked for.
const LARGEST_SEARCH: u64 = 12;
/// The most processes with which an unmet goal is looked for.
const FURTHEST: u64 = 32;

pub struct Survey<'a> {
    subject: &'a Subject<'a>,
    sizes: Sizes,
    goals: &'a Goals<'a>,
    /// The goals that no run of fewer than `next` processes meets.
    unmet: BTreeSet<Goal>,
    next: u64,
    /// The goals that no random walk has met.
    unwalked: BTreeSet<Goal>,
    /// Those of them that no run of any size meets.
    impossible: BTreeSet<Goal>,
    /// Whether a search kept too few values or copies to say what never happens.
    is_bounded: bool,
    instances: Vec<Arc<Evidence>>,
    /// Whether some instance was searched to its end.
    has_looked: bool,
    /// Whether an explicit search was not, so that no larger one would be.
    is_cut_short: bool,
    /// Where instances are searched explicitly, the work on this thread at which they stop for lack of goals.
    search_end: Option<u64>,
    /// Whether every instance so far was known exactly, and none had a deadlock that is sure to matter.
    seeks_deadlock: bool,
    /// For each instance that was looked at for one, its deadlock, and the goals that it left unmet.
    deadlocks: Vec<(Option<Deadlock>, BTreeSet<Goal>)>,
}

impl<'a> Survey<'a> {
    pub fn new(subject: &'a Subject<'a>, goals: &'a Goals<'a>) -> Self {
        let sizes = subject.sizes;
        Self {
            subject,
            sizes: if sizes.may_be_endless() { sizes.at_level(1) } else { sizes.clone() },
            unmet: goals.all.clone(),
            unwalked: goals.all.clone(),
            goals,
            next: if subject.scope.processes.is_none() { subject.first_start } else { 0 }
                .max(subject.model().fewest_processes()),
            impossible: BTreeSet::new(),
            is_bounded: false,
            instances: Vec::new(),
            has_looked: false,
            is_cut_short: false,
            search_end: (subject.has_large_bdds
                || subject
                    .invariants
                    .iter()
                    .any(|own| matches!(own.invariant, Invariant::Clauses(_) | Invariant::Searched(..))))
            .then(|| meter::work() + DEADLOCK_SEARCH),
            seeks_deadlock: true,
            deadlocks: Vec::new(),
        }
    }

    /// The instances up to this size are always looked at.
    pub fn horizon(&self) -> u64 {
        // An agreement shows all its sides once it has a loser, and a rendezvous among losers needs two.
        let counts = self.subject.model().agreements.iter().map(|agreement| agreement.count.saturating_add(2));
        counts.fold(3, u64::max).min(LARGEST_SEARCH).max(self.next)
    }

    pub fn run(&mut self) {
        let (first, horizon) = (self.next, self.horizon());
        if self.search_end.is_some() {
            let (processes, goals) = (horizon.min(self.most()), (self.goals, &self.unmet));
            let walked = meter::attempt(PROOF_BUDGET, || walk(self.subject, &self.sizes, processes, goals, WALKS));
            self.unwalked = walked.unwrap_or_else(|_| self.unmet.clone());
            self.search_end = Some(meter::work() + DEADLOCK_SEARCH);
        }
        self.search(BUDGET, |survey| survey.next <= horizon && (survey.seeks_deadlock || !survey.unmet.is_empty()));
        for evidence in self.subject.invariants.iter().filter(|evidence| matches!(evidence.coverage, Coverage::From(_)))
        {
            _ = meter::attempt(PROOF_BUDGET, || self.exclude(evidence));
        }
        let spare = meter::work() + SPARE;
        self.search(PROOF_BUDGET, |survey| {
            meter::work() < spare && survey.next <= LARGEST_SEARCH && (survey.seeks_deadlock || survey.has_open_goals())
        });
        if self.has_open_goals() && self.next > first && first > 0 {
            // What a search has not reached for lack of time is most likely just deep.
            _ = meter::attempt(PROOF_BUDGET / if self.is_cut_short { 8 } else { 1 }, || self.prove());
        }
        self.search(PROOF_BUDGET, |survey| survey.next <= FURTHEST && survey.has_open_goals() && !survey.is_bounded);
        self.unmet.retain(|goal| self.unwalked.contains(goal));
        // That a few processes never meet a goal is no news where the model is made for more.
        let has_no_start =
            self.subject.model().roles.iter().all(|own| self.unmet.contains(&Goal::Location(own.initial)));
        if self.is_bounded || has_no_start || self.next <= horizon.min(3).max(first).min(self.most()) {
            self.unmet.retain(|goal| self.impossible.contains(goal));
        } else if first == 0 {
            self.impossible.clone_from(&self.unmet);
        }
    }

    pub fn most(&self) -> u64 {
        if self.subject.model().fewest_processes() == 0 { 0 } else { self.subject.max_processes.unwrap_or(u64::MAX) }
    }

    fn has_open_goals(&self) -> bool {
        self.unmet.iter().any(|goal| self.unwalked.contains(goal) && !self.impossible.contains(goal))
    }

    fn search(&mut self, budget: u64, goes_on: impl Fn(&Self) -> bool) {
        _ = meter::attempt(budget, || {
            while self.next <= self.most() && !self.is_cut_short && goes_on(self) {
                let (unmet, deadlock) = match self.explicit(self.next, &self.unmet, budget) {
                    Some(Searched { unmet, deadlock, is_tight: Some(is_tight) }) => {
                        self.is_bounded |= is_tight;
                        (unmet, Some(deadlock))
                    }
                    Some(Searched { unmet, deadlock, is_tight: None }) => {
                        self.unmet = &unmet & &self.unwalked;
                        // Goals that the instance might still meet make a deadlock no less real.
                        let found = deadlock.filter(|_| self.seeks_deadlock);
                        self.deadlocks.extend(found.map(|found| (Some(found), self.unmet.clone())));
                        (self.seeks_deadlock, self.is_cut_short) = (false, true);
                        break;
                    }
                    None => {
                        let evidence = self.instance(self.next);
                        self.instances.push(Arc::clone(&evidence));
                        (self.goals.excluded(&evidence, &self.unmet), None)
                    }
                };
                (self.unmet, self.next, self.has_looked) = (unmet, self.next + 1, true);
                let evidence = self.instances.last().filter(|own| own.is_exact).cloned();
                // Where the budget ends the look for a deadlock, a later one would not be the smallest.
                if std::mem::take(&mut self.seeks_deadlock)
                    && let Some(found) = deadlock.or_else(|| Some(self.deadlock_in(&*evidence?)))
                {
                    let may_be_dull = |own: &Deadlock| {
                        own.waiting(self.subject.model()).iter().any(|&id| self.unmet.contains(&Goal::Handler(id)))
                    };
                    self.seeks_deadlock = found.as_ref().is_none_or(may_be_dull);
                    self.deadlocks.push((found, self.unmet.clone()));
                }
            }
        });
    }

    /// `None` where the instance is left to BDDs: because they have it already, or suit it better.
    fn explicit(&self, processes: u64, unmet: &BTreeSet<Goal>, budget: u64) -> Option<Searched> {
        let is_known = |own: &Arc<Evidence>| {
            own.coverage == Coverage::Exactly(processes)
                && own.is_exact
                && matches!(own.invariant, Invariant::Blocks(..))
        };
        let end = self.search_end.filter(|_| !self.subject.invariants.iter().any(is_known))?;
        let (ends, open) = ([end, meter::work() + budget / 12], (self.goals, unmet));
        meter::attempt(u64::MAX, || search(self.subject, &self.sizes, processes, open, (&self.unwalked, ends))).ok()
    }

    fn deadlock_in(&self, evidence: &Evidence) -> Option<Deadlock> {
        let Invariant::Blocks(blocks, reached) = &evidence.invariant else { return None };
        deadlock::find(self.subject.blaster, blocks, reached)
    }

    /// The best invariant of exactly this many processes that is known, or else the reachable set.
    fn instance(&mut self, processes: u64) -> Arc<Evidence> {
        let is_fit = |evidence: &&Arc<Evidence>| {
            evidence.coverage == Coverage::Exactly(processes) && matches!(evidence.invariant, Invariant::Blocks(..))
        };
        let known = self.subject.invariants.iter().filter(is_fit).max_by_key(|evidence| evidence.is_exact);
        if let Some(evidence) = known.filter(|evidence| evidence.is_exact) {
            return Arc::clone(evidence);
        }
        let exact = meter::attempt(if known.is_some() { PROOF_BUDGET } else { u64::MAX }, || {
            loop {
                let mut space = ProcessSpace::new(self.subject.blaster, &self.sizes.abstraction(), processes);
                while let Growth::New(_) = space.grow() {}
                let reached: [Bdd; 1] = [space.reached().clone()];
                if self.sizes.may_be_endless() {
                    self.is_bounded |= self.sizes.is_tight(processes, &Among(&space, &reached));
                } else if self.sizes.enlarge_for(processes, &Among(&space, &reached)) {
                    continue;
                }
                return Evidence::unchecked(Coverage::Exactly(processes), space.invariant().into());
            }
        });
        exact.map(Arc::new).or_else(|stop| known.cloned().ok_or(stop)).unwrap_or_else(|stop| meter::stop(stop))
    }

    fn exclude(&mut self, evidence: &Evidence) {
        let is_enough = |least| least <= self.next && (!self.is_bounded || least <= 1);
        if self.has_open_goals() && matches!(evidence.coverage, Coverage::From(least) if is_enough(least)) {
            self.impossible.extend(self.goals.excluded(evidence, &(&self.unmet - &self.impossible)));
        }
    }

    /// Views of two processes, and then counters, which see more, with any unconfirmed data erased.
    fn prove(&mut self) {
        let mut abstraction = self.subject.sizes.for_all();
        abstraction.erase_numbers = self.subject.has_wide_numbers;
        self.subject.sizes.clone().enlarge(|domain, free, _| {
            abstraction.domains[domain] = Sizing::Erased;
            free
        });
        let size = if self.is_bounded || self.is_cut_short { 1 } else { 2 };
        let mut views = Fixpoint::views(self.subject.blaster, &abstraction, size, 0);
        let reached = views.finish().clone();
        self.exclude(&Evidence::unchecked(
            Coverage::From(size as u64),
            Invariant::Blocks(Arc::clone(&views.blocks), reached),
        ));
        if let Some(alphabet) =
            (self.has_open_goals() && size == 2).then(|| Alphabet::grow(self.subject.blaster, &mut views)).flatten()
        {
            let mut space = CounterSpace::new(CounterSystem::saturating(&Arc::new(alphabet), 3));
            while let Growth::New(_) = space.grow() {}
            self.exclude(&Evidence::unchecked(Coverage::From(2), space.invariant().into()));
        }
    }

    /// Who blocks the broadcast that an unused handler sends or waits for.
    pub fn blocked(&self, id: HandlerId) -> Option<String> {
        let (model, handler) = (self.subject.model(), &self.subject.model().handlers[id]);
        let received = if let Trigger::Receive(event) = handler.trigger { Some(event) } else { None };
        let is_broadcast = |&event: &caloris_language::model::EventId| {
            matches!(model.events[event].kind, EventKind::Broadcast | EventKind::EnvBroadcast)
        };
        let event = handler.sends().into_iter().chain(received).find(is_broadcast)?;
        self.instances.iter().filter(|evidence| evidence.is_exact).find_map(|evidence| {
            let Invariant::Blocks(blocks, reached) = &evidence.invariant else { return None };
            let is_there = Bdd::any(
                blocks.specimens(blocks.layout.blocks()).map(|block| blocks.frame(1).at(block, handler.location)),
            );
            let blocker = blocks.blocker(event, &reached.and(&is_there))?;
            (blocker != handler.location || received.is_none())
                .then(|| blocked_broadcast(model, event, blocker, may_be_passive(model, blocker)))
        })
    }

    /// The deadlock of one instance, if it is known whether there is one.
    pub fn deadlock_at(&mut self, processes: u64) -> Option<Option<Warning>> {
        let search_end = self.search_end;
        let found = meter::attempt(BUDGET, || {
            self.search_end = search_end.map(|_| meter::work() + BUDGET / 3);
            match self.explicit(processes, &BTreeSet::new(), BUDGET) {
                Some(own) => (own.is_tight.is_some() || own.deadlock.is_some()).then_some(own.deadlock),
                None => Some(self.instance(processes)).filter(|own| own.is_exact).map(|own| self.deadlock_in(&own)),
            }
        });
        self.search_end = search_end;
        Some(found.ok()??.and_then(|own| own.warning(self.subject.model(), false)))
    }

    /// The smallest deadlock that is not just for want of processes: one at handlers that only larger instances take,
    /// and that either is at no others or is gone with one more process.
    pub fn deadlock(&mut self) -> Option<Warning> {
        let model = self.subject.model();
        let deadlocks = std::mem::take(&mut self.deadlocks);
        let is_dull = |index: usize, found: &Deadlock, unmet: &BTreeSet<Goal>| {
            let waiting = found
                .waiting(model)
                .into_iter()
                .map(Goal::Handler)
                .filter(|goal| self.goals.all.contains(goal))
                .collect_vec();
            let needs_more = waiting.iter().any(|goal| unmet.contains(goal) && !self.unmet.contains(goal));
            needs_more
                && (waiting.iter().all(|goal| unmet.contains(goal))
                    || deadlocks.get(index + 1).is_some_and(|next| next.0.is_none()))
        };
        let index = deadlocks
            .iter()
            .enumerate()
            .position(|(index, (found, unmet))| found.as_ref().is_some_and(|found| !is_dull(index, found, unmet)))?;
        let is_smallest = deadlocks[..index].iter().all(|own| own.0.is_none()) && model.ordinary_roles().count() == 1;
        deadlocks.into_iter().nth(index)?.0?.warning(model, is_smallest)
    }

    /// The goals that no run meets, each with the systems for which that is shown.
    pub fn unmet(&self) -> impl Iterator<Item = (Goal, Extent)> {
        let extent = |goal| if self.impossible.contains(&goal) { Extent::Any } else { Extent::UpTo(self.next - 1) };
        self.unmet.iter().filter(|_| self.has_looked).map(move |&goal| (goal, extent(goal)))
    }
}
