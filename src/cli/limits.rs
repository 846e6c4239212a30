//! `--timeout`, `--max-memory` and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use caloris_encodings::meter::{self, Limits, Stop};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::{numbers, progress};
use crate::api;
use crate::prove::Monitor;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// Give up on a model after this long, such as 500ms, 30s or 5m [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = numbers::time)]
    timeout: Option<Duration>,
    /// Give up on a model at this much memory, such as 200M or 4G [default: 3/4 of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = numbers::memory)]
    max_memory: Option<usize>,
}

/// While a job runs, Ctrl-C asks it to stop. At any other time, such as while waiting for standard
/// input, there is nothing to report, and it ends the process.
struct Signals {
    interrupted: Arc<AtomicBool>,
    ends_process: Arc<AtomicBool>,
}

static SIGNALS: LazyLock<Signals> = LazyLock::new(|| {
    let signals = Signals { interrupted: Arc::default(), ends_process: Arc::new(true.into()) };
    // If a handler cannot be set, Ctrl-C keeps its default meaning.
    _ = flag::register_conditional_shutdown(SIGINT, 130, Arc::clone(&signals.ends_process));
    _ = flag::register(SIGINT, Arc::clone(&signals.interrupted));
    signals
});

/// Call this first, so that Ctrl-C gives its exit code from the start.
pub fn watch_for_interrupts() {
    LazyLock::force(&SIGNALS);
}

pub fn is_interrupted() -> bool {
    SIGNALS.interrupted.load(Relaxed)
}

/// While this lives, Ctrl-C is left to the work and to the report that follows it.
pub struct Shield;

impl Drop for Shield {
    fn drop(&mut self) {
        SIGNALS.ends_process.store(true, Relaxed);
    }
}

/// The limits of the work on one model.
pub struct Bounds {
    pub limits: Arc<Limits>,
    pub monitor: Monitor,
    _shield: Shield,
}

impl Arguments {
    /// The time counts from `start`.
    pub fn begin(&self, start: Instant) -> Bounds {
        SIGNALS.ends_process.store(false, Relaxed);
        let limits = api::limits(start, self.timeout, self.max_memory, Arc::clone(&SIGNALS.interrupted));
        Bounds { limits, monitor: Monitor::default(), _shield: Shield }
    }
}

impl Bounds {
    /// Runs `job` under the limits, showing its progress on a terminal.
    pub fn run<T>(&self, job: impl FnOnce() -> T) -> Result<T, Stop> {
        progress::shown(&self.monitor, || meter::run(&self.limits, job))
    }
}
