//! What a verdict does not say: parts of a model that never run, and states with no step.
//!
//! No verdict rests on this, and it stops at a small budget.

mod deadlock;
mod goals;
mod survey;
mod text;
mod tour;

pub use text::in_text;

use std::sync::Arc;

use caloris_analysis::sizes::Sizes;
use caloris_analysis::{Scope, Slice};
use caloris_bdd::blast::Blaster;
use caloris_evidence::Evidence;
use caloris_language::interpret::Trace;
use caloris_language::model::{EventId, LocationId, Model, PropertyId};
use caloris_syntax::Span;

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

/// A check that has ended, with what it has learnt on the way.
pub struct Subject<'a> {
    pub slice: &'a Arc<Slice>,
    pub sizes: &'a Sizes,
    pub blaster: &'a Blaster,
    pub properties: &'a [PropertyId],
    pub scope: Scope,
    pub max_processes: Option<u64>,
    /// No smaller instance has an initial state.
    pub first_start: u64,
    pub invariants: &'a [Arc<Evidence>],
    pub has_large_bdds: bool,
    pub has_wide_numbers: bool,
}

impl<'a> Subject<'a> {
    fn model(&self) -> &'a Model {
        self.slice.model()
    }
}

pub fn find(subject: &Subject<'_>) -> Vec<Warning> {
    let mut survey = survey::Survey::new(subject);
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
