//! Process blocks against enumeration.

use caloris_encodings::bdd::{Bdd, FALSE};
use caloris_encodings::blocks::{Automaton, Field, Group, Kind, Layout, Order, Width, census, closure};
use caloris_encodings::word::{Word, spell};

fn layout(widths: &[usize], blocks: usize) -> Layout {
    let fields = widths.iter().map(|&bits| Field { kind: Kind::State, width: Width::Bits(bits) }).collect();
    Layout::new(&[Group { order: Order::Sequential, fields }], blocks)
}

#[test]
fn stamping_counts_roles_in_linear_space() {
    let layout = layout(&[1], 1000);
    let two = Automaton::new(
        vec![false, false, true],
        [(0, false, 0), (0, true, 1), (1, false, 1), (1, true, 2), (2, false, 2)],
    );
    let set = two.stamp(1000, |arena, block, set| {
        let var = layout.field(block, 0usize.into())[0];
        if set { arena.node(var, FALSE, 1) } else { arena.node(var, 1, FALSE) }
    });
    assert_eq!(set.count(&layout.state(1000)), 499_500u32.into());
    assert!(set.size() < 3_003);
    assert_eq!(two.word(3, |block, set| set == (block != 1)), Some(vec![true, false, true]));
    assert_eq!(two.word(3, |_, set| set), None);
}

#[test]
fn a_census_matches_enumeration() {
    let layout = layout(&[2, 1], 3);
    let mut seed = 1u64;
    for _ in 0..300 {
        // Unions of partial cubes leave whole blocks and single bits untested.
        let mut draw = |bound: u64| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) % bound
        };
        let vars = layout.state(3);
        let cubes: Vec<Bdd> = (0..3)
            .map(|_| {
                Bdd::cube(
                    vars.iter().map(|&var| (var, draw(5))).filter(|pair| pair.1 < 4).map(|(var, bit)| (var, bit < 2)),
                )
            })
            .collect();
        let set = Bdd::any(cubes);
        let members = set.members(&vars, 512).unwrap();
        for (value, span) in (0..).zip(census(&layout, &set, 0usize.into(), 4)) {
            let holds = |ones: &Vec<u32>, block| {
                spell(layout.field(block, 0usize.into()).iter().copied(), value)
                    .all(|(var, bit)| ones.contains(&var) == bit)
            };
            let counts = members.iter().map(|ones| (0..3).filter(|&block| holds(ones, block)).count() as u64);
            assert_eq!(span, (counts.clone().min().unwrap(), counts.max().unwrap()));
        }
    }
}

#[test]
fn the_closure_of_an_increment_is_an_order() {
    let layout = layout(&[32], 1);
    let vars = layout.field(0, 0usize.into());
    let (now, next) = (Word::from_vars(0, vars.iter().copied()), Word::from_vars(0, vars.iter().map(|var| var + 1)));
    let (closed, is_transitive) =
        closure(&now.add(&Word::constant(1)).equals(&next), &now.equals(&next), &layout.state(1));
    assert!(is_transitive && closed.xor(&next.less_than(&now).not()).is_false());
}

#[test]
fn every_closure_over_two_bits_matches_enumeration() {
    let layout = layout(&[2], 1);
    let vars = layout.field(0, 0usize.into());
    let edge = |from: usize, to: usize| {
        Bdd::cube(spell(vars.iter().copied(), from as u128).chain(spell(vars.iter().map(|var| var + 1), to as u128)))
    };
    let relation =
        |edges: u32| Bdd::any((0..16).filter(|index| edges >> index & 1 == 1).map(|index| edge(index / 4, index % 4)));
    for edges in (0..1 << 16).filter(|edges| edges & 0x8421 == 0) {
        let mut expected = edges | 0x8421;
        for (via, from) in (0..4).flat_map(|via| (0..4).map(move |from| (via, from))) {
            expected |= ((expected >> (4 * from + via) & 1) * (expected >> (4 * via) & 15)) << (4 * from);
        }
        let (closed, is_transitive) = closure(&relation(edges), &relation(0x8421), &layout.state(1));
        assert!(is_transitive && closed.xor(&relation(expected)).is_false(), "{edges:x}");
    }
}
