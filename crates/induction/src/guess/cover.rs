//! The cheapest few literals that no row meets together.

use caloris_limits::meter;
use itertools::Itertools;

use super::table::Bits;

/// The exact search looks at no more sets than this.
const MOST_NODES: usize = 400;
/// The rows among which it looks for one that few literals rule out.
const PROBES: usize = 4;

/// The words of a set of rows that are not 0, each with its index.
type Rows = Vec<(usize, u64)>;

/// The rows that meet a literal, and its cost.
pub type Column = (Bits, u32);

fn narrowed(rows: &Rows, column: &Bits) -> Rows {
    meter::tally(1 + rows.len() as u64 / 8);
    rows.iter().map(|&(at, word)| (at, word & column[at])).filter(|own| own.1 != 0).collect()
}

struct Search<'r> {
    columns: &'r [Column],
    best: Option<Vec<usize>>,
    bound: u32,
    nodes: usize,
}

impl Search<'_> {
    fn extend(&mut self, rows: &Rows, chosen: &mut Vec<usize>, cost: u32, room: usize) {
        if rows.is_empty() {
            return (self.best, self.bound) = (Some(chosen.clone()), cost);
        } else if room == 0 || self.nodes == 0 {
            return;
        }
        self.nodes -= 1;
        let affordable = self.columns.partition_point(|own| cost + own.1 < self.bound);
        let excluding = |&(at, word): &(usize, u64)| {
            self.columns[..affordable].iter().positions(|own| own.0[at] & word & word.wrapping_neg() == 0).collect_vec()
        };
        let probes = rows.iter().rev().step_by(rows.len().div_ceil(PROBES)).take(if room == 1 { 1 } else { PROBES });
        meter::spend(4 + affordable as u64 / 2);
        for at in probes.map(excluding).min_by_key(Vec::len).unwrap_or_default() {
            let (column, own) = &self.columns[at];
            if cost + own < self.bound && (room > 1 || rows.iter().all(|&(at, word)| word & column[at] == 0)) {
                chosen.push(at);
                self.extend(&narrowed(rows, column), chosen, cost + own, room - 1);
                chosen.pop();
            }
        }
    }
}

fn all_rows(count: usize) -> Rows {
    (0..count.div_ceil(64)).map(|at| (at, u64::MAX >> (64 * (at + 1)).saturating_sub(count))).collect()
}

fn leave_none<'r>(rows: Rows, mut columns: impl Iterator<Item = &'r Bits>) -> bool {
    columns
        .try_fold(rows, |rows, own| (!rows.is_empty()).then(|| narrowed(&rows, own)))
        .is_none_or(|own| own.is_empty())
}

pub fn is_cover<'r>(count: usize, columns: impl Iterator<Item = &'r Bits>) -> bool {
    leave_none(all_rows(count), columns)
}

/// Takes the literal that rules out most for its cost, again and again, and then drops those that turn out to be needless.
/// It starts with the best but `skipped`.
fn greedy(all: &Rows, columns: &[Column], skipped: usize) -> Vec<usize> {
    let (mut rows, mut chosen) = (all.clone(), Vec::new());
    while !rows.is_empty() {
        meter::spend((columns.len() * rows.len() / 4) as u64);
        let left = |bits: &dyn Fn(usize) -> u64| {
            0.25 + f64::from(rows.iter().map(|&(at, word)| (word & bits(at)).count_ones()).sum::<u32>())
        };
        let before = left(&|_| u64::MAX);
        let gains = columns.iter().map(|own| (before / left(&|at| own.0[at])).ln() / f64::from(own.1)).enumerate();
        let best = gains.k_largest_by(if chosen.is_empty() { 1 + skipped } else { 1 }, |a, b| {
            a.1.total_cmp(&b.1).then(b.0.cmp(&a.0))
        });
        let Some((best, _)) = best.last() else { break };
        rows = narrowed(&rows, &columns[best].0);
        chosen.push(best);
    }
    for spare in chosen.iter().copied().sorted().rev() {
        if leave_none(all.clone(), chosen.iter().filter(|&&own| own != spare).map(|&own| &columns[own].0)) {
            chosen.retain(|&own| own != spare);
        }
    }
    chosen
}

/// At most `most` columns that cost less than `bound`, with their cost. The columns ascend by cost.
/// Only the rows that meet `given` count.
pub fn cover(
    (count, given): (usize, Option<&Bits>),
    columns: &[Column],
    most: usize,
    bound: u32,
) -> Option<(u32, Vec<usize>)> {
    let (rows, columns) = (
        given.into_iter().fold(all_rows(count), |rows, own| narrowed(&rows, own)),
        &columns[..columns.partition_point(|own| own.1 < bound)],
    );
    if bound == 0 || !leave_none(rows.clone(), columns.iter().map(|own| &own.0)) {
        return None;
    }
    let mut search = Search { columns, best: None, bound, nodes: 0 };
    for skipped in 0..most.saturating_sub(3).min(3) {
        let chosen = greedy(&rows, columns, skipped);
        let cost = chosen.iter().map(|&own| columns[own].1).sum();
        if chosen.len() <= most && cost < search.bound {
            (search.best, search.bound) = (Some(chosen), cost);
        }
    }
    for room in 1..=most {
        search.nodes = MOST_NODES;
        search.extend(&rows, &mut Vec::new(), 0, room);
        if search.nodes == 0 {
            break;
        }
    }
    search.best.map(|own| (search.bound, own))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_cheapest_cover_of_all_small_tables() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let column = |cost| (Bits::from([random.u64(..) | random.u64(..) & random.u64(..)]), cost);
            let columns = [1, 1, 2, 2, 3, 5].map(column);
            let covers = (0..columns.len())
                .powerset()
                .filter(|own| own.len() <= 3 && is_cover(7, own.iter().map(|&at| &columns[at].0)));
            let cheapest = covers.map(|own| own.iter().map(|&at| columns[at].1).sum::<u32>()).min();
            assert_eq!(cover((7, None), &columns, 3, u32::MAX).map(|own| own.0), cheapest);
        }
    }
}
