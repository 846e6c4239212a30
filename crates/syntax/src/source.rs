//! Source text, and positions in it.

use std::ops::Range;

const TAB_STOP: usize = 8;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The empty span, where text can be put in.
    pub fn at(offset: usize) -> Self {
        Self { start: offset, end: offset }
    }

    pub fn to(self, other: Self) -> Self {
        Self { start: self.start, end: other.end }
    }
}

/// Both count from 1, in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// A model's text, followed by that of any properties given on the command line.
#[derive(Clone, Debug, Default)]
pub struct Source {
    text: String,
    /// The name and the first line of each part.
    parts: Vec<(String, usize)>,
    line_starts: Vec<usize>,
}

impl Source {
    /// Appends a part, whose line ends must be `\n`, and returns its span.
    pub fn add(&mut self, name: &str, text: &str) -> Span {
        let start = self.text.len();
        self.parts.push((name.to_owned(), self.line_starts.len()));
        self.line_starts.push(start);
        self.line_starts.extend(text.match_indices('\n').map(|(at, _)| start + at + 1));
        self.text.push_str(text);
        self.text.push('\n');
        Span { start, end: start + text.len() }
    }

    pub fn name(&self) -> &str {
        self.parts.first().map_or("", |part| &part.0)
    }

    /// That of the first part, which is the model.
    pub fn main_text(&self) -> &str {
        &self.text[..self.parts.get(1).map_or(self.text.len(), |own| self.line_starts[own.1])]
    }

    pub fn text(&self, span: Span) -> &str {
        &self.text[span.start..span.end]
    }

    pub fn starts_with(&self, offset: usize, text: &str) -> bool {
        self.text[offset..].starts_with(text)
    }

    /// The text of an expression on one line and without comments, with any brackets that its span leaves open.
    pub fn condition_text(&self, span: Span) -> String {
        let (mut rest, mut words) = (self.text(span), Vec::new());
        while !rest.is_empty() {
            let opens = |&(at, _): &(usize, &str)| rest[at + 1..].starts_with(['/', '*']);
            let (code, comment) = rest.split_at(rest.match_indices('/').find(opens).map_or(rest.len(), |own| own.0));
            words.extend(code.split_whitespace());
            let end = if comment.starts_with("/*") { "*/" } else { "\n" };
            rest = comment.get(2..).and_then(|own| own.split_once(end)).map_or("", |own| own.1);
        }
        let text = words.join(" ");
        let (mut depth, mut lowest) = (0i64, 0);
        for c in text.chars() {
            depth += i64::from(c == '(') - i64::from(c == ')');
            lowest = lowest.min(depth);
        }
        format!("{}{text}{}", "(".repeat(-lowest as usize), ")".repeat((depth - lowest) as usize))
    }

    /// Numbers the lines of all parts together, from 0.
    pub fn line_index(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset) - 1
    }

    /// The line around `offset`, without its end.
    pub fn line(&self, offset: usize) -> Range<usize> {
        let index = self.line_index(offset);
        self.line_starts[index]..self.line_starts.get(index + 1).map_or(self.text.len(), |&next| next) - 1
    }

    fn part(&self, offset: usize) -> &(String, usize) {
        let line = self.line_index(offset);
        &self.parts[self.parts.partition_point(|part| part.1 <= line) - 1]
    }

    pub fn part_name(&self, offset: usize) -> &str {
        &self.part(offset).0
    }

    pub fn line_number(&self, offset: usize) -> usize {
        self.line_index(offset) - self.part(offset).1 + 1
    }

    pub fn position(&self, offset: usize) -> Position {
        Position { line: self.line_number(offset), column: self.before(offset).chars().count() + 1 }
    }

    fn before(&self, offset: usize) -> &str {
        &self.text[self.line(offset).start..offset]
    }

    /// How far right `offset` appears on screen.
    pub fn visual_column(&self, offset: usize) -> usize {
        width(self.before(offset).chars())
    }

    /// How far the line around `offset` is indented on screen.
    pub fn indentation(&self, offset: usize) -> usize {
        width(self.before(offset).chars().take_while(|c| c.is_whitespace()))
    }
}

fn width(text: impl Iterator<Item = char>) -> usize {
    text.fold(0, |column, c| if c == '\t' { (column / TAB_STOP + 1) * TAB_STOP } else { column + 1 })
}
