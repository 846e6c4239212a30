//! Compiled expressions and handlers, and running them.

use caloris_language::model::{Arithmetic, Comparison, EventId, EventKind, FaultKind, Fold};
use caloris_limits::meter;
use caloris_syntax::limits;

use crate::layout::{Layout, Message, Values};

#[derive(Debug)]
pub enum Code {
    Constant(i64),
    /// A cell of the process as the handler has left it, a shared cell likewise, and a cell before the step.
    Own(usize),
    Written(usize),
    Before(usize),
    /// The commonest tests: whether such a cell has, or lacks, a value.
    OwnIs(usize, i64, bool),
    BeforeIs(usize, i64, bool),
    /// An id, an offset, and the value for `none`. A process that lacks the variable holds that too.
    Of(Box<Code>, usize, i64),
    /// For each location, whether it belongs to the place.
    In(Box<Code>, Vec<(Vec<bool>, Option<Code>)>),
    Argument(usize),
    Decided(usize),
    Me,
    Sender,
    Bound(usize),
    Size(Box<Code>),
    Fold(Fold, usize, Box<Code>),
    Set(Vec<Code>),
    Contains(Box<[Code; 2]>),
    Not(Box<Code>),
    And(Vec<Code>),
    Or(Vec<Code>),
    Compare(Comparison, Box<[Code; 2]>),
    Arithmetic(Box<Code>, Vec<(Arithmetic, Code)>),
    /// A condition that goes either way.
    Open(usize),
}

/// A value to be stored or sent.
#[derive(Debug)]
pub struct Checked {
    pub code: Code,
    /// What it must lie in, and the greatest value with which the step is taken.
    pub range: (i64, i64),
    pub last: i64,
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub offset: usize,
    pub is_shared: bool,
}

#[derive(Debug)]
pub enum Instruction {
    Assign(Place, Checked),
    Change(Place, bool, Code),
    Assert(Code),
    Goto(i64),
    If(Vec<(Code, Vec<Instruction>)>, Vec<Instruction>),
    /// The code gives the set of those who may receive it.
    Send(EventId, EventKind, Vec<Checked>, Code),
}

#[derive(Debug)]
pub struct Routine {
    /// The parameters of an action, or the fields of an event from the environment.
    pub choices: Vec<Values>,
    pub guard: Code,
    pub bodies: Vec<Vec<Instruction>>,
    pub proposal: Option<Code>,
}

/// How a handler ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Done,
    Jumped,
    Faults(FaultKind),
    /// It has passed the last value of a domain.
    Stops,
}

/// What a handler sends.
#[derive(Debug, Default)]
pub struct Outbox {
    /// A rendezvous or a broadcast, with those who may receive it.
    pub sent: Option<(EventId, i64)>,
    pub fields: Vec<i64>,
    pub messages: Vec<Message>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub machine: &'a Layout,
    pub now: &'a [i64],
    pub me: usize,
    pub sender: usize,
    pub arguments: &'a [i64],
    pub decided: &'a [i64],
    /// A bit for each open condition.
    pub oracles: u64,
}

type Bound = [u8; limits::BOUND_PROCESSES + 2];

fn bit(id: i64) -> i64 {
    (1 << id) >> 1
}

impl<'a> Context<'a> {
    /// For a condition that belongs to no handler.
    pub fn of(machine: &'a Layout, now: &'a [i64]) -> Self {
        Self { machine, now, me: 0, sender: 0, arguments: &[], decided: &[], oracles: 0 }
    }

    pub fn holds(&self, code: &Code) -> bool {
        self.value(code, self.now) != 0
    }

    /// `next` has what the handler has written.
    pub fn value(&self, code: &Code, next: &[i64]) -> i64 {
        self.eval(code, next, &mut Bound::default())
    }

    #[inline(always)]
    fn eval(&self, code: &Code, next: &[i64], bound: &mut Bound) -> i64 {
        match *code {
            Code::Constant(value) => value,
            Code::Own(offset) => next[self.machine.base(self.me) + offset],
            Code::OwnIs(offset, value, is) => ((next[self.machine.base(self.me) + offset] == value) == is).into(),
            Code::BeforeIs(cell, value, is) => ((self.now[cell] == value) == is).into(),
            Code::Before(cell) => self.now[cell],
            Code::Bound(level) => i64::from(bound[level]),
            Code::Argument(position) => self.arguments[position],
            _ => self.compound(code, next, bound),
        }
    }

    fn compound(&self, code: &Code, next: &[i64], bound: &mut Bound) -> i64 {
        let machine = self.machine;
        match code {
            Code::Constant(_)
            | Code::Own(_)
            | Code::OwnIs(..)
            | Code::BeforeIs(..)
            | Code::Before(_)
            | Code::Bound(_)
            | Code::Argument(_) => self.eval(code, next, bound),
            Code::Written(cell) => next[*cell],
            Code::Of(id, offset, plain) => match self.eval(id, next, bound) {
                0 => *plain,
                id => self.now[machine.base(id as usize - 1) + offset],
            },
            Code::In(id, places) => {
                let Some(process) = (self.eval(id, next, bound) as usize).checked_sub(1) else { return 0 };
                let at = self.now[machine.base(process)] as usize;
                places
                    .iter()
                    .any(|(has, condition)| {
                        has[at] && condition.as_ref().is_none_or(|own| self.eval(own, next, bound) != 0)
                    })
                    .into()
            }
            Code::Decided(position) => self.decided[*position],
            Code::Me => self.me as i64 + 1,
            Code::Sender => self.sender as i64 + 1,
            Code::Size(set) => self.eval(set, next, bound).count_ones().into(),
            Code::Fold(fold, level, body) => {
                let (outer, mut all) = (*bound, 0..machine.population);
                meter::spend(if *level > 0 { all.len() as u64 / 4 } else { 0 });
                let mut meets = |process: usize| {
                    bound[*level] = process as u8 + 1;
                    self.eval(body, next, bound) != 0
                };
                let value = match fold {
                    Fold::Forall => all.all(meets).into(),
                    Fold::Exists => all.any(meets).into(),
                    Fold::Count => all.filter(|&process| meets(process)).count() as i64,
                    Fold::Set => all.filter(|&process| meets(process)).fold(0, |set, process| set | 1 << process),
                };
                *bound = outer;
                value
            }
            Code::Set(members) => members.iter().fold(0, |set, member| set | bit(self.eval(member, next, bound))),
            Code::Contains(sides) => {
                (self.eval(&sides[0], next, bound) & bit(self.eval(&sides[1], next, bound)) != 0).into()
            }
            Code::Not(inner) => (self.eval(inner, next, bound) == 0).into(),
            Code::And(parts) => parts.iter().all(|part| self.eval(part, next, bound) != 0).into(),
            Code::Or(parts) => parts.iter().any(|part| self.eval(part, next, bound) != 0).into(),
            Code::Compare(comparison, sides) => {
                comparison.holds(self.eval(&sides[0], next, bound), self.eval(&sides[1], next, bound)).into()
            }
            Code::Arithmetic(first, rest) => {
                meter::spend(rest.len() as u64 / 4);
                let first = self.eval(first, next, bound).into();
                rest.iter()
                    .fold(first, |left, (operator, right)| operator.apply(left, self.eval(right, next, bound).into()))
                    as i64
            }
            Code::Open(index) => (self.oracles.rotate_right((index + 7 * self.me) as u32) & 1) as i64,
        }
    }

    fn cell(&self, place: Place) -> usize {
        if place.is_shared { place.offset } else { self.machine.base(self.me) + place.offset }
    }

    pub fn run(&self, body: &[Instruction], next: &mut [i64], outbox: &mut Outbox) -> End {
        let is_outside = |value: i64, own: &Checked| value < own.range.0 || value > own.range.1;
        for instruction in body {
            match instruction {
                Instruction::Assign(place, checked) => match self.value(&checked.code, next) {
                    value if is_outside(value, checked) => return End::Faults(FaultKind::Range),
                    value if value > checked.last => return End::Stops,
                    value => next[self.cell(*place)] = value,
                },
                Instruction::Change(place, insert, member) => {
                    let (member, set) = (bit(self.value(member, next)), &mut next[self.cell(*place)]);
                    *set = if *insert { *set | member } else { *set & !member };
                }
                Instruction::Assert(condition) if self.value(condition, next) == 0 => {
                    return End::Faults(FaultKind::Assertion);
                }
                Instruction::Assert(_) => {}
                Instruction::Goto(target) => {
                    next[self.machine.base(self.me)] = *target;
                    return End::Jumped;
                }
                Instruction::If(arms, otherwise) => match self.run(
                    arms.iter().find(|arm| self.value(&arm.0, next) != 0).map_or(otherwise, |arm| &arm.1),
                    next,
                    outbox,
                ) {
                    End::Done => {}
                    end => return end,
                },
                Instruction::Send(event, kind, fields, receivers) => {
                    let kept = outbox.fields.len();
                    outbox.fields.extend(fields.iter().map(|own| self.value(&own.code, next)));
                    let values = || outbox.fields[kept..].iter().copied().zip(fields);
                    if values().any(|(value, own)| is_outside(value, own)) {
                        return End::Faults(FaultKind::Range);
                    } else if values().any(|(value, own)| value > own.last) {
                        return End::Stops;
                    }
                    match kind {
                        EventKind::Rendezvous | EventKind::Broadcast => {
                            outbox.sent = Some((*event, self.value(receivers, next)))
                        }
                        EventKind::Input | EventKind::EnvBroadcast => outbox.fields.truncate(kept),
                        EventKind::Message { .. } => self.post(*event, self.value(receivers, next), kept, outbox),
                    }
                }
            }
        }
        End::Done
    }

    /// The fields are those of the outbox from `first` on.
    fn post(&self, event: EventId, receivers: i64, first: usize, outbox: &mut Outbox) {
        let model = self.machine.model();
        let takes = |&process: &usize| {
            receivers >> process & 1 == 1
                && model.takes(model.locations.raw[self.now[self.machine.base(process)] as usize].role, event)
        };
        let message = |receiver: usize| Message::new(event, self.me, receiver, &outbox.fields[first..]);
        outbox.messages.extend((0..self.machine.population).filter(takes).map(message));
        outbox.fields.truncate(first);
    }
}
