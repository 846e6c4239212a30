//! Shares tasks among threads. The results come in the order of the tasks, and so do not depend on how many there are.

use std::sync::{Mutex, PoisonError};

use caloris_limits::meter;
use itertools::Itertools;

use crate::steps::{Memos, Scratch, Stepper, System};

/// Has each of `workers` take the next task until none is left.
pub fn share<W: Send, T: Send, R: Send>(
    workers: &mut [W],
    tasks: impl ExactSizeIterator<Item = T> + Send,
    job: impl Fn(&mut W, T) -> R + Sync,
) -> Vec<R> {
    let count = workers.len().min(tasks.len());
    let (first, others) = match &mut workers[..count] {
        [] => return Vec::new(),
        [only] => return tasks.map(|task| job(only, task)).collect(),
        [first, others @ ..] => (first, others),
    };
    let (tasks, limits) = (Mutex::new(tasks.enumerate()), meter::limits());
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = |worker: &mut W| {
        meter::run(&limits, || std::iter::from_fn(next).map(|(index, task)| (index, job(worker, task))).collect_vec())
    };
    let all = std::thread::scope(|scope| {
        // Where no thread is to be had, the others take its tasks.
        let spawn = |worker| std::thread::Builder::new().spawn_scoped(scope, || work(worker)).ok();
        let helpers = others.iter_mut().filter_map(spawn).collect_vec();
        let own = work(first);
        let theirs =
            helpers.into_iter().map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        theirs.chain([own]).collect_vec()
    });
    let all = all.into_iter().map(|own| own.unwrap_or_else(|stop| meter::stop(stop)));
    all.kmerge_by(|a, b| a.0 < b.0).map(|own| own.1).collect()
}

/// A system, with what each thread has to itself while it takes steps in that.
pub struct Crew {
    pub system: System,
    memos: Memos,
    scratches: Vec<Scratch>,
    /// The work so far that nobody has been charged for.
    work: u64,
}

impl Crew {
    pub fn new(system: System, threads: usize) -> Self {
        let scratches = (0..threads.max(1)).map(|_| Scratch::default()).collect();
        Self { system, memos: Memos::default(), scratches, work: 0 }
    }

    pub fn threads(&self) -> usize {
        self.scratches.len()
    }

    pub fn set_threads(&mut self, threads: usize) {
        self.scratches.resize_with(threads.max(1), Scratch::default);
    }

    pub fn each<T: Send, R: Send>(
        &mut self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        job: impl Fn(&mut Stepper<'_>, T) -> R + Sync,
    ) -> Vec<R> {
        let Self { system, memos, scratches, work } = self;
        let results = share(scratches, tasks, |scratch, task| {
            let mut stepper = Stepper::new(system, memos, scratch);
            (job(&mut stepper, task), stepper.work)
        });
        *work += results.iter().map(|own| own.1).sum::<u64>();
        *work += scratches.iter_mut().map(|own| memos.absorb(&system.machine, own)).sum::<u64>();
        results.into_iter().map(|own| own.0).collect()
    }

    /// On this thread alone.
    pub fn with<R>(&mut self, job: impl FnOnce(&mut Stepper<'_>) -> R) -> R {
        let mut stepper = Stepper::new(&self.system, &self.memos, &mut self.scratches[0]);
        let result = job(&mut stepper);
        self.work += stepper.work;
        self.work += self.memos.absorb(&self.system.machine, &mut self.scratches[0]);
        result
    }

    /// An estimate of the work since the last call, which is the same for any number of threads.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
