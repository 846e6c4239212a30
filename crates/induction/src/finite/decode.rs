//! From an assignment back to a state of the interpreter.

use std::sync::Arc;

use caloris_language::interpret::{Crowd, Local, Message, ProcessId, State, Value};
use caloris_language::model::{Compound, EventId, Model, Type};
use caloris_logic::terms::{Sort, Span, Term};
use caloris_logic::theory::{self, Keys, Theory};
use itertools::Itertools;

use super::blast::Blaster;
use super::circuit::{Assignment, Circuit, Number};
use super::size::Size;

/// A value, with a number of the circuit for each scalar that it may have.
pub enum Pattern {
    Scalar(Type, Number),
    Record(Vec<Pattern>),
    Seq(Number, Vec<Pattern>),
    /// Each key with its entry, which for a set is a truth.
    Table(Type, Vec<(Pattern, Pattern)>),
}

/// Writes the patterns of one instance.
pub struct Patterns<'r, 'a> {
    pub blaster: &'r mut Blaster<'a>,
    pub theory: &'r Theory<'a>,
}

impl<'a> Patterns<'_, 'a> {
    /// A term for a value of the instance.
    fn literal(&self, sort: Sort, value: i128) -> Term<'a> {
        let context = self.theory.context;
        if sort == Sort::Id { context.at_rank(context.arena.int(value)) } else { context.arena.literal(sort, value) }
    }

    fn keys(&mut self, ty: Type, span: Span) -> Vec<theory::Value<'a>> {
        let model = self.theory.context.model;
        let sort = match ty {
            Type::Bool => Sort::Bool,
            Type::Id => Sort::Id,
            Type::Int(_) | Type::Enum { .. } => Sort::Int,
            Type::IdSet | Type::Compound(_) => {
                let fields = model
                    .parts_of(ty)
                    .into_iter()
                    .map(|own| self.keys(model.type_of(own), Span::Of(own)))
                    .collect_vec();
                return fields
                    .into_iter()
                    .multi_cartesian_product()
                    .map(|own| theory::Value::Record(own.into()))
                    .collect();
            }
        };
        self.blaster.values(sort, span).iter().map(|&own| self.literal(sort, own).into()).collect()
    }

    pub fn of(&mut self, ty: Type, value: &theory::Value<'a>) -> Pattern {
        let (model, arena) = (self.theory.context.model, self.theory.context.arena);
        let (parts, types) =
            (model.parts_of(ty), model.parts_of(ty).into_iter().map(|own| model.type_of(own)).collect_vec());
        match value {
            theory::Value::Scalar(term) => Pattern::Scalar(ty, self.blaster.value(*term)),
            theory::Value::Record(fields) => {
                Pattern::Record(types.iter().zip(fields.iter()).map(|(&ty, own)| self.of(ty, own)).collect())
            }
            theory::Value::Seq(seq) => {
                let items =
                    (1..self.blaster.size.numbers).map(|index| self.of(types[0], &seq.items.at(arena.int(index))));
                let items = items.collect();
                Pattern::Seq(self.blaster.value(seq.length), items)
            }
            theory::Value::Table(table) => {
                let (key, entry) =
                    (types.first().copied().unwrap_or(Type::Id), types.get(1).copied().unwrap_or(Type::Bool));
                let keys = match &table.keys {
                    Keys::Flat(_) => self.keys(key, parts.first().map_or(Span::Any, |&own| Span::Of(own))),
                    Keys::Listed(bag) => bag.among_handles(self.blaster.size.messages),
                };
                Pattern::Table(
                    ty,
                    keys.iter().map(|own| (self.of(key, own), self.of(entry, &table.entries.get(own)))).collect(),
                )
            }
        }
    }

    /// Of the state before a step, or else of an initial one, which has no messages.
    pub fn state(&mut self, initial: Option<&theory::State<'a>>) -> StatePattern {
        let (theory, size) = (self.theory, self.blaster.size);
        let (context, model) = (theory.context, theory.context.model);
        let state = initial.unwrap_or(&theory.before);
        let singles = (0..model.singles.len()).map(|own| context.arena.single(own));
        let ids = singles.chain((1..=size.processes).map(|own| self.literal(Sort::Id, own.into()))).collect_vec();
        let mut values = |id: Term<'a>, is_shared: bool| {
            let of = |(variable, own): (_, &theory::Function<'a>)| {
                (model.is_shared(variable) == is_shared).then(|| self.of(model.variables[variable].ty, &own.at(id)))
            };
            state.variables.iter_enumerated().map(of).collect_vec()
        };
        let (shared, locals) =
            (values(context.arena.none(), true), ids.iter().map(|&id| values(id, false)).collect_vec());
        let mut messages = Vec::new();
        for (own, slot) in theory.messages.iter().filter(|_| initial.is_none()).cartesian_product(0..size.messages) {
            let handle = context.arena.literal(own.sort, slot);
            let types = model.events[own.event].fields.iter().map(|&id| model.arguments[id].ty).chain([
                Type::Id,
                Type::Id,
                Type::Int(None),
            ]);
            let fields = types.zip(own.record(handle).fields()).map(|(ty, field)| self.of(ty, field)).collect();
            messages.push((own.event, self.blaster.value(own.is_sent(handle)), fields));
        }
        StatePattern {
            locations: ids.iter().map(|&id| self.blaster.value(state.locations.at(id).term())).collect(),
            parameters: model.parameters.indices().map(|id| self.blaster.value(context.parameter(id))).collect(),
            shared: shared.into_iter().flatten().collect(),
            locals,
            messages,
        }
    }
}

pub struct StatePattern {
    locations: Vec<Number>,
    /// For each process and variable. A shared one has none.
    locals: Vec<Vec<Option<Pattern>>>,
    shared: Vec<Pattern>,
    parameters: Vec<Number>,
    /// Each slot of each event, with whether it is used.
    messages: Vec<(EventId, Number, Vec<Pattern>)>,
}

pub struct Decoder<'r> {
    pub model: &'r Model,
    pub size: Size,
    pub circuit: &'r Circuit,
    pub assignment: &'r mut Assignment,
}

impl Decoder<'_> {
    fn number(&mut self, number: &Number) -> i128 {
        self.assignment.number(self.circuit, number)
    }

    pub fn process(&self, rank: i128) -> Option<ProcessId> {
        let place = (rank as u64).checked_sub(1)?;
        Some(place.checked_sub(self.size.processes).unwrap_or(self.model.singles.len() as u64 + place))
    }

    pub fn value(&mut self, pattern: &Pattern) -> Value {
        match pattern {
            Pattern::Scalar(ty, number) => match (ty, self.number(number)) {
                (Type::Bool, truth) => Value::Bool(truth == 1),
                (Type::Id, rank) => Value::Id(self.process(rank)),
                (_, number) => Value::Int(number),
            },
            Pattern::Record(fields) => Value::list(fields.iter().map(|own| self.value(own))),
            Pattern::Seq(length, items) => {
                let length = self.number(length) as usize;
                Value::list(items.iter().take(length).map(|own| self.value(own)))
            }
            Pattern::Table(ty, entries) => {
                let (model, is_map) = (self.model, matches!(self.model.compound(*ty), Some(Compound::Map { .. })));
                let plain =
                    Value::plain(model, if is_map { model.type_of(model.parts_of(*ty)[1]) } else { Type::Bool });
                let mut entry = |(key, own): &(Pattern, Pattern)| {
                    Some(self.value(own)).filter(|own| *own != plain).map(|own| (self.value(key), own))
                };
                let used = entries.iter().filter_map(&mut entry);
                if is_map { Value::Map(Arc::new(used.collect())) } else { Value::set(*ty, used.map(|own| own.0)) }
            }
        }
    }

    /// The fields of the message in a slot, with its ends and its position.
    pub fn message(&mut self, pattern: &StatePattern, event: EventId, slot: usize) -> Option<Vec<Value>> {
        let (_, is_sent, fields) = pattern.messages.iter().filter(|own| own.0 == event).nth(slot)?;
        (self.number(is_sent) == 1).then(|| fields.iter().map(|own| self.value(own)).collect())
    }

    pub fn state(&mut self, pattern: &StatePattern) -> State {
        let model = self.model;
        let mut state = State {
            singles: model.singles.len() as u64,
            shared: pattern.shared.iter().map(|own| self.value(own)).collect(),
            parameters: pattern.parameters.iter().map(|own| self.number(own) as u64).collect(),
            ..State::default()
        };
        for (id, (location, values)) in (0..).zip(pattern.locations.iter().zip(&pattern.locals)) {
            let location = (self.number(location) as usize).into();
            let values = values.iter().zip(&model.variables).map(|(own, variable)| match own {
                Some(own) => self.value(own),
                None => Value::plain(model, variable.ty),
            });
            state
                .crowds
                .push(Crowd { members: id..id + 1, local: Arc::new(Local { location, values: values.collect() }) });
        }
        let slots = model.messages().cartesian_product(0..self.size.messages as usize);
        let sent = slots.filter_map(|(event, slot)| {
            let mut values = self.message(pattern, event, slot)?;
            let ends = values.split_off(model.events[event].fields.len());
            let [Value::Id(Some(sender)), Value::Id(Some(receiver)), ..] = ends[..] else { return None };
            Some((ends.get(2).cloned(), Message { event, sender, receiver, values }))
        });
        for (position, message) in sent.sorted() {
            if position.is_some() {
                state.queues.entry((message.sender, message.receiver)).or_default().push_back(message.clone());
            }
            let is_once = model.events[message.event].kind.is_once();
            let copies = state.network.entry(message).or_default();
            *copies = if is_once { *copies + 1 } else { 1 };
        }
        state
    }
}
