//! The states of an instance with all steps between them, the duties that each step does, and those that are ready in each state.

use ahash::AHashMap;
use caloris_language::model::{Fairness, HandlerId, Plant, StepKind};
use caloris_limits::meter;
use index_vec::IndexVec;

use crate::runs::Label;
use crate::states::machine::{ARRIVED, Machine, State};
use crate::states::store::Packing;
use crate::steps::{Move, Moves, Rows, Starts, Stepper, System};

/// Where a step leads, and the set of duties that it does.
pub type Edge = (u32, u32);

/// Ascending lists of numbers, each kept once. The first is empty.
pub struct Sets {
    all: Vec<Box<[u32]>>,
    known: Rows,
}

impl Default for Sets {
    fn default() -> Self {
        let mut sets = Self { all: Vec::new(), known: Rows::default() };
        sets.intern(&mut Vec::new());
        sets
    }
}

impl Sets {
    pub fn intern(&mut self, members: &mut Vec<u32>) -> u32 {
        members.sort_unstable();
        members.dedup();
        self.known.get(members).unwrap_or_else(|| {
            self.known.insert(members, self.all.len() as u32);
            self.all.push(members[..].into());
            self.all.len() as u32 - 1
        })
    }

    pub fn get(&self, set: u32) -> &[u32] {
        &self.all[set as usize]
    }
}

pub struct Graph {
    packing: Packing,
    /// The key of each state, and where it begins.
    words: Vec<u32>,
    places: Vec<usize>,
    numbers: Rows,
    starts: Starts,
    /// How many of the first states are initial.
    pub initial: usize,
    /// For each state that is expanded: where its edges end, the atoms that hold in it, and the duties that are ready.
    ends: Vec<usize>,
    pub truths: Vec<u32>,
    pub ready: Vec<u32>,
    edges: Vec<Edge>,
    pub sets: Sets,
    /// By process, handler and message.
    duties: AHashMap<(usize, HandlerId, i64), u32>,
    originals: IndexVec<HandlerId, Option<HandlerId>>,
    pub is_strong: Vec<bool>,
    pub is_tight: bool,
    pub depth: u64,
    layer_end: usize,
}

impl Graph {
    pub fn new(system: &System) -> Self {
        let (model, mut first) = (system.model(), AHashMap::new());
        let originals = model
            .handlers
            .iter_enumerated()
            .map(|(id, own)| (own.fairness != Fairness::Unfair).then(|| *first.entry(own.head.start).or_insert(id)));
        let (words, places, numbers, initial, ends, truths, ready, edges, sets, duties) = Default::default();
        let (packing, starts, originals) =
            (Packing::new(&system.machine), Starts::new(&system.machine), originals.collect());
        let (is_strong, is_tight, depth, layer_end) = Default::default();
        Self {
            packing,
            words,
            places,
            numbers,
            starts,
            initial,
            ends,
            truths,
            ready,
            edges,
            sets,
            duties,
            originals,
            is_strong,
            is_tight,
            depth,
            layer_end,
        }
    }

    pub fn expanded(&self) -> usize {
        self.ends.len()
    }

    pub fn is_whole(&self) -> bool {
        self.starts.is_done() && self.expanded() == self.places.len()
    }

    pub fn state(&self, number: u32) -> Vec<u32> {
        let mut state = vec![0; self.packing.order.len()];
        self.packing.unpack(&self.words[self.places[number as usize]..], &mut state);
        state
    }

    pub fn edges(&self, state: u32) -> &[Edge] {
        &self.edges[state.checked_sub(1).map_or(0, |before| self.ends[before as usize])..self.ends[state as usize]]
    }

    fn number(&mut self, machine: &Machine, state: &State) -> u32 {
        meter::spend(4);
        let start = self.words.len();
        self.packing.pack(state, &mut self.words);
        if let Some(known) = self.numbers.get(&self.words[start..]) {
            self.words.truncate(start);
            return known;
        } else if self.words.len() >= 1 << 30 {
            meter::too_large("the instance has too many states for explicit search");
        }
        machine.owe(56 + 12 * (self.words.len() - start));
        self.numbers.insert(&self.words[start..], self.places.len() as u32);
        self.places.push(start);
        self.places.len() as u32 - 1
    }

    /// Those that the step does if it is taken.
    fn duties(&mut self, system: &System, moves: &Moves<'_>, step: &Move) -> Vec<u32> {
        let (model, message) = (system.model(), if let StepKind::Delivery(_) = step.kind { step.taken } else { -1 });
        let owed = moves.parts(step).iter().filter(|_| step.taken & ARRIVED == 0);
        let duty = |&(process, outcome): &(usize, &crate::steps::Outcome)| {
            Some(*self.duties.entry((process, self.originals[outcome.handler]?, message)).or_insert_with(|| {
                self.is_strong.push(
                    model.handlers[outcome.handler].fairness == Fairness::Strong
                        || model.has_planted(Plant::StrongForWeak),
                );
                self.is_strong.len() as u32 - 1
            }))
        };
        owed.filter_map(duty).collect()
    }

    fn edge(&mut self, system: &System, from: u32, moves: &Moves<'_>, step: &Move) -> (Option<Edge>, u32) {
        let mut duties = self.duties(system, moves, step);
        let done = self.sets.intern(&mut duties);
        (
            step.is_taken().then(|| (moves.next(step).map_or(from, |next| self.number(&system.machine, next)), done)),
            done,
        )
    }

    /// Adds a state, or the steps of one. Returns whether there was any left.
    pub fn advance(&mut self, stepper: &mut Stepper<'_>) -> bool {
        let (system, from) = (stepper.system, self.expanded());
        if !self.starts.is_done() {
            self.starts.next(stepper).map(|state| self.number(&system.machine, &state));
            self.initial = self.places.len();
            return true;
        } else if self.is_whole() {
            return false;
        } else if from == self.layer_end {
            (self.layer_end, self.depth) = (self.places.len(), self.depth + 1);
        }
        let (now, mut moves, mut ready, mut edges) =
            (self.state(from as u32), Moves::default(), Vec::new(), Vec::new());
        stepper.list(&now, &mut moves);
        for step in &moves.all {
            // A duty is ready even if its step would fault or pass a bound.
            let (edge, duties) = self.edge(system, from as u32, &moves, step);
            ready.extend(self.sets.get(duties));
            edges.extend(edge.filter(|&own| own != (from as u32, 0)));
            self.is_tight |= step.passed.is_some_and(|bound| system.machine.instance.assumed.contains(&bound));
        }
        edges.sort_unstable();
        edges.dedup();
        system.machine.owe(12 * edges.len() + 4 * ready.len());
        self.edges.extend(edges);
        self.ends.push(self.edges.len());
        self.ready.push(self.sets.intern(&mut ready));
        let mut truths = (0..system.within().start as u32).filter(|&atom| stepper.holds(atom as usize, &now)).collect();
        self.truths.push(self.sets.intern(&mut truths));
        true
    }

    pub fn label(&mut self, stepper: &mut Stepper<'_>, from: u32, edge: Edge) -> Option<Label> {
        let mut moves = Moves::default();
        stepper.list(&self.state(from), &mut moves);
        let step = moves.all.iter().find(|step| self.edge(stepper.system, from, &moves, step).0 == Some(edge))?;
        Some(Label::of(&moves, step))
    }
}
