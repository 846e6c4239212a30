//! Where each value of a state lies in its array, and the handlers by location.

use caloris_language::model::decline;
use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{EventId, EventKind, HandlerId, LocationId, Model, Trigger, Type, VarId};
use caloris_limits::meter;
use caloris_syntax::Span;
use index_vec::IndexVec;
use itertools::Itertools;

/// A set of processes is one word.
pub const MOST_PROCESSES: usize = 62;
pub const MOST_FIELDS: usize = 5;
/// The values of a scalarset, and those that a choice is listed for.
pub const MOST_CODES: u128 = 250;
const MOST_CHOICES: u128 = 1 << 16;
const NO_CODE: i64 = -1;

/// What is to be searched.
#[derive(Clone, Debug)]
pub struct Instance {
    pub processes: u64,
    pub values: IndexVec<DomainId, u128>,
    pub copies: u64,
    /// Conditions that go either way, and assumptions that are left out. Only random walks allow any.
    pub open: Vec<Span>,
}

/// One copy of a message. Its ends count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Message {
    pub event: u16,
    pub sender: u8,
    pub receiver: u8,
    pub fields: [i32; MOST_FIELDS],
}

impl Message {
    pub fn new(event: EventId, sender: usize, receiver: usize, values: &[i64]) -> Self {
        let mut fields = [0; MOST_FIELDS];
        fields.iter_mut().zip(values).for_each(|(field, &value)| *field = value as i32);
        Self { event: event.index() as u16, sender: sender as u8, receiver: receiver as u8, fields }
    }
}

/// A state. An id is one more than its process, a set is a mask, and a scalarset's value is its code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Frame {
    /// The shared variables, the parameters, and then for each process its location and its variables.
    pub cells: Vec<i64>,
    /// Ascending, with a repeat for each further copy.
    pub messages: Vec<Message>,
}

impl Frame {
    pub fn copy_from(&mut self, other: &Self) {
        self.cells.clone_from(&other.cells);
        self.messages.clone_from(&other.messages);
    }
}

/// What renaming does to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    Id,
    Set,
    /// With the number of its constants.
    Datum(DomainId, i64),
}

/// The values of a carrier. Both ends belong.
#[derive(Clone, Copy, Debug)]
pub struct Values {
    pub kind: Kind,
    pub low: i64,
    pub high: i64,
}

#[derive(Debug, Default)]
pub struct Site {
    /// The actions, and the handlers of inputs.
    pub initiatives: Vec<HandlerId>,
    /// Ascending by trigger.
    pub reactions: Vec<(Trigger, Vec<HandlerId>)>,
    /// The offsets of dead variables with their resting values, and of sets that matter only for their holder.
    pub dead: Vec<(usize, i64)>,
    pub flags: Vec<usize>,
}

#[derive(Debug)]
pub struct Layout {
    pub slice: Arc<Slice>,
    pub instance: Instance,
    pub singles: usize,
    pub population: usize,
    /// The cells before the first process, and those of each.
    pub common: usize,
    pub width: usize,
    /// For each of those.
    pub common_values: Vec<Values>,
    pub own_values: Vec<Values>,
    pub fields: IndexVec<EventId, Vec<Values>>,
    /// The cells of the shared variables that never matter, with their resting values.
    pub dead_shared: Vec<(usize, i64)>,
    pub sites: IndexVec<LocationId, Site>,
}

pub fn narrow(value: i128) -> i64 {
    i64::try_from(value)
        .ok()
        .filter(|own| own.unsigned_abs() < 1 << 62)
        .unwrap_or_else(|| meter::too_large("the numbers are too large for explicit search"))
}

impl Layout {
    /// Refuses, through the meter, what does not fit.
    pub fn new(slice: &Arc<Slice>, instance: Instance) -> Self {
        let (model, singles) = (slice.model(), slice.model().singles.len());
        let population = usize::try_from(instance.processes).unwrap_or(usize::MAX).saturating_add(singles);
        let has_long_messages = model.messages().any(|event| model.events[event].fields.len() > MOST_FIELDS);
        if population > MOST_PROCESSES || has_long_messages {
            meter::too_large("the instance is too large for explicit search");
        }
        let (common, width) =
            (model.shared.len() + model.parameters.len(), 1 + model.variables.len() - model.shared.len());
        let (common_values, own_values, fields, dead_shared, sites) = Default::default();
        let mut layout = Self {
            slice: Arc::clone(slice),
            instance,
            singles,
            population,
            common,
            width,
            common_values,
            own_values,
            fields,
            dead_shared,
            sites,
        };
        let held = |id: VarId| match slice.live_values.is_ever_live(id) || slice.keeps_dead {
            true => layout.values(Carrier::Var(id)),
            false => Values { kind: Kind::Plain, low: layout.resting(id), high: layout.resting(id) },
        };
        let (shared, own): (Vec<_>, Vec<_>) = model.variables.indices().partition(|&id| model.is_shared(id));
        let up_to = |high| Values { kind: Kind::Plain, low: 0, high };
        let common_values = shared
            .into_iter()
            .map(held)
            .chain(model.parameters.iter().map(|_| up_to(layout.instance.processes as i64)))
            .collect();
        let own_values =
            [up_to(model.locations.len() as i64 - 1)].into_iter().chain(own.into_iter().map(held)).collect();
        (layout.common_values, layout.own_values) = (common_values, own_values);
        layout.fields = model
            .events
            .iter()
            .map(|event| event.fields.iter().map(|&id| layout.values(Carrier::Argument(id))).collect())
            .collect();
        if model
            .messages()
            .flat_map(|event| &layout.fields[event])
            .any(|own| i32::try_from(own.low).and(i32::try_from(own.high)).is_err())
        {
            meter::too_large("a field is too large for explicit search");
        }
        layout.dead_shared = model
            .shared
            .iter()
            .filter(|own| !slice.live_values.is_ever_live(own.0) && !slice.keeps_dead)
            .map(|own| (own.0.index(), layout.resting(own.0)))
            .collect();
        layout.sites = model.locations.indices().map(|at| layout.site(at)).collect();
        layout
    }

    pub fn model(&self) -> &Model {
        self.slice.model()
    }

    fn site(&self, at: LocationId) -> Site {
        let (model, live_values) = (self.model(), &self.slice.live_values);
        meter::spend(model.variables.len() as u64);
        let is_initiative = |id: &HandlerId| match model.handlers[*id].trigger {
            Trigger::Action => true,
            Trigger::Receive(event) => model.events[event].kind == EventKind::Input,
            Trigger::Agreement(_) => false,
        };
        let (initiatives, others): (Vec<_>, Vec<_>) =
            model.locations[at].handlers.iter().copied().partition(is_initiative);
        let reactions =
            others.into_iter().into_group_map_by(|&id| model.handlers[id].trigger).into_iter().sorted().collect();
        let own = model
            .variables
            .indices()
            .filter(|&id| !model.is_shared(id) && model.role_at(at).has(id) && !self.slice.keeps_dead);
        let (live, dead): (Vec<_>, Vec<_>) = own.partition(|&id| live_values.is_live(at, id));
        let flags = live
            .into_iter()
            .filter(|&id| model.variables[id].ty == Type::IdSet && !live_values.asked_of_others.has(id));
        Site {
            initiatives,
            reactions,
            dead: dead.into_iter().map(|id| (self.offset(id), self.resting(id))).collect(),
            flags: flags.map(|id| self.offset(id)).collect(),
        }
    }

    /// Of a shared variable among the cells, and of any other within its process.
    pub fn offset(&self, variable: VarId) -> usize {
        if self.model().is_shared(variable) {
            variable.index()
        } else {
            1 + variable.index() - self.model().shared.len()
        }
    }

    pub fn base(&self, process: usize) -> usize {
        self.common + process * self.width
    }

    pub fn location(&self, frame: &Frame, process: usize) -> LocationId {
        LocationId::from_raw_unchecked(frame.cells[self.base(process)] as u32)
    }

    pub fn locations(&self, frame: &Frame) -> Vec<LocationId> {
        (0..self.population).map(|process| self.location(frame, process)).collect()
    }

    pub fn reactions(&self, at: LocationId, trigger: Trigger) -> &[HandlerId] {
        let all = &self.sites[at].reactions;
        all.binary_search_by_key(&trigger, |own| own.0).map_or(&[], |index| &all[index].1)
    }

    pub fn values(&self, carrier: Carrier) -> Values {
        let (data, plain) =
            (&self.slice.program.data, |low, high| Values { kind: Kind::Plain, low: narrow(low), high: narrow(high) });
        match (
            carrier.ty(self.model()),
            data.domain_of(carrier).map(|id| (id, &data.domains[id], self.instance.values[id])),
        ) {
            (_, Some((_, domain, size))) if domain.is_ordered() => plain(domain.span(size).low, domain.span(size).high),
            (_, Some((_, _, MOST_CODES..))) => meter::too_large("a domain is too large for explicit search"),
            (_, Some((id, domain, size))) => {
                Values { kind: Kind::Datum(id, domain.fixed() as i64), low: 0, high: size as i64 - 1 }
            }
            (Some(Type::Id), _) => Values { kind: Kind::Id, low: 0, high: self.population as i64 },
            (Some(Type::IdSet), _) => Values { kind: Kind::Set, low: 0, high: (1 << self.population) - 1 },
            (Some(ty @ (Type::Int(_) | Type::Enum { .. })), _) => {
                ty.range().map_or(plain(0, 0), |range| plain(range.low, range.high))
            }
            (Some(Type::Bool) | None, _) => plain(0, 1),
            (Some(Type::Compound(_)), None) => decline(),
        }
    }

    /// What a choice ranges over.
    pub fn choices(&self, carrier: Carrier) -> Values {
        let values = self.values(carrier);
        if u128::from(values.high.abs_diff(values.low)) >= MOST_CHOICES {
            meter::too_large("a choice has too many values for explicit search");
        }
        if values.kind == Kind::Id { Values { low: self.singles as i64 + 1, ..values } } else { values }
    }

    /// `None` for a value that meets a scalarset and is none of its constants.
    fn code(&self, carrier: Option<Carrier>, value: i128) -> Option<i64> {
        match carrier.and_then(|own| self.slice.program.data.domain(own)).filter(|domain| !domain.is_ordered()) {
            Some(domain) => domain.constants.binary_search(&value).ok().map(|code| code as i64),
            None => Some(narrow(value)),
        }
    }

    /// A literal that meets the carrier. One outside a scalarset's range has a code that no value has.
    pub fn literal(&self, carrier: Option<Carrier>, value: i128) -> i64 {
        self.code(carrier, value).unwrap_or(NO_CODE)
    }

    /// A value of the variable's own type. One that is no constant of its scalarset is never read, so any code will do.
    pub fn filler(&self, variable: VarId, value: i128) -> i64 {
        self.code(Some(Carrier::Var(variable)), value).unwrap_or(0)
    }

    /// What the variable holds where it is dead or its role lacks it, and so what `q.x` is where q is `none`.
    pub fn resting(&self, variable: VarId) -> i64 {
        self.filler(variable, self.slice.program.data.resting[variable])
    }

    /// Forgets what can no longer matter of a process.
    pub fn settle(&self, cells: &mut [i64], process: usize) {
        let own = &mut cells[self.base(process)..][..self.width];
        let site = &self.sites.raw[own[0] as usize];
        site.dead.iter().for_each(|&(offset, resting)| own[offset] = resting);
        site.flags.iter().for_each(|&offset| own[offset] &= 1 << process);
    }
}
