//! The library's public interface. Every item here keeps working in later releases, so it is small.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use anstream::adapter::strip_str;
use caloris_encodings::meter::{self, Limits};

use crate::analysis::{Program, Rejection};
use crate::prove::{self, Job};
use crate::report::check::Checked;
use crate::report::{diagnostics, story};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// Any machine has this much to spare, and most checks end without needing to ask for more.
const SURE_MEMORY: usize = 16 << 20;

/// The limits of a check that began at `start`, with the defaults for those not given.
pub(crate) fn limits(
    start: Instant,
    timeout: Option<Duration>,
    memory: Option<usize>,
    interrupt: Arc<AtomicBool>,
) -> Arc<Limits> {
    let deadline = start.checked_add(timeout.unwrap_or(DEFAULT_TIMEOUT));
    match memory {
        Some(bytes) => Limits::new(deadline, bytes, interrupt),
        None => Limits::growing(deadline, SURE_MEMORY, default_memory, interrupt),
    }
}

/// Three quarters of the machine's memory, or of the container's.
fn default_memory() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    match system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory) {
        0 => usize::MAX,
        total => usize::try_from(total / 4 * 3).unwrap_or(usize::MAX),
    }
}

/// A Mercury model that has passed the name and type checks.
#[derive(Clone, Debug)]
pub struct Model(Arc<Program>);

impl Model {
    /// Reads a model from its text.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Program::load("model", text.as_bytes(), &[]).map(Arc::new).map(Self).map_err(Error)
    }

    /// Reads a model from a file, in any of the encodings that the command line accepts.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Program::open(path.as_ref(), &[]).map(Arc::new).map(Self).map_err(Error)
    }

    /// The name after `process`.
    pub fn name(&self) -> &str {
        &self.0.model.name
    }

    /// Checks every property, and the built-in `in_range`. At a limit, the rest are [`Verdict::Unknown`].
    pub fn check(&self, options: &Options) -> Report {
        let (start, program) = (Instant::now(), &self.0);
        let job = Job { properties: (0..program.model.properties.len()).collect(), ..options.job.clone() };
        let report = prove::check(program, &job, &limits(start, options.timeout, options.memory, Arc::default()));
        let checked = Checked { program, job: &job, report: &report, time: start.elapsed() };
        meter::with_deep_stack(|| Report {
            properties: report.answers.iter().map(|answer| Property::new(program, answer)).collect(),
            text: strip_str(&checked.text()).to_string(),
            json: checked.json(&[]).to_string(),
        })
    }
}

/// The scope and the limits of a check. The default is every number of processes and every data value,
/// within 60 seconds and three quarters of the machine's memory.
#[derive(Clone, Debug, Default)]
pub struct Options {
    job: Job,
    timeout: Option<Duration>,
    memory: Option<usize>,
}

impl Options {
    /// Checks exactly this many processes. A system has from 1 to 2^63 − 1, and other numbers are
    /// taken as the nearest of those.
    #[must_use]
    pub fn processes(mut self, count: u64) -> Self {
        self.job.processes = Some(count.clamp(1, i64::MAX as u64));
        self
    }

    /// Gives each scalarset domain this many values, and at least its constants.
    #[must_use]
    pub fn domain(mut self, size: u64) -> Self {
        self.job.domain = Some(size.into());
        self
    }

    /// Gives up after this long.
    #[must_use]
    pub fn timeout(self, time: Duration) -> Self {
        Self { timeout: Some(time), ..self }
    }

    /// Gives up once the BDDs hold this many bytes.
    #[must_use]
    pub fn max_memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }
}

/// The answer for a property or for a whole model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// It holds in the whole scope.
    Proved,
    /// A run breaks it, and the reference interpreter has replayed that run.
    Violated,
    /// A limit was reached with no violation and no proof.
    Unknown,
}

/// The result of [`Model::check`]. It displays as `caloris check` prints it.
#[derive(Clone, Debug)]
pub struct Report {
    properties: Vec<Property>,
    text: String,
    json: String,
}

impl Report {
    /// Violated if any property is, else unknown if any is, else proved.
    pub fn verdict(&self) -> Verdict {
        let occurs = |verdict: &Verdict| self.properties.iter().any(|property| property.verdict == *verdict);
        [Verdict::Violated, Verdict::Unknown].into_iter().find(occurs).unwrap_or(Verdict::Proved)
    }

    /// The declared properties in their order, and last `in_range`.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// The line that `caloris check --json` prints, which also holds cutoffs, states and warnings.
    pub fn json(&self) -> &str {
        &self.json
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The answer for one property.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Property {
    /// The name after `safety`.
    pub name: String,
    /// Whether it holds.
    pub verdict: Verdict,
    /// The run that breaks it, if it is violated.
    pub counterexample: Option<Counterexample>,
    /// Why it is unknown, and how far the search got, if it is.
    pub reason: Option<String>,
}

impl Property {
    fn new(program: &Program, answer: &prove::Answer) -> Self {
        let (verdict, counterexample, reason) = match &answer.verdict {
            prove::Verdict::Proved(_) => (Verdict::Proved, None, None),
            prove::Verdict::Unknown { reason, .. } => (Verdict::Unknown, None, Some(reason.clone())),
            prove::Verdict::Violated(found) => {
                let steps = found.trace.steps().iter().map(|step| story::headline(&program.model, step)).collect();
                (
                    Verdict::Violated,
                    Some(Counterexample { processes: found.trace.processes(), steps, is_shortest: found.is_shortest }),
                    None,
                )
            }
        };
        Self { name: program.model.properties[answer.property].name.clone(), verdict, counterexample, reason }
    }
}

/// A run that breaks a property.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// How many processes the system has.
    pub processes: u64,
    /// One sentence for each step, or with very many processes for each row of like steps.
    pub steps: Vec<String>,
    /// Whether the run is known to have the fewest processes in the scope, and then the fewest steps.
    pub is_shortest: bool,
}

/// Why a model was refused. It displays every error with its source line.
#[derive(Debug)]
pub struct Error(Rejection);

impl Error {
    /// The stable code of the first error, such as `unknown-name`.
    pub fn code(&self) -> &str {
        self.0.errors[0].code.name()
    }

    /// The line of the first error, from 1. `None` for an error about the file as a whole.
    pub fn line(&self) -> Option<usize> {
        self.0.errors[0].span.map(|span| self.0.source.line_number(span.start))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.errors.iter().try_for_each(|error| strip_str(&diagnostics::error(&self.0.source, error)).fmt(f))
    }
}

impl std::error::Error for Error {}
