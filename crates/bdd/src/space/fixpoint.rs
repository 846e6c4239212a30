//! The least set over process blocks that holds the initial states and is closed under a partitioned
//! relation. `exact.rs` and `views.rs` say which states each part is applied to.
//!
//! Soundness rests on this: the set is done only once every part has seen every piece of it.

use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_encodings::bdd::{Bdd, VarSet};
use caloris_language::model::StepKind;

use super::Growth;
use crate::blast::{Blocks, Extension};

/// Pieces that are merged into the reached set at once.
const BATCH: usize = 8;
/// Where steps read the whole set, a part of it takes in a later one unless it has this many times the nodes, and
/// more than the second number.
const TAPER: (usize, usize) = (8, 1_000);

/// One part of the relation.
pub type Step = (StepKind, Extension);

/// What a fixpoint has found so far.
pub struct Progress<'a> {
    /// Their union is the set.
    pub levels: Vec<&'a Bdd>,
    /// What each image added to it.
    pub pieces: &'a [Bdd],
    /// How many of the pieces the part at hand has been applied to.
    pub seen: usize,
}

/// Where the steps of a fixpoint start.
pub trait Sources: Send {
    /// The states in sight in which `step` can happen.
    fn guard(&self, blocks: &Blocks, (kind, extension): Step) -> Bdd {
        blocks.guard(kind, extension).exists(&blocks.parameters())
    }
    /// At least the states within `guard` that `step` has not been applied to.
    fn unseen(&mut self, blocks: &Blocks, step: Step, guard: &Bdd, progress: Progress<'_>) -> Bdd;
    /// Whether [`Self::unseen`] reads the whole set, which should then be in few parts.
    fn reads_whole_set(&self) -> bool;
}

struct Part {
    step: Step,
    seen: usize,
    /// Built on first use: relations to apply in turn, each with the variables to quantify.
    stages: Option<Vec<(Bdd, VarSet)>>,
    guard: Option<Bdd>,
}

pub struct Fixpoint {
    pub blocks: Arc<Blocks>,
    pub coverage: Coverage,
    /// The blocks that the set speaks of, single processes included.
    pub kept: usize,
    /// Whole once [`Self::grow`] is done.
    pub reached: Bdd,
    pub rounds: u64,
    sources: Box<dyn Sources>,
    unmerged: Vec<Bdd>,
    /// Each is dropped once all parts have seen it.
    pieces: Vec<Bdd>,
    /// The parts that need no witnesses, which run until nothing is new, and then the costly others.
    parts: [Vec<Part>; 2],
    next: [usize; 2],
}

impl Fixpoint {
    pub(super) fn new(
        blocks: Arc<Blocks>,
        coverage: Coverage,
        steps: Vec<Step>,
        sources: impl Sources + 'static,
    ) -> Self {
        let mut parts: [Vec<Part>; 2] = Default::default();
        for step in steps {
            parts[step.1.witnesses.min(1)].push(Part { step, seen: 0, stages: None, guard: None });
        }
        let kept = blocks.shape.singles() + coverage.least() as usize;
        Self {
            blocks,
            coverage,
            kept,
            reached: Bdd::FALSE,
            rounds: 0,
            sources: Box::new(sources),
            unmerged: Vec::new(),
            pieces: Vec::new(),
            parts,
            next: [0; 2],
        }
    }

    pub fn steps(&self) -> impl Iterator<Item = Step> + '_ {
        self.parts.iter().flatten().map(|part| part.step)
    }

    pub fn nodes(&self) -> usize {
        self.unmerged.iter().chain([&self.reached]).map(Bdd::size).sum()
    }

    pub fn finish(&mut self) -> &Bdd {
        while let Growth::New(_) = self.grow() {}
        &self.reached
    }

    /// Applies one part to what it has not seen.
    pub fn grow(&mut self) -> Growth {
        if self.pieces.is_empty() {
            let initial = self.blocks.initial(self.kept);
            return if initial.is_false() { Growth::Done } else { self.add(initial) };
        }
        let pending = |tier: usize| {
            let (parts, next) = (&self.parts[tier], self.next[tier]);
            (next..parts.len())
                .chain(0..next)
                .find(|&index| parts[index].seen < self.pieces.len())
                .map(|index| (tier, index))
        };
        let Some((tier, index)) = pending(0).or_else(|| pending(1)) else {
            self.merge();
            return Growth::Done;
        };
        let (mut seen, image) = (self.pieces.len(), self.image(tier, index));
        let is_idempotent = tier == 0
            && self.parts[tier][index].step.0 == StepKind::Local
            && !image.is_false()
            && self.blocks.is_closure_whole(self.kept);
        let growth = self.add(image);
        if is_idempotent {
            seen = self.pieces.len();
        }
        self.rounds += u64::from(tier == 0 && (index < self.next[0] || self.rounds == 0));
        (self.parts[tier][index].seen, self.next[tier]) = (seen, index + 1);
        let done_with = self.parts.iter().flatten().map(|part| part.seen).min().unwrap_or(0);
        self.pieces[..done_with]
            .iter_mut()
            .rev()
            .take_while(|piece| !piece.is_false())
            .for_each(|piece| *piece = Bdd::FALSE);
        growth
    }

    /// Adds states to the set, which the parts will then be applied to.
    pub fn add(&mut self, states: Bdd) -> Growth {
        let known = std::iter::once(&self.reached).chain(&self.unmerged);
        let new = known.fold(states, |new, known| if new.meets(known) { new.minus(known) } else { new });
        if new.is_false() {
            return Growth::New(new);
        }
        // A union copies all of `reached`, so where no step reads it, pieces are merged in batches.
        if self.sources.reads_whole_set() {
            self.pile(new.clone());
        } else if self.unmerged.len() == BATCH {
            self.merge_with(&new);
        } else {
            self.unmerged.push(new.clone());
        }
        self.pieces.push(new.clone());
        Growth::New(new)
    }

    /// Keeps the set in parts of tapering size. A long protocol adds a little in each of many rounds, and each node is
    /// then copied only a logarithmic number of times.
    fn pile(&mut self, mut top: Bdd) {
        let takes = |below: &Bdd, top: &Bdd| below.size() <= TAPER.1.max(TAPER.0 * top.size());
        let mut kept = self.unmerged.len();
        while kept > 0 && takes(&self.unmerged[kept - 1], &top) {
            (top, kept) = (self.unmerged[kept - 1].or(&top), kept - 1);
        }
        if kept == 0 && takes(&self.reached, &top) {
            self.reached = self.reached.or(&top);
            self.unmerged.clear();
        } else {
            self.unmerged.splice(kept.., [top]);
        }
    }

    pub fn is_merged(&self) -> bool {
        self.unmerged.is_empty()
    }

    /// Brings `reached` up to date.
    pub fn merge(&mut self) {
        self.merge_with(&Bdd::FALSE);
    }

    fn merge_with(&mut self, new: &Bdd) {
        self.reached = self.reached.or(&Bdd::any(self.unmerged.iter().chain([new]).cloned()));
        self.unmerged.clear();
    }

    fn image(&mut self, tier: usize, index: usize) -> Bdd {
        let (blocks, Part { step, seen, stages, guard }) = (&self.blocks, &mut self.parts[tier][index]);
        let guard = guard.get_or_insert_with(|| self.sources.guard(blocks, *step));
        let source = self.sources.unseen(
            blocks,
            *step,
            guard,
            Progress {
                levels: std::iter::once(&self.reached).chain(&self.unmerged).collect(),
                pieces: &self.pieces,
                seen: *seen,
            },
        );
        if source.is_false() {
            return source;
        }
        let stages = stages.get_or_insert_with(|| blocks.stages(step.0, step.1));
        stages.iter().fold(source, |set, (relation, quantified)| blocks.image(&set, relation, quantified))
    }
}

impl Progress<'_> {
    /// The union of the unseen pieces that meet `guard`.
    pub fn recent(&self, guard: &Bdd) -> Bdd {
        Bdd::any(self.pieces[self.seen..].iter().filter(|piece| piece.meets(guard)).cloned())
    }
}
