//! The goals that the one instance of `-n` never meets, and those that only a bound keeps from being met.

use std::collections::BTreeSet;

use caloris_analysis::sizes::Sizes;
use caloris_analysis::{Coverage, Scope};
use caloris_bdd::space::{Growth, ProcessSpace, Space};
use caloris_evidence::{Evidence, Invariant};
use caloris_limits::meter;

use crate::Subject;
use crate::explicit::{search, walk};
use crate::goals::{Goal, Goals};
use crate::survey::{BUDGET, PROOF_BUDGET, WALKS};

/// What is known of the goals in one instance.
pub struct Known {
    /// Those that no run was seen to meet.
    pub open: BTreeSet<Goal>,
    /// Those of them that no run meets.
    pub unmet: BTreeSet<Goal>,
}

/// The cheapest looks come first. The last may take as long again as the verdicts did.
pub fn survey(subject: &Subject<'_>, goals: &Goals<'_>, processes: u64) -> Known {
    let is_endless = subject.sizes.may_be_endless();
    let sizes = &if is_endless { subject.sizes.at_level(4) } else { subject.sizes.clone() };
    let walked = |open: &BTreeSet<Goal>, work| {
        meter::attempt(work + PROOF_BUDGET, || walk(subject, sizes, processes, (goals, open), work))
    };
    let mut known =
        Known { open: walked(&goals.all, WALKS).unwrap_or_else(|_| goals.all.clone()), unmet: BTreeSet::new() };
    let covers = |evidence: &&Evidence| match evidence.coverage {
        Coverage::Exactly(own) => own == processes,
        Coverage::From(least) => least <= processes,
    };
    for evidence in subject.invariants.iter().map(|own| &**own).filter(covers) {
        known.learn(goals, evidence, PROOF_BUDGET + subject.work);
    }
    if known.is_whole() {
        return known;
    }
    let (budget, undecided) = (BUDGET + 2 * subject.work, &known.open - &known.unmet);
    let undecided = walked(&undecided, 4 * WALKS + subject.work / 16).unwrap_or(undecided);
    let ends = [meter::work(), meter::work() + budget];
    let searched =
        meter::attempt(2 * budget, || search(subject, sizes, processes, (goals, &undecided), (&undecided, ends)));
    known.open = searched.as_ref().map_or(&undecided, |own| &own.unmet) | &known.unmet;
    if searched.is_ok_and(|own| own.is_tight == Some(false)) {
        known.unmet.clone_from(&known.open);
    } else if !known.is_whole() && sizes.bounds() == (None, None) {
        _ = meter::attempt(BUDGET, || {
            let mut space = ProcessSpace::new(subject.blaster, &sizes.abstraction(), processes);
            while let Growth::New(_) = space.grow() {}
            known.learn(goals, &Evidence::unchecked(Coverage::Exactly(processes), space.invariant().into()), BUDGET);
        });
    }
    known
}

impl Known {
    fn is_whole(&self) -> bool {
        self.open.len() == self.unmet.len()
    }

    fn learn(&mut self, goals: &Goals<'_>, evidence: &Evidence, budget: u64) {
        let undecided = &self.open - &self.unmet;
        let Some(Ok(excluded)) =
            (!undecided.is_empty()).then(|| meter::attempt(budget, || goals.excluded(evidence, &undecided)))
        else {
            return;
        };
        self.unmet.extend(excluded);
        if evidence.is_exact && matches!(evidence.invariant, Invariant::Blocks(..)) {
            self.open.clone_from(&self.unmet);
        }
    }
}

/// Those of the `unmet` goals that runs of this many processes meet once a bound is raised, each with a scope that
/// has such a run. Each bound is raised alone before both are.
pub fn cut_off(subject: &Subject<'_>, goals: &Goals<'_>, processes: u64, unmet: &BTreeSet<Goal>) -> Vec<(Goal, Scope)> {
    let (scope, program) = (subject.bounds(), &subject.slice.program);
    let raised = |step: u64| {
        let greatest = program.data.domains.iter().map(|own| own.size(scope.domain.unwrap_or(0))).max().unwrap_or(0);
        let (domain, copies) = (
            scope.domain.map(|_| greatest.saturating_add(step.into())),
            scope.copies.map(|own| own.saturating_add(step)),
        );
        [Scope { domain, ..scope }, Scope { copies, ..scope }, Scope { domain, copies, ..scope }]
    };
    let (mut left, mut found, mut tried) = (unmet.clone(), Vec::new(), vec![scope]);
    for wider in
        [1, processes.saturating_add(2), processes.saturating_mul(4).saturating_add(16)].into_iter().flat_map(raised)
    {
        if left.is_empty() || tried.contains(&wider) {
            continue;
        }
        tried.push(wider);
        let sizes = Sizes::new(program, &wider, subject.properties, subject.cutoffs);
        let sizes = if sizes.may_be_endless() { sizes.at_level(4) } else { sizes };
        let look = || {
            let unwalked = walk(subject, &sizes, processes, (goals, &left), 4 * WALKS);
            let ends = [meter::work(), meter::work() + PROOF_BUDGET];
            search(subject, &sizes, processes, (goals, &unwalked), (&unwalked, ends)).unmet
        };
        if let Ok(still) = meter::attempt(BUDGET, look) {
            found.extend(left.difference(&still).map(|&goal| (goal, wider)));
            left = still;
        }
    }
    found
}
