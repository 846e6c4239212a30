//! One version of an open text, and the way between the editor's positions and the parser's spans.

use std::sync::OnceLock;

use caloris_syntax::{Origins, Span};
use lsp_types::{Location, Position, Range, TextDocumentContentChangeEvent, TextEdit, Uri, WorkspaceEdit};

use crate::client::Units;
use crate::draft::Draft;

pub struct Document {
    /// As the editor spells it. It is never opened, so the text need not be saved anywhere.
    uri: String,
    pub version: i32,
    pub text: String,
    units: Units,
    /// Then a column is an offset, however long the line.
    is_ascii: bool,
    line_starts: Vec<usize>,
    /// These two wait until they are needed, which they are not if the next edit has already come.
    origins: OnceLock<Origins>,
    draft: OnceLock<Draft>,
}

impl Document {
    pub fn new(uri: &Uri, version: i32, text: String, units: Units) -> Self {
        let ends = text.match_indices(['\n', '\r']).filter(|&(at, _)| !text[at..].starts_with("\r\n"));
        let line_starts = [0].into_iter().chain(ends.map(|(at, _)| at + 1)).collect();
        let uri = uri.as_str().to_owned();
        Self {
            uri,
            version,
            is_ascii: text.is_ascii(),
            text,
            units,
            line_starts,
            origins: OnceLock::new(),
            draft: OnceLock::new(),
        }
    }

    pub fn edited(&self, version: i32, change: TextDocumentContentChangeEvent) -> Self {
        let text = match change.range.map(|range| (self.saved_offset(range.start), self.saved_offset(range.end))) {
            Some((start, end)) => [&self.text[..start.min(end)], &change.text, &self.text[start.max(end)..]].concat(),
            None => change.text,
        };
        Self::new(&self.uri(), version, text, self.units)
    }

    /// A `Uri` cannot be shared between threads, so its text is kept.
    pub fn uri(&self) -> Uri {
        self.uri.parse().expect("it was parsed before")
    }

    pub fn draft(&self) -> &Draft {
        self.draft.get_or_init(|| Draft::new(&self.text))
    }

    fn origins(&self) -> &Origins {
        self.origins.get_or_init(|| Origins::of(&self.text))
    }

    /// A position past the end of its line, or of the text, is that end.
    fn saved_offset(&self, position: Position) -> usize {
        let Some(&start) = self.line_starts.get(position.line as usize) else { return self.text.len() };
        let mut column = 0;
        let is_past = |character| {
            column += self.units.of(character);
            column > position.character as usize || matches!(character, '\n' | '\r')
        };
        self.text[start..].find(is_past).map_or(self.text.len(), |length| start + length)
    }

    fn position(&self, saved_offset: usize) -> Position {
        let line = self.line_starts.partition_point(|&start| start <= saved_offset) - 1;
        let start = self.line_starts[line];
        if self.is_ascii {
            return Position::new(line as u32, (saved_offset - start) as u32);
        }
        let before = self.text[start..].char_indices().take_while(|&(at, _)| start + at < saved_offset);
        Position::new(line as u32, before.map(|(_, character)| self.units.of(character)).sum::<usize>() as u32)
    }

    /// In the draft's source.
    pub fn offset(&self, position: Position) -> usize {
        self.origins().normal(self.saved_offset(position)).min(self.draft().whole.end)
    }

    pub fn range(&self, span: Span) -> Range {
        let Span { start, end } = self.origins().saved(span);
        Range::new(self.position(start), self.position(end))
    }

    pub fn location(&self, span: Span) -> Location {
        Location::new(self.uri(), self.range(span))
    }

    pub fn replacing_all(&self, text: String) -> TextEdit {
        TextEdit::new(Range::new(Position::default(), self.position(self.text.len())), text)
    }

    pub fn replacing(&self, spans: &[Span], text: &str) -> WorkspaceEdit {
        let edits = spans.iter().map(|&span| TextEdit::new(self.range(span), text.to_owned())).collect();
        WorkspaceEdit::new([(self.uri(), edits)].into())
    }
}
