//! Exact search at n = 1, 2, …, or at the one n asked for. All counterexamples come from here.
//!
//! Soundness rests on this: an instance counts as safe only once its domain sizes are confirmed.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::Pace;
use caloris_encodings::meter;

use super::Method;
use crate::prove::board::{Board, Finding};
use crate::prove::problem::Problem;
use crate::prove::sizes::Sizes;
use crate::prove::space::{Chooser, Growth, Layers, Space};
use crate::prove::{Activity, Counterexample, Coverage, Encoding, Evidence, PropertyId};

/// The longest run that is looked for.
const DEEPEST: usize = 140_000;
/// With more processes than this, counters give up on a shortest run that is costly to find.
const MANY_PROCESSES: u64 = 64;
/// The work and the layers that they spend on it first.
const PATIENCE: (u64, usize) = (8_000_000, 2_000);

/// They look this many steps deep beside the fixpoint, with this much more work than it has had.
const SCOUTED_STEPS: usize = 32;
const SCOUTING: u64 = 100_000;

pub struct ExactSearch {
    problem: Arc<Problem>,
    chooser: Chooser,
    sizes: Sizes,
    is_wide: bool,
    processes: u64,
    instance: Option<Instance>,
}

struct Instance {
    space: Box<dyn Space>,
    /// The properties that no state so far breaks.
    unbroken: Vec<PropertyId>,
    /// New states that have yet to be checked.
    unchecked: VecDeque<Bdd>,
    /// The properties known to be broken, each with the next layer in which to look for its run.
    broken: BTreeMap<PropertyId, usize>,
    layers: Option<Layers>,
    layer_work: u64,
    fixpoint_work: u64,
    /// Whether the processes are so many that a shortest run may be out of reach.
    is_crowded: bool,
}

impl ExactSearch {
    pub fn new(problem: &Arc<Problem>) -> Self {
        let chooser = Chooser::new(&problem.blaster);
        Self {
            problem: Arc::clone(problem),
            chooser,
            sizes: problem.sizes.clone(),
            is_wide: problem.has_wide_numbers(),
            processes: 1,
            instance: None,
        }
    }

    /// Starts the next instance, and returns whether there is one.
    fn start(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let job = &self.problem.job;
        let is_allowed =
            |processes: &u64| job.processes.is_some() || job.max_processes.is_none_or(|most| *processes <= most);
        let Some(processes) = board.next_instance(self.processes).filter(is_allowed) else { return false };
        self.processes = processes;
        let space = self.chooser.open(job.encoding, &self.sizes.abstraction(), processes);
        findings.extend(job.processes.map(|_| Finding::Chose(space.encoding())));
        let (unchecked, broken) = Default::default();
        let is_crowded = space.encoding() == Encoding::Counter && job.processes > Some(MANY_PROCESSES);
        self.instance = Some(Instance {
            space,
            unbroken: board.unsearched(processes),
            unchecked,
            broken,
            layers: None,
            layer_work: 0,
            fixpoint_work: 0,
            is_crowded,
        });
        true
    }

    /// Where some state uses every value of a domain, one more value could lead elsewhere.
    fn enlarge(sizes: &mut Sizes, space: &dyn Space, states: &[Bdd]) -> bool {
        sizes.enlarge(|domain, free| {
            free + u128::from(states.iter().any(|states| space.holds_values(domain, free, states)))
        })
    }

    /// Looks one layer further for the run to a broken property. Returns whether the instance goes on.
    fn pursue(&mut self, property: PropertyId, depth: usize, findings: &mut Vec<Finding>) -> bool {
        let Some(instance) = &mut self.instance else { return false };
        let space = &mut *instance.space;
        let layers = instance.layers.get_or_insert_with(|| Layers::new(space, Pace::Single));
        let Some(layer) = layers.all().get(depth) else {
            let start = meter::work();
            if instance.is_crowded
                && layers.pace == Pace::Single
                && (instance.layer_work > PATIENCE.0 || depth > PATIENCE.1)
            {
                *layers = Layers::new(space, Pace::Accelerated);
                instance.broken.values_mut().for_each(|depth| *depth = 0);
            } else if depth > DEEPEST || !layers.deepen(space) {
                let reason = format!(
                    "a violation is reachable at n = {}, but no run of up to {DEEPEST} steps shows it",
                    self.processes
                );
                findings.push(Finding::Undecidable(property, reason));
                instance.broken.remove(&property);
            }
            instance.layer_work += meter::work() - start;
            return true;
        };
        let ends = space.breaking(property, layer);
        if ends.is_false() {
            instance.broken.insert(property, depth + 1);
            return true;
        }
        // A run stays the shortest for all data if a value was to spare before each of its steps.
        let faults = self.problem.formula(property).is_none();
        let mut sizes = self.sizes.clone();
        let is_final = layers.pace == Pace::Accelerated
            || !Self::enlarge(&mut sizes, space, &layers.all()[..depth + usize::from(faults)]);
        let replayed = layers.trace(space, depth, &ends, faults).and_then(|trace| {
            let culprits = trace.culprits(&self.problem.model().properties[property]);
            let culprits = culprits.ok_or(
                "internal error: the interpreter finds no violation at the end of a run; please report this model",
            )?;
            Ok(Counterexample { trace, culprits, is_shortest: is_final && layers.pace == Pace::Single })
        });
        findings.push(match replayed {
            Ok(counterexample) => Finding::Violation { property, counterexample, is_final },
            Err(reason) => Finding::Undecidable(property, reason),
        });
        instance.broken.remove(&property);
        self.sizes = sizes;
        is_final
    }

    /// Checks one piece of new states, or finds the next. Returns whether the instance goes on.
    fn explore(&mut self, findings: &mut Vec<Finding>) -> bool {
        let Some(instance) = &mut self.instance else { return false };
        if let Some(new) = instance.unchecked.front() {
            let broken: Vec<_> =
                instance.unbroken.iter().copied().filter(|&id| !instance.space.breaking(id, new).is_false()).collect();
            if !broken.is_empty() {
                instance.unbroken.retain(|property| !broken.contains(property));
                instance.broken.extend(broken.into_iter().map(|property| (property, 0)));
                return true;
            }
            let is_confirmed = !Self::enlarge(&mut self.sizes, &*instance.space, std::slice::from_ref(new));
            instance.unchecked.pop_front();
            return is_confirmed;
        }
        // The fixpoint of a huge instance can be slow where a violation is only a few steps away.
        let start = meter::work();
        if instance.is_crowded && instance.layer_work < (SCOUTING + instance.fixpoint_work).min(PATIENCE.0) {
            let layers = instance.layers.get_or_insert_with(|| Layers::new(&*instance.space, Pace::Single));
            if layers.all().len() < SCOUTED_STEPS && layers.deepen(&mut *instance.space) {
                instance.unchecked.extend(layers.all().last().cloned());
                instance.layer_work += meter::work() - start;
                return true;
            }
        }
        if let Growth::New(new) = instance.space.grow() {
            instance.fixpoint_work += meter::work() - start;
            instance.unchecked.extend((!new.is_false()).then_some(new));
            return true;
        }
        let (coverage, domains) =
            (Coverage::Exactly(self.processes), self.sizes.confirmations(&self.sizes.abstraction()));
        let evidence =
            Evidence { coverage, invariant: instance.space.invariant(), presence: None, is_exact: true, domains };
        findings
            .push(Finding::Invariant(evidence, instance.unbroken.iter().map(|&property| (property, None)).collect()));
        false
    }
}

impl Method for ExactSearch {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let Some(instance) = &mut self.instance else { return self.start(board, findings) };
        let wanted = board.unsearched(self.processes);
        instance.unbroken.retain(|property| wanted.contains(property));
        let goes_on = match instance.broken.iter().min_by_key(|(_, depth)| **depth) {
            Some((&property, &depth)) => self.pursue(property, depth, findings),
            None => !instance.unbroken.is_empty() && self.explore(findings),
        };
        if !goes_on {
            self.instance = None;
        }
        true
    }

    /// Every proof needs the smallest instances, and a run that is known to exist is worth finishing.
    fn share(&self) -> u64 {
        if self.instance.as_ref().is_some_and(|instance| !instance.broken.is_empty())
            || (self.processes <= 2 && !self.is_wide)
        {
            8
        } else {
            2
        }
    }

    fn is_complete(&self) -> bool {
        true
    }

    fn activity(&self) -> Activity {
        let (method, iteration, nodes) = match &self.instance {
            Some(Instance { layers: Some(layers), broken, .. }) if !broken.is_empty() => {
                ("shortest run", layers.all().len() as u64, layers.all().last().map_or(0, Bdd::size))
            }
            Some(run) => ("exact search", run.space.iterations(), run.space.nodes()),
            None => ("exact search", 0, 0),
        };
        Activity { method, parameter: ("n", self.processes), iteration, nodes }
    }
}
