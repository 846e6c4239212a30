//! What is asked, and what all methods share while they answer it.

use caloris_language::Program;
use std::num::NonZeroUsize;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::sizes::{Cutoffs, Sizes};
use caloris_analysis::{Scope, Slice};
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::Encoding;
use caloris_explicit::Machine;
use caloris_language::model::{Formula, Model, PropertyId};
use caloris_limits::meter;
use caloris_smt::Solver;

use crate::traits::{Trait, Traits};

/// Which proofs a solver has to check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Confirm {
    /// Those for every n, if it does so within a few seconds.
    #[default]
    Usual,
    /// All, and any that it does not is no proof.
    Insist,
    Skip,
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
    pub confirm: Confirm,
    /// `None` is a thread for each core.
    pub jobs: Option<NonZeroUsize>,
    /// Changes the order in which bugs are looked for.
    pub seed: u64,
    /// Built-in properties that are checked only since they always are. They keep no violation of the others waiting.
    pub incidental: Vec<PropertyId>,
    /// Whether any violation will do, since nobody will see its run.
    pub is_hasty: bool,
    /// Whether no proof by induction is looked for. A model that a reduction has rewritten gets none.
    pub skip_lemmas: bool,
    /// Tests set this, to see that dropping dead values changes no verdict.
    pub keep_dead: bool,
    /// Tests set this where they compare only verdicts.
    pub skip_warnings: bool,
    /// Tests set this, to try one method with no other to mask its faults. For every n, the exact search runs too.
    pub only: Option<&'static str>,
    /// Ends the methods after the same work on every machine.
    pub budget: Option<u64>,
    pub monitor: Monitor,
}

impl Job {
    pub fn threads(&self) -> usize {
        static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        if meter::has_room_for_threads() { self.jobs.map_or_else(|| *CORES, usize::from) } else { 1 }
    }

    pub(crate) fn show_confirming(&self) -> impl Fn(Solver, usize, usize) {
        |solver, answered, asked| self.monitor.show_confirming(Confirming { solver, answered, asked })
    }

    /// Whether anybody will read why a property is unknown. A check that only serves another skips its warnings too.
    pub(crate) fn explains(&self) -> bool {
        !self.skip_warnings
    }

    /// Whether a flag of the scope bounds anything in the model but its processes.
    pub fn has_bounds(&self, program: &Program) -> bool {
        let (model, bounds) = (&program.model, &program.model.bounds);
        (self.domain.is_some() && !program.data.domains.is_empty())
            || (self.copies.is_some() && model.has_once_messages())
            || (bounds.queue.is_some() && model.has_queues())
            || !bounds.within.is_empty()
            || !bounds.domains.is_empty()
    }

    pub fn scope(&self) -> Scope {
        Scope { processes: self.processes, domain: self.domain, copies: self.copies }
    }
}

#[derive(Debug)]
pub struct Problem {
    /// For a model with no ordinary role, it asks for n = 0.
    pub job: Job,
    pub slice: Arc<Slice>,
    /// For the exact search, and after it the warnings. Methods that can run at once share none, since
    /// it would depend on timing which of them pays for a template.
    pub blaster: Arc<Blaster>,
    /// Where each method starts.
    pub sizes: Sizes,
    pub cutoffs: Cutoffs,
    pub traits: Traits,
}

impl Problem {
    pub fn new(job: Job, slice: Arc<Slice>, sizes: Sizes, cutoffs: Cutoffs) -> Self {
        let traits = Traits::new(&slice, &sizes, job.processes, job.encoding);
        Self { job, blaster: Arc::new(Blaster::new(&slice)), slice, sizes, cutoffs, traits }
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
            if self.traits.has(Trait::WideNumbers) { Erasure::DataAndNumbers } else { Erasure::Data },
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
    /// Whether those two are the depth and the states of an explicit search.
    pub is_explicit: bool,
}

/// How far a solver is with the obligations of some proofs.
#[derive(Clone, Copy, Debug)]
pub struct Confirming {
    pub solver: Solver,
    pub answered: usize,
    pub asked: usize,
}

#[derive(Debug, Default)]
struct Latest {
    activity: Option<Activity>,
    /// The names of the properties whose proofs are being checked.
    proved: Option<String>,
    confirming: Option<Confirming>,
    /// The names of those that are known to be broken.
    broken: Vec<String>,
}

/// What is going on, for a display on another thread.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Mutex<Latest>>);

impl Monitor {
    fn lock(&self) -> MutexGuard<'_, Latest> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn show(&self, activity: Activity) {
        self.lock().activity = Some(activity);
    }

    pub fn latest(&self) -> Option<Activity> {
        self.lock().activity
    }

    pub(crate) fn show_broken(&self, name: &str) {
        let broken = &mut self.lock().broken;
        broken.extend(broken.iter().all(|own| own != name).then(|| name.to_owned()));
    }

    pub fn broken(&self) -> Vec<String> {
        self.lock().broken.clone()
    }

    pub(crate) fn announce(&self, proved: Option<String>) {
        let mut latest = self.lock();
        (latest.proved, latest.confirming) = (proved, None);
    }

    pub(crate) fn show_confirming(&self, progress: Confirming) {
        self.lock().confirming = Some(progress);
    }

    /// The properties that are proved and wait for a solver, if any do.
    pub fn confirming(&self) -> Option<(String, Confirming)> {
        let latest = self.lock();
        latest.proved.clone().zip(latest.confirming)
    }
}
