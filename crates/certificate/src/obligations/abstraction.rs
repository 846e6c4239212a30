//! A prover's classes of local states, and its table of the moves between them. All of it is a claim to be checked.

use std::collections::BTreeMap;

use caloris_language::domains::Carrier;
use caloris_language::model::{Holders, StepKind, StepRole};
use caloris_smt::Term;
use index_vec::IndexVec;

use crate::theory::State;

index_vec::define_index_type! {
    /// A class, then one of three sinks, then a parameter.
    pub struct Counter = u32;
}

/// What the prover's bits and guards mean.
pub trait Spelling<'a> {
    /// The bits of the process's class, or of that of the shared variables, and that it has such bits at all.
    fn of_state(&self, state: &State<'a>, process: Term<'a>, is_shared: bool) -> (Vec<Term<'a>>, Term<'a>);
    fn of_value(&self, carrier: Carrier, value: Term<'a>, index: usize) -> Term<'a>;
    /// That `value` has a spelling at all.
    fn spells(&self, carrier: Carrier, value: Term<'a>) -> Term<'a>;
    /// What the row with this id asks of the counters.
    fn guard(&self, row: Option<usize>, counts: &[Term<'a>]) -> Term<'a>;
}

pub struct Class {
    pub holders: Holders,
    pub bits: Vec<bool>,
}

pub struct Classes {
    pub all: IndexVec<Counter, Class>,
    pub has_shared: bool,
    pub parameters: usize,
}

impl Classes {
    /// The classes of processes.
    pub fn local(&self) -> impl Iterator<Item = Counter> + Clone + '_ {
        self.all.indices().filter(|&id| self.all[id].holders != Holders::Shared)
    }

    pub fn held_by(&self, holders: Holders) -> impl Iterator<Item = Counter> + Clone + '_ {
        self.all.indices().filter(move |&id| self.all[id].holders == holders)
    }

    /// For the processes that have faulted, by kind, and last for those that go to no listed class.
    pub fn sinks(&self) -> [Counter; 3] {
        [0, 1, 2].map(|offset| self.all.next_idx() + offset)
    }

    pub fn parameters(&self) -> impl Iterator<Item = Counter> + '_ {
        (0..self.parameters).map(|index| self.all.next_idx() + 3 + index)
    }
}

/// What the participants of a step have in common.
pub struct RowKey {
    pub kind: StepKind,
    /// The bits of each field, or of each decided value with its position.
    pub values: Vec<(Carrier, usize, Vec<bool>)>,
    /// The bits of the receiver's number among the single processes.
    pub address: Vec<bool>,
    pub shared: Option<Counter>,
}

/// One move of one participant.
pub struct Row {
    /// `None` for a process that stands by, under no guard.
    pub id: Option<usize>,
    pub from: Counter,
    pub to: Counter,
    /// Where the shared variables go, if it writes them.
    pub shared: Option<Counter>,
}

pub struct Table {
    pub classes: Classes,
    pub rows: Vec<(RowKey, BTreeMap<StepRole, Vec<Row>>)>,
}

impl Table {
    pub fn bystanders(&self, kind: StepKind) -> Vec<Counter> {
        let rows = self.rows.iter().filter(|own| own.0.kind == kind).filter_map(|own| own.1.get(&StepRole::Bystander));
        rows.flatten().map(|stay| stay.from).collect()
    }
}
