//! Bit-vector arithmetic on mathematical integers.
//!
//! A word is a constant offset plus an unsigned vector. Results grow as wide as they need to, so
//! nothing wraps, and no operation has to think about signs.

use num_bigint::{BigInt, BigUint, Sign};

use crate::bdd::{Bdd, Var};

#[derive(Clone, Debug)]
pub struct Word {
    offset: BigInt,
    /// Least significant first.
    bits: Vec<Bdd>,
}

fn bit(bits: &[Bdd], index: usize) -> &Bdd {
    static ZERO: Bdd = Bdd::FALSE;
    bits.get(index).unwrap_or(&ZERO)
}

fn constant_bits(value: &BigUint) -> Vec<Bdd> {
    (0..value.bits()).map(|index| Bdd::constant(value.bit(index))).collect()
}

fn trimmed(mut bits: Vec<Bdd>) -> Vec<Bdd> {
    while bits.pop_if(|top| top.is_false()).is_some() {}
    bits
}

fn sum(a: &[Bdd], b: &[Bdd]) -> Vec<Bdd> {
    let mut carry = Bdd::FALSE;
    let mut bits = Vec::new();
    for index in 0..a.len().max(b.len()) {
        let (x, y) = (bit(a, index), bit(b, index));
        let differ = x.xor(y);
        bits.push(differ.xor(&carry));
        carry = differ.ite(&carry, x);
    }
    bits.push(carry);
    trimmed(bits)
}

fn product(a: &[Bdd], b: &[Bdd]) -> Vec<Bdd> {
    let rows = b.iter().enumerate().filter(|(_, factor)| !factor.is_false());
    rows.fold(Vec::new(), |total, (shift, factor)| {
        let row = std::iter::repeat_n(Bdd::FALSE, shift).chain(a.iter().map(|x| x.and(factor)));
        sum(&total, &row.collect::<Vec<_>>())
    })
}

fn less(a: &[Bdd], b: &[Bdd]) -> Bdd {
    (0..a.len().max(b.len())).fold(Bdd::FALSE, |below, index| {
        let (x, y) = (bit(a, index), bit(b, index));
        x.xor(y).ite(y, &below)
    })
}

fn choose(condition: &Bdd, a: &[Bdd], b: &[Bdd]) -> Vec<Bdd> {
    let width = a.len().max(b.len());
    trimmed((0..width).map(|index| condition.ite(bit(a, index), bit(b, index))).collect())
}

impl Word {
    pub fn constant(value: i128) -> Self {
        Self { offset: value.into(), bits: Vec::new() }
    }

    /// `low` plus the unsigned number in `vars`, least significant first.
    pub fn from_vars(low: i128, vars: impl IntoIterator<Item = Var>) -> Self {
        Self { offset: low.into(), bits: vars.into_iter().map(Bdd::var).collect() }
    }

    /// 1 where `bit` holds, and else 0.
    pub fn of_bit(bit: Bdd) -> Self {
        Self::from_bits(0, vec![bit])
    }

    /// `low` plus the unsigned number in `bits`, least significant first.
    pub fn from_bits(low: i128, bits: Vec<Bdd>) -> Self {
        Self { offset: low.into(), bits: trimmed(bits) }
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.bits.is_empty().then(|| i128::try_from(&self.offset).ok())?
    }

    pub fn add(&self, other: &Self) -> Self {
        Self { offset: &self.offset + &other.offset, bits: sum(&self.bits, &other.bits) }
    }

    pub fn neg(&self) -> Self {
        // −v = ¬v − (2^w − 1) for an unsigned v of w bits.
        let offset = 1 - (BigInt::from(1) << self.bits.len()) - &self.offset;
        Self { offset, bits: self.bits.iter().map(Bdd::not).collect() }
    }

    pub fn mul(&self, other: &Self) -> Self {
        let scaled = |bits: &[Bdd], factor: &BigInt| {
            let bits = product(bits, &constant_bits(factor.magnitude()));
            let word = Self { offset: BigInt::ZERO, bits };
            if factor.sign() == Sign::Minus { word.neg() } else { word }
        };
        let both = Self { offset: &self.offset * &other.offset, bits: product(&self.bits, &other.bits) };
        both.add(&scaled(&self.bits, &other.offset)).add(&scaled(&other.bits, &self.offset))
    }

    /// The quotient rounded down, and the remainder, for a positive divisor.
    pub fn div_rem(&self, divisor: i128) -> (Self, Self) {
        let odd = (&self.offset % divisor + divisor) % divisor;
        if self.bits.is_empty() {
            let exactly = |offset| Self { offset, bits: Vec::new() };
            return (exactly((&self.offset - &odd) / divisor), exactly(odd));
        }
        let divisor_bits = constant_bits(&divisor.unsigned_abs().into());
        let mut quotient = Vec::new();
        let mut remainder = Vec::new();
        for digit in sum(&self.bits, &constant_bits(odd.magnitude())).into_iter().rev() {
            remainder.insert(0, digit);
            let fits = less(&remainder, &divisor_bits).not();
            let rest = Self { offset: BigInt::ZERO, bits: remainder.clone() };
            remainder = choose(&fits, &rest.encode(divisor, divisor_bits.len()), &remainder);
            quotient.insert(0, fits);
        }
        let quotient = Self { offset: (&self.offset - odd) / divisor, bits: trimmed(quotient) };
        (quotient, Self { offset: BigInt::ZERO, bits: remainder })
    }

    /// Both vectors, counted from the lower offset.
    fn align(&self, other: &Self) -> (BigInt, Vec<Bdd>, Vec<Bdd>) {
        let base = (&self.offset).min(&other.offset);
        let rebase = |word: &Self| match (&word.offset - base).magnitude() {
            gap if *gap == BigUint::ZERO => word.bits.clone(),
            gap => sum(&word.bits, &constant_bits(gap)),
        };
        (base.clone(), rebase(self), rebase(other))
    }

    pub fn equals(&self, other: &Self) -> Bdd {
        // A variable against a literal is the commonest test, and is one cube.
        let vars: Option<Vec<Var>> = self.bits.iter().map(Bdd::as_var).collect();
        if let Some(vars) = vars.filter(|vars| other.bits.is_empty() && vars.is_sorted_by(|a, b| a > b)) {
            let code = u128::try_from(&other.offset - &self.offset).ok().filter(|&code| width_of(code) <= vars.len());
            return code.map_or(Bdd::FALSE, |code| Bdd::cube(spell(vars, code)));
        }
        let (_, a, b) = self.align(other);
        Bdd::all((0..a.len().max(b.len())).map(|index| bit(&a, index).iff(bit(&b, index))))
    }

    pub fn less_than(&self, other: &Self) -> Bdd {
        let (_, a, b) = self.align(other);
        less(&a, &b)
    }

    pub fn within(&self, low: i128, high: i128) -> Bdd {
        self.less_than(&Self::constant(low)).or(&Self::constant(high).less_than(self)).not()
    }

    pub fn ite(condition: &Bdd, then: &Self, otherwise: &Self) -> Self {
        let (offset, a, b) = then.align(otherwise);
        Self { offset, bits: choose(condition, &a, &b) }
    }

    /// The low `width` bits of `self − low`.
    pub fn encode(&self, low: i128, width: usize) -> Vec<Bdd> {
        let gap = (&self.offset - low) & ((BigInt::from(1) << width) - 1);
        let own = &self.bits[..width.min(self.bits.len())];
        let mut bits = sum(own, &constant_bits(BigInt::magnitude(&gap)));
        bits.resize(width, Bdd::FALSE);
        bits
    }

    /// The same value where it lies in the `width` bits from `low`, and anything elsewhere.
    pub fn narrow(&self, low: i128, width: usize) -> Self {
        Self { offset: low.into(), bits: trimmed(self.encode(low, width)) }
    }
}

/// The bits needed for the numbers from 0 to `max`.
pub fn width_of(max: u128) -> usize {
    (u128::BITS - max.leading_zeros()) as usize
}

/// The literals that spell `value` on `vars`, least significant first.
pub fn spell(vars: impl IntoIterator<Item = Var>, value: u128) -> impl Iterator<Item = (Var, bool)> {
    vars.into_iter().enumerate().map(move |(index, var)| (var, value >> index & 1 == 1))
}

/// The number on `vars` in an assignment, given as the ascending variables that it sets.
pub fn read(vars: impl IntoIterator<Item = Var>, set: &[Var]) -> u128 {
    let ones = vars.into_iter().enumerate().filter(|(_, var)| set.binary_search(var).is_ok());
    ones.map(|(index, _)| 1 << index).sum()
}
