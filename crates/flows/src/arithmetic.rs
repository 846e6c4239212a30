//! Constraints on counters, as terms.

use caloris_encodings::counters::{Constraint, Counter, Form, Quantity};
use index_vec::IndexSlice;

use caloris_smt::{Term, all, any, sum};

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
