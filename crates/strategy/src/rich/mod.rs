//! The check of a rich model. Its instances are searched side by side, the cheapest first, while its flat form, if it has
//! one, goes to the methods for every n.
//!
//! Soundness rests on this: an instance counts as safe only if no bound that was merely assumed has kept anything from it.

mod flat;

use crate::Horizon;
use crate::finished::{Finished, Searches};
use crate::lemmas::Partner;
use caloris_bdd::space::DISAGREEMENT;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_evidence::{Confirmation, Outcome, Proof};
use caloris_language::model::{HandlerId, PropertyId};
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter::{self, Limits, Stop};
use caloris_rich::Search;
use caloris_warnings::rich::Survey;
use itertools::Itertools;

use crate::deep::DeepSearches;
use crate::instances::{self, LAST_LEVELS, asked_cuts, at_level, lacks_choices, narrowing, next_level};
use crate::{Activity, Answer, Bounded, Cause, Confirm, Counterexample, Job, Report, Undecided, Verdict};
use caloris_rich::Findings;
use flat::FlatProver;

const UNIT: u64 = 20_000;
/// The work that goes into warnings once every property has its verdict, and into shorter runs.
const AFTERWARDS: u64 = 4_000_000;
const SHORTENING: u64 = 40_000_000;
/// The search for deep bugs starts after this much work.
const DEEP_START: u64 = 1_000_000;
/// After this much, the instances are large enough for that search to get half of it even where it reduces nothing.
const LONG: u64 = 100_000_000;
/// Without `-n`, a goal is reported only if it is unmet up to this many processes, and a deadlock only from this many on.
const ENOUGH_PROCESSES: u64 = 3;

struct Task {
    processes: u64,
    level: u32,
    /// Its own work, and that of the searches which led to it.
    rank: u64,
    search: Option<Search>,
}

#[derive(Default)]
struct Status {
    verdict: Option<Verdict>,
    /// The numbers of processes at which no run in the scope breaks it, and the furthest searches of the others.
    safe: BTreeSet<u64>,
    bounded: BTreeMap<u64, Bounded>,
    horizons: BTreeMap<u64, Horizon>,
    finished: Searches,
    obstacle: Option<Cause>,
    /// Whether no run of as many processes is shorter than its counterexample.
    is_nearest: bool,
}

struct Check<'a> {
    program: &'a Arc<Program>,
    job: &'a Job,
    limits: &'a Arc<Limits>,
    statuses: BTreeMap<PropertyId, Status>,
    tasks: Vec<Task>,
    deep: DeepSearches,
    /// The part of the work that went into those.
    deep_work: u64,
    flat: Option<FlatProver>,
    partner: &'a mut Partner,
    survey: Survey<'a>,
    cuts: BTreeSet<(Bound, HandlerId)>,
    has_start: bool,
    refusal: Option<String>,
    work: u64,
}

impl Status {
    /// Whether a search of this many processes could add to what is known.
    fn wants(&self, processes: u64) -> bool {
        self.obstacle.is_none()
            && !self.safe.contains(&processes)
            && match &self.verdict {
                Some(Verdict::Violated(found)) => {
                    !found.is_shortest
                        && (processes < found.trace.processes()
                            || (processes == found.trace.processes() && !self.is_nearest))
                }
                Some(Verdict::Proved(_) | Verdict::Unknown(_)) => false,
                None => true,
            }
    }

    fn offer(&mut self, verdict: Verdict, is_nearest: bool) {
        let size = |own: &Counterexample| (own.trace.processes(), own.trace.length());
        match (&self.verdict, &verdict) {
            (Some(Verdict::Violated(known)), Verdict::Violated(found)) if size(known) < size(found) => {}
            (Some(Verdict::Violated(_)), Verdict::Violated(_)) | (None, _) => {
                (self.verdict, self.is_nearest) = (Some(verdict), is_nearest)
            }
            (Some(_), _) => {}
        }
    }

    fn searched(&self) -> u64 {
        (1..).take_while(|own| self.safe.contains(own)).count() as u64
    }
}

impl Check<'_> {
    fn wanted(&self, processes: u64) -> Vec<PropertyId> {
        self.statuses.iter().filter(|own| own.1.wants(processes)).map(|own| *own.0).collect()
    }

    fn is_decided(&self) -> bool {
        self.has_start && self.statuses.values().all(|own| own.verdict.is_some() || own.obstacle.is_some())
    }

    /// Whether a search of this many processes is of use to the warnings, or to finding an initial state.
    fn is_surveyed(&self, processes: u64) -> bool {
        let is_broken = self.statuses.values().any(|own| matches!(own.verdict, Some(Verdict::Violated(_))));
        !self.has_start
            || (!self.job.skip_warnings
                && !is_broken
                && (self.job.processes.is_some() || processes <= ENOUGH_PROCESSES))
    }

    fn found(&mut self, property: PropertyId, found: Result<Counterexample, String>, is_nearest: bool) {
        let status = self.statuses.entry(property).or_default();
        match found {
            Ok(found) => {
                self.job.monitor.show_broken(&self.program.model.properties[property].name);
                status.offer(Verdict::Violated(found), is_nearest);
            }
            Err(reason) => status.obstacle = Some(Cause::Untold(reason)),
        }
    }

    fn record(&mut self, search: &mut Search, level: u32) {
        let model = &self.program.model;
        while let Some(violation) = search.found_mut().violations.pop() {
            let (property, is_nearest) =
                (violation.property, violation.is_nearest && !lacks_choices(self.program, search.instance()));
            let run = search.run_to(violation.state, model.properties[property].fault()).ok_or(DISAGREEMENT.to_owned());
            self.found(property, run.and_then(|trace| Counterexample::new(model, property, trace, false)), is_nearest);
        }
        let instance = match instances::is_whole(self.program, search.instance(), search.found()) {
            true => Bounded { processes: search.instance().processes, values: None, copies: None, queue: None },
            false => narrowing(search.instance(), level),
        };
        for (property, steps) in search.found().unbroken.iter().cartesian_product(search.complete_depth()) {
            self.statuses
                .entry(*property)
                .or_default()
                .horizons
                .insert(instance.processes, Horizon { instance, steps });
        }
    }

    /// Notes what a search that has ended shows. Returns whether it holds all runs of its processes.
    fn conclude(&mut self, (instance, level): (&Instance, u32), found: &Findings, has_states: bool) -> bool {
        let (is_whole, processes) = (instances::is_whole(self.program, instance, found), instance.processes);
        let (bounded, evidence) = (narrowing(instance, level), Arc::new(instances::evidence(self.program, instance)));
        self.cuts.extend(asked_cuts(instance, found));
        let finished = Arc::new(Finished::of(self.program, (instance, level), is_whole, found.reached.clone()));
        for &property in &found.unbroken {
            let status = self.statuses.entry(property).or_default();
            status.finished.add(&finished);
            status.horizons.retain(|_, own| {
                own.instance.processes != processes || !(is_whole || own.instance.values <= bounded.values)
            });
            if !is_whole {
                // An instance with no initial state has shown nothing.
                let is_furthest = status.bounded.get(&processes).is_none_or(|own| {
                    (own.values, own.queue, own.copies) < (bounded.values, bounded.queue, bounded.copies)
                });
                status.bounded.extend((has_states && is_furthest).then_some((processes, bounded)));
                continue;
            }
            status.safe.insert(processes);
            if self.job.processes.is_some() && has_states {
                status.offer(Verdict::Proved(Proof::of(Arc::clone(&evidence))), true);
            }
        }
        is_whole
    }

    fn instance(&self, task: &Task) -> Instance {
        at_level(self.program, self.job, task.processes, task.level)
    }

    /// The searches that follow one that has ended: with larger bounds, and with one more process.
    fn follow(&mut self, task: &Task, is_whole: bool) {
        let (job, processes) = (self.job, task.processes);
        let level = next_level(self.program, job, processes, task.level).filter(|_| !is_whole);
        // Levels that stay cheap must not take every turn.
        self.tasks.extend(level.map(|level| Task {
            processes,
            level,
            rank: task.rank + (100 << level.min(30)),
            search: None,
        }));
        let has_more =
            task.level == 0 && job.processes.is_none() && job.max_processes.is_none_or(|most| processes < most);
        self.tasks.extend(has_more.then_some(Task {
            processes: processes + 1,
            level: 0,
            rank: task.rank,
            search: None,
        }));
    }

    fn advance(&mut self, mut task: Task) {
        let (wanted, start) = (self.wanted(task.processes), meter::work());
        let is_needed = !wanted.is_empty() || self.is_surveyed(task.processes);
        let turn = meter::attempt(u64::MAX, || {
            let mut search = task.search.take().or_else(|| {
                is_needed.then(|| {
                    Search::reduced(self.program, self.instance(&task), wanted.clone(), self.survey.watched())
                        .on(self.job.threads())
                })
            })?;
            search.found_mut().unbroken.retain(|own| wanted.contains(own));
            self.job.monitor.show(Activity {
                method: "explicit search",
                parameter: ("n", task.processes),
                iteration: search.depth(),
                nodes: search.states(),
                is_explicit: true,
            });
            let goes_on = !is_needed || search.advance(UNIT);
            self.has_start |= search.states() > 0;
            self.record(&mut search, task.level);
            Some((search, goes_on))
        });
        (task.rank, self.work) = (task.rank + meter::work() - start, self.work + meter::work() - start);
        match turn {
            Ok(Some((search, true)))
                if is_needed && (!search.found().unbroken.is_empty() || self.is_surveyed(task.processes)) =>
            {
                self.tasks.push(Task { search: Some(search), ..task })
            }
            Ok(Some((mut search, goes_on))) => {
                let is_whole =
                    !goes_on && self.conclude((search.instance(), task.level), search.found(), search.states() > 0);
                self.survey.note(search.found(), is_whole.then(|| search.instance()));
                if !self.job.skip_warnings && (self.job.processes.is_some() || task.processes >= ENOUGH_PROCESSES) {
                    self.survey.note_deadlock(&mut search);
                }
                // A run that more values could shorten is not looked for, where there is no end to those.
                let is_endless = lacks_choices(self.program, search.instance())
                    && search.found().unbroken.is_empty()
                    && task.level >= LAST_LEVELS[0]
                    && self.has_start;
                self.follow(&task, is_whole || is_endless);
            }
            Ok(None) => {}
            Err(stop) => self.refusal = Some(stop.to_string()),
        }
    }

    fn is_deep_due(&self) -> bool {
        let is_alone = self.job.only == Some("deep search") || self.tasks.is_empty();
        // The parts of the work that it and the other searches get.
        let (own, others) = match (self.deep.is_reducing, self.work > LONG) {
            (true, _) => (2, 1),
            (false, true) => (1, 1),
            (false, false) => (1, 6),
        };
        let is_behind = self.deep_work * others + DEEP_START * own <= (self.work - self.deep_work) * own;
        !self.is_decided() && !self.deep.is_done() && (is_alone || is_behind)
    }

    fn search_deep(&mut self) {
        let (start, statuses) = (meter::work(), &self.statuses);
        let wanted = |processes| {
            statuses.iter().filter(|own| own.1.verdict.is_none() && own.1.wants(processes)).map(|own| *own.0).collect()
        };
        let turn = self.deep.turn(UNIT, wanted, || self.survey.watched());
        self.job.monitor.show(self.deep.activity("deep search"));
        self.has_start |= turn.has_start;
        turn.runs.into_iter().for_each(|(property, found)| self.found(property, found, false));
        if let Some((search, level)) = turn.ended {
            let is_whole = self.conclude((search.instance(), level), search.found(), search.states() > 0);
            self.survey.note(search.found(), is_whole.then(|| search.instance()));
        }
        (self.deep_work, self.work) = (self.deep_work + meter::work() - start, self.work + meter::work() - start);
    }

    /// The work that may still be done, once only warnings, shorter runs and incidental properties are left.
    fn allowance(&self) -> Option<u64> {
        let broken = || self.statuses.values().filter(|own| matches!(own.verdict, Some(Verdict::Violated(_))));
        let is_settled = |(id, own): (&PropertyId, &Status)| {
            own.verdict.is_some() || own.obstacle.is_some() || self.job.incidental.contains(id)
        };
        if self.job.is_hasty && self.is_decided() {
            return Some(0);
        } else if !self.is_decided() {
            return (broken().next().is_some() && self.statuses.iter().all(is_settled)).then_some(SHORTENING);
        }
        Some(if broken().any(|own| !own.is_nearest) { SHORTENING } else { self.work.clamp(AFTERWARDS, SHORTENING / 2) })
    }

    fn meet_partner(&mut self, is_last: bool) {
        let open = self.statuses.iter().filter(|own| own.1.verdict.is_none() && own.1.obstacle.is_none());
        let work = self.work + self.flat.as_ref().map_or(0, |own| own.spent);
        let news = self.partner.meet(work, &open.map(|own| *own.0).collect_vec(), is_last);
        self.has_start |= news.has_start;
        for (property, evidence) in news.proofs {
            self.statuses.entry(property).or_default().offer(Verdict::Proved(Proof::of(evidence.into())), true);
        }
    }

    fn decide(&mut self) {
        let flat = self.flat.insert(FlatProver::new(self.program, self.job));
        if flat.is_partial(self.job) {
            self.partner.hasten();
        }
        let mut ceiling = self.job.budget.unwrap_or(u64::MAX);
        loop {
            self.meet_partner(false);
            ceiling = self.allowance().map_or(ceiling, |more| ceiling.min(self.work + more));
            let is_deep_due = self.work < ceiling && self.is_deep_due();
            let (statuses, next) =
                (&self.statuses, self.tasks.iter().position_min_by_key(|own| own.rank).filter(|_| self.work < ceiling));
            // One small instance is mostly quicker to search than the flat model is to prove.
            let head_start = if self.job.processes.is_some() { 10 * AFTERWARDS } else { 0 };
            let is_winding_up = self.work >= ceiling && self.allowance().is_some();
            let is_due = |flat: &&mut FlatProver| {
                flat.spent < self.job.budget.unwrap_or(u64::MAX)
                    && (next.is_none() || head_start + flat.spent <= self.work)
                    && !is_winding_up
            };
            let flat = self
                .flat
                .as_mut()
                .filter(is_due)
                .and_then(|flat| flat.keep(|id| statuses[&id].verdict.is_none()).then_some(flat));
            match (flat, next) {
                (Some(flat), _) => {
                    for Answer { property, verdict } in flat.round(self.program, self.job, self.limits) {
                        // Bounds on the values or the states can leave none of the flat model's starts.
                        self.has_start |= !matches!(verdict, Verdict::Proved(_))
                            || (self.job.domain.is_none()
                                && self.program.model.bounds.within.is_empty()
                                && self.program.model.bounds.domains.is_empty());
                        self.statuses.entry(property).or_default().offer(verdict, false);
                    }
                    meter::poll();
                }
                (None, _) if is_deep_due => self.search_deep(),
                (None, Some(index)) => {
                    let task = self.tasks.remove(index);
                    self.advance(task);
                }
                (None, None) => return self.meet_partner(self.allowance().is_none()),
            }
        }
    }

    /// Has a solver check the proofs by search, where that is asked for.
    fn confirm(&mut self) -> Vec<&'static str> {
        let (program, job, show) = (self.program, self.job, self.job.show_confirming());
        let is_unbounded = program.model.fewest_processes() == 0 && self.bounds().is_empty();
        let is_usual =
            |proof: &Proof| job.confirm == Confirm::Usual && (is_unbounded || proof.evidence.induction().is_some());
        let is_wanted = |proof: &Proof| job.confirm == Confirm::Insist || is_usual(proof);
        let pending = self.statuses.iter().filter_map(|(&id, own)| match &own.verdict {
            Some(Verdict::Proved(proof)) if is_wanted(proof) && proof.confirmation == Confirmation::Skipped => {
                Some((id, proof.clone()))
            }
            _ => None,
        });
        let (pending, mut withdrawn) = (pending.collect_vec(), Vec::new());
        job.monitor.announce(Some(pending.iter().map(|own| &program.model.properties[own.0].name).join(", ")));
        let outcomes = crate::check::confirmer(program, job, self.limits, &show)
            .confirm(&pending.iter().map(|own| (own.0, &own.1)).collect_vec());
        job.monitor.announce(None);
        for ((id, proof), outcome) in pending.into_iter().zip(outcomes) {
            let status = self.statuses.entry(id).or_default();
            (status.verdict, status.obstacle) = match outcome {
                Outcome::Stands(Confirmation::Missing(reason)) if job.confirm == Confirm::Insist => {
                    (None, Some(Cause::Unconfirmed(reason)))
                }
                Outcome::Stands(confirmation) => (Some(Verdict::Proved(Proof { confirmation, ..proof })), None),
                Outcome::Refused(solver, evidence) => {
                    withdrawn.push(evidence.method());
                    (None, Some(Cause::Refused(solver, evidence.method())))
                }
            };
        }
        withdrawn
    }

    /// The flags of the scope that the model has a use for, apart from `-n`.
    fn bounds(&self) -> String {
        let (model, job) = (&self.program.model, self.job);
        let flags = [
            job.domain.filter(|_| !self.program.data.domains.is_empty()).map(|size| format!("--domain {size}")),
            model.bounds.queue.filter(|_| model.has_queues()).map(|most| format!("--queue {most}")),
            job.copies.filter(|_| model.has_once_messages()).map(|most| format!("--copies {most}")),
            model.bounds.within.first().map(|_| "--within".to_owned()),
        ];
        model
            .bounds
            .domains
            .iter()
            .map(|(name, size)| format!("--domain {name}={size}"))
            .chain(flags.into_iter().flatten())
            .join(" ")
    }

    fn verdict(&self, property: PropertyId, cause: &Cause) -> Verdict {
        let status = &self.statuses[&property];
        let is_empty = !self.has_start && self.job.processes.is_some_and(|count| status.safe.contains(&count));
        let cause = match (&status.verdict, &status.obstacle) {
            (Some(Verdict::Violated(found)), _) => {
                let is_first = self.job.processes.is_some() || status.searched() + 1 >= found.trace.processes();
                return Verdict::Violated(Counterexample {
                    is_shortest: found.is_shortest || (status.is_nearest && is_first),
                    ..found.clone()
                });
            }
            (Some(verdict), _) if self.has_start => return verdict.clone(),
            _ if is_empty => Cause::NoStart(crate::blame(self.program, &self.job.scope())),
            (Some(_), _) => Cause::StartUnknown,
            (None, Some(obstacle)) => obstacle.clone(),
            (None, None) => cause.clone(),
        };
        let (searched, feature) =
            (status.searched(), self.flat.as_ref().and_then(|own| own.obstacle(self.program, property)));
        let bounded = status.bounded.values().copied().filter(|own| !status.safe.contains(&own.processes)).collect();
        let horizons =
            status.horizons.values().copied().filter(|own| !status.safe.contains(&own.instance.processes)).collect();
        let solver_failures = self.flat.as_ref().map_or(Vec::new(), |own| own.solver_failures.clone());
        let undecided =
            Undecided { searched, bounded, horizons, solver_failures, feature, ..Undecided::new(property, cause) };
        Verdict::Unknown(status.finished.qualify(self.program, self.job, 1, undecided))
    }
}

pub fn check(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>, partner: &mut Partner) -> Report {
    let mut check = Check {
        program,
        job,
        limits,
        statuses: job.properties.iter().map(|&id| (id, Status::default())).collect(),
        tasks: vec![Task { processes: job.processes.unwrap_or(1), level: 0, rank: 0, search: None }],
        deep: DeepSearches::new(program, job, 1),
        deep_work: 0,
        flat: None,
        partner,
        survey: meter::with_deep_stack(|| Survey::new(program, &job.properties)),
        cuts: BTreeSet::new(),
        has_start: false,
        refusal: None,
        work: 0,
    };
    let mut warnings = if job.skip_warnings { Vec::new() } else { caloris_warnings::in_text(&program.model) };
    let outcome = meter::run(limits, || {
        check.decide();
        check.partner.dismiss();
        check.tasks.clear();
        warnings.extend(
            (!job.skip_warnings)
                .then(|| check.survey.warnings(job.processes, ENOUGH_PROCESSES, &check.bounds()))
                .into_iter()
                .flatten(),
        );
    });
    check.tasks.clear();
    let withdrawn = meter::with_deep_stack(|| check.confirm())
        .into_iter()
        .chain(check.flat.iter().flat_map(|own| own.withdrawn.clone()))
        .unique()
        .collect();
    let stop = outcome.err().or(check.refusal.clone().map(Stop::TooLarge).filter(|_| !check.is_decided()));
    let cause =
        stop.clone().map_or(if check.allowance().is_some() { Cause::SetAside } else { Cause::Exhausted }, |stop| {
            Cause::Limit(stop, job.monitor.latest())
        });
    Report {
        answers: job
            .properties
            .iter()
            .map(|&property| Answer { property, verdict: check.verdict(property, &cause) })
            .collect(),
        bounds: program.data.domains.iter().map(|_| None).collect(),
        encoding: job.processes.map(|_| caloris_bdd::space::Encoding::Process),
        warnings,
        withdrawn,
        cuts: check.cuts.into_iter().collect(),
        work: check.work + check.flat.as_ref().map_or(0, |own| own.spent),
        stop,
    }
}
