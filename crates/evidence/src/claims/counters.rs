//! The classes, the table and the BDD of a proof by counters.

use std::collections::BTreeMap;

use caloris_bdd::blast::{Holders, Row};
use caloris_bdd::space::{Alphabet, CounterSystem};
use caloris_certificate::obligations::abstraction::{self as claimed, Spelling};
use caloris_certificate::obligations::blocks::BlockInvariant;
use caloris_certificate::obligations::classes::Census;
use caloris_certificate::obligations::counters::{CountSet, Counts};
use caloris_certificate::theory::{State, Theory};
use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::counters::{Arithmetic, Counter};
use caloris_flows::constraint;
use caloris_language::domains::Carrier;
use caloris_smt::{Function, Term, any};
use index_vec::IndexSlice;

use super::bits::Bits;
use super::blocks::{BlockSet, function_of};

pub fn counter(own: Counter) -> claimed::Counter {
    claimed::Counter::new(own.index())
}

pub struct Abstraction<'r, 'a> {
    bits: Bits<'r, 'a>,
    alphabet: &'r Alphabet,
    source: BlockSet<'r, 'a>,
    table: claimed::Table,
    /// By their ids in the table.
    pub rows: Vec<&'r Row>,
}

impl<'r, 'a> Abstraction<'r, 'a> {
    pub fn new(theory: &'r Theory<'a>, alphabet: &'r Alphabet) -> Self {
        let (table, classes, mut rows) = (&alphabet.table, &alphabet.table.classes, Vec::new());
        let spelled = |vars: &[Var], ones: &[Var]| vars.iter().map(|var| ones.contains(var)).collect();
        let all = classes.all.iter().map(|class| claimed::Class {
            holders: class.holders,
            bits: spelled(if class.holders == Holders::Shared { &classes.global } else { &classes.own }, &class.ones),
        });
        let mut row = |own: &'r Row| {
            rows.push(own);
            let (from, to) = (counter(own.change.from), counter(own.change.to));
            claimed::Row { id: Some(rows.len() - 1), from, to, shared: own.shared.map(counter) }
        };
        let pages = table.rows.iter().map(|(key, roles)| {
            let values = table
                .channels(key.kind)
                .into_iter()
                .map(|(carrier, position, vars)| (carrier, position, spelled(&vars, &key.parameters)));
            let address = spelled(table.address(key.kind), &key.parameters);
            let key =
                claimed::RowKey { kind: key.kind, values: values.collect(), address, shared: key.shared.map(counter) };
            (key, roles.iter().map(|(&role, own)| (role, own.iter().map(&mut row).collect())).collect())
        });
        let table = claimed::Table {
            classes: claimed::Classes {
                all: all.collect(),
                has_shared: !classes.global.is_empty(),
                parameters: theory.parameters.len(),
            },
            rows: pages.collect(),
        };
        let source = BlockSet::new(theory, &alphabet.source.0, &alphabet.source.1);
        Self { bits: Bits { theory, blocks: &classes.blocks }, alphabet, source, table, rows }
    }

    /// `processes` is their number, or with `false` their least. `apart` has the classes that exclude each other.
    pub fn census(&self, processes: (u64, bool), apart: impl Iterator<Item = (Counter, Counter)>) -> Census<'_, 'a> {
        let alphabet = self.alphabet;
        let alone = alphabet.table.classes.held_by(Holders::Ordinary).filter(|&class| !alphabet.together(class, class));
        let exclusions = alone.map(|class| (class, class)).chain(apart).map(|(a, b)| (counter(a), counter(b)));
        let source = BlockInvariant { theory: self.bits.theory, states: &self.source, coverage: alphabet.source.2 };
        Census::new(source, (&self.table, self), processes, exclusions.collect())
    }
}

impl<'a> Spelling<'a> for Abstraction<'_, 'a> {
    fn of_state(&self, state: &State<'a>, process: Term<'a>, is_shared: bool) -> (Vec<Term<'a>>, Term<'a>) {
        let classes = &self.alphabet.table.classes;
        let (vars, holder) = if is_shared { (&classes.global, None) } else { (&classes.own, Some(process)) };
        (vars.iter().map(|&var| self.bits.of_state(state, var, &[process])).collect(), self.bits.fits(state, holder))
    }

    fn of_value(&self, carrier: Carrier, value: Term<'a>, index: usize) -> Term<'a> {
        self.bits.of_value(carrier, value, index)
    }

    fn spells(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        self.bits.spells(carrier, value)
    }

    fn guard(&self, row: Option<usize>, counts: &[Term<'a>]) -> Term<'a> {
        row.map_or(Term::Bool(true), |id| constraint(&self.rows[id].guard, IndexSlice::new(counts)))
    }
}

pub struct CounterSet<'r, 'a> {
    theory: &'r Theory<'a>,
    system: &'r CounterSystem,
    set: &'r Bdd,
    function: Function,
}

impl<'r, 'a> CounterSet<'r, 'a> {
    pub fn new(theory: &'r Theory<'a>, system: &'r CounterSystem, set: &'r Bdd) -> Self {
        Self { theory, system, set, function: function_of(theory.arena, "invariant", set) }
    }
}

impl<'a> CountSet<'a> for CounterSet<'_, 'a> {
    fn holds(&self, counts: &Counts<'a>, bit: &dyn Fn(claimed::Counter, usize) -> Term<'a>) -> Term<'a> {
        let counters = &self.system.counters;
        let places: BTreeMap<_, _> = counters
            .counters()
            .flat_map(|own| {
                counters.vars(own).iter().enumerate().map(move |(index, &var)| (var, (counter(own), index)))
            })
            .collect();
        let meaning = |(counter, index): (claimed::Counter, usize)| match counters.arithmetic() {
            Arithmetic::Exact => bit(counter, index),
            Arithmetic::Saturating(top) => {
                let is = |value: u64| match value == top {
                    true => Term::Int(top.into()).at_most(counts[counter]),
                    false => counts[counter].is(Term::Int(value.into())),
                };
                any((0..=top).filter(|value| value >> index & 1 == 1).map(is))
            }
        };
        self.theory
            .arena
            .apply(self.function, &self.set.support().iter().map(|var| meaning(places[var])).collect::<Vec<_>>())
    }
}
