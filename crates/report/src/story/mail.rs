//! Which step sent the message that a delivery takes.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use caloris_language::interpret::{Action, Message, Step};
use caloris_language::model::Model;

/// Steps count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub sent: usize,
    /// The step that last took this very message, if it arrives again.
    pub taken: Option<usize>,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sent in step {}", self.sent)?;
        self.taken.map_or(Ok(()), |step| write!(f, "; a repeat of step {step}"))
    }
}

#[derive(Default)]
struct History {
    /// The steps whose copies have not arrived yet. The network does not say which comes first, so the oldest does.
    waiting: VecDeque<usize>,
    latest: Option<Origin>,
}

#[derive(Default)]
pub struct Mail(BTreeMap<Message, History>);

impl Mail {
    /// Notes the next step of a run, and returns the origin of its message if it is a delivery.
    pub fn follow(&mut self, model: &Model, number: usize, step: &Step) -> Option<Origin> {
        let origin = if let Action::Delivery(message) = &step.action { self.take(message, number) } else { None };
        if let Action::Delivery(message) = &step.action
            && !step.after.network.contains_key(message)
        {
            self.0.remove(message);
        }
        for message in step.parts.iter().flat_map(|part| &part.outcome.posted) {
            let waiting = &mut self.0.entry(message.clone()).or_default().waiting;
            if waiting.is_empty() || model.events[message.event].kind.is_once() {
                waiting.push_back(number);
            }
        }
        origin
    }

    fn take(&mut self, message: &Message, number: usize) -> Option<Origin> {
        let history = self.0.get_mut(message)?;
        let origin = history.waiting.pop_front().map(|sent| Origin { sent, taken: None }).or(history.latest)?;
        history.latest = Some(Origin { taken: Some(number), ..origin });
        Some(origin)
    }
}
