//! The local states that get a counter, and which of them occur together.
//!
//! Soundness rests on this: a state that is missing here is taken never to occur. The list comes from
//! a finished fixpoint, which holds every process of every reachable state.

use std::sync::Arc;

use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::counters::Counter;
use caloris_encodings::meter;

use super::{Fixpoint, Growth};
use crate::blast::{Blaster, Blocks, LocalState, Table};
use crate::prove::Coverage;

/// Each needs three BDD variables for each bit of n.
const MOST_STATES: usize = 2_000;

#[derive(Debug)]
pub struct Alphabet {
    pub table: Table,
    /// The finished fixpoint that the states come from.
    pub source: (Arc<Blocks>, Bdd, Coverage),
}

impl Alphabet {
    /// Advances `fixpoint` by one unit, and returns the alphabet once it is done. Refuses too many
    /// states through the meter, as soon as they appear.
    pub fn grow(blaster: &Blaster, fixpoint: &mut Fixpoint) -> Option<Self> {
        let blocks = Arc::clone(&fixpoint.blocks);
        let growth = fixpoint.grow();
        if matches!(&growth, Growth::New(new) if new.is_false()) {
            return None;
        }
        let own = blocks.layout.state(1);
        let states = fixpoint.reached.exists(&VarSet::all_but(own.iter().copied()));
        if states.count(&own) > MOST_STATES.into() {
            meter::too_large(format!("a process has more than {MOST_STATES} local states, and each needs a counter"));
        }
        let Growth::Done = growth else { return None };

        let block = blaster.blocks(&blocks.shape.abstraction, 1);
        let translate = |ones: Vec<Var>| {
            let mut ones: LocalState =
                ones.into_iter().map(|var| blocks.layout.translate(var, &block.layout, |_| 0)).collect();
            ones.sort_unstable();
            ones
        };
        let states: Vec<LocalState> = states.members(&own, MOST_STATES)?.into_iter().map(translate).collect();
        let possible = Bdd::any(states.iter().map(|state| cube(&block, state, &block, 0)));
        Some(Self {
            table: Table::new(block, &possible, states),
            source: (blocks, fixpoint.reached.clone(), fixpoint.coverage),
        })
    }

    pub fn states(&self) -> std::ops::Range<Counter> {
        0..self.table.states.len()
    }

    /// Whether a set over the one-block system holds this state.
    pub fn is_in(&self, state: Counter, set: &Bdd) -> bool {
        set.eval(|var| self.table.states[state].binary_search(&var).is_ok())
    }

    /// The states of `blocks` in which `block` is in `state`.
    pub fn at(&self, state: Counter, blocks: &Blocks, block: usize) -> Bdd {
        cube(&self.table.block, &self.table.states[state], blocks, block)
    }

    /// Whether two different processes may be in these states at once.
    pub fn together(&self, a: Counter, b: Counter) -> bool {
        let (blocks, views, coverage) = &self.source;
        let (own, states) = (&self.table.block, &self.table.states);
        meter::spend(4);
        match own.shape.is_anonymous {
            _ if *coverage != Coverage::From(2) => true,
            true => views.eval(|var| {
                let state = &states[[a, b][blocks.layout.describe(var).0]];
                state.binary_search(&blocks.layout.translate(var, &own.layout, |_| 0)).is_ok()
            }),
            false => views.meets(&self.at(a, blocks, 0).and(&self.at(b, blocks, 1))),
        }
    }
}

fn cube(own: &Blocks, state: &LocalState, blocks: &Blocks, block: usize) -> Bdd {
    let literal = |var: Var| (own.layout.translate(var, &blocks.layout, |_| block), state.binary_search(&var).is_ok());
    Bdd::cube(own.layout.state(1).into_iter().map(literal))
}
