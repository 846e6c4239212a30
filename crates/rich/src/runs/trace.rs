//! Has the interpreter take the steps of a course.

use caloris_language::interpret::{Action, State, Trace};
use caloris_language::model::{EventId, StepKind, Trigger};
use itertools::Itertools;

use super::course::{Course, Label};
use crate::states::machine::Machine;
use crate::steps::Stepper;

fn action(machine: &Machine, Label { step, parts }: &Label, before: &State) -> Action {
    let (model, first, carried) = (machine.model(), parts.first(), machine.row(step.carried));
    let (actor, handler) = first.map(|own| (own.0, &model.handlers[own.1])).unzip();
    let (actor, given) = (actor.unwrap_or(0), machine.row(first.map_or(0, |own| own.2)));
    let arguments = machine.arguments(handler.map_or(&[], |own| &own.parameters), given);
    let fields = |event: EventId| machine.arguments(&model.events[event].fields, carried);
    let among = |mask: i64| parts.iter().map(|own| own.0).filter(|&own| mask >> own & 1 == 1).collect_vec();
    match step.kind {
        StepKind::Local => match handler.map(|own| own.trigger) {
            Some(Trigger::Receive(event)) => {
                Action::Input { event, values: machine.arguments(&model.events[event].fields, given), process: actor }
            }
            _ => Action::Internal { process: actor, arguments },
        },
        StepKind::Rendezvous(event) => Action::Rendezvous {
            event,
            values: fields(event),
            arguments,
            sender: actor,
            receiver: step.receiver.into(),
            relay: None,
        },
        StepKind::Broadcast(event) => Action::Broadcast { event, values: fields(event), arguments, sender: actor },
        StepKind::EnvBroadcast(event) => Action::EnvBroadcast { event, values: fields(event) },
        StepKind::Delivery(_) => Action::Delivery(machine.in_flight(step.taken, step.receiver.into())),
        StepKind::Partition(agreement) => {
            Action::Partition { agreement, winners: among(carried[0]), losers: among(carried[1]) }
        }
        StepKind::Consensus(agreement) => {
            let proposal = parts.iter().find_map(|&(process, handler, _)| {
                let variable = model.handlers[handler].proposal?;
                Some(if model.is_shared(variable) {
                    &before.shared[variable]
                } else {
                    &before.crowds[process].local.values[variable]
                })
            });
            // A value that nobody reads repeats another.
            let value = |slot| {
                let read = carried.get(model.decided_slots(agreement).binary_search(&slot).unwrap_or(0));
                read.zip(model.decided_type(agreement)).map(|(&own, ty)| machine.decode(own, ty)).or(proposal.cloned())
            };
            let decided = (0..model.agreements[agreement].count as usize).filter_map(value).collect();
            Action::Consensus { agreement, group: among(-1), decided }
        }
    }
}

impl Course {
    /// `None` if the interpreter does not bear it out.
    pub fn trace(&self, stepper: &Stepper<'_>) -> Option<Trace> {
        let (model, machine) = (stepper.system.model(), &stepper.system.machine);
        let mut trace = Trace::new(model, machine.state(&self.start))?;
        for label in &self.labels {
            let taken = |crowd: usize| label.parts.iter().find(|own| own.0 == crowd).map(|own| own.1);
            let action = action(machine, label, trace.last());
            trace
                .extend(model, &[], action, |crowd, outcomes| outcomes.retain(|own| own.handler == taken(crowd)))
                .ok()?;
        }
        Some(trace)
    }
}
