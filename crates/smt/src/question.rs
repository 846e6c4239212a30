//! One hard question with a deadline, which a solver works on while its caller does something else.

use std::time::{Duration, Instant};

use crate::pool::Pool;
use crate::solver::{Answer, Failure, Mode, Solver};

/// A solver that works answers its greeting within milliseconds.
const GREETING: Duration = Duration::from_secs(1);
/// As multiples of the usual time: when an answer is overdue, and the deadlines before and after the greeting.
const OVERDUE: u32 = 6;
const DEADLINES: [u32; 2] = [10, 40];

/// Dropping it stops the solver.
pub struct Question {
    solver: Solver,
    pool: Pool,
    start: Instant,
    usual: Duration,
    reply: Option<Result<Answer, Failure>>,
}

impl Question {
    /// `usual` is about as long as a solver takes to use up the effort of `mode`.
    pub fn ask(solver: Solver, mode: Mode, usual: Duration, assertions: &str) -> Result<Self, Failure> {
        let mut pool = Pool::new(solver, mode, 1)?;
        pool.submit(0, assertions)?;
        Ok(Self { solver, pool, start: Instant::now(), usual, reply: None })
    }

    /// Waits for at most `patience`. Past the deadline, the reply is a failure.
    pub fn reply(&mut self, patience: Duration) -> Option<Result<Answer, Failure>> {
        if self.reply.is_none() {
            let (waited, has_ended) = (self.start.elapsed(), self.pool.attend(patience));
            let deadline = self.usual.saturating_mul(DEADLINES[usize::from(self.pool.has_spoken())]);
            self.reply = match has_ended {
                Ok(true) => Some(Ok(self.pool.answer(0).unwrap_or(Answer::Unknown))),
                Ok(false) => (waited > deadline).then(|| Err(self.failure(deadline))),
                Err(failure) => Some(Err(failure)),
            };
        }
        self.reply.clone()
    }

    fn failure(&self, waited: Duration) -> Failure {
        match self.pool.has_spoken() {
            true => self.solver.broken(format_args!("gave no answer in {} s", waited.as_secs())),
            false => self.solver.silent(waited),
        }
    }

    /// What is amiss, if the solver should have greeted by now and has not.
    pub fn silence(&self) -> Option<Failure> {
        (!self.pool.has_spoken() && self.start.elapsed() > GREETING).then(|| self.failure(GREETING))
    }

    /// Whether a solver that works would have replied long ago.
    pub fn is_overdue(&self) -> bool {
        self.silence().is_some() || self.start.elapsed() > self.usual.saturating_mul(OVERDUE)
    }
}
