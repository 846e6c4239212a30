//! The types, the start state and the invariants.

use itertools::Itertools;

use super::handlers::{between_processes, most_choices};
use super::terms::{Record, Terms, joined, literal, range};
use super::{function, indent};
use crate::analysis::scalarset::Carrier;
use crate::export::ascii;
use crate::model::{Formula, Type};

pub fn state(terms: &Terms<'_>) -> Vec<String> {
    let model = terms.model;
    let fields =
        terms.variables.iter().enumerate().map(|(id, name)| format!("\n  {name}: {};", terms.ty(Carrier::Var(id))));
    let sent = between_processes(terms).map(|event| format!(", {}", terms.events[event]));
    let carrying = between_processes(terms).filter(|&event| model.events[event].payload.is_some());
    let payloads =
        carrying.map(|event| format!("\n  {}_payload: {};", terms.events[event], terms.ty(Carrier::Payload(event))));
    let mut types = vec![
        format!("Process: scalarset({});", terms.processes),
        format!("Location: enum {{ {} }};", terms.locations.join(", ")),
    ];
    for (id, domain) in terms.program.data.domains.iter().enumerate() {
        let members = domain.members.iter().filter_map(|member| member.name(model)).map(ascii).join(", ");
        types.push(format!(
            "Domain{}: {}; -- {} of these values, for {members}",
            id + 1,
            range(terms.domain_span(id)),
            terms.domains[id]
        ));
    }
    types.extend([
        format!("Number: {};", range(terms.numbers())),
        format!("Choices: 0..{};", most_choices(terms)),
        "Id: record some: boolean; who: Process; end;\nIdSet: array [Process] of boolean;".to_owned(),
        format!("Local: record\n  at: Location;{}\nend;", fields.format("")),
        "-- What a handler does: the next local state, whether a value left its range, and what it sends.".to_owned(),
        format!("Outcome: record\n  s: Local;\n  faults: boolean;\n  sent: enum {{ Silence{} }};", sent.format("")),
        format!("  targeted: boolean;\n  target: Id;{}\nend;", payloads.format("")),
    ]);
    let initial = model.variables.iter().zip(&terms.variables).map(|(variable, name)| {
        let value = match variable.ty {
            Type::Int(_) => literal(variable.initial),
            Type::Bool => (variable.initial != 0).to_string(),
            Type::Id => "no_id()".to_owned(),
            Type::IdSet => "nobody()".to_owned(),
        };
        format!("\n    p[me].{name} := {value};")
    });
    vec![
        format!(
            "-- {}, exported by Caloris from Mercury. One rule firing is one step of the model.",
            ascii(&model.name)
        ),
        format!("type\n{}\nvar p: array [Process] of Local;", indent(&types.join("\n"))),
        include_str!("prelude.m").trim_end().to_owned(),
        "procedure commit(me: Process; o: Outcome);\nbegin assert !o.faults \"in_range\"; p[me] := o.s; end;"
            .to_owned(),
        format!(
            "startstate begin\n  for me: Process do\n    p[me].at := {};{}\n  end;\nend;",
            terms.locations[model.initial],
            initial.format("")
        ),
    ]
}

pub fn invariants(terms: &Terms<'_>) -> Vec<String> {
    let mut parts = Vec::new();
    for (index, property) in (1..).zip(&terms.model.properties) {
        let Some(formula) = &property.formula else { continue };
        // Rumur miscompiles a call that returns a record where it stands directly in an invariant.
        let body = format!("return {};", holds(terms, formula, &mut parts));
        parts.push(function(&format!("holds{index}()"), "boolean", &[], &[body]));
        parts.push(format!("invariant \"{}\" holds{index}();", ascii(&property.name)));
    }
    parts
}

/// Adds a function to `counters` for each `atmost` that has to count.
fn holds(terms: &Terms<'_>, formula: &Formula, counters: &mut Vec<String>) -> String {
    let [first, second] = [Record { me: "q1", local: "p[q1]" }, Record { me: "q2", local: "p[q2]" }];
    let forall = |bound: usize, body: String| {
        (1..=bound).rev().fold(body, |body, index| format!("forall q{index}: Process do {body} end"))
    };
    match formula {
        Formula::AtMost(0, places) => forall(1, format!("!{}", terms.is_in(places, first))),
        Formula::AtMost(most, places) => {
            let name = format!("count{}()", counters.len() + 1);
            let count =
                format!("for q1: Process do\n  if {} then count := count + 1; end;\nend;", terms.is_in(places, first));
            counters.push(function(
                &name,
                "Number",
                &["count: Number".to_owned()],
                &["count := 0;".to_owned(), count, "return count;".to_owned()],
            ));
            format!("({name} <= {})", most.min(&terms.processes))
        }
        Formula::Agree(variable, places) => {
            let [a, b] = [first, second].map(|scope| format!("{}.{}", scope.local, terms.variables[*variable]));
            let same = match terms.model.variables[*variable].ty {
                Type::Id => format!("same_id({a}, {b})"),
                Type::IdSet => format!("same_set({a}, {b})"),
                _ => format!("{a} = {b}"),
            };
            forall(2, format!("({} & {}) -> {same}", terms.is_in(places, first), terms.is_in(places, second)))
        }
        Formula::Forall(bound, body) => forall(*bound, terms.term(body, first)),
        Formula::Any(parts) => joined("\n  | ", "false", parts.iter().map(|part| holds(terms, part, counters))),
        Formula::All(parts) => joined("\n  & ", "true", parts.iter().map(|part| holds(terms, part, counters))),
    }
}
