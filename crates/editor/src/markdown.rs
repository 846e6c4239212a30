//! Markdown that shows a user's text as it is.
//!
//! Some editors show a backslash that escapes a sign, so none is used. A word that could be read as markup goes into a code span.

use itertools::Itertools;

/// Whether a word with no code span in it could be, or could help to make, any markup.
fn is_active(word: &str, starts_line: bool) -> bool {
    let characters = word.chars().collect_vec();
    let is_inside = |at: usize| {
        [at.checked_sub(1), Some(at + 1)]
            .into_iter()
            .all(|own| own.and_then(|own| characters.get(own)).is_some_and(|own| own.is_alphanumeric()))
    };
    let opens_block = match word.trim_start_matches(|own: char| own.is_ascii_digit()) {
        "." | ")" => true,
        _ => word.starts_with(['#', '>', '-', '+', '*', '=', '|']),
    };
    // An operator between spaces starts nothing.
    let is_operator = ["<", "<=", "*", "&&", "||"].contains(&word);
    let has_sign = characters.iter().enumerate().any(|(at, own)| match own {
        '_' => !is_inside(at),
        _ => "\\`*[]<&~|$@".contains(*own),
    });
    (starts_line && opens_block) || (has_sign && !is_operator) || word.contains("://") || word.contains("www.")
}

/// A code span, with more backticks at its ends than the text has in a row.
fn code(text: &str) -> String {
    let longest = text.split(|own| own != '`').map(str::len).max().unwrap_or(0);
    let (fence, padding) = ("`".repeat(longest + 1), if longest > 0 { " " } else { "" });
    format!("{fence}{padding}{text}{padding}{fence}")
}

/// One paragraph. What the text has between single backticks stays a code span.
pub fn paragraph(text: &str) -> String {
    let has_spans = text.matches('`').count().is_multiple_of(2) && !text.contains("``");
    let mut is_in_span = false;
    let words = text.split(|own: char| {
        is_in_span ^= has_spans && own == '`';
        own.is_whitespace() && !is_in_span
    });
    let shown = |(index, word): (usize, &str)| {
        let outside = if has_spans { word.split('`').step_by(2).join("'") } else { word.to_owned() };
        if is_active(&outside, index == 0) { code(word) } else { word.to_owned() }
    };
    words.filter(|word| !word.is_empty()).enumerate().map(shown).join(" ")
}
