//! Bytes → messages. The reader of `lsp-server` ends at the first bad message, and this one goes on.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message};
use serde_json::{Value as Json, json};

/// Far above the largest model, even with every character escaped.
const MESSAGE_BYTES: u64 = 128 << 20;
const HEADER_BYTES: u64 = 64 << 10;
const LENGTH: &str = "content-length:";

/// Bytes that are no message.
pub struct Garbage {
    /// Null where none can be read.
    id: Json,
    code: ErrorCode,
    reason: String,
}

impl Garbage {
    fn unreadable(reason: impl ToString) -> Self {
        Self { id: Json::Null, code: ErrorCode::ParseError, reason: reason.to_string() }
    }

    /// A `Response` cannot have the null id that JSON-RPC asks for here.
    pub fn answer(&self, output: &mut impl Write) -> io::Result<()> {
        let error = json!({"code": self.code as i32, "message": self.reason});
        let body = json!({"jsonrpc": "2.0", "id": self.id, "error": error}).to_string();
        write!(output, "Content-Length: {}\r\n\r\n{body}", body.len()).and_then(|()| output.flush())
    }
}

/// `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> Option<Result<Message, Garbage>> {
    let Some(length) = header(input)?.filter(|&length| length <= MESSAGE_BYTES) else {
        return Some(Err(Garbage::unreadable(format!("Content-Length is not a number up to {MESSAGE_BYTES}"))));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body).ok().filter(|&read| read as u64 == length)?;
    Some(parse(&String::from_utf8_lossy(&body)))
}

/// The length in the next header. Whatever stands before that is the rest of a bad message.
fn header(input: &mut impl BufRead) -> Option<Option<u64>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.take(HEADER_BYTES).read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        match line.rsplit_once(LENGTH) {
            Some((_, number)) => length = Some(number.trim().parse().ok()),
            None if line.trim().is_empty() && length.is_some() => return length,
            None => {}
        }
    }
}

fn parse(body: &str) -> Result<Message, Garbage> {
    let json: Json = serde_json::from_str(body)
        .or_else(|_| serde_json::from_str(&without_lone_surrogates(body)))
        .map_err(Garbage::unreadable)?;
    let id = json.get("id").filter(|id| id.is_number() || id.is_string()).cloned();
    match (serde_json::from_value(json), id) {
        (Ok(Message::Notification(_)), id @ Some(_)) | (Err(_), id) => Err(Garbage {
            id: id.unwrap_or_default(),
            code: ErrorCode::InvalidRequest,
            reason: "this is no request, response or notification".to_owned(),
        }),
        (Ok(message), _) => Ok(message),
    }
}

/// An editor's text can hold half of a surrogate pair, and Rust's cannot. U+FFFD is as long, so positions hold.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |at: usize| u16::from_str_radix(json.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let (mut mended, mut next) = (json.to_owned(), 0);
    for (at, _) in json.match_indices('\\') {
        match (unit(at), unit(at + 6)) {
            _ if at < next => {}
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => next = at + 12,
            (Some(0xD800..0xE000), _) => mended.replace_range(at..at + 6, "\\ufffd"),
            _ => next = at + 2,
        }
    }
    mended
}
