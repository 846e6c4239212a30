//! Puts a method's questions to z3 and cvc5 in turn, and keeps track of which of them work.
//!
//! The other methods wait for a solver that keeps to its usual time, so that the output does not depend on the clock.
//! They go on beside one that is overdue.

use std::time::Duration;

use caloris_limits::meter;
use caloris_smt::{Answer, Failure, Mode, Question, Solver};

use crate::board::Finding;

/// The effort that a solver uses up in about a millisecond.
const EFFORT_RATE: u64 = 4_000;
const PAUSE: Duration = Duration::from_millis(1);

pub struct Inquiry {
    /// Those that have not failed so far, in the order in which they are asked, and how the others did.
    solvers: Vec<Solver>,
    failures: Vec<Failure>,
    /// Whether a silent solver has been moved behind the other.
    is_reordered: bool,
    pending: Option<Question>,
    /// What the board was last told.
    reported: Vec<Failure>,
}

impl Inquiry {
    pub fn new() -> Self {
        Self {
            solvers: Solver::ALL.into(),
            failures: Vec::new(),
            is_reordered: false,
            pending: None,
            reported: Vec::new(),
        }
    }

    /// The first solver that may work, apart from these.
    pub fn solver(&self, except: &[Solver]) -> Option<Solver> {
        self.solvers.iter().copied().find(|own| !except.contains(own))
    }

    /// Stops the solver whose answer is no longer wanted.
    pub fn withdraw(&mut self) {
        self.pending = None;
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub fn is_waiting(&mut self) -> bool {
        self.pending.as_mut().is_some_and(|own| own.reply(Duration::ZERO).is_none() && own.is_overdue())
    }

    fn report(&mut self, failures: Vec<Failure>, findings: &mut Vec<Finding>) {
        if failures != self.reported {
            self.reported.clone_from(&failures);
            findings.push(Finding::NoSolver(failures));
        }
    }

    fn fail(&mut self, solver: Solver, failure: Failure, findings: &mut Vec<Finding>) {
        self.withdraw();
        self.solvers.retain(|&own| own != solver);
        self.failures.push(failure);
        if self.solvers.is_empty() {
            self.report(self.failures.clone(), findings);
        }
    }

    /// Asks `solver`, unless it is at work on the question already. Without an answer, call this again with the same
    /// question and the solver that is then the first, once [`Self::is_waiting`] is false.
    pub fn ask(
        &mut self,
        (solver, effort): (Solver, u64),
        assertions: impl FnOnce() -> String,
        findings: &mut Vec<Finding>,
    ) -> Option<Answer> {
        if self.pending.is_none() {
            let usual = Duration::from_millis(effort / EFFORT_RATE);
            match Question::ask(solver, Mode::Linear { effort }, usual, &assertions()) {
                Ok(question) => self.pending = Some(question),
                Err(failure) => self.fail(solver, failure, findings),
            }
        }
        let question = self.pending.as_mut()?;
        while question.reply(PAUSE).is_none() && !question.is_overdue() {
            meter::poll();
        }
        match (question.reply(Duration::ZERO), question.silence()) {
            (Some(Ok(answer)), _) => {
                self.withdraw();
                self.report(Vec::new(), findings);
                return Some(answer);
            }
            (Some(Err(failure)), _) => self.fail(solver, failure, findings),
            (None, Some(_)) if !self.is_reordered && self.solvers.iter().skip(1).any(|own| own.is_installed()) => {
                self.withdraw();
                self.solvers.rotate_left(1);
                self.is_reordered = true;
            }
            (None, Some(silence)) => self.report([&self.failures[..], &[silence]].concat(), findings),
            (None, None) => {}
        }
        None
    }
}
