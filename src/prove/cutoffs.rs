//! Runs the region analysis, with the table of locations that can be occupied at once.

use std::sync::Arc;

use caloris_encodings::bdd::VarSet;
use caloris_encodings::meter;

use super::Fixpoint;
use super::sizes::default_size;
use crate::analysis::Program;
use crate::analysis::regions::Analysis;
use crate::blast::{Abstraction, Blaster, Erasure, Slice};

/// For the occupancy table. Without it, any two locations are taken to be occupied together.
const TABLE_BUDGET: u64 = 20_000_000;
/// For the regions, where they only say where to start.
const START_BUDGET: u64 = 40_000_000;

/// The region analysis of each domain.
pub fn regions(program: &Arc<Program>) -> Vec<Analysis> {
    if program.data.domains.is_empty() {
        return Vec::new();
    }
    // Views of two processes, with the data erased, hold every pair of locations that occurs.
    let table = meter::attempt(TABLE_BUDGET, || {
        let blaster = Blaster::new(&Slice::new(program, &[], false));
        let mut views = Fixpoint::views(&blaster, &Abstraction::erased(program, Erasure::DataAndNumbers), 2, 0);
        let pairs = views.finish().clone();
        let (layout, location) = (&views.blocks.layout, views.blocks.shape.location);
        let pairs =
            pairs.exists(&VarSet::all_but([0, 1].into_iter().flat_map(|block| layout.field(block, location)).copied()));
        (views.blocks, pairs)
    });
    let together = |a: usize, b: usize| {
        table.as_ref().map_or(true, |(blocks, pairs)| {
            pairs.eval(|var| {
                let (block, _, bit) = blocks.layout.describe(var);
                [a, b][block] >> bit & 1 == 1
            })
        })
    };
    program.data.domains.iter().map(|domain| Analysis::new(&program.model, domain, &together)).collect()
}

/// ρ and λ of each domain, where a region is found with reasonable work.
pub(super) fn bounds(program: &Arc<Program>) -> Vec<Option<(u64, u64)>> {
    let found = meter::attempt(START_BUDGET, || regions(program).iter().map(Analysis::bounds).collect());
    found.unwrap_or_else(|_| vec![None; program.data.domains.len()])
}

/// The number of values of each domain for `--domain`, whose default is the cutoff.
pub fn domain_sizes(program: &Arc<Program>, wanted: Option<u128>) -> Vec<u128> {
    match wanted {
        Some(wanted) => program.data.domains.iter().map(|domain| domain.size(wanted)).collect(),
        None => (0..).zip(bounds(program)).map(|(id, bounds)| default_size(program, id, bounds)).collect(),
    }
}
