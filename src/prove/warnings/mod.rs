//! What a verdict does not say: parts of a model that never run, and states with no step.
//!
//! No verdict rests on this, and it stops at a small budget.

mod deadlock;
mod goals;
mod survey;
mod text;
mod tour;

pub use text::in_text;

use super::board::Board;
use super::problem::Problem;
use crate::interpret::Trace;
use crate::model::{EventId, LocationId, Model};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WarningCode {
    NestedComment,
    UnreachableCode,
    NoProperty,
    UnreachedLocation,
    UnusedHandler,
    VacuousProperty,
    Deadlock,
}

impl WarningCode {
    pub fn name(self) -> &'static str {
        match self {
            Self::NestedComment => "nested-comment",
            Self::UnreachableCode => "unreachable-code",
            Self::NoProperty => "no-property",
            Self::UnreachedLocation => "unreached-location",
            Self::UnusedHandler => "unused-handler",
            Self::VacuousProperty => "vacuous-property",
            Self::Deadlock => "deadlock",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Warning {
    pub code: WarningCode,
    /// The name of the location or the property.
    pub subject: String,
    pub span: Span,
    pub message: String,
    /// The most processes for which it is shown, or for a deadlock the fewest. `None` is every number.
    pub processes: Option<u64>,
    /// The run to a deadlock.
    pub trace: Option<Trace>,
}

pub(super) fn find(problem: &Problem, board: &Board) -> Vec<Warning> {
    let mut survey = survey::Survey::new(problem, board);
    survey.run();
    let mut warnings = survey.warnings();
    warnings.sort_by_key(|warning| (warning.code, warning.span));
    warnings
}

/// Says who blocks a broadcast, and offers the fix.
fn blocked_broadcast(model: &Model, event: EventId, blocker: LocationId, is_cure: bool) -> String {
    let (event, location) = (&model.events[event].name, model.location_title(blocker));
    format!(
        "{location} cannot receive `{event}`{}",
        if is_cure { format!("; add `passive {event}`?") } else { String::new() }
    )
}
