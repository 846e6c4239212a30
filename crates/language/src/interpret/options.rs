//! Who must take part in an action, and what each of them can do.

use std::cell::RefCell;
use std::sync::Arc;

use itertools::Itertools;

use super::action::require;
use super::evaluate::Context;
use super::handler::Runner;
use super::{Action, Outcome, ProcessId, Refusal, State, Value};
use crate::model::{AgreementId, ArgumentId, EventId, Handler, HandlerId, Model, StepKind, Trigger};

/// Each participant, with all that it can do. The sender comes first.
pub type Options = Vec<(usize, Vec<Outcome>)>;

/// A state, about to take a step.
#[derive(Clone, Copy)]
pub(super) struct Before<'a> {
    pub model: &'a Model,
    pub state: &'a State,
    pub log: Option<&'a RefCell<Vec<i128>>>,
}

pub fn options(model: &Model, state: &State, action: &Action) -> Result<Options, Refusal> {
    Before { model, state, log: None }.options(action)
}

/// The values that the members of `group` can propose.
pub fn proposals<'a>(model: &'a Model, state: &'a State, agreement: AgreementId, group: &[usize]) -> Vec<&'a Value> {
    let before = Before { model, state, log: None };
    let handlers = |crowd| before.enabled(crowd, Trigger::Agreement(agreement), Context::default());
    let of_crowd = |&crowd: &usize| handlers(crowd).into_iter().filter_map(move |id| before.proposal(crowd, Some(id)));
    group.iter().flat_map(of_crowd).unique().collect()
}

impl<'a> Before<'a> {
    fn first(&self, crowd: usize) -> ProcessId {
        self.state.crowds[crowd].members.start
    }

    fn runner<'s>(&'s self, crowd: usize, context: Context<'s>) -> Runner<'s> {
        Runner {
            model: self.model,
            state: self.state,
            id: self.first(crowd),
            context: Context { log: self.log, ..context },
        }
    }

    fn are_choices(&self, declared: &[ArgumentId], values: &[Value]) -> bool {
        let allows = |(id, value): (&ArgumentId, _)| {
            self.state.allows_choice(self.model, crate::domains::Carrier::Argument(*id), value)
        };
        declared.len() == values.len() && declared.iter().zip(values).all(allows)
    }

    fn enabled(&self, crowd: usize, trigger: Trigger, context: Context<'_>) -> Vec<HandlerId> {
        let fits =
            |handler: &Handler| trigger != Trigger::Action || self.are_choices(&handler.parameters, context.arguments);
        let handlers = self.model.handlers_for(self.state.crowds[crowd].local.location, trigger);
        handlers
            .filter(|(_, handler)| fits(handler) && self.runner(crowd, context).allows(handler.guard.as_ref()))
            .map(|pair| pair.0)
            .collect()
    }

    /// The outcome of each enabled handler. `prepare` runs before the body, and says which body that is.
    fn react(
        &self,
        crowd: usize,
        trigger: Trigger,
        context: Context<'_>,
        prepare: impl Fn(&mut Outcome) -> usize,
    ) -> Vec<Outcome> {
        let runner = self.runner(crowd, context);
        let run = |handler: HandlerId| {
            let mut outcome = runner.unchanged(Some(handler));
            runner.run(&self.model.handlers[handler].bodies[prepare(&mut outcome)], &mut outcome, &mut Vec::new());
            outcome
        };
        self.enabled(crowd, trigger, context).into_iter().map(run).collect()
    }

    pub fn initiatives(&self, crowd: usize, arguments: &[Value]) -> Vec<Outcome> {
        self.react(crowd, Trigger::Action, Context { arguments, ..Context::default() }, |_| 0)
    }

    pub fn receptions(
        &self,
        crowd: usize,
        event: EventId,
        values: &[Value],
        sender: Option<ProcessId>,
    ) -> Vec<Outcome> {
        let context = Context { arguments: values, sender, ..Context::default() };
        let mut outcomes = self.react(crowd, Trigger::Receive(event), context, |_| 0);
        if outcomes.is_empty() && self.model.locations[self.state.crowds[crowd].local.location].passive.contains(&event)
        {
            outcomes.push(self.runner(crowd, context).unchanged(None));
        }
        outcomes
    }

    /// The crowds that a broadcast, or an agreement over `All`, involves.
    pub fn concerned(&self, trigger: Trigger) -> impl Iterator<Item = usize> + 'a {
        let model = self.model;
        self.state
            .crowds
            .iter()
            .positions(move |crowd| model.concerns(model.locations[crowd.local.location].role, trigger))
    }

    pub fn read(&self, crowd: usize, variable: crate::model::VarId) -> &'a Value {
        if self.model.is_shared(variable) {
            &self.state.shared[variable]
        } else {
            &self.state.crowds[crowd].local.values[variable]
        }
    }

    pub fn proposal(&self, crowd: usize, handler: Option<HandlerId>) -> Option<&'a Value> {
        Some(self.read(crowd, self.model.handlers[handler?].proposal?))
    }

    fn check_group(&self, agreement: AgreementId, group: &[usize]) -> Result<(), Refusal> {
        require(!group.is_empty(), "a group cannot be empty")?;
        let Some(set) = self.model.agreements[agreement].set else {
            let is_all = self.concerned(Trigger::Agreement(agreement)).eq(group.iter().copied().sorted());
            return require(is_all, "an agreement over `All` needs every process");
        };
        let members = Value::Set(self.state.set_of(group.iter().copied()));
        group
            .iter()
            .find(|&&crowd| *self.read(crowd, set) != members)
            .map_or(Ok(()), |&crowd| Err(Refusal::OtherGroup(crowd)))
    }

    /// That the action suits the model's declarations, and names processes that exist.
    fn check(&self, action: &Action) -> Result<(), Refusal> {
        let (model, state, named) = (self.model, self.state, action.named());
        require(named.iter().all(|&crowd| crowd < state.crowds.len()), "there is no such process")?;
        require(named.iter().all_unique(), "one process cannot take two roles")?;
        let chosen = action
            .actor()
            .into_iter()
            .flat_map(|actor| actor.1)
            .chain(action.event().into_iter().flat_map(|event| event.1));
        require(
            chosen.into_iter().all(|value| state.respects_crowds(value)),
            "an id tells the members of a group apart",
        )?;
        if let Some((event, values)) = action.event() {
            let declared = &model.events[event];
            require(model.event_step(event) == action.kind(), "the event is of another kind")?;
            require(
                !declared.kind.is_from_environment() || self.are_choices(&declared.fields, values),
                "the payload is not of the event's type",
            )?;
        }
        match action.kind() {
            kind @ (StepKind::Partition(id) | StepKind::Consensus(id)) => {
                require(model.agreement_step(id) == kind, "the agreement is of another kind")?;
                self.check_group(id, &named)
            }
            StepKind::Local
            | StepKind::Rendezvous(_)
            | StepKind::Broadcast(_)
            | StepKind::EnvBroadcast(_)
            | StepKind::Delivery(_) => Ok(()),
        }
    }

    fn senders(
        &self,
        sender: usize,
        arguments: &[Value],
        event: EventId,
        values: &[Value],
        receiver: Option<usize>,
    ) -> Vec<Outcome> {
        let sends = |outcome: &Outcome| {
            outcome.sent.as_ref().is_some_and(|sent| {
                sent.event == event
                    && sent.values == values
                    && sent.target.is_none_or(|to| to == receiver.map(|crowd| self.first(crowd)))
            })
        };
        self.initiatives(sender, arguments).into_iter().filter(sends).collect()
    }

    pub fn options(&self, action: &Action) -> Result<Options, Refusal> {
        self.check(action)?;
        let (model, state, mut options) = (self.model, self.state, Vec::new());
        let mut add = |crowd: usize, mut outcomes: Vec<Outcome>| {
            outcomes.retain(|outcome| !outcome.is_cut);
            let is_enabled = !outcomes.is_empty();
            options.push((crowd, outcomes));
            if is_enabled { Ok(()) } else { Err(Refusal::Disabled(crowd)) }
        };
        match *action {
            Action::Internal { process, ref arguments } => {
                add(
                    process,
                    self.initiatives(process, arguments).into_iter().filter(|outcome| outcome.sent.is_none()).collect(),
                )?;
            }
            Action::Input { event, ref values, process } => {
                add(process, self.receptions(process, event, values, None))?
            }
            Action::Rendezvous { event, ref values, ref arguments, sender, receiver, .. } => {
                add(sender, self.senders(sender, arguments, event, values, Some(receiver)))?;
                add(receiver, self.receptions(receiver, event, values, Some(self.first(sender))))?;
            }
            Action::Broadcast { event, ref values, ref arguments, sender } => {
                add(sender, self.senders(sender, arguments, event, values, None))?;
                for crowd in self.concerned(Trigger::Receive(event)).filter(|&crowd| crowd != sender) {
                    add(crowd, self.receptions(crowd, event, values, Some(self.first(sender))))?;
                }
            }
            Action::EnvBroadcast { event, ref values } => {
                self.concerned(Trigger::Receive(event))
                    .try_for_each(|crowd| add(crowd, self.receptions(crowd, event, values, None)))?;
            }
            Action::Delivery(ref message) => {
                require(state.network.contains_key(message), "no such message is in flight")?;
                let head = state.queues.get(&(message.sender, message.receiver)).and_then(|queue| queue.front());
                require(
                    !model.events[message.event].is_fifo || head == Some(message),
                    "the message is not at the head of its queue",
                )?;
                let crowd = state.crowd_of(message.receiver);
                add(crowd, self.receptions(crowd, message.event, &message.values, Some(message.sender)))?;
            }
            Action::Partition { agreement, ref winners, ref losers } => {
                let sets = [winners, losers].map(|crowds| state.set_of(crowds.iter().copied()));
                let due = model.agreements[agreement].count.min(sets[0].size() + sets[1].size());
                require(sets[0].size() == due, "the partition has another number of winners")?;
                for (index, &crowd) in winners.iter().chain(losers).enumerate() {
                    let prepare = |outcome: &mut Outcome| {
                        for (variable, set) in model.partition_sets(agreement).into_iter().flatten().zip(&sets) {
                            Arc::make_mut(&mut outcome.local).values[variable] = Value::Set(set.clone());
                        }
                        usize::from(index >= winners.len())
                    };
                    add(crowd, self.react(crowd, Trigger::Agreement(agreement), Context::default(), prepare))?;
                }
            }
            Action::Consensus { agreement, ref group, ref decided } => {
                require(
                    decided.len() as u64 == model.agreements[agreement].count,
                    "the consensus decides another number of values",
                )?;
                let trigger = Trigger::Agreement(agreement);
                if let Some(&crowd) =
                    group.iter().find(|&&crowd| self.enabled(crowd, trigger, Context::default()).is_empty())
                {
                    return Err(Refusal::Disabled(crowd));
                }
                let proposed = proposals(model, state, agreement, group);
                if !decided.iter().all(|value| proposed.contains(&value)) {
                    return Err(Refusal::Unproposed);
                }
                group.iter().try_for_each(|&crowd| {
                    add(crowd, self.react(crowd, trigger, Context { decided, ..Context::default() }, |_| 0))
                })?;
            }
        }
        Ok(options)
    }
}
