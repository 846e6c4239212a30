//! The last layer of a proof by counters: the invariant is kept by every flow of processes that the table allows.

use std::collections::{BTreeMap, BTreeSet};

use caloris_bdd::blast::Holders;
use caloris_bdd::space::CounterSystem;
use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Arithmetic, Counter};
use caloris_encodings::meter;
use caloris_encodings::word::width_of;
use caloris_language::model::StepKind;
use caloris_smt::{Function, Sort, Term, all, any, magnitude, sum};
use index_vec::IndexVec;
use itertools::Itertools;

use super::classes::Census;
use super::table;
use super::transfers::{Transfers, transfers};
use crate::certificate::ground::Population;
use crate::certificate::theory::Step;
use crate::certificate::writer::{Writer, violation};

type Counts<'a> = IndexVec<Counter, Term<'a>>;

pub struct CounterInvariant<'r, 'a> {
    pub census: Census<'r, 'a>,
    system: &'r CounterSystem,
    set: &'r Bdd,
    function: Function,
}

impl<'r, 'a> CounterInvariant<'r, 'a> {
    pub fn new(theory: &'r crate::certificate::theory::Theory<'a>, system: &'r CounterSystem, set: &'r Bdd) -> Self {
        let census = Census::new(
            theory,
            &system.alphabet,
            system.processes.map_or((2, false), |count| (count, true)),
            &system.exclusions,
        );
        Self { census, system, set, function: theory.arena.function_of("invariant", set) }
    }

    /// `bit` gives a bit of an exact counter.
    fn holds_given(&self, counts: &Counts<'a>, bit: &dyn Fn(Counter, usize) -> Term<'a>) -> Term<'a> {
        let counters = &self.system.counters;
        let places: BTreeMap<_, _> = counters
            .counters()
            .flat_map(|own| counters.vars(own).iter().enumerate().map(move |(index, &var)| (var, (own, index))))
            .collect();
        let meaning = |(counter, index): (Counter, usize)| match counters.arithmetic() {
            Arithmetic::Exact => bit(counter, index),
            Arithmetic::Saturating(top) => {
                let is = |value: u64| {
                    if value == top {
                        Term::Int(top.into()).at_most(counts[counter])
                    } else {
                        counts[counter].is(Term::Int(value.into()))
                    }
                };
                any((0..=top).filter(|value| value >> index & 1 == 1).map(is))
            }
        };
        self.census
            .bits
            .theory
            .arena
            .apply(self.function, &self.set.support().iter().map(|var| meaning(places[var])).collect_vec())
    }

    fn holds(&self, counts: &Counts<'a>) -> Term<'a> {
        self.holds_given(counts, &|counter, index| counts[counter].bit(index))
    }

    /// For integer counters: the invariant, and what ties them to its bits.
    fn holds_of_integers(&self, counts: &Counts<'a>) -> (Term<'a>, Term<'a>) {
        let (arena, width) =
            (self.census.bits.theory.arena, self.system.processes.map_or(0, |most| width_of(most.max(1).into())));
        let bits: IndexVec<Counter, Vec<_>> =
            counts.iter().map(|_| (0..width).map(|_| arena.constant("bit", Sort::Bool)).collect()).collect();
        let spelled = |(count, bits): (&Term<'a>, &Vec<Term<'a>>)| {
            count.is(sum((0..).zip(bits).map(|(index, bit)| bit.ite(Term::Int(1 << index), Term::Int(0)))))
        };
        let ties = all(counts.iter().zip(&bits).filter(|_| width > 0).map(spelled));
        (
            self.holds_given(counts, &|counter, index| bits[counter].get(index).copied().unwrap_or(Term::Bool(false))),
            ties,
        )
    }

    /// At one n, a vector that is wide enough for every sum of flows and for every guard.
    fn sort(&self) -> Sort {
        let Some(processes) = self.system.processes else { return Sort::Int };
        let (most, table) =
            (u128::from(processes) + self.census.bits.theory.singles() as u128 + 1, &self.system.alphabet.table);
        let all_rows = || table.rows.values().flat_map(BTreeMap::values).flatten();
        let largest = all_rows()
            .map(|row| magnitude(&row.guard, most))
            .fold(most * (8 * all_rows().count() + table.classes.all.len() + 16) as u128, u128::max);
        if largest >= 1 << 120 {
            meter::too_large("the tallies are too large for a certificate");
        }
        Sort::Vector(width_of(largest) + 2)
    }

    /// `present` has, for some steps, the classes that can be occupied when they happen.
    pub fn obligations(&self, writer: &mut Writer<'_, 'a>, present: &BTreeMap<StepKind, BTreeSet<Counter>>) {
        let (theory, census, table) = (writer.theory, &self.census, &self.system.alphabet.table);
        census.obligations(writer, &self.system.alphabet);
        table::obligations(writer, census, table);
        let integers = census.counts(Sort::Int);
        let ((population, start), (holds, has_bits)) = (census.initially(&integers), self.holds_of_integers(&integers));
        writer.obligation("the counters' invariant holds initially.", &population, &[start, has_bits, !holds]);

        let (counts, zero) = (census.counts(self.sort()), Term::Int(0));
        let n = census.total(&counts, Holders::Ordinary);
        let sized = self.system.processes.map_or(Term::Int(2).at_most(n), |most| {
            n.is(Term::Int(most.into())) & all(counts.iter().map(|own| own.at_most(Term::Int(most.max(1).into()))))
        });
        let known = all([
            sized,
            all(table.classes.parameters().map(|own| counts[own].at_most(n))),
            census.possible(&counts),
            self.holds(&counts),
        ]);
        for step in Step::all(theory) {
            let Transfers { are_made, next, sinks, .. } =
                transfers(census, table, self.system.processes, step.kind, &counts);
            let absent = present.get(&step.kind).map(|classes| {
                any(table.classes.local().filter(|own| !classes.contains(own)).map(|own| !counts[own].is(zero)))
            });
            let goes_wrong =
                all(sinks.map(|sink| sink.is(zero))) & ((census.possible(&next) & !self.holds(&next)) | any(absent));
            let faults = any(writer.faults().into_iter().map(|kind| !sinks[kind as usize].is(zero)));
            let beside =
                if absent.is_some() { ", and happens only beside the classes that the views are told of" } else { "" };
            let claim = format!(
                "every flow in {} keeps the counters' invariant{}{beside}.",
                step.title(),
                writer.without_faults()
            );
            writer.obligation(claim, &Population::Named(Vec::new()), &[known, are_made, goes_wrong | faults]);
        }
        let (population, ties) = census.counted(&theory.now, &integers);
        for (name, formula) in writer.conjuncts() {
            let broken = violation(theory, formula, None, &mut Vec::new());
            writer.obligation(
                format!("the counters' invariant excludes a violation of {name}."),
                &population,
                &[ties, has_bits, holds, broken],
            );
        }
    }
}
