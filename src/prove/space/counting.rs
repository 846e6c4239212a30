//! The counter encoding: exactly n processes, or with saturating counters every n from 2 on.
//!
//! Soundness rests on this. Anonymous processes in one local state are interchangeable, so their number
//! is all that matters; and a saturating counter's steps cover those of every number it stands for.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Arithmetic, Counter, Counters, Pace, Rule};

use super::counter_errors::Errors;
use super::{Alphabet, Growth, Space, counter_trace};
use crate::analysis::scalarset::DomainId;
use crate::blast::{Blaster, StepKind, TableRule};
use crate::interpret::Trace;
use crate::prove::{Encoding, Invariant, PropertyId};

/// Passes over the local moves before a piece is handed on unfinished, to be looked at for errors.
const PASSES: usize = 4;
/// Small separate pieces are cheaper than their union, until there are more than this many.
const PIECES: usize = 24;

#[derive(Debug)]
pub struct CounterSystem {
    pub alphabet: Arc<Alphabet>,
    /// One for each local state, and two more for the participants of a step that faults.
    pub counters: Counters,
    /// `None` for saturating counters.
    pub processes: Option<u64>,
    /// For saturating counters, the later states that each state never occurs with.
    pub exclusions: Vec<Vec<Counter>>,
    pub(super) rules: Vec<TableRule>,
    pub(super) faulty_rules: Vec<TableRule>,
}

impl CounterSystem {
    pub fn exact(alphabet: &Arc<Alphabet>, processes: u64) -> Self {
        Self::new(alphabet, Some(processes), Arithmetic::Exact, processes)
    }

    /// The alphabet must come from views of two processes.
    pub fn saturating(alphabet: &Arc<Alphabet>, top: u64) -> Self {
        let excluded = |a: Counter| (a + 1..alphabet.states().end).filter(|&b| !alphabet.together(a, b)).collect();
        Self {
            exclusions: alphabet.states().map(excluded).collect(),
            ..Self::new(alphabet, None, Arithmetic::Saturating(top), top)
        }
    }

    fn new(alphabet: &Arc<Alphabet>, processes: Option<u64>, arithmetic: Arithmetic, most: u64) -> Self {
        let rules = |faulty| alphabet.table.rules(processes.unwrap_or(u64::MAX), faulty);
        let (rules, faulty_rules) = (rules(false), rules(true));
        let bounds = alphabet.states().map(|state| if alphabet.together(state, state) { most } else { 1 });
        let bounds: Vec<u64> = bounds.chain([if faulty_rules.is_empty() { 0 } else { most }; 2]).collect();
        let counters = Counters::new(&bounds, arithmetic);
        Self { alphabet: Arc::clone(alphabet), counters, processes, exclusions: Vec::new(), rules, faulty_rules }
    }

    pub fn initial_state(&self) -> Counter {
        let initial = self.alphabet.table.block.initial(1);
        self.alphabet
            .states()
            .find(|&state| self.alphabet.is_in(state, &initial))
            .expect("the initial state is reached")
    }

    fn initial(&self) -> Bdd {
        let (least, most) = match (self.processes, self.counters.arithmetic()) {
            (_, Arithmetic::Saturating(top)) => (top.min(2), top),
            (processes, Arithmetic::Exact) => (processes.unwrap_or(1), processes.unwrap_or(1)),
        };
        self.counters.only(self.initial_state(), least..=most)
    }

    /// Drops configurations that the views rule out, and so no run has.
    fn prune(&self, mut set: Bdd) -> Bdd {
        if self.exclusions.is_empty() || set.is_false() {
            return set;
        }
        let occupied = self.counters.occupied(&set);
        for (state, excluded) in self.exclusions.iter().enumerate().filter(|(state, _)| occupied[*state]) {
            let excluded: Vec<Counter> = excluded.iter().copied().filter(|&other| occupied[other]).collect();
            if !excluded.is_empty() {
                set = set.and(&self.counters.zero([state]).or(&self.counters.zero(excluded)));
            }
        }
        set
    }

    /// The first rule with which one of `states` faults, and the configurations that it leads to.
    pub(super) fn fault(&self, states: &Bdd) -> Option<(&TableRule, Bdd)> {
        self.faulty_rules.first()?;
        let (occupied, sound) = (self.counters.occupied(states), self.counters.zero([self.alphabet.table.fault()]));
        let image = |rule: &TableRule| self.counters.image(states, &occupied, &rule.rule, Pace::Single).minus(&sound);
        self.faulty_rules.iter().map(|rule| (rule, image(rule))).find(|(_, image)| !image.is_false())
    }

    /// The kinds of broadcasts and agreements that happen in none of `states`.
    pub fn blocked_kinds(&self, states: &Bdd) -> BTreeSet<StepKind> {
        let occupied = self.counters.occupied(states);
        let synchronised =
            self.rules.iter().chain(&self.faulty_rules).filter(|rule| matches!(rule.rule, Rule::Sync(_)));
        let mut blocked: BTreeSet<StepKind> = synchronised.clone().map(|rule| rule.kind).collect();
        for TableRule { kind, rule, .. } in synchronised {
            if blocked.contains(kind) && !self.counters.image(states, &occupied, rule, Pace::Single).is_false() {
                blocked.remove(kind);
            }
        }
        blocked
    }
}

pub struct CounterSpace {
    system: Arc<CounterSystem>,
    blaster: Arc<Blaster>,
    reached: Bdd,
    pending: VecDeque<Bdd>,
    iterations: u64,
    errors: BTreeMap<PropertyId, Errors>,
}

impl CounterSpace {
    pub fn new(blaster: &Arc<Blaster>, system: CounterSystem) -> Self {
        let pending = VecDeque::from([system.initial()]);
        let (system, blaster) = (Arc::new(system), Arc::clone(blaster));
        Self { system, blaster, reached: Bdd::FALSE, pending, iterations: 0, errors: BTreeMap::new() }
    }

    /// Closes `start` under local moves and rendezvous. Returns the states whose moves have all been
    /// taken, and those that still wait for theirs.
    fn close(&self, start: Bdd) -> (Bdd, Bdd) {
        let counters = &self.system.counters;
        let (mut closed, mut frontier) = (Bdd::FALSE, start);
        for _ in 0..PASSES {
            if frontier.is_false() {
                break;
            }
            closed = closed.or(&frontier);
            let mut occupied = counters.occupied(&frontier);
            for rule in &self.system.rules {
                let Rule::Moves(moves) = &rule.rule else { continue };
                let image = counters.image(&frontier, &occupied, &rule.rule, Pace::Accelerated);
                if !image.is_false() {
                    // A single move's image holds the states that it starts from.
                    frontier = if moves.len() == 1 { image } else { frontier.or(&image) };
                    moves.iter().for_each(|change| occupied[change.to] = true);
                }
            }
            frontier = self.system.prune(frontier.minus(&closed).minus(&self.reached));
        }
        (closed, frontier)
    }
}

impl Space for CounterSpace {
    fn encoding(&self) -> Encoding {
        Encoding::Counter
    }

    fn grow(&mut self) -> Growth {
        if self.pending.len() > if self.system.processes.is_some() { PIECES } else { 1 } {
            self.pending = VecDeque::from([Bdd::any(self.pending.iter().cloned())]);
        }
        let Some(piece) = self.pending.front() else { return Growth::Done };
        let (new, unfinished) = self.close(self.system.prune(piece.minus(&self.reached)));
        let mut images = vec![unfinished];
        if !new.is_false() {
            let (counters, occupied) = (&self.system.counters, self.system.counters.occupied(&new));
            let synchronised = self.system.rules.iter().filter(|rule| matches!(rule.rule, Rule::Sync(_)));
            images.extend(synchronised.map(|rule| counters.image(&new, &occupied, &rule.rule, Pace::Accelerated)));
            self.reached = self.reached.or(&new);
            self.iterations += 1;
        }
        self.pending.pop_front();
        self.pending.extend(images.into_iter().filter(|image| !image.is_false()));
        Growth::New(new)
    }

    fn reached(&self) -> &Bdd {
        &self.reached
    }

    fn iterations(&self) -> u64 {
        self.iterations
    }

    fn invariant(&self) -> Invariant {
        Invariant::Counters(Arc::clone(&self.system), self.reached.clone())
    }

    fn breaking(&mut self, property: PropertyId, states: &Bdd) -> Bdd {
        let system = &self.system;
        match &self.blaster.slice.model().properties[property].formula {
            Some(formula) => self
                .errors
                .entry(property)
                .or_insert_with(|| Errors::new(&self.blaster, system, formula))
                .among(system, states),
            // The trace finds the faulting state among these.
            None => system.fault(states).map_or(Bdd::FALSE, |_| states.clone()),
        }
    }

    fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        let alphabet = &self.system.alphabet;
        let held = (0..count).fold(states.clone(), |states, rank| {
            let holding = alphabet.table.block.holding(domain, rank, 0..1);
            states.minus(&self.system.counters.zero(alphabet.states().filter(|&state| alphabet.is_in(state, &holding))))
        });
        !held.is_false()
    }

    fn initial(&self) -> Bdd {
        self.system.initial()
    }

    fn successors(&mut self, states: &Bdd, pace: Pace) -> Bdd {
        let counters = &self.system.counters;
        let occupied = counters.occupied(states);
        Bdd::any(self.system.rules.iter().map(|rule| counters.image(states, &occupied, &rule.rule, pace)))
    }

    fn trace(&mut self, layers: &[Bdd], pace: Pace, ends: &Bdd, faults: bool) -> Result<Trace, String> {
        counter_trace::trace(&self.system, layers, pace, ends, faults)
    }
}
