//! Obligations, and the violations that they rule out.

use std::fmt::Display;

use caloris_language::model::{FaultKind, Formula, Property, PropertyId};
use caloris_smt::{Naming, Term, all, any, assertions};

use super::ground::{Population, ground};
use super::theory::{Reading, Theory};
use crate::ascii;

pub struct Writer<'r, 'a> {
    pub theory: &'r Theory<'a>,
    /// Gets each obligation: its claim in words, and the assertions that deny it.
    pub sink: &'r mut dyn FnMut(&str, &str),
    /// Those that this part of the script establishes.
    pub properties: &'r [(PropertyId, &'r Property)],
}

impl<'r, 'a> Writer<'r, 'a> {
    /// `claim` says in words that the `denial` cannot hold.
    pub fn obligation(&mut self, claim: impl Display, population: &Population<'a>, denial: &[Term<'a>]) {
        // What folds to `false` as it is built needs no solver.
        if denial.contains(&Term::Bool(false)) {
            return;
        }
        let facts = ground(self.theory, population, denial);
        if !facts.contains(&Term::Bool(false)) {
            (self.sink)(&claim.to_string(), &assertions(&facts, Naming::Constants));
        }
    }

    pub fn faults(&self) -> Vec<FaultKind> {
        self.properties.iter().filter_map(|own| own.1.fault()).collect()
    }

    /// The end of a claim about a step.
    pub fn without_faults(&self) -> String {
        self.faults().into_iter().map(|kind| format!(", and {}", kind.property())).collect()
    }

    /// Each property's name with a formula, all of which together make it up.
    pub fn conjuncts(&self) -> Vec<(String, &'r Formula)> {
        fn split(formula: &Formula) -> Vec<&Formula> {
            if let Formula::All(parts) = formula { parts.iter().flat_map(split).collect() } else { vec![formula] }
        }
        let parts = |own: &'r Property| own.formula().into_iter().flat_map(split).map(|part| (ascii(&own.name), part));
        self.properties.iter().flat_map(|own| parts(own.1)).collect()
    }
}

/// That the present state breaks `formula`. The processes that show it are added to `witnesses`, up to `most` for an
/// `atmost`; with no such limit it is a count.
pub fn violation<'a>(
    theory: &Theory<'a>,
    formula: &Formula,
    most: Option<u64>,
    witnesses: &mut Vec<Term<'a>>,
) -> Term<'a> {
    let reading = Reading::of(theory, &theory.now);
    let mut name = |count: u64| {
        let first = witnesses.len();
        witnesses.extend((0..count).map(|_| theory.someone("culprit")));
        witnesses[first..].to_vec()
    };
    match (formula, most) {
        (Formula::Any(parts), _) => all(parts.iter().map(|part| violation(theory, part, most, witnesses))),
        (Formula::All(parts), _) => any(parts.iter().map(|part| violation(theory, part, most, witnesses))),
        (Formula::Forall { bound, body, .. }, _) => !Reading { bound: &name(*bound as u64), ..reading }.term(body),
        (Formula::AtMost(allowed, body), None) => Term::Int((*allowed).into()).below(
            theory.arena.fold(caloris_smt::Operator::Count, |id| Reading { bound: &[id], ..reading }.term(body)),
        ),
        (Formula::AtMost(allowed, body), Some(most)) => {
            let named = name(most.min(allowed + 1));
            let ascend = named.windows(2).map(|pair| pair[0].below(pair[1]));
            all(named.iter().map(|&id| Reading { bound: &[id], ..reading }.term(body)).chain(ascend))
        }
    }
}
