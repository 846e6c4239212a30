//! Induction on a thread of its own, in step with the other methods of a check.
//!
//! Both sides count their work. The check hears of a finding only once its own work has come to a point that follows from the
//! work of that finding, and waits there if it must. So the output does not depend on timing, unless a solver is overdue.

use std::panic::resume_unwind;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use caloris_bdd::space::Encoding;
use caloris_evidence::Evidence;
use caloris_induction::{Finding, Listener, Request};
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Limits, Stop};

use super::{METHOD, Results, evidence};
use crate::{Job, Report, Verdict};

/// The work of the check after which induction starts: where it is the likeliest method, and where others are.
const EARLY: u64 = 400_000;
const LATE: u64 = 100_000_000;
/// The work that induction gets at a high rate: with no lemma in the model, and with some.
const HEAD_STARTS: [u64; 2] = [12_000_000, 60_000_000];
/// The work of the check that guesses are paced by, at most, once the searches of `--max-processes` have ended.
const BRIEF: u64 = 200_000_000;
/// How far either side may be ahead, so that both can work at once.
const SLACK: u64 = 40_000_000;
/// The check goes on without induction once that has been silent for this long.
const PATIENCE: Duration = Duration::from_secs(4);
const PAUSE: Duration = Duration::from_millis(2);

#[derive(Default)]
struct Shared {
    /// The work that is due to induction, and the work that it has done.
    due: u64,
    done: u64,
    has_ended: bool,
    /// Each with the work that it took, and each property with what was due when it got a verdict.
    findings: Vec<(u64, Finding)>,
    decided: Vec<(u64, PropertyId)>,
}

#[derive(Default)]
struct Link(Mutex<Shared>, Condvar);

impl Link {
    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Shared)) {
        change(&mut self.lock());
        self.1.notify_all();
    }

    /// The limits of this thread end the wait.
    fn wait(&self, mut is_ready: impl FnMut(&Shared) -> bool) {
        loop {
            let shared = self.lock();
            if is_ready(&shared) {
                return;
            }
            drop(self.1.wait_timeout(shared, PAUSE));
            meter::poll();
        }
    }
}

/// The side of induction.
struct Follower {
    link: Arc<Link>,
    slack: u64,
}

impl Listener for Follower {
    fn pace(&mut self) {
        self.link.change(|own| own.done = meter::work());
        self.link.wait(|own| meter::work() <= own.due.saturating_add(self.slack));
    }

    fn hear(&mut self, finding: Finding) {
        self.link.change(|own| own.findings.push((meter::work(), finding)));
    }

    fn wants(&mut self, property: PropertyId) -> bool {
        self.pace();
        let known = meter::work().saturating_sub(SLACK);
        !self.link.lock().decided.iter().any(|own| own.0 < known && own.1 == property)
    }
}

#[derive(Default)]
pub struct News {
    pub proofs: Vec<(PropertyId, Evidence)>,
    /// Whether the scope is now known to have an initial state.
    pub has_start: bool,
}

struct Task {
    program: Arc<Program>,
    job: Job,
    limits: Arc<Limits>,
    /// The work of the check at which it starts.
    start: u64,
}

#[derive(Default)]
pub struct Partner {
    task: Option<Task>,
    link: Arc<Link>,
    thread: Option<JoinHandle<()>>,
    results: Results,
    /// The work that induction had done when it was last found to be overdue.
    overdue: Option<u64>,
}

fn has_lemmas(program: &Program) -> bool {
    program.model.properties.iter().any(|own| own.is_lemma)
}

impl Partner {
    pub fn absent() -> Self {
        Self::default()
    }

    pub fn new(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Self {
        // One instance within bounds is for a search to decide, and an encoding that is asked for names the methods.
        let is_finite = job.processes.is_some() && job.has_bounds(program);
        let is_free = !is_finite && job.encoding == Encoding::Auto && meter::has_room_for_threads();
        let is_wanted = !job.skip_lemmas && job.only.map_or(is_free, |own| own == METHOD);
        let (program, limits, mut own) = (Arc::clone(program), limits.apart(), Self::default());
        let is_likely = has_lemmas(&program) || job.only.is_some();
        own.task = is_wanted.then(|| Task { program, job: job.clone(), limits, start: LATE });
        if is_likely {
            own.hasten();
        }
        own
    }

    /// Lets it start early, unless the job is about one number of processes.
    pub fn hasten(&mut self) {
        self.task
            .iter_mut()
            .filter(|own| own.job.processes.is_none_or(|count| count == 0))
            .for_each(|own| own.start = EARLY);
    }

    fn spawn(task: &Task, properties: &[PropertyId], link: &Arc<Link>) -> Option<JoinHandle<()>> {
        /// Tells the check of the end, however that comes.
        struct End(Arc<Link>);
        impl Drop for End {
            fn drop(&mut self) {
                self.0.change(|own| own.has_ended = true);
            }
        }
        let (program, limits, threads, end) =
            (Arc::clone(&task.program), Arc::clone(&task.limits), task.job.threads(), End(Arc::clone(link)));
        let request = Request { properties: properties.to_vec(), threads, guessing: u64::MAX };
        let mut follower = Follower { link: Arc::clone(link), slack: if threads > 1 { SLACK } else { 0 } };
        let work = move || {
            let _end = end;
            _ = meter::run(&limits, || caloris_induction::prove(&program, &request, &mut follower));
        };
        std::thread::Builder::new().spawn(work).ok()
    }

    /// What induction has found by the time that the check has done this much work. `is_last` says that the other methods have
    /// ended, and leaves it all the time that is left.
    pub fn meet(&mut self, work: u64, open: &[PropertyId], is_last: bool) -> News {
        let Some(task) = self.task.as_ref().filter(|own| !open.is_empty() && (is_last || work >= own.start)) else {
            return News::default();
        };
        if self.thread.is_none() && !self.link.lock().has_ended {
            self.thread = Self::spawn(task, open, &self.link);
        }
        let is_brief = task.job.max_processes.is_some() && !has_lemmas(&task.program);
        let most = task.job.budget.unwrap_or(if is_brief { BRIEF } else { u64::MAX });
        let own = if is_last { most.max(work) } else { work }.saturating_sub(task.start);
        let head_start = HEAD_STARTS[usize::from(has_lemmas(&task.program))];
        let due = own.saturating_mul(8).min(head_start + own / 2).min(250_000_000 + own / 6);
        let heard = due - (due / 2).min(SLACK);
        self.link.change(|shared| {
            let new = task
                .job
                .properties
                .iter()
                .filter(|id| !open.contains(id) && shared.decided.iter().all(|own| own.1 != **id));
            let new = new.map(|&id| (shared.due, id)).collect::<Vec<_>>();
            shared.decided.extend(new);
            shared.due = due;
        });
        let (mut since, overdue) = ((Instant::now(), None), &mut self.overdue);
        self.link.wait(|shared| {
            if since.1 != Some(shared.done) {
                since = (Instant::now(), Some(shared.done));
            } else if since.0.elapsed() > PATIENCE {
                *overdue = since.1;
            }
            shared.has_ended || shared.done > heard || (*overdue == since.1 && !is_last)
        });
        let findings = self.link.lock().findings.extract_if(.., |own| own.0 <= heard).collect::<Vec<_>>();
        findings.into_iter().for_each(|own| self.results.note(own.1));
        let proofs = open.iter().filter_map(|id| Some((*id, evidence(&task.program, self.results.proofs.get(id)?))));
        let is_whole = task.job.processes.is_none_or(|count| count == 0) && !task.job.has_bounds(&task.program);
        News { proofs: proofs.collect(), has_start: self.results.has_start && is_whole }
    }

    /// Ends the thread and its solvers.
    pub fn dismiss(&mut self) {
        let Some(task) = self.task.take() else { return };
        let is_cut_short = matches!(task.limits.reached(), Some(Stop::Timeout));
        task.limits.end();
        if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join).filter(|_| !std::thread::panicking()) {
            resume_unwind(panic);
        }
        // After the time limit, all that was found counts.
        let findings = std::mem::take(&mut self.link.lock().findings);
        findings.into_iter().filter(|_| is_cut_short).for_each(|own| self.results.note(own.1));
    }

    /// With what induction has to say of each property that has no verdict.
    pub fn annotated(mut self, mut report: Report) -> Report {
        self.dismiss();
        for answer in &mut report.answers {
            if let Verdict::Unknown(undecided) = &mut answer.verdict {
                self.results.explain(undecided);
            }
        }
        report
    }
}

impl Drop for Partner {
    fn drop(&mut self) {
        self.dismiss();
    }
}
