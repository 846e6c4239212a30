//! Breadth-first search of one instance.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_language::model::{Expr, HandlerId, LocationId, Model, PropertyId};
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};

use crate::evaluate::Frame;
use crate::heap::Heap;
use crate::machine::{Machine, State};
use crate::starts::Starts;
use crate::steps::Stepper;

/// A property that is broken by a state, or by a step from it.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    pub property: PropertyId,
    pub state: usize,
    /// Whether no bound that was only assumed has cut off a shorter run.
    pub is_nearest: bool,
}

/// What the states and the steps so far have shown.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub unbroken: Vec<PropertyId>,
    pub violations: Vec<Violation>,
    /// Conditions that all states so far meet, each with a number of the caller's.
    pub watched: Vec<(usize, Expr)>,
    pub reached: IndexVec<LocationId, bool>,
    pub taken: IndexVec<HandlerId, bool>,
    /// The bounds that have cut steps off, each with the handlers of those steps.
    pub cuts: BTreeSet<(Bound, HandlerId)>,
    /// The nearest state that has no step with or without bounds, and in which some process still has handlers.
    pub stuck: Option<usize>,
    /// The fewest steps of a run that an assumed bound has cut off.
    first_cut: Option<u64>,
}

pub(crate) struct Graph {
    pub states: Heap<u32>,
    /// For each state, the one that led to it. An initial state has itself.
    pub parents: Vec<u32>,
    depth: u64,
    found: Findings,
}

pub struct Search {
    pub(crate) machine: Machine,
    pub(crate) stepper: Stepper,
    pub(crate) graph: Graph,
    starts: Starts,
    /// The next state to take steps from, and the first of the layer after it.
    cursor: usize,
    layer_end: usize,
}

impl Graph {
    fn break_those(&mut self, state: usize, is_broken: impl Fn(PropertyId) -> bool) {
        let is_nearest = self.found.first_cut.is_none_or(|steps| steps >= self.depth);
        let broken = self.found.unbroken.extract_if(.., |own| is_broken(*own));
        self.found.violations.extend(broken.map(|property| Violation { property, state, is_nearest }));
    }

    /// Returns whether the state meets `--within`.
    fn arrive(&mut self, model: &Model, machine: &mut Machine, state: &State, parent: Option<usize>) -> bool {
        meter::spend(4);
        if self.states.find(state).is_some() {
            return true;
        }
        let (mut frame, found) = (Frame::new(model, machine, state), &mut self.found);
        if !model.bounds.within.iter().all(|own| frame.holds(&own.condition)) {
            return false;
        }
        meter::spend(8 + 4 * (found.unbroken.len() + found.watched.len()) as u64);
        let broken: Vec<_> = found
            .unbroken
            .iter()
            .copied()
            .filter(|&id| model.properties[id].condition().is_some_and(|own| !frame.holds(own)))
            .collect();
        found.watched.retain(|own| frame.holds(&own.1));
        (0..machine.population).for_each(|process| found.reached[machine.location(state, process)] = true);
        self.states.owe(6);
        let index = self.states.add(state);
        self.parents.push(parent.unwrap_or(index) as u32);
        if !broken.is_empty() {
            self.break_those(index, |own| broken.contains(&own));
        }
        true
    }
}

impl Search {
    /// Refuses, through the meter, what does not fit. A search that the meter has stopped cannot go on.
    pub fn new(
        program: &Arc<Program>,
        instance: Instance,
        properties: Vec<PropertyId>,
        watched: Vec<(usize, Expr)>,
    ) -> Self {
        let (model, mut machine) = (&program.model, Machine::new(program, instance));
        let (reached, taken) = (index_vec![false; model.locations.len()], index_vec![false; model.handlers.len()]);
        let found = Findings { unbroken: properties, watched, reached, taken, ..Findings::default() };
        let graph = Graph { states: Heap::new(), parents: Vec::new(), depth: 0, found };
        Self {
            starts: Starts::new(model, &mut machine),
            stepper: Stepper::new(&machine),
            machine,
            graph,
            cursor: 0,
            layer_end: 0,
        }
    }

    pub fn instance(&self) -> &Instance {
        &self.machine.instance
    }

    pub fn states(&self) -> usize {
        self.graph.states.len()
    }

    pub fn depth(&self) -> u64 {
        self.graph.depth
    }

    pub fn found(&self) -> &Findings {
        &self.graph.found
    }

    pub fn found_mut(&mut self) -> &mut Findings {
        &mut self.graph.found
    }

    /// Whether a bound that nobody asked for has cut off a step.
    pub fn is_tight(&self) -> bool {
        self.graph.found.first_cut.is_some()
    }

    /// Goes on for about this much work, or to a violation. Returns whether states are left to take steps from.
    pub fn advance(&mut self, work: u64) -> bool {
        let (program, end) = (Arc::clone(&self.machine.program), meter::work().saturating_add(work));
        let (model, graph, mut now) = (&program.model, &mut self.graph, Vec::new());
        while meter::work() < end && graph.found.violations.is_empty() {
            if let Some((state, is_initial)) = self.starts.next(model, &mut self.machine) {
                _ = is_initial && graph.arrive(model, &mut self.machine, &state, None);
                continue;
            } else if self.cursor == graph.states.len() {
                return false;
            } else if self.cursor == self.layer_end {
                (self.layer_end, graph.depth) = (graph.states.len(), graph.depth + 1);
            }
            let (parent, mut is_stuck) = (self.cursor, true);
            now.clear();
            now.extend_from_slice(graph.states.row(parent));
            self.stepper.each(model, &mut self.machine, &now, &mut |machine, step, next| {
                is_stuck = false;
                let passed = match step.passed {
                    None if step.faults != 0 => {
                        graph.break_those(parent, |id| {
                            model.properties[id].fault().is_some_and(|kind| step.faults >> kind as u8 & 1 == 1)
                        });
                        None
                    }
                    None => {
                        (*next != *now && !graph.arrive(model, machine, next, Some(parent))).then_some(Bound::Within)
                    }
                    passed => passed,
                };
                let found = &mut graph.found;
                match passed {
                    None => step.parts().for_each(|own| found.taken[own.1.handler] = true),
                    Some(bound) => found.cuts.extend(step.parts().map(|own| (bound, own.1.handler))),
                }
                if passed.is_some_and(|bound| machine.instance.assumed.contains(&bound)) {
                    found.first_cut.get_or_insert(graph.depth);
                }
            });
            let waits = |process| !model.locations[self.machine.location(&now, process)].handlers.is_empty();
            if is_stuck && (0..self.machine.population).any(waits) {
                graph.found.stuck.get_or_insert(parent);
            }
            self.cursor += 1;
        }
        true
    }
}
