//! A few processes side by side: their steps and their violations, written from the resolved model.

use itertools::Itertools;

use super::roles::SILENT;
use super::smt::{Script, and, count, not, or};
use super::terms::{Bindings, Process, SET, Terms};
use crate::analysis::property::pointers;
use crate::analysis::scalarset::Carrier;
use crate::blast::StepKind;
use crate::model::{AgreementId, Formula, Place, Type};

/// Processes with the ids 1, 2, …. Any other id but `none` names a process out of sight.
pub struct System<'a> {
    terms: &'a Terms<'a>,
    prefix: String,
    pub processes: Vec<Process>,
}

pub fn kinds(terms: &Terms<'_>) -> impl Iterator<Item = StepKind> {
    let model = terms.model;
    let messages = model.events.iter().positions(|event| !event.env || event.broadcast).map(StepKind::Message);
    [StepKind::Local].into_iter().chain(messages).chain((0..model.agreements.len()).map(StepKind::Agreement))
}

pub fn title(terms: &Terms<'_>, kind: StepKind) -> String {
    match kind {
        StepKind::Local => "a step of one process".to_owned(),
        StepKind::Message(event) => format!("the event {}", terms.name(Carrier::Payload(event))),
        StepKind::Agreement(agreement) => format!("the agreement {}", terms.name(Carrier::Decided(agreement))),
    }
}

impl<'a> System<'a> {
    /// Declares the processes, whose names start with `prefix`. All hold the same sets of a partition
    /// over `All`, since one step writes those in every process.
    pub fn new(terms: &'a Terms<'a>, script: &mut Script, prefix: &str, size: usize) -> Self {
        let model = terms.model;
        let common = |variable: usize| format!("{prefix}.{}", terms.name(Carrier::Var(variable)));
        (0..model.variables.len()).filter(|&id| model.is_common_set(id)).for_each(|id| script.declare(common(id), SET));
        let process = |id: usize| {
            let local = format!("{prefix}{id}");
            declare_local(terms, script, &local, |variable| model.is_common_set(variable).then(|| common(variable)));
            Process { id: id.to_string(), local }
        };
        Self { terms, prefix: prefix.to_owned(), processes: (1..=size).map(process).collect() }
    }

    /// Declares each process's next state, and whether it faults on the way.
    pub fn declare_next(&self, script: &mut Script) -> Vec<Process> {
        let next = |process: &Process| {
            let local = format!("{}.next", process.local);
            declare_local(self.terms, script, &local, |_| None);
            script.declare(Self::faults(process), "Bool");
            Process { id: process.id.clone(), local }
        };
        self.processes.iter().map(next).collect()
    }

    pub fn faults(process: &Process) -> String {
        format!("{}.faults", process.local)
    }

    fn role(&self, name: &str, process: &Process, more: &str) -> String {
        format!("({name} {} {local} {local}.next {local}.faults{more})", process.id, local = process.local)
    }

    pub fn stays(process: &Process) -> String {
        format!("(stays {local} {local}.next {local}.faults)", local = process.local)
    }

    /// `process` moves alone, sends, or wins.
    pub fn leads(&self, kind: StepKind, process: &Process) -> String {
        match kind {
            StepKind::Local => {
                let inputs = self.terms.model.events.iter().positions(|event| event.env && !event.broadcast);
                let alone = format!("(and (= event {SILENT}) {})", self.role("acts", process, ""));
                or([alone].into_iter().chain(inputs.map(|event| self.receives(event, process))))
            }
            StepKind::Message(event) => {
                format!(
                    "(and (= event {event}) (= sender {0}) (distinct receiver {0} none) {1})",
                    process.id,
                    self.role("acts", process, "")
                )
            }
            StepKind::Agreement(agreement) => self.partition_member(agreement, process, "wins", true),
        }
    }

    fn receives(&self, event: usize, process: &Process) -> String {
        self.role(&format!("{}.receives", self.terms.name(Carrier::Payload(event))), process, "")
    }

    /// `process` receives, loses, or takes part in a consensus.
    pub fn follows(&self, kind: StepKind, process: &Process) -> String {
        match kind {
            StepKind::Local => "false".to_owned(),
            StepKind::Message(event) => {
                let declared = &self.terms.model.events[event];
                let addressed = (!declared.broadcast).then(|| format!("(= receiver {})", process.id));
                let from = (!declared.env).then(|| format!("(distinct sender {} none)", process.id));
                and(addressed.into_iter().chain(from).chain([self.receives(event, process)]))
            }
            StepKind::Agreement(agreement) if self.terms.model.is_partition(agreement) => {
                self.partition_member(agreement, process, "loses", false)
            }
            StepKind::Agreement(agreement) => {
                let name = format!("{}.joins", self.terms.name(Carrier::Decided(agreement)));
                and([
                    self.member(agreement, process),
                    self.role(&name, process, &format!(" {0}.proposes {0}.proposal", process.local)),
                ])
            }
        }
    }

    fn member(&self, agreement: AgreementId, process: &Process) -> String {
        let set = self.terms.model.agreements[agreement]
            .set
            .map(|set| format!("(= {} group)", self.terms.variable(&process.local, set)));
        and([format!("(select group {})", process.id)].into_iter().chain(set))
    }

    fn partition_member(&self, agreement: AgreementId, process: &Process, role: &str, wins: bool) -> String {
        let name = format!("{}.{role}", self.terms.name(Carrier::Decided(agreement)));
        let sets = format!("(= (select winners {0}) {wins}) (= (select losers {0}) {1})", process.id, !wins);
        format!("(and {} {sets} {})", self.member(agreement, process), self.role(&name, process, ""))
    }

    /// `process` has no part in the step.
    pub fn stands_by(&self, kind: StepKind, process: &Process) -> String {
        let model = self.terms.model;
        match kind {
            StepKind::Message(event) if model.events[event].broadcast => "false".to_owned(),
            StepKind::Local | StepKind::Message(_) => Self::stays(process),
            StepKind::Agreement(agreement) => model.agreements[agreement].set.map_or("false".to_owned(), |set| {
                let outside =
                    ["group", "winners", "losers"].map(|members| not(format!("(select {members} {})", process.id)));
                // Where all hold the same set, a member's set is this process's too.
                let common =
                    model.is_common_set(set).then(|| format!("(= {} group)", self.terms.variable(&process.local, set)));
                and(outside.into_iter().chain(common).chain([Self::stays(process)]))
            }),
        }
    }

    /// Declares what each process proposes, if the step is a consensus.
    pub fn declare_proposals(&self, script: &mut Script, kind: StepKind) {
        if let StepKind::Agreement(agreement) = kind
            && !self.terms.model.is_partition(agreement)
        {
            for process in &self.processes {
                script.declare(format!("{}.proposes", process.local), "Bool");
                script.declare(format!("{}.proposal", process.local), self.terms.sort(Carrier::Decided(agreement)));
            }
        }
    }

    /// For each decided value that is read, that `process` proposes it; or if none is, that it proposes.
    pub fn proposes(&self, agreement: AgreementId, process: &Process) -> Vec<String> {
        let proposes = format!("(and (select group {}) {}.proposes)", process.id, process.local);
        let decided = |&slot: &usize| {
            format!(
                "(and {proposes} (= {}.proposal {}))",
                process.local,
                self.terms.carried(Carrier::Decided(agreement), slot)
            )
        };
        let slots = self.terms.model.decided_slots(agreement);
        if slots.is_empty() { vec![proposes.clone()] } else { slots.iter().map(decided).collect() }
    }

    /// Asserts a step of these processes. From the index `winning` on they all win a partition, which
    /// may then have further winners out of sight.
    pub fn assert_step(&self, script: &mut Script, kind: StepKind, winning: Option<usize>) {
        let (model, all) = (self.terms.model, || self.processes.iter());
        self.declare_proposals(script, kind);
        let selected = |members: &str| count(all().map(|process| format!("(select {members} {})", process.id)));
        let is = |name: &str, process: &Process| format!("(= {name} {})", process.id);
        for process in all() {
            let (leads, follows, stands_by) =
                (self.leads(kind, process), self.follows(kind, process), self.stands_by(kind, process));
            script.assert(match kind {
                StepKind::Local => format!("(ite {} {leads} {stands_by})", is("sender", process)),
                StepKind::Message(event) if model.events[event].env => follows,
                StepKind::Message(event) if model.events[event].broadcast => {
                    format!("(ite {} {leads} {follows})", is("sender", process))
                }
                StepKind::Message(_) => format!(
                    "(ite {} {leads} (ite {} {follows} {stands_by}))",
                    is("sender", process),
                    is("receiver", process)
                ),
                StepKind::Agreement(agreement) if model.is_partition(agreement) => or([leads, follows, stands_by]),
                StepKind::Agreement(_) => or([follows, stands_by]),
            });
        }
        let in_sight = |name: &str| or(all().map(|process| is(name, process)));
        script.assert(match kind {
            StepKind::Message(event) if model.events[event].env => "true".to_owned(),
            StepKind::Message(event) if !model.events[event].broadcast => {
                and([in_sight("sender"), in_sight("receiver")])
            }
            StepKind::Local | StepKind::Message(_) => in_sight("sender"),
            StepKind::Agreement(agreement) if model.is_partition(agreement) => {
                let (due, won) = (model.agreements[agreement].count, selected("winners"));
                let rest = match winning {
                    Some(first) => and(all().skip(first).map(|process| format!("(select winners {})", process.id))),
                    None => format!("(or (= {won} {due}) (= {} 0))", selected("losers")),
                };
                format!("(and (<= 1 {won} {due}) {rest})")
            }
            StepKind::Agreement(agreement) => {
                let proposals: Vec<Vec<String>> = all().map(|process| self.proposes(agreement, process)).collect();
                and((0..proposals[0].len()).map(|slot| or(proposals.iter().map(|own| own[slot].clone()))))
            }
        });
    }

    /// That `formula` is broken among the first `present` processes, with the processes that its tests
    /// point to among them. `tag` keeps the names of its witnesses apart.
    pub fn violation(&self, script: &mut Script, formula: &Formula, present: &str, tag: &str) -> String {
        let terms = self.terms;
        let is_present = |id: &str| format!("(<= 1 {id} {present})");
        let mut witness = |index: usize| {
            let id = format!("{}.{tag}.{index}", self.prefix);
            script.declare(&id, "Int");
            let (last, rest) = self.processes.split_last().expect("a system has a process");
            let choices =
                rest.iter().map(|process| format!("(ite (= {id} {}) {} ", process.id, process.local)).join("");
            script.define(
                format!("{id}.local"),
                "",
                "Local",
                format!("{choices}{}{}", last.local, ")".repeat(rest.len())),
            );
            Process { local: format!("{id}.local"), id }
        };
        let in_sight = |bound: &[Process]| {
            let pointed = pointers(terms.model, formula.expressions())
                .into_iter()
                .map(|(owner, id)| terms.variable(&bound[owner].local, id));
            and(bound
                .iter()
                .map(|process| is_present(&process.id))
                .chain(pointed.map(|id| format!("(<= 0 {id} {present})"))))
        };
        let member = |places: &[Place], process: &Process| {
            and([in_sight(std::slice::from_ref(process)), terms.is_in(places, process.into())])
        };
        match formula {
            Formula::AtMost(most, places) => {
                format!("(> {} {most})", count(self.processes.iter().map(|process| member(places, process))))
            }
            Formula::Agree(variable, places) => {
                let (a, b, third) = (witness(0), witness(1), witness(2).id);
                let [x, y] = [&a, &b].map(|process| terms.variable(&process.local, *variable));
                let differ = match terms.model.variables[*variable].ty {
                    Type::IdSet => {
                        format!("(and {} (distinct (select {x} {third}) (select {y} {third})))", is_present(&third))
                    }
                    Type::Id => format!("(and {} (distinct {x} {y}))", is_present(&x)),
                    _ => format!("(distinct {x} {y})"),
                };
                and([format!("(distinct {} {})", a.id, b.id), member(places, &a), member(places, &b), differ])
            }
            Formula::Forall(bound, body) => {
                let bound: Vec<Process> = (0..*bound).map(witness).collect();
                and([
                    in_sight(&bound),
                    not(terms.term(body, Bindings { process: &bound[0], values: None, bound: &bound }, false)),
                ])
            }
            Formula::Any(parts) | Formula::All(parts) => {
                let each = parts
                    .iter()
                    .enumerate()
                    .map(|(index, part)| self.violation(script, part, present, &format!("{tag}.{index}")));
                if matches!(formula, Formula::Any(_)) { and(each) } else { or(each) }
            }
        }
    }
}

/// `shared` names the variables that are declared elsewhere.
fn declare_local(terms: &Terms<'_>, script: &mut Script, local: &str, shared: impl Fn(usize) -> Option<String>) {
    script.declare(format!("{local}.location"), format!("(_ BitVec {})", terms.location_width()));
    let field = |variable: usize| {
        shared(variable).unwrap_or_else(|| {
            let name = format!("{local}.{}", terms.name(Carrier::Var(variable)));
            script.declare(&name, terms.sort(Carrier::Var(variable)));
            name
        })
    };
    let fields: String = (0..terms.model.variables.len()).map(field).map(|name| format!(" {name}")).collect();
    script.define(local, "", "Local", format!("(local {local}.location{fields})"));
}
