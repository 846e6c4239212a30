//! What can be known from a model's text: its domains, live variables, value flow and regions.

mod affinity;
pub mod domains;
pub mod flow;
pub mod fresh;
pub mod ghosts;
mod inference;
pub mod liveness;
mod program;
pub mod property;
pub mod regions;
pub mod remote;
mod slice;

pub use program::{Overrides, Program, Rejection};
pub use slice::{Slice, Targets};
