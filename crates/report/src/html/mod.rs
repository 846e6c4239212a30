//! Runs as one self-contained page. The page's script puts all of the model's text in as text nodes.

mod edits;

use caloris_language::interpret::Trace;
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

use caloris_language::interpret::{Action, Breach, Message, ProcessId, State, Step, Value};
use caloris_language::model::{EventId, HandlerId, Model, PropertyId, VarId};
use caloris_syntax::Span;
use itertools::Itertools;
use serde_json::{Value as Json, json};

use crate::json::{action_kind, merged, role};
use crate::story::{self, Mail, Paragraph, decided, ending, extent, headline_with};
use crate::words::{self, event_with_names, markup, named_fields};
use edits::Edits;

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
            "names": writer.lanes.iter().map(|lane| words::crowd(model, lane)).collect::<Json>(),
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
        json!({
        "rows": self.lanes.iter().map(row).collect::<Json>(),
        "common": shared.chain(state.parameters.iter().map(u64::to_string)).collect::<Json>(),
        })
    }

    fn payload(&self, event: EventId, values: &[Value]) -> Json {
        json!({"name": self.model.events[event].name, "fields": named_fields(self.model, event, values)})
    }

    /// A message to several receivers is one send.
    fn sends(&self, posted: &[Message]) -> Json {
        let send = |all: &[Message]| {
            let to = all.iter().map(|own| self.lane(own.receiver)).collect_vec();
            let once = self.model.events[all[0].event].kind.is_once();
            merged(self.payload(all[0].event, &all[0].values), json!({"to": to, "once": once}))
        };
        posted
            .chunk_by(|a, b| (a.event, &a.values) == (b.event, &b.values) && a.receiver < b.receiver)
            .map(send)
            .collect()
    }

    fn label(&self, step: &Step) -> Json {
        let (model, name) = (self.model, action_kind(self.model, &step.action).1);
        let (name, fields) = match (&step.action, step.action.event()) {
            (_, Some((event, values))) => (model.events[event].name.clone(), named_fields(model, event, values)),
            (Action::Consensus { agreement, decided: values, .. }, _) => {
                (format!("{} = {}", name.unwrap_or_default(), decided(model, *agreement, values)), Vec::new())
            }
            _ => (name.or(step.name(model)).unwrap_or("on _").to_owned(), Vec::new()),
        };
        json!({"name": if step.times == 1 { name } else { format!("{} × {name}", step.times) }, "fields": fields})
    }

    pub fn step(&mut self, out: &mut dyn Write, before: &State, step: &Step) -> io::Result<()> {
        self.steps += 1;
        let (model, origin) = (self.model, self.mail.follow(self.model, self.steps, step));
        if self.plain.len() < PLAIN_LINES {
            self.plain.extend(Paragraph::new(model, before, step, origin).lines(self.steps, 1));
        }
        self.used.extend(step.parts.iter().filter_map(|part| part.outcome.handler));
        let (mut parts, mut edits) = (Vec::new(), Edits::default());
        for part in &step.parts {
            let (members, outcome) = (&step.after.crowds[part.crowd].members, &part.outcome);
            let outputs: Json = outcome.outputs.iter().map(|sent| self.payload(sent.event, &sent.values)).collect();
            let (role, handler) = (role(&step.action, part.crowd), outcome.handler.map(HandlerId::index));
            let sends = self.sends(&outcome.posted);
            for lane in self.lane(members.start)..=self.lane(members.end - 1) {
                parts.push(json!({"lane": lane, "role": role, "handler": handler, "outputs": outputs, "sends": sends}));
                edits.process(model, lane, before.local(members.start), step.after.local(members.start));
            }
        }
        edits.shared(model, &before.shared.raw, &step.after.shared.raw);
        let taken = if let Action::Delivery(message) = &step.action { Some(message) } else { None };
        let source = origin.zip(taken).map(|(own, message)| {
            let once = model.events[message.event].kind.is_once();
            json!({"step": own.sent, "lane": self.lane(message.sender), "repeats": own.taken.is_some(), "once": once})
        });
        let entry = json!({
            "kind": action_kind(model, &step.action).0,
            "label": self.label(step),
            "text": headline_with(model, step, event_with_names) + &origin.map_or(String::new(), |origin| format!(" ({origin})")),
            "origin": source,
            "parts": parts,
            "edits": edits.splices,
            "changes": edits.told,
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
