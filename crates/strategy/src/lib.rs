//! The proof methods, and the strategy that takes turns between them until every property has its verdict.

mod answer;
mod board;
mod cutoffs;
mod lanes;
mod methods;
mod problem;
mod reach;
pub mod resources;
mod starts;
mod strategy;

pub use answer::{Answer, Bounded, Cause, Counterexample, Doubt, Report, Verdict};
pub use cutoffs::{domain_sizes, regions};
pub use problem::{Activity, Job, Monitor};
pub use reach::{Reach, Reacher};
pub use starts::{Start, initial_state};
pub use strategy::check;
