//! A run as one self-contained page. The page's script puts all of the model's text in as text nodes.

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::json::{action_kind, role};
use super::story::{ending, extent, headline, message, story};
use super::words::{self, markup};
use crate::interpret::{Action, State, Step, Trace};
use crate::model::{HandlerId, Model};
use crate::syntax::Span;

/// What a run shows, for the head and the foot of its page.
pub struct Caption {
    pub title: String,
    /// What is wrong at the end, if anything.
    pub ending: String,
    /// The crowds of the last state to mark.
    pub culprits: Vec<usize>,
}

impl Caption {
    /// For a run that breaks the property with this index.
    pub fn of_violation(model: &Model, trace: &Trace, property: usize, culprits: Vec<usize>) -> Self {
        let property = &model.properties[property];
        let title = format!("{}: {} is broken by {}", model.name, property.name, extent(trace));
        Self {
            title,
            ending: format!("{} is broken: {}", property.name, ending(model, trace, property, &culprits)),
            culprits,
        }
    }
}

/// The lanes are the crowds of the last state, into which every earlier crowd splits.
fn lanes(last: &State, state: &State, crowd: usize) -> std::ops::RangeInclusive<usize> {
    let members = &state.crowds[crowd].members;
    last.crowd_of(members.start)..=last.crowd_of(members.end - 1)
}

fn state(model: &Model, last: &State, state: &State) -> Json {
    let row = |lane: &crate::interpret::Crowd| {
        let local = state.local(lane.members.start);
        [model.locations[local.location].name.clone()]
            .into_iter()
            .chain(local.values.iter().map(words::value))
            .collect::<Json>()
    };
    last.crowds.iter().map(row).collect()
}

fn step(model: &Model, last: &State, step: &Step) -> Json {
    let (kind, name) = action_kind(model, &step.action);
    let label = match &step.action {
        Action::Message { event, payload, .. } => message(model, *event, payload.as_ref()),
        Action::Consensus { decided, .. } => {
            format!("{} = {}", name.unwrap_or_default(), decided.iter().map(words::value).join(", "))
        }
        _ => name.unwrap_or_default().to_owned(),
    };
    let parts = step.parts.iter().flat_map(|part| {
        let outputs = part.outcome.outputs.iter().map(|sent| message(model, sent.event, sent.payload.as_ref())).join(", ");
        let describe = move |lane| json!({"lane": lane, "role": role(&step.action, part.crowd), "handler": part.outcome.handler, "outputs": outputs});
        lanes(last, &step.after, part.crowd).map(describe)
    });
    let label = if step.times == 1 { label } else { format!("{label} × {}", step.times) };
    json!({"kind": kind, "label": label, "text": headline(model, step), "parts": parts.collect::<Json>(), "state": state(model, last, &step.after)})
}

fn handler(model: &Model, id: HandlerId) -> (String, Json) {
    let (source, handler) = (&model.source, &model.handlers[id]);
    let indent = source.text(Span { start: source.line(handler.span.start).start, end: handler.span.start });
    let text = source.text(handler.span).lines().map(|line| line.strip_prefix(indent).unwrap_or(line)).join("\n");
    (
        id.to_string(),
        json!({"location": model.locations[handler.location].name, "line": model.handler_line(id), "source": text}),
    )
}

pub fn page(model: &Model, trace: &Trace, caption: &Caption) -> String {
    let last = trace.last();
    let used = trace.steps().iter().flat_map(|step| &step.parts).filter_map(|part| part.outcome.handler).unique();
    let data = json!({
        "lanes": last.crowds.iter().map(|crowd| words::crowd(&crowd.members)).collect::<Json>(),
        "columns": std::iter::once("location").chain(model.variables.iter().map(|variable| &*variable.name)).collect::<Json>(),
        "initial": state(model, last, trace.state(0)),
        "steps": trace.steps().iter().map(|own| step(model, last, own)).collect::<Json>(),
        "handlers": used.map(|id| handler(model, id)).collect::<serde_json::Map<_, _>>(),
        "culprits": caption.culprits, "ending": caption.ending,
    });
    format!(
        include_str!("page.html"),
        title = markup(&caption.title),
        story = markup(&story(model, trace).join("\n")),
        // With no `<` in it, the data cannot end its element.
        data = data.to_string().replace('<', "\\u003c"),
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    )
}
