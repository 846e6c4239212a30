//! The reachable set of process blocks, by images or state by state, whichever ends first. Both give the same BDD.
//!
//! Turns are measured in work, so which of them ends first does not depend on the machine.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use caloris_analysis::abstraction::Abstraction;
use caloris_bdd::blast::{Blaster, Blocks, World};
use caloris_bdd::space::{Growth, ProcessSpace, Space};
use caloris_encodings::bdd::Bdd;
use caloris_language::Instance;
use caloris_limits::meter::{self, Stop};
use caloris_rich::{Piece, Search};

use super::show;
use crate::Job;

/// Images have the first turn to themselves, and it is mostly enough.
const FIRST_TURN: u64 = 1_000_000;
const SMALL_IMAGE: u64 = 200_000;
/// While the search promises to end, it gets this many times the work of the images, on all cores.
const SHARE: u64 = 16;
/// It does so up to the first number of states, and then up to the second while its layers grow slowly. It gives up once the
/// images have shown that there are more than the third.
const STATES: [usize; 3] = [1 << 18, 1 << 25, 1 << 28];

/// A set with the iterations or the layers that it took, and whether the search has found it.
pub struct Reached {
    pub blocks: Arc<Blocks>,
    pub set: Bdd,
    pub iterations: u64,
    pub is_searched: bool,
}

pub struct Race<'a> {
    pub blaster: &'a Blaster,
    pub abstraction: &'a Abstraction,
    pub instance: Instance,
    pub job: &'a Job,
}

/// The states of a search that has ended, in the bits of the blocks. `None` if that takes more than `budget`.
pub fn encoded(search: Search, blocks: &Blocks, budget: u64) -> Option<Bdd> {
    let bits = |piece: &Piece| match piece {
        Piece::Common(shared, parameters) => blocks.of_common(shared, parameters),
        Piece::Local(process, local) => blocks.of_local(*process, local),
        Piece::Inbox(receiver, messages) => blocks.of_inbox(*receiver, messages),
    };
    search.into_diagram().encoded(bits, budget)
}

impl Race<'_> {
    /// Returns whether the set is whole. The error is an image that does not fit `unit`.
    fn images(
        &self,
        space: &mut Option<ProcessSpace>,
        (length, unit): (u64, u64),
        is_needless: &AtomicBool,
    ) -> Result<bool, Stop> {
        let (end, processes) = (meter::work().saturating_add(length), self.instance.processes);
        let space = match space {
            Some(space) => space,
            None => space.insert(meter::attempt(unit.max(length), || {
                ProcessSpace::new(self.blaster, self.abstraction, processes)
            })?),
        };
        while meter::work() < end && !is_needless.load(Relaxed) {
            if let Growth::Done = meter::attempt(unit, || space.grow())? {
                return Ok(true);
            } else if unit > length {
                show(self.job, processes, (space.iterations(), space.nodes()), false);
            }
        }
        Ok(false)
    }

    /// Returns whether it has ended. `None` if it has to give up.
    fn search(&self, search: &mut Option<Search>, work: u64) -> Option<bool> {
        let (program, end) = (&self.blaster.slice.program, meter::work() + work);
        let turn = || {
            let search =
                search.get_or_insert_with(|| Search::whole(program, self.instance.clone()).on(self.job.threads()));
            while meter::work() < end {
                if !search.advance(work.min(FIRST_TURN)) {
                    return Some(true);
                }
                show(self.job, self.instance.processes, (search.depth(), search.states()), true);
                (!meter::limits().is_exceeded_by(2 * search.bytes())).then_some(())?;
            }
            Some(false)
        };
        meter::attempt(4 * work, turn).ok()?
    }

    pub fn run(&self) -> Reached {
        let blocks = self.blaster.blocks(self.abstraction, World::Whole, self.instance.processes);
        let (variables, limits) = (blocks.layout.state(blocks.layout.blocks()), meter::limits());
        let (mut space, mut search, mut total, mut is_racing) = (None::<ProcessSpace>, None, 0, true);
        // No image is tried again with less than this.
        let mut least_unit = 0;
        loop {
            let known = space
                .as_ref()
                .filter(|_| is_racing)
                .map_or(Ok(0), |own| u64::try_from(own.reached().count(&variables)));
            is_racing &= known.as_ref().is_ok_and(|&count| count <= STATES[2] as u64);
            let (states, is_exploding) =
                search.as_ref().map_or((0, false), |own: &Search| (own.states(), own.is_exploding()));
            let is_searching = is_racing && known.is_ok_and(|count| count < total);
            let is_promising = is_searching && states < STATES[usize::from(!is_exploding)];
            let (length, is_needless) = (FIRST_TURN.max(total / 4), AtomicBool::new(false));
            // The work of one image, and so its memory, stays small beside a search that promises to end.
            let (unit, share) = match (is_racing, is_promising || total == 0) {
                (false, _) => (u64::MAX, 0),
                (true, true) => (SMALL_IMAGE.max(states as u64 / 16), SHARE),
                (true, false) => (length + total, 1),
            };
            let mut turn =
                || if unit < least_unit { Ok(false) } else { self.images(&mut space, (length, unit), &is_needless) };
            let mut images = || meter::run(&limits, || (turn(), meter::take_peak_nodes()));
            let mut searched = || {
                let has_ended = if is_searching { self.search(&mut search, share * length) } else { Some(false) };
                is_needless.store(has_ended == Some(true), Relaxed);
                has_ended
            };
            if is_promising {
                caloris_encodings::bdd::release_tables();
            }
            let (has_ended, beside) = std::thread::scope(|scope| {
                let helper = (is_searching && self.job.threads() > 1)
                    .then(|| std::thread::Builder::new().spawn_scoped(scope, &mut images).ok());
                (
                    searched(),
                    helper.flatten().map(|own| own.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
                )
            });
            if let Some(search) = search.take_if(|_| has_ended != Some(false)).filter(|_| has_ended.is_some()) {
                // Those may have been stopped anywhere, and take memory.
                space = None;
                let (iterations, budget) = (search.depth(), 100 * (total + search.states() as u64));
                match encoded(search, &blocks, budget) {
                    Some(set) => return Reached { blocks, set, iterations, is_searched: true },
                    None => is_racing = false,
                }
                continue;
            }
            let (outcome, peak) = beside.unwrap_or_else(images).unwrap_or_else(|stop| meter::stop(stop));
            meter::note_nodes(peak);
            let is_whole = outcome.unwrap_or_else(|stop| {
                least_unit = if stop == Stop::Budget { unit.saturating_mul(2) } else { meter::stop(stop) };
                false
            });
            (total, is_racing) = (total + length, is_racing && has_ended.is_some());
            if let Some(space) = space.take_if(|_| is_whole) {
                return Reached {
                    blocks,
                    set: space.reached().clone(),
                    iterations: space.iterations(),
                    is_searched: false,
                };
            }
        }
    }
}
