//! One check of a document, on a thread of its own.
//!
//! A hard property must not hold back the easy ones, or another document. So a document is checked in rounds,
//! each with more time than the one before, until one ends within its time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use caloris_limits::meter::{self, Stop};
use caloris_report::check::Checked;
use caloris_strategy::{Job, resources};
use caloris_syntax::Span;
use lsp_types::DiagnosticSeverity;
use serde_json::{Value as Json, json};

use crate::diagnostics;
use crate::document::Document;
use crate::settings::Settings;
use crate::verdicts::{self, Label};

/// The time of each round but the last, which has all that the settings allow.
const ROUNDS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(2)];

/// What a round has found.
pub struct Findings {
    /// As they are sent, since the types of the protocol cannot cross threads.
    pub diagnostics: Json,
    pub labels: Vec<Label>,
    pub is_last: bool,
}

impl Findings {
    /// For a round that could not be carried out.
    fn failure(document: &Document, message: &str) -> Self {
        let diagnostic = diagnostics::new(document, DiagnosticSeverity::WARNING, "unknown", Span::default(), message);
        Self { diagnostics: json!([diagnostic]), labels: Vec::new(), is_last: true }
    }
}

/// A round that is under way.
pub struct Round {
    pub document: Arc<Document>,
    cancelled: Arc<AtomicBool>,
    /// `None` if none could be started.
    thread: Option<thread::JoinHandle<()>>,
}

impl Round {
    /// Calls `deliver` once it has ended, even if it was cancelled.
    pub fn start(
        document: &Arc<Document>,
        number: usize,
        settings: Settings,
        deliver: impl Fn(Findings) + Clone + Send + 'static,
    ) -> Self {
        let cancelled = Arc::<AtomicBool>::default();
        let (own, flag, refuse) = (Arc::clone(document), Arc::clone(&cancelled), deliver.clone());
        let work = move || {
            let found = catch_unwind(AssertUnwindSafe(|| check(&own, number, settings, flag)));
            deliver(found.unwrap_or_else(|_| Findings::failure(&own, "internal error; please report this model")));
        };
        let thread = thread::Builder::new().spawn(|| meter::with_deep_stack(work));
        let thread =
            thread.map_err(|error| refuse(Findings::failure(document, &format!("no check can start: {error}"))));
        Self { document: Arc::clone(document), cancelled, thread: thread.ok() }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Waits for the thread, and returns the document unless the round was cancelled.
    pub fn finish(self) -> Option<Arc<Document>> {
        _ = self.thread.map(thread::JoinHandle::join);
        (!self.cancelled.load(Relaxed)).then_some(self.document)
    }
}

fn check(document: &Document, round: usize, settings: Settings, cancelled: Arc<AtomicBool>) -> Findings {
    let draft = document.draft();
    let Some(program) = draft.program() else {
        let warnings = diagnostics::in_text(document);
        let errors = draft.errors.iter().map(|error| diagnostics::error(document, error));
        let all: Vec<_> =
            errors.chain(warnings.iter().map(|warning| diagnostics::warning(document, warning))).collect();
        return Findings { diagnostics: json!(all), labels: Vec::new(), is_last: true };
    };
    let (start, time) = (Instant::now(), ROUNDS.get(round).map_or(settings.timeout, |&own| own.min(settings.timeout)));
    let limits = resources::limits(start, Some(time), Some(settings.memory), cancelled);
    resources::weigh(&limits, settings.memory);
    let job = Job { properties: program.model.properties.indices().collect(), ..Job::default() };
    let report = caloris_strategy::check(program, &job, &limits);
    let is_last = limits.reached() != Some(Stop::Timeout) || time == settings.timeout;
    let checked = Checked { program, job: &job, report: &report, time: start.elapsed() };
    let diagnostics = json!(verdicts::diagnostics(document, &checked, is_last));
    Findings { diagnostics, labels: verdicts::labels(&checked, is_last), is_last }
}
