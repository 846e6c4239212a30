//! The last layer of a proof by counters: the invariant is kept by every flow of processes that the table allows.

use super::abstraction::Counter;
use crate::obligations::blocks::BlockInvariant;
use caloris_language::model::Holders;
use std::collections::{BTreeMap, BTreeSet};

use crate::width_of;
use caloris_language::model::StepKind;
use caloris_limits::meter;
use caloris_smt::{Sort, Term, all, any, sum};
use index_vec::IndexVec;

use super::classes::Census;
use super::table;
use super::transfers::{Transfers, transfers};
use crate::ground::Population;
use crate::theory::Step;
use crate::writer::{Writer, violation};

pub type Counts<'a> = IndexVec<Counter, Term<'a>>;

/// A prover's set of counts.
pub trait CountSet<'a> {
    /// `bit` gives a bit of an exact counter.
    fn holds(&self, counts: &Counts<'a>, bit: &dyn Fn(Counter, usize) -> Term<'a>) -> Term<'a>;
}

pub struct CounterInvariant<'r, 'a> {
    pub census: &'r Census<'r, 'a>,
    /// `None` is every number from 2 on.
    pub processes: Option<u64>,
    pub set: &'r dyn CountSet<'a>,
}

impl<'a> CounterInvariant<'_, 'a> {
    fn holds(&self, counts: &Counts<'a>) -> Term<'a> {
        self.set.holds(counts, &|counter, index| counts[counter].bit(index))
    }

    /// For integer counters: the invariant, and what ties them to its bits.
    fn holds_of_integers(&self, counts: &Counts<'a>) -> (Term<'a>, Term<'a>) {
        let (arena, width) = (self.census.theory.arena, self.processes.map_or(0, |most| width_of(most.max(1).into())));
        let bits: IndexVec<Counter, Vec<_>> =
            counts.iter().map(|_| (0..width).map(|_| arena.constant("bit", Sort::Bool)).collect()).collect();
        let spelled = |(count, bits): (&Term<'a>, &Vec<Term<'a>>)| {
            count.is(sum((0..).zip(bits).map(|(index, bit)| bit.ite(Term::Int(1 << index), Term::Int(0)))))
        };
        let ties = all(counts.iter().zip(&bits).filter(|_| width > 0).map(spelled));
        (self.set.holds(counts, &|counter, index| bits[counter].get(index).copied().unwrap_or(Term::Bool(false))), ties)
    }

    /// At one n, a vector that is wide enough for every sum of flows and for every guard.
    fn sort(&self) -> Sort {
        let Some(processes) = self.processes else { return Sort::Int };
        let (most, table) = (u128::from(processes) + self.census.theory.singles() as u128 + 1, self.census.table);
        let (all_rows, counts) =
            (|| table.rows.iter().flat_map(|own| own.1.values()).flatten(), self.census.counts(Sort::Int));
        let largest = all_rows()
            .map(|row| self.census.spelling.guard(row.id, &counts.raw).magnitude(most))
            .fold(most * (8 * all_rows().count() + table.classes.all.len() + 16) as u128, u128::max);
        if largest >= 1 << 120 {
            meter::too_large("the tallies are too large for a certificate");
        }
        Sort::Vector(width_of(largest) + 2)
    }

    /// Those of the counters, and then those of views that may rely on what the counters show of `present`.
    pub fn obligations_with_views(
        &self,
        writer: &mut Writer<'_, 'a>,
        present: &BTreeMap<StepKind, BTreeSet<Counter>>,
        views: &BlockInvariant<'_, 'a>,
    ) {
        let theory = writer.theory;
        self.obligations(&mut Writer { theory, sink: writer.sink, properties: &[] }, present);
        let among =
            |classes: &BTreeSet<Counter>| theory.for_each(any(classes.iter().map(|&class| self.census.members[class])));
        views.obligations(writer, &|kind| {
            theory.n.below(Term::Int(2)) | present.get(&kind).map_or(Term::Bool(true), among)
        });
    }

    /// `present` has, for some steps, the classes that can be occupied when they happen.
    pub fn obligations(&self, writer: &mut Writer<'_, 'a>, present: &BTreeMap<StepKind, BTreeSet<Counter>>) {
        let (theory, census, table) = (writer.theory, self.census, self.census.table);
        census.obligations(writer);
        table::obligations(writer, census, table);
        let integers = census.counts(Sort::Int);
        let ((population, start), (holds, has_bits)) = (census.initially(&integers), self.holds_of_integers(&integers));
        writer.obligation("the counters' invariant holds initially.", &population, &[start, has_bits, !holds]);

        let (counts, zero) = (census.counts(self.sort()), Term::Int(0));
        let n = census.total(&counts, Holders::Ordinary);
        let sized = self.processes.map_or(Term::Int(2).at_most(n), |most| {
            n.is(Term::Int(most.into())) & all(counts.iter().map(|own| own.at_most(Term::Int(most.max(1).into()))))
        });
        let known = all([
            sized,
            all(table.classes.parameters().map(|own| counts[own].at_most(n))),
            census.possible(&counts),
            self.holds(&counts),
        ]);
        for step in Step::all(theory) {
            let Transfers { are_made, next, sinks, .. } = transfers(census, table, self.processes, step.kind, &counts);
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
