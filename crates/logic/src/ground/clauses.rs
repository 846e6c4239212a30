//! A formula as clauses with all their `forall`s in front, so that one instance reaches through several of them.

use itertools::Itertools;

use crate::terms::{FIRST_FREE_HOLE, Operator, Term};

/// A disjunction is not multiplied out to more clauses than this, and a clause has no more variables than the next.
const MOST_CLAUSES: usize = 24;
const MOST_VARIABLES: usize = 12;

/// For all values of the variables one of the literals holds, if the premise does.
#[derive(Clone)]
pub struct Clause<'a> {
    premise: Option<Term<'a>>,
    variables: Vec<Term<'a>>,
    literals: Vec<Term<'a>>,
}

impl<'a> Clause<'a> {
    /// Of what the question takes to be true.
    pub fn of_hypothesis(formula: Term<'a>) -> Vec<Self> {
        Self { premise: None, variables: Vec::new(), literals: Vec::new() }.or(formula)
    }

    /// Of a `forall` that a question has, wherever it is true.
    pub fn of_atom(forall: Term<'a>) -> Vec<Self> {
        Self { premise: Some(forall), variables: Vec::new(), literals: Vec::new() }.or(forall)
    }

    pub fn premise(&self) -> Option<Term<'a>> {
        self.premise
    }

    /// They are holes.
    pub fn variables(&self) -> &[Term<'a>] {
        &self.variables
    }

    pub fn literals(&self) -> &[Term<'a>] {
        &self.literals
    }

    fn with(mut self, literal: Term<'a>) -> Self {
        self.literals.push(literal);
        self
    }

    /// Clauses that together say "this or the formula".
    fn or(mut self, formula: Term<'a>) -> Vec<Self> {
        let denied = (formula.operator() == Operator::Not).then(|| formula.argument(0));
        match (formula.operator(), denied.map(Term::operator)) {
            _ if formula.is_true() => Vec::new(),
            (Operator::Forall(sort), _) if self.variables.len() < MOST_VARIABLES => {
                let hole = formula.arena.hole(FIRST_FREE_HOLE + self.variables.len() as u32, sort);
                self.variables.push(hole);
                self.or(formula.instance(hole))
            }
            (Operator::And, _) if has_universal(formula, true) => {
                let (nested, plain): (Vec<_>, Vec<_>) = formula.arguments().partition(|&own| has_universal(own, true));
                let parts = [formula.arena.all(plain)].into_iter().chain(nested);
                parts.flat_map(|own| self.clone().or(own)).collect()
            }
            (_, Some(Operator::And)) => {
                let sides =
                    formula.argument(0).arguments().map(|own| !own).sorted_by_key(|&own| has_universal(own, true));
                sides.fold(vec![self], |clauses, side| {
                    let longer =
                        clauses.iter().flat_map(|own| own.clone().or(side)).take(MOST_CLAUSES + 1).collect_vec();
                    if longer.len() <= MOST_CLAUSES {
                        longer
                    } else {
                        clauses.into_iter().map(|own| own.with(side)).collect()
                    }
                })
            }
            _ => vec![self.with(formula)],
        }
    }
}

/// Whether the formula, to have this truth, may need a `forall` that lies under no `exists`.
fn has_universal(formula: Term<'_>, truth: bool) -> bool {
    formula.has_forall()
        && match formula.operator() {
            Operator::Forall(_) => truth,
            Operator::Not => has_universal(formula.argument(0), !truth),
            Operator::And => formula.arguments().any(|own| has_universal(own, truth)),
            _ => false,
        }
}
