//! The obligations of each form of invariant. What comes from a prover is only ever a claim to be checked.

pub mod bits;
pub mod blocks;
pub mod classes;
pub mod clauses;
pub mod counters;
pub mod counting;
pub mod flows;
pub mod table;
mod transfers;
