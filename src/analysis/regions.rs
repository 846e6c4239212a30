//! The paper's region analysis, for one domain: initial regions, expansion, merging, the minimal one.
//!
//! Soundness does not rest on this. ρ + λ is where the search for a domain size starts, and every
//! size is confirmed on its own before a verdict.

use std::collections::{BTreeMap, BTreeSet};

use caloris_encodings::meter;
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::flow::{Flow, Pair, Source};
use super::property::observed;
use super::scalarset::Domain;
use crate::model::{AgreementId, LocationId, Model};

/// Choices tried in one search for a merge. Real models need a handful.
const MERGE_CHOICES: usize = 20_000;

/// Whether two different processes can be in two locations at once.
pub type Occupancy<'a> = &'a dyn Fn(LocationId, LocationId) -> bool;

/// Why a pair is in a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is in the initial location and never holds anything but its initial value.
    Initial,
    Consensus(AgreementId),
    /// At most one process is ever in its location.
    Alone,
    /// It gets values only from the region.
    Expanded,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Region {
    pub pairs: BTreeMap<Pair, Origin>,
    /// The most distinct values that all processes together hold in the region.
    pub rho: u64,
}

/// What the paper asks a region to include.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    InitialLocation,
    DecidedValues,
    BroadcastValues,
    PropertyValues,
}

#[derive(Debug)]
pub struct Analysis {
    pub flow: Flow,
    /// The minimal region. Else each condition that no region meets, with the pairs that are in no
    /// region at all; no condition is listed if they fail only together.
    pub region: Result<Region, Vec<(Condition, Vec<Pair>)>>,
}

impl Analysis {
    pub fn new(model: &Model, domain: &Domain, together: Occupancy<'_>) -> Self {
        let flow = Flow::new(model, domain);
        let candidates = expand_regions(&flow, initial_regions(model, &flow, together));
        let region = minimal_region(model, &flow, &candidates, together);
        Self { flow, region }
    }

    /// ρ and λ.
    pub fn bounds(&self) -> Option<(u64, u64)> {
        self.region.as_ref().ok().map(|region| (region.rho, lambda(&self.flow, region)))
    }
}

/// The number of variables that have a pair outside the region.
fn lambda(flow: &Flow, region: &Region) -> u64 {
    let outside = (0..flow.sources.len()).filter(|pair| !region.pairs.contains_key(pair));
    outside.map(|pair| flow.parts(pair).1).collect::<BTreeSet<_>>().len() as u64
}

/// Each with the constants that its expansion may take in.
fn initial_regions(model: &Model, flow: &Flow, together: Occupancy<'_>) -> Vec<(Region, BTreeSet<i128>)> {
    let region = |pairs: &mut dyn Iterator<Item = Pair>, origin, rho| Region {
        pairs: pairs.map(|pair| (pair, origin)).collect(),
        rho,
    };
    let mut regions = Vec::new();

    let initial_value = |pair: Pair| model.variables[flow.parts(pair).1].initial;
    let unchanged = flow.pairs_at(model.initial).filter(|&pair| only_ever_holds(flow, pair, initial_value(pair)));
    let values: BTreeSet<i128> = unchanged.clone().map(initial_value).collect();
    regions.push((region(&mut unchanged.clone(), Origin::Initial, values.len() as u64), values));

    for (&agreement, pairs) in &flow.decided {
        let rho = model.agreements[agreement].count;
        regions.push((region(&mut pairs.iter().copied(), Origin::Consensus(agreement), rho), BTreeSet::new()));
    }
    for location in (0..model.locations.len()).filter(|&location| !together(location, location)) {
        regions
            .push((region(&mut flow.pairs_at(location), Origin::Alone, flow.variables.len() as u64), BTreeSet::new()));
    }
    regions.retain(|(region, _)| !region.pairs.is_empty());
    regions
}

fn only_ever_holds(flow: &Flow, pair: Pair, value: i128) -> bool {
    let (mut seen, mut stack) = (BTreeSet::from([pair]), vec![pair]);
    while let Some(pair) = stack.pop() {
        meter::spend(4);
        for &source in &flow.sources[pair] {
            match source {
                Source::Pair(earlier) => stack.extend(seen.insert(earlier).then_some(earlier)),
                _ if source == Source::Constant(value) => {}
                _ => return false,
            }
        }
    }
    true
}

/// The initial regions, each followed by its expansion: all strongly connected sets of pairs that get
/// values only from each other and from the region. No value is new to the region, so ρ stays.
fn expand_regions(flow: &Flow, initial: Vec<(Region, BTreeSet<i128>)>) -> Vec<Region> {
    let mut candidates = Vec::new();
    for (seed, constants) in initial {
        meter::spend(8 * flow.sources.len() as u64);
        let mut graph = DiGraph::<(), ()>::new();
        flow.sources.iter().for_each(|_| _ = graph.add_node(()));
        for (pair, sources) in flow.sources.iter().enumerate().filter(|(pair, _)| !seed.pairs.contains_key(pair)) {
            let edges = sources.iter().filter_map(|source| source.pair());
            graph.extend_with_edges(edges.map(|source| (NodeIndex::new(pair), NodeIndex::new(source))));
        }
        let mut region = seed.clone();
        // Components come after all those that they get values from.
        for component in tarjan_scc(&graph) {
            let component: BTreeSet<Pair> = component.into_iter().map(NodeIndex::index).collect();
            let is_inside = |source: &Source| match source {
                Source::Pair(pair) => component.contains(pair) || region.pairs.contains_key(pair),
                Source::Constant(value) => constants.contains(value),
                Source::Environment(_) => false,
            };
            if component.iter().all(|&pair| flow.sources[pair].iter().all(is_inside)) {
                component.into_iter().for_each(|pair| _ = region.pairs.entry(pair).or_insert(Origin::Expanded));
            }
        }
        candidates.extend((region != seed).then_some(seed));
        candidates.push(region);
    }
    candidates
}

/// Merges mutually exclusive candidates with at most `rho` values each, until they cover `wanted`.
/// Only one of them is occupied at a time, so the largest ρ bounds them all.
fn merge_regions(
    flow: &Flow,
    candidates: &[Region],
    rho: u64,
    wanted: &BTreeSet<Pair>,
    together: Occupancy<'_>,
) -> Option<Region> {
    let locations = |region: &Region| region.pairs.keys().map(|&pair| flow.parts(pair).0).collect::<BTreeSet<_>>();
    let mut stack = vec![Region::default()];
    for _ in 0..MERGE_CHOICES {
        let merged = stack.pop()?;
        let Some(missing) = wanted.iter().find(|pair| !merged.pairs.contains_key(pair)) else { return Some(merged) };
        let occupied = locations(&merged);
        for candidate in
            candidates.iter().filter(|candidate| candidate.rho <= rho && candidate.pairs.contains_key(missing))
        {
            meter::spend((candidate.pairs.len() * (occupied.len() + 1)) as u64);
            if locations(candidate).iter().all(|&a| occupied.iter().all(|&b| a != b && !together(a, b))) {
                let pairs =
                    merged.pairs.iter().chain(&candidate.pairs).map(|(&pair, &origin)| (pair, origin)).collect();
                stack.push(Region { pairs, rho: merged.rho.max(candidate.rho) });
            }
        }
    }
    None
}

/// The region that meets the four conditions with the least ρ, and then the least λ.
fn minimal_region(
    model: &Model,
    flow: &Flow,
    candidates: &[Region],
    together: Occupancy<'_>,
) -> Result<Region, Vec<(Condition, Vec<Pair>)>> {
    let formulas = model.properties.iter().flat_map(|property| &property.formula);
    let read =
        formulas.flat_map(|formula| observed(model, formula)).filter_map(|(at, variable)| flow.pair(at, variable));
    let conditions: [(Condition, BTreeSet<Pair>); 4] = [
        (Condition::InitialLocation, flow.pairs_at(model.initial).collect()),
        (Condition::DecidedValues, flow.decided.values().flatten().copied().collect()),
        (Condition::BroadcastValues, flow.broadcast.clone()),
        (Condition::PropertyValues, read.collect()),
    ];
    let required: BTreeSet<Pair> = conditions.iter().flat_map(|condition| &condition.1).copied().collect();
    let merge = |rho, wanted: &BTreeSet<Pair>| merge_regions(flow, candidates, rho, wanted, together);

    let bounds: BTreeSet<u64> = candidates.iter().map(|candidate| candidate.rho).chain([0]).collect();
    let Some(mut best) = bounds.into_iter().find_map(|rho| merge(rho, &required)) else {
        let unmet = conditions.into_iter().filter(|(_, pairs)| merge(u64::MAX, pairs).is_none());
        let is_stray = |pair: &Pair| candidates.iter().all(|candidate| !candidate.pairs.contains_key(pair));
        return Err(unmet
            .map(|(condition, pairs)| (condition, pairs.into_iter().filter(is_stray).collect()))
            .collect());
    };
    // λ falls by one for each variable that the region covers in every location.
    let (rho, width) = (best.rho, flow.variables.len());
    let mut stack = vec![(0, required)];
    for _ in 0..MERGE_CHOICES {
        let Some((first, wanted)) = stack.pop().filter(|_| lambda(flow, &best) > 0) else { break };
        for column in first..width {
            let wider: BTreeSet<Pair> =
                (column..flow.sources.len()).step_by(width).chain(wanted.iter().copied()).collect();
            if let Some(region) = merge(rho, &wider) {
                best = std::cmp::min_by_key(best, region, |region| lambda(flow, region));
                stack.push((column + 1, wider));
            }
        }
    }
    Ok(best)
}
