//! What one process does in each role of each step, written from the resolved model.
//!
//! A role is a predicate on a process `me`, its state `now`, its state `next`, and whether it `faults`.
//! What the participants of a step have in common is held in global constants.

use itertools::Itertools;

use super::smt::{Script, and, bit_vector, not, or};
use super::terms::{Bindings, Process, SET, Terms};
use crate::analysis::scalarset::Carrier;
use crate::model::{Expr, Handler, Statement, Trigger};

const PARAMETERS: &str = "(me Int) (now Local) (next Local) (faults Bool)";
/// The value of `event` in a step that sends nothing to processes.
pub const SILENT: &str = "(- 1)";

pub fn define(terms: &Terms<'_>, script: &mut Script) {
    declare(terms, script);
    let model = terms.model;
    let handlers = |trigger| model.handlers.iter().filter(move |handler| handler.trigger == trigger);
    let any = |trigger, body: usize| handlers(trigger).map(|handler| taken(terms, handler, body)).collect_vec();
    script.line("\n; The roles. `acts` is any handler `on _` that sends `event` with its payload, to `receiver`.");
    script.define("acts", PARAMETERS, "Bool", or(any(Trigger::Internal, 0)));
    for event in 0..model.events.len() {
        let trigger = Trigger::Receive(event);
        let passive = model.locations.iter().positions(|location| location.passive.contains(&event)).map(|location| {
            let handled = or(model.handlers_for(location, trigger).map(|(_, handler)| enabled(terms, handler)));
            and([terms.at("now", location), not(handled), "(stays now next faults)".to_owned()])
        });
        script.define(
            format!("{}.receives", terms.name(Carrier::Payload(event))),
            PARAMETERS,
            "Bool",
            or(any(trigger, 0).into_iter().chain(passive)),
        );
    }
    for agreement in 0..model.agreements.len() {
        let (trigger, decided) = (Trigger::Agreement(agreement), Carrier::Decided(agreement));
        let name = terms.name(decided);
        if model.is_partition(agreement) {
            script.define(format!("{name}.wins"), PARAMETERS, "Bool", or(any(trigger, 0)));
            script.define(format!("{name}.loses"), PARAMETERS, "Bool", or(any(trigger, 1)));
            continue;
        }
        let joins = handlers(trigger).filter(|_| model.decided_type(agreement).is_some()).map(|handler| {
            let proposal =
                handler.proposal.map(|id| format!("(and proposes (= proposal {}))", terms.variable("now", id)));
            and([proposal.unwrap_or_else(|| not("proposes")), taken(terms, handler, 0)])
        });
        script.define(
            format!("{name}.joins"),
            format!("{PARAMETERS} (proposes Bool) (proposal {})", terms.sort(decided)),
            "Bool",
            or(joins),
        );
    }
}

fn declare(terms: &Terms<'_>, script: &mut Script) {
    let (model, width, number) = (terms.model, terms.location_width(), terms.number_sort());
    script.line("\n; One process.");
    let fields = (0..model.variables.len())
        .map(Carrier::Var)
        .map(|field| format!("\n  ({} {})", terms.name(field), terms.sort(field)));
    script.line(format!(
        "(declare-datatypes ((Local 0)) (((local\n  (location (_ BitVec {width})){}))))",
        fields.format("")
    ));
    for location in 0..model.locations.len() {
        script.define(
            terms.location(location),
            "",
            &format!("(_ BitVec {width})"),
            bit_vector(location as i128, width),
        );
    }
    script.define("none", "", "Int", "0");
    script.define("nobody", "", SET, format!("((as const {SET}) false)"));
    script.define("has", format!("(members {SET}) (id Int)"), "Bool", "(and (distinct id none) (select members id))");
    script.define("floor_div", format!("(a {number}) (b {number})"), &number, "(bvsdiv (bvsub a (bvsmod a b)) b)");
    script.define("stays", "(now Local) (next Local) (faults Bool)", "Bool", "(and (= next now) (not faults))");
    let initial = (0..model.variables.len()).map(|variable| format!(" {}", terms.initial(variable)));
    script.define("initial", "", "Local", format!("(local {}{})", terms.location(model.initial), initial.format("")));

    script.line("\n; What the participants of a step have in common.");
    ["event", "sender", "receiver"].into_iter().for_each(|name| script.declare(name, "Int"));
    ["group", "winners", "losers"].into_iter().for_each(|name| script.declare(name, SET));
    for (carrier, slot) in carried(terms) {
        script.declare(terms.carried(carrier, slot), terms.sort(carrier));
    }
}

/// Every payload, and every decided value that is read.
pub fn carried(terms: &Terms<'_>) -> Vec<(Carrier, usize)> {
    let model = terms.model;
    let payloads =
        model.events.iter().positions(|event| event.payload.is_some()).map(|event| (Carrier::Payload(event), 0));
    let decided = (0..model.agreements.len())
        .flat_map(|id| model.decided_slots(id).iter().map(move |&slot| (Carrier::Decided(id), slot)));
    payloads.chain(decided).collect()
}

fn me() -> Process {
    Process { id: "me".to_owned(), local: "now".to_owned() }
}

fn enabled(terms: &Terms<'_>, handler: &Handler) -> String {
    let guard = handler.guard.iter().map(|guard| terms.term(guard, Bindings::from(&me()), false));
    and([terms.at("now", handler.location)].into_iter().chain(guard))
}

fn taken(terms: &Terms<'_>, handler: &Handler, body: usize) -> String {
    let model = terms.model;
    let mut values: Vec<String> = (0..model.variables.len()).map(|variable| terms.variable("now", variable)).collect();
    if let Trigger::Agreement(agreement) = handler.trigger {
        for (set, members) in model.partition_sets(agreement).into_iter().flatten().zip(["winners", "losers"]) {
            values[set] = members.to_owned();
        }
    }
    let (active, location) = ("true".to_owned(), "(location now)".to_owned());
    let mut run =
        StraightLine { terms, bindings: Vec::new(), values, active, location, faults: Vec::new(), sends: Vec::new() };
    run.body(&handler.bodies[body]);
    let StraightLine { bindings, values, location, faults, sends, .. } = run;
    let silent = and([format!("(= event {SILENT})"), not(or(sends.iter().map(|send| send.0.clone())))]);
    let sent = (handler.trigger == Trigger::Internal)
        .then(|| or([silent].into_iter().chain(sends.into_iter().map(|send| and([send.0, send.1])))));
    let next =
        format!("(or faults (= next (local {location}{})))", values.iter().map(|value| format!(" {value}")).format(""));
    let outcome = and([format!("(= faults {})", or(faults)), next].into_iter().chain(sent));
    let opening = bindings.iter().enumerate().map(|(index, term)| format!("\n    (let ((t{index} {term}))"));
    let line = model.source.line_number(handler.head.start);
    format!(
        "\n  ; line {line}\n  (and {}{}\n    {outcome}{})",
        enabled(terms, handler),
        opening.format(""),
        ")".repeat(bindings.len())
    )
}

/// A body as straight-line code, in which a statement has effect only while `active` holds.
struct StraightLine<'a> {
    terms: &'a Terms<'a>,
    bindings: Vec<String>,
    values: Vec<String>,
    active: String,
    location: String,
    faults: Vec<String>,
    /// When each send to processes is reached, and that the step's message is the one it sends.
    sends: Vec<(String, String)>,
}

impl StraightLine<'_> {
    fn bind(&mut self, term: String) -> String {
        if !term.starts_with('(') {
            return term;
        }
        self.bindings.push(term);
        format!("t{}", self.bindings.len() - 1)
    }

    fn term(&mut self, expr: &Expr, is_datum: bool) -> String {
        self.bind(self.terms.term(expr, Bindings { process: &me(), values: Some(&self.values), bound: &[] }, is_datum))
    }

    fn if_active(&mut self, new: &str, old: &str) -> String {
        if self.active == "true" { new.to_owned() } else { self.bind(format!("(ite {} {new} {old})", self.active)) }
    }

    fn checked(&mut self, expr: &Expr, carrier: Carrier) -> String {
        let value = self.term(expr, self.terms.is_datum(carrier));
        let fits = self.bind(self.terms.in_range(carrier, &value));
        if fits != "true" {
            self.faults.push(and([self.active.clone(), not(&fits)]));
            self.active = self.bind(and([self.active.clone(), fits]));
        }
        value
    }

    fn body(&mut self, body: &[Statement]) {
        for statement in body {
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = self.checked(expr, Carrier::Var(*variable));
                    self.values[*variable] = self.if_active(&value, &self.values[*variable].clone());
                }
                Statement::Change { set, insert, member } => {
                    let (member, old) = (self.term(member, false), self.values[*set].clone());
                    let new = self.bind(format!("(store {old} {member} (and {insert} (distinct {member} none)))"));
                    self.values[*set] = self.if_active(&new, &old);
                }
                Statement::Goto(target) => {
                    self.location = self.if_active(&self.terms.location(*target), &self.location.clone());
                    self.active = "false".to_owned();
                }
                Statement::If(arms, otherwise) => {
                    let mut ends = Vec::new();
                    for (condition, body) in arms {
                        let (condition, before) = (self.term(condition, false), self.active.clone());
                        self.active = self.bind(and([before.clone(), condition.clone()]));
                        self.body(body);
                        let rest = self.bind(and([before, not(condition)]));
                        ends.push(std::mem::replace(&mut self.active, rest));
                    }
                    self.body(otherwise);
                    self.active = self.bind(or(ends.into_iter().chain([self.active.clone()])));
                }
                Statement::Send { event, payload, target } => {
                    let carrier = Carrier::Payload(*event);
                    let payload = payload
                        .as_ref()
                        .map(|expr| format!("(= {} {})", self.terms.carried(carrier, 0), self.checked(expr, carrier)));
                    let target = target.as_ref().map(|expr| format!("(= receiver {})", self.term(expr, false)));
                    if !self.terms.model.events[*event].env {
                        self.sends.push((
                            self.active.clone(),
                            and([format!("(= event {event})")].into_iter().chain(payload).chain(target)),
                        ));
                    }
                }
            }
        }
    }
}
