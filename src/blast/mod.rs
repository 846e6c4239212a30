//! One process's handlers and properties → BDD templates, and those stamped into global relations.
//!
//! Soundness rests on all of this. Certificates check it against steps written from the model.

mod blocks;
mod decode;
mod execute;
mod property;
mod protocol;
mod shape;
mod table;
mod templates;
mod term;

pub use blocks::{Blaster, Blocks, Extension};
pub use protocol::{StepKind, StepRole};
pub use shape::{Abstraction, Coding, Erasure, Shape, Sizing, Slice, Storage};
pub use table::{LocalState, Table, TableRule};
pub use term::{Frame, Term};
