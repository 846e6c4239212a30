//! What the provers know from a model's text: its live variables, its regions, how many values are enough, and ghosts.

pub mod abstraction;
mod affinity;
pub mod dead_values;
pub mod flow;
pub mod fresh;
pub mod ghosts;
pub mod property;
pub mod quiescence;
pub mod regions;
mod scope;
pub mod sizes;
mod slice;

pub use caloris_language::Coverage;
pub use scope::Scope;
pub use slice::{Slice, Targets};
