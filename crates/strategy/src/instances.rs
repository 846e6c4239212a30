//! The finite instances that are searched state by state: the bounds that were asked for, and ever larger ones in place of the others.

use crate::Bounded;
use caloris_analysis::Coverage;
use caloris_evidence::Evidence;
use caloris_evidence::Invariant;
use caloris_language::domains::DomainId;
use index_vec::IndexVec;
use std::sync::Arc;

use caloris_language::model::HandlerId;
use caloris_language::{Bound, Instance, Program};
use caloris_limits::meter::{self, Limits};
use caloris_rich::{Findings, Search};

use crate::{Job, Report};

/// The work that goes into finding where the bound cuts off the steps of a flat model.
const LOOK: u64 = 200_000;

/// With `--max-processes`, which asks for an end, and without.
pub const LAST_LEVELS: [u32; 2] = [3, 60];

/// The size of each domain at this level. A queue or the copies of a message get one less.
pub fn size_at(level: u32) -> u128 {
    if level <= 6 { u128::from(level) + 2 } else { 1 << (level - 3).min(60) }
}

pub fn at_level(program: &Program, job: &Job, processes: u64, level: u32) -> Instance {
    let (model, data, size, mut assumed) = (&program.model, &program.data, size_at(level), Vec::new());
    let mut sizes = data.asked_sizes(model, job.domain);
    for (id, domain) in data.domains.iter_enumerated() {
        let own = domain.size(size);
        // Where nothing is chosen, a scalarset has only its constants.
        assumed.extend(
            (sizes[id].is_none() && own < domain.capacity() && (domain.is_ordered() || domain.has_input))
                .then_some(Bound::Domain(id)),
        );
        sizes[id].get_or_insert(if domain.is_ordered() || domain.has_input { own } else { domain.size(0) });
    }
    let mut limit = |asked: Option<u64>, is_used: bool, bound| {
        assumed.extend((is_used && asked.is_none()).then_some(bound));
        asked.or(is_used.then_some(size as u64 - 1))
    };
    let (queue, copies) = (
        limit(model.bounds.queue, model.has_queues(), Bound::Queue),
        limit(job.copies, model.has_once_messages(), Bound::Copies),
    );
    Instance { processes, sizes, queue, copies, assumed }
}

/// The next level at which the instance is another.
pub fn next_level(program: &Program, job: &Job, processes: u64, level: u32) -> Option<u32> {
    let (known, last) =
        (at_level(program, job, processes, level), LAST_LEVELS[usize::from(job.max_processes.is_none())]);
    (level + 1..=last).find(|&own| at_level(program, job, processes, own) != known)
}

/// Whether the scope lets a choice have values that the instance lacks.
pub fn lacks_choices(program: &Program, instance: &Instance) -> bool {
    instance.assumed.iter().any(|bound| matches!(*bound, Bound::Domain(id) if program.data.domains[id].has_input))
}

/// The instance that `reach` and `export` are about, with its search if that had to be made. Run it under the meter.
///
/// A domain with no size gets its default. But with `--within`, an ordered one grows until no step passes its end, and where
/// values are chosen from it, until twice as many add no state.
pub fn finite_instance(program: &Arc<Program>, job: &Job, processes: u64) -> (Instance, Option<Search>) {
    let (model, data) = (&program.model, &program.data);
    let (asked, usual) = (data.asked_sizes(model, job.domain), crate::domain_sizes(program, None));
    let grows = |id: DomainId| asked[id].is_none() && data.domains[id].is_ordered() && !model.bounds.within.is_empty();
    let sizes = data.domains.indices().map(|id| asked[id].or(Some(usual[id]))).collect();
    let assumed: Vec<Bound> = data.domains.indices().filter(|&id| grows(id)).map(Bound::Domain).collect();
    let mut instance =
        Instance { processes, sizes, queue: model.bounds.queue.or(Some(2)), copies: job.copies.or(Some(1)), assumed };
    let mut known = None;
    while !instance.assumed.is_empty() {
        let mut search = Search::whole(program, instance.clone()).on(job.threads());
        while !search.found().is_tight() && search.advance(LOOK) {}
        let states = (!search.found().is_tight())
            .then_some(search.states())
            .filter(|&count| count > 0 || !lacks_choices(program, &instance) || known.is_some());
        if states.is_some() && (states == known || !lacks_choices(program, &instance)) {
            return (instance, Some(search));
        }
        known = (!search.found().is_tight()).then_some(search.states());
        instance
            .sizes
            .iter_mut_enumerated()
            .filter(|own| grows(own.0))
            .for_each(|own| *own.1 = own.1.map(|size| size.saturating_mul(2)));
    }
    (instance, None)
}

/// The cuts that the bounds of the scope have made.
pub fn asked_cuts<'a>(instance: &'a Instance, found: &'a Findings) -> impl Iterator<Item = (Bound, HandlerId)> + 'a {
    found.cuts.iter().copied().filter(|own| !instance.assumed.contains(&own.0))
}

/// Whether a search that has ended holds all runs of its processes in the scope.
pub fn is_whole(program: &Program, instance: &Instance, found: &Findings) -> bool {
    !found.is_tight() && !lacks_choices(program, instance)
}

/// The bounds that were only assumed.
pub fn narrowing(instance: &Instance, level: u32) -> Bounded {
    let size = |bound: &Bound| {
        if let Bound::Domain(id) = *bound { instance.sizes[id].min(Some(size_at(level))) } else { None }
    };
    let assumed = |bound: Bound, limit: Option<u64>| limit.filter(|_| instance.assumed.contains(&bound));
    Bounded {
        processes: instance.processes,
        values: instance.assumed.iter().filter_map(size).min(),
        copies: assumed(Bound::Copies, instance.copies),
        queue: assumed(Bound::Queue, instance.queue),
    }
}

/// That of a search which has ended. Its certificate lists the states, with no reduction.
pub fn evidence(program: &Arc<Program>, instance: &Instance) -> Evidence {
    let (coverage, invariant) =
        (Coverage::Exactly(instance.processes), Invariant::Listed(Arc::clone(program), instance.clone()));
    Evidence { coverage, invariant, presence: None, is_exact: false, domains: IndexVec::new() }
}

/// For a flat model that is proved in one instance under `--domain`, the cuts that a short search comes across.
pub fn cuts(program: &Arc<Program>, job: &Job, report: &Report, limits: &Arc<Limits>) -> Vec<(Bound, HandlerId)> {
    let is_bounded = job.domain.is_some()
        && program.data.has_ordered_domain()
        && report.proofs().next().is_some()
        && !job.skip_warnings;
    let look = |processes| {
        let mut search = Search::reduced(program, at_level(program, job, processes, 0), Vec::new(), Vec::new());
        search.advance(LOOK);
        asked_cuts(search.instance(), search.found()).collect()
    };
    let found = job
        .processes
        .filter(|_| is_bounded)
        .and_then(|processes| meter::run(limits, || meter::attempt(2 * LOOK, || look(processes))).ok()?.ok());
    found.unwrap_or_default()
}
