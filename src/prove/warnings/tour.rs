//! One instance searched explicitly for its goals and a deadlock, where its BDDs would cost more than the proof did.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_encodings::meter;
use itertools::Itertools;

use super::deadlock::{Deadlock, is_worth_telling};
use super::goals::{Goal, Goals};
use crate::explicit::{Instance, Machine, Search};
use crate::model::{Expr, ExprKind, Fold};
use crate::prove::problem::Problem;
use crate::prove::sizes::{Holding, Sizes};

const UNIT: u64 = 5_000;

pub struct Tour {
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

/// Goes on until the work on this thread reaches the first of `ends`, or the second while a goal is unmet.
pub fn tour(
    problem: &Problem,
    sizes: &Sizes,
    processes: u64,
    (goals, unmet): (&Goals<'_>, &BTreeSet<Goal>),
    ends: [u64; 2],
) -> Tour {
    let instance = Instance { processes, values: sizes.values(), copies: sizes.copies(), open: Vec::new() };
    let mut search = Search::new(Machine::new(&problem.slice, instance), Vec::new());
    let (machine, model) = (Arc::clone(&search.machine), problem.model());
    let places = (0..goals.places.len()).map(|index| machine.test(&is_occupied(goals, index))).collect_vec();
    let (mut tour, mut seen) = (Tour { unmet: unmet.clone(), deadlock: None, is_tight: None }, 0);
    while tour.is_tight.is_none() && meter::work() < ends[usize::from(!tour.unmet.is_empty())] {
        if !search.advance(UNIT) {
            tour.is_tight = Some(sizes.is_tight(processes, &Holding(&search.held, sizes.copies())));
        }

        let mut met: BTreeSet<Goal> =
            search.taken.iter_enumerated().filter(|own| *own.1).map(|own| Goal::Handler(own.0)).collect();
        let is_of_states = |goal: &&Goal| !matches!(goal, Goal::Handler(_));
        let mut open = tour.unmet.iter().filter(is_of_states).copied().collect_vec();
        let frames =
            (seen..search.states()).filter(|_| !open.is_empty()).map(|index| search.state(index)).collect_vec();
        for frame in &frames {
            let occupied = machine.locations(frame);
            met.extend(open.extract_if(.., |goal| match *goal {
                Goal::Location(at) => occupied.contains(&at),
                Goal::Place(index) => places[index](frame),
                Goal::Handler(_) => false,
            }));
        }
        (tour.unmet, seen) = (goals.without(&tour.unmet, &met), search.states());
        for index in std::mem::take(&mut search.stuck) {
            if tour.deadlock.is_none() && is_worth_telling(model, &machine.locations(&search.state(index))) {
                tour.deadlock =
                    search.run_to(index, None).replay(&machine).and_then(|trace| Deadlock::at_end(model, trace));
            }
        }
    }
    tour
}
