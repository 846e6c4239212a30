//! Whether linear inequalities over the integers can hold together, by Fourier–Motzkin elimination.

use std::collections::BTreeMap;

use caloris_limits::meter;
use itertools::Itertools;

const MOST_INEQUALITIES: usize = 500;

/// A constant plus multiples of unknowns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sum {
    pub constant: i128,
    factors: BTreeMap<usize, i128>,
}

impl Sum {
    pub fn of(constant: i128) -> Self {
        Self { constant, factors: BTreeMap::new() }
    }

    pub fn unknown(index: usize) -> Self {
        Self { constant: 0, factors: [(index, 1)].into() }
    }

    pub fn is_constant(&self) -> bool {
        self.factors.is_empty()
    }

    pub fn factor(&self, unknown: usize) -> i128 {
        self.factors.get(&unknown).copied().unwrap_or(0)
    }

    /// `self + factor · other`, unless that is too large.
    pub fn plus(mut self, factor: i128, other: &Self) -> Option<Self> {
        let add = |total: i128, part: i128| {
            total.checked_add(part.checked_mul(factor)?).filter(|own| own.unsigned_abs() < 1 << 100)
        };
        self.constant = add(self.constant, other.constant)?;
        for (&unknown, &own) in &other.factors {
            self.factors.insert(unknown, add(self.factor(unknown), own)?);
        }
        self.factors.retain(|_, own| *own != 0);
        Some(self)
    }

    /// As `self >= 0` over the integers, with the factors' common divisor taken out.
    fn tightened(mut self) -> Self {
        let gcd = |a: i128, b: i128| {
            std::iter::successors(Some((a, b.abs())), |&(a, b)| (b != 0).then(|| (b, a % b)))
                .last()
                .map_or(1, |own| own.0)
        };
        let divisor = self.factors.values().copied().fold(0, gcd).max(1);
        self.factors.values_mut().for_each(|own| *own /= divisor);
        Self { constant: self.constant.div_euclid(divisor), ..self }
    }
}

/// True only if the sums cannot all be at least 0.
pub fn is_impossible(sums: impl IntoIterator<Item = Sum>) -> bool {
    let mut sums: Vec<Sum> = sums.into_iter().map(Sum::tightened).collect();
    while sums.len() <= MOST_INEQUALITIES {
        if sums.iter().any(|own| own.is_constant() && own.constant < 0) {
            return true;
        }
        let pairs = |unknown: &usize| {
            sums.iter().filter(|own| own.factor(*unknown) > 0).count()
                * sums.iter().filter(|own| own.factor(*unknown) < 0).count()
        };
        let Some(unknown) = sums.iter().flat_map(|own| own.factors.keys().copied()).unique().min_by_key(pairs) else {
            break;
        };
        let with_sign = |sign: i128| sums.iter().filter(move |own| own.factor(unknown).signum() == sign);
        meter::spend(8 * (pairs(&unknown) + sums.len()) as u64);
        let joined = with_sign(1)
            .cartesian_product(with_sign(-1))
            .filter_map(|(a, b)| Sum::default().plus(-b.factor(unknown), a)?.plus(a.factor(unknown), b));
        sums = joined.map(Sum::tightened).chain(with_sign(0).cloned()).unique().collect();
    }
    false
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    fn sum((a, b, constant): (i128, i128, i128)) -> Sum {
        Sum::of(constant).plus(a, &Sum::unknown(0)).unwrap().plus(b, &Sum::unknown(1)).unwrap()
    }

    #[test]
    fn no_small_system_with_a_solution_is_refuted() {
        let (all, mut counts) = (iproduct!(-2..=2, -2..=2, -2..=1).collect_vec(), [0, 0]);
        for system in all.iter().copied().combinations(3) {
            let has_solution =
                iproduct!(-13..=13, -13..=13).any(|(x, y)| system.iter().all(|(a, b, c)| a * x + b * y + c >= 0));
            let is_refuted = is_impossible(system.iter().copied().map(sum));
            assert!(!(has_solution && is_refuted), "{system:?}");
            // Elimination is exact where every factor is 1, 0 or -1 and the signs in each sum differ.
            assert!(
                has_solution || is_refuted || system.iter().any(|(a, b, _)| a.abs().max(b.abs()) > 1 || a * b > 0),
                "{system:?}"
            );
            counts[0] += usize::from(!has_solution);
            counts[1] += usize::from(is_refuted);
        }
        assert!(20 * counts[1] > 19 * counts[0], "{counts:?}");
    }
}
