//! From a path of states to a run of the interpreter.

use caloris_limits::meter;
use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_language::interpret::{Action, Crowd, Local, Message, State, Trace, Value};
use caloris_language::model::{ArgumentId, EventId, FaultKind, StepKind, Trigger};
use itertools::Itertools;

use crate::Search;
use crate::machine::Machine;
use crate::steps::Move;

impl Machine {
    fn arguments(&self, declared: &[ArgumentId], row: &[i64]) -> Vec<Value> {
        declared.iter().zip(row).map(|(&id, &own)| self.decode(own, self.model().arguments[id].ty)).collect()
    }

    pub(crate) fn local(&self, row: u32) -> Local {
        let (model, row) = (self.model(), self.row(row));
        Local {
            location: (row[0] as usize).into(),
            values: model
                .variables
                .iter()
                .zip(&row[1..])
                .map(|(variable, &own)| self.decode(own, variable.ty))
                .collect(),
        }
    }

    pub(crate) fn inbox(&self, row: u32, receiver: usize) -> impl Iterator<Item = Message> {
        self.row(row).iter().map(move |&message| {
            let (row, receiver) = (self.row(message), receiver as u64);
            let event = EventId::new(row[0] as usize);
            Message {
                event,
                sender: row[1] as u64 - 1,
                receiver,
                values: self.arguments(&self.model().events[event].fields, &row[2..]),
            }
        })
    }

    fn state(&self, state: &[u32]) -> State {
        let (model, shared) = (self.model(), self.row(state[0]));
        let crowds = (0..)
            .zip(&state[1..=self.population])
            .map(|(id, &row)| Crowd { members: id..id + 1, local: Arc::new(self.local(row)) });
        let mut whole = State {
            crowds: crowds.collect(),
            singles: self.singles as u64,
            shared: model
                .shared
                .iter()
                .zip(shared)
                .map(|(own, &value)| self.decode(value, model.variables[own.0].ty))
                .collect(),
            parameters: shared[model.shared.len()..].iter().map(|&own| own as u64).collect(),
            ..State::default()
        };
        for message in
            state[1 + self.population..].iter().enumerate().flat_map(|(receiver, &row)| self.inbox(row, receiver))
        {
            if model.events[message.event].is_fifo {
                whole.queues.entry((message.sender, message.receiver)).or_default().push(message.clone());
            }
            *whole.network.entry(message).or_default() += 1;
        }
        whole
    }

    fn action(&self, step: &Move, before: &State) -> Action {
        let (model, first) = (self.model(), step.parts().next());
        let (actor, handler) = first.map(|(process, own)| (process, &model.handlers[own.handler])).unzip();
        let (actor, given) = (actor.unwrap_or(0), self.row(first.map_or(0, |own| own.1.given)));
        let arguments = self.arguments(handler.map_or(&[], |own| &own.parameters), given);
        let fields = |event: EventId| self.arguments(&model.events[event].fields, self.row(step.carried));
        let among =
            |wanted: &dyn Fn(usize) -> bool| step.parts().map(|own| own.0).filter(|&own| wanted(own)).collect_vec();
        match step.kind {
            StepKind::Local => match handler.map(|own| own.trigger) {
                Some(Trigger::Receive(event)) => {
                    Action::Input { event, values: self.arguments(&model.events[event].fields, given), process: actor }
                }
                _ => Action::Internal { process: actor, arguments },
            },
            StepKind::Rendezvous(event) => Action::Rendezvous {
                event,
                values: fields(event),
                arguments,
                sender: actor,
                receiver: step.receiver,
                relay: None,
            },
            StepKind::Broadcast(event) => Action::Broadcast { event, values: fields(event), arguments, sender: actor },
            StepKind::EnvBroadcast(event) => Action::EnvBroadcast { event, values: fields(event) },
            StepKind::Delivery(event) => Action::Delivery(Message {
                event,
                sender: step.sender as u64 - 1,
                receiver: actor as u64,
                values: fields(event),
            }),
            StepKind::Partition(agreement) => Action::Partition {
                agreement,
                winners: among(&|own| step.winners >> own & 1 == 1),
                losers: among(&|own| step.winners >> own & 1 == 0),
            },
            StepKind::Consensus(agreement) => {
                let proposal = step.parts().find_map(|(process, own)| {
                    let variable = model.handlers[own.handler].proposal?;
                    Some(if model.is_shared(variable) {
                        &before.shared[variable]
                    } else {
                        &before.crowds[process].local.values[variable]
                    })
                });
                // A value that nobody reads repeats another.
                let value = |slot| {
                    let read =
                        self.row(step.carried).get(model.decided_slots(agreement).binary_search(&slot).unwrap_or(0));
                    read.zip(model.decided_type(agreement)).map(|(&own, ty)| self.decode(own, ty)).or(proposal.cloned())
                };
                Action::Consensus {
                    agreement,
                    group: among(&|_| true),
                    decided: (0..model.agreements[agreement].count as usize).filter_map(value).collect(),
                }
            }
        }
    }
}

impl Search {
    /// The state that arrived as this number.
    pub fn state(&self, index: usize) -> State {
        self.machine.state(self.graph.states.row(index))
    }

    /// A shortest run to a state, and then a step that faults so. `None` if the interpreter does not bear it out.
    pub fn run_to(&mut self, state: usize, fault: Option<FaultKind>) -> Option<Trace> {
        let (program, parents) = (Arc::clone(&self.machine.program), &self.graph.parents);
        let mut path =
            std::iter::successors(Some(state), |&own| Some(parents[own] as usize).filter(|&parent| parent != own))
                .collect_vec();
        path.reverse();
        let mut trace = Trace::new(&program.model, self.state(path[0]))?;
        for (position, &index) in path.iter().enumerate().take(path.len() - usize::from(fault.is_none())) {
            let (wanted, mut found) = (path.get(position + 1).map(|&next| self.graph.states.row(next)), None);
            self.stepper.each(&program.model, &mut self.machine, self.graph.states.row(index), &mut |_, step, next| {
                let is_it = match (wanted, fault) {
                    (None, Some(kind)) => step.faults >> kind as u8 & 1 == 1,
                    _ => step.faults == 0 && Some(next) == wanted,
                };
                found = found.take().or_else(|| (is_it && step.passed.is_none()).then(|| step.clone()));
            });
            let step = found?;
            let taken = |crowd: usize| step.parts().find(|own| own.0 == crowd).map(|own| own.1.handler);
            let action = self.machine.action(&step, trace.last());
            trace
                .extend(&program.model, &[], action, |crowd, outcomes| {
                    outcomes.retain(|own| own.handler == taken(crowd))
                })
                .ok()?;
        }
        Some(trace)
    }

    /// Searches to the end, and gives the event and the fields of each message that is ever in flight.
    pub fn all_messages(&mut self) -> BTreeSet<(EventId, Vec<Value>)> {
        while self.advance(u64::MAX) {}
        let states = (0..self.states()).inspect(|_| meter::spend(32));
        states.flat_map(|index| self.state(index).network.into_keys()).map(|own| (own.event, own.values)).collect()
    }
}
