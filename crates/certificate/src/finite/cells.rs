//! The cells of a state, and how values lie in them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::domains::{Carrier, Extents};
use caloris_language::interpret::{self, Value, universe};
use caloris_language::model::{Compound, EventId, Model, Range, Role, Trigger, Type, VarId};
use caloris_language::{Instance, Program};
use caloris_limits::meter;
use caloris_smt::{Arena, Operator, Sort, Term, any};
use index_vec::IndexVec;
use itertools::Itertools;

use super::values::{Symbolic, number};

const MOST_CELLS: usize = 100_000;
const MOST_PROCESSES: u64 = 62;
const FEW_MESSAGES: usize = 64;

/// A part of the state, or something that a rule chooses.
#[derive(Clone, Debug)]
pub struct Cell<'a> {
    pub name: String,
    pub term: Term<'a>,
    /// `None` for a truth.
    pub range: Option<Range>,
}

/// From a sender to a receiver.
pub(super) type Link = (usize, usize);

#[derive(Clone, Default)]
pub(super) struct State<'a> {
    pub shared: Vec<Symbolic<'a>>,
    pub parameters: Vec<Term<'a>>,
    /// The location of each process, and a value for each variable of the model.
    pub processes: Vec<(Term<'a>, IndexVec<VarId, Symbolic<'a>>)>,
    /// How many copies are in flight, for each of [`System::contents`].
    pub copies: BTreeMap<(EventId, Link), Vec<Term<'a>>>,
    /// Each is a seq of [`System::envelope`]s.
    pub queues: BTreeMap<Link, Symbolic<'a>>,
}

/// Gives the term for the next cell, from its name and its range.
type Source<'s, 'a> = &'s mut dyn FnMut(&dyn Fn() -> String, Option<Range>) -> Term<'a>;

pub struct System<'a> {
    pub(super) arena: &'a Arena,
    pub model: &'a Model,
    pub(super) instance: &'a Instance,
    pub(super) extents: Extents,
    pub(super) loses_copies: bool,
    pub(super) population: usize,
    pub cells: Vec<Cell<'a>>,
    pub(super) now: State<'a>,
    universes: RefCell<BTreeMap<Carrier, Rc<[Symbolic<'a>]>>>,
    /// The fields that a message of each event can have.
    pub(super) contents: BTreeMap<EventId, Vec<Symbolic<'a>>>,
    ranges: RefCell<AHashMap<Term<'a>, Range>>,
}

fn up_to(high: usize) -> Option<Range> {
    Some(Range { low: 0, high: high as i128 })
}

impl<'a> System<'a> {
    /// Whether the messages that the types allow are few enough to get a counter each.
    pub fn has_few_messages(program: &Program, instance: &Instance) -> bool {
        let (model, extents) = (&program.model, instance.extents(program));
        let count = |event: EventId| {
            model.events[event]
                .fields
                .iter()
                .map(|&id| universe(model, &extents, Carrier::Argument(id), instance.processes).len())
                .fold(1, usize::saturating_mul)
        };
        let are_few = || model.messages().all(|event| model.events[event].is_fifo || count(event) <= FEW_MESSAGES);
        meter::attempt(1024 * FEW_MESSAGES as u64, are_few).unwrap_or(false)
    }

    /// The instance must have every bound. Refuses, through the meter, one with too many cells.
    ///
    /// With `listed`, only those messages get a counter. They need not be trusted: see [`super::Rule::strays`].
    pub fn new(
        arena: &'a Arena,
        program: &'a Program,
        instance: &'a Instance,
        listed: Option<&BTreeSet<(EventId, Vec<Value>)>>,
    ) -> Self {
        if instance.processes > MOST_PROCESSES {
            meter::too_large(format!(
                "a model with compound values is written out for at most {MOST_PROCESSES} processes"
            ));
        }
        let (model, (cells, now, universes, contents, ranges)) = (&program.model, Default::default());
        let (extents, loses_copies, population) = (
            instance.extents(program),
            instance.loses_copies(program),
            model.singles.len() + instance.processes as usize,
        );
        let mut system =
            Self { arena, model, instance, extents, loses_copies, population, cells, now, universes, contents, ranges };
        for event in model.messages().filter(|&event| !model.events[event].is_fifo) {
            let fields = model.events[event].fields.iter();
            let contents: Vec<Vec<_>> = match listed {
                Some(all) => all
                    .iter()
                    .filter(|own| own.0 == event)
                    .map(|own| {
                        fields
                            .clone()
                            .zip(&own.1)
                            .map(|(&id, value)| system.constant(value, model.arguments[id].ty))
                            .collect()
                    })
                    .collect(),
                None => fields
                    .map(|&id| system.universe(Carrier::Argument(id)).to_vec())
                    .multi_cartesian_product()
                    .take(MOST_CELLS + 1)
                    .collect(),
            };
            system.contents.insert(event, contents.into_iter().map(Symbolic::Record).collect());
        }
        let mut cells = Vec::new();
        system.now = system.state(&mut |name, range| {
            if cells.len() == MOST_CELLS {
                meter::too_large(format!(
                    "the instance needs more than {MOST_CELLS} cells to be written out; try smaller bounds"
                ));
            }
            cells.push(system.cell(&name(), range));
            cells[cells.len() - 1].term
        });
        Self { cells, ..system }
    }

    pub(super) fn cell(&self, name: &str, range: Option<Range>) -> Cell<'a> {
        let name = crate::ascii(&name.replace([' ', '[', '(', '{', ':'], ".").replace([']', ')', '}', ','], ""));
        let term = self.arena.constant(&name, if range.is_some() { Sort::Int } else { Sort::Bool });
        self.ranges.borrow_mut().extend(range.map(|own| (term, own)));
        Cell { name, term, range }
    }

    /// Bounds on a number.
    pub fn range_of(&self, term: Term<'a>) -> Range {
        if let Some(known) = term.as_int().map(Range::of).or_else(|| self.ranges.borrow().get(&term).copied()) {
            return known;
        }
        let (operator, arguments) = (term.operator(), term.arguments());
        let parts = arguments[usize::from(operator == Some(Operator::Ite))..].iter().map(|&own| self.range_of(own));
        let combine = |a: Range, b: Range| {
            use caloris_language::model::Arithmetic::{Add, Divide, Multiply, Remainder};
            let arithmetic = match operator {
                Some(Operator::Add) => Add,
                Some(Operator::Multiply) => Multiply,
                Some(Operator::Divide) => Divide,
                Some(Operator::Remainder) => Remainder,
                _ => return a.join(b),
            };
            arithmetic.bounds(a, b).unwrap_or_else(|| meter::too_large("the numbers are too large to be written out"))
        };
        let range = parts.reduce(combine).unwrap_or(Range::of(0));
        self.ranges.borrow_mut().insert(term, range);
        range
    }

    pub(super) fn constant(&self, value: &Value, ty: Type) -> Symbolic<'a> {
        let model = self.model;
        let parts = || value.parts(model, ty).into_iter().map(|(part, own)| self.constant(&own, model.type_of(part)));
        match (value, model.compound(ty)) {
            (Value::Int(value), _) => Symbolic::Scalar(Term::Int(*value)),
            (Value::Bool(value), _) => Symbolic::Scalar(Term::Bool(*value)),
            (Value::Id(id), _) => Symbolic::Scalar(Term::Int(id.map_or(0, |id| i128::from(id) + 1))),
            (Value::Set(set), _) => Symbolic::Set(
                (0..self.population).map(|own| (Term::Bool(set.contains(own as u64)), Symbolic::id(own))).collect(),
            ),
            (_, Some(Compound::Map { value, .. })) => {
                Symbolic::Map(parts().tuples().collect(), Box::new(self.plain(model.parts[value].ty)))
            }
            (Value::List(items), Some(Compound::Seq { .. })) => {
                Symbolic::Seq(number(items.len()), parts().take(items.len()).collect())
            }
            (_, Some(Compound::Set(_))) => Symbolic::Set(parts().map(|own| (Term::Bool(true), own)).collect()),
            _ => Symbolic::Record(parts().collect()),
        }
    }

    pub(super) fn plain(&self, ty: Type) -> Symbolic<'a> {
        self.constant(&Value::plain(self.model, ty), ty)
    }

    fn listed(&self, carrier: Carrier) -> Vec<Value> {
        universe(self.model, &self.extents, carrier, self.instance.processes)
    }

    pub(super) fn universe(&self, carrier: Carrier) -> Rc<[Symbolic<'a>]> {
        if !self.universes.borrow().contains_key(&carrier) {
            let all = self.listed(carrier).iter().map(|own| self.constant(own, self.model.type_of(carrier))).collect();
            self.universes.borrow_mut().insert(carrier, all);
        }
        Rc::clone(&self.universes.borrow()[&carrier])
    }

    /// The keys of a map, or what a set can hold.
    fn keys(&self, carrier: Carrier) -> Rc<[Symbolic<'a>]> {
        let ty = self.model.type_of(carrier);
        match self.model.parts_of(ty).first() {
            Some(&part) if self.model.type_of(part) != Type::Id => self.universe(part),
            _ => (0..self.population).map(Symbolic::id).collect(),
        }
    }

    fn longest(&self, length: Carrier) -> usize {
        self.extents
            .of(length)
            .and_then(|own| own.ceiling())
            .map_or(0, |last| last.clamp(0, MOST_CELLS as i128) as usize)
    }

    /// A value of the carrier, from its cells.
    pub(super) fn assembled(&self, carrier: Carrier, name: &dyn Fn() -> String, next: Source<'_, 'a>) -> Symbolic<'a> {
        let (model, ty) = (self.model, self.model.type_of(carrier));
        let parts = model.parts_of(ty);
        let keyed = |index: usize| match parts.first().filter(|&&part| model.type_of(part) != Type::Id) {
            Some(&part) => match self.universe(part)[index] {
                Symbolic::Scalar(Term::Int(value @ 0..)) => format!("{}[{value}]", name()),
                _ => format!("{}[key{index}]", name()),
            },
            None => format!("{}[{}]", name(), model.process_name(index as u64)),
        };
        match (ty, model.compound(ty)) {
            (Type::IdSet, _) | (_, Some(Compound::Set(_))) => Symbolic::Set(
                self.keys(carrier)
                    .iter()
                    .enumerate()
                    .map(|(index, key)| (next(&|| keyed(index), None), key.clone()))
                    .collect(),
            ),
            (Type::Bool, _) => Symbolic::Scalar(next(name, None)),
            (Type::Id, _) => Symbolic::Scalar(next(name, up_to(self.population))),
            (_, None) => {
                let kept = self.extents.of(carrier).and_then(|own| own.span()).or(ty.range());
                Symbolic::Scalar(next(name, Some(kept.into_iter().fold(Range::of(ty.plain_start()), Range::join))))
            }
            (_, Some(Compound::Record(id))) => Symbolic::Record(
                model.records[id]
                    .fields
                    .iter()
                    .map(|(field, part)| self.assembled(*part, &|| format!("{}.{field}", name()), next))
                    .collect(),
            ),
            (_, Some(Compound::Seq { .. })) => {
                let longest = self.longest(parts[1]);
                let length = next(&|| name() + ".len", up_to(longest));
                Symbolic::Seq(
                    length,
                    (1..=longest)
                        .map(|index| self.assembled(parts[0], &|| format!("{}[{index}]", name()), next))
                        .collect(),
                )
            }
            (_, Some(Compound::Map { .. })) => {
                let entries = self
                    .keys(carrier)
                    .iter()
                    .enumerate()
                    .map(|(index, key)| (key.clone(), self.assembled(parts[1], &|| keyed(index), next)))
                    .collect();
                Symbolic::Map(entries, Box::new(self.plain(model.type_of(parts[1]))))
            }
        }
    }

    /// The cells of a value that fits the carrier. Those past the end of a seq are at their plain start.
    fn spell(&self, carrier: Carrier, value: &Symbolic<'a>, cells: &mut Vec<Term<'a>>) {
        let parts = self.model.parts_of(self.model.type_of(carrier));
        match value {
            Symbolic::Scalar(term) => cells.push(*term),
            Symbolic::Record(fields) => parts.iter().zip(fields).for_each(|(&part, own)| self.spell(part, own, cells)),
            Symbolic::Set(_) => cells.extend(self.keys(carrier).iter().map(|key| value.has(key))),
            Symbolic::Map(_, plain) => {
                self.keys(carrier).iter().for_each(|key| self.spell(parts[1], &value.entry(key, plain), cells))
            }
            Symbolic::Seq(length, _) => {
                let plain = self.plain(self.model.type_of(parts[0]));
                cells.push(*length);
                (1..=self.longest(parts[1])).for_each(|index| {
                    self.spell(parts[0], &value.entry(&Symbolic::Scalar(number(index)), &plain), cells)
                });
            }
        }
    }

    /// The value as it is once it is stored.
    pub(super) fn stored(&self, carrier: Carrier, value: &Symbolic<'a>) -> Symbolic<'a> {
        let mut cells = Vec::new();
        self.spell(carrier, value, &mut cells);
        let mut cells = cells.into_iter();
        self.assembled(carrier, &String::new, &mut |_, _| cells.next().unwrap_or(Term::Bool(false)))
    }

    /// The roles that the process can have.
    pub(super) fn roles(&self, process: usize) -> Vec<&'a Role> {
        self.model
            .singles
            .get(process)
            .map_or_else(|| self.model.ordinary_roles().collect(), |&role| vec![&self.model.roles[role]])
    }

    pub(super) fn has_role(&self, state: &State<'a>, process: usize, wanted: impl Fn(&Role) -> bool) -> Term<'a> {
        let roles = self.roles(process);
        let locations = roles.iter().filter(|role| wanted(role)).flat_map(|role| &role.locations);
        Term::Bool(roles.iter().all(|role| wanted(role)))
            | any(locations.map(|at| state.processes[process].0.is(number(at.index()))))
    }

    /// Those on which the event can be in flight.
    fn links(&self, event: EventId) -> Vec<Link> {
        let (model, all) = (self.model, 0..self.population);
        let sends = |role: &&Role| {
            role.locations
                .iter()
                .flat_map(|&at| &model.locations[at].handlers)
                .any(|&id| model.handlers[id].sends().contains(&event))
        };
        let receivers = all
            .clone()
            .filter(|&own| self.roles(own).iter().any(|role| role.triggers.contains(&Trigger::Receive(event))));
        all.filter(|&own| self.roles(own).iter().any(sends)).cartesian_product(receivers).collect()
    }

    pub(super) fn queued(&self) -> impl Iterator<Item = EventId> + Clone + '_ {
        self.model.messages().filter(|&event| self.model.events[event].is_fifo)
    }

    /// A message in a queue: its event, and then the fields of every `fifo` event, of which the others' are plain.
    pub(super) fn envelope(&self, message: Option<(EventId, &[Symbolic<'a>])>) -> Symbolic<'a> {
        let fields = self.queued().map(|event| match message.filter(|own| own.0 == event) {
            Some((_, fields)) => Symbolic::Record(fields.to_vec()),
            None => Symbolic::Record(
                self.model.events[event].fields.iter().map(|&id| self.plain(self.model.arguments[id].ty)).collect(),
            ),
        });
        Symbolic::Record(
            [Symbolic::Scalar(number(message.map_or(0, |own| own.0.index())))].into_iter().chain(fields).collect(),
        )
    }

    pub(super) fn most_copies(&self, event: EventId) -> usize {
        if self.model.events[event].kind.is_once() { self.instance.copies.unwrap_or(1) as usize } else { 1 }
    }

    pub(super) fn longest_queue(&self) -> usize {
        self.instance.queue.unwrap_or(1).min(MOST_CELLS as u64) as usize
    }

    fn holds(&self, process: usize, variable: VarId) -> bool {
        self.roles(process).iter().any(|role| role.has(variable))
    }

    pub(super) fn state(&self, next: Source<'_, 'a>) -> State<'a> {
        let (model, mut state, name) =
            (self.model, State::default(), |process: usize| self.model.process_name(process as u64));
        state.shared = model
            .shared
            .iter()
            .map(|own| self.assembled(Carrier::Var(own.0), &|| model.variables[own.0].name.clone(), next))
            .collect();
        state.parameters =
            model.parameters.iter().map(|own| next(&|| own.clone(), up_to(self.instance.processes as usize))).collect();
        for process in 0..self.population {
            let location = next(&|| name(process) + ".at", up_to(model.locations.len() - 1));
            let values = model.variables.iter_enumerated().map(|(id, own)| match self.holds(process, id) {
                true => self.assembled(Carrier::Var(id), &|| format!("{}.{}", name(process), own.name), next),
                false => self.plain(own.ty),
            });
            state.processes.push((location, values.collect()));
        }
        for (&event, contents) in &self.contents {
            for (from, to) in self.links(event) {
                let title =
                    |index: usize| format!("{}.{}.to.{}.{index}", model.events[event].name, name(from), name(to));
                state.copies.insert(
                    (event, (from, to)),
                    (0..contents.len()).map(|index| next(&|| title(index), up_to(self.most_copies(event)))).collect(),
                );
            }
        }
        for (from, to) in self.queued().flat_map(|event| self.links(event)).sorted().dedup() {
            let title = format!("queue.{}.to.{}", name(from), name(to));
            let length = next(&|| title.clone() + ".len", up_to(self.longest_queue()));
            let slot = |index: usize| {
                let event =
                    Symbolic::Scalar(next(&|| format!("{title}[{index}].event"), up_to(model.events.len() - 1)));
                let mut field = |id| {
                    self.assembled(
                        Carrier::Argument(id),
                        &|| format!("{title}[{index}].{}", model.arguments[id].title),
                        next,
                    )
                };
                Symbolic::Record(
                    [event]
                        .into_iter()
                        .chain(self.queued().map(|own| {
                            Symbolic::Record(model.events[own].fields.iter().map(|&id| field(id)).collect())
                        }))
                        .collect(),
                )
            };
            state.queues.insert((from, to), Symbolic::Seq(length, (1..=self.longest_queue()).map(slot).collect()));
        }
        state
    }

    /// The inverse of [`Self::state`].
    pub(super) fn spelled(&self, state: &State<'a>) -> Vec<Term<'a>> {
        let (model, mut cells) = (self.model, Vec::new());
        model
            .shared
            .iter()
            .zip(&state.shared)
            .for_each(|(own, value)| self.spell(Carrier::Var(own.0), value, &mut cells));
        cells.extend(&state.parameters);
        for (process, (location, values)) in state.processes.iter().enumerate() {
            cells.push(*location);
            values
                .iter_enumerated()
                .filter(|own| self.holds(process, own.0))
                .for_each(|(id, value)| self.spell(Carrier::Var(id), value, &mut cells));
        }
        cells.extend(state.copies.values().flatten());
        for queue in state.queues.values() {
            cells.push(queue.length());
            for index in 1..=self.longest_queue() {
                let slot = queue.entry(&Symbolic::Scalar(number(index)), &self.envelope(None));
                cells.push(slot.fields()[0].term());
                for (event, fields) in self.queued().zip(&slot.fields()[1..]) {
                    model.events[event]
                        .fields
                        .iter()
                        .zip(fields.fields())
                        .for_each(|(&id, value)| self.spell(Carrier::Argument(id), value, &mut cells));
                }
            }
        }
        cells
    }

    /// The value of each cell in a state of the interpreter, with 0 and 1 for a truth.
    pub fn row(&self, concrete: &interpret::State) -> Vec<i128> {
        let (model, mut state) = (self.model, State::default());
        let values = |held: &[Value]| {
            held.iter().zip(&model.variables).map(|(value, own)| self.constant(value, own.ty)).collect_vec()
        };
        let fields = |own: &interpret::Message| {
            model.events[own.event]
                .fields
                .iter()
                .zip(&own.values)
                .map(|(&id, value)| self.constant(value, model.arguments[id].ty))
                .collect_vec()
        };
        state.shared = values(&concrete.shared.raw);
        state.parameters = concrete.parameters.iter().map(|&own| Term::Int(own.into())).collect();
        state.processes = (0..self.population as u64)
            .map(|id| concrete.local(id))
            .map(|own| (number(own.location.index()), values(&own.values.raw).into()))
            .collect();
        state.copies = self.now.copies.iter().map(|(&key, all)| (key, vec![Term::Int(0); all.len()])).collect();
        for (message, &copies) in concrete.network.iter().filter(|own| !model.events[own.0.event].is_fifo) {
            let content = Symbolic::Record(fields(message));
            let position =
                self.contents[&message.event].iter().position(|own| own.equals(&content) == Term::Bool(true));
            let counters = state.copies.get_mut(&(message.event, (message.sender as usize, message.receiver as usize)));
            counters.zip(position).into_iter().for_each(|(all, at)| all[at] = Term::Int(copies.into()));
        }
        for &(from, to) in self.now.queues.keys() {
            let items = concrete
                .queues
                .get(&(from as u64, to as u64))
                .into_iter()
                .flatten()
                .map(|own| self.envelope(Some((own.event, &fields(own)))))
                .collect_vec();
            state.queues.insert((from, to), Symbolic::Seq(number(items.len()), items));
        }
        self.spelled(&state).into_iter().map(|own| own.as_int().unwrap_or((own == Term::Bool(true)).into())).collect()
    }
}
