//! Values, states and runs as JSON.

use caloris_language::interpret::{Action, Crowd, Message, ProcessId, State, Step, Trace, Value};
use caloris_language::model::Compound;
use caloris_language::model::{ArgumentId, Model, Type, VarId};
use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use super::{Stream, integer, merged, natural};
use crate::story::{Mail, headline};

/// In a set, a longer run of processes is given by its ends.
const LISTED_RUN: u64 = 64;

/// The name of a single process, or else its number among the ordinary ones.
fn process(model: &Model, id: ProcessId) -> Json {
    id.checked_sub(model.singles.len() as u64).map_or_else(|| json!(model.process_name(id)), |rank| json!(rank + 1))
}

fn value(model: &Model, held: &Value, ty: Option<Type>) -> Json {
    match held {
        Value::Int(number) => held.enum_name(model, ty).map_or_else(|| integer(*number), Json::from),
        Value::Bool(truth) => json!(truth),
        Value::List(_) | Value::Map(_) => {
            let parts = ty.map(|ty| held.parts(model, ty)).unwrap_or_default();
            let each = parts.iter().map(|(part, own)| value(model, own, part.ty(model)));
            match ty.and_then(|ty| model.compound(ty)) {
                Some(Compound::Record(id)) => {
                    Json::Object(model.records[id].fields.iter().map(|own| own.0.clone()).zip(each).collect())
                }
                Some(Compound::Map { .. }) => {
                    each.tuples().map(|(key, own)| json!({"key": key, "value": own})).collect()
                }
                _ => each.take(held.items().len()).collect(),
            }
        }
        Value::Id(id) => json!(id.map(|id| process(model, id))),
        Value::Set(set) => {
            let run = |run: &std::ops::Range<u64>| {
                let first = run.start.max(model.singles.len() as u64).min(run.end);
                let is_long = run.end - first > LISTED_RUN;
                let ends =
                    is_long.then(|| json!({"first": process(model, first), "last": process(model, run.end - 1)}));
                (run.start..if is_long { first } else { run.end }).map(|id| process(model, id)).chain(ends)
            };
            set.ranges().iter().flat_map(run).collect()
        }
    }
}

pub fn members(model: &Model, crowd: &Crowd) -> Json {
    json!({"process": process(model, crowd.members.start), "count": crowd.size()})
}

fn variables(model: &Model, ids: impl Iterator<Item = VarId>, values: &[Value]) -> Map<String, Json> {
    ids.map(|id| (model.variables[id].name.clone(), value(model, &values[id.index()], Some(model.variables[id].ty))))
        .collect()
}

fn arguments(model: &Model, declared: &[ArgumentId], values: &[Value]) -> Map<String, Json> {
    let declared = declared.iter().map(|&id| &model.arguments[id]);
    declared.zip(values).map(|(own, held)| (own.name.clone(), value(model, held, Some(own.ty)))).collect()
}

/// The processes go under `key`, and the rest of the state beside them.
fn state<'a>(model: &'a Model, key: &str, state: &'a State) -> Stream<'a> {
    let describe = move |crowd: &Crowd| {
        let (at, role) = (&model.locations[crowd.local.location], model.role_at(crowd.local.location));
        let own = variables(model, model.variables.indices().filter(|&id| role.has(id)), &crowd.local.values.raw);
        merged(members(model, crowd), json!({"role": role.name, "location": at.name, "variables": own}))
    };
    let message = move |(Message { event, sender, receiver, values }, copies): (&Message, &u64)| {
        let (event, [sender, receiver]) = (&model.events[*event], [*sender, *receiver].map(|id| process(model, id)));
        json!({"event": event.name, "sender": sender, "receiver": receiver, "fields": arguments(model, &event.fields, values), "copies": copies})
    };
    let parameters: Map<_, _> =
        model.parameters.iter().cloned().zip(state.parameters.iter().map(|&own| json!(own))).collect();
    Stream::Object(Vec::new())
        .with(key, Stream::list(state.crowds.iter().map(describe)))
        .and(json!({"shared": variables(model, state.shared.indices(), &state.shared.raw), "parameters": parameters}))
        .with("network", Stream::list(state.in_flight(model).map(message)))
}

/// The kind of an action, and the name of its event or agreement.
pub fn action_kind<'a>(model: &'a Model, action: &Action) -> (&'static str, Option<&'a str>) {
    let event = action.event().map(|(event, _)| model.events[event].name.as_str());
    match action {
        Action::Internal { .. } => ("internal", None),
        Action::Input { .. } | Action::Rendezvous { .. } => ("rendezvous", event),
        Action::Broadcast { .. } | Action::EnvBroadcast { .. } => ("broadcast", event),
        Action::Delivery(_) => ("delivery", event),
        Action::Partition { agreement, .. } => ("partition", Some(&model.agreements[*agreement].name)),
        Action::Consensus { agreement, .. } => ("consensus", Some(&model.agreements[*agreement].name)),
    }
}

pub fn role(action: &Action, crowd: usize) -> &'static str {
    match action {
        Action::Internal { .. } => "actor",
        Action::Rendezvous { sender, .. } | Action::Broadcast { sender, .. } if *sender == crowd => "sender",
        Action::Rendezvous { relay, .. } if *relay == Some(crowd) => "relay",
        Action::Input { .. }
        | Action::Rendezvous { .. }
        | Action::Broadcast { .. }
        | Action::EnvBroadcast { .. }
        | Action::Delivery(_) => "receiver",
        Action::Partition { winners, .. } if winners.binary_search(&crowd).is_ok() => "winner",
        Action::Partition { .. } => "loser",
        Action::Consensus { .. } => "member",
    }
}

fn step<'a>(model: &'a Model, step: &'a Step, sent: Option<usize>) -> Stream<'a> {
    let (kind, name) = action_kind(model, &step.action);
    let event = step.action.event().map(|(event, values)| (&model.events[event], values));
    let fields = event.map(|(event, values)| arguments(model, &event.fields, values)).unwrap_or_default();
    let payload = match &step.action {
        Action::Consensus { agreement, decided, .. } => {
            decided.iter().map(|own| value(model, own, model.decided_type(*agreement))).collect()
        }
        _ if fields.len() > 1 => fields.values().cloned().collect(),
        _ => fields.values().next().cloned().unwrap_or_default(),
    };
    let participants = step.parts.iter().map(move |part| {
        let line = part.outcome.handler.map(|handler| model.handler_line(handler));
        merged(
            members(model, &step.after.crowds[part.crowd]),
            json!({"role": role(&step.action, part.crowd), "line": line}),
        )
    });
    let handler = step.parts.first().and_then(|part| part.outcome.handler);
    let chosen =
        handler.zip(step.action.actor()).map(|(id, actor)| arguments(model, &model.handlers[id].parameters, actor.1));
    let origin = if let Action::Delivery(message) = &step.action {
        json!({"sender": process(model, message.sender), "sent_in_step": sent})
    } else {
        json!({})
    };
    let is_outside = event.is_some_and(|own| own.0.kind.is_from_environment());
    Stream::from(json!({"kind": kind, "event": name, "payload": payload, "environment": is_outside}))
        .with("participants", Stream::list(participants))
        .and(json!({"times": step.times, "text": headline(model, step), "action": step.name(model)}))
        .and(json!({"arguments": chosen.unwrap_or_default(), "fields": fields}))
        .and(origin)
        .and(state(model, "state", &step.after))
}

pub fn trace<'a>(model: &'a Model, trace: &'a Trace) -> Stream<'a> {
    let mut mail = Mail::default();
    let steps = (1..)
        .zip(trace.steps())
        .map(move |(number, own)| step(model, own, mail.follow(model, number, own).map(|origin| origin.sent)));
    Stream::from(json!({"processes": trace.processes(), "length": natural(trace.length())}))
        .and(state(model, "initial", trace.state(0)))
        .with("steps", Stream::list(steps))
}
