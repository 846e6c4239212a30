//! A goal that no run meets, as a warning.

use caloris_language::model::Formula;
use caloris_language::model::RoleId;
use caloris_language::remote::known;
use std::collections::{BTreeMap, BTreeSet};

use caloris_analysis::Scope;
use caloris_language::model::{ExprKind, Model, Place, PropertyId};
use caloris_syntax::Span;
use caloris_syntax::english::counted;
use itertools::Itertools;

use crate::goals::{Goal, Goals};
use crate::{Warning, WarningCode};

/// The systems in which a goal is known not to be met.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Any,
    UpTo(u64),
    Exactly(u64),
}

pub struct Unmet {
    pub extent: Extent,
    /// A wider scope in which it is met, as flags.
    pub met_in: Option<String>,
    /// Who blocks it, for a handler.
    pub cause: Option<String>,
}

/// The flags for the bounds of `scope` that differ from those of `other`.
pub fn flags(scope: Scope, other: Scope) -> String {
    let domain = scope.domain.filter(|_| scope.domain != other.domain).map(|size| format!("--domain {size}"));
    let copies = scope.copies.filter(|_| scope.copies != other.copies).map(|most| format!("--copies {most}"));
    domain.into_iter().chain(copies).join(" ")
}

fn empty_place(model: &Model, property: PropertyId, places: &[Place], span: Span) -> String {
    let name = |place: &Place| model.source.text(place.span).split(':').next().unwrap_or_default().trim().to_owned();
    let (property, names) = (&model.properties[property].name, places.iter().map(name).join(" or "));
    match places.iter().any(|place| place.condition.is_some()) {
        _ if names.is_empty() => format!(
            "{property} says nothing, since `{}` ranges over the ordinary processes, and there are none",
            model.source.text(span)
        ),
        true => format!("{property} says nothing of {names}, which is never occupied under its condition"),
        false => format!("{property} says nothing of {names}, which is never occupied"),
    }
}

/// The code, the subject, the place and the first words of a goal's warning.
fn describe<'a>(model: &'a Model, goals: &Goals<'_>, goal: Goal) -> (WarningCode, &'a str, Span, String) {
    let vacuous =
        |id: PropertyId, span, message| (WarningCode::VacuousProperty, &*model.properties[id].name, span, message);
    match goal {
        Goal::Location(at) => {
            let (location, message) = (&model.locations[at], format!("{} is never reached", model.location_title(at)));
            (WarningCode::UnreachedLocation, &location.name, location.span, message)
        }
        Goal::Handler(id) => {
            let (at, head) = (model.handlers[id].location, model.handlers[id].head);
            let is_everywhere = head.start < model.locations[at].span.start;
            let within = if is_everywhere { model.role_at(at).name.clone() } else { model.location_title(at) };
            (
                WarningCode::UnusedHandler,
                &model.locations[at].name,
                head,
                format!("`{}` in {within} is never taken", model.handler_title(id)),
            )
        }
        Goal::Place(index) => {
            let (property, _, place) = goals.places[index];
            vacuous(property, place.span, empty_place(model, property, std::slice::from_ref(place), place.span))
        }
        Goal::Premise(index) => {
            let (property, _, premise) = &goals.premises[index];
            let (span, name) = (premise.written.span, &model.properties[*property].name);
            match (&premise.written.kind, premise.parent) {
                (ExprKind::In(process, places), None) if matches!(process.kind, ExprKind::Bound(_)) => {
                    let span = if places[0].span.start < places[0].span.end { places[0].span } else { span };
                    vacuous(*property, span, empty_place(model, *property, places, span))
                }
                (_, parent) => {
                    let (text, beside) = (
                        model.source.condition_text(span),
                        if parent.is_some() { " together with those before it" } else { "" },
                    );

                    vacuous(*property, span, format!("the premise `{text}` of {name} is never met{beside}"))
                }
            }
        }
    }
}

/// `bounds` are the flags of the scope.
pub fn warnings(model: &Model, goals: &Goals<'_>, unmet: &BTreeMap<Goal, Unmet>, bounds: &str) -> Vec<Warning> {
    // A location's own warning covers its handlers, and a premise's the later ones.
    let is_covered = |goal: Goal| match goal {
        Goal::Handler(id) => unmet.contains_key(&Goal::Location(model.handlers[id].location)),
        Goal::Premise(index) => {
            let (_, first, premise) = &goals.premises[index];
            premise.parent.is_some_and(|parent| unmet.contains_key(&Goal::Premise(first + parent)))
        }
        Goal::Location(_) | Goal::Place(_) => false,
    };
    let warning = |(&goal, own): (&Goal, &Unmet)| {
        let (code, subject, span, start) = describe(model, goals, goal);
        let (processes, extent) = match own.extent {
            Extent::Any if model.fewest_processes() == 0 => (None, String::new()),
            Extent::Any => (None, ", with any number of processes".to_owned()),
            Extent::UpTo(most) => (Some(most), format!(", with up to {}", counted(most, "process"))),
            Extent::Exactly(count) => (Some(count), format!(", with exactly {}", counted(count, "process"))),
        };
        let within = Some(bounds).filter(|text| !text.is_empty()).map(|text| format!(", under {text}"));
        let cure = own.met_in.as_ref().map(|wider| format!("the bound cuts off the runs to it, and {wider} has one"));
        let cause = cure.or(own.cause.clone()).map(|cause| format!(": {cause}"));
        let code =
            if own.met_in.is_some() && code != WarningCode::VacuousProperty { WarningCode::CutOff } else { code };
        let message = [start, extent].into_iter().chain(within).chain(cause).join("");
        Warning { processes, ..Warning::new(code, subject, span, message) }
    };
    let mut seen = BTreeSet::new();
    unmet
        .iter()
        .filter(|own| !is_covered(*own.0))
        .map(warning)
        .filter(|own| seen.insert((own.code, own.span.start)))
        .collect()
}

/// No state with fewer ordinary processes than this breaks the formula.
fn fewest_ordinary(model: &Model, formula: &Formula) -> u64 {
    match formula {
        Formula::AtMost(allowed, body) => {
            let may_count =
                |role: &&RoleId| model.roles[**role].locations.iter().any(|&at| known(body, 0, at) != Some(false));
            allowed.saturating_add(1).saturating_sub(model.singles.iter().filter(may_count).count() as u64)
        }
        Formula::Forall { .. } => 0,
        Formula::All(parts) => parts.iter().map(|part| fewest_ordinary(model, part)).min().unwrap_or(0),
        Formula::Any(parts) => parts.iter().map(|part| fewest_ordinary(model, part)).max().unwrap_or(0),
    }
}

/// The properties that no state of so few processes could break, whatever the model did.
pub fn too_few(model: &Model, properties: &[PropertyId], processes: u64) -> Vec<Warning> {
    let warning = |&id: &PropertyId| {
        let property = &model.properties[id];
        let fewest = fewest_ordinary(model, property.formula()?);
        let message = format!(
            "{} says nothing with exactly {}, since it takes {fewest} to break it",
            property.name,
            counted(processes, "process")
        );
        let warning = Warning::new(WarningCode::VacuousProperty, &property.name, property.span?, message);
        (fewest > processes).then_some(Warning { processes: Some(processes), ..warning })
    };
    properties.iter().filter_map(warning).collect()
}
