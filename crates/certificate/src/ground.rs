//! Replaces folds over all processes by facts about a few, so that no obligation has a quantifier.
//!
//! Every fact added here is true of the fold that it stands for. So too few names or witnesses can only make an
//! obligation fail, and never make a false one hold.

use ahash::{AHashMap, AHashSet};
use caloris_smt::{Operator, Sort, Term, all, any, number_of, sum};
use itertools::Itertools;

use super::theory::Theory;

/// What is known of the processes that folds range over.
pub enum Population<'a> {
    /// These are all of them.
    Exactly(Vec<Term<'a>>),
    /// Some of them. They may repeat, and those that do not exist are left out.
    Named(Vec<Term<'a>>),
    /// Each process is in one of these classes, which are conditions on the theory's hole with their counts.
    Counted(Vec<(Term<'a>, Term<'a>)>),
}

struct Grounder<'r, 'a> {
    theory: &'r Theory<'a>,
    population: &'r Population<'a>,
    /// The processes that the claims name.
    named: Vec<Term<'a>>,
    /// Those with which folds are instantiated, unless they are counted.
    names: Vec<Term<'a>>,
    done: AHashMap<Term<'a>, Term<'a>>,
    facts: Vec<Term<'a>>,
}

/// Facts without folds that follow from `claims`, with what the types say of every value in them.
pub fn ground<'a>(theory: &Theory<'a>, population: &Population<'a>, claims: &[Term<'a>]) -> Vec<Term<'a>> {
    let mut grounder =
        Grounder { theory, population, named: Vec::new(), names: Vec::new(), done: AHashMap::new(), facts: Vec::new() };
    let mut claims = claims.to_vec();
    match population {
        Population::Counted(_) => grounder.named = grounder.names_in(all(claims.iter().copied()), false),
        Population::Exactly(names) | Population::Named(names) => {
            // A name that holds a fold would be put into that fold without end, so a constant stands for it.
            for &name in names {
                let has_fold = name.parts(false).into_iter().any(Term::is_fold);
                let plain = if has_fold { theory.arena.constant("name", Sort::Id) } else { name };
                claims.push(plain.is(name));
                grounder.names.push(plain);
            }
        }
    }
    let mut facts = claims.iter().map(|&claim| grounder.term(claim)).collect_vec();
    if let Population::Counted(classes) = population {
        grounder.others(classes, &grounder.named.clone());
    }
    facts.append(&mut grounder.facts);
    let (mut seen, mut pending) = (AHashSet::new(), facts.clone());
    while let Some(term) = pending.pop() {
        if seen.insert(term) {
            let typing = theory.typing(term);
            facts.extend(typing);
            pending.extend(typing.into_iter().chain(term.arguments()));
        }
    }
    facts
}

impl<'a> Grounder<'_, 'a> {
    fn term(&mut self, term: Term<'a>) -> Term<'a> {
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        let result = match term.operator() {
            Some(Operator::Forall | Operator::Count) => self.fold(term),
            _ => term.rebuilt(&term.arguments().into_iter().map(|own| self.term(own)).collect_vec()),
        };
        self.done.insert(term, result);
        result
    }

    fn instance(&mut self, fold: Term<'a>, process: Term<'a>) -> Term<'a> {
        self.term(fold.instance(process))
    }

    /// For each name, whether it is the first to name some process.
    fn firsts(&self, names: &[Term<'a>]) -> Vec<Term<'a>> {
        names
            .iter()
            .enumerate()
            .map(|(index, &name)| self.theory.exists(name) & !any(names[..index].iter().map(|&other| other.is(name))))
            .collect()
    }

    /// The single processes, and the constants of `term` that are ids.
    fn names_in(&self, term: Term<'a>, enters_folds: bool) -> Vec<Term<'a>> {
        let is_name = |own: &Term<'a>| {
            own.sort() == Sort::Id && matches!(own.operator(), Some(Operator::Apply(_))) && own.arguments().is_empty()
        };
        (1..=self.theory.singles()).map(Term::Int).chain(term.parts(enters_folds).into_iter().filter(is_name)).collect()
    }

    /// How many processes each class has beside the named ones.
    fn others(&mut self, classes: &[(Term<'a>, Term<'a>)], names: &[Term<'a>]) -> Vec<Term<'a>> {
        let firsts = self.firsts(names);
        let within = |class: Term<'a>| {
            names
                .iter()
                .zip(&firsts)
                .map(|(&name, &is_first)| is_first & class.with(&[(self.theory.process, name)]))
                .collect_vec()
        };
        let members = classes.iter().map(|own| within(own.0)).collect_vec();
        let others = classes
            .iter()
            .zip(&members)
            .map(|(own, members)| own.1.minus(number_of(members.iter().copied())))
            .collect_vec();
        self.facts.extend(others.iter().map(|&own| Term::Int(0).at_most(own)));
        self.facts.extend(
            firsts
                .iter()
                .enumerate()
                .map(|(index, is_first)| is_first.implies(any(members.iter().map(|own| own[index])))),
        );
        others
    }

    fn fold(&mut self, fold: Term<'a>) -> Term<'a> {
        let (theory, arena, is_count) = (self.theory, self.theory.arena, fold.operator() == Some(Operator::Count));
        let names = match self.population {
            Population::Exactly(_) | Population::Named(_) => self.names.clone(),
            Population::Counted(_) => self.names_in(fold, true),
        };
        let bodies = names.iter().map(|&name| self.instance(fold, name)).collect_vec();
        let firsts = if let Population::Exactly(_) = self.population {
            vec![Term::Bool(true); names.len()]
        } else {
            self.firsts(&names)
        };
        // What the processes without a name add: whether all meet the body, or how many do.
        let mut unnamed = Vec::new();
        match self.population {
            Population::Exactly(_) => {}
            Population::Named(_) => {
                let (rest, others) = (
                    arena.constant("others", fold.sort()),
                    theory.population().minus(number_of(firsts.iter().copied())),
                );
                self.facts.push(if is_count {
                    Term::Int(0).at_most(rest) & rest.at_most(others)
                } else {
                    others.is(Term::Int(0)).implies(rest)
                });
                // Even a process of which nothing is known cannot meet a body that none can, or fail one that all meet.
                let outcomes = if is_count {
                    vec![(Term::Int(0).below(rest), true), (rest.below(others), false)]
                } else {
                    vec![(!rest, false)]
                };
                for (has_one, value) in outcomes {
                    let witness = arena.constant("witness", Sort::Id);
                    let body = self.instance(fold, witness).is(Term::Bool(value));
                    self.facts.push(has_one.implies(theory.exists(witness) & body));
                }
                unnamed.push(rest);
            }
            Population::Counted(classes) => {
                for (&(class, _), others) in classes.iter().zip(self.others(classes, &names)) {
                    let meeting = arena.constant("meeting", Sort::Int);
                    self.facts.push(Term::Int(0).at_most(meeting) & meeting.at_most(others));
                    for (has_one, value) in [(Term::Int(0).below(meeting), true), (meeting.below(others), false)] {
                        let witness = arena.constant("witness", Sort::Id);
                        let is_other = theory.is_ordinary(witness) & !any(names.iter().map(|&name| name.is(witness)));
                        let body = self.instance(fold, witness).is(Term::Bool(value));
                        self.facts.push(has_one.implies(all([
                            is_other,
                            class.with(&[(theory.process, witness)]),
                            body,
                        ])));
                    }
                    unnamed.push(if is_count { meeting } else { meeting.is(others) });
                }
            }
        }
        let named = firsts.into_iter().zip(bodies);
        if is_count {
            return sum(unnamed.into_iter().chain([number_of(named.map(|(is_first, body)| is_first & body))]));
        }
        let holds = all(named.map(|(is_first, body)| is_first.implies(body)).chain(unnamed));
        // What holds of all holds of those that only the rest of the claim names, too.
        for name in self.named.clone().into_iter().filter(|own| !names.contains(own)) {
            let body = self.instance(fold, name);
            self.facts.push((holds & theory.exists(name)).implies(body));
        }
        holds
    }
}
