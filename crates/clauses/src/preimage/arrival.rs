//! That the state after a step has a pattern, as a condition on the state before it.

use std::rc::Rc;

use caloris_language::model::{Comparison, Plant, Trigger};
use itertools::Itertools;

use super::{Draft, Goal, Part, System};
use crate::cell::{Cell, OTHER, Owner, Process, Slot};
use crate::effects::{Send, Target};
use crate::formula::Formula;
use crate::pattern::{Literal, Pattern};
use crate::solver::{Case, Cases, Thunk, Value, each};

impl System {
    /// The cases in which the step leads into the pattern, each with the messages that it has sent.
    pub(super) fn arrive<'a>(&'a self, goal: Goal<'a>, draft: Draft<'a>) -> Vec<(Case<'a>, Vec<u8>)> {
        let (pattern, mut all) = (goal.pattern, Vec::new());
        let origins = pattern.messages.iter().map(|&event| {
            let sends = draft.parts.iter().flat_map(|part| {
                part.effect.sends.iter().filter(move |send| send.event == event).map(move |send| Some((part, send)))
            });
            [None]
                .into_iter()
                .chain(sends.filter(|_| !self.words.model().has_planted(Plant::OldMessages)))
                .collect_vec()
        });
        for origins in origins.multi_cartesian_product() {
            let arrival = Arrival { system: self, parts: &draft.parts, origins: &origins };
            let is_new = origins.iter().any(Option::is_some)
                || pattern.literals.iter().flat_map(|own| own.cells()).any(|cell| arrival.after(cell).is_some());
            let sent = origins.iter().positions(Option::is_some).map(|index| index as u8).collect_vec();
            all.extend(
                is_new
                    .then(|| arrival.cases(pattern, draft.case.clone()))
                    .into_iter()
                    .flatten()
                    .map(|case| (case, sent.clone())),
            );
        }
        all
    }
}

/// A whole step, with the send that each message of a pattern comes from, if it is new.
struct Arrival<'r, 'a> {
    system: &'a System,
    parts: &'r [Part<'a>],
    origins: &'r [Option<(&'r Part<'a>, &'a Send)>],
}

impl<'a> Arrival<'_, 'a> {
    /// What the step leaves in the cell, if it writes it.
    fn after(&self, cell: Cell) -> Option<Thunk<'a>> {
        let thunk = |formula: &'a Formula, part: &Part<'a>| Thunk::Formula(formula, Rc::clone(&part.scope));
        let mut writers =
            self.parts.iter().filter(|part| cell.owner == Owner::Shared || cell.owner == Owner::Process(part.scope.me));
        match (cell.owner, cell.slot) {
            (Owner::Message(index), slot) => {
                self.origins[usize::from(index)].and_then(|(part, send)| match (slot, &send.target) {
                    (Slot::Sender, _) => Some(Thunk::Value(Value::Known(part.scope.me.into()))),
                    (Slot::Argument(id), _) => {
                        Some(thunk(&send.values[self.system.words.model().arguments[id].position], part))
                    }
                    (_, Target::One(id)) => Some(thunk(id, part)),
                    (_, Target::Set(_)) => None,
                })
            }
            (_, Slot::Location) => {
                writers.find(|part| part.effect.moves).map(|part| thunk(&part.effect.location, part))
            }
            (_, Slot::Variable(id) | Slot::Member(id, _)) => {
                writers.find_map(|part| Some(thunk(part.effect.stored[id].as_ref()?, part)))
            }
            (
                _,
                Slot::Zero
                | Slot::Sender
                | Slot::Receiver
                | Slot::Argument(_)
                | Slot::Wins
                | Slot::InGroup
                | Slot::Oracle(_),
            ) => None,
        }
    }

    fn value(&self, case: Case<'a>, cell: Cell, offset: i64) -> Vec<(Case<'a>, Value)> {
        let plus = |value| match value {
            Value::Known(own) => Value::Known(own + offset),
            Value::Cell(cell, own) => Value::Cell(cell, own + offset),
            Value::Unknown => Value::Unknown,
        };
        let before = Thunk::Value(if cell == Cell::ZERO { Value::Known(0) } else { Value::Cell(cell, 0) });
        self.system
            .solver()
            .force(case, &self.after(cell).unwrap_or(before))
            .into_iter()
            .map(|(case, value)| (case, plus(value)))
            .collect()
    }

    fn impose(&self, case: Case<'a>, literal: Literal) -> Cases<'a> {
        let (solver, words) = (self.system.solver(), &self.system.words);
        let (comparison, a, b, gap) = match literal {
            Literal::Among(cell, mask) => {
                return match (self.after(cell), cell.slot) {
                    (None, _) => solver.assume(case, literal),
                    (Some(thunk), Slot::Member(_, member)) => solver.thunk_holds(case, &thunk, member, mask == 2),
                    (Some(thunk), _) if words.is_bool(cell) => solver.thunk_holds(case, &thunk, 0, mask == 2),
                    (Some(thunk), _) => solver.merged(each(solver.force(case, &thunk), |(case, value)| {
                        solver.among(case, value, mask, words.span(cell).low())
                    })),
                };
            }
            Literal::AtMost(a, b, gap) => (Comparison::AtMost, a, b, gap),
            Literal::Equal(a, b, gap) => (Comparison::Equal, a, b, gap),
            Literal::Differ(a, b, gap) => (Comparison::Unequal, a, b, gap),
        };
        each(self.value(case, a, 0), |(case, a)| {
            each(self.value(case, b, gap), |(case, b)| solver.compare(case, comparison, a, b))
        })
    }

    fn cases(&self, pattern: &Pattern, case: Case<'a>) -> Cases<'a> {
        let (system, solver) = (self.system, self.system.solver());
        let is_changed = |literal: &&Literal| literal.cells().into_iter().any(|cell| self.after(cell).is_some());
        let mut cases = pattern
            .literals
            .iter()
            .sorted_by_key(is_changed)
            .fold(vec![case], |cases, &literal| each(cases, |case| self.impose(case, literal)));
        let receiver = |index: usize| Cell { owner: Owner::Message(index as u8), slot: Slot::Receiver };
        for (index, &(part, send)) in
            self.origins.iter().enumerate().filter_map(|(index, own)| Some((index, own.as_ref()?)))
        {
            cases = each(cases, |case| solver.holds(case, &send.is_reached, &part.scope, true));
            cases = each(cases, |case| match send.target {
                Target::One(_) => self.impose(case, Literal::Among(receiver(index), !1)),
                Target::Set(_) => system.reaches(case, send, &part.scope, Value::Cell(receiver(index), 0)),
            });
            let takers = system.words.places_of(|role| role.triggers.contains(&Trigger::Receive(send.event)));
            cases = each(cases, |case| {
                each(self.value(case, receiver(index), 0), |(case, id)| match id {
                    Value::Cell(cell, _) if case.cube.mask(&system.words, cell) & OTHER != 0 => vec![case],
                    _ => each(solver.settle(case, id), |(case, id)| {
                        if let Value::Known(id @ 1..) = id {
                            solver.assume(case, Literal::Among(Cell::of(id as Process, Slot::Location), takers))
                        } else {
                            vec![case]
                        }
                    }),
                })
            });
            // One send gives each receiver one copy.
            let is_same = |other: &Option<(&Part<'a>, &Send)>| {
                other.is_some_and(|own| std::ptr::eq(own.0, part) && std::ptr::eq(own.1, send))
            };
            for earlier in self.origins[..index].iter().positions(is_same).filter(|_| system.words.is_once(send.event))
            {
                cases = each(cases, |case| match send.target {
                    Target::One(_) => Vec::new(),
                    Target::Set(_) => solver.compare(
                        case,
                        Comparison::Unequal,
                        Value::Cell(receiver(index), 0),
                        Value::Cell(receiver(earlier), 0),
                    ),
                });
            }
        }
        cases
    }
}
