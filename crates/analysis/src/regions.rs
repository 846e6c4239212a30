//! The paper's region analysis, for one domain: initial regions, expansion, merging, the minimal one.
//!
//! Soundness does not rest on this. ρ + λ is where the search for a domain size starts, and every
//! size is confirmed on its own before a verdict.

use std::collections::{BTreeMap, BTreeSet};

use caloris_language::domains::Domain;
use caloris_language::model::{AgreementId, LocationId, Model, Start};
use caloris_language::remote::observed;
use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};

use crate::flow::{Flow, PairId, Source};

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
    /// There is one of it in the whole system: it is shared, or belongs to a single role.
    Unique,
    /// It gets values only from the region.
    Expanded,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Region {
    pub pairs: BTreeMap<PairId, Origin>,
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
    pub region: Result<Region, Vec<(Condition, Vec<PairId>)>>,
}

impl Analysis {
    pub fn new(model: &Model, domain: &Domain, together: Occupancy<'_>) -> Self {
        let flow = Flow::new(model, domain);
        let base = unique_region(model, &flow);
        let candidates = expand_regions(&flow, &base, initial_regions(model, &flow, together));
        let region = minimal_region(model, &flow, &base, &candidates, together);
        Self { flow, region }
    }

    /// ρ and λ.
    pub fn bounds(&self) -> Option<(u64, u64)> {
        self.region.as_ref().ok().map(|region| (region.rho, lambda(&self.flow, region)))
    }
}

/// The number of variables that have a pair outside the region.
fn lambda(flow: &Flow, region: &Region) -> u64 {
    let outside = flow.pairs.indices().filter(|pair| !region.pairs.contains_key(pair));
    outside.map(|pair| flow.pairs[pair].1).collect::<BTreeSet<_>>().len() as u64
}

/// What the system holds once, at all times, and what gets values only from that. Every region builds on it.
fn unique_region(model: &Model, flow: &Flow) -> Region {
    let is_unique = |pair: &PairId| flow.pairs[*pair].0.is_none_or(|at| model.role_at(at).is_single);
    let pairs: BTreeMap<PairId, Origin> =
        flow.pairs.indices().filter(is_unique).map(|pair| (pair, Origin::Unique)).collect();
    let holders: BTreeSet<_> = pairs
        .keys()
        .map(|&pair| flow.pairs[pair])
        .map(|(at, id)| (at.map(|at| model.locations[at].role), id))
        .collect();
    let seed = (!pairs.is_empty()).then(|| (Region { pairs, rho: holders.len() as u64 }, BTreeSet::new()));
    expand_regions(flow, &Region::default(), Vec::from_iter(seed)).pop().unwrap_or_default()
}

/// Each with the constants that its expansion may take in.
fn initial_regions(model: &Model, flow: &Flow, together: Occupancy<'_>) -> Vec<(Region, BTreeSet<i128>)> {
    let region = |pairs: &mut dyn Iterator<Item = PairId>, origin, rho| Region {
        pairs: pairs.map(|pair| (pair, origin)).collect(),
        rho,
    };
    let mut regions = Vec::new();

    let starts = model
        .ordinary_roles()
        .flat_map(|role| flow.pairs_at(Some(role.initial)).map(|pair| (pair, role.start(flow.pairs[pair].1))));
    let unchanged = starts.filter_map(|(pair, start)| match start {
        Some(Start::Value(value)) if only_ever_holds(flow, pair, value) => Some((pair, value)),
        _ => None,
    });
    let (unchanged, values): (Vec<PairId>, BTreeSet<i128>) = unchanged.unzip();
    regions.push((region(&mut unchanged.into_iter(), Origin::Initial, values.len() as u64), values));

    for (&agreement, pairs) in &flow.decided {
        let rho = model.agreements[agreement].count;
        regions.push((region(&mut pairs.iter().copied(), Origin::Consensus(agreement), rho), BTreeSet::new()));
    }
    for location in model.locations.indices().filter(|&at| !model.role_at(at).is_single && !together(at, at)) {
        let mut pairs = flow.pairs_at(Some(location));
        let rho = pairs.clone().count() as u64;
        regions.push((region(&mut pairs, Origin::Alone, rho), BTreeSet::new()));
    }
    regions.retain(|(region, _)| !region.pairs.is_empty());
    regions
}

fn only_ever_holds(flow: &Flow, pair: PairId, value: i128) -> bool {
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
fn expand_regions(flow: &Flow, base: &Region, initial: Vec<(Region, BTreeSet<i128>)>) -> Vec<Region> {
    let (mut candidates, mut origins) = (Vec::new(), Vec::new());
    let mut readers: IndexVec<PairId, Vec<PairId>> = index_vec![Vec::new(); flow.sources.len()];
    for (pair, sources) in flow.sources.iter_enumerated() {
        for &source in sources {
            match source.pair() {
                Some(earlier) => readers[earlier].push(pair),
                None => origins.push((pair, source)),
            }
        }
    }
    for (seed, constants) in initial {
        meter::spend(flow.sources.len() as u64);
        // Those sets are what is left once every value from outside has been followed as far as the region.
        let mut is_settled: IndexVec<PairId, bool> = index_vec![false; flow.sources.len()];
        seed.pairs.keys().chain(base.pairs.keys()).for_each(|&pair| is_settled[pair] = true);
        let is_outside = |source: Source| !matches!(source, Source::Constant(value) if constants.contains(&value));
        let mut reached: Vec<PairId> = origins.iter().filter(|own| is_outside(own.1)).map(|own| own.0).collect();
        while let Some(pair) = reached.pop() {
            if !std::mem::replace(&mut is_settled[pair], true) {
                reached.extend(&readers[pair]);
            }
        }
        let mut region = seed.clone();
        region
            .pairs
            .extend(flow.pairs.indices().filter(|&pair| !is_settled[pair]).map(|pair| (pair, Origin::Expanded)));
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
    wanted: &BTreeSet<PairId>,
    together: Occupancy<'_>,
) -> Option<Region> {
    let locations =
        |region: &Region| region.pairs.keys().filter_map(|&pair| flow.pairs[pair].0).collect::<BTreeSet<_>>();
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
    base: &Region,
    candidates: &[Region],
    together: Occupancy<'_>,
) -> Result<Region, Vec<(Condition, Vec<PairId>)>> {
    let read = model
        .conditions()
        .flat_map(|condition| observed(model, condition))
        .filter_map(|(at, variable)| flow.pair(at, variable));
    let conditions: [(Condition, BTreeSet<PairId>); 4] = [
        (Condition::InitialLocation, model.roles.iter().flat_map(|role| flow.pairs_at(Some(role.initial))).collect()),
        (Condition::DecidedValues, flow.decided.values().flatten().copied().collect()),
        (Condition::BroadcastValues, flow.broadcast.clone()),
        (Condition::PropertyValues, read.collect()),
    ];
    let required: BTreeSet<PairId> = conditions.iter().flat_map(|condition| &condition.1).copied().collect();
    let merge = |rho, wanted: &BTreeSet<PairId>| {
        let wanted = wanted.iter().copied().filter(|pair| !base.pairs.contains_key(pair)).collect();
        let mut merged = merge_regions(flow, candidates, rho, &wanted, together)?;
        merged.pairs.extend(&base.pairs);
        Some(merged)
    };

    let bounds: BTreeSet<u64> = candidates.iter().map(|candidate| candidate.rho).chain([0]).collect();
    let Some(mut best) = bounds.into_iter().find_map(|rho| merge(rho, &required)) else {
        let unmet = conditions.into_iter().filter(|(_, pairs)| merge(u64::MAX, pairs).is_none());
        let is_stray =
            |pair: &PairId| candidates.iter().chain([base]).all(|candidate| !candidate.pairs.contains_key(pair));
        return Err(unmet
            .map(|(condition, pairs)| (condition, pairs.into_iter().filter(is_stray).collect()))
            .collect());
    };
    // λ falls by one for each variable that the region covers in every location.
    let (rho, variables) = (best.rho, flow.pairs.iter().map(|pair| pair.1).collect::<BTreeSet<_>>());
    let mut stack = vec![(0, required)];
    for _ in 0..MERGE_CHOICES {
        let Some((first, wanted)) = stack.pop().filter(|_| lambda(flow, &best) > 0) else { break };
        for (column, &variable) in variables.iter().enumerate().skip(first) {
            let wider: BTreeSet<PairId> = flow
                .pairs
                .indices()
                .filter(|&pair| flow.pairs[pair].1 == variable)
                .chain(wanted.iter().copied())
                .collect();
            if let Some(region) = merge(rho, &wider) {
                best = std::cmp::min_by_key(best, region, |region| lambda(flow, region));
                stack.push((column + 1, wider));
            }
        }
    }
    Ok(Region { rho: best.rho + base.rho, ..best })
}
