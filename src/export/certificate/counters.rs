//! The obligations of an invariant over counters, in three layers.
//!
//! Views show that every process is in a listed class, and which classes exclude each other. The table
//! of moves between classes is then checked against the model's roles. Last, the invariant is checked
//! against every flow of processes that the table allows.

use std::collections::BTreeMap;

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::counters::{Arithmetic, Counter, Move};
use caloris_encodings::word::width_of;
use itertools::Itertools;

use super::Present;
use super::bits::Bits;
use super::blocks::{self, class};
use super::smt::{Numbers, Script, and, bdd, bit, not, or};
use super::system::{System, kinds, title};
use super::terms::{Process, Terms};
use crate::analysis::property::witnesses;
use crate::analysis::scalarset::Carrier;
use crate::blast::{StepKind, StepRole, Table};
use crate::export::ascii;
use crate::model::{Formula, Property};
use crate::prove::CounterSystem;

type RoleTest = Box<dyn Fn(StepRole) -> bool>;

struct Writer<'a> {
    terms: &'a Terms<'a>,
    system: &'a CounterSystem,
    table: &'a Table,
    numbers: Numbers,
}

pub fn obligations(
    terms: &Terms<'_>,
    script: &mut Script,
    system: &CounterSystem,
    set: &Bdd,
    properties: &[&Property],
    present: Present<'_>,
) {
    let (table, (source, views, coverage)) = (&system.alphabet.table, &system.alphabet.source);
    let moves: usize = table.moves.values().flat_map(BTreeMap::values).map(Vec::len).sum();
    let wide_enough = |processes: u64| {
        Numbers::Vectors(width_of(2 * u128::from(processes) * (moves + table.states.len() + 16) as u128))
    };
    let writer = Writer { terms, system, table, numbers: system.processes.map_or(Numbers::Integers, wide_enough) };
    let bits = Bits { terms, blocks: source };
    bits.define(script);
    writer.define_classes(script);
    script.scope("The classes that occur.", |script| {
        blocks::obligations(&bits, script, views, *coverage, &[], None);
        writer.check_classes(script, coverage.least());
    });
    kinds(terms).for_each(|kind| writer.check_table(script, kind));
    script.scope("The counters: how many processes are in each class.", |script| {
        writer.check_counters(script, set, properties, present)
    });
}

impl Writer<'_> {
    fn bits(&self) -> Bits<'_> {
        Bits { terms: self.terms, blocks: &self.table.block }
    }

    fn states(&self) -> std::ops::Range<Counter> {
        self.system.alphabet.states()
    }

    /// Pairs of classes that two different processes are never in.
    fn exclusions(&self) -> Vec<(Counter, Counter)> {
        let alone =
            self.states().filter(|&state| !self.system.alphabet.together(state, state)).map(|state| (state, state));
        alone
            .chain(
                self.system.exclusions.iter().enumerate().flat_map(|(a, others)| others.iter().map(move |&b| (a, b))),
            )
            .collect()
    }

    fn define_classes(&self, script: &mut Script) {
        let (vars, me) = (self.table.block.layout.state(1), [Process { id: "me".to_owned(), local: "p".to_owned() }]);
        let bindings = vars
            .iter()
            .map(|&var| format!("(b{var} {})", self.bits().of_state(var, &me)))
            .chain(["(unlisted (- 1))".to_owned()]);
        let literal =
            |var: &Var, ones: &[Var]| if ones.contains(var) { format!("b{var}") } else { not(format!("b{var}")) };
        let choices = self
            .table
            .states
            .iter()
            .enumerate()
            .map(|(state, ones)| format!("\n  (ite {} {state}", and(vars.iter().map(|var| literal(var, ones)))));
        let body = format!(
            "(let ({}){} unlisted{})",
            bindings.format(" "),
            choices.format(""),
            ")".repeat(self.table.states.len())
        );
        script.define("class", "(me Int) (p Local)", "Int", body);
    }

    fn check_classes(&self, script: &mut Script, kept: u64) {
        script.obligation(
            "every process is in a listed class, and no two are in classes that exclude each other.",
            |script| {
                let processes = System::new(self.terms, script, "p", kept as usize).processes;
                script.assert(blocks::invariant(&processes.iter().collect_vec()));
                let (first, last) = (class(&processes[0]), class(&processes[processes.len() - 1]));
                let excluded = self.exclusions().into_iter().map(|(a, b)| format!("(and (= a {a}) (= b {b}))"));
                script.assert(format!(
                    "(let ((a {first}) (b {last})) {})",
                    or(["(< a 0)".to_owned()].into_iter().chain(excluded))
                ));
            },
        );
    }

    /// That the payload or the decided values are those that `ones` spells.
    fn carries(&self, kind: StepKind, ones: &[Var]) -> String {
        and(Table::channels(&self.table.block, kind).into_iter().enumerate().flat_map(|(position, (carrier, vars))| {
            let slot = if let Carrier::Decided(agreement) = carrier {
                self.terms.model.decided_slots(agreement)[position]
            } else {
                0
            };
            let bit = move |(index, var)| {
                format!(
                    "(= {} {})",
                    self.bits().of_value(carrier, &self.terms.carried(carrier, slot), index),
                    ones.contains(&var)
                )
            };
            vars.into_iter().enumerate().map(bit)
        }))
    }

    fn check_table(&self, script: &mut Script, kind: StepKind) {
        let model = self.terms.model;
        script.scope(format!("The moves in {}.", title(self.terms, kind)), |script| {
            let system = System::new(self.terms, script, "p", 1);
            let (process, next) = (&system.processes[0], system.declare_next(script));
            system.declare_proposals(script, kind);
            script.define("from", "", "Int", class(process));
            script.define(
                "to",
                "",
                "Int",
                format!(
                    "(ite {} {} (ite (< {next} 0) {} {next}))",
                    System::faults(process),
                    self.table.fault(),
                    self.table.elsewhere(),
                    next = class(&next[0])
                ),
            );
            script.assert(format!("(and (typed {}) (>= from 0))", process.local));

            // Each role, with the roles of the table that it may be listed under.
            let mut roles: Vec<(String, RoleTest)> = Vec::new();
            match kind {
                StepKind::Message(event) if model.events[event].env => {
                    roles.push((system.follows(kind, process), Box::new(|role| role == StepRole::Follow)))
                }
                StepKind::Agreement(agreement) if !model.is_partition(agreement) => {
                    for (slot, proposes) in system.proposes(agreement, process).into_iter().enumerate() {
                        let covers = move |role| matches!(role, StepRole::Propose(mask) if mask >> slot & 1 == 1);
                        roles.push((and([system.follows(kind, process), proposes]), Box::new(covers)));
                    }
                }
                _ => roles.push((system.leads(kind, process), Box::new(|role| role == StepRole::Lead))),
            }
            // A step that nobody can start has no table, and needs none for its other roles.
            if self.table.block.kinds(1).contains(&kind) {
                roles.push((system.follows(kind, process), Box::new(|role| role == StepRole::Follow)));
                roles.push((system.stands_by(kind, process), Box::new(|role| role == StepRole::Bystander)));
            }
            for (behaviour, is_listed_as) in roles.into_iter().filter(|role| role.0 != "false") {
                let rows =
                    self.table.moves.iter().filter(|((own, _), _)| *own == kind).flat_map(|((_, ones), roles)| {
                        let leading = self.table.leading_roles(kind, ones);
                        let is_used =
                            move |role: StepRole| !matches!(role, StepRole::Propose(_)) || leading.contains(&role);
                        roles
                            .iter()
                            .filter(move |(role, _)| is_used(**role))
                            .map(move |(role, moves)| (ones, *role, moves))
                    });
                let listed = rows.filter(|row| is_listed_as(row.1)).map(|(ones, role, moves)| {
                    let moves = or(moves.iter().map(|Move { from, to }| format!("(and (= from {from}) (= to {to}))")));
                    if role == StepRole::Bystander { moves } else { and([self.carries(kind, ones), moves]) }
                });
                script.obligation("the table lists every move of this role.", |script| {
                    script.assert(behaviour);
                    script.assert(not(or(listed)));
                });
            }
        });
    }

    /// That the counters are possible at all: none is negative, and the exclusions hold.
    fn possible(&self, counters: &[String]) -> String {
        let numbers = self.numbers;
        let at_most = |state: Counter, most: u64| numbers.at_most(&counters[state], numbers.literal(most));
        let bounded = self.states().map(|state| {
            self.system.processes.map_or_else(|| format!("(<= 0 {})", counters[state]), |most| at_most(state, most))
        });
        and(bounded.chain(
            self.exclusions()
                .into_iter()
                .map(|(a, b)| if a == b { at_most(a, 1) } else { or([at_most(a, 0), at_most(b, 0)]) }),
        ))
    }

    fn check_counters(&self, script: &mut Script, set: &Bdd, properties: &[&Property], present: Present<'_>) {
        let (numbers, counters) = (self.numbers, &self.system.counters);
        let names: Vec<String> = self.states().map(|state| format!("c{state}")).collect();
        let places: BTreeMap<Var, (Counter, usize)> = counters
            .counters()
            .flat_map(|state| counters.vars(state).iter().enumerate().map(move |(index, &var)| (var, (state, index))))
            .collect();
        let meaning = |var: Var| match (names.get(places[&var].0), places[&var].1, counters.arithmetic()) {
            (None, ..) => "false".to_owned(),
            (Some(name), index, Arithmetic::Exact) => bit(name, index),
            (Some(name), index, Arithmetic::Saturating(top)) => or((0..=top)
                .filter(|value| value >> index & 1 == 1)
                .map(|value| format!("({} {name} {value})", if value == top { ">=" } else { "=" }))),
        };
        let parameters = names.iter().map(|name| format!("({name} {})", numbers.sort())).join(" ");
        script.define("possible", &parameters, "Bool", self.possible(&names));
        script.define(
            "invariant",
            &parameters,
            "Bool",
            and([format!("(possible {})", names.join(" ")), bdd(set, meaning)]),
        );
        names.iter().for_each(|name| script.declare(name, numbers.sort()));
        let invariant = format!("(invariant {})", names.join(" "));

        script.obligation("the invariant holds initially.", |script| {
            script.declare("n", numbers.sort());
            script.assert(
                self.system
                    .processes
                    .map_or("(>= n 2)".to_owned(), |processes| format!("(= n {})", numbers.literal(processes))),
            );
            script.assert(and(self
                .states()
                .map(|state| format!("(= c{state} (ite (= (class 1 initial) {state}) n {}))", numbers.literal(0)))));
            script.assert(not(&invariant));
        });
        script.assert(&invariant);
        let checks_range = properties.iter().any(|property| property.formula.is_none());
        for ((kind, ones), roles) in
            self.table.moves.iter().filter(|(_, roles)| roles.keys().any(|role| *role != StepRole::Bystander))
        {
            script.scope(format!("Flows in {}.", title(self.terms, *kind)), |script| {
                let next = self.assert_flows(script, *kind, ones, roles);
                let (faulted, strayed, next) =
                    (&next[self.table.fault()], &next[self.table.elsewhere()], next[self.states()].join(" "));
                script.obligation("this step keeps the invariant.", |script| {
                    script.assert(format!(
                        "(and (= {faulted} {strayed} {}) (possible {next}) (not (invariant {next})))",
                        numbers.literal(0)
                    ));
                });
                if let Some(classes) = present.and_then(|present| present.get(kind)) {
                    let (zero, absent) = (numbers.literal(0), self.states().filter(|state| !classes.contains(state)));
                    script.obligation(
                        "this step happens only beside the classes that the views are told of.",
                        |script| {
                            script.assert(format!("(= {faulted} {strayed} {zero})"));
                            script.assert(or(absent.map(|state| format!("(distinct c{state} {zero})"))));
                        },
                    );
                }
                if checks_range {
                    script.obligation("this step keeps in_range.", |script| {
                        script.assert(format!("(distinct {faulted} {})", numbers.literal(0)))
                    });
                }
            });
        }
        for (name, formula) in
            properties.iter().filter_map(|property| Some((ascii(&property.name), property.formula.as_ref()?)))
        {
            script.obligation(format!("the invariant excludes a violation of {name}."), |script| {
                let violation = self.violation(script, formula, "w");
                script.assert(violation);
            });
        }
    }

    /// Gives every process one move of the table. Returns the next counters, and then the two sinks.
    fn assert_flows(
        &self,
        script: &mut Script,
        kind: StepKind,
        ones: &[Var],
        roles: &BTreeMap<StepRole, Vec<Move>>,
    ) -> Vec<String> {
        let (numbers, model, leading) = (self.numbers, self.terms.model, self.table.leading_roles(kind, ones));
        let taking_part = roles.iter().filter(|(role, _)| **role == StepRole::Follow || leading.contains(role));
        let bystanders =
            self.table.bystanders(kind).into_iter().map(|state| (StepRole::Bystander, Move { from: state, to: state }));
        let flows = taking_part
            .flat_map(|(&role, moves)| moves.iter().map(move |&change| (role, change)))
            .chain(bystanders)
            .collect_vec();
        for (index, (_, change)) in flows.iter().enumerate() {
            script.declare(format!("f{index}"), numbers.sort());
            script.assert(and([
                numbers.at_most(numbers.literal(0), format!("f{index}")),
                numbers.at_most(format!("f{index}"), format!("c{}", change.from)),
            ]));
        }
        let total = |wanted: &dyn Fn(StepRole, Move) -> bool| {
            numbers.sum(flows.iter().positions(|flow| wanted(flow.0, flow.1)).map(|index| format!("f{index}")))
        };
        self.states()
            .for_each(|state| script.assert(format!("(= c{state} {})", total(&|_, change| change.from == state))));
        let (in_role, one) = (|wanted: StepRole| total(&|role, _| role == wanted), numbers.literal(1));
        script.assert(match kind {
            StepKind::Agreement(agreement) if model.is_partition(agreement) => {
                let due =
                    numbers.literal(model.agreements[agreement].count.min(self.system.processes.unwrap_or(u64::MAX)));
                let (won, lost) = (in_role(StepRole::Lead), in_role(StepRole::Follow));
                and([
                    numbers.at_most(&one, &won),
                    numbers.at_most(&won, &due),
                    format!("(or (= {won} {due}) (= {lost} {}))", numbers.literal(0)),
                ])
            }
            _ => and(leading.iter().map(|&role| format!("(= {} {one})", in_role(role)))),
        });
        let next = |state: Counter| {
            script.define(format!("c{state}.next"), "", &numbers.sort(), total(&|_, change| change.to == state));
            format!("c{state}.next")
        };
        (0..=self.table.elsewhere()).map(next).collect()
    }

    fn violation(&self, script: &mut Script, formula: &Formula, tag: &str) -> String {
        let (terms, numbers) = (self.terms, self.numbers);
        match formula {
            Formula::Any(parts) | Formula::All(parts) => {
                let each = parts
                    .iter()
                    .enumerate()
                    .map(|(index, part)| self.violation(script, part, &format!("{tag}.{index}")));
                if matches!(formula, Formula::Any(_)) { and(each) } else { or(each) }
            }
            Formula::AtMost(most, _) if self.system.processes.is_some_and(|processes| processes <= *most) => {
                "false".to_owned()
            }
            // A class counts if any process of it can be in one of the places.
            Formula::AtMost(most, places) => {
                let counted = self.states().map(|state| {
                    let sample = System::new(terms, script, &format!("{tag}.class{state}.p"), 1).processes.remove(0);
                    let counts = and([
                        format!("(typed {})", sample.local),
                        format!("(= {} {state})", class(&sample)),
                        terms.is_in(places, (&sample).into()),
                    ]);
                    format!("(ite {counts} c{state} {})", numbers.literal(0))
                });
                not(numbers.at_most(numbers.sum(counted), numbers.literal(*most)))
            }
            atom => {
                let (size, present) = (witnesses(terms.model, atom), format!("{tag}.present"));
                let system = System::new(terms, script, &format!("{tag}.p"), size as usize);
                script.declare(&present, "Int");
                let is_present = |process: &Process| format!("(<= {} {present})", process.id);
                let listed = system.processes.iter().map(|process| {
                    format!("(=> {} (and (typed {}) (>= {} 0)))", is_present(process), process.local, class(process))
                });
                let counted = self.states().map(|state| {
                    let members = system
                        .processes
                        .iter()
                        .map(|process| format!("(and {} (= {} {state}))", is_present(process), class(process)));
                    numbers.at_most(numbers.count(members), format!("c{state}"))
                });
                let facts = and([format!("(<= {present} {size})")].into_iter().chain(listed).chain(counted));
                and([facts, system.violation(script, atom, &present, "witness")])
            }
        }
    }
}
