//! The interpreter's own breadth-first search, with no BDDs and no reduction.

use ahash::AHashSet;
use caloris::internals::{
    Breadth, Carrier, Program, State, Value, actions, culprits, openings, options, payloads, take,
};
use itertools::Itertools;

pub struct Explored {
    pub states: usize,
    /// Up to the order of the processes, where sets only say whether they hold the process itself.
    pub multisets: usize,
    /// For each property, the fewest steps that break it.
    pub shortest: Vec<Option<usize>>,
}

/// `None` if there are more than `limit` states.
pub fn explore(program: &Program, processes: u64, domain: u128, limit: usize) -> Option<Explored> {
    let model = &program.model;
    let initial = State::initial(model, 1..=processes);
    let payloads = |event| match program.data.domain_of(Carrier::Payload(event)).map(|id| &program.data.domains[id]) {
        Some(own) => (0..own.size(domain)).map(|code| Some(Value::Int(own.value(code)))).collect(),
        None => payloads(model, &initial, event),
    };
    let (mut seen, mut layer) = (AHashSet::from_iter([initial.clone()]), vec![initial.clone()]);
    let mut shortest = vec![None; model.properties.len()];
    for depth in 0.. {
        for state in std::mem::take(&mut layer) {
            for (property, shortest) in model.properties.iter().zip(&mut shortest) {
                if property.formula.as_ref().is_some_and(|formula| culprits(&state, formula).is_some()) {
                    shortest.get_or_insert(depth);
                }
            }
            for action in openings(model, &state)
                .into_iter()
                .flat_map(|opening| actions(model, &state, opening, &payloads, Breadth::Every))
            {
                let Ok(options) = options(model, &state, &action) else { continue };
                for choice in options.iter().map(|(_, outcomes)| 0..outcomes.len()).multi_cartesian_product() {
                    let mut choice = choice.into_iter();
                    match take(model, &state, action.clone(), |_, outcomes| {
                        *outcomes = vec![outcomes.swap_remove(choice.next().unwrap())]
                    }) {
                        Ok(step) if step.fault().is_some() => _ = shortest.last_mut().unwrap().get_or_insert(depth + 1),
                        Ok(step) if !seen.contains(&step.after) => {
                            seen.insert(step.after.clone());
                            layer.push(step.after);
                        }
                        _ => {}
                    }
                }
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
            let own = |value: &Value| match value {
                Value::Int(number) => *number,
                Value::Bool(truth) => (*truth).into(),
                Value::Id(id) => id.is_some().into(),
                Value::Set(set) => set.contains(crowd.members.start).into(),
            };
            (crowd.local.location, crowd.local.values.iter().map(own).collect_vec())
        });
        locals.sorted().collect_vec()
    };
    Some(Explored { states: seen.len(), multisets: seen.iter().map(multiset).unique().count(), shortest })
}
