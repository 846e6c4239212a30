//! Errors and warnings as the editor shows them, and the quick fixes that follow their hints.

use caloris_language::interpret::Trace;
use caloris_report::{printable, story};
use caloris_syntax::{self, Span};
use caloris_warnings::{Fix, Warning, WarningCode};
use itertools::Itertools;
use lsp_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity,
    DiagnosticTag, NumberOrString, Range,
};

use crate::document::Document;

/// A longer run is cut in the middle. Editors list every link.
const MOST_STEPS: usize = 200;

pub fn new(document: &Document, severity: DiagnosticSeverity, code: &str, span: Span, message: &str) -> Diagnostic {
    Diagnostic {
        range: document.range(span),
        severity: Some(severity),
        code: Some(NumberOrString::String(code.to_owned())),
        source: Some("caloris".to_owned()),
        message: printable(message),
        ..Diagnostic::default()
    }
}

pub fn error(document: &Document, error: &caloris_syntax::Diagnostic) -> Diagnostic {
    let message = [&error.message].into_iter().chain(&error.hint).join("\nhelp: ");
    new(document, DiagnosticSeverity::ERROR, error.code.name(), error.span.unwrap_or_default(), &message)
}

pub fn warning(document: &Document, warning: &Warning) -> Diagnostic {
    let is_dead = matches!(
        warning.code,
        WarningCode::UnreachableCode | WarningCode::UnreachedLocation | WarningCode::UnusedHandler
    );
    Diagnostic {
        related_information: warning.trace.as_ref().map(|trace| steps(document, trace)),
        tags: is_dead.then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..new(document, DiagnosticSeverity::WARNING, warning.code.name(), warning.span, &warning.message)
    }
}

/// A link to each handler that a step takes. The first of a step has its number and its words.
pub fn steps(document: &Document, trace: &Trace) -> Vec<DiagnosticRelatedInformation> {
    let (model, mut links) = (document.draft().model(), Vec::new());
    let mut link =
        |span, message| links.push(DiagnosticRelatedInformation { location: document.location(span), message });
    let hidden = MOST_STEPS / 2 + 1..(trace.steps().len() + 1).saturating_sub(MOST_STEPS / 2);
    for (number, step) in (1..).zip(trace.steps()) {
        let taken = step.parts.iter().filter_map(|part| part.outcome.handler);
        let mut taken = taken.unique_by(|&id| model.handlers[id].head.start);
        // A step in which all are passive takes no handler.
        let first = taken.next().map_or_else(|| document.draft().heading(), |id| model.handlers[id].head);
        if !hidden.contains(&number) {
            link(first, format!("{number}. {}", story::headline(model, step)));
            for id in taken {
                let (head, location) = (model.handlers[id].head, model.location_title(model.handlers[id].location));
                link(head, format!("{number}. … and {location} takes `{}`", model.handler_title(id)));
            }
            let handlers = step.parts.iter().filter_map(|part| part.outcome.handler).unique();
            for head in handlers
                .flat_map(|id| model.definitions_in(model.handlers[id].span))
                .map(|own| own.head)
                .unique_by(|own| own.start)
            {
                link(head, format!("{number}. … with `{}`", model.source.condition_text(head)));
            }
        } else if number == hidden.start {
            link(first, format!("{number}–{}. … `caloris check` shows these steps", hidden.end - 1));
        }
    }
    links
}

/// The warnings that the text alone shows.
pub fn in_text(document: &Document) -> Vec<Warning> {
    let (draft, mut warnings) = (document.draft(), caloris_warnings::in_text(document.draft().model()));
    // What seems to be missing from a model with errors may be the line that is being written.
    let is_of_absence = |code| {
        matches!(
            code,
            WarningCode::NoProperty
                | WarningCode::AbsentVariable
                | WarningCode::UnsentMessage
                | WarningCode::UnreceivedMessage
        )
    };
    warnings.retain(|own| draft.errors.is_empty() || !is_of_absence(own.code));
    warnings
}

pub fn fixes(document: &Document, range: Range) -> Vec<CodeActionOrCommand> {
    let draft = document.draft();
    let of_error = |own: &caloris_syntax::Diagnostic| {
        let (span, text) = own.fix.clone()?;
        let title = match (draft.text(span).trim(), text.trim()) {
            ("", new) => format!("Insert `{new}`"),
            (_, new) if new.starts_with("{ ") => "Put braces round the branch".to_owned(),
            (_, new) => format!("Change to `{new}`"),
        };
        Some((error(document, own), vec![Fix { title, span, text }]))
    };
    let of_warnings = in_text(document).into_iter().map(|own| (warning(document, &own), own.fixes));
    // Editors ask at the cursor, which after typing is seldom on the error itself.
    let is_near = |(shown, _): &(Diagnostic, _)| {
        range.start.line <= shown.range.end.line && shown.range.start.line <= range.end.line
    };
    let actions = |(shown, fixes): (Diagnostic, Vec<Fix>)| {
        fixes.into_iter().enumerate().map(move |(index, fix)| {
            CodeActionOrCommand::CodeAction(CodeAction {
                title: printable(&fix.title),
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![shown.clone()]),
                edit: Some(document.replacing(&[fix.span], &fix.text)),
                is_preferred: Some(index == 0),
                ..CodeAction::default()
            })
        })
    };
    draft.errors.iter().filter_map(of_error).chain(of_warnings).filter(is_near).flat_map(actions).collect()
}
