//! Runs the region analysis, with the table of locations that can be occupied at once.

use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::regions::Analysis;
use caloris_analysis::sizes::{Cutoffs, default_size};
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::Fixpoint;
use caloris_encodings::bdd::VarSet;
use caloris_language::Program;
use caloris_language::domains::{Domain, DomainId};
use caloris_language::model::LocationId;
use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};

/// For the occupancy table. Without it, any two locations are taken to be occupied together.
const TABLE_BUDGET: u64 = 20_000_000;
/// For the regions, where they only say where to start.
const START_BUDGET: u64 = 40_000_000;

/// The region analysis of each scalarset domain.
pub fn regions(program: &Arc<Program>) -> IndexVec<DomainId, Option<Analysis>> {
    let model = &program.model;
    // Views of two processes, with the data erased, hold every pair of locations that occurs.
    let table = std::cell::LazyCell::new(|| {
        meter::attempt(TABLE_BUDGET, || {
            let blaster = Blaster::new(&Slice::new(program, &[], false));
            let mut views = Fixpoint::views(&blaster, &Abstraction::erased(program, Erasure::DataAndNumbers), 2, 0);
            let (pairs, first) = (views.finish().clone(), model.singles.len());
            let (layout, location) = (&views.blocks.layout, views.blocks.shape.location);
            let pairs = pairs.exists(&VarSet::all_but(
                [first, first + 1].into_iter().flat_map(|block| layout.field(block, location)).copied(),
            ));
            (views.blocks, pairs)
        })
    });
    let together = |a: LocationId, b: LocationId| {
        // A role's only location is full of its processes.
        let is_plain = |at| model.role_at(at).is_single || model.role_at(at).locations.len() == 1;
        is_plain(a)
            || is_plain(b)
            || table.as_ref().map_or(true, |(blocks, pairs)| {
                pairs.eval(|var| {
                    let (block, _, bit) = blocks.layout.describe(var);
                    [a, b][block - model.singles.len()].index() >> bit & 1 == 1
                })
            })
    };
    program
        .data
        .domains
        .iter()
        .map(|domain| {
            (!domain.is_ordered() && program.data.feature.is_none()).then(|| Analysis::new(model, domain, &together))
        })
        .collect()
}

/// ρ and λ of each domain, where a region is found with reasonable work.
pub(super) fn bounds(program: &Arc<Program>) -> Cutoffs {
    let found = meter::attempt(START_BUDGET, || regions(program).iter().map(|own| own.as_ref()?.bounds()).collect());
    found.unwrap_or_else(|_| index_vec![None; program.data.domains.len()])
}

/// The number of values of each domain for `--domain`, whose default is the cutoff.
pub fn domain_sizes(program: &Arc<Program>, wanted: Option<u128>) -> IndexVec<DomainId, u128> {
    let domains = program.data.domains.iter();
    match wanted {
        Some(wanted) => domains.map(|domain: &Domain| domain.size(wanted)).collect(),
        None => domains.zip(bounds(program)).map(|(domain, bounds)| default_size(domain, bounds)).collect(),
    }
}
