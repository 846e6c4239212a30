//! One state of an ITF trace, of either version → what it claims. Nothing in it is trusted.

use caloris_language::model::Compound;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use caloris_language::interpret::{Account, Action, Crowd, IdSet, Local, Message, ProcessId, State, Value};
use caloris_language::model::{ArgumentId, EventId, EventKind, Model, Trigger, Type, VarId};
use caloris_syntax::text;
use index_vec::IndexVec;
use itertools::Itertools;
use serde_json::Value as Json;

use super::names;

pub enum Problem {
    /// The file is not a trace of any model.
    Malformed(String),
    /// The file is not a trace of this model.
    Foreign(String),
}

pub type Read<T> = Result<T, Problem>;

fn malformed<T>(expected: &str) -> Read<T> {
    Err(Problem::Malformed(format!("expected {expected}")))
}

fn list<'a>(json: &'a Json, what: &str) -> Read<&'a [Json]> {
    json.as_array().map_or_else(|| malformed(&format!("a list for `{what}`")), |list| Ok(list.as_slice()))
}

fn string<'a>(json: &'a Json, what: &str) -> Read<&'a str> {
    json.as_str().map_or_else(|| malformed(&format!("a string for `{what}`")), Ok)
}

fn integer(json: &Json) -> Option<i128> {
    json["#bigint"].as_str().and_then(|digits| digits.parse().ok()).or(json.as_i64().map(i128::from))
}

fn natural(json: &Json, what: &str) -> Read<u64> {
    integer(json)
        .and_then(|number| u64::try_from(number).ok())
        .map_or_else(|| malformed(&format!("a whole number for `{what}`")), Ok)
}

fn lacking(kind: &str, name: &str) -> Problem {
    Problem::Foreign(format!("the model has no {kind} `{}`", name.escape_debug()))
}

fn find<'a, I>(kind: &str, name: &str, mut names: impl Iterator<Item = (I, &'a String)>) -> Read<I> {
    let name = text::normalize(name);
    names.find(|known| *known.1 == name).map(|known| known.0).ok_or_else(|| lacking(kind, &name))
}

pub struct Reader<'a> {
    model: &'a Model,
    fields: IndexVec<VarId, String>,
}

impl<'a> Reader<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, fields: names::fields(model) }
    }

    fn members(&self, name: Option<&str>) -> Read<Range<ProcessId>> {
        match (name.and_then(|name| names::members(self.model, name)), name) {
            (Some(members), _) => Ok(members),
            (None, Some(name)) if name.starts_with(char::is_alphabetic) && !name.starts_with('P') => {
                Err(lacking("single process", name))
            }
            (None, _) => malformed("a process such as \"P1\", or a group such as \"P2..P9\""),
        }
    }

    fn set(&self, json: &Json, what: &str) -> Read<IdSet> {
        Ok(IdSet::new(
            list(&json["#set"], what)?.iter().map(|own| self.members(own.as_str())).collect::<Read<Vec<_>>>()?,
        ))
    }

    /// The type only says what a name means. Whether the value has it is the interpreter's to say.
    fn value(&self, json: &Json, ty: Option<Type>) -> Read<Value> {
        match (json, integer(json), ty) {
            (Json::String(text), _, Some(ty @ Type::Compound(_))) => {
                serde_json::from_str(text).map_or_else(|_| malformed("a value in JSON"), |own| self.compound(&own, ty))
            }
            (.., Some(ty @ Type::Compound(_))) => self.compound(json, ty),
            (_, Some(number), _) => Ok(Value::Int(number)),
            (Json::Bool(truth), ..) => Ok(Value::Bool(*truth)),
            (Json::String(name), _, Some(Type::Enum { id, .. })) => {
                find("enum value", name, (0..).zip(&self.model.enums[id].values)).map(Value::Int)
            }
            (Json::String(text), ..) => self.spelled(text),
            _ if json.get("#set").is_some() => self.set(json, "#set").map(Value::Set),
            _ => malformed("an integer, a Boolean, a process or a set"),
        }
    }

    fn compound(&self, json: &Json, ty: Type) -> Read<Value> {
        let (model, parts) = (self.model, self.model.parts_of(ty));
        let part = |json: &Json, position: usize| {
            let (ty, value) = (model.type_of(parts[position]), self.value(json, parts[position].ty(model))?);
            // A value that leaves its range is there in the state of a fault.
            if value.has_type(ty) || (value.as_int().is_some() && matches!(ty, Type::Int(_))) {
                Ok(value)
            } else {
                malformed(&format!("a value of type {}", ty.name(model)))
            }
        };
        let items =
            |json: &Json, what: &str| list(json, what)?.iter().map(|own| part(own, 0)).collect::<Read<Vec<_>>>();
        match model.compound(ty) {
            Some(Compound::Record(id)) => names::record_fields(model, id)
                .iter()
                .enumerate()
                .map(|(position, name)| part(&json[name], position))
                .collect::<Read<Vec<_>>>()
                .map(Value::list),
            Some(Compound::Set(_)) => Ok(Value::set(ty, items(&json["#set"], "#set")?)),
            Some(Compound::Map { value, .. }) => {
                let entries: Vec<_> = list(&json["#map"], "#map")?
                    .iter()
                    .map(|pair| Ok((part(&pair[0], 0)?, part(&pair[1], 1)?)))
                    .collect::<Read<_>>()?;
                let plain = Value::plain(model, model.parts[value].ty);
                Ok(Value::Map(Arc::new(entries.into_iter().filter(|own| own.1 != plain).collect())))
            }
            Some(Compound::Seq { .. }) | None => items(json, "a seq").map(Value::list),
        }
    }

    fn spelled(&self, text: &str) -> Read<Value> {
        if let Some(members) = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
            let members = members.split(", ").filter(|name| !name.is_empty()).map(|name| self.members(Some(name)));
            return Ok(Value::Set(IdSet::new(members.collect::<Read<Vec<_>>>()?)));
        }
        match text.parse().map(Value::Int).ok().or(text.parse().map(Value::Bool).ok()) {
            Some(value) => Ok(value),
            None if text == "none" => Ok(Value::Id(None)),
            None => Ok(Value::Id(Some(self.members(Some(text))?.start))),
        }
    }

    fn arguments(&self, written: &[Json], declared: &[ArgumentId]) -> Read<Vec<Value>> {
        written
            .iter()
            .enumerate()
            .map(|(index, own)| self.value(own, declared.get(index).map(|&id| self.model.arguments[id].ty)))
            .collect()
    }

    /// The values of the variables that `has` selects. The others hold their plain start, whatever is written.
    fn record(&self, json: &Json, head: &[&str], has: impl Fn(VarId) -> bool) -> Read<IndexVec<VarId, Value>> {
        let (variables, mut values) = (&self.model.variables, index_vec::index_vec![None; self.model.variables.len()]);
        for (name, held) in json.as_object().into_iter().flatten().filter(|field| !head.contains(&field.0.as_str())) {
            // The first version has every name as it is declared.
            let declared = || find("variable", name, variables.iter_enumerated().map(|(id, own)| (id, &own.name)));
            let id = self.fields.position(|field| field == name).map_or_else(declared, Ok)?;
            values[id] = Some(self.value(held, Some(variables[id].ty))?);
        }
        let held = |(id, held): (VarId, Option<Value>)| match held {
            _ if !has(id) => Ok(Value::plain(self.model, variables[id].ty)),
            held => held.ok_or_else(|| Problem::Foreign(format!("the trace lacks `{}`", variables[id].name))),
        };
        values.into_iter_enumerated().map(held).collect()
    }

    fn crowd(&self, entry: &Json) -> Read<Crowd> {
        let (model, members, record) = (self.model, self.members(entry[0].as_str())?, &entry[1]);
        if !record.is_object() {
            return malformed("a record for each process");
        }
        let (role, head): (_, &[&str]) = match &model.roles.raw[..] {
            [only] => (only, &["location"]),
            roles => (
                find("role", record["role"].as_str().unwrap_or_default(), roles.iter().map(|own| (own, &own.name)))?,
                &["role", "location"],
            ),
        };
        let location = find(
            "location",
            string(&record["location"], "location")?,
            role.locations.iter().map(|&id| (id, &model.locations[id].name)),
        )?;
        Ok(Crowd {
            members,
            local: Arc::new(Local { location, values: self.record(record, head, |id| role.has(id))? }),
        })
    }

    fn event(&self, name: &str) -> Read<EventId> {
        find("event", name, self.model.events.iter_enumerated().map(|(id, own)| (id, &own.name)))
    }

    pub fn state(&self, json: &Json) -> Read<State> {
        let model = self.model;
        let mut crowds: Vec<Crowd> =
            list(&json["processes"]["#map"], "processes")?.iter().map(|entry| self.crowd(entry)).try_collect()?;
        crowds.sort_by_key(|crowd| crowd.members.start);
        let is_gapless = crowds.first().is_some_and(|first| first.members.start == 0)
            && crowds.iter().tuple_windows().all(|(a, b)| a.members.end == b.members.start);
        if !is_gapless {
            return malformed("each single process, and each process from P1 on, exactly once");
        }
        let mut shared = self.record(&json["shared"], &[], |id| model.is_shared(id))?;
        shared.truncate(model.shared.len());
        let parameter = |name: &String| {
            let pair = json["parameters"]["#map"]
                .as_array()
                .into_iter()
                .flatten()
                .find(|pair| pair[0].as_str().is_some_and(|own| text::normalize(own) == *name));
            natural(&pair.ok_or_else(|| Problem::Foreign(format!("the trace lacks `{name}`")))?[1], name)
        };
        let message = |json: &Json| {
            let event = self.event(string(&json["event"], "event")?)?;
            let (sender, receiver) =
                (self.members(json["sender"].as_str())?.start, self.members(json["receiver"].as_str())?.start);
            let values = self.arguments(list(&json["values"], "values")?, &model.events[event].fields)?;
            Ok(Message { event, sender, receiver, values })
        };
        let counted = json["network"]["#set"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|own| Ok((message(own)?, natural(&own["copies"], "copies")?)));
        let (mut network, mut queues) = (counted.collect::<Read<BTreeMap<_, _>>>()?, BTreeMap::<_, VecDeque<_>>::new());
        for queued in json["queues"].as_array().into_iter().flatten().map(message) {
            let queued: Message = queued?;
            let copies = network.entry(queued.clone()).or_default();
            *copies = copies.saturating_add(1);
            queues.entry((queued.sender, queued.receiver)).or_default().push_back(queued);
        }
        Ok(State {
            crowds,
            singles: model.singles.len() as u64,
            shared,
            parameters: model.parameters.iter().map(parameter).try_collect()?,
            network,
            queues,
        })
    }

    /// What an action's parameters are set to. Their types are those of a handler that the process has.
    fn chosen(&self, step: &Json, before: &State, actor: ProcessId) -> Read<Vec<Value>> {
        let written = step["arguments"].as_array().map_or(&[][..], Vec::as_slice);
        let location = before.crowds.get(before.crowd_of(actor)).map(|crowd| crowd.local.location);
        let handlers =
            location.into_iter().flat_map(|at| self.model.handlers_for(at, Trigger::Action)).map(|own| own.1);
        let fitting = handlers
            .filter(|own| own.parameters.len() == written.len())
            .sorted_by_key(|own| own.name.as_deref() != step["action"].as_str());
        fitting
            .into_iter()
            .find_map(|own| self.arguments(written, &own.parameters).ok())
            .map_or_else(|| self.arguments(written, &[]), Ok)
    }

    pub fn account(&self, json: &Json, before: &State) -> Read<Account> {
        let (model, after, step) = (self.model, self.state(json)?, &json["step"]);
        let crowds = |key: &str| {
            let set = self.set(&step[key], key)?;
            let crowds = after.crowds.iter().positions(|crowd| set.contains(crowd.members.start)).collect_vec();
            if after.set_of(crowds.iter().copied()) == set {
                Ok(crowds)
            } else {
                malformed(&format!("`{key}` to name keys of `processes`"))
            }
        };
        let single = |key: &str| {
            crowds(key)?.into_iter().at_most_one().or_else(|_| malformed(&format!("at most one entry in `{key}`")))
        };
        let (kind, name, written) =
            (string(&step["kind"], "kind")?, string(&step["name"], "name")?, list(&step["values"], "values")?);
        let agreement = || find("agreement", name, model.agreements.iter_enumerated().map(|(id, own)| (id, &own.name)));
        let first = |crowd: usize| after.crowds[crowd].members.start;
        let action = match kind {
            "internal" => {
                let Some(process) = single("leads")? else { return malformed("a process in `leads`") };
                Action::Internal { process, arguments: self.chosen(step, before, first(process))? }
            }
            "rendezvous" | "broadcast" | "delivery" => {
                let event = self.event(name)?;
                let values = self.arguments(written, &model.events[event].fields)?;
                match (model.events[event].kind, single("leads")?, single("others")?, single("relay")?) {
                    (EventKind::Input, None, Some(process), None) => Action::Input { event, values, process },
                    (EventKind::EnvBroadcast, None, None, None) => Action::EnvBroadcast { event, values },
                    (EventKind::Rendezvous, Some(sender), Some(receiver), relay) => Action::Rendezvous {
                        event,
                        values,
                        arguments: self.chosen(step, before, first(sender))?,
                        sender,
                        receiver,
                        relay,
                    },
                    (EventKind::Broadcast, Some(sender), None, None) => Action::Broadcast {
                        event,
                        values,
                        arguments: self.chosen(step, before, first(sender))?,
                        sender,
                    },
                    (EventKind::Message { .. }, Some(sender), Some(receiver), None) => {
                        Action::Delivery(Message { event, sender: first(sender), receiver: first(receiver), values })
                    }
                    _ => return Err(Problem::Foreign("the event is of another kind".to_owned())),
                }
            }
            "partition" => {
                Action::Partition { agreement: agreement()?, winners: crowds("leads")?, losers: crowds("others")? }
            }
            "consensus" => {
                let agreement = agreement()?;
                Action::Consensus {
                    agreement,
                    group: crowds("others")?,
                    decided: written.iter().map(|own| self.value(own, model.decided_type(agreement))).try_collect()?,
                }
            }
            "start" => return Err(Problem::Foreign("only the first state can be the start".to_owned())),
            _ => return malformed("`kind` to be internal, rendezvous, broadcast, delivery, partition or consensus"),
        };
        let name = step["action"].as_str().filter(|name| !name.is_empty()).map(text::normalize);
        let listed =
            json["#meta"]["handlers"].as_str().unwrap_or_default().split(' ').filter_map(|own| own.parse::<u64>().ok());
        let handlers =
            listed.filter(|&own| own < model.handlers.len() as u64).map(|own| (own as usize).into()).collect();
        Ok(Account { action, name, handlers, after, faults: step["faults"] == true })
    }
}
