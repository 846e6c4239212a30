//! The types, the state and the invariants.

use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::decline;
use caloris_language::model::{ArgumentId, EventId, FaultKind, Type};
use itertools::Itertools;

use super::expressions::Environment;
use super::handlers::most_choices;
use super::terms::{Terms, literal, range};
use super::{function, indent, starts};
use crate::ascii;

/// The most sends of a message in one handler.
fn most_sends(terms: &Terms<'_>, event: EventId) -> usize {
    terms
        .model
        .handlers
        .iter()
        .map(|handler| handler.sends().into_iter().filter(|&own| own == event).count())
        .fold(1, usize::max)
}

fn types(terms: &Terms<'_>) -> Vec<String> {
    let model = terms.model;
    let record = |is_shared| {
        model
            .variables
            .indices()
            .filter(|&id| model.is_shared(id) == is_shared)
            .map(|id| format!("\n  {}: {};", terms.variables[id], terms.ty(Carrier::Var(id))))
            .join("")
    };
    let fields = |event: EventId| {
        model.events[event]
            .fields
            .iter()
            .map(|&id| format!(" {}: {};", terms.arguments[id], terms.ty(Carrier::Argument(id))))
            .join("")
    };
    let mut types = vec![
        match model.singles.len() {
            0 => format!("Process: scalarset({});", terms.processes),
            _ => format!(
                "Process: 0..{}; -- first {}",
                terms.population() - 1,
                model.singles.iter().map(|&id| ascii(&model.roles[id].name)).join(", ")
            ),
        },
        format!("Location: enum {{ {} }};", terms.locations.iter().join(", ")),
    ];
    for (id, domain) in terms.program.data.domains.iter_enumerated() {
        types.push(format!(
            "Domain{}: {}; -- {} of these values, for {}",
            id.index() + 1,
            range(terms.domain_span(id)),
            terms.domains[id],
            domain.names(model).map(ascii).join(", ")
        ));
    }
    let synchronous = model.events.indices().filter(|&event| model.events[event].kind.is_synchronous());
    let posts = model.messages().map(|event| {
        format!(
            "\n  {}: array [1..{}] of record receivers: IdSet;{} end;\n  {0}_count: 0..{1};",
            terms.events[event],
            most_sends(terms, event),
            fields(event)
        )
    });
    types.extend([
        format!("Number: {};", range(terms.numbers())),
        format!("Choices: 0..{};", most_choices(terms).max(starts::most_choices(terms))),
        "Id: record some: boolean; who: Process; end;\nIdSet: array [Process] of boolean;".to_owned(),
        format!("Local: record\n  at: Location;{}\nend;", record(false)),
    ]);
    types.extend((!model.shared.is_empty()).then(|| format!("Shared: record{}\nend;", record(true))));
    types.extend([
        "-- What a handler does: the next state, whether it ends the run or passes the last value, and what it sends."
            .to_owned(),
        format!(
            "Outcome: record\n  s: Local;{}\n  faults: boolean;\n  fails: boolean;\n  stops: boolean;",
            if model.shared.is_empty() { "" } else { " g: Shared;" }
        ),
        format!(
            "  sent: enum {{ Silence{} }};",
            synchronous.clone().map(|event| format!(", {}", terms.events[event])).format("")
        ),
        format!("  targeted: boolean;\n  target: Id;{}{}\nend;", synchronous.map(fields).format(""), posts.format("")),
    ]);
    types
}

/// A domain with gaps is counted through by codes: the constants, and then the other values.
fn domain_value(terms: &Terms<'_>, id: DomainId) -> String {
    let domain = &terms.program.data.domains[id];
    let (constants, low) = (domain.constants.len(), domain.range.map_or(0, |range| range.low));
    let named = domain
        .constants
        .iter()
        .enumerate()
        .map(|(code, &value)| format!("if code = {code} then return {}; end;", literal(value)));
    let skips = domain
        .constants
        .iter()
        .filter(|&&own| own >= low)
        .map(|&own| format!("if value >= {} then value := value + 1; end;", literal(own)));
    let body = named
        .chain([format!("value := {} + code - {constants};", literal(low))])
        .chain(skips)
        .chain(["return value;".to_owned()])
        .collect_vec();
    function(&format!("Domain{}_value(code: Number)", id.index() + 1), "Number", &["value: Number".to_owned()], &body)
}

fn commit(terms: &Terms<'_>) -> String {
    let model = terms.model;
    let mut body = vec![
        format!("assert !o.faults \"{}\";", FaultKind::Range.property()),
        format!("assert !o.fails \"{}\";", FaultKind::Assertion.property()),
        "p[me] := o.s;".to_owned(),
    ];
    for event in model.messages() {
        let (name, most) = (&terms.events[event], if model.events[event].kind.is_once() { terms.copies } else { 1 });
        let slot = terms.slot(event, ["me", "q"], |id| format!("o.{name}[k].{}", terms.arguments[id]));
        let takes =
            terms.has_role("q", |role| role.triggers.contains(&caloris_language::model::Trigger::Receive(event)));
        body.push(format!(
"for k: 1..{} do for q: Process do\n  if k <= o.{name}_count & o.{name}[k].receivers[q] & {takes} & {slot} < {most} then\n    {slot} := {slot} + 1;\n  end;\nend; end;",
most_sends(terms, event)
));
    }
    format!("procedure commit(me: Process; o: Outcome);\nbegin\n{}end;", indent(&body.join("\n")))
}

pub fn state(terms: &Terms<'_>) -> Vec<String> {
    let model = terms.model;
    let index = |&id: &ArgumentId| match model.arguments[id].ty {
        Type::Id => "array [boolean] of array [Process] of ".to_owned(),
        Type::Int(_) | Type::Enum { .. } | Type::Bool | Type::IdSet => {
            format!("array [{}] of ", terms.ty(Carrier::Argument(id)))
        }
        Type::Compound(_) => decline(),
    };
    let network = model.messages().map(|event| {
        format!(
            "{}_copies: array [Process] of array [Process] of {}0..{};",
            terms.events[event],
            model.events[event].fields.iter().map(index).format(""),
            terms.copies
        )
    });
    let parameters = terms.parameters.iter().map(|name| format!("{name}: 0..{};", terms.processes));
    let state = ["p: array [Process] of Local;".to_owned()]
        .into_iter()
        .chain((!model.shared.is_empty()).then(|| "g: Shared;".to_owned()))
        .chain(parameters)
        .chain(network)
        .join("\n");
    let with_gaps = terms.domains.indices().filter(|&id| terms.domain_span(id).size() > terms.domains[id]);
    let head = [
        format!(
            "-- {}, exported by Caloris from Mercury. One rule firing is one step of the model.",
            ascii(&model.name)
        ),
        format!("type\n{}\nvar\n{}", indent(&types(terms).join("\n")), indent(&state).trim_end()),
        include_str!("prelude.m").trim_end().to_owned(),
        commit(terms),
    ];
    head.into_iter().chain(with_gaps.map(|id| domain_value(terms, id))).collect()
}

pub fn invariants(terms: &Terms<'_>) -> Vec<String> {
    let mut parts = Vec::new();
    for (index, property) in (1..).zip(&terms.model.properties) {
        let Some(condition) = property.condition() else { continue };
        // Rumur miscompiles a call that returns a record where it stands directly in an invariant.
        parts.push(function(
            &format!("holds{index}()"),
            "boolean",
            &[],
            &[format!("return {};", terms.term(condition, &Environment::default()))],
        ));
        parts.push(format!("invariant \"{}\" holds{index}();", ascii(&property.name)));
    }
    parts
}
