//! The library's public interface. Every item here keeps working in later releases, so it is small.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anstream::adapter::strip_str;
use caloris_language::{Overrides, Program};
use caloris_limits::meter;
use caloris_report::check::Checked;
use caloris_report::{diagnostics, story};
use caloris_strategy::resources::limits;
use caloris_strategy::{Confirm, Job};
use caloris_syntax::Rejection;

/// A Mercury model that has passed the name and type checks.
#[derive(Clone, Debug)]
pub struct Model(Arc<Program>);

impl Model {
    /// Reads a model from its text.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Program::load("model", text.as_bytes(), &Overrides::default()).map(Arc::new).map(Self).map_err(Error)
    }

    /// Reads a model from a file, in any of the encodings that the command line accepts.
    ///
    /// As there, the path `-` is standard input. A file of that name is `./-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Program::open(path.as_ref(), &Overrides::default()).map(Arc::new).map(Self).map_err(Error)
    }

    /// The name after `system`, or else after the first `process`.
    pub fn name(&self) -> &str {
        &self.0.model.name
    }

    /// Checks every property, and the built-in ones. At a limit, the rest are [`Verdict::Unknown`]. So are all,
    /// if no initial state in the scope meets the model's assumptions.
    pub fn check(&self, options: &Options) -> Report {
        let (start, program) = (
            Instant::now(),
            &options.queue.map_or_else(
                || Arc::clone(&self.0),
                |most| Arc::new(meter::with_deep_stack(|| self.0.with_queue(most))),
            ),
        );
        let processes = if program.model.fewest_processes() == 0 { Some(0) } else { options.job.processes };
        let job = Job { properties: program.model.properties.indices().collect(), processes, ..options.job.clone() };
        let report = caloris_strategy::check(
            program,
            &job,
            &limits(start, options.timeout, options.memory, options.canceller.clone().unwrap_or_default().0),
        );
        let checked = Checked { program, job: &job, report: &report, time: start.elapsed() };
        meter::with_deep_stack(|| {
            let (mut text, mut json) = (Vec::new(), Vec::new());
            checked
                .write_text(&mut text)
                .and_then(|()| checked.json(&[]).write(&mut json))
                .expect("writing to memory succeeds");
            Report {
                properties: report.answers.iter().map(|answer| Property::new(&checked, answer)).collect(),
                text: strip_str(&String::from_utf8_lossy(&text)).to_string(),
                json: String::from_utf8_lossy(&json).into_owned(),
            }
        })
    }
}

/// The scope and the limits of a check. The default is every number of processes and every data value,
/// within 60 seconds and three quarters of the machine's memory.
#[derive(Clone, Debug, Default)]
pub struct Options {
    job: Job,
    queue: Option<u64>,
    timeout: Option<Duration>,
    memory: Option<usize>,
    canceller: Option<Canceller>,
}

/// Stops checks from another thread. Its clones stop the same ones.
///
/// ```
/// use caloris::{Canceller, Model, Options, Verdict};
///
/// let canceller = Canceller::default();
/// let options = Options::default().cancelled_by(&canceller);
/// canceller.cancel();
/// assert_eq!(Model::parse("process P initial location A")?.check(&options).verdict(), Verdict::Unknown);
/// # Ok::<(), caloris::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Canceller(Arc<AtomicBool>);

impl Canceller {
    /// Makes each check that was given this return soon, with what it has decided. That lasts.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }
}

impl Options {
    /// Checks exactly this many processes. A system has from 1 to 2^63 − 1, and other numbers are
    /// taken as the nearest of those. A model with only single roles is one instance, whatever is asked.
    #[must_use]
    pub fn processes(mut self, count: u64) -> Self {
        self.job.processes = Some(count.clamp(1, i64::MAX as u64));
        self
    }

    /// Keeps at most this many copies of a `once` message in flight, and at least one.
    #[must_use]
    pub fn copies(mut self, most: u64) -> Self {
        self.job.copies = Some(most.max(1));
        self
    }

    /// Takes no step that would leave more than this many `fifo` messages in one queue, and allows at least one.
    #[must_use]
    pub fn queue(self, most: u64) -> Self {
        Self { queue: Some(most.max(1)), ..self }
    }

    /// Gives up once `canceller` is cancelled.
    #[must_use]
    pub fn cancelled_by(self, canceller: &Canceller) -> Self {
        Self { canceller: Some(canceller.clone()), ..self }
    }

    /// Gives each domain this many values, and at least its constants.
    #[must_use]
    pub fn domain(mut self, size: u64) -> Self {
        self.job.domain = Some(size.into());
        self
    }

    /// With `true`, a proof counts only once `z3` or `cvc5` from the `PATH` has checked its certificate. With `false`,
    /// no solver is asked to. The default is between the two: a proof for every number of processes is checked if a
    /// solver is there and takes only a few seconds.
    #[must_use]
    pub fn confirm(mut self, insists: bool) -> Self {
        self.job.confirm = if insists { Confirm::Insist } else { Confirm::Skip };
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

    /// The declared properties in their order, and then the built-in ones, with `in_range` last.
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
    /// The name after `safety`, `lemma` or `liveness`.
    pub name: String,
    /// Whether it holds.
    pub verdict: Verdict,
    /// The run that breaks it, if it is violated.
    pub counterexample: Option<Counterexample>,
    /// Why it is unknown, and how far the search got, if it is.
    pub reason: Option<String>,
    /// The solver that has checked its proof, if one has.
    pub checked_by: Option<String>,
}

impl Property {
    fn new<'a>(checked: &Checked<'a>, answer: &'a caloris_strategy::Answer) -> Self {
        let program = checked.program;
        let (verdict, counterexample, reason) = match &answer.verdict {
            caloris_strategy::Verdict::Proved(_) => (Verdict::Proved, None, None),
            caloris_strategy::Verdict::Unknown(undecided) => {
                (Verdict::Unknown, None, Some(checked.unknown(undecided).reason()))
            }
            caloris_strategy::Verdict::Violated(found) => {
                let steps = found.trace.steps().map(|step| story::headline(&program.model, step)).collect();
                (
                    Verdict::Violated,
                    Some(Counterexample {
                        processes: found.trace.processes(),
                        steps,
                        is_shortest: found.is_shortest,
                        repeats_from: found.trace.repeats_from(),
                    }),
                    None,
                )
            }
        };
        let proof = checked.report.proofs().find(|own| own.0 == answer.property);
        let checked_by = proof.and_then(|own| own.1.confirmation.solver()).map(|solver| solver.name().to_owned());
        Self {
            name: program.model.properties[answer.property].name.clone(),
            verdict,
            counterexample,
            reason,
            checked_by,
        }
    }
}

/// A run that breaks a property.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// How many processes the system has, beside the single ones.
    pub processes: u64,
    /// One sentence for each step, or with very many processes for each row of like steps.
    pub steps: Vec<String>,
    /// Whether the run is known to have the fewest processes in the scope, and then the fewest steps. For a liveness
    /// property it says only the first.
    pub is_shortest: bool,
    /// For a liveness property, the number of steps before those that repeat for ever. If that is all of them, the run then idles.
    pub repeats_from: Option<usize>,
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
