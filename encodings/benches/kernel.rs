//! Our operations beside biodivine-lib-bdd's own, on the same BDDs.

use caloris_encodings::bdd::{Bdd, Op, Var, VarSet};
use caloris_encodings::counters::{Comparison, linear};
use criterion::Criterion;

/// `numbers` interleaved numbers of 30 bits, each bit with a next-state copy, that add up to `total`.
fn sum(numbers: Var, total: i128) -> Bdd {
    let vars: Vec<Vec<Var>> = (0..numbers).map(|number| bits(number, numbers, 0)).collect();
    linear(&vars.iter().map(|vars| (1, &vars[..])).collect::<Vec<_>>(), Comparison::Equal, total)
}

fn bits(number: Var, numbers: Var, next: Var) -> Vec<Var> {
    (0..30).map(|bit| 2 * (bit * numbers + number) + next).collect()
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for numbers in [2, 24] {
        let (set, other) = (sum(numbers, 1_000_000_000), sum(numbers, 999_999_999));
        let (now, next) = (bits(0, numbers, 0), bits(0, numbers, 1));
        let (increment, old) = (linear(&[(1, &next), (-1, &now)], Comparison::Equal, 1), VarSet::of(now));
        let mut group = criterion.benchmark_group(format!("{} nodes", set.size()));
        group.bench_function("or/ours", |b| b.iter(|| set.or(&other)));
        group.bench_function("or/library", |b| b.iter(|| set.library_apply(Op::Or, &other, None)));
        group.bench_function("and-exists/ours", |b| b.iter(|| set.and_exists(&increment, &old)));
        group.bench_function("and-exists/library", |b| b.iter(|| set.library_apply(Op::And, &increment, Some(&old))));
    }
    criterion.final_summary();
}
