//! Counters: one binary number for each local state, of the processes that are in it.

mod bank;
mod firing;
mod linear;
mod rule;

pub use bank::{Arithmetic, Counters};
pub use firing::{Firing, Flow};
pub use linear::{Comparison, linear};
pub use rule::{Move, Pace, Rule, Sync};

/// The index of a local state, and of its counter.
pub type Counter = usize;
