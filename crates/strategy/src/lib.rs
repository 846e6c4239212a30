//! The proof methods, and the strategy that takes turns between them until every property has its verdict.

mod answer;
mod board;
mod check;
mod cutoffs;
mod lane;
mod methods;
mod problem;
mod reach;
pub mod resources;
mod scheduler;
mod starts;
mod table;
mod traits;

pub use answer::{Answer, Bounded, Cause, Counterexample, Report, Undecided, Verdict};
pub use check::check;
pub use cutoffs::{domain_sizes, regions};
pub use problem::{Activity, Confirm, Confirming, Job, Monitor};
pub use reach::{Reach, Reacher};
pub use starts::{Start, blame, initial_state};
pub use table::{Shows, TABLE};
