//! Finds where a model breaks the rule for sums.

use caloris_logic::ground::Tally;
use caloris_logic::terms::{Sort, Term};
use caloris_logic::theory::Context;
use itertools::Itertools;

use super::matching::{Matcher, Sources};

/// Three sets are tried together only among this many.
const MOST_FOR_TRIPLES: usize = 8;
const MOST_KNOWN: usize = 8;

/// A sum with its factor.
type Weighted<'a> = (i128, Tally<'a>);

/// Sums with their factors, and the members that the model knows to add something.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Count<'a> {
    pub tallies: Vec<Weighted<'a>>,
    pub known: Vec<Term<'a>>,
}

/// A sum that has to be large, or with a factor of -1 one that has to be small.
#[derive(Clone, Copy)]
struct Side<'a> {
    factor: i128,
    tally: Tally<'a>,
    whole: Option<Tally<'a>>,
    depth: u32,
}

/// The sides are sets or complements, and more than this many of them are to meet.
fn meeting<'a>(sides: &[&Side<'a>], times: i128) -> Option<Vec<(i128, Tally<'a>)>> {
    let wholes = sides.iter().filter(|own| own.factor < 0).count() as i128 - times;
    let whole = match wholes {
        0 => None,
        _ => Some((wholes, sides.iter().map(|own| own.whole).all_equal_value().ok()??)),
    };
    Some(sides.iter().map(|own| (own.factor, own.tally)).chain(whole).collect())
}

/// Each count that the model breaks, with its level and the depth of its sums.
pub fn broken<'a>(matcher: &Matcher<'_, 'a>, context: Context<'a>) -> Vec<(u32, u32, Count<'a>)> {
    let side = |&(sum, is_large): &(Term<'a>, bool)| {
        let tally = Tally::of(sum)?;
        Some(Side {
            factor: if is_large { 1 } else { -1 },
            tally,
            whole: tally.whole(context),
            depth: matcher.depth(sum),
        })
    };
    let is_repeat = |own: &&(Term<'a>, bool)| (matcher.model.borrow_mut().key(own.0), own.1);
    let sums = matcher.needed.sums.iter().sorted_by_key(|own| matcher.depth(own.0)).unique_by(is_repeat);
    let (sides, processes) = (sums.filter_map(side).collect_vec(), Tally::processes(context));
    // Each with its level, the depth of its sums, and how much later it comes for each member that is known already.
    let mut plans = vec![(1, 0, 1, Some(vec![(-1, processes)])), (2, 0, 1, Some(vec![(1, processes)]))];
    for own in &sides {
        let alone = if own.factor < 0 { Some(vec![(-1, own.tally)]) } else { meeting(&[own], 1) };
        plans.push((own.depth + u32::from(own.factor > 0), own.depth, 1, alone));
        plans.push((own.depth + 1, own.depth, 1, meeting(&[own], 0)));
    }
    let most = if sides.len() <= MOST_FOR_TRIPLES { 3 } else { 2 };
    for group in (2..=most).flat_map(|size| sides.iter().combinations(size)) {
        if group.iter().map(|own| own.tally.member()).all_equal() && group.iter().map(|own| own.tally).all_unique() {
            let (depth, size) = (group.iter().map(|own| own.depth).max().unwrap_or(0), group.len() as u32);
            let level = depth + u32::from(group.iter().all(|own| own.depth > 0)) + 2 * (size - 2);
            plans.push((level, depth, 2, meeting(&group, i128::from(size) - 1)));
        }
    }
    let none = matcher.value(context.arena.none(), &[]);
    let check = |(level, depth, delay, tallies): (u32, u32, u32, Option<Vec<Weighted<'a>>>)| {
        let tallies = tallies?;
        let (member, bodies) = (tallies[0].1.member(), tallies.iter().map(|own| own.1.body()).collect_vec());
        let total = |value: &dyn Fn(Tally<'a>) -> Option<i128>| {
            tallies.iter().try_fold(0i128, |total, &(factor, own)| total.checked_add(factor.checked_mul(value(own)?)?))
        };
        matcher.prepare(&bodies);
        let members = matcher.candidates(&Sources::of(matcher.program, member, &bodies)).into_iter();
        let members = members.filter(|own| member.sort() != Sort::Id || Some(own.value) != none);
        let shares = members.map(|member| (member, total(&|own| matcher.value(own.body(), &[member.value]))));
        // The share of a member is not known where it is a sum that the question lacks. The rule brings that in.
        let (shares, unknown): (Vec<_>, Vec<_>) = shares.partition_map(|(member, share)| {
            share.map(|own| (member, own)).map_or(itertools::Either::Right(member), itertools::Either::Left)
        });
        if let Some(first) = unknown.first().filter(|_| tallies.len() == 1) {
            return Some((level.max(first.depth) + 1, depth, Count { tallies, known: vec![first.term] }));
        }
        let shares = shares.into_iter();
        let mut excess = total(&|own| matcher.value(own.value(), &[]))?;
        let (more, less): (Vec<_>, Vec<_>) = shares.filter(|own| own.1 != 0).partition(|own| own.1 > 0);
        excess -= more.iter().map(|own| own.1).sum::<i128>();
        // Members that take something away are named only until the model is seen to be wrong.
        let mut takes_away = |share: i128| (excess <= 0).then(|| excess -= share).is_some();
        let less = less.into_iter().take_while(|own| takes_away(own.1)).collect_vec();
        let late = more.iter().chain(&less).map(|own| own.0.depth).max().unwrap_or(0).max(level);
        let known = more.iter().chain(&less).map(|own| own.0.term).collect_vec();
        // To tell many members apart is hard for a solver, and seldom needed.
        let late = late + delay * more.len() as u32 + less.len().saturating_sub(2 / delay as usize) as u32;
        (excess > 0 && known.len() <= MOST_KNOWN).then_some((late, depth, Count { tallies, known }))
    };
    plans.into_iter().filter_map(check).collect()
}
