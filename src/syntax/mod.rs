//! Bytes → text → tokens → tree.

mod diagnostic;
pub mod english;
mod grammar;
mod indentation;
pub mod limits;
mod parse;
mod source;
pub mod text;
mod token;
pub mod tree;

pub use diagnostic::{Code, Diagnostic, nearest};
pub use parse::{parse_model, parse_property};
pub use source::{Source, Span};
