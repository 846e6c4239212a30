//! The steps from a state.

mod conditions;
mod evaluate;
mod execute;
mod inboxes;
mod listing;
mod long;
mod memo;
mod moves;
mod react;
mod renaming;
mod starts;
mod system;

pub use execute::Outcome;
pub use listing::Stepper;
pub use long::Expansion;
pub use memo::{Memos, Rows, Scratch};
pub use moves::{Move, Moves};
pub use starts::Starts;
pub use system::{Setup, System};
