//! The long steps from a state: first all free sends, and then any quiet steps of one process with one more of its steps.
//!
//! A *free send* only adds hidden messages, so the state after it covers the one before. A *quiet* step is one that no other
//! process and no condition can tell from none, so it can wait until its process next does something else.

use caloris_language::model::{Plant, StepKind};

use super::{Move, Moves, Stepper};
use crate::states::machine::State;

/// The quiet steps of a process lead to this many states at most. The rest count as steps of their own.
const LONGEST_CHAIN: usize = 64;

/// An index of [`Expansion::sources`].
type Stop = usize;

#[derive(Default)]
pub struct Expansion<'s> {
    /// The states on the way, and for each the one before it. The first is where all began.
    stops: Vec<u32>,
    sources: Vec<Stop>,
    /// The states that long steps end in, and the last stop before each.
    pub ends: Vec<u32>,
    pub lasts: Vec<Stop>,
    /// The stops from which a step faults, with a bit for each kind.
    pub faults: Vec<(Stop, u8)>,
    moves: Moves<'s>,
}

impl Expansion<'_> {
    fn stop(&self, index: Stop) -> &State {
        let width = self.stops.len() / self.sources.len();
        &self.stops[index * width..][..width]
    }

    /// The states after the first, up to this one.
    pub fn way_to(&self, last: Stop) -> Vec<Vec<u32>> {
        let back = std::iter::successors(Some(last), |&own| Some(self.sources[own])).take_while(|&own| own > 0);
        let mut way: Vec<_> = back.map(|own| self.stop(own).to_vec()).collect();
        way.reverse();
        way
    }
}

impl<'s> Stepper<'s> {
    fn is_free(&self, step: &Move) -> bool {
        let is_cheap = !step.is_costly || self.system.model().has_planted(Plant::CostlySend);
        step.is_taken() && step.is_sending && !step.is_moving && is_cheap
    }

    /// The process that takes the step, if it is quiet.
    fn quiet_taker(&self, now: &State, step: &Move, moves: &Moves<'_>) -> Option<usize> {
        let (system, &[(process, outcome)]) = (self.system, moves.parts(step)) else { return None };
        let seen = |local| system.reads[system.visible].of_local(&system.machine, system.visible, (1 + process, local));
        let is_quiet = matches!(step.kind, StepKind::Local | StepKind::Delivery(_))
            && !step.is_sending
            && !step.is_costly
            && system.private[outcome.handler]
            && outcome
                .posted
                .iter()
                .all(|own| !system.model().events[system.machine.message(own.1.into()).event].kind.is_once())
            && (seen(now[1 + process]) == seen(outcome.local) || system.model().has_planted(Plant::SeenQuietStep));
        is_quiet.then_some(process)
    }

    /// Takes free sends until none is left, and leaves the steps from there in the list.
    fn saturate(&mut self, state: &mut State, long: &mut Expansion<'s>, see: &mut impl FnMut(&Moves<'s>)) {
        loop {
            self.list(state, &mut long.moves);
            see(&long.moves);
            let known = long.sources.len();
            for step in &long.moves.all {
                if !self.is_free(step) {
                    continue;
                }
                for &(receiver, message) in long.moves.parts(step).iter().flat_map(|own| &own.1.posted) {
                    self.post(state, receiver as usize, message);
                }
                if !long.stops.ends_with(state) {
                    long.stops.extend_from_slice(state);
                    long.sources.push(long.sources.len() - 1);
                }
            }
            if long.sources.len() == known {
                return;
            }
        }
    }

    /// `see` gets every list of steps on the way.
    pub fn expand(&mut self, from: &State, long: &mut Expansion<'s>, mut see: impl FnMut(&Moves<'s>)) {
        let mut now = from.to_vec();
        (long.stops, long.sources) = (from.to_vec(), vec![0]);
        long.ends.clear();
        long.lasts.clear();
        long.faults.clear();
        self.saturate(&mut now, long, &mut see);
        // The process whose quiet steps lead to each stop from here on.
        let (root, mut takers) = (long.sources.len() - 1, vec![usize::MAX]);
        for stop in root.. {
            for step in &long.moves.all {
                long.faults.extend((step.faults != 0).then_some((stop, step.faults)));
                let Some(next) = long.moves.next(step) else { continue };
                let has_room = |taker: &usize| takers.iter().filter(|&own| own == taker).count() < LONGEST_CHAIN;
                let Some(taker) = self.quiet_taker(&now, step, &long.moves).filter(has_room) else {
                    long.ends.extend_from_slice(next);
                    long.lasts.push(stop);
                    continue;
                };
                if !long
                    .stops
                    .chunks_exact(now.len())
                    .skip(root)
                    .any(|own| own[1 + taker] == next[1 + taker] && own == next)
                {
                    long.stops.extend_from_slice(next);
                    long.sources.push(stop);
                    takers.push(taker);
                }
            }
            let Some(&taker) = takers.get(stop + 1 - root) else { return };
            now.copy_from_slice(long.stop(stop + 1));
            self.list_of(&now, taker, &mut long.moves);
            see(&long.moves);
        }
    }
}
