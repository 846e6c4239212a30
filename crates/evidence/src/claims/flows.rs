//! The ledger of a proof by flows.

use caloris_bdd::blast::Row;
use caloris_certificate::obligations::abstraction as claimed;
use caloris_certificate::obligations::flows::Ledgers;
use caloris_certificate::theory::Theory;
use caloris_flows::{Ledger, Network};
use caloris_smt::{Term, sum};
use index_vec::IndexVec;
use itertools::Itertools;

pub struct Flows<'r, 'a> {
    pub theory: &'r Theory<'a>,
    pub network: &'r Network<'r>,
    /// By their ids in the claimed table.
    pub rows: &'r [&'r Row],
    pub fewest: u64,
}

impl<'r, 'a> Ledgers<'a> for Flows<'r, 'a> {
    type Ledger = Ledger<'r, 'a>;

    fn opening(&self, counts: &IndexVec<claimed::Counter, Term<'a>>) -> Self::Ledger {
        Ledger::opening(self.network, &counts.iter().copied().collect())
    }

    fn any(&self) -> Self::Ledger {
        Ledger::any(self.network, self.theory.arena, &self.theory.parameters.raw)
    }

    fn after(&self, ledger: &Self::Ledger, flows: &[(&claimed::Row, Term<'a>)]) -> Self::Ledger {
        let through = flows
            .iter()
            .filter_map(|(row, flow)| Some((std::ptr::from_ref(self.rows[row.id?]), *flow)))
            .into_group_map();
        let moved = self.network.arcs.iter().map(|arc| {
            sum(arc.rows.iter().filter_map(|&row| through.get(&std::ptr::from_ref(row))).flatten().copied())
        });
        ledger.after(&moved.collect())
    }

    fn counts(&self, ledger: &Self::Ledger) -> Vec<Term<'a>> {
        ledger.counts().raw
    }

    fn balances(&self, ledger: &Self::Ledger) -> Vec<Term<'a>> {
        ledger.balances(self.fewest)
    }
}
