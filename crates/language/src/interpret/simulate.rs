//! Seeded random steps.

use caloris_limits::meter;

use super::{Breadth, State, Step, Value, actions, candidates, openings, take};
use crate::model::{ArgumentId, Model, Type};

/// A step from `state`, whose crowds are single processes, if one is found.
pub fn random_step(model: &Model, state: &State, random: &mut fastrand::Rng) -> Option<Step> {
    let mut openings = openings(model, state);
    random.shuffle(&mut openings);
    openings.into_iter().find_map(|opening| {
        meter::spend(16 * (state.crowds.len() + state.network.len()) as u64);
        let draw = random.u128(..);
        // Values near those that the model knows find corner cases; one from anywhere finds the rest.
        let values = |id: ArgumentId| {
            let argument = &model.arguments[id];
            let anywhere = if let Type::Int(Some(range)) = argument.ty {
                Some(range.low + (draw % range.size()) as i128)
            } else {
                None
            };
            candidates(model, state, crate::domains::Carrier::Argument(id))
                .into_iter()
                .chain(anywhere.map(Value::Int))
                .collect()
        };
        let mut actions = actions(model, state, opening, &values, Breadth::Sample(random));
        random.shuffle(&mut actions);
        actions.into_iter().find_map(|action| take(model, state, action, |_, outcomes| random.shuffle(outcomes)).ok())
    })
}
