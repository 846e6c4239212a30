//! A run → ITF, a state at a time.

use super::names::record_fields;
use caloris_language::model::Compound;
use std::io::{self, Write};

use caloris_language::interpret::{Action, Crowd, IdSet, Message, State, Step, Value};
use caloris_language::model::{ArgumentId, Model, Type, VarId};
use index_vec::IndexVec;
use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use super::names::{fields, key};
use super::{VERSION_KEY, VERSIONS};
use crate::json::action_kind;
use crate::story::headline;

/// A longer row of keys in a set is written as one group. Else a set that each process holds would make a
/// state grow with the square of n.
const LISTED_KEYS: usize = 64;

pub struct Writer<'a> {
    model: &'a Model,
    fields: IndexVec<VarId, String>,
    /// The type of all fields, arguments and decided values. Where they differ, they are written as text.
    carried: Option<String>,
    index: usize,
    has_loop: bool,
}

fn type_name(model: &Model, ty: Type) -> String {
    let parts = model.parts_of(ty).into_iter().map(|part| type_name(model, model.type_of(part))).collect_vec();
    match ty {
        Type::Int(_) => "Int".to_owned(),
        Type::Bool => "Bool".to_owned(),
        Type::Enum { .. } | Type::Id => "Str".to_owned(),
        Type::IdSet => "Set(Str)".to_owned(),
        Type::Compound(id) => match model.compounds[id] {
            Compound::Record(id) => format!(
                "[{}]",
                record_fields(model, id).iter().zip(parts).map(|(name, ty)| format!("{name}: {ty}")).join(", ")
            ),
            Compound::Seq { .. } => format!("Seq({})", parts[0]),
            Compound::Set(_) => format!("Set({})", parts[0]),
            Compound::Map { .. } => format!("({} -> {})", parts[0], parts[1]),
        },
    }
}

fn integer(number: impl ToString) -> Json {
    json!({"#bigint": number.to_string()})
}

impl<'a> Writer<'a> {
    /// Writes the head and the initial state.
    pub fn begin(
        out: &mut dyn Write,
        model: &'a Model,
        description: &str,
        (initial, repeats_from): (&State, Option<usize>),
    ) -> io::Result<Self> {
        let types = model
            .arguments
            .iter()
            .map(|own| own.ty)
            .chain(model.agreements.indices().filter_map(|id| model.decided_type(id)));
        let carried = types
            .map(|ty| type_name(model, ty))
            .dedup()
            .at_most_one()
            .ok()
            .map(|only| only.unwrap_or("Int".to_owned()));
        let mut writer = Self { model, fields: fields(model), carried, index: 0, has_loop: repeats_from.is_some() };
        let types = writer.types();
        let meta = json!({
            "format": "ITF",
            "format-description": "https://apalache-mc.org/docs/adr/015adr-trace.html",
            "source": model.source.name(),
            "description": description,
            "varTypes": types,
            VERSION_KEY: VERSIONS[if model.compounds.is_empty() && !model.has_queues() { 1 } else { 2 }],
        });
        let repeats = repeats_from.map_or(String::new(), |first| format!("\n \"loop\": {first},"));
        write!(
            out,
            "{{\"#meta\": {meta},\n \"vars\": {},{repeats}\n \"states\": [\n  ",
            json!(types.keys().collect_vec())
        )?;
        writer.state(out, initial, None)?;
        Ok(writer)
    }

    pub fn step(&mut self, out: &mut dyn Write, step: &Step) -> io::Result<()> {
        out.write_all(b",\n  ")?;
        self.state(out, &step.after, Some(step))
    }

    pub fn end(self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(b"\n]}\n")
    }

    /// In the notation of Apalache.
    fn types(&self) -> Map<String, Json> {
        let (model, values) = (self.model, format!("Seq({})", self.carried.as_deref().unwrap_or("Str")));
        let typed = |is_shared: bool| {
            let own = model.variables.iter_enumerated().filter(move |own| model.is_shared(own.0) == is_shared);
            own.map(|(id, own)| format!("{}: {}", self.fields[id], type_name(model, own.ty)))
        };
        let head =
            (model.roles.len() > 1).then_some("role: Str").into_iter().chain(["location: Str"]).map(str::to_owned);
        let parties = "leads: Set(Str), others: Set(Str), relay: Set(Str)";
        let all = [
            ("processes", true, format!("Str -> [{}]", head.chain(typed(false)).join(", "))),
            ("shared", !model.shared.is_empty(), format!("[{}]", typed(true).join(", "))),
            ("parameters", !model.parameters.is_empty(), "Str -> Int".to_owned()),
            (
                "network",
                model.has_network(),
                format!("Set([event: Str, sender: Str, receiver: Str, values: {values}, copies: Int])"),
            ),
            ("queues", model.has_queues(), format!("Seq([event: Str, sender: Str, receiver: Str, values: {values}])")),
            (
                "step",
                true,
                format!(
                    "[kind: Str, name: Str, values: {values}, {parties}, faults: Bool, action: Str, arguments: {values}]"
                ),
            ),
        ];
        all.into_iter().filter(|own| own.1).map(|(name, _, ty)| (name.to_owned(), json!(ty))).collect()
    }

    /// No set cuts a crowd, so a set is a set of keys of `processes`, or of groups of very many keys.
    fn keys(&self, state: &State, set: &IdSet) -> Vec<String> {
        let mut keys = Vec::new();
        for range in set.ranges() {
            let ordinary = range.start.max(state.singles).min(range.end);
            let [first, middle, end] = [range.start, ordinary, range.end].map(|id| state.crowd_of(id));
            let is_long = end - middle > LISTED_KEYS;
            let listed = &state.crowds[first..if is_long { middle } else { end }];
            keys.extend(listed.iter().map(|crowd| key(self.model, &crowd.members)));
            keys.extend(is_long.then(|| key(self.model, &(ordinary..range.end))));
        }
        keys
    }

    fn value(&self, state: &State, value: &Value, ty: Option<Type>) -> Json {
        match value {
            Value::Int(number) => value.enum_name(self.model, ty).map_or_else(|| integer(number), Json::from),
            Value::Bool(truth) => json!(truth),
            Value::Id(id) => json!(id.map_or("none".to_owned(), |id| key(self.model, &(id..id + 1)))),
            Value::Set(set) => json!({"#set": self.keys(state, set)}),
            Value::List(_) | Value::Map(_) => {
                let (model, parts) = (self.model, ty.map(|ty| value.parts(self.model, ty)).unwrap_or_default());
                let each = parts.iter().map(|(part, own)| self.value(state, own, part.ty(model)));
                match ty.and_then(|ty| model.compound(ty)) {
                    Some(Compound::Record(id)) => {
                        Json::Object(record_fields(model, id).into_iter().zip(each).collect())
                    }
                    Some(Compound::Map { .. }) => {
                        json!({"#map": each.tuples().map(|(key, own)| json!([key, own])).collect::<Json>()})
                    }
                    Some(Compound::Set(_)) => json!({"#set": each.collect::<Json>()}),
                    Some(Compound::Seq { .. }) | None => each.take(value.items().len()).collect(),
                }
            }
        }
    }

    fn carried(&self, state: &State, values: &[Value], types: impl Iterator<Item = Option<Type>>) -> Json {
        let written = |(value, ty): (&Value, _)| match value {
            Value::Set(set) if self.carried.is_none() => json!(format!("{{{}}}", self.keys(state, set).join(", "))),
            Value::Int(_) | Value::Bool(_) if self.carried.is_none() => json!(value.show(self.model, ty)),
            Value::List(_) | Value::Map(_) if self.carried.is_none() => json!(self.value(state, value, ty).to_string()),
            _ => self.value(state, value, ty),
        };
        values.iter().zip(types).map(written).collect()
    }

    fn arguments(&self, state: &State, declared: &[ArgumentId], values: &[Value]) -> Json {
        self.carried(state, values, declared.iter().map(|&id| Some(self.model.arguments[id].ty)))
    }

    fn record<'s>(
        &'s self,
        state: &'s State,
        values: &'s [Value],
        is_shared: bool,
    ) -> impl Iterator<Item = (String, Json)> + 's {
        let own = self
            .model
            .variables
            .iter_enumerated()
            .zip(values)
            .filter(move |((id, _), _)| self.model.is_shared(*id) == is_shared);
        own.map(move |((id, variable), held)| (self.fields[id].clone(), self.value(state, held, Some(variable.ty))))
    }

    fn action(&self, state: &State, step: Option<&Step>) -> Json {
        let (model, action) = (self.model, step.map(|step| &step.action));
        let (kind, name) = action.map_or(("start", None), |action| action_kind(model, action));
        let (leads, others, relay) = match action {
            None | Some(Action::EnvBroadcast { .. }) => Default::default(),
            Some(&(Action::Internal { process, .. } | Action::Broadcast { sender: process, .. })) => {
                (vec![process], vec![], vec![])
            }
            Some(&Action::Input { process, .. }) => (vec![], vec![process], vec![]),
            Some(&Action::Rendezvous { sender, receiver, relay, .. }) => {
                (vec![sender], vec![receiver], Vec::from_iter(relay))
            }
            Some(Action::Delivery(message)) => {
                (vec![state.crowd_of(message.sender)], vec![state.crowd_of(message.receiver)], vec![])
            }
            Some(Action::Partition { winners, losers, .. }) => (winners.clone(), losers.clone(), vec![]),
            Some(Action::Consensus { group, .. }) => (vec![], group.clone(), vec![]),
        };
        let values = match (action, action.and_then(Action::event)) {
            (Some(Action::Consensus { agreement, decided, .. }), _) => {
                self.carried(state, decided, std::iter::repeat(model.decided_type(*agreement)))
            }
            (_, Some((event, values))) => self.arguments(state, &model.events[event].fields, values),
            (_, None) => json!([]),
        };
        let handler = step.and_then(|step| step.parts.first()?.outcome.handler);
        let chosen = handler
            .zip(action.and_then(Action::actor))
            .map(|(id, actor)| self.arguments(state, &model.handlers[id].parameters, actor.1));
        let [leads, others, relay] =
            [leads, others, relay].map(|crowds| json!({"#set": self.keys(state, &state.set_of(crowds))}));
        json!({
            "kind": kind,
            "name": name.unwrap_or(""),
            "values": values,
            "leads": leads,
            "others": others,
            "relay": relay,
            "faults": step.is_some_and(Step::is_last),
            "action": step.and_then(|step| step.name(model)).unwrap_or(""),
            "arguments": chosen.unwrap_or(json!([])),
        })
    }

    fn state(&mut self, out: &mut dyn Write, state: &State, step: Option<&Step>) -> io::Result<()> {
        let (model, name) = (self.model, |id: u64| key(self.model, &(id..id + 1)));
        let mut meta =
            json!({"index": self.index, "description": step.map_or("start".to_owned(), |step| headline(model, step))});
        // Two handlers can have the same effect, and only one of them be fair.
        if let Some(step) = step.filter(|_| self.has_loop) {
            let mut handlers = step.parts.iter().filter_map(|own| own.outcome.handler).map(|id| id.index());
            // Readers of ITF take only strings here.
            meta["handlers"] = handlers.join(" ").into();
        }
        let process = |crowd: &Crowd| {
            let at = crowd.local.location;
            let role = (model.roles.len() > 1).then(|| ("role".to_owned(), json!(model.role_at(at).name)));
            let head = role.into_iter().chain([("location".to_owned(), json!(model.locations[at].name))]);
            json!([
                key(model, &crowd.members),
                head.chain(self.record(state, &crowd.local.values.raw, false)).collect::<Map<_, _>>()
            ])
        };
        write!(
            out,
            "{{\"#meta\":{meta},\"processes\":{{\"#map\":[{}]}}",
            state.crowds.iter().map(process).format(",")
        )?;
        if !model.shared.is_empty() {
            write!(out, ",\"shared\":{}", Json::Object(self.record(state, &state.shared.raw, true).collect()))?;
        }
        if !model.parameters.is_empty() {
            let pairs =
                model.parameters.iter().zip(&state.parameters).map(|(name, value)| json!([name, integer(value)]));
            write!(out, ",\"parameters\":{{\"#map\":[{}]}}", pairs.format(","))?;
        }
        if model.has_network() {
            let message = |(message, copies): (&Message, &u64)| {
                let event = &model.events[message.event];
                let values = self.arguments(state, &event.fields, &message.values);
                json!({"event": event.name, "sender": name(message.sender), "receiver": name(message.receiver), "values": values, "copies": integer(copies)})
            };
            let unordered = state.network.iter().filter(|own| !model.events[own.0.event].is_fifo);
            write!(out, ",\"network\":{{\"#set\":[{}]}}", unordered.map(message).format(","))?;
            if model.has_queues() {
                let queued = state
                    .queues
                    .values()
                    .flatten()
                    .map(|own| message((own, &1)))
                    .update(|own| _ = own.as_object_mut().map(|fields| fields.shift_remove("copies")));
                write!(out, ",\"queues\":[{}]", queued.format(","))?;
            }
        }
        write!(out, ",\"step\":{}}}", self.action(state, step))?;
        self.index += 1;
        Ok(())
    }
}
