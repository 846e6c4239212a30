//! What a handler can see beyond its own process, and what a condition can see at all. Results are remembered under no
//! more than that, and soundness rests on it being no less.

use std::collections::{BTreeMap, BTreeSet};

use caloris_language::model::{EventId, Expr, ExprKind, Handler, LocationId, Model, Op, Plant, Reduction, VarId};
use itertools::Itertools;

use super::machine::{Machine, State};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reads {
    /// Those that it reads through an id.
    pub variables: BTreeSet<VarId>,
    /// The locations of each place in which it looks for a process.
    pub places: BTreeSet<Vec<LocationId>>,
    /// The events whose messages it looks at, each with the positions of the fields that it reads.
    pub messages: BTreeMap<EventId, BTreeSet<usize>>,
    /// Whether it reads or writes a shared variable, or reads a parameter.
    pub is_shared: bool,
    /// Whether it reads where in its queue a message is, and so can tell any two inboxes apart.
    sees_positions: bool,
}

/// The fields that a fold reads of the messages which it takes, if it does nothing else with them.
fn fields_read(fold: &Expr) -> Option<BTreeSet<usize>> {
    let Some(Op::Over(reduction, local)) = fold.op() else { return None };
    let (is_it, mut uses, mut fields) = (|own: &Expr| own.op() == Some(Op::Local(local)), 0, Vec::new());
    fold.walk(&mut |part| match part.as_rich().map(|own| (own.op, &own.operands)) {
        Some((Op::Field(position), operands)) if is_it(&operands[0]) => fields.push(position),
        _ => uses += usize::from(is_it(part)),
    });
    (uses == fields.len() && reduction != Reduction::Filter).then(|| fields.into_iter().collect())
}

impl Reads {
    pub fn add(&mut self, model: &Model, expr: &Expr) {
        expr.walk(&mut |part| match &part.kind {
            ExprKind::Of(process, _) | ExprKind::In(process, _) if process.kind == ExprKind::SelfId => {}
            ExprKind::Of(_, id) => _ = self.variables.insert(*id),
            ExprKind::In(_, all) => self.places.extend(all.iter().map(|own| own.locations.clone())),
            ExprKind::Var(id) => self.is_shared |= model.is_shared(*id),
            ExprKind::Before(_) | ExprKind::Parameter(_) => self.is_shared = true,
            ExprKind::Rich(rich) => {
                if let Some(Op::Messages(event)) = rich.operands.first().and_then(Expr::op) {
                    if rich.operands[0].declared_type(model).is_some_and(|ty| model.has_positions(ty)) {
                        self.sees_positions = true;
                        for (id, _) in model.events.iter_enumerated().filter(|own| own.1.is_fifo) {
                            self.messages.entry(id).or_default();
                        }
                    }
                    let all = || (0..model.events[event].fields.len()).collect();
                    self.messages.entry(event).or_default().extend(fields_read(part).unwrap_or_else(all));
                }
            }
            _ => {}
        });
    }

    pub fn of_condition(model: &Model, condition: &Expr) -> Self {
        let mut reads = Self::default();
        reads.add(model, condition);
        reads
    }

    pub fn of_handler(model: &Model, handler: &Handler) -> Self {
        let mut reads = Self { is_shared: model.writes_shared(handler), ..Self::default() };
        handler.expressions().into_iter().for_each(|own| reads.add(model, own));
        if model.has_planted(Plant::StaleResults) {
            Self { is_shared: reads.is_shared, ..Self::default() }
        } else {
            reads
        }
    }

    pub fn sees_processes(&self) -> bool {
        !self.variables.is_empty() || !self.places.is_empty()
    }

    /// A number for what it can tell of a local state. `slot` is the note that is kept for these reads.
    #[inline]
    pub fn of_local(&self, machine: &Machine, slot: usize, entry: (usize, u32)) -> u32 {
        machine.note(entry, slot, |cells| {
            let places = self.places.iter().map(|own| i64::from(own.contains(&LocationId::new(cells[0] as usize))));
            places.chain(self.variables.iter().map(|id| cells[1 + id.index()])).collect()
        })
    }

    /// No fold depends on the order of the messages, unless it reads their positions.
    fn of_inbox(&self, machine: &Machine, slot: usize, entry: (usize, u32)) -> u32 {
        if self.sees_positions {
            return entry.1;
        }
        let seen = |cell: &i64| {
            let message = machine.message(*cell);
            let fields =
                self.messages.get(&message.event)?.iter().filter_map(|&at| machine.row(message.fields).get(at));
            Some([message.event.index() as i64, message.sender].into_iter().chain(fields.copied()).collect_vec())
        };
        machine.note(entry, slot, |cells| cells.iter().filter_map(seen).sorted().concat())
    }

    /// Adds numbers that are equal in two states only if it reads the same in both.
    #[inline]
    pub fn seen(&self, machine: &Machine, slot: usize, now: &State, key: &mut Vec<u32>) {
        key.push(if self.is_shared { now[0] } else { 0 });
        if self.sees_processes() {
            key.extend((1..=machine.population).map(|column| self.of_local(machine, slot, (column, now[column]))));
        }
        if !self.messages.is_empty() {
            key.extend(
                (machine.inbox_of(0)..now.len()).map(|column| self.of_inbox(machine, slot, (column, now[column]))),
            );
        }
    }
}
