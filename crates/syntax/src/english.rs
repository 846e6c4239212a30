//! Numbers with their nouns, for the messages of every stage.

/// `1 step`, `2 steps`, `3 processes`, `2 copies`.
pub fn counted(count: impl Into<u128>, noun: &str) -> String {
    match (count.into(), noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (count, Some(stem)) => format!("{count} {stem}ies"),
        (count, None) => format!("{count} {noun}{}", if noun.ends_with('s') { "es" } else { "s" }),
    }
}
