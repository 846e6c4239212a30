//! The cubes from which one step leads into a given one, or faults.
//!
//! Soundness rests on this: they cover every such state that the given cube does not already hold. A process that no
//! cube names may do anything, so it never blocks a step.

mod agreements;
mod arrival;
mod steps;

use std::rc::Rc;

use ahash::{AHashMap, AHashSet};
use caloris_language::model::{AgreementId, FaultKind, HandlerId, StepKind, Trigger};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::cell::{Cell, Mask, Owner, Slot, Vocabulary};
use crate::cube::Cube;
use crate::effects::{Effect, initial};
use crate::formula::{Formula, Node, Oracles, Reading, iff, is_empty, not};
use crate::pattern::Pattern;
use crate::solver::{Case, Scope, Solver, each};

/// A kind of step, and the handler of the one process that starts it, if there is one.
pub type Lead = (StepKind, Option<HandlerId>);

/// Which ends of messages get a name. Each makes a preimage more exact, and larger.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ends {
    #[default]
    Neither,
    Receivers,
    Both,
}

impl Ends {
    pub fn slots(self) -> &'static [Slot] {
        &[Slot::Receiver, Slot::Sender][..self as usize]
    }

    pub fn more(self) -> Option<Self> {
        [Self::Receivers, Self::Both].get(self as usize).copied()
    }
}

#[derive(Debug)]
pub struct System {
    pub words: Vocabulary,
    pub most: Option<u64>,
    /// For each body of each handler, and each proposal.
    effects: IndexVec<HandlerId, Vec<Effect>>,
    proposals: IndexVec<HandlerId, Option<Formula>>,
    /// That a member holds the group in its set.
    holds_group: IndexVec<AgreementId, Option<Formula>>,
    by_trigger: AHashMap<Trigger, Vec<HandlerId>>,
    leads: Vec<Lead>,
    initial: Formula,
}

#[derive(Clone)]
struct Part<'a> {
    effect: &'a Effect,
    scope: Rc<Scope<'a>>,
}

/// A step of which some participants are chosen.
#[derive(Clone)]
struct Draft<'a> {
    case: Case<'a>,
    parts: Vec<Part<'a>>,
    /// The processes whose part is settled, and how many of them win and lose.
    done: Mask,
    winners: u64,
    losers: u64,
}

/// What the step has to bring about.
#[derive(Clone, Copy)]
struct Goal<'a> {
    pattern: &'a Pattern,
    fault: Option<FaultKind>,
}

impl System {
    pub fn new(words: Vocabulary, most: Option<u64>) -> Self {
        let (model, oracles) = (words.model(), Oracles::default());
        let effects = model
            .handlers
            .iter()
            .map(|handler| (0..handler.bodies.len()).map(|body| Effect::new(&words, &oracles, handler, body)).collect())
            .collect();
        let proposals =
            model.handlers.iter().map(|handler| handler.proposal.map(|id| Reading::of(&words).variable(id))).collect();
        let same_set = |set| is_empty(not(&iff(&Reading::of(&words).variable(set), Node::InGroup.into())));
        let holds_group = model.agreements.iter().map(|own| own.set.map(same_set)).collect();
        let started = model.handlers.iter_enumerated().flat_map(|(id, handler)| {
            let is_lead = move |kind: &StepKind| {
                handler.trigger == Trigger::Action || matches!(kind, StepKind::Local | StepKind::Delivery(_))
            };
            model.steps_of(handler).into_iter().unique().filter(is_lead).map(move |kind| (kind, Some(id)))
        });
        let collective = model
            .step_kinds()
            .filter(|kind| kind.involves_all() && !matches!(kind, StepKind::Broadcast(_)))
            .map(|kind| (kind, None));
        let mut by_trigger = AHashMap::<_, Vec<_>>::new();
        model
            .handlers
            .iter_enumerated()
            .for_each(|(id, handler)| by_trigger.entry(handler.trigger).or_default().push(id));
        Self {
            by_trigger,
            effects,
            proposals,
            holds_group,
            leads: started.chain(collective).collect(),
            initial: initial(&words),
            most,
            words,
        }
    }

    pub fn solver(&self) -> Solver<'_> {
        Solver { words: &self.words, most: self.most }
    }

    /// A part of the cube that may hold initial states.
    pub fn initial_part(&self, cube: &Cube) -> Option<Cube> {
        let solver = self.solver();
        let cases = if cube.messages.is_empty() {
            solver.holds(cube.clone().into(), &self.initial, &Scope::of(0), true)
        } else {
            Vec::new()
        };
        cases.into_iter().find_map(|case| solver.close(case).pop())
    }

    /// What a step says of all processes is also applied to the `ends` of the pattern's messages.
    pub fn preimage(&self, pattern: &Pattern, ends: Ends) -> Vec<(Lead, Pattern)> {
        let leads = self.leads.iter().filter(|&&lead| self.effects_in(lead).any(|own| own.bears_on(pattern, |_| true)));
        let all = leads.flat_map(|&lead| self.preimage_by(lead, pattern, ends).into_iter().map(move |own| (lead, own)));
        let mut seen = AHashSet::new();
        all.filter(|own| seen.insert(own.clone())).collect()
    }

    pub fn preimage_by(&self, lead: Lead, pattern: &Pattern, ends: Ends) -> Vec<Pattern> {
        let (solver, goal) = (self.solver(), Goal { pattern, fault: None });
        let cases = self.steps(goal, lead).into_iter().flat_map(|draft| self.arrive(goal, draft));
        let closed = cases.flat_map(|(case, sent)| {
            let older = (0..pattern.messages.len() as u8).filter(|own| !sent.contains(own));
            let cells =
                older.cartesian_product(ends.slots()).map(|(own, &slot)| Cell { owner: Owner::Message(own), slot });
            let named = cells.fold(vec![case], |cases, cell| each(cases, |case| solver.name(case, cell)));
            each(named, |case| solver.close(case)).into_iter().map(move |cube| (cube, sent.clone()))
        });
        let older = |(cube, sent): (Cube, Vec<u8>)| {
            sent.into_iter().rev().fold(cube.pattern(&self.words), |own, gone| own.without_message(&self.words, gone))
        };
        closed.map(older).map(|own| own.trimmed(&self.words)).collect()
    }

    /// The cases in which some step faults so.
    pub fn faults<'a>(&'a self, kind: FaultKind, shapes: &'a [Pattern; 2]) -> Vec<(Lead, Case<'a>)> {
        let (solver, mut cases) = (self.solver(), Vec::new());
        let can_fault = |effect: &Effect| !matches!(*effect.faults[kind as usize], Node::Constant(0));
        for &lead in self.leads.iter().filter(|&&lead| self.effects_in(lead).any(can_fault)) {
            // Whoever faults in a step of all has to be named.
            let shapes = &shapes[..if lead.0.involves_all() && self.most != Some(0) { 2 } else { 1 }];
            for draft in shapes.iter().flat_map(|pattern| self.steps(Goal { pattern, fault: Some(kind) }, lead)) {
                let own = draft.parts.iter().flat_map(|part| {
                    solver.holds(draft.case.clone(), &part.effect.faults[kind as usize], &part.scope, true)
                });
                cases.extend(own.map(|case| (lead, case)));
            }
        }
        cases
    }

    fn handlers(&self, trigger: Trigger) -> impl Iterator<Item = HandlerId> + Clone + '_ {
        self.by_trigger.get(&trigger).into_iter().flatten().copied()
    }

    fn effects_in(&self, (kind, lead): Lead) -> impl Iterator<Item = &Effect> {
        let followers = kind
            .trigger()
            .filter(|_| !matches!(kind, StepKind::Delivery(_)))
            .into_iter()
            .flat_map(|trigger| self.handlers(trigger));
        lead.into_iter().chain(followers).flat_map(|id| &self.effects[id])
    }
}
