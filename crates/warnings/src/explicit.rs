//! One instance searched explicitly for its goals and a deadlock, where its BDDs would cost more than the proof did.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_analysis::sizes::Sizes;
use caloris_explicit::{Frame, Holding, Machine, Search, Walker};
use caloris_language::model::{Expr, ExprKind, Fold, HandlerId};
use caloris_limits::meter;
use index_vec::IndexSlice;
use itertools::Itertools;

use crate::Subject;
use crate::deadlock::{Deadlock, is_worth_telling};
use crate::goals::{Goal, Goals};

const UNIT: u64 = 5_000;

const LONGEST_WALK: usize = 200;

pub struct Searched {
    /// The goals that no state or step so far meets.
    pub unmet: BTreeSet<Goal>,
    pub deadlock: Option<Deadlock>,
    /// Whether every state was visited, and if so whether more values or copies would have given more.
    pub is_tight: Option<bool>,
}

/// That somebody is in the place, whoever the other processes in its condition are.
fn is_occupied(goals: &Goals<'_>, index: usize) -> Expr {
    let (_, process, place) = goals.places[index];
    let inside = Expr { kind: ExprKind::In(Box::new(process.clone()), vec![place.clone()]), ..process.clone() };
    let mut levels = 0;
    inside.walk(&mut |part| levels = levels.max(if let ExprKind::Bound(level) = part.kind { level + 1 } else { 0 }));
    (0..levels).rev().fold(inside, |body, level| Expr::fold(Fold::Exists, level, body))
}

/// The goals that are about states, as tests of one.
struct Tests<'a> {
    machine: &'a Machine,
    conditions: BTreeMap<Goal, Test<'a>>,
}

type Test<'a> = Box<dyn Fn(&Frame) -> bool + 'a>;

impl<'a> Tests<'a> {
    fn new(machine: &'a Machine, goals: &Goals<'_>, wanted: &BTreeSet<Goal>) -> Self {
        let test = |&goal: &Goal| {
            let condition = match goal {
                Goal::Location(_) | Goal::Handler(_) => return None,
                Goal::Place(index) => is_occupied(goals, index),
                Goal::Premise(index) => goals.premises[index].2.denial.clone().negation(),
            };
            Some((goal, Box::new(machine.test(&condition)) as Test<'a>))
        };
        Self { machine, conditions: wanted.iter().filter_map(test).collect() }
    }

    /// Takes the goals that a state meets out of `open`.
    fn met_in(&self, open: &mut Vec<Goal>, frame: &Frame) -> Vec<Goal> {
        let occupied = self.machine.locations(frame);
        let is_met = |goal: &mut Goal| match *goal {
            Goal::Location(at) => occupied.contains(&at),
            Goal::Place(_) | Goal::Premise(_) => self.conditions[goal](frame),
            Goal::Handler(_) => false,
        };
        open.extract_if(.., is_met).collect()
    }
}

fn handlers_in(taken: &IndexSlice<HandlerId, [bool]>) -> impl Iterator<Item = Goal> {
    taken.iter_enumerated().filter(|own| *own.1).map(|own| Goal::Handler(own.0))
}

/// Those of the `unmet` goals that some random walks meet neither. Walks get to deep goals long before a search does.
pub fn walk(
    subject: &Subject<'_>,
    sizes: &Sizes,
    processes: u64,
    (goals, unmet): (&Goals<'_>, &BTreeSet<Goal>),
    work: u64,
) -> BTreeSet<Goal> {
    let (machine, end) = (Machine::of(subject.slice, sizes, processes), meter::work() + work);
    let tests = Tests::new(&machine, goals, unmet);
    let (mut walker, mut unmet, mut next) = (Walker::new(&machine, 0), unmet.clone(), Frame::default());
    while let Some(mut now) = (!unmet.is_empty() && meter::work() < end).then(|| walker.start()).flatten() {
        let (mut open, mut met) =
            (unmet.iter().copied().filter(|own| !matches!(own, Goal::Handler(_))).collect_vec(), BTreeSet::new());
        walker.draw_rarities();
        for _ in 0..LONGEST_WALK {
            met.extend((!open.is_empty()).then(|| tests.met_in(&mut open, &now)).into_iter().flatten());
            meter::spend(4);
            if walker.step(&mut now, &mut next) != Some(0) {
                break;
            }
        }
        met.extend(handlers_in(&walker.taken));
        unmet = goals.without(&unmet, &met);
    }
    unmet
}

/// Goes on until the work on this thread reaches the first of `ends`, or the second while a `unwalked` goal is unmet.
pub fn search(
    subject: &Subject<'_>,
    sizes: &Sizes,
    processes: u64,
    (goals, unmet): (&Goals<'_>, &BTreeSet<Goal>),
    (unwalked, ends): (&BTreeSet<Goal>, [u64; 2]),
) -> Searched {
    let mut search = Search::new(Machine::of(subject.slice, sizes, processes), Vec::new());
    let (machine, model) = (Arc::clone(&search.machine), subject.model());
    let tests = Tests::new(&machine, goals, unmet);
    let (mut found, mut seen) = (Searched { unmet: unmet.clone(), deadlock: None, is_tight: None }, 0);
    while found.is_tight.is_none() && meter::work() < ends[usize::from(!found.unmet.is_disjoint(unwalked))] {
        if !search.advance(UNIT) {
            found.is_tight = Some(sizes.is_tight(processes, &Holding(&search.held, sizes.copies())));
        }

        let mut met: BTreeSet<Goal> = handlers_in(&search.taken).collect();
        let is_of_states = |goal: &&Goal| !matches!(goal, Goal::Handler(_));
        let mut open = found.unmet.iter().filter(is_of_states).copied().collect_vec();
        for index in seen..search.states() {
            if !open.is_empty() {
                met.extend(tests.met_in(&mut open, &search.state(index)));
            }
        }
        (found.unmet, seen) = (goals.without(&found.unmet, &met), search.states());
        for index in std::mem::take(&mut search.stuck) {
            if found.deadlock.is_none() && is_worth_telling(model, &machine.locations(&search.state(index))) {
                found.deadlock =
                    search.run_to(index, None).replay(&machine).and_then(|trace| Deadlock::at_end(model, trace));
            }
        }
    }
    found
}
