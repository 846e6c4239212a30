//! The states of a search as a set.

mod diagram;
mod levels;
mod named;

pub use diagram::{Diagram, Piece};
pub use named::StateBdd;
