//! The rows of a table, put together into rules on counters.

use caloris_encodings::bdd::Var;
use caloris_encodings::counters::{Constraint, Counter, Form, Move, Rule, Sync};
use caloris_encodings::word::read;
use caloris_language::model::{FaultKind, StepKind};
use caloris_limits::meter;
use itertools::Itertools;

use super::protocol::proposed_slots;
use super::table::MOST_MOVES;
use super::{Holders, Row, RowKey, StepRole, Table};

/// Winners are taken out one at a time.
const MOST_WINNERS: u64 = 1_000;
/// A step in which all have a say gets a rule for each combination of their guards.
const MOST_GUARDS: usize = 12;
/// A guard is split into this many convex ones at most, each of which can be accelerated.
const MOST_CASES: usize = 8;

#[derive(Debug)]
pub struct TableRule {
    pub key: RowKey,
    /// Where the shared variables move, that is its last move, or its last lead.
    pub rule: Rule,
    pub guard: Constraint,
}

impl Table {
    /// The roles of which a step needs one process each, apart from a partition's further winners.
    fn leading_roles(&self, kind: StepKind, parameters: &[Var]) -> Vec<StepRole> {
        match kind {
            StepKind::EnvBroadcast(_) => Vec::new(),
            StepKind::Rendezvous(_) => vec![StepRole::Lead, StepRole::Follow],
            StepKind::Local | StepKind::Broadcast(_) | StepKind::Delivery(_) | StepKind::Partition(_) => {
                vec![StepRole::Lead]
            }
            StepKind::Consensus(agreement) => {
                // One proposer serves all decided values that are equal, or that the classes cannot tell apart.
                let channels = self.channels(kind);
                let value = |slot: usize| channels.get(slot).map(|own| read(own.2.iter().copied(), parameters));
                let slots = 0..proposed_slots(self.classes.blocks.model(), agreement);
                let first = |slot: usize| slots.clone().find(|&other| value(other) == value(slot)).unwrap_or(slot);
                let mask = |slot: usize| {
                    if channels.is_empty() {
                        1
                    } else {
                        slots.clone().filter(|&other| first(other) == first(slot)).map(|other| 1 << other).sum()
                    }
                };
                slots.clone().map(mask).unique().map(StepRole::Propose).collect()
            }
        }
    }

    /// The rules for this many processes, or for any number: those in which nobody faults, or with `fault` those in which somebody can fault so.
    pub fn rules(&self, processes: Option<u64>, fault: Option<FaultKind>) -> Vec<TableRule> {
        let (classes, mut rules) = (&self.classes, Vec::new());
        let faults = |row: &Row| fault.is_some_and(|kind| row.change.to == classes.sinks()[kind as usize]);
        for (key, roles) in &self.rows {
            if fault.is_some() && !roles.values().flatten().any(faults) {
                continue;
            }
            // What follows a fault is no state, so what is known of states must not keep it from happening.
            let redirected = |row: &Row| match fault {
                Some(_) if !faults(row) => Some(Row {
                    change: Move { to: classes.elsewhere(), ..row.change },
                    shared: None,
                    guard: row.guard.clone(),
                }),
                _ => (fault.is_some() || row.change.to < classes.all.next_idx()).then(|| row.clone()),
            };
            let rows = |role: StepRole| {
                roles
                    .get(&role)
                    .into_iter()
                    .flatten()
                    .filter_map(redirected)
                    .unique_by(|row| (row.change, row.shared, row.guard.clone()))
                    .collect_vec()
            };
            let leads: Vec<Vec<Row>> = self.leading_roles(key.kind, &key.parameters).into_iter().map(rows).collect();
            if leads.iter().any(Vec::is_empty) {
                continue;
            }
            let mut add = |rule, guard: Constraint| {
                meter::spend(8);
                rules.extend((guard != Constraint::FALSE).then(|| TableRule { key: key.clone(), rule, guard }));
                if rules.len() > MOST_MOVES {
                    meter::too_large(format!("the counters need more than {MOST_MOVES} rules"));
                }
            };
            if key.kind.involves_all() {
                if leads.len() + roles.keys().filter(|&&role| role == StepRole::Follow).count() > 0 {
                    self.synchronised(key, processes, &leads, &rows(StepRole::Follow), &mut add);
                }
                continue;
            }
            for parties in leads.iter().multi_cartesian_product() {
                let (shared, context) = Self::shared_move(key, parties.iter().find_map(|row| row.shared));
                let moves = parties.iter().map(|row| row.change).chain(shared).collect_vec();
                if if fault.is_some() {
                    parties.iter().any(|row| faults(row))
                } else {
                    moves.iter().any(|change| change.from != change.to)
                } {
                    let guard = Constraint::all(parties.iter().map(|row| row.guard.clone()).chain([context]));
                    guard
                        .cases(MOST_CASES)
                        .unwrap_or_else(|| vec![guard])
                        .into_iter()
                        .for_each(|case| add(Rule::Moves(moves.clone()), case));
                }
            }
        }
        rules
    }

    /// The move of the shared variables if they change, and else that they are in the class of `key`.
    fn shared_move(key: &RowKey, to: Option<Counter>) -> (Option<Move>, Constraint) {
        match (key.shared, to) {
            (Some(from), Some(to)) if from != to => (Some(Move { from, to }), Constraint::TRUE),
            (from, _) => (None, from.map_or(Constraint::TRUE, |from| Constraint::at_least([from], 1))),
        }
    }

    fn synchronised(
        &self,
        key: &RowKey,
        processes: Option<u64>,
        leads: &[Vec<Row>],
        follows: &[Row],
        add: &mut impl FnMut(Rule, Constraint),
    ) {
        let (classes, model) = (&self.classes, self.classes.blocks.model());
        let winners = match key.kind {
            StepKind::Partition(id) => {
                model.agreements[id].count.min(processes.map_or(u64::MAX, |count| count + model.singles.len() as u64))
            }
            _ => 0,
        };
        if winners > MOST_WINNERS {
            meter::too_large(format!("a partition has more than {MOST_WINNERS} winners"));
        }
        let bystanders = self
            .bystanders(key.kind)
            .into_iter()
            .chain(classes.held_by(Holders::Shared))
            .chain(classes.parameters())
            .collect_vec();
        // A sender is one process, so its guards exclude each other's use and need no combining.
        let senders: Vec<Option<(&Constraint, Option<Counter>)>> = match key.kind {
            StepKind::Broadcast(_) => leads[0].iter().map(|row| Some((&row.guard, row.shared))).unique().collect(),
            _ => vec![None],
        };
        let combined = leads.iter().filter(|_| senders != [None]).count();
        let others = leads[combined..].iter().flatten().chain(follows);
        let atoms: Vec<Form> =
            others.flat_map(|row| row.guard.atoms()).map(|form| canonical(form).0).unique().collect();
        if atoms.len() > MOST_GUARDS {
            meter::too_large(format!(
                "the participants of one step ask more than {MOST_GUARDS} questions of the counters"
            ));
        }
        for (sender, truths) in senders.iter().cartesian_product(0..1u32 << atoms.len()) {
            let truth = |form: &Form| {
                let (atom, is_negated) = canonical(form);
                atoms.iter().position(|own| *own == atom).is_some_and(|index| (truths >> index & 1 == 1) != is_negated)
            };
            let open = |rows: &[Row]| {
                rows.iter().filter(|row| holds(&row.guard, &truth)).map(|row| row.change).unique().collect_vec()
            };
            let mut lists = match sender {
                Some(sender) => vec![
                    leads[0].iter().filter(|row| (&row.guard, row.shared) == *sender).map(|row| row.change).collect(),
                ],
                None => leads.iter().map(|rows| open(rows)).collect_vec(),
            };
            if lists.iter().any(Vec::is_empty) {
                continue;
            }
            if winners > 0 {
                lists = vec![lists.remove(0); winners as usize];
            }
            let (shared, context) = Self::shared_move(key, sender.and_then(|sender| sender.1));
            lists.extend(shared.map(|change| vec![change]));
            let decided = atoms.iter().map(|atom| {
                if truth(atom) {
                    Constraint::NotPositive(atom.clone())
                } else {
                    Constraint::NotPositive(atom.clone()).negated()
                }
            });
            let guard = Constraint::all(decided.chain(sender.map(|sender| sender.0.clone())).chain([context]));
            add(
                Rule::Sync(Sync {
                    leads: lists,
                    may_fall_short: winners > 0,
                    follows: open(follows),
                    bystanders: bystanders.clone(),
                }),
                guard,
            );
        }
    }
}

/// One form for an atom and its negation, and whether the atom is the negation.
fn canonical(form: &Form) -> (Form, bool) {
    let negation = Form::constant(1).plus(-1, form);
    if negation < *form { (negation, true) } else { (form.clone(), false) }
}

fn holds(constraint: &Constraint, truth: &impl Fn(&Form) -> bool) -> bool {
    match constraint {
        Constraint::NotPositive(form) => truth(form),
        Constraint::All(parts) => parts.iter().all(|part| holds(part, truth)),
        Constraint::Any(parts) => parts.iter().any(|part| holds(part, truth)),
    }
}
