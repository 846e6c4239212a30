//! One sentence on what happens in a step.

use caloris_language::interpret::{Action, Step, Value};
use caloris_language::model::{AgreementId, EventId, Model};
use itertools::Itertools;

use crate::words::{event_text, who};

/// An action's name as a verb, where it reads as one and stays whole: `grants`, but `does send_req`.
fn as_verb(name: &str, is_plural: bool) -> String {
    let ends_in = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let is_word = name.len() > 1 && name.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_stem = !ends_in(&["ed", "ing", "y", "s", "out"]) || ends_in(&["ay", "ey", "oy", "ss", "ping", "eed"]);
    match (is_word && is_stem, is_plural) {
        (false, false) => format!("does {name}"),
        (false, true) => format!("do {name}"),
        (true, true) => name.to_owned(),
        (true, false) if ends_in(&["s", "x", "z", "ch", "sh", "o"]) => format!("{name}es"),
        (true, false) => format!("{name}s"),
    }
}

pub fn decided(model: &Model, agreement: AgreementId, values: &[Value]) -> String {
    values.iter().map(|value| value.show(model, model.decided_type(agreement))).join(", ")
}

pub fn headline(model: &Model, step: &Step) -> String {
    headline_with(model, step, event_text)
}

/// `spell` writes an event with its values.
pub fn headline_with(model: &Model, step: &Step, spell: fn(&Model, EventId, &[Value]) -> String) -> String {
    let who = |crowds: &[usize]| who(model, &step.after, crowds);
    let is_plural = |crowds: &[usize]| step.after.set_of(crowds.iter().copied()).size() != 1;
    let verb = |crowds: &[usize], verb: &str| format!("{} {}", who(crowds), as_verb(verb, is_plural(crowds)));
    let handler = step.parts.first().and_then(|part| part.outcome.handler);
    let chosen = |arguments: &[Value]| {
        let parameters = handler.iter().flat_map(|&id| &model.handlers[id].parameters).map(|&id| &model.arguments[id]);
        let bound = parameters
            .zip(arguments)
            .map(|(own, value)| format!("{} = {}", own.name, value.show(model, Some(own.ty))))
            .join(", ");
        if bound.is_empty() { bound } else { format!(" with {bound}") }
    };
    let sends = |sender: usize, arguments: &[Value], how: &str| match step.name(model) {
        Some(name) => {
            format!("{}{}, and {}", verb(&[sender], name), chosen(arguments), as_verb(how, is_plural(&[sender])))
        }
        None if arguments.is_empty() => verb(&[sender], how),
        None => format!("{},{}, {}", who(&[sender]), chosen(arguments), as_verb(how, is_plural(&[sender]))),
    };
    let sent = step.action.event().map_or(String::new(), |(event, values)| spell(model, event, values));
    let sentence = match &step.action {
        Action::Internal { process, arguments } => match step.name(model) {
            Some(name) => verb(&[*process], name) + &chosen(arguments),
            None => format!(
                "{} `on _` at line {}{}",
                verb(&[*process], "take"),
                handler.map_or(0, |id| model.handler_line(id)),
                chosen(arguments)
            ),
        },
        Action::Input { process, .. } => format!("the environment sends {sent} to {}", who(&[*process])),
        Action::Rendezvous { sender, arguments, receiver, relay, .. } => {
            let relay = relay.map_or(String::new(), |relay| format!(", by way of each of {}", who(&[relay])));
            format!("{} {sent} to {}{relay}", sends(*sender, arguments, "send"), who(&[*receiver]))
        }
        Action::Broadcast { sender, arguments, .. } => format!("{} {sent}", sends(*sender, arguments, "broadcast")),
        Action::EnvBroadcast { .. } => format!("the environment broadcasts {sent}"),
        Action::Delivery(message) => format!(
            "{} {sent} from {}",
            verb(&[step.after.crowd_of(message.receiver)], "receive"),
            model.process_name(message.sender)
        ),
        Action::Partition { agreement, winners, losers } => {
            let losers = if losers.is_empty() { String::new() } else { format!("; {}", verb(losers, "lose")) };
            format!("partition<{}>: {}{losers}", model.agreements[*agreement].name, verb(winners, "win"))
        }
        Action::Consensus { agreement, group, decided: values } => {
            format!(
                "consensus<{}>: {} {}",
                model.agreements[*agreement].name,
                verb(group, "decide"),
                decided(model, *agreement, values)
            )
        }
    };
    if step.times == 1 { sentence } else { format!("{sentence} ({} times)", step.times) }
}
