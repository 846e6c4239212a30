//! Runs as one self-contained page. The page's script puts all of the model's text in as text nodes.

use caloris_language::interpret::Trace;
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

use caloris_language::interpret::{Action, Breach, Message, ProcessId, State, Step};
use caloris_language::model::{HandlerId, Model, PropertyId, VarId};
use caloris_syntax::Span;
use itertools::Itertools;
use serde_json::{Value as Json, json};

use crate::json::{action_kind, role};
use crate::story::{self, Mail, Paragraph, decided, ending, extent, headline};
use crate::words::{self, event_text, markup};

/// Without scripts, a page tells this many lines of each run.
const PLAIN_LINES: usize = 2_000;

/// What a run shows, for the head and the foot of its page.
#[derive(Default)]
pub struct Caption {
    pub title: String,
    /// The name, the text and the kind of the property that it breaks.
    pub property: Option<(String, String, &'static str)>,
    /// What is wrong at the end, if anything.
    pub ending: String,
    /// The crowds of the last state to mark.
    pub culprits: Vec<usize>,
    /// The number of steps before those that repeat for ever.
    pub repeats_from: Option<usize>,
}

impl Caption {
    /// For a run of this length and end.
    pub fn of_violation(
        model: &Model,
        length: u128,
        end: (&State, Option<&Step>),
        property: PropertyId,
        breach: &Breach,
    ) -> Self {
        let property = &model.properties[property];
        let text = property.reading().map(|own| model.source.condition_text(own.span)).unwrap_or_default();
        Self {
            title: format!(
                "{}: {} is broken by {}",
                model.name,
                property.name,
                extent(model, end.0.processes(), length)
            ),
            property: Some((property.name.clone(), text, property.kind())),
            ending: format!("{} is broken: {}", property.name, ending(model, end, property, breach)),
            culprits: breach.culprits.clone(),
            repeats_from: None,
        }
    }

    pub fn of_trace(model: &Model, trace: &Trace, property: PropertyId, breach: &Breach) -> Self {
        let plain = Self::of_violation(model, trace.length(), trace.end(), property, breach);
        Self {
            title: format!(
                "{}: {} is broken by {}",
                model.name,
                model.properties[property].name,
                story::extent_of(model, trace)
            ),
            ending: [plain.ending.clone()].into_iter().chain(story::hints(model, breach)).join("; "),
            repeats_from: trace.repeats_from(),
            ..plain
        }
    }
}

/// With no `<` in it, the data cannot end its element.
fn data(json: &Json) -> String {
    json.to_string().replace('<', "\\u003c")
}

pub fn open_page(out: &mut dyn Write, title: &str) -> io::Result<()> {
    write!(out, include_str!("page.html"), title = markup(title), style = include_str!("page.css"))
}

pub fn close_page(out: &mut dyn Write) -> io::Result<()> {
    write!(out, "<script>\n{}</script>\n</body>\n</html>\n", include_str!("page.js"))
}

/// Writes one run of a page, a step at a time.
pub struct Writer<'a> {
    model: &'a Model,
    /// The crowds of the last state, into which every earlier crowd splits.
    lanes: Vec<Range<ProcessId>>,
    mail: Mail,
    used: BTreeSet<HandlerId>,
    plain: Vec<String>,
    steps: usize,
}

impl<'a> Writer<'a> {
    /// `last` is any state with the crowds of the last one.
    pub fn begin(out: &mut dyn Write, model: &'a Model, initial: &State, last: &State) -> io::Result<Self> {
        let lanes = last.crowds.iter().map(|crowd| crowd.members.clone()).collect();
        let writer = Self {
            model,
            lanes,
            mail: Mail::default(),
            used: BTreeSet::new(),
            plain: story::start(model, initial),
            steps: 0,
        };
        let role = |lane: &Range<ProcessId>| {
            Some(model.role_at(initial.local(lane.start).location))
                .filter(|role| model.roles.len() > 1 && !role.is_single)
        };
        let name =
            |lane| role(lane).map(|role| role.name.clone()).into_iter().chain([words::crowd(model, lane)]).join(" ");
        let names = |is_shared: bool| {
            model
                .variables
                .iter_enumerated()
                .filter(move |own| model.is_shared(own.0) == is_shared)
                .map(|own| own.1.name.as_str())
        };
        let head = json!({
            "lanes": writer.lanes.iter().map(name).collect::<Json>(),
            "columns": std::iter::once("location").chain(names(false)).collect::<Json>(),
            "common": names(true).chain(model.parameters.iter().map(String::as_str)).collect::<Json>(),
            "initial": writer.state(initial),
        });
        write!(out, "<script class=\"run\" type=\"application/json\">[{}", data(&head))?;
        Ok(writer)
    }

    fn lane(&self, id: ProcessId) -> usize {
        self.lanes.partition_point(|lane| lane.end <= id)
    }

    fn state(&self, state: &State) -> Json {
        let model = self.model;
        let row = |lane: &Range<ProcessId>| {
            let local = state.local(lane.start);
            let held =
                |id: VarId| model.role_at(local.location).has(id).then(|| words::held(model, id, &local.values[id]));
            let values = model.variables.indices().filter(|&id| !model.is_shared(id)).map(held);
            let at = Some(local.location).filter(|&at| !words::is_implied(model, at));
            [at.map(|at| model.locations[at].name.clone())].into_iter().chain(values).collect::<Json>()
        };
        let shared = state.shared.iter_enumerated().map(|(id, value)| words::held(model, id, value));
        let message = |(message, &copies): (&Message, &u64)| {
            let [from, to] = [message.sender, message.receiver].map(|id| model.process_name(id));
            format!(
                "{}: {from} → {to}{}",
                event_text(model, message.event, &message.values),
                if copies > 1 { format!(" × {copies}") } else { String::new() }
            )
        };
        json!({
            "rows": self.lanes.iter().map(row).collect::<Json>(),
            "common": shared.chain(state.parameters.iter().map(u64::to_string)).collect::<Json>(),
            "network": state.network.iter().map(message).collect::<Json>(),
        })
    }

    pub fn step(&mut self, out: &mut dyn Write, before: &State, step: &Step) -> io::Result<()> {
        self.steps += 1;
        let (model, origin) = (self.model, self.mail.follow(self.model, self.steps, step));
        if self.plain.len() < PLAIN_LINES {
            self.plain.extend(Paragraph::new(model, before, step, origin).lines(self.steps, 1));
        }
        self.used.extend(step.parts.iter().filter_map(|part| part.outcome.handler));
        let (kind, name) = action_kind(model, &step.action);
        let label = match (&step.action, step.action.event()) {
            (_, Some((event, values))) => event_text(model, event, values),
            (Action::Consensus { agreement, decided: values, .. }, _) => {
                format!("{} = {}", name.unwrap_or_default(), decided(model, *agreement, values))
            }
            _ => name.or(step.name(model)).unwrap_or("on _").to_owned(),
        };
        let label = if step.times == 1 { label } else { format!("{label} × {}", step.times) };
        let parts = step.parts.iter().flat_map(|part| {
            let (members, outcome) = (&step.after.crowds[part.crowd].members, &part.outcome);
            let outputs = outcome.outputs.iter().map(|sent| event_text(model, sent.event, &sent.values)).join(", ");
            let sends = outcome
                .posted
                .iter()
                .map(|message| event_text(model, message.event, &message.values))
                .unique()
                .collect_vec();
            let (role, handler) = (role(&step.action, part.crowd), outcome.handler.map(HandlerId::index));
            (self.lane(members.start)..=self.lane(members.end - 1)).map(
                move |lane| json!({"lane": lane, "role": role, "handler": handler, "outputs": outputs, "sends": sends}),
            )
        });
        let sender = if let Action::Delivery(message) = &step.action { Some(self.lane(message.sender)) } else { None };
        let entry = json!({
            "kind": kind,
            "label": label,
            "text": headline(model, step) + &origin.map_or(String::new(), |origin| format!(" ({origin})")),
            "origin": origin.map(|own| json!({"step": own.sent, "lane": sender, "repeats": own.taken.is_some()})),
            "parts": parts.collect::<Json>(),
            "state": self.state(&step.after),
        });
        write!(out, ",\n{}", data(&entry))
    }

    fn handler(&self, id: HandlerId) -> (String, Json) {
        let (model, source, handler) = (self.model, &self.model.source, &self.model.handlers[id]);
        let text = |span: Span| {
            let indent = source.text(Span { start: source.line(span.start).start, end: span.start });
            source.text(span).lines().map(|line| line.strip_prefix(indent).unwrap_or(line)).join("\n")
        };
        let used = model
            .definitions_in(handler.span)
            .into_iter()
            .map(|own| format!("// line {}\n{}", source.line_number(own.span.start), text(own.span)));
        let text = [text(handler.span)].into_iter().chain(used).join("\n\n");
        (
            id.index().to_string(),
            json!({"location": model.location_title(handler.location), "line": model.handler_line(id), "source": text}),
        )
    }

    pub fn end(&self, out: &mut dyn Write, caption: &Caption) -> io::Result<()> {
        let handlers: serde_json::Map<_, _> = self.used.iter().map(|&id| self.handler(id)).collect();
        let foot = json!({"title": caption.title, "property": caption.property, "ending": caption.ending, "culprits": caption.culprits, "loop": caption.repeats_from, "handlers": handlers});
        let cut = (self.plain.len() >= PLAIN_LINES).then_some("…");
        let plain = [&caption.title]
            .into_iter()
            .chain(&self.plain)
            .map(String::as_str)
            .chain(cut)
            .chain([&*caption.ending])
            .join("\n");
        writeln!(out, ",\n{}]</script>\n<noscript><pre>{}</pre></noscript>", data(&foot), markup(&plain))
    }
}
