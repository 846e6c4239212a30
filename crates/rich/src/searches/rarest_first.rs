//! The search for deep bugs. It takes long steps from the rarest states first, and keeps no state that another covers.
//!
//! It is exhaustive, so if it ends without a violation there is none. Its runs are not the shortest.

use caloris_language::Bound;
use std::sync::Arc;

use caloris_language::interpret::Trace;
use caloris_language::model::{Expr, PropertyId};
use caloris_language::{Instance, Program};
use caloris_limits::meter;
use itertools::Itertools;

use super::covers::{Covers, Filing};
use super::crew::Crew;
use super::findings::{self, Findings, Sightings, Test, Violation};
use super::rarity::Rarity;
use crate::runs::{Course, Goal};
use crate::states::machine::State;
use crate::states::mix;
use crate::steps::{Expansion, Setup, Starts, Stepper, System};

/// The states of one task, and the most of one batch. A batch is a small part of the states so far, since its states do not
/// get to see what the others lead to.
const TASK: usize = 32;
const BATCH: usize = 1 << 10;
/// It gives up on an instance where one state has more steps than this.
const MOST_STEPS: usize = 1 << 16;

pub struct RarestFirst {
    crew: Crew,
    /// As the caller gave it.
    instance: Instance,
    covers: Covers,
    /// For each state, the one that led to it, and whether it has been neither expanded nor retired.
    parents: Vec<u32>,
    is_waiting: Vec<bool>,
    rarity: Rarity,
    found: Findings,
    starts: Starts,
    seed: u64,
    depth: u64,
    depths: Vec<u32>,
}

/// A state that no earlier batch covers.
struct Arrival {
    state: Vec<u32>,
    filing: Filing,
    parent: usize,
    /// The conditions that it fails.
    failed: Vec<(usize, usize)>,
}

fn arrive(
    stepper: &mut Stepper<'_>,
    (covers, open): (&Covers, &[usize]),
    state: &mut State,
    parent: usize,
) -> Option<Arrival> {
    stepper.canonize(state);
    let filing = Filing::of(stepper.system, state);
    let (is_covered, rivals) = covers.is_covered(stepper.system, state, &filing, 0);
    stepper.work += 12 + rivals as u64 / 16;
    if is_covered {
        return None;
    }
    let mut failed = Vec::new();
    findings::test(stepper, (0, state), &mut open.to_vec(), &mut failed);
    stepper.work += 24 + rivals as u64 / 16;
    Some(Arrival { state: state.to_vec(), filing, parent, failed })
}

impl RarestFirst {
    /// Refuses, through the meter, what does not fit.
    pub fn new(
        program: &Arc<Program>,
        instance: Instance,
        (properties, watched): (Vec<PropertyId>, Vec<(usize, Expr)>),
        (seed, threads): (u64, usize),
    ) -> Self {
        let ((mut found, conditions), mut own) = (Findings::new(&program.model, properties, watched), instance.clone());
        // A run that loses copies is a true run, and lets states cover each other. But then it shows nothing of more copies.
        if !program.model.keeps_copies() && own.assumed.extract_if(.., |bound| *bound == Bound::Copies).count() > 0 {
            found.first_cut = Some(0);
        }
        let setup = Setup { conditions, renames: true, drops_dead_messages: true, ..Setup::default() };
        Self::of(System::new(program, own, setup), instance, found, (seed, threads))
    }

    fn of(system: System, instance: Instance, found: Findings, (seed, threads): (u64, usize)) -> Self {
        let rarity = Rarity::new(&system, found.tests.iter().positions(|own| matches!(own, Test::Property(_))));
        let (covers, starts) = (Covers::new(&system), Starts::new(&system.machine));
        let (parents, is_waiting, depth, depths) = Default::default();
        Self {
            crew: Crew::new(system, threads),
            covers,
            instance,
            parents,
            is_waiting,
            rarity,
            found,
            starts,
            seed,
            depth,
            depths,
        }
    }

    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    pub fn states(&self) -> usize {
        self.covers.len()
    }

    /// The most long steps to any state.
    pub fn depth(&self) -> u64 {
        self.depth
    }

    pub fn bytes(&self) -> usize {
        self.crew.system.machine.bytes()
    }

    /// Whether one state can cover another.
    pub fn has_hidden_messages(&self) -> bool {
        self.crew.system.hidden.iter().any(|&own| own)
    }

    /// The most ways in which one handler can choose its arguments.
    pub fn most_choices(&self) -> u64 {
        let (model, machine) = (self.crew.system.model(), &self.crew.system.machine);
        let from_outside = model.events.iter().filter(|own| own.kind.is_from_environment()).map(|own| &own.fields);
        let ways = |declared: &Vec<_>| {
            declared.iter().map(|&id| machine.choices(id).len() as u64).fold(1, u64::saturating_mul)
        };
        model.handlers.iter().map(|own| &own.parameters).chain(from_outside).map(ways).max().unwrap_or(0)
    }

    pub fn found(&self) -> &Findings {
        &self.found
    }

    pub fn found_mut(&mut self) -> &mut Findings {
        &mut self.found
    }

    fn admit(&mut self, arrivals: impl IntoIterator<Item = Arrival>) {
        let (system, first) = (&self.crew.system, self.covers.len());
        for Arrival { state, filing, parent, failed } in arrivals {
            if self.covers.is_covered(system, &state, &filing, first).0 {
                continue;
            }
            let (number, depth) = (self.covers.len(), self.depths.get(parent).map_or(0, |own| own + 1));
            if number == u32::MAX as usize {
                meter::too_large("the instance has too many states for explicit search");
            }
            system.machine.owe(72 + 6 * state.len());
            self.covers.add(system, &state, filing, |covered| self.is_waiting[covered] = false);
            self.parents.push(parent.min(number) as u32);
            self.is_waiting.push(true);
            self.depths.push(depth);
            self.depth = self.depth.max(depth.into());
            self.rarity.push(system, number, &state);
            failed.into_iter().for_each(|(condition, _)| self.found.fail(condition, number, None));
        }
    }

    fn start(&mut self, open: &[usize]) {
        let mut seen = Sightings::new(self.crew.system.model());
        let arrivals = self.crew.with(|stepper| {
            let mut next = |_| {
                let mut state = self.starts.next(stepper)?;
                seen.start(&stepper.system.machine, &state);
                arrive(stepper, (&self.covers, open), &mut state, usize::MAX)
            };
            (0..TASK).filter_map(&mut next).collect_vec()
        });
        self.found.add(self.crew.system.model(), seen, None);
        self.admit(arrivals);
    }

    /// Returns whether there was anything to do.
    fn step(&mut self) -> bool {
        let (open, had_starts) = (self.found.open(), !self.starts.is_done());
        self.rarity.keep(&open);
        if had_starts {
            self.start(&open);
        }
        let count = (self.states() / 256).clamp(1, BATCH);
        let next = || self.rarity.pop(|state| std::mem::take(&mut self.is_waiting[state]));
        let (batch, covers, seed) = (std::iter::from_fn(next).take(count).collect_vec(), &self.covers, self.seed);
        let all = self.crew.each(batch.chunks(TASK), |stepper, parents| {
            let (mut seen, mut long, mut arrivals) =
                (Sightings::new(stepper.system.model()), Expansion::default(), Vec::new());
            let (machine, mut known) = (&stepper.system.machine, ahash::AHashSet::new());
            stepper.most_steps = MOST_STEPS;
            for &parent in parents {
                stepper.expand(covers.state(parent), &mut long, |moves| seen.steps(&machine.instance, parent, moves));
                let mut ends = long.ends.chunks_exact_mut(machine.width()).collect_vec();
                known.clear();
                ends.retain(|own| known.insert(own.to_vec()));
                if seed != 0 {
                    fastrand::Rng::with_seed(mix(seed, parent as u64)).shuffle(&mut ends);
                }
                arrivals.extend(ends.into_iter().filter_map(|own| arrive(stepper, (covers, &open), own, parent)));
            }
            (arrivals, seen)
        });
        if let Some(system) = self.crew.system.mended() {
            // The states of the violations go with the search, and they will be found again.
            let mut found = Findings { first_cut: self.found.first_cut, ..self.found.restarted() };
            found.unbroken.extend(found.violations.drain(..).map(|own| own.property));
            *self = Self::of(system, self.instance.clone(), found, (seed, self.crew.threads()));
            return true;
        }
        let (arrivals, seen): (Vec<_>, Vec<_>) = all.into_iter().unzip();
        seen.into_iter().for_each(|own| self.found.add(self.crew.system.model(), own, None));
        self.admit(arrivals.into_iter().flatten());
        had_starts || !batch.is_empty()
    }

    /// Goes on for about this much work, or to a violation. Returns whether states are left to take steps from.
    /// It can go on after the budget of work has stopped it.
    pub fn advance(&mut self, work: u64) -> bool {
        let end = meter::work().saturating_add(work);
        while meter::work() < end && self.found.violations.is_empty() {
            if !meter::uncounted(|| self.step()) {
                return false;
            }
            meter::spend(32 + self.crew.take_work());
        }
        true
    }

    /// A run with the violation from which no step can be left out. `None` if the interpreter does not bear it out.
    pub fn run_to(&mut self, violation: Violation) -> Option<Trace> {
        let parent = |&own: &usize| Some(self.parents[own] as usize).filter(|&parent| parent != own);
        let path = std::iter::successors(Some(violation.state), parent)
            .map(|own| self.covers.state(own).to_vec())
            .collect_vec();
        let fault = self.crew.system.model().properties[violation.property].fault();
        let condition = self.found.tests.iter().position(|&own| own == Test::Property(violation.property));
        let goal = fault.map(Goal::Fault).or(condition.map(Goal::Failure))?;
        let long_step =
            |stepper: &mut Stepper<'_>, from: &State, to: Option<&State>| {
                let mut long = Expansion::default();
                stepper.expand(from, &mut long, |_| {});
                let Some(to) = to else {
                    return Some(long.way_to(
                        long.faults.iter().find(|own| fault.is_some_and(|kind| own.1 >> kind as u8 & 1 == 1))?.0,
                    ));
                };
                let (index, end) =
                    long.ends.chunks_exact(from.len()).find_position(|own| stepper.is_renamed_to(own, to))?;
                Some([long.way_to(long.lasts[index]), vec![end.to_vec()]].concat())
            };
        let run = |stepper: &mut Stepper<'_>| {
            Course::along(stepper, path.iter().rev(), fault, long_step)?.shortened(stepper, goal).trace(stepper)
        };
        meter::uncounted(|| self.crew.with(run))
    }
}
