//! The reflexive-transitive closure of one block's moves, by repeated squaring.

use crate::bdd::{Bdd, MAX_VARIABLES, Var, VarSet};
use crate::meter;

/// A relation between `moves ∪ stay` and its transitive closure. `current` lists the block's current
/// variables; each one's successor is its next-state copy, and all other variables are constants.
///
/// Squaring covers 2^i moves after i rounds, which is what makes wide counters tractable. It ends
/// early where the closure outgrows its use. That is sound, because callers iterate to a fixpoint.
pub fn closure(moves: &Bdd, stay: &Bdd, current: &[Var]) -> Bdd {
    let reflexive = moves.or(stay);
    let support = reflexive.support();
    if 2 * support.len() + 2 >= MAX_VARIABLES as usize {
        return reflexive;
    }
    // Doubling the numbers leaves a free variable, for the middle state, after each current one.
    let spaced = |var: Var| 2 * support.partition_point(|&other| other < var) as Var;
    let mut shift = vec![(0, 0); 2 * support.len() + 2];
    for &var in current {
        shift[spaced(var) as usize] = (0, 1);
        shift[spaced(var) as usize + 2] = (1, 0);
    }
    let middle = VarSet::of(current.iter().map(|&var| spaced(var) + 1));
    let (size_limit, mut budget) = (8 * reflexive.size() + 2_000, 400 * reflexive.size() as u64 + 20_000);
    let mut closed = reflexive.rename(spaced);
    loop {
        let start = meter::work();
        let squared = meter::attempt(budget, || {
            let first = closed.rename(|var| var - shift[var as usize].0);
            first.and_exists(&closed.rename(|var| var + shift[var as usize].1), &middle)
        });
        budget = budget.saturating_sub(meter::work() - start);
        match squared {
            Ok(squared) if squared.size() <= size_limit && !squared.minus(&closed).is_false() => closed = squared,
            _ => return closed.rename(|var| support[var as usize / 2]),
        }
    }
}
