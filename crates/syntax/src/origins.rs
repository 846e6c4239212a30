//! Offsets in a normalized text, traced back to the text as it was saved, and forward again.

use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use crate::Span;
use crate::text::{is_invisible, normalize};

/// The stretches that [`normalize`] changes, each as it is afterwards and as it was. Ascending.
#[derive(Clone, Debug, Default)]
pub struct Origins(Vec<[Span; 2]>);

/// Whether the text from `c` on is normalized without regard to what stands before it.
fn stands_alone(c: char) -> bool {
    let is_starter = |c| canonical_combining_class(c) == 0 && is_nfc_quick([c].into_iter()) != IsNormalized::Maybe;
    c.is_ascii() || (!is_invisible(c) && c.nfd().next().is_some_and(is_starter))
}

impl Origins {
    pub fn of(saved: &str) -> Self {
        let is_cut = |&(at, c): &(usize, char)| stands_alone(c) && !(c == '\n' && saved[..at].ends_with('\r'));
        let ends = saved.char_indices().filter(is_cut).map(|cut| cut.0).chain([saved.len()]);
        let (mut changes, mut start, mut normal_start) = (Vec::new(), 0, 0);
        for end in ends {
            let piece = &saved[start..end];
            let normal = (piece.len() > 1).then(|| normalize(piece)).filter(|normal| normal != piece);
            let normal_end = normal_start + normal.as_ref().map_or(piece.len(), String::len);
            changes.extend(normal.map(|_| [Span { start: normal_start, end: normal_end }, Span { start, end }]));
            (start, normal_start) = (end, normal_end);
        }
        Self(changes)
    }

    /// Where a span of the normalized text was. An invisible mark goes with the character before it.
    pub fn saved(&self, span: Span) -> Span {
        Span { start: self.carry(span.start, 0, 1), end: self.carry(span.end, 0, 1) }
    }

    pub fn normal(&self, saved: usize) -> usize {
        self.carry(saved, 1, 0)
    }

    fn carry(&self, offset: usize, from: usize, to: usize) -> usize {
        let begun = self.0.partition_point(|change| change[from].start <= offset);
        match begun.checked_sub(1).map(|last| self.0[last]) {
            None => offset,
            Some(change) if offset < change[from].end => change[to].start,
            Some(change) => change[to].end + (offset - change[from].end),
        }
    }
}
