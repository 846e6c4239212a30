//! Handlers as pure functions, so that the guard of a rule can ask what a process would send.
//!
//! For each family, `can_…` says whether a process's `choice`-th handler is enabled, and `run_…` gives its outcome.

use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{
    AgreementKind, ArgumentId, EventKind, Expr, Handler, HandlerId, LocationId, Sort, Statement, StepKind, Trigger,
    Type,
};
use caloris_limits::meter;
use itertools::Itertools;

use super::expressions::Environment;
use super::terms::{Terms, joined, literal};
use super::{function, indent};

/// The handlers with one trigger, and for actions with the same parameters.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Family<'a> {
    pub trigger: Trigger,
    pub parameters: &'a [ArgumentId],
}

/// The ways in which `processes` can choose, each among `each`.
pub fn joint(each: u64, processes: u64) -> u64 {
    let all = each.checked_pow(u32::try_from(processes).unwrap_or(u32::MAX)).filter(|&all| all <= i32::MAX as u64);
    all.unwrap_or_else(|| {
        meter::too_large(format!("a Murphi rule would need {each}^{processes} instances; try a smaller -n"))
    })
}

impl<'a> Family<'a> {
    pub fn of(trigger: Trigger) -> Self {
        Self { trigger, parameters: &[] }
    }

    pub fn actions(terms: &Terms<'a>) -> Vec<Self> {
        let actions = terms.model.handlers.iter().filter(|handler| handler.trigger == Trigger::Action);
        actions.map(|handler| Self { trigger: Trigger::Action, parameters: &handler.parameters }).unique().collect()
    }

    /// A consensus in which nobody proposes never happens, and is left out.
    pub fn others(terms: &Terms<'a>) -> Vec<Self> {
        let agreements =
            terms.model.step_kinds().filter_map(StepKind::trigger).filter(|own| matches!(own, Trigger::Agreement(_)));
        terms.model.events.indices().map(Trigger::Receive).chain(agreements).map(Self::of).collect()
    }

    pub fn name(&self, terms: &Terms<'_>) -> String {
        match self.trigger {
            Trigger::Action => {
                self.parameters.first().map_or("alone".to_owned(), |&id| format!("with_{}", terms.arguments[id]))
            }
            Trigger::Receive(event) => terms.events[event].clone(),
            Trigger::Agreement(agreement) => terms.agreements[agreement].clone(),
        }
    }

    pub fn at<'t>(
        &'t self,
        terms: &'t Terms<'_>,
        location: LocationId,
    ) -> impl Iterator<Item = (HandlerId, &'t Handler)> {
        terms.model.handlers_for(location, self.trigger).filter(|own| own.1.parameters == self.parameters)
    }

    /// The most handlers that one location has, and at least one.
    pub fn choices(&self, terms: &Terms<'_>) -> u64 {
        terms.model.locations.indices().map(|at| self.at(terms, at).count() as u64).fold(1, u64::max)
    }

    /// What the guard sees, and what the body sees.
    fn scopes(&self, terms: &Terms<'_>) -> [Environment; 2] {
        let (model, start) = (terms.model, Environment::default().with("me", "Process").with("choice", "Choices"));
        let given = |ids: &[ArgumentId]| {
            ids.iter()
                .fold(start.clone(), |scope, &id| scope.with(&terms.arguments[id], &terms.ty(Carrier::Argument(id))))
        };
        let seen = match self.trigger {
            Trigger::Receive(event) if model.events[event].kind.is_from_environment() => {
                given(&model.events[event].fields)
            }
            Trigger::Receive(event) => given(&model.events[event].fields).with("sender", "Process"),
            Trigger::Action | Trigger::Agreement(_) => given(self.parameters),
        };
        let Trigger::Agreement(id) = self.trigger else { return [seen.clone(), seen] };
        let told = match &model.agreements[id].kind {
            AgreementKind::Partition { .. } => seen.clone().with("winners", "IdSet").with("losers", "IdSet"),
            AgreementKind::Consensus { slots, .. } => slots.iter().fold(seen.clone(), |scope, slot| {
                scope.with(&format!("decided{}", slot + 1), &terms.ty(Carrier::Decided(id)))
            }),
        };
        [seen, told]
    }

    fn functions(&self, terms: &Terms<'_>) -> Vec<String> {
        let (model, name, [seen, told]) = (terms.model, self.name(terms), self.scopes(terms));
        let copy = if model.shared.is_empty() { "o.s := p[me];" } else { "o.s := p[me]; o.g := g;" };
        let counts = model.messages().map(|event| format!(" o.{}_count := 0;", terms.events[event])).join("");
        let mut run = vec![
            copy.to_owned(),
            format!(
                "o.faults := false; o.fails := false; o.stops := false; o.sent := Silence; o.targeted := false;{counts}"
            ),
        ];
        let (mut enabled, mut proposals, inner) = (Vec::new(), Vec::new(), seen.clone().with("o", "Outcome"));
        for (at, location) in model.locations.iter_enumerated() {
            let here = |choice: usize| format!("p[me].at = {} & choice = {choice}", terms.locations[at]);
            let guards =
                self.at(terms, at).map(|own| own.1.guard.as_ref().map(|guard| terms.term(guard, &inner))).collect_vec();
            if matches!(self.trigger, Trigger::Receive(event) if location.passive.contains(&event))
                && guards.iter().all(Option::is_some)
            {
                let ignores = format!("{} & !{}", here(0), joined(" | ", "false", guards.iter().flatten().cloned()));
                enabled.push((here(0), ignores.clone()));
                run.push(format!("if {ignores} then return o; end; -- passive"));
            }
            for (choice, ((id, handler), guard)) in self.at(terms, at).zip(guards).enumerate() {
                enabled.push((here(choice), guard.unwrap_or("true".to_owned())));
                let body = outcome(terms, handler, &told.clone().with("o", "Outcome"));
                run.push(format!("if {} then -- line {}\n{}end;", here(choice), model.handler_line(id), indent(&body)));
                proposals.extend(
                    handler.proposal.map(|id| {
                        (here(choice), if model.is_shared(id) { "g" } else { "p[me]" }, &terms.variables[id])
                    }),
                );
            }
        }
        let enabled = enabled
            .into_iter()
            .map(|(here, guard)| format!("if {here} then {copy} if {guard} then return true; end; end;"))
            .chain(["return false;".to_owned()]);
        run.push("return o;".to_owned());
        let locals = ["o: Outcome".to_owned(), "value: Number".to_owned()];
        let mut functions = vec![
            function(&format!("can_{name}({})", seen.declarations()), "boolean", &locals[..1], &enabled.collect_vec()),
            function(&format!("run_{name}({})", told.declarations()), "Outcome", &locals, &run),
        ];
        if let (Trigger::Agreement(id), Some(((_, holder, last), rest))) = (self.trigger, proposals.split_last()) {
            let proposes =
                format!("return {};", joined(" | ", "false", proposals.iter().map(|own| format!("({})", own.0))));
            let values = rest
                .iter()
                .map(|(here, holder, variable)| format!("if {here} then return {holder}.{variable}; end;"))
                .chain([format!("return {holder}.{last};")]);
            functions.push(function(&format!("proposes_{name}({})", seen.declarations()), "boolean", &[], &[proposes]));
            functions.push(function(
                &format!("proposal_{name}({})", seen.declarations()),
                &terms.ty(Carrier::Decided(id)),
                &[],
                &values.collect_vec(),
            ));
        }
        functions
    }
}

pub fn most_choices(terms: &Terms<'_>) -> u64 {
    let joint_kinds = terms.model.step_kinds().filter(|kind| kind.involves_all()).filter_map(StepKind::trigger);
    let each = Family::actions(terms).into_iter().chain(Family::others(terms)).map(|family| family.choices(terms));
    joint_kinds
        .map(|trigger| joint(Family::of(trigger).choices(terms), terms.population()))
        .chain(each)
        .fold(1, u64::max)
}

pub fn functions(terms: &Terms<'_>) -> Vec<String> {
    Family::actions(terms).into_iter().chain(Family::others(terms)).flat_map(|family| family.functions(terms)).collect()
}

fn outcome(terms: &Terms<'_>, handler: &Handler, scope: &Environment) -> String {
    let (Trigger::Agreement(agreement), [win, lose]) = (handler.trigger, &handler.bodies[..]) else {
        return body(terms, &handler.bodies[0], scope) + "return o;\n";
    };
    let sets = terms.model.partition_sets(agreement).into_iter().flatten().zip(["winners", "losers"]);
    let sets = sets.map(|(set, members)| format!("{} := {members};\n", terms.place(set))).join("");
    format!(
        "{sets}if winners[me] then\n{}else\n{}end;\nreturn o;\n",
        indent(&body(terms, win, scope)),
        indent(&body(terms, lose, scope))
    )
}

/// Stores each value in its place, if it has one. All are checked against their ranges before any is against the domain.
fn store(terms: &Terms<'_>, stored: &[(Option<String>, Carrier, &Expr)], scope: &Environment) -> String {
    let check = |(_, carrier, expr): &(_, Carrier, &Expr)| {
        let range = carrier.ty(terms.model).filter(|&ty| expr.may_overflow(ty, terms.model)).and_then(Type::range)?;
        Some(format!(
            "value := {};\nif value < {} | value > {} then o.faults := true; return o; end;\n",
            terms.term(expr, scope),
            literal(range.low),
            literal(range.high)
        ))
    };
    let stop = |(_, carrier, expr): &(_, Carrier, &Expr)| {
        let domain =
            terms.program.data.domain_of(*carrier).filter(|&id| terms.program.data.domains[id].is_ordered())?;
        Some(format!(
            "if {} > {} then o.stops := true; return o; end;\n",
            terms.term(expr, scope),
            literal(terms.domain_span(domain).high)
        ))
    };
    let assign = |(place, _, expr): &(Option<String>, _, &Expr)| {
        Some(format!("{} := {};\n", place.as_ref()?, terms.term(expr, scope)))
    };
    stored
        .iter()
        .filter_map(check)
        .chain(stored.iter().filter_map(stop))
        .chain(stored.iter().filter_map(assign))
        .join("")
}

fn body(terms: &Terms<'_>, statements: &[Statement], scope: &Environment) -> String {
    let term = |expr: &Expr| terms.term(expr, scope);
    let statement = |statement: &Statement| match statement {
        Statement::Assign(variable, expr) => {
            store(terms, &[(Some(terms.place(*variable)), Carrier::Var(*variable), expr)], scope)
        }
        Statement::Change { set, insert, member } => {
            format!("{0} := changed({0}, {1}, {insert});\n", terms.place(*set), term(member))
        }
        Statement::Assert(condition) => format!("if !{} then o.fails := true; return o; end;\n", term(condition)),
        Statement::Goto(target) => format!("o.s.at := {}; return o;\n", terms.locations[*target]),
        Statement::If(arms, otherwise) => {
            let arms = arms
                .iter()
                .map(|(test, own)| format!("if {} then\n{}", term(test), indent(&body(terms, own, scope))))
                .join("els");
            let otherwise = if otherwise.is_empty() {
                String::new()
            } else {
                format!("else\n{}", indent(&body(terms, otherwise, scope)))
            };
            format!("{arms}{otherwise}end;\n")
        }
        Statement::Send { event, values, target } => {
            let (name, declared) = (&terms.events[*event], &terms.model.events[*event]);
            let fields = |record: Option<&str>| {
                let stored = declared.fields.iter().zip(values).map(|(&id, expr)| {
                    (record.map(|own| format!("{own}.{}", terms.arguments[id])), Carrier::Argument(id), expr)
                });
                store(terms, &stored.collect_vec(), scope)
            };
            match declared.kind {
                EventKind::Input | EventKind::EnvBroadcast => {
                    format!("-- {name} goes to the environment\n{}", fields(None))
                }
                EventKind::Rendezvous | EventKind::Broadcast => {
                    let target =
                        target.iter().map(|expr| format!("o.targeted := true; o.target := {};\n", term(expr))).join("");
                    format!("{}{target}o.sent := {name};\n", fields(Some("o")))
                }
                EventKind::Message { .. } => {
                    let post = format!("o.{name}[o.{name}_count + 1]");
                    let receivers = match target {
                        None => format!("for q: Process do {post}.receivers[q] := q != me; end;"),
                        Some(set) if set.sort(terms.model) == Sort::Set => {
                            format!("{post}.receivers := {};", term(set))
                        }
                        Some(id) => format!("{post}.receivers := changed(nobody(), {}, true);", term(id)),
                    };
                    format!("{}{receivers}\no.{name}_count := o.{name}_count + 1;\n", fields(Some(&post)))
                }
            }
        }
        Statement::Rich(_) => decline(),
    };
    statements.iter().map(statement).join("")
}
