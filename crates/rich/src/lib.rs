//! One instance of a rich model, searched breadth-first.
//!
//! Every compound value, local state and inbox is interned, so a state is a short row of numbers. What a handler does is
//! remembered for each local state and message. Soundness rests on all of this where a search ends without a violation.
//! Runs are replayed by the interpreter.

mod evaluate;
mod execute;
mod heap;
mod machine;
mod reads;
mod run;
mod search;
mod set;
mod starts;
mod steps;

pub use search::{Findings, Search, Violation};
pub use set::StateBdd;
