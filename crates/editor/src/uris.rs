//! URIs that break the standard, as some editors send for a path with a bracket or a space.
//!
//! Such a URI is mended on its way in, and gets the editor's own spelling back on its way out.

use std::collections::BTreeMap;

use lsp_types::Uri;
use serde_json::Value as Json;

/// The editor's spelling of each mended URI.
#[derive(Default)]
pub struct Spellings(BTreeMap<String, String>);

fn encoded(uri: &str) -> String {
    let is_kept = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~:/".contains(&byte);
    uri.bytes().map(|byte| if is_kept(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") }).collect()
}

impl Spellings {
    pub fn mend(&mut self, params: &mut Json) {
        if let Some(Json::String(uri)) = params.pointer_mut("/textDocument/uri")
            && uri.parse::<Uri>().is_err()
        {
            let mended = encoded(uri);
            self.0.insert(mended.clone(), std::mem::replace(uri, mended));
        }
        // The client echoes these, with their URIs, and the server reads none of them.
        if let Some(echoed) = params.pointer_mut("/context/diagnostics") {
            *echoed = Json::Array(Vec::new());
        }
    }

    pub fn restore(&self, json: &mut Json) {
        match json {
            _ if self.0.is_empty() => {}
            Json::Array(items) => items.iter_mut().for_each(|own| self.restore(own)),
            Json::Object(fields) => {
                let spelled = |uri: String| self.0.get(&uri).cloned().unwrap_or(uri);
                for (key, value) in fields {
                    match (key.as_str(), value) {
                        ("uri", Json::String(uri)) => *uri = spelled(std::mem::take(uri)),
                        ("changes", Json::Object(edits)) => {
                            *edits = std::mem::take(edits).into_iter().map(|(uri, own)| (spelled(uri), own)).collect()
                        }
                        (_, value) => self.restore(value),
                    }
                }
            }
            Json::Null | Json::Bool(_) | Json::Number(_) | Json::String(_) => {}
        }
    }
}
