//! Whether a run that ends in a loop is fair, by the letter of the definition and with no bounds.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Action, Breadth, Message, ProcessId, State, Step, Trace, actions, candidates, openings, options, take};
use crate::domains::Carrier;
use crate::model::{Bounds, Fairness, HandlerId, Model};

/// A process with a handler, and for a `msg` of any kind with one message.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Duty {
    pub process: ProcessId,
    pub handler: HandlerId,
    pub message: Option<Message>,
}

/// Why a run cannot repeat its last steps for ever.
#[derive(Clone, Debug)]
pub enum Unfair {
    /// They do not lead back to the state that they began in, or there are not so many, or the run ends in a fault.
    NoLoop,
    /// Its processes are grouped, so that their duties cannot be told apart.
    Grouped,
    Starves(Duty),
}

/// The duties of a loop, as if every handler had them.
pub(super) struct Duties {
    /// Those that are ready in each of its states, and those with a step that would change something.
    ready: Vec<BTreeSet<Duty>>,
    useful: BTreeSet<Duty>,
    done: BTreeSet<Duty>,
}

/// The plain messages that have arrived since they were last sent.
#[derive(Default)]
struct Arrived(BTreeSet<Message>);

impl Arrived {
    fn duties<'a>(&self, model: &'a Model, step: &'a Step) -> impl Iterator<Item = Duty> + use<'a> {
        let message = if let Action::Delivery(own) = &step.action { Some(own) } else { None };
        let is_repeat = message.is_some_and(|own| self.0.contains(own));
        step.parts.iter().filter(move |_| !is_repeat).filter_map(move |part| {
            Some(Duty {
                process: part.crowd as ProcessId,
                handler: model.original(part.outcome.handler?),
                message: message.cloned(),
            })
        })
    }

    fn follow(&mut self, model: &Model, step: &Step) {
        if let Action::Delivery(message) = &step.action {
            self.0.extend((!model.events[message.event].kind.is_once()).then(|| message.clone()));
        }
        step.parts.iter().flat_map(|part| &part.outcome.posted).for_each(|own| _ = self.0.remove(own));
    }
}

/// A step for each handler that a process can run in some step.
fn possible(model: &Model, state: &State) -> Vec<Step> {
    let (values, mut steps) = (|id| candidates(model, state, Carrier::Argument(id)), Vec::new());
    for action in openings(model, state).into_iter().flat_map(|own| actions(model, state, own, &values, Breadth::Every))
    {
        let offered = options(model, state, &action).unwrap_or_default();
        for (taker, handler) in
            offered.iter().flat_map(|(crowd, all)| all.iter().map(move |own| (*crowd, own.handler))).unique()
        {
            steps.extend(take(model, state, action.clone(), |crowd, all| {
                all.retain(|own| crowd != taker || own.handler == handler)
            }));
        }
    }
    steps
}

impl Duties {
    pub fn of(model: &Model, trace: &Trace, first: usize) -> Self {
        let unbounded = &Model { bounds: Bounds::default(), extents: model.extents.unbounded(), ..model.clone() };
        let (mut arrived, mut duties) =
            (Arrived::default(), Self { ready: Vec::new(), useful: BTreeSet::new(), done: BTreeSet::new() });
        // From the second time round, the same messages have arrived at each point.
        trace.steps().for_each(|step| arrived.follow(model, step));
        for index in first..trace.steps().len().max(first + 1) {
            let (state, mut ready) = (trace.state(index), BTreeSet::new());
            for step in possible(unbounded, state) {
                ready.extend(arrived.duties(model, &step));
                duties.useful.extend(arrived.duties(model, &step).filter(|_| step.after != *state));
            }
            duties.ready.push(ready);
            if let Some(step) = trace.steps().nth(index) {
                duties.done.extend(arrived.duties(model, step));
                arrived.follow(model, step);
            }
        }
        duties
    }

    /// One that fairness would have had done.
    pub fn neglected(&self, model: &Model) -> Option<&Duty> {
        self.ready.iter().flatten().filter(|own| !self.done.contains(own)).find(|duty| {
            match model.handlers[duty.handler].fairness {
                Fairness::Unfair => false,
                Fairness::Weak => self.ready.iter().all(|own| own.contains(duty)),
                Fairness::Strong => true,
            }
        })
    }

    /// The steps that would have changed something, and that the loop never takes.
    pub fn starved(&self) -> Vec<(ProcessId, HandlerId)> {
        self.useful.difference(&self.done).map(|own| (own.process, own.handler)).dedup().collect()
    }
}
