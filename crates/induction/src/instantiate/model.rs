//! A solver's model of a ground question, extended to all terms: what the question lacks is plain.

use ahash::AHashMap;
use caloris_limits::meter;
use caloris_logic::terms::{FIRST_FREE_HOLE, Operator, Sort, SymbolId, Term};

/// Stands for a function with the values of its arguments. Two that collide can only lose an instance.
pub fn key(symbol: SymbolId, mut arguments: impl Iterator<Item = Option<i128>>) -> Option<u64> {
    arguments.try_fold(crate::mixed(0, symbol.index() as u64), |key, own| Some(crate::mixed(key, own? as u64)))
}

/// The values of the holes and of the enclosing binders, and where those of a binder are to be had.
pub struct Scope<'r, 'a> {
    pub holes: &'r [i128],
    pub bound: Vec<i128>,
    pub range: &'r dyn Fn(Term<'a>) -> std::rc::Rc<[i128]>,
}

pub struct Model<'a> {
    known: AHashMap<Term<'a>, Option<i128>>,
    table: AHashMap<u64, i128>,
}

impl<'a> Model<'a> {
    pub fn new(atoms: &[Term<'a>], values: &[i128]) -> Self {
        let known = atoms.iter().copied().zip(values.iter().copied().map(Some)).collect();
        let mut model = Self { known, table: AHashMap::with_capacity(atoms.len()) };
        for (&atom, &value) in atoms.iter().zip(values) {
            let entry = model.key(atom).map(|key| (key, value));
            model.table.extend(entry);
        }
        model
    }

    /// Of a ground application.
    pub fn key(&mut self, read: Term<'a>) -> Option<u64> {
        key(read.symbol()?.0, read.arguments().map(|own| self.ground(own)))
    }

    pub fn ground(&mut self, term: Term<'a>) -> Option<i128> {
        self.value(term, &mut Scope { holes: &[], bound: Vec::new(), range: &|_| [].into() })
    }

    /// `None` where it depends on a sum, a choice or a rank that the question lacks.
    pub fn value(&mut self, term: Term<'a>, scope: &mut Scope<'_, 'a>) -> Option<i128> {
        if !term.is_closed() {
            return self.compute(term, scope);
        } else if let Some(&known) = self.known.get(&term) {
            return known;
        }
        let value = self.compute(term, scope);
        self.known.insert(term, value);
        value
    }

    fn all<T>(
        &mut self,
        parts: impl Iterator<Item = T>,
        mut value: impl FnMut(&mut Self, T) -> Option<i128>,
    ) -> Option<i128> {
        let mut result = Some(1);
        for part in parts {
            match value(self, part) {
                Some(0) => return Some(0),
                own => result = result.and(own),
            }
        }
        result
    }

    fn compute(&mut self, term: Term<'a>, scope: &mut Scope<'_, 'a>) -> Option<i128> {
        meter::spend(1);
        let mut side = |at: usize| self.value(term.argument(at), scope);
        match term.operator() {
            Operator::Literal(value) => Some(value),
            Operator::Hole(index) => scope.holes.get((index - FIRST_FREE_HOLE) as usize).copied(),
            Operator::Bound(index) => scope.bound.iter().rev().nth(index as usize).copied(),
            Operator::Not => Some(1 - side(0)?),
            Operator::Ite => {
                let is_false = side(0)? == 0;
                side(1 + usize::from(is_false))
            }
            Operator::Equal => Some((side(0)? == side(1)?).into()),
            Operator::AtMost => Some((side(0)? <= side(1)?).into()),
            Operator::Add => (0..term.arguments().len()).try_fold(0i128, |total, at| total.checked_add(side(at)?)),
            Operator::Multiply => side(0)?.checked_mul(side(1)?),
            Operator::Divide(divisor) => Some(side(0)?.div_euclid(divisor)),
            Operator::Remainder(divisor) => Some(side(0)?.rem_euclid(divisor)),
            Operator::And => self.all(term.arguments(), |own, part| own.value(part, scope)),
            Operator::Forall(_) => self.all((scope.range)(term).iter(), |own, &value| {
                scope.bound.push(value);
                let truth = own.value(term.argument(0), scope);
                scope.bound.pop();
                truth
            }),
            Operator::Apply(id) => {
                let key = key(id, (0..term.arguments().len()).map(side))?;
                self.table.get(&key).copied().or_else(|| match term.arena.symbol(id).cells()?.plain? {
                    _ if term.sort() == Sort::Id => self.ground(term.arena.none()),
                    plain => Some(plain),
                })
            }
        }
    }
}
