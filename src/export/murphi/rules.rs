//! One ruleset for each kind of step.

use itertools::Itertools;

use super::handlers::{choices, joint_choices, name, triggers};
use super::terms::{Terms, joined, literal, range};
use super::{function, indent};
use crate::analysis::scalarset::Carrier;
use crate::export::ascii;
use crate::model::{AgreementId, EventId, Trigger};

/// A ruleset whose guard is a function, so that both it and the body can start with `setup`.
#[derive(Default)]
struct Rule {
    /// Each name, its range in the ruleset, and its type as an argument.
    parameters: Vec<[String; 3]>,
    locals: Vec<String>,
    /// Conditions without which `setup` would read undefined values.
    preconditions: Vec<String>,
    setup: Vec<String>,
    conditions: Vec<String>,
    body: Vec<String>,
}

impl Rule {
    fn parameter(&mut self, name: &str, ty: &str) {
        self.parameters.push([name, ty, ty].map(str::to_owned));
    }

    fn choice(&mut self, name: &str, ways: u64) {
        self.parameters.push([name.to_owned(), format!("0..{}", ways - 1), "Choices".to_owned()]);
    }

    /// Adds a choice of handler for every process, and returns that of the process `q`.
    fn choice_for_all(&mut self, terms: &Terms<'_>, trigger: Trigger) -> impl Fn(&str) -> String + use<> {
        let each = choices(terms, trigger);
        if each > 1 {
            self.choice("choices", joint_choices(terms, trigger));
        }
        move |process| if each > 1 { format!("digit(choices, {each}, {process})") } else { "0".to_owned() }
    }

    /// Adds the process `me`, with the outcome `o` of one of its handlers `on _`.
    fn initiative(&mut self, terms: &Terms<'_>) {
        self.parameter("me", "Process");
        self.choice("choice", choices(terms, Trigger::Internal));
        self.locals.push("o: Outcome".to_owned());
        self.preconditions.push("can_alone(me, choice)".to_owned());
        self.setup.push("o := run_alone(me, choice);".to_owned());
    }

    fn write(self, name: &str, title: &str) -> String {
        let list = |part: usize| self.parameters.iter().map(|own| format!("{}: {}", own[0], own[part])).join("; ");
        let preconditions =
            self.preconditions.iter().map(|condition| format!("if !({condition}) then return false; end;"));
        let answer = format!("return {};", joined("\n  & ", "true", self.conditions.iter().cloned()));
        let guard = preconditions.chain(self.setup.iter().cloned()).chain([answer]).collect_vec();
        let guard = function(&format!("ready_{name}({})", list(2)), "boolean", &self.locals, &guard);
        let locals = if self.locals.is_empty() { String::new() } else { format!("var {};\n", self.locals.join("; ")) };
        let arguments = self.parameters.iter().map(|own| &own[0]).join(", ");
        let rule = format!(
            "rule \"{}\" ready_{name}({arguments}) ==>\n{locals}begin\n{}end;",
            ascii(title),
            indent(&[&self.setup[..], &self.body].concat().join("\n"))
        );
        if self.parameters.is_empty() {
            format!("{guard}\n\n{rule}")
        } else {
            format!("{guard}\n\nruleset {} do\n{}end;", list(1), indent(&rule))
        }
    }
}

pub fn rules(terms: &Terms<'_>) -> Vec<String> {
    let model = terms.model;
    let write = |trigger: Trigger| {
        let (mut rule, name) = (Rule::default(), name(terms, trigger));
        let title = match trigger {
            Trigger::Internal => {
                rule.initiative(terms);
                rule.conditions.push("o.sent = Silence".to_owned());
                rule.body.push("commit(me, o);".to_owned());
                "alone"
            }
            Trigger::Receive(event) => {
                message(terms, &mut rule, event);
                &model.events[event].name
            }
            Trigger::Agreement(id) => {
                agreement(terms, &mut rule, id);
                &model.agreements[id].name
            }
        };
        rule.write(&name, title)
    };
    triggers(terms).into_iter().map(write).collect()
}

/// Adds a parameter for a payload from the environment, and returns its value.
fn input(terms: &Terms<'_>, rule: &mut Rule, event: EventId) -> String {
    let carrier = Carrier::Payload(event);
    let Some(id) = terms.program.data.domain_of(carrier).filter(|&id| terms.domain_span(id).size() > terms.domains[id])
    else {
        rule.parameter("payload", &terms.ty(carrier));
        return "payload".to_owned();
    };
    // The domain has gaps, so the ruleset counts through codes: the constants, then the other values.
    let (domain, codes) =
        (&terms.program.data.domains[id], crate::model::Range { low: 0, high: terms.domains[id] as i128 - 1 });
    let constants = domain.constants.len() as i128;
    rule.parameter("code", &range(codes));
    rule.locals.push("payload: Number".to_owned());
    if codes.high >= constants {
        let low = domain.range.map_or(0, |range| range.low);
        rule.setup.push(format!("payload := {} + (code < {constants} ? 0 : code - {constants});", literal(low)));
        let skipped = domain.constants.iter().filter(|&&constant| constant >= low);
        rule.setup.extend(
            skipped.map(|&constant| format!("if payload >= {} then payload := payload + 1; end;", literal(constant))),
        );
    }
    rule.setup.extend(
        domain
            .constants
            .iter()
            .enumerate()
            .map(|(code, &value)| format!("if code = {code} then payload := {}; end;", literal(value))),
    );
    "payload".to_owned()
}

fn message(terms: &Terms<'_>, rule: &mut Rule, event: EventId) {
    let (declared, trigger, name) = (&terms.model.events[event], Trigger::Receive(event), &terms.events[event]);
    let payload =
        declared.payload.map(|_| if declared.env { input(terms, rule, event) } else { format!("o.{name}_payload") });
    let seen = payload
        .into_iter()
        .chain((!declared.env).then(|| "me".to_owned()))
        .map(|argument| format!(", {argument}"))
        .join("");
    if !declared.env {
        rule.initiative(terms);
        rule.conditions.push(format!("o.sent = {name}"));
    }
    if declared.broadcast {
        let choice = rule.choice_for_all(terms, trigger)("q");
        let (can, run) =
            (format!("can_{name}(q, {choice}{seen})"), format!("commit(q, run_{name}(q, {choice}{seen}));"));
        let (can, run) = if declared.env {
            (can, run)
        } else {
            (format!("q = me ? {choice} = 0 : {can}"), format!("if q != me then {run} end;"))
        };
        rule.conditions.push(format!("forall q: Process do {can} end"));
        rule.body.push(format!("for q: Process do {run} end;"));
    } else {
        rule.parameter("q", "Process");
        rule.choice("answer", choices(terms, trigger));
        rule.conditions
            .extend((!declared.env).then(|| "q != me & (!o.targeted | same_id(o.target, id_of(q)))".to_owned()));
        rule.conditions.push(format!("can_{name}(q, answer{seen})"));
        rule.body.push(format!("commit(q, run_{name}(q, answer{seen}));"));
    }
    rule.body.extend((!declared.env).then(|| "commit(me, o);".to_owned()));
}

fn agreement(terms: &Terms<'_>, rule: &mut Rule, id: AgreementId) {
    let (model, name) = (terms.model, &terms.agreements[id]);
    let choice = rule.choice_for_all(terms, Trigger::Agreement(id));
    let own = choice("q");
    let mut member = format!("can_{name}(q, {own})");
    let in_group = match model.agreements[id].set.map(|set| &terms.variables[set]) {
        None => Box::new(|_: &str| "true".to_owned()) as Box<dyn Fn(&str) -> String>,
        Some(set) => {
            rule.parameter("first", "Process");
            rule.locals.push("group: IdSet".to_owned());
            rule.setup.push(format!("group := p[first].{set};"));
            rule.preconditions.push(format!("p[first].{set}[first]"));
            member =
                format!("group[q] ? (rank(first) <= rank(q) & same_set(p[q].{set}, group) & {member}) : {own} = 0");
            Box::new(|process: &str| format!("group[{process}]"))
        }
    };
    let told = if model.is_partition(id) {
        partition(terms, rule, id, &in_group)
    } else {
        // A decided value that nobody reads can repeat another.
        let slots = model.decided_slots(id);
        for slot in if slots.is_empty() { &[0] } else { slots }.iter().map(|slot| slot + 1) {
            let proposer = format!("proposer{slot}");
            rule.parameter(&proposer, "Process");
            rule.locals.push(format!("decided{slot}: {}", terms.ty(Carrier::Decided(id))));
            rule.preconditions.push(format!("proposes_{name}({proposer}, {})", choice(&proposer)));
            rule.setup.push(format!("decided{slot} := proposal_{name}({proposer}, {});", choice(&proposer)));
            let is_rival =
                format!("{} & proposes_{name}(q, {own}) & proposal_{name}(q, {own}) = decided{slot}", in_group("q"));
            rule.conditions.push(format!(
                "{} & forall q: Process do ({is_rival}) -> rank({proposer}) <= rank(q) end",
                in_group(&proposer)
            ));
        }
        slots.iter().map(|slot| format!(", decided{}", slot + 1)).join("")
    };
    rule.conditions.push(format!("forall q: Process do {member} end"));
    rule.body.push(format!(
        "for q: Process do\n  if {} then commit(q, run_{name}(q, {own}{told})); end;\nend;",
        in_group("q")
    ));
}

/// The winners ascend. In a group too small for all of them to differ, the last is repeated.
fn partition(terms: &Terms<'_>, rule: &mut Rule, id: AgreementId, in_group: &dyn Fn(&str) -> String) -> String {
    let count = terms.model.agreements[id].count;
    let winners =
        (1..=if count < terms.processes { count } else { 0 }).map(|index| format!("winner{index}")).collect_vec();
    caloris_encodings::meter::spend(64 * winners.len() as u64);
    winners.iter().for_each(|winner| rule.parameter(winner, "Process"));
    rule.locals.extend(["winners: IdSet".to_owned(), "losers: IdSet".to_owned()]);
    let wins = if winners.is_empty() {
        in_group("q")
    } else {
        winners.iter().map(|winner| format!("q = {winner}")).join(" | ")
    };
    rule.setup
        .push(format!("for q: Process do winners[q] := {wins}; losers[q] := {} & !winners[q]; end;", in_group("q")));
    rule.conditions.extend(winners.iter().map(|winner| in_group(winner)));
    for (a, b) in winners.iter().tuple_windows() {
        let last = &winners[winners.len() - 1];
        rule.preconditions.push(format!("rank({a}) <= rank({b})"));
        rule.conditions.push(format!("({a} = {b} -> ({b} = {last} & forall q: Process do !losers[q] end))"));
    }
    ", winners, losers".to_owned()
}
