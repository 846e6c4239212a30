//! The methods that the strategy takes turns between.

mod attempt;
mod clauses;
mod erased_views;
mod exact_search;
mod explicit_search;
mod flows;
mod padded_runs;
mod random_walks;
mod saturating_counters;
mod schedule;
mod small_instances;
mod view_loop;
mod views;
mod views_and_counters;
mod widened_views;

pub(super) use clauses::ClauseSearch;
pub(super) use erased_views::ErasedViews;
pub(super) use exact_search::ExactSearch;
pub(super) use explicit_search::ExplicitSearch;
pub(super) use flows::Flows;
pub(super) use padded_runs::PaddedRuns;
pub(super) use random_walks::RandomWalks;
pub(super) use saturating_counters::SaturatingCounters;
pub(super) use view_loop::ViewLoop;
pub(super) use views::Views;
pub(super) use views_and_counters::ViewsAndCounters;
pub(super) use widened_views::WidenedViews;

use crate::Activity;
use crate::board::{Board, Finding};

/// Work that comes in small units. Where a budget interrupts a unit, it can be started again.
pub(super) trait Method: Send {
    /// Does one unit, and returns whether more remain.
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool;

    fn name(&self) -> &'static str;
    fn activity(&self) -> Activity;
    /// Whether this is the method that can decide every instance that fits, so that its refusal is the answer's reason.
    fn is_complete(&self) -> bool {
        false
    }

    /// Whether it can go on for ever and never settle anything, so that it ends once no other method is left.
    fn is_scout(&self) -> bool {
        false
    }
    fn has_bdds(&self) -> bool {
        true
    }
    /// How much work it gets for each unit that a method of last resort gets.
    fn share(&self) -> u64 {
        1
    }
}
