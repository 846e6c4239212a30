//! Global steps: who must take part in an action, and what each of them can do.

use itertools::Itertools;

use super::handler::{Context, Reader};
use super::{Fault, Outcome, State, Value};
use crate::model::{AgreementId, EventId, HandlerId, Model, Trigger};

/// What happens in a step. Participants are indices of crowds.
///
/// A crowd of several processes in an acting role takes the step once for each member, in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// `on _`, reaching no send to processes.
    Internal {
        process: usize,
    },
    /// `sender` is `None` for the environment, and `receiver` is `None` for a broadcast.
    ///
    /// With a `relay`, one party ends as the other began, so the rendezvous can be passed along: it
    /// goes through each member of that crowd, which takes both roles in turn.
    Message {
        event: EventId,
        payload: Option<Value>,
        sender: Option<usize>,
        receiver: Option<usize>,
        relay: Option<usize>,
    },
    Partition {
        agreement: AgreementId,
        winners: Vec<usize>,
        losers: Vec<usize>,
    },
    Consensus {
        agreement: AgreementId,
        group: Vec<usize>,
        decided: Vec<Value>,
    },
}

/// Why an action is not a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// This crowd has no enabled handler for its role.
    Disabled(usize),
    /// This crowd holds another set than the group.
    OtherGroup(usize),
    /// No enabled handler takes this crowd to the state that was asked for.
    OtherOutcome(usize),
    Unproposed,
    Malformed(&'static str),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub crowd: usize,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub action: Action,
    pub parts: Vec<Part>,
    /// It has the crowds that the action's indices refer to.
    pub after: State,
    /// How many steps of the model this stands for.
    pub times: u64,
}

impl Step {
    pub fn fault(&self) -> Option<(usize, &Fault)> {
        self.parts.iter().find_map(|part| Some((part.crowd, part.outcome.fault.as_ref()?)))
    }
}

impl Action {
    /// The crowds that the action names.
    pub fn named(&self) -> Vec<usize> {
        match self {
            Self::Internal { process } => vec![*process],
            Self::Message { sender, receiver, relay, .. } => {
                [sender, relay, receiver].into_iter().flatten().copied().collect()
            }
            Self::Partition { winners, losers, .. } => [&winners[..], losers].concat(),
            Self::Consensus { group, .. } => group.clone(),
        }
    }

    /// The same action with each crowd replaced, and those that fall together named once.
    pub fn renumbered(&self, to: impl Fn(usize) -> usize) -> Self {
        let all = |crowds: &[usize]| crowds.iter().map(|&crowd| to(crowd)).dedup().collect();
        let mut action = self.clone();
        match &mut action {
            Self::Internal { process } => *process = to(*process),
            Self::Message { sender, receiver, relay, .. } => {
                [sender, receiver, relay].into_iter().flatten().for_each(|crowd| *crowd = to(*crowd));
            }
            Self::Partition { winners, losers, .. } => (*winners, *losers) = (all(winners), all(losers)),
            Self::Consensus { group, .. } => *group = all(group),
        }
        action
    }
}

pub(super) fn enabled(
    model: &Model,
    state: &State,
    crowd: usize,
    trigger: Trigger,
    context: Context<'_>,
) -> Vec<HandlerId> {
    let crowd = &state.crowds[crowd];
    let reader = Reader { id: crowd.members.start, local: &crowd.local, context };
    let handlers = model.handlers_for(crowd.local.location, trigger);
    handlers
        .filter(|(_, handler)| handler.guard.as_ref().is_none_or(|guard| reader.holds(guard)))
        .map(|pair| pair.0)
        .collect()
}

/// The outcome of each enabled handler. `prepare` runs before the body, and says which body that is.
fn react(
    model: &Model,
    state: &State,
    crowd: usize,
    trigger: Trigger,
    context: Context<'_>,
    prepare: impl Fn(&mut Outcome) -> usize,
) -> Vec<Outcome> {
    let run = |handler: HandlerId| {
        let mut outcome = Outcome::unchanged(Some(handler), &state.crowds[crowd].local);
        let body = &model.handlers[handler].bodies[prepare(&mut outcome)];
        outcome.run(model, body, state.crowds[crowd].members.start, context);
        outcome
    };
    enabled(model, state, crowd, trigger, context).into_iter().map(run).collect()
}

pub(super) fn initiatives(model: &Model, state: &State, crowd: usize) -> Vec<Outcome> {
    react(model, state, crowd, Trigger::Internal, Context::default(), |_| 0)
}

fn receptions(model: &Model, state: &State, crowd: usize, event: EventId, context: Context<'_>) -> Vec<Outcome> {
    let local = &state.crowds[crowd].local;
    let mut outcomes = react(model, state, crowd, Trigger::Receive(event), context, |_| 0);
    if outcomes.is_empty() && model.locations[local.location].passive.contains(&event) {
        outcomes.push(Outcome::unchanged(None, local));
    }
    outcomes
}

fn require(condition: bool, problem: &'static str) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(Refusal::Malformed(problem)) }
}

fn check_group(model: &Model, state: &State, agreement: AgreementId, group: &[usize]) -> Result<(), Refusal> {
    require(!group.is_empty(), "a group cannot be empty")?;
    let Some(set) = model.agreements[agreement].set else {
        return require(group.len() == state.crowds.len(), "an agreement over `All` needs every process");
    };
    let members = Value::Set(state.set_of(group.iter().copied()));
    let dissenter = group.iter().find(|&&crowd| state.crowds[crowd].local.values[set] != members);
    dissenter.map_or(Ok(()), |&crowd| Err(Refusal::OtherGroup(crowd)))
}

fn proposal<'a>(model: &Model, state: &'a State, crowd: usize, handler: Option<HandlerId>) -> Option<&'a Value> {
    Some(&state.crowds[crowd].local.values[model.handlers[handler?].proposal?])
}

/// The values that the members of `group` can propose.
pub fn proposals<'a>(model: &Model, state: &'a State, agreement: AgreementId, group: &[usize]) -> Vec<&'a Value> {
    let handlers = |crowd| enabled(model, state, crowd, Trigger::Agreement(agreement), Context::default());
    let of_crowd =
        |&crowd: &usize| handlers(crowd).into_iter().filter_map(move |id| proposal(model, state, crowd, Some(id)));
    group.iter().flat_map(of_crowd).unique().collect()
}

/// Each participant of `action`, with all that it can do. The sender comes first.
pub fn options(model: &Model, state: &State, action: &Action) -> Result<Vec<(usize, Vec<Outcome>)>, Refusal> {
    let named = action.named();
    require(named.iter().all(|&crowd| crowd < state.crowds.len()), "there is no such process")?;
    require(named.iter().all_unique(), "one process cannot take two roles")?;
    let first = |crowd: usize| state.crowds[crowd].members.start;
    let mut options = Vec::new();
    let mut add = |crowd: usize, outcomes: Vec<Outcome>| {
        let is_enabled = !outcomes.is_empty();
        options.push((crowd, outcomes));
        if is_enabled { Ok(()) } else { Err(Refusal::Disabled(crowd)) }
    };
    match *action {
        Action::Internal { process } => {
            add(
                process,
                initiatives(model, state, process).into_iter().filter(|outcome| outcome.sent.is_none()).collect(),
            )?;
        }
        Action::Message { event, ref payload, sender, receiver, .. } => {
            let declared = &model.events[event];
            require(declared.env == sender.is_none(), "the event has another kind of sender")?;
            require(declared.broadcast == receiver.is_none(), "the event has another kind of receiver")?;
            let fits = payload.as_ref().zip(declared.payload).is_some_and(|(value, ty)| value.has_type(ty));
            require(
                fits || (payload.is_none() && declared.payload.is_none()),
                "the payload is not of the event's type",
            )?;
            if let Some(sender) = sender {
                let sends = |outcome: &Outcome| {
                    outcome.sent.as_ref().is_some_and(|sent| {
                        (sent.event, &sent.payload) == (event, payload)
                            && sent.target.is_none_or(|to| to == receiver.map(first))
                    })
                };
                add(sender, initiatives(model, state, sender).into_iter().filter(sends).collect())?;
            }
            let context = Context { payload: payload.as_ref(), sender: sender.map(first), ..Context::default() };
            let receivers = receiver.map_or(0..state.crowds.len(), |only| only..only + 1);
            for crowd in receivers.filter(|&crowd| Some(crowd) != sender) {
                add(crowd, receptions(model, state, crowd, event, context))?;
            }
        }
        Action::Partition { agreement, ref winners, ref losers } => {
            require(model.is_partition(agreement), "the agreement is a consensus")?;
            check_group(model, state, agreement, &named)?;
            let sets = [winners, losers].map(|crowds| state.set_of(crowds.iter().copied()));
            let due = model.agreements[agreement].count.min(sets[0].size() + sets[1].size());
            require(sets[0].size() == due, "the partition has another number of winners")?;
            for (index, &crowd) in named.iter().enumerate() {
                let prepare = |outcome: &mut Outcome| {
                    for (variable, set) in model.partition_sets(agreement).into_iter().flatten().zip(&sets) {
                        outcome.local.values[variable] = Value::Set(set.clone());
                    }
                    usize::from(index >= winners.len())
                };
                add(crowd, react(model, state, crowd, Trigger::Agreement(agreement), Context::default(), prepare))?;
            }
        }
        Action::Consensus { agreement, ref group, ref decided } => {
            require(!model.is_partition(agreement), "the agreement is a partition")?;
            require(
                decided.len() as u64 == model.agreements[agreement].count,
                "the consensus decides another number of values",
            )?;
            check_group(model, state, agreement, group)?;
            let trigger = Trigger::Agreement(agreement);
            if let Some(&crowd) =
                group.iter().find(|&&crowd| enabled(model, state, crowd, trigger, Context::default()).is_empty())
            {
                return Err(Refusal::Disabled(crowd));
            }
            let proposed = proposals(model, state, agreement, group);
            if !decided.iter().all(|value| proposed.contains(&value)) {
                return Err(Refusal::Unproposed);
            }
            for &crowd in group {
                add(crowd, react(model, state, crowd, trigger, Context { decided, ..Context::default() }, |_| 0))?;
            }
        }
    }
    Ok(options)
}

/// Takes `action`, each participant with the first of its outcomes that `accept` leaves in place.
pub fn take(
    model: &Model,
    state: &State,
    action: Action,
    mut accept: impl FnMut(usize, &mut Vec<Outcome>),
) -> Result<Step, Refusal> {
    let mut options = options(model, state, &action)?;
    for (crowd, outcomes) in &mut options {
        accept(*crowd, outcomes);
        if outcomes.is_empty() {
            return Err(Refusal::OtherOutcome(*crowd));
        }
    }
    let mut chosen = vec![None; options.len()];
    if let Action::Consensus { decided, .. } = &action {
        let wanted: Vec<&Value> = decided.iter().unique().collect();
        let proposes = |part: usize, value: &Value| {
            let (crowd, outcomes) = &options[part];
            outcomes.iter().position(|outcome| proposal(model, state, *crowd, outcome.handler) == Some(value))
        };
        if !wanted.iter().all(|value| find_proposer(value, &proposes, &mut chosen, &mut vec![false; options.len()])) {
            return Err(Refusal::Unproposed);
        }
    }
    let parts: Vec<Part> = std::iter::zip(options, chosen)
        .map(|((crowd, mut outcomes), chosen)| Part {
            crowd,
            outcome: outcomes.swap_remove(chosen.map_or(0, |chosen| chosen.0)),
        })
        .collect();
    let mut after = state.clone();
    parts.iter().for_each(|part| after.crowds[part.crowd].local = part.outcome.local.clone());
    let mut step = Step { action, parts, after, times: 1 };
    step.times = repeats(model, state, &mut step)?;
    require(step.times == 1 || step.fault().is_none(), "a step that faults cannot be repeated")?;
    require(state.is_uniform() && step.after.is_uniform(), "an id tells the members of a group apart")?;
    Ok(step)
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

/// How often the step is taken, after checking that each repeat finds what the first one did.
fn repeats(model: &Model, state: &State, step: &mut Step) -> Result<u64, Refusal> {
    let size = |crowd: usize| state.crowds[crowd].size();
    let before = |crowd: usize| &state.crowds[crowd].local;
    let stays = |crowd: usize| *before(crowd) == step.after.crowds[crowd].local;
    match step.action {
        Action::Message { sender: Some(sender), receiver: Some(receiver), relay: Some(middle), .. } => {
            let forwards = step.after.crowds[receiver].local == *before(sender);
            let (head, tail) = if forwards { (sender, receiver) } else { (receiver, sender) };
            let membership = |crowd: usize| {
                let is_member =
                    |value: &Value| matches!(value, Value::Set(set) if set.contains(state.crowds[crowd].members.start));
                state.values().map(is_member).collect::<Vec<_>>()
            };
            let is_anonymous =
                !state.values().chain(step.after.values()).any(|value| matches!(value, Value::Id(Some(_))));
            let is_alike =
                is_anonymous && membership(head) == membership(middle) && membership(middle) == membership(tail);
            let hands_over = before(middle) == before(tail) && step.after.crowds[tail].local == *before(head);
            require(size(head) == 1 && size(tail) == 1 && is_alike && hands_over, "the hops of a relay must be alike")?;
            let outcome = step.parts[usize::from(!forwards)].outcome.clone();
            step.after.crowds[middle].local = outcome.local.clone();
            step.parts.insert(1, Part { crowd: middle, outcome });
            Ok(size(middle) + 1)
        }
        Action::Message { relay: Some(_), .. } => {
            Err(Refusal::Malformed("only a rendezvous between processes can be relayed"))
        }
        Action::Internal { process } | Action::Message { sender: None, receiver: Some(process), .. } => {
            Ok(size(process))
        }
        Action::Message { sender: Some(a), receiver: Some(b), .. } => {
            let serves = |one: usize| size(one) == 1 && stays(one);
            require(size(a) == size(b) || serves(a) || serves(b), "a repeated rendezvous needs a partner each time")?;
            Ok(size(a).max(size(b)))
        }
        Action::Message { sender: Some(sender), event, ref payload, .. } if size(sender) > 1 => {
            let id = state.crowds[sender].members.start + 1;
            let context = Context { payload: payload.as_ref(), sender: Some(id), ..Context::default() };
            let ignores = |state: &State| {
                let is_idle =
                    |outcome: &Outcome| outcome.local == state.crowds[sender].local && outcome.fault.is_none();
                receptions(model, state, sender, event, context).iter().any(is_idle)
            };
            let is_quiet = (0..state.crowds.len()).all(|crowd| crowd == sender || stays(crowd));
            require(
                is_quiet && ignores(state) && ignores(&step.after),
                "a repeated broadcast must leave its receivers as they are",
            )?;
            Ok(size(sender))
        }
        _ => Ok(1),
    }
}
