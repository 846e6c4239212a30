//! Expressions as functions of the state bits.
//!
//! What an abstraction has forgotten is left to an oracle: a fresh variable that is quantified away
//! afterwards, so that the test goes both ways. Every true outcome is among those.

use std::cell::Cell;

use caloris_encodings::bdd::{Bdd, MAX_VARIABLES, Var, VarSet};
use caloris_encodings::blocks::{FieldId, Layout};
use caloris_encodings::meter;
use caloris_encodings::word::{Word, spell};

use super::{Coding, Shape, Storage};
use crate::analysis::scalarset::Carrier;
use crate::model::{Arithmetic, Comparison, Expr, ExprKind, LocationId, Place, Type, VarId};

#[derive(Clone, Debug)]
pub enum Term {
    Bool(Bdd),
    /// Also a literal that has yet to meet a domain.
    Number(Word),
    /// An erased number.
    Unknown,
    /// The code of a domain's value.
    Datum(Word, Coding),
    /// One column for each block in sight.
    Id {
        columns: Vec<Bdd>,
        some: Bdd,
    },
    Set(Vec<Bdd>),
}

/// The first `sight` blocks of a layout.
pub struct Frame<'a> {
    pub shape: &'a Shape,
    pub layout: &'a Layout,
    pub sight: usize,
    oracles: Cell<Var>,
}

/// Where an expression is read.
#[derive(Clone, Copy, Default)]
pub struct Valuation<'a> {
    pub block: usize,
    /// The variables as a handler has left them. `None` reads the state.
    pub values: Option<&'a [Term]>,
    /// The blocks that a `forall` binds.
    pub bound: &'a [usize],
}

impl<'a> Frame<'a> {
    pub fn new(shape: &'a Shape, layout: &'a Layout, sight: usize) -> Self {
        Self { shape, layout, sight, oracles: Cell::new(0) }
    }

    pub(super) fn oracle(&self) -> Bdd {
        let var = self.layout.variables() + self.oracles.replace(self.oracles.get() + 1);
        if var >= MAX_VARIABLES {
            meter::too_large("one handler or property tests forgotten values too often");
        }
        Bdd::var(var)
    }

    /// Lets every oracle answer as it likes.
    pub(super) fn settle(&self, bdd: Bdd) -> Bdd {
        let first = self.layout.variables();
        if self.oracles.get() == 0 { bdd } else { bdd.exists(&VarSet::of(first..first + self.oracles.get())) }
    }

    /// Allows the oracle variables to be used again, once all that holds them is settled.
    pub(super) fn release_oracles(&self) {
        self.oracles.set(0);
    }

    pub(super) fn spells(&self, block: usize, field: FieldId, value: usize, next: bool) -> Bdd {
        Bdd::cube(spell(self.layout.field(block, field).iter().map(|var| var + Var::from(next)), value as u128))
    }

    pub fn at(&self, block: usize, location: LocationId) -> Bdd {
        self.spells(block, self.shape.location, location, false)
    }

    pub(super) fn columns(&self, block: usize, field: FieldId) -> Vec<Bdd> {
        self.layout.field(block, field)[..self.sight].iter().map(|&var| Bdd::var(var)).collect()
    }

    fn read(&self, coding: Coding, vars: &[Var]) -> Term {
        let word = |low| Word::from_vars(low, vars[..coding.width()].iter().copied());
        match coding {
            Coding::Bool => Term::Bool(Bdd::var(vars[0])),
            Coding::Number(range) => Term::Number(word(range.low)),
            Coding::Erased => Term::Unknown,
            Coding::Datum { .. } => Term::Datum(word(0), coding),
        }
    }

    /// The variables that carry a payload or a decided value.
    pub(super) fn channel(&self, block: usize, carrier: Carrier, position: usize) -> &[Var] {
        &self.layout.field(block, self.shape.channel(carrier, position))[..self.shape.coding(carrier).width()]
    }

    /// The assignments of `vars` that spell a value.
    pub fn is_valid(coding: Coding, vars: &[Var]) -> Bdd {
        Word::from_vars(0, vars.iter().copied()).less_than(&Word::constant(coding.codes() as i128))
    }

    /// The process whose block number is in `field`. A number past the sight is out of sight.
    pub(super) fn numbered(&self, field: Option<FieldId>) -> Term {
        let column = |block| field.map_or(Bdd::FALSE, |field| self.spells(0, field, block, false));
        Term::Id { columns: (0..self.sight).map(column).collect(), some: Bdd::TRUE }
    }

    pub(super) fn initial(&self, variable: VarId) -> Term {
        let declared = &self.shape.model().variables[variable];
        match declared.ty {
            Type::Bool => Term::Bool(Bdd::constant(declared.initial != 0)),
            Type::Int(_) => {
                self.coerce(Term::Number(Word::constant(declared.initial)), self.shape.coding(Carrier::Var(variable)))
            }
            Type::Id => Term::Id { columns: vec![Bdd::FALSE; self.sight], some: Bdd::FALSE },
            Type::IdSet => Term::Set(vec![Bdd::FALSE; self.sight]),
        }
    }

    pub fn variable(&self, block: usize, variable: VarId) -> Term {
        let bit = |block, field| Bdd::var(self.layout.field(block, field)[0]);
        match self.shape.storage[variable] {
            Storage::Dropped => self.initial(variable),
            Storage::Scalar(field) => {
                self.read(self.shape.coding(Carrier::Var(variable)), self.layout.field(block, field))
            }
            Storage::Flag(field) => {
                let is_common = self.shape.model().is_common_set(variable);
                let column = |other| if is_common || other == block { bit(other, field) } else { Bdd::FALSE };
                Term::Set((0..self.sight).map(column).collect())
            }
            Storage::Set(field) => Term::Set(self.columns(block, field)),
            Storage::Id { columns, some } => Term::Id { columns: self.columns(block, columns), some: bit(block, some) },
        }
    }

    /// The state variables of `variable`, each with the bit that `value` gives it.
    pub(super) fn stored(&self, block: usize, variable: VarId, value: &Term) -> Vec<(Var, Bdd)> {
        let pair = |field, bits: &[Bdd]| {
            self.layout.field(block, field).iter().copied().zip(bits.to_vec()).collect::<Vec<_>>()
        };
        match (self.shape.storage[variable], value) {
            (Storage::Scalar(field), _) => pair(field, &self.bits(value, self.shape.coding(Carrier::Var(variable)))),
            (Storage::Flag(field), Term::Set(columns)) => pair(field, &columns[block..=block]),
            (Storage::Set(field), Term::Set(columns)) => pair(field, columns),
            (Storage::Id { columns: field, some: flag }, Term::Id { columns, some }) => {
                [pair(field, columns), pair(flag, std::slice::from_ref(some))].concat()
            }
            _ => Vec::new(),
        }
    }

    /// The spelling of a value that is in range.
    pub(super) fn bits(&self, value: &Term, coding: Coding) -> Vec<Bdd> {
        match (self.coerce(value.clone(), coding), coding) {
            (Term::Bool(bit), _) => vec![bit],
            (Term::Number(word), Coding::Number(range)) => word.encode(range.low, coding.width()),
            (Term::Datum(word, _), _) => word.encode(0, coding.width()),
            _ => Vec::new(),
        }
    }

    /// Turns a literal that meets a domain into its code. One out of range gets a code that no value has.
    pub(super) fn coerce(&self, value: Term, coding: Coding) -> Term {
        match (&value, coding) {
            (Term::Number(word), Coding::Datum { domain, .. }) => {
                let constants = &self.shape.slice.program.data.domains[domain].constants;
                let code = word.as_constant().and_then(|value| constants.binary_search(&value).ok());
                Term::Datum(Word::constant(code.map_or(-1, |code| code as i128)), coding)
            }
            _ => value,
        }
    }

    pub(super) fn out_of_sight(id: &Term) -> Bdd {
        let Term::Id { columns, some } = id else { return Bdd::FALSE };
        some.minus(&Bdd::any(columns.iter().cloned()))
    }

    /// `certain`, and whatever an oracle says where `doubtful`.
    fn or_perhaps(&self, certain: Bdd, doubtful: &Bdd) -> Bdd {
        if doubtful.is_false() { certain } else { certain.or(&doubtful.and(&self.oracle())) }
    }

    pub(super) fn equal(&self, left: &Term, right: &Term) -> Bdd {
        match (left, right) {
            (Term::Bool(a), Term::Bool(b)) => a.iff(b),
            (Term::Number(a), Term::Number(b)) => a.equals(b),
            (Term::Datum(_, coding), Term::Number(_)) => self.equal(left, &self.coerce(right.clone(), *coding)),
            (Term::Number(_), Term::Datum(..)) => self.equal(right, left),
            (Term::Datum(a, Coding::Datum { size, erased: true, .. }), Term::Datum(b, _)) => {
                let (same, is_other) = (a.equals(b), a.equals(&Word::constant(*size as i128 - 1)));
                self.or_perhaps(same.minus(&is_other), &same.and(&is_other))
            }
            (Term::Datum(a, _), Term::Datum(b, _)) => a.equals(b),
            (Term::Id { columns: a, some: x }, Term::Id { columns: b, some: y }) => {
                let same = Bdd::any(a.iter().zip(b).map(|(a, b)| a.and(b))).or(&x.or(y).not());
                self.or_perhaps(same, &Self::out_of_sight(left).and(&Self::out_of_sight(right)))
            }
            // Only `agree` compares sets, and it has the process in which they differ in sight.
            (Term::Set(a), Term::Set(b)) => Bdd::all(a.iter().zip(b).map(|(a, b)| a.iff(b))),
            _ => self.oracle(),
        }
    }

    pub(super) fn choose(condition: &Bdd, then: &Term, otherwise: &Term) -> Term {
        let each = |a: &[Bdd], b: &[Bdd]| a.iter().zip(b).map(|(a, b)| condition.ite(a, b)).collect();
        match (then, otherwise) {
            (Term::Bool(a), Term::Bool(b)) => Term::Bool(condition.ite(a, b)),
            (Term::Number(a), Term::Number(b)) => Term::Number(Word::ite(condition, a, b)),
            (Term::Datum(a, coding), Term::Datum(b, _)) => Term::Datum(Word::ite(condition, a, b), *coding),
            (Term::Id { columns: a, some: x }, Term::Id { columns: b, some: y }) => {
                Term::Id { columns: each(a, b), some: condition.ite(x, y) }
            }
            (Term::Set(a), Term::Set(b)) => Term::Set(each(a, b)),
            _ => Term::Unknown,
        }
    }

    pub(super) fn is_in(&self, places: &[Place], scope: Valuation<'_>) -> Bdd {
        Bdd::any(places.iter().map(|place| {
            let condition = place.condition.as_ref().map_or(Bdd::TRUE, |test| self.holds(test, scope));
            self.at(scope.block, place.location).and(&condition)
        }))
    }

    pub(super) fn holds(&self, expr: &Expr, scope: Valuation<'_>) -> Bdd {
        if let Term::Bool(bdd) = self.term(expr, scope) {
            bdd
        } else {
            unreachable!("the expression is typed as a bool")
        }
    }

    /// The value of `expr` in the state of the first of `bound`, which a `forall` also binds.
    pub fn in_state(&self, expr: &Expr, bound: &[usize]) -> Term {
        self.term(expr, Valuation { block: bound[0], values: None, bound })
    }

    pub(super) fn term(&self, expr: &Expr, scope: Valuation<'_>) -> Term {
        meter::spend(2);
        let message =
            |carrier, position| self.read(self.shape.coding(carrier), self.channel(scope.block, carrier, position));
        let nobody = || vec![Bdd::FALSE; self.sight];
        match &expr.kind {
            ExprKind::Int(value) => Term::Number(Word::constant(*value)),
            ExprKind::Bool(value) => Term::Bool(Bdd::constant(*value)),
            ExprKind::SelfId => Term::Id {
                columns: (0..self.sight).map(|block| Bdd::constant(block == scope.block)).collect(),
                some: Bdd::TRUE,
            },
            ExprKind::NoId => Term::Id { columns: nobody(), some: Bdd::FALSE },
            ExprKind::EmptySet => Term::Set(nobody()),
            ExprKind::Var(variable) => {
                scope.values.map_or_else(|| self.variable(scope.block, *variable), |values| values[*variable].clone())
            }
            ExprKind::Payload(event) => message(Carrier::Payload(*event), 0),
            ExprKind::Sender(_) => self.numbered(self.shape.sender),
            ExprKind::Decided(agreement, slot) => message(
                Carrier::Decided(*agreement),
                self.shape.model().decided_slots(*agreement).partition_point(|read| read < slot),
            ),
            ExprKind::In(places) => Term::Bool(self.is_in(places, scope)),
            ExprKind::Of(bound, inner) => self.term(inner, Valuation { block: scope.bound[*bound], ..scope }),
            ExprKind::Not(inner) => Term::Bool(self.holds(inner, scope).not()),
            ExprKind::And(parts) => Term::Bool(Bdd::all(parts.iter().map(|part| self.holds(part, scope)))),
            ExprKind::Or(parts) => Term::Bool(Bdd::any(parts.iter().map(|part| self.holds(part, scope)))),
            ExprKind::Compare(comparison, left, right) => {
                Term::Bool(match (comparison, self.term(left, scope), self.term(right, scope)) {
                    (Comparison::Equal, a, b) => self.equal(&a, &b),
                    (Comparison::Unequal, a, b) => self.equal(&a, &b).not(),
                    (Comparison::Less, Term::Number(a), Term::Number(b)) => a.less_than(&b),
                    (Comparison::AtMost, Term::Number(a), Term::Number(b)) => b.less_than(&a).not(),
                    (Comparison::Greater, Term::Number(a), Term::Number(b)) => b.less_than(&a),
                    (Comparison::AtLeast, Term::Number(a), Term::Number(b)) => a.less_than(&b).not(),
                    _ => self.oracle(),
                })
            }
            ExprKind::Arithmetic(first, rest) => rest.iter().fold(self.term(first, scope), |left, (op, right)| {
                let (Term::Number(a), Term::Number(b)) = (left, self.term(right, scope)) else { return Term::Unknown };
                let divided = || a.div_rem(b.as_constant().expect("a divisor is a literal"));
                Term::Number(match op {
                    Arithmetic::Add => a.add(&b),
                    Arithmetic::Subtract => a.add(&b.neg()),
                    Arithmetic::Multiply => a.mul(&b),
                    Arithmetic::Divide => divided().0,
                    Arithmetic::Remainder => divided().1,
                })
            }),
            ExprKind::Contains(set, member) => {
                let (set, member) = (self.term(set, scope), self.term(member, scope));
                let (Term::Set(set), Term::Id { columns, .. }) = (&set, &member) else {
                    unreachable!("the operands are typed")
                };
                let certain = Bdd::any(set.iter().zip(columns).map(|(a, b)| a.and(b)));
                Term::Bool(self.or_perhaps(certain, &Self::out_of_sight(&member)))
            }
        }
    }
}
