//! Text → tokens, with the limits that the parser's recursion relies on.

use std::fmt;

use crate::{Code, Diagnostic, Source, Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A name, or a word that is a keyword only in its place.
    Word(&'a str),
    /// A reserved word or a symbol, in its usual spelling.
    Fixed(&'static str),
    Number(i128),
}

pub type Located<'a> = (Token<'a>, Span);

#[derive(Default)]
pub struct Lexed<'a> {
    pub tokens: Vec<Located<'a>>,
    pub comments: Vec<Span>,
    pub errors: Vec<Diagnostic>,
    /// Each `/*` inside a comment, with the start of that comment.
    pub nested_comments: Vec<(Span, Span)>,
    /// Such tokens must not be parsed.
    pub is_too_deep: bool,
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(text) | Self::Fixed(text) => write!(f, "`{text}`"),
            Self::Number(value) => write!(f, "`{value}`"),
        }
    }
}

/// Words that cannot be names, as they may be written and as the parser knows them.
const RESERVED: [(&str, &str); 21] = [
    ("variables", "variables"),
    ("events", "events"),
    ("actions", "events"),
    ("initial", "initial"),
    ("location", "location"),
    ("passive", "passive"),
    ("safety", "safety"),
    ("satisfies", "safety"),
    ("on", "on"),
    ("where", "where"),
    ("do", "do"),
    ("if", "if"),
    ("else", "else"),
    ("goto", "goto"),
    ("forall", "forall"),
    ("true", "true"),
    ("True", "true"),
    ("false", "false"),
    ("False", "false"),
    ("self", "self"),
    ("none", "none"),
];

pub fn is_reserved(word: &str) -> bool {
    word == "_" || RESERVED.iter().any(|pair| pair.0 == word)
}

fn starts_word(first: char) -> bool {
    first == '_' || unicode_ident::is_xid_start(first)
}

/// Whether `text` is one name or one keyword.
pub fn is_word(text: &str) -> bool {
    text.starts_with(starts_word) && text.chars().all(unicode_ident::is_xid_continue)
}

/// The symbol that `text` starts with, and its length.
fn symbol(text: &str) -> Option<(&'static str, usize)> {
    const PAIRS: [&str; 10] = [":=", "==", "!=", "<=", ">=", "&&", "||", "=>", "..", "~>"];
    const SINGLES: &str = "(){}[]<>,.:;!+-*/%|&";
    if let Some(pair) = PAIRS.into_iter().find(|pair| text.starts_with(pair)) {
        return Some((pair, 2));
    }
    let first = text.chars().next()?;
    let usual = match first {
        '≔' => ":=",
        '=' => "==",
        '≠' => "!=",
        '≤' => "<=",
        '≥' => ">=",
        '∧' => "&&",
        '∨' => "||",
        '¬' => "!",
        '\u{2212}' | '\u{2010}'..='\u{2014}' => "-",
        _ => SINGLES.find(first).map(|at| &SINGLES[at..=at])?,
    };
    Some((usual, first.len_utf8()))
}

pub fn tokens(source: &Source, part: Span) -> Lexed<'_> {
    let Lexed { mut tokens, mut comments, mut errors, mut nested_comments, .. } = Lexed::default();
    let mut rest = source.text(part);
    while let (Some(first), true) = (rest.chars().next(), errors.len() < limits::ERRORS) {
        let start = part.end - rest.len();
        let span = |length| Span { start, end: start + length };
        let run = |keep: fn(char) -> bool| rest.find(|c| !keep(c)).unwrap_or(rest.len());
        let (token, length) = if first.is_whitespace() {
            (None, run(char::is_whitespace))
        } else if rest.starts_with("//") {
            (None, run(|c| c != '\n'))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let length = comment.find("*/").map(|end| end + 4);
            let inner = length.and_then(|length| comment[..length - 4].find("/*"));
            nested_comments.extend(inner.map(|at| (Span { start: start + 2 + at, end: start + 4 + at }, span(2))));
            let unclosed = Diagnostic::new(Code::UnclosedComment, span(2), "this comment is never closed");
            let line_end = || Span::at(start + run(|c| c != '\n'));
            errors.extend(length.is_none().then(|| unclosed.hint("end it with `*/`").replacing(line_end(), " */")));
            (None, length.unwrap_or(rest.len()))
        } else if first.is_ascii_digit() {
            let length = run(|c| c.is_ascii_digit());
            let value = rest[..length].parse().ok().filter(|&value| value <= limits::NUMBER);
            let message = "this number is too large: the limit is 2^64";
            errors.extend(value.is_none().then(|| Diagnostic::new(Code::LimitExceeded, span(length), message)));
            (value.map(Token::Number), length)
        } else if starts_word(first) {
            let word = &rest[..run(unicode_ident::is_xid_continue)];
            let reserved = RESERVED.iter().find(|(written, _)| *written == word).map(|pair| pair.1);
            let fixed = reserved.or((word == "_").then_some("_"));
            (Some(fixed.map_or(Token::Word(word), Token::Fixed)), word.len())
        } else if let Some((usual, length)) = symbol(rest) {
            (Some(Token::Fixed(usual)), length)
        } else {
            errors.push(unexpected(source, first, span(first.len_utf8())));
            (None, first.len_utf8())
        };
        tokens.extend(token.map(|token| (token, span(length))));
        comments.extend((first == '/' && token.is_none()).then(|| span(length)));
        rest = &rest[length..];
    }
    crate::keywords::promote(source, &mut tokens);
    let too_deep = too_deep(&tokens);
    let is_too_deep = too_deep.is_some();
    errors.extend(too_deep);
    Lexed { tokens, comments, errors, nested_comments, is_too_deep }
}

fn unexpected(source: &Source, character: char, span: Span) -> Diagnostic {
    let message = format!("unexpected character `{}` (U+{:04X})", character.escape_debug(), character as u32);
    let error = Diagnostic::new(Code::UnexpectedCharacter, span, message);
    match character {
        '\\' => {
            let before = Span { start: span.start.saturating_sub(1), end: span.end };
            let ahead = |length| Span { start: span.start, end: span.start + length };
            let spellings = [
                ("/\\", before, "&&"),
                ("\\/", ahead(2), "||"),
                ("\\intersect", ahead(10), "&"),
                ("\\in", ahead(3), "in"),
                ("\\A", ahead(2), "forall"),
                ("\\E", ahead(2), "exists"),
                ("\\cup", ahead(4), "|"),
                ("\\union", ahead(6), "|"),
                ("\\cap", ahead(4), "&"),
                ("\\subseteq", ahead(9), "<="),
                ("\\o", ahead(2), "+"),
                ("\\", span, "-"),
            ];
            let follows_slash = source.text(Span { start: 0, end: span.start }).ends_with('/');
            let is_written = |own: &(&str, Span, &str)| {
                if own.1.start < span.start { follows_slash } else { source.starts_with(own.1.start, own.0) }
            };
            match spellings.into_iter().find(is_written) {
                Some((theirs, at, ours)) => {
                    error.hint(format!("TLA+'s `{theirs}` is written `{ours}`")).replacing(at, ours)
                }
                None => error,
            }
        }
        '\'' => error.hint("there are no primed variables: give `x` its next value with `x := …`"),
        '~' => error.hint("negation is written `!`").replacing(span, "!"),
        '#' => error.hint("a comment starts with `//`").replacing(span, "//"),
        _ => error,
    }
}

/// Bounds the depth of the tree from the tokens alone, before anything recurses.
fn too_deep(tokens: &[(Token<'_>, Span)]) -> Option<Diagnostic> {
    /// What is open at one bracket level.
    #[derive(Default)]
    struct Level {
        base: usize,
        prefixes: usize,
        quantifiers: usize,
        ifs: usize,
        types: usize,
        is_condition: bool,
    }
    let (mut outer, mut level) = (Vec::new(), Level::default());
    let (mut previous, mut at_branch) = ("", false);
    for (index, &(token, span)) in tokens.iter().enumerate() {
        let opens = |symbol| tokens.get(index + 1).is_some_and(|next| next.0 == Token::Fixed(symbol));
        let text = match token {
            Token::Fixed(text) => text,
            // It nests as an `if` does.
            Token::Word("for") if opens("(") => "if",
            Token::Word(word @ "then") => word,
            Token::Word(_) | Token::Number(_) => "",
        };
        match token {
            Token::Word("set" | "seq" | "map") if opens("<") => level.types += 1,
            Token::Fixed(">") => level.types = level.types.saturating_sub(1),
            Token::Fixed("&&" | "||" | "=>" | ":=" | ";" | "on" | "do" | "safety") => level.types = 0,
            _ => {}
        }
        let depth = level.base + level.prefixes + level.quantifiers + level.ifs + level.types;
        if depth > limits::NESTING {
            let message = format!("this is nested too deeply: the limit is {} levels", limits::NESTING);
            return Some(Diagnostic::new(Code::LimitExceeded, span, message));
        }
        // A quantifier's body, and the prefixes before it, stay open to the end of the expression.
        let is_exists = token == Token::Word("exists") && matches!(tokens.get(index + 1), Some((Token::Word(_), _)));
        let ends_statement =
            ["", ")", "]", "}", "{", ";", "do", "else", "true", "false", "self", "none", "_"].contains(&previous);
        let is_conditional = text == "then" || (text == "if" && !(ends_statement && opens("(")));
        if text == "forall" || is_exists || is_conditional {
            level.quantifiers += level.prefixes + 1;
        } else if matches!(text, ":=" | ";" | "on" | "do" | "goto" | "safety" | "lemma" | "liveness" | "def")
            || (text == "if" && previous != "else")
        {
            level.quantifiers = 0;
        }
        let starts_branch = std::mem::take(&mut at_branch);
        match text {
            "(" | "[" | "{" => {
                let inner = Level { base: depth + 1, is_condition: previous == "if", ..Level::default() };
                outer.push(std::mem::replace(&mut level, inner));
            }
            ")" | "]" | "}" => {
                at_branch = level.is_condition;
                level = Level { prefixes: 0, ..outer.pop().unwrap_or_default() };
            }
            "!" | "-" => level.prefixes += 1,
            "do" | ";" => at_branch = starts_branch,
            "if" if starts_branch => level.ifs += 1,
            // The arms of `else if` are kept in one flat list.
            "if" if previous != "else" => level.ifs = 0,
            _ => level.prefixes = 0,
        }
        previous = text;
    }
    None
}
