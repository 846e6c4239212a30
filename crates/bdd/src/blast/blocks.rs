//! A system of process blocks: templates stamped into relations, one for each kind of step.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use caloris_encodings::bdd::{Arena, Bdd, FALSE, NodeId, Var, VarSet};
use caloris_encodings::blocks::{Automaton, Kind, Layout};
use caloris_language::model::{FaultKind, HandlerId, Model, StepKind};
use caloris_limits::meter;

use super::blaster::SharedTemplates;
use super::protocol::{automaton, writer_of};
use super::templates::{Behaviour, Templates};
use super::{Frame, Shape, StepRole, World};

/// The blocks that a relation covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extension {
    /// The first blocks, single processes included, whose next state is wanted.
    pub kept: usize,
    /// Further blocks, each of which makes the step possible.
    pub witnesses: usize,
    /// Whether a partition may have more winners than those in sight.
    pub unseen_winners: bool,
}

impl Extension {
    pub fn exactly(blocks: usize) -> Self {
        Self { kept: blocks, witnesses: 0, unseen_winners: false }
    }

    pub fn blocks(self) -> usize {
        self.kept + self.witnesses
    }
}

#[derive(Debug)]
pub struct Blocks {
    pub shape: Shape,
    pub layout: Layout,
    shared: Option<Arc<SharedTemplates>>,
    /// Otherwise templates differ by the number of blocks in sight and then by block.
    individual: Vec<OnceLock<Vec<OnceLock<Templates>>>>,
}

impl Blocks {
    pub(super) fn new(shape: Shape, layout: Layout, shared: Option<Arc<SharedTemplates>>) -> Self {
        let individual = (0..if shared.is_some() { 0 } else { layout.blocks() + 1 }).map(|_| OnceLock::new()).collect();
        Self { shape, layout, shared, individual }
    }
    pub fn model(&self) -> &Model {
        self.shape.model()
    }

    pub fn frame(&self, sight: usize) -> Frame<'_> {
        Frame::new(&self.shape, &self.layout, sight)
    }

    /// In the variables that [`Self::place`] translates.
    pub(super) fn templates(&self, sight: usize, block: usize) -> &Templates {
        match &self.shared {
            Some(shared) => {
                shared.templates.get_or_init(|| Templates::new(&Frame::new(&self.shape, &shared.layout, 1), 0))
            }
            None => self.individual[sight].get_or_init(|| (0..sight).map(|_| OnceLock::new()).collect())[block]
                .get_or_init(|| {
                    let mut frame = self.frame(sight);
                    frame.queries = (self.shape.world == World::Census).then(RefCell::default);
                    Templates::new(&frame, block)
                }),
        }
    }

    /// The variable that a template's variable stands for at `block`.
    #[inline]
    pub(super) fn place(&self, var: Var, block: usize) -> Var {
        self.shared.as_ref().map_or(var, |shared| shared.layout.translate(var, &self.layout, |_| block))
    }

    /// A block of each sort among the first `sight`: each single process, and one ordinary one.
    pub fn specimens(&self, sight: usize) -> std::ops::Range<usize> {
        0..sight.min(self.shape.singles() + 1)
    }

    /// The kinds of step that some state can start, in the order of their first handlers.
    pub fn kinds(&self, sight: usize) -> Vec<StepKind> {
        let first_handler = |kind: StepKind| {
            let starts = |role: StepRole| {
                role != StepRole::Bystander && (role != StepRole::Follow || matches!(kind, StepKind::EnvBroadcast(_)))
            };
            let starters = self
                .specimens(sight)
                .flat_map(|block| self.templates(sight, block).roles(kind))
                .filter(|own| starts(own.0));
            let first = starters
                .flat_map(|(_, template)| &template.pieces)
                .map(|piece| piece.handler.map_or(usize::MAX, HandlerId::index))
                .min()?;
            Some((kind != StepKind::Local, first, kind))
        };
        let mut kinds: Vec<_> = self.model().step_kinds().filter_map(first_handler).collect();
        kinds.sort_unstable();
        kinds.into_iter().map(|own| own.2).collect()
    }

    fn behaviour(&self, kind: StepKind, role: StepRole, extension: Extension, block: usize) -> Option<&Behaviour> {
        let is_allowed = block < extension.kept || super::protocol::is_witness(role, kind);
        Some(&self.templates(extension.blocks(), block).get(kind, role).filter(|_| is_allowed)?.whole)
    }

    fn import(&self, arena: &mut Arena, template: Option<&Bdd>, block: usize) -> NodeId {
        template.map_or(FALSE, |template| arena.import(template, |var| self.place(var, block)))
    }

    pub(super) fn automaton(&self, kind: StepKind, extension: Extension) -> Automaton<StepRole> {
        automaton(self.model(), kind, extension.blocks(), extension.unseen_winners)
    }

    /// One step, over the state in sight, the step's parameters and the next state of the kept blocks.
    pub fn relation(&self, kind: StepKind, extension: Extension) -> Bdd {
        let writer = writer_of(self.model(), kind);
        let stamped = self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            let (behaviour, is_wanted) =
                (self.behaviour(kind, role, extension, block), block < extension.kept || writer == Some(role));
            self.import(arena, behaviour.map(|own| if is_wanted { &own.moves } else { &own.enabled }), block)
        });
        let is_fixed = |&var: &Var| writer.is_none() || self.shape.parameters.contains(&self.layout.describe(var).1);
        stamped.and(&Bdd::unchanged(self.layout.of_kind(Kind::Global).into_iter().filter(is_fixed)))
    }

    /// The states and parameters with which the step happens or faults.
    pub fn guard(&self, kind: StepKind, extension: Extension) -> Bdd {
        self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            self.import(arena, self.behaviour(kind, role, extension, block).map(|own| &own.enabled), block)
        })
    }

    /// The states and parameters with which the step faults in a kept block.
    pub fn faults(&self, kind: StepKind, extension: Extension, fault: FaultKind) -> Bdd {
        let (sight, index) = (extension.blocks(), fault as usize);
        let mut templates = self.specimens(sight).flat_map(|block| self.templates(sight, block).roles(kind));
        if templates.all(|(_, template)| template.whole.faults[index].is_false()) {
            return Bdd::FALSE;
        }
        self.automaton(kind, extension).with_one_marked().stamp(sight, |arena, block, (role, faults)| {
            let behaviour = self.behaviour(kind, role, extension, block).filter(|_| !faults || block < extension.kept);
            self.import(arena, behaviour.map(|own| if faults { &own.faults[index] } else { &own.enabled }), block)
        })
    }

    /// The handlers that `taker` takes in steps from `states`.
    pub fn handlers_taken(&self, kind: StepKind, extension: Extension, taker: usize, states: &Bdd) -> Vec<HandlerId> {
        let (frame, tag, templates) =
            (self.frame(1), self.layout.field(0, self.shape.tag), self.templates(extension.blocks(), taker));
        let tagged = self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            if block != taker {
                return self.import(arena, self.behaviour(kind, role, extension, block).map(|own| &own.enabled), block);
            }
            let pieces = templates.get(kind, role).into_iter().flat_map(|template| &template.pieces);
            pieces.fold(FALSE, |all, piece| {
                let index = piece.handler.map_or(self.model().handlers.len(), HandlerId::index);
                let tag = arena.import(&frame.spells(0, self.shape.tag, index, false), |var| var);
                let piece = self.import(arena, Some(&piece.behaviour.enabled), taker);
                let piece = arena.and(tag, piece);
                arena.or(all, piece)
            })
        });
        let taken = tagged.and_exists(states, &VarSet::all_but(tag.iter().copied()));
        let is_taken = |&id: &HandlerId| taken.eval(|var| id.index() >> self.layout.describe(var).2 & 1 == 1);
        templates
            .roles(kind)
            .flat_map(|(_, template)| &template.pieces)
            .filter_map(|piece| piece.handler)
            .filter(is_taken)
            .collect()
    }

    /// Relations to apply in turn for an image, each with the variables to quantify.
    pub fn stages(&self, kind: StepKind, extension: Extension) -> Vec<(Bdd, VarSet)> {
        if kind == StepKind::Local && extension.witnesses == 0 {
            return self.local_closure(extension.kept);
        }
        vec![(self.relation(kind, extension), self.all_but_next(extension.kept))]
    }

    /// Whether no block's local moves can affect another's.
    fn are_independent(&self) -> bool {
        !self.shape.slice.looks_around && writer_of(self.model(), StepKind::Local).is_none()
    }

    /// Relations that, applied in turn, let each of the first `blocks` blocks make any local moves.
    /// Each comes with the variables that it changes.
    pub fn local_closure(&self, blocks: usize) -> Vec<(Bdd, VarSet)> {
        // Block by block, n passes over the set would make the whole quadratic.
        if self.shared.is_some() && !self.layout.is_spread() && self.are_independent() {
            let every = Automaton::new(vec![true], [(0, (), 0)]);
            let product = every.stamp(blocks, |arena, block, ()| {
                self.import(arena, Some(&self.templates(blocks, 0).closure().0), block)
            });
            return vec![(
                product,
                VarSet::of(
                    self.layout.of_kind(Kind::State).into_iter().filter(|&var| self.layout.describe(var).0 < blocks),
                ),
            )];
        }
        let stage = |block| {
            let templates = self.templates(blocks, block);
            let changed = VarSet::of(templates.current.iter().map(|&var| self.place(var, block)));
            (templates.closure().0.rename(|var| self.place(var, block)), changed)
        };
        (0..blocks).map(stage).collect()
    }

    /// Whether [`Self::local_closure`] leaves no local move untaken.
    pub fn is_closure_whole(&self, blocks: usize) -> bool {
        self.are_independent()
            && (0..if self.shared.is_some() { 1 } else { blocks })
                .all(|block| self.templates(blocks, block).closure().1)
    }

    /// For each handler, the states in which `block` can fault with it and those that it can leave `block` in.
    pub fn handler_facts(&self, sight: usize, block: usize) -> Vec<Bdd> {
        let templates = self.templates(sight, block);
        let (current, next) = (
            VarSet::all_but(templates.current.iter().copied()),
            VarSet::all_but(templates.current.iter().map(|var| var + 1)),
        );
        let pieces = self
            .kinds(sight)
            .into_iter()
            .flat_map(|kind| templates.roles(kind))
            .flat_map(|(_, template)| &template.pieces);
        let facts = pieces.map(|piece| &piece.behaviour).flat_map(|piece| {
            [piece.faults[FaultKind::Range as usize].exists(&current), piece.moves.exists(&next).rename(|var| var - 1)]
        });
        facts.map(|fact| fact.rename(|var| self.place(var, block))).collect()
    }

    /// Everything but the next state of the first `blocks` blocks.
    pub fn all_but_next(&self, blocks: usize) -> VarSet {
        VarSet::all_but(self.layout.state(blocks).into_iter().map(|var| var + 1))
    }

    pub fn parameters(&self) -> VarSet {
        VarSet::of(self.layout.of_kind(Kind::Step))
    }

    pub fn image(&self, states: &Bdd, relation: &Bdd, quantified: &VarSet) -> Bdd {
        states.image(relation, quantified, |var| self.layout.to_current(var))
    }

    /// A set over the first blocks, moved to the ascending `blocks`.
    pub fn moved(&self, set: &Bdd, blocks: &[usize]) -> Bdd {
        meter::spend(blocks.len() as u64);
        set.rename(|var| self.layout.translate(var, &self.layout, |block| blocks[block]))
    }
}
