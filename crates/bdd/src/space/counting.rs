//! The counter encoding: exactly n processes, or with saturating counters every n from 2 on.
//!
//! Soundness rests on this. Anonymous processes in one local state are interchangeable, so their number
//! is all that matters; and a saturating counter's steps cover those of every number it stands for.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Constraint, Counter, Pace, Rule};
use caloris_language::domains::DomainId;
use caloris_language::interpret::Trace;
use caloris_language::model::{Claim, FaultKind, PropertyId};

use super::{CounterSystem, Growth, Space, counter_trace};
use crate::space::{Encoding, StateSet};

/// Passes over the local moves before a piece is handed on unfinished, to be looked at for errors.
const PASSES: usize = 4;
/// Small separate pieces are cheaper than their union, until there are more than this many.
const PIECES: usize = 24;

pub struct CounterSpace {
    system: Arc<CounterSystem>,

    reached: Bdd,
    pending: VecDeque<Bdd>,
    iterations: u64,
    errors: BTreeMap<PropertyId, Constraint>,
}

impl CounterSpace {
    pub fn new(system: CounterSystem) -> Self {
        let pending = VecDeque::from([system.initial()]);
        Self { system: Arc::new(system), reached: Bdd::FALSE, pending, iterations: 0, errors: BTreeMap::new() }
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
                let image = self.system.image(&frontier, &occupied, rule, Pace::Accelerated);
                if !image.is_false() {
                    // A single move's image holds the states that it starts from.
                    frontier =
                        if moves.len() == 1 && rule.guard == Constraint::TRUE { image } else { frontier.or(&image) };
                    moves.iter().for_each(|change| occupied[change.to] = true);
                }
            }
            frontier = self.system.prune(frontier.minus(&closed).minus(&self.reached));
        }
        (closed, frontier)
    }
}

impl CounterSpace {
    /// Those of `states` in which a value of the domain with one of these codes is held.
    fn holding(&self, domain: DomainId, codes: std::ops::RangeInclusive<u128>, states: &Bdd) -> Bdd {
        let classes = self.system.classes();
        let [own, shared] = [(0..1, false), (0..0, true)]
            .map(|(blocks, shared)| classes.blocks.holding(domain, codes.clone(), blocks, shared));
        let holds = |&class: &Counter| {
            classes
                .is_in(class, if classes.all[class].holders == crate::blast::Holders::Shared { &shared } else { &own })
        };
        states.minus(&self.system.counters.zero(classes.all.indices().filter(holds)))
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
            let occupied = self.system.counters.occupied(&new);
            let synchronised = self.system.rules.iter().filter(|rule| matches!(rule.rule, Rule::Sync(_)));
            images.extend(synchronised.map(|rule| self.system.image(&new, &occupied, rule, Pace::Accelerated)));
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

    fn invariant(&self) -> StateSet {
        StateSet::Counters(Arc::clone(&self.system), self.reached.clone())
    }

    fn breaking(&mut self, property: PropertyId, states: &Bdd) -> Bdd {
        let (system, classes) = (&self.system, self.system.classes());
        match &classes.blocks.model().properties[property].claim {
            Claim::Always(condition, _) => {
                let errors = self
                    .errors
                    .entry(property)
                    .or_insert_with(|| classes.may_have(condition, false, &classes.all.indices().collect::<Vec<_>>()));
                system.counters.among(states, errors)
            }
            // The trace finds the faulting state among these.
            Claim::Live(..) => caloris_language::model::decline(),
            Claim::Never(fault) => system.fault(states, *fault).map_or(Bdd::FALSE, |_| states.clone()),
        }
    }

    fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        let constants = self.system.classes().blocks.shape.slice.program.data.domains[domain].fixed();
        !(constants..constants + count)
            .fold(states.clone(), |states, code| self.holding(domain, code..=code, &states))
            .is_false()
    }

    fn holds_from(&self, domain: DomainId, code: u128, states: &Bdd) -> bool {
        !self.holding(domain, code..=i128::MAX as u128, states).is_false()
    }

    fn initial(&self) -> Bdd {
        self.system.initial()
    }

    fn successors(&mut self, states: &Bdd, pace: Pace) -> Bdd {
        let occupied = self.system.counters.occupied(states);
        Bdd::any(self.system.rules.iter().map(|rule| self.system.image(states, &occupied, rule, pace)))
    }

    fn trace(&mut self, layers: &[Bdd], pace: Pace, ends: &Bdd, fault: Option<FaultKind>) -> Result<Trace, String> {
        counter_trace::trace(&self.system, layers, pace, ends, fault)
    }
}
