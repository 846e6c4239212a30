//! What a model means: the typed core, the classes of its integers, and the reference interpreter.
//!
//! Every engine depends on this crate, so the interpreter cannot use any of their code.

mod coverage;
pub mod domains;
pub mod flatten;
mod instance;
pub mod interpret;
pub mod model;
mod program;
pub mod quorums;
pub mod remote;

pub use coverage::Coverage;
pub use instance::{Bound, Instance};
pub use program::{Overrides, Program};
