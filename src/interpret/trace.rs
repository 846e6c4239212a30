//! Runs. The only way to extend one is through the interpreter, so every trace has been replayed.

use itertools::Itertools;

use super::{Action, Outcome, ProcessId, Refusal, State, Step, culprits, take};
use crate::model::{Model, Property};

/// Above this many processes, a trace shows those that behave alike as one crowd.
const LISTED_PROCESSES: u64 = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    initial: State,
    steps: Vec<Step>,
}

/// A step as somebody else tells it.
#[derive(Clone, Debug)]
pub struct Claim {
    pub action: Action,
    pub after: State,
    pub faults: bool,
}

impl Trace {
    /// A run of no steps, with a crowd ending at each of the ascending `ends`.
    pub fn new(model: &Model, ends: impl IntoIterator<Item = ProcessId>) -> Self {
        Self { initial: State::initial(model, ends), steps: Vec::new() }
    }

    /// A run of no steps in which many processes start as one crowd.
    pub fn of(model: &Model, processes: u64) -> Self {
        Self::new(model, if processes > LISTED_PROCESSES { processes } else { 1 }..=processes)
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The state after this many entries of [`Self::steps`].
    pub fn state(&self, index: usize) -> &State {
        index.checked_sub(1).map_or(&self.initial, |last| &self.steps[last].after)
    }

    pub fn last(&self) -> &State {
        self.state(self.steps.len())
    }

    pub fn processes(&self) -> u64 {
        self.initial.processes()
    }

    /// The number of steps of the model, counting each repeat.
    pub fn length(&self) -> u128 {
        self.steps.iter().map(|step| u128::from(step.times)).sum()
    }

    /// Takes `action` in the last state, split so that crowds also end at `ends`. See [`take`].
    pub fn extend(
        &mut self,
        model: &Model,
        ends: &[ProcessId],
        action: Action,
        accept: impl FnMut(usize, &mut Vec<Outcome>),
    ) -> Result<(), Refusal> {
        if self.steps.last().is_some_and(|last| last.fault().is_some()) {
            return Err(Refusal::Malformed("no step follows one that faults"));
        }
        let step = match ends {
            [] => take(model, self.last(), action, accept),
            _ => take(model, &self.last().split(ends.iter().copied()), action, accept),
        };
        self.steps.push(step?);
        Ok(())
    }

    /// Appends a claimed step, if it is a step of the model that leads to exactly the claimed state.
    pub fn replay(&mut self, model: &Model, claim: &Claim) -> Result<(), Refusal> {
        let ends: Vec<ProcessId> = claim.after.ends().collect();
        if claim.after.processes() != self.processes()
            || self.last().split(ends.iter().copied()).crowds.len() != ends.len()
        {
            return Err(Refusal::Malformed("the state lists other processes than the one before it"));
        }
        self.extend(model, &ends, claim.action.clone(), |crowd, outcomes| {
            outcomes.retain(|outcome| {
                outcome.local == claim.after.crowds[crowd].local && (claim.faults || outcome.fault.is_none())
            });
            outcomes.sort_by_key(|outcome| outcome.fault.is_none());
        })?;
        let step = &self.steps[self.steps.len() - 1];
        let refusal = match step.after.crowds.iter().zip(&claim.after.crowds).position(|(own, claimed)| own != claimed)
        {
            Some(crowd) => Refusal::OtherOutcome(crowd),
            None if step.fault().is_some() != claim.faults => {
                Refusal::Malformed("no value leaves its range in this step")
            }
            None => return Ok(()),
        };
        self.steps.pop();
        Err(refusal)
    }

    /// The crowds of the last state that break `property`, or `None` if this run does not break it.
    pub fn culprits(&self, property: &Property) -> Option<Vec<usize>> {
        let fault = self.steps.last().and_then(Step::fault);
        match &property.formula {
            None => fault.map(|(crowd, _)| vec![crowd]),
            Some(formula) => fault.is_none().then(|| culprits(self.last(), formula))?,
        }
    }

    /// A run of single processes with neighbours that behave alike joined, if they are many.
    pub fn grouped(self, model: &Model) -> Self {
        let processes = self.processes();
        if processes <= LISTED_PROCESSES || self.initial.crowds.len() as u64 != processes {
            return self;
        }
        let mut ends = vec![processes];
        for step in &self.steps {
            let mut roles: Vec<_> = step.after.crowds.iter().map(|crowd| (&crowd.local, None, 0)).collect();
            step.parts.iter().for_each(|part| roles[part.crowd].1 = Some(part.outcome.handler));
            match &step.action {
                Action::Partition { winners, .. } => winners.iter().for_each(|&crowd| roles[crowd].2 = 1),
                Action::Consensus { .. } => {}
                action => action.named().into_iter().for_each(|crowd| roles[crowd].2 = crowd + 1),
            }
            ends.extend((1..).zip(roles.iter().tuple_windows()).filter(|(_, (a, b))| a != b).map(|(end, _)| end));
        }
        let mut grouped = Self::new(model, ends.into_iter().sorted_unstable().dedup());
        let shape = grouped.initial.clone();
        let replayed = self.steps.iter().try_for_each(|step| {
            let mut after = shape.clone();
            after.crowds.iter_mut().for_each(|crowd| crowd.local = step.after.local(crowd.members.start).clone());
            let action = step.action.renumbered(|process| shape.crowd_of(process as ProcessId));
            grouped.replay(model, &Claim { action, after, faults: step.fault().is_some() })
        });
        // Ids, or proposals that are then overwritten, can tell apart processes that look alike.
        if replayed.is_ok() { grouped } else { self }
    }
}
