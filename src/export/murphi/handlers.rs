//! Handlers as pure functions, so that the guard of a rule can ask what a process would send.
//!
//! For each trigger, `can_…` says whether a process's `choice`-th handler is enabled, and `run_…`
//! gives its outcome.

use caloris_encodings::meter;
use itertools::Itertools;

use super::terms::{Record, Terms, joined, literal};
use super::{function, indent};
use crate::analysis::scalarset::Carrier;
use crate::model::{EventId, Expr, Handler, Statement, Trigger, Type};

const BEFORE: Record<'static> = Record { me: "me", local: "p[me]" };
const DURING: Record<'static> = Record { me: "me", local: "o.s" };

pub fn between_processes<'a>(terms: &'a Terms<'_>) -> impl Iterator<Item = EventId> + 'a {
    terms.model.events.iter().positions(|event| !event.env)
}

/// A consensus in which nobody proposes never happens, and is left out.
pub fn triggers(terms: &Terms<'_>) -> Vec<Trigger> {
    let model = terms.model;
    let agreements =
        (0..model.agreements.len()).filter(|&id| model.is_partition(id) || model.decided_type(id).is_some());
    [Trigger::Internal]
        .into_iter()
        .chain((0..model.events.len()).map(Trigger::Receive))
        .chain(agreements.map(Trigger::Agreement))
        .collect()
}

pub fn name(terms: &Terms<'_>, trigger: Trigger) -> String {
    match trigger {
        Trigger::Internal => "alone".to_owned(),
        Trigger::Receive(event) => terms.events[event].clone(),
        Trigger::Agreement(agreement) => terms.agreements[agreement].clone(),
    }
}

/// The most handlers that one location has for the trigger, and at least one.
pub fn choices(terms: &Terms<'_>, trigger: Trigger) -> u64 {
    (0..terms.model.locations.len()).map(|at| terms.model.handlers_for(at, trigger).count() as u64).fold(1, u64::max)
}

/// The ways in which all processes together can choose.
pub fn joint_choices(terms: &Terms<'_>, trigger: Trigger) -> u64 {
    let (each, processes) = (choices(terms, trigger), u32::try_from(terms.processes).unwrap_or(u32::MAX));
    let all = each.checked_pow(processes).filter(|&all| all <= i32::MAX as u64);
    all.unwrap_or_else(|| {
        meter::too_large(format!("a Murphi rule would need {each}^{processes} instances; try a smaller -n"))
    })
}

pub fn most_choices(terms: &Terms<'_>) -> u64 {
    let ways = |trigger: Trigger| match trigger {
        Trigger::Receive(event) if terms.model.events[event].broadcast => joint_choices(terms, trigger),
        Trigger::Agreement(_) => joint_choices(terms, trigger),
        _ => choices(terms, trigger),
    };
    triggers(terms).into_iter().map(ways).fold(1, u64::max)
}

/// What the guard sees besides the process, and what the body sees besides that.
fn parameters(terms: &Terms<'_>, trigger: Trigger) -> [String; 2] {
    let model = terms.model;
    match trigger {
        Trigger::Internal => Default::default(),
        Trigger::Receive(event) => {
            let payload =
                model.events[event].payload.map(|_| format!("; payload: {}", terms.ty(Carrier::Payload(event))));
            [
                payload.unwrap_or_default() + if model.events[event].env { "" } else { "; sender: Process" },
                String::new(),
            ]
        }
        Trigger::Agreement(id) if model.is_partition(id) => {
            [String::new(), "; winners: IdSet; losers: IdSet".to_owned()]
        }
        Trigger::Agreement(id) => [
            String::new(),
            model
                .decided_slots(id)
                .iter()
                .map(|slot| format!("; decided{}: {}", slot + 1, terms.ty(Carrier::Decided(id))))
                .join(""),
        ],
    }
}

pub fn functions(terms: &Terms<'_>) -> Vec<String> {
    let (model, mut functions) = (terms.model, Vec::new());
    for trigger in triggers(terms) {
        let (name, [seen, told]) = (name(terms, trigger), parameters(terms, trigger));
        let (mut enabled, mut proposals) = (Vec::new(), Vec::new());
        let mut run = vec!["o.s := p[me]; o.faults := false; o.sent := Silence; o.targeted := false;".to_owned()];
        for (at, location) in model.locations.iter().enumerate() {
            let here = |choice: usize| format!("p[me].at = {} & choice = {choice}", terms.locations[at]);
            let guard =
                |handler: &Handler| handler.guard.as_ref().map_or("true".to_owned(), |guard| terms.term(guard, BEFORE));
            for (choice, (id, handler)) in model.handlers_for(at, trigger).enumerate() {
                enabled.push(
                    format!("if {} & {} then return true; end;", here(choice), guard(handler))
                        .replace(" & true then", " then"),
                );
                run.push(format!(
                    "if {} then -- line {}\n{}end;",
                    here(choice),
                    model.handler_line(id),
                    indent(&outcome(terms, handler))
                ));
                proposals.extend(handler.proposal.map(|variable| (here(choice), &terms.variables[variable])));
            }
            if matches!(trigger, Trigger::Receive(event) if location.passive.contains(&event)) {
                let handled =
                    joined(" | ", "false", model.handlers_for(at, trigger).map(|(_, handler)| guard(handler)));
                enabled.push(format!("if {} & !{handled} then return true; end; -- passive", here(0)));
                run.insert(1, format!("if {} & !{handled} then return o; end; -- passive", here(0)));
            }
        }
        enabled.push("return false;".to_owned());
        run.push("return o;".to_owned());
        functions.push(function(&format!("can_{name}(me: Process; choice: Choices{seen})"), "boolean", &[], &enabled));
        let locals = ["o: Outcome".to_owned(), "value: Number".to_owned()];
        functions.push(function(
            &format!("run_{name}(me: Process; choice: Choices{seen}{told})"),
            "Outcome",
            &locals,
            &run,
        ));
        if let (Trigger::Agreement(id), Some(((_, last), rest))) = (trigger, proposals.split_last()) {
            let proposes =
                format!("return {};", joined(" | ", "false", proposals.iter().map(|own| format!("({})", own.0))));
            functions.push(function(
                &format!("proposes_{name}(me: Process; choice: Choices)"),
                "boolean",
                &[],
                &[proposes],
            ));
            let values = rest.iter().map(|(here, variable)| format!("if {here} then return p[me].{variable}; end;"));
            let values = values.chain([format!("return p[me].{last};")]).collect_vec();
            functions.push(function(
                &format!("proposal_{name}(me: Process; choice: Choices)"),
                &terms.ty(Carrier::Decided(id)),
                &[],
                &values,
            ));
        }
    }
    functions
}

fn outcome(terms: &Terms<'_>, handler: &Handler) -> String {
    let (Trigger::Agreement(agreement), [win, lose]) = (handler.trigger, &handler.bodies[..]) else {
        return body(terms, &handler.bodies[0]);
    };
    let sets = terms.model.partition_sets(agreement).into_iter().flatten().zip(["winners", "losers"]);
    let sets = sets.map(|(set, members)| format!("o.s.{} := {members};\n", terms.variables[set])).join("");
    format!("{sets}if winners[me] then\n{}else\n{}end;", indent(&body(terms, win)), indent(&body(terms, lose)))
}

/// Stores `expr` in `place`, unless it is outside the range of `carrier`.
fn store(terms: &Terms<'_>, place: Option<String>, carrier: Carrier, expr: &Expr) -> String {
    let (ty, value) = (carrier.ty(terms.model), terms.term(expr, DURING));
    let assign = |value: &str| place.iter().map(|place| format!("{place} := {value};\n")).join("");
    match ty.filter(|&ty| expr.may_overflow(ty, terms.model)).and_then(Type::range) {
        None => assign(&value),
        Some(range) => {
            let (low, high) = (literal(range.low), literal(range.high));
            format!(
                "value := {value};\nif value < {low} | value > {high} then o.faults := true; return o; end;\n{}",
                assign("value")
            )
        }
    }
}

fn body(terms: &Terms<'_>, statements: &[Statement]) -> String {
    let statement = |statement: &Statement| match statement {
        Statement::Assign(variable, expr) => {
            store(terms, Some(format!("o.s.{}", terms.variables[*variable])), Carrier::Var(*variable), expr)
        }
        Statement::Change { set, insert, member } => {
            format!("o.s.{0} := changed(o.s.{0}, {1}, {insert});\n", terms.variables[*set], terms.term(member, DURING))
        }
        Statement::Goto(target) => format!("o.s.at := {}; return o;\n", terms.locations[*target]),
        Statement::If(arms, otherwise) => {
            let arms = arms
                .iter()
                .map(|(test, own)| format!("if {} then\n{}", terms.term(test, DURING), indent(&body(terms, own))))
                .join("els");
            let otherwise =
                if otherwise.is_empty() { String::new() } else { format!("else\n{}", indent(&body(terms, otherwise))) };
            format!("{arms}{otherwise}end;\n")
        }
        Statement::Send { event, payload, target } => {
            let (name, is_output) = (&terms.events[*event], terms.model.events[*event].env);
            let place = (!is_output).then(|| format!("o.{name}_payload"));
            let payload =
                payload.iter().map(|expr| store(terms, place.clone(), Carrier::Payload(*event), expr)).join("");
            let target = target
                .iter()
                .map(|expr| format!("o.targeted := true; o.target := {};\n", terms.term(expr, DURING)))
                .join("");
            if is_output {
                format!("-- {name} goes to the environment\n{payload}")
            } else {
                format!("{payload}{target}o.sent := {name};\n")
            }
        }
    };
    statements.iter().map(statement).join("")
}
