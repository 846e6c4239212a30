//! Exact search, views, counter abstraction, the strategy over them, and warnings.

mod answer;
mod board;
mod cutoffs;
mod methods;
mod problem;
mod reach;
mod sizes;
mod space;
mod strategy;
mod warnings;

pub use answer::{Answer, Counterexample, Coverage, Evidence, Invariant, Proof, Report, Verdict};
pub use cutoffs::{domain_sizes, regions};
pub use problem::{Activity, Encoding, Job, Monitor, PropertyId, describe_stop};
pub use reach::{Reach, Reacher};
pub use sizes::Confirmation;
pub use space::{CounterSystem, Fixpoint, Presence, extensions, for_views};
pub use strategy::check;
pub use warnings::{Warning, WarningCode};
