//! Standard output and standard error, where a closed pipe or a full disk is no panic.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use caloris_encodings::meter::Stop;

use super::Exit;
use crate::analysis::{Program, Rejection};
use crate::prove::{Job, describe_stop};
use crate::report::{diagnostics, json};
use crate::syntax::Diagnostic;

pub struct Console {
    /// The first failure to write a result.
    failure: Option<io::Error>,
}

impl Console {
    pub fn new() -> Self {
        Self { failure: None }
    }

    /// Prints a result as it is.
    pub fn print(&mut self, text: &str) {
        self.write(&mut io::stdout().lock(), text);
    }

    /// Prints a result, with its colours only on a terminal that wants them.
    pub fn print_styled(&mut self, text: &str) {
        match anstream::AutoStream::choice(&io::stdout()) {
            anstream::ColorChoice::Never => self.print(&anstream::adapter::strip_str(text).to_string()),
            _ => self.write(&mut anstream::stdout().lock(), text),
        }
    }

    pub fn print_json(&mut self, json: &serde_json::Value) {
        self.print(&format!("{json}\n"));
    }

    fn write(&mut self, stream: &mut dyn Write, text: &str) {
        if self.failure.is_none() {
            self.failure = stream.write_all(text.as_bytes()).and_then(|()| stream.flush()).err();
        }
    }

    /// Whether more results would go nowhere.
    pub fn is_closed(&self) -> bool {
        self.failure.is_some()
    }

    /// Prints to standard error. If that fails, there is nowhere left to say so.
    pub fn remark(&self, text: &str) {
        _ = anstream::stderr().lock().write_all(text.as_bytes());
    }

    pub fn reject(&self, rejection: &Rejection) -> Exit {
        rejection.errors.iter().for_each(|error| self.remark(&diagnostics::error(&rejection.source, error)));
        Exit::BadInput
    }

    /// Reports an error about a file as a whole.
    pub fn fail(&self, path: &Path, error: Diagnostic) -> Exit {
        self.reject(&Rejection::of_file(&path.to_string_lossy(), error))
    }

    /// Reports a bad command line.
    pub fn refuse(&self, message: &str) -> Exit {
        self.remark(&format!("error: {message}\n"));
        Exit::BadInput
    }

    pub fn stopped(&self, stop: &Stop) -> Exit {
        self.remark(&format!("unknown: {}\n", describe_stop(stop)));
        stop.into()
    }

    /// Loads the one model of a command, or reports why not.
    pub fn load(&mut self, path: &Path, as_json: bool) -> Result<Arc<Program>, Exit> {
        Program::open(path, &[]).map(Arc::new).map_err(|rejection| {
            if as_json {
                self.print_json(&json::rejected(&rejection.source, &rejection.errors, &Job::default(), 0.0));
            }
            self.reject(&rejection)
        })
    }

    /// A reader that has seen enough changes nothing, but a result that was lost is an error.
    pub fn finish(self, exit: Exit) -> Exit {
        match &self.failure {
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                self.refuse(&format!("cannot write the result: {error}"))
            }
            _ => exit,
        }
    }
}
