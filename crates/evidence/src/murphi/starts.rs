//! The initial states: one for each split into roles, `any` value and parameter that meets the assumptions.

use caloris_language::domains::Carrier;
use caloris_language::model::{Role, Start, VarId};
use caloris_limits::meter;
use itertools::Itertools;

use super::expressions::Environment;
use super::handlers::joint;
use super::terms::Terms;
use super::{function, indent, ruleset};

/// How many ways there are to start these variables of `record`, and the statements for the way numbered `code`.
fn assignments(
    terms: &Terms<'_>,
    record: &str,
    starts: impl Iterator<Item = (VarId, Start)>,
    code: &str,
) -> (u64, Vec<String>) {
    let mut ways = 1u64;
    let assign = |(id, start): (VarId, Start)| {
        let value = match start {
            Start::Value(value) => terms.constant(id, value),
            Start::Any => {
                let count = u64::try_from(terms.choice(Carrier::Var(id), "").0).unwrap_or(u64::MAX);
                let digit = format!("({code} / {ways} % {})", count.max(1));
                ways = ways.saturating_mul(count);
                terms.choice(Carrier::Var(id), &digit).1
            }
        };
        format!("{record}.{} := {value};", terms.variables[id])
    };
    let statements = starts.map(assign).collect();
    if ways > i32::MAX as u64 {
        meter::too_large("Murphi would have to list too many initial values");
    }
    (ways, statements)
}

fn of_role(terms: &Terms<'_>, role: &Role, process: &str, code: &str) -> (u64, Vec<String>) {
    let (model, resting) = (terms.model, &terms.program.data.resting);
    let starts = model
        .variables
        .indices()
        .filter(|&id| !model.is_shared(id))
        .map(|id| (id, role.start(id).unwrap_or(Start::Value(resting[id]))));
    let (ways, mut statements) = assignments(terms, &format!("p[{process}]"), starts, code);
    statements.insert(0, format!("p[{process}].at := {};", terms.locations[role.initial]));
    (ways, statements)
}

fn ordinary_ways(terms: &Terms<'_>) -> u64 {
    terms.model.ordinary_roles().map(|role| of_role(terms, role, "", "").0).sum()
}

pub fn most_choices(terms: &Terms<'_>) -> u64 {
    joint(ordinary_ways(terms).max(1), terms.processes)
}

pub fn start(terms: &Terms<'_>) -> Vec<String> {
    let (model, singles) = (terms.model, terms.model.singles.len());
    let (mut parameters, mut body) = (Vec::new(), Vec::new());
    let mut add = |name: &str, (ways, statements): (u64, Vec<String>)| {
        parameters.push(format!("{name}: 0..{}", ways.max(1) - 1));
        body.extend(statements);
    };
    for (index, &role) in model.singles.iter().enumerate() {
        add(
            &format!("single{index}"),
            of_role(terms, &model.roles[role], &index.to_string(), &format!("single{index}")),
        );
    }
    if !model.shared.is_empty() {
        add("common", assignments(terms, "g", model.shared.iter().copied(), "common"));
    }
    for name in &terms.parameters {
        add(&format!("{name}_value"), (terms.processes + 1, vec![format!("{name} := {name}_value;")]));
    }
    let (mut first, mut cases) = (0, Vec::new());
    for role in model.ordinary_roles() {
        let (ways, statements) = of_role(terms, role, "me", &format!("(code - {first})"));
        first += ways;
        cases.push(format!("if code < {first} then\n{}", indent(&statements.join("\n"))));
    }
    if !cases.is_empty() {
        let digits = format!("code := rest % {first}; rest := rest / {first};\n{}end;", cases.join("els"));
        add(
            "choices",
            (
                most_choices(terms),
                vec![format!(
                    "rest := choices;\nfor me: Process do if rank(me) >= {singles} then\n{}end; end;",
                    indent(&digits)
                )],
            ),
        );
    }
    body.extend(model.messages().map(|event| format!("clear {}_copies;", terms.events[event])));
    let assumed = model.assumptions.iter().map(|own| terms.term(&own.condition, &Environment::default())).join(" & ");
    let check =
        (!assumed.is_empty()).then(|| function("is_assumed()", "boolean", &[], &[format!("return {assumed};")]));
    body.extend(check.as_ref().map(|_| "assume is_assumed();".to_owned()));
    check
        .into_iter()
        .chain([ruleset(
            &parameters,
            &format!("startstate\nvar code: Choices; rest: Choices;\nbegin\n{}end;", indent(&body.join("\n"))),
        )])
        .collect()
}
