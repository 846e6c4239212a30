//! Questions dealt out to a few processes of one solver, each of which answers many.
//!
//! Soundness rests on this: `unsat` is believed only from a solver that prints nothing but the expected answers, and
//! does not exit with an error.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use caloris_limits::meter::{self, Charge};

use crate::process::{Line, Process};
use crate::solver::{Answer, Failure, Mode, Solver};

/// The questions that a process holds at once: the one that it works on, and the next.
const WINDOW: usize = 2;
/// A solver that has said nothing for this long may be behind a wrapper that waits for all of its input.
const GRACE: Duration = Duration::from_millis(400);
const PAUSE: Duration = Duration::from_millis(1);
/// Lines that wait to be read. More than this only come from a program that is no solver.
const BACKLOG: usize = 64;

struct Worker {
    process: Process,
    has_greeted: bool,
    /// The group of each question that it has yet to answer.
    open: VecDeque<usize>,
    has_output: bool,
    has_exited: bool,
}

/// The limits of the current job stop any wait, and dropping the pool stops its solvers.
pub struct Pool {
    solver: Solver,
    mode: Mode,
    most: usize,
    workers: Vec<Worker>,
    lines: (SyncSender<Line>, Receiver<Line>),
    queue: VecDeque<(usize, String, Charge)>,
    /// For each group, its questions without an answer, and the weightiest answer so far.
    groups: BTreeMap<usize, (usize, Answer)>,
    start: Instant,
    pub asked: usize,
    pub answered: usize,
}

impl Pool {
    /// Starts one process, and up to `most` as they are needed.
    pub fn new(solver: Solver, mode: Mode, most: usize) -> Result<Self, Failure> {
        let (lines, (workers, queue, groups)) = (mpsc::sync_channel(BACKLOG), Default::default());
        let mut pool =
            Self { solver, mode, most, workers, lines, queue, groups, start: Instant::now(), asked: 0, answered: 0 };
        pool.hire().map_err(|error| solver.unstarted(&error))?;
        Ok(pool)
    }

    /// The answer to one question, from a process of its own.
    pub fn ask(solver: Solver, mode: Mode, assertions: &str) -> Result<Answer, Failure> {
        let mut pool = Self::new(solver, mode, 1)?;
        pool.submit(0, assertions)?;
        pool.finish(&mut |_| {})?;
        Ok(pool.answer(0).unwrap_or(Answer::Unknown))
    }

    fn hire(&mut self) -> io::Result<()> {
        let process = Process::start(self.solver.command(self.mode), self.workers.len(), self.lines.0.clone())?;
        process.send(self.mode.greeting().to_owned());
        self.workers.push(Worker {
            process,
            has_greeted: false,
            open: VecDeque::new(),
            has_output: true,
            has_exited: false,
        });
        Ok(())
    }

    /// Asks whether the assertions can hold together. Once one of a group can, the rest are left out.
    pub fn submit(&mut self, group: usize, assertions: &str) -> Result<(), Failure> {
        self.queue.push_back((group, self.mode.question(assertions), Charge::of(assertions.len())));
        self.groups.entry(group).or_insert((0, Answer::Unsat)).0 += 1;
        self.asked += 1;
        self.listen(Duration::ZERO)?;
        self.deal(WINDOW);
        Ok(())
    }

    /// Waits until every question has its answer and every process has ended. `show` is called meanwhile.
    pub fn finish(&mut self, show: &mut dyn FnMut(&Self)) -> Result<(), Failure> {
        while !self.attend(PAUSE)? {
            show(self);
            meter::poll();
        }
        Ok(())
    }

    /// One step of [`Self::finish`], which waits for at most `patience`. Returns whether it was the last.
    pub(crate) fn attend(&mut self, patience: Duration) -> Result<bool, Failure> {
        let is_silent = !self.has_spoken() && self.start.elapsed() > GRACE;
        self.deal(if is_silent { usize::MAX } else { WINDOW });
        if self.queue.is_empty() {
            self.workers.iter_mut().for_each(|worker| worker.process.close_input());
        }
        let is_ending = self.workers.iter().all(|worker| !worker.has_output);
        self.listen(if is_ending { patience / 10 } else { patience })?;
        Ok(self.workers.iter().all(|worker| worker.has_exited))
    }

    /// Whether the solver has answered anything at all.
    pub fn has_spoken(&self) -> bool {
        self.workers.iter().any(|worker| worker.has_greeted)
    }

    /// `Sat` if any question of the group had that answer, and else `None` while one has none.
    pub fn answer(&self, group: usize) -> Option<Answer> {
        let (open, answer) = self.groups.get(&group).copied().unwrap_or((0, Answer::Unsat));
        (answer == Answer::Sat || (open == 0 && self.has_spoken())).then_some(answer)
    }

    fn deal(&mut self, window: usize) {
        while let Some(&(group, ..)) = self.queue.front() {
            if self.answer(group) == Some(Answer::Sat) {
                self.queue.pop_front();
                continue;
            }
            let are_busy = self.workers.iter().all(|worker| !worker.open.is_empty());
            if are_busy && self.workers.len() < self.most && self.hire().is_err() {
                self.most = self.workers.len();
            }
            let idlest = self.workers.iter_mut().min_by_key(|worker| worker.open.len());
            let Some(worker) = idlest.filter(|worker| worker.open.len() < window) else { return };
            worker.open.push_back(group);
            self.queue.pop_front().into_iter().for_each(|question| worker.process.send(question.1));
        }
    }

    fn listen(&mut self, patience: Duration) -> Result<(), Failure> {
        let mut next = self.lines.1.recv_timeout(patience).ok();
        for _ in 0..BACKLOG {
            let Some((index, line)) = next.take().or_else(|| self.lines.1.try_recv().ok()) else { break };
            match line {
                Some(line) => self.hear(index, &line)?,
                None => self.workers[index].has_output = false,
            }
        }
        for worker in self.workers.iter_mut().filter(|worker| !worker.has_output && !worker.has_exited) {
            let status =
                worker.process.status().map_err(|error| self.solver.broken(format_args!("was lost: {error}")))?;
            match status {
                None => {}
                Some(status) if !status.success() => {
                    return Err(self.solver.broken(format_args!("ended with {status}")));
                }
                Some(_) if worker.has_greeted && worker.open.is_empty() && self.queue.is_empty() => {
                    worker.has_exited = true
                }
                Some(_) => return Err(self.solver.broken("ended without an answer")),
            }
        }
        Ok(())
    }

    fn hear(&mut self, index: usize, line: &str) -> Result<(), Failure> {
        let (worker, unexpected) = (&mut self.workers[index], || self.solver.broken(format_args!("said `{line}`")));
        let answer = match line {
            "" => return Ok(()),
            "sat" if !worker.has_greeted => {
                worker.has_greeted = true;
                return Ok(());
            }
            "unsat" => Answer::Unsat,
            "sat" => Answer::Sat,
            "unknown" => Answer::Unknown,
            _ => return Err(unexpected()),
        };
        let group = worker.open.pop_front().filter(|_| worker.has_greeted).ok_or_else(unexpected)?;
        self.groups.entry(group).and_modify(|own| *own = (own.0 - 1, own.1.max(answer)));
        self.answered += 1;
        Ok(())
    }
}
