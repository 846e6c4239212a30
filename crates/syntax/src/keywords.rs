//! The words that start an item only where a name could not stand, so that older models may go on using them as names.

use crate::Source;
use crate::token::{Located, Token};

/// A name, or an operand, has to follow each of these.
const BEFORE_NAMES: [&str; 14] = [
    "in", "then", "assert", "assume", "process", "machine", "system", "param", "exists", "br", "rz", "msg", "let",
    "enum",
];
/// A part of a model can end with each of these.
const ENDINGS: [&str; 12] = [")", "]", "}", ";", "_", "do", "true", "false", "self", "none", "variables", "events"];
/// After a name, these start a statement or an item, and so do not follow the keyword `def`.
const WITH_BRACKETS: [&str; 6] = ["assert", "assume", "send", "sendrz", "sendbr", "broadcast"];

/// Makes each such word a fixed one where it is a keyword.
pub fn promote(source: &Source, tokens: &mut [Located<'_>]) {
    let mut in_declarations = false;
    for index in 0..tokens.len() {
        let at = |offset: usize| tokens.get(index + offset).map(|own| own.0);
        let line = |index: usize| source.line_index(tokens[index].1.start);
        let previous = index.checked_sub(1).map(|own| tokens[own].0);
        let word = match (tokens[index].0, previous) {
            (Token::Fixed("variables" | "events") | Token::Word("shared"), _) => {
                in_declarations = true;
                continue;
            }
            (Token::Fixed("on" | "location"), _) => {
                in_declarations = false;
                continue;
            }
            (Token::Word(_), Some(Token::Word(before))) if BEFORE_NAMES.contains(&before) => continue,
            (Token::Word(_), Some(Token::Fixed(before)))
                if !ENDINGS.contains(&before) && !matches!(before, ">" | "strongly") =>
            {
                continue;
            }
            (Token::Word(word), _) => word,
            (Token::Fixed(_) | Token::Number(_), _) => continue,
        };
        // `int fair` declares a variable, whatever comes next.
        let marks = |length: usize| {
            let follows_type = in_declarations
                && previous != Some(Token::Fixed("strongly"))
                && index > 0
                && line(index - 1) == line(index);
            !follows_type && line(index) == line(index + length)
        };
        let keyword = match (word, at(1), at(2)) {
            ("def", Some(Token::Word(name)), Some(Token::Fixed("==" | "(" | "do")))
                if !WITH_BRACKETS.contains(&name) =>
            {
                "def"
            }
            ("record", Some(Token::Word(name)), Some(Token::Fixed("{"))) if name != "in" => "record",
            ("lemma", Some(Token::Word(name)), Some(Token::Fixed(":"))) if name != "lose" => "lemma",
            ("liveness", Some(Token::Word(name)), Some(Token::Fixed(":"))) if name != "lose" => "liveness",
            ("fair", Some(Token::Fixed("on")), _) if marks(1) => "fair",
            ("fair", Some(Token::Word("single" | "process" | "machine")), Some(Token::Word(_))) if marks(1) => "fair",
            ("unfair", Some(Token::Fixed("on")), _) if marks(1) => "unfair",
            ("strongly", Some(Token::Word("fair")), Some(Token::Fixed("on"))) if marks(2) => "strongly",
            _ => continue,
        };
        in_declarations = false;
        tokens[index].0 = Token::Fixed(keyword);
    }
}
