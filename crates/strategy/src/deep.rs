//! Searches for deep bugs in several instances side by side, where the scope does not say in which.

use std::sync::Arc;

use caloris_bdd::space::DISAGREEMENT;
use caloris_language::model::{Expr, PropertyId};
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter::{self, Stop};
use caloris_rich::RarestFirst;
use itertools::Itertools;

use crate::instances::{at_level, is_whole, next_level};
use crate::{Activity, Counterexample, Job};

/// Most bugs of protocols with majorities need this many processes, and no higher level, and larger instances dilute the search.
const PROCESSES: u64 = 3;
const LEVEL: u32 = 3;
/// The values of a scalarset, beside its constants.
const DATA: u128 = 2;
/// An instance starts once the one before it has had this much work, weighed like its own.
const HEAD_START: u64 = 2_000_000;
/// An instance in which a handler has more choices than this is left to the methods that need not list them.
const MOST_CHOICES: u64 = 1 << 12;
/// A flat model has other methods, which do better past this level, and wherever runs get longer than this.
const LAST_FLAT_LEVEL: u32 = LEVEL + 3;
const LONGEST_FLAT_RUN: u64 = 2_000;

struct Task {
    processes: u64,
    level: u32,
    rank: u64,
    search: Option<RarestFirst>,
    has_followers: bool,
}

/// What a turn has found.
#[derive(Default)]
pub struct Turn {
    /// The error is said in place of a verdict.
    pub runs: Vec<(PropertyId, Result<Counterexample, String>)>,
    pub has_start: bool,
    /// A search that has met all its states, with its level.
    pub ended: Option<(RarestFirst, u32)>,
}

pub struct DeepSearches {
    program: Arc<Program>,
    job: Job,
    /// No smaller instance has an initial state.
    fewest: u64,
    tasks: Vec<Task>,
    latest: (u64, u64, usize),
    /// Whether some search has had states that can cover each other.
    pub is_reducing: bool,
}

impl DeepSearches {
    pub fn new(program: &Arc<Program>, job: &Job, fewest: u64) -> Self {
        let processes = job.processes.unwrap_or(fewest.max(1));
        let tasks = vec![Task { processes, level: 1, rank: 0, search: None, has_followers: false }];
        Self {
            program: Arc::clone(program),
            job: job.clone(),
            fewest,
            tasks,
            latest: (processes, 0, 0),
            is_reducing: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.tasks.is_empty()
    }

    pub fn activity(&self, method: &'static str) -> Activity {
        let (processes, iteration, nodes) = self.latest;
        Activity { method, parameter: ("n", processes), iteration, nodes, is_explicit: true }
    }

    fn instance(&self, task: &Task) -> Instance {
        let mut instance = at_level(&self.program, &self.job, task.processes, task.level);
        for (id, domain) in self.program.data.domains.iter_enumerated().filter(|own| !own.1.is_ordered()) {
            if instance.assumed.contains(&Bound::Domain(id)) && task.level <= LEVEL + 2 {
                instance.sizes[id] = instance.sizes[id].map(|size| size.min(domain.fixed() + DATA));
            }
        }
        instance
    }

    /// What a unit of its work counts for.
    fn weight(&self, processes: u64, level: u32) -> u64 {
        let usual = self.job.processes.unwrap_or(PROCESSES.max(self.fewest));
        let distance = 2 * processes.abs_diff(usual) + u64::from(level.saturating_sub(LEVEL));
        1 << distance.min(20)
    }

    /// Those with the next level, and with one more process.
    fn follow(&mut self, task: &mut Task, is_whole: bool) {
        if std::mem::replace(&mut task.has_followers, true) {
            return;
        }
        let (job, processes) = (&self.job, task.processes);
        let is_useful = |&level: &u32| !is_whole && (self.program.is_rich() || level <= LAST_FLAT_LEVEL);
        let higher =
            next_level(&self.program, job, processes, task.level).filter(is_useful).map(|level| (processes, level));
        let has_more =
            task.level == 1 && job.processes.is_none() && job.max_processes.is_none_or(|most| processes < most);
        for (processes, level) in higher.into_iter().chain(has_more.then_some((processes + 1, 1))) {
            let rank = task.rank + HEAD_START * (self.weight(processes, level) - 1) / 4;
            self.tasks.push(Task { processes, level, rank, search: None, has_followers: false });
        }
    }

    fn start(
        &self,
        task: &Task,
        wanted: Vec<PropertyId>,
        watched: Vec<(usize, Expr)>,
    ) -> Result<Option<RarestFirst>, Stop> {
        meter::attempt(10 * HEAD_START, || {
            let search = RarestFirst::new(
                &self.program,
                self.instance(task),
                (wanted, watched),
                (self.job.seed, self.job.threads()),
            );
            (search.most_choices() <= MOST_CHOICES).then_some(search)
        })
    }

    /// The searches together leave most of the memory to the other methods.
    fn make_room(&mut self) {
        let bytes = |task: &Task| task.search.as_ref().map_or(0, RarestFirst::bytes);
        let part = if self.tasks.len() == 1 && self.job.processes.is_some() { 2 } else { 4 };
        if meter::limits().is_exceeded_by(part * self.tasks.iter().map(bytes).sum::<usize>()) {
            self.tasks.iter().position_max_by_key(|own| bytes(own)).map(|largest| self.tasks.remove(largest));
        }
    }

    /// `wanted` gives the properties to look for with a number of processes, and `watched` what else a new search tests.
    pub fn turn(
        &mut self,
        work: u64,
        wanted: impl Fn(u64) -> Vec<PropertyId>,
        watched: impl FnOnce() -> Vec<(usize, Expr)>,
    ) -> Turn {
        let (mut turn, Some(index)) = (Turn::default(), self.tasks.iter().position_min_by_key(|own| own.rank)) else {
            return Turn::default();
        };
        let (mut task, program) = (self.tasks.remove(index), Arc::clone(&self.program));
        let wanted = wanted(task.processes);
        // The work is spent only once all is in order again, so that a budget can lose nothing.
        let (spent, outcome) = meter::uncounted(|| {
            let start = meter::work();
            let outcome = meter::attempt(u64::MAX, || {
                let known = task.search.take().filter(|_| !wanted.is_empty());
                let mut search = known.or_else(|| {
                    (!wanted.is_empty()).then(|| self.start(&task, wanted.clone(), watched()).ok()?)?
                })?;
                search.found_mut().unbroken.retain(|own| wanted.contains(own));
                let goes_on = search.advance(work);
                while let Some(violation) = search.found_mut().violations.pop() {
                    let run = search.run_to(violation).ok_or(DISAGREEMENT.to_owned());
                    let found =
                        run.and_then(|trace| Counterexample::new(&program.model, violation.property, trace, false));
                    turn.runs.push((violation.property, found));
                }
                Some((search, goes_on))
            });
            (meter::work() - start + 1_000, outcome)
        });
        task.rank += spent * self.weight(task.processes, task.level);
        match outcome {
            Ok(Some((search, goes_on))) => {
                (self.latest, turn.has_start) =
                    ((task.processes, search.depth(), search.states()), search.states() > 0);
                self.is_reducing |= search.has_hidden_messages();
                let is_left = goes_on && !search.found().unbroken.is_empty();
                // More values can add nothing to an instance in which none has run out so far.
                let is_ample = is_whole(&program, search.instance(), search.found());
                if !is_left || !is_ample || self.job.processes.is_none() {
                    self.follow(&mut task, !goes_on && is_ample);
                }
                match is_left {
                    true => self.tasks.push(Task { search: Some(search), ..task }),
                    false => turn.ended = (!goes_on).then_some((search, task.level)),
                }
            }
            Ok(None) if wanted.is_empty() && task.processes < self.fewest + 4 * PROCESSES => {
                self.follow(&mut task, true)
            }
            Ok(None) | Err(_) => {}
        }
        self.make_room();
        if !program.is_rich() && self.latest.1 > LONGEST_FLAT_RUN {
            self.tasks.clear();
        }
        meter::tally(spent);
        turn
    }
}
