//! What a verdict does not say: parts of a model that never run, and states with no step.
//!
//! No verdict rests on this, and it stops at a small budget.

mod deadlock;
mod explicit;
mod goals;
mod instance;
pub mod liveness;
mod premises;
pub mod rich;
mod survey;
mod text;
mod unmet;

pub use goals::expected_locations;
pub use text::in_text;

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::sizes::{Cutoffs, Sizes};
use caloris_analysis::{Scope, Slice};
use caloris_bdd::blast::Blaster;
use caloris_evidence::Evidence;
use caloris_language::interpret::Trace;
use caloris_language::model::{EventId, LocationId, Model, PropertyId};
use caloris_limits::meter;
use caloris_syntax::Span;
use goals::{Goal, Goals};
use survey::Survey;
use unmet::{Extent, Unmet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WarningCode {
    NestedComment,
    MisleadingLayout,
    AmbiguousForall,
    UnreachableCode,
    NoProperty,
    FirstStateOnly,
    AbsentVariable,
    UnsentMessage,
    UnreceivedMessage,
    CutOff,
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
            Self::MisleadingLayout => "misleading-layout",
            Self::AmbiguousForall => "ambiguous-forall",
            Self::FirstStateOnly => "first-state-only",
            Self::AbsentVariable => "absent-variable",
            Self::UnsentMessage => "unsent-message",
            Self::UnreceivedMessage => "unreceived-message",
            Self::CutOff => "cut-off",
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
    /// The most processes for which it is shown, those of the one instance, or for a deadlock the fewest.
    /// `None` is every number.
    pub processes: Option<u64>,
    /// The run to a deadlock.
    pub trace: Option<Trace>,
    /// Edits that would end the warning, the likeliest first.
    pub fixes: Vec<Fix>,
}

#[derive(Clone, Debug)]
pub struct Fix {
    pub title: String,
    pub span: Span,
    pub text: String,
}

impl Warning {
    fn new(code: WarningCode, subject: &str, span: Span, message: String) -> Self {
        Self { code, subject: subject.to_owned(), span, message, processes: None, trace: None, fixes: Vec::new() }
    }

    fn with_fix(mut self, title: impl Into<String>, span: Span, text: String) -> Self {
        self.fixes.push(Fix { title: title.into(), span, text });
        self
    }
}

/// A check that has ended, with what it has learnt on the way.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub slice: &'a Arc<Slice>,
    pub sizes: &'a Sizes,
    pub cutoffs: &'a Cutoffs,
    pub blaster: &'a Blaster,
    pub properties: &'a [PropertyId],
    pub scope: Scope,
    pub max_processes: Option<u64>,
    /// No smaller instance has an initial state.
    pub first_start: u64,
    pub invariants: &'a [Arc<Evidence>],
    pub has_large_bdds: bool,
    pub has_wide_numbers: bool,
    pub has_violation: bool,
    /// What the verdicts took.
    pub work: u64,
}

impl<'a> Subject<'a> {
    fn model(&self) -> &'a Model {
        self.slice.model()
    }

    /// The bounds of the scope that the model has a use for.
    fn bounds(&self) -> Scope {
        let (has_domains, has_copies) = (!self.slice.program.data.domains.is_empty(), self.model().has_once_messages());
        Scope {
            processes: None,
            domain: self.scope.domain.filter(|_| has_domains),
            copies: self.scope.copies.filter(|_| has_copies),
        }
    }
}

pub fn find(subject: &Subject<'_>) -> Vec<Warning> {
    let (model, slice) = (subject.model(), subject.slice);
    let goals = Goals::new(model, subject.properties);
    // A premise can read a variable where the property has no need of it, and where the proofs have dropped it.
    let conditions = subject.properties.iter().filter_map(|&id| model.properties[id].condition());
    let conditions: Vec<_> = conditions.chain(goals.premises.iter().map(|own| &own.2.denial)).collect();
    let wider = (!goals.premises.is_empty()).then(|| Slice::observing(&slice.program, &conditions, slice.keeps_dead));
    let mut warnings = match wider.filter(|own| own.live_values != slice.live_values) {
        Some(slice) => {
            of_runs(&Subject { slice: &slice, blaster: &Blaster::new(&slice), invariants: &[], ..*subject }, &goals)
        }
        None => of_runs(subject, &goals),
    };
    warnings.sort_by_key(|warning| (warning.code, warning.span));
    warnings
}

fn of_runs(subject: &Subject<'_>, goals: &Goals<'_>) -> Vec<Warning> {
    let (model, mut survey) = (subject.model(), Survey::new(subject, goals));
    let processes = subject.scope.processes.unwrap_or(survey.horizon().min(survey.most()));
    let asked = subject.scope.processes.filter(|&count| count > 0 && !subject.has_violation);
    let (instance, deadlock) = (
        asked.map(|count| instance::survey(subject, goals, count)),
        subject.scope.processes.and_then(|count| survey.deadlock_at(count)),
    );
    // Other instances can add nothing to one that meets every goal, and of which it is known whether it can be stuck.
    if deadlock.is_none() || instance.as_ref().is_none_or(|own| !own.open.is_empty()) {
        survey.run();
    }
    let in_instance = instance.iter().flat_map(|own| &own.unmet).map(|&goal| (goal, Extent::Exactly(processes)));
    let is_open = |goal: &Goal| instance.as_ref().is_none_or(|own| own.open.contains(goal));
    let is_wider = |&(goal, extent): &(Goal, Extent)| {
        let is_short = matches!(extent, Extent::UpTo(most) if most < processes);
        is_open(&goal) && !(is_short && instance.as_ref().is_some_and(|own| own.unmet.contains(&goal)))
    };
    let describe = |(goal, extent): (Goal, Extent)| {
        let cause = if let Goal::Handler(id) = goal {
            meter::attempt(survey::PROOF_BUDGET, || survey.blocked(id)).ok()
        } else {
            None
        };
        (goal, Unmet { extent, met_in: None, cause: cause.flatten() })
    };
    let mut unmet: BTreeMap<Goal, Unmet> = in_instance.chain(survey.unmet().filter(is_wider)).map(describe).collect();
    for (goal, wider) in instance::cut_off(subject, goals, processes, &unmet.keys().copied().collect()) {
        unmet.entry(goal).and_modify(|own| own.met_in = Some(unmet::flags(wider, subject.bounds())));
    }
    let too_few = asked.into_iter().flat_map(|count| unmet::too_few(model, subject.properties, count));
    let found = unmet::warnings(model, goals, &unmet, &unmet::flags(subject.bounds(), Scope::default()))
        .into_iter()
        .chain(too_few);
    found.chain(deadlock.unwrap_or_else(|| survey.deadlock())).collect()
}

/// Says who blocks a broadcast, and offers the fix.
fn blocked_broadcast(model: &Model, event: EventId, blocker: LocationId, is_cure: bool) -> String {
    let (event, location) = (&model.events[event].name, model.location_title(blocker));
    format!(
        "{location} cannot receive `{event}`{}",
        if is_cure { format!("; add `passive {event}`?") } else { String::new() }
    )
}
