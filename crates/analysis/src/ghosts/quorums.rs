//! Puts ghost sets into a model: for each test, the last set that passed it in a process, and the first in any.

use std::sync::Arc;

use caloris_language::Program;
use caloris_language::model::{
    ArgumentId, Comparison, Expr, ExprKind, Fold, Handler, Model, PropertyId, Start, Statement, StepKind, Trigger,
    Type, VarId,
};
use caloris_syntax::Span;
use itertools::Itertools;

use super::build::{all, any, compare, has, held, is_at, new};
use super::landmarks::{Choice, Landmarks};
use super::thresholds::{self, Test};
use super::{Ghost, Meeting, Variant, open_comparisons, with_role_bounds};
use super::{Overlap, members};

/// With more tests than this, the ghosts would cost more than they tell.
const MOST_TESTS: usize = 12;
/// A test on an argument with up to this many values gets a shared ghost for each.
const MOST_KEYS: u128 = 4;

fn raise(flag: VarId) -> Statement {
    Statement::Assign(flag, new(ExprKind::Bool(true)))
}

fn is_inside(overlap: &Overlap, model: &Model, level: usize) -> Expr {
    overlap
        .universe
        .as_ref()
        .map_or_else(|| is_at(level, model.locations_of(|role| !role.is_single)), |count| has(&members(count), level))
}

/// That the sets share a member that is not excluded.
fn common_member(overlap: &Overlap, sets: &[Expr], level: usize) -> Expr {
    let is_allowed = overlap.excluded.iter().map(|count| has(&members(count), level).negation());
    Expr::fold(Fold::Exists, level, all(sets.iter().map(|set| has(set, level)).chain(is_allowed)))
}

/// That one of them has a member outside the universe.
fn stray(overlap: &Overlap, model: &Model, sets: &[Expr], level: usize) -> Expr {
    Expr::fold(
        Fold::Exists,
        level,
        all([is_inside(overlap, model, level).negation(), any(sets.iter().map(|set| has(set, level)))]),
    )
}

fn passed(test: &Test) -> Expr {
    if test.passes_if { test.comparison.clone() } else { test.comparison.clone().negation() }
}

/// The conditions under which each shared ghost of the test takes its set.
fn keys(model: &Model, test: &Test) -> Vec<Expr> {
    let is_sole_writer = |kind: StepKind| match kind {
        StepKind::Rendezvous(event) => !model.receiver_writes_shared(event),
        StepKind::Local | StepKind::Delivery(_) | StepKind::Broadcast(_) => true,
        StepKind::EnvBroadcast(_) | StepKind::Partition(_) | StepKind::Consensus(_) => false,
    };
    let leads = |handler: &Handler| {
        handler.trigger == Trigger::Action
            || matches!(model.steps_of(handler)[..], [StepKind::Local | StepKind::Delivery(_)])
    };
    if !test.takers(model).all(|handler| leads(handler) && model.steps_of(handler).into_iter().all(is_sole_writer)) {
        return Vec::new();
    }
    let mut read: Vec<ArgumentId> = Vec::new();
    test.tally.walk(&mut |part| read.extend(if let ExprKind::Argument(id) = part.kind { Some(id) } else { None }));
    let keyed = read.into_iter().find_map(|id| {
        let (argument, ty) = (new(ExprKind::Argument(id)), model.arguments[id].ty);
        let values = ty.range().filter(|range| range.size() <= MOST_KEYS).map(|range| {
            (range.low..=range.high)
                .map(|own| compare(Comparison::Equal, argument.clone(), new(ExprKind::Int(own))))
                .collect()
        });
        values.or((ty == Type::Bool).then(|| vec![argument.clone(), argument.negation()]))
    });
    keyed.unwrap_or_else(|| vec![new(ExprKind::Bool(true))])
}

/// Lets the ghost take the set wherever the test passes and `when` holds. It makes the test again, so it takes only a
/// set that passes, even where a partition has replaced the one that the guard saw.
fn record(model: &mut Model, test: &Test, [flag, set]: [VarId; 2], when: Expr) -> Ghost {
    let update = Statement::If(
        vec![(all([when, passed(test)]), vec![raise(flag), Statement::Assign(set, members(&test.tally))])],
        Vec::new(),
    );
    let is_ghosts =
        |statement: &Statement| matches!(statement, Statement::If(arms, _) if arms[0].0.span == Span::default());
    for handler in &mut model.handlers {
        let is_guard = handler.guard.as_ref().is_some_and(|guard| test.is_in(guard));
        for body in &mut handler.bodies {
            Statement::rewrite(body, &mut |statement| {
                Vec::from_iter(
                    (!is_ghosts(statement) && statement.expressions().into_iter().any(|own| test.is_in(own)))
                        .then(|| update.clone()),
                )
            });
            body.splice(0..0, is_guard.then(|| update.clone()));
        }
    }
    let (mut passes, size) = (passed(test), new(ExprKind::Size(Box::new(held(model, 0, set)))));
    passes.rewrite(&mut |part| {
        if *part == test.tally {
            *part = size.clone();
        }
    });
    Ghost { flag, set, passes }
}

fn meeting(model: &Model, ghosts: [&Ghost; 2], overlap: Overlap, is_pair: bool) -> Meeting {
    let count = 1 + usize::from(is_pair);
    let (sets, flags): (Vec<_>, Vec<_>) = (0..count)
        .map(|level| (held(model, level, ghosts[level].set), held(model, level, ghosts[level].flag).negation()))
        .unzip();
    let strays = is_pair.then(|| stray(&overlap, model, &sets, 2));
    let fact = any(flags.into_iter().chain([common_member(&overlap, &sets, 2)]).chain(strays));
    Meeting {
        ghosts: ghosts.map(Ghost::clone),
        is_shared: [model.is_shared(ghosts[0].set), !is_pair || model.is_shared(ghosts[1].set)],
        is_pair,
        overlap,
        fact,
    }
}

/// Joins each test by what follows where it passes. Returns the overlaps that this rests on.
fn relax(model: &mut Model, tests: &[Test]) -> Vec<Overlap> {
    let (original, mut overlaps) = (model.clone(), Vec::new());
    for test in tests {
        let (set, member, whole) =
            ([members(&test.tally)], thresholds::member(&original, test), thresholds::whole(&original, test));
        let is_all = whole.iter().map(|own| {
            any([
                Expr::fold(Fold::Forall, 0, any([is_inside(own, &original, 0).negation(), has(&set[0], 0)])),
                stray(own, &original, &set, 0),
            ])
        });
        let follows = all([common_member(&member, &set, 0)].into_iter().chain(is_all));
        model.rewrite_handlers(&mut |part| {
            if test.is(part) {
                *part = if test.passes_if {
                    all([part.clone(), follows.clone()])
                } else {
                    any([part.clone(), follows.clone().negation()])
                };
            }
        });
        overlaps.extend([member].into_iter().chain(whole));
    }
    overlaps
}

const GHOST: [(Type, Start); 2] = [(Type::Bool, Start::Value(0)), (Type::IdSet, Start::Value(0))];

/// Lets a shared ghost take the first set that passes the test where `when` holds.
fn freeze(model: &mut Model, test: &Test, (flag, set): (VarId, VarId), when: Expr) -> Ghost {
    record(model, test, [flag, set], all([when, new(ExprKind::Var(flag)).negation()]))
}

fn pair_meeting(model: &Model, [a, b]: [&(&Test, Ghost); 2]) -> Option<Meeting> {
    Some(meeting(model, [&a.1, &b.1], thresholds::shared_member(model, [a.0, b.0])?, true))
}

/// `narrowed` are the properties that landmarks have narrowed, if there are landmarks.
fn finish(model: Model, tests: &[Test], meetings: Vec<Meeting>, narrowed: Option<Vec<PropertyId>>) -> Option<Variant> {
    let mut relaxed = with_role_bounds(&model).unwrap_or_else(|| model.clone());
    Some(Variant {
        overlaps: relax(&mut relaxed, tests),
        open: open_comparisons(&model),
        has_landmarks: narrowed.is_some(),
        properties: narrowed.unwrap_or_else(|| model.properties.indices().collect()),
        program: Arc::new(Program::of(model)?),
        relaxed: Arc::new(Program::of(relaxed)?),
        meetings,
        has_ghosts: true,
    })
}

/// The model with every ghost of every test.
pub fn variant(program: &Program, tests: &[Test]) -> Option<Variant> {
    Some(()).filter(|()| (1..=MOST_TESTS).contains(&tests.len()))?;
    let mut model = program.model.clone();
    let added = model.add_shared(&GHOST.repeat(tests.iter().map(|test| keys(&model, test).len()).sum()));
    let (mut free, tests) = (added.into_iter().tuples(), thresholds::tests(&model));
    let mut ghosts: Vec<(&Test, Ghost)> = Vec::new();
    for test in &tests {
        let (initial, keys) = (model.role_at(test.takers(&model).next()?.location).initial, keys(&model, test));
        let own = GHOST.map(|(ty, _)| model.add_variable(|own| own.initial == initial, ty));
        ghosts.push((test, record(&mut model, test, own, new(ExprKind::Bool(true)))));
        for (key, shared) in keys.into_iter().zip(&mut free) {
            ghosts.push((test, freeze(&mut model, test, shared, key)));
        }
    }
    let with_itself = ghosts.iter().filter(|own| !model.is_shared(own.1.set)).map(|own| [own, own]);
    let pairs = ghosts.iter().array_combinations::<2>().chain(with_itself).filter_map(|own| pair_meeting(&model, own));
    let alone =
        ghosts.iter().map(|(test, ghost)| meeting(&model, [ghost, ghost], thresholds::member(&model, test), false));
    let meetings = pairs.chain(alone).collect();
    finish(model, &tests, meetings, None)
}

/// The model with landmarks, and only the two quorums that are frozen at them.
pub fn with_landmarks(program: &Program, choice: &Choice) -> Option<Variant> {
    let mut model = program.model.clone();
    let added = model.add_shared(&[choice.variables(&model), GHOST, GHOST].concat());
    let (landmarks, tests) = (Landmarks::new(choice, &added), thresholds::tests(&model));
    let mut ghosts: Vec<(&Test, Ghost)> = Vec::new();
    for ((index, when), shared) in landmarks.frozen().into_iter().zip(added[2..].iter().copied().tuples()) {
        let test = tests.get(index).filter(|test| !keys(&model, test).is_empty())?;
        ghosts.push((test, freeze(&mut model, test, shared, when)));
    }
    let (meeting, narrowed) = (pair_meeting(&model, [&ghosts[0], &ghosts[1]])?, landmarks.narrow(&mut model));
    finish(model, &tests, vec![meeting], Some(narrowed))
}
