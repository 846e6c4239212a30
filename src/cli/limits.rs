//! `--timeout`, `--max-memory` and Ctrl-C.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use caloris_limits::meter::{self, Limits, Stop};
use caloris_strategy::{Monitor, resources};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::{numbers, progress};

#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Arguments {
    /// Give up on a model after this long, such as 500ms, 30s or 5m [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = numbers::time)]
    timeout: Option<Duration>,
    /// Give up on a model at this much memory, such as 200M or 4G [default: 3/4 of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = numbers::memory_limit)]
    max_memory: Option<(usize, bool)>,
}

/// The least time that reading a model gets, and saving a result, since the work may have used up all of it.
const GRACE: Duration = Duration::from_secs(2);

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
    // A second Ctrl-C ends a command that is stuck, such as on a pipe that nobody reads.
    _ = flag::register_conditional_shutdown(SIGINT, 130, Arc::clone(&signals.interrupted));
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
pub struct Shield {
    /// What Ctrl-C did before, since one shield can stand within another.
    ended_process: bool,
}

impl Shield {
    pub fn raise() -> Self {
        Self { ended_process: SIGNALS.ends_process.swap(false, Relaxed) }
    }
}

impl Drop for Shield {
    fn drop(&mut self) {
        SIGNALS.ends_process.store(self.ended_process, Relaxed);
    }
}

/// The limits of the work on one model.
pub struct Bounds {
    pub limits: Arc<Limits>,
    pub monitor: Monitor,
    deadline: Option<Instant>,
    _shield: Shield,
}

impl Arguments {
    /// Until when a pipe may take to bring the model.
    pub fn for_reading(&self, start: Instant) -> Option<Instant> {
        start.checked_add(self.timeout.unwrap_or(resources::DEFAULT_TIMEOUT).max(GRACE))
    }

    /// The time counts from `start`.
    pub fn begin(&self, start: Instant) -> Bounds {
        if let Some((bytes, true)) = self.max_memory {
            _ = writeln!(
                std::io::stderr(),
                "note: --max-memory {bytes} is {bytes} bytes; did you mean a unit, as in {bytes}M?"
            );
        }
        let memory = self.max_memory.map(|own| own.0).or(meter::address_space().map(|_| resources::mappable()));
        let limits = resources::limits(start, self.timeout, memory, Arc::clone(&SIGNALS.interrupted));
        if let Some(bytes) = memory {
            resources::weigh(&limits, bytes);
        }
        let deadline = start.checked_add(self.timeout.unwrap_or(resources::DEFAULT_TIMEOUT));
        Bounds { limits, monitor: Monitor::default(), deadline, _shield: Shield::raise() }
    }
}

impl Bounds {
    /// The limits on saving what the work has found, which takes no more memory than a state.
    pub fn for_saving(&self) -> Arc<Limits> {
        let interrupt = if is_interrupted() { Arc::default() } else { Arc::clone(&SIGNALS.interrupted) };
        Limits::new(self.deadline.map(|deadline| deadline.max(Instant::now() + GRACE)), usize::MAX, interrupt)
    }

    /// For work that has nothing to save.
    pub fn ended_by_interrupt(self) -> Self {
        SIGNALS.ends_process.store(true, Relaxed);
        self
    }

    /// Runs `job` under the limits, showing its progress on a terminal.
    pub fn run<T>(&self, job: impl FnOnce() -> T) -> Result<T, Stop> {
        progress::shown(&self.monitor, || meter::run(&self.limits, job))
    }
}
