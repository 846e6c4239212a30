//! Exact search, views, counter abstraction, the strategy over them, and warnings.

mod answer;
mod board;
mod cutoffs;
mod lanes;
mod methods;
mod problem;
mod reach;
mod sizes;
mod space;
mod starts;
mod strategy;
mod warnings;

pub use answer::{
    Answer, Bounded, Cause, Counterexample, Coverage, Doubt, Evidence, Invariant, Proof, Report, StateSet, Verdict,
};
pub use cutoffs::{domain_sizes, regions};
pub use problem::{Activity, Encoding, Job, Monitor};
pub use reach::{Reach, Reacher};
pub use sizes::Confirmation;
pub use space::{Alphabet, CounterSystem, Fixpoint, Presence};
pub use starts::{Start, initial_state};
pub use strategy::check;
pub use warnings::{Warning, WarningCode, in_text as warnings_in_text};
