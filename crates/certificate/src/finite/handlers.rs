//! A handler, in the terms of the cells. Every statement takes effect under the condition that it is reached.

use caloris_language::Bound;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    Compound, Effect, EventId, Expr, FaultKind, Op, Rich, Sort, Statement, Type, VarId, Write,
};
use caloris_smt::{Term, any};
use itertools::Itertools;

use super::expressions::Scope;
use super::values::{Symbolic, number};

/// A send, with the condition under which it happens and the set of those who may receive it.
pub struct Sent<'a> {
    pub test: Term<'a>,
    pub event: EventId,
    pub fields: Vec<Symbolic<'a>>,
    pub receivers: Symbolic<'a>,
}

/// What one process does in a step.
pub struct Run<'r, 'a> {
    pub scope: Scope<'r, 'a>,
    /// That the statement at hand is reached.
    pub live: Term<'a>,
    pub location: Term<'a>,
    pub faults: [Term<'a>; 2],
    /// That it passes a bound which was asked for, and one that was only assumed.
    pub passes: [Term<'a>; 2],
    pub sent: Vec<Sent<'a>>,
}

/// What is wrong with the values that a statement stores.
#[derive(Default)]
struct Misfits<'a> {
    outside: Vec<Term<'a>>,
    past: [Vec<Term<'a>>; 2],
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(scope: Scope<'r, 'a>) -> Self {
        let (never, location) = (Term::Bool(false), scope.state.processes[scope.me].0);
        Self { scope, live: never, location, faults: [never; 2], passes: [never; 2], sent: Vec::new() }
    }

    /// Notes how a value that is there under `test` fails to fit the carrier.
    fn fit(&self, carrier: Carrier, test: Term<'a>, value: &Symbolic<'a>, misfits: &mut Misfits<'a>) {
        let system = self.scope.system;
        let (ty, parts) = (system.model.type_of(carrier), system.model.parts_of(system.model.type_of(carrier)));
        match (value, system.model.compound(ty)) {
            (&Symbolic::Scalar(term), _) if matches!(ty, Type::Int(_)) => {
                let (known, extent) = (system.range_of(term), system.extents.of(carrier));
                let below = |least: i128| Term::Bool(known.low < least) & test & term.below(Term::Int(least));
                let above = |last: i128| Term::Bool(known.high > last) & test & Term::Int(last).below(term);
                misfits.outside.extend(
                    ty.range()
                        .map(|own| below(own.low) | above(own.high))
                        .into_iter()
                        .chain(extent.and_then(|own| own.floor()).map(below)),
                );
                if let Some(extent) = extent {
                    misfits.past[usize::from(system.instance.assumed.contains(&Bound::Domain(extent.id)))]
                        .extend(extent.ceiling().map(above));
                }
            }
            (_, None) => {}
            (Symbolic::Map(entries, plain), _) => {
                for (key, entry) in entries {
                    let test = test & !entry.equals(plain);
                    [(parts[0], key), (parts[1], entry)]
                        .into_iter()
                        .for_each(|(part, own)| self.fit(part, test, own, misfits));
                }
            }
            (_, Some(Compound::Record(_))) => {
                parts.iter().zip(value.fields()).for_each(|(&part, own)| self.fit(part, test, own, misfits))
            }
            (_, Some(_)) => {
                value
                    .candidates()
                    .iter()
                    .for_each(|(is_there, own)| self.fit(parts[0], test & *is_there, own, misfits));
                parts
                    .get(1)
                    .into_iter()
                    .for_each(|&length| self.fit(length, test, &Symbolic::Scalar(value.length()), misfits));
            }
        }
    }

    fn fault(&mut self, kind: FaultKind, test: Term<'a>) {
        self.faults[kind as usize] = self.faults[kind as usize] | (self.live & test);
        self.live = self.live & !test;
    }

    /// Ends the handler where a value does not fit. Any fault comes before a bound.
    fn halt(&mut self, misfits: Misfits<'a>) {
        self.fault(FaultKind::Range, any(misfits.outside));
        for (index, past) in misfits.past.into_iter().map(any).enumerate() {
            (self.passes[index], self.live) = (self.passes[index] | (self.live & past), self.live & !past);
        }
    }

    pub fn store(&mut self, variable: VarId, value: &Symbolic<'a>) {
        let value = self.scope.system.stored(Carrier::Var(variable), value);
        self.scope.values[variable] = Symbolic::choice(self.live, &value, self.scope.values[variable].clone());
    }

    /// `held` after a write below `steps`.
    fn updated(
        &mut self,
        (carrier, held): (Carrier, Symbolic<'a>),
        steps: &[&Rich],
        (how, new): (Write, &Symbolic<'a>),
        misfits: &mut Misfits<'a>,
    ) -> Symbolic<'a> {
        let (system, always) = (self.scope.system, Term::Bool(true));
        let (ty, parts) = (system.model.type_of(carrier), system.model.parts_of(system.model.type_of(carrier)));
        let Some((step, rest)) = steps.split_first() else {
            let value = match how {
                Write::Assign => new.clone(),
                Write::Add => Scope::set_of(held.candidates().into_iter().chain([(always, new.clone())]).collect(), ty),
                Write::Remove => Symbolic::Set(
                    held.candidates().into_iter().map(|(test, own)| (test & !own.equals(new), own)).collect(),
                ),
                Write::Append => held.followed_by(&Symbolic::Seq(Term::Int(1), vec![new.clone()])),
            };
            self.fit(carrier, always, &value, misfits);
            return value;
        };
        if let Op::Field(position) = step.op {
            let mut fields = held.fields().to_vec();
            fields[position] = self.updated((parts[position], fields[position].clone()), rest, (how, new), misfits);
            return Symbolic::Record(fields);
        }
        let (key, is_seq) = (self.scope.value(&step.operands[1]), matches!(held, Symbolic::Seq(..)));
        let entry = self.updated(
            (parts[usize::from(!is_seq)], held.entry(&key, &system.plain(step.ty))),
            rest,
            (how, new),
            misfits,
        );
        match system.stored(carrier, &held) {
            Symbolic::Seq(length, items) => {
                misfits.outside.push(key.term().below(Term::Int(1)) | length.below(key.term()));
                Symbolic::Seq(
                    length,
                    (1..)
                        .zip(items)
                        .map(|(index, own)| Symbolic::choice(key.term().is(number(index)), &entry, own))
                        .collect(),
                )
            }
            Symbolic::Map(entries, plain) => {
                self.fit(parts[0], always, &key, misfits);
                Symbolic::Map(
                    entries
                        .into_iter()
                        .map(|(own, old)| (own.clone(), Symbolic::choice(own.equals(&key), &entry, old)))
                        .collect(),
                    plain,
                )
            }
            _ => unreachable!("the target is typed"),
        }
    }

    fn write(&mut self, variable: VarId, steps: &[&Rich], how: Write, value: &Expr) {
        let (new, mut misfits) = (self.scope.value(value), Misfits::default());
        let whole = self.updated(
            (Carrier::Var(variable), self.scope.values[variable].clone()),
            steps,
            (how, &new),
            &mut misfits,
        );
        self.halt(misfits);
        self.store(variable, &whole);
    }

    /// Runs `body` where `test` holds too, and goes on from its end or from before it.
    fn under(&mut self, test: Term<'a>, body: &[Statement]) {
        let skips = self.live & !test;
        self.live = self.live & test;
        self.run(body);
        self.live = self.live | skips;
    }

    pub fn run(&mut self, body: &[Statement]) {
        let (model, outer) = (self.scope.system.model, self.scope.locals.len());
        for statement in body {
            match statement {
                _ if self.live == Term::Bool(false) => break,
                Statement::Assign(variable, value) => self.write(*variable, &[], Write::Assign, value),
                Statement::Change { set, insert, member } => {
                    self.write(*set, &[], if *insert { Write::Add } else { Write::Remove }, member)
                }
                Statement::Rich(Effect::Write { target, how, value }) => statement
                    .written()
                    .into_iter()
                    .for_each(|variable| self.write(variable, &target.path().1, *how, value)),
                Statement::Assert(condition) => {
                    let holds = self.scope.term(condition);
                    self.fault(FaultKind::Assertion, !holds);
                }
                Statement::Goto(target) => {
                    (self.location, self.live) =
                        (self.live.ite(number(target.index()), self.location), Term::Bool(false))
                }
                Statement::If(arms, otherwise) => {
                    let (tests, mut untaken, mut ends) =
                        (arms.iter().map(|arm| self.scope.term(&arm.0)).collect_vec(), self.live, Vec::new());
                    for (test, body) in
                        tests.into_iter().zip(arms.iter().map(|arm| &arm.1)).chain([(Term::Bool(true), otherwise)])
                    {
                        (self.live, untaken) = (untaken & test, untaken & !test);
                        self.run(body);
                        ends.push(self.live);
                    }
                    self.live = any(ends);
                }
                Statement::Send { event, values, target } => {
                    let (fields, mut misfits) =
                        (values.iter().map(|own| self.scope.value(own)).collect_vec(), Misfits::default());
                    model.events[*event]
                        .fields
                        .iter()
                        .zip(&fields)
                        .for_each(|(&id, own)| self.fit(Carrier::Argument(id), Term::Bool(true), own, &mut misfits));
                    self.halt(misfits);
                    let receivers = match target {
                        None => Symbolic::Set(
                            (0..self.scope.system.population)
                                .map(|own| (Term::Bool(own != self.scope.me), Symbolic::id(own)))
                                .collect(),
                        ),
                        Some(set) if set.sort(model) == Sort::Set => self.scope.value(set),
                        Some(id) => Symbolic::Set(vec![(Term::Bool(true), self.scope.value(id))]),
                    };
                    self.sent.push(Sent { test: self.live, event: *event, fields, receivers });
                }
                Statement::Rich(Effect::Let(local, value)) => {
                    let value = self.scope.value(value);
                    self.scope.locals.push((*local, value));
                }
                Statement::Rich(Effect::For(local, source, body)) => {
                    for (test, member) in self.scope.rounds(source) {
                        self.scope.locals.push((*local, member));
                        self.under(test, body);
                        self.scope.locals.pop();
                    }
                }
            }
        }
        self.scope.locals.truncate(outer);
    }
}
