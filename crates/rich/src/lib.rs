//! One instance of any model, searched state by state on all cores.
//!
//! Every compound value, local state and inbox is interned, so a state is a short row of numbers. What a handler does is
//! remembered for each local state and message. Soundness rests on all of this where a search ends without a violation.
//! Runs are replayed by the interpreter.
//!
//! `states` spells values and states, `reductions` works out what a model allows, `steps` lists the steps from a state,
//! `runs` turns states into traces, and `searches`, `cycles` and `sets` are what the other crates use.

mod cycles;
mod reductions;
mod runs;
mod searches;
mod sets;
mod states;
mod steps;

pub use cycles::FairCycles;
pub use searches::{Findings, RarestFirst, Search, Violation, samples};
pub use sets::{Diagram, Piece, StateBdd};
