//! What is asked, and what all methods share while they answer it.

use std::sync::{Arc, Mutex, PoisonError};

use super::sizes::Sizes;
use crate::analysis::Slice;
use crate::blast::{Abstraction, Blaster, Erasure, Shape, World};
use crate::model::{Formula, Model, PropertyId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Auto,
    Process,
    Counter,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Process => "process",
            Self::Counter => "counter",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Job {
    pub properties: Vec<PropertyId>,
    /// `None` is every number of processes.
    pub processes: Option<u64>,
    /// `None` is every data value.
    pub domain: Option<u128>,
    /// `None` is any number of copies of a `once` message.
    pub copies: Option<u64>,
    pub encoding: Encoding,
    pub max_processes: Option<u64>,
    /// Tests set this, to see that dropping dead values changes no verdict.
    pub keep_dead: bool,
    /// Tests set this where they compare only verdicts.
    pub skip_warnings: bool,
    /// Tests set this, to try one method with no other to mask its faults. For every n, the exact search runs too.
    pub only: Option<&'static str>,
    /// Tests set this, to end the methods after the same work on every machine.
    pub budget: Option<u64>,
    pub monitor: Monitor,
}

#[derive(Debug)]
pub(super) struct Problem {
    /// For a model with no ordinary role, it asks for n = 0.
    pub job: Job,
    pub slice: Arc<Slice>,
    /// For the exact search, and after it the warnings. Methods that can run at once share none, since
    /// it would depend on timing which of them pays for a template.
    pub blaster: Arc<Blaster>,
    /// Where each method starts.
    pub sizes: Sizes,
}

impl Problem {
    pub fn model(&self) -> &Model {
        self.slice.model()
    }

    /// Shared variables, messages and terms tie processes together, which makes for large BDDs and small clauses.
    pub fn suits_clauses(&self) -> bool {
        let program = &self.slice.program;
        !program.model.shared.is_empty() || program.model.has_network() || program.data.has_ordered_domain()
    }

    pub fn has_numbers(&self) -> bool {
        self.slice.program.data.numbers(self.model()).next().is_some()
    }

    pub fn has_wide_numbers(&self) -> bool {
        Shape::new(&self.slice, &self.sizes.for_all(), World::Views, 1).wide_numbers().next().is_some()
    }

    /// The data erased, and with it numbers that have too many values to get a counter each.
    pub fn erased_for_counters(&self) -> Abstraction {
        Abstraction::erased(
            &self.slice.program,
            if self.has_wide_numbers() { Erasure::DataAndNumbers } else { Erasure::Data },
        )
    }

    pub fn formulas<'a>(&'a self, properties: &'a [PropertyId]) -> impl Iterator<Item = &'a Formula> {
        properties.iter().filter_map(|&id| self.model().properties[id].formula())
    }
}

/// What is being worked on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Activity {
    pub method: &'static str,
    /// Such as `n` and its value.
    pub parameter: (&'static str, u64),
    pub iteration: u64,
    pub nodes: usize,
}

/// The latest activity, for a display on another thread.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Mutex<Option<Activity>>>);

impl Monitor {
    pub fn show(&self, activity: Activity) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(activity);
    }

    pub fn latest(&self) -> Option<Activity> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
