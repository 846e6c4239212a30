//! What a question knows of sums, and so of counts.
//!
//! One rule serves every threshold: if some sums, added or subtracted, come to more than a few known members account for, then
//! another member adds something. For two majorities less all processes, that member is in both.

use caloris_language::model::Plant;
use itertools::Itertools;

use super::Question;
use crate::terms::{FIRST_FREE_HOLE, Meaning, Operator, Sort, Term};
use crate::theory::Context;

/// A number, and what each value of a sort adds to it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tally<'a> {
    value: Term<'a>,
    member: Term<'a>,
    body: Term<'a>,
}

impl<'a> Tally<'a> {
    /// `None` unless the term is a sum.
    pub fn of(sum: Term<'a>) -> Option<Self> {
        let Meaning::Sum(sort, _) = sum.symbol()?.1.meaning else { return None };
        let member = sum.arena.hole(FIRST_FREE_HOLE, sort);
        Some(Self { value: sum, member, body: sum.instance(member) })
    }

    pub fn processes(context: Context<'a>) -> Self {
        Self {
            value: context.population().shifted(-i128::from(context.model.has_planted(Plant::MeetingHalves))),
            member: context.arena.hole(FIRST_FREE_HOLE, Sort::Id),
            body: context.arena.int(1),
        }
    }

    pub fn value(self) -> Term<'a> {
        self.value
    }

    /// A hole.
    pub fn member(self) -> Term<'a> {
        self.member
    }

    pub fn body(self) -> Term<'a> {
        self.body
    }

    /// Whether each member adds 0 or 1.
    pub fn is_count(self) -> bool {
        fn is_bit(term: Term<'_>) -> bool {
            matches!(term.literal(), Some(0 | 1))
                || (term.operator() == Operator::Ite && term.arguments().skip(1).all(is_bit))
        }
        is_bit(self.body)
    }

    /// The size of all that a count draws from, where that is the processes or a range.
    pub fn whole(self, context: Context<'a>) -> Option<Self> {
        if self.member.sort() == Sort::Id {
            return self.is_count().then(|| Self::processes(context));
        }
        let is_guarded = self.body.operator() == Operator::Ite && self.body.argument(2).literal() == Some(0);
        let test = (is_guarded && self.is_count())
            .then(|| self.body.argument(0))
            .filter(|own| own.operator() == Operator::And)?;
        let end = |side: usize| {
            let bounds = test
                .arguments()
                .filter(|own| own.operator() == Operator::AtMost && own.argument(1 - side) == self.member);
            bounds.map(|own| own.argument(side)).find(|own| own.is_closed())
        };
        let (low, high) = (end(0)?, end(1)?);
        let value = high.minus(low).shifted(1).greater(context.arena.int(0));
        Some(Self { value, member: self.member, body: self.member.within(low, high).indicator() })
    }
}

/// The sum in terms of a simpler one, if its body singles out a member or is the same for all. That makes the sum after a step
/// the one before it, plus the change of those who moved.
pub(super) fn simplified<'a>(context: Context<'a>, sum: Term<'a>, sort: Sort) -> Option<Term<'a>> {
    let (arena, Tally { member, body, .. }) = (context.arena, Tally::of(sum)?);
    if !body.mentions(member) {
        return (sort == Sort::Id)
            .then(|| context.population().times(body))
            .or(body.literal().filter(|&own| own == 0).map(|_| body));
    }
    let Some((test, special)) = body.special_case(member) else {
        // The arguments may have simplified the body, which then has another shape.
        return Some(arena.sum(sort, |own| body.filled(&[own])))
            .filter(|&own| own != sum && own.parts().len() < sum.parts().len());
    };
    let usual = body.replaced(test, arena.truth(false));
    let change = body.filled(&[special]).minus(usual.filled(&[special]));
    let change = if sort == Sort::Id { special.is_process().ite(change, arena.int(0)) } else { change };
    Some(arena.sum(sort, |own| usual.filled(&[own])).plus(change))
}

pub(super) fn bounds<'a>(context: Context<'a>, sum: Term<'a>) -> Term<'a> {
    let (arena, count) = (context.arena, Tally::of(sum).filter(|own| own.is_count()));
    let most = count.and_then(|own| own.whole(context)).map(|whole| sum.at_most(whole.value));
    arena.all(count.map(|_| arena.int(0).at_most(sum)).into_iter().chain(most))
}

impl<'a> Question<'a> {
    /// Asserts the rule for the tallies, each times its factor, and for the `known` members. Returns what it says
    /// of the other member, where there has to be one, and what the known ones account for.
    pub fn count(&mut self, tallies: &[(i128, Tally<'a>)], known: &[Term<'a>]) -> (Term<'a>, Term<'a>) {
        let (arena, sort) = (self.context.arena, tallies[0].1.member.sort());
        assert!(tallies.iter().map(|own| own.1.member).chain(known.iter().copied()).all(|own| own.sort() == sort));
        let adds =
            |member: Term<'a>| arena.linear(tallies.iter().map(|(factor, own)| (*factor, own.body.filled(&[member]))));
        let is_another = |member: Term<'a>, others: &[Term<'a>]| {
            arena.all(
                (sort == Sort::Id)
                    .then(|| member.is_process())
                    .into_iter()
                    .chain(others.iter().map(|&own| !member.is(own))),
            )
        };
        let shares =
            known.iter().enumerate().map(|(at, &own)| is_another(own, &known[..at]).ite(adds(own), arena.int(0)));

        let total = arena.linear(tallies.iter().map(|(factor, own)| (*factor, own.value)));
        // Where no member can add anything, the rule needs no witness.
        let is_whole = |own: &(i128, Tally<'a>)| {
            tallies.iter().any(|other| other.0 == -own.0 && own.1.whole(self.context) == Some(other.1))
        };
        let is_one_sided = tallies.iter().all(|own| own.1.is_count())
            && (tallies.iter().all(|own| own.0 < 0)
                || (tallies.len() == 2 && tallies.iter().any(|own| own.0 > 0 && is_whole(own))));
        let another = (!is_one_sided)
            .then(|| self.witness(sort))
            .map(|own| is_another(own, known) & arena.int(0).below(adds(own)));
        let (shares, another) = (arena.total(shares.collect_vec()), arena.any(another));
        self.suppose(total.at_most(shares) | another);
        (another, shares)
    }
}
