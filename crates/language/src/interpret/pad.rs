//! A run of a few processes, taken again beside a crowd of bystanders.
//!
//! This only proposes steps. The interpreter takes each of them, or refuses.

use std::sync::Arc;

use caloris_limits::meter;
use itertools::Itertools;

use super::{Action, Crowd, Outcome, Step, Trace};
use crate::model::{Model, Property};

/// A run of `processes` that breaks `property` as `small` does, which has fewer, each in a crowd of its own.
pub fn padded(model: &Model, property: &Property, small: &Trace, processes: u64) -> Option<Trace> {
    let start = small.state(0);
    let leaders = start.singles as usize..start.crowds.len();
    let runs = [false, true].into_iter().cartesian_product(leaders).filter_map(|(is_eager, leader)| {
        let mut crowds = start.crowds.clone();
        let members = start.population()..start.singles.checked_add(processes)?;
        crowds.push(Crowd { members, local: Arc::clone(&crowds[leader].local) });
        let trace = Trace::new(model, start.with_crowds(crowds))?;
        Padding { model, trace, leader, crowd: start.crowds.len() }.follow(property, small, is_eager)
    });
    runs.min_by_key(Trace::length)
}

/// The bystanders start as their leader does, and do as it did where they have to.
struct Padding<'a> {
    model: &'a Model,
    trace: Trace,
    leader: usize,
    crowd: usize,
}

impl Padding<'_> {
    /// Unless they are eager, bystanders take the leader's own steps only once a joint step waits for them.
    fn follow(mut self, property: &Property, small: &Trace, is_eager: bool) -> Option<Trace> {
        let mut owed = Vec::new();
        for step in small.steps() {
            if is_eager || !self.join(step) {
                owed.drain(..).for_each(|own| self.copy(own));
                self.join(step).then_some(())?;
            }
            if self.trace.breach(self.model, property).is_some() {
                return Some(self.trace);
            }
            let is_alone = matches!(step.action, Action::Internal { .. } | Action::Input { .. });
            owed.extend((is_alone && step.parts[0].crowd == self.leader).then_some(step));
        }
        None
    }

    /// Takes the step again, with the bystanders if it needs them. They never win a partition.
    fn join(&mut self, step: &Step) -> bool {
        let mut wider = step.action.clone();
        if let Action::Partition { losers: crowds, .. } | Action::Consensus { group: crowds, .. } = &mut wider {
            crowds.push(self.crowd);
        }
        [step.action.clone(), wider].into_iter().dedup().any(|action| self.take(step, action))
    }

    /// A step that the bystanders cannot take is left out.
    fn copy(&mut self, step: &Step) {
        self.take(step, step.action.renumbered(|_| self.crowd));
    }

    /// Each process takes the handler that it took in `step`, if it can.
    fn take(&mut self, step: &Step, action: Action) -> bool {
        meter::spend(16 * (self.crowd + step.after.network.len()) as u64);
        let prefer = |crowd: usize, outcomes: &mut Vec<Outcome>| {
            let original = if crowd == self.crowd { self.leader } else { crowd };
            let taken = step.parts.iter().find(|part| part.crowd == original).map(|part| part.outcome.handler);
            outcomes.sort_by_key(|outcome| Some(outcome.handler) != taken);
        };
        self.trace.extend(self.model, &[], action, prefer).is_ok()
    }
}
