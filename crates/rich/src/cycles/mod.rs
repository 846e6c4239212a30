//! The fair runs of one instance that meet a formula: a tableau, its product with the states, and that product's strongly
//! connected components, refined for strong fairness.
//!
//! No reduction is used. Renaming would lose track of whose duty is whose along a loop.

mod components;
mod graph;
mod product;
mod tableau;

use crate::steps::Stepper;
use index_vec::{IndexVec, index_vec};
use std::sync::Arc;

use caloris_language::interpret::Trace;
use caloris_language::model::{LocationId, Temporal};
use caloris_language::{Instance, Program};
use caloris_limits::meter;

use crate::runs::Course;
use crate::searches::crew::Crew;
use crate::steps::{Setup, System};
use components::Components;
use graph::Graph;
use product::Product;
use tableau::Tableau;

pub struct FairCycles {
    crew: Crew,
    graph: Graph,
    tableau: Tableau,
    /// The node of each formula.
    roots: Vec<u32>,
}

impl FairCycles {
    /// Refuses, through the meter, what does not fit. Once the meter has stopped it, it cannot go on.
    pub fn new(program: &Arc<Program>, instance: Instance, formulas: &[Temporal]) -> Self {
        let mut tableau = Tableau::new(instance.processes.saturating_add(program.model.singles.len() as u64));
        let roots = formulas.iter().map(|own| tableau.add(&own.normal(true), &mut Vec::new())).collect();
        let setup = Setup { conditions: tableau.atoms.clone(), has_duties: true, ..Setup::default() };
        let system = System::new(program, instance, setup);
        Self { graph: Graph::new(&system), crew: Crew::new(system, 1), tableau, roots }
    }

    pub fn instance(&self) -> &Instance {
        &self.crew.system.machine.instance
    }

    /// Those whose steps are known.
    pub fn states(&self) -> usize {
        self.graph.expanded()
    }

    pub fn depth(&self) -> u64 {
        self.graph.depth
    }

    /// For each location, whether one of those states has a process in it.
    pub fn locations(&self) -> IndexVec<LocationId, bool> {
        let machine = &self.crew.system.machine;
        let mut reached = index_vec![false; self.crew.system.model().locations.len()];
        for state in (0..self.states()).map(|number| self.graph.state(number as u32)) {
            (0..machine.population).for_each(|process| reached[machine.location(&state, process)] = true);
        }
        reached
    }

    /// Whether a bound that nobody asked for has cut off a step.
    pub fn is_tight(&self) -> bool {
        self.graph.is_tight
    }

    /// Goes on for about this much work. Returns whether states are left to take steps from.
    pub fn advance(&mut self, work: u64) -> bool {
        let end = meter::work().saturating_add(work);
        self.crew.with(|stepper| {
            std::iter::repeat_with(|| self.graph.advance(stepper)).any(|goes_on| !goes_on || meter::work() >= end)
        });
        !self.graph.is_whole()
    }

    /// Whether a fair run through the states so far meets the formula at this index.
    pub fn has_run(&mut self, formula: usize) -> bool {
        let product = Product::new(&self.graph, &mut self.tableau, self.roots[formula]);
        Components::new(&self.graph, &self.tableau, &product).lasso().is_some()
    }

    /// Such a run, if there is one. It is `None` if the interpreter does not bear it out.
    pub fn run(&mut self, formula: usize) -> Option<Option<Trace>> {
        let product = Product::new(&self.graph, &mut self.tableau, self.roots[formula]);
        let (start, ways) = Components::new(&self.graph, &self.tableau, &product).lasso()?;
        let graph = &mut self.graph;
        let replay = |stepper: &mut Stepper<'_>| {
            let (mut at, mut labels, mut first) = (product.nodes[start as usize].0, Vec::new(), 0);
            let start = graph.state(at);
            for way in ways {
                first = labels.len();
                for (state, duties) in way.into_iter().map(|(node, duties)| (product.nodes[node as usize].0, duties)) {
                    // A formula cannot tell whether a run idles on its way.
                    if (state, duties) != (at, 0) {
                        labels.push(graph.label(stepper, at, (state, duties))?);
                    }
                    at = state;
                }
            }
            let mut trace = Course { start, labels }.trace(stepper)?;
            trace.close(stepper.system.model(), first).ok().map(|()| trace)
        };
        Some(self.crew.with(replay))
    }
}
