//! From a path of renamed states to a run of the interpreter.

use caloris_language::model::decline;
use std::sync::Arc;

use caloris_language::domains::{Carrier, DomainId};
use caloris_language::interpret::{Action, IdSet, Message, State, Trace, Value, plain_initial, plain_local};
use caloris_language::model::{ArgumentId, FaultKind, Start, StepKind, Trigger, Type};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::layout::Frame;
use crate::machine::Machine;
use crate::steps::{Move, Stepper, members};
use crate::symmetry::{Canonizer, Renaming};

/// States of which each follows from the one before, as it is or once it is renamed.
#[derive(Clone, Debug)]
pub struct Run {
    pub frames: Vec<Frame>,
    /// How a further step faults, if the run ends so.
    pub fault: Option<FaultKind>,
}

/// For each name in the state at hand, the one that it has in the interpreter's.
struct Names<'a> {
    machine: &'a Machine,
    processes: Vec<usize>,
    values: IndexVec<DomainId, Vec<i64>>,
}

impl Names<'_> {
    fn follow(&mut self, renaming: &Renaming) {
        self.processes = renaming.processes.iter().map(|&old| self.processes[old]).collect();
        for ((codes, held), domain) in self
            .values
            .iter_mut()
            .zip(&renaming.values)
            .zip(&self.machine.slice.program.data.domains)
            .filter(|own| !own.1.is_ordered())
        {
            let order = (0..domain.fixed() as i64).chain(held.iter().copied()).chain(0..codes.len() as i64).unique();
            *codes = order.map(|old| codes[old as usize]).collect();
        }
    }

    fn value(&self, carrier: Carrier, cell: i64) -> Value {
        let data = &self.machine.slice.program.data;
        match (carrier.ty(self.machine.model()), data.domain_of(carrier).filter(|&id| !data.domains[id].is_ordered())) {
            (_, Some(id)) => Value::Int(data.domains[id].value(self.values[id][cell as usize] as u128)),
            (Some(Type::Int(_) | Type::Enum { .. }), _) => Value::Int(cell.into()),
            (Some(Type::Id), _) => Value::Id((cell > 0).then(|| self.processes[cell as usize - 1] as u64)),
            (Some(Type::IdSet), _) => {
                Value::Set(IdSet::of(members(cell as u64).map(|process| self.processes[process] as u64)))
            }
            (Some(Type::Bool) | None, _) => Value::Bool(cell != 0),
            (Some(Type::Compound(_)), None) => decline(),
        }
    }

    fn arguments(&self, declared: &[ArgumentId], cells: &[i64]) -> Vec<Value> {
        declared.iter().zip(cells).map(|(&id, &cell)| self.value(Carrier::Argument(id), cell)).collect()
    }

    fn initial(&self, frame: &Frame) -> State {
        let (machine, model) = (self.machine, self.machine.model());
        let (mut state, is_kept) =
            (plain_initial(model, 1..=machine.instance.processes), |is_live: bool| is_live || machine.slice.keeps_dead);
        for (process, crowd) in state.crowds.iter_mut().enumerate() {
            let role = model.role_at(machine.location(frame, process));
            let mut local = plain_local(model, role);
            for &(id, _) in role
                .variables
                .iter()
                .filter(|own| own.1 == Start::Any && is_kept(machine.slice.live_values.is_live(role.initial, own.0)))
            {
                local.values[id] =
                    self.value(Carrier::Var(id), frame.cells[machine.base(process) + machine.offset(id)]);
            }
            crowd.local = Arc::new(local);
        }
        for &(id, _) in model
            .shared
            .iter()
            .filter(|own| own.1 == Start::Any && is_kept(machine.slice.live_values.is_ever_live(own.0)))
        {
            state.shared[id] = self.value(Carrier::Var(id), frame.cells[id.index()]);
        }
        state.parameters = frame.cells[model.shared.len()..machine.common].iter().map(|&cell| cell as u64).collect();
        state
    }

    fn action(&self, step: &Move, proposal: Option<i64>) -> Action {
        let (model, name) = (self.machine.model(), |process: usize| self.processes[process]);
        let (actor, handler) =
            step.parts.first().map(|&(process, handler)| (name(process), &model.handlers[handler])).unzip();
        let (actor, arguments) =
            (actor.unwrap_or(0), self.arguments(handler.map_or(&[], |own| &own.parameters), &step.chosen));
        let fields =
            |event: caloris_language::model::EventId, cells: &[i64]| self.arguments(&model.events[event].fields, cells);
        let among = |wanted: &dyn Fn(usize) -> bool| {
            step.parts.iter().map(|part| part.0).filter(|&process| wanted(process)).map(name).sorted().collect()
        };
        match step.kind {
            StepKind::Local => match handler.map(|own| own.trigger) {
                Some(Trigger::Receive(event)) => {
                    Action::Input { event, values: fields(event, &step.chosen), process: actor }
                }
                Some(Trigger::Action | Trigger::Agreement(_)) | None => Action::Internal { process: actor, arguments },
            },
            StepKind::Rendezvous(event) => Action::Rendezvous {
                event,
                values: fields(event, &step.carried),
                arguments,
                sender: actor,
                receiver: name(step.receiver),
                relay: None,
            },
            StepKind::Broadcast(event) => {
                Action::Broadcast { event, values: fields(event, &step.carried), arguments, sender: actor }
            }
            StepKind::EnvBroadcast(event) => Action::EnvBroadcast { event, values: fields(event, &step.carried) },
            StepKind::Delivery(event) => Action::Delivery(Message {
                event,
                sender: name(step.sender) as u64,
                receiver: actor as u64,
                values: fields(event, &step.carried),
            }),
            StepKind::Partition(agreement) => Action::Partition {
                agreement,
                winners: among(&|own| step.winners >> own & 1 == 1),
                losers: among(&|own| step.winners >> own & 1 == 0),
            },
            StepKind::Consensus(agreement) => {
                // A value that nobody reads repeats another.
                let cell = |slot| {
                    step.carried
                        .get(model.decided_slots(agreement).binary_search(&slot).unwrap_or(0))
                        .copied()
                        .or(proposal)
                };
                let decided = (0..model.agreements[agreement].count as usize)
                    .filter_map(cell)
                    .map(|cell| self.value(Carrier::Decided(agreement), cell));
                Action::Consensus { agreement, group: among(&|_| true), decided: decided.collect() }
            }
        }
    }
}

impl Run {
    /// `None` if the interpreter refuses a step.
    pub fn replay(&self, machine: &Machine) -> Option<Trace> {
        let (model, domains) = (machine.model(), &machine.slice.program.data.domains);
        let values = domains
            .iter()
            .zip(&machine.instance.values)
            .map(|(domain, &size)| (0..if domain.is_ordered() { 0 } else { size as i64 }).collect())
            .collect();
        let mut names = Names { machine, processes: (0..machine.population).collect(), values };
        let mut trace = Trace::new(model, names.initial(self.frames.first()?))?;
        let (mut stepper, mut canonizer, mut openings) = (Stepper::new(machine), Canonizer::new(machine), Vec::new());
        for (index, now) in self.frames.iter().enumerate().take(self.frames.len() - usize::from(self.fault.is_none())) {
            let mut found: Option<(Move, Option<Renaming>)> = None;
            stepper.openings(now, &mut openings);
            for &opening in &openings {
                stepper.take(now, opening, &mut |step, next| match (self.frames.get(index + 1), self.fault) {
                    _ if found.is_some() => {}
                    (None, Some(kind)) => found = (step.faults >> kind as u8 & 1 == 1).then(|| (step.clone(), None)),
                    (Some(wanted), _) if step.faults == 0 && next == wanted => found = Some((step.clone(), None)),
                    (wanted, _) => {
                        canonizer.canonize(next);
                        found = (step.faults == 0 && wanted == Some(next))
                            .then(|| (step.clone(), Some(canonizer.renaming.clone())));
                    }
                });
            }
            let (step, renaming) = found?;
            let proposal = step.parts.iter().find_map(|&(process, handler)| stepper.proposal(now, process, handler));
            let taken =
                |crowd: usize| step.parts.iter().find(|part| names.processes[part.0] == crowd).map(|part| part.1);
            trace
                .extend(model, &[], names.action(&step, proposal), |crowd, outcomes| {
                    outcomes.retain(|own| own.handler == taken(crowd))
                })
                .ok()?;
            renaming.iter().for_each(|own| names.follow(own));
        }
        Some(trace.grouped(model))
    }
}
