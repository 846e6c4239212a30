//! Which neighbours on a line have a space between them.

use super::marks::{Mark, Usage};
use crate::token::{Located, Token};

/// Whether a space stands before the token at `index`, which is not the first.
pub fn is_spaced(tokens: &[Located<'_>], marks: &[Mark], index: usize) -> bool {
    let at = |index: usize| (tokens[index].0, marks[index].usage);
    let ends_operand = |index: usize| match at(index) {
        (Token::Word(_) | Token::Number(_), usage) => usage == Usage::Plain,
        (Token::Fixed(text), _) => matches!(text, ")" | "]" | "}" | "true" | "false" | "self" | "none"),
    };
    match (at(index - 1), at(index)) {
        ((Token::Fixed("{"), _), (Token::Fixed("}"), _)) => false,
        ((Token::Fixed("{"), usage), _) | (_, (Token::Fixed("}"), usage)) => usage == Usage::Block,
        (_, (Token::Fixed(":"), usage)) => usage == Usage::Payload,
        ((_, Usage::Angle), _) | (_, (_, Usage::Angle)) => false,
        ((Token::Fixed("<"), Usage::TypeAngle), _) | (_, (_, Usage::TypeAngle)) => false,
        ((Token::Fixed("(" | "[" | "." | ".." | "!"), _), _)
        | (_, (Token::Fixed(")" | "]" | "." | ".." | "," | ";"), _)) => false,
        ((Token::Fixed("-"), _), _) if !ends_operand(index - 2) => false,
        (_, (Token::Fixed("["), _)) => !ends_operand(index - 1),

        ((Token::Word(_) | Token::Fixed("_"), Usage::Plain), (Token::Fixed("("), _)) => false,
        _ => true,
    }
}
