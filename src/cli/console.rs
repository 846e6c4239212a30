//! Standard output and standard error, where a closed pipe or a full disk is no panic.

use caloris_language::Overrides;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use caloris_language::Program;
use caloris_limits::meter::Stop;
use caloris_report::{diagnostics, json, printable};
use caloris_strategy::Job;
use caloris_syntax::{Diagnostic, Rejection};

use super::{Exit, input, limits};

pub struct Console {
    /// The first failure to write a result.
    failure: Option<io::Error>,
    /// Whether standard output is taken by a file, so that results go to standard error.
    pub is_displaced: bool,
}

impl Console {
    pub fn new() -> Self {
        Self { failure: None, is_displaced: false }
    }

    /// Prints a result as it is.
    pub fn print(&mut self, text: &str) {
        self.stream(|out| out.write_all(text.as_bytes()));
    }

    /// Prints a result as it is made.
    pub fn stream(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.is_displaced { self.write(io::stderr().lock(), write) } else { self.write(io::stdout().lock(), write) }
    }

    /// Likewise, with its colours only on a terminal that wants them.
    pub fn stream_styled(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.is_displaced {
            self.write(anstream::stderr().lock(), write)
        } else {
            self.write(anstream::stdout().lock(), write)
        }
    }

    /// A first Ctrl-C waits until the line is whole.
    pub fn print_json<'a>(&mut self, json: impl Into<json::Stream<'a>>) {
        let _shield = limits::Shield::raise();
        self.stream(|out| json.into().write(out).and_then(|()| writeln!(out)));
    }

    fn write(&mut self, stream: impl Write, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.failure.is_none() {
            let mut stream = BufWriter::new(stream);
            self.failure = write(&mut stream).and_then(|()| stream.flush()).err();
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

    /// Says that a file which was asked for was not written, if one of that name could be taken for it.
    pub fn note_stale(&self, path: &Path) {
        if super::files::is_stale(path) {
            self.remark(&format!(
                "note: `{}` is left from an earlier run, and says nothing of this one\n",
                printable(&path.to_string_lossy())
            ));
        }
    }

    pub fn reject(&self, rejection: &Rejection) -> Exit {
        rejection.errors.iter().for_each(|error| self.remark(&diagnostics::error(&rejection.source, error)));
        Exit::BadInput
    }

    /// Reports an error about a file as a whole.
    pub fn fail(&self, path: &Path, error: Diagnostic) -> Exit {
        self.reject(&Rejection::of_file(&path.to_string_lossy(), error))
    }

    /// Reports an error that a model has only in the scope that was asked for.
    pub fn blame(&self, program: &Program, error: Diagnostic) -> Exit {
        self.reject(&Rejection { source: program.model.source.clone(), errors: vec![error] })
    }

    /// Reports a bad command line.
    pub fn refuse(&self, message: &str) -> Exit {
        self.remark(&format!("error: {message}\n"));
        Exit::BadInput
    }

    pub fn stopped(&self, stop: &Stop) -> Exit {
        self.remark(&format!("unknown: {stop}\n"));
        stop.into()
    }

    /// Loads the one model of a command, or reports why not.
    pub fn load(
        &mut self,
        path: &Path,
        input: &input::Arguments,
        others: Overrides,
        as_json: bool,
        deadline: Option<Instant>,
    ) -> Result<Arc<Program>, Exit> {
        input.open(path, others, deadline).map_err(|rejection| {
            if as_json {
                self.print_json(json::rejected(&rejection.source, &rejection.errors, &Job::default(), 0.0));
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
