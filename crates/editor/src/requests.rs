//! Which part of the server answers which question about a document.

use caloris_syntax::format::format;
use caloris_syntax::text::END_MARK;
use lsp_server::{ErrorCode, ResponseError};
use lsp_types::TextDocumentPositionParams;
use lsp_types::request::{self as lsp, Request};
use serde_json::{Value as Json, json};

use crate::client::Client;
use crate::document::Document;
use crate::verdicts::Label;
use crate::{completion, diagnostics, hover, navigation, outline, rename};

pub type Reply = Result<Json, ResponseError>;

pub fn failure(code: ErrorCode, message: impl ToString) -> ResponseError {
    ResponseError { code: code as i32, message: message.to_string(), data: None }
}

pub fn shows_verdicts(method: &str) -> bool {
    matches!(method, lsp::InlayHintRequest::METHOD | lsp::CodeLensRequest::METHOD)
}

/// A request's parameters, with the document that they name if that is open.
pub struct Question<'a> {
    pub params: Json,
    pub document: Option<&'a Document>,
    pub labels: &'a [Label],
    pub client: Client,
}

impl Question<'_> {
    fn with<R: Request>(&self, answer: impl FnOnce(&Document, R::Params) -> Result<R::Result, String>) -> Reply {
        let params =
            serde_json::from_value(self.params.clone()).map_err(|own| failure(ErrorCode::InvalidParams, own))?;
        let answer = self.document.map(|document| answer(document, params)).transpose();
        answer.map(|result| json!(result)).map_err(|reason| failure(ErrorCode::RequestFailed, reason))
    }

    pub fn answer(&self, method: &str) -> Reply {
        let Self { labels, client, .. } = *self;
        let at = |document: &Document, place: TextDocumentPositionParams| document.offset(place.position);
        match method {
            lsp::GotoDefinition::METHOD => self.with::<lsp::GotoDefinition>(|document, own| {
                Ok(Some(navigation::definitions(document, at(document, own.text_document_position_params)).into()))
            }),
            lsp::References::METHOD => self.with::<lsp::References>(|document, own| {
                let offset = at(document, own.text_document_position);
                Ok(Some(navigation::references(document, offset, own.context.include_declaration)))
            }),
            lsp::DocumentHighlightRequest::METHOD => self.with::<lsp::DocumentHighlightRequest>(|document, own| {
                Ok(Some(navigation::highlights(document, at(document, own.text_document_position_params))))
            }),
            lsp::PrepareRenameRequest::METHOD => self.with::<lsp::PrepareRenameRequest>(|document, own| {
                Ok(rename::prepare(document, at(document, own))?.map(lsp_types::PrepareRenameResponse::Range))
            }),
            lsp::Rename::METHOD => self.with::<lsp::Rename>(|document, own| {
                rename::rename(document, at(document, own.text_document_position), &own.new_name).map(Some)
            }),
            lsp::HoverRequest::METHOD => self.with::<lsp::HoverRequest>(|document, own| {
                let offset = at(document, own.text_document_position_params);
                Ok(hover::hover(document, offset, labels, client.reads_markdown))
            }),
            lsp::Completion::METHOD => self.with::<lsp::Completion>(|document, own| {
                Ok(Some(completion::completions(document.draft(), at(document, own.text_document_position)).into()))
            }),
            lsp::DocumentSymbolRequest::METHOD => self.with::<lsp::DocumentSymbolRequest>(|document, _| {
                Ok(Some(outline::outline(document, client.nests_symbols)))
            }),
            lsp::CodeActionRequest::METHOD => self.with::<lsp::CodeActionRequest>(|document, own| {
                let is_wanted =
                    own.context.only.is_none_or(|kinds| kinds.contains(&lsp_types::CodeActionKind::QUICKFIX));
                Ok((is_wanted && client.takes_action_literals).then(|| diagnostics::fixes(document, own.range)))
            }),
            lsp::Formatting::METHOD => self.with::<lsp::Formatting>(|document, _| {
                let text = document.text.trim_end_matches(END_MARK);
                let formatted = format("", text).ok().map(|new| new + &document.text[text.len()..]);
                Ok(formatted
                    .map(|new| (new != document.text).then(|| document.replacing_all(new)).into_iter().collect()))
            }),
            lsp::InlayHintRequest::METHOD => self.with::<lsp::InlayHintRequest>(|document, own| {
                let hints = labels.iter().map(|label| label.inlay_hint(document));
                let lines = own.range.start.line..=own.range.end.line;
                Ok(Some(hints.filter(|hint| lines.contains(&hint.position.line)).collect()))
            }),
            lsp::CodeLensRequest::METHOD => self.with::<lsp::CodeLensRequest>(|document, _| {
                Ok(Some(labels.iter().map(|label| label.code_lens(document)).collect()))
            }),
            _ => Err(failure(ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
        }
    }
}
