//! The templates as explicit moves between listed local states, and those as rules on counters.
//!
//! Ids that name other processes are forgotten here, so a table is exact only for anonymous models.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::AHashMap;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::blocks::Kind;
use caloris_encodings::counters::{Counter, Move, Rule, Sync};
use caloris_encodings::meter::{self, Charge};
use itertools::Itertools;

use super::protocol::proposed_slots;
use super::{Blocks, StepKind, StepRole};
use crate::analysis::scalarset::Carrier;

/// Moves of one role, and rules in all.
const MOST_MOVES: usize = 200_000;
/// Winners are taken out one at a time.
const MOST_WINNERS: u64 = 1_000;

/// The ascending variables that a state of a one-block system sets.
pub type LocalState = Vec<Var>;

#[derive(Debug)]
pub struct TableRule {
    pub kind: StepKind,
    /// The variables that spell the payload or the decided values.
    pub parameters: Vec<Var>,
    pub rule: Rule,
}

#[derive(Debug)]
pub struct Table {
    /// A system of one block.
    pub block: Arc<Blocks>,
    pub states: Vec<LocalState>,
    /// For each kind and parameters, the moves of each role. Moves to [`Self::fault`] and
    /// [`Self::elsewhere`] are among them.
    pub moves: BTreeMap<(StepKind, Vec<Var>), BTreeMap<StepRole, Vec<Move>>>,
    _charge: Charge,
}

impl Table {
    /// `possible` must hold every local state that occurs.
    pub fn new(block: Arc<Blocks>, possible: &Bdd, states: Vec<LocalState>) -> Self {
        let (layout, templates) = (&block.layout, block.templates(1, 0));
        let current = layout.state(1);
        let index: AHashMap<&[Var], Counter> = states.iter().map(Vec::as_slice).zip(0..).collect();
        let shape = &block.shape;
        let ids = [shape.sender, shape.receiver, shape.group, shape.winners].into_iter().flatten();
        let ids = VarSet::of(ids.flat_map(|field| layout.field(0, field)).copied());
        let (shared, possible_next) = (layout.of_kind(Kind::Shared), possible.rename(|var| var + 1));

        let next = VarSet::of(current.iter().map(|var| var + 1));
        let (mut moves, mut charge) = (BTreeMap::<_, BTreeMap<_, Vec<_>>>::new(), Charge::default());
        for kind in block.kinds(1) {
            let parameters = Self::parameter_vars(&block, kind);
            for (role, template) in templates.roles(kind) {
                let moving = template.whole.moves.and_exists(possible, &ids);
                let (faulting, straying) =
                    (template.whole.faults.and_exists(possible, &ids), moving.minus(&possible_next).exists(&next));
                for (set, sink) in [
                    (moving.and(&possible_next), None),
                    (faulting, Some(states.len())),
                    (straying, Some(states.len() + 1)),
                ] {
                    // Bystanders do not look at the parameters, and are listed once.
                    let parameters = if role == StepRole::Bystander { &[][..] } else { &parameters };
                    let next = current.iter().filter(|_| sink.is_none()).map(|var| var + 1);
                    let vars: Vec<Var> =
                        parameters.iter().chain(&current).copied().chain(next).sorted_unstable().collect();
                    let Some(members) = set.members(&vars, MOST_MOVES) else {
                        meter::too_large(format!("one step has more than {MOST_MOVES} moves between local states"));
                    };
                    charge.add(members.len() * size_of::<Move>());
                    for ones in members {
                        let (values, own): (Vec<Var>, Vec<Var>) =
                            ones.into_iter().partition(|var| shared.binary_search(var).is_ok());
                        let (from, to): (Vec<Var>, Vec<Var>) =
                            own.into_iter().partition(|&var| layout.to_current(var) == var);
                        let to = sink.unwrap_or_else(|| index[&to.iter().map(|var| var - 1).collect_vec()[..]]);
                        moves
                            .entry((kind, values))
                            .or_default()
                            .entry(role)
                            .or_default()
                            .push(Move { from: index[&from[..]], to });
                    }
                }
            }
        }
        Self { block, states, moves, _charge: charge }
    }

    /// For each value that the participants of a step share, its variables.
    pub fn channels(block: &Blocks, kind: StepKind) -> Vec<(Carrier, Vec<Var>)> {
        let (model, frame) = (block.model(), block.frame(1));
        let (carrier, count) = match kind {
            StepKind::Local => return Vec::new(),
            StepKind::Message(event) => (Carrier::Payload(event), model.events[event].payload.iter().len()),
            StepKind::Agreement(agreement) => (Carrier::Decided(agreement), model.decided_slots(agreement).len()),
        };
        (0..count).map(|position| (carrier, frame.channel(0, carrier, position).to_vec())).collect()
    }

    fn parameter_vars(block: &Blocks, kind: StepKind) -> Vec<Var> {
        Self::channels(block, kind).into_iter().flat_map(|channel| channel.1).collect()
    }

    /// The counter of processes that have faulted.
    pub fn fault(&self) -> Counter {
        self.states.len()
    }

    /// The counter of processes that go to no listed state. That happens only beside a fault, in a step
    /// that has no successor.
    pub fn elsewhere(&self) -> Counter {
        self.states.len() + 1
    }

    pub fn bystanders(&self, kind: StepKind) -> Vec<Counter> {
        let moves = self.moves.get(&(kind, Vec::new())).and_then(|roles| roles.get(&StepRole::Bystander));
        moves.into_iter().flatten().map(|stay| stay.from).collect()
    }

    /// The roles of which a step needs one process each, apart from a partition's winners.
    pub fn leading_roles(&self, kind: StepKind, parameters: &[Var]) -> Vec<StepRole> {
        let model = self.block.model();
        match kind {
            StepKind::Message(event) if model.events[event].env => Vec::new(),
            StepKind::Message(event) if !model.events[event].broadcast => vec![StepRole::Lead, StepRole::Follow],
            StepKind::Agreement(agreement) if !model.is_partition(agreement) => {
                // One proposer serves all decided values that are equal.
                let channels = Self::channels(&self.block, kind);
                let value = |slot: usize| {
                    channels.get(slot).map(|own| caloris_encodings::word::read(own.1.iter().copied(), parameters))
                };
                let slots = 0..proposed_slots(model, agreement);
                let mask = |slot: usize| {
                    slots.clone().filter(|&other| value(other) == value(slot)).map(|other| 1 << other).sum()
                };
                slots.clone().map(mask).unique().map(StepRole::Propose).collect()
            }
            _ => vec![StepRole::Lead],
        }
    }

    /// The rules for up to `processes` processes: those in which nobody faults, or with `faulty` those
    /// in which somebody can.
    pub fn rules(&self, processes: u64, faulty: bool) -> Vec<TableRule> {
        let model = self.block.model();
        let mut rules = Vec::new();
        for ((kind, parameters), roles) in &self.moves {
            let faults = |change: &Move| change.to == self.fault();
            if faulty && !roles.values().flatten().any(faults) {
                continue;
            }
            // What follows a fault is no state, so what is known of states must not keep it from happening.
            let redirected = |change: &Move| match change.to {
                _ if faulty && !faults(change) => Some(Move { to: self.elsewhere(), ..*change }),
                to => (faulty || to < self.fault()).then_some(*change),
            };
            let moves =
                |role: StepRole| roles.get(&role).into_iter().flatten().filter_map(redirected).unique().collect_vec();
            let mut leads: Vec<Vec<Move>> = self.leading_roles(*kind, parameters).into_iter().map(moves).collect();
            if leads.iter().any(Vec::is_empty) {
                continue;
            }
            let mut add = |rule| {
                meter::spend(8);
                rules.push(TableRule { kind: *kind, parameters: parameters.clone(), rule });
                if rules.len() > MOST_MOVES {
                    meter::too_large(format!("the counters need more than {MOST_MOVES} rules"));
                }
            };
            let is_sync = match *kind {
                StepKind::Local => false,
                StepKind::Message(event) => model.events[event].broadcast,
                StepKind::Agreement(_) => true,
            };
            if !is_sync {
                let matters = |moves: &Vec<Move>| {
                    if faulty { moves.iter().any(faults) } else { moves.iter().any(|change| change.from != change.to) }
                };
                leads.into_iter().multi_cartesian_product().filter(matters).for_each(|moves| add(Rule::Moves(moves)));
                continue;
            }
            let winners = if let StepKind::Agreement(id) = *kind
                && model.is_partition(id)
            {
                model.agreements[id].count.min(processes)
            } else {
                0
            };
            if winners > MOST_WINNERS {
                meter::too_large(format!("a partition has more than {MOST_WINNERS} winners"));
            }
            if winners > 0 {
                leads = vec![leads.remove(0); winners as usize];
            }
            add(Rule::Sync(Sync {
                leads,
                may_fall_short: winners > 0,
                follows: moves(StepRole::Follow),
                bystanders: self.bystanders(*kind),
            }));
        }
        rules
    }
}
