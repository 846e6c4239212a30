//! The view loop: a set that holds every k processes of every reachable state.
//!
//! Soundness rests on this. A step seen by k processes needs only its witnesses besides: taking
//! bystanders away never disables it.

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use itertools::Itertools;

use super::fixpoint::{Progress, Sources, Step};
use super::{Fixpoint, Presence};
use crate::analysis::property::witnesses;
use crate::blast::{Abstraction, Blaster, Blocks, Extension, StepKind};
use crate::model::{Formula, Model};
use crate::prove::Coverage;

/// The ways in which views of `kept` processes can see a step.
///
/// A partition with many winners gets only some as witnesses, and the rest may be anywhere.
pub fn extensions(model: &Model, kind: StepKind, kept: usize) -> impl Iterator<Item = Extension> + use<> {
    let needed = kind.witnesses(model);
    let is_partition = matches!(kind, StepKind::Agreement(agreement) if model.is_partition(agreement));
    let most = if is_partition { needed.min(kept.max(2) as u64 - 1) } else { needed };
    (0..=most).map(move |witnesses| Extension {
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
        Formula::Agree(..) | Formula::Forall(..) => formula.clone(),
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

struct Extended {
    presence: Option<Arc<Presence>>,
    /// The set as it was after this many pieces, moved to other blocks.
    copies: (usize, BTreeMap<Vec<usize>, Bdd>),
}

impl Sources for Extended {
    fn guard(&self, blocks: &Blocks, (kind, extension): Step) -> Bdd {
        let allowed =
            self.presence.as_ref().map_or(Bdd::TRUE, |presence| presence.allows(kind, blocks, extension.blocks()));
        blocks.guard(kind, extension).and_exists(&allowed, &blocks.parameters())
    }

    /// With witnesses, this may leave out the states whose views were all seen before. In a long
    /// protocol few views are new, and starting from those keeps each round small.
    fn unseen(&mut self, blocks: &Blocks, (_, extension): Step, guard: &Bdd, progress: Progress<'_>) -> Bdd {
        if extension.witnesses == 0 {
            let recent = progress.recent(guard);
            return if self.presence.is_some() { recent.and(guard) } else { recent };
        }
        let Progress { reached, pieces, seen } = progress;
        let (subsets, recent) = ((0..extension.blocks()).combinations(extension.kept).collect_vec(), &pieces[seen..]);
        if self.copies.0 != pieces.len() {
            self.copies = (pieces.len(), BTreeMap::new());
        }
        let is_few = recent.iter().map(Bdd::size).sum::<usize>() * subsets.len() < reached.size();
        let starts = match is_few.then(|| Bdd::any(recent.iter().cloned())) {
            Some(new) => Bdd::any(subsets.iter().map(|subset| guard.and(&blocks.moved(&new, subset)))),
            None => guard.clone(),
        };
        subsets.into_iter().fold(starts, |states, subset| match states.is_false() {
            true => states,
            false => states.and(self.copies.1.entry(subset).or_insert_with_key(|subset| blocks.moved(reached, subset))),
        })
    }

    fn reads_whole_set(&self) -> bool {
        true
    }
}

impl Fixpoint {
    /// Views of `kept` processes, with room to look at `room` processes at once.
    pub fn views(blaster: &Blaster, abstraction: &Abstraction, kept: usize, room: usize) -> Self {
        Self::views_given(blaster, abstraction, kept, room, None)
    }

    /// Likewise, with steps only where `presence` allows them.
    pub fn views_given(
        blaster: &Blaster,
        abstraction: &Abstraction,
        kept: usize,
        room: usize,
        presence: Option<Arc<Presence>>,
    ) -> Self {
        let model = blaster.slice.model();
        let kinds =
            (0..model.events.len()).map(StepKind::Message).chain((0..model.agreements.len()).map(StepKind::Agreement));
        let widest = kinds
            .flat_map(|kind| extensions(model, kind, kept))
            .map(Extension::blocks)
            .fold(kept.max(room), usize::max);
        let blocks = blaster.blocks(abstraction, widest as u64);
        let seen_by = |kind| extensions(model, kind, kept).map(move |extension| (kind, extension));
        let steps = blocks.kinds(kept).into_iter().flat_map(seen_by).collect();
        Self::new(blocks, Coverage::From(kept as u64), steps, Extended { presence, copies: Default::default() })
    }

    /// Whether the finished set allows a violation. `None` is `in_range`. The layout must have room for the
    /// formula's witnesses.
    pub fn may_break(&self, formula: Option<&Formula>) -> bool {
        let meets =
            |errors: Bdd, wider: usize| !extend(&self.blocks, &self.reached, self.kept, &errors, wider).is_false();
        let Some(formula) = formula else {
            return self
                .steps()
                .any(|(kind, extension)| meets(self.blocks.faults(kind, extension), extension.blocks()));
        };
        let most = match self.coverage {
            Coverage::From(_) => self.kept.max(witnesses(self.blocks.model(), formula) as usize),
            Coverage::Exactly(_) => self.kept,
        };
        (self.kept..=most).any(|blocks| meets(self.blocks.violation(formula, blocks), blocks))
    }
}
