//! A run → ITF.

use std::ops::Range;

use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use super::{VERSION, VERSION_KEY};
use crate::interpret::{Action, Crowd, IdSet, ProcessId, State, Step, Trace, Value};
use crate::model::Model;
use crate::report::json::action_kind;
use crate::report::story::headline;

fn name(members: &Range<ProcessId>) -> String {
    if members.start + 1 == members.end {
        format!("P{}", members.end)
    } else {
        format!("P{}..P{}", members.start + 1, members.end)
    }
}

/// No set cuts a crowd, so a set is a set of keys of `processes`.
fn set(state: &State, set: &IdSet) -> Json {
    let members = state.crowds.iter().filter(|crowd| set.contains(crowd.members.start));
    json!({"#set": members.map(|crowd| name(&crowd.members)).collect::<Vec<_>>()})
}

fn value(state: &State, value: &Value) -> Json {
    match value {
        Value::Int(number) => json!({"#bigint": number.to_string()}),
        Value::Bool(truth) => json!(truth),
        Value::Id(id) => json!(id.map_or("none".to_owned(), |id| name(&(id..id + 1)))),
        Value::Set(members) => set(state, members),
    }
}

fn processes(model: &Model, state: &State) -> Json {
    let entry = |crowd: &Crowd| {
        let values = model
            .variables
            .iter()
            .zip(&crowd.local.values)
            .map(|(variable, held)| (variable.name.clone(), value(state, held)));
        let location = ("location".to_owned(), json!(model.locations[crowd.local.location].name));
        json!([name(&crowd.members), std::iter::once(location).chain(values).collect::<Map<_, _>>()])
    };
    json!({"#map": state.crowds.iter().map(entry).collect::<Json>()})
}

fn action(model: &Model, state: &State, step: Option<&Step>) -> Json {
    let (kind, event) = step.map_or(("start", None), |step| action_kind(model, &step.action));
    let some = |crowd: &Option<usize>| Vec::from_iter(*crowd);
    let (values, leads, others, relay) = match step.map(|step| &step.action) {
        None => Default::default(),
        Some(Action::Internal { process }) => (&[][..], vec![*process], vec![], vec![]),
        Some(Action::Message { payload, sender, receiver, relay, .. }) => {
            (payload.as_slice(), some(sender), some(receiver), some(relay))
        }
        Some(Action::Partition { winners, losers, .. }) => (&[][..], winners.clone(), losers.clone(), vec![]),
        Some(Action::Consensus { group, decided, .. }) => (&decided[..], vec![], group.clone(), vec![]),
    };
    let [leads, others, relay] = [leads, others, relay].map(|crowds| set(state, &state.set_of(crowds)));
    json!({
        "kind": kind, "name": event.unwrap_or(""), "values": values.iter().map(|own| value(state, own)).collect::<Json>(),
        "leads": leads, "others": others, "relay": relay, "faults": step.is_some_and(|step| step.fault().is_some()),
    })
}

/// One state for the start and one for each step, a line each.
pub fn write(model: &Model, trace: &Trace, description: &str) -> String {
    let meta = json!({
        "format": "ITF", "format-description": "https://apalache-mc.org/docs/adr/015adr-trace.html",
        "source": model.source.name(), "description": description, VERSION_KEY: VERSION,
    });
    let state = |index: usize| {
        let (state, step) = (trace.state(index), index.checked_sub(1).map(|last| &trace.steps()[last]));
        let meta =
            json!({"index": index, "description": step.map_or("start".to_owned(), |step| headline(model, step))});
        json!({"#meta": meta, "processes": processes(model, state), "step": action(model, state, step)})
    };
    let states = (0..=trace.steps().len()).map(state).join(",\n  ");
    format!("{{\"#meta\": {meta},\n \"vars\": [\"processes\", \"step\"],\n \"states\": [\n  {states}\n]}}\n")
}
