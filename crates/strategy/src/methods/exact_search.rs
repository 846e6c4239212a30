//! Exact search with BDDs at n = 1, 2, …, or at the one n asked for.
//!
//! Soundness rests on this: an instance counts as safe only once its sizes are confirmed.

use crate::finished::Finished;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::space::{Among, Chooser, Encoding, Growth, Layers, Space};
use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::Pace;
use caloris_evidence::Evidence;
use caloris_language::model::PropertyId;
use caloris_limits::meter;

use super::Method;
use super::instance_order::InstanceOrder;
use crate::board::{Board, Finding};
use crate::problem::Problem;
use crate::traits::Trait;
use crate::{Activity, Bounded, Counterexample};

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
    order: InstanceOrder,
    sizes: Sizes,
    /// Whether an instance that lacks values is searched to its end, since it may always lack some.
    is_endless: bool,
    is_wide: bool,
    /// The number of processes, and the level of the sizes.
    at: (u64, u32),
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
    /// Whether some state so far lacks values or copies.
    is_tight: bool,
}

/// How the work on an instance goes on.
enum Next {
    Continue,
    Restart,
    End,
}

impl ExactSearch {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self {
            problem: Arc::clone(problem),
            chooser: Chooser::new(&problem.blaster),
            order: InstanceOrder::default(),
            sizes: problem.sizes.clone(),
            is_endless: problem.sizes.may_be_endless(),
            is_wide: problem.traits.has(Trait::WideNumbers),
            at: (1, 0),
            instance: None,
        }
    }

    /// Starts the next instance, and returns whether there is one.
    fn start(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (job, Some(at @ (processes, level))) = (&self.problem.job, self.order.next(&self.problem, board)) else {
            return false;
        };
        self.at = at;
        if self.is_endless {
            self.sizes = self.problem.sizes.at_level(level);
        }
        let space = self.chooser.open(job.encoding, &self.sizes.abstraction(), processes);
        findings.extend(job.processes.map(|_| Finding::Chose(space.encoding())));
        findings.extend((!board.has_start && !space.initial().is_false()).then_some(Finding::Started));
        let (unchecked, broken) = Default::default();
        let is_crowded =
            space.encoding() == Encoding::Counter && job.processes.is_some_and(|count| count > MANY_PROCESSES);
        let is_tight = self.sizes.is_tight(processes, &Among(&*space, &[]));
        if is_tight && !self.is_endless && self.sizes.enlarge_for(processes, &Among(&*space, &[])) {
            return true;
        }
        self.instance = Some(Instance {
            space,
            unbroken: board.unsearched(processes),
            unchecked,
            broken,
            layers: None,
            layer_work: 0,
            fixpoint_work: 0,
            is_crowded,
            is_tight,
        });
        true
    }

    /// Looks one layer further for the run to a broken property.
    fn pursue(&mut self, board: &Board, property: PropertyId, depth: usize, findings: &mut Vec<Finding>) -> Next {
        let (Some(instance), processes, model) = (&mut self.instance, self.at.0, self.problem.model()) else {
            return Next::End;
        };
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
                    "a violation is reachable at n = {processes}, but no run of up to {DEEPEST} steps shows it"
                );
                findings.push(Finding::Untold(property, reason));
                instance.broken.remove(&property);
            }
            instance.layer_work += meter::work() - start;
            return Next::Continue;
        };
        let ends = space.breaking(property, layer);
        if ends.is_false() {
            instance.broken.insert(property, depth + 1);
            return Next::Continue;
        }
        // A run stays the shortest for all data if there was enough to spare before each of its steps.
        let (fault, mut sizes) = (model.properties[property].fault(), self.sizes.clone());
        let before = Among(space, &layers.all()[..depth + usize::from(fault.is_some())]);
        let is_exact = layers.pace == Pace::Single && !sizes.is_tight(processes, &before);
        let is_final =
            is_exact || self.is_endless || layers.pace == Pace::Accelerated || !sizes.enlarge_for(processes, &before);
        let replayed = layers.trace(space, depth, &ends, fault).and_then(|trace| {
            Counterexample::new(model, property, trace, is_exact && board.is_first(property, processes))
        });
        findings.push(match replayed {
            Ok(counterexample) => Finding::Violation { property, counterexample, is_final },
            Err(reason) => Finding::Untold(property, reason),
        });
        instance.broken.remove(&property);
        self.sizes = sizes;
        if is_final { Next::Continue } else { Next::Restart }
    }

    /// Checks one piece of new states, or finds the next.
    fn explore(&mut self, findings: &mut Vec<Finding>) -> Next {
        let (Some(instance), processes) = (&mut self.instance, self.at.0) else { return Next::End };
        if let Some(new) = instance.unchecked.front() {
            let broken: Vec<_> =
                instance.unbroken.iter().copied().filter(|&id| !instance.space.breaking(id, new).is_false()).collect();
            if !broken.is_empty() {
                instance.unbroken.retain(|property| !broken.contains(property));
                instance.broken.extend(broken.into_iter().map(|property| (property, 0)));
                return Next::Continue;
            }
            let held = Among(&*instance.space, std::slice::from_ref(new));
            if self.is_endless {
                instance.is_tight = instance.is_tight || self.sizes.is_tight(processes, &held);
            } else if self.sizes.enlarge_for(processes, &held) {
                return Next::Restart;
            }
            instance.unchecked.pop_front();
            return Next::Continue;
        }
        // The fixpoint of a huge instance can be slow where a violation is only a few steps away.
        let start = meter::work();
        if instance.is_crowded && instance.layer_work < (SCOUTING + instance.fixpoint_work).min(PATIENCE.0) {
            let layers = instance.layers.get_or_insert_with(|| Layers::new(&*instance.space, Pace::Single));
            if layers.all().len() < SCOUTED_STEPS && layers.deepen(&mut *instance.space) {
                instance.unchecked.extend(layers.all().last().cloned());
                instance.layer_work += meter::work() - start;
                return Next::Continue;
            }
        }
        if let Growth::New(new) = instance.space.grow() {
            instance.fixpoint_work += meter::work() - start;
            instance.unchecked.extend((!new.is_false()).then_some(new));
            return Next::Continue;
        }
        if self.problem.job.explains() && (instance.is_tight || self.problem.job.processes.is_none()) {
            let reached = meter::uncounted(|| instance.space.invariant().locations());
            let finished = match instance.is_tight {
                true => Finished::tight(&self.problem.slice.program, &self.sizes, processes, reached),
                false => Finished::whole(processes, reached),
            };
            findings.push(Finding::Finished(finished, instance.unbroken.clone()));
        }
        findings.push(if instance.is_tight {
            let (values, copies) = self.sizes.bounds();
            Finding::Bounded(Bounded { processes, values, copies, queue: None }, instance.unbroken.clone())
        } else {
            let (coverage, domains) =
                (Coverage::Exactly(processes), self.sizes.confirmations(&self.sizes.abstraction()));
            let evidence = Evidence {
                coverage,
                invariant: instance.space.invariant().into(),
                presence: None,
                is_exact: true,
                domains,
            };
            Finding::Invariant(evidence, instance.unbroken.iter().map(|&property| (property, None)).collect())
        });
        Next::End
    }
}

impl Method for ExactSearch {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let Some(instance) = &mut self.instance else { return self.start(board, findings) };
        let wanted = board.unsearched(self.at.0);
        instance.unbroken.retain(|property| wanted.contains(property));
        instance.broken.retain(|property, _| wanted.contains(property));
        let next = match instance.broken.iter().min_by_key(|(_, depth)| **depth) {
            Some((&property, &depth)) => self.pursue(board, property, depth, findings),
            None if instance.unbroken.is_empty() => Next::End,
            None => self.explore(findings),
        };
        match next {
            Next::Continue => {}
            Next::Restart => self.instance = None,
            Next::End => self
                .instance
                .take()
                .into_iter()
                .for_each(|own| self.order.finish(self.at, own.fixpoint_work, own.is_tight)),
        }
        true
    }

    /// Every proof needs the smallest instances, and a run that is known to exist is worth finishing.
    fn stage(&self) -> usize {
        let is_pursuing = self.instance.as_ref().is_some_and(|instance| !instance.broken.is_empty());
        usize::from(!is_pursuing && (self.at.0 > 2 || self.is_wide || self.is_endless))
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (method, iteration, nodes) = match &self.instance {
            Some(Instance { layers: Some(layers), broken, .. }) if !broken.is_empty() => {
                ("shortest run", layers.all().len() as u64, layers.all().last().map_or(0, Bdd::size))
            }
            Some(instance) => (method, instance.space.iterations(), instance.space.nodes()),
            None => (method, 0, 0),
        };
        Activity { method, parameter: ("n", self.at.0), iteration, nodes, is_explicit: false }
    }
}
