//! Counter rules against a search over individual processes.

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Arithmetic, Counters, Move, Pace, Rule, Sync};
use caloris_encodings::word::{read, spell};
use std::collections::BTreeSet;

const STATES: usize = 3;

fn moves(pairs: &[(usize, usize)]) -> Vec<Move> {
    pairs.iter().map(|&(from, to)| Move { from: from.into(), to: to.into() }).collect()
}

fn rules() -> Vec<Rule> {
    let sync = |leads: &[&[(usize, usize)]], may_fall_short, follows: &[(usize, usize)], bystanders: &[usize]| {
        let leads = leads.iter().map(|lead| moves(lead)).collect();
        Rule::Sync(Sync {
            leads,
            may_fall_short,
            follows: moves(follows),
            bystanders: bystanders.iter().map(|&own| own.into()).collect(),
        })
    };
    vec![
        Rule::Moves(moves(&[(0, 1)])),
        Rule::Moves(moves(&[(0, 1), (0, 2)])),
        Rule::Moves(moves(&[(0, 0), (1, 2)])),
        Rule::Moves(moves(&[(0, 1), (1, 2)])),
        sync(&[], false, &[(0, 1), (1, 0), (2, 2)], &[]),
        sync(&[&[(0, 2)]], false, &[(0, 0), (0, 1), (1, 0), (1, 2)], &[]),
        sync(&[&[(0, 2)], &[(0, 2)]], true, &[(1, 1)], &[2]),
        sync(&[&[(0, 1)]], false, &[(0, 0), (1, 1)], &[]),
        sync(&[&[(0, 1), (1, 0)], &[(0, 1), (1, 0)], &[(0, 1), (1, 0)]], true, &[(0, 2)], &[2]),
    ]
}

/// Hands out roles to one process after another.
fn successors(rule: &Rule, counts: &[u64]) -> BTreeSet<Vec<u64>> {
    let sync = match rule.clone() {
        Rule::Sync(sync) => sync,
        Rule::Moves(moves) => Sync {
            leads: moves.into_iter().map(|lead| vec![lead]).collect(),
            bystanders: (0..STATES).map(Into::into).collect(),
            ..Sync::default()
        },
    };
    let mut partial = BTreeSet::from([(vec![0; STATES], 0usize, false)]);
    for state in (0..STATES).flat_map(|state| std::iter::repeat_n(state, counts[state] as usize)) {
        let mut extended = BTreeSet::new();
        for (after, led, followed) in &partial {
            let mut add = |to: usize, led: usize, followed: bool| {
                let mut after = after.clone();
                after[to] += 1;
                extended.insert((after, led, followed));
            };
            for (index, leads) in sync.leads.iter().enumerate().filter(|(index, _)| led >> index & 1 == 0) {
                leads
                    .iter()
                    .filter(|lead| lead.from == state)
                    .for_each(|lead| add(lead.to.index(), led | 1 << index, *followed));
            }
            sync.follows
                .iter()
                .filter(|follow| follow.from == state)
                .for_each(|follow| add(follow.to.index(), *led, true));
            if sync.bystanders.contains(&state.into()) {
                add(state, *led, *followed);
            }
        }
        partial = extended;
    }
    let complete =
        |led: usize, followed: bool| led + 1 == 1 << sync.leads.len() || (sync.may_fall_short && led != 0 && !followed);
    partial.into_iter().filter(|&(_, led, followed)| complete(led, followed)).map(|(after, ..)| after).collect()
}

fn configurations(total: u64) -> impl Iterator<Item = Vec<u64>> {
    (0..=total).flat_map(move |a| (0..=total - a).map(move |b| vec![a, b, total - a - b]))
}

fn singleton(bank: &Counters, counts: &[u64]) -> Bdd {
    Bdd::cube((0..STATES).flat_map(|state| spell(bank.vars(state.into()).to_vec(), counts[state].into())))
}

fn image(bank: &Counters, counts: &[u64], rule: &Rule, pace: Pace) -> BTreeSet<Vec<u64>> {
    let set = singleton(bank, counts);
    let members = bank.image(&set, &bank.occupied(&set), rule, pace).members(&bank.state(), 999).unwrap();
    let counts =
        |ones: &Vec<u32>| (0..STATES).map(|state| read(bank.vars(state.into()).to_vec(), ones) as u64).collect();
    members.iter().map(counts).collect()
}

#[test]
fn single_steps_are_exact_and_can_be_undone() {
    let bank = Counters::new(&[5; STATES], Arithmetic::Exact);
    for (rule, counts) in
        rules().iter().flat_map(|rule| (1..=5).flat_map(configurations).map(move |counts| (rule, counts)))
    {
        let expected = successors(rule, &counts);
        assert_eq!(image(&bank, &counts, rule, Pace::Single), expected, "{rule:?} from {counts:?}");
        for after in expected {
            let firing = bank.firing(&singleton(&bank, &counts), rule, Pace::Single, &after.clone().into()).unwrap();
            let mut replayed: Vec<i64> = firing.before.iter().map(|&count| count as i64).collect();
            let flows = firing.follows.iter().map(|flow| (flow.change, flow.processes as i64));
            for (change, processes) in flows.chain(firing.leads.iter().map(|&lead| (lead, 1))) {
                replayed[change.from.index()] -= processes;
                replayed[change.to.index()] += processes;
            }
            assert_eq!(firing.before, counts);
            assert_eq!(replayed, after.iter().map(|&count| count as i64).collect::<Vec<_>>());
        }
    }
}

#[test]
fn acceleration_lies_between_one_step_and_many() {
    let bank = Counters::new(&[5; STATES], Arithmetic::Exact);
    for (rule, counts) in rules().iter().flat_map(|rule| configurations(5).map(move |counts| (rule, counts))) {
        let mut many = BTreeSet::from([counts.clone()]);
        for _ in 0..21 {
            many.extend(many.clone().iter().flat_map(|counts| successors(rule, counts)));
        }
        let mut accelerated = image(&bank, &counts, rule, Pace::Accelerated);
        accelerated.insert(counts.clone());
        assert!(accelerated.is_superset(&successors(rule, &counts)) && accelerated.is_subset(&many));
        if let Rule::Moves(_) = rule {
            assert_eq!(accelerated, many, "{rule:?} from {counts:?}");
        }
    }
}

#[test]
fn saturating_counters_cover_every_true_step() {
    for top in 1..=3 {
        let bank = Counters::new(&[top; STATES], Arithmetic::Saturating(top));
        let clip = |counts: &[u64]| counts.iter().map(|&count| count.min(top)).collect::<Vec<_>>();
        for (rule, counts) in
            rules().iter().flat_map(|rule| (1..=6).flat_map(configurations).map(move |counts| (rule, counts)))
        {
            let mut covered = image(&bank, &clip(&counts), rule, Pace::Accelerated);
            covered.insert(clip(&counts));
            assert!(
                successors(rule, &counts).iter().all(|after| covered.contains(&clip(after))),
                "{rule:?} from {counts:?}"
            );
        }
    }
}
