//! The things that ought to happen in some run, and which of them an invariant allows.

use std::collections::BTreeSet;

use caloris_analysis::Coverage;
use caloris_analysis::property::witnesses;
use caloris_bdd::blast::{Blocks, Extension, StepRole};
use caloris_bdd::space::{CounterSystem, extend, extensions};
use caloris_encodings::bdd::Bdd;
use caloris_evidence::{Evidence, Invariant};
use caloris_language::model::{Expr, ExprKind, Formula, HandlerId, LocationId, Model, Place, PropertyId};
use itertools::Itertools;

use crate::premises::{self, Premise};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    Location(LocationId),
    Handler(HandlerId),
    /// The place at this index of [`Goals::places`].
    Place(usize),
    /// Likewise of [`Goals::premises`].
    Premise(usize),
}

pub struct Goals<'a> {
    model: &'a Model,
    /// The places that must be occupied for a property to say anything, each with the id that it is about.
    pub places: Vec<(PropertyId, &'a Expr, &'a Place)>,
    /// Each with the index of the first of its property.
    pub premises: Vec<(PropertyId, usize, Premise<'a>)>,
    pub all: BTreeSet<Goal>,
}

/// The locations that some run ought to reach: those that no property plainly forbids, and that a process can be sent to.
pub fn expected_locations(model: &Model) -> Vec<LocationId> {
    let forbidden: BTreeSet<_> =
        model.properties.iter().filter_map(|property| property.formula()).flat_map(premises::forbidden).collect();
    let targets = model.handlers.iter().flat_map(|own| {
        (0..own.bodies.len()).flat_map(|body| own.targets(body)).filter(|&target| target != own.location)
    });
    let entered: BTreeSet<_> = targets.chain(model.roles.iter().map(|role| role.initial)).collect();
    entered.difference(&forbidden).copied().collect()
}

impl<'a> Goals<'a> {
    pub fn new(model: &'a Model, properties: &[PropertyId]) -> Self {
        let forbidden: BTreeSet<_> =
            model.properties.iter().filter_map(|property| property.formula()).flat_map(premises::forbidden).collect();
        let of_property = |&id: &PropertyId| {
            model.properties[id]
                .formula()
                .into_iter()
                .flat_map(premises::places)
                .map(move |(process, place)| (id, process, place))
        };
        let places: Vec<_> = properties
            .iter()
            .flat_map(of_property)
            .filter(|own| !own.2.locations.iter().all(|at| forbidden.contains(at)))
            .collect();
        let is_expected = |&id: &HandlerId| {
            let handler = &model.handlers[id];
            let mut targets = (0..handler.bodies.len()).flat_map(|body| handler.targets(body));
            !forbidden.contains(&handler.location) && !targets.all(|target| forbidden.contains(&target))
        };
        let locations = model.locations.indices().filter(|location| !forbidden.contains(location)).map(Goal::Location);
        let handlers = model.handlers.indices().filter(is_expected).map(Goal::Handler);
        let mut premises = Vec::new();
        for &id in properties {
            let (first, own) = (premises.len(), model.properties[id].condition().map(premises::premises));
            premises.extend(own.into_iter().flatten().map(|premise| (id, first, premise)));
        }
        let is_forbidden = |expr: &Expr| matches!(&expr.kind, ExprKind::In(_, places) if places.iter().any(|own| !own.locations.is_empty() && own.locations.iter().all(|at| forbidden.contains(at))));
        let expected = premises.iter().positions(|own| !own.2.denial.any(&is_forbidden)).map(Goal::Premise);
        let all = locations.chain(handlers).chain((0..places.len()).map(Goal::Place)).chain(expected).collect();
        Self { model, all, places, premises }
    }

    /// The locations in which a goal can be met.
    pub fn locations(&self, goal: Goal) -> Vec<LocationId> {
        match goal {
            Goal::Location(location) => vec![location],
            Goal::Handler(handler) => vec![self.model.handlers[handler].location],
            Goal::Place(place) => self.places[place].2.locations.clone(),
            Goal::Premise(_) => self.model.locations.indices().collect(),
        }
    }

    /// Those of `goals` that are still unmet beside `met`. A handler for every location is taken if any copy is.
    pub fn without(&self, goals: &BTreeSet<Goal>, met: &BTreeSet<Goal>) -> BTreeSet<Goal> {
        let head = |goal: &Goal| if let Goal::Handler(id) = *goal { Some(self.model.handlers[id].head) } else { None };
        let taken: BTreeSet<_> = met.iter().filter_map(head).collect();
        goals
            .iter()
            .copied()
            .filter(|goal| !met.contains(goal) && head(goal).is_none_or(|head| !taken.contains(&head)))
            .collect()
    }

    /// Those of `goals` that the invariant rules out.
    pub fn excluded(&self, evidence: &Evidence, goals: &BTreeSet<Goal>) -> BTreeSet<Goal> {
        let allowed = match (&evidence.invariant, evidence.coverage) {
            (Invariant::Blocks(blocks, set), coverage) => self.allowed_by_blocks(blocks, set, coverage, goals),
            (Invariant::Counters(system, set), _) => self.allowed_by_counters(system, set, goals),
            (
                Invariant::Searched(..)
                | Invariant::Clauses(_)
                | Invariant::Flows(_)
                | Invariant::Listed(..)
                | Invariant::Flattened(..)
                | Invariant::NoFairCycle
                | Invariant::Lemmas(_),
                _,
            ) => goals.clone(),
        };
        self.without(goals, &allowed)
    }

    /// Sets are symmetric, so what any ordinary process does, the first does in some state.
    fn allowed_by_blocks(
        &self,
        blocks: &Blocks,
        set: &Bdd,
        coverage: Coverage,
        goals: &BTreeSet<Goal>,
    ) -> BTreeSet<Goal> {
        let (size, frame, model) = (coverage.least() as usize, blocks.frame(1), self.model);
        let kept = model.singles.len() + size;
        let block = |at: LocationId| {
            model.singles.iter().position(|&role| role == model.locations[at].role).unwrap_or(model.singles.len())
        };
        let is_occupied = |goal: &Goal| {
            if let Goal::Premise(index) = *goal {
                let formula = Formula::of(&self.premises[index].2.denial);
                let is_seen = matches!(coverage, Coverage::Exactly(_)) || witnesses(model, &formula) <= size as u64;
                return !is_seen || set.meets(&blocks.violation(&formula, kept));
            }
            self.locations(*goal).into_iter().any(|at| {
                set.meets(&match *goal {
                    Goal::Place(index) => blocks.may_be_in(block(at), self.places[index].1, self.places[index].2, kept),
                    Goal::Location(_) | Goal::Handler(_) | Goal::Premise(_) => frame.at(block(at), at),
                })
            })
        };
        let mut allowed: BTreeSet<Goal> = goals.iter().copied().filter(is_occupied).collect();
        let mut waiting: BTreeSet<HandlerId> =
            allowed.iter().filter_map(|goal| if let Goal::Handler(id) = goal { Some(*id) } else { None }).collect();
        let steps = |&id: &HandlerId| {
            model.steps_of(&model.handlers[id]).into_iter().map(move |kind| (kind, block(model.handlers[id].location)))
        };
        // A consensus in which nobody proposes is no step, so the blocks have no room for its witnesses.
        let possible: BTreeSet<_> = model.step_kinds().collect();
        for (kind, taker) in
            waiting.iter().flat_map(steps).filter(|own| possible.contains(&own.0)).collect::<BTreeSet<_>>()
        {
            let seen_by = |extension: &Extension| extension.witnesses == 0 || matches!(coverage, Coverage::From(_));
            for extension in extensions(model, kind, size).filter(seen_by) {
                let states = if extension.witnesses == 0 {
                    set.clone()
                } else {
                    extend(blocks, set, kept, &blocks.guard(kind, extension), extension.blocks())
                };
                blocks.handlers_taken(kind, extension, taker, &states).iter().for_each(|id| _ = waiting.remove(id));
            }
        }
        waiting.into_iter().for_each(|id| _ = allowed.remove(&Goal::Handler(id)));
        allowed
    }

    /// Counters do not record handlers. One is allowed if its location has a move of its kind, in a
    /// step that can happen where everybody has a say.
    fn allowed_by_counters(&self, system: &CounterSystem, set: &Bdd, goals: &BTreeSet<Goal>) -> BTreeSet<Goal> {
        let (classes, occupied, blocked) = (system.classes(), system.counters.occupied(set), system.blocked_kinds(set));
        let mut moving = BTreeSet::new();
        for (key, roles) in system.alphabet.table.rows.iter().filter(|(key, _)| !blocked.contains(&key.kind)) {
            let rows = roles.iter().filter(|(role, _)| **role != StepRole::Bystander).flat_map(|(_, rows)| rows);
            moving.extend(
                rows.filter(|row| occupied[row.change.from]).map(|row| (key.kind, classes.location(row.change.from))),
            );
        }
        let is_allowed = |goal: &Goal| {
            let mut present = classes.local().filter(|&class| occupied[class]);
            match *goal {
                Goal::Location(at) => present.any(|class| classes.location(class) == at),
                Goal::Handler(id) => self
                    .model
                    .steps_of(&self.model.handlers[id])
                    .into_iter()
                    .any(|kind| moving.contains(&(kind, self.model.handlers[id].location))),
                Goal::Premise(index) => {
                    let present = classes.all.indices().filter(|&class| occupied[class]).collect_vec();
                    !system
                        .counters
                        .among(set, &classes.may_have(&self.premises[index].2.denial, false, &present))
                        .is_false()
                }
                Goal::Place(index) => {
                    let inside = classes.blocks.may_be_in(0, self.places[index].1, self.places[index].2, 1);
                    present.any(|class| classes.at(class, &classes.blocks, 0).meets(&inside))
                }
            }
        };
        goals.iter().copied().filter(is_allowed).collect()
    }
}
