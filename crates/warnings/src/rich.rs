//! The warnings about a rich model, from what the searches of its instances have seen.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_language::interpret::Trace;
use caloris_language::model::{Bounds, Expr, Model, PropertyId};
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter;
use caloris_rich::{Findings, Search};
use caloris_syntax::english::counted;
use itertools::Itertools;

use crate::goals::{Goal, Goals};
use crate::unmet::{self, Extent, Unmet};
use crate::{Warning, WarningCode};

/// The work for one look at an instance with wider bounds.
const WIDER: u64 = 3_000_000;

pub struct Survey<'a> {
    program: &'a Arc<Program>,
    properties: &'a [PropertyId],
    goals: Goals<'a>,
    unmet: BTreeSet<Goal>,
    /// The instances that were searched to their end, and that hold all their runs in the scope.
    whole: BTreeMap<u64, Instance>,
    deadlock: Option<Trace>,
}

impl<'a> Survey<'a> {
    pub fn new(program: &'a Arc<Program>, properties: &'a [PropertyId]) -> Self {
        let goals = Goals::new(&program.model, properties);
        Self { program, properties, unmet: goals.all.clone(), goals, whole: BTreeMap::new(), deadlock: None }
    }

    /// What a search has to watch for: that each premise which no state has met so far stays unmet.
    pub fn watched(&self) -> Vec<(usize, Expr)> {
        let denial = |goal: &Goal| {
            if let Goal::Premise(index) = *goal {
                Some((index, self.goals.premises[index].2.denial.clone()))
            } else {
                None
            }
        };
        self.unmet.iter().filter_map(denial).collect()
    }

    fn left_by(&self, found: &Findings) -> BTreeSet<Goal> {
        let is_met = |goal: &Goal| match *goal {
            Goal::Handler(id) => found.taken[id],
            Goal::Premise(index) => !found.watched.contains(&index),
            Goal::Location(_) | Goal::Place(_) => self.goals.locations(*goal).into_iter().any(|at| found.reached[at]),
        };
        self.goals.without(&self.unmet, &self.unmet.iter().copied().filter(is_met).collect())
    }

    /// `whole` is the instance of a search that has ended and holds all runs of its processes.
    pub fn note(&mut self, found: &Findings, whole: Option<&Instance>) {
        self.unmet = self.left_by(found);
        self.whole.extend(whole.map(|own| (own.processes, own.clone())));
    }

    pub fn note_deadlock(&mut self, search: &mut Search) {
        if let Some(state) = search.found().stuck.filter(|_| self.deadlock.is_none()) {
            self.deadlock = search.run_to(state, None);
        }
    }

    /// The flags and the instances with one kind of bound raised, and then with all.
    fn wider(&self, instance: &Instance, step: u64) -> Vec<(String, Instance)> {
        let (model, is_asked) = (&self.program.model, |bound| !instance.assumed.contains(&bound));
        let domain = instance
            .sizes
            .iter_enumerated()
            .filter(|own| is_asked(Bound::Domain(own.0)))
            .filter_map(|own| *own.1)
            .max()
            .map(|own| own.saturating_add(step.into()));
        let queue =
            instance.queue.filter(|_| model.has_queues() && is_asked(Bound::Queue)).map(|own| own.saturating_add(step));
        let copies = instance
            .copies
            .filter(|_| model.has_once_messages() && is_asked(Bound::Copies))
            .map(|own| own.saturating_add(step));
        let raised = |(domain, queue, copies): (Option<u128>, Option<u64>, Option<u64>)| {
            let flags = [
                domain.map(|own| format!("--domain {own}")),
                queue.map(|own| format!("--queue {own}")),
                copies.map(|own| format!("--copies {own}")),
            ];
            let sizes = self
                .program
                .data
                .domains
                .iter()
                .zip(&instance.sizes)
                .map(|(own, &size)| domain.map(|wanted| own.size(wanted)).or(size))
                .collect();
            (
                flags.into_iter().flatten().join(" "),
                Instance {
                    sizes,
                    queue: queue.or(instance.queue),
                    copies: copies.or(instance.copies),
                    ..instance.clone()
                },
            )
        };
        [(domain, None, None), (None, queue, None), (None, None, copies), (domain, queue, copies)]
            .into_iter()
            .unique()
            .map(raised)
            .filter(|own| !own.0.is_empty())
            .collect()
    }

    /// The unmet goals that a run meets once a bound is raised, each with the flags for that.
    fn cut_off(&self, instance: &Instance) -> BTreeMap<Goal, String> {
        let (model, mut found) = (&self.program.model, BTreeMap::new());
        let unbounded = Model { bounds: Bounds { within: Vec::new(), ..model.bounds.clone() }, ..model.clone() };
        let without = (!model.bounds.within.is_empty()).then(|| {
            (
                Arc::new(Program::new(unbounded, self.program.data.clone())),
                ("leaving out --within".to_owned(), instance.clone()),
            )
        });
        let raised = [1, instance.processes + 2]
            .into_iter()
            .flat_map(|step| self.wider(instance, step))
            .map(|own| (Arc::clone(self.program), own));
        for (program, (flags, wider)) in without.into_iter().chain(raised) {
            let look = || {
                let (mut search, end) =
                    (Search::reduced(&program, wider, Vec::new(), self.watched()), meter::work() + WIDER);
                while search.advance(WIDER / 64) && meter::work() < end && !self.left_by(search.found()).is_empty() {}
                self.left_by(search.found())
            };
            if let Some(Ok(left)) = (found.len() < self.unmet.len()).then(|| meter::attempt(2 * WIDER, look)) {
                self.unmet.difference(&left).for_each(|&goal| _ = found.entry(goal).or_insert_with(|| flags.clone()));
            }
        }
        found
    }

    fn stuck(&self) -> Option<Warning> {
        let (model, trace) = (&self.program.model, self.deadlock.as_ref()?);
        let waiting = trace
            .last()
            .crowds
            .iter()
            .map(|own| own.local.location)
            .filter(|&at| !model.locations[at].handlers.is_empty())
            .sorted()
            .dedup()
            .collect_vec();
        let (first, places) =
            (&model.locations[*waiting.first()?], waiting.iter().map(|&at| model.location_title(at)).join(" and "));
        let message = format!(
            "no step is possible after {}, and processes still wait in {places}",
            counted(trace.length(), "step")
        );
        Some(Warning {
            processes: Some(trace.processes()),
            trace: Some(trace.clone()),
            ..Warning::new(WarningCode::Deadlock, &first.name, first.span, message)
        })
    }

    /// `processes` is the n of the scope, and `bounds` are its other flags. Without an n, a goal is reported only if it is
    /// unmet in every instance up to `enough` processes.
    pub fn warnings(&self, processes: Option<u64>, enough: u64, bounds: &str) -> Vec<Warning> {
        let (model, most) = (
            &self.program.model,
            (1..).take_while(|own| self.whole.contains_key(own)).last().filter(|&own| own >= enough),
        );
        let extent = match processes {
            Some(0) => Some((Extent::Any, 0)),
            Some(count) => Some((Extent::Exactly(count), count)),
            None => most.map(|count| (Extent::UpTo(count), count)),
        };
        let mut warnings = processes
            .filter(|&count| count > 0)
            .map_or(Vec::new(), |count| unmet::too_few(model, self.properties, count));
        if let Some((extent, instance)) = extent
            .and_then(|(extent, count)| Some((extent, self.whole.get(&count)?)))
            .filter(|_| !self.unmet.is_empty())
        {
            let mut wider = self.cut_off(instance);
            let unmet = self
                .unmet
                .iter()
                .map(|&goal| (goal, Unmet { extent, met_in: wider.remove(&goal), cause: None }))
                .collect();
            warnings.extend(unmet::warnings(model, &self.goals, &unmet, bounds));
        }
        warnings.extend(self.stuck());
        warnings.sort_by_key(|warning| (warning.code, warning.span));
        warnings
    }
}
