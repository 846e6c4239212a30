//! The things that ought to happen in some run, and which of them an invariant allows.

use std::collections::BTreeSet;

use caloris_encodings::bdd::Bdd;

use crate::blast::{Blocks, Extension, StepKind, StepRole};
use crate::model::{Formula, HandlerId, LocationId, Model, Place, Statement, Trigger};
use crate::prove::problem::Problem;
use crate::prove::space::{extend, extensions};
use crate::prove::{CounterSystem, Coverage, Evidence, Invariant, PropertyId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    Location(LocationId),
    Handler(HandlerId),
    /// The place at this index of [`Goals::places`].
    Place(usize),
}

pub struct Goals<'a> {
    model: &'a Model,
    /// The places that must be occupied for a property to say anything.
    pub places: Vec<(PropertyId, &'a Place)>,
    pub all: BTreeSet<Goal>,
}

/// The locations that `formula` plainly rules out.
fn forbidden(formula: &Formula) -> Vec<LocationId> {
    match formula {
        Formula::AtMost(0, places) => {
            places.iter().filter(|place| place.condition.is_none()).map(|place| place.location).collect()
        }
        Formula::All(parts) => parts.iter().flat_map(forbidden).collect(),
        _ => Vec::new(),
    }
}

fn premises(formula: &Formula) -> Vec<&Place> {
    match formula {
        Formula::AtMost(0, _) | Formula::Forall(..) => Vec::new(),
        Formula::All(parts) => parts.iter().flat_map(premises).collect(),
        _ => formula.places(),
    }
}

/// The kinds of the steps that a handler can take part in.
fn kinds(model: &Model, id: HandlerId) -> Vec<StepKind> {
    let handler = &model.handlers[id];
    match handler.trigger {
        Trigger::Agreement(agreement) => vec![StepKind::Agreement(agreement)],
        Trigger::Receive(event) if model.events[event].env && !model.events[event].broadcast => vec![StepKind::Local],
        Trigger::Receive(event) => vec![StepKind::Message(event)],
        Trigger::Internal => {
            let sent = |statement: &Statement| {
                if let Statement::Send { event, .. } = statement { Some(StepKind::Message(*event)) } else { None }
            };
            handler.statements().into_iter().filter_map(sent).chain([StepKind::Local]).collect()
        }
    }
}

impl<'a> Goals<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let model = problem.model();
        let forbidden: BTreeSet<_> =
            model.properties.iter().flat_map(|property| &property.formula).flat_map(forbidden).collect();
        let of_property =
            |&id: &PropertyId| problem.formula(id).into_iter().flat_map(premises).map(move |place| (id, place));
        let places: Vec<_> = problem
            .job
            .properties
            .iter()
            .flat_map(of_property)
            .filter(|(_, place)| !forbidden.contains(&place.location))
            .collect();
        let is_expected = |&id: &HandlerId| {
            let handler = &model.handlers[id];
            let mut targets = (0..handler.bodies.len()).flat_map(|body| handler.targets(body));
            !forbidden.contains(&handler.location) && !targets.all(|target| forbidden.contains(&target))
        };
        let locations = (0..model.locations.len()).filter(|location| !forbidden.contains(location)).map(Goal::Location);
        let handlers = (0..model.handlers.len()).filter(is_expected).map(Goal::Handler);
        Self { model, all: locations.chain(handlers).chain((0..places.len()).map(Goal::Place)).collect(), places }
    }

    /// The location without which a goal cannot be met.
    pub fn location(&self, goal: Goal) -> LocationId {
        match goal {
            Goal::Location(location) => location,
            Goal::Handler(handler) => self.model.handlers[handler].location,
            Goal::Place(place) => self.places[place].1.location,
        }
    }

    /// Those of `goals` that the invariant rules out.
    pub fn excluded(&self, evidence: &Evidence, goals: &BTreeSet<Goal>) -> BTreeSet<Goal> {
        let allowed = match (&evidence.invariant, evidence.coverage) {
            (Invariant::Blocks(blocks, set), coverage) => self.allowed_by_blocks(blocks, set, coverage, goals),
            (Invariant::Counters(system, set), _) => self.allowed_by_counters(system, set, goals),
        };
        goals - &allowed
    }

    /// Sets are symmetric, so what any process does, the first does in some state.
    fn allowed_by_blocks(
        &self,
        blocks: &Blocks,
        set: &Bdd,
        coverage: Coverage,
        goals: &BTreeSet<Goal>,
    ) -> BTreeSet<Goal> {
        let (kept, frame) = (coverage.least() as usize, blocks.frame(1));
        let is_occupied = |goal: &Goal| match *goal {
            Goal::Place(place) => set.meets(&blocks.first_in(std::slice::from_ref(self.places[place].1), kept)),
            _ => set.meets(&frame.at(0, self.location(*goal))),
        };
        let mut allowed: BTreeSet<Goal> = goals.iter().copied().filter(is_occupied).collect();
        let mut waiting: BTreeSet<HandlerId> =
            allowed.iter().filter_map(|goal| if let Goal::Handler(id) = goal { Some(*id) } else { None }).collect();
        for kind in waiting.iter().flat_map(|&id| kinds(self.model, id)).collect::<BTreeSet<_>>() {
            let seen_by = |extension: &Extension| extension.witnesses == 0 || matches!(coverage, Coverage::From(_));
            for extension in extensions(self.model, kind, kept).filter(seen_by) {
                let states = if extension.witnesses == 0 {
                    set.clone()
                } else {
                    extend(blocks, set, kept, &blocks.guard(kind, extension), extension.blocks())
                };
                blocks.handlers_taken(kind, extension, &states).iter().for_each(|id| _ = waiting.remove(id));
            }
        }
        waiting.into_iter().for_each(|id| _ = allowed.remove(&Goal::Handler(id)));
        allowed
    }

    /// Counters do not record handlers. One is allowed if its location has a move of its kind, in a
    /// step that can happen where everybody has a say.
    fn allowed_by_counters(&self, system: &CounterSystem, set: &Bdd, goals: &BTreeSet<Goal>) -> BTreeSet<Goal> {
        let (alphabet, table, occupied) = (&system.alphabet, &system.alphabet.table, system.counters.occupied(set));
        let location = |state: usize| table.block.location(&table.states[state], 0);
        let blocked = system.blocked_kinds(set);
        let mut moving = BTreeSet::new();
        for ((kind, _), roles) in table.moves.iter().filter(|((kind, _), _)| !blocked.contains(kind)) {
            let moves = roles.iter().filter(|(role, _)| **role != StepRole::Bystander).flat_map(|(_, moves)| moves);
            moving.extend(moves.filter(|change| occupied[change.from]).map(|change| (*kind, location(change.from))));
        }
        let is_allowed = |goal: &Goal| {
            let mut present = alphabet.states().filter(|&state| occupied[state]);
            match *goal {
                Goal::Location(at) => present.any(|state| location(state) == at),
                Goal::Handler(id) => {
                    kinds(self.model, id).into_iter().any(|kind| moving.contains(&(kind, self.location(*goal))))
                }
                Goal::Place(place) => {
                    let inside = table.block.first_in(std::slice::from_ref(self.places[place].1), 1);
                    present.any(|state| alphabet.is_in(state, &inside))
                }
            }
        };
        goals.iter().copied().filter(is_allowed).collect()
    }
}
