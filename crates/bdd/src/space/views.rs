//! The view loop: a set that holds every k processes of every reachable state.
//!
//! Soundness rests on this. A step seen by k processes needs only its witnesses besides: taking
//! bystanders away never disables it.

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::property::witnesses;
use caloris_encodings::bdd::Bdd;
use caloris_language::model::{FaultKind, Formula, Model, StepKind};
use itertools::Itertools;

use super::fixpoint::{Progress, Sources, Step};
use super::{Fixpoint, Presence};
use crate::blast::{Blaster, Blocks, Extension, World, witnesses_of};

/// The ways in which views of `size` ordinary processes can see a step.
///
/// A partition with many winners gets only some as witnesses, and the rest may be anywhere.
pub fn extensions(model: &Model, kind: StepKind, size: usize) -> impl Iterator<Item = Extension> + use<> {
    let (needed, kept) = (witnesses_of(model, kind), model.singles.len() + size);
    let most = if let StepKind::Partition(_) = kind { needed.min(size.max(2) as u64 - 1) } else { needed };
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
        Formula::AtMost(most, body) => Formula::AtMost((*most).min(kept as u64), body.clone()),
        Formula::Any(parts) => Formula::Any(each(parts)),
        Formula::All(parts) => Formula::All(each(parts)),
        Formula::Forall { .. } => formula.clone(),
    }
}

/// The ways to pick `kept` of `wider` blocks that have all the single processes.
fn subsets(blocks: &Blocks, kept: usize, wider: usize) -> impl Iterator<Item = Vec<usize>> + use<> {
    let singles = blocks.shape.singles();
    (singles..wider).combinations(kept - singles).map(move |others| (0..singles).chain(others).collect())
}

/// The states of `within`, over `wider` blocks, in which every `kept` blocks are one of `views`.
pub fn extend(blocks: &Blocks, views: &Bdd, kept: usize, within: &Bdd, wider: usize) -> Bdd {
    let mut states = if wider > kept { within.and(&blocks.well_formed(wider)) } else { within.clone() };
    for subset in subsets(blocks, kept, wider) {
        if states.is_false() {
            break;
        }
        states = states.and(&blocks.moved(views, &subset));
    }
    states
}

struct Extended {
    presence: Option<Arc<Presence>>,
    /// Each level of the set, and the same moved to other blocks.
    copies: Vec<(Bdd, BTreeMap<Vec<usize>, Bdd>)>,
}

impl Sources for Extended {
    fn guard(&self, blocks: &Blocks, (kind, extension): Step) -> Bdd {
        let allowed =
            self.presence.as_ref().map_or(Bdd::TRUE, |presence| presence.allows(kind, blocks, extension.blocks()));
        let guard = blocks.guard(kind, extension).and_exists(&allowed, &blocks.parameters());
        // Two views can each say that an id names their own process.
        if extension.witnesses > 0 { guard.and(&blocks.well_formed(extension.blocks())) } else { guard }
    }

    /// With witnesses, this may leave out the states whose views were all seen before. In a long
    /// protocol few views are new, and starting from those keeps each round small.
    fn unseen(&mut self, blocks: &Blocks, (_, extension): Step, guard: &Bdd, progress: Progress<'_>) -> Bdd {
        if extension.witnesses == 0 {
            let recent = progress.recent(guard);
            return if self.presence.is_some() { recent.and(guard) } else { recent };
        }
        let Progress { levels, pieces, seen } = progress;
        let (subsets, recent) = (subsets(blocks, extension.kept, extension.blocks()).collect_vec(), &pieces[seen..]);
        let unchanged = self.copies.iter().zip(&levels).take_while(|(known, level)| known.0.is(level)).count();
        self.copies.splice(unchanged.., levels[unchanged..].iter().map(|&level| (level.clone(), BTreeMap::new())));
        let is_few = recent.iter().map(Bdd::size).sum::<usize>() * subsets.len()
            < levels.iter().map(|own| own.size()).sum::<usize>();
        let starts = match is_few.then(|| Bdd::any(recent.iter().cloned())) {
            Some(new) => Bdd::any(subsets.iter().map(|subset| guard.and(&blocks.moved(&new, subset)))),
            None => guard.clone(),
        };
        subsets.into_iter().fold(starts, |states, subset| match states.is_false() {
            true => states,
            false => Bdd::any(self.copies.iter_mut().map(|(level, moved)| {
                states.and(moved.entry(subset.clone()).or_insert_with(|| blocks.moved(level, &subset)))
            })),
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
        let witnesses = model
            .step_kinds()
            .flat_map(|kind| extensions(model, kind, kept))
            .map(|own| own.witnesses)
            .fold(0, usize::max);
        let blocks = blaster.blocks(abstraction, World::Views, room.max(kept + witnesses) as u64);
        let seen_by = |kind| extensions(model, kind, kept).map(move |extension| (kind, extension));
        let steps = blocks.kinds(model.singles.len() + kept).into_iter().flat_map(seen_by).collect();
        Self::new(blocks, Coverage::From(kept as u64), steps, Extended { presence, copies: Default::default() })
    }

    /// States that the finished set allows and that break the goal, with their number of blocks. The layout
    /// must have room for a formula's witnesses.
    pub fn breaking(&self, goal: &Goal) -> Option<(Bdd, usize)> {
        let meeting = |errors: Bdd, wider: usize| {
            Some((extend(&self.blocks, &self.reached, self.kept, &errors, wider), wider))
                .filter(|own| !own.0.is_false())
        };
        let formula = match goal {
            Goal::Never(fault) => {
                return self.steps().find_map(|(kind, extension)| {
                    meeting(self.blocks.faults(kind, extension, *fault), extension.blocks())
                });
            }
            Goal::Always(formula) => formula,
        };
        let most = match self.coverage {
            Coverage::From(_) => {
                self.kept.max(self.blocks.shape.singles() + witnesses(self.blocks.model(), formula) as usize)
            }
            Coverage::Exactly(_) => self.kept,
        };
        (self.kept..=most).find_map(|blocks| meeting(self.blocks.violation(formula, blocks), blocks))
    }
}

/// What a set over process blocks has to show for a property.
pub enum Goal {
    Always(Formula),
    Never(FaultKind),
}

impl Goal {
    /// The ordinary processes that a violation needs.
    pub fn witnesses(&self, model: &Model) -> u64 {
        match self {
            Self::Always(formula) => witnesses(model, formula),
            Self::Never(_) => 1,
        }
    }
}
