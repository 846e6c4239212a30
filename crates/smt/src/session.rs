//! A conversation with one solver, in which a question grows by what its models show to be missing.
//!
//! As in a pool, `unsat` is believed only from a solver that prints nothing but the expected answers.

use std::process::Command;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use ahash::AHashMap;
use caloris_limits::meter;
use itertools::Itertools;

use crate::process::{Line, Process};
use crate::solver::{Failure, Solver};

/// The solver's own steps for one answer, which take about a second and are the same on every run.
const EFFORT: u64 = 5_000_000;
/// A solver that says nothing for this long has hung.
const GREETING_PATIENCE: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(20);
const PAUSE: Duration = Duration::from_millis(2);

pub enum Reply {
    Unsat,
    Unknown,
    /// A number for each name. Truths are 0 and 1, and the values of other sorts are numbered as they come.
    Model(Vec<i128>),
}

pub struct Session {
    pub solver: Solver,
    process: Process,
    lines: Receiver<Line>,
    patience: Duration,
    is_open: bool,
    /// z3's count of its own steps, when the question began and at the latest answer.
    steps: (u64, u64),
}

impl Session {
    pub fn start(solver: Solver) -> Result<Self, Failure> {
        let mut command = Command::new(solver.name());
        match solver {
            // The older of z3's two solvers for arithmetic is the quicker on these.
            Solver::Z3 => command.args(["-smt2", "-in", "smt.arith.solver=2"]),
            Solver::Cvc5 => {
                command.args(["--lang=smt2", "--quiet", "--incremental", &format!("--rlimit-per={}", EFFORT / 4)])
            }
        };

        let (output, lines) = mpsc::sync_channel(1 << 12);
        let process = Process::start(command, 0, output).map_err(|error| solver.unstarted(&error))?;
        let mut session = Self { solver, process, lines, patience: GREETING_PATIENCE, is_open: false, steps: (0, 0) };
        // The answer is `sat`, which exposes a program that says `unsat` to everything.
        session.process.send("(set-option :produce-models true)\n(set-logic ALL)\n(check-sat)\n".to_owned());
        match session.line()? {
            line if line == "sat" => session.patience = PATIENCE,
            line => return Err(session.unexpected(&line)),
        }
        Ok(session)
    }

    fn unexpected(&self, line: &str) -> Failure {
        self.solver.broken(format_args!("said `{line}`"))
    }

    fn line(&mut self) -> Result<String, Failure> {
        let start = Instant::now();
        loop {
            match self.lines.recv_timeout(PAUSE) {
                Ok((_, Some(line))) if line.is_empty() => {}
                Ok((_, Some(line))) => return Ok(line),
                Err(RecvTimeoutError::Timeout) => {}
                Ok((_, None)) | Err(RecvTimeoutError::Disconnected) => {
                    std::thread::sleep(10 * PAUSE);
                    return Err(match self.process.status() {
                        Ok(Some(status)) if !status.success() => {
                            self.solver.broken(format_args!("ended with {status}"))
                        }
                        _ => self.solver.broken("ended without an answer"),
                    });
                }
            }
            meter::poll();
            if start.elapsed() > self.patience {
                return Err(self.solver.silent(self.patience));
            }
        }
    }

    /// The solver's own steps for all answers to this question. Only z3 tells them.
    pub fn effort(&self) -> u64 {
        self.steps.1.saturating_sub(self.steps.0)
    }

    /// Forgets the last question.
    pub fn begin(&mut self) {
        self.steps.0 = self.steps.1;
        self.process.send(
            if std::mem::replace(&mut self.is_open, true) { "(pop 1)\n(push 1)\n" } else { "(push 1)\n" }.to_owned(),
        );
    }

    /// Adds assertions to the question, and asks for the values of `names` in a model of it.
    pub fn ask(&mut self, assertions: &str, names: &[&str]) -> Result<Reply, Failure> {
        // A limit that z3 has at a `push` is for all answers together, so it gets one only while it works on an answer.
        self.process.send(match self.solver {
            Solver::Z3 => format!(
                "{assertions}(set-option :rlimit {EFFORT})\n(check-sat)\n(set-option :rlimit 0)\n(get-info :rlimit)\n"
            ),
            Solver::Cvc5 => format!("{assertions}(check-sat)\n"),
        });
        let reply = match &*self.line()? {
            "unsat" => Some(Reply::Unsat),
            "unknown" => Some(Reply::Unknown),
            "sat" => None,
            line => return Err(self.unexpected(line)),
        };
        if self.solver == Solver::Z3 {
            let line = self.line()?;
            let steps = line.strip_prefix("(:rlimit ").and_then(|own| own.strip_suffix(')')?.parse().ok());
            self.steps.1 = steps.ok_or_else(|| self.unexpected(&line))?;
        }
        if let Some(reply) = reply {
            return Ok(reply);
        }
        // cvc5 answers on one line, and a long line would be cut.
        let groups = names.chunks(if self.solver == Solver::Z3 { names.len().max(1) } else { 8 });
        self.process.send(groups.clone().map(|own| format!("(get-value ({}))\n", own.join(" "))).join(""));
        let (mut values, mut elements) = (Vec::with_capacity(names.len()), AHashMap::new());
        for group in groups {
            let (mut text, mut depth) = (String::new(), 0);
            while text.is_empty() || depth > 0 {
                let line = self.line()?;
                if line.starts_with("(error") || (text.is_empty() && !line.starts_with("((")) {
                    return Err(self.unexpected(&line));
                }
                depth += line.bytes().map(|own| i64::from(own == b'(') - i64::from(own == b')')).sum::<i64>();
                text.extend([&line, " "]);
            }
            let read = read_values(&text, &mut elements).filter(|own| own.len() == group.len());
            values.extend(read.ok_or_else(|| self.solver.broken("gave a model that cannot be read"))?);
        }
        Ok(Reply::Model(values))
    }
}

/// The values in `((name value) …)`.
fn read_values(text: &str, elements: &mut AHashMap<String, i128>) -> Option<Vec<i128>> {
    let (mut values, mut depth, mut start) = (Vec::new(), 0, 0);
    for (at, byte) in text.bytes().enumerate() {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        match (byte, depth) {
            (b'(', 2) => start = at + 1,
            (b')', 1) => {
                let value = text.get(start..at)?.split_once(' ')?.1.trim();
                let negative = value.strip_prefix("(- ").and_then(|own| own.strip_suffix(')')?.parse::<i128>().ok());
                let known =
                    value.parse().ok().or(negative.map(|own| -own)).or(value.parse::<bool>().ok().map(i128::from));
                let next = elements.len() as i128;
                values.push(known.unwrap_or_else(|| *elements.entry(value.to_owned()).or_insert(next)));
            }
            _ => {}
        }
    }
    Some(values)
}

#[cfg(test)]
mod tests {
    #[test]
    fn reads_the_models_of_both_solvers() {
        let text = "((t1 (- 3)) (t2 true) (t3 Id!val!1) (t4 (as @Id_0 Id)) (t5 Id!val!1) (t6 12))";
        assert_eq!(super::read_values(text, &mut Default::default()), Some(vec![-3, 1, 0, 1, 0, 12]));
    }
}
