//! The warnings that the text alone shows.

use std::collections::BTreeSet;

use caloris_language::model::{EventId, Expr, ExprKind, FaultKind, Handler, Model, Oddity, Symbol, Trigger, VarId};
use caloris_language::remote::absent;
use caloris_syntax::Span;
use caloris_syntax::tree::Misleading;
use itertools::Itertools;

use crate::{Warning, WarningCode};

pub fn in_text(model: &Model) -> Vec<Warning> {
    let odd = |&(oddity, span)| match oddity {
        Oddity::Misleading(own) => misleading(model, own, span),
        Oddity::UnreachableCode(at) => {
            let message = "this never runs, since a `goto` before it ends the handler".to_owned();
            Warning::new(WarningCode::UnreachableCode, &model.locations[at].name, span, message)
        }
    };
    let absent =
        model.expressions().flat_map(|expr| absent(model, expr)).map(|(id, own)| absent_variable(model, id, own));
    let mut warnings = model
        .oddities
        .iter()
        .map(odd)
        .chain(no_property(model))
        .chain(crate::liveness::first_state_only(model))
        .chain(absent)
        .chain(idle_messages(model))
        .collect_vec();
    warnings.sort_by_key(|warning| (warning.code, warning.span));
    warnings.dedup_by(|a, b| (a.code, &a.subject) == (b.code, &b.subject) && a.span == b.span);
    warnings
}

fn misleading(model: &Model, kind: Misleading, span: Span) -> Warning {
    let (source, layout) =
        (&model.source, |message| Warning::new(WarningCode::MisleadingLayout, &model.name, span, message));
    let bracketed = |part: Span| format!("({})", source.text(part));
    match kind {
        Misleading::NestedComment { outer } => {
            let line = source.line_number(outer.start);
            let message = format!(
                "this `/*` is inside the comment from line {line}, which hides all between them; is a `*/` missing?"
            );
            Warning::new(WarningCode::NestedComment, &model.name, span, message)
        }
        Misleading::SwallowedLine { meant } => {
            let (word, line) = (
                if source.starts_with(meant.start, "forall") { "forall" } else { "exists" },
                source.line_number(meant.start),
            );
            let deeper = (source.visual_column(meant.start) + 2).saturating_sub(source.visual_column(span.start));
            layout(format!("this line is laid out as an equal of the `{word}` on line {line}, but is inside it; put brackets round the `{word}`, or indent this line deeper"))
                .with_fix(format!("End the `{word}` before this line"), meant, bracketed(meant))
                .with_fix(format!("Indent this line, which is inside the `{word}`"), Span::at(span.start), " ".repeat(deeper))
        }
        Misleading::ShortEnvBlock { env, covered, lines } => {
            let margin = " ".repeat(source.indentation(env.start) + 2);
            let indented =
                source.text(lines).split('\n').map(|line| format!("{margin}{}", line.trim_start())).join("\n");
            let message = format!(
                "the `env` on line {} covers only `{}`, and not this event; indent the events that it should cover",
                source.line_number(env.start),
                source.text(covered)
            );
            layout(message).with_fix("Indent the events under `env`", lines, indented)
        }
        Misleading::TwoEnds { early, body } => {
            let reading = match model.is_first_version {
                true => {
                    "the `forall` ends before this, but would reach past it if the model used anything that the first version of the language lacks"
                }
                false => {
                    "the `forall` reaches past this, but would end before it in a model of the language's first version"
                }
            };
            let warning = Warning::new(
                WarningCode::AmbiguousForall,
                &model.name,
                span,
                format!("{reading}; put brackets round the `forall` or round its body"),
            );
            let mut warning = warning.with_fix("End the `forall` here", early, bracketed(early)).with_fix(
                "Let the `forall` reach past this",
                body,
                bracketed(body),
            );
            warning.fixes.rotate_left(usize::from(!model.is_first_version));
            warning
        }
    }
}

fn declaration(model: &Model, wanted: impl Fn(Symbol) -> bool) -> Span {
    model.references.iter().find(|own| own.is_declaration && wanted(own.symbol)).map(|own| own.span).unwrap_or_default()
}

fn no_property(model: &Model) -> Option<Warning> {
    let message =
        "only in_range was checked: the model has no `safety` line and no `assert`, and no --safety was given";
    let warning = || {
        Warning::new(
            WarningCode::NoProperty,
            &model.name,
            declaration(model, |own| matches!(own, Symbol::Role(_))),
            message.to_owned(),
        )
    };
    model.properties.iter().all(|property| property.fault() == Some(FaultKind::Range)).then(warning)
}

fn absent_variable(model: &Model, process: &Expr, variable: VarId) -> Warning {
    let (name, written) = (&model.variables[variable].name, model.source.text(process.span));
    let holders = model.roles.iter().filter(|role| role.has(variable)).collect_vec();
    let is_named = model.source.starts_with(process.span.end, ".");
    let nobody = match process.kind {
        ExprKind::Single(_) => format!("{written} has no `{name}`"),
        _ if is_named => format!("no process that `{written}` can be has `{name}`"),
        _ => format!("no process in these places has `{name}`"),
    };
    let owners = if holders.is_empty() {
        String::new()
    } else {
        format!("; it belongs to {}", holders.iter().map(|role| &role.name).join(" and "))
    };
    let warning = Warning::new(
        WarningCode::AbsentVariable,
        name,
        process.span,
        format!("{nobody}, so this always reads its plain start{owners}"),
    );
    match holders[..] {
        [role] if role.is_single && is_named => {
            warning.with_fix(format!("Change to `{}.{name}`", role.name), process.span, role.name.clone())
        }
        _ => warning,
    }
}

/// The events between processes that nothing sends, or nothing receives.
fn idle_messages(model: &Model) -> Vec<Warning> {
    let sent: BTreeSet<EventId> = model.handlers.iter().flat_map(Handler::sends).collect();
    let received: BTreeSet<&Trigger> = model.roles.iter().flat_map(|role| &role.triggers).collect();
    let warning = |id: EventId| {
        let name = &model.events[id].name;
        let (code, message) = match (sent.contains(&id), received.contains(&Trigger::Receive(id))) {
            (true, true) => return None,
            (true, false) => (WarningCode::UnreceivedMessage, format!("nothing receives `{name}`")),
            (false, true) => {
                (WarningCode::UnsentMessage, format!("nothing sends `{name}`, so no handler of it ever runs"))
            }
            (false, false) => (WarningCode::UnsentMessage, format!("nothing sends or receives `{name}`")),
        };
        Some(Warning::new(code, name, declaration(model, |own| own == Symbol::Event(id)), message))
    };
    model.events.indices().filter(|&id| !model.events[id].kind.is_from_environment()).filter_map(warning).collect()
}
