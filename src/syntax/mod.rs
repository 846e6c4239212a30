//! Bytes → text → tokens → tree.

mod diagnostic;
pub mod english;
mod explain;
mod grammar;
mod indentation;
pub mod limits;
mod origins;
mod parse;
mod source;
pub mod text;
pub mod token;
pub mod tree;

pub use diagnostic::{Code, Diagnostic, nearest};
pub use grammar::ITEM_WORDS;
pub use origins::Origins;
pub use parse::{parse_condition, parse_model};
pub use source::{Source, Span};
