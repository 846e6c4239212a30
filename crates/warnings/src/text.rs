//! The warnings that the text alone shows.

use caloris_language::model::{FaultKind, Model, Oddity};

use crate::{Warning, WarningCode};

pub fn in_text(model: &Model) -> Vec<Warning> {
    let warning = |code, subject: &str, span, message| Warning {
        code,
        subject: subject.to_owned(),
        span,
        message,
        processes: None,
        trace: None,
    };
    let odd = |&(oddity, span)| match oddity {
        Oddity::NestedComment(outer) => {
            let message = format!(
                "this `/*` is inside the comment from line {}, which hides all between them; is a `*/` missing?",
                model.source.line_number(outer.start)
            );
            warning(WarningCode::NestedComment, &model.name, span, message)
        }
        Oddity::UnreachableCode(location) => warning(
            WarningCode::UnreachableCode,
            &model.locations[location].name,
            span,
            "this never runs, since a `goto` before it ends the handler".to_owned(),
        ),
    };
    let mut warnings: Vec<Warning> = model.oddities.iter().map(odd).collect();
    if model.properties.iter().all(|property| property.fault() == Some(FaultKind::Range)) {
        let message =
            "only in_range was checked: the model has no `safety` line and no `assert`, and no --safety was given";
        let role = model.references.iter().find(|own| matches!(own.symbol, caloris_language::model::Symbol::Role(_)));
        warnings.push(warning(
            WarningCode::NoProperty,
            &model.name,
            role.map(|own| own.span).unwrap_or_default(),
            message.to_owned(),
        ));
    }
    warnings.sort_by_key(|warning| (warning.code, warning.span));
    warnings
}
