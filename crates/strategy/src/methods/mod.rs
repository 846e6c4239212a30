//! The methods that the strategy takes turns between.

mod attempt;
mod clauses;
mod deep_search;
mod erased_views;
mod exact_search;
mod explicit_search;
mod flows;
mod inquiry;
mod instance_order;
mod padded_runs;
mod random_walks;
mod saturating_counters;
mod small_instances;
mod view_loop;
mod views;
mod views_and_counters;
mod widened_views;

pub use clauses::ClauseSearch;
pub use deep_search::DeepSearch;
pub use erased_views::ErasedViews;
pub use exact_search::ExactSearch;
pub use explicit_search::ExplicitSearch;
pub use flows::Flows;
pub use padded_runs::PaddedRuns;
pub use random_walks::RandomWalks;
pub use saturating_counters::SaturatingCounters;
pub use view_loop::ViewLoop;
pub use views::Views;
pub use views_and_counters::ViewsAndCounters;
pub use widened_views::WidenedViews;

use crate::Activity;
use crate::board::{Board, Finding};

/// Work that comes in small units. Where a budget interrupts a unit, it can be started again.
pub trait Method: Send {
    /// Does one unit, and returns whether more remain.
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool;

    /// `method` is its name in the table.
    fn activity(&self, method: &'static str) -> Activity;

    /// Whether it can do nothing until a solver that is overdue replies. It gets no turn meanwhile.
    fn is_waiting(&mut self, _: &Board) -> bool {
        false
    }

    /// 0 while it is likeliest to succeed, and more as its chances fall. The table gives a share for each stage.
    fn stage(&self) -> usize {
        0
    }
}
