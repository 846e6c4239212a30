//! Processes, values and numbers as people read them, and text made safe for each format.

use std::ops::Range;
use std::time::Duration;

use itertools::Itertools;

use crate::interpret::{IdSet, ProcessId, Value};
pub use crate::syntax::english::counted;

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds if seconds >= 1.0 => format!("{seconds:.1} s"),
        seconds if seconds >= 0.01 => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.1} ms", seconds * 1e3),
    }
}

pub fn crowd(members: &Range<ProcessId>) -> String {
    match members.end - members.start {
        1 => format!("P{}", members.end),
        _ => format!("P{}–P{}", members.start + 1, members.end),
    }
}

pub fn processes(set: &IdSet) -> String {
    let listed = |range: &Range<ProcessId>| match range.end - range.start {
        2 => format!("P{}, P{}", range.start + 1, range.end),
        _ => crowd(range),
    };
    set.ranges().iter().map(listed).join(", ")
}

pub fn value(value: &Value) -> String {
    match value {
        Value::Int(number) => number.to_string(),
        Value::Bool(truth) => truth.to_string(),
        Value::Id(None) => "none".to_owned(),
        Value::Id(Some(id)) => format!("P{}", id + 1),
        Value::Set(set) => format!("{{{}}}", processes(set)),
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
