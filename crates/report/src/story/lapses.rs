//! What never happens in a run with no end, and which steps could have made it happen.

use caloris_language::interpret::{Breach, Duty, Lapse, Unfair, When};
use caloris_language::model::{Fairness, HandlerId, Model};
use itertools::Itertools;

use crate::words::{self, listed};

fn lapse(model: &Model, Lapse { span, truth, when, .. }: &Lapse) -> String {
    let (text, word) = (model.source.condition_text(*span), if *truth { "holds" } else { "is false" });
    match (*when, truth) {
        (When::After(0), _) => format!("`{text}` {word} at the start"),
        (When::After(step), _) => format!("`{text}` {word} after step {step}"),
        (When::From(0), false) => format!("`{text}` never holds"),
        (When::From(0), true) => format!("`{text}` always holds"),
        (When::From(step), false) => format!("`{text}` never holds from step {step} on"),
        (When::From(step), true) => format!("`{text}` holds for ever from step {step} on"),
        (When::AgainAndAgain, _) => format!("`{text}` {word} again and again"),
    }
}

pub(super) fn told(model: &Model, lapses: &[Lapse]) -> String {
    let alike = |all: &[Lapse]| {
        let names = all[0].bound.iter().map(|(name, id)| format!("{name} = {}", model.process_name(*id))).join(", ");
        let parts = all.iter().map(|own| lapse(model, own)).join(", and ");
        if names.is_empty() { parts } else { format!("with {names}, {parts}") }
    };
    lapses.chunk_by(|a, b| a.bound == b.bound).map(alike).join("; ")
}

fn title(model: &Model, id: HandlerId) -> String {
    format!("`{}` (line {})", model.handler_title(id), model.handler_line(id))
}

/// Lines on the steps that the run could take and never does.
pub fn hints(model: &Model, breach: &Breach) -> Vec<String> {
    let line = |(fairness, label): (Fairness, &str)| {
        let own =
            breach.starved.iter().filter(|own| model.handlers[own.1].fairness == fairness).map(|own| (own.1, own.0));
        let step = |(id, all): (HandlerId, Vec<u64>)| {
            format!("{} of {}", title(model, id), all.into_iter().map(|own| model.process_name(own)).join(", "))
        };
        let steps = own.into_group_map().into_iter().sorted().map(step).collect_vec();
        (!steps.is_empty()).then(|| format!("{label}: {}", listed(&steps)))
    };
    let labels = [
        (Fairness::Unfair, "possible, but not marked `fair`"),
        (Fairness::Weak, "possible only now and then, and not marked `strongly fair`"),
    ];
    labels.into_iter().filter_map(line).collect()
}

/// Why a run cannot repeat its last steps for ever.
pub fn unfair(model: &Model, why: &Unfair) -> String {
    match why {
        Unfair::NoLoop => "the last state is not the one that `loop` names".to_owned(),
        Unfair::Grouped => "a run with a loop lists each process by itself".to_owned(),
        Unfair::Starves(Duty { process, handler, message }) => {
            let message = message.iter().map(|own| {
                format!(
                    " for {} from {}",
                    words::event_text(model, own.event, &own.values),
                    model.process_name(own.sender)
                )
            });
            format!(
                "it is not fair, since {} never runs {}{}",
                model.process_name(*process),
                title(model, *handler),
                message.format("")
            )
        }
    }
}
