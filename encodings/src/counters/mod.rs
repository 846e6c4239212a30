//! Counters: one binary number for each local state, of the processes that are in it.

mod bank;
mod constraint;
mod firing;
mod guard;
mod linear;
mod rule;

pub use bank::{Arithmetic, Counters};
pub use constraint::{Constraint, Form, Quantity};
pub use firing::{Configuration, Firing, Flow};
pub use linear::{Comparison, linear};
pub use rule::{Move, Pace, Rule, Sync};

index_vec::define_index_type! {
    /// The index of a counter, and of the class of states that it counts.
    pub struct Counter = u32;
}

/// For each counter, whether it can be non-zero.
pub type Occupied = index_vec::IndexVec<Counter, bool>;
