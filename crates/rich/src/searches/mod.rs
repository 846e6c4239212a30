//! The searches of one instance.

mod breadth_first;
mod covers;
pub mod crew;
mod findings;
mod rarest_first;
mod rarity;
mod samples;

pub use breadth_first::Search;
pub use findings::{Findings, Violation};
pub use rarest_first::RarestFirst;
pub use samples::samples;
