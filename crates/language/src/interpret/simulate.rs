//! A seeded random run, in which a step costs the same however many messages have piled up.

use ahash::AHashSet;
use caloris_limits::meter;

use super::choices::{Opening, spontaneous};
use super::take::{moved, participants, post};
use super::{Action, Breadth, Message, ProcessId, State, Step, Value, actions, candidates, openings, take};
use crate::domains::Carrier;
use crate::model::{ArgumentId, Model, Op, Type};

/// Up to this many different messages in flight, each step considers all of them.
const FEW_MESSAGES: usize = 128;
/// Past that, each step reconsiders this many of the refused ones, and as many of the latest of those.
const RECONSIDERED: usize = 2;
const LATEST: usize = 32;

/// Where a delivery can come from.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Message(Message),
    Queue(ProcessId, ProcessId),
}

/// The messages that have been sent. Most that a receiver refuses once are stale for good, so those are set aside.
#[derive(Default)]
struct Backlog {
    known: AHashSet<Source>,
    fresh: Vec<Source>,
    refused: Vec<Source>,
}

impl Backlog {
    fn add(&mut self, model: &Model, message: &Message) {
        let source = match model.events[message.event].is_fifo {
            true => Source::Queue(message.sender, message.receiver),
            false => Source::Message(message.clone()),
        };
        if self.known.insert(source.clone()) {
            self.fresh.push(source);
        }
    }

    fn reconsider(&mut self, random: &mut fastrand::Rng) {
        for reach in [LATEST, usize::MAX].repeat(RECONSIDERED) {
            if let count @ 1.. = self.refused.len() {
                self.fresh.push(self.refused.swap_remove(random.usize(count.saturating_sub(reach)..count)));
            }
        }
    }
}

/// The crowds of its states are single processes.
pub struct Simulation<'a> {
    model: &'a Model,
    initial: State,
    last: Option<Step>,
    backlog: Backlog,
    /// Whether `--within` reads the messages, so that each step has to be tried on a whole copy of the state.
    bounds_network: bool,
}

/// What a step starts from.
struct Turn<'a> {
    model: &'a Model,
    state: &'a State,
    /// The state whose values the choices are drawn near.
    known: &'a State,
    bounds_network: bool,
}

impl Turn<'_> {
    /// The step, in a state with no messages.
    fn attempt(&self, action: Action, random: &mut fastrand::Rng) -> Option<Step> {
        let (model, state, shuffle) = (self.model, self.state, |_, outcomes: &mut Vec<_>| random.shuffle(outcomes));
        if self.bounds_network {
            meter::spend(16 * state.network.len() as u64);
            return take(model, state, action, shuffle)
                .ok()
                .map(|step| Step { after: step.after.without_messages(), ..step });
        }
        let parts = participants(model, state, &action, shuffle).ok()?;
        let step = Step { after: moved(state, &parts), action, parts, times: 1 };
        (step.is_last() || (step.after.is_within_bounds(model) && self.fits_queues(&step))).then_some(step)
    }

    fn fits_queues(&self, step: &Step) -> bool {
        let Some(most) = self.model.bounds.queue else { return true };
        let link = |own: &Message| self.model.events[own.event].is_fifo.then_some((own.sender, own.receiver));
        let posted = step.parts.iter().flat_map(|part| &part.outcome.posted).filter_map(link);
        let taken = if let Action::Delivery(message) = &step.action { link(message) } else { None };
        itertools::Itertools::counts(posted).into_iter().all(|(link, count)| {
            let waiting = self.state.queues.get(&link).map_or(0, |queue| queue.len());
            (waiting + count - usize::from(taken == Some(link))) as u64 <= most
        })
    }

    fn step(&self, opening: Opening, random: &mut fastrand::Rng) -> Option<Step> {
        let (model, known) = (self.model, self.known);
        meter::spend(16 * (known.crowds.len() + known.network.len()) as u64);
        let draw = random.u128(..);
        // Values near those that the model knows find corner cases; one from anywhere finds the rest.
        let values = |id: ArgumentId| {
            let anywhere = match model.arguments[id].ty {
                Type::Int(Some(range)) => Some(range.low + (draw % range.size()) as i128),
                _ => None,
            };
            candidates(model, known, Carrier::Argument(id)).into_iter().chain(anywhere.map(Value::Int)).collect()
        };
        let mut actions = actions(model, self.state, opening, &values, Breadth::Sample(random));
        random.shuffle(&mut actions);
        actions.into_iter().find_map(|action| self.attempt(action, random))
    }

    fn among_all(&self, random: &mut fastrand::Rng) -> Option<Step> {
        let mut openings = openings(self.model, self.state);
        random.shuffle(&mut openings);
        openings.into_iter().find_map(|opening| self.step(opening, random))
    }

    /// `None` once the source has run dry.
    fn delivery(&self, source: &Source) -> Option<Opening> {
        let message = match source {
            Source::Message(message) => self.state.network.get_key_value(message)?.0,
            Source::Queue(sender, receiver) => self.state.queues.get(&(*sender, *receiver))?.front()?,
        };
        Some(Opening::Delivery(message.clone()))
    }

    /// Draws from the fresh messages and all that needs none. Only if nothing comes of those is every message tried.
    fn among_fresh(&self, backlog: &mut Backlog, random: &mut fastrand::Rng) -> Option<Step> {
        backlog.reconsider(random);
        let (mut others, untried) = (spontaneous(self.model, self.state), backlog.refused.len());
        while let count @ 1.. = others.len() + backlog.fresh.len() {
            let drawn = random.usize(..count);
            let (opening, index) = match drawn.checked_sub(others.len()) {
                None => (Some(others.swap_remove(drawn)), None),
                Some(index) => (self.delivery(&backlog.fresh[index]), Some(index)),
            };
            let is_dry = opening.is_none();
            if let step @ Some(_) = opening.and_then(|opening| self.step(opening, random)) {
                return step;
            }
            match index.map(|index| backlog.fresh.swap_remove(index)) {
                Some(source) if is_dry => _ = backlog.known.remove(&source),
                source => backlog.refused.extend(source),
            }
        }
        let step = |index: usize| Some((index, self.step(self.delivery(&backlog.refused[index])?, random)?));
        let (index, step) = (0..untried).rev().find_map(step)?;
        backlog.fresh.push(backlog.refused.swap_remove(index));
        Some(step)
    }
}

impl<'a> Simulation<'a> {
    pub fn new(model: &'a Model, initial: State) -> Self {
        let reads = |expr: &crate::model::Expr| matches!(expr.op(), Some(Op::Messages(_)));
        let bounds_network = model.bounds.within.iter().any(|own| own.condition.any(&reads));
        Self { model, initial, last: None, backlog: Backlog::default(), bounds_network }
    }

    /// The last state, and the step that led to it.
    pub fn end(&self) -> (&State, Option<&Step>) {
        (self.last.as_ref().map_or(&self.initial, |step| &step.after), self.last.as_ref())
    }

    /// Takes a step, if one is found. Returns the state before it, without its messages, and the step. Where a limit
    /// stops this, the run stays as it was.
    pub fn advance(&mut self, random: &mut fastrand::Rng) -> Option<(State, &Step)> {
        let (model, bounds_network) = (self.model, self.bounds_network);
        let state = self.last.as_mut().map_or(&mut self.initial, |step| &mut step.after);
        let before = state.without_messages();
        let mut step = match state.network.len() <= FEW_MESSAGES {
            true => Turn { model, state, known: state, bounds_network }.among_all(random),
            false => Turn { model, state, known: &before, bounds_network }.among_fresh(&mut self.backlog, random),
        }?;
        step.after.network = std::mem::take(&mut state.network);
        step.after.queues = std::mem::take(&mut state.queues);
        post(model, &mut step.after, &step.action, &step.parts);
        step.parts.iter().flat_map(|part| &part.outcome.posted).for_each(|own| self.backlog.add(model, own));
        // Messages that have been used up are otherwise dropped only as they are drawn.
        if self.backlog.known.len() > 2 * (step.after.network.len() + FEW_MESSAGES) {
            self.backlog = Backlog::default();
            step.after.network.keys().for_each(|own| self.backlog.add(model, own));
        }
        Some((before, self.last.insert(step)))
    }
}
