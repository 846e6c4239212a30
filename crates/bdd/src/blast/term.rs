//! Values as functions of the state bits, and the operations on them.
//!
//! What an abstraction has forgotten is left to an oracle: a fresh variable that is quantified away
//! afterwards, so that the test goes both ways. Every true outcome is among those.

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::Bdd;
use caloris_encodings::word::Word;
use caloris_language::model::{Arithmetic, Comparison};

use super::Frame;

#[derive(Clone, Debug)]
pub enum Term {
    Bool(Bdd),
    /// Also a literal that has yet to meet a domain.
    Number(Word),
    /// What the processes in sight make of a tally, and which ways the others can move it.
    Tally {
        known: Word,
        may_rise: bool,
        may_fall: bool,
    },
    /// An erased number.
    Unknown,
    /// The code of a scalarset's value.
    Datum(Word, Coding),
    /// One column for each block in sight.
    Id {
        columns: Vec<Bdd>,
        some: Bdd,
    },
    Set(Vec<Bdd>),
}

impl Term {
    pub fn out_of_sight(&self) -> Bdd {
        let Self::Id { columns, some } = self else { return Bdd::FALSE };
        some.minus(&Bdd::any(columns.iter().cloned()))
    }

    /// The blocks that an id or a set names.
    pub fn columns(&self) -> &[Bdd] {
        if let Self::Id { columns, .. } | Self::Set(columns) = self {
            columns
        } else {
            unreachable!("the term is typed as an id or a set")
        }
    }

    pub fn choose(condition: &Bdd, then: &Self, otherwise: &Self) -> Self {
        let each = |a: &[Bdd], b: &[Bdd]| a.iter().zip(b).map(|(a, b)| condition.ite(a, b)).collect();
        match (then, otherwise) {
            _ if condition.as_constant() == Some(true) => then.clone(),
            _ if condition.is_false() => otherwise.clone(),
            (Self::Bool(a), Self::Bool(b)) => Self::Bool(condition.ite(a, b)),
            (Self::Number(a), Self::Number(b)) => Self::Number(Word::ite(condition, a, b)),
            (Self::Datum(a, coding), Self::Datum(b, _)) => Self::Datum(Word::ite(condition, a, b), *coding),
            (Self::Id { columns: a, some: x }, Self::Id { columns: b, some: y }) => {
                Self::Id { columns: each(a, b), some: condition.ite(x, y) }
            }
            (Self::Set(a), Self::Set(b)) => Self::Set(each(a, b)),
            _ => Self::Unknown,
        }
    }

    fn as_tally(&self) -> Option<(&Word, bool, bool)> {
        match self {
            Self::Number(known) => Some((known, false, false)),
            Self::Tally { known, may_rise, may_fall } => Some((known, *may_rise, *may_fall)),
            Self::Bool(_) | Self::Unknown | Self::Datum(..) | Self::Id { .. } | Self::Set(_) => None,
        }
    }

    pub fn compute(&self, operator: Arithmetic, other: &Self) -> Self {
        let (Some((a, a_rises, a_falls)), Some((b, b_rises, b_falls))) = (self.as_tally(), other.as_tally()) else {
            return Self::Unknown;
        };
        let divided = || a.div_rem(b.as_constant().expect("a divisor is a literal"));
        let known = match operator {
            Arithmetic::Add => a.add(b),
            Arithmetic::Subtract => a.add(&b.neg()),
            Arithmetic::Multiply => a.mul(b),
            Arithmetic::Divide => divided().0,
            Arithmetic::Remainder => divided().1,
            Arithmetic::Max => Word::ite(&a.less_than(b), b, a),
            Arithmetic::Min => Word::ite(&a.less_than(b), a, b),
        };
        let (same, opposite) = ((a_rises || b_rises, a_falls || b_falls), (a_falls || b_falls, a_rises || b_rises));
        let either = (same.0 || same.1, same.0 || same.1);
        let factor = match (a_rises || a_falls, b_rises || b_falls) {
            (true, true) => None,
            (true, false) => b.as_constant(),
            (false, _) => a.as_constant(),
        };
        let (may_rise, may_fall) = match (operator, factor) {
            (Arithmetic::Subtract, _) => (a_rises || b_falls, a_falls || b_rises),
            (Arithmetic::Multiply, Some(..0)) => opposite,
            (Arithmetic::Multiply, None) | (Arithmetic::Remainder, _) => either,
            (Arithmetic::Multiply | Arithmetic::Add | Arithmetic::Divide | Arithmetic::Max | Arithmetic::Min, _) => {
                same
            }
        };
        if may_rise || may_fall { Self::Tally { known, may_rise, may_fall } } else { Self::Number(known) }
    }
}

impl Frame<'_> {
    /// `certain`, and whatever an oracle says where `unknown`.
    pub(super) fn or_perhaps(&self, certain: Bdd, unknown: &Bdd) -> Bdd {
        if unknown.is_false() { certain } else { certain.or(&unknown.and(&self.oracle())) }
    }

    /// Turns a literal that meets a domain into its code. One out of range gets a code that no value has.
    pub(super) fn coerce(&self, value: Term, coding: Coding) -> Term {
        match (&value, coding) {
            (Term::Number(word), Coding::Datum { domain, .. }) => {
                let constants = &self.shape.slice.program.data.domains[domain].constants;
                let code = word.as_constant().and_then(|value| constants.binary_search(&value).ok());
                Term::Datum(Word::constant(code.map_or(-1, |code| code as i128)), coding)
            }
            (_, Coding::Erased) => Term::Unknown,
            _ => value,
        }
    }

    /// Sets are compared on the blocks in sight alone.
    pub(super) fn equal(&self, left: &Term, right: &Term) -> Bdd {
        match (left, right) {
            (Term::Bool(a), Term::Bool(b)) => a.iff(b),
            (Term::Number(a), Term::Number(b)) => a.equals(b),
            (Term::Tally { .. }, _) | (_, Term::Tally { .. }) => {
                self.less(left, right).or(&self.less(right, left)).not()
            }
            (Term::Datum(_, coding), Term::Number(_)) => self.equal(left, &self.coerce(right.clone(), *coding)),
            (Term::Number(_), Term::Datum(..)) => self.equal(right, left),
            (Term::Datum(a, Coding::Datum { size, erased: true, .. }), Term::Datum(b, _)) => {
                let (same, is_other) = (a.equals(b), a.equals(&Word::constant(*size as i128 - 1)));
                self.or_perhaps(same.minus(&is_other), &same.and(&is_other))
            }
            (Term::Datum(a, _), Term::Datum(b, _)) => a.equals(b),
            (Term::Id { columns: a, some: x }, Term::Id { columns: b, some: y }) => {
                let same = Bdd::any(a.iter().zip(b).map(|(a, b)| a.and(b))).or(&x.or(y).not());
                if self.sees_all() {
                    same
                } else {
                    self.or_perhaps(same, &left.out_of_sight().and(&right.out_of_sight()))
                }
            }
            (Term::Set(a), Term::Set(b)) => Bdd::all(a.iter().zip(b).map(|(a, b)| a.iff(b))),
            _ => self.oracle(),
        }
    }

    fn less(&self, left: &Term, right: &Term) -> Bdd {
        let (Some((a, a_rises, a_falls)), Some((b, b_rises, b_falls))) = (left.as_tally(), right.as_tally()) else {
            return self.oracle();
        };
        let in_sight = a.less_than(b);
        match (a_rises || b_falls, a_falls || b_rises) {
            (false, false) => in_sight,
            (false, true) => in_sight.or(&self.oracle()),
            (true, false) => in_sight.and(&self.oracle()),
            (true, true) => self.oracle(),
        }
    }

    pub(super) fn compare(&self, comparison: Comparison, a: &Term, b: &Term) -> Bdd {
        match comparison {
            Comparison::Equal => self.equal(a, b),
            Comparison::Unequal => self.equal(a, b).not(),
            Comparison::Less => self.less(a, b),
            Comparison::AtMost => self.less(b, a).not(),
            Comparison::Greater => self.less(b, a),
            Comparison::AtLeast => self.less(a, b).not(),
        }
    }
}
