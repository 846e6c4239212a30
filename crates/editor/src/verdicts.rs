//! A check's report as the editor shows it: a label for each property, and a diagnostic for each that is not proved.

use caloris_language::model::{FaultKind, Model, Property, Statement};
use caloris_report::check::Checked;
use caloris_report::gap;
use caloris_report::{printable, story, summary};
use caloris_strategy::{Counterexample, Undecided, Verdict};
use caloris_syntax::Span;
use itertools::Itertools;
use lsp_types::{CodeLens, Command, Diagnostic, DiagnosticSeverity, InlayHint, InlayHintLabel, InlayHintTooltip};

use crate::diagnostics;
use crate::document::Document;

pub struct Label {
    /// The name of a property, or the condition of an `assert`.
    pub span: Span,
    pub title: String,
    pub detail: String,
}

/// `is_last` says that no longer check will follow. Until then, what is undecided is not called unknown.
pub fn labels(checked: &Checked<'_>, is_last: bool) -> Vec<Label> {
    let (model, mut labels) = (&checked.program.model, Vec::new());
    for answer in checked.report.answers.iter().filter(|_| checked.report.no_start().is_none()) {
        let property = &model.properties[answer.property];
        let (title, detail) = match &answer.verdict {
            Verdict::Proved(proof) => {
                let waits = !is_last && proof.confirmation.solver().is_none();
                let solver =
                    if waits { "; a solver has yet to confirm it".to_owned() } else { summary::checked(proof) };
                ("✓ proved".to_owned(), format!("Proved for {}{solver}.", checked.scope()))
            }
            Verdict::Violated(found) => {
                (format!("✗ violated by {}", story::extent_of(model, &found.trace)), violation(model, property, found))
            }
            Verdict::Unknown(undecided) if is_not_kept(property, undecided) => {
                ("? not kept".to_owned(), unknown(checked, property, undecided))
            }
            Verdict::Unknown(undecided) if is_last => ("? unknown".to_owned(), unknown(checked, property, undecided)),
            Verdict::Unknown(_) => ("checking…".to_owned(), "The check is under way.".to_owned()),
        };
        let spans = match (&answer.verdict, property.fault()) {
            // One `assert` that fails says nothing of the others.
            (Verdict::Violated(found), Some(FaultKind::Assertion)) => fault(property, found).into_iter().collect(),
            (_, Some(FaultKind::Assertion)) => assertions(model),
            _ => property.span.into_iter().collect(),
        };
        labels.extend(spans.into_iter().map(|span| Label { span, title: title.clone(), detail: printable(&detail) }));
    }
    labels
}

pub fn diagnostics(document: &Document, checked: &Checked<'_>, is_last: bool) -> Vec<Diagnostic> {
    let (model, report) = (&checked.program.model, checked.report);
    if let Some(error) = report.no_start() {
        return vec![diagnostics::error(document, error)];
    }
    let verdicts = report.answers.iter().filter_map(|answer| {
        let property = &model.properties[answer.property];
        let span = |other: Option<Span>| property.span.or(other).unwrap_or_else(|| document.draft().heading());
        match &answer.verdict {
            Verdict::Proved(_) => None,
            Verdict::Violated(found) => {
                let (span, message) = (span(fault(property, found)), violation(model, property, found));
                Some(Diagnostic {
                    related_information: Some(diagnostics::steps(document, &found.trace)),
                    ..diagnostics::new(document, DiagnosticSeverity::ERROR, "violated", span, &message)
                })
            }
            Verdict::Unknown(undecided) if is_not_kept(property, undecided) => {
                let (message, step) = (unknown(checked, property, undecided), gap::step(model, undecided)?);
                Some(Diagnostic {
                    related_information: Some(diagnostics::steps(document, step.trace)),
                    ..diagnostics::new(document, DiagnosticSeverity::WARNING, "not-kept", span(None), &message)
                })
            }
            Verdict::Unknown(undecided) => is_last.then(|| {
                let message = unknown(checked, property, undecided);
                diagnostics::new(document, DiagnosticSeverity::WARNING, "unknown", span(None), &message)
            }),
        }
    });
    verdicts.chain(report.warnings.iter().map(|warning| diagnostics::warning(document, warning))).collect()
}

/// A step that breaks a lemma is shown at once, although a longer check may yet decide it.
fn is_not_kept(property: &Property, undecided: &Undecided) -> bool {
    property.is_lemma && matches!(undecided.gap.as_deref(), Some(caloris_strategy::Gap::Step(_)))
}

fn assertions(model: &Model) -> Vec<Span> {
    let statements = model.handlers.iter().flat_map(|handler| handler.statements());
    let conditions = statements.filter_map(|own| if let Statement::Assert(own) = own { Some(own.span) } else { None });
    conditions.sorted().dedup().collect()
}

/// Where the last step breaks a built-in property.
fn fault(property: &Property, found: &Counterexample) -> Option<Span> {
    Some(found.trace.end().1?.fault(property.fault()?)?.1.span())
}

fn violation(model: &Model, property: &Property, found: &Counterexample) -> String {
    let ending = [story::ending(model, found.trace.end(), property, &found.breach)]
        .into_iter()
        .chain(story::hints(model, &found.breach))
        .join("\n");
    format!("`{}` is broken by {}: {ending}", property.name, story::extent_of(model, &found.trace))
}

fn unknown(checked: &Checked<'_>, property: &Property, undecided: &Undecided) -> String {
    let unknown = checked.unknown(undecided);
    let reason = unknown.reason().replace("--timeout", "caloris.timeout").replace("--max-memory", "caloris.maxMemory");
    let advice = Some(unknown.advice().join("; or ")).filter(|text| !text.is_empty());
    let parts = [
        ("what grew", unknown.growth()),
        ("not ruled out", undecided.suspect.clone()),
        ("try, with `caloris check`", advice),
    ];
    let parts = parts.into_iter().filter_map(|(label, text)| Some(format!("\n{label}: {}", text?)));
    let model = &checked.program.model;
    let step = gap::step(model, undecided).into_iter().flat_map(|own| own.lines(model)).map(|line| format!("\n{line}"));
    format!("`{}` is unknown: {reason}{}", property.name, step.chain(parts).format(""))
}

impl Label {
    /// At the end of its line.
    pub fn inlay_hint(&self, document: &Document) -> InlayHint {
        let end = document.draft().model().source.line(self.span.start).end;
        InlayHint {
            position: document.range(Span::at(end)).end,
            label: InlayHintLabel::String(self.title.clone()),
            kind: None,
            text_edits: None,
            tooltip: Some(InlayHintTooltip::String(self.detail.clone())),
            padding_left: Some(true),
            padding_right: None,
            data: None,
        }
    }

    pub fn code_lens(&self, document: &Document) -> CodeLens {
        let command = Command::new(self.title.clone(), String::new(), None);
        CodeLens { range: document.range(self.span), command: Some(command), data: None }
    }
}
