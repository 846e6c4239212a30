//! How many values of a domain a set over process blocks uses, and so how many the domain needs.
//!
//! Soundness rests on this: it is the test by which saturation confirms a domain's size.

use caloris_encodings::bdd::Bdd;

use super::Fixpoint;
use crate::analysis::scalarset::DomainId;
use crate::prove::Coverage;

impl Fixpoint {
    /// Whether one of `states` holds `count` different non-constant values of the domain.
    pub fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        // By symmetry the values are the first ones, and the j-th is held within the first j blocks.
        let holding = |rank: u128| self.blocks.holding(domain, rank, 0..self.kept.min(rank as usize + 1));
        states.meets(&Bdd::all((0..count).map(holding)))
    }

    /// How many non-constant values the domain needs, judging by the set so far, if it has `free`.
    ///
    /// All processes in sight must fit, and so must a view with one new value from the environment.
    /// That every state explored has a value to spare would not show this: a witness that brings
    /// two new values is missing from the explored states altogether.
    pub fn values_needed(&self, domain: DomainId, free: u128) -> u128 {
        let in_view = (1..=free).take_while(|&count| self.holds_values(domain, count, &self.reached)).count() as u128;
        let Coverage::From(_) = self.coverage else { return in_view + 1 };
        let (last, further) = (self.kept - 1, (self.blocks.layout.blocks() - self.kept) as u128);
        let is_own =
            |rank| self.blocks.holding(domain, rank, last..last + 1).minus(&self.blocks.holding(domain, rank, 0..last));
        let brings = |&count: &u128| self.reached.meets(&Bdd::all((0..count).map(is_own)));
        in_view + (further * (1..=in_view).take_while(brings).count() as u128).max(1)
    }
}
