//! One process's handlers and properties → BDD templates, and those stamped into global relations.
//!
//! Soundness rests on all of this. Certificates check it against steps written from the model.

mod blaster;
mod blocks;
mod census;
mod classes;
mod decode;
mod encode;
mod evaluate;
mod execute;
mod frame;
mod order;
mod outbox;
mod property;
mod protocol;
mod rules;
mod shape;
mod table;
mod templates;
mod term;

pub use blaster::Blaster;
pub use blocks::{Blocks, Extension};
pub use caloris_language::model::{Holders, StepRole};
pub use census::census_blocks;
pub use classes::{Class, Classes};
pub use decode::{Part, is_set};
pub use frame::Frame;
pub use protocol::{witnesses_of, writer_of};
pub use rules::TableRule;
pub use shape::{Shape, Storage, World};
pub use table::{Row, RowKey, Table};
pub use term::Term;
