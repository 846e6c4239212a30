//! Induction on an ordered domain, by a key B and a value V that are fixed for a run.
//!
//! Where two processes disagree, let B and V be those of the one with the lesser key. One quorum has settled on V at
//! B, and another is the first to back some other value from B on. The two meet in a process that cannot have done both.
//! B and V may start with any value, so no run is lost.

use caloris_language::Program;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    Claim, Comparison, Expr, ExprKind, Fold, Formula, Model, Plant, PropertyId, Role, Start, Statement, Type, VarId,
};
use itertools::Itertools;

use super::build::{all, any, compare, held, new};
use super::thresholds::Test;

const MOST_CHOICES: usize = 4;

/// A test by its index, and the variables in which its process holds a key and a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Round {
    pub test: usize,
    key: VarId,
    value: VarId,
}

/// The test that lets a value be proposed, and the one that settles it.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub proposing: Round,
    pub settling: Round,
}

/// The body of a property about two processes.
fn pair(formula: &Formula) -> Option<&Expr> {
    if let Formula::Forall { bound: 2, body, .. } = formula { Some(body) } else { None }
}

fn role_of<'a>(model: &'a Model, test: &'a Test) -> Option<&'a Role> {
    Some(model.role_at(test.takers(model).next()?.location))
}

/// Each test whose handler sends a key and a value of its process.
fn proposals(program: &Program, tests: &[Test]) -> Vec<Round> {
    let (model, mut rounds) = (&program.model, Vec::new());
    let is_key = |id: &VarId| program.data.domain(Carrier::Var(*id)).is_some_and(|domain| domain.is_ordered());
    for (index, test) in tests.iter().enumerate() {
        for statement in test.takers(model).flat_map(|handler| handler.statements()) {
            let Statement::Send { values, .. } = statement else { continue };
            let own = values.iter().filter_map(Expr::variable).filter(|&id| !model.is_shared(id));
            let (keys, values): (Vec<_>, Vec<_>) = own.partition(is_key);
            rounds.extend(keys.into_iter().cartesian_product(values).map(|(key, value)| Round {
                test: index,
                key,
                value,
            }));
        }
    }
    rounds.into_iter().filter(|own| !matches!(model.variables[own.value].ty, Type::Id | Type::IdSet)).unique().collect()
}

/// Each proposal, with each test of a process whose value a property compares. The likeliest come first.
pub fn choices(program: &Program, tests: &[Test]) -> Vec<Choice> {
    let (model, mut choices) = (&program.model, Vec::new());
    let of_pairs = model.properties.iter().filter_map(|own| own.formula().filter(|formula| pair(formula).is_some()));
    let compared = of_pairs.flat_map(Formula::variables).collect_vec();
    for (proposing, (index, test)) in proposals(program, tests).into_iter().cartesian_product(tests.iter().enumerate())
    {
        let Some(role) = role_of(model, test) else { continue };
        // A role that lacks the variable may have one of its own for the same values.
        let alike = |id: VarId| {
            let kind = |own: VarId| (model.variables[own].ty, program.data.cluster_of(Carrier::Var(own)));
            let own = role.variables.iter().map(|own| own.0);
            own.filter(|&own| if role.has(id) { own == id } else { kind(own) == kind(id) }).collect_vec()
        };
        let held = alike(proposing.key).into_iter().cartesian_product(alike(proposing.value));
        let rounds = held.filter(|own| compared.contains(&own.1)).map(|(key, value)| Round { test: index, key, value });
        choices.extend(rounds.map(|settling| Choice { proposing, settling }));
    }
    // Where one test does both, it is the only one.
    choices.retain(|own| tests.len() == 1 || own.proposing.test != own.settling.test);
    choices.truncate(MOST_CHOICES);
    choices
}

impl Choice {
    /// B and V.
    pub fn variables(&self, model: &Model) -> [(Type, Start); 2] {
        [self.settling.key, self.settling.value].map(|id| (model.variables[id].ty, Start::Any))
    }
}

pub struct Landmarks {
    choice: Choice,
    key: Expr,
    value: Expr,
}

fn equal(a: &Expr, b: &Expr) -> Expr {
    compare(Comparison::Equal, a.clone(), b.clone())
}

fn less(a: &Expr, b: &Expr) -> Expr {
    compare(Comparison::Less, a.clone(), b.clone())
}

impl Landmarks {
    /// `added` are all the new shared variables, which start with those of the choice.
    pub fn new(choice: &Choice, added: &[VarId]) -> Self {
        let [key, value] = [0, 1].map(|index| new(ExprKind::Var(added[index])));
        let moved = |round: Round| Round { key: round.key + added.len(), value: round.value + added.len(), ..round };
        Self { choice: Choice { proposing: moved(choice.proposing), settling: moved(choice.settling) }, key, value }
    }

    /// The two tests, each with the condition under which its quorum is frozen.
    pub fn frozen(&self) -> [(usize, Expr); 2] {
        let Choice { proposing, settling } = self.choice;
        let own = |id: VarId| new(ExprKind::Var(id));
        let is_rival =
            [less(&own(proposing.key), &self.key).negation(), equal(&own(proposing.value), &self.value).negation()];
        let is_settled = [equal(&own(settling.key), &self.key), equal(&own(settling.value), &self.value)];
        [(proposing.test, all(is_rival)), (settling.test, all(is_settled))]
    }

    /// Narrows each property about two processes to the states in which the landmarks are those of the one with the
    /// lesser key. Returns those properties.
    pub fn narrow(&self, model: &mut Model) -> Vec<PropertyId> {
        let Round { key, value, .. } = self.choice.settling;
        let anchors = |first: usize| {
            let other = held(model, 1 - first, key);
            let is_later = match model.has_planted(Plant::SameBallot) {
                true => equal(&other, &self.key),
                false => less(&other, &self.key).negation(),
            };
            all([equal(&held(model, first, value), &self.value), equal(&held(model, first, key), &self.key), is_later])
        };
        let is_elsewhere = any([anchors(0), anchors(1)]).negation();
        let narrowed = model.properties.iter_enumerated();
        let narrowed = narrowed
            .filter_map(|(id, own)| Some((id, any([pair(own.formula()?)?.clone(), is_elsewhere.clone()]))))
            .collect_vec();
        for (id, body) in &narrowed {
            model.properties[*id].claim =
                Claim::always(Expr::fold(Fold::Forall, 0, Expr::fold(Fold::Forall, 1, body.clone())));
        }
        narrowed.into_iter().map(|own| own.0).collect()
    }
}
