//! The result of `check` as text. It holds colour codes, which the output stream strips where unwanted.

use std::io::{self, Write};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use caloris_language::Program;
use caloris_language::domains::Domain;
use caloris_language::model::Model;
use caloris_strategy::{Job, Report, Undecided, Verdict};
use itertools::Itertools;

use crate::story::{ending, extent_of, story};
use crate::unknown::Unknown;
use crate::words::printable;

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
    let variables = domain.variables().map(|id| &model.variables[id].name).unique().join(", ");
    if variables.is_empty() { domain.names(model).join(", ") } else { variables }
}

impl<'a> Checked<'a> {
    pub fn unknown(&self, undecided: &'a Undecided) -> Unknown<'a> {
        Unknown { program: self.program, job: self.job, undecided }
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let (model, scope) = (&self.program.model, printable(&self.scope()));
        match verdict_name(self.report) {
            "proved" => writeln!(out, "{}: {GOOD}proved{GOOD:#} for {scope}", model.name),
            "violated" => writeln!(out, "{}: {BAD}violated{BAD:#}", model.name),
            _ => writeln!(
                out,
                "{}: {UNSURE}unknown{UNSURE:#}: no violation was found, and no proof for {scope}",
                model.name
            ),
        }?;
        for answer in &self.report.answers {
            let property = &model.properties[answer.property];
            let name = &property.name;
            match &answer.verdict {
                Verdict::Proved(_) => writeln!(out, "  {GOOD}✓{GOOD:#} {name}")?,
                Verdict::Unknown(undecided) => {
                    let unknown = self.unknown(undecided);
                    writeln!(out, "  {UNSURE}?{UNSURE:#} {name}: {}", unknown.cause())?;
                    let facts = [
                        ("covered", unknown.covered()),
                        ("no proof", unknown.obstacle()),
                        ("what grew", unknown.growth()),
                        ("not ruled out", undecided.suspect.clone()),
                    ];
                    for (label, text) in facts.into_iter().chain([("induction", unknown.induction())]) {
                        text.map_or(Ok(()), |text| writeln!(out, "      {label}: {text}"))?;
                    }
                    let mut step = crate::gap::step(model, undecided).into_iter().flat_map(|own| own.lines(model));
                    step.try_for_each(|line| writeln!(out, "        {line}"))?;
                    unknown.advice().iter().try_for_each(|text| writeln!(out, "      try: {text}"))?;
                }
                Verdict::Violated(found) => {
                    let caveat = match (found.is_shortest, found.trace.repeats_from()) {
                        (true, _) => "",
                        (false, None) => " (not known to be the shortest run)",
                        (false, Some(_)) => " (not known to be the fewest processes)",
                    };
                    writeln!(out, "  {BAD}✗{BAD:#} {name}: broken by {}{caveat}", extent_of(model, &found.trace))?;
                    story(model, &found.trace).try_for_each(|line| writeln!(out, "      {line}"))?;
                    writeln!(
                        out,
                        "      {BAD}broken:{BAD:#} {}",
                        printable(&ending(model, found.trace.end(), property, &found.breach))
                    )?;
                    crate::story::hints(model, &found.breach)
                        .iter()
                        .try_for_each(|line| writeln!(out, "      {line}"))?;
                }
            }
        }
        self.summary().iter().try_for_each(|line| writeln!(out, "  {FAINT}{line}{FAINT:#}"))
    }
}
