//! One process running one handler.

use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::LocalId;
use caloris_language::model::LocationId;
use caloris_language::model::{
    Compound, Effect, EventId, EventKind, Expr, FaultKind, HandlerId, Op, Rich, Sort, Statement, Type, VarId, Write,
};
use itertools::Itertools;

use super::evaluate::{Frame, Members};
use crate::states::values::members;

/// Why a handler ends before its last statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Jumps,
    Faults(FaultKind),
    Passes(DomainId),
}

/// What a handler does.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub handler: HandlerId,
    /// The row of what it was given, or has chosen.
    pub given: i64,
    pub local: u32,
    pub at: LocationId,
    /// `None` if they stay as they are.
    pub shared: Option<u32>,
    /// Each receiver with its message.
    pub posted: Vec<(u32, u32)>,
    /// Whether all those messages are hidden.
    pub is_hidden: bool,
    /// Whether a loop with no order would have ended otherwise in another.
    pub is_order_seen: bool,
    /// A rendezvous or a broadcast, with the row of its fields and the processes that may receive it.
    pub sent: Option<(EventId, i64, i64)>,
    pub exit: Option<Exit>,
}

impl Outcome {
    pub(super) fn new(handler: HandlerId, given: i64) -> Self {
        let (local, shared, posted, is_hidden, is_order_seen, sent, exit) = Default::default();
        Self { handler, given, local, at: LocationId::new(0), shared, posted, is_hidden, is_order_seen, sent, exit }
    }
}

const OUT_OF_RANGE: Exit = Exit::Faults(FaultKind::Range);

impl Frame<'_> {
    /// The error is a fault. A domain whose last value is passed goes to `passed`, since any fault comes first.
    fn fit(&self, carrier: Carrier, value: i64, passed: &mut Option<DomainId>) -> Result<(), Exit> {
        let ty = self.model.type_of(carrier);
        let Some(compound) = self.model.compound(ty) else {
            let (number, extent) = (i128::from(value), self.machine.extents.of(carrier));
            *passed = passed.or(extent.filter(|own| own.ceiling().is_some_and(|last| number > last)).map(|own| own.id));
            let fits = ty.range().is_none_or(|range| range.holds(number))
                && extent.and_then(|own| own.floor()).is_none_or(|least| least <= number);
            return if fits { Ok(()) } else { Err(OUT_OF_RANGE) };
        };
        let (parts, row) = (self.model.parts_of(ty), self.machine.row(value));
        if let Compound::Seq { length, .. } = compound {
            self.fit(Carrier::Part(length), row.len() as i64, passed)?;
        }
        let period = if matches!(compound, Compound::Seq { .. }) { 1 } else { parts.len() };
        row.iter().zip(parts[..period].iter().cycle()).try_for_each(|(&own, &part)| self.fit(part, own, passed))
    }

    fn check(&mut self, stored: impl IntoIterator<Item = (Carrier, i64)>) -> Result<(), Exit> {
        let mut passed = None;
        stored.into_iter().try_for_each(|(carrier, value)| self.fit(carrier, value, &mut passed))?;
        match &mut self.passed {
            Some(first) => *first = first.or(passed),
            None => passed.map_or(Ok(()), |domain| Err(Exit::Passes(domain)))?,
        }
        Ok(())
    }

    fn cell(&mut self, variable: VarId) -> &mut i64 {
        if self.model.is_shared(variable) {
            &mut self.shared.to_mut()[variable.index()]
        } else {
            &mut self.own.to_mut()[1 + variable.index()]
        }
    }

    /// `held` after a write below `steps`. The keys and the new value go to `stored`.
    fn updated(
        &mut self,
        (carrier, held): (Carrier, i64),
        steps: &[&Rich],
        (how, new): (Write, i64),
        stored: &mut Vec<(Carrier, i64)>,
    ) -> Result<i64, Exit> {
        let ty = self.model.type_of(carrier);
        let Some((step, rest)) = steps.split_first() else {
            let items = || self.machine.items(held, ty).into_iter();
            let value = match how {
                Write::Assign => new,
                Write::Add => self.machine.set_of(items().chain([new]).collect(), ty),
                Write::Remove => self.machine.set_of(items().filter(|&own| own != new).collect(), ty),
                Write::Append => self.machine.make(&items().chain([new]).collect_vec()),
            };
            stored.push((carrier, value));
            return Ok(value);
        };
        let (parts, mut row) = (self.model.parts_of(ty), self.machine.row(held).to_vec());
        if let Op::Field(at) = step.op {
            row[at] = self.updated((parts[at], row[at]), rest, (how, new), stored)?;
            return Ok(self.machine.make(&row));
        }
        let key = self.value(&step.operands[1]);
        let (entry, plain) = (self.entry(held, ty, key), self.machine.plain(step.ty));
        if self.is_seq(ty) {
            let item = self.updated((parts[0], entry.ok_or(OUT_OF_RANGE)?), rest, (how, new), stored)?;
            row[key as usize - 1] = item;
            return Ok(self.machine.make(&row));
        }
        stored.push((parts[0], key));
        let value = self.updated((parts[1], entry.unwrap_or(plain)), rest, (how, new), stored)?;
        if key == 0 && self.model.type_of(parts[0]) == Type::Id {
            return Ok(held);
        }
        let at = 2 * row.chunks_exact(2).take_while(|own| own[0] < key).count();
        row.splice(at..at + 2 * usize::from(entry.is_some()), [key, value].into_iter().filter(|_| value != plain));
        Ok(self.machine.make(&row))
    }

    fn send(
        &mut self,
        event: EventId,
        values: &[Expr],
        target: Option<&Expr>,
        outcome: &mut Outcome,
    ) -> Result<(), Exit> {
        let (declared, fields) = (&self.model.events[event], values.iter().map(|own| self.value(own)).collect_vec());
        self.check(declared.fields.iter().map(|&id| Carrier::Argument(id)).zip(fields.iter().copied()))?;
        let receivers = match target {
            None => ((1 << self.machine.population) - 1) & !(1 << (self.me - 1)),
            Some(set) if set.sort(self.model) == Sort::Set => self.value(set),
            Some(id) => (1 << self.value(id)) >> 1,
        };
        match declared.kind {
            EventKind::Input | EventKind::EnvBroadcast => {}
            EventKind::Rendezvous | EventKind::Broadcast => {
                outcome.sent = Some((event, self.machine.make(&fields), receivers & !(1 << (self.me - 1))))
            }
            EventKind::Message { .. } => {
                let message = self.machine.make_message(event, self.me, &fields);
                outcome.posted.extend(members(receivers).map(|receiver| (receiver as u32, message)));
            }
        }
        Ok(())
    }

    /// In the order of the values themselves, so that the round which faults first does not depend on interning.
    fn rounds(&mut self, source: &Expr) -> Members {
        let (members, ty) = (self.members(source), self.type_of(source));
        match self.model.item_type(ty).filter(|_| !self.is_seq(ty)) {
            Some(item @ (Type::Compound(_) | Type::IdSet)) => {
                Members::Listed(members.sorted_by_cached_key(|&own| self.machine.decode(own, item)))
            }
            _ => members,
        }
    }

    fn repeat(&mut self, local: LocalId, source: &Expr, body: &[Statement], outcome: &mut Outcome) -> Result<(), Exit> {
        let (outer, is_ordered, mut end) = (self.locals.len(), self.is_seq(self.type_of(source)), Ok(()));
        for member in self.rounds(source) {
            self.locals.push((local, member));
            let own = self.run(body, outcome);
            self.locals.truncate(outer);
            self.machine.owe(if outcome.posted.len() > 1 << 10 { 32 } else { 0 });
            // The later rounds of a loop with no order run only to see whether one of them would end it otherwise.
            outcome.is_order_seen |= end.is_err() && own.is_err() && own != end;
            end = end.and(own);
            if end.is_err() && is_ordered {
                break;
            }
        }
        end
    }

    pub fn run(&mut self, body: &[Statement], outcome: &mut Outcome) -> Result<(), Exit> {
        let outer = self.locals.len();
        for statement in body {
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = self.value(expr);
                    self.check([(Carrier::Var(*variable), value)])?;
                    *self.cell(*variable) = value;
                }
                Statement::Change { set, insert, member } => {
                    let (member, set) = ((1 << self.value(member)) >> 1, self.cell(*set));
                    *set = if *insert { *set | member } else { *set & !member };
                }
                Statement::Assert(condition) if self.holds(condition) => {}
                Statement::Assert(_) => return Err(Exit::Faults(FaultKind::Assertion)),
                Statement::Goto(target) => {
                    self.own.to_mut()[0] = target.index() as i64;
                    return Err(Exit::Jumps);
                }
                Statement::If(arms, otherwise) => {
                    let branch = arms.iter().find(|arm| self.holds(&arm.0)).map_or(otherwise, |arm| &arm.1);
                    self.run(branch, outcome)?;
                }
                Statement::Send { event, values, target } => self.send(*event, values, target.as_ref(), outcome)?,
                Statement::Rich(Effect::Let(local, expr)) => {
                    let value = self.value(expr);
                    self.locals.push((*local, value));
                }
                Statement::Rich(Effect::For(local, source, body)) => {
                    self.repeat(*local, source, body, outcome)?;
                }
                Statement::Rich(Effect::Write { target, how, value }) => {
                    let (Some(variable), new, mut stored) = (statement.written(), self.value(value), Vec::new()) else {
                        continue;
                    };
                    let held = *self.cell(variable);
                    let whole =
                        self.updated((Carrier::Var(variable), held), &target.path().1, (*how, new), &mut stored)?;
                    self.check(stored)?;
                    *self.cell(variable) = whole;
                }
            }
        }
        self.locals.truncate(outer);
        Ok(())
    }
}
