//! Tokens and comments → lines, each with its indentation.

use itertools::Itertools;

use super::Original;
use super::marks::{Depth, Mark, Usage};
use super::spacing::is_spaced;
use crate::token::{Lexed, Token};
use crate::{Diagnostic, Span, limits, text};

/// The spaces in one level.
pub const INDENT: usize = 2;

#[derive(Default)]
pub struct Line<'a> {
    pub follows_blank: bool,
    /// In spaces.
    pub indentation: usize,
    /// The author's, on screen.
    pub old_indentation: usize,
    /// Tokens, and the `/* */` comments among them. The last of those may have further lines.
    pub text: String,
    pub has_code: bool,
    /// Whether it starts with the `}` of a block.
    pub ends_block: bool,
    /// The `//` comment at its end, with the column that the author gave it.
    pub remark: Option<(&'a str, usize)>,
    /// The spaces between `text` and `remark`.
    pub gap: usize,
    /// The author's white space at its start.
    margin: &'a str,
}

/// Gives lines of code their indentation. Lines of comments get none yet.
pub fn split<'a>(original: &Original<'a>, lexed: &Lexed<'_>, marks: &[Mark]) -> Vec<Line<'a>> {
    let (source, tokens) = (original.source, &lexed.tokens);
    let pieces = tokens.iter().map(|token| token.1).zip((0..).map(Some));
    let pieces = pieces.merge_by(lexed.comments.iter().map(|&span| (span, None)), |a, b| a.0 < b.0);
    let mut lines: Vec<Line<'a>> = Vec::new();
    // The line of each token so far, the level of each line that opens a bracket, and the part that is being read.
    let (mut placed, mut brackets, mut part) = (Vec::new(), Vec::<usize>::new(), Depth::default());
    let mut previous: Option<(Span, bool)> = None;
    // The last token of each quantifier that is open, and the level of its line.
    let mut quantifiers = Vec::<(usize, usize)>::new();
    for (span, index) in pieces {
        let ends_between = previous.map_or(1, |own| source.line_index(span.start) - source.line_index(own.0.end));
        let follows_long_comment = previous.is_some_and(|own| source.text(own.0).contains('\n'));
        let is_late = |line: &Line<'_>| {
            line.has_code && index.and_then(|own| marks[own].breaks_after).is_some_and(|own| placed[own] < lines.len())
        };
        if ends_between > 0 || follows_long_comment || lines.last().is_some_and(is_late) {
            let start = source.line(span.start).start;
            let margin = if ends_between > 0 { original.text(Span { start, end: span.start }) } else { "" };
            let old_indentation = if ends_between > 0 { source.visual_column(span.start) } else { 0 };
            lines.push(Line { follows_blank: ends_between > 1, old_indentation, margin, ..Line::default() });
        }
        let (count, follows_token) = (lines.len(), previous.replace((span, index.is_some())).is_some_and(|own| own.1));
        let line = &mut lines[count - 1];
        if source.starts_with(span.start, "//") {
            line.remark = Some((original.text(span).trim_end(), source.visual_column(span.start)));
            continue;
        }
        if !line.text.is_empty() && index.filter(|_| follows_token).is_none_or(|own| is_spaced(tokens, marks, own)) {
            line.text.push(' ');
        }
        line.text.push_str(original.text(span));
        let Some(index) = index else { continue };
        let (token, mark) = (tokens[index].0, marks[index]);
        let is_bracket =
            |symbols: [&'static str; 3]| mark.usage != Usage::Block && symbols.map(Token::Fixed).contains(&token);
        let closed = is_bracket([")", "]", "}"]).then(|| brackets.pop()).flatten();
        part = mark.depth.unwrap_or(part);
        while quantifiers.pop_if(|own| own.0 < index).is_some() {}
        if !std::mem::replace(&mut line.has_code, true) {
            let level = match (mark.depth, closed) {
                (Some(depth), _) => depth.own,
                (None, Some(opened)) => opened.max(part.own),
                (None, None) => {
                    let enclosing = brackets.last().into_iter().chain(quantifiers.last().map(|own| &own.1));
                    enclosing.map(|opened| opened + 1).fold(part.continued, usize::max)
                }
            };
            line.indentation = INDENT * level;
            line.ends_block = token == Token::Fixed("}") && mark.usage == Usage::Block;
        }
        brackets.extend(is_bracket(["(", "[", "{"]).then_some(line.indentation / INDENT));
        quantifiers.extend(mark.reaches.map(|last| (last, line.indentation / INDENT)));
        placed.push(count);
    }
    lines
}

/// The error is for a text that has outgrown what can be read.
pub fn join(lines: &[Line<'_>], end: &str) -> Result<String, Diagnostic> {
    let mut joined = String::new();
    for line in lines {
        let indentation = " ".repeat(line.indentation);
        joined.extend([if line.follows_blank { end } else { "" }, &indentation]);
        // A comment of several lines moves as a whole, if it stands alone and none of them is further left.
        let further = || text::lines(&line.text).skip(1).map(str::trim_end);
        let moves = !line.has_code && further().all(|own| own.is_empty() || own.starts_with(line.margin));
        joined.extend(text::lines(&line.text).next().map(str::trim_end));
        for own in further() {
            match own.strip_prefix(line.margin).filter(|_| moves && !own.is_empty()) {
                Some(rest) => joined.extend([end, &indentation, rest]),
                None => joined.extend([end, own]),
            }
        }
        joined.extend([" ".repeat(line.gap).as_str(), line.remark.map_or("", |remark| remark.0), end]);
        if joined.len() > limits::FILE_BYTES {
            return Err(text::too_long(limits::FILE_BYTES));
        }
    }
    Ok(joined)
}
