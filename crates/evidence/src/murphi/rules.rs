//! One ruleset for each kind of step.

use caloris_language::domains::Carrier;
use caloris_language::model::{AgreementId, AgreementKind, ArgumentId, EventId, EventKind, Sort, Trigger, Type};
use itertools::Itertools;

use super::expressions::same;
use super::handlers::{Family, joint};
use super::terms::{Terms, joined};
use super::{function, indent, ruleset, variables};
use crate::ascii;

/// Ends a guard. The body of a rule never gets there.
const GIVE_UP: &str = "return false;";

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
        let each = Family::of(trigger).choices(terms);
        if each > 1 {
            self.choice("choices", joint(each, terms.population()));
        }
        move |process| if each > 1 { format!("digit(choices, {each}, {process})") } else { "0".to_owned() }
    }

    /// Adds a parameter for each of these choices, and returns their values, each after a comma.
    fn chosen(&mut self, terms: &Terms<'_>, ids: &[ArgumentId]) -> String {
        let choose = |&id: &ArgumentId| {
            let (name, carrier) = (&terms.arguments[id], Carrier::Argument(id));
            if terms.model.arguments[id].ty == Type::Id {
                self.parameter(name, "Process");
                self.preconditions.extend(
                    (!terms.model.singles.is_empty()).then(|| format!("{name} >= {}", terms.model.singles.len())),
                );
                return format!(", id_of({name})");
            }
            match terms
                .program
                .data
                .domain_of(carrier)
                .filter(|&own| terms.domain_span(own).size() > terms.domains[own])
            {
                Some(domain) => self.parameters.push([
                    name.clone(),
                    format!("0..{}", terms.domains[domain] - 1),
                    "Number".to_owned(),
                ]),
                None => {
                    self.parameter(name, &terms.ty(carrier));
                    return format!(", {name}");
                }
            }
            format!(", {}", terms.choice(carrier, name).1)
        };
        ids.iter().map(choose).join("")
    }

    /// Adds `process`, with the `outcome` of one of its handlers.
    fn participant(&mut self, terms: &Terms<'_>, family: &Family<'_>, (process, outcome): (&str, &str), seen: &str) {
        let (name, choice) = (family.name(terms), format!("{process}_choice"));
        self.choice(&choice, family.choices(terms));
        self.locals.push(format!("{outcome}: Outcome"));
        self.setup.push(format!("if !can_{name}({process}, {choice}{seen}) then {GIVE_UP} end;\n{outcome} := run_{name}({process}, {choice}{seen});"));
        self.conditions.push(format!("!{outcome}.stops"));
    }

    /// Every process that meets `takes_part` runs its handler before any of them changes.
    fn everybody(&mut self, terms: &Terms<'_>, takes_part: &str, run: &str) {
        self.locals.push("outcomes: array [Process] of Outcome".to_owned());
        let runs = format!(
            "for q: Process do if {takes_part} then outcomes[q] := {run}; else outcomes[q].stops := false; end; end;"
        );
        match terms.program.data.has_ordered_domain() {
            true => {
                self.setup.push(format!("{runs}\nif exists q: Process do outcomes[q].stops end then {GIVE_UP} end;"))
            }
            false => self.body.push(runs),
        }
        self.body.push(format!("for q: Process do if {takes_part} then commit(q, outcomes[q]); end; end;"));
    }

    fn require(&mut self, condition: &str) {
        self.setup.push(format!("if !({condition}) then {GIVE_UP} end;"));
    }

    fn write(self, name: &str, title: &str) -> String {
        let list = |part: usize| self.parameters.iter().map(|own| format!("{}: {}", own[0], own[part])).collect_vec();
        let preconditions =
            self.preconditions.iter().map(|condition| format!("if !({condition}) then return false; end;"));
        let answer = format!("return {};", joined("\n  & ", "true", self.conditions.iter().cloned()));
        let guard = preconditions.chain(self.setup.iter().cloned()).chain([answer]).collect_vec();
        let guard = function(&format!("ready_{name}({})", list(2).join("; ")), "boolean", &self.locals, &guard);
        let arguments = self.parameters.iter().map(|own| &own[0]).join(", ");
        let setup = self.setup.iter().flat_map(|own| own.lines()).filter(|line| !line.contains(GIVE_UP));
        let body = setup.chain(self.body.iter().map(String::as_str)).join(
            "
",
        );
        let rule = format!(
            "rule \"{}\" ready_{name}({arguments}) ==>
{}begin
{}end;",
            ascii(title),
            variables(&self.locals),
            indent(&body)
        );
        format!(
            "{guard}

{}",
            ruleset(&list(1), &rule)
        )
    }

    /// Makes the shared variables those of an outcome.
    fn share(&mut self, terms: &Terms<'_>, outcome: &str) {
        self.body.extend((!terms.model.shared.is_empty()).then(|| format!("g := {outcome}.g;")));
    }
}

/// A rule in which `me` takes an action of the family, with the outcome `o`, and sends `event` or nothing.
fn action(terms: &Terms<'_>, family: &Family<'_>, event: Option<EventId>) -> Rule {
    let mut rule = Rule::default();
    rule.parameter("me", "Process");
    let seen = rule.chosen(terms, family.parameters);
    rule.participant(terms, family, ("me", "o"), &seen);
    rule.require(&format!("o.sent = {}", event.map_or("Silence", |event| &terms.events[event])));
    let mut writer = "o";
    if let Some(event) = event {
        let seen =
            terms.model.events[event].fields.iter().map(|&id| format!(", o.{}", terms.arguments[id])).join("") + ", me";
        if terms.model.events[event].kind == EventKind::Broadcast {
            broadcast(terms, &mut rule, event, "q != me", &seen);
        } else {
            rule.parameter("q", "Process");
            rule.require("q != me & (!o.targeted | same_id(o.target, id_of(q)))");
            rule.participant(terms, &Family::of(Trigger::Receive(event)), ("q", "answer"), &seen);
            rule.body.push("commit(q, answer);".to_owned());
            writer = if terms.model.receiver_writes_shared(event) { "answer" } else { "o" };
        }
    }
    rule.body.push("commit(me, o);".to_owned());
    rule.share(terms, writer);
    rule
}

fn is_concerned(terms: &Terms<'_>, process: &str, trigger: Trigger) -> String {
    terms.has_role(process, |role| terms.model.roles.len() == 1 || role.triggers.contains(&trigger))
}

fn broadcast(terms: &Terms<'_>, rule: &mut Rule, event: EventId, is_other: &str, seen: &str) {
    let (trigger, name) = (Trigger::Receive(event), &terms.events[event]);
    let (choice, receives) =
        (rule.choice_for_all(terms, trigger)("q"), format!("{is_other} & {}", is_concerned(terms, "q", trigger)));
    rule.require(&format!("forall q: Process do ({receives}) ? can_{name}(q, {choice}{seen}) : {choice} = 0 end"));
    rule.everybody(terms, &receives, &format!("run_{name}(q, {choice}{seen})"));
}

/// The rule in which an event arrives, unless that is part of its sender's step.
fn arrival(terms: &Terms<'_>, event: EventId) -> Option<Rule> {
    let (mut rule, declared) = (Rule::default(), &terms.model.events[event]);
    let seen = match declared.kind {
        EventKind::Rendezvous | EventKind::Broadcast => return None,
        EventKind::EnvBroadcast => {
            let seen = rule.chosen(terms, &declared.fields);
            broadcast(terms, &mut rule, event, "true", &seen);
            return Some(rule);
        }
        EventKind::Input => rule.chosen(terms, &declared.fields),
        EventKind::Message { once } => {
            rule.parameter("sender", "Process");
            let (mut slot, mut seen) = (format!("{}_copies[sender][me]", terms.events[event]), String::new());
            for &id in &declared.fields {
                let name = &terms.arguments[id];
                if terms.model.arguments[id].ty == Type::Id {
                    rule.parameter(&format!("{name}_some"), "boolean");
                    rule.parameter(name, "Process");
                    rule.locals.push(format!("{name}_id: Id"));
                    rule.setup.push(format!(
                        "if {name}_some then {name}_id := id_of({name}); else {name}_id := no_id(); end;"
                    ));
                    (slot, seen) = (format!("{slot}[{name}_some][{name}]"), format!("{seen}, {name}_id"));
                } else {
                    rule.parameter(name, &terms.ty(Carrier::Argument(id)));
                    (slot, seen) = (format!("{slot}[{name}]"), format!("{seen}, {name}"));
                }
            }
            rule.preconditions.push(format!("{slot} > 0"));
            rule.body.extend(once.then(|| format!("{slot} := {slot} - 1;")));
            seen + ", sender"
        }
    };
    rule.parameter("me", "Process");
    rule.participant(terms, &Family::of(Trigger::Receive(event)), ("me", "o"), &seen);
    rule.body.push("commit(me, o);".to_owned());
    rule.share(terms, "o");
    Some(rule)
}

pub fn rules(terms: &Terms<'_>) -> Vec<String> {
    let (model, mut rules) = (terms.model, Vec::new());
    for family in Family::actions(terms) {
        let (name, handlers) = (family.name(terms), model.locations.indices().flat_map(|at| family.at(terms, at)));
        let sent = handlers
            .flat_map(|own| own.1.sends())
            .filter(|&event| model.events[event].kind.is_synchronous())
            .sorted()
            .dedup();
        rules.push(action(terms, &family, None).write(&name, &name));
        rules.extend(sent.map(|event| {
            action(terms, &family, Some(event))
                .write(&format!("{name}_{}", terms.events[event]), &model.events[event].name)
        }));
    }
    for family in Family::others(terms) {
        rules.extend(match family.trigger {
            Trigger::Action => None,
            Trigger::Receive(event) => {
                arrival(terms, event).map(|rule| rule.write(&family.name(terms), &model.events[event].name))
            }
            Trigger::Agreement(id) => Some(agreement(terms, id).write(&family.name(terms), &model.agreements[id].name)),
        });
    }
    rules
}

fn agreement(terms: &Terms<'_>, id: AgreementId) -> Rule {
    let (model, name, mut rule) = (terms.model, &terms.agreements[id], Rule::default());
    let choice = rule.choice_for_all(terms, Trigger::Agreement(id));
    let own = choice("q");
    let mut member = format!("can_{name}(q, {own})");
    rule.locals.push("group: IdSet".to_owned());
    match model.agreements[id].set {
        None => rule
            .setup
            .push(format!("for q: Process do group[q] := {}; end;", is_concerned(terms, "q", Trigger::Agreement(id)))),
        Some(set) => {
            let held = |process: &str| {
                format!(
                    "{}.{}",
                    if model.is_shared(set) { "g".to_owned() } else { format!("p[{process}]") },
                    terms.variables[set]
                )
            };
            rule.parameter("first", "Process");
            rule.setup.push(format!("group := {};", held("first")));
            rule.preconditions.push(format!("{}[first]", held("first")));
            member = format!("(rank(first) <= rank(q) & same_set({}, group) & {member})", held("q"));
        }
    }
    rule.require(&format!("size_of(group) > 0 & forall q: Process do group[q] ? {member} : {own} = 0 end"));
    let told = match &model.agreements[id].kind {
        AgreementKind::Partition { .. } => partition(terms, &mut rule, id),
        AgreementKind::Consensus { ty, slots } => {
            // A decided value that nobody reads can repeat another.
            for slot in if slots.is_empty() { &[0] } else { &slots[..] }.iter().map(|slot| slot + 1) {
                let proposer = format!("proposer{slot}");
                rule.parameter(&proposer, "Process");
                rule.locals.push(format!("decided{slot}: {}", terms.ty(Carrier::Decided(id))));
                rule.require(&format!("group[{proposer}] & proposes_{name}({proposer}, {})", choice(&proposer)));
                rule.setup.push(format!("decided{slot} := proposal_{name}({proposer}, {});", choice(&proposer)));
                let is_same = same(
                    ty.map_or(Sort::Bool, Type::sort),
                    &format!("proposal_{name}(q, {own})"),
                    &format!("decided{slot}"),
                );
                rule.conditions.push(format!("forall q: Process do (group[q] & proposes_{name}(q, {own}) & {is_same}) -> rank({proposer}) <= rank(q) end"));
            }
            slots.iter().map(|slot| format!(", decided{}", slot + 1)).join("")
        }
    };
    rule.everybody(terms, "group[q]", &format!("run_{name}(q, {own}{told})"));
    rule
}

/// The winners ascend. In a group too small for all of them to differ, the last is repeated.
fn partition(terms: &Terms<'_>, rule: &mut Rule, id: AgreementId) -> String {
    let (count, in_group) = (terms.model.agreements[id].count, |process: &str| format!("group[{process}]"));
    let winners =
        (1..=if count < terms.population() { count } else { 0 }).map(|index| format!("winner{index}")).collect_vec();
    caloris_limits::meter::spend(64 * winners.len() as u64);
    winners.iter().for_each(|winner| rule.parameter(winner, "Process"));
    rule.locals.extend(["winners: IdSet".to_owned(), "losers: IdSet".to_owned()]);
    let wins = if winners.is_empty() {
        in_group("q")
    } else {
        winners.iter().map(|winner| format!("q = {winner}")).join(" | ")
    };
    rule.setup
        .push(format!("for q: Process do winners[q] := {wins}; losers[q] := {} & !winners[q]; end;", in_group("q")));
    winners.iter().for_each(|winner| rule.require(&in_group(winner)));
    for (a, b) in winners.iter().tuple_windows() {
        let last = &winners[winners.len() - 1];
        rule.preconditions.push(format!("rank({a}) <= rank({b})"));
        rule.conditions.push(format!("({a} = {b} -> ({b} = {last} & forall q: Process do !losers[q] end))"));
    }
    ", winners, losers".to_owned()
}
