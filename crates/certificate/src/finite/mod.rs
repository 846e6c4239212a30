//! One instance of a rich model as a system of rules over numbers and truths. A certificate and the Murphi export are both
//! written from it.
//!
//! Every collection gets a cell for each member, key or item that the bounds allow, and every message a counter.

mod cells;
mod expressions;
mod handlers;
mod obligations;
mod rules;
mod values;

pub use cells::{Cell, System};
pub use obligations::obligations;
pub use rules::Rule;
