//! Some reachable states of small instances. They only steer the guesses, so no proof rests on them.

use std::sync::Arc;

use ahash::AHashSet;
use caloris_analysis::Slice;
use caloris_explicit::{Frame, Instance, Machine, Walker};
use caloris_language::domains::Domain;
use caloris_limits::meter;

use crate::cell::Vocabulary;
use crate::columns::{Columns, Sighting};
use crate::matching::Matcher;
use crate::novelty::{Novelty, STAGES};
use crate::pattern::{Literal, Pattern};

const LONGEST_WALK: usize = 160;
const FOLLOWING_STEPS: usize = 100;
/// The first so many states are telling, and up to the second number those that show something new.
const TELLING: (usize, usize) = (512, 1_000);
/// The values of an ordered domain beyond those of a state, for a step from it that the search asks for.
const ROOM: u128 = 2;
const MOST_VALUES: u128 = 1_000;
/// Of the instances that are sampled only because a cube asks for them.
const MOST_PROCESSES: u64 = 9;

/// The states of one instance.
struct Batch {
    /// Walks keep to few values, which they then combine in more ways.
    tight: Machine,

    /// Every state, and the few that guesses are made from. A guess is then tried on all, once.
    all: Columns,
    telling: Columns,
    seen: AHashSet<u64>,
    novelty: Novelty,
    /// The states of each stage that showed something new, and the initial ones.
    novel: [Vec<usize>; STAGES],
    starts: Vec<usize>,
    /// How often no initial state was found.
    failures: u32,
}

/// A batch, and a state of it.
pub type Place = (usize, usize);

pub struct Samples {
    batches: Vec<Batch>,
    seed: u64,
    /// The most processes that an instance may have.
    most: u64,
    /// What the walks have cost, and their steps in each instance.
    pub work: u64,
    pub steps: usize,
}

/// The instance with values to spare beyond those of the state, unless it has them already.
fn roomy(tight: &Machine, frame: &Frame) -> Option<Machine> {
    let model = tight.model();
    with_values(tight, |domain| {
        let bases = |id| (0..tight.population).map(move |own| if model.is_shared(id) { 0 } else { tight.base(own) });
        let held = domain.variables().flat_map(|id| bases(id).map(move |base| frame.cells[base + tight.offset(id)]));
        held.map(|value| i128::from(value).abs_diff(domain.value(0))).max().unwrap_or(0)
    })
}

/// Likewise, given how far each ordered domain has to go.
fn with_values(tight: &Machine, greatest: impl Fn(&Domain) -> u128) -> Option<Machine> {
    let mut instance = tight.instance.clone();
    for (id, domain) in tight.slice.program.data.domains.iter_enumerated().filter(|own| own.1.is_ordered()) {
        instance.values[id] = domain.size(instance.values[id].max(greatest(domain).min(MOST_VALUES) + 1 + ROOM));
    }
    (instance.values != tight.instance.values).then(|| Machine::new(&tight.slice, instance))
}

impl Batch {
    fn new(tight: Machine) -> Self {
        let (all, telling, novelty) = (Columns::new(&tight), Columns::new(&tight), Novelty::new(&tight));
        let (seen, novel, starts, failures) = Default::default();
        Self { tight, all, telling, seen, novelty, novel, starts, failures }
    }

    /// Adds a state that the search has asked for, and some that follow it. Returns its number among the telling.
    fn adopt(&mut self, seed: u64, frame: &Frame, roomy: Option<&Machine>) -> usize {
        let (state, told) = (self.all.push(&self.tight, frame), self.telling.push(&self.tight, frame));
        self.seen.insert(hash(frame));
        self.novel[self.novelty.stage(frame)].push(state);
        self.walk(seed, Some(state), roomy, FOLLOWING_STEPS);
        told
    }
    /// Takes about this many steps, from `origin` or else from the start and from where earlier walks got.
    fn walk(&mut self, seed: u64, origin: Option<usize>, roomy: Option<&Machine>, steps: usize) {
        let Self { tight, all: columns, telling, seen, novelty, novel, starts, failures } = self;
        let machine = roomy.unwrap_or(tight);
        let (mut walker, mut random) = (Walker::new(machine, seed), fastrand::Rng::with_seed(seed));
        let (mut next, mut left) = (Frame::default(), steps);
        while left > 0 {
            // A stage that is rarely reached gets as many walks as any.
            let stages = novel.iter().filter(|own| !own.is_empty());
            let stage = stages.clone().nth(random.usize(..stages.count().max(1))).map_or(&[][..], Vec::as_slice);
            let earlier = origin.or_else(|| match random.u8(..8) {
                0..5 if !stage.is_empty() => Some(stage[random.usize(..stage.len()).max(random.usize(..stage.len()))]),
                5 if columns.len() > 0 => Some(random.usize(..columns.len())),
                _ => None,
            });
            // Assumptions that are hard to meet would take all the time.
            let may_start = earlier.is_none() && random.u32(..1 << (2 * *failures).min(12)) == 0;
            let start = may_start.then(|| walker.start()).flatten();
            *failures += u32::from(may_start && start.is_none());
            let is_start = start.is_some();
            let known = || Some(columns.frame(earlier.or_else(|| random.choice(starts.iter().copied()))?));
            let Some(mut now) = start.or_else(known) else { break };
            walker.draw_rarities();
            // Ballots that are used up in the first few steps leave nothing for the rest of the walk.
            let thrift = random.u32(..=4);
            for taken in 0..left.min(LONGEST_WALK >> random.u8(if origin.is_some() { 3..6 } else { 1..5 })) {
                left -= 1;
                meter::spend(4 + now.cells.len() as u64 / 8 + now.messages.len() as u64);
                if !seen.contains(&hash(&now)) {
                    let is_novel = novelty.note((taken > 0).then_some(&next), &now);
                    let state = columns.push(machine, &now);
                    novel[novelty.stage(&now)].extend(is_novel.then_some(state));
                    if (is_novel && telling.len() < TELLING.1) || state < TELLING.0 {
                        telling.push(machine, &now);
                    }
                    starts.extend((is_start && taken == 0).then_some(state));
                    seen.insert(hash(&now));
                }
                if walker.step(&mut now, &mut next) != Some(0) {
                    break;
                }
                if thrift > 0 && random.u32(..1 << thrift) > 0 && novelty.height(&now) > novelty.height(&next) {
                    std::mem::swap(&mut now, &mut next);
                }
            }
        }
    }
}

impl Samples {
    pub fn new(slice: &Arc<Slice>, instances: impl Iterator<Item = Instance>, most: u64) -> Self {
        Self {
            batches: instances.map(|own| Batch::new(Machine::new(slice, own))).collect(),
            seed: 0,
            most,
            work: 0,
            steps: 0,
        }
    }

    fn filled(&self) -> impl Iterator<Item = (usize, &Batch)> {
        self.batches.iter().enumerate().filter(|own| own.1.telling.len() > 0)
    }

    pub fn most_processes(&self) -> u64 {
        self.filled().map(|own| own.1.tight.instance.processes).max().unwrap_or(0)
    }

    /// A batch, and a state of it that has the pattern.
    pub fn find(&self, words: &Vocabulary, matcher: &Matcher) -> Option<(usize, Sighting)> {
        let mut fitting =
            self.filled().filter(|own| own.1.tight.instance.processes >= matcher.pattern.processes.into());
        fitting.find_map(|(index, batch)| Some((index, batch.telling.find(words, &batch.tight, matcher, 0)?)))
    }

    /// Whether any state at all has the pattern. If so, [`Self::find`] finds one from now on.
    pub fn recall(&mut self, words: &Vocabulary, matcher: &Matcher) -> bool {
        let mut fitting =
            self.batches.iter_mut().filter(|own| own.tight.instance.processes >= matcher.pattern.processes.into());
        fitting.any(|Batch { tight, all, telling, .. }| {
            let found = all.find(words, tight, matcher, 0);
            found.map(|own| telling.push(tight, &all.frame(own.state))).is_some()
        })
    }

    pub fn holds(&self, words: &Vocabulary, (index, sighting): &(usize, Sighting), literal: Literal) -> bool {
        self.batches[*index].telling.holds(words, &self.batches[*index].tight, sighting, literal)
    }

    /// Takes about this many more steps in each instance.
    pub fn grow(&mut self, steps: usize) {
        for batch in &mut self.batches {
            let start = meter::work();
            self.seed += 1;
            batch.walk(self.seed, None, None, steps);
            self.work += meter::work() - start;
        }
        self.steps += steps;
    }

    /// A state one step on from `from` that has the pattern. It is added, and so are some that follow it.
    pub fn follow(&mut self, words: &Vocabulary, (index, from): Place, matcher: &Matcher) -> Option<Place> {
        let batch = &mut self.batches[index];
        let now = batch.telling.frame(from);
        let roomy = roomy(&batch.tight, &now);
        let machine = roomy.as_ref().unwrap_or(&batch.tight);
        let (mut walker, mut successors) = (Walker::new(machine, 0), Columns::new(machine));
        let lucks = [u64::MAX, 0].into_iter().chain((1..7).map(hash));
        let found = lucks.take(if machine.instance.open.is_empty() { 1 } else { usize::MAX }).find_map(|oracles| {
            let first = successors.len();
            walker.successors(&now, oracles, &mut |frame, faults| {
                _ = (faults == 0).then(|| successors.push(machine, frame))
            });
            successors.find(words, machine, matcher, first)
        })?;
        self.seed += 1;
        Some((index, batch.adopt(self.seed, &successors.frame(found.state), roomy.as_ref())))
    }

    /// An initial state that has the pattern, in a larger instance if need be. It is added like one that is followed.
    pub fn start_in(&mut self, words: &Vocabulary, pattern: &Pattern) -> Option<Place> {
        let gaps = pattern
            .literals
            .iter()
            .filter_map(|own| if let Literal::AtMost(.., gap) = own { Some(gap.unsigned_abs()) } else { None });
        let (greatest, fewest) = (gaps.max().unwrap_or(0), u64::from(pattern.processes));
        let largest = &self.batches.iter().max_by_key(|own| own.tight.instance.processes)?.tight;
        // A role that an assumption asks for may be one that the pattern does not name.
        let processes = (fewest + 1).min(self.most);
        if (largest.instance.processes + 1..=MOST_PROCESSES).contains(&processes) {
            self.batches
                .push(Batch::new(Machine::new(&largest.slice, Instance { processes, ..largest.instance.clone() })));
        }
        self.seed += 1;
        let mut fitting = self.batches.iter_mut().enumerate().filter(|own| own.1.tight.instance.processes >= fewest);
        fitting.find_map(|(index, batch)| {
            let roomy = with_values(&batch.tight, |domain| u128::from(greatest) + domain.value(0).unsigned_abs());
            let machine = roomy.as_ref().unwrap_or(&batch.tight);
            let start = Walker::new(machine, self.seed).start_where(&batch.all.misfit(words, machine, pattern))?;
            Some((index, batch.adopt(self.seed, &start, roomy.as_ref())))
        })
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(value)
}
