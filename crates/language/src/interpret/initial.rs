//! The initial states: every split into roles, `any` value and parameter that meets the assumptions.

use crate::domains::Carrier;
use std::sync::Arc;

use caloris_limits::meter;
use index_vec::IndexVec;

use super::{Crowd, Local, ProcessId, State, Value, candidates, holds_in};
use crate::model::{Model, Role, Start, Type, VarId};

/// How a variable starts, with the least value for `any`.
fn first_value(model: &Model, variable: VarId, start: Option<Start>) -> Value {
    match (start, model.variables[variable].ty) {
        (Some(Start::Value(value)), ty) => Value::of_start(model, ty, value),
        (Some(Start::Any), Type::Id) => Value::Id(Some(model.singles.len() as ProcessId)),
        (Some(Start::Any) | None, ty) => Value::plain(model, ty),
    }
}

/// A process of this role at its start, with the plain start for each `any`.
pub fn plain_local(model: &Model, role: &Role) -> Local {
    Local {
        location: role.initial,
        values: model.variables.indices().map(|id| first_value(model, id, role.start(id))).collect(),
    }
}

/// A state to be filled in: the single processes, and a crowd of the first ordinary role that ends at each
/// of the ascending `ends`, which count ordinary processes. It need not meet the assumptions.
pub fn plain_initial(model: &Model, ends: impl IntoIterator<Item = u64>) -> State {
    let singles = model.singles.len() as u64;
    let single = |(id, &role)| Crowd { members: id..id + 1, local: Arc::new(plain_local(model, &model.roles[role])) };
    let mut crowds: Vec<Crowd> = (0..).zip(&model.singles).map(single).collect();
    if let Some(local) = model.ordinary_roles().next().map(|role| Arc::new(plain_local(model, role))) {
        let mut start = singles;
        crowds.extend(ends.into_iter().map(|end| Crowd {
            members: std::mem::replace(&mut start, singles + end)..singles + end,
            local: Arc::clone(&local),
        }));
    }
    let shared = model.shared.iter().map(|&(id, start)| first_value(model, id, Some(start))).collect();
    State { crowds, singles, shared, parameters: model.parameters.iter().map(|_| 0).collect(), ..State::default() }
}

pub fn is_initial(model: &Model, state: &State) -> bool {
    let starts_so = |id: VarId, start: Option<Start>, value: &Value| match start {
        Some(Start::Any) => state.allows_choice(model, Carrier::Var(id), value),
        _ => *value == first_value(model, id, start),
    };
    let is_at_start = |crowd: &Crowd| {
        let (role, values) = (model.locations[crowd.local.location].role, &crowd.local.values);
        let is_its_role = match model.singles.get(crowd.members.start as usize) {
            Some(&single) => role == single && crowd.size() == 1,
            None => !model.roles[role].is_single,
        };
        is_its_role
            && model.roles[role].initial == crowd.local.location
            && values.iter_enumerated().all(|(id, value)| starts_so(id, model.roles[role].start(id), value))
    };
    state.singles == model.singles.len() as u64
        && state.population() >= state.singles + model.fewest_processes()
        && state.crowds.iter().all(is_at_start)
        && model.shared.iter().all(|&(id, start)| starts_so(id, Some(start), &state.shared[id]))
        && state.parameters.iter().all(|&value| value <= state.processes())
        && state.network.is_empty()
        && state.queues.is_empty()
        && state.is_uniform()
        && model.assumptions.iter().all(|own| holds_in(model, state, &own.condition, &[]))
        && state.is_within_bounds(model)
}

impl State {
    /// Whether it meets `--queue` and `--within`.
    pub(super) fn is_within_bounds(&self, model: &Model) -> bool {
        self.queues.values().all(|queue| model.bounds.queue.is_none_or(|most| queue.len() as u64 <= most))
            && model.bounds.within.iter().all(|own| holds_in(model, self, &own.condition, &[]))
    }
}

/// An initial state of single processes, if one of `tries` random ones is.
pub fn random_initial(model: &Model, processes: u64, random: &mut fastrand::Rng, tries: usize) -> Option<State> {
    let (plain, roles) = (plain_initial(model, 1..=processes), model.ordinary_roles().collect::<Vec<_>>());
    let is_open = |role: &&Role| role.variables.iter().any(|own| own.1 == Start::Any);
    let has_choices = roles.len() > 1
        || !model.parameters.is_empty()
        || model.roles.iter().any(|role| is_open(&role))
        || model.shared.iter().any(|own| own.1 == Start::Any);
    if plain.processes() != processes || !has_choices {
        return Some(plain).filter(|state| state.processes() == processes && is_initial(model, state));
    }
    let values: IndexVec<VarId, Vec<Value>> = model
        .variables
        .indices()
        .map(|id| {
            if model.starts(id).any(|own| own == Start::Any) {
                candidates(model, &plain, Carrier::Var(id))
            } else {
                Vec::new()
            }
        })
        .collect();
    let attempt = |round: usize| {
        meter::spend(8 * plain.population());
        // Assumptions tend to ask that all but a few be alike, so later tries lean that way.
        let (odds, mut state) = (if round.is_multiple_of(2) { 1 } else { processes.max(2) }, plain.clone());
        let (usual, common) = (random.usize(..), random.usize(..));
        let mut pick = |choices: usize, usual: usize| {
            if random.u64(..odds) == 0 { random.usize(..choices.max(1)) } else { usual % choices.max(1) }
        };
        let fill = |declared: &[(VarId, Start)],
                    held: &mut IndexVec<VarId, Value>,
                    pick: &mut dyn FnMut(usize, usize) -> usize| {
            for &(id, _) in declared.iter().filter(|own| own.1 == Start::Any) {
                held[id] = values[id].get(pick(values[id].len(), common)).unwrap_or(&held[id]).clone();
            }
        };
        for (index, crowd) in state.crowds.iter_mut().enumerate() {
            let role =
                model.singles.get(index).map_or_else(|| roles[pick(roles.len(), usual)], |&role| &model.roles[role]);
            let mut local = plain_local(model, role);
            fill(&role.variables, &mut local.values, &mut pick);
            crowd.local = Arc::new(local);
        }
        fill(&model.shared, &mut state.shared, &mut pick);
        state.parameters.iter_mut().for_each(|value| *value = random.u64(..=processes) / random.u64(1..=4));
        Some(state).filter(|state| is_initial(model, state))
    };
    (0..tries).find_map(attempt)
}
