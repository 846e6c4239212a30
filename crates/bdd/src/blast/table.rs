//! The templates as explicit moves between classes, each with what it asks of the counters.

use std::collections::BTreeMap;

use ahash::AHashMap;
use caloris_analysis::Targets;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::blocks::{Kind, Width};
use caloris_encodings::counters::{Constraint, Counter, Move};
use caloris_language::domains::Carrier;
use caloris_language::model::StepKind;
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use super::census::Query;
use super::protocol::writer_of;
use super::templates::{Behaviour, Template};
use super::{Classes, Holders, StepRole, Storage, is_set};

/// Moves of one role, and rules in all.
pub(super) const MOST_MOVES: usize = 200_000;

/// What the participants of a step have in common.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RowKey {
    pub kind: StepKind,
    /// The variables that spell the fields or the decided values.
    pub parameters: Vec<Var>,
    /// The class of the shared variables, where the step reads or writes them.
    pub shared: Option<Counter>,
}

/// One move of one participant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// It may go to one of [`Classes::sinks`].
    pub change: Move,
    /// Where the shared variables go, if this participant is the step's writer and does not fault.
    pub shared: Option<Counter>,
    pub guard: Constraint,
}

#[derive(Debug)]
pub struct Table {
    pub classes: Classes,
    /// Bystanders look at nothing else, and are listed once for each kind, under [`RowKey::plain`].
    pub rows: BTreeMap<RowKey, BTreeMap<StepRole, Vec<Row>>>,
    charge: Charge,
}

impl RowKey {
    pub fn plain(kind: StepKind) -> Self {
        Self { kind, parameters: Vec::new(), shared: None }
    }
}

/// The variables and the sets that all roles of one kind of step are listed with.
struct Listing {
    kind: StepKind,
    parameters: Vec<Var>,
    global: Vec<Var>,
    possible: Bdd,
    writer: Option<StepRole>,
}

impl Table {
    /// `classes` must hold every local state and every value of the shared variables that occurs.
    pub fn new(classes: Classes) -> Self {
        let blocks = std::sync::Arc::clone(&classes.blocks);
        let mut table = Self { classes, rows: BTreeMap::new(), charge: Charge::default() };
        let (templates, classes) = (blocks.templates(1, 0), &table.classes);
        let any = |of: &mut dyn Iterator<Item = Counter>| Bdd::any(of.map(|class| classes.at(class, &blocks, 0)));
        let (locals, shared) = (any(&mut classes.local()), any(&mut classes.held_by(Holders::Shared)));
        let index: AHashMap<(bool, Vec<Var>), Counter> = classes
            .all
            .iter_enumerated()
            .map(|(id, own)| ((own.holders == Holders::Shared, own.ones.clone()), id))
            .collect();
        for kind in blocks.kinds(1) {
            let (writer, global) = (writer_of(blocks.model(), kind), &table.classes.global);
            let reads = |(_, template): (_, &Template)| {
                template.pieces.iter().any(|piece| {
                    let own = &piece.behaviour;
                    !piece.queries.0.is_empty()
                        || [&own.moves, &own.faults[0], &own.faults[1]]
                            .iter()
                            .any(|set| set.support().iter().any(|&var| is_set(global, var)))
                })
            };
            let global = if !global.is_empty() && (writer.is_some() || templates.roles(kind).any(reads)) {
                global.clone()
            } else {
                Vec::new()
            };
            let possible = if global.is_empty() { Bdd::TRUE } else { shared.clone() };
            let listing = Listing { kind, parameters: table.parameter_vars(kind), global, possible, writer };
            for (role, template) in templates.roles(kind) {
                match template.pieces.iter().all(|piece| piece.queries.0.is_empty()) {
                    true => table.list(&listing, role, &template.whole, (&[], 0), &locals, &index),
                    false => template.pieces.iter().for_each(|piece| {
                        table.list(
                            &listing,
                            role,
                            &piece.behaviour,
                            (&piece.queries.0, piece.queries.1),
                            &locals,
                            &index,
                        )
                    }),
                }
            }
        }
        table.rows.values_mut().flat_map(BTreeMap::values_mut).for_each(merge);
        table
    }

    fn list(
        &mut self,
        listing: &Listing,
        role: StepRole,
        behaviour: &Behaviour,
        queries: (&[Query], Var),
        locals: &Bdd,
        index: &AHashMap<(bool, Vec<Var>), Counter>,
    ) {
        let (classes, next) = (&self.classes, |vars: &[Var]| vars.iter().map(|var| var + 1).collect_vec());
        let (parameters, global) = if role == StepRole::Bystander {
            (&[][..], &[][..])
        } else {
            (&listing.parameters[..], &listing.global[..])
        };
        let written = if listing.writer == Some(role) { global } else { &[] };
        let (layout, sinks) = (&classes.blocks.layout, classes.sinks());
        let is_chosen =
            |&var: &Var| !queries.0.is_empty() && layout.declared(layout.describe(var).1).width != Width::Columns;
        let inputs = layout
            .of_kind(Kind::Input)
            .into_iter()
            .filter(|var| is_chosen(var) && layout.describe(*var).0 == 0)
            .collect_vec();
        let answers = queries.0.iter().map(|query| query.answer).collect_vec();
        let given = [parameters, global, &classes.own, &inputs].concat();
        let hidden = |after: &[Var]| VarSet::all_but([&given, after, &answers].concat());
        let (possible, all_next) = (
            if global.is_empty() { locals.clone() } else { locals.and(&listing.possible) },
            [next(&classes.own), next(written)].concat(),
        );
        let listed = if written.is_empty() { locals } else { &possible }.rename(|var| var + 1);
        let moving = behaviour.moves.and_exists(&possible, &hidden(&all_next));
        let faults = behaviour
            .faults
            .iter()
            .zip(sinks)
            .map(|(faults, sink)| (faults.and_exists(&possible, &hidden(&[])), Some(sink)));
        let straying = (moving.minus(&listed).exists(&hidden(&[])), Some(classes.elsewhere()));
        for (set, sink) in [(moving.and(&listed), None)].into_iter().chain(faults).chain([straying]) {
            let vars =
                given.iter().chain(all_next.iter().filter(|_| sink.is_none())).copied().sorted_unstable().collect_vec();
            let Some(members) = set.exists(&VarSet::of(answers.iter().copied())).members(&vars, MOST_MOVES) else {
                meter::too_large(format!("one step has more than {MOST_MOVES} moves between local states"));
            };
            self.charge.add(members.len() * size_of::<Row>());
            for ones in members {
                let class = |of: &[Var], is_shared: bool, offset: Var| {
                    index[&(is_shared, of.iter().copied().filter(|var| is_set(&ones, var + offset)).collect())]
                };
                let change = Move {
                    from: class(&classes.own, false, 0),
                    to: sink.unwrap_or_else(|| class(&classes.own, false, 1)),
                };
                let guard = match queries.0 {
                    [] => Constraint::TRUE,
                    _ => {
                        let open = set.and_exists(
                            &Bdd::cube(vars.iter().map(|&var| (var, is_set(&ones, var)))),
                            &VarSet::of(vars.iter().copied()),
                        );
                        guard(
                            classes,
                            &open,
                            queries,
                            change.from,
                            &mut given.iter().map(|&var| (var, is_set(&ones, var))).collect(),
                        )
                    }
                };
                let parameters =
                    parameters.iter().copied().filter(|&var| is_set(&ones, var)).sorted_unstable().collect();
                let key = RowKey {
                    kind: listing.kind,
                    parameters,
                    shared: (!global.is_empty()).then(|| class(global, true, 0)),
                };
                let shared = (sink.is_none() && !written.is_empty()).then(|| class(written, true, 1));
                if guard != Constraint::FALSE {
                    self.rows.entry(key).or_default().entry(role).or_default().push(Row { change, shared, guard });
                }
            }
        }
    }

    /// For each value that the participants of a step share and that a class can hold, its carrier, its position
    /// and its variables.
    pub fn channels(&self, kind: StepKind) -> Vec<(Carrier, usize, Vec<Var>)> {
        let (blocks, model) = (&self.classes.blocks, self.classes.blocks.model());
        let carried: Vec<(Carrier, usize)> = match kind {
            StepKind::Local | StepKind::Partition(_) => Vec::new(),
            StepKind::Rendezvous(event)
            | StepKind::Broadcast(event)
            | StepKind::EnvBroadcast(event)
            | StepKind::Delivery(event) => {
                model.events[event].fields.iter().map(|&field| (Carrier::Argument(field), 0)).collect()
            }
            StepKind::Consensus(agreement) => (0..model.decided_slots(agreement).len())
                .map(|position| (Carrier::Decided(agreement), position))
                .collect(),
        };
        let vars = |(carrier, position)| match blocks.shape.channel(carrier, position) {
            Storage::Scalar(field) => Some((
                carrier,
                position,
                blocks.layout.field(0, field)[..blocks.shape.coding(carrier).width()].to_vec(),
            )),
            Storage::Dropped | Storage::Flag(_) | Storage::Set(_) | Storage::Id { .. } => None,
        };
        carried.into_iter().filter_map(vars).collect()
    }

    /// The variables that number the receiver of a rendezvous that is sent to single processes by name.
    pub fn address(&self, kind: StepKind) -> &[Var] {
        let blocks = &self.classes.blocks;
        let is_addressed = blocks.shape.is_anonymous
            && matches!(kind, StepKind::Rendezvous(event) if blocks.shape.slice.targets[event] != Targets::None);
        blocks.shape.receiver.filter(|_| is_addressed).map_or(&[], |field| blocks.layout.field(0, field))
    }

    fn parameter_vars(&self, kind: StepKind) -> Vec<Var> {
        self.channels(kind)
            .into_iter()
            .flat_map(|channel| channel.2)
            .chain(self.address(kind).iter().copied())
            .collect()
    }

    pub fn bystanders(&self, kind: StepKind) -> Vec<Counter> {
        let rows = self.rows.get(&RowKey::plain(kind)).and_then(|roles| roles.get(&StepRole::Bystander));
        rows.into_iter().flatten().map(|stay| stay.change.from).collect()
    }
}

/// Where the queries can get answers that lie in `open`, given the `known` bits.
fn guard(
    classes: &Classes,
    open: &Bdd,
    (queries, used): (&[Query], Var),
    class: Counter,
    known: &mut Vec<(Var, bool)>,
) -> Constraint {
    let (None, Some((query, rest))) = (open.as_constant(), queries.split_first()) else {
        return Constraint::constant(!open.is_false());
    };
    let [no, yes] = [false, true].map(|answer| {
        let left = open.and_exists(&Bdd::cube([(query.answer, answer)]), &VarSet::of([query.answer]));
        known.push((query.answer, answer));
        let further = guard(classes, &left, (rest, used), class, known);
        known.pop();
        further
    });
    if no == yes {
        return no;
    }
    // An answer that can only help is not asked about.
    let is_weaker = |a: &Constraint, b: &Constraint| *a == Constraint::TRUE && *b != Constraint::FALSE;
    let asked = |answer, further: &Constraint| match *further == Constraint::FALSE {
        true => Constraint::FALSE,
        false => Constraint::all([classes.may_answer(query, answer, class, known, used), further.clone()]),
    };
    match (is_weaker(&yes, &no), is_weaker(&no, &yes)) {
        (true, _) => Constraint::any([asked(true, &yes), no]),
        (_, true) => Constraint::any([asked(false, &no), yes]),
        _ => Constraint::any([asked(false, &no), asked(true, &yes)]),
    }
}

/// Lists each move once.
fn merge(rows: &mut Vec<Row>) {
    let mut position: AHashMap<(Move, Option<Counter>), usize> = AHashMap::new();
    let mut merged: Vec<Row> = Vec::new();
    for row in rows.drain(..) {
        let index = *position.entry((row.change, row.shared)).or_insert(merged.len());
        match merged.get_mut(index) {
            Some(known) => known.guard = Constraint::any([known.guard.clone(), row.guard]),
            None => merged.push(row),
        }
    }
    *rows = merged;
}
