//! The obligations of each form of invariant. What comes from a prover is only ever a claim to be checked.

pub mod abstraction;
pub mod blocks;
pub mod classes;
pub mod clauses;
pub mod counters;
mod counting;
pub mod flows;
mod table;
mod transfers;
