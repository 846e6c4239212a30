//! z3 and cvc5, from the PATH: how each is started, and what can come of asking one.

use std::fmt;
use std::process::Command;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Solver {
    Z3,
    Cvc5,
}

/// In the order in which the answers to a group of questions outweigh each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    Unsat,
    /// It gave up, or its effort was used up.
    Unknown,
    Sat,
}

/// Why a solver's answers are not to be had.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    Missing,
    /// What went wrong, as a clause that starts with the solver's name.
    Broken(String),
}

/// The kind of questions that one solver process gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Many small ones of any theory. Starting afresh for each would take longer than most answers do.
    Incremental,
    /// Hard ones of linear integer arithmetic. The effort for each is counted in the solver's own steps and not in
    /// time, so an answer is the same on every run.
    Linear { effort: u64 },
}

impl Solver {
    pub const ALL: [Self; 2] = [Self::Z3, Self::Cvc5];

    pub fn name(self) -> &'static str {
        match self {
            Self::Z3 => "z3",
            Self::Cvc5 => "cvc5",
        }
    }

    /// Whether the PATH has a file of its name, whatever comes of running that.
    pub fn is_installed(self) -> bool {
        let file = format!("{}{}", self.name(), std::env::consts::EXE_SUFFIX);
        std::env::var_os("PATH").is_some_and(|path| std::env::split_paths(&path).any(|own| own.join(&file).is_file()))
    }

    pub(crate) fn unstarted(self, error: &std::io::Error) -> Failure {
        match error.kind() {
            // The system says the same of a script whose interpreter is missing.
            std::io::ErrorKind::NotFound if !self.is_installed() => Failure::Missing,
            std::io::ErrorKind::NotFound => self.broken(format_args!(
                "is on the PATH, but the interpreter or loader that it names is not there: {error}"
            )),
            _ => self.broken(format_args!("could not be started: {error}")),
        }
    }

    pub fn silent(self, waited: Duration) -> Failure {
        self.broken(format_args!("said nothing for {} s", waited.as_secs()))
    }

    pub(crate) fn command(self, mode: Mode) -> Command {
        let mut command = Command::new(self.name());
        command.args(if self == Self::Z3 { ["-smt2", "-in"] } else { ["--lang=smt2", "--quiet"] });
        command.args(match (self, mode) {
            (Self::Z3, Mode::Incremental) => None,
            (Self::Z3, Mode::Linear { effort }) => Some(format!("rlimit={}", effort.min(u32::MAX.into()))),
            (Self::Cvc5, Mode::Incremental) => Some("--incremental".to_owned()),
            (Self::Cvc5, Mode::Linear { effort }) => Some(format!("--rlimit-per={}", effort / 4)),
        });
        command
    }

    pub(crate) fn broken(self, cause: impl fmt::Display) -> Failure {
        Failure::Broken(format!("{} {cause}", self.name()))
    }
}

impl Mode {
    /// What a process is told first. It is a question with the answer `sat`, which exposes a program that says
    /// `unsat` to everything.
    pub(crate) fn greeting(self) -> &'static str {
        match self {
            Self::Incremental => "(set-logic ALL)\n(check-sat)\n",
            Self::Linear { .. } => "(set-logic QF_LIA)\n(check-sat)\n",
        }
    }

    pub(crate) fn question(self, assertions: &str) -> String {
        match self {
            Self::Incremental => format!("(push 1)\n{assertions}(check-sat)\n(pop 1)\n"),
            Self::Linear { .. } => format!("(reset)\n(set-logic QF_LIA)\n{assertions}(check-sat)\n"),
        }
    }
}

impl Failure {
    /// What the failures of all solvers amount to.
    pub fn describe(failures: &[Self]) -> String {
        let causes: Vec<&str> = failures
            .iter()
            .filter_map(|own| if let Self::Broken(cause) = own { Some(&**cause) } else { None })
            .collect();
        if causes.is_empty() { "neither z3 nor cvc5 is on the PATH".to_owned() } else { causes.join(", and ") }
    }
}
