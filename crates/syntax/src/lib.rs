//! Bytes → text → tokens → tree, and the formatter that works on those.

mod diagnostic;
pub mod english;
mod explain;
mod first_version;
pub mod format;
mod grammar;
mod indentation;
mod keywords;
pub mod limits;
mod misleading;
mod origins;
mod parse;
mod source;
pub mod text;
pub mod token;
pub mod tree;

pub use diagnostic::{Code, Diagnostic, Rejection, nearest};
pub use grammar::ITEM_WORDS;
pub use origins::Origins;
pub use parse::{parse_condition, parse_formula, parse_model};
pub use source::{Source, Span};
