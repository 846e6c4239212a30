//! What is wrong at the end of a run, and why a claimed step is none.

use crate::words::counted;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{Breach, Fault, Refusal, State, Step};
use caloris_language::model::{Claim, ExprKind, Formula, Model, Property, VarId};
use caloris_language::model::{HandlerId, Op};
use caloris_syntax::Span;
use itertools::Itertools;

use super::{change, grouped};
use crate::words::{self, held, who};

/// For a run that ends with `step` in `state`, and breaks `property`.
pub fn ending(model: &Model, (state, step): (&State, Option<&Step>), property: &Property, breach: &Breach) -> String {
    match &property.claim {
        Claim::Never(kind) => step.and_then(|step| step.fault(*kind)).map_or(String::new(), |(crowd, fault)| {
            let handler = step.and_then(|step| step.parts.iter().find(|own| own.crowd == crowd)?.outcome.handler);
            format!(
                "{} {}{}",
                who(model, state, &[crowd]),
                faulting(model, fault),
                handler.map_or(String::new(), |id| user(model, id, fault.span()))
            )
        }),
        Claim::Live(..) => super::lapses::told(model, &breach.lapses),
        Claim::Always(_, formula) => {
            let part = breach.part.map(|span| format!("`{}` is false", model.source.condition_text(span)));
            part.into_iter().chain([facts(model, state, formula, &breach.culprits)]).join(": ")
        }
    }
}

/// For a place within a definition, that and the handler that uses it.
fn user(model: &Model, handler: HandlerId, span: Span) -> String {
    let definition =
        model.definitions.iter().find(|own| (own.span.start..own.span.end).contains(&span.start)).map(|own| own.head);
    definition.map_or(String::new(), |head| {
        format!(
            ", in `{}`, which `{}` at line {} uses",
            model.source.condition_text(head),
            model.handler_title(handler),
            model.handler_line(handler)
        )
    })
}

fn faulting(model: &Model, fault: &Fault) -> String {
    match fault {
        Fault::Index(index, length, span) => format!(
            "writes to index {} at line {}, outside a seq of {}",
            index.show(model, None),
            model.source.line_number(span.start),
            counted(*length as u64, "item")
        ),
        Fault::Assertion(span) => format!(
            "fails `assert {}` at line {}",
            model.source.condition_text(*span),
            model.source.line_number(span.start)
        ),
        Fault::Range(carrier, value, span) => {
            let (verb, preposition) =
                if let Carrier::Var(_) | Carrier::Part(_) = carrier { ("stores", "in") } else { ("sends", "with") };
            let (name, ty) = (
                carrier.name(model).unwrap_or_default(),
                match carrier.floor(model) {
                    Some(least) => format!("its domain, which starts at {least}"),
                    None => carrier.ty(model).map(|ty| ty.name(model)).unwrap_or_default(),
                },
            );
            format!(
                "{verb} {} {preposition} {name} at line {}, outside {ty}",
                value.show(model, None),
                model.source.line_number(span.start)
            )
        }
    }
}

/// What the formula reads of the culprits, or of everybody if no few are to blame.
fn facts(model: &Model, state: &State, formula: &Formula, culprits: &[usize]) -> String {
    let (shared, own): (Vec<VarId>, Vec<VarId>) = formula.variables().into_iter().partition(|&id| model.is_shared(id));
    let binding = |id: VarId, value| format!("{} = {}", model.variables[id].name, held(model, id, value));
    let describe = |crowd: usize| {
        let local = &state.crowds[crowd].local;
        let values = own
            .iter()
            .filter(|&&id| model.role_at(local.location).has(id))
            .map(|&id| binding(id, &local.values[id]))
            .join(", ");
        (crowd, words::placed(model, local.location, " with ", &values))
    };
    let names_others = formula.expressions().into_iter().any(|body| body.surveys());
    let names_single = |id: usize| {
        formula
            .expressions()
            .into_iter()
            .any(|body| body.any(&|part| matches!(part.kind, ExprKind::Single(own) if own == id)))
    };
    let shown = (0..state.crowds.len()).filter(|&crowd| {
        names_others || culprits.binary_search(&crowd).is_ok() || (crowd < model.singles.len() && names_single(crowd))
    });
    let processes = grouped(model, state, shown.map(describe)).into_iter().map(|(who, told)| format!("{who} {told}"));
    let parameters = model
        .parameters
        .iter()
        .zip(&state.parameters)
        .filter(|_| names_others)
        .map(|(name, value)| format!("{name} = {value}"));
    let is_read =
        |event| formula.expressions().into_iter().any(|body| body.any(&|part| part.op() == Some(Op::Messages(event))));
    let messages =
        state.in_flight(model).filter(|own| is_read(own.0.event)).map(|(own, &copies)| in_flight(model, own, copies));
    let all = processes
        .chain(shared.into_iter().map(|id| binding(id, &state.shared[id])))
        .chain(parameters)
        .chain(messages)
        .join("; ");
    if all.is_empty() { "it is false in this state".to_owned() } else { all }
}

/// Why a claimed step from `before` to `after` is none.
pub fn refusal(model: &Model, before: &State, after: &State, refusal: &Refusal) -> String {
    let place = |crowd: usize| {
        let members = &after.crowds[crowd].members;
        format!("{} in {}", words::crowd(model, members), model.locations[before.local(members.start).location].name)
    };
    match *refusal {
        Refusal::Disabled(crowd) => format!("{} has no enabled handler for its part", place(crowd)),
        Refusal::OtherGroup(crowd) => format!("{} holds another set than the group", place(crowd)),
        Refusal::OtherOutcome(crowd) => {
            let claimed = change(model, before.local(after.crowds[crowd].members.start), &after.crowds[crowd].local);
            let claimed = if claimed.is_empty() { String::new() } else { format!(" ({})", claimed.join(", ")) };
            format!("the step does not take {} to the recorded state{claimed}", place(crowd))
        }
        Refusal::Unproposed => "a decided value was not proposed".to_owned(),
        Refusal::Malformed(problem) => problem.to_owned(),
    }
}

pub(super) fn in_flight(model: &Model, message: &caloris_language::interpret::Message, copies: u64) -> String {
    let times = if copies > 1 { format!(" ({copies} copies)") } else { String::new() };
    format!(
        "{} from {} to {} in flight{times}",
        words::event_text(model, message.event, &message.values),
        model.process_name(message.sender),
        model.process_name(message.receiver)
    )
}
