//! A model's declarations as a tree: roles hold their variables and locations, and locations their handlers.

use ahash::AHashMap;
use caloris_language::model::Symbol;
use caloris_syntax::Span;
use caloris_syntax::tree::ItemKind;
use lsp_types::{DocumentSymbol, DocumentSymbolResponse, Location, SymbolInformation, SymbolKind};

use crate::document::Document;
use crate::hover::declaration;

#[expect(deprecated, reason = "the struct cannot be made without its old field")]
fn entry(document: &Document, name: String, kind: SymbolKind, whole: Span, selected: Span) -> DocumentSymbol {
    let (range, selection_range) = (document.range(whole), document.range(selected));
    DocumentSymbol { name, detail: None, kind, tags: None, deprecated: None, range, selection_range, children: None }
}

/// Puts `child` this deep under the last of `parents` that can hold others.
fn nest(parents: &mut Vec<DocumentSymbol>, depth: usize, child: DocumentSymbol) {
    match (depth > 0).then(|| parents.iter_mut().rfind(|parent| parent.kind != SymbolKind::FIELD)).flatten() {
        Some(parent) => {
            parent.range.end = parent.range.end.max(child.range.end);
            nest(parent.children.get_or_insert_default(), depth - 1, child);
        }
        None => parents.push(child),
    }
}

pub fn outline(document: &Document, is_nested: bool) -> DocumentSymbolResponse {
    let draft = document.draft();
    let model = draft.model();
    let handlers: AHashMap<usize, _> = model.handlers.iter_enumerated().map(|(id, own)| (own.head.start, id)).collect();
    // What stands between the parts of a role, such as `events`, does not end it, so the roles are kept apart.
    let (mut roles, mut others, mut handler_depth) = (Vec::new(), Vec::new(), 1);
    for &(item, span) in &draft.items {
        if let Some(&id) = handlers.get(&span.start) {
            let handler = entry(document, model.handler_title(id), SymbolKind::METHOD, span, model.handlers[id].head);
            nest(&mut roles, handler_depth, handler);
        }
        for name in draft.references_in(span).iter().filter(|own| own.is_declaration) {
            let (list, depth, kind) = match (name.symbol, item) {
                (Symbol::Role(_), _) => (&mut roles, 0, SymbolKind::CLASS),
                (Symbol::Location(_), ItemKind::Location) => (&mut roles, 1, SymbolKind::NAMESPACE),
                (Symbol::Variable(_), ItemKind::Variables) => (&mut roles, 1, SymbolKind::FIELD),
                (Symbol::Variable(_) | Symbol::Parameter(_), _) => (&mut others, 0, SymbolKind::VARIABLE),
                (Symbol::Constant(_), _) => (&mut others, 0, SymbolKind::CONSTANT),
                (Symbol::Enum(_), _) => (&mut others, 0, SymbolKind::ENUM),
                (Symbol::Record(_), _) => (&mut others, 0, SymbolKind::STRUCT),
                (Symbol::Field(_), _) => (&mut others, 1, SymbolKind::FIELD),
                (Symbol::Definition(_), _) => (&mut others, 0, SymbolKind::FUNCTION),
                (Symbol::EnumValue(..), _) => (&mut others, 1, SymbolKind::ENUM_MEMBER),
                (Symbol::Event(_), _) => (&mut others, 0, SymbolKind::EVENT),
                (Symbol::Argument(_), ItemKind::Events) => (&mut others, 1, SymbolKind::FIELD),
                (Symbol::Property(_), _) => (&mut others, 0, SymbolKind::BOOLEAN),
                (
                    Symbol::System
                    | Symbol::Action(_)
                    | Symbol::Location(_)
                    | Symbol::Argument(_)
                    | Symbol::Agreement(_)
                    | Symbol::Binder(_),
                    _,
                ) => continue,
            };
            let is_whole_item = matches!(
                name.symbol,
                Symbol::Role(_)
                    | Symbol::Location(_)
                    | Symbol::Constant(_)
                    | Symbol::Enum(_)
                    | Symbol::Property(_)
                    | Symbol::Record(_)
                    | Symbol::Definition(_)
            );
            let whole = if is_whole_item { span } else { name.span };
            let own = entry(document, draft.text(name.span).to_owned(), kind, whole, name.span);
            let is_typed =
                matches!(name.symbol, Symbol::Variable(_) | Symbol::Event(_) | Symbol::Constant(_) | Symbol::Field(_));
            let detail = is_typed.then(|| declaration(draft, name.symbol, name.span));
            nest(list, depth, DocumentSymbol { detail, ..own });
        }
        handler_depth = match item {
            ItemKind::Role => 1,
            ItemKind::Location => 2,
            _ => handler_depth,
        };
    }
    roles.extend(others);
    roles.sort_by_key(|own| own.range.start);
    if is_nested { roles.into() } else { flattened(document, roles, None).into() }
}

#[expect(deprecated, reason = "the struct cannot be made without its old field")]
fn flattened(document: &Document, entries: Vec<DocumentSymbol>, container: Option<&str>) -> Vec<SymbolInformation> {
    let flatten = |DocumentSymbol { name, kind, range, children, .. }| {
        let inner = flattened(document, children.unwrap_or_default(), Some(&name));
        let (location, container_name) = (Location::new(document.uri(), range), container.map(str::to_owned));
        [SymbolInformation { name, kind, tags: None, deprecated: None, location, container_name }]
            .into_iter()
            .chain(inner)
    };
    entries.into_iter().flat_map(flatten).collect()
}
