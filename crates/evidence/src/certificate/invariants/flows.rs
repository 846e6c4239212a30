//! The last layer of a proof by flows: the ledger of a run stays balanced in every step that the table allows.

use caloris_bdd::space::Alphabet;
use caloris_encodings::counters::Counter;
use caloris_flows::{Ledger, Network};
use caloris_smt::{Sort, Term, all, any, sum};
use index_vec::{IndexVec, index_vec};
use itertools::Itertools;

use super::classes::Census;
use super::table;
use super::transfers::{Transfers, transfers};
use crate::certificate::ground::Population;
use crate::certificate::theory::Step;
use crate::certificate::writer::{Writer, violation};

pub fn obligations<'a>(writer: &mut Writer<'_, 'a>, alphabet: &Alphabet) {
    let (theory, table, fewest, zero) = (writer.theory, &alphabet.table, alphabet.source.2.least(), Term::Int(0));
    let mut exclusions: IndexVec<Counter, Vec<Counter>> = index_vec![Vec::new(); table.classes.all.len()];
    let pairs = alphabet.exclusions().iter().flat_map(|group| group.iter().copied().tuple_combinations());
    pairs.for_each(|(a, b): (Counter, Counter)| exclusions[a].push(b));
    let (census, network) = (Census::new(theory, alphabet, (fewest, false), &exclusions), Network::new(table));
    census.obligations(writer, alphabet);
    table::obligations(writer, &census, table);

    let counts = census.counts(Sort::Int);
    let ends_in = |ledger: &Ledger<'_, 'a>, counts: &IndexVec<Counter, Term<'a>>| {
        all(ledger.counts().into_iter().zip(counts).map(|(own, &count)| own.is(count)))
    };
    let describes = |ledger: &Ledger<'_, 'a>, counts| ledger.is_balanced(fewest) & ends_in(ledger, counts);
    let (population, start) = census.initially(&counts);
    let opening = describes(&Ledger::opening(&network, &counts), &counts);
    writer.obligation("the ledger is balanced initially.", &population, &[start, !opening]);

    let ledger = Ledger::any(&network, theory.arena, &theory.parameters.raw);
    let known = describes(&ledger, &counts) & census.possible(&counts);
    for step in Step::all(theory) {
        let Transfers { are_made, next, sinks, flows } = transfers(&census, table, None, step.kind, &counts);
        let through = flows.into_iter().into_group_map_by(|own| std::ptr::from_ref(own.0));
        let moved = network.arcs.iter().map(|arc| {
            sum(arc.rows.iter().filter_map(|&row| through.get(&std::ptr::from_ref(row))).flatten().map(|own| own.1))
        });
        let (after, is_whole) = (ledger.after(&moved.collect()), all(sinks.map(|sink| sink.is(zero))));
        let faults = any(writer.faults().into_iter().map(|kind| !sinks[kind as usize].is(zero)));
        let mut balances = after.balances(fewest).into_iter();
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
