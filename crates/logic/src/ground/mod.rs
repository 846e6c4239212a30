//! A question with no quantifiers, which a prover extends by instances until a solver finds it unsatisfiable.
//!
//! Soundness rests on this: each assertion is true in a real step that breaks the lemma, if each `forall` stands for its
//! truth, each sum for its value, and each new constant for a witness where there is one. A prover can add nothing else.

mod clauses;
mod script;
mod sums;

use ahash::{AHashMap, AHashSet};
use itertools::Itertools;

use crate::terms::{Meaning, Operator, Sort, Symbol, Term};
use crate::theory::Context;
pub use clauses::Clause;
use script::Script;
pub use sums::Tally;

pub struct Question<'a> {
    context: Context<'a>,
    script: Script<'a>,
    /// Each term that has been dealt with, with the truth that it may have to bear out.
    required: AHashSet<(Term<'a>, bool)>,
    /// The applications and the `forall`s, whose values make up a model, in the order in which they came.
    pub atoms: Vec<Term<'a>>,
    /// For a `forall` that may be false, that its body fails for a new constant. For a choice or a sum, what it comes to.
    pub grounds: AHashMap<Term<'a>, Term<'a>>,
}

impl<'a> Question<'a> {
    pub fn new(context: Context<'a>) -> Self {
        let (required, atoms, grounds) = Default::default();
        let mut question = Self { context, script: Script::default(), required, atoms, grounds };
        let named =
            (0..=context.model.singles.len()).map(|own| context.arena.literal(Sort::Id, own as i128)).collect_vec();
        question.script.distinct(&named);
        question.atoms = named;
        question
    }

    /// The declarations and assertions so far, in SMT-LIB.
    pub fn text(&self) -> &str {
        &self.script.text
    }

    /// How the text names an atom.
    pub fn name(&self, atom: Term<'a>) -> &str {
        self.script.name(atom)
    }

    /// Asserts what the question is about: that a step breaks a lemma.
    pub fn suppose(&mut self, term: Term<'a>) {
        if !term.is_true() {
            self.require(term, true);
            self.script.assert(term);
        }
    }

    /// Makes the atoms of a term part of the question.
    pub fn mention(&mut self, term: Term<'a>) {
        self.require(term, true);
    }

    /// Asserts an instance of a clause, and returns it without its premise.
    pub fn instantiate(&mut self, clause: &Clause<'a>, values: &[Term<'a>]) -> Term<'a> {
        assert!(values.iter().map(|own| own.sort()).eq(clause.variables().iter().map(|own| own.sort())));
        let instance = self.context.arena.any(clause.literals().iter().map(|own| own.filled(values)));
        self.require(instance, true);
        self.script.assert(clause.premise().map_or(instance, |own| own.implies(instance)));
        instance
    }

    fn witness(&mut self, sort: Sort) -> Term<'a> {
        let (arena, name) = (self.context.arena, "witness".to_owned());
        arena.apply(arena.declare(Symbol { name, parameters: Vec::new(), sort, meaning: Meaning::Witness }), &[])
    }

    fn require(&mut self, term: Term<'a>, truth: bool) {
        if !self.required.insert((term, truth)) {
            return;
        }
        let is_new = !self.required.contains(&(term, !truth));
        match term.operator() {
            Operator::Not => self.require(term.argument(0), !truth),
            Operator::And => term.arguments().for_each(|own| self.require(own, truth)),
            Operator::Forall(sort) => {
                self.note(term, is_new);
                if !truth {
                    let failure = !term.instance(self.witness(sort));
                    self.grounds.insert(term, failure);
                    self.require(failure, true);
                    self.script.assert(term | failure);
                }
            }
            _ if !is_new => {}
            _ => {
                for (own, truth) in term.arguments().cartesian_product([true, false]) {
                    self.require(own, truth);
                }
                if let Some((_, symbol)) = term.symbol() {
                    self.note(term, true);
                    self.explain(term, symbol);
                }
            }
        }
    }

    fn note(&mut self, atom: Term<'a>, is_new: bool) {
        if is_new {
            self.script.write(atom);
            self.atoms.push(atom);
        }
    }

    /// Asserts what the meaning of a function says of one application.
    fn explain(&mut self, term: Term<'a>, symbol: &Symbol) {
        let (context, arena) = (self.context, self.context.arena);
        let fact = match symbol.meaning {
            Meaning::Cells(ref cells) => {
                let values = term.arguments().chain([term]).collect_vec();
                let plain = arena.all(cells.plain.map(|own| term.is(arena.literal(symbol.sort, own))));
                arena.term(cells.domain).opened(&values).ite(arena.term(cells.fact).opened(&values), plain)
            }
            Meaning::Choice(_) => *self.grounds.entry(term).or_insert(term.instance(term)),
            Meaning::Sum(sort, _) => match sums::simplified(context, term, sort) {
                Some(value) => term.is(*self.grounds.entry(term).or_insert(value)),
                None => sums::bounds(context, term),
            },
            Meaning::Rank => {
                let (id, singles) = (term.argument(0), 0..context.model.singles.len());
                let named =
                    singles.map(|at| id.is(arena.single(at)).is(term.is(context.processes().shifted(1 + at as i128))));
                let is_inverse = id.symbol().is_some_and(|own| own.1.meaning == Meaning::AtRank);
                let leads_back = (!is_inverse).then(|| context.at_rank(term).is(id));
                let facts =
                    [term.within(arena.int(0), context.population()), id.is_process().is(arena.int(0).below(term))];
                arena.all(facts.into_iter().chain(named).chain(leads_back))
            }
            Meaning::AtRank if term.argument(0).symbol().is_some_and(|own| own.1.meaning == Meaning::Rank) => return,
            Meaning::AtRank => {
                let rank = term.argument(0);
                rank.within(arena.int(0), context.population()).implies(context.rank(term).is(rank))
            }
            Meaning::Witness => return,
        };
        self.suppose(fact);
    }
}
