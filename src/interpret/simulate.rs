//! Seeded random runs.

use caloris_encodings::meter::{self, Charge};

use super::{Breadth, Crowd, Trace, Value, actions, openings, payloads};
use crate::model::{Model, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The run has the length that was asked for.
    Complete,
    /// No step was found.
    Stuck,
    /// The run breaks the property with this index.
    Violated(usize),
}

/// Extends `trace`, whose crowds are single processes, by up to `steps` random steps, and checks the
/// properties after each. Where the meter stops it, `trace` holds the run so far.
pub fn simulate(model: &Model, trace: &mut Trace, seed: u64, steps: u64) -> Ending {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut charge = Charge::default();
    loop {
        if let Some(broken) = model.properties.iter().position(|property| trace.culprits(property).is_some()) {
            return Ending::Violated(broken);
        }
        if trace.steps().len() as u64 == steps {
            return Ending::Complete;
        }
        charge.add(
            trace.last().crowds.len() * (size_of::<Crowd>() + model.variables.len() * size_of::<Value>() + 16) + 512,
        );
        if !random_step(model, trace, &mut random) {
            return Ending::Stuck;
        }
    }
}

fn random_step(model: &Model, trace: &mut Trace, random: &mut fastrand::Rng) -> bool {
    let state = trace.last().clone();
    let mut openings = openings(model, &state);
    random.shuffle(&mut openings);
    for opening in openings {
        meter::spend(16 * state.crowds.len() as u64);
        let draw = random.u128(..);
        // Values near those that the model knows find corner cases; one from anywhere finds the rest.
        let payloads = |event: usize| {
            let anywhere = model.events[event]
                .payload
                .and_then(Type::range)
                .map(|range| range.low + (draw % range.size()) as i128);
            payloads(model, &state, event).into_iter().chain(anywhere.map(|value| Some(Value::Int(value)))).collect()
        };
        let mut actions = actions(model, &state, opening, &payloads, Breadth::Sample(random));
        random.shuffle(&mut actions);
        if actions
            .into_iter()
            .any(|action| trace.extend(model, &[], action, |_, outcomes| random.shuffle(outcomes)).is_ok())
        {
            return true;
        }
    }
    false
}
