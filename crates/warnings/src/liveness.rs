//! Liveness properties that say less than they seem to.

use caloris_language::model::{Model, Property, Temporal, TemporalKind};
use caloris_syntax::Span;
use caloris_syntax::english::counted;

use crate::{Warning, WarningCode};

/// The conditions that stand outside every temporal word, and that a step could change.
fn unguarded(model: &Model, formula: &Temporal) -> Vec<Span> {
    match &formula.kind {
        TemporalKind::Now(own) => Vec::from_iter((!model.is_timeless(own)).then_some(formula.span)),
        TemporalKind::In(..) => Vec::new(),
        _ => formula.children().into_iter().flat_map(|own| unguarded(model, own)).collect(),
    }
}

pub(crate) fn first_state_only(model: &Model) -> Vec<Warning> {
    let of = |property: &Property| {
        let (formula, message) = (
            property.liveness()?,
            "this stands outside every `always`, `eventually` and `~>`, so it speaks of the first state alone",
        );
        let warning = Warning::new(
            WarningCode::FirstStateOnly,
            &property.name,
            *unguarded(model, formula).first()?,
            message.to_owned(),
        );
        Some(warning.with_fix(
            "Ask for the whole formula in every state",
            formula.span,
            format!("always ({})", model.source.text(formula.span)),
        ))
    };
    model.properties.iter().filter_map(of).collect()
}

/// For a premise that no fair run meets, with exactly or with up to this many processes.
pub fn unexercised(model: &Model, property: &Property, premise: Span, (processes, is_exact): (u64, bool)) -> Warning {
    let extent = match processes {
        0 => String::new(),
        _ => format!(" of {}{}", if is_exact { "" } else { "up to " }, counted(processes, "process")),
    };
    let message = format!(
        "no fair run{extent} meets `{}`, so that part of `{}` says nothing",
        model.source.condition_text(premise),
        property.name
    );
    Warning {
        processes: Some(processes),
        ..Warning::new(WarningCode::VacuousProperty, &property.name, premise, message)
    }
}
