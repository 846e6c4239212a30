//! What is asked, and what all methods share while they answer it.

use std::sync::{Arc, Mutex, PoisonError};

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::sizes::Sizes;
use caloris_analysis::{Scope, Slice};
use caloris_bdd::blast::{Blaster, Shape, World};
use caloris_bdd::space::Encoding;
use caloris_explicit::Machine;
use caloris_language::model::{Expr, Formula, Handler, Model, PropertyId};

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

impl Job {
    pub fn scope(&self) -> Scope {
        Scope { processes: self.processes, domain: self.domain, copies: self.copies }
    }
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
    pub traits: Traits,
}

/// What of a model decides which methods are likely to suit it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Traits {
    /// Shared variables, messages, terms and guards on all processes tie the processes together, which makes for large
    /// BDDs and small clauses.
    pub suits_clauses: bool,
    pub has_ids: bool,
    pub has_numbers: bool,
    pub has_wide_numbers: bool,
    pub has_thresholds: bool,
}

impl Problem {
    pub fn new(job: Job, slice: Arc<Slice>, sizes: Sizes) -> Self {
        let (model, data) = (slice.model(), &slice.program.data);
        // Counting is for flows, which start from views.
        let has_thresholds = model.has_thresholds();
        let has_folds = !has_thresholds && model.handlers.iter().flat_map(Handler::expressions).any(Expr::surveys);
        let traits = Traits {
            suits_clauses: !model.shared.is_empty() || model.has_network() || data.has_ordered_domain() || has_folds,
            has_ids: slice.use_of_ids().is_some(),
            has_numbers: data.numbers(model).next().is_some(),
            has_wide_numbers: Shape::new(&slice, &sizes.for_all(), World::Views, 1).wide_numbers().next().is_some(),
            has_thresholds,
        };
        Self { job, blaster: Arc::new(Blaster::new(&slice)), slice, sizes, traits }
    }
    /// One instance, compiled for explicit search.
    pub fn machine(&self, sizes: &Sizes, processes: u64) -> Machine {
        Machine::of(&self.slice, sizes, processes)
    }

    pub fn model(&self) -> &Model {
        self.slice.model()
    }

    /// The data erased, and with it numbers that have too many values to get a counter each.
    pub fn erased_for_counters(&self) -> Abstraction {
        Abstraction::erased(
            &self.slice.program,
            if self.traits.has_wide_numbers { Erasure::DataAndNumbers } else { Erasure::Data },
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
