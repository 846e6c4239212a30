//! Constraints on counters, as terms.

use caloris_encodings::counters::{Constraint, Counter, Form, Quantity};
use index_vec::IndexSlice;

use crate::{Term, all, any, sum};

type Counts<'a> = IndexSlice<Counter, [Term<'a>]>;

pub fn form<'a>(own: &Form, counts: &Counts<'a>) -> Term<'a> {
    let value = |quantity: &Quantity| match quantity {
        Quantity::Counter(counter) => counts[*counter],
        Quantity::Quotient(dividend, divisor) => form(dividend, counts).divided(*divisor),
        Quantity::When(condition, inner) => constraint(condition, counts).ite(form(inner, counts), Term::Int(0)),
    };
    sum(own
        .terms
        .iter()
        .map(|(quantity, &factor)| value(quantity).times(Term::Int(factor)))
        .chain([Term::Int(own.constant)]))
}

pub fn constraint<'a>(own: &Constraint, counts: &Counts<'a>) -> Term<'a> {
    match own {
        Constraint::NotPositive(inner) => form(inner, counts).at_most(Term::Int(0)),
        Constraint::All(parts) => all(parts.iter().map(|part| constraint(part, counts))),
        Constraint::Any(parts) => any(parts.iter().map(|part| constraint(part, counts))),
    }
}

/// A bound on every number that the constraint computes from counters of at most `most`.
pub fn magnitude(own: &Constraint, most: u128) -> u128 {
    fn of_form(own: &Form, most: u128) -> u128 {
        let of = |quantity: &Quantity| match quantity {
            Quantity::Counter(_) => most,
            Quantity::Quotient(dividend, divisor) => of_form(dividend, most).saturating_add(divisor.unsigned_abs()),
            Quantity::When(condition, inner) => of_form(inner, most).max(magnitude(condition, most)),
        };
        own.terms
            .iter()
            .map(|(quantity, factor)| of(quantity).max(1).saturating_mul(factor.unsigned_abs()))
            .fold(own.constant.unsigned_abs(), u128::saturating_add)
    }
    own.atoms().into_iter().map(|atom| of_form(atom, most)).max().unwrap_or(0)
}
