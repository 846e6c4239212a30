//! The search itself: every cube that must be unreachable is covered by a lemma, whose preimage must be too.
//!
//! Soundness rests on this: a property is proved only when each cube that it leads to is covered, and no lemma holds
//! an initial state. A guess that turns out wrong is dropped with all that hung on it.

mod choice;
mod refutation;
mod retirement;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::ghosts::Variant;
use caloris_explicit::Instance;
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Charge};
use index_vec::{IndexVec, define_index_type, index_vec};
use itertools::Itertools;

use crate::cell::Vocabulary;
use crate::cube::Cube;
use crate::guess::Known;
use crate::matching::Matcher;
use crate::pattern::{Literal, Pattern};
use crate::preimage::{Ends, Lead, System};
use crate::roots::{Split, roots};
use crate::samples::Samples;

define_index_type! { struct LemmaId = u32; }
define_index_type! { struct TaskId = u32; }

/// The steps that are sampled in each instance at first.
const FIRST_STEPS: usize = 100;
/// After this many guesses for a task have fallen with no state to show why, it is followed back as it is.
const MOST_MISSES: u64 = 4;
/// In the order of the tasks, a process or a message weighs as much as this many steps back.
const OBJECT_WEIGHT: usize = 10;

/// Bounds can be tightened without end.
const MOST_NARROWINGS: usize = 24;

/// An inductive invariant: no state has any of the patterns.
#[derive(Debug)]
pub struct Clauses {
    pub variant: Arc<Variant>,
    pub words: Vocabulary,
    /// With this many ordinary processes at most.
    pub most: Option<u64>,
    pub patterns: Vec<Pattern>,
    /// Hints for a certificate: the patterns that each step and each property calls on, and the facts on quorums.
    pub by_step: BTreeMap<Lead, (BTreeSet<usize>, Ends)>,
    pub by_property: BTreeMap<PropertyId, (BTreeSet<usize>, BTreeSet<usize>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Parent {
    Property(PropertyId),
    Lemma(LemmaId),
}

/// A cube that has to be unreachable.
struct Task {
    pattern: Pattern,
    parent: Parent,
    lead: Option<Lead>,
    split: Option<Split>,
    ends: Ends,
    depth: usize,
    /// How many guesses for it have fallen with no state to show why.
    misses: u64,
    /// The lemmas that together hold it, once it is done.
    cover: Vec<LemmaId>,
}

struct Lemma {
    matcher: Matcher,
    origin: TaskId,
    is_guess: bool,
    ends: Ends,
    tasks: Vec<TaskId>,
}

/// A lemma that is not yet taken on.
struct Draft {
    matcher: Matcher,
    preimage: Vec<(Lead, Pattern)>,
}

pub enum Progress {
    Working,
    Proved(Box<Clauses>),
    /// Nothing is left that it could prove.
    Ended,
}

pub struct Search {
    variant: Arc<Variant>,
    system: System,
    samples: Samples,
    /// The steps that had been sampled when the standing guesses were last tried on all samples.
    compared: usize,
    /// Cubes that are reachable, or that this method cannot rule out.
    refuted: Vec<Cube>,
    tasks: IndexVec<TaskId, Task>,
    lemmas: IndexVec<LemmaId, Lemma>,
    /// The lemmas that stand, and those of them that are proved.
    standing: Vec<LemmaId>,
    proved: BTreeSet<LemmaId>,
    /// The tasks of each property that is still open, once they are listed.
    roots: BTreeMap<PropertyId, Option<Vec<TaskId>>>,
    queue: BinaryHeap<Reverse<(usize, TaskId)>>,
    /// Since the last restart.
    wrong_guesses: u64,
    restarts: u64,

    /// What the tasks have cost, apart from sampling.
    work: u64,
    /// How often a state has seemed to take a step that it does not.
    pub spurious: u64,
    since_look: usize,
    charge: Charge,
}

impl Search {
    /// `instances` are those to sample. Cubes may ask for others, of up to `most_sampled` processes.
    pub fn new(
        variant: &Arc<Variant>,
        most: Option<u64>,
        (instances, most_sampled): (Vec<Instance>, u64),
        properties: &[PropertyId],
    ) -> Self {
        let (system, slice) =
            (System::new(Vocabulary::new(&variant.relaxed), most), Slice::whole(&variant.relaxed, true));
        let instances = instances.into_iter().map(|own| Instance { open: variant.open.clone(), ..own });
        let mut samples = Samples::new(&slice, instances, most_sampled);
        samples.grow(FIRST_STEPS);
        let (refuted, tasks, lemmas, standing, proved, queue, charge) = Default::default();
        let (compared, wrong_guesses, restarts, work, spurious, since_look) = Default::default();
        let (variant, roots) = (Arc::clone(variant), properties.iter().map(|&id| (id, None)).collect());
        Self {
            variant,
            system,
            samples,
            compared,
            refuted,
            tasks,
            lemmas,
            standing,
            proved,
            roots,
            queue,
            wrong_guesses,
            restarts,
            work,
            spurious,
            since_look,
            charge,
        }
    }

    /// How many lemmas stand, and how many have been tried.
    pub fn size(&self) -> (usize, usize) {
        (self.standing.len(), self.lemmas.len())
    }

    pub fn keep_only(&mut self, wanted: &[PropertyId]) {
        if self.roots.keys().any(|id| !wanted.contains(id)) {
            self.roots.retain(|id, _| wanted.contains(id));
            self.collect(&[]);
        }
    }

    fn known(&self) -> Known<'_> {
        Known { words: &self.system.words, samples: &self.samples, refuted: &self.refuted, salt: self.restarts }
    }

    fn add_task(&mut self, task: Task) -> TaskId {
        self.charge.add(size_of::<Task>() + size_of_val(&task.pattern.literals[..]));
        self.tasks.push(task)
    }

    fn tasks_for(&mut self, lemma: LemmaId, preimage: Vec<(Lead, Pattern)>, ends: Ends, depth: usize) -> Vec<TaskId> {
        let task = |(lead, pattern)| Task {
            pattern,
            parent: Parent::Lemma(lemma),
            lead: Some(lead),
            split: None,
            ends,
            depth,
            misses: 0,
            cover: Vec::new(),
        };
        preimage.into_iter().map(|own| self.add_task(task(own))).collect()
    }

    fn enqueue(&mut self, id: TaskId) {
        self.queue.push(Reverse((self.tasks[id].depth + OBJECT_WEIGHT * self.tasks[id].pattern.objects(), id)));
    }

    /// The tasks that `first` lead to, and the lemmas that cover them.
    fn reach(&self, first: impl Iterator<Item = TaskId>) -> (Vec<TaskId>, Vec<LemmaId>) {
        let (mut tasks, mut lemmas, mut seen, mut next) =
            (first.collect_vec(), Vec::new(), index_vec![false; self.lemmas.len()], 0);
        while let Some(&task) = tasks.get(next) {
            for &lemma in self.tasks[task].cover.iter().filter(|&&own| !std::mem::replace(&mut seen[own], true)) {
                lemmas.push(lemma);
                tasks.extend(&self.lemmas[lemma].tasks);
            }
            next += 1;
        }
        (tasks, lemmas)
    }

    /// Drops these lemmas, and all that no property then leads to.
    fn collect(&mut self, fallen: &[LemmaId]) {
        let listed = self
            .standing
            .iter()
            .flat_map(|&own| &self.lemmas[own].tasks)
            .chain(self.roots.values().flatten().flatten());
        for &task in listed {
            if self.tasks[task].cover.iter().any(|own| fallen.contains(own)) {
                self.tasks[task].cover.clear();
            }
        }
        self.keep_closed(fallen);
        let (tasks, lemmas) = self.reach(self.roots.values().flatten().flatten().copied());
        self.standing = lemmas.into_iter().chain(self.proved.iter().copied()).sorted().dedup().collect();
        self.queue.clear();
        for task in tasks {
            if self.tasks[task].cover.is_empty() {
                self.enqueue(task);
            }
        }
    }

    /// Lemmas that lean only on each other are true, so they outlast the guess that they were made for.
    fn keep_closed(&mut self, fallen: &[LemmaId]) {
        let mut is_closed = index_vec![false; self.lemmas.len()];
        self.standing.iter().filter(|own| !fallen.contains(own)).for_each(|&own| is_closed[own] = true);
        let mut open = self.standing.iter().copied().filter(|own| !self.proved.contains(own)).collect_vec();
        loop {
            let before = open.len();
            open.retain(|&id| {
                let is_covered = |task: &TaskId| {
                    let cover = &self.tasks[*task].cover;
                    !cover.is_empty() && cover.iter().all(|&own| is_closed[own])
                };
                let stays = is_closed[id] && self.lemmas[id].tasks.iter().all(is_covered);
                is_closed[id] = stays;
                stays
            });
            if open.len() == before {
                return self.proved.extend(open);
            }
        }
    }

    /// The task stays in the queue until all that can be interrupted is done.
    fn work_on(&mut self, id: TaskId) {
        let (words, pattern) = (&self.system.words, &self.tasks[id].pattern);
        let Some(cube) = Cube::of(words, pattern) else { return self.drop_empty(id) };
        let (cover, rest) = self.left_of(&cube, pattern.signature());
        let Some(rest) = rest else { return self.cover(id, cover, Vec::new()) };
        if let Some(state) = self.known().meets(pattern) {
            self.refute(id, state);
        } else if let Some(start) = self.system.initial_part(&cube) {
            let state = self.samples.start_in(words, &start.pattern(words));
            self.refute(id, state);
        } else if self.tasks[id].misses >= MOST_MISSES {
            self.cover(id, Vec::new(), vec![self.draft(Matcher::new(words, pattern.clone()))]);
        } else if let Some((drafts, is_narrowed)) = self.guesses(cube, rest) {
            self.cover(id, if is_narrowed { cover } else { Vec::new() }, drafts);
        }
    }

    /// Does the first task in the queue, which the lemmas in `cover` and these new ones hold between them.
    fn cover(&mut self, id: TaskId, mut cover: Vec<LemmaId>, drafts: Vec<Draft>) {
        self.queue.pop();
        for Draft { matcher, preimage } in drafts {
            let tasks = self.tasks_for(self.lemmas.next_idx(), preimage, Ends::Neither, self.tasks[id].depth + 1);
            tasks.iter().for_each(|&own| self.enqueue(own));

            let is_guess = matcher.pattern != self.tasks[id].pattern;
            let lemma = self.lemmas.push(Lemma { matcher, origin: id, is_guess, ends: Ends::Neither, tasks });
            self.standing.push(lemma);
            cover.push(lemma);
            self.since_look += 1;
        }
        self.tasks[id].cover = cover;
    }

    /// The lemmas that hold some of a cube, and what they leave.
    fn left_of(&self, cube: &Cube, spoken: u128) -> (Vec<LemmaId>, Option<Cube>) {
        let mut likely = self.standing.iter().filter(|&&own| self.lemmas[own].matcher.signature & !spoken == 0);
        let single = likely.find(|&&own| self.lemmas[own].matcher.find(&self.system.words, cube).is_some());
        single.map_or_else(|| self.narrowed(cube.clone(), spoken), |&own| (vec![own], None))
    }

    /// What the standing lemmas leave of a cube, with those that took something away.
    fn narrowed(&self, mut cube: Cube, mut spoken: u128) -> (Vec<LemmaId>, Option<Cube>) {
        let (words, mut used) = (&self.system.words, Vec::new());
        loop {
            let before = used.len();
            for &id in &self.standing {
                let matcher = &self.lemmas[id].matcher;
                if (matcher.signature & !spoken).count_ones() > 1 {
                    continue;
                }
                let missing = matcher.missing(words, &cube);
                spoken |= missing.map_or(0, Literal::signature);
                let is_empty = match missing {
                    Some(own) => !cube.assume(words, own.negated()),
                    None => !used.is_empty() && matcher.find(words, &cube).is_some(),
                };
                used.extend((is_empty || missing.is_some()).then_some(id));
                if is_empty {
                    return (used, None);
                }
            }
            if used.len() == before || used.len() > MOST_NARROWINGS {
                return (used, Some(cube));
            }
        }
    }

    fn drop_empty(&mut self, id: TaskId) {
        self.queue.pop();
        match self.tasks[id].parent {
            Parent::Lemma(lemma) => self.lemmas[lemma].tasks.retain(|&own| own != id),
            Parent::Property(property) => {
                self.roots.get_mut(&property).into_iter().flatten().for_each(|tasks| tasks.retain(|&own| own != id))
            }
        }
    }

    /// The properties with no task left, and their invariant.
    fn harvest(&mut self) -> Option<Clauses> {
        let is_done = |tasks: &Vec<TaskId>| {
            self.reach(tasks.iter().copied()).0.iter().all(|&own| !self.tasks[own].cover.is_empty())
        };
        let done =
            self.roots.iter().filter_map(|(&id, tasks)| Some((id, tasks.clone().filter(is_done)?))).collect_vec();
        done.first()?;
        let (tasks, lemmas) = self.reach(done.iter().flat_map(|own| own.1.clone()));
        let position: BTreeMap<LemmaId, usize> = lemmas.iter().copied().zip(0..).collect();
        let cover = |task: &TaskId| self.tasks[*task].cover.iter().map(|own| position[own]);
        let mut by_step = BTreeMap::<_, (BTreeSet<_>, Ends)>::new();
        for (lead, task) in tasks.iter().filter_map(|task| Some((self.tasks[*task].lead?, task))) {
            let (patterns, ends) = by_step.entry(lead).or_default();
            patterns.extend(cover(task));
            *ends = self.tasks[*task].ends.max(*ends);
        }
        let hints = |tasks: &[TaskId]| {
            (
                tasks.iter().flat_map(cover).collect(),
                tasks.iter().filter_map(|&own| Some(self.tasks[own].split?.0)).collect(),
            )
        };
        let clauses = Clauses {
            variant: Arc::clone(&self.variant),
            words: Vocabulary::new(&self.variant.relaxed),
            most: self.system.most,
            patterns: lemmas.iter().map(|&own| self.lemmas[own].matcher.pattern.clone()).collect(),
            by_step,
            by_property: done.iter().map(|(id, tasks)| (*id, hints(tasks))).collect(),
        };
        self.proved.extend(lemmas);
        self.roots.retain(|id, _| !clauses.by_property.contains_key(id));
        Some(clauses)
    }

    /// Does one unit of work.
    pub fn advance(&mut self) -> Progress {
        if let Some((&property, _)) = self.roots.iter().find(|own| own.1.is_none()) {
            match roots(&self.system, &self.known(), &self.variant, property) {
                None => {
                    self.roots.remove(&property);
                }
                Some(all) => {
                    let tasks = all
                        .into_iter()
                        .map(|own| {
                            self.add_task(Task {
                                pattern: own.pattern,
                                parent: Parent::Property(property),
                                lead: own.lead,
                                split: own.split,
                                ends: Ends::Neither,
                                depth: 0,
                                misses: 0,
                                cover: Vec::new(),
                            })
                        })
                        .collect_vec();
                    tasks.iter().for_each(|&own| self.enqueue(own));
                    self.roots.insert(property, Some(tasks));
                }
            }
            return Progress::Working;
        }
        if self.queue.is_empty() || self.since_look > 16 + self.standing.len() / 4 {
            self.since_look = 0;
            if let Some(clauses) = self.harvest() {
                return Progress::Proved(Box::new(clauses));
            }
        }
        let Some(&Reverse((_, id))) = self.queue.peek() else { return Progress::Ended };
        let (start, sampled) = (meter::work(), self.samples.work);
        let first_new = self.lemmas.next_idx();
        self.work_on(id);
        self.retire(first_new);
        self.work += (meter::work() - start) - (self.samples.work - sampled);
        Progress::Working
    }
}
