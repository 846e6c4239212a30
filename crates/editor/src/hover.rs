//! What there is to say about a name: its declaration, its comment, and what the analysis knows of it.

use crate::markdown;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    AgreementKind, ArgumentId, EventId, EventKind, Handler, Model, Start, Symbol, Trigger, Type, VarId,
};
use caloris_report::{counted, printable};
use caloris_syntax::{Span, token};
use itertools::Itertools;
use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use crate::document::Document;
use crate::draft::Draft;
use crate::verdicts::Label;

/// A longer list ends in `…`.
const MOST_LISTED: usize = 20;

pub fn hover(document: &Document, offset: usize, labels: &[Label], as_markdown: bool) -> Option<Hover> {
    let draft = document.draft();
    let names = draft.name_at(offset);
    let span = names.first()?.span;
    let code = names.iter().take(MOST_LISTED).map(|name| declaration(draft, name.symbol, span)).unique().join("\n");
    let comment = draft.declarations(names[0].symbol).next().and_then(|declared| comment(draft, declared));
    let verdict = labels.iter().filter(|label| label.span == span).flat_map(|label| label.detail.lines());
    let notes = comment.into_iter().chain(facts(draft, names[0].symbol)).chain(verdict.map(str::to_owned));
    let mut notes = notes.map(|note| printable(&note));
    let (kind, value) = match as_markdown {
        true => (
            MarkupKind::Markdown,
            format!("```mcy\n{code}\n```\n\n{}", notes.map(|note| markdown::paragraph(&note)).join("\n\n")),
        ),
        false => (MarkupKind::PlainText, format!("{code}\n\n{}", notes.join("\n"))),
    };
    let contents = HoverContents::Markup(MarkupContent { kind, value: value.trim_end().to_owned() });
    Some(Hover { contents, range: Some(document.range(span)) })
}

fn listed(parts: impl Iterator<Item = String>) -> String {
    let parts = parts.unique().take(MOST_LISTED + 1).enumerate();
    parts.map(|(index, part)| if index < MOST_LISTED { part } else { "…".to_owned() }).join(", ")
}

/// The `//` comment beside a declaration, or else those right above it.
fn comment(draft: &Draft, declared: Span) -> Option<String> {
    let source = &draft.model().source;
    let line = source.line(declared.start);
    let rest = token::tokens(source, Span { start: declared.end, end: line.end });
    // A comment on a line speaks of the first thing that the line declares.
    if draft.references_in(Span { start: line.start, end: declared.start }).iter().any(|own| own.is_declaration) {
        return None;
    }
    let content = |text: &str| Some(text.trim_start().strip_prefix("//")?.trim().to_owned());
    let above = || {
        let lines = draft.text(Span { start: 0, end: line.start }).lines().rev().map_while(content).collect_vec();
        lines.iter().rev().join(" ")
    };
    let beside = rest.comments.last().and_then(|&span| content(draft.text(span)));
    Some(beside.unwrap_or_else(above).trim().to_owned()).filter(|text| !text.is_empty())
}

fn typed(model: &Model, id: ArgumentId) -> String {
    format!("{} {}", model.arguments[id].ty.name(model), model.arguments[id].name)
}

/// As it could be written. `name` is a mention of it.
pub fn declaration(draft: &Draft, symbol: Symbol, name: Span) -> String {
    let (model, name) = (draft.model(), draft.text(name));
    match symbol {
        Symbol::System => format!("system {name}"),
        Symbol::Action(_) => format!("on {name}"),
        Symbol::Role(id) => format!("{}process {name}", if model.roles[id].is_single { "single " } else { "" }),
        Symbol::Variable(id) => {
            format!("{}{} {name}", if model.is_shared(id) { "shared " } else { "" }, model.variables[id].ty.name(model))
        }
        Symbol::Constant(index) => format!("const {name} = {}", model.constants[index].1),
        Symbol::Enum(id) | Symbol::EnumValue(id, _) => {
            format!("enum {} {{ {} }}", model.enums[id].name, listed(model.enums[id].values.iter().cloned()))
        }
        Symbol::Parameter(_) => format!("param {name}"),
        Symbol::Event(id) => {
            let kind = match model.events[id].kind {
                EventKind::Rendezvous => "rz",
                EventKind::Broadcast => "br",
                EventKind::Input => "env rz",
                EventKind::EnvBroadcast => "env br",
                _ if model.events[id].is_fifo => "fifo msg",
                EventKind::Message { once: false } => "msg",
                EventKind::Message { once: true } => "once msg",
            };
            match model.events[id].fields[..] {
                [] => format!("{kind} {name}"),
                [only] if model.arguments[only].title == name => {
                    format!("{kind} {name} : {}", model.arguments[only].ty.name(model))
                }
                ref fields => format!("{kind} {name}({})", fields.iter().map(|&field| typed(model, field)).join(", ")),
            }
        }
        Symbol::Argument(id) => typed(model, id),
        Symbol::Agreement(id) => match model.agreements[id].kind {
            AgreementKind::Partition { .. } => format!("partition<{name}>"),
            AgreementKind::Consensus { .. } => format!("consensus<{name}>"),
        },
        Symbol::Location(id) => {
            let initial = if model.role_at(id).initial == id { "initial " } else { "" };
            format!("{initial}location {}", model.location_title(id))
        }
        // A definition's parameter can have another type at each use.
        Symbol::Binder(start) => format!(
            "{} {name}",
            model.binders.get(&start).map_or("id".to_owned(), |types| listed(types.iter().cloned()))
        ),
        Symbol::Property(_) => format!(
            "{} {name}",
            model.properties.iter().find(|own| own.name == name).map_or("safety", |own| own.kind())
        ),
        Symbol::Record(id) => {
            let fields = model.records[id]
                .fields
                .iter()
                .map(|(field, part)| format!("{} {field}", model.type_of(*part).name(model)));
            format!("record {name} {{ {} }}", listed(fields))
        }
        Symbol::Field(id) => format!("{} {name}", model.parts[id].ty.name(model)),
        Symbol::Definition(index) => match &model.definitions[index] {
            own if own.uses.is_empty() => model.source.condition_text(own.head),
            own => own.uses.iter().map(|types| format!("def {name}{types}")).join("\n"),
        },
    }
}

fn facts(draft: &Draft, symbol: Symbol) -> Vec<String> {
    let model = draft.model();
    let sentence = |opening: &str, list: String| (!list.is_empty()).then(|| format!("{opening} {list}."));
    let facts = match symbol {
        Symbol::Role(id) => {
            let names = model.roles[id].locations.iter().map(|&own| model.locations[own].name.clone());
            vec![sentence("Its locations are", listed(names))]
        }
        Symbol::Variable(id) => vec![
            sentence("Starts as", listed(model.starts(id).map(|start| start_text(model, id, start)))),
            domain(draft, Carrier::Var(id)),
            sentence("Written by", handlers(model, |handler| handler.writes().contains(&id))),
        ],
        Symbol::Event(id) => ends(model, id),
        Symbol::Field(id) => vec![domain(draft, Carrier::Part(id))],
        Symbol::Argument(id) => vec![
            model.arguments[id].event.map(|event| format!("A field of {}.", model.events[event].name)),
            domain(draft, Carrier::Argument(id)),
        ],
        Symbol::Agreement(id) => {
            let agreement = &model.agreements[id];
            let noun = if let AgreementKind::Partition { .. } = agreement.kind { "winner" } else { "value" };
            let group = agreement.set.map_or("All", |set| &model.variables[set].name);
            vec![
                draft.program().map(|_| format!("Chooses {} among {group}.", counted(agreement.count, noun))),
                sentence("Joined by", handlers(model, |handler| handler.trigger == Trigger::Agreement(id))),
            ]
        }
        Symbol::Location(id) => {
            let enters =
                |own: &Handler| own.location != id && (0..own.bodies.len()).any(|body| own.targets(body).contains(&id));
            vec![sentence("Entered by", handlers(model, enters))]
        }
        Symbol::Parameter(_) => vec![Some("An integer from 0 to n, fixed for a run.".to_owned())],
        Symbol::System
        | Symbol::Action(_)
        | Symbol::Constant(_)
        | Symbol::Enum(_)
        | Symbol::EnumValue(..)
        | Symbol::Binder(_)
        | Symbol::Record(_)
        | Symbol::Definition(_)
        | Symbol::Property(_) => {
            vec![]
        }
    };
    facts.into_iter().flatten().collect()
}

fn start_text(model: &Model, variable: VarId, start: Start) -> String {
    match (start, model.variables[variable].ty) {
        (Start::Any, _) => "any value".to_owned(),
        (Start::Value(value), ty) => {
            caloris_language::interpret::Value::of_start(model, ty, value).show(model, Some(ty))
        }
    }
}

/// Integers are classified only once the model has no error.
fn domain(draft: &Draft, carrier: Carrier) -> Option<String> {
    let (model, data) = (draft.model(), &draft.program()?.data);
    let Some(domain) = data.domain(carrier) else {
        let is_number = matches!(carrier.ty(model), Some(Type::Int(_)));
        return is_number.then(|| "In no domain: an ordinary number, searched over its whole range.".to_owned());
    };
    let members = listed(domain.names(model).map(str::to_owned));
    Some(match (domain.is_ordered(), listed(domain.constants.iter().map(i128::to_string))) {
        (true, _) => format!("In the ordered domain of {members}: from {} up, with no end.", domain.value(0)),
        (false, constants) if constants.is_empty() => {
            format!("In the scalarset domain of {members}: all values are alike.")
        }
        (false, constants) => format!("In the scalarset domain of {members}: all values but {constants} are alike."),
    })
}

/// Who sends an event, and who receives it.
fn ends(model: &Model, event: EventId) -> Vec<Option<String>> {
    let senders = handlers(model, |handler| handler.sends().contains(&event));
    let receivers = handlers(model, |handler| handler.trigger == Trigger::Receive(event));
    let passive = model.locations.indices().filter(|&id| model.locations[id].passive.contains(&event));
    let passive = listed(passive.map(|id| model.location_title(id)));
    let [senders, receivers] =
        [(&senders, &receivers), (&receivers, &senders)].map(|(own, other)| match own.as_str() {
            "" if model.events[event].kind.is_from_environment() && !other.is_empty() => "the environment",
            "" => "no handler",
            own => own,
        });
    vec![
        Some(format!("Sent by {senders}.")),
        Some(format!("Received by {receivers}.")),
        (!passive.is_empty()).then(|| format!("Passive in {passive}.")),
    ]
}

/// Such as `Idle (line 4)`. A handler for every location goes by its role.
fn handlers(model: &Model, wanted: impl Fn(&Handler) -> bool) -> String {
    let found = model.handlers.iter_enumerated().filter(|own| wanted(own.1)).unique_by(|own| own.1.head.start);
    listed(found.map(|(id, handler)| {
        let role = model.role_at(handler.location);
        let is_everywhere = handler.head < model.locations[role.locations[0]].span;
        let place = if is_everywhere { role.name.clone() } else { model.location_title(handler.location) };
        format!("{place} (line {})", model.handler_line(id))
    }))
}
