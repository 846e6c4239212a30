//! What the states and the steps of a search have shown.

use std::collections::BTreeSet;

use caloris_language::model::{Expr, HandlerId, LocationId, Model, PropertyId};
use caloris_language::{Bound, Instance};
use index_vec::{IndexVec, index_vec};

use crate::states::machine::{Machine, State};
use crate::steps::{Moves, Stepper};

/// A property that is broken by a state, or by a step from it.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    pub property: PropertyId,
    pub state: usize,
    /// Whether no run is shorter, not even one that a bound which was only assumed has cut off.
    pub is_nearest: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub unbroken: Vec<PropertyId>,
    pub violations: Vec<Violation>,
    /// The caller's numbers of the watched conditions that all states so far meet.
    pub watched: Vec<usize>,
    pub reached: IndexVec<LocationId, bool>,
    pub taken: IndexVec<HandlerId, bool>,
    /// The bounds that have cut steps off, each with the handlers of those steps.
    pub cuts: BTreeSet<(Bound, HandlerId)>,
    /// The nearest state that has no step with or without bounds, and in which some process still has handlers.
    pub stuck: Option<usize>,
    /// The fewest steps of a run that an assumed bound has cut off.
    pub(super) first_cut: Option<u64>,
    /// What each condition of the system's setup stands for.
    pub(super) tests: Vec<Test>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Property(PropertyId),
    Watched(usize),
}

/// What one task has seen.
pub struct Sightings {
    reached: IndexVec<LocationId, bool>,
    taken: IndexVec<HandlerId, bool>,
    cuts: BTreeSet<(Bound, HandlerId)>,
    is_cut_short: bool,
    /// The first state from which a step faults, for each kind of fault.
    faults: [Option<usize>; 2],
    pub stuck: Option<usize>,
}

impl Sightings {
    pub fn new(model: &Model) -> Self {
        let (reached, taken) = (index_vec![false; model.locations.len()], index_vec![false; model.handlers.len()]);
        Self { reached, taken, cuts: BTreeSet::new(), is_cut_short: false, faults: [None; 2], stuck: None }
    }

    pub fn start(&mut self, machine: &Machine, state: &State) {
        (0..machine.population).for_each(|process| self.reached[machine.location(state, process)] = true);
    }

    /// The steps from the state with this number, or from one that its long steps pass.
    #[inline]
    pub fn steps(&mut self, instance: &Instance, state: usize, moves: &Moves<'_>) {
        for step in &moves.all {
            if let Some(bound) = step.passed {
                self.cuts.extend(moves.parts(step).iter().map(|own| (bound, own.1.handler)));
                self.is_cut_short |= instance.assumed.contains(&bound);
                continue;
            }
            for (_, outcome) in moves.parts(step) {
                self.taken[outcome.handler] = true;
                self.reached[outcome.at] |= step.faults == 0;
            }
            if step.faults != 0 {
                let kinds = self.faults.iter_mut().enumerate().filter(|own| step.faults >> own.0 & 1 == 1);
                kinds.for_each(|own| _ = own.1.get_or_insert(state));
            }
        }
    }
}

impl Findings {
    /// With the conditions that the system has to be set up with.
    pub(super) fn new(model: &Model, properties: Vec<PropertyId>, watched: Vec<(usize, Expr)>) -> (Self, Vec<Expr>) {
        let (Sightings { reached, taken, .. }, numbers) =
            (Sightings::new(model), watched.iter().map(|own| own.0).collect());
        let declared =
            properties.iter().filter_map(|&id| Some((Test::Property(id), model.properties[id].condition()?.clone())));
        let (tests, conditions) = declared.chain(watched.into_iter().map(|own| (Test::Watched(own.0), own.1))).unzip();
        (Self { unbroken: properties, watched: numbers, reached, taken, tests, ..Self::default() }, conditions)
    }

    /// For a search that starts again. All that it has seen so far is true.
    pub(super) fn restarted(&self) -> Self {
        Self { stuck: None, first_cut: None, ..self.clone() }
    }

    /// Whether a bound that nobody asked for has cut off a step.
    pub fn is_tight(&self) -> bool {
        self.first_cut.is_some()
    }

    /// The conditions that no state has failed so far.
    pub(super) fn open(&self) -> Vec<usize> {
        let is_open = |test: &Test| match test {
            Test::Property(id) => self.unbroken.contains(id),
            Test::Watched(number) => self.watched.contains(number),
        };
        itertools::Itertools::positions(self.tests.iter(), is_open).collect()
    }

    /// `depth` is that of a search which goes nearest first.
    fn break_those(&mut self, state: usize, depth: Option<u64>, is_broken: impl Fn(PropertyId) -> bool) {
        let is_nearest = depth.is_some_and(|depth| self.first_cut.is_none_or(|steps| steps >= depth));
        let broken = self.unbroken.extract_if(.., |own| is_broken(*own));
        self.violations.extend(broken.map(|property| Violation { property, state, is_nearest }));
    }

    pub(super) fn fail(&mut self, condition: usize, state: usize, depth: Option<u64>) {
        match self.tests[condition] {
            Test::Property(id) => self.break_those(state, depth, |own| own == id),
            Test::Watched(number) => self.watched.retain(|&own| own != number),
        }
    }

    pub(super) fn add(&mut self, model: &Model, mut seen: Sightings, depth: Option<u64>) {
        self.reached.iter_mut().zip(seen.reached).for_each(|(known, own)| *known |= own);
        self.taken.iter_mut().zip(seen.taken).for_each(|(known, own)| *known |= own);
        self.cuts.append(&mut seen.cuts);
        self.first_cut = self.first_cut.or(seen.is_cut_short.then_some(depth.unwrap_or(0)));
        self.stuck = self.stuck.or(seen.stuck);
        for (kind, state) in seen.faults.into_iter().enumerate().filter_map(|(kind, state)| Some((kind, state?))) {
            self.break_those(state, depth, |id| model.properties[id].fault().is_some_and(|own| own as usize == kind));
        }
    }
}

/// Takes the conditions that the state fails out of `open`, and adds each to `failed` with the state's number.
#[inline]
pub fn test(
    stepper: &mut Stepper<'_>,
    (number, state): (usize, &State),
    open: &mut Vec<usize>,
    failed: &mut Vec<(usize, usize)>,
) {
    failed.extend(open.extract_if(.., |own| !stepper.holds(*own, state)).map(|own| (own, number)));
}
