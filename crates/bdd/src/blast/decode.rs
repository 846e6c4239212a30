//! From an assignment of the bits back to values and roles, for building traces.
//!
//! An assignment is given as the ascending variables that it sets.

use std::sync::Arc;

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::blocks::{FieldId, Kind};
use caloris_encodings::word::read;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{IdSet, Local, Message, ProcessId, State, Value, plain_initial, plain_local};
use caloris_language::model::{
    AgreementId, ArgumentId, EventId, FaultKind, HandlerId, LocationId, StepKind, Trigger, VarId,
};
use index_vec::IndexVec;
use itertools::Itertools;

use super::templates::Behaviour;
use super::{Blocks, Extension, StepRole, Storage};

/// The choices of one handler that are offered as the cause of a move.
const CHOICES: usize = 256;

pub fn is_set(ones: &[Var], var: Var) -> bool {
    ones.binary_search(&var).is_ok()
}

impl Blocks {
    pub fn number(&self, ones: &[Var], block: usize, field: FieldId) -> u128 {
        read(self.layout.field(block, field).iter().copied(), ones)
    }

    pub fn location(&self, ones: &[Var], block: usize) -> LocationId {
        LocationId::new(self.number(ones, block, self.shape.location) as usize)
    }

    /// The value with this code, if the encoding holds it.
    pub fn of_code(&self, coding: Coding, code: u128) -> Option<Value> {
        match coding {
            Coding::Bool => Some(Value::Bool(code == 1)),
            Coding::Number(range) => Some(Value::Int(range.low + code as i128)),
            Coding::Datum { domain, erased: false, .. } => {
                Some(Value::Int(self.shape.slice.program.data.domains[domain].value(code)))
            }
            Coding::Columns => Some(Value::Id(code.checked_sub(1).map(|block| block as ProcessId))),
            Coding::Datum { .. } | Coding::Erased => None,
        }
    }

    /// Where ids are stored, process i must be block i.
    fn value(&self, ones: &[Var], block: usize, storage: Storage, coding: Coding) -> Option<Value> {
        let named =
            |field| (0..).zip(self.layout.field(block, field)).filter(|own| is_set(ones, *own.1)).map(|own| own.0);
        match storage {
            Storage::Dropped | Storage::Flag(_) => None,
            Storage::Scalar(field) => {
                self.of_code(coding, read(self.layout.field(block, field)[..coding.width()].iter().copied(), ones))
            }
            Storage::Set(field) => Some(Value::Set(IdSet::of(named(field)))),
            Storage::Id { columns, .. } => Some(Value::Id(named(columns).next())),
        }
    }

    /// The value of a variable, if the encoding holds all of it.
    pub fn variable(&self, ones: &[Var], block: usize, variable: VarId) -> Option<Value> {
        self.value(ones, block, self.shape.storage[variable], self.shape.coding(Carrier::Var(variable)))
    }

    /// Whether `local`, the state of process `id`, is the state of `block` but for dead values.
    pub fn matches(&self, ones: &[Var], block: usize, id: ProcessId, local: &Local) -> bool {
        let agrees = |(variable, value): (VarId, &Value)| match (self.shape.storage[variable], value) {
            _ if self.model().is_shared(variable)
                || !self.shape.slice.live_values.is_live(local.location, variable) =>
            {
                true
            }
            (Storage::Flag(field), Value::Set(set)) => (self.number(ones, block, field) == 1) == set.contains(id),
            _ => self.variable(ones, block, variable).as_ref() == Some(value),
        };
        self.location(ones, block) == local.location && local.values.iter_enumerated().all(agrees)
    }

    pub fn matches_shared(&self, ones: &[Var], shared: &IndexVec<VarId, Value>) -> bool {
        shared.iter_enumerated().all(|(id, value)| self.variable(ones, 0, id).is_none_or(|own| own == *value))
    }

    /// Whether the bits leave out some of the variable's values.
    pub fn erases(&self, variable: VarId) -> bool {
        matches!(self.shape.coding(Carrier::Var(variable)), Coding::Erased | Coding::Datum { erased: true, .. })
    }

    /// What the bits say of a variable whose value they do not hold.
    fn vaguely(&self, ones: &[Var], block: usize, variable: VarId) -> String {
        match (self.shape.storage[variable], self.shape.coding(Carrier::Var(variable))) {
            (Storage::Flag(field), _) if self.number(ones, block, field) == 1 => {
                format!("{{{}, …}}", self.model().process_name(block as u64))
            }
            (Storage::Flag(_), _) => "{…}".to_owned(),
            (Storage::Scalar(field), Coding::Datum { domain, size, .. })
                if self.number(ones, block, field) + 1 < size =>
            {
                self.shape.slice.program.data.domains[domain].value(self.number(ones, block, field)).to_string()
            }
            _ => "some value".to_owned(),
        }
    }

    /// A view of `blocks` blocks as a condition in the model's terms, as far as its bits say. The variables of `about`
    /// are named even where the bits say little.
    pub fn describe(&self, ones: &[Var], blocks: usize, about: &[VarId]) -> String {
        let model = self.model();
        let name = |block: usize| model.process_name(block as u64);
        let held = |block: usize, id: VarId| {
            let Some(value) = self.variable(ones, block, id) else {
                return about
                    .contains(&id)
                    .then(|| format!("{} = {}", model.variables[id].name, self.vaguely(ones, block, id)));
            };
            let shown = match (self.shape.storage[id], value) {
                (Storage::Id { some, .. }, Value::Id(None)) if self.number(ones, block, some) == 1 => {
                    "another process".to_owned()
                }
                (Storage::Set(_), Value::Set(set)) => format!(
                    "{{{}}}",
                    set.members()
                        .filter(|&own| own < blocks as u64)
                        .map(|own| name(own as usize))
                        .chain(["…".to_owned()])
                        .join(", ")
                ),
                (_, value) => value.show(model, Some(model.variables[id].ty)),
            };
            Some(format!("{} = {shown}", model.variables[id].name))
        };
        let process = |block: usize| {
            let at = self.location(ones, block);
            let live = model.role_at(at).variables.iter().filter(|own| self.shape.slice.live_values.is_live(at, own.0));
            let values = live.filter_map(|own| held(block, own.0)).join(", ");
            format!("in {}{}{values}", model.locations[at].name, if values.is_empty() { "" } else { " with " })
        };
        let alike = (0..blocks).chunk_by(|&block| process(block));
        let processes = alike.into_iter().map(|(told, blocks)| format!("{} {told}", blocks.map(name).join(", ")));
        let shared =
            Some(model.shared.iter().filter_map(|own| held(0, own.0)).join(", ")).filter(|text| !text.is_empty());
        processes.chain(shared).join("; ")
    }

    /// The state of `block` at its start.
    pub fn starting_local(&self, ones: &[Var], block: usize) -> Local {
        let (model, location) = (self.model(), self.location(ones, block));
        let mut local = plain_local(model, model.role_at(location));
        for &(id, _) in
            model.role_at(location).variables.iter().filter(|own| self.shape.slice.live_values.is_live(location, own.0))
        {
            local.values[id] = self.variable(ones, block, id).unwrap_or_else(|| local.values[id].clone());
        }
        local
    }

    pub fn fill_shared(&self, ones: &[Var], state: &mut State) {
        for (id, held) in state.shared.iter_mut_enumerated() {
            *held = self.variable(ones, 0, id).unwrap_or_else(|| held.clone());
        }
    }

    /// The initial state of a whole instance.
    pub fn initial_state(&self, ones: &[Var]) -> State {
        let mut state = plain_initial(self.model(), 1..=(self.layout.blocks() - self.shape.singles()) as u64);
        for (block, crowd) in state.crowds.iter_mut().enumerate() {
            crowd.local = Arc::new(self.starting_local(ones, block));
        }
        self.fill_shared(ones, &mut state);
        state.parameters = self.shape.parameters.iter().map(|&field| self.number(ones, 0, field) as u64).collect();
        state
    }

    fn carried(&self, ones: &[Var], block: usize, carrier: Carrier, position: usize) -> Option<Value> {
        self.value(ones, block, self.shape.channel(carrier, position), self.shape.coding(carrier))
    }

    /// `block` matters only for what one process chooses.
    pub fn arguments(&self, ones: &[Var], block: usize, declared: &[ArgumentId]) -> Option<Vec<Value>> {
        declared.iter().map(|&id| self.carried(ones, block, Carrier::Argument(id), 0)).collect()
    }

    /// The message that a delivery takes.
    pub fn message(&self, ones: &[Var], event: EventId) -> Option<Message> {
        let [sender, receiver] =
            [self.shape.sender?, self.shape.receiver?].map(|field| self.number(ones, 0, field) as ProcessId);
        Some(Message { event, sender, receiver, values: self.arguments(ones, 0, &self.model().events[event].fields)? })
    }

    /// The decided sequence, or `None` if no handler reads it. A value that nobody reads repeats another.
    pub fn decided(&self, ones: &[Var], agreement: AgreementId) -> Option<Vec<Value>> {
        let slots = self.model().decided_slots(agreement);
        slots.first()?;
        let value =
            |slot: usize| self.carried(ones, 0, Carrier::Decided(agreement), slots.binary_search(&slot).unwrap_or(0));
        (0..self.model().agreements[agreement].count as usize).map(value).collect()
    }

    /// Each block's role in a step, with the one that faults marked. `ones` holds the state, the parameters,
    /// and without a `fault` the next state.
    pub fn roles(&self, kind: StepKind, ones: &[Var], fault: Option<FaultKind>) -> Option<Vec<(StepRole, bool)>> {
        let blocks = self.layout.blocks();
        let holds = |block: usize, role: StepRole, part: &dyn Fn(&Behaviour) -> &Bdd| {
            let template = self.templates(blocks, block).get(kind, role);
            template.is_some_and(|template| part(&template.whole).eval(|var| is_set(ones, self.place(var, block))))
        };
        let automaton = self.automaton(kind, Extension::exactly(blocks));
        if let Some(fault) = fault {
            let allowed = |block, (role, marked)| {
                holds(block, role, &|own| if marked { &own.faults[fault as usize] } else { &own.enabled })
            };
            return automaton.with_one_marked().word(blocks, allowed);
        }
        let word = automaton.word(blocks, |block, role| holds(block, role, &|own| &own.moves))?;
        Some(word.into_iter().map(|role| (role, false)).collect())
    }

    /// The handlers with which `block`, one of `sight`, can do its `part` of the step in `ones`, each with what
    /// the process then chooses. `None` is a passive receiver.
    pub fn causes<'a>(
        &'a self,
        (kind, role): (StepKind, StepRole),
        ones: &'a [Var],
        (block, sight): (usize, usize),
        part: Part,
    ) -> impl Iterator<Item = (Option<HandlerId>, Vec<Value>)> + 'a {
        let (model, inputs) = (self.model(), self.layout.of_kind(Kind::Input));
        let pieces = self.templates(sight, block).get(kind, role).into_iter().flat_map(|template| &template.pieces);
        let here = pieces.filter(move |piece| {
            piece.handler.is_none_or(|id| model.handlers[id].location == self.location(ones, block))
        });
        here.flat_map(move |piece| {
            let own = &piece.behaviour;
            let set = match part {
                Part::Moves => &own.moves,
                Part::Faults(fault) => &own.faults[fault as usize],
                Part::Enabled => &own.enabled,
            }
            .rename(|var| self.place(var, block));
            let given = set.support().into_iter().filter(|&var| var < self.layout.variables() && !is_set(&inputs, var));
            let open = set.and_exists(
                &Bdd::cube(given.map(|var| (var, is_set(ones, var)))),
                &VarSet::all_but(inputs.iter().copied()),
            );
            let declared: &[ArgumentId] = match piece.handler.map(|id| &model.handlers[id]) {
                Some(handler) => match handler.trigger {
                    Trigger::Receive(event) if kind == StepKind::Local => &model.events[event].fields,
                    Trigger::Action | Trigger::Receive(_) | Trigger::Agreement(_) => &handler.parameters,
                },
                None => &[],
            };
            // Only counters know which answers a query gets, so there the first choice may be the wrong one.
            let fields = declared.iter().flat_map(|&id| self.shape.channel(Carrier::Argument(id), 0).fields());
            let mut chosen: Vec<Var> = fields.flat_map(|field| self.layout.field(block, field)).copied().collect();
            chosen.sort_unstable();
            let choices = (!piece.queries.0.is_empty())
                .then(|| open.members(&chosen, CHOICES))
                .flatten()
                .unwrap_or_else(|| Vec::from_iter(open.pick()));
            choices
                .into_iter()
                .filter_map(move |choice| Some((piece.handler, self.arguments(&choice, block, declared)?)))
        })
    }

    /// The location of a process that keeps `event` from being broadcast, in one of `states` in which
    /// somebody is ready to send it.
    pub fn blocker(&self, event: EventId, states: &Bdd) -> Option<LocationId> {
        let (kind, blocks) = (self.model().event_step(event), self.layout.blocks());
        let enabled = |block: usize, role| {
            let template = self.templates(blocks, block).get(kind, role);
            template.map_or(Bdd::FALSE, |template| template.whole.enabled.rename(|var| self.place(var, block)))
        };
        let senders = if let StepKind::EnvBroadcast(_) = kind {
            vec![None]
        } else {
            (0..blocks.min(self.shape.singles() + 2)).map(Some).collect()
        };
        senders.into_iter().find_map(|sender| {
            let anybody = || Bdd::any(self.specimens(blocks).map(|block| enabled(block, StepRole::Follow)));
            let ready = states.and(&sender.map_or_else(anybody, |sender| enabled(sender, StepRole::Lead)));
            let stuck =
                |block| ready.minus(&enabled(block, StepRole::Follow)).minus(&enabled(block, StepRole::Bystander));
            (0..blocks)
                .filter(|&block| Some(block) != sender)
                .find_map(|block| Some(self.location(&stuck(block).pick()?, block)))
        })
    }
}

/// What a participant does in a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Moves,
    Faults(FaultKind),
    /// Whatever it can, since another faults.
    Enabled,
}
