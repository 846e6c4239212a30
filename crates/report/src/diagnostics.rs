//! Errors and warnings with their source lines.

use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};
use caloris_language::model::Model;
use caloris_syntax::{Diagnostic, Source, Span};
use caloris_warnings::Warning;

use crate::story::story;
use crate::words::printable;

/// A longer line is not shown, since it would bury the message.
const LONGEST_LINE: usize = 400;
/// Rendering takes time for each line before the one shown.
const LAST_LINE: usize = 100_000;

pub fn error(source: &Source, error: &Diagnostic) -> String {
    render(source, ("error", Color::Red), error.code.name(), error.span, &error.message, error.hint.as_deref())
}

pub fn warning(model: &Model, warning: &Warning) -> String {
    let text = render(
        &model.source,
        ("warning", Color::Yellow),
        warning.code.name(),
        Some(warning.span),
        &warning.message,
        None,
    );
    let run = warning.trace.iter().flat_map(|trace| story(model, trace));
    run.fold(text, |text, line| format!("{text}      {line}\n"))
}

fn render(
    source: &Source,
    (kind, colour): (&str, Color),
    code: &str,
    span: Option<Span>,
    message: &str,
    hint: Option<&str>,
) -> String {
    let (title, message) = (format!("{kind}[{code}]"), printable(message));
    let plain = |place: String| {
        format!(
            "{title}: {message}\n  in {}\n{}",
            printable(&place),
            hint.map_or(String::new(), |hint| format!("  help: {hint}\n"))
        )
    };
    let Some(span) = span else { return plain(source.name().to_owned()) };
    let (name, at, line) =
        (printable(source.part_name(span.start)), source.position(span.start), source.line(span.start));
    if line.len() > LONGEST_LINE || at.line > LAST_LINE {
        return plain(format!("{name}:{}:{}", at.line, at.column));
    }
    // Ariadne gets this line after empty ones, so that its idea of a line end cannot differ from ours.
    let text = "\n".repeat(at.line - 1) + &printable(source.text(Span { start: line.start, end: line.end })) + " ";
    let width = source.text(Span { start: span.start, end: span.end.min(line.end) }).chars().count().max(1);
    let start = at.line - 1 + at.column - 1;
    let place = (&name, start..start + width);
    let report = Report::build(ReportKind::Custom(&title, colour), place.clone())
        .with_config(Config::new().with_index_type(IndexType::Char))
        .with_message(&message)
        .with_label(Label::new(place).with_color(colour).with_message(hint.unwrap_or("here")));
    let mut rendered = Vec::new();
    match report.finish().write((&name, ariadne::Source::from(text)), &mut rendered) {
        Ok(()) => String::from_utf8_lossy(&rendered).into_owned(),
        Err(_) => plain(format!("{name}:{}:{}", at.line, at.column)),
    }
}
