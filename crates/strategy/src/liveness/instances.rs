//! Searches instances for fair runs that break liveness properties, the cheapest first.
//!
//! Soundness rests on this: an instance counts as safe only if no bound that was merely assumed has kept anything from it, and
//! if it has a fair run.

use crate::finished::{Finished, Searches};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_bdd::space::DISAGREEMENT;
use caloris_evidence::{Confirmation, Evidence, Invariant, Proof};
use caloris_language::interpret::Trace;
use caloris_language::model::{Bounds, PropertyId, Temporal, TemporalKind};
use caloris_language::{Coverage, Program};
use caloris_limits::meter;
use caloris_rich::FairCycles;
use caloris_syntax::Span;
use caloris_warnings::Warning;
use itertools::Itertools;

use crate::instances::{at_level, lacks_choices, narrowing, next_level};
use crate::{Activity, Bounded, Cause, Counterexample, Job, Undecided};

const UNIT: u64 = 50_000;
/// An instance is first looked at with this many states, and then each time that they have grown eightfold.
const FIRST_LOOK: usize = 50_000;
/// The work that goes into fewer processes, and into the warnings, once every property has its verdict.
const AFTERWARDS: u64 = 2_000_000;
/// Without `-n`, a premise is reported only if it is unmet up to this many processes.
const ENOUGH_PROCESSES: u64 = 3;

struct Task {
    processes: u64,
    level: u32,
    /// Its own work, and that of the searches which led to it.
    rank: u64,
    search: Option<FairCycles>,
    next_look: usize,
}

#[derive(Default)]
struct Status {
    found: Option<Result<Counterexample, Cause>>,
    safe: BTreeSet<u64>,
    bounded: BTreeMap<u64, Bounded>,
    finished: Searches,
}

pub struct Instances<'a> {
    program: &'a Arc<Program>,
    job: &'a Job,
    /// The negation of each property of the job, then one that every run meets, and then the premises.
    formulas: Vec<Temporal>,
    statuses: BTreeMap<PropertyId, Status>,
    /// The premises that no fair run has met, each with the index of its formula.
    unmet: Vec<(PropertyId, Span, usize)>,
    /// The numbers of processes whose runs in the scope have all been searched.
    whole: BTreeSet<u64>,
    tasks: Vec<Task>,
    pub has_start: bool,
    pub has_fair_run: bool,
    pub refusal: Option<String>,
    pub work: u64,
    /// The work at which every property had its verdict.
    decided_at: Option<u64>,
}

impl Status {
    fn wants(&self, processes: u64) -> bool {
        self.found.as_ref().is_none_or(|found| found.as_ref().is_ok_and(|own| processes < own.trace.processes()))
    }

    fn searched(&self) -> u64 {
        (1..).take_while(|own| self.safe.contains(own)).count() as u64
    }
}

impl<'a> Instances<'a> {
    pub fn new(program: &'a Arc<Program>, job: &'a Job) -> Self {
        let claimed =
            job.properties.iter().filter_map(|&id| Some((id, program.model.properties[id].liveness()?))).collect_vec();
        let (mut formulas, mut unmet) = (claimed.iter().map(|own| own.1.normal(false)).collect_vec(), Vec::new());
        formulas.push(Temporal::new(TemporalKind::All(Vec::new()), Span::default()));
        for (id, (span, premise)) in
            claimed.iter().filter(|_| !job.skip_warnings).flat_map(|own| std::iter::repeat(own.0).zip(own.1.premises()))
        {
            unmet.push((id, span, formulas.len()));
            formulas.push(premise);
        }
        let first =
            Task { processes: job.processes.unwrap_or(1), level: 0, rank: 0, search: None, next_look: FIRST_LOOK };
        let (statuses, tasks) = (claimed.iter().map(|own| (own.0, Status::default())).collect(), vec![first]);
        let (whole, has_start, has_fair_run, refusal, work, decided_at) = Default::default();
        Self {
            program,
            job,
            formulas,
            statuses,
            unmet,
            whole,
            tasks,
            has_start,
            has_fair_run,
            refusal,
            work,
            decided_at,
        }
    }

    pub fn has_end(&self) -> bool {
        self.job.max_processes.is_some()
            || self.job.processes.is_some_and(|count| at_level(self.program, self.job, count, 0).assumed.is_empty())
            || self.job.processes.is_some() && !self.program.model.bounds.within.is_empty()
    }

    /// Looks for a run that breaks each property, and for runs that show that they say something.
    fn look(&mut self, search: &mut FairCycles, proved: &[PropertyId]) {
        let (model, processes) = (&self.program.model, search.instance().processes);
        for (index, (&id, status)) in
            self.statuses.iter_mut().enumerate().filter(|own| own.1.1.wants(processes) && !proved.contains(own.1.0))
        {
            if let Some(run) = search.run(index) {
                let found =
                    run.ok_or(DISAGREEMENT.to_owned()).and_then(|trace| Counterexample::new(model, id, trace, false));
                found.iter().for_each(|_| self.job.monitor.show_broken(&model.properties[id].name));
                status.found = Some(found.map_err(Cause::Untold));
                self.has_fair_run = true;
            }
        }
        self.has_fair_run = self.has_fair_run || search.has_run(self.statuses.len());
        self.unmet.retain(|own| self.statuses[&own.0].found.is_none() && !search.has_run(own.2));
    }

    /// Returns whether it holds all runs of its processes.
    fn conclude(&mut self, search: &mut FairCycles, level: u32) -> bool {
        let instance = &search.instance().clone();
        let is_whole = !search.is_tight() && !lacks_choices(self.program, instance);
        let is_wanted = self.statuses.values().any(|own| own.wants(instance.processes));
        let finished = (is_wanted && self.job.explains() && !(is_whole && self.job.processes.is_some())).then(|| {
            let mut finished = Finished::of(self.program, (instance, level), is_whole, search.locations());
            let has_fair_run = || meter::attempt(u64::MAX, || search.has_run(self.statuses.len())) == Ok(true);
            finished.is_conclusive = meter::uncounted(has_fair_run);
            Arc::new(finished)
        });
        for status in self.statuses.values_mut().filter(|own| own.wants(instance.processes)) {
            finished.iter().for_each(|own| status.finished.add(own));
            match is_whole {
                true => _ = status.safe.insert(instance.processes),
                false => status
                    .bounded
                    .extend((search.states() > 0).then_some((instance.processes, narrowing(instance, level)))),
            }
        }
        self.whole.extend(is_whole.then_some(instance.processes));
        is_whole
    }

    fn follow(&mut self, task: &Task, is_whole: bool) {
        let (job, processes) = (self.job, task.processes);
        let higher = next_level(self.program, job, processes, task.level).filter(|_| !is_whole);
        let has_more =
            task.level == 0 && job.processes.is_none() && job.max_processes.is_none_or(|most| processes < most);
        // Levels that stay cheap must not take every turn.
        let higher = higher.map(|level| (processes, level, task.rank + (1000 << level.min(30))));
        for (processes, level, rank) in higher.into_iter().chain(has_more.then_some((processes + 1, 0, task.rank))) {
            self.tasks.push(Task { processes, level, rank, search: None, next_look: FIRST_LOOK });
        }
    }

    /// Takes one turn, and returns whether there was one to take. `proved` are the properties that need no search.
    pub fn advance(&mut self, proved: &[PropertyId]) -> bool {
        let open = || self.statuses.iter().filter(|own| !proved.contains(own.0)).map(|own| own.1);
        self.decided_at =
            self.decided_at.or((self.has_fair_run && open().all(|own| own.found.is_some())).then_some(self.work));
        let is_surveyed = |processes| {
            !self.has_fair_run
                || (!self.unmet.is_empty() && processes <= ENOUGH_PROCESSES.max(self.job.processes.unwrap_or(0)))
        };
        self.tasks.retain(|task| is_surveyed(task.processes) || open().any(|own| own.wants(task.processes)));
        let is_late = self.decided_at.is_some_and(|work| self.work > work + AFTERWARDS);
        let Some(index) = self.tasks.iter().position_min_by_key(|own| own.rank).filter(|_| !is_late) else {
            return false;
        };
        let (mut task, start) = (self.tasks.remove(index), meter::work());
        let turn = meter::attempt(u64::MAX, || {
            let instance = || at_level(self.program, self.job, task.processes, task.level);
            let mut search =
                task.search.take().unwrap_or_else(|| FairCycles::new(self.program, instance(), &self.formulas));
            let goes_on = search.advance(UNIT);
            let (iteration, nodes) = (search.depth(), search.states());
            self.job.monitor.show(Activity {
                method: "fair cycles",
                parameter: ("n", task.processes),
                iteration,
                nodes,
                is_explicit: true,
            });
            self.has_start |= nodes > 0;
            if !goes_on || nodes >= task.next_look {
                task.next_look = 8 * nodes;
                self.look(&mut search, proved);
            }
            (search, goes_on)
        });
        let work = meter::work() - start + 1_000;
        (task.rank, self.work) = (task.rank + work, self.work + work);
        match turn {
            Ok((search, true)) => self.tasks.push(Task { search: Some(search), ..task }),
            Ok((mut search, false)) => {
                let is_whole = self.conclude(&mut search, task.level);
                self.follow(&task, is_whole);
            }
            Err(stop) => self.refusal = Some(stop.to_string()).filter(|_| self.job.processes.is_some()),
        }
        true
    }

    /// Takes a run that knows no bounds as a counterexample, if it is in the scope, and is fair and breaks the property when it idles.
    pub fn try_idling(&mut self, property: PropertyId, mut trace: Trace) {
        let (model, job, processes) = (&self.program.model, self.job, trace.processes());
        let steps = trace.steps().len();
        let is_in_scope = job.domain.is_none()
            && job.copies.is_none()
            && matches!(&model.bounds, Bounds { within, queue: None, domains } if within.is_empty() && domains.is_empty())
            && job.max_processes.is_none_or(|most| processes <= most);
        let status = self.statuses.get_mut(&property).filter(|own| is_in_scope && own.wants(processes));
        if let Some(status) = status
            && trace.close(model, steps).is_ok()
            && let Ok(found) = Counterexample::new(model, property, trace, false)
        {
            job.monitor.show_broken(&model.properties[property].name);
            (status.found, self.has_start, self.has_fair_run) = (Some(Ok(found)), true, true);
        }
    }

    pub fn is_broken(&self, property: PropertyId) -> bool {
        self.statuses[&property].found.is_some()
    }

    pub fn violation(&self, property: PropertyId) -> Option<Result<Counterexample, Cause>> {
        let status = &self.statuses[&property];
        let is_first =
            |own: &Counterexample| self.job.processes.is_some() || status.searched() + 1 >= own.trace.processes();
        Some(status.found.clone()?.map(|own| Counterexample { is_shortest: is_first(&own), ..own }))
    }

    pub fn proof(&self, property: PropertyId) -> Option<Proof> {
        let processes =
            self.job.processes.filter(|own| self.has_fair_run && self.statuses[&property].safe.contains(own))?;
        let evidence =
            Evidence { is_exact: false, ..Evidence::unchecked(Coverage::Exactly(processes), Invariant::NoFairCycle) };
        Some(Proof {
            evidence: Arc::new(evidence),
            bases: Vec::new(),
            cutoff: None,
            confirmation: Confirmation::Skipped,
        })
    }

    /// Whether the one instance of the scope has no fair run.
    pub fn is_barren(&self) -> bool {
        !self.has_fair_run && self.job.processes.is_some_and(|own| self.whole.contains(&own))
    }

    pub fn undecided(&self, property: PropertyId, cause: Cause) -> Undecided {
        let status = &self.statuses[&property];
        let bounded = status.bounded.values().copied().filter(|own| !status.safe.contains(&own.processes)).collect();
        let undecided = Undecided { searched: status.searched(), bounded, ..Undecided::new(property, cause) };
        status.finished.qualify(self.program, self.job, 1, undecided)
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let (model, most) = (&self.program.model, (1..).take_while(|own| self.whole.contains(own)).last());
        let extent = match self.job.processes {
            Some(processes) => self.whole.contains(&processes).then_some((processes, true)),
            None => most.filter(|&own| own >= ENOUGH_PROCESSES).map(|own| (own, false)),
        };
        let unmet =
            self.unmet.iter().filter(|own| self.has_fair_run && !self.is_broken(own.0)).cartesian_product(extent);
        // The premises of a quantifier over an enum stand in one place, and one of them is enough.
        let is_all = |span: Span, count: usize| {
            self.statuses
                .keys()
                .filter_map(|&id| model.properties[id].liveness())
                .flat_map(Temporal::premises)
                .filter(|own| own.0 == span)
                .count()
                == count
        };
        let unmet = unmet
            .filter(|own| is_all(own.0.1, self.unmet.iter().filter(|other| other.1 == own.0.1).count()))
            .unique_by(|own| own.0.0);
        unmet
            .map(|(&(id, span, _), extent)| {
                caloris_warnings::liveness::unexercised(model, &model.properties[id], span, extent)
            })
            .collect()
    }
}
