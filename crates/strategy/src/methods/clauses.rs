//! Proofs by clauses, for every number of processes, every value and any number of copies at once.

use std::collections::VecDeque;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::ghosts::{Variant, variants};
use caloris_clauses::{Progress, Search};
use caloris_evidence::{Evidence, Invariant};
use caloris_explicit::Instance;
use caloris_language::domains::Domain;
use caloris_limits::meter;
use itertools::Itertools;

use super::Method;
use crate::Activity;
use crate::board::{Board, Finding};
use crate::problem::Problem;

/// For each sampled instance, how many more processes than the fewest it has, and how many values beyond the constants
/// in an ordered domain and in a scalarset.
const SAMPLED: [(u64, u128, u128); 3] = [(1, 3, 2), (2, 4, 2), (3, 5, 3)];
const COPIES: u64 = 3;

/// The work that the plainest variant gets before any other.
const HEAD_START: u64 = 2_000_000;

const MOST_SPURIOUS: u64 = 3;
const PATIENCE: u64 = 12;

struct Attempt {
    variant: Arc<Variant>,
    search: Option<Search>,
    /// The least goes next. Work raises it, the more so where the variant seems to lack a ghost.
    rank: u64,
}

impl Attempt {
    fn spurious(&self) -> u64 {
        self.search.as_ref().map_or(0, |own| own.spurious)
    }
}

pub struct ClauseSearch {
    problem: Arc<Problem>,
    attempts: Option<VecDeque<Attempt>>,
}

impl ClauseSearch {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self { problem: Arc::clone(problem), attempts: None }
    }
}

fn instances(problem: &Problem, variant: &Variant, fewest: u64) -> (Vec<Instance>, u64) {
    // A test of this method alone holds the samples back too, as a violation among them would mask a fault.
    let most = problem.job.processes.or(problem.job.only.and(problem.job.max_processes)).unwrap_or(u64::MAX);
    let instance = |(more, ordered, data): (u64, u128, u128)| {
        let size = |domain: &Domain| domain.size(domain.fixed() + if domain.is_ordered() { ordered } else { data });
        let values = variant.relaxed.data.domains.iter().map(size).collect();
        Instance { processes: (fewest.max(1) + more).min(most), values, copies: COPIES, open: Vec::new() }
    };
    (SAMPLED.into_iter().map(instance).unique_by(|own| (own.processes, own.values.clone())).collect(), most)
}

impl Method for ClauseSearch {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let problem = &self.problem;
        let attempts = self.attempts.get_or_insert_with(|| {
            variants(&problem.slice.program)
                .into_iter()
                .zip(0..)
                .map(|(variant, index)| Attempt { variant, search: None, rank: index.min(1) * HEAD_START })
                .collect()
        });
        // Ghosts are the cure for steps that only seem possible, so they wait while the plain search has met none.
        let is_plain_enough = attempts.front().is_some_and(|own| !own.variant.has_ghosts && own.spurious() == 0);
        let Some((index, attempt)) = attempts.iter_mut().enumerate().min_by_key(|own| own.1.rank) else { return false };
        let (mut wanted, start) = (board.uncovered(), meter::work());
        wanted.retain(|id| attempt.variant.properties.contains(id));
        let progress = meter::attempt(u64::MAX, || {
            let fewest = if problem.job.processes.is_some() { 1 } else { board.first_start };
            let search = attempt.search.get_or_insert_with(|| {
                Search::new(
                    &attempt.variant,
                    problem.job.processes,
                    instances(problem, &attempt.variant, fewest),
                    &wanted,
                )
            });
            search.keep_only(&wanted);
            search.advance()
        });

        let patience = if is_plain_enough && index > 0 { PATIENCE } else { 1 + attempt.spurious().min(MOST_SPURIOUS) };
        attempt.rank += (meter::work() - start) * patience;
        match progress {
            Ok(Progress::Working) => {}
            Ok(Progress::Proved(clauses)) => {
                let (proved, coverage) = (
                    clauses.by_property.keys().map(|&id| (id, None)).collect(),
                    problem.job.processes.map_or(Coverage::From(1), Coverage::Exactly),
                );
                let evidence = Evidence {
                    coverage,
                    invariant: Invariant::Clauses(Arc::from(clauses)),
                    presence: None,
                    is_exact: false,
                    domains: problem.sizes.unlimited(),
                };
                findings.push(Finding::Invariant(evidence, proved));
            }
            Ok(Progress::Ended) | Err(_) => _ = attempts.remove(index),
        }
        !attempts.is_empty()
    }

    fn activity(&self, method: &'static str) -> Activity {
        let (standing, tried) =
            self.attempts.iter().flatten().find_map(|own| own.search.as_ref()).map_or((0, 0), Search::size);
        Activity {
            method,
            parameter: ("clauses", standing as u64),
            iteration: tried as u64,
            nodes: 0,
            is_explicit: false,
        }
    }
}
