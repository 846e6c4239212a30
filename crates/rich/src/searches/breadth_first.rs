//! Breadth-first search of one instance.
//!
//! A batch of states is expanded by all threads, and then each shard of the store takes its successors. States are numbered
//! by their first parent and then by their step, as one thread would number them.

use crate::states::machine::Machine;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use caloris_language::interpret::{self, Trace, Value};
use caloris_language::model::{EventId, Expr, FaultKind, PropertyId};
use caloris_language::{Instance, Program};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use super::crew::{self, Crew};
use super::findings::{self, Findings, Sightings};
use crate::runs::Course;
use crate::states::machine::State;
use crate::states::store::{self, Packing, Place, SHARDS, Store};
use crate::steps::{Moves, Setup, Starts, Stepper, System};

/// The states of one task, and the most of one batch.
const TASK: usize = 256;
const BATCH: usize = 1 << 13;
/// Up to this many states a batch is one task, and its work is counted as it is done.
const NARROW: usize = 16 * TASK;
const RECENT: usize = 1 << 12;
const NO_PLACE: Place = Place::MAX;

pub struct Search {
    pub(crate) crew: Crew,
    store: Store,
    /// For each state, the one that led to it, if runs are wanted. An initial state has itself.
    parents: Option<Vec<u32>>,
    found: Findings,
    starts: Starts,
    /// The next state to take steps from, and the first of the layer after it.
    cursor: usize,
    layer_end: usize,
    /// The states of the layer that is being expanded, and of the one before.
    layers: (usize, usize),
    depth: u64,
    charge: Charge,
}

/// The states that one task has come to.
#[derive(Default)]
struct Arrivals {
    words: Vec<u32>,
    /// For each, where its key ends, its hash, and its parent.
    all: Vec<(u32, u32, u32)>,
    /// The last one with each short hash, in a task that is large enough to gain from that.
    recent: Vec<u32>,
    /// Their indices by shard, and where each shard's begin.
    sorted: Vec<u32>,
    firsts: Vec<u32>,
    /// Where the store has put those that are new.
    places: Vec<AtomicU32>,
    charge: Charge,
}

impl Arrivals {
    #[inline]
    fn push(&mut self, packing: &Packing, state: &State, parent: u32) {
        let start = self.words.len();
        packing.pack(state, &mut self.words);
        let (hash, own) = (store::hash(&self.words[start..]), self.all.len() as u32);
        // Siblings have many successors in common, and this is far cheaper than asking the store.
        if let Some(slot) = self.recent.get_mut(hash as usize % RECENT) {
            let is_it = |known: usize| {
                let first = known.checked_sub(1).map_or(0, |before| self.all[before].0 as usize);
                self.all[known].1 == hash
                    && self.words[first..self.all[known].0 as usize].iter().eq(&self.words[start..])
            };
            if *slot < own && is_it(*slot as usize) {
                return self.words.truncate(start);
            }
            *slot = own;
        }
        self.all.push((self.words.len() as u32, hash, parent));
        if self.all.len().is_multiple_of(1 << 14) {
            self.charge.add((32 + 8 * (self.words.len() - start)) << 14);
        }
    }

    fn sort(mut self) -> Self {
        let mut ends = vec![0; SHARDS + 1];
        self.recent = Vec::new();
        self.all.iter().for_each(|own| ends[store::shard_of(own.1) + 1] += 1);
        (0..SHARDS).for_each(|shard| ends[shard + 1] += ends[shard]);
        (self.firsts, self.sorted) = (ends.clone(), vec![0; self.all.len()]);
        for (index, own) in self.all.iter().enumerate() {
            let next = &mut ends[store::shard_of(own.1)];
            self.sorted[*next as usize] = index as u32;
            *next += 1;
        }
        self.places = self.all.iter().map(|_| AtomicU32::new(NO_PLACE)).collect();
        self
    }
}

fn tasks(all: Range<usize>) -> impl ExactSizeIterator<Item = Range<usize>> {
    all.clone().step_by(TASK).map(move |start| start..all.end.min(start + TASK))
}

fn expand(stepper: &mut Stepper<'_>, store: &Store, parents: Range<usize>) -> (Arrivals, Sightings) {
    let (model, machine) = (stepper.system.model(), &stepper.system.machine);
    let (mut arrivals, mut seen, mut moves) = (Arrivals::default(), Sightings::new(model), Moves::default());
    let (mut now, mut next) = (vec![0; machine.width()], vec![0; machine.width()]);
    arrivals.recent.resize(if parents.len() == TASK { RECENT } else { 0 }, u32::MAX);
    let mut count = 0;
    for parent in parents {
        store.packing.unpack(store.words(store.places[parent]), &mut now);
        stepper.list(&now, &mut moves);
        seen.steps(&machine.instance, parent, &moves);
        let waits = |process| !model.locations[machine.location(&now, process)].handlers.is_empty();
        if moves.all.is_empty() && (0..machine.population).any(waits) {
            seen.stuck.get_or_insert(parent);
        }
        for mut state in moves.all.iter().filter_map(|step| moves.next(step)) {
            if stepper.system.symmetry.is_used() {
                next.copy_from_slice(state);
                stepper.canonize(&mut next);
                state = &next;
            }
            arrivals.push(&store.packing, state, parent as u32);
            count += 1;
        }
    }
    stepper.work += 3 * count;
    (arrivals.sort(), seen)
}

impl Search {
    /// Meets every reachable state. Refuses, through the meter, what does not fit. A search that the meter has stopped
    /// cannot go on.
    pub fn whole(program: &Arc<Program>, instance: Instance) -> Self {
        let found = Findings::new(&program.model, Vec::new(), Vec::new()).0;
        Self { parents: None, ..Self::of(System::new(program, instance, Setup::default()), found, 1) }
    }

    /// Meets a renaming of every reachable state, but for its dead messages, and at the same depth.
    pub fn reduced(
        program: &Arc<Program>,
        instance: Instance,
        properties: Vec<PropertyId>,
        watched: Vec<(usize, Expr)>,
    ) -> Self {
        let (found, conditions) = Findings::new(&program.model, properties, watched);
        let setup = Setup { conditions, renames: true, drops_dead_messages: true, ..Setup::default() };
        Self::of(System::new(program, instance, setup), found, 1)
    }

    fn of(system: System, found: Findings, threads: usize) -> Self {
        let (store, starts) = (Store::new(&system.machine), Starts::new(&system.machine));
        let (parents, (cursor, layer_end, layers, depth, charge)) = (Some(Vec::new()), Default::default());
        Self {
            crew: Crew::new(system, threads),
            store,
            parents,
            found,
            starts,
            cursor,
            layer_end,
            layers,
            depth,
            charge,
        }
    }

    pub fn on(mut self, threads: usize) -> Self {
        self.crew.set_threads(threads);
        self
    }

    pub fn instance(&self) -> &Instance {
        &self.crew.system.machine.instance
    }

    pub fn states(&self) -> usize {
        self.store.places.len()
    }

    /// The steps to the states that are being added.
    pub fn depth(&self) -> u64 {
        self.depth
    }

    /// No run of up to this many steps has a state that is yet to be met.
    pub fn complete_depth(&self) -> Option<u64> {
        self.depth.checked_sub(1)
    }

    /// Whether the last layer had more than twice the states of the one before.
    pub fn is_exploding(&self) -> bool {
        self.layers.0 > 2 * self.layers.1
    }

    /// Frees all that only searching needs.
    pub(crate) fn into_states(mut self) -> (Machine, Store) {
        self.store.close();
        (self.crew.system.machine, self.store)
    }

    pub fn bytes(&self) -> usize {
        self.crew.system.machine.bytes() + self.states() * (24 + self.crew.system.machine.width())
    }

    pub fn found(&self) -> &Findings {
        &self.found
    }

    pub fn found_mut(&mut self) -> &mut Findings {
        &mut self.found
    }

    /// Stores the new states, and tests them.
    fn admit(&mut self, all: &[Arrivals]) {
        let (first, Store { packing, shards, places }) = (self.states(), &mut self.store);
        let threads = if all.len() > 1 { self.crew.threads() } else { 1 };
        crew::share(&mut vec![(); threads], shards.iter_mut().enumerate(), |(), (number, shard)| {
            for own in all {
                for &index in &own.sorted[own.firsts[number] as usize..own.firsts[number + 1] as usize] {
                    let (index, (end, hash, _)) = (index as usize, own.all[index as usize]);
                    let start = index.checked_sub(1).map_or(0, |before| own.all[before].0);
                    if let Some(place) = shard.add(packing, &own.words[start as usize..end as usize], hash) {
                        own.places[index].store(place, Relaxed);
                    }
                }
            }
        });
        for (place, &(.., parent)) in all.iter().flat_map(|own| own.places.iter().zip(&own.all)) {
            if place.load(Relaxed) != NO_PLACE {
                self.parents.iter_mut().for_each(|all| all.push(parent.min(places.len() as u32)));
                places.push(place.load(Relaxed));
            }
        }
        self.charge.add(8 * (places.len() - first));
        let (store, open) = (&self.store, self.found.open());
        let new = first..if open.is_empty() { first } else { store.places.len() };
        let test = |stepper: &mut Stepper<'_>, new: Range<usize>| {
            let (mut open, mut failed, mut state) = (open.clone(), Vec::new(), vec![0; store.packing.order.len()]);
            for number in new {
                store.packing.unpack(store.words(store.places[number]), &mut state);
                findings::test(stepper, (number, &state), &mut open, &mut failed);
            }
            failed
        };
        let failed = match self.cursor.max(first) < NARROW {
            true => self.crew.with(|stepper| test(stepper, new)),
            false => self.crew.each(tasks(new), test).concat(),
        };
        failed.into_iter().for_each(|(condition, state)| self.found.fail(condition, state, Some(self.depth)));
    }

    fn start(&mut self) {
        let (mut arrivals, mut seen) = (Arrivals::default(), Sightings::new(self.crew.system.model()));
        self.crew.with(|stepper| {
            for _ in 0..(self.store.places.len() / 16).clamp(16, BATCH) {
                let Some(mut state) = self.starts.next(stepper) else { continue };
                seen.start(&stepper.system.machine, &state);
                stepper.canonize(&mut state);
                arrivals.push(&self.store.packing, &state, u32::MAX);
            }
        });
        self.found.add(self.crew.system.model(), seen, Some(0));
        self.admit(&[arrivals.sort()]);
    }

    fn step(&mut self) {
        if !self.starts.is_done() {
            return self.start();
        } else if self.cursor == self.layer_end {
            self.layers = (self.states() - self.layer_end, self.layers.0);
            (self.layer_end, self.depth) = (self.states(), self.depth + 1);
        }
        let (store, end) = (&self.store, self.layer_end.min(self.cursor + (self.states() / 16).clamp(4, BATCH)));
        let (all, seen): (Vec<_>, Vec<_>) =
            self.crew.each(tasks(self.cursor..end), |own, parents| expand(own, store, parents)).into_iter().unzip();
        if let Some(system) = self.crew.system.mended() {
            return *self = Self::of(system, self.found.restarted(), self.crew.threads());
        }
        seen.into_iter().for_each(|own| self.found.add(self.crew.system.model(), own, Some(self.depth)));
        self.admit(&all);
        self.cursor = end;
    }

    /// Goes on for about this much work, or to a violation. Returns whether states are left to take steps from.
    pub fn advance(&mut self, work: u64) -> bool {
        let end = meter::work().saturating_add(work);
        while meter::work() < end && self.found.violations.is_empty() {
            if self.starts.is_done() && self.cursor == self.states() {
                return false;
            } else if self.states() < NARROW {
                meter::spend(SHARDS as u64);
                self.step();
                self.crew.take_work();
            } else {
                meter::uncounted(|| self.step());
                meter::spend(SHARDS as u64 + self.crew.take_work());
            }
        }
        true
    }

    /// The state that arrived as this number.
    pub fn state(&self, index: usize) -> interpret::State {
        self.crew.system.machine.state(&self.store.state(index))
    }

    /// A shortest run to a state, and then a step that faults so. `None` if the interpreter does not bear it out.
    pub fn run_to(&mut self, state: usize, fault: Option<FaultKind>) -> Option<Trace> {
        let parents = self.parents.as_ref()?;
        let back =
            std::iter::successors(Some(state), |&own| Some(parents[own] as usize).filter(|&parent| parent != own));
        let path = back.map(|index| self.store.state(index)).collect_vec();
        let single_step = |stepper: &mut Stepper<'_>, from: &State, to: Option<&State>| {
            let Some(to) = to else { return Some(Vec::new()) };
            let mut moves = Moves::default();
            stepper.list(from, &mut moves);
            let next =
                moves.all.iter().filter_map(|step| moves.next(step)).find(|next| stepper.is_renamed_to(next, to))?;
            Some(vec![next.to_vec()])
        };
        meter::uncounted(|| {
            self.crew.with(|stepper| Course::along(stepper, path.iter().rev(), fault, single_step)?.trace(stepper))
        })
    }

    /// Searches to the end, and gives the event and the fields of each message that is ever in flight.
    pub fn all_messages(&mut self) -> BTreeSet<(EventId, Vec<Value>)> {
        while self.advance(u64::MAX) {}
        let states = (0..self.states()).inspect(|_| meter::spend(32));
        states.flat_map(|index| self.state(index).network.into_keys()).map(|own| (own.event, own.values)).collect()
    }
}
