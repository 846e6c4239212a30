//! The one place where files become text, however they were saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use crate::{Code, Diagnostic};

/// DOS editors end a file with Ctrl-Z.
pub const END_MARK: char = '\u{1a}';

pub fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let shown = path.display();
    let message = match error.kind() {
        _ if path.is_dir() => format!("`{shown}` is a folder (a directory), not a file"),
        io::ErrorKind::NotFound => format!("cannot read `{shown}`: no such file"),
        _ => format!("cannot read `{shown}`: {error}"),
    };
    Diagnostic::new(Code::UnreadableFile, None, message)
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read>, Diagnostic> {
    match path.to_str() {
        Some("-") => Ok(Box::new(io::stdin())),
        _ if path.is_dir() => Err(unreadable(path, &io::ErrorKind::IsADirectory.into())),
        _ => Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?)),
    }
}

/// Reads what [`open`] opens, but never much more than `limit` bytes.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>, Diagnostic> {
    read_from(open(path)?, path, limit)
}

/// Likewise, where `path` is open already.
pub fn read_from(input: impl Read, path: &Path, limit: usize) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    input.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(path, &error))?;
    if bytes.len() > limit { Err(too_long(limit)) } else { Ok(bytes) }
}

pub fn too_long(limit: usize) -> Diagnostic {
    Diagnostic::new(Code::LimitExceeded, None, format!("the file is too large: the size limit is {} MiB", limit >> 20))
}

/// Decodes UTF-8, UTF-16, UTF-32 or Windows-1252. In UTF-8, a stray byte is read as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    let text = utf32(bytes).or_else(|| {
        let (encoding, mark) = encoding_and_mark(bytes);
        // The library probes the processor first, which is slow in a virtual machine.
        if encoding == UTF_8 {
            return Some(
                bytes[mark..].utf8_chunks().map(|chunk| chunk.valid().to_owned() + &stray(chunk.invalid())).collect(),
            );
        }
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).map(Into::into)
    });
    let text = text.as_deref().map(|text| text.trim_end_matches(END_MARK));
    let controls = |text: &str| text.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
    match text {
        Some(text) if !text.contains('\0') && controls(text) <= text.len() / 20 => Ok(text.to_owned()),
        _ => Err(Diagnostic::new(Code::BinaryFile, None, "the file is binary or damaged, not text")
            .hint("save it as plain text, in UTF-8")),
    }
}

/// Saves `text` as `original` was saved. It differs from that file's text only in white space.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let end = &encode(original, &END_MARK.to_string())[encode(original, "").len()..];
    let ends = original.rchunks(end.len()).take_while(|&unit| unit == end).count();
    [encode(original, text), end.repeat(ends)].concat()
}

fn encode(original: &[u8], text: &str) -> Vec<u8> {
    if utf32(original).is_some() {
        let encode = if original[0] == 0 { u32::to_be_bytes } else { u32::to_le_bytes };
        return original[..4].iter().copied().chain(text.chars().flat_map(|c| encode(c.into()))).collect();
    }
    let (encoding, mark) = encoding_and_mark(original);
    let mut bytes = original[..mark].to_vec();
    if encoding != UTF_8 {
        bytes.extend(text.encode_utf16().flat_map(if encoding == UTF_16BE {
            u16::to_be_bytes
        } else {
            u16::to_le_bytes
        }));
        return bytes;
    }
    // Each character that was a stray byte becomes that byte again.
    let mut spellings = original[mark..].utf8_chunks().flat_map(|chunk| {
        let strays = chunk.invalid().iter().filter_map(|&byte| Some((stray(&[byte]).pop()?, Some(byte))));
        chunk.valid().chars().map(|c| (c, None)).chain(strays)
    });
    for c in text.chars() {
        match (!c.is_ascii()).then(|| spellings.find(|spelling| spelling.0 == c)?.1).flatten() {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}

fn stray(bytes: &[u8]) -> String {
    if bytes.is_empty() { String::new() } else { WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned() }
}

/// With the length of the byte-order mark.
fn encoding_and_mark(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0))
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (units, []) = bytes.as_chunks::<4>() else { return None };
    let decode = match units.first()? {
        [0xFF, 0xFE, 0, 0] => u32::from_le_bytes,
        [0, 0, 0xFE, 0xFF] => u32::from_be_bytes,
        _ => return None,
    };
    units[1..].iter().map(|&unit| char::from_u32(decode(unit))).collect()
}

/// Keywords are ASCII, so in UTF-16 many bytes of one parity are zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let zeros = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros(1) > bytes.len() / 8 + 4 * zeros(0) {
        UTF_16LE
    } else if zeros(0) > bytes.len() / 8 + 4 * zeros(1) {
        UTF_16BE
    } else {
        // Text in Windows-1252 all but never holds a sequence that is valid in UTF-8, so it consists of stray bytes.
        UTF_8
    }
}

/// Gives one spelling to text that looks the same: line ends, accents, and invisible marks.
pub fn normalize(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.is_ascii() {
        return text;
    }
    let line_end = |c| if matches!(c, '\u{85}' | '\u{2028}' | '\u{2029}') { '\n' } else { c };
    text.chars().filter(|&c| !is_invisible(c)).map(line_end).nfc().collect()
}

pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{feff}' | '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}')
}

/// The lines of a text as it was saved, without their ends.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split("\r\n").flat_map(|part| part.split(['\r', '\n']))
}
