//! The interpreter's own breadth-first search, with no BDDs and no reduction.

use caloris_language::interpret::{Message, choices};
use std::sync::Arc;

use ahash::AHashSet;
use caloris_language::Program;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{
    Action, Breadth, State, Step, Value, actions, breach, candidates, is_initial, openings, options, plain_initial,
    plain_local, take,
};
use caloris_language::model::Start;
use itertools::Itertools;

pub struct Explored {
    pub states: usize,
    /// Up to the order of the processes, where sets only say whether they hold the process itself.
    pub multisets: usize,
    /// For each property, the fewest steps that break it.
    pub shortest: Vec<Option<usize>>,
}

#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub program: &'a Program,
    pub processes: u64,
    pub domain: u128,
    pub copies: u64,
}

impl Instance<'_> {
    fn values(&self, state: &State, carrier: Carrier) -> Vec<Value> {
        match self.program.data.domain(carrier) {
            _ if self.program.is_rich() => {
                choices(&self.program.model, &self.program.model.extents, carrier, self.processes)
            }
            Some(own) => (0..own.size(self.domain)).map(|code| Value::Int(own.value(code))).collect(),
            None => candidates(&self.program.model, state, carrier),
        }
    }

    pub fn initial_states(&self, limit: usize) -> Option<Vec<State>> {
        let (model, plain) = (&self.program.model, plain_initial(&self.program.model, 1..=self.processes));
        let fillings = |starts: &[(_, Start)]| {
            let open = starts.iter().filter(|own| own.1 == Start::Any);
            open.map(|&(id, _)| self.values(&plain, Carrier::Var(id)).into_iter().map(move |value| (id, value)))
                .multi_cartesian_product()
                .collect_vec()
        };
        let locals = |index: usize| {
            let roles = model
                .singles
                .get(index)
                .map_or_else(|| model.ordinary_roles().collect_vec(), |&id| vec![&model.roles[id]]);
            let filled = roles.into_iter().flat_map(|role| {
                fillings(&role.variables).into_iter().map(move |filling| {
                    let mut local = plain_local(model, role);
                    filling.into_iter().for_each(|(id, value)| local.values[id] = value);
                    Arc::new(local)
                })
            });
            filled.collect_vec()
        };
        let parameters = model.parameters.iter().map(|_| 0..=self.processes).multi_cartesian_product();
        let all = itertools::iproduct!(
            (0..plain.crowds.len()).map(locals).multi_cartesian_product(),
            fillings(&model.shared),
            parameters
        )
        .take(20 * limit);
        let states = all.map(|(locals, shared, parameters)| {
            let mut state = State { parameters: parameters.into(), ..plain.clone() };
            state.crowds.iter_mut().zip(locals).for_each(|(crowd, local)| crowd.local = local);
            shared.into_iter().for_each(|(id, value)| state.shared[id] = value);
            state
        });
        Some(states.collect_vec())
            .filter(|all| all.len() < 20 * limit)
            .map(|all| all.into_iter().filter(|state| is_initial(model, state)).collect())
    }

    /// The interpreter knows no last value. A generated handler writes each ordered variable at most once, so one
    /// that would stop has left a value past the last in its outcome.
    fn is_within(&self, step: &Step) -> bool {
        let (model, data) = (&self.program.model, &self.program.data);
        let fits = |(carrier, value): (Carrier, &Value)| {
            data.domain(carrier)
                .filter(|own| own.is_ordered())
                .is_none_or(|own| value.as_int() <= Some(own.value(own.size(self.domain) - 1)))
        };
        step.parts.iter().map(|part| &part.outcome).all(|outcome| {
            let own =
                outcome.local.values.iter_enumerated().filter(|own| model.role_at(outcome.local.location).has(own.0));
            let held = own.chain(outcome.shared.iter_enumerated()).map(|(id, value)| (Carrier::Var(id), value));
            let sent = outcome
                .sent
                .iter()
                .chain(&outcome.outputs)
                .map(|own| (own.event, &own.values))
                .chain(outcome.posted.iter().map(|own| (own.event, &own.values)));
            held.chain(sent.flat_map(|(event, values)| {
                model.events[event].fields.iter().map(|&id| Carrier::Argument(id)).zip(values)
            }))
            .all(fits)
        })
    }

    /// The interpreter offers an action the arguments of its siblings too, which may be values that its domain does not keep.
    fn has_own_arguments(&self, state: &State, step: &Step) -> bool {
        let (Action::Internal { arguments, .. }
        | Action::Rendezvous { arguments, .. }
        | Action::Broadcast { arguments, .. }) = &step.action
        else {
            return true;
        };
        let handlers = step.parts.iter().filter_map(|part| part.outcome.handler);
        let mut given = handlers.flat_map(|id| self.program.model.handlers[id].parameters.iter().zip(arguments));
        given.all(|(&id, value)| self.values(state, Carrier::Argument(id)).contains(value))
    }

    pub fn steps(&self, state: &State) -> Vec<Step> {
        let (model, values) = (&self.program.model, |id| self.values(state, Carrier::Argument(id)));
        let mut steps = Vec::new();
        for action in openings(model, state)
            .into_iter()
            .flat_map(|opening| actions(model, state, opening, &values, Breadth::Every))
        {
            let Ok(options) = options(model, state, &action) else { continue };
            for choice in options.iter().map(|(_, outcomes)| 0..outcomes.len()).multi_cartesian_product() {
                let mut choice = choice.into_iter();
                steps.extend(take(model, state, action.clone(), |_, outcomes| {
                    *outcomes = vec![outcomes.swap_remove(choice.next().unwrap())]
                }));
            }
        }
        // For a rich model the interpreter itself knows every bound but that on copies.
        steps.retain(|step| (self.program.is_rich() || self.is_within(step)) && self.has_own_arguments(state, step));
        let is_counted = |message: &Message| !model.events[message.event].is_fifo;
        let fits = |step: &Step| step.after.network.iter().all(|own| !is_counted(own.0) || *own.1 <= self.copies);
        steps.retain(|step| !model.reads_network() || step.is_last() || fits(step));
        let sent = steps.iter_mut().flat_map(|step| &mut step.after.network);
        sent.filter(|own| is_counted(own.0)).for_each(|(_, copies)| *copies = self.copies.min(*copies));
        steps
    }

    /// `None` if there are more than `limit` states.
    pub fn explore(&self, limit: usize) -> Option<Explored> {
        let (model, mut layer) = (&self.program.model, self.initial_states(limit)?);
        let (mut seen, mut shortest) = (AHashSet::from_iter(layer.clone()), vec![None; model.properties.len()]);
        let mut note = |state: &State, step: Option<&Step>, depth: usize| {
            for (_, shortest) in model
                .properties
                .iter()
                .zip(&mut shortest)
                .filter(|own| own.1.is_none() && breach(model, state, step, own.0).is_some())
            {
                *shortest = Some(depth);
            }
        };
        layer.iter().for_each(|state| note(state, None, 0));
        for depth in 1.. {
            for step in std::mem::take(&mut layer).iter().flat_map(|state| self.steps(state)) {
                if step.is_last() || seen.insert(step.after.clone()) {
                    note(&step.after, Some(&step), depth);
                    layer.extend((!step.is_last()).then_some(step.after));
                }
                if seen.len() > limit {
                    return None;
                }
            }
            if layer.is_empty() {
                break;
            }
        }
        let multiset = |state: &State| {
            let locals = state.crowds.iter().map(|crowd| {
                let own = |value: &Value| {
                    if let Value::Set(set) = value {
                        Value::Bool(set.contains(crowd.members.start))
                    } else {
                        value.clone()
                    }
                };
                (crowd.local.location, crowd.local.values.iter().map(own).collect_vec())
            });
            (locals.sorted().collect_vec(), state.shared.clone(), state.parameters.clone())
        };
        Some(Explored { states: seen.len(), multisets: seen.iter().map(multiset).unique().count(), shortest })
    }
}
