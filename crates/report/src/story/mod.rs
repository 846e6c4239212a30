//! A run, told step by step: who did what, with which value, and only what changed.

mod arrows;
mod changes;
mod ending;
mod headline;
mod lapses;
mod mail;

pub use changes::changes;
pub use ending::{ending, refusal};
pub use headline::{decided, headline, headline_with};
pub use lapses::{hints, unfair};
pub use mail::{Mail, Origin};

use arrows::Gutter;
use caloris_language::interpret::{Local, Message, State, Step, Trace, Value};
use caloris_language::model::{Holder, Model, VarId};
use itertools::Itertools;

use crate::words::{self, counted, held, who};

/// Such as `3 processes in 5 steps`.
pub fn extent(model: &Model, processes: u64, steps: u128) -> String {
    format!("{} in {}", population(model, processes), counted(steps, "step"))
}

/// Such as `Server and 2 processes`.
pub fn population(model: &Model, processes: u64) -> String {
    let singles = model.singles.iter().map(|&role| model.roles[role].name.clone());
    words::listed(&singles.chain((processes > 0).then(|| counted(processes, "process"))).collect_vec())
}

pub fn extent_of(model: &Model, trace: &Trace) -> String {
    let tail = match trace.repeats_from().map(|first| trace.steps().len() - first) {
        None => String::new(),
        Some(0) => " and then none".to_owned(),
        Some(1) => ", of which the last repeats for ever".to_owned(),
        Some(count) => format!(", of which the last {count} repeat for ever"),
    };
    extent(model, trace.processes(), trace.length()) + &tail
}

/// `winS` and `loseS` are left out, since the step's headline gives them.
fn is_told(model: &Model, variable: VarId) -> bool {
    !matches!(model.variables[variable].holder, Holder::Partition(_))
}

fn changed_values(model: &Model, before: &[Value], after: &[Value]) -> Vec<String> {
    let changed = model
        .variables
        .indices()
        .zip(before.iter().zip(after))
        .filter(|(id, (old, new))| old != new && is_told(model, *id));
    changed.flat_map(|(id, pair)| changes(model, &model.variables[id].name, pair, model.variables[id].ty)).collect()
}

fn change(model: &Model, before: &Local, after: &Local) -> Vec<String> {
    let name = |local: &Local| &model.locations[local.location].name;
    let moved = (before.location != after.location).then(|| format!("{} → {}", name(before), name(after)));
    moved.into_iter().chain(changed_values(model, &before.values.raw, &after.values.raw)).collect()
}

/// Joins the crowds of which the same is told: their names, and what that is.
fn grouped(model: &Model, state: &State, told: impl Iterator<Item = (usize, String)>) -> Vec<(String, String)> {
    let groups = told.map(|(crowd, told)| (told, crowd)).into_group_map();
    groups
        .into_iter()
        .sorted_by_key(|group| group.1[0])
        .map(|(told, crowds)| (who(model, state, &crowds), told))
        .collect()
}

/// The lines that tell an initial state.
pub fn start(model: &Model, state: &State) -> Vec<String> {
    state_lines(model, state, "start:")
}

/// The lines of one step from a state that need not be initial, and so may have messages in flight.
pub fn supposed(model: &Model, trace: &Trace) -> Vec<String> {
    let state = trace.state(0);
    let messages =
        state.in_flight(model).map(|(own, &copies)| format!("{:6} {}", "", ending::in_flight(model, own, copies)));
    let steps = trace.steps().flat_map(|step| Paragraph::new(model, state, step, None).lines(1, 1));
    state_lines(model, state, "from:").into_iter().chain(messages).chain(steps).collect()
}

fn state_lines(model: &Model, state: &State, label: &str) -> Vec<String> {
    let binding = |id: VarId, value: &Value| format!("{} = {}", model.variables[id].name, held(model, id, value));
    let describe = |local: &Local| {
        let own = model.role_at(local.location).variables.iter().filter(|own| is_told(model, own.0));
        let values = own.map(|own| binding(own.0, &local.values[own.0])).join(", ");
        words::placed(model, local.location, ", ", &values)
    };
    let processes = grouped(model, state, state.crowds.iter().map(|crowd| describe(&crowd.local)).enumerate());
    let shared = state.shared.iter_enumerated().map(|(id, value)| binding(id, value)).join(", ");
    let parameters =
        model.parameters.iter().zip(&state.parameters).map(|(name, value)| format!("{name} = {value}")).join(", ");
    let common =
        [("shared".to_owned(), shared), ("with".to_owned(), parameters)].into_iter().filter(|own| !own.1.is_empty());
    let lines = processes.into_iter().chain(common).enumerate();
    lines.map(|(index, (who, told))| format!("{:6} {who} {told}", if index == 0 { label } else { "" })).collect()
}

/// One step in words, before it has its number.
pub struct Paragraph {
    headline: String,
    /// Who changed, and how.
    changes: Vec<(String, String)>,
    /// The last of `changes` are sends, of these messages.
    sends: Vec<Vec<Message>>,
}

impl Paragraph {
    pub fn new(model: &Model, before: &State, step: &Step, origin: Option<Origin>) -> Self {
        let after = &step.after;
        let told = step.parts.iter().enumerate().map(|(index, part)| {
            let mut told = change(model, before.local(after.crowds[part.crowd].members.start), &part.outcome.local);
            let outputs = part.outcome.outputs.iter();
            told.extend(outputs.map(|sent| {
                format!("sends {} to the environment", words::event_text(model, sent.event, &sent.values))
            }));
            (told.join(", "), index)
        });
        let groups =
            told.filter(|own| !own.0.is_empty()).into_group_map().into_iter().sorted_by_key(|group| group.1[0]);
        let names = |parts: Vec<usize>| {
            who(model, after, &parts.into_iter().map(|index| step.parts[index].crowd).collect_vec())
        };
        let mut changes = groups.map(|(told, parts)| (names(parts), told)).collect_vec();
        let shared = changed_values(model, &before.shared.raw, &after.shared.raw);
        changes.extend((!shared.is_empty()).then(|| ("shared".to_owned(), shared.join(", "))));
        let mut sends = Vec::new();
        for part in &step.parts {
            for messages in part
                .outcome
                .posted
                .chunk_by(|a, b| (a.event, &a.values) == (b.event, &b.values) && a.receiver < b.receiver)
            {
                let receivers =
                    caloris_language::interpret::IdSet::of(messages.iter().map(|message| message.receiver)).show(model);
                let message = words::event_text(model, messages[0].event, &messages[0].values);
                changes.push((who(model, after, &[part.crowd]), format!("sends {message} to {receivers}")));
                sends.push(messages.to_vec());
            }
        }
        let origin = origin.map_or(String::new(), |origin| format!(" ({origin})"));
        Self { headline: headline(model, step) + &origin, changes, sends }
    }

    /// Its lines, with a long one counted as several.
    pub fn weight(&self) -> usize {
        1 + self.headline.len() / 100
            + self.changes.iter().map(|(who, told)| 1 + (who.len() + told.len()) / 100).sum::<usize>()
    }

    /// Numbers are padded to `digits`.
    pub fn lines(&self, number: usize, digits: usize) -> Vec<String> {
        let width = self.changes.iter().map(|change| change.0.chars().count()).max().unwrap_or(0);
        let changes = self.changes.iter().map(|(who, told)| format!("{:digits$}    {who:width$}  {told}", ""));
        [format!("{number:digits$}. {}", self.headline)].into_iter().chain(changes).collect()
    }
}

/// The lines of a run, without indentation.
pub fn story<'a>(model: &'a Model, trace: &'a Trace) -> impl Iterator<Item = String> + 'a {
    let (mut mail, digits) = (Mail::default(), trace.steps().len().to_string().len());
    let origins = (1..).zip(trace.steps()).map(|(number, step)| mail.follow(model, number, step)).collect_vec();
    let mut gutter = Gutter::new(trace, &origins);
    let opening = start(model, trace.state(0)).into_iter().map(|line| gutter.plain() + &line).collect_vec();
    let steps = (1..).zip(trace.steps()).flat_map(move |(number, step)| {
        let paragraph = Paragraph::new(model, trace.state(number - 1), step, origins[number - 1]);
        let mark = (trace.repeats_from() == Some(number - 1))
            .then(|| gutter.plain() + "── the steps from here on repeat for ever ──");
        let first_send = 1 + paragraph.changes.len() - paragraph.sends.len();
        let drawn = |(index, line): (usize, String)| match index.checked_sub(first_send) {
            Some(send) => gutter.sending(number, &paragraph.sends[send]) + &line,
            None if index == 0 => gutter.taking(number) + &line,
            None => gutter.plain() + &line,
        };
        mark.into_iter().chain(paragraph.lines(number, digits).into_iter().enumerate().map(drawn)).collect_vec()
    });
    let idles =
        (trace.repeats_from() == Some(trace.steps().len())).then(|| "── from here on nothing happens ──".to_owned());
    opening.into_iter().chain(steps).chain(idles)
}
