//! The rows of a table as arcs between classes, and how each arc moves the tallies that a guard reads.

use std::collections::BTreeMap;

use caloris_bdd::blast::{Classes, Holders, Row, StepRole, Table};
use caloris_encodings::bdd::Var;
use caloris_encodings::counters::{Constraint, Counter, Form};
use caloris_language::model::StepKind;
use caloris_limits::meter;
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;

/// Each guard is compared with each other, for each way in which its tallies can change.
const MOST_GUARDS: usize = 160;
const MOST_ARCS: usize = 20_000;

define_index_type! { pub struct ArcId = u32; }
define_index_type! { pub struct GuardId = u32; }

/// A move that one participant of a step can make.
pub struct Arc<'t> {
    /// The kind of step, and what it carries.
    pub step: (StepKind, &'t [Var]),
    pub role: StepRole,
    /// They differ only in values of the shared variables, which they leave alone.
    pub rows: Vec<&'t Row>,
    pub guard: Option<GuardId>,
    /// What one such move adds to the counters.
    pub effect: Vec<(Counter, i128)>,
}

pub struct Guard {
    pub condition: Constraint,
    /// The linear atoms of the condition. Any other is taken to hold, which allows more runs.
    pub atoms: Vec<Form>,
    /// The arcs that change an atom, grouped by what they add to each.
    pub groups: Vec<(Vec<i128>, Vec<ArcId>)>,
    pub arcs: Vec<ArcId>,
    /// Whether a step that it guards is one move of one process.
    pub is_solitary: bool,
}

pub struct Network<'t> {
    pub classes: &'t Classes,
    pub arcs: IndexVec<ArcId, Arc<'t>>,
    pub guards: IndexVec<GuardId, Guard>,
}

fn is_solitary(kind: StepKind) -> bool {
    match kind {
        StepKind::Local | StepKind::Delivery(_) => true,
        StepKind::Rendezvous(_)
        | StepKind::Broadcast(_)
        | StepKind::EnvBroadcast(_)
        | StepKind::Partition(_)
        | StepKind::Consensus(_) => false,
    }
}

impl<'t> Network<'t> {
    /// Refuses, through the meter, a table that is too large.
    pub fn new(table: &'t Table) -> Self {
        let (classes, mut arcs, mut conditions) = (&table.classes, IndexVec::new(), BTreeMap::new());
        let mut alike: BTreeMap<_, Vec<(Option<Counter>, &Row)>> = BTreeMap::new();
        for (key, roles) in &table.rows {
            let rows = roles.iter().flat_map(|(&role, rows)| rows.iter().map(move |row| (role, row)));
            // A move into a sink is part of a step that has no successor.
            for (role, row) in rows.filter(|own| own.0 != StepRole::Bystander && own.1.change.to < classes.all.len()) {
                let moves = [(row.change.from, row.change.to)].into_iter().chain(key.shared.zip(row.shared));
                let effect =
                    moves.filter(|(from, to)| from != to).flat_map(|(from, to)| [(from, -1), (to, 1)]).collect_vec();
                if !effect.is_empty() || !is_solitary(key.kind) {
                    alike
                        .entry(((key.kind, &key.parameters[..]), role, effect, &row.guard))
                        .or_default()
                        .push((key.shared, row));
                }
            }
        }
        for ((step, role, effect, guard), rows) in alike {
            let beside: Option<Vec<Counter>> = rows.iter().map(|own| own.0).unique().collect();
            let beside = beside.filter(|own| own.len() < classes.held_by(Holders::Shared).count());
            let condition =
                Constraint::all(beside.map(|own| Constraint::at_least(own, 1)).into_iter().chain([guard.clone()]));
            let next = GuardId::new(conditions.len());
            let guard = (condition != Constraint::TRUE).then(|| *conditions.entry(condition).or_insert(next));
            arcs.push(Arc { step, role, rows: rows.into_iter().map(|own| own.1).collect(), guard, effect });
        }
        if conditions.len() > MOST_GUARDS || arcs.len() > MOST_ARCS {
            meter::too_large("too many moves or guards for one question to a solver");
        }
        let guards = conditions.into_iter().sorted_by_key(|own| own.1).map(|(own, id)| Guard::new(own, id, &arcs));
        Self { classes, guards: guards.collect(), arcs }
    }
}

impl Guard {
    fn new(condition: Constraint, id: GuardId, arcs: &IndexVec<ArcId, Arc<'_>>) -> Self {
        let linear = |form: &Form| Some((form.clone(), form.linear()?.into_iter().collect::<BTreeMap<_, _>>()));
        let (atoms, factors): (Vec<_>, Vec<_>) = condition.atoms().into_iter().unique().filter_map(linear).unzip();
        let mut groups: BTreeMap<Vec<i128>, Vec<ArcId>> = BTreeMap::new();
        for (index, arc) in arcs.iter_enumerated() {
            meter::spend(1 + atoms.len() as u64);
            let change = |factors: &BTreeMap<Counter, i128>| {
                arc.effect.iter().map(|(class, sign)| factors.get(class).map_or(0, |factor| factor * sign)).sum()
            };
            groups.entry(factors.iter().map(change).collect()).or_default().push(index);
        }
        groups.retain(|changes, _| changes.iter().any(|&change| change != 0));
        let own = arcs.indices().filter(|&arc| arcs[arc].guard == Some(id)).collect_vec();
        let is_solitary = own.iter().all(|&arc| is_solitary(arcs[arc].step.0));
        Self { condition, atoms, groups: groups.into_iter().collect(), arcs: own, is_solitary }
    }

    /// Whether some arc can make it false again, so that its last use says more than its first.
    pub fn can_close(&self) -> bool {
        self.groups.iter().flat_map(|group| &group.0).any(|&change| change > 0)
    }
}
