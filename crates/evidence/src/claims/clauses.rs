//! The literals of cubes, as conditions on states.

use caloris_certificate::obligations::clauses::{self as claimed, Message};
use caloris_certificate::theory::{State, Theory};
use caloris_clauses::{Cell, CellSpan, Clauses, Literal, MOST_COUNTED, Owner, Pattern, Slot};
use caloris_explicit::members;
use caloris_language::domains::Carrier;
use caloris_smt::{Sort, Term, all, any};

pub fn claim<'r, 'a>(theory: &'r Theory<'a>, clauses: &'r Clauses) -> claimed::Clauses<'r, 'a> {
    let pattern = |own: &'r Pattern| claimed::Pattern {
        processes: own.processes.into(),
        messages: own.messages.clone(),
        holds: Box::new(move |state, ordinary, messages| literals(theory, clauses, own, state, ordinary, messages)),
    };
    let by_step = clauses.by_step.iter().map(|(&lead, (patterns, ends))| {
        (lead, (patterns.clone(), [Slot::Sender, Slot::Receiver].map(|end| ends.slots().contains(&end))))
    });
    claimed::Clauses {
        patterns: clauses.patterns.iter().map(pattern).collect(),
        most: clauses.most,
        most_counted: MOST_COUNTED,
        overlaps: &clauses.variant.overlaps,
        meetings: &clauses.variant.meetings,
        by_step: by_step.collect(),
        by_property: &clauses.by_property,
    }
}

fn literals<'a>(
    theory: &Theory<'a>,
    clauses: &Clauses,
    pattern: &Pattern,
    state: &State<'a>,
    ordinary: &[Term<'a>],
    messages: &[&Message<'a>],
) -> Term<'a> {
    let (model, words) = (theory.model, &clauses.words);
    let process = |own: u8| {
        own.checked_sub(words.singles + 1).map_or(Term::Int(own.into()), |index| ordinary[usize::from(index)])
    };
    let value = |cell: Cell| {
        let held = |id| match cell.owner {
            Owner::Process(own) => theory.has_variable(&theory.now, process(own), id).ite(
                theory.value_of(state, process(own), id),
                theory.literal(Carrier::Var(id), words.program.data.resting[id]),
            ),
            Owner::Shared | Owner::Message(_) => state.values[id],
        };
        match (cell.owner, cell.slot) {
            (Owner::Process(own), Slot::Location) => theory.location_of(state, process(own)),
            (_, Slot::Variable(id)) => held(id),
            (_, Slot::Member(id, member)) => theory.contains(held(id), process(member)),
            (Owner::Message(own), Slot::Argument(id)) => messages[usize::from(own)].1[2 + model.arguments[id].position],
            (Owner::Message(own), end) => messages[usize::from(own)].1[usize::from(end == Slot::Receiver)],
            _ => Term::Int(0),
        }
    };
    let literal = |literal: &Literal| match *literal {
        Literal::Among(cell, mask) => match (words.span(cell), value(cell)) {
            (CellSpan::Id(_), id) => {
                let has_others = mask >> 63 == 1;
                any((0..=words.singles + pattern.processes)
                    .filter(|own| (mask >> own & 1 == 1) != has_others)
                    .map(|own| id.is(process(own))))
                .is(Term::Bool(!has_others))
            }
            (_, truth) if truth.sort() == Sort::Bool => any(members(mask).map(|bit| truth.is(Term::Bool(bit == 1)))),
            (span, number) => any(members(mask).map(|bit| number.is(Term::Int(i128::from(span.low()) + bit as i128)))),
        },
        Literal::AtMost(a, b, gap) => difference(theory, value(a), value(b), gap).at_most(Term::Int(gap.into())),
        Literal::Equal(a, b, gap) => difference(theory, value(a), value(b), gap).is(Term::Int(gap.into())),
        Literal::Differ(a, b, gap) => !difference(theory, value(a), value(b), gap).is(Term::Int(gap.into())),
    };
    all(pattern.literals.iter().map(literal))
}

/// In a sort that also holds the gap.
fn difference<'a>(theory: &Theory<'a>, a: Term<'a>, b: Term<'a>, gap: i64) -> Term<'a> {
    let fits = [a, b]
        .iter()
        .all(|own| !matches!(own.sort(), Sort::Vector(width) if u128::from(gap.unsigned_abs()) >> (width - 1) > 0));
    if fits { a.minus(b) } else { a.to_sort(theory.arena, Sort::Int).minus(b.to_sort(theory.arena, Sort::Int)) }
}
