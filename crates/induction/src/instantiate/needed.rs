//! What a model needs in order to meet a question: one true side of each `or`, and the terms on that side.

use ahash::{AHashMap, AHashSet};
use caloris_language::Program;
use caloris_language::domains::ClusterId;
use caloris_logic::terms::{Meaning, Operator, Sort, Span, Symbol, SymbolId, Term};

use super::model::Model;

/// Whether a number could not be smaller, and whether it could not be greater.
type Bounds = (bool, bool);
const BOTH: Bounds = (true, true);

/// Terms that can stand for the same variables.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pool {
    Argument(SymbolId, usize),
    Sort(Sort),
    Cluster(ClusterId),
    Positions,
    /// Integers that a question has named, of no known class.
    Witnesses,
}

impl Pool {
    /// That of a parameter, or with the position after the last, of the result.
    pub fn of(program: &Program, symbol: &Symbol, position: usize) -> Option<Self> {
        let sort = symbol.parameters.get(position).copied().unwrap_or(symbol.sort);
        match symbol.cells().map(|own| own.spans[position]) {
            _ if sort != Sort::Int => Some(Self::Sort(sort)),
            Some(Span::Of(own) | Span::Index(own) | Span::Length(own)) => {
                program.data.cluster_of(own).map(Self::Cluster)
            }
            Some(Span::Position) => Some(Self::Positions),
            _ => matches!(symbol.meaning, Meaning::Witness | Meaning::Choice(_)).then_some(Self::Witnesses),
        }
    }
}

#[derive(Default)]
pub struct Needed<'a> {
    seen: AHashSet<(Term<'a>, Bounds)>,
    /// The `forall`s that have to be true.
    pub universals: Vec<Term<'a>>,
    pub reads: AHashSet<u64>,
    pub pools: AHashMap<Pool, Vec<Term<'a>>>,
    /// Each sum, with whether it has to be large or has to be small.
    pub sums: Vec<(Term<'a>, bool)>,
}

pub struct Marker<'r, 'a> {
    pub program: &'a Program,
    pub model: &'r mut Model<'a>,
    pub grounds: &'r AHashMap<Term<'a>, Term<'a>>,
    /// For each `forall`, its instances so far.
    pub instances: &'r AHashMap<Term<'a>, Vec<Term<'a>>>,
    /// Whether all sides of an `or` count.
    pub is_lavish: bool,
    pub needed: Needed<'a>,
}

impl<'a> Marker<'_, 'a> {
    pub fn mark(&mut self, formula: Term<'a>) {
        self.visit(formula, BOTH);
    }

    fn offer(&mut self, pool: Option<Pool>, term: Term<'a>) {
        pool.into_iter().for_each(|pool| self.needed.pools.entry(pool).or_default().push(term));
    }

    pub fn visit(&mut self, term: Term<'a>, bounds: Bounds) {
        if !self.needed.seen.insert((term, bounds)) {
            return;
        }
        let is_true = term.sort() == Sort::Bool && self.model.ground(term) == Some(1);
        match term.operator() {
            Operator::And if !is_true && !self.is_lavish => {
                let causes = term.arguments().filter(|&own| self.model.ground(own) == Some(0));
                let is_new = |own: Term<'a>| ![own, !own].iter().any(|&own| self.needed.seen.contains(&(own, BOTH)));
                causes.min_by_key(|&own| (is_new(own), own.has_forall())).into_iter().for_each(|own| self.mark(own));
            }
            Operator::Forall(_) if is_true => {
                self.needed.universals.push(term);
                self.instances.get(&term).into_iter().flatten().for_each(|&own| self.mark(own));
            }
            Operator::Forall(_) => self.grounds.get(&term).into_iter().for_each(|&own| self.mark(own)),
            Operator::AtMost => {
                for (side, is_lesser) in term.arguments().zip([is_true, !is_true]) {
                    self.offer(Some(Pool::Sort(Sort::Int)), side);
                    self.visit(side, (!is_lesser, is_lesser));
                }
            }
            Operator::Ite => {
                let is_false = self.model.ground(term.argument(0)) == Some(0);
                self.mark(term.argument(0));
                self.visit(term.argument(1 + usize::from(is_false)), bounds);
            }
            Operator::Add | Operator::Divide(_) => term.arguments().for_each(|own| self.visit(own, bounds)),
            Operator::Multiply if term.argument(0).literal().is_some() => self.visit(
                term.argument(1),
                if term.argument(0).literal() < Some(0) { (bounds.1, bounds.0) } else { bounds },
            ),
            Operator::Apply(id) => self.read(term, id, bounds),
            Operator::Literal(1..) if term.sort() == Sort::Id => self.offer(Some(Pool::Sort(Sort::Id)), term),
            _ => term.arguments().for_each(|own| self.mark(own)),
        }
    }

    fn read(&mut self, term: Term<'a>, id: SymbolId, bounds: Bounds) {
        let symbol = term.arena.symbol(id);
        self.needed.reads.extend(self.model.key(term));
        self.offer(Pool::of(self.program, symbol, symbol.parameters.len()), term);
        for (position, argument) in term.arguments().enumerate() {
            self.offer(Some(Pool::Argument(id, position)), argument);
            self.offer(Pool::of(self.program, symbol, position), argument);
            self.mark(argument);
        }
        match (self.grounds.get(&term), &symbol.meaning) {
            (Some(&value), Meaning::Sum(..)) => self.visit(value, bounds),
            (Some(&definition), _) => self.mark(definition),
            (None, Meaning::Sum(..)) => self
                .needed
                .sums
                .extend([(bounds.0, true), (bounds.1, false)].into_iter().filter(|own| own.0).map(|own| (term, own.1))),
            (None, _) => {}
        }
    }
}
