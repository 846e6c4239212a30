//! The reflexive-transitive closure of one block's moves, by repeated squaring.

use crate::bdd::{Bdd, MAX_VARIABLES, Var, VarSet};
use caloris_limits::meter;

/// A relation between `moves ∪ stay` and its transitive closure, and whether it is that. `current` lists the block's current
/// variables; each one's successor is its next-state copy, and all other variables are constants.
///
/// Squaring covers 2^i moves after i rounds, which is what makes wide counters tractable. It ends
/// early where the closure outgrows its use. That is sound, because callers iterate to a fixpoint.
pub fn closure(moves: &Bdd, stay: &Bdd, current: &[Var]) -> (Bdd, bool) {
    let reflexive = moves.or(stay);
    // A relation that can set a variable to anything does not mention it.
    let mut support = [reflexive.support(), stay.support()].concat();
    support.sort_unstable();
    support.dedup();
    if 2 * support.len() + 2 >= MAX_VARIABLES as usize {
        return (reflexive, false);
    }
    // Doubling the numbers leaves a free variable, for the middle state, after each current one.
    let spaced = |var: Var| 2 * support.partition_point(|&other| other < var) as Var;
    let mut shift = vec![(0, 0); 2 * support.len() + 2];
    for &var in current {
        shift[spaced(var) as usize] = (0, 1);
        shift[spaced(var) as usize + 2] = (1, 0);
    }
    let middle = VarSet::of(current.iter().map(|&var| spaced(var) + 1));
    let size_limit = 8 * reflexive.size() + 2_000;
    let mut closed = reflexive.rename(spaced);
    loop {
        let squared = meter::attempt(40 * closed.size() as u64 + 40_000, || {
            let first = closed.rename(|var| var - shift[var as usize].0);
            first.and_exists(&closed.rename(|var| var + shift[var as usize].1), &middle)
        });
        let is_transitive = squared.as_ref().is_ok_and(|squared| squared.minus(&closed).is_false());
        match squared {
            Ok(squared) if !is_transitive && squared.size() <= size_limit => closed = squared,
            _ => return (closed.rename(|var| support[var as usize / 2]), is_transitive),
        }
    }
}
