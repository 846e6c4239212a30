//! Taking a step: one outcome for each participant, and the state that they make together.

use super::step::{Part, Step};
use std::collections::btree_map::Entry;
use std::sync::Arc;

use itertools::Itertools;

use super::action::require;
use super::options::{Before, Options};
use super::repeats::repeats;
use super::{Action, Outcome, Refusal, State, Value};
use crate::model::{EventId, Model};

/// Takes `action`, each participant with the first of its outcomes that `accept` leaves in place.
pub fn take(
    model: &Model,
    state: &State,
    action: Action,
    accept: impl FnMut(usize, &mut Vec<Outcome>),
) -> Result<Step, Refusal> {
    let parts = participants(model, state, &action, accept)?;
    let mut after = State { network: state.network.clone(), queues: state.queues.clone(), ..moved(state, &parts) };
    post(model, &mut after, &action, &parts);
    let mut step = Step { after, action, parts, times: 1 };
    require(step.is_last() || step.after.is_within_bounds(model), "the step passes --queue or --within")?;
    step.times = repeats(Before { model, state, log: None }, &mut step)?;
    require(step.times == 1 || !step.is_last(), "a step that faults cannot be repeated")?;
    require(state.is_uniform() && step.after.is_uniform(), "an id tells the members of a group apart")?;
    Ok(step)
}

pub(super) fn participants(
    model: &Model,
    state: &State,
    action: &Action,
    mut accept: impl FnMut(usize, &mut Vec<Outcome>),
) -> Result<Vec<Part>, Refusal> {
    let before = Before { model, state, log: None };
    let mut options = before.options(action)?;
    for (crowd, outcomes) in &mut options {
        accept(*crowd, outcomes);
        if outcomes.is_empty() {
            return Err(Refusal::OtherOutcome(*crowd));
        }
    }
    let chosen = match action {
        Action::Consensus { decided, .. } => proposers(before, &options, decided).ok_or(Refusal::Unproposed)?,
        _ => vec![0; options.len()],
    };
    let part = |((crowd, mut outcomes), chosen): ((usize, Vec<Outcome>), usize)| Part {
        crowd,
        outcome: outcomes.swap_remove(chosen),
    };
    Ok(std::iter::zip(options, chosen).map(part).collect())
}

/// The state that the parts lead to, without its messages.
pub(super) fn moved(state: &State, parts: &[Part]) -> State {
    let mut after = state.without_messages();
    for Part { crowd, outcome } in parts {
        after.crowds[*crowd].local = Arc::clone(&outcome.local);
        // At most one participant writes them.
        if outcome.shared != state.shared {
            after.shared.clone_from(&outcome.shared);
        }
    }
    after
}

/// Takes out the message that a step uses up, and puts in those that it sends.
pub(super) fn post(model: &Model, state: &mut State, action: &Action, parts: &[Part]) {
    let is_once = |event: EventId| model.events[event].kind.is_once();
    if let Action::Delivery(message) = action
        && is_once(message.event)
    {
        if let Entry::Occupied(mut copies) = state.network.entry(message.clone()) {
            *copies.get_mut() -= 1;
            if *copies.get() == 0 {
                copies.remove();
            }
        }
        if model.events[message.event].is_fifo
            && let Entry::Occupied(mut queue) = state.queues.entry((message.sender, message.receiver))
        {
            queue.get_mut().pop_front();
            if queue.get().is_empty() {
                queue.remove();
            }
        }
    }
    for message in parts.iter().flat_map(|part| &part.outcome.posted) {
        if model.events[message.event].is_fifo {
            state.queues.entry((message.sender, message.receiver)).or_default().push_back(message.clone());
        }
        let copies = state.network.entry(message.clone()).or_default();
        *copies = if is_once(message.event) { *copies + 1 } else { 1 };
    }
}

/// An outcome for each member of a consensus, such that every decided value is proposed.
fn proposers(before: Before<'_>, options: &Options, decided: &[Value]) -> Option<Vec<usize>> {
    let proposes = |part: usize, value: &Value| {
        let (crowd, outcomes) = &options[part];
        outcomes.iter().position(|outcome| before.proposal(*crowd, outcome.handler) == Some(value))
    };
    let mut chosen = vec![None; options.len()];
    let is_matched = decided
        .iter()
        .unique()
        .all(|value| find_proposer(value, &proposes, &mut chosen, &mut vec![false; options.len()]));
    is_matched.then(|| chosen.into_iter().map(|own| own.map_or(0, |own| own.0)).collect())
}

/// Matches `value` to a participant of its own, moving earlier matches where needed (Kuhn's algorithm).
fn find_proposer<'a>(
    value: &'a Value,
    proposes: &impl Fn(usize, &Value) -> Option<usize>,
    chosen: &mut [Option<(usize, &'a Value)>],
    visited: &mut [bool],
) -> bool {
    for part in 0..chosen.len() {
        if let (Some(outcome), false) = (proposes(part, value), visited[part]) {
            visited[part] = true;
            if chosen[part].is_none_or(|(_, earlier)| find_proposer(earlier, proposes, chosen, visited)) {
                chosen[part] = Some((outcome, value));
                return true;
            }
        }
    }
    false
}
