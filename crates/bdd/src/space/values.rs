//! How many values of a scalarset a set over process blocks uses, and so how many the domain needs.
//!
//! Soundness rests on this: it is the test by which saturation confirms a domain's size.

use caloris_analysis::Coverage;
use caloris_analysis::fresh::Fresh;
use caloris_encodings::bdd::Bdd;
use caloris_language::domains::DomainId;

use super::Fixpoint;

impl Fixpoint {
    /// The states in which one of `blocks`, or with `shared` a shared variable, holds the `rank`-th non-constant.
    fn holding(&self, domain: DomainId, rank: u128, blocks: std::ops::Range<usize>, shared: bool) -> Bdd {
        let code = self.blocks.shape.slice.program.data.domains[domain].fixed() + rank;
        self.blocks.holding(domain, code..=code, blocks, shared)
    }

    /// Whether one of `states` holds `count` different non-constant values of the domain.
    pub fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        // By symmetry the values are the first ones, and the j-th is held within the first j ordinary blocks.
        let within = |rank: u128| self.kept.min(self.blocks.shape.singles() + rank as usize + 1);
        states.meets(&Bdd::all((0..count).map(|rank| self.holding(domain, rank, 0..within(rank), true))))
    }

    /// How many non-constant values the domain needs, judging by the set so far, if it has `free`.
    ///
    /// All processes in sight must fit, with the values that a step brings in. That every state explored has
    /// a value to spare would not show this: a witness that brings two new values is missing from the
    /// explored states altogether.
    pub fn values_needed(&self, domain: DomainId, free: u128, fresh: Fresh) -> u128 {
        let in_view = (1..=free).take_while(|&count| self.holds_values(domain, count, &self.reached)).count() as u128;
        let (blocks, last) = (self.blocks.layout.blocks(), self.kept - 1);
        let Coverage::From(_) = self.coverage else {
            return (in_view + fresh.chosen).max(fresh.at_start(blocks as u64));
        };
        let is_own =
            |rank| self.holding(domain, rank, last..last + 1, false).minus(&self.holding(domain, rank, 0..last, true));
        let brings = |&count: &u128| self.reached.meets(&Bdd::all((0..count).map(is_own)));
        let of_witnesses = (blocks - self.kept) as u128 * (1..=in_view).take_while(brings).count() as u128;
        let needed =
            in_view + fresh.chosen.max(of_witnesses + fresh.beside_witnesses) + fresh.read * (blocks * blocks) as u128;
        needed.max(fresh.at_start(blocks as u64) + fresh.read * (blocks * blocks) as u128)
    }
}
