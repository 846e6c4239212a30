//! The result of `check` as JSON. Scripts rely on these keys: add freely, rename or remove nothing.

use serde_json::{Map, Value as Json, json};

use super::check::{Checked, verdict_name};
use super::story::{ending, headline};
use crate::analysis::scalarset::Domain;
use crate::interpret::{Action, Crowd, State, Step, Trace, Value};
use crate::model::Model;
use crate::prove::{Answer, Job, Verdict, Warning, WarningCode};
use crate::syntax::{Diagnostic, Source, Span};

pub const FORMAT: u32 = 1;
/// In a set, a longer run of processes is given by its ends.
const LISTED_RUN: u64 = 64;

/// A number, or past 64 bits a decimal string.
pub fn integer(value: impl Into<i128>) -> Json {
    let value = value.into();
    serde_json::Number::from_i128(value).map_or_else(|| value.to_string().into(), Json::Number)
}

pub fn natural(value: u128) -> Json {
    serde_json::Number::from_u128(value).map_or_else(|| value.to_string().into(), Json::Number)
}

fn value(value: &Value) -> Json {
    match value {
        Value::Int(number) => integer(*number),
        Value::Bool(truth) => json!(truth),
        Value::Id(id) => json!(id.map(|id| id + 1)),
        Value::Set(set) => {
            let run = |run: &std::ops::Range<u64>| match run.end - run.start {
                ..=LISTED_RUN => run.clone().map(|id| json!(id + 1)).collect(),
                _ => vec![json!({"first": run.start + 1, "last": run.end})],
            };
            set.ranges().iter().flat_map(run).collect()
        }
    }
}

fn members(crowd: &Crowd) -> Json {
    json!({"process": crowd.members.start + 1, "count": crowd.size()})
}

/// An object with the keys of both.
pub fn merged(mut first: Json, second: Json) -> Json {
    if let (Json::Object(first), Json::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

fn state(model: &Model, state: &State) -> Json {
    let describe = |crowd: &Crowd| {
        let values = model.variables.iter().zip(&crowd.local.values);
        let variables: Map<_, _> = values.map(|(variable, held)| (variable.name.clone(), value(held))).collect();
        merged(members(crowd), json!({"location": model.locations[crowd.local.location].name, "variables": variables}))
    };
    state.crowds.iter().map(describe).collect()
}

/// The kind of an action, and the name of its event or agreement.
pub fn action_kind<'a>(model: &'a Model, action: &Action) -> (&'static str, Option<&'a str>) {
    match action {
        Action::Internal { .. } => ("internal", None),
        Action::Message { event, receiver: None, .. } => ("broadcast", Some(&model.events[*event].name)),
        Action::Message { event, .. } => ("rendezvous", Some(&model.events[*event].name)),
        Action::Partition { agreement, .. } => ("partition", Some(&model.agreements[*agreement].name)),
        Action::Consensus { agreement, .. } => ("consensus", Some(&model.agreements[*agreement].name)),
    }
}

pub fn role(action: &Action, crowd: usize) -> &'static str {
    match action {
        Action::Internal { .. } => "actor",
        Action::Message { sender, .. } if *sender == Some(crowd) => "sender",
        Action::Message { relay, .. } if *relay == Some(crowd) => "relay",
        Action::Message { .. } => "receiver",
        Action::Partition { winners, .. } if winners.contains(&crowd) => "winner",
        Action::Partition { .. } => "loser",
        Action::Consensus { .. } => "member",
    }
}

fn step(model: &Model, step: &Step) -> Json {
    let (kind, event) = action_kind(model, &step.action);
    let payload = match &step.action {
        Action::Message { payload: Some(payload), .. } => value(payload),
        Action::Consensus { decided, .. } => decided.iter().map(value).collect(),
        _ => Json::Null,
    };
    let participants = step.parts.iter().map(|part| {
        let line = part.outcome.handler.map(|handler| model.handler_line(handler));
        merged(members(&step.after.crowds[part.crowd]), json!({"role": role(&step.action, part.crowd), "line": line}))
    });
    json!({
        "kind": kind, "event": event, "payload": payload,
        "environment": matches!(step.action, Action::Message { sender: None, .. }),
        "participants": participants.collect::<Json>(), "times": step.times,
        "text": headline(model, step), "state": state(model, &step.after),
    })
}

fn trace(model: &Model, trace: &Trace) -> Json {
    let steps: Json = trace.steps().iter().map(|own| step(model, own)).collect();
    json!({"processes": trace.processes(), "length": natural(trace.length()), "initial": state(model, trace.state(0)), "steps": steps})
}

fn position(source: &Source, span: Option<Span>) -> Json {
    // An error about a whole file is at its start, so that `line` is always a number.
    let (line, column) = span.map(|span| source.position(span.start)).map_or((1, 1), |at| (at.line, at.column));
    json!({"line": line, "column": column, "source": span.map_or(source.name(), |span| source.part_name(span.start))})
}

fn warning(model: &Model, warning: &Warning) -> Json {
    let head = json!({"code": warning.code.name(), "subject": warning.subject});
    let extent = match (warning.code, warning.processes) {
        (WarningCode::Deadlock, processes) => json!({"processes": processes}),
        (_, None) => json!({"processes": "all"}),
        (_, Some(most)) => json!({"processes": most}),
    };
    let tail = json!({"message": warning.message, "trace": warning.trace.as_ref().map(|run| trace(model, run))});
    [position(&model.source, Some(warning.span)), extent, tail].into_iter().fold(head, merged)
}

pub fn errors(source: &Source, errors: &[Diagnostic]) -> Json {
    let error = |error: &Diagnostic| {
        // Scripts that show only the message still get the fix.
        let message = error.hint.iter().fold(error.message.clone(), |message, hint| format!("{message}; {hint}"));
        let head = merged(json!({"code": error.code.name()}), position(source, error.span));
        merged(head, json!({"message": message, "hint": error.hint}))
    };
    errors.iter().map(error).collect()
}

pub fn domain(model: &Model, domain: &Domain, bounds: Option<(u64, u64)>) -> Json {
    let mut members: Vec<&str> = domain.members.iter().filter_map(|member| member.name(model)).collect();
    members.sort_unstable();
    let (rho, lambda) = bounds.unzip();
    json!({"members": members, "rho": rho, "lambda": lambda, "cutoff": bounds.map(|(rho, lambda)| rho + lambda)})
}

fn scope(job: &Job) -> Json {
    json!({"processes": job.processes.map_or(json!("all"), Json::from), "values": job.domain.map_or(json!("all"), natural)})
}

/// A model that was not checked.
pub fn rejected(source: &Source, diagnostics: &[Diagnostic], job: &Job, seconds: f64) -> Json {
    json!({
        "format": FORMAT, "model": source.name(), "verdict": "error", "scope": scope(job), "process_cutoff": null,
        "domains": [], "properties": [], "warnings": [], "errors": errors(source, diagnostics), "seconds": seconds,
    })
}

impl Checked<'_> {
    fn answer(&self, answer: &Answer) -> Json {
        let model = &self.program.model;
        let property = &model.properties[answer.property];
        let details = match &answer.verdict {
            Verdict::Proved(proof) => {
                json!({"verdict": "proved", "counterexample": null, "method": proof.evidence.method(), "process_cutoff": proof.cutoff})
            }
            Verdict::Unknown { reason, searched } => {
                json!({"verdict": "unknown", "counterexample": null, "reason": reason, "searched_processes": searched})
            }
            Verdict::Violated(found) => {
                let culprits: Json =
                    found.culprits.iter().map(|&crowd| members(&found.trace.last().crowds[crowd])).collect();
                let text = ending(model, &found.trace, property, &found.culprits);
                let end = json!({"shortest": found.is_shortest, "culprits": culprits, "text": text});
                json!({"verdict": "violated", "counterexample": merged(trace(model, &found.trace), end)})
            }
        };
        merged(json!({"name": property.name}), details)
    }

    /// `failures` are errors that came after the check, such as a file that could not be written.
    pub fn json(&self, failures: &[Diagnostic]) -> Json {
        let (model, report) = (&self.program.model, self.report);
        let domains = self.program.data.domains.iter().enumerate().map(|(id, own)| {
            let (values, reason) = report.confirmation(id).unzip();
            merged(
                domain(model, own, report.bounds[id]),
                json!({"values": values.map(natural), "confirmed_by": reason.map(|reason| reason.name())}),
            )
        });
        json!({
            "format": FORMAT, "model": model.source.name(),
            "verdict": if failures.is_empty() { verdict_name(report) } else { "error" },
            "scope": scope(self.job), "process_cutoff": report.process_cutoff(),
            "encoding": report.encoding.map(|encoding| encoding.name()),
            "domains": domains.collect::<Json>(),
            "properties": report.answers.iter().map(|answer| self.answer(answer)).collect::<Json>(),
            "warnings": report.warnings.iter().map(|own| warning(model, own)).collect::<Json>(),
            "errors": errors(&model.source, failures), "seconds": self.time.as_secs_f64(),
        })
    }
}
