//! A system of process blocks: templates stamped into relations, one for each kind.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use caloris_encodings::bdd::{Arena, Bdd, FALSE, NodeId, Var, VarSet};
use caloris_encodings::blocks::{Automaton, Group, Kind, Layout};
use caloris_encodings::meter;

use super::templates::{Behaviour, Templates};
use super::{Abstraction, Frame, Shape, Slice, StepKind, StepRole};
use crate::model::{HandlerId, Model};

/// Templates on a layout of one block, which serve every block of an anonymous model.
#[derive(Debug)]
struct SharedTemplates {
    abstraction: Abstraction,
    groups: Vec<Group>,
    layout: Layout,
    templates: OnceLock<Templates>,
}

/// Builds the systems of one slice, and shares templates between them.
#[derive(Debug)]
pub struct Blaster {
    pub slice: Arc<Slice>,
    shared: Mutex<Vec<Arc<SharedTemplates>>>,
}

/// The blocks that a relation covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extension {
    /// The first blocks, whose next state is wanted.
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
    /// With ids, templates differ by the number of blocks in sight and then by block.
    individual: Vec<Vec<OnceLock<Templates>>>,
}

impl Blaster {
    pub fn new(slice: &Arc<Slice>) -> Self {
        Self { slice: Arc::clone(slice), shared: Mutex::default() }
    }

    /// Refuses, through the meter, a system with too many variables.
    pub fn blocks(&self, abstraction: &Abstraction, blocks: u64) -> Arc<Blocks> {
        let shape = Shape::new(&self.slice, abstraction, blocks);
        let layout = Layout::new(&shape.groups, usize::try_from(blocks).unwrap_or(usize::MAX));
        let shared = shape.is_anonymous.then(|| {
            let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
            let known =
                shared.iter().find(|known| known.abstraction == *abstraction && known.groups == shape.groups).cloned();
            known.unwrap_or_else(|| {
                let (groups, layout) = (shape.groups.clone(), Layout::new(&shape.groups, 1));
                shared.push(Arc::new(SharedTemplates {
                    abstraction: abstraction.clone(),
                    groups,
                    layout,
                    templates: OnceLock::new(),
                }));
                Arc::clone(&shared[shared.len() - 1])
            })
        });
        let extensions = if shape.is_anonymous { 0 } else { layout.blocks() + 1 };
        let individual = (0..extensions).map(|sight| (0..sight).map(|_| OnceLock::new()).collect()).collect();
        Arc::new(Blocks { shape, layout, shared, individual })
    }
}

impl Blocks {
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
            None => self.individual[sight][block].get_or_init(|| Templates::new(&self.frame(sight), block)),
        }
    }

    /// The variable that a template's variable stands for at `block`.
    #[inline]
    pub(super) fn place(&self, var: Var, block: usize) -> Var {
        self.shared.as_ref().map_or(var, |shared| shared.layout.translate(var, &self.layout, |_| block))
    }

    /// The kinds whose steps some state can start, in the order of their first handlers. Ids
    /// may point out of sight, so the answer does not depend on `sight`; it names templates to reuse.
    pub fn kinds(&self, sight: usize) -> Vec<StepKind> {
        let (model, templates) = (self.model(), self.templates(sight, 0));
        let kinds =
            (0..model.events.len()).map(StepKind::Message).chain((0..model.agreements.len()).map(StepKind::Agreement));
        let first_handler = |kind: StepKind| {
            let is_input = matches!(kind, StepKind::Message(event) if model.events[event].env);
            let starters = templates
                .roles(kind)
                .filter(|&(role, _)| role != StepRole::Bystander && (role != StepRole::Follow || is_input));
            starters.flat_map(|(_, template)| &template.pieces).map(|piece| piece.0.unwrap_or(HandlerId::MAX)).min()
        };
        let mut kinds: Vec<_> = kinds.filter_map(|kind| Some((first_handler(kind)?, kind))).collect();
        kinds.sort_unstable();
        first_handler(StepKind::Local)
            .map(|_| StepKind::Local)
            .into_iter()
            .chain(kinds.into_iter().map(|pair| pair.1))
            .collect()
    }

    pub fn initial(&self, blocks: usize) -> Bdd {
        let (frame, model) = (self.frame(if self.shape.is_anonymous { 1 } else { blocks }), self.model());
        let mut literals = Vec::new();
        for block in 0..blocks {
            let location = self.layout.field(block, self.shape.location).iter().copied();
            literals.extend(caloris_encodings::word::spell(location, model.initial as u128));
            let own = if self.shape.is_anonymous { 0 } else { block };
            for (var, bit) in (0..model.variables.len()).flat_map(|id| frame.stored(own, id, &frame.initial(id))) {
                let var =
                    if self.shape.is_anonymous { self.layout.translate(var, &self.layout, |_| block) } else { var };
                literals.push((var, !bit.is_false()));
            }
        }
        Bdd::cube(literals)
    }

    fn behaviour(&self, kind: StepKind, role: StepRole, extension: Extension, block: usize) -> Option<&Behaviour> {
        let is_allowed = block < extension.kept || kind.is_witness(role, self.model());
        Some(&self.templates(extension.blocks(), block).get(kind, role).filter(|_| is_allowed)?.whole)
    }

    fn import(&self, arena: &mut Arena, template: Option<&Bdd>, block: usize) -> NodeId {
        template.map_or(FALSE, |template| arena.import(template, |var| self.place(var, block)))
    }

    pub(super) fn automaton(&self, kind: StepKind, extension: Extension) -> Automaton<StepRole> {
        kind.automaton(self.model(), extension.blocks(), extension.unseen_winners)
    }

    /// One step, over the state in sight, the step's parameters and the next state of the kept blocks.
    pub fn relation(&self, kind: StepKind, extension: Extension) -> Bdd {
        self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            let behaviour = self.behaviour(kind, role, extension, block);
            self.import(
                arena,
                behaviour.map(|own| if block < extension.kept { &own.moves } else { &own.enabled }),
                block,
            )
        })
    }

    /// The states and parameters with which the step happens or faults.
    pub fn guard(&self, kind: StepKind, extension: Extension) -> Bdd {
        self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            self.import(arena, self.behaviour(kind, role, extension, block).map(|own| &own.enabled), block)
        })
    }

    /// The states and parameters with which the step faults in a kept block.
    pub fn faults(&self, kind: StepKind, extension: Extension) -> Bdd {
        if self.templates(extension.blocks(), 0).roles(kind).all(|(_, template)| template.whole.faults.is_false()) {
            return Bdd::FALSE;
        }
        self.automaton(kind, extension).with_one_marked().stamp(extension.blocks(), |arena, block, (role, faults)| {
            let behaviour = self.behaviour(kind, role, extension, block).filter(|_| !faults || block < extension.kept);
            self.import(arena, behaviour.map(|own| if faults { &own.faults } else { &own.enabled }), block)
        })
    }

    /// The handlers that the first block takes in steps from `states`.
    pub fn handlers_taken(&self, kind: StepKind, extension: Extension, states: &Bdd) -> Vec<HandlerId> {
        let (frame, tag) = (self.frame(1), self.layout.field(0, self.shape.tag));
        let templates = self.templates(extension.blocks(), 0);
        let tagged = self.automaton(kind, extension).stamp(extension.blocks(), |arena, block, role| {
            if block > 0 {
                return self.import(arena, self.behaviour(kind, role, extension, block).map(|own| &own.enabled), block);
            }
            let pieces = templates.get(kind, role).into_iter().flat_map(|template| &template.pieces);
            pieces.fold(FALSE, |all, (handler, piece)| {
                let index = handler.unwrap_or(self.model().handlers.len());
                let tag = arena.import(&frame.spells(0, self.shape.tag, index, false), |var| var);
                let piece = self.import(arena, Some(&piece.enabled), 0);
                let piece = arena.and(tag, piece);
                arena.or(all, piece)
            })
        });
        let taken = tagged.and_exists(states, &VarSet::all_but(tag.iter().copied()));
        let is_taken = |&id: &HandlerId| taken.eval(|var| id >> self.layout.describe(var).2 & 1 == 1);
        templates
            .roles(kind)
            .flat_map(|(_, template)| &template.pieces)
            .filter_map(|piece| piece.0)
            .filter(is_taken)
            .collect()
    }

    /// Relations to apply in turn for an image, each with the variables to quantify.
    pub fn stages(&self, kind: StepKind, extension: Extension) -> Vec<(Bdd, VarSet)> {
        match kind {
            StepKind::Local => self.local_closure(extension.kept),
            _ => vec![(self.relation(kind, extension), self.all_but_next(extension.kept))],
        }
    }

    /// Relations that, applied in turn, let each of the first `blocks` blocks make any local moves.
    /// Each comes with the variables that it changes.
    pub fn local_closure(&self, blocks: usize) -> Vec<(Bdd, VarSet)> {
        // Block by block, n passes over the set would make the whole quadratic.
        if self.shared.is_some() && !self.layout.is_spread() {
            let every = Automaton::new(vec![true], [(0, (), 0)]);
            let product = every.stamp(blocks, |arena, block, ()| {
                self.import(arena, Some(&self.templates(blocks, 0).closure().0), block)
            });
            return vec![(product, VarSet::of(self.layout.state(blocks)))];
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
        (0..if self.shared.is_some() { 1 } else { blocks }).all(|block| self.templates(blocks, block).closure().1)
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
        let facts = pieces
            .flat_map(|(_, piece)| [piece.faults.exists(&current), piece.moves.exists(&next).rename(|var| var - 1)]);
        facts.map(|fact| fact.rename(|var| self.place(var, block))).collect()
    }

    /// Everything but the next state of the first `blocks` blocks.
    pub fn all_but_next(&self, blocks: usize) -> VarSet {
        VarSet::all_but(self.layout.state(blocks).into_iter().map(|var| var + 1))
    }

    pub fn parameters(&self) -> VarSet {
        VarSet::of(self.layout.of_kind(Kind::Shared))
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
