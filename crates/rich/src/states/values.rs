//! How values are spelled in numbers.
//!
//! A number or a truth is itself, an id is one more than its process, and an idset is a mask. Any other value is an
//! interned row: the fields, the items, the ascending members, or the ascending keys each before its entry. Row 0 is empty.

use caloris_language::domains::Carrier;
use caloris_language::domains::{Domain, DomainId, Extents};
use caloris_language::interpret::{IdSet, Value, choices};
use caloris_language::model::{ArgumentId, Compound, Type};
use caloris_limits::meter;
use itertools::Itertools;

use super::interner::hash_of;
use super::machine::Machine;

pub fn narrow(value: Option<i128>) -> i64 {
    value
        .and_then(|own| i64::try_from(own).ok())
        .filter(|own| own.unsigned_abs() < 1 << 62)
        .unwrap_or_else(|| meter::too_large("the numbers are too large for explicit search"))
}

pub fn members(mut mask: i64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let first = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(first)
    })
}

impl Machine {
    #[inline]
    pub fn row(&self, value: impl Into<i64>) -> &[i64] {
        self.rows.get(value.into() as u32)
    }

    pub fn make(&self, row: &[i64]) -> i64 {
        meter::spend(2 + row.len() as u64 / 4);
        let boxed = || {
            self.owe(56 + size_of_val(row));
            row.into()
        };
        self.rows.intern(hash_of(row), |own| **own == *row, boxed).into()
    }

    pub fn plain(&self, ty: Type) -> i64 {
        if let Type::Compound(id) = ty { self.plain[id] } else { narrow(Some(ty.plain_start())) }
    }

    /// The members of a set, or the items of a seq.
    pub fn items(&self, value: i64, ty: Type) -> Vec<i64> {
        if ty == Type::IdSet { members(value).map(|own| own as i64 + 1).collect() } else { self.row(value).to_vec() }
    }

    pub fn set_of(&self, mut members: Vec<i64>, ty: Type) -> i64 {
        if ty == Type::IdSet {
            return members.into_iter().fold(0, |mask, id| mask | (1 << id) >> 1);
        }
        members.sort_unstable();
        members.dedup();
        self.make(&members)
    }

    /// What a choice of the carrier ranges over.
    pub fn listed(&self, carrier: Carrier, extents: &Extents) -> Vec<i64> {
        let (model, processes) = (self.model(), self.instance.processes);
        let all = choices(model, extents, carrier, processes);
        all.iter().map(|own| self.encode(own, model.type_of(carrier))).collect()
    }

    pub fn choices(&self, id: ArgumentId) -> &[i64] {
        self.chosen[id].get_or_init(|| self.listed(Carrier::Argument(id), self.wider.as_ref().unwrap_or(&self.extents)))
    }

    /// Adds to each domain the values that a guard is likely to need, where none within the bounds meets it: a few fresh ones,
    /// and in an ordered domain as many as its literals can add. Whatever is missing only makes fewer duties ready.
    pub fn widen_choices(&mut self) {
        let (data, mut largest) = (&self.program.data, 0);
        let guards = self.model().handlers.iter().filter_map(|own| own.guard.as_ref());
        guards.for_each(|own| own.walk(&mut |part| largest = part.as_int().map_or(0, i128::unsigned_abs).max(largest)));
        let wider = |(domain, size): (&Domain, &Option<u128>)| {
            size.map(|own| domain.size(own.saturating_add(2 + if domain.is_ordered() { largest.min(16) } else { 0 })))
        };
        self.wider = Some(Extents::new(data, &data.domains.iter().zip(&self.instance.sizes).map(wider).collect()));
    }

    /// A domain that lacks the chosen value.
    fn lacking(&self, carrier: Carrier, value: i64) -> Option<DomainId> {
        let parts = self.model().parts_of(self.model().type_of(carrier));
        match parts.is_empty() {
            true => self.extents.of(carrier).filter(|own| !own.has(value.into())).map(|own| own.id),
            false => parts.into_iter().zip(self.row(value)).find_map(|(part, &own)| self.lacking(part, own)),
        }
    }

    /// A domain that the choices lie beyond.
    pub fn beyond(&self, declared: &[ArgumentId], row: &[i64]) -> Option<DomainId> {
        self.wider.as_ref()?;
        declared.iter().zip(row).find_map(|(&id, &own)| self.lacking(Carrier::Argument(id), own))
    }

    /// Calls `visit` with each way to choose the arguments, and returns how many there are.
    pub fn combinations(&self, declared: &[ArgumentId], mut visit: impl FnMut(&[i64])) -> u64 {
        let each = declared.iter().map(|&id| self.choices(id)).collect_vec();
        let Some(mut row) = each.iter().map(|all| all.first().copied()).collect::<Option<Vec<_>>>() else { return 0 };
        let (mut digits, mut count) = (vec![0; row.len()], 1);
        loop {
            meter::spend(4);
            visit(&row);
            let Some(place) = (0..row.len()).rfind(|&place| digits[place] + 1 < each[place].len()) else {
                return count;
            };
            digits[place] += 1;
            digits[place + 1..].fill(0);
            (place..row.len()).for_each(|own| row[own] = each[own][digits[own]]);
            count += 1;
        }
    }

    /// For a plain start or a choice, neither of which has a collection with anything in it.
    pub fn encode(&self, value: &Value, ty: Type) -> i64 {
        match value {
            Value::Int(number) => narrow(Some(*number)),
            Value::Bool(truth) => (*truth).into(),
            Value::Id(id) => id.map_or(0, |id| id as i64 + 1),
            Value::Set(set) => set.members().map(|id| 1 << id).sum(),
            Value::List(fields) => {
                let types = self.model().parts_of(ty).into_iter().map(|part| self.model().type_of(part));
                self.make(&fields.iter().zip(types).map(|(own, ty)| self.encode(own, ty)).collect_vec())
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
                (Compound::Map { .. }, row) => Value::Map(std::sync::Arc::new(
                    row.tuples().map(|(key, own)| (part(key, 0), part(own, 1))).collect(),
                )),
            },
        }
    }

    pub fn arguments(&self, declared: &[ArgumentId], row: &[i64]) -> Vec<Value> {
        declared.iter().zip(row).map(|(&id, &own)| self.decode(own, self.model().arguments[id].ty)).collect()
    }
}
