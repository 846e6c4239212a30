//! Renaming, which is refused unless every name still means what it meant.

use ahash::AHashSet;
use caloris_language::model::{Reference, Symbol};
use caloris_syntax::{Span, text, token};
use itertools::Itertools;
use lsp_types::{Range, WorkspaceEdit};

use crate::document::Document;
use crate::draft::Draft;

/// The names that have to change with the one at `offset`.
fn spans(draft: &Draft, offset: usize) -> Result<Vec<Span>, String> {
    if draft.program().is_none() {
        return Err("mend the model's errors first: they may hide uses of the name".to_owned());
    }
    // One `Idle` in a property ties together the locations of that name in several roles.
    let mut symbols: AHashSet<Symbol> = draft.name_at(offset).iter().map(|own| own.symbol).collect();
    loop {
        let names = draft.references.chunk_by(|a, b| a.span == b.span);
        let names = names.filter(|name| name.iter().any(|own| symbols.contains(&own.symbol))).flatten().collect_vec();
        let known = symbols.len();
        symbols.extend(names.iter().map(|own| own.symbol));
        if symbols.len() > known {
            continue;
        }
        return match names.iter().any(|own| own.is_declaration) {
            true => Ok(names.iter().map(|own| own.span).dedup().collect()),
            false => Err("only a name that the model declares can be renamed".to_owned()),
        };
    }
}

pub fn prepare(document: &Document, offset: usize) -> Result<Option<Range>, String> {
    let name = document.draft().name_at(offset).first();
    name.map(|name| spans(document.draft(), offset).map(|_| document.range(name.span))).transpose()
}

pub fn rename(document: &Document, offset: usize, typed: &str) -> Result<WorkspaceEdit, String> {
    let (draft, name) = (document.draft(), text::normalize(typed.trim()));
    let spans = spans(draft, offset)?;
    if token::is_reserved(&name) {
        return Err(format!("`{name}` is a reserved word and cannot be a name"));
    }
    if !token::is_word(&name) {
        return Err("a name is a letter or `_`, and then letters, digits and `_`".to_owned());
    }
    let ends = [0].into_iter().chain(spans.iter().flat_map(|span| [span.start, span.end])).chain([draft.whole.end]);
    let renamed = Draft::new(&ends.tuples().map(|(start, end)| draft.text(Span { start, end })).join(&name));
    match renamed.errors.first() {
        Some(error) => Err(format!("with that name, {}", error.message)),
        None if bindings(&renamed) != bindings(draft) => Err(format!("`{name}` already means something else here")),
        None => Ok(document.replacing(&spans, &name)),
    }
}

/// What each name stands for, in terms that do not depend on the lengths of names.
fn bindings(draft: &Draft) -> Vec<Symbol> {
    let unplaced = |own: &Reference| match own.symbol {
        Symbol::Binder(start) => Symbol::Binder(draft.references_in(Span { start: 0, end: start }).len()),
        symbol => symbol,
    };
    draft.references.iter().map(unplaced).collect()
}
