//! Limits on work, time and memory that hold inside a single BDD operation.
//!
//! Code under [`run`] reports its work with [`spend`] and its memory with [`Charge`]. At a limit the
//! stack unwinds to `run`, which returns an ordinary error. No panic hook is involved.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, Instant};

#[cfg(not(panic = "unwind"))]
compile_error!(
    "Caloris ends a turn of work, and stops at a limit, by unwinding. Build it with `panic = \"unwind\"`, not \"abort\"."
);

/// Work between two looks at the clock: about a third of a millisecond.
const POLL_EVERY: u64 = 1 << 14;
/// Operations recurse once or twice for each BDD variable. Untouched stack costs nothing.
const STACK: usize = 128 << 20;
/// Work between two looks at the memory that the process holds.
const WEIGH_EVERY: u64 = 1 << 16;

/// What `ulimit -v` or `ulimit -d` leaves the process.
pub fn address_space() -> Option<usize> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, getrlimit};
        [Resource::As, Resource::Data]
            .into_iter()
            .filter_map(|resource| usize::try_from(getrlimit(resource).current?).ok())
            .min()
    }
    #[cfg(not(unix))]
    None
}

/// A small address space has no room for the whole stack, even untouched.
static STACK_SIZE: LazyLock<usize> = LazyLock::new(|| address_space().map_or(STACK, |room| STACK.min(room / 6)));

/// The share of `most` levels of recursion that the stack has room for.
pub fn depth_within(most: u32) -> u32 {
    (u64::from(most) * *STACK_SIZE as u64 / STACK as u64) as u32
}

/// Whether there is room for a second thread's stack and heap.
pub fn has_room_for_threads() -> bool {
    *STACK_SIZE == STACK
}

/// Why a computation ended early.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Budget,
    Timeout,
    Memory,
    Interrupt,
    /// The instance does not fit the encoding, for the reason given.
    TooLarge(String),
}

impl Stop {
    /// Without the advice on what to change.
    pub fn brief(&self) -> &str {
        match self {
            Self::Timeout => "the time limit was reached",
            Self::Memory => "the memory limit was reached",
            Self::Interrupt => "the run was interrupted",
            Self::Budget => "the work budget was used up",
            Self::TooLarge(reason) => reason,
        }
    }
}

impl std::fmt::Display for Stop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.brief())?;
        match self {
            Self::Timeout => f.write_str(" (raise --timeout)"),
            Self::Memory => f.write_str(" (raise --max-memory)"),
            Self::Interrupt | Self::Budget | Self::TooLarge(_) => Ok(()),
        }
    }
}

/// The limits of one job, shared by its threads.
#[derive(Debug)]
pub struct Limits {
    deadline: Option<Instant>,
    memory: usize,
    /// Raises `memory`, and is asked only once that is exceeded.
    find_memory: fn() -> usize,
    more_memory: OnceLock<usize>,
    interrupt: Arc<AtomicBool>,
    held: AtomicUsize,
    out_of_memory: AtomicBool,
    has_ended: AtomicBool,
    /// Weighs the whole process, which may not grow past the second number.
    scale: OnceLock<(fn() -> usize, usize)>,
}

impl Limits {
    pub fn new(deadline: Option<Instant>, memory: usize, interrupt: Arc<AtomicBool>) -> Arc<Self> {
        Self::growing(deadline, memory, || 0, interrupt)
    }

    /// For a memory limit that is slow to find out: `more_memory` is asked only if `memory` runs out.
    pub fn growing(
        deadline: Option<Instant>,
        memory: usize,
        more_memory: fn() -> usize,
        interrupt: Arc<AtomicBool>,
    ) -> Arc<Self> {
        let (held, out_of_memory, has_ended, scale) = Default::default();
        Arc::new(Self {
            deadline,
            memory,
            find_memory: more_memory,
            more_memory: OnceLock::new(),
            interrupt,
            held,
            out_of_memory,
            has_ended,
            scale,
        })
    }

    /// Also stops the job once `weigh` gives more than `ceiling`. That catches memory which nothing is charged for.
    pub fn weigh_with(&self, weigh: fn() -> usize, ceiling: usize) {
        _ = self.scale.set((weigh, ceiling));
    }

    /// For a part of the job that may take this much longer, and whose lack of memory does not end the rest.
    pub fn for_part(&self, time: Option<Duration>) -> Arc<Self> {
        let deadline = self.deadline.into_iter().chain(time.and_then(|time| Instant::now().checked_add(time))).min();
        let part = Self::growing(deadline, self.memory, self.find_memory, Arc::clone(&self.interrupt));
        part.held.store(self.held.load(Relaxed), Relaxed);
        self.scale.get().into_iter().for_each(|&(weigh, ceiling)| part.weigh_with(weigh, ceiling));
        part
    }

    /// For a part of the job that runs beside the rest, and that can be [ended](Self::end) by itself.
    pub fn apart(&self) -> Arc<Self> {
        self.for_part(None)
    }

    /// Stops what runs under these limits, as an interrupt would.
    pub fn end(&self) {
        self.has_ended.store(true, Relaxed);
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub fn none() -> Arc<Self> {
        Self::new(None, usize::MAX, Arc::default())
    }

    /// Whether this many bytes are more than the job may hold.
    pub fn is_exceeded_by(&self, bytes: usize) -> bool {
        bytes > self.memory && bytes > *self.more_memory.get_or_init(self.find_memory)
    }

    /// The limit that has been reached, if any.
    pub fn reached(&self) -> Option<Stop> {
        if self.interrupt.load(Relaxed) || self.has_ended.load(Relaxed) {
            Some(Stop::Interrupt)
        } else if self.out_of_memory.load(Relaxed) {
            Some(Stop::Memory)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some(Stop::Timeout)
        } else {
            None
        }
    }
}

thread_local! {
    static LIMITS: RefCell<Option<Arc<Limits>>> = const { RefCell::new(None) };
    static WORK: Cell<u64> = const { Cell::new(0) };
    static CEILING: Cell<u64> = const { Cell::new(u64::MAX) };
    static PEAK_NODES: Cell<usize> = const { Cell::new(0) };
}

/// Runs `job` on a stack deep enough for any BDD, and for any model within the nesting limit.
pub fn with_deep_stack<T>(job: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(*STACK_SIZE / 2, *STACK_SIZE, job)
}

/// Runs `job` under `limits`, on a deep stack.
pub fn run<T>(limits: &Arc<Limits>, job: impl FnOnce() -> T) -> Result<T, Stop> {
    let outer = LIMITS.replace(Some(Arc::clone(limits)));
    let result = with_deep_stack(|| {
        with_ceiling(u64::MAX, || {
            poll();
            job()
        })
    });
    LIMITS.set(outer);
    result
}

/// Runs `job` for at most `budget` units of work. The error is [`Stop::Budget`] or
/// [`Stop::TooLarge`]: the limits of the enclosing job pass through.
pub fn attempt<T>(budget: u64, job: impl FnOnce() -> T) -> Result<T, Stop> {
    let ceiling = CEILING.get().min(work().saturating_add(budget));
    match with_ceiling(ceiling, job) {
        Err(Stop::Budget) if work() > CEILING.get() => stop(Stop::Budget),
        Err(limit @ (Stop::Timeout | Stop::Memory | Stop::Interrupt)) => stop(limit),
        result => result,
    }
}

/// Runs `job` under the limits of time and memory alone. Its work does not count, since it may depend on how threads
/// have shared a task. The caller spends an estimate that does not.
pub fn uncounted<T>(job: impl FnOnce() -> T) -> T {
    let before = work();
    let result = with_ceiling(u64::MAX, job);
    WORK.set(before);
    result.unwrap_or_else(|reason| stop(reason))
}

/// Records work that is already done, and leaves it to the next [`spend`] to stop the job.
pub fn tally(units: u64) {
    WORK.set(work().saturating_add(units));
}

/// The limits that this thread runs under, for the threads that help it.
pub fn limits() -> Arc<Limits> {
    LIMITS.with_borrow(Clone::clone).unwrap_or_else(Limits::none)
}

fn with_ceiling<T>(ceiling: u64, job: impl FnOnce() -> T) -> Result<T, Stop> {
    let outer = CEILING.replace(ceiling);
    let result = catch_unwind(AssertUnwindSafe(job));
    CEILING.set(outer);
    result.map_err(|payload| match payload.downcast::<Stop>() {
        Ok(stop) => *stop,
        Err(panic) => resume_unwind(panic),
    })
}

/// Abandons the current job.
pub fn stop(reason: Stop) -> ! {
    resume_unwind(Box::new(reason))
}

/// Abandons the current job because the instance does not fit.
pub fn too_large(reason: impl Into<String>) -> ! {
    stop(Stop::TooLarge(reason.into()))
}

/// The work done on this thread. One unit is about one visit to a BDD node.
#[inline]
pub fn work() -> u64 {
    WORK.get()
}

/// Records work, and stops the job if a limit has been reached.
#[inline]
pub fn spend(units: u64) {
    let before = WORK.get();
    let after = before.saturating_add(units);
    WORK.set(after);
    if before / POLL_EVERY != after / POLL_EVERY {
        look_up(before / WEIGH_EVERY != after / WEIGH_EVERY);
    }
    if after > CEILING.get() {
        stop(Stop::Budget);
    }
}

#[cold]
fn look_up(weighs: bool) {
    LIMITS.with_borrow(|limits| {
        let is_heavy =
            |limits: &&Arc<Limits>| weighs && limits.scale.get().is_some_and(|(weigh, ceiling)| weigh() > *ceiling);
        limits.iter().filter(is_heavy).for_each(|limits| limits.out_of_memory.store(true, Relaxed));
    });
    poll();
}

/// Stops the job if a limit has been reached. Code that waits, and so does no work, calls this.
pub fn poll() {
    if let Some(limit) = LIMITS.with_borrow(|limits| limits.as_ref()?.reached()) {
        stop(limit);
    }
}

pub fn note_nodes(nodes: usize) {
    PEAK_NODES.set(PEAK_NODES.get().max(nodes));
}

/// The size of the largest BDD built on this thread since the last call.
pub fn take_peak_nodes() -> usize {
    PEAK_NODES.take()
}

/// Bytes held against the job's memory limit until this is dropped.
#[derive(Debug, Default)]
pub struct Charge {
    limits: Option<Arc<Limits>>,
    bytes: usize,
}

impl Charge {
    pub fn of(bytes: usize) -> Self {
        let mut charge = Self::default();
        charge.add(bytes);
        charge
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Call this before allocating, so that the limit is met before the memory is.
    pub fn add(&mut self, bytes: usize) {
        if self.bytes == 0 {
            self.limits = LIMITS.with_borrow(Clone::clone);
        }
        let Some(limits) = &self.limits else { return };
        self.bytes += bytes;
        let held = limits.held.fetch_add(bytes, Relaxed) + bytes;
        if limits.is_exceeded_by(held) {
            limits.out_of_memory.store(true, Relaxed);
            stop(Stop::Memory);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        if let Some(limits) = &self.limits {
            limits.held.fetch_sub(self.bytes, Relaxed);
        }
    }
}
