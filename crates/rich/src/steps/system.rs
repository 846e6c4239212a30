//! One instance, with all that its steps need and that all threads share.

use caloris_language::model::Fairness;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use caloris_language::model::{EventId, Expr, HandlerId, LocationId, Model, Plant, StepKind, Trigger, VarId};
use caloris_language::{Instance, Program};
use index_vec::IndexVec;
use itertools::Itertools;

use super::execute::Outcome;
use crate::reductions::dead_messages::DeadMessages;
use crate::reductions::quiet;
use crate::reductions::symmetry::Symmetry;
use crate::states::machine::Machine;
use crate::states::reads::Reads;

/// What a search asks of its system.
#[derive(Clone, Default)]
pub struct Setup {
    /// Those that it will test states against.
    pub conditions: Vec<Expr>,
    pub renames: bool,
    pub drops_dead_messages: bool,
    /// Whether it tells which duties are ready. A plain message is then marked once it has arrived, and a step that would pass a
    /// bound is worked out to its end, also for some choices beyond the domains.
    pub has_duties: bool,
    /// The variables that are known to be no clocks.
    pub fallen: Vec<VarId>,
}

/// Handlers that follow each other in one location and for one trigger, and that read the same.
pub struct Group {
    pub number: u32,
    pub handlers: Vec<HandlerId>,
    /// An index of [`System::reads`].
    pub reads: usize,
}

pub struct Site {
    pub trigger: Trigger,
    pub groups: Vec<Group>,
}

pub struct System {
    pub machine: Machine,
    /// Its conditions end with those of `--within`.
    pub setup: Setup,
    /// Ascending by trigger.
    pub sites: IndexVec<LocationId, Vec<Site>>,
    pub collective: Vec<StepKind>,
    /// Each has the note of its index. The first is a placeholder for the note that the reductions keep.
    pub reads: Vec<Reads>,
    /// The indices of the reads of each condition, and of all that conditions and handlers read together.
    pub condition_reads: Vec<usize>,
    pub visible: usize,
    pub hidden: IndexVec<EventId, bool>,
    /// The events that a delivery changes an inbox for.
    pub is_used_up: IndexVec<EventId, bool>,
    pub private: IndexVec<HandlerId, bool>,
    pub dead: DeadMessages,
    pub symmetry: Symmetry,
    pub loses_copies: bool,
    pub(super) outcomes: boxcar::Vec<Box<[Outcome]>>,
    /// The clocks that some outcome has lowered, and whether one has depended on the order of a loop that has none.
    pub(super) fallen: Mutex<BTreeSet<VarId>>,
    pub(super) is_order_seen: AtomicBool,
}

impl System {
    pub fn new(program: &Arc<Program>, instance: Instance, mut setup: Setup) -> Self {
        let model = &program.model;
        setup.conditions.extend(model.bounds.within.iter().map(|own| own.condition.clone()));
        let (mut reads, mut known, mut groups) = (vec![Reads::default()], ahash::AHashMap::new(), 0);
        let mut index = |own: Reads| {
            *known.entry(own).or_insert_with_key(|own| {
                reads.push(own.clone());
                reads.len() - 1
            })
        };
        let mut site = |(trigger, handlers): (Trigger, Vec<HandlerId>)| {
            let all =
                handlers.into_iter().map(|id| (index(Reads::of_handler(model, &model.handlers[id])), id)).collect_vec();
            let group = |alike: &[(usize, HandlerId)]| {
                groups += 1;
                if groups >= 1 << 20 {
                    caloris_limits::meter::too_large("the model has too many handlers for explicit search");
                }
                Group { number: groups, handlers: alike.iter().map(|own| own.1).collect(), reads: alike[0].0 }
            };
            Site { trigger, groups: all.chunk_by(|a, b| a.0 == b.0).map(group).collect() }
        };
        let sites = model.locations.iter().map(|location| {
            let by_trigger = location.handlers.iter().copied().into_group_map_by(|&id| model.handlers[id].trigger);
            by_trigger.into_iter().sorted().map(&mut site).collect()
        });
        let sites = sites.collect();
        let condition_reads = setup.conditions.iter().map(|own| index(Reads::of_condition(model, own))).collect();
        let mut all = Reads::default();
        model
            .handlers
            .iter()
            .flat_map(|own| own.expressions())
            .chain(&setup.conditions)
            .for_each(|own| all.add(model, own));
        let dead = match setup.drops_dead_messages {
            true => DeadMessages::new(program, &instance, |event| all.messages.contains_key(&event), &setup.fallen),
            false => DeadMessages::default(),
        };
        let (hidden, visible) = (quiet::hidden_events(model, &all, instance.loses_copies(program)), index(all));
        let mut machine = Machine::new(program, instance, reads.len());
        setup.has_duties.then(|| machine.widen_choices());
        let is_owed = |id| {
            model.handlers.iter().any(|own| own.trigger == Trigger::Receive(id) && own.fairness != Fairness::Unfair)
        };
        let is_marked = |id| setup.has_duties && is_owed(id) && !model.has_planted(Plant::RepeatIsOwed);
        let is_used_up = model.events.iter_enumerated().map(|(id, own)| own.kind.is_once() || is_marked(id)).collect();
        let is_collective = |kind: &StepKind| kind.involves_all() && !matches!(kind, StepKind::Broadcast(_));
        Self {
            symmetry: Symmetry::new(&machine, setup.renames.then_some(&setup.conditions)),
            loses_copies: machine.instance.loses_copies(program),
            collective: model.step_kinds().filter(is_collective).collect(),
            private: quiet::private_handlers(model),
            outcomes: boxcar::Vec::new(),
            fallen: Mutex::default(),
            is_order_seen: false.into(),
            machine,
            setup,
            sites,
            reads,
            condition_reads,
            visible,
            hidden,
            is_used_up,
            dead,
        }
    }

    pub fn model(&self) -> &Model {
        self.machine.model()
    }

    #[inline]
    pub fn site(&self, at: LocationId, trigger: Trigger) -> Option<&Site> {
        self.sites[at].iter().find(|own| own.trigger == trigger)
    }

    /// The indices of the conditions of `--within`.
    pub fn within(&self) -> std::ops::Range<usize> {
        self.setup.conditions.len() - self.model().bounds.within.len()..self.setup.conditions.len()
    }

    /// The system to start again with, if some outcome has broken a condition of a reduction.
    pub fn mended(&self) -> Option<Self> {
        let fallen = self.fallen.lock().unwrap_or_else(PoisonError::into_inner);
        let is_asymmetric = self.is_order_seen.load(Relaxed) && self.symmetry.is_used();
        let has_fallen = !fallen.is_empty() && !self.model().has_planted(Plant::FallingClock);
        (is_asymmetric || has_fallen).then(|| {
            let mut setup = Setup { renames: self.setup.renames && !is_asymmetric, ..self.setup.clone() };
            setup.conditions.truncate(self.within().start);
            setup.fallen.extend(fallen.iter());
            Self::new(&self.machine.program, self.machine.instance.clone(), setup)
        })
    }
}
