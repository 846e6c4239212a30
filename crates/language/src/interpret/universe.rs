//! All values that a carrier can hold in one instance, and all that it can be chosen to have.

use std::sync::Arc;

use caloris_limits::meter;
use itertools::Itertools;

use super::{IdSet, Value};
use crate::domains::{Carrier, Extents};
use crate::model::{Compound, Model, Type};

/// The most values of one carrier that are listed.
const MOST_VALUES: usize = 1 << 20;

struct Lister<'a> {
    model: &'a Model,
    extents: &'a Extents,
    /// The processes that an id can name.
    ids: std::ops::Range<u64>,
    has_none: bool,
}

impl Lister<'_> {
    fn values(&self, carrier: Carrier) -> Vec<Value> {
        let (model, ty) = (self.model, self.model.type_of(carrier));
        let limited = |all: &mut dyn Iterator<Item = Value>| match all
            .take(MOST_VALUES + 1)
            .inspect(|_| meter::spend(4))
            .collect_vec()
        {
            all if all.len() > MOST_VALUES => meter::too_large(format!(
                "`{}` has more than 2^20 values, which is too many to list",
                carrier.name(model).unwrap_or("a decided value")
            )),
            all => all,
        };
        let parts = model.parts_of(ty).into_iter().map(|part| self.values(part)).collect_vec();
        match (ty, model.compound(ty), self.extents.of(carrier)) {
            (.., Some(extent)) => extent.values().into_iter().map(Value::Int).collect(),
            (Type::Bool, ..) => [false, true].map(Value::Bool).into(),
            (Type::Id, ..) => {
                limited(&mut self.has_none.then_some(None).into_iter().chain(self.ids.clone().map(Some)).map(Value::Id))
            }
            (Type::IdSet, ..) => {
                limited(&mut self.ids.clone().powerset().map(|members| Value::Set(IdSet::of(members))))
            }
            (_, None, _) => {
                limited(&mut ty.range().into_iter().flat_map(|range| range.low..=range.high).map(Value::Int))
            }
            (_, Some(Compound::Record(_)), _) => {
                limited(&mut parts.into_iter().multi_cartesian_product().map(Value::list))
            }
            (_, Some(Compound::Set(_)), _) => {
                limited(&mut parts[0].iter().cloned().powerset().map(|members| Value::set(ty, members)))
            }
            (_, Some(Compound::Seq { .. }), _) => {
                let lengths = parts[1].iter().filter_map(|own| usize::try_from(own.as_int()?).ok());
                limited(
                    &mut lengths
                        .flat_map(|length| {
                            std::iter::repeat_n(parts[0].iter().cloned(), length).multi_cartesian_product()
                        })
                        .map(Value::list),
                )
            }
            (_, Some(Compound::Map { value, .. }), _) => {
                let (plain, keys) = (
                    Value::plain(model, model.parts[value].ty),
                    parts[0].iter().filter(|own| **own != Value::Id(None)).collect_vec(),
                );
                // An entry may be at its plain start even where its domain has no such value.
                let entries = parts[1].iter().chain([&plain]).unique().collect_vec();
                let map = |values: Vec<&Value>| {
                    Value::Map(Arc::new(
                        keys.iter()
                            .zip(values)
                            .filter(|own| *own.1 != plain)
                            .map(|(&key, own)| (key.clone(), own.clone()))
                            .collect(),
                    ))
                };
                limited(
                    &mut std::iter::repeat_n(entries.iter().copied(), keys.len()).multi_cartesian_product().map(map),
                )
            }
        }
    }
}

/// `extents` must give a size to every domain. Refuses, through the meter, a carrier with too many.
pub fn universe(model: &Model, extents: &Extents, carrier: Carrier, processes: u64) -> Vec<Value> {
    Lister { model, extents, ids: 0..model.singles.len() as u64 + processes, has_none: true }.values(carrier)
}

/// Likewise, with only the ordinary processes.
pub fn choices(model: &Model, extents: &Extents, carrier: Carrier, processes: u64) -> Vec<Value> {
    let singles = model.singles.len() as u64;
    Lister { model, extents, ids: singles..singles + processes, has_none: false }.values(carrier)
}
