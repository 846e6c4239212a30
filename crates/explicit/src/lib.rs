//! One instance as compiled code over arrays of numbers: a search up to symmetry, and random walks.
//!
//! Soundness rests on all of this where a search ends without a violation. Runs are replayed by the interpreter.

mod code;
mod compile;
mod layout;
mod machine;
mod packing;
mod run;
mod search;
mod starts;
mod steps;
mod store;
mod symmetry;
mod walk;

pub use layout::{Frame, Instance, Kind, Message, Values, narrow};
pub use machine::Machine;
pub use run::Run;
pub use search::{Held, Holding, Search};
pub use steps::members;
pub use walk::Walker;
