//! ITF → a run, step by step through the interpreter. Nothing in the file is trusted.

use std::ops::Range;

use itertools::Itertools;
use serde_json::Value as Json;

use super::{VERSION, VERSION_KEY};
use crate::interpret::{Action, Claim, Crowd, IdSet, Local, ProcessId, State, Trace, Value};
use crate::model::Model;
use crate::report::story::refusal;
use crate::syntax::{Code, Diagnostic, text};

pub enum Replay {
    Whole(Trace),
    /// The state at this index does not follow, for this reason. Index 0 is the start.
    Broken(usize, String),
}

enum Problem {
    /// The file is not a trace of any model.
    Malformed(String),
    /// The file is not a trace of this model.
    Foreign(String),
}

type Read<T> = Result<T, Problem>;

fn malformed<T>(expected: &str) -> Read<T> {
    Err(Problem::Malformed(format!("expected {expected}")))
}

fn list<'a>(json: &'a Json, what: &str) -> Read<&'a [Json]> {
    json.as_array().map_or_else(|| malformed(&format!("a list for `{what}`")), |list| Ok(list.as_slice()))
}

fn string<'a>(json: &'a Json, what: &str) -> Read<&'a str> {
    json.as_str().map_or_else(|| malformed(&format!("a string for `{what}`")), Ok)
}

fn members(json: &Json) -> Read<Range<ProcessId>> {
    let number = |name: &str| {
        name.strip_prefix('P')?.parse::<i64>().ok().filter(|&number| number > 0).map(|number| number as u64)
    };
    let ends = json.as_str().map(|name| name.split_once("..").unwrap_or((name, name)));
    match ends.and_then(|(first, last)| number(first).zip(number(last))) {
        Some((first, last)) if first <= last => Ok(first - 1..last),
        _ => malformed("a process such as \"P1\", or a group such as \"P2..P9\""),
    }
}

fn set(json: &Json, what: &str) -> Read<IdSet> {
    Ok(IdSet::new(list(&json["#set"], what)?.iter().map(members).collect::<Read<Vec<_>>>()?))
}

fn value(json: &Json) -> Read<Value> {
    let integer = json["#bigint"].as_str().and_then(|digits| digits.parse().ok()).or(json.as_i64().map(i128::from));
    match (json, integer) {
        (_, Some(number)) => Ok(Value::Int(number)),
        (Json::Bool(truth), _) => Ok(Value::Bool(*truth)),
        (Json::String(name), _) if name == "none" => Ok(Value::Id(None)),
        (Json::String(_), _) => Ok(Value::Id(Some(members(json)?.start))),
        _ if json.get("#set").is_some() => set(json, "#set").map(Value::Set),
        _ => malformed("an integer, a Boolean, a process or a set"),
    }
}

fn find<'a>(kind: &str, name: &str, mut names: impl Iterator<Item = &'a String>) -> Read<usize> {
    let name = text::normalize(name);
    names
        .position(|known| *known == name)
        .ok_or_else(|| Problem::Foreign(format!("the model has no {kind} `{}`", name.escape_debug())))
}

fn state(model: &Model, json: &Json) -> Read<State> {
    let mut crowds = Vec::new();
    for entry in list(&json["processes"]["#map"], "processes")? {
        let (members, Some(record)) = (members(&entry[0])?, entry[1].as_object()) else {
            return malformed("a record for each process");
        };
        let location =
            find("location", string(&entry[1]["location"], "location")?, model.locations.iter().map(|own| &own.name))?;
        let mut values = vec![None; model.variables.len()];
        for (name, held) in record.iter().filter(|field| field.0 != "location") {
            values[find("variable", name, model.variables.iter().map(|own| &own.name))?] = Some(value(held)?);
        }
        let known = values.into_iter().zip(&model.variables);
        let values = known.map(|(held, variable)| {
            held.ok_or_else(|| Problem::Foreign(format!("the trace lacks `{}`", variable.name)))
        });
        crowds.push(Crowd { members, local: Local { location, values: values.collect::<Read<_>>()? } });
    }
    crowds.sort_by_key(|crowd| crowd.members.start);
    let is_gapless = crowds.first().is_some_and(|first| first.members.start == 0)
        && crowds.iter().tuple_windows().all(|(a, b)| a.members.end == b.members.start);
    if is_gapless { Ok(State { crowds }) } else { malformed("each process from P1 on exactly once") }
}

fn claim(model: &Model, json: &Json) -> Read<Claim> {
    let (after, step) = (state(model, json)?, &json["step"]);
    let crowds = |key: &str| {
        let set = set(&step[key], key)?;
        let crowds: Vec<usize> =
            (0..after.crowds.len()).filter(|&crowd| set.contains(after.crowds[crowd].members.start)).collect();
        if after.set_of(crowds.iter().copied()) == set {
            Ok(crowds)
        } else {
            malformed(&format!("`{key}` to name keys of `processes`"))
        }
    };
    let single = |key: &str| {
        crowds(key)?.into_iter().at_most_one().or_else(|_| malformed(&format!("at most one entry in `{key}`")))
    };
    let (kind, name) = (string(&step["kind"], "kind")?, string(&step["name"], "name")?);
    let values = list(&step["values"], "values")?.iter().map(value).collect::<Read<Vec<_>>>()?;
    let agreement = || find("agreement", name, model.agreements.iter().map(|own| &own.name));
    let action = match kind {
        "internal" => single("leads")?
            .map_or_else(|| malformed("a process in `leads`"), |process| Ok(Action::Internal { process }))?,
        "rendezvous" | "broadcast" => Action::Message {
            event: find("event", name, model.events.iter().map(|own| &own.name))?,
            payload: values.into_iter().at_most_one().or_else(|_| malformed("at most one payload"))?,
            sender: single("leads")?,
            receiver: single("others")?,
            relay: single("relay")?,
        },
        "partition" => {
            Action::Partition { agreement: agreement()?, winners: crowds("leads")?, losers: crowds("others")? }
        }
        "consensus" => Action::Consensus { agreement: agreement()?, group: crowds("others")?, decided: values },
        "start" => return Err(Problem::Foreign("only the first state can be the start".to_owned())),
        _ => return malformed("`kind` to be internal, rendezvous, broadcast, partition or consensus"),
    };
    Ok(Claim { action, after, faults: step["faults"] == true })
}

/// The error is for a file that is no trace at all.
pub fn replay(model: &Model, bytes: &[u8]) -> Result<Replay, Diagnostic> {
    let bad = |message: String| {
        Diagnostic::new(Code::BadTrace, None, message).hint("a trace is written by `--trace FILE.itf.json`")
    };
    let text = text::decode(bytes)?;
    if text.trim().is_empty() {
        return Err(bad("the trace file is empty".to_owned()));
    }
    let json: Json =
        serde_json::from_str(&text).map_err(|error| bad(format!("the trace is not valid JSON: {error}")))?;
    if let Some(version) = json["#meta"].get(VERSION_KEY).filter(|version| **version != VERSION) {
        return Err(bad(format!("the trace has format version {version}, and this release reads version {VERSION}")));
    }
    let Some((first, rest)) = json["states"].as_array().and_then(|states| states.split_first()) else {
        return Err(bad("this is not an ITF trace: it has no `states`".to_owned()));
    };
    let mut index = 0;
    let mut run = || {
        let start = state(model, first)?;
        let mut trace = Trace::new(model, start.ends());
        if *trace.last() != start {
            return Err(Problem::Foreign("it is not the model's initial state".to_owned()));
        }
        for json in rest {
            index += 1;
            let claim = claim(model, json)?;
            caloris_encodings::meter::spend(64 * claim.after.crowds.len() as u64);
            trace
                .replay(model, &claim)
                .map_err(|why| Problem::Foreign(refusal(model, trace.last(), &claim.after, &why)))?;
        }
        Ok(trace)
    };
    match run() {
        Ok(trace) => Ok(Replay::Whole(trace)),
        Err(Problem::Foreign(reason)) => Ok(Replay::Broken(index, reason)),
        Err(Problem::Malformed(reason)) => Err(bad(format!("state {index} of the trace is malformed: {reason}"))),
    }
}
