//! What the client says it can do, and what the server offers in return.

use lsp_types::{
    CodeActionKind, CodeActionOptions, CodeLensOptions, CompletionOptions, OneOf, RenameOptions, ServerCapabilities,
    TextDocumentSyncKind, TextDocumentSyncOptions,
};
use serde_json::Value as Json;

/// What the columns of positions count.
#[derive(Clone, Copy, Default)]
pub enum Units {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

impl Units {
    fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "utf-8",
            Self::Utf16 => "utf-16",
            Self::Utf32 => "utf-32",
        }
    }

    pub fn of(self, character: char) -> usize {
        match self {
            Self::Utf8 => character.len_utf8(),
            Self::Utf16 => character.len_utf16(),
            Self::Utf32 => 1,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Client {
    pub units: Units,
    pub reads_markdown: bool,
    pub nests_symbols: bool,
    /// Whether a code action may hold its own edit.
    pub takes_action_literals: bool,
    /// The request that has it ask for the verdicts again, if it knows one.
    pub refresh: Option<&'static str>,
    shows_inlay_hints: bool,
    prepares_renames: bool,
}

impl Client {
    /// The parts are read one by one, so that one which is malformed costs only itself.
    pub fn new(capabilities: &Json) -> Self {
        let has = |pointer| capabilities.pointer(pointer) == Some(&Json::Bool(true));
        let list = |pointer| capabilities.pointer(pointer).and_then(Json::as_array).into_iter().flatten();
        let known = |name: &Json| [Units::Utf8, Units::Utf16, Units::Utf32].into_iter().find(|own| name == own.name());
        let shows_inlay_hints = capabilities.pointer("/textDocument/inlayHint").is_some_and(Json::is_object);
        Self {
            units: list("/general/positionEncodings").find_map(known).unwrap_or_default(),
            reads_markdown: list("/textDocument/hover/contentFormat").any(|format| format == "markdown"),
            nests_symbols: has("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport"),
            takes_action_literals: capabilities
                .pointer("/textDocument/codeAction/codeActionLiteralSupport")
                .is_some_and(Json::is_object),
            refresh: match shows_inlay_hints {
                true => has("/workspace/inlayHint/refreshSupport").then_some("workspace/inlayHint/refresh"),
                false => has("/workspace/codeLens/refreshSupport").then_some("workspace/codeLens/refresh"),
            },
            shows_inlay_hints,
            prepares_renames: has("/textDocument/rename/prepareSupport"),
        }
    }

    pub fn offer(&self) -> ServerCapabilities {
        let sync = TextDocumentSyncOptions {
            open_close: Some(true),
            change: Some(TextDocumentSyncKind::INCREMENTAL),
            ..Default::default()
        };
        let rename = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
        let fixes = CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]), ..Default::default() };
        ServerCapabilities {
            position_encoding: Some(self.units.name().into()),
            text_document_sync: Some(sync.into()),
            hover_provider: Some(true.into()),
            completion_provider: Some(CompletionOptions {
                trigger_characters: Some(vec![".".to_owned()]),
                ..Default::default()
            }),
            definition_provider: Some(OneOf::Left(true)),
            references_provider: Some(OneOf::Left(true)),
            document_highlight_provider: Some(OneOf::Left(true)),
            document_symbol_provider: Some(OneOf::Left(true)),
            document_formatting_provider: Some(OneOf::Left(true)),
            rename_provider: Some(if self.prepares_renames { OneOf::Right(rename) } else { OneOf::Left(true) }),
            code_action_provider: self.takes_action_literals.then(|| fixes.into()),
            inlay_hint_provider: Some(OneOf::Left(true)),
            // Both at once would show each verdict twice.
            code_lens_provider: (!self.shows_inlay_hints).then_some(CodeLensOptions { resolve_provider: None }),
            ..Default::default()
        }
    }
}
