//! The last layer of a proof by flows: the ledger of a run stays balanced in every step that the table allows.

use super::abstraction::{Counter, Row};
use caloris_smt::{Sort, Term, all, any};
use index_vec::IndexVec;
use itertools::Itertools;

use super::classes::Census;
use super::table;
use super::transfers::{Transfers, transfers};
use crate::ground::Population;
use crate::theory::Step;
use crate::writer::{Writer, violation};

/// A prover's record of a run, whose balance is the invariant.
pub trait Ledgers<'a> {
    type Ledger;

    /// That of the run with no steps.
    fn opening(&self, counts: &IndexVec<Counter, Term<'a>>) -> Self::Ledger;
    /// One of fresh constants.
    fn any(&self) -> Self::Ledger;
    /// After a step in which this many processes make the move of each row.
    fn after(&self, ledger: &Self::Ledger, flows: &[(&Row, Term<'a>)]) -> Self::Ledger;
    fn counts(&self, ledger: &Self::Ledger) -> Vec<Term<'a>>;
    /// That of its sums, and then one for each guard.
    fn balances(&self, ledger: &Self::Ledger) -> Vec<Term<'a>>;
}

pub fn obligations<'a, L: Ledgers<'a>>(writer: &mut Writer<'_, 'a>, census: &Census<'_, 'a>, ledgers: &L) {
    let (theory, table, zero) = (writer.theory, census.table, Term::Int(0));
    census.obligations(writer);
    table::obligations(writer, census, table);

    let counts = census.counts(Sort::Int);
    let ends_in = |ledger: &L::Ledger, counts: &IndexVec<Counter, Term<'a>>| {
        all(ledgers.counts(ledger).into_iter().zip_eq(counts).map(|(own, &count)| own.is(count)))
    };
    let describes = |ledger: &L::Ledger, counts| all(ledgers.balances(ledger)) & ends_in(ledger, counts);
    let (population, start) = census.initially(&counts);
    let opening = describes(&ledgers.opening(&counts), &counts);
    writer.obligation("the ledger is balanced initially.", &population, &[start, !opening]);

    let ledger = ledgers.any();
    let known = describes(&ledger, &counts) & census.possible(&counts);
    for step in Step::all(theory) {
        let Transfers { are_made, next, sinks, flows } = transfers(census, table, None, step.kind, &counts);
        let (after, is_whole) = (ledgers.after(&ledger, &flows), all(sinks.map(|sink| sink.is(zero))));
        let faults = any(writer.faults().into_iter().map(|kind| !sinks[kind as usize].is(zero)));
        let mut balances = ledgers.balances(&after).into_iter();
        let goes_wrong = is_whole & !(all(balances.next()) & ends_in(&after, &next));
        let claim = format!("every flow in {} keeps the ledger's sums{}.", step.title(), writer.without_faults());
        writer.obligation(claim, &Population::Named(Vec::new()), &[known, are_made, goes_wrong | faults]);
        for (guard, balance) in (1..).zip(balances) {
            let claim = format!("every flow in {} keeps the ledger's record of guard {guard}.", step.title());
            writer.obligation(claim, &Population::Named(Vec::new()), &[known, are_made, is_whole, !balance]);
        }
    }

    let (population, ties) = census.counted(&theory.now, &counts);
    for (name, formula) in writer.conjuncts() {
        let broken = violation(theory, formula, None, &mut Vec::new());
        let claim = format!("a balanced ledger excludes a violation of {name}.");
        writer.obligation(claim, &population, &[ties, known, broken]);
    }
}
