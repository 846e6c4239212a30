//! The classes that get a counter: local states, values of the shared variables, and parameters.
//!
//! A class forgets the ids that name other processes, so it is a whole state only in anonymous models.

use crate::blast::Holders;
use std::sync::Arc;

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::blocks::{Kind, Width};
use caloris_encodings::counters::{Constraint, Counter, Form};
use caloris_language::model::{LocationId, ParameterId, RoleId};
use index_vec::IndexVec;
use itertools::Itertools;

use super::{Blocks, is_set};

#[derive(Clone, Debug)]
pub struct Class {
    pub holders: Holders,
    /// The ascending variables of the first block, or the global ones, that its states set.
    pub ones: Vec<Var>,
}

#[derive(Debug)]
pub struct Classes {
    /// A census, with room for the processes that folds bind.
    pub blocks: Arc<Blocks>,
    /// Their counters are followed by those of [`Self::sinks`], and then by the parameters.
    pub all: IndexVec<Counter, Class>,
    /// The ascending variables that spell a process's class, and that of the shared variables.
    pub own: Vec<Var>,
    pub global: Vec<Var>,
}

impl Classes {
    /// The variables of `blocks` that spell the class of `block`, and that of the shared variables.
    pub fn vars(blocks: &Blocks, block: usize) -> [Vec<Var>; 2] {
        let layout = &blocks.layout;
        let keeps = |var: Var, wanted: Kind| {
            let (owner, field, bit) = layout.describe(var);
            let is_stored = field == blocks.shape.location || blocks.shape.owner(field).is_some();
            is_stored
                && match (layout.declared(field).width, wanted) {
                    (Width::Columns, Kind::Global) => false,
                    (Width::Columns, _) => owner == block && bit == block,
                    (Width::Bits(_), _) => owner == block || wanted == Kind::Global,
                }
        };
        [Kind::State, Kind::Global]
            .map(|kind| layout.of_kind(kind).into_iter().filter(|&var| keeps(var, kind)).collect())
    }

    pub fn new(blocks: Arc<Blocks>, all: IndexVec<Counter, Class>) -> Self {
        let [own, global] = Self::vars(&blocks, 0);
        Self { blocks, all, own, global }
    }

    /// The classes of processes.
    pub fn local(&self) -> impl Iterator<Item = Counter> + Clone + '_ {
        self.all.indices().filter(|&id| self.all[id].holders != Holders::Shared)
    }

    pub fn held_by(&self, holders: Holders) -> impl Iterator<Item = Counter> + Clone + '_ {
        self.all.indices().filter(move |&id| self.all[id].holders == holders)
    }

    /// The counters of processes that have faulted, by kind, and last of those that go to no listed class. That
    /// happens only beside a fault, in a step that has no successor.
    pub fn sinks(&self) -> [Counter; 3] {
        [0, 1, 2].map(|offset| self.all.next_idx() + offset)
    }

    pub fn elsewhere(&self) -> Counter {
        self.sinks()[2]
    }

    pub fn parameter(&self, id: ParameterId) -> Counter {
        self.elsewhere() + 1 + id.index()
    }

    pub fn parameters(&self) -> impl Iterator<Item = Counter> + '_ {
        self.blocks.model().parameters.indices().map(|id| self.parameter(id))
    }

    pub fn location(&self, class: Counter) -> LocationId {
        self.blocks.location(&self.all[class].ones, 0)
    }

    pub fn role(&self, class: Counter) -> RoleId {
        self.blocks.model().locations[self.location(class)].role
    }

    /// Whether a set over the first block, or over the shared variables, holds this class.
    pub fn is_in(&self, class: Counter, set: &Bdd) -> bool {
        set.eval(|var| is_set(&self.all[class].ones, var))
    }

    /// The literals of `blocks` that put `block`, or the shared variables, in this class.
    pub fn literals(&self, class: Counter, blocks: &Blocks, block: usize) -> Vec<(Var, bool)> {
        let Class { holders, ones } = &self.all[class];
        let vars = if *holders == Holders::Shared { &self.global } else { &self.own };
        vars.iter().map(|&var| (blocks.translated(var, &self.blocks, block), is_set(ones, var))).collect()
    }

    pub fn at(&self, class: Counter, blocks: &Blocks, block: usize) -> Bdd {
        Bdd::cube(self.literals(class, blocks, block))
    }

    /// `n`.
    pub fn ordinary(&self) -> Form {
        Form::sum(self.held_by(Holders::Ordinary))
    }

    /// The classes in which a run can start.
    pub fn starting(&self) -> Vec<Counter> {
        let (blocks, frame) = (&self.blocks, self.blocks.frame(1));
        let (locals, shared) = (
            Bdd::any(blocks.model().roles.iter().map(|role| blocks.start_of(&frame, 0, role))),
            blocks.shared_start(&frame),
        );
        self.all
            .indices()
            .filter(|&id| {
                self.at(id, blocks, 0).meets(if self.all[id].holders == Holders::Shared { &shared } else { &locals })
            })
            .collect()
    }

    /// What the counters of an initial state satisfy, beyond being zero for all but [`Self::starting`], for this
    /// many processes or for any number from `fewest` on.
    pub fn initial(&self, processes: Option<u64>, fewest: u64) -> Constraint {
        let (model, starting) = (self.blocks.model(), self.starting());
        let sum = |holders| Form::sum(starting.iter().copied().filter(|&id| self.all[id].holders == holders));
        let unique =
            (0..model.singles.len()).map(Holders::Single).chain((!self.global.is_empty()).then_some(Holders::Shared));
        let unique = unique.map(|holders| Constraint::equal(&sum(holders), &Form::constant(1)));
        let size = match processes {
            Some(count) => Constraint::equal(&sum(Holders::Ordinary), &Form::constant(count.into())),
            None => Constraint::at_most(&Form::constant(fewest.into()), &sum(Holders::Ordinary)),
        };
        let parameters =
            self.parameters().map(|id| Constraint::at_most(&Form::sum([id]), &self.ordinary())).collect_vec();
        let assumed = model.assumptions.iter().map(|own| self.may_have(&own.condition, true, &starting));
        Constraint::all(unique.chain([size]).chain(parameters).chain(assumed))
    }
}

impl Blocks {
    /// The variable here that stands for one of the first block of `other`, or a global one, at `block`.
    /// The two may be of different worlds, whose fields are numbered differently.
    pub fn translated(&self, var: Var, other: &Self, block: usize) -> Var {
        let (_, field, bit) = other.layout.describe(var);
        let own = other.shape.owner(field).map_or(self.shape.location, |id| {
            let position = other.shape.storage[id].fields().iter().position(|&own| own == field).unwrap_or(0);
            self.shape.storage[id].fields()[position]
        });
        self.layout.field(block, own)[if self.layout.declared(own).width == Width::Columns { block } else { bit }]
    }
}
