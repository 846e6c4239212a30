//! Finds the instances of a clause that a model makes false.

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::Program;
use caloris_logic::ground::Clause;
use caloris_logic::terms::{Operator, Sort, Term};
use itertools::Itertools;

use super::model::{self, Model, Scope};
use super::needed::{Needed, Pool};

/// The instances of one clause that a round adds, and the tuples of values that it may try.
const MOST_INSTANCES: usize = 6;
const MOST_TRIES: usize = 20_000;

/// Where the terms for a variable come from.
#[derive(Default)]
pub struct Sources<'a> {
    /// Each with what is added to the variable where it is read.
    pools: Vec<(Pool, Option<Term<'a>>)>,
    ends: Vec<Term<'a>>,
}

impl<'a> Sources<'a> {
    /// `variable` is a hole, or else the variable of the binder around `formulas`.
    pub fn of(program: &Program, variable: Term<'a>, formulas: &[Term<'a>]) -> Self {
        let (mut own, mut seen) = (Self::default(), ahash::AHashSet::new());
        let mut open = formulas.iter().map(|&own| (own, variable)).collect_vec();
        while let Some((term, variable)) = open.pop() {
            for (position, argument) in term.arguments().enumerate() {
                let is_offset = argument.operator() == Operator::Add && argument.arguments().contains(&variable);
                let offset = is_offset.then(|| argument.minus(variable)).filter(|own| own.is_closed());
                match (term.symbol(), term.operator()) {
                    _ if argument != variable && !is_offset => {}
                    (Some((id, symbol)), _) => {
                        own.pools
                            .extend((!is_offset || offset.is_some()).then_some((Pool::Argument(id, position), offset)));
                        own.pools.extend(Pool::of(program, symbol, position).map(|pool| (pool, None)));
                    }
                    (_, Operator::AtMost | Operator::Equal) if !is_offset => match term.argument(1 - position) {
                        other if other.is_closed() && other.sort() == Sort::Int => own.ends.push(other),
                        other => {
                            let pool = other.symbol().and_then(|(_, own)| Pool::of(program, own, own.parameters.len()));
                            own.pools.extend(pool.map(|pool| (pool, None)));
                        }
                    },
                    _ => {}
                }
                let inner = match (term.operator(), variable.operator()) {
                    (Operator::Forall(_), Operator::Bound(index)) => {
                        term.arena.bound(index as usize + 1, variable.sort())
                    }
                    _ => variable,
                };
                open.extend(Some((argument, inner)).filter(|own| !argument.is_closed() && seen.insert(*own)));
            }
        }
        match variable.sort() {
            Sort::Bool => own.ends.extend([false, true].map(|own| variable.arena.truth(own))),
            Sort::Int if own.pools.iter().any(|own| matches!(own.0, Pool::Cluster(_))) => {
                own.pools.push((Pool::Witnesses, None))
            }
            sort => own.pools.extend(
                [(Pool::Sort(sort), None), (Pool::Witnesses, None)]
                    .into_iter()
                    .take(1 + usize::from(sort == Sort::Int)),
            ),
        }
        Self { pools: own.pools.into_iter().unique().collect(), ends: own.ends.into_iter().unique().collect() }
    }
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub term: Term<'a>,
    pub value: i128,
    pub depth: u32,
}

/// A clause, with what the search for its instances needs.
pub struct Rule<'a> {
    pub clause: Clause<'a>,
    sources: Vec<Sources<'a>>,
    /// The reads that have a variable as an argument, with a bit for each such variable.
    triggers: Vec<(Term<'a>, u128)>,
    pub made: ahash::AHashSet<Vec<Term<'a>>>,
}

impl<'a> Rule<'a> {
    pub fn new(program: &Program, clause: Clause<'a>) -> Self {
        let sources = clause.variables().iter().map(|&own| Sources::of(program, own, clause.literals())).collect();
        let direct = |own: Term<'a>| match own.operator() {
            Operator::Hole(_) => own.holes(),
            Operator::Add => {
                own.arguments().filter(|own| matches!(own.operator(), Operator::Hole(_))).map(Term::holes).sum()
            }
            _ => 0,
        };
        let reads = clause
            .literals()
            .iter()
            .flat_map(|own| own.parts())
            .unique()
            .filter(|own| own.symbol().is_some() && !own.is_loose());
        let triggers = reads
            .map(|own| (own, own.arguments().map(direct).fold(0, |a, b| a | b)))
            .filter(|own| own.1 != 0)
            .collect();
        Self { clause, sources, triggers, made: Default::default() }
    }
}

/// One round's view of the question.
pub struct Matcher<'r, 'a> {
    pub program: &'a Program,
    pub model: RefCell<Model<'a>>,
    pub needed: Needed<'a>,
    pub depths: &'r RefCell<AHashMap<Term<'a>, u32>>,
    pub binders: &'r RefCell<AHashMap<Term<'a>, Rc<Sources<'a>>>>,
    /// For each pool, one term of each value.
    pub pools: AHashMap<Pool, Vec<Candidate<'a>>>,
    pub ranges: RefCell<AHashMap<Term<'a>, Rc<[i128]>>>,
}

impl<'a> Matcher<'_, 'a> {
    /// How many instances had to be made before the term could be.
    pub fn depth(&self, term: Term<'a>) -> u32 {
        let known = self.depths.borrow().get(&term).copied();
        known.unwrap_or_else(|| term.arguments().map(|own| self.depth(own)).max().unwrap_or(0))
    }

    fn candidate(&self, term: Term<'a>) -> Option<Candidate<'a>> {
        let value = self.model.borrow_mut().ground(term)?;
        Some(Candidate { term, value, depth: self.depth(term) })
    }

    pub fn fill_pools(&mut self) {
        let of = |terms: &Vec<Term<'a>>| least_deep(terms.iter().unique().filter_map(|&own| self.candidate(own)));
        let mut pools: AHashMap<_, _> = self.needed.pools.iter().map(|(&pool, terms)| (pool, of(terms))).collect();
        // One that is an argument has the class of its parameter.
        let classed = self
            .needed
            .pools
            .iter()
            .filter(|own| matches!(own.0, Pool::Cluster(_)))
            .flat_map(|own| own.1)
            .collect_vec();
        let rest = self
            .needed
            .pools
            .get(&Pool::Witnesses)
            .into_iter()
            .flatten()
            .filter(|own| !classed.contains(own))
            .copied()
            .collect();
        pools.insert(Pool::Witnesses, of(&rest));
        self.pools = pools;
    }

    pub fn candidates(&self, sources: &Sources<'a>) -> Vec<Candidate<'a>> {
        let pooled = sources.pools.iter().flat_map(|(pool, offset)| {
            let all = self.pools.get(pool).into_iter().flatten();
            all.filter_map(move |&own| {
                offset.map_or(Some(own), |offset| {
                    self.candidate(own.term.minus(offset))
                        .map(|new| Candidate { depth: new.depth.max(own.depth), ..new })
                })
            })
        });
        let late = u32::from(sources.pools.iter().any(|own| matches!(own.0, Pool::Argument(..))));
        least_deep(
            pooled.chain(
                sources
                    .ends
                    .iter()
                    .filter_map(|&own| self.candidate(own))
                    .map(|own| Candidate { depth: own.depth + late, ..own }),
            ),
        )
    }

    /// Finds the values of each inner `forall` ahead, since the model is in use while a formula is evaluated.
    pub fn prepare(&self, formulas: &[Term<'a>]) {
        let mut open = formulas.iter().copied().filter(|own| own.has_forall()).collect_vec();
        while let Some(term) = open.pop() {
            if let Operator::Forall(sort) = term.operator() {
                if self.ranges.borrow().contains_key(&term) {
                    continue;
                }
                let find = || Rc::new(Sources::of(self.program, term.arena.bound(0, sort), &[term.argument(0)]));
                let sources = Rc::clone(self.binders.borrow_mut().entry(term).or_insert_with(find));
                let values = self.candidates(&sources).iter().map(|own| own.value).collect();
                self.ranges.borrow_mut().insert(term, values);
            }
            open.extend(term.arguments().filter(|own| own.has_forall()));
        }
    }

    pub fn value(&self, term: Term<'a>, holes: &[i128]) -> Option<i128> {
        let range = |own: Term<'a>| self.ranges.borrow().get(&own).cloned().unwrap_or_default();
        self.model.borrow_mut().value(term, &mut Scope { holes, bound: Vec::new(), range: &range })
    }

    /// New false instances whose terms are no deeper than `level`, or less deep if the model needs no read of one of them.
    pub fn instances(&self, rule: &Rule<'a>, level: u32) -> Vec<Vec<Candidate<'a>>> {
        self.prepare(rule.clause.literals());
        let shallow = |own| self.candidates(own).into_iter().filter(|own| own.depth <= level).collect_vec();
        let (all, mut found) = (rule.sources.iter().map(shallow).collect_vec(), Vec::new());
        if all.iter().all(|own| !own.is_empty()) {
            self.extend((rule, level), &all, &mut Vec::new(), &mut found, &mut { MOST_TRIES });
        }
        found
    }

    fn extend(
        &self,
        (rule, level): (&Rule<'a>, u32),
        all: &[Vec<Candidate<'a>>],
        chosen: &mut Vec<Candidate<'a>>,
        found: &mut Vec<Vec<Candidate<'a>>>,
        tries: &mut usize,
    ) {
        let (values, last) = (chosen.iter().map(|own| own.value).collect_vec(), chosen.len().checked_sub(1));
        let last = last.map_or(0, |at| rule.clause.variables()[at].holes());
        let is_due = |own: &&Term<'a>| own.holes().checked_ilog2() == last.checked_ilog2();
        if found.len() >= MOST_INSTANCES || *tries == 0 {
            return;
        }
        *tries -= 1;
        if rule.clause.literals().iter().filter(is_due).any(|&own| self.value(own, &values) == Some(1)) {
            return;
        }
        let Some(candidates) = all.get(chosen.len()) else {
            let is_read = |read: Term<'a>| {
                let key = read
                    .symbol()
                    .and_then(|own| model::key(own.0, read.arguments().map(|own| self.value(own, &values))));
                key.is_some_and(|key| self.needed.reads.contains(&key))
            };
            let is_covered = |own: &Term<'a>| {
                let mut reads = rule.triggers.iter().filter(|trigger| trigger.1 & own.holes() != 0).peekable();
                reads.peek().is_none() || reads.any(|trigger| is_read(trigger.0))
            };
            let is_due = chosen.iter().all(|own| own.depth < level) && level > 0
                || rule.clause.variables().iter().all(is_covered);
            found.extend(
                (is_due && !rule.made.contains(&chosen.iter().map(|own| own.term).collect_vec()))
                    .then(|| chosen.clone()),
            );
            return;
        };
        for &candidate in candidates {
            chosen.push(candidate);
            self.extend((rule, level), all, chosen, found, tries);
            chosen.pop();
        }
    }
}

fn least_deep<'a>(candidates: impl Iterator<Item = Candidate<'a>>) -> Vec<Candidate<'a>> {
    candidates.sorted_by_key(|own| own.depth).unique_by(|own| own.value).collect()
}
