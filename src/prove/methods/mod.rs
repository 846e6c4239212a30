//! The methods that the strategy takes turns between.

mod saturating;
mod search;
mod views;

pub(super) use saturating::Saturating;
pub(super) use search::Search;
pub(super) use views::{Precision, Views};

use super::Activity;
use super::board::{Board, Finding};

/// Work that comes in small units. Where a budget interrupts a unit, it can be started again.
pub(super) trait Method: Send {
    /// Does one unit, and returns whether more remain.
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool;

    fn activity(&self) -> Activity;

    /// How much work it gets for each unit that a method of last resort gets.
    fn share(&self) -> u64 {
        1
    }
}
