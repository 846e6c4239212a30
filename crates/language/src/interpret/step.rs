//! A step that has been taken.

use super::{Action, Fault, Outcome, State};
use crate::model::{FaultKind, Model};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub crowd: usize,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub action: Action,
    pub parts: Vec<Part>,
    /// It has the crowds that the action's indices refer to.
    pub after: State,
    /// How many steps of the model this stands for.
    pub times: u64,
}

impl Step {
    pub fn faults(&self) -> impl Iterator<Item = (usize, &Fault)> {
        self.parts.iter().filter_map(|part| Some((part.crowd, part.outcome.fault.as_ref()?)))
    }

    pub fn fault(&self, kind: FaultKind) -> Option<(usize, &Fault)> {
        self.faults().find(|own| own.1.kind() == kind)
    }

    /// Whether the run ends here.
    pub fn is_last(&self) -> bool {
        self.faults().next().is_some()
    }

    /// The name of the action that is taken, if it has one.
    pub fn name<'a>(&self, model: &'a Model) -> Option<&'a str> {
        model.handlers[self.parts.first()?.outcome.handler?].name.as_deref()
    }
}
