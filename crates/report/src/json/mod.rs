//! The result of `check` as JSON. Scripts rely on these keys: add freely, rename or remove nothing.

mod run;
mod stream;

use caloris_language::interpret::{Breach, Trace};
pub use run::{action_kind, role};
pub use stream::Stream;

use caloris_language::domains::Domain;
use caloris_language::model::Model;
use caloris_strategy::{Answer, Bounded, Job, Verdict};
use caloris_syntax::{Diagnostic, Source, Span};
use caloris_warnings::{Warning, WarningCode};
use serde_json::{Map, Value as Json, json};

use crate::check::{Checked, verdict_name};
use crate::story::ending;

pub const FORMAT: u32 = 1;

/// A number, or past 64 bits a decimal string.
pub fn integer(value: impl Into<i128>) -> Json {
    let value = value.into();
    serde_json::Number::from_i128(value).map_or_else(|| value.to_string().into(), Json::Number)
}

pub fn natural(value: u128) -> Json {
    serde_json::Number::from_u128(value).map_or_else(|| value.to_string().into(), Json::Number)
}

/// An object with the keys of both.
pub fn merged(mut first: Json, second: Json) -> Json {
    if let (Json::Object(first), Json::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

fn position(source: &Source, span: Option<Span>) -> Json {
    // An error about a whole file is at its start, so that `line` is always a number.
    let (line, column) = span.map(|span| source.position(span.start)).map_or((1, 1), |at| (at.line, at.column));
    json!({"line": line, "column": column, "source": span.map_or(source.name(), |span| source.part_name(span.start))})
}

fn warning<'a>(model: &'a Model, warning: &'a Warning) -> Stream<'a> {
    let head = json!({"code": warning.code.name(), "subject": warning.subject});
    let extent = match (warning.code, warning.processes) {
        (WarningCode::Deadlock, processes) => json!({"processes": processes}),
        (_, None) => json!({"processes": "all"}),
        (_, Some(most)) => json!({"processes": most}),
    };
    let trace = warning.trace.as_ref().map_or(Json::Null.into(), |own| run::trace(model, own));
    Stream::from(head)
        .and(position(&model.source, Some(warning.span)))
        .and(extent)
        .with("message", json!(warning.message))
        .with("trace", trace)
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
    let mut members: Vec<&str> = domain.names(model).collect();
    members.sort_unstable();
    let (rho, lambda) = bounds.unzip();
    json!({"members": members, "rho": rho, "lambda": lambda, "cutoff": bounds.map(|(rho, lambda)| rho + lambda), "ordered": domain.is_ordered()})
}

fn scope(job: &Job, model: Option<&Model>) -> Json {
    let all = |narrowed: Option<Json>| narrowed.unwrap_or(json!("all"));
    let assumptions: Vec<&String> =
        model.iter().flat_map(|model| &model.assumptions).filter_map(|own| own.text.as_ref()).collect();
    let settings: Map<_, _> =
        model.iter().flat_map(|model| &model.settings).map(|(name, value)| (name.clone(), integer(*value))).collect();
    json!({
        "processes": all(job.processes.map(Json::from)),
        "values": all(job.domain.map(natural)),
        "copies": all(job.copies.map(Json::from)),
        "assumptions": assumptions,
        "settings": settings,
    "queue": all(model.and_then(|own| own.bounds.queue).map(Json::from)),
    "within": model.iter().flat_map(|own| &own.bounds.within).filter_map(|own| own.text.as_ref()).collect::<Vec<_>>(),
    "domains": model.iter().flat_map(|own| &own.bounds.domains).map(|(name, size)| (name.clone(), natural(*size))).collect::<Map<_, _>>(),
    })
}

/// A model that was not checked.
pub fn rejected(source: &Source, diagnostics: &[Diagnostic], job: &Job, seconds: f64) -> Json {
    json!({
        "format": FORMAT, "model": source.name(), "verdict": "error", "scope": scope(job, None), "process_cutoff": null,
        "domains": [], "properties": [], "warnings": [], "errors": errors(source, diagnostics), "seconds": seconds,
    })
}

impl<'a> Checked<'a> {
    fn answer(&self, answer: &'a Answer) -> Stream<'a> {
        let model = &self.program.model;
        let property = &model.properties[answer.property];
        let solver = if let Verdict::Proved(proof) = &answer.verdict { proof.confirmation.solver() } else { None };
        let named = Stream::from(
            json!({"name": property.name, "kind": property.kind(), "checked_by": solver.map(|own| own.name())}),
        );
        match &answer.verdict {
            Verdict::Proved(proof) => named
                .and(json!({"verdict": "proved", "counterexample": null}))
                .and(json!({"method": proof.evidence.method(), "process_cutoff": proof.cutoff})),
            Verdict::Unknown(undecided) => {
                let unknown = self.unknown(undecided);
                let bounded = |own: &Bounded| json!({"processes": own.processes, "values": own.values.map(natural), "copies": own.copies, "queue": own.queue});
                named.and(json!({
                    "verdict": "unknown",
                    "counterexample": null,
                    "reason": unknown.reason(),
                    "searched_processes": undecided.searched,
                    "covered_processes": undecided.sizes.iter().map(|own| json!([own.start(), own.end()])).collect::<Json>(),
                    "narrower_scope": undecided.narrower.as_ref().map(bounded),
                    "bounded_searches": undecided.bounded.iter().map(bounded).collect::<Json>(),
                    "complete_depths": undecided.horizons.iter().map(|own| merged(bounded(&own.instance), json!({"steps": own.steps}))).collect::<Json>(),
                    "growth": unknown.growth(),
                    "not_ruled_out": undecided.suspect,
                                        "advice": unknown.advice(),
                })).with("step", crate::gap::step(model, undecided).map_or(Json::Null.into(), |own| self.run(answer, own.trace, &own.breach, false)))
            }
            Verdict::Violated(found) => {
                let run = self.run(answer, &found.trace, &found.breach, found.is_shortest);
                named.with("verdict", json!("violated")).with("counterexample", run)
            }
        }
    }

    fn run(&self, answer: &Answer, trace: &'a Trace, breach: &Breach, is_shortest: bool) -> Stream<'a> {
        let model = &self.program.model;
        let culprits = breach.culprits.iter().map(|&crowd| run::members(model, &trace.last().crowds[crowd]));
        run::trace(model, trace).and(json!({
            "shortest": is_shortest,
            "loop": trace.repeats_from(),
            "hints": crate::story::hints(model, breach),
            "culprits": culprits.collect::<Json>(),
            "text": ending(model, trace.end(), &model.properties[answer.property], breach),
            "false_part": breach.part.map(|span| model.source.condition_text(span)),
        }))
    }

    /// `failures` are errors that came after the check, such as a file that could not be written.
    pub fn json(&'a self, failures: &[Diagnostic]) -> Stream<'a> {
        let (model, report) = (&self.program.model, self.report);
        let domains = self.program.data.domains.iter_enumerated().map(|(id, own)| {
            let (values, reason) = report.confirmation(id).unzip();
            let values = values.filter(|&count| count > 0).map(natural);
            merged(
                domain(model, own, report.bounds[id]),
                json!({"values": values, "confirmed_by": reason.map(|reason| reason.name())}),
            )
        });
        let head = json!({
            "format": FORMAT,
            "model": model.source.name(),
            "verdict": if failures.is_empty() { verdict_name(report) } else { "error" },
            "scope": scope(self.job, Some(model)),
            "process_cutoff": report.process_cutoff(),
            "encoding": report.encoding.map(|encoding| encoding.name()),
            "domains": domains.collect::<Json>(), "cuts": self.cuts(),
        });
        Stream::from(head)
            .with("properties", Stream::list(report.answers.iter().map(|answer| self.answer(answer))))
            .with("warnings", Stream::list(report.warnings.iter().map(|own| warning(model, own))))
            .and(json!({"errors": errors(&model.source, failures), "seconds": self.time.as_secs_f64()}))
    }
}
