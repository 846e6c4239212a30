//! Processes, values and numbers as people read them, and text made safe for each format.

use std::ops::Range;
use std::time::Duration;

use caloris_language::interpret::{ProcessId, State, Value};
use caloris_language::model::{ArgumentId, Event, EventId, LocationId, Model, RoleId, VarId};
use itertools::Itertools;

pub use caloris_syntax::english::counted;

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds if seconds >= 1.0 => format!("{seconds:.1} s"),
        seconds if seconds >= 0.01 => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.1} ms", seconds * 1e3),
    }
}

pub fn crowd(model: &Model, members: &Range<ProcessId>) -> String {
    match members.end - members.start {
        1 => model.process_name(members.start),
        _ => format!("{}–{}", model.process_name(members.start), model.process_name(members.end - 1)),
    }
}

/// The processes of these crowds. With several roles, ordinary ones follow their role's name.
pub fn who(model: &Model, state: &State, crowds: &[usize]) -> String {
    let role = |crowd: &usize| model.locations[state.crowds[*crowd].local.location].role;
    let named = |id: RoleId| {
        let members = state.set_of(crowds.iter().copied().filter(|crowd| role(crowd) == id)).show(model);
        if model.roles.len() == 1 || model.roles[id].is_single {
            members
        } else {
            format!("{} {members}", model.roles[id].name)
        }
    };
    crowds.iter().sorted().map(role).unique().map(named).join(", ")
}

/// Whether a location says no more than its role's name, which its processes are already shown with.
pub fn is_implied(model: &Model, at: LocationId) -> bool {
    let role = model.role_at(at);
    (role.is_single || model.roles.len() > 1) && role.locations.len() == 1 && role.name == model.locations[at].name
}

/// Where a process is and what it holds, such as `in Idle, token = 0`.
pub fn placed(model: &Model, at: LocationId, joint: &str, values: &str) -> String {
    match values {
        "" => format!("in {}", model.locations[at].name),
        _ if is_implied(model, at) => format!("with {values}"),
        _ => format!("in {}{joint}{values}", model.locations[at].name),
    }
}

pub fn held(model: &Model, variable: VarId, value: &Value) -> String {
    value.show(model, Some(model.variables[variable].ty))
}

/// As it is sent, such as `put[3, P1]`.
pub fn event_text(model: &Model, event: EventId, values: &[Value]) -> String {
    let Event { name, fields, .. } = &model.events[event];
    let shown =
        fields.iter().zip(values).map(|(&field, value)| value.show(model, Some(model.arguments[field].ty))).join(", ");
    if values.is_empty() { name.clone() } else { format!("{name}[{shown}]") }
}

/// Such as `ballot = 2`. The payload of an event that names no field stands alone.
pub fn named_fields(model: &Model, event: EventId, values: &[Value]) -> Vec<String> {
    let Event { name, fields, .. } = &model.events[event];
    let named = |(&id, value): (&ArgumentId, &Value)| {
        let (field, shown) = (&model.arguments[id], value.show(model, Some(model.arguments[id].ty)));
        if field.title == *name { shown } else { format!("{} = {shown}", field.name) }
    };
    fields.iter().zip(values).map(named).collect()
}

/// Such as `put[key = 3, owner = P1]`.
pub fn event_with_names(model: &Model, event: EventId, values: &[Value]) -> String {
    let name = &model.events[event].name;
    if values.is_empty() { name.clone() } else { format!("{name}[{}]", named_fields(model, event, values).join(", ")) }
}

/// Such as `a, b and c`.
pub fn listed(parts: &[String]) -> String {
    match parts {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => parts.concat(),
    }
}

/// Text that cannot steer a terminal.
pub fn printable(text: &str) -> String {
    let steers = |c: char| {
        (c.is_control() && c != '\t' && c != '\n') || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars().map(|c| if steers(c) { '\u{fffd}' } else { c }).collect()
}

pub fn markup(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A quoted string of the dot language. Graphviz reads entities even there.
pub fn dot(text: &str) -> String {
    let escaped = printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    format!("\"{}\"", escaped.replace('&', "&amp;"))
}
