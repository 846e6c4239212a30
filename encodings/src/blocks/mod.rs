//! Process blocks: one block of BDD variables for each process.

mod automaton;
mod census;
mod closure;
mod layout;

pub use automaton::{Automaton, Edge};
pub use census::census;
pub use closure::closure;
pub use layout::{Field, FieldId, Group, Kind, Layout, Order, Width};
