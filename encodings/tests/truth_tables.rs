//! Every operation against its truth table, over all small inputs.

use caloris_encodings::bdd::{Bdd, Op, Var, VarSet};
use caloris_encodings::counters::{Comparison, linear};
use caloris_encodings::word::{Word, spell};
use caloris_limits::meter::{self, Limits, Stop};
use std::sync::Arc;
use std::time::Instant;

/// Gaps between the variables exercise the handling of skipped levels.
const VARS: [Var; 3] = [1, 2, 5];

fn function(table: u8) -> Bdd {
    Bdd::any((0..8).filter(|row| table >> row & 1 == 1).map(|row| Bdd::cube(spell(VARS, row))))
}

fn table(bdd: &Bdd) -> u8 {
    let holds = |row: &u8| bdd.eval(|var| row >> VARS.iter().position(|&known| known == var).unwrap() & 1 == 1);
    (0..8).filter(holds).map(|row| 1 << row).sum()
}

#[test]
fn binary_operations_match_their_tables_and_the_library() {
    let functions: Vec<Bdd> = (0..=255).map(function).collect();
    let middle = VarSet::of([VARS[1]]);
    for (a, x) in (0..=255u8).zip(&functions) {
        assert_eq!(table(&x.not()), !a);
        for (b, y) in (0..=255u8).zip(&functions) {
            for (op, expected) in [(Op::And, a & b), (Op::Or, a | b), (Op::Minus, a & !b), (Op::Xor, a ^ b)] {
                let result = x.apply(op, y);
                assert_eq!(table(&result), expected);
                assert_eq!(result.size(), x.library_apply(op, y, None).size(), "the result is reduced");
            }
            let either = (a & b | (a & b) >> 2) & 0b0011_0011;
            let projected = x.and_exists(y, &middle);
            assert_eq!(table(&projected), either | either << 2);
            assert_eq!(projected.size(), x.library_apply(Op::And, y, Some(&middle)).size());
            assert_eq!(x.meets(y), a & b != 0);
        }
    }
}

#[test]
fn measures_match_the_rows() {
    for bits in 0..=255u8 {
        let bdd = function(bits);
        let rows: Vec<u128> = (0..8).filter(|row| bits >> row & 1 == 1).collect();
        assert_eq!(bdd.count(&VARS), rows.len().into());
        assert_eq!(bdd.members(&VARS, 8).unwrap().len(), rows.len());
        assert_eq!(bdd.extremes(&[0, 1, 2, 0, 0, 4]), rows.first().copied().zip(rows.last().copied()));
        assert_eq!(bdd.pick().map(|ones| bdd.eval(|var| ones.contains(&var))), (bits != 0).then_some(true));
        for (index, var) in VARS.into_iter().enumerate() {
            assert_eq!(bdd.ever_set(6)[var as usize], rows.iter().any(|row| row >> index & 1 == 1));
        }
    }
}

#[test]
fn words_compute_on_mathematical_integers() {
    for (low_a, low_b) in [(0, 0), (-5, 2), (3, -9), (-4, -4)] {
        let (a, b) = (Word::from_vars(low_a, [0, 2, 4]), Word::from_vars(low_b, [3, 1]));
        for row in 0..32 {
            let bit = |var: Var| row >> var & 1;
            let (x, y) = (low_a + bit(0) + 2 * bit(2) + 4 * bit(4), low_b + bit(3) + 2 * bit(1));
            let holds = |bdd: Bdd| bdd.eval(|var| bit(var) == 1);
            let is = |word: Word, value: i128| assert!(holds(word.equals(&Word::constant(value))), "{x}, {y}");
            is(a.add(&b), x + y);
            is(a.add(&b.neg()), x - y);
            is(a.mul(&b), x * y);
            is(Word::ite(&a.less_than(&b), &a, &b), x.min(y));
            is(a.add(&b).narrow(-20, 6), x + y);
            for divisor in 1..7 {
                let (quotient, remainder) = a.div_rem(divisor);
                is(quotient, x.div_euclid(divisor));
                is(remainder, x.rem_euclid(divisor));
            }
            assert_eq!(holds(a.equals(&b)), x == y);
            assert_eq!(holds(b.equals(&Word::constant(x))), x == y);
            assert_eq!(holds(a.within(-1, 4)), (-1..=4).contains(&x));
        }
    }
}

#[test]
fn linear_constraints_hold_exactly_on_their_solutions() {
    for (a, b) in [([0, 2, 4], [1, 3, 5]), ([0, 1, 2], [5, 4, 3])] {
        for (p, q, constant) in (-2..=2).flat_map(|p| (-2..=2).flat_map(move |q| (-9..=9).map(move |c| (p, q, c)))) {
            let [equal, at_most] =
                [Comparison::Equal, Comparison::AtMost].map(|how| linear(&[(p, &a), (q, &b)], how, constant));
            for row in 0..64i128 {
                let value = |vars: [Var; 3]| (0..3).map(|bit| (row >> vars[bit] & 1) << bit).sum::<i128>();
                let total = p * value(a) + q * value(b);
                assert_eq!(equal.eval(|var| row >> var & 1 == 1), total == constant);
                assert_eq!(at_most.eval(|var| row >> var & 1 == 1), total <= constant);
            }
        }
    }
}

#[test]
fn limits_stop_one_long_operation() {
    // Equality of two 40-bit numbers laid one after the other has 2^40 nodes.
    let explode = || Word::from_vars(0, 0..40).equals(&Word::from_vars(0, 40..80)).size();
    assert_eq!(meter::run(&Limits::none(), || meter::attempt(10_000, explode)), Ok(Err(Stop::Budget)));
    assert_eq!(meter::run(&Limits::new(None, 1 << 20, Arc::default()), explode), Err(Stop::Memory));
    assert_eq!(meter::run(&Limits::new(Some(Instant::now()), usize::MAX, Arc::default()), explode), Err(Stop::Timeout));
    assert_eq!(meter::run(&Limits::new(None, usize::MAX, Arc::new(true.into())), explode), Err(Stop::Interrupt));
    let nested = meter::run(&Limits::none(), || meter::attempt(1_000, || meter::attempt(u64::MAX, explode)));
    assert_eq!(nested, Ok(Err(Stop::Budget)), "an outer budget is not swallowed by an inner attempt");
}

#[test]
fn division_rounds_down_for_every_small_dividend_and_divisor() {
    for (low, width, divisor) in
        (-12..=12).flat_map(|low| (0..=4).flat_map(move |width| (1..=9).map(move |divisor| (low, width, divisor))))
    {
        let (quotient, remainder) = Word::from_vars(low, 0..width).div_rem(divisor);
        for row in 0..1i128 << width {
            for (word, value) in
                [(&quotient, (low + row).div_euclid(divisor)), (&remainder, (low + row).rem_euclid(divisor))]
            {
                assert!(
                    word.equals(&Word::constant(value)).eval(|var| row >> var & 1 == 1),
                    "{low} + {row}, {divisor}"
                );
                // A factor is only linear if it is known to be a constant.
                assert!(width > 0 || word.as_constant() == Some(value), "{low}, {divisor}");
            }
        }
    }
}
