//! Seeded random walks, for first violations and for samples of what is reachable.

use caloris_language::model::{HandlerId, PropertyId};
use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};

use crate::code::Context;
use crate::layout::{Frame, Message};
use crate::machine::Machine;
use crate::starts::Starts;
use crate::steps::{Opening, Stepper};

/// Tries for each opening of a state, before it is taken to have no step.
const PATIENCE: usize = 6;
/// How much rarer a step is, as a power of two, for a process that lags or a message that crosses a partition.
const LAG: u8 = 6;

pub struct Walker<'a> {
    machine: &'a Machine,
    starts: Starts,
    stepper: Stepper<'a>,
    random: fastrand::Rng,
    /// How rarely this walk takes each handler, and last each event, as a power of two. A step that undoes
    /// progress would otherwise keep every walk shallow.
    rarity: Vec<u8>,
    /// The processes that lag, and one side of a partition of the network. Faults of agreement mostly need one of them.
    slow: u64,
    side: u64,
    /// The handlers that some step has taken.
    pub taken: IndexVec<HandlerId, bool>,
    openings: Vec<Opening>,
}

impl<'a> Walker<'a> {
    pub fn new(machine: &'a Machine, seed: u64) -> Self {
        let (mut stepper, mut random) = (Stepper::new(machine), fastrand::Rng::with_seed(seed));
        stepper.random = Some(random.fork());
        Self {
            machine,
            starts: Starts::new(machine),
            stepper,
            random,
            rarity: Vec::new(),
            taken: index_vec![false; machine.model().handlers.len()],
            slow: 0,
            side: 0,
            openings: Vec::new(),
        }
    }

    pub fn start(&mut self) -> Option<Frame> {
        self.start_where(&|_| 0)
    }

    /// An initial state for which `misfit`, a count of what is wrong with it, is 0.
    pub fn start_where(&mut self, misfit: &dyn Fn(&Frame) -> usize) -> Option<Frame> {
        self.starts.random(self.machine, &mut self.random, misfit)
    }

    /// Draws how rare each step is on the next walk.
    pub fn draw_rarities(&mut self) {
        let (model, random) = (self.machine.model(), &mut self.random);
        let odds = random.u8(2..6);
        self.rarity.clear();
        for (index, handler) in model.handlers.iter().enumerate() {
            // The copies of a handler for every location are one.
            let original = model.handlers.raw[..index]
                .iter()
                .rposition(|own| own.head == handler.head)
                .filter(|_| handler.head.start < model.locations[handler.location].span.start);
            self.rarity.push(
                original
                    .map_or_else(|| if random.u8(..odds) == 0 { random.u8(2..7) } else { 0 }, |own| self.rarity[own]),
            );
        }
        self.rarity.extend(model.events.iter().map(|_| if random.u8(..odds) == 0 { random.u8(1..5) } else { 0 }));
        self.slow = if random.bool() { random.u64(..) & random.u64(..) } else { 0 };
        self.side = if random.bool() { random.u64(..) } else { 0 };
        meter::spend(self.rarity.len() as u64);
    }

    /// Takes a step that changes the state, if one is found. One that faults leaves it, and gives the kinds as bits.
    pub fn step(&mut self, now: &mut Frame, next: &mut Frame) -> Option<u8> {
        self.stepper.openings(now, &mut self.openings);
        let (handlers, tries) = (self.machine.model().handlers.len(), PATIENCE * self.openings.len());
        for attempt in 0..tries {
            let opening = self.openings[self.random.usize(..self.openings.len())];
            let rarity = match opening {
                _ if 2 * attempt > tries => 0,
                Opening::Initiative(process, handler) => {
                    self.rarity[handler.index()] + LAG * u8::from(self.slow >> process & 1 == 1)
                }
                Opening::Delivery(index) => {
                    let Message { event, sender, receiver, .. } = now.messages[index];
                    let is_held = (self.slow >> receiver | self.side >> sender ^ self.side >> receiver) & 1 == 1;
                    self.rarity[handlers + usize::from(event)] + LAG * u8::from(is_held)
                }
                Opening::Environment(event) => self.rarity[handlers + event.index()],
                Opening::Agreement(..) => 0,
            };
            meter::spend(1);
            let mut taken = None;
            if rarity == 0 || self.random.u32(..1 << rarity) == 0 {
                self.stepper.take(now, opening, &mut |step, after| {
                    step.parts.iter().for_each(|part| self.taken[part.1] = true);
                    if step.faults != 0 || after != now {
                        taken = Some(step.faults);
                        next.copy_from(after);
                    }
                });
            }
            if taken == Some(0) {
                std::mem::swap(now, next);
            }
            if taken.is_some() {
                return taken;
            }
        }
        None
    }

    /// Whether the property is broken by this state, or by the `faults` of a step from it.
    pub fn breaks(&self, property: PropertyId, frame: &Frame, faults: u8) -> bool {
        meter::spend(self.machine.population as u64);
        match &self.machine.conditions[property] {
            Some(code) => faults == 0 && !Context::of(self.machine, &frame.cells).holds(code),
            None => self.machine.model().properties[property].fault().is_some_and(|kind| faults >> kind as u8 & 1 == 1),
        }
    }

    /// Every state one step on, for a search that knows where it wants to go.
    pub fn successors(&mut self, now: &Frame, oracles: u64, visit: &mut dyn FnMut(&Frame, u8)) {
        self.stepper.oracles = oracles;
        let random = self.stepper.random.take();
        self.stepper.openings(now, &mut self.openings);
        self.openings
            .iter()
            .for_each(|&opening| self.stepper.take(now, opening, &mut |step, next| visit(next, step.faults)));
        self.stepper.random = random;
    }

    /// The same path, without the detours that one step can skip.
    pub fn shortened(&mut self, path: &[Frame]) -> Vec<Frame> {
        let (mut kept, mut at) = (vec![path[0].clone()], 0);
        while let Some(now) = path.get(at).filter(|_| at + 1 < path.len()) {
            at += 1;
            self.successors(now, 0, &mut |next, faults| {
                meter::spend((path.len() - at) as u64 / 4);
                at += path[at..].iter().rposition(|later| faults == 0 && later == next).unwrap_or(0);
            });
            kept.push(path[at].clone());
        }
        kept
    }
}
