//! Syntax errors in the user's terms: what is missing, what was meant, and what the language lacks.

use chumsky::error::{RichPattern, RichReason};
use itertools::Itertools;

use crate::token::{Located, Token};
use crate::{Code, Diagnostic, Source, Span, grammar, nearest};

/// Keywords that a name at the start of a line may be a slip for.
const OPENERS: [&str; 27] = [
    "lemma",
    "record",
    "def",
    "process",
    "variables",
    "events",
    "initial",
    "location",
    "passive",
    "safety",
    "on",
    "goto",
    "if",
    "else",
    "skip",
    "sendbr",
    "sendrz",
    "where",
    "send",
    "assert",
    "system",
    "single",
    "const",
    "enum",
    "param",
    "assume",
    "shared",
];
/// Ways to continue what is already whole, which would bury the thing that is missing.
const NOISE: [&str; 8] = ["`<`", "an operator", "a declaration", "`;`", "`do`", "`.`", "`in`", "`else`"];

/// The token at which parsing failed, in its piece.
struct Site<'s, 'a> {
    source: &'s Source,
    piece: &'s [Located<'a>],
    at: usize,
}

impl Site<'_, '_> {
    fn line(&self, index: usize) -> usize {
        self.source.line_index(self.piece[index].1.start)
    }

    fn starts_line(&self, index: usize) -> bool {
        index == 0 || self.line(index - 1) != self.line(index)
    }

    fn word(&self, index: usize) -> Option<&str> {
        if let Token::Word(word) = self.piece.get(index)?.0 { Some(word) } else { None }
    }

    fn is(&self, index: usize, symbol: &'static str) -> bool {
        self.piece.get(index).is_some_and(|token| token.0 == Token::Fixed(symbol))
    }

    /// Loops and arrays, which people bring from other languages.
    fn lacking(&self) -> Option<Diagnostic> {
        let near = self.at.saturating_sub(2)..=self.at;
        let starts_statement = |index: usize| {
            self.starts_line(index) || ["do", ";", "{", ")", ":"].iter().any(|own| self.is(index - 1, own))
        };
        let is_loop = |&index: &usize| {
            (matches!(self.word(index), Some("for" | "foreach" | "while" | "loop" | "repeat"))
                || (index == self.at && self.is(index, "forall") && self.is(0, "on")))
                && starts_statement(index)
                && !self.is(index + 1, ":=")
                && !(self.word(index) == Some("for") && self.is(index + 1, "("))
        };
        if let Some(index) = near.clone().find(is_loop) {
            let hint = "write `for (q in set) { … }` or `for (i in 1..len(log)) { … }`, or send to a whole set with `send(e, set)`";
            return Some(
                Diagnostic::new(Code::Unsupported, self.piece[index].1, "Mercury's only loop is `for (…)`").hint(hint),
            );
        }
        if let Some(error) = self.shorthand().or_else(|| self.borrowed()) {
            return Some(error);
        }
        let is_range = |index: usize| index > 0 && self.word(index - 1) == Some("int");
        let is_array = |&index: &usize| {
            self.is(index, "[")
                && index > 0
                && self.word(index - 1).is_some()
                && if is_range(index) { self.is(self.at, "]") } else { index == self.at }
                && !self.is(0, "liveness")
        };
        near.clone().find(is_array).map(|index| Diagnostic::no_arrays(self.piece[index].1))
    }

    /// Words and signs of TLA+ and of other checkers.
    fn borrowed(&self) -> Option<Diagnostic> {
        let hint = |index: usize| {
            let is_box = self.is(index, "[") && self.is(index + 1, "]") && self.is(0, "liveness");
            Some(match self.word(index) {
                _ if is_box || (self.is(index, "<") && self.is(index + 1, ">")) => {
                    "`[]` is written `always`, and `<>` is written `eventually`"
                }
                _ if self.is(index, "<") && self.is(index + 1, "<") => "a seq is written `[a, b]`",
                _ if self.is(index, "~>") => "`~>` stands only in a `liveness` property",
                Some("always" | "eventually") if !self.is(0, "liveness") => {
                    "`always` and `eventually` stand only in a `liveness` property; a `safety` property holds always by itself"
                }
                Some("invariant" | "INVARIANT") if self.starts_line(index) => {
                    "an invariant is written `safety name: …`"
                }
                Some("UNCHANGED") => "leave it out: a variable that is not assigned stays as it is",
                Some("EXCEPT") => "write to the entry itself, as in `m[k] := x`",
                Some("CHOOSE") => "take `min(x in s: x)`, or let an action's parameter range over the choices",
                Some("IF" | "THEN" | "ELSE" | "LET") => "keywords are in lower case: `if c then a else b`, `let x = e`",
                _ => return None,
            })
        };
        let (index, hint) = (self.at.saturating_sub(2)..=self.at)
            .filter(|&own| own < self.piece.len())
            .find_map(|own| Some((own, hint(own)?)))?;
        let span = self.piece[index].1;
        Some(
            Diagnostic::new(Code::Unsupported, span, format!("`{}` cannot stand here", self.source.text(span)))
                .hint(hint),
        )
    }

    /// `x++` and `x += 1`.
    fn shorthand(&self) -> Option<Diagnostic> {
        let before = |distance: usize| self.word(self.at.checked_sub(distance)?);
        let sign = ["+", "-"]
            .into_iter()
            .find(|sign| self.is(self.at, sign) && (self.is(self.at + 1, sign) || self.is(self.at + 1, "==")))?;
        let (message, instead) =
            (format!("Mercury has no `{sign}{sign}` or `{sign}=`"), format!("{0} := {0} {sign} 1", before(1)?));
        Some(Diagnostic::new(Code::Unsupported, self.piece[self.at].1, message).hint(format!("write `{instead}`")))
    }

    /// The keyword that the word before the error, or at it, is a slip for.
    fn slip(&self) -> Option<(usize, &'static str)> {
        let near = |index: usize, known: &[&'static str]| {
            let typed = self.word(index)?;
            nearest(typed, known.iter().copied()).filter(|&near| near != typed).map(|near| (index, near))
        };
        let opener = |index: usize| near(index, &OPENERS).filter(|_| self.starts_line(index));
        let trigger = || {
            near(1, &["recv", "partition", "consensus"]).or((self.word(1)?.starts_with("rec")).then_some((1, "recv")))
        };
        let in_head =
            self.is(0, "on") && self.at <= 4 && (self.is(2, "(") || self.is(2, "<")) && self.word(1) != Some("recv");
        in_head.then(trigger).flatten().or_else(|| self.at.checked_sub(1).and_then(opener)).or_else(|| opener(self.at))
    }
}

pub fn explain(
    source: &Source,
    error: &grammar::Error<'_, '_>,
    piece: &[Located<'_>],
    following: Option<Located<'_>>,
) -> Diagnostic {
    if let RichReason::Custom(message) = error.reason() {
        return Diagnostic::new(Code::Syntax, *error.span(), message.clone());
    }
    let at = piece.partition_point(|(_, span)| span.start < error.span().start);
    let site = Site { source, piece, at };
    if let Some(lacking) = site.lacking() {
        return lacking;
    }
    let describe = |pattern: &RichPattern<'_, Token<'_>>| match pattern {
        RichPattern::Token(token) => Some(token.to_string()),
        RichPattern::Label(label) => Some(label.to_string()),
        _ => None,
    };
    let mut expected: Vec<String> = error.expected().filter_map(describe).sorted().dedup().collect();
    // After a name, a bracket could always follow.
    let is_call = |text: &str| text == "`(`" && at > 0 && site.word(at - 1).is_some() && error.expected().len() > 1;
    expected.retain(|text| !NOISE.contains(&text.as_str()) && !is_call(text));
    let found = piece.get(at).copied().or(following);
    let shown = found.map_or("the end of the text".to_owned(), |(_, span)| format!("`{}`", source.text(span)));
    let message = match &expected[..] {
        [] if at == 0 => format!("expected `process`, found {shown}"),
        [] => format!("unexpected {shown}"),
        [only] => format!("expected {only}, found {shown}"),
        [most @ .., last] => format!("expected {} or {last}, found {shown}", most.join(", ")),
    };
    let is_unclosed = expected.iter().any(|text| text == "`)`" || text == "`]`");
    // What is missing at the end of a line is reported there, not on the next one.
    let blamed = if at == piece.len() || (at > 0 && is_unclosed && site.starts_line(at)) { at - 1 } else { at };
    let diagnostic = Diagnostic::new(Code::Syntax, piece[blamed].1, message);
    let keywords = expected.iter().filter_map(|text| text.strip_prefix('`')?.strip_suffix('`'));
    let keywords = keywords.filter(|text| text.starts_with(char::is_alphabetic));
    if let Some(near) = site.word(at).and_then(|word| nearest(word, keywords)) {
        return Diagnostic { span: Some(piece[at].1), ..diagnostic }.suggest(near);
    }
    match (site.slip(), found.map(|found| found.0)) {
        (Some((index, near)), _) => Diagnostic { span: Some(piece[index].1), ..diagnostic }.suggest(near),
        (_, Some(Token::Fixed("=="))) if !site.is(0, "on") && !site.is(0, "safety") => {
            Diagnostic { code: Code::EqualsForAssignment, ..diagnostic }
                .hint("an initial value is given with `:=`")
                .replacing(piece[blamed].1, ":=")
        }
        (_, Some(Token::Fixed(text))) if expected == ["a name"] && text.starts_with(char::is_alphabetic) => {
            diagnostic.hint(format!("{shown} is a reserved word and cannot be a name"))
        }
        _ if at == 0 => diagnostic.hint("a model starts with `process` or `system`, and a name"),
        _ => match &expected[..] {
            [only] if at > 0 && ["`)`", "`]`", "`:`", "`>`"].contains(&only.as_str()) => {
                diagnostic.replacing(Span::at(piece[at - 1].1.end), only.trim_matches('`'))
            }
            _ => diagnostic,
        },
    }
}

/// The error for a piece that was cut short by a reserved word in the place of a name.
pub fn reserved_as_name(
    source: &Source,
    error: &Diagnostic,
    piece: &[Located<'_>],
    following: Option<Located<'_>>,
) -> Option<Diagnostic> {
    let (last, (_, word)) = (piece[piece.len() - 1].1, following?);
    let is_cause = error.span == Some(last)
        && error.message.starts_with("expected a name")
        && source.line_index(last.start) == source.line_index(word.start);
    let message = format!("`{}` is a reserved word and cannot be a name", source.text(word));
    is_cause.then(|| Diagnostic::new(Code::Syntax, word, message).hint("choose another name"))
}
