//! Breadth-first search of one instance, up to symmetry.

use caloris_language::model::LocationId;
use std::sync::Arc;

use caloris_analysis::sizes::Holdings;
use caloris_language::domains::DomainId;
use caloris_language::model::{FaultKind, HandlerId, PropertyId};
use caloris_limits::meter;
use index_vec::IndexVec;

use crate::code::Context;
use crate::layout::{Frame, Kind};
use crate::machine::Machine;
use crate::run::Run;
use crate::starts::Starts;
use crate::steps::Stepper;
use crate::store::Store;
use crate::symmetry::Canonizer;

/// The most that some states hold.
#[derive(Clone, Debug, Default)]
pub struct Held {
    /// For a scalarset, how many values other than its constants. For an ordered domain, the greatest code.
    pub values: IndexVec<DomainId, i64>,
    /// Of a `once` message.
    pub copies: u64,
}

/// What a search has met, with the most copies that it keeps.
pub struct Holding<'a>(pub &'a Held, pub u64);

impl Holdings for Holding<'_> {
    fn holds_values(&self, domain: DomainId, count: u128) -> bool {
        self.0.values[domain] as u128 >= count
    }

    fn holds_from(&self, domain: DomainId, code: u128) -> bool {
        self.0.values[domain] as u128 >= code
    }

    fn fills_network(&self) -> bool {
        self.0.copies >= self.1
    }
}

/// A property that is broken by a state, or by a step from it.
#[derive(Clone, Debug)]
pub struct Violation {
    pub property: PropertyId,
    pub state: usize,
    /// What the states before the last step hold, and all others that are as near to the start.
    pub before: Held,
}

pub struct Search {
    pub machine: Arc<Machine>,
    store: Store,
    /// For each state, the one that led to it. An initial state has itself.
    parents: Vec<u32>,
    is_started: bool,
    /// The next state to take steps from, and the first of the layer after it.
    cursor: usize,
    layer_end: usize,
    pub depth: u64,
    pub held: Held,
    held_before: Held,
    /// The cells of an ordered domain, within the shared variables and within a process.
    ordered: [Vec<(usize, DomainId)>; 2],
    pub unbroken: Vec<PropertyId>,
    pub violations: Vec<Violation>,
    /// The handlers that some step has taken.
    pub taken: IndexVec<HandlerId, bool>,
    /// The states with no step, the nearest first.
    pub stuck: Vec<usize>,
}

impl Search {
    pub fn new(machine: Machine, properties: Vec<PropertyId>) -> Self {
        let (model, data) = (machine.model(), &machine.slice.program.data);
        let ordered = [true, false].map(|is_shared| {
            let domains = data.domains.iter_enumerated().filter(|own| own.1.is_ordered());
            domains
                .flat_map(|(id, domain)| {
                    domain.variables().filter(|&own| model.is_shared(own) == is_shared).map(move |own| (own, id))
                })
                .map(|(own, id)| (machine.offset(own), id))
                .collect()
        });
        let held = Held { values: data.domains.iter().map(|_| 0).collect(), copies: 0 };
        let (store, (parents, is_started, cursor, layer_end, depth, violations)) =
            (Store::new(&machine), Default::default());
        Self {
            taken: model.handlers.iter().map(|_| false).collect(),
            stuck: Vec::new(),
            machine: Arc::new(machine),
            store,
            parents,
            is_started,
            cursor,
            layer_end,
            depth,
            held_before: held.clone(),
            held,
            ordered,
            unbroken: properties,
            violations,
        }
    }

    pub fn states(&self) -> usize {
        self.store.len()
    }

    fn note_holdings(&mut self, frame: &Frame, canonizer: &Canonizer<'_>) {
        let (machine, held) = (&*self.machine, &mut self.held);
        let data = &machine.slice.program.data;
        held.values
            .iter_mut()
            .zip(&canonizer.renaming.values)
            .for_each(|(most, own)| *most = (own.len() as i64).max(*most));
        let mut note = |domain: DomainId, value: i64| {
            held.values[domain] = held.values[domain].max(value - data.domains[domain].value(0) as i64)
        };
        self.ordered[0].iter().for_each(|&(cell, domain)| note(domain, frame.cells[cell]));
        for &(offset, domain) in &self.ordered[1] {
            (0..machine.population).for_each(|process| note(domain, frame.cells[machine.base(process) + offset]));
        }
        for copies in frame.messages.chunk_by(|a, b| a == b) {
            let event = &machine.model().events.raw[usize::from(copies[0].event)];
            let domains = event.fields.iter().map(|&id| {
                data.domain_of(caloris_language::domains::Carrier::Argument(id))
                    .filter(|&own| data.domains[own].is_ordered())
            });
            domains
                .zip(copies[0].fields)
                .for_each(|(domain, value)| domain.into_iter().for_each(|own| note(own, value.into())));
            held.copies = held.copies.max(if event.kind.is_once() { copies.len() as u64 } else { 0 });
        }
    }

    fn break_those(&mut self, state: usize, broken: &[PropertyId]) {
        self.unbroken.retain(|property| !broken.contains(property));
        self.violations.extend(broken.iter().map(|&property| Violation {
            property,
            state,
            before: self.held_before.clone(),
        }));
    }

    /// Whatever can be interrupted comes before the state is added.
    fn arrive(&mut self, frame: &mut Frame, canonizer: &mut Canonizer<'_>, parent: Option<usize>) {
        meter::spend(6 + frame.cells.len() as u64 / 4 + 2 * frame.messages.len() as u64);
        canonizer.canonize(frame);
        if self.store.find(frame).is_some() {
            return;
        }
        let (context, index) = (Context::of(&self.machine, &frame.cells), self.store.len());
        meter::spend(8 + (self.unbroken.len() * self.machine.population) as u64);
        let broken: Vec<_> = self
            .unbroken
            .iter()
            .copied()
            .filter(|&id| self.machine.conditions[id].as_ref().is_some_and(|code| !context.holds(code)))
            .collect();
        self.store.add(size_of::<u32>());
        self.parents.push(parent.unwrap_or(index) as u32);
        self.note_holdings(frame, canonizer);
        if !broken.is_empty() {
            self.break_those(index, &broken);
        }
    }

    /// Goes on for about this much work, or to a violation. Returns whether states are left to take steps from.
    pub fn advance(&mut self, work: u64) -> bool {
        let (machine, end) = (Arc::clone(&self.machine), meter::work() + work);
        let (mut canonizer, mut stepper) = (Canonizer::new(&machine), Stepper::new(&machine));
        if !self.is_started {
            Starts::new(&machine).each(&machine, &mut |frame| self.arrive(frame, &mut canonizer, None));
            self.is_started = true;
        }
        let (mut now, mut openings) = (Frame::default(), Vec::new());
        while self.cursor < self.store.len() && self.violations.is_empty() && meter::work() < end {
            if self.cursor == self.layer_end {
                (self.layer_end, self.depth, self.held_before) = (self.store.len(), self.depth + 1, self.held.clone());
            }
            let parent = self.cursor;
            self.store.load(parent, &mut now);
            count_used(&machine, &now, stepper.used.get_or_insert_default());
            stepper.openings(&now, &mut openings);
            let mut is_stuck = true;
            for &opening in &openings {
                stepper.take(&now, opening, &mut |step, next| {
                    is_stuck = false;
                    step.parts.iter().for_each(|part| self.taken[part.1] = true);
                    match step.faults {
                        0 if *next == now => {}
                        0 => self.arrive(next, &mut canonizer, Some(parent)),
                        faults => {
                            let is_broken = |id: &PropertyId| {
                                machine.model().properties[*id]
                                    .fault()
                                    .is_some_and(|kind| faults >> kind as u8 & 1 == 1)
                            };
                            self.break_those(
                                parent,
                                &self.unbroken.iter().copied().filter(is_broken).collect::<Vec<_>>(),
                            );
                        }
                    }
                });
            }
            self.stuck.extend(is_stuck.then_some(parent));
            self.cursor += 1;
        }
        self.cursor < self.store.len()
    }

    /// For each location, whether some state so far has a process in it.
    pub fn locations(&self) -> IndexVec<LocationId, bool> {
        let mut reached: IndexVec<LocationId, bool> = self.machine.model().locations.iter().map(|_| false).collect();
        let (mut left, mut frame) = (reached.len(), Frame::default());
        // The first states and the last have most locations between them.
        let (early, late) = (0..self.states() / 2, (self.states() / 2..self.states()).rev());
        for index in itertools::interleave(late, early) {
            self.store.load(index, &mut frame);
            for at in self.machine.locations(&frame) {
                left -= usize::from(!std::mem::replace(&mut reached[at], true));
            }
            if left == 0 {
                break;
            }
        }
        reached
    }

    /// The state that arrived as this number.
    pub fn state(&self, index: usize) -> Frame {
        let mut frame = Frame::default();
        self.store.load(index, &mut frame);
        frame
    }

    /// A shortest run to a state, and then a step that faults so.
    pub fn run_to(&self, state: usize, fault: Option<FaultKind>) -> Run {
        let path = std::iter::successors(Some(state), |&index| {
            Some(self.parents[index] as usize).filter(|&parent| parent != index)
        });
        let mut frames: Vec<Frame> = path.map(|index| self.state(index)).collect();
        frames.reverse();
        Run { frames, fault }
    }
}

/// For a state whose values of each scalarset are the first ones.
pub fn count_used(machine: &Machine, frame: &Frame, used: &mut IndexVec<DomainId, i64>) {
    used.raw.clear();
    used.resize(machine.instance.values.len(), 0);
    if used.is_empty() {
        return;
    }
    let cells = frame.cells.iter().copied().zip(machine.common_values.iter().chain(machine.own_values.iter().cycle()));
    let fields = frame.messages.iter().flat_map(|message| {
        message.fields.map(i64::from).into_iter().zip(&machine.fields.raw[usize::from(message.event)])
    });
    for (value, own) in cells.chain(fields) {
        if let Kind::Datum(domain, fixed) = own.kind {
            used[domain] = used[domain].max(value - fixed + 1);
        }
    }
}
