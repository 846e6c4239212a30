//! Why induction does not prove a property: the step that breaks it, or what else stands in the way.

use caloris_language::interpret::{Breach, Trace};
use caloris_language::model::{Model, PropertyId};
use caloris_strategy::Unfinished;
use caloris_strategy::{Gap, Undecided};
use itertools::Itertools;

use crate::story;
use crate::words::printable;

/// A step that breaks a property, from a state that may be unreachable.
pub struct Lapse<'a> {
    pub trace: &'a Trace,
    pub breach: Breach,
    pub ending: String,
}

pub fn step<'a>(model: &Model, undecided: &'a Undecided) -> Option<Lapse<'a>> {
    let (Some(Gap::Step(trace)), property) = (undecided.gap.as_deref(), &model.properties[undecided.property]) else {
        return None;
    };
    let breach = trace.breach(model, property)?;
    Some(Lapse { ending: story::ending(model, trace.end(), property, &breach), trace, breach })
}

impl Lapse<'_> {
    /// The state, the step and what it breaks, without indentation.
    pub fn lines(&self, model: &Model) -> Vec<String> {
        story::supposed(model, self.trace).into_iter().chain([format!("then:  {}", printable(&self.ending))]).collect()
    }
}

/// One sentence, with no full stop.
pub fn reason(model: &Model, undecided: &Undecided) -> Option<String> {
    let name = |id: PropertyId| &model.properties[id].name;
    Some(match (undecided.gap.as_deref(), undecided.unfinished.as_deref()) {
        (Some(Gap::Step(trace)), _) => {
            let handlers = trace.steps().flat_map(|own| &own.parts).filter_map(|own| own.outcome.handler).take(1);
            let step =
                handlers.map(|id| format!("`{}` (line {})", model.handler_title(id), model.handler_line(id))).join("");
            format!("it is not kept by {step}, from a state that meets every lemma but may be unreachable")
        }
        (Some(Gap::Start(_)), _) => "an initial state breaks it".to_owned(),
        (Some(Gap::RestsOn(other)), _) => format!("its proof rests on {}, which is not proved", name(*other)),
        (Some(Gap::Undecided(step)), _) => {
            format!("no proof was found that {step} keeps it, and no small state from which it does not")
        }
        (Some(Gap::Unfollowed(step)), _) => {
            format!("induction cannot follow all that {step} does, such as a loop whose rounds depend on each other")
        }
        (None, Some(Unfinished { property, is_guess, step })) => {
            let work = match (step, name(*property)) {
                (_, name) if *is_guess => format!("looking for the lemmas that {name} needs"),
                (Some(step), name) => format!("showing that {step} keeps {name}"),
                (None, name) => format!("showing that {name} follows from the other lemmas"),
            };
            format!("the limit was reached while {work}")
        }
        (None, None) => return None,
    })
}

pub fn advice(undecided: &Undecided) -> Option<&'static str> {
    Some(match undecided.gap.as_deref()? {
        Gap::Step(_) => "a `lemma` that rules this state out if it cannot be reached, and then `caloris induct`",
        Gap::Undecided(_) => "a simpler `lemma` in between, or a variable that records history in place of an `exists`",
        Gap::Unfollowed(_) => "`sum`, `max` or `min` in place of such a loop, or an action that takes one round a step",
        Gap::Start(_) | Gap::RestsOn(_) => return None,
    })
}
