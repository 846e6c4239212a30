//! Reachable states that differ in many ways, for guesses to be tried against. No verdict rests on them.
//!
//! Short random walks start from states that have something rare. Each walk favours a few handlers, so that some get far.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};
use caloris_language::interpret;
use caloris_language::{Instance, Program};
use caloris_limits::meter;
use itertools::Itertools;

use super::crew::Crew;
use crate::states::mix;
use crate::steps::{Moves, Setup, Starts, Stepper, System};

const WALK: usize = 24;
const STARTS: usize = 64;
const START_TRIES: usize = 4000;
/// An instance in which one state has more steps than this is not sampled.
const MOST_STEPS: usize = 1 << 12;

struct Kept {
    state: Vec<u32>,
    /// The coarsest of its features that was new, and how coarse that is, from 0.
    feature: u64,
    level: usize,
}

#[derive(Default)]
struct Pool {
    kept: Vec<Kept>,
    known: AHashSet<Vec<u32>>,
    counts: AHashMap<u64, u32>,
}

impl Pool {
    fn offer(&mut self, system: &System, state: &[u32], handler: usize) {
        let (machine, processes) = (&system.machine, 0..system.machine.population);
        let sketch = |column: usize| mix(system.symmetry.profile(machine, column, state[column])[0], 1);
        let sum = |parts: &mut dyn Iterator<Item = u64>| parts.fold(0, u64::wrapping_add);
        let places = sum(&mut processes.clone().map(|own| mix(machine.location(state, own).index() as u64, 2)));
        let events = (machine.inbox_of(0)..state.len())
            .flat_map(|own| machine.cells(state, own))
            .map(|&own| machine.message(own).event);
        let traffic =
            sum(&mut events.counts().into_iter().map(|(event, count)| mix(event.index() as u64, count.min(3) as u64)));
        let all = sum(&mut (0..=machine.population).map(sketch));
        let features = [(0, mix(places, handler as u64)), (1, mix(places, traffic)), (1, sketch(0))].into_iter();
        let features =
            features.chain(processes.map(|own| (1, sketch(1 + own)))).chain([(2, all), (3, mix(all, traffic))]);
        let mut news = None;
        for (level, feature) in features {
            let count = self.counts.entry(feature).or_default();
            *count += 1;
            news = news.or((*count <= [4, 1, 1, 1][level]).then_some((feature, level)));
        }
        if let Some((feature, level)) = news.filter(|_| self.known.insert(state.to_vec())) {
            self.kept.push(Kept { state: state.to_vec(), feature, level });
        }
    }

    fn walk(&mut self, stepper: &mut Stepper<'_>, random: &mut fastrand::Rng) {
        let (system, mut moves) = (stepper.system, Moves::default());
        let rivals = (0..1 << random.usize(..6)).map(|_| &self.kept[random.usize(..self.kept.len())]);
        let Some(start) = rivals.min_by_key(|own| (own.level, self.counts[&own.feature])) else { return };
        let (mut state, taste) = (start.state.clone(), random.u64(..));
        for _ in 0..WALK {
            stepper.list(&state, &mut moves);
            stepper.work += 100;
            let kind =
                |own| moves.parts(own).first().map_or(0, |part| system.model().handlers[part.1.handler].head.start);
            let open =
                moves.all.iter().filter(|own| moves.next(own).is_some()).map(|own| (kind(own), own)).collect_vec();
            let mut draw = |kind: usize| random.f64().powf(1.0 / f64::from(1 << (2 * (mix(taste, kind as u64) % 3))));
            let kinds = open.iter().map(|own| own.0).unique().map(|own| (draw(own), own));
            let Some((_, chosen)) = kinds.max_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            let alike = open.iter().filter(|own| own.0 == chosen).collect_vec();
            state = moves.next(alike[random.usize(..alike.len())].1).unwrap_or(&state).to_vec();
            self.offer(system, &state, chosen);
        }
    }
}

/// At most `count` states of the instance, found with about this much work. Those that differ most come first.
pub fn samples(program: &Arc<Program>, instance: Instance, count: usize, work: u64) -> Vec<interpret::State> {
    let mut crew = Crew::new(System::new(program, instance, Setup::default()), 1);
    let (mut random, mut pool, mut starts) =
        (fastrand::Rng::with_seed(0), Pool::default(), Starts::new(&crew.system.machine));
    crew.with(|stepper| {
        let mut next = |_| {
            starts.jump(&mut random);
            starts.next(stepper)
        };
        for state in (0..START_TRIES).filter_map(&mut next).take(STARTS).unique().collect_vec() {
            pool.kept.push(Kept { state, feature: 0, level: 0 });
        }
    });
    pool.counts.insert(0, 8);
    let (end, mut idle) = (meter::work() + work, 0);
    while meter::work() < end && !pool.kept.is_empty() && idle < 100 {
        let before = pool.kept.len();
        crew.with(|stepper| {
            stepper.most_steps = MOST_STEPS;
            pool.walk(stepper, &mut random);
        });
        meter::spend(32 + crew.take_work());
        idle = if pool.kept.len() == before { idle + 1 } else { 0 };
    }
    random.shuffle(&mut pool.kept);
    let levels = pool.kept.iter().into_group_map_by(|own| own.level).into_iter().sorted_by_key(|own| own.0);
    let ranked = levels.flat_map(|(_, all)| all.into_iter().enumerate()).sorted_by_key(|own| own.0);
    ranked.take(count).map(|own| crew.system.machine.state(&own.1.state)).collect()
}
