//! From the states of a search to a run of the interpreter.

mod course;
mod shorten;
mod trace;

pub use course::{Course, Label};
pub use shorten::Goal;
