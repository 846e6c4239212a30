//! Steps that a whole crowd takes in a row: how many there are, and that each finds what the first one did.

use std::cell::RefCell;
use std::sync::Arc;

use caloris_syntax::limits;

use super::action::require;
use super::options::Before;
use super::step::Part;
use super::{Action, Crowd, Outcome, Refusal, State, Step, Value};
use crate::model::{Expr, ExprKind};

/// This far from both ends of a row, each crowd has more members than any fold can name.
const MARGIN: u64 = limits::BOUND_PROCESSES as u64 + 2;

pub(super) fn repeats(before: Before<'_>, step: &mut Step) -> Result<u64, Refusal> {
    let state = before.state;
    let size = |crowd: usize| state.crowds[crowd].size();
    let stays = |crowd: usize| state.crowds[crowd].local == step.after.crowds[crowd].local;
    let times = match step.action {
        Action::Rendezvous { sender, receiver, relay: Some(middle), .. } => {
            relay(state, step, sender, receiver, middle)?
        }
        Action::Internal { process, .. } | Action::Input { process, .. } => size(process),
        Action::Rendezvous { sender: a, receiver: b, relay: None, .. } => {
            let serves = |one: usize| size(one) == 1 && stays(one);
            require(size(a) == size(b) || serves(a) || serves(b), "a repeated rendezvous needs a partner each time")?;
            size(a).max(size(b))
        }
        Action::Broadcast { sender, event, ref values, .. } if size(sender) > 1 => {
            let ignores = |state: &State| {
                let is_idle = |outcome: &Outcome| {
                    outcome.local == state.crowds[sender].local && outcome.fault.is_none() && outcome.posted.is_empty()
                };
                let own = Before { state, ..before };
                own.concerned(crate::model::Trigger::Receive(event)).all(|crowd| crowd != sender)
                    || own
                        .receptions(sender, event, values, Some(state.crowds[sender].members.start + 1))
                        .iter()
                        .any(is_idle)
            };
            let is_quiet = (0..state.crowds.len()).all(|crowd| crowd == sender || stays(crowd));
            require(
                is_quiet && ignores(state) && ignores(&step.after),
                "a repeated broadcast must leave its receivers as they are",
            )?;
            size(sender)
        }
        Action::Broadcast { .. }
        | Action::EnvBroadcast { .. }
        | Action::Delivery(_)
        | Action::Partition { .. }
        | Action::Consensus { .. } => 1,
    };
    if times > 1 {
        require(step.after.shared == state.shared, "a repeated step must leave the shared variables as they are")?;
        let looks = |expr: &Expr| {
            expr.any(&|part| matches!(part.kind, ExprKind::Fold(_) | ExprKind::Of(..) | ExprKind::In(..)))
        };
        if before.model.handlers.iter().flat_map(|handler| handler.expressions()).any(looks) {
            require(
                is_steady(before, step, times),
                "what the handlers see of other processes changes between the repeats",
            )?;
        }
    }
    Ok(times)
}

fn relay(state: &State, step: &mut Step, sender: usize, receiver: usize, middle: usize) -> Result<u64, Refusal> {
    let (before, size) = (|crowd: usize| &state.crowds[crowd].local, |crowd: usize| state.crowds[crowd].size());
    let forwards = step.after.crowds[receiver].local == *before(sender);
    let (head, tail) = if forwards { (sender, receiver) } else { (receiver, sender) };
    let membership = |crowd: usize| {
        let is_member =
            |value: &Value| matches!(value, Value::Set(set) if set.contains(state.crowds[crowd].members.start));
        state.values().map(is_member).collect::<Vec<_>>()
    };
    let is_anonymous = !state.values().chain(step.after.values()).any(|value| matches!(value, Value::Id(Some(_))));
    let is_alike = is_anonymous && membership(head) == membership(middle) && membership(middle) == membership(tail);
    let hands_over = before(middle) == before(tail) && step.after.crowds[tail].local == *before(head);
    require(size(head) == 1 && size(tail) == 1 && is_alike && hands_over, "the hops of a relay must be alike")?;
    let outcome = step.parts[usize::from(!forwards)].outcome.clone();
    step.after.crowds[middle].local = Arc::clone(&outcome.local);
    step.parts.insert(1, Part { crowd: middle, outcome });
    Ok(size(middle) + 1)
}

/// Whether every repeat can end as the first did, where handlers look at other processes.
///
/// The repeats near the ends are tried one by one. Between them every tally is linear in the number of
/// repeats, so a comparison that has one sign at both ends has it throughout.
fn is_steady(before: Before<'_>, step: &Step, times: u64) -> bool {
    if matches!(step.action, Action::Rendezvous { relay: Some(_), .. }) {
        return false;
    }
    let near_ends = (0..times.min(MARGIN + 1)).chain(times.saturating_sub(MARGIN + 1)..times);
    let is_long = times > 2 * (MARGIN + 1);
    near_ends.into_iter().all(|done| repeat(before, step, done).is_some())
        && (!is_long || repeat(before, step, MARGIN) == repeat(before, step, times - MARGIN - 1))
}

/// The comparisons that the repeat after `done` others makes, if it can end as the first did.
fn repeat(before: Before<'_>, step: &Step, done: u64) -> Option<Vec<i128>> {
    let (named, mut crowds) = (step.action.named(), Vec::new());
    let mover = |crowd: usize| {
        let own = &before.state.crowds[crowd];
        own.members.start + if own.size() > 1 { done } else { 0 }
    };
    for (index, (old, new)) in before.state.crowds.iter().zip(&step.after.crowds).enumerate() {
        let (members, at) = (&old.members, mover(index));
        let pieces = match named.contains(&index) && old.size() > 1 {
            true => vec![(members.start..at, &new.local), (at..at + 1, &old.local), (at + 1..members.end, &old.local)],
            false => vec![(members.clone(), &old.local)],
        };
        crowds.extend(
            pieces
                .into_iter()
                .filter(|piece| !piece.0.is_empty())
                .map(|(members, local)| Crowd { members, local: Arc::clone(local) }),
        );
    }
    let (state, log) = (before.state.with_crowds(crowds), RefCell::default());
    let action = step.action.renumbered(|crowd| state.crowd_of(mover(crowd)));
    let options = Before { state: &state, log: Some(&log), ..before }.options(&action).ok()?;
    let ends_alike = |(crowd, outcomes): &(usize, Vec<Outcome>)| {
        let (now, original) = (&state.crowds[*crowd], before.state.crowd_of(state.crowds[*crowd].members.start));
        let wanted = if action.named().contains(crowd) { &step.after.crowds[original].local } else { &now.local };
        outcomes.iter().any(|outcome| {
            outcome.local == *wanted
                && outcome.shared == state.shared
                && outcome.fault.is_none()
                && outcome.posted.is_empty()
        })
    };
    options.iter().all(ends_alike).then(|| log.take())
}
