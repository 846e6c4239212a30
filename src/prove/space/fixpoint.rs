//! The fixpoint over process blocks: exact reachability, and the view loop.
//!
//! Soundness rests on this. The set holds every k processes of every reachable state, because a step
//! seen by k processes needs only its witnesses besides: taking bystanders away never disables it.

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_encodings::bdd::{Bdd, VarSet};
use itertools::Itertools;

use super::widening::Widening;
use super::{Growth, Premise};
use crate::analysis::property::witnesses;
use crate::analysis::scalarset::DomainId;
use crate::blast::{Abstraction, Blocks, Label, Library, Sight};
use crate::model::{Formula, Model};
use crate::prove::Coverage;

/// Pieces that are merged into the reached set at once.
const BATCH: usize = 8;

/// The ways in which views of `kept` processes can see a step.
///
/// A partition with many winners gets only some as witnesses, and the rest may be anywhere.
pub fn sights(model: &Model, label: Label, kept: usize) -> impl Iterator<Item = Sight> + use<> {
    let needed = label.witnesses(model);
    let is_partition = matches!(label, Label::Agreement(agreement) if model.is_partition(agreement));
    let most = if is_partition { needed.min(kept.max(2) as u64 - 1) } else { needed };
    (0..=most).map(move |witnesses| Sight {
        kept,
        witnesses: witnesses as usize,
        unseen_winners: witnesses == most && most < needed,
    })
}

/// A formula that implies `formula` and counts no further than views of `kept` processes can.
pub fn for_views(formula: &Formula, kept: usize) -> Formula {
    let each = |parts: &[Formula]| parts.iter().map(|part| for_views(part, kept)).collect();
    match formula {
        Formula::AtMost(most, places) => Formula::AtMost((*most).min(kept as u64), places.clone()),
        Formula::Any(parts) => Formula::Any(each(parts)),
        Formula::All(parts) => Formula::All(each(parts)),
        _ => formula.clone(),
    }
}

/// The states of `within`, over `wider` blocks, in which every `kept` processes are one of `views`.
pub fn extend(blocks: &Blocks, views: &Bdd, kept: usize, within: &Bdd, wider: usize) -> Bdd {
    let mut states = within.clone();
    for subset in (0..wider).combinations(kept) {
        if states.is_false() {
            break;
        }
        states = states.and(&blocks.moved(views, &subset));
    }
    states
}

/// One part of the relation.
struct Part {
    label: Label,
    sight: Sight,
    /// How many pieces it has been applied to.
    seen: usize,
    /// Built on first use: relations to apply in turn, each with the variables to quantify.
    stages: Option<Vec<(Bdd, VarSet)>>,
    /// The states in sight in which the step can happen.
    guard: Option<Bdd>,
}

pub struct Fixpoint {
    pub blocks: Arc<Blocks>,
    pub kept: usize,
    /// Whole once [`Self::grow`] is done.
    pub reached: Bdd,
    unmerged: Vec<Bdd>,
    pub rounds: u64,
    is_views: bool,
    /// What each image added to `reached`, until all parts have seen it.
    pieces: Vec<Bdd>,
    /// The parts that need no witnesses, which run until nothing is new, and then the costly others.
    parts: [Vec<Part>; 2],
    next: [usize; 2],
    /// `reached` as it was after this many pieces, moved to other blocks.
    copies: (usize, BTreeMap<Vec<usize>, Bdd>),
    /// Set this before the first step.
    pub premise: Option<Arc<Premise>>,
    widening: Option<Widening>,
    /// Widening follows each round but the first.
    widened_in: u64,
}

impl Fixpoint {
    pub fn exact(library: &Library, abstraction: &Abstraction, processes: u64) -> Self {
        let blocks = library.blocks(abstraction, processes);
        Self::new(blocks, processes as usize, false)
    }

    /// Views of `kept` processes, with room to look at `room` processes at once.
    pub fn views(library: &Library, abstraction: &Abstraction, kept: usize, room: usize) -> Self {
        let model = library.subject.model();
        let labels =
            (0..model.events.len()).map(Label::Message).chain((0..model.agreements.len()).map(Label::Agreement));
        let widest =
            labels.flat_map(|label| sights(model, label, kept)).map(Sight::blocks).fold(kept.max(room), usize::max);
        Self::new(library.blocks(abstraction, widest as u64), kept, true)
    }

    fn new(blocks: Arc<Blocks>, kept: usize, is_views: bool) -> Self {
        let mut fixpoint = Self {
            blocks,
            kept,
            reached: Bdd::FALSE,
            unmerged: Vec::new(),
            rounds: 0,
            is_views,
            pieces: Vec::new(),
            parts: Default::default(),
            next: [0; 2],
            copies: Default::default(),
            premise: None,
            widening: None,
            widened_in: 1,
        };
        for (label, sight) in fixpoint.steps() {
            fixpoint.parts[sight.witnesses.min(1)].push(Part { label, sight, seen: 0, stages: None, guard: None });
        }
        fixpoint
    }

    /// Lets the set jump ahead where wide numbers would make it crawl. It is then no longer exact.
    pub fn with_widening(self, formulas: &[&Formula]) -> Self {
        Self { widening: Some(Widening::new(&self.blocks, self.kept, formulas)), ..self }
    }

    fn steps(&self) -> Vec<(Label, Sight)> {
        let seen_by = |label| sights(self.blocks.model(), label, self.kept).map(move |sight| (label, sight));
        self.blocks
            .labels(self.kept)
            .into_iter()
            .flat_map(seen_by)
            .filter(|step| self.is_views || step.1.witnesses == 0)
            .collect()
    }

    pub fn coverage(&self) -> Coverage {
        if self.is_views { Coverage::From(self.kept as u64) } else { Coverage::Exactly(self.kept as u64) }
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
            return self.add(self.blocks.initial(self.kept));
        }
        if let Some(widening) = self.widening.as_ref().filter(|_| self.rounds > self.widened_in) {
            let growth = self.add(widening.apply(&self.reached));
            self.widened_in = self.rounds;
            return growth;
        }
        let pending = |tier: usize| {
            let (parts, next) = (&self.parts[tier], self.next[tier]);
            (next..parts.len())
                .chain(0..next)
                .find(|&index| parts[index].seen < self.pieces.len())
                .map(|index| (tier, index))
        };
        let Some((tier, index)) = pending(0).or_else(|| pending(1)) else {
            self.merge(&Bdd::FALSE);
            return Growth::Done;
        };
        let (mut seen, image) = (self.pieces.len(), self.image(tier, index));
        let is_idempotent = self.parts[tier][index].label == Label::Local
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

    fn add(&mut self, states: Bdd) -> Growth {
        let known = std::iter::once(&self.reached).chain(&self.unmerged);
        let new = known.fold(states, |new, known| if new.meets(known) { new.minus(known) } else { new });
        if new.is_false() {
            return Growth::New(new);
        }
        // A union copies all of `reached`, so where no step reads it, pieces are merged in batches.
        if self.is_views || self.widening.is_some() || self.unmerged.len() == BATCH {
            self.merge(&new);
        } else {
            self.unmerged.push(new.clone());
        }
        self.pieces.push(new.clone());
        Growth::New(new)
    }

    fn merge(&mut self, new: &Bdd) {
        self.reached = self.reached.or(&Bdd::any(self.unmerged.iter().chain([new]).cloned()));
        self.unmerged.clear();
    }

    fn image(&mut self, tier: usize, index: usize) -> Bdd {
        let blocks = Arc::clone(&self.blocks);
        let Part { label, sight, seen, .. } = self.parts[tier][index];
        let guard = &mut self.parts[tier][index].guard;
        let guard = guard
            .get_or_insert_with(|| {
                let allowed =
                    self.premise.as_ref().map_or(Bdd::TRUE, |premise| premise.allows(label, &blocks, sight.blocks()));
                blocks.guard(label, sight).and_exists(&allowed, &blocks.parameters())
            })
            .clone();
        let source = match sight.witnesses {
            0 if self.premise.is_some() => Bdd::any(self.pieces[seen..].iter().map(|piece| piece.and(&guard))),
            0 => Bdd::any(self.pieces[seen..].iter().filter(|piece| piece.meets(&guard)).cloned()),
            _ => self.extend_anew(&guard, seen, sight.blocks()),
        };
        if source.is_false() {
            return source;
        }
        self.stages(tier, index)
            .iter()
            .fold(source, |set, (relation, quantified)| blocks.image(&set, relation, quantified))
    }

    fn stages(&mut self, tier: usize, index: usize) -> &[(Bdd, VarSet)] {
        let (blocks, Part { label, sight, stages, .. }) = (&self.blocks, &mut self.parts[tier][index]);
        stages.get_or_insert_with(|| match label {
            Label::Local => blocks.local_closure(sight.kept),
            _ => vec![(blocks.relation(*label, *sight), blocks.all_but_next(sight.kept))],
        })
    }

    fn extend(&self, within: &Bdd, blocks: usize) -> Bdd {
        extend(&self.blocks, &self.reached, self.kept, within, blocks)
    }

    /// Like [`Self::extend`], but it may leave out states whose views all lie in the first `seen` pieces.
    /// In a long protocol few views are new, and starting from those keeps each round small.
    fn extend_anew(&mut self, within: &Bdd, seen: usize, blocks: usize) -> Bdd {
        let subsets = (0..blocks).combinations(self.kept).collect_vec();
        let recent = &self.pieces[seen..];
        if self.copies.0 != self.pieces.len() {
            self.copies = (self.pieces.len(), BTreeMap::new());
        }
        let is_few = recent.iter().map(Bdd::size).sum::<usize>() * subsets.len() < self.reached.size();
        let starts = match is_few.then(|| Bdd::any(recent.iter().cloned())) {
            Some(new) => Bdd::any(subsets.iter().map(|subset| within.and(&self.blocks.moved(&new, subset)))),
            None => within.clone(),
        };
        subsets.into_iter().fold(starts, |states, subset| match states.is_false() {
            true => states,
            false => states
                .and(self.copies.1.entry(subset).or_insert_with_key(|subset| self.blocks.moved(&self.reached, subset))),
        })
    }

    /// Whether the set allows a violation. `None` is `in_range`. The layout must have room for the
    /// formula's witnesses.
    pub fn may_break(&self, formula: Option<&Formula>) -> bool {
        let Some(formula) = formula else {
            let faults = |(label, sight): (Label, Sight)| {
                !self.extend(&self.blocks.faults(label, sight), sight.blocks()).is_false()
            };
            return self.steps().into_iter().any(faults);
        };
        let most =
            if self.is_views { self.kept.max(witnesses(self.blocks.model(), formula) as usize) } else { self.kept };
        (self.kept..=most).any(|blocks| !self.extend(&self.blocks.violation(formula, blocks), blocks).is_false())
    }

    /// Whether one of `states` holds `count` different non-constant values of the domain.
    pub fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        // By symmetry the values are the first ones, and the j-th is held within the first j blocks.
        let holding = |rank: u128| self.blocks.holding(domain, rank, 0..self.kept.min(rank as usize + 1));
        states.meets(&Bdd::all((0..count).map(holding)))
    }

    /// How many non-constant values the domain needs, judging by the views so far, if it has `free`.
    ///
    /// All processes in sight must fit, and so must a view with one new value from the environment.
    /// That every state explored has a value to spare would not show this: a witness that brings
    /// two new values is missing from the explored states altogether.
    pub fn values_needed(&self, domain: DomainId, free: u128) -> u128 {
        let in_view = (1..=free).take_while(|&count| self.holds_values(domain, count, &self.reached)).count() as u128;
        let (last, further) = (self.kept - 1, (self.blocks.layout.blocks() - self.kept) as u128);
        let is_own =
            |rank| self.blocks.holding(domain, rank, last..last + 1).minus(&self.blocks.holding(domain, rank, 0..last));
        let brings = |&count: &u128| self.is_views && self.reached.meets(&Bdd::all((0..count).map(is_own)));
        in_view + (further * (1..=in_view).take_while(brings).count() as u128).max(1)
    }
}
