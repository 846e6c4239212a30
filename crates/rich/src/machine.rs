//! How values and states are spelled in numbers.
//!
//! A number or a truth is itself, an id is one more than its process, and an idset is a mask. Any other value is a row of
//! the heap: the fields, the items, the ascending members, or the ascending keys each before its entry. Row 0 is empty.

use crate::reads::Reads;
use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_language::domains::{Carrier, Extents};
use caloris_language::interpret::{IdSet, Value, choices};
use caloris_language::model::{ArgumentId, Compound, CompoundId, HandlerId, LocationId, Model, Trigger, Type};
use caloris_language::{Instance, Program};
use caloris_limits::meter;
use index_vec::IndexVec;
use itertools::Itertools;

use crate::heap::Heap;

/// A set of processes is one word.
const MOST_PROCESSES: u64 = 62;

/// A state is the row of the shared variables and the parameters, then the local state of each process, and then if there
/// are messages the inbox of each. A local state is the location and then a value for each variable of the model. An inbox
/// has messages, each of which is its event, its sender and its fields.
pub type State = [u32];

/// The handlers of one location for one trigger.
pub struct Site {
    pub trigger: Trigger,
    pub handlers: Vec<HandlerId>,
    /// Whether any of them reads the variables or the location of a process by its id.
    pub reads_others: bool,
}

pub struct Machine {
    pub program: Arc<Program>,
    pub instance: Instance,
    pub extents: Extents,
    pub singles: usize,
    pub population: usize,
    pub heap: Heap<i64>,
    /// Ascending by trigger.
    pub sites: IndexVec<LocationId, Vec<Site>>,
    pub reads: IndexVec<HandlerId, Option<Reads>>,
    plain: IndexVec<CompoundId, i64>,
    chosen: BTreeMap<Carrier, Arc<[i64]>>,
    fields: ahash::AHashMap<i64, i64>,
}

pub fn narrow(value: Option<i128>) -> i64 {
    value
        .and_then(|own| i64::try_from(own).ok())
        .filter(|own| own.unsigned_abs() < 1 << 62)
        .unwrap_or_else(|| meter::too_large("the numbers are too large for explicit search"))
}

pub fn members(mask: i64) -> impl Iterator<Item = usize> + Clone {
    (0..64 - mask.leading_zeros() as usize).filter(move |own| mask >> own & 1 == 1)
}

impl Machine {
    pub fn new(program: &Arc<Program>, instance: Instance) -> Self {
        let (model, singles) = (&program.model, program.model.singles.len());
        if instance.processes.saturating_add(singles as u64) > MOST_PROCESSES {
            meter::too_large(format!("explicit search takes at most {MOST_PROCESSES} processes"));
        }
        let reads = Reads::of_each(model);
        let sites = model.locations.iter().map(|location| {
            let groups = location
                .handlers
                .iter()
                .copied()
                .into_group_map_by(|&id| model.handlers[id].trigger)
                .into_iter()
                .sorted();
            groups
                .map(|(trigger, handlers)| Site {
                    trigger,
                    reads_others: handlers.iter().any(|&id| reads[id].is_some()),
                    handlers,
                })
                .collect()
        });
        let mut machine = Self {
            program: Arc::clone(program),
            extents: instance.extents(program),
            singles,
            population: singles + instance.processes as usize,
            instance,
            heap: Heap::new(),
            sites: sites.collect(),
            reads,
            plain: IndexVec::new(),
            chosen: BTreeMap::new(),
            fields: Default::default(),
        };
        machine.make(&[]);
        machine.plain = model
            .compounds
            .indices()
            .map(Type::Compound)
            .map(|ty| machine.encode(&Value::plain(model, ty), ty))
            .collect();
        machine
    }

    pub fn model(&self) -> &Model {
        &self.program.model
    }

    #[inline]
    pub fn row(&self, value: impl Into<i64>) -> &[i64] {
        self.heap.row(value.into() as usize)
    }

    pub fn make(&mut self, row: &[i64]) -> i64 {
        meter::spend(2 + row.len() as u64 / 4);
        self.heap.intern(row) as i64
    }

    /// The row of a message's fields alone.
    pub fn fields_of(&mut self, message: i64) -> i64 {
        if let Some(&known) = self.fields.get(&message) {
            return known;
        }
        let fields = self.row(message)[2..].to_vec();
        let row = self.make(&fields);
        self.fields.insert(message, row);
        row
    }

    pub fn location(&self, state: &State, process: usize) -> LocationId {
        LocationId::new(self.row(state[1 + process])[0] as usize)
    }

    pub fn site(&self, at: LocationId, trigger: Trigger) -> Option<&Site> {
        self.sites[at].iter().find(|own| own.trigger == trigger)
    }

    pub fn plain(&self, ty: Type) -> i64 {
        if let Type::Compound(id) = ty { self.plain[id] } else { narrow(Some(ty.plain_start())) }
    }

    /// The members of a set, or the items of a seq.
    pub fn items(&self, value: i64, ty: Type) -> Vec<i64> {
        if ty == Type::IdSet { members(value).map(|own| own as i64 + 1).collect() } else { self.row(value).to_vec() }
    }

    pub fn set_of(&mut self, mut members: Vec<i64>, ty: Type) -> i64 {
        if ty == Type::IdSet {
            return members.into_iter().fold(0, |mask, id| mask | (1 << id) >> 1);
        }
        members.sort_unstable();
        members.dedup();
        self.make(&members)
    }

    /// What a choice of the carrier ranges over.
    pub fn choices(&mut self, carrier: Carrier) -> Arc<[i64]> {
        if !self.chosen.contains_key(&carrier) {
            let (all, ty) =
                (choices(self.model(), &self.extents, carrier, self.instance.processes), self.model().type_of(carrier));
            let all = all.iter().map(|own| self.encode(own, ty)).collect();
            self.chosen.insert(carrier, all);
        }
        Arc::clone(&self.chosen[&carrier])
    }

    pub fn combinations(&mut self, declared: &[ArgumentId]) -> impl Iterator<Item = Vec<i64>> + use<> {
        let each = declared.iter().map(|&id| self.choices(Carrier::Argument(id))).collect_vec();
        each.into_iter().map(|all| (0..all.len()).map(move |index| all[index])).multi_cartesian_product()
    }

    /// For a plain start or a choice, neither of which has a collection with anything in it.
    pub fn encode(&mut self, value: &Value, ty: Type) -> i64 {
        match value {
            Value::Int(number) => narrow(Some(*number)),
            Value::Bool(truth) => (*truth).into(),
            Value::Id(id) => id.map_or(0, |id| id as i64 + 1),
            Value::Set(set) => set.members().map(|id| 1 << id).sum(),
            Value::List(fields) => {
                let types = self.model().parts_of(ty).into_iter().map(|part| self.model().type_of(part)).collect_vec();
                let row = fields.iter().zip(types).map(|(own, ty)| self.encode(own, ty)).collect_vec();
                self.make(&row)
            }
            Value::Map(_) => 0,
        }
    }

    pub fn decode(&self, value: i64, ty: Type) -> Value {
        let model = self.model();
        let part = |value: i64, position: usize| self.decode(value, model.type_of(model.parts_of(ty)[position]));
        match ty {
            Type::Int(_) | Type::Enum { .. } => Value::Int(value.into()),
            Type::Bool => Value::Bool(value != 0),
            Type::Id => Value::Id((value > 0).then(|| value as u64 - 1)),
            Type::IdSet => Value::Set(IdSet::of(members(value).map(|own| own as u64))),
            Type::Compound(id) => match (model.compounds[id], self.row(value).iter().copied()) {
                (Compound::Record(_), row) => Value::list(row.enumerate().map(|(position, own)| part(own, position))),
                (Compound::Seq { .. }, row) => Value::list(row.map(|own| part(own, 0))),
                (Compound::Set(_), row) => Value::set(ty, row.map(|own| part(own, 0))),
                (Compound::Map { .. }, row) => {
                    Value::Map(Arc::new(row.tuples().map(|(key, own)| (part(key, 0), part(own, 1))).collect()))
                }
            },
        }
    }
}
