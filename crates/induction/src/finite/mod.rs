//! The search for a step that breaks a lemma in a small instance, from any state that meets the hypotheses.
//!
//! No proof rests on it. A step that it finds is taken by the interpreter before anything is made of it.

mod blast;
mod circuit;
mod decode;
mod sat;
mod size;

use ahash::{AHashMap, AHashSet};
use caloris_language::Program;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{State, Value};
use caloris_logic::terms::{Origin, Term};
use caloris_logic::theory::{Step, Theory};
use itertools::Itertools;
use std::rc::Rc;

use blast::Blaster;
use circuit::{Assignment, Gate, Wire};
use decode::{Decoder, Patterns, StatePattern};
use sat::{Answer, Sat};
pub use size::Size;

/// A solver is replaced once this many of its gates have served only earlier goals.
const CLUTTER: usize = 6_000;
const CORE_CONFLICTS: u64 = 300;

/// What a step reads in order to break a lemma: parts of the state, each with the process or the message that has it.
pub type Relevance = AHashSet<(Origin, Option<Value>)>;

/// A state that meets the hypotheses, and from which the step breaks the lemma. For the start, an initial state that breaks it.
pub struct Witness {
    pub state: State,
    pub chosen: Vec<Value>,
    pub relevance: Relevance,
}

pub enum Outcome {
    /// With the positions of the hypotheses that keep it.
    Kept(Vec<usize>),
    Broken(Witness),
    Unknown,
}

pub struct Question<'r, 'a> {
    /// Those of one number share a solver.
    pub group: usize,
    pub step: Option<&'r Step<'a>>,
    pub goal: Term<'a>,
    pub hypotheses: &'r [Term<'a>],
    /// From this position on, hypotheses are left out of a core where they can be.
    pub unwanted: usize,
    pub conflicts: u64,
    /// Whether the state has to be as plain as it can be.
    pub is_minimal: bool,
}

pub struct Instance<'a> {
    theory: Rc<Theory<'a>>,
    blaster: Blaster<'a>,
    pattern: StatePattern,
    initial: StatePattern,
    solvers: AHashMap<usize, Sat>,
}

impl<'a> Instance<'a> {
    pub fn new(program: &'a Program, theory: Rc<Theory<'a>>, steps: &[Step<'a>], size: Size) -> Self {
        let mut blaster = Blaster::new(theory.context.arena, program, size);
        if !crate::classes::orders_ids(&program.model) && size.processes > 0 {
            steps.iter().filter_map(|own| own.actor.symbol()).for_each(|own| blaster.pin(own.0, 1));
        }
        let [pattern, initial] =
            [None, Some(&steps[0].after)].map(|own| Patterns { blaster: &mut blaster, theory: &theory }.state(own));
        let axioms = theory.axioms.iter().map(|&own| blaster.wire(own)).collect_vec();
        blaster.constraints.extend(axioms);
        Self { theory, blaster, pattern, initial, solvers: AHashMap::new() }
    }

    pub fn check(&mut self, question: &Question<'_, 'a>) -> Outcome {
        let goal = self.blaster.wire(question.goal);
        if goal == circuit::FALSE {
            return Outcome::Kept(Vec::new());
        }
        let hypotheses = question.hypotheses.iter().map(|&own| self.blaster.wire(own)).collect_vec();
        let mut sat = self.solvers.remove(&question.group).filter(|own| own.clutter < CLUTTER).unwrap_or_default();
        let outcome = match sat.check(&self.blaster, &[goal], &hypotheses, question.conflicts) {
            Answer::Unknown => Outcome::Unknown,
            Answer::Impossible(mut core) => {
                for dropped in core.clone().into_iter().rev().filter(|&own| own >= question.unwanted) {
                    // A wanted hypothesis costs nothing, and may stand in for it.
                    let rest = (0..question.unwanted)
                        .chain(core.iter().copied().filter(|&own| own >= question.unwanted && own != dropped));
                    let (rest, wires): (Vec<_>, Vec<_>) = rest.map(|at| (at, hypotheses[at])).unzip();
                    if core.contains(&dropped)
                        && let Answer::Impossible(smaller) = sat.check(&self.blaster, &[goal], &wires, CORE_CONFLICTS)
                    {
                        core = smaller.into_iter().map(|at| rest[at]).collect();
                    }
                }
                Outcome::Kept(core)
            }
            Answer::Possible(mut assignment) => {
                if question.is_minimal {
                    assignment = self.lowered(&mut sat, assignment, goal, &hypotheses);
                }
                Outcome::Broken(self.witness(question, goal, assignment))
            }
        };
        self.solvers.insert(question.group, sat);
        outcome
    }

    /// Clears each input that can be cleared, those of messages first.
    fn lowered(&self, sat: &mut Sat, mut assignment: Assignment, goal: Wire, hypotheses: &[Wire]) -> Assignment {
        let (blaster, mut goals) = (&self.blaster, vec![goal]);
        let inputs = blaster.circuit.gates.iter().enumerate().filter_map(|(gate, own)| match own {
            Gate::Input(cell) => Some((!matches!(blaster.origins[*cell].0, Origin::Message(_)), Wire::of_gate(gate))),
            _ => None,
        });
        for (_, input) in inputs.sorted() {
            goals.push(!input);
            if assignment.truth(&blaster.circuit, input) {
                match sat.check(blaster, &goals, hypotheses, 10 * CORE_CONFLICTS) {
                    Answer::Possible(lower) => assignment = lower,
                    _ => _ = goals.pop(),
                }
            }
        }
        assignment
    }

    fn witness(&mut self, question: &Question<'_, 'a>, goal: Wire, mut assignment: Assignment) -> Witness {
        let (model, mut patterns) =
            (self.theory.context.model, Patterns { blaster: &mut self.blaster, theory: &self.theory });
        let chosen = question.step.iter().flat_map(|own| &own.chosen);
        let chosen = chosen.map(|(id, own)| patterns.of(model.type_of(Carrier::Argument(*id)), own)).collect_vec();
        let (circuit, origins) = (&self.blaster.circuit, &self.blaster.origins);
        let reasons = assignment.reasons(circuit, goal).into_iter().map(|cell| origins[cell]).unique().collect_vec();
        let mut decoder = Decoder { model, size: self.blaster.size, circuit, assignment: &mut assignment };
        let owned = |(origin, first): (Origin, Option<i128>)| match origin {
            Origin::Message(event) => {
                (origin, first.and_then(|own| decoder.message(&self.pattern, event, own as usize)).map(Value::list))
            }
            Origin::Variable(id) if model.is_shared(id) => (origin, None),
            _ => (origin, first.map(|rank| Value::Id(decoder.process(rank)))),
        };
        let relevance = reasons.into_iter().map(owned).flat_map(|own| [(own.0, None), own]).collect();
        let is_start = question.step.is_some_and(|own| own.kind.is_none());
        Witness {
            state: decoder.state(if is_start { &self.initial } else { &self.pattern }),
            chosen: chosen.iter().map(|own| decoder.value(own)).collect(),
            relevance,
        }
    }
}
