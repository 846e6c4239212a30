//! Facts about the sizes of sets, with a name for each member that they promise. All are true of any sets.

use caloris_language::model::{Expr, ExprKind, Fold};
use caloris_language::quorums::{Meeting, Overlap, is_static, members};
use caloris_language::remote::roles_meeting;
use caloris_smt::{Operator, Sort, Term, all, any, sum};
use itertools::Itertools;

use crate::theory::{Reading, Theory};

/// A set, with the theory's hole for a member, and its size.
type Sized<'a> = (Term<'a>, Term<'a>);

pub struct Counting<'r, 'a> {
    pub theory: &'r Theory<'a>,
}

impl<'a> Counting<'_, 'a> {
    /// The assumptions that no step can change, and that a count of roles is the sum of their sizes.
    pub fn background(&self) -> Term<'a> {
        let (theory, model, reading) = (self.theory, self.theory.model, Reading::of(self.theory, &self.theory.now));
        let assumed =
            model.assumptions.iter().flat_map(|own| own.condition.conjuncts()).filter(|own| is_static(model, own));
        let sizes = model
            .roles
            .iter()
            .map(|role| if role.is_single { Term::Int(1) } else { theory.arena.constant("role", Sort::Int) })
            .collect_vec();
        let mut facts = assumed
            .map(|own| reading.term(own))
            .chain(sizes.iter().map(|&own| Term::Int(0).at_most(own)))
            .collect_vec();
        facts.push(sum(sizes.iter().copied()).is(theory.population()));
        for expr in model.expressions() {
            expr.walk(&mut |part| {
                if let ExprKind::Fold(own) = &part.kind
                    && own.fold == Fold::Count
                    && own.level == 0
                    && is_static(model, part)
                    && let Some(roles) = roles_meeting(model, own)
                {
                    facts.push(
                        reading.term(part).is(sum(sizes.iter().zip(roles).filter(|own| own.1).map(|own| *own.0))),
                    );
                }
            });
        }
        all(facts)
    }

    fn of_count(&self, count: &Expr) -> Sized<'a> {
        let reading = Reading::of(self.theory, &self.theory.now);
        (reading.term(&members(count)), reading.term(count))
    }

    fn parts(&self, overlap: &Overlap) -> [Sized<'a>; 2] {
        let ordinary = (self.theory.is_ordinary(self.theory.member), self.theory.n);
        [
            overlap.universe.as_ref().map_or(ordinary, |own| self.of_count(own)),
            overlap.excluded.as_ref().map_or((Term::Bool(false), Term::Int(0)), |own| self.of_count(own)),
        ]
    }

    fn has_member(&self, set: Term<'a>, names: &mut Vec<Term<'a>>) -> Term<'a> {
        let name = self.theory.someone("member");
        names.push(name);
        self.theory.contains(set, name)
    }

    /// For the set that `count` counts: one larger than what is excluded has a member outside that, and one as large
    /// as the universe is all of it or has a member outside.
    pub fn of_one(&self, count: Term<'a>, overlaps: &[Overlap], names: &mut Vec<Term<'a>>) -> Term<'a> {
        let (theory, set) = (self.theory, count.instance(self.theory.member));
        let (universes, exclusions): (Vec<_>, Vec<_>) = overlaps.iter().map(|own| self.parts(own).into()).unzip();
        let mut facts = Vec::new();
        for (excluded, size) in exclusions.into_iter().unique() {
            facts.push(size.below(count).implies(self.has_member(set & !excluded, names)));
        }
        for (universe, size) in universes.into_iter().unique() {
            let is_all = theory.arena.forall(|id| theory.contains(universe.implies(set), id));
            facts.push(size.at_most(count).implies(is_all | self.has_member(set & !universe, names)));
        }
        all(facts)
    }

    /// That the ghosts of these holders have passed their tests, and what their sizes then promise.
    pub fn of_ghosts(&self, meeting: &Meeting, holders: [Term<'a>; 2], names: &mut Vec<Term<'a>>) -> Term<'a> {
        let (theory, [universe, excluded]) = (self.theory, self.parts(&meeting.overlap));
        let (mut facts, mut sets) = (Vec::new(), Vec::new());
        for (ghost, holder) in meeting.ghosts.iter().zip(holders).take(1 + usize::from(meeting.is_pair)) {
            let held = |id| {
                if theory.model.is_shared(id) {
                    theory.now.values[id]
                } else {
                    theory.has_variable(&theory.now, holder, id) & theory.value_of(&theory.now, holder, id)
                }
            };
            facts.push(
                held(ghost.flag)
                    .implies(Reading { bound: &[holder], ..Reading::of(theory, &theory.now) }.term(&ghost.passes)),
            );
            sets.push((held(ghost.set), theory.arena.fold(Operator::Count, |id| theory.contains(held(ghost.set), id))));
        }
        let room = sum([excluded.1].into_iter().chain(meeting.is_pair.then_some(universe.1)));
        let common = all(sets.iter().map(|own| own.0)) & !excluded.0;
        let stray = Term::Bool(meeting.is_pair) & any(sets.iter().map(|own| own.0)) & !universe.0;
        facts.push(room.below(sum(sets.iter().map(|own| own.1))).implies(self.has_member(common | stray, names)));
        all(facts)
    }
}
