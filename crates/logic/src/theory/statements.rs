//! One process running the body of a handler, along all its paths at once.

use std::rc::Rc;

use caloris_language::domains::Carrier;
use caloris_language::model::{Effect, EventId, Expr, FaultKind, Op, Plant, Rich, Statement, VarId, Write};
use index_vec::IndexVec;
use itertools::Itertools;

use super::expressions::Reader;
use super::{Bag, Context, Function, Value};
use crate::terms::{Sort, Term};

/// A `sendrz` or a `sendbr` to processes.
#[derive(Clone)]
pub(super) struct Offer<'a> {
    pub is_reached: Term<'a>,
    pub event: EventId,
    pub values: Vec<Value<'a>>,
    pub target: Option<Term<'a>>,
}

/// What a process has done so far. After a fault, only `faults` and the offers before it mean anything.
#[derive(Clone)]
pub(super) struct Run<'a> {
    pub reader: Reader<'a>,
    pub location: Term<'a>,
    /// The condition under which the next statement runs, faults aside.
    pub path: Term<'a>,
    /// Whether a `goto` has ended the handler.
    pub has_left: Term<'a>,
    /// By kind, whether the first fault was of that kind.
    pub faults: [Term<'a>; 2],
    pub posted: Vec<(EventId, Bag<'a>)>,
    /// How many `fifo` messages it has sent to each process.
    pub queued: Function<'a>,
    pub offers: Vec<Offer<'a>>,
    /// What tells this run from others of the same handler in one step: its process, and the rounds that it is in.
    /// `None` within a round that no scalars name.
    pub identity: Option<Vec<Term<'a>>>,
}

impl<'a> Context<'a> {
    /// The seq with one more item, or the set with one more member.
    pub(super) fn extended(self, collection: &Value<'a>, item: Value<'a>) -> Value<'a> {
        match collection {
            Value::Seq(seq) => Value::Seq(seq.with(seq.length.shifted(1), item, seq.length.shifted(1))),
            set => self.written(set, item, self.arena.truth(true).into()),
        }
    }

    /// No set has `none` as a member, and no map as a key.
    fn written(self, table: &Value<'a>, key: Value<'a>, entry: Value<'a>) -> Value<'a> {
        let is_key = match key {
            Value::Scalar(id) if id.sort() == Sort::Id => id.is_process(),
            _ => self.arena.truth(true),
        };
        Value::Table(table.table().with(is_key, key, entry))
    }
}

impl<'a> Run<'a> {
    pub fn new(reader: Reader<'a>) -> Self {
        let (arena, id) = (reader.context.arena, reader.told.id);
        Self {
            location: reader.state.locations.at(id).term(),
            reader,
            path: arena.truth(true),
            has_left: arena.truth(false),
            faults: [arena.truth(false); 2],
            posted: Vec::new(),
            queued: Function::new(move |_| arena.int(0).into()),
            offers: Vec::new(),
            identity: Some(vec![id]),
        }
    }

    pub fn has_fault(&self) -> Term<'a> {
        self.faults[0] | self.faults[1]
    }

    pub fn fault(&mut self, kind: FaultKind, condition: Term<'a>) {
        let other = self.faults[1 - kind as usize];
        self.faults[kind as usize] = self.faults[kind as usize] | (self.path & condition & !other);
    }

    pub fn store(&mut self, variable: VarId, value: Value<'a>) {
        Rc::make_mut(&mut self.reader.variables)[variable] = value;
    }

    fn check(&mut self, carrier: Carrier, value: &Value<'a>) {
        self.fault(FaultKind::Range, !self.reader.context.fits(carrier, value));
    }

    /// Does `then` where the test holds, and `otherwise` where it does not.
    pub fn branch(&mut self, test: Term<'a>, then: impl FnOnce(&mut Self), otherwise: impl FnOnce(&mut Self)) {
        if let Some(value) = test.literal() {
            return if value == 1 { then(self) } else { otherwise(self) };
        }
        let (path, before) = (self.path, (Rc::clone(&self.reader.variables), self.location, self.has_left));
        self.path = path & test;
        then(self);
        let taken = (std::mem::replace(&mut self.reader.variables, before.0), self.location, self.has_left);
        (self.path, self.location, self.has_left) = (path & !test, before.1, before.2);
        otherwise(self);
        let variables = taken.0.iter().zip(self.reader.variables.iter()).map(|(a, b)| Value::ite(test, a, b));
        self.reader.variables = Rc::new(variables.collect::<IndexVec<_, _>>());
        (self.path, self.location, self.has_left) =
            (path, test.ite(taken.1, self.location), test.ite(taken.2, self.has_left));
    }

    pub fn run(&mut self, body: &'a [Statement]) {
        let outer = self.reader.locals.len();
        for (index, statement) in body.iter().enumerate() {
            if !self.has_left.is_false() {
                let rest = |own: &mut Self| {
                    own.has_left = own.path.arena.truth(false);
                    own.run(&body[index..]);
                };
                self.branch(self.has_left, |_| {}, rest);
                break;
            }
            self.execute(statement);
        }
        self.reader.locals.truncate(outer);
    }

    fn choose(&mut self, arms: &'a [(Expr, Vec<Statement>)], otherwise: &'a [Statement]) {
        let [(test, body), rest @ ..] = arms else { return self.run(otherwise) };
        self.branch(self.reader.term(test), |own| own.run(body), |own| own.choose(rest, otherwise));
    }

    fn execute(&mut self, statement: &'a Statement) {
        let (context, arena) = (self.reader.context, self.path.arena);
        match statement {
            Statement::Assign(variable, expr) => {
                let value = self.reader.value(expr);
                self.check(Carrier::Var(*variable), &value);
                self.store(*variable, value);
            }
            Statement::Change { set, insert, member } => {
                let old = &self.reader.variables[*set];
                self.store(*set, context.written(old, self.reader.value(member), arena.truth(*insert).into()));
            }
            Statement::Assert(condition) => self.fault(FaultKind::Assertion, !self.reader.term(condition)),
            Statement::Goto(target) => {
                (self.location, self.has_left) = (arena.int(target.index() as i128), arena.truth(true))
            }
            Statement::If(arms, otherwise) => self.choose(arms, otherwise),
            Statement::Send { event, values, target } => self.send(*event, values, target.as_ref()),
            Statement::Rich(Effect::Let(local, expr)) => {
                self.reader = self.reader.naming(*local, self.reader.value(expr))
            }
            Statement::Rich(Effect::For(local, source, body)) => self.repeat(*local, source, body),
            Statement::Rich(Effect::Write { target, how, value }) => {
                let (variable, value) =
                    (statement.written().expect("a target starts with a variable"), self.reader.value(value));
                let old = self.reader.variables[variable].clone();
                let new = self.write(Carrier::Var(variable), &old, &target.path().1, (*how, value));
                self.store(variable, new);
            }
        }
    }

    /// What the carrier holds after a write to the part of it that the steps lead to.
    fn write(
        &mut self,
        carrier: Carrier,
        old: &Value<'a>,
        steps: &[&'a Rich],
        (how, value): (Write, Value<'a>),
    ) -> Value<'a> {
        let (context, arena) = (self.reader.context, self.path.arena);
        let parts = context.model.parts_of(context.model.type_of(carrier));
        let [step, rest @ ..] = steps else {
            match how {
                Write::Assign => self.check(carrier, &value),
                // What it held before has been checked.
                Write::Add | Write::Append => parts.iter().take(1).for_each(|&item| self.check(item, &value)),
                Write::Remove => {}
            }
            return match how {
                Write::Assign => value,
                Write::Add | Write::Append => context.extended(old, value),
                Write::Remove => context.written(old, value, arena.truth(false).into()),
            };
        };
        if let Op::Field(at) = step.op {
            let mut fields = old.fields().to_vec();
            fields[at] = self.write(parts[at], &fields[at], rest, (how, value));
            return Value::Record(fields.into());
        }
        let key = self.reader.value(&step.operands[1]);
        if let Value::Seq(seq) = old {
            self.fault(FaultKind::Range, !key.term().within(arena.int(1), seq.length));
            let item = self.write(parts[0], &seq.items.get(&key), rest, (how, value));
            return Value::Seq(seq.with(key.term(), item, seq.length));
        }
        self.check(parts[0], &key);
        let entry = self.write(parts[1], &old.table().entries.get(&key), rest, (how, value));
        context.written(old, key, entry)
    }

    fn send(&mut self, event: EventId, written: &'a [Expr], target: Option<&'a Expr>) {
        let (context, arena, sender) = (self.reader.context, self.path.arena, self.reader.told.id);
        let (model, declared) = (context.model, &context.model.events[event]);
        let (values, target) =
            (written.iter().map(|own| self.reader.value(own)).collect_vec(), target.map(|own| self.reader.value(own)));
        declared.fields.iter().zip(&values).for_each(|(&field, value)| self.check(Carrier::Argument(field), value));
        if declared.kind.is_synchronous() {
            let (is_reached, target) = (self.path & !self.has_fault(), target.map(|own| own.term()));
            return self.offers.push(Offer { is_reached, event, values, target });
        } else if !declared.kind.is_message() {
            return;
        }
        let receivers = match &target {
            Some(Value::Scalar(id)) => Bag::one(arena, (*id).into()),
            _ if model.has_planted(Plant::ForgottenSend) => return,
            _ => Bag::processes(arena),
        };
        let (path, queued) = (self.path, self.queued.clone());
        let gets = Function::of_scalar(move |id| {
            let is_meant = match &target {
                Some(Value::Scalar(own)) => id.is(*own),
                Some(set) => set.table().entries.at(id).term(),
                None => !id.is(sender),
            };
            (path & is_meant & context.plays(id, |role, _| model.takes(role, event))).into()
        });
        if declared.is_fifo {
            let (gets, queued) = (gets.clone(), queued.clone());
            self.queued = Function::new(move |id| queued.get(id).term().plus(gets.get(id).term().indicator()).into());
        }
        let message = move |receiver: Value<'a>| {
            let position = declared.is_fifo.then(|| queued.get(&receiver).term().shifted(1).into());
            Value::Record(values.iter().cloned().chain([sender.into(), receiver]).chain(position).collect())
        };
        self.posted.push((event, receivers.filter(move |id| gets.get(id).term()).map(message)));
    }
}
