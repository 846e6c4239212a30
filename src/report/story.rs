//! A run, told step by step: who did what, with which value, and only what changed.

use itertools::Itertools;

use super::words::{self, counted};
use crate::analysis::property::reads;
use crate::interpret::{Action, IdSet, Local, Refusal, State, Step, Trace, Value};
use crate::model::{EventId, Formula, Model, Property, VarId};

pub fn message(model: &Model, event: EventId, payload: Option<&Value>) -> String {
    let name = &model.events[event].name;
    payload.map_or_else(|| name.clone(), |payload| format!("{name}[{}]", words::value(payload)))
}

fn who(state: &State, crowds: &[usize]) -> String {
    words::processes(&state.set_of(crowds.iter().copied()))
}

/// One sentence on what happens in a step.
pub fn headline(model: &Model, step: &Step) -> String {
    let who = |crowds: &[usize]| who(&step.after, crowds);
    let verb = |crowds: &[usize], verb: &str| {
        format!(
            "{} {verb}{}",
            who(crowds),
            if step.after.set_of(crowds.iter().copied()).size() == 1 { "s" } else { "" }
        )
    };
    let sentence = match &step.action {
        Action::Internal { process } => {
            let line = step.parts[0].outcome.handler.map_or(0, |handler| model.handler_line(handler));
            format!("{} `on _` at line {line}", verb(&[*process], "take"))
        }
        Action::Message { event, payload, sender, receiver, relay } => {
            let (message, action) =
                (message(model, *event, payload.as_ref()), if receiver.is_some() { "send" } else { "broadcast" });
            let from = sender.map_or_else(|| format!("the environment {action}s"), |sender| verb(&[sender], action));
            let to = receiver.map_or(String::new(), |receiver| format!(" to {}", who(&[receiver])));
            format!(
                "{from} {message}{to}{}",
                relay.map_or(String::new(), |relay| format!(", by way of each of {}", who(&[relay])))
            )
        }
        Action::Partition { agreement, winners, losers } => {
            let losers = if losers.is_empty() { String::new() } else { format!("; {}", verb(losers, "lose")) };
            format!("partition<{}>: {}{losers}", model.agreements[*agreement].name, verb(winners, "win"))
        }
        Action::Consensus { agreement, group, decided } => {
            format!(
                "consensus<{}>: {} {}",
                model.agreements[*agreement].name,
                verb(group, "decide"),
                decided.iter().map(words::value).join(", ")
            )
        }
    };
    if step.times == 1 { sentence } else { format!("{sentence} ({} times)", step.times) }
}

/// `winS` and `loseS` are left out, since the step's headline gives them.
fn change(model: &Model, before: &Local, after: &Local) -> Vec<String> {
    let name = |local: &Local| &model.locations[local.location].name;
    let moved = (before.location != after.location).then(|| format!("{} → {}", name(before), name(after)));
    let values = model.variables.iter().zip(before.values.iter().zip(&after.values));
    let changed = values.filter(|(variable, (old, new))| old != new && variable.partition.is_none());
    let changed = changed
        .map(|(variable, (old, new))| format!("{}: {} → {}", variable.name, words::value(old), words::value(new)));
    moved.into_iter().chain(changed).collect()
}

/// The processes to which the same happened, each with what that was.
fn changes(model: &Model, before: &State, step: &Step) -> Vec<(String, String)> {
    let mut groups: Vec<(String, Vec<usize>)> = Vec::new();
    for part in &step.parts {
        let mut told = change(model, before.local(step.after.crowds[part.crowd].members.start), &part.outcome.local);
        let outputs = part.outcome.outputs.iter();
        told.extend(
            outputs
                .map(|sent| format!("sends {} to the environment", message(model, sent.event, sent.payload.as_ref()))),
        );
        let told = told.join(", ");
        match groups.iter_mut().find(|group| group.0 == told) {
            Some(group) => group.1.push(part.crowd),
            None if told.is_empty() => {}
            None => groups.push((told, vec![part.crowd])),
        }
    }
    groups.into_iter().map(|(told, crowds)| (who(&step.after, &crowds), told)).collect()
}

/// The lines of a run, without indentation.
pub fn story(model: &Model, trace: &Trace) -> Vec<String> {
    let declared = model.variables.iter().filter(|variable| variable.partition.is_none());
    let values =
        declared.map(|variable| format!(", {} = {}", variable.name, words::value(&Value::initial(variable)))).join("");
    let everybody = words::processes(&IdSet::new(std::iter::once(0..trace.processes())));
    let mut lines = vec![format!("start: {everybody} in {}{values}", model.locations[model.initial].name)];
    let digits = trace.steps().len().to_string().len();
    for (index, step) in trace.steps().iter().enumerate() {
        lines.push(format!("{:digits$}. {}", index + 1, headline(model, step)));
        let changes = changes(model, trace.state(index), step);
        let width = changes.iter().map(|change| change.0.chars().count()).max().unwrap_or(0);
        lines.extend(changes.into_iter().map(|(who, told)| format!("{:digits$}    {who:width$}  {told}", "")));
    }
    lines
}

/// What is wrong at the end of a run that breaks `property`.
pub fn ending(model: &Model, trace: &Trace, property: &Property, culprits: &[usize]) -> String {
    let state = trace.last();
    let Some(formula) = &property.formula else {
        let Some((crowd, fault)) = trace.steps().last().and_then(Step::fault) else { return String::new() };
        let (verb, name, ty) = match fault.target {
            Ok(variable) => {
                ("stores", format!("in {}", model.variables[variable].name), Some(model.variables[variable].ty))
            }
            Err(event) => ("sends", format!("with {}", model.events[event].name), model.events[event].payload),
        };
        let (value, line) = (words::value(&fault.value), model.source.line_number(fault.span.start));
        return format!(
            "{} {verb} {value} {name} at line {line}, outside {}",
            who(state, &[crowd]),
            ty.iter().join("")
        );
    };
    let agreed = formula
        .atoms()
        .into_iter()
        .filter_map(|atom| if let Formula::Agree(variable, _) = atom { Some(*variable) } else { None });
    let read: Vec<VarId> =
        reads(formula.expressions()).into_iter().map(|read| read.1).chain(agreed).sorted().dedup().collect();
    let describe = |&crowd: &usize| {
        let local = &state.crowds[crowd].local;
        let values = read
            .iter()
            .map(|&id| format!("{} = {}", model.variables[id].name, words::value(&local.values[id])))
            .join(", ");
        format!("in {}{}{values}", model.locations[local.location].name, if values.is_empty() { "" } else { " with " })
    };
    let groups = culprits.iter().map(describe).unique().map(|told| {
        let alike: Vec<usize> = culprits.iter().copied().filter(|crowd| describe(crowd) == told).collect();
        format!("{} {told}", who(state, &alike))
    });
    groups.collect::<Vec<_>>().join("; ")
}

/// Such as `3 processes in 5 steps`.
pub fn extent(trace: &Trace) -> String {
    format!("{} in {}", counted(trace.processes(), "process"), counted(trace.length(), "step"))
}

/// Why a claimed step from `before` to `after` is none.
pub fn refusal(model: &Model, before: &State, after: &State, refusal: &Refusal) -> String {
    let place = |crowd: usize| {
        let members = &after.crowds[crowd].members;
        format!("{} in {}", words::crowd(members), model.locations[before.local(members.start).location].name)
    };
    match *refusal {
        Refusal::Disabled(crowd) => format!("{} has no enabled handler for its part", place(crowd)),
        Refusal::OtherGroup(crowd) => format!("{} holds another set than the group", place(crowd)),
        Refusal::OtherOutcome(crowd) => {
            let claimed = change(model, before.local(after.crowds[crowd].members.start), &after.crowds[crowd].local);
            let claimed = if claimed.is_empty() { String::new() } else { format!(" ({})", claimed.join(", ")) };
            format!("the step does not take {} to the recorded state{claimed}", place(crowd))
        }
        Refusal::Unproposed => "a decided value was not proposed".to_owned(),
        Refusal::Malformed(problem) => problem.to_owned(),
    }
}
