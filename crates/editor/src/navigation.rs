//! From a name to its declarations and its uses.

use caloris_language::model::{Reference, Symbol};
use itertools::Itertools;
use lsp_types::{DocumentHighlight, DocumentHighlightKind, Location};

use crate::document::Document;
use crate::draft::Draft;

/// Every mention of what the name at `offset` stands for, in the order of the text.
fn mentions(draft: &Draft, offset: usize) -> impl Iterator<Item = &Reference> {
    let symbols: Vec<Symbol> = draft.name_at(offset).iter().map(|own| own.symbol).collect();
    draft.references.iter().filter(move |own| symbols.contains(&own.symbol)).dedup_by(|a, b| a.span == b.span)
}

/// There are several where roles share the name of a variable or a location.
pub fn definitions(document: &Document, offset: usize) -> Vec<Location> {
    let draft = document.draft();
    let declared = |name: &Reference| match name.symbol {
        // The field of `e : T` has no name in the text.
        Symbol::Argument(id) if draft.declarations(name.symbol).next().is_none() => {
            draft.model().arguments[id].event.map_or(name.symbol, Symbol::Event)
        }
        symbol => symbol,
    };
    let spans = draft.name_at(offset).iter().flat_map(|name| draft.declarations(declared(name)));
    spans.sorted().dedup().map(|span| document.location(span)).collect()
}

pub fn references(document: &Document, offset: usize, with_declarations: bool) -> Vec<Location> {
    let wanted = mentions(document.draft(), offset).filter(|own| with_declarations || !own.is_declaration);
    wanted.map(|own| document.location(own.span)).collect()
}

pub fn highlights(document: &Document, offset: usize) -> Vec<DocumentHighlight> {
    let highlight = |own: &Reference| DocumentHighlight {
        range: document.range(own.span),
        kind: Some(DocumentHighlightKind::TEXT),
    };
    mentions(document.draft(), offset).map(highlight).collect()
}
