//! Backward reachability over cubes: "there are processes and messages such that these literals hold".
//!
//! Each cube that leads to a violation is widened to a guess that no sampled state meets, and the guess is then
//! followed backwards in its turn. What is left at the end is an invariant, as a conjunction of small clauses.

mod cell;
mod columns;
mod cube;
mod effects;
mod formula;
mod guess;
mod halves;
mod matching;
mod novelty;
mod pattern;
mod preimage;
mod roots;
mod samples;
mod search;
mod solver;

pub use cell::{Cell, Owner, Slot, Span as CellSpan};
pub use pattern::{Literal, Pattern};

pub use search::{Clauses, Progress, Search};
pub use solver::MOST_COUNTED;
