//! Runs. The only way to start or extend one is through the interpreter, so every trace has been replayed.

use super::fairness::{Duties, Unfair};
use super::lasso::Lasso;
use std::sync::Arc;

use caloris_limits::meter::Charge;
use itertools::Itertools;

use super::action::require;
use super::{
    Action, Breach, Crowd, Message, Outcome, ProcessId, Refusal, State, Step, Value, breach, is_initial, take,
};
use crate::model::{Model, Property};

/// Above this many processes, a trace shows those that behave alike as one crowd.
const LISTED_PROCESSES: u64 = 16;

#[derive(Clone, Debug)]
pub struct Trace {
    initial: State,
    steps: Vec<Arc<(Step, Charge)>>,
    /// See [`Self::close`].
    repeats_from: Option<usize>,
}

/// A step as somebody else tells it.
#[derive(Clone, Debug)]
pub struct Account {
    pub action: Action,
    /// Of the action that is taken. One with another name may stand in for it.
    pub name: Option<String>,
    /// Those that are taken, where several have the same effect. Others may stand in for them.
    pub handlers: Vec<crate::model::HandlerId>,
    pub after: State,
    pub faults: bool,
}

/// The step from `state` that `account` tells of, if it is one of the model and leads to exactly that state.
pub fn replay(model: &Model, state: &State, account: &Account) -> Result<Step, Refusal> {
    let (claimed, before) = (&account.after, state.split(account.after.ends()));
    require(
        claimed.population() == state.population() && before.crowds.len() == claimed.crowds.len(),
        "the state lists other processes than the one before it",
    )?;
    let posts_as_claimed = |crowd: usize, outcome: &Outcome| {
        let is_own = |message: &&Message| message.sender == before.crowds[crowd].members.start;
        let mut grown = claimed.network.iter().filter(|own| is_own(&own.0) && before.network.get(own.0) < Some(own.1));
        outcome.posted.iter().all(|message| claimed.network.contains_key(message))
            && grown.all(|own| outcome.posted.contains(own.0))
    };
    let mut last = Err(Refusal::Malformed("the step leaves other shared variables or messages than are recorded"));
    // Several handlers can leave a process alike, and differ only in how many copies they send.
    for skipped in 0..MOST_ALIKE {
        let mut has_more = false;
        let step = take(model, &before, account.action.clone(), |crowd, outcomes| {
            outcomes.retain(|outcome| {
                outcome.local == claimed.crowds[crowd].local && (account.faults || outcome.fault.is_none())
            });
            outcomes.sort_by_cached_key(|outcome| {
                let name = outcome.handler.and_then(|id| model.handlers[id].name.as_ref());
                let differs = !posts_as_claimed(crowd, outcome)
                    || (outcome.shared != claimed.shared && outcome.shared != before.shared);
                (
                    differs,
                    outcome.fault.is_none(),
                    outcome.shared != claimed.shared,
                    name != account.name.as_ref(),
                    outcome.handler.is_some_and(|id| !account.handlers.contains(&id)),
                )
            });
            has_more |= outcomes.len() > skipped + 1;
            outcomes.drain(..skipped.min(outcomes.len().saturating_sub(1)));
        })?;
        match step.after.crowds.iter().zip(&claimed.crowds).position(|(own, claimed)| own != claimed) {
            Some(crowd) => return Err(Refusal::OtherOutcome(crowd)),
            None if step.after != *claimed => {}
            None if step.is_last() != account.faults => {
                last = Err(Refusal::Malformed("no value leaves its range and no assertion fails in this step"))
            }
            None => return Ok(step),
        }
        if !has_more {
            break;
        }
    }
    last
}

const MOST_ALIKE: usize = 64;

impl Trace {
    /// A run of no steps, if `initial` is an initial state.
    pub fn new(model: &Model, initial: State) -> Option<Self> {
        is_initial(model, &initial).then_some(Self { initial, steps: Vec::new(), repeats_from: None })
    }

    /// A run of no steps from a state that may be unreachable. It shows what a lemma lacks, and is no counterexample.
    pub fn supposed(state: State) -> Self {
        Self { initial: state, steps: Vec::new(), repeats_from: None }
    }

    /// Whether a run of this many processes shows each of them.
    pub fn lists_each(processes: u64) -> bool {
        processes <= LISTED_PROCESSES
    }

    pub fn steps(&self) -> impl ExactSizeIterator<Item = &Step> + DoubleEndedIterator + Clone {
        self.steps.iter().map(|own| &own.0)
    }

    /// The state after this many entries of [`Self::steps`].
    pub fn state(&self, index: usize) -> &State {
        index.checked_sub(1).map_or(&self.initial, |last| &self.steps[last].0.after)
    }

    pub fn last(&self) -> &State {
        self.state(self.steps.len())
    }

    pub fn processes(&self) -> u64 {
        self.initial.processes()
    }

    /// The number of steps of the model, counting each repeat.
    pub fn length(&self) -> u128 {
        self.steps().map(|step| u128::from(step.times)).sum()
    }

    fn push(&mut self, step: impl FnOnce(&State) -> Result<Step, Refusal>) -> Result<(), Refusal> {
        require(!self.steps().next_back().is_some_and(Step::is_last), "no step follows one that faults")?;
        self.repeats_from = None;
        let step = step(self.last())?;
        let (after, values) = (&step.after, step.after.crowds[0].local.values.len() + step.after.shared.len());
        let bytes = size_of::<Step>()
            + after.crowds.len() * size_of::<Crowd>()
            + after.network.len() * 3 * size_of::<Message>()
            + step.parts.len() * (size_of::<Outcome>() + 64 + values * size_of::<Value>());
        self.steps.push(Arc::new((step, Charge::of(bytes))));
        Ok(())
    }

    /// Takes `action` in the last state, split so that crowds also end at `ends`. See [`take`].
    pub fn extend(
        &mut self,
        model: &Model,
        ends: &[ProcessId],
        action: Action,
        accept: impl FnMut(usize, &mut Vec<Outcome>),
    ) -> Result<(), Refusal> {
        self.push(|last| match ends {
            [] => take(model, last, action, accept),
            _ => take(model, &last.split(ends.iter().copied()), action, accept),
        })
    }

    /// See [`replay`].
    pub fn replay(&mut self, model: &Model, account: &Account) -> Result<(), Refusal> {
        self.push(|last| replay(model, last, account))
    }

    /// The last state, and the step that led to it.
    pub fn end(&self) -> (&State, Option<&Step>) {
        (self.last(), self.steps().next_back())
    }

    /// Makes it a run with no end, in which the steps after the first few repeat. If there are none, it idles. It must be fair.
    pub fn close(&mut self, model: &Model, first: usize) -> Result<(), Unfair> {
        if first > self.steps.len() || self.state(first) != self.last() || self.steps().any(Step::is_last) {
            return Err(Unfair::NoLoop);
        } else if self.initial.crowds.len() as u64 != self.initial.population() {
            return Err(Unfair::Grouped);
        } else if let Some(duty) = Duties::of(model, self, first).neglected(model) {
            return Err(Unfair::Starves(duty.clone()));
        }
        self.repeats_from = Some(first);
        Ok(())
    }

    /// The number of steps before those that repeat, in a run with no end.
    pub fn repeats_from(&self) -> Option<usize> {
        self.repeats_from
    }

    /// `None` if this run does not break `property`.
    pub fn breach(&self, model: &Model, property: &Property) -> Option<Breach> {
        let (Some(formula), Some(first)) = (property.liveness(), self.repeats_from) else {
            return breach(model, self.last(), self.steps().next_back(), property);
        };
        let mut lasso = Lasso { model, trace: self, first, bound: Vec::new(), lapses: Vec::new() };
        (!lasso.truths(formula)[0]).then(|| lasso.explain(formula, 0, false))?;
        let culprits =
            lasso.lapses.iter().flat_map(|own| &own.bound).map(|own| own.1 as usize).sorted().dedup().collect();
        Some(Breach { culprits, part: None, lapses: lasso.lapses, starved: Duties::of(model, self, first).starved() })
    }

    /// A run of single processes with neighbours that behave alike joined, if they are many.
    pub fn grouped(self, model: &Model) -> Self {
        let population = self.initial.population();
        if Self::lists_each(self.processes())
            || self.initial.crowds.len() as u64 != population
            || model.feature().is_some()
        {
            return self;
        }
        let mut ends = vec![population];
        ends.extend(
            (1..)
                .zip(self.initial.crowds.iter().tuple_windows())
                .filter(|(_, (a, b))| a.local != b.local)
                .map(|own| own.0),
        );
        for step in self.steps() {
            let mut roles: Vec<_> = step.after.crowds.iter().map(|crowd| (&crowd.local, None, 0)).collect();
            step.parts.iter().for_each(|part| roles[part.crowd].1 = Some(part.outcome.handler));
            match &step.action {
                Action::Partition { winners, .. } => winners.iter().for_each(|&crowd| roles[crowd].2 = 1),
                Action::Consensus { .. } => {}
                action => action.named().into_iter().for_each(|crowd| roles[crowd].2 = crowd + 1),
            }
            ends.extend((1..).zip(roles.iter().tuple_windows()).filter(|(_, (a, b))| a != b).map(|(end, _)| end));
        }
        let ranges = [0]
            .into_iter()
            .chain(ends)
            .sorted_unstable()
            .dedup()
            .tuple_windows()
            .map(|(start, end)| start..end)
            .collect_vec();
        let joined = |state: &State| {
            state.with_crowds(
                ranges
                    .iter()
                    .map(|members| Crowd { members: members.clone(), local: Arc::clone(state.local(members.start)) })
                    .collect(),
            )
        };
        let replayed = Self::new(model, joined(&self.initial)).and_then(|mut grouped| {
            for step in self.steps() {
                let (after, name) = (joined(&step.after), step.name(model).map(str::to_owned));
                let action = step.action.renumbered(|process| after.crowd_of(process as ProcessId));
                grouped
                    .replay(model, &Account { action, name, handlers: Vec::new(), after, faults: step.is_last() })
                    .ok()?;
            }
            Some(grouped)
        });
        // Ids, or proposals that are then overwritten, can tell apart processes that look alike.
        replayed.unwrap_or(self)
    }
}
