//! The result of `check` as text. It holds colour codes, which the output stream strips where unwanted.

use std::time::Duration;

use anstyle::{AnsiColor, Style};
use itertools::Itertools;

use super::story::{ending, extent, story};
use super::words::{counted, duration};
use crate::analysis::Program;
use crate::analysis::scalarset::Domain;
use crate::model::{IN_RANGE, Model};
use crate::prove::{Confirmation, Encoding, Job, Report, Verdict};

const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();
const UNSURE: Style = AnsiColor::Yellow.on_default().bold();
const FAINT: Style = Style::new().dimmed();

/// One model's check, with all that its reports need.
pub struct Checked<'a> {
    pub program: &'a Program,
    pub job: &'a Job,
    pub report: &'a Report,
    pub time: Duration,
}

/// `proved`, `violated` or `unknown`.
pub fn verdict_name(report: &Report) -> &'static str {
    match report.counterexamples().next() {
        Some(_) => "violated",
        None if report.is_proved() => "proved",
        None => "unknown",
    }
}

/// The variables of a domain, or its events if it has none.
pub fn domain_title(model: &Model, domain: &Domain) -> String {
    let variables = domain.variables().map(|id| &model.variables[id].name).join(", ");
    if variables.is_empty() {
        domain.members.iter().filter_map(|member| member.name(model)).join(", ")
    } else {
        variables
    }
}

impl Checked<'_> {
    fn scope(&self) -> String {
        let processes = self
            .job
            .processes
            .map_or("any number of processes".to_owned(), |count| format!("exactly {}", counted(count, "process")));
        let values = self
            .job
            .domain
            .map_or("any data values".to_owned(), |size| format!("{} in each domain", counted(size, "value")));
        format!("{processes} and {values}")
    }

    pub fn text(&self) -> String {
        let model = &self.program.model;
        let mut lines = vec![match verdict_name(self.report) {
            "proved" => format!("{}: {GOOD}proved{GOOD:#} for {}", model.name, self.scope()),
            "violated" => format!("{}: {BAD}violated{BAD:#}", model.name),
            _ => format!(
                "{}: {UNSURE}unknown{UNSURE:#}: no violation was found, and no proof for {}",
                model.name,
                self.scope()
            ),
        }];
        for answer in &self.report.answers {
            let property = &model.properties[answer.property];
            let name = &property.name;
            match &answer.verdict {
                Verdict::Proved(_) => lines.push(format!("  {GOOD}✓{GOOD:#} {name}")),
                Verdict::Unknown { reason, .. } => lines.push(format!("  {UNSURE}?{UNSURE:#} {name}: {reason}")),
                Verdict::Violated(found) => {
                    let doubt = if found.is_shortest { "" } else { " (not known to be the shortest run)" };
                    lines.push(format!("  {BAD}✗{BAD:#} {name}: broken by {}{doubt}", extent(&found.trace)));
                    lines.extend(story(model, &found.trace).into_iter().map(|line| format!("      {line}")));
                    lines.push(format!(
                        "      {BAD}broken:{BAD:#} {}",
                        ending(model, &found.trace, property, &found.culprits)
                    ));
                }
            }
        }
        if model.properties.len() == 1 {
            lines.push(format!("  {UNSURE}only {IN_RANGE} was checked{UNSURE:#}: the model has no `safety` line, and no --safety was given"));
        }
        lines.push(format!("  {FAINT}{}{FAINT:#}", self.summary().join(" · ")));
        lines.extend(self.confirmations().map(|line| format!("  {FAINT}{line}{FAINT:#}")));
        lines.join("\n") + "\n"
    }

    fn summary(&self) -> Vec<String> {
        let (model, report) = (&self.program.model, self.report);
        let cutoff = |(domain, bounds): (&Domain, &Option<(u64, u64)>)| {
            let (rho, lambda) = bounds.filter(|_| domain.variables().next().is_some())?;
            Some(format!(
                "domain cutoff {} (ρ = {rho}, λ = {lambda}) for {}",
                rho + lambda,
                domain_title(model, domain)
            ))
        };
        let mut parts: Vec<String> = self.program.data.domains.iter().zip(&report.bounds).filter_map(cutoff).collect();
        parts.extend(report.process_cutoff().map(|cutoff| format!("process cutoff {cutoff}")));
        let chosen = if self.job.encoding == Encoding::Auto { ", chosen by auto" } else { "" };
        parts.extend(report.encoding.map(|encoding| format!("{} encoding{chosen}", encoding.name())));
        let methods = report.proofs().map(|(_, proof)| proof.evidence.method()).unique();
        let unexpected = |method: &&str| {
            method.ends_with(" counters")
                || (*method == "views" && self.job.processes.is_some() && report.process_cutoff().is_none())
        };
        parts.extend(methods.filter(unexpected).map(|method| format!("by {method}")));
        parts.push(duration(self.time));
        parts
    }

    fn confirmations(&self) -> impl Iterator<Item = String> + '_ {
        let domains =
            self.program.data.domains.iter().enumerate().filter(|(_, domain)| domain.variables().next().is_some());
        domains.filter_map(|(id, domain)| {
            let ((values, reason), title) = (self.report.confirmation(id)?, domain_title(&self.program.model, domain));
            match reason {
                Confirmation::Scope => None,
                Confirmation::WholeRange => Some(format!("{title}: the whole range was searched")),
                Confirmation::Erasure => Some(format!("{title}: the proofs hold whatever the values are")),
                _ => Some(format!("{title}: {} confirmed as enough by {}", counted(values, "value"), reason.name())),
            }
        })
    }
}
