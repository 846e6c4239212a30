//! Concrete values.

use crate::domains::Carrier;
use crate::model::Compound;
use caloris_limits::meter;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use crate::model::{Model, Type};

/// The single processes come first, from 0. People count the ordinary ones from 1.
pub type ProcessId = u64;

/// A set of processes, as ascending ranges that neither touch nor overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdSet(Arc<[Range<ProcessId>]>);

impl IdSet {
    pub fn new(ranges: impl IntoIterator<Item = Range<ProcessId>>) -> Self {
        let sorted = ranges.into_iter().filter(|range| !range.is_empty()).sorted_by_key(|range| range.start);
        Self(
            sorted
                .coalesce(|a, b| if b.start <= a.end { Ok(a.start..a.end.max(b.end)) } else { Err((a, b)) })
                .collect(),
        )
    }

    pub fn of(members: impl IntoIterator<Item = ProcessId>) -> Self {
        Self::new(members.into_iter().map(|id| id..id + 1))
    }

    pub fn ranges(&self) -> &[Range<ProcessId>] {
        &self.0
    }

    pub fn members(&self) -> impl Iterator<Item = ProcessId> + '_ {
        self.0.iter().cloned().flatten()
    }

    pub fn size(&self) -> u64 {
        self.0.iter().map(|range| range.end - range.start).sum()
    }

    pub fn contains(&self, id: ProcessId) -> bool {
        self.0.get(self.0.partition_point(|range| range.end <= id)).is_some_and(|range| range.contains(&id))
    }

    /// Such as `Server, P1, P3–P9`.
    pub fn show(&self, model: &Model) -> String {
        let singles = model.singles.len() as u64;
        let listed = |range: &Range<ProcessId>| {
            let start = range.start.max(singles).min(range.end);
            let is_long = range.end - start > 2;
            let each = (range.start..if is_long { start } else { range.end }).map(|id| model.process_name(id));
            each.chain(is_long.then(|| format!("{}–{}", model.process_name(start), model.process_name(range.end - 1))))
                .join(", ")
        };
        self.0.iter().map(listed).join(", ")
    }

    pub fn with(&self, id: ProcessId, member: bool) -> Self {
        let others =
            self.0.iter().flat_map(|range| [range.start..range.end.min(id), range.start.max(id + 1)..range.end]);
        Self::new(others.chain(member.then_some(id..id + 1)))
    }
}

impl Ord for IdSet {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        let ends = |range: &Range<ProcessId>| (range.start, range.end);
        self.0.iter().map(ends).cmp(other.0.iter().map(ends))
    }
}

impl PartialOrd for IdSet {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// Also a value of an enum.
    Int(i128),
    Bool(bool),
    Id(Option<ProcessId>),
    Set(IdSet),
    /// The fields of a record, the items of a seq, or the ascending members of a set.
    List(Arc<Vec<Value>>),
    /// The entries that are not at their plain start.
    Map(Arc<BTreeMap<Value, Value>>),
}

impl Value {
    /// The value that a start stands for.
    pub fn of_start(model: &Model, ty: Type, start: i128) -> Self {
        match ty {
            Type::Compound(id) => match model.compounds[id] {
                Compound::Record(_) => {
                    Self::list(model.parts_of(ty).into_iter().map(|field| Self::plain(model, model.type_of(field))))
                }
                Compound::Seq { .. } | Compound::Set(_) => Self::List(Arc::default()),
                Compound::Map { .. } => Self::Map(Arc::default()),
            },
            Type::Int(_) | Type::Enum { .. } => Self::Int(start),
            Type::Bool => Self::Bool(start != 0),
            Type::Id => Self::Id(None),
            Type::IdSet => Self::Set(IdSet::default()),
        }
    }

    pub fn plain(model: &Model, ty: Type) -> Self {
        Self::of_start(model, ty, ty.plain_start())
    }

    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self::List(Arc::new(items.into_iter().collect()))
    }

    /// A set of the type, whose members may come in any order and more than once.
    pub fn set(ty: Type, members: impl IntoIterator<Item = Self>) -> Self {
        match ty {
            Type::IdSet => Self::Set(IdSet::of(
                members.into_iter().filter_map(|own| if let Self::Id(id) = own { id } else { None }),
            )),
            _ => Self::list(members.into_iter().sorted().dedup()),
        }
    }

    /// The fields, the items or the members.
    pub fn items(&self) -> Vec<Self> {
        let items: Vec<Self> = match self {
            Self::Set(set) => set.members().inspect(|_| meter::spend(1)).map(|id| Self::Id(Some(id))).collect(),
            Self::List(items) => items.to_vec(),
            _ => Vec::new(),
        };
        meter::spend(items.len() as u64);
        items
    }

    /// Calls `visit` on each value within this one that is no compound, keys included.
    pub fn scalars<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::List(items) => items.iter().for_each(|own| own.scalars(visit)),
            Self::Map(entries) => {
                entries.iter().flat_map(|(key, value)| [key, value]).for_each(|own| own.scalars(visit))
            }
            _ => visit(self),
        }
    }

    /// The values directly within this one, each with what holds it in something of this type. A seq's length is among them.
    pub fn parts(&self, model: &Model, ty: Type) -> Vec<(Carrier, Self)> {
        let carriers = model.parts_of(ty);
        match (self, model.compound(ty)) {
            (Self::List(fields), Some(Compound::Record(_))) => {
                carriers.into_iter().zip(fields.iter().cloned()).collect()
            }
            (Self::List(items), Some(_)) => {
                let length = carriers.get(1).map(|&own| (own, Self::Int(items.len() as i128)));
                items.iter().map(|own| (carriers[0], own.clone())).chain(length).collect()
            }
            (Self::Map(entries), Some(Compound::Map { .. })) => entries
                .iter()
                .flat_map(|(key, value)| [(carriers[0], key.clone()), (carriers[1], value.clone())])
                .collect(),
            _ => Vec::new(),
        }
    }

    /// As people read it. The type names the value of an enum.
    pub fn show(&self, model: &Model, ty: Option<Type>) -> String {
        match self {
            Self::Int(number) => self.enum_name(model, ty).map_or_else(|| number.to_string(), str::to_owned),
            Self::Bool(truth) => truth.to_string(),
            Self::Id(id) => id.map_or("none".to_owned(), |id| model.process_name(id)),
            Self::Set(set) => format!("{{{}}}", set.show(model)),
            Self::List(items) => {
                let parts = ty.map(|ty| model.parts_of(ty)).unwrap_or_default();
                let mut each = items.iter().map(|own| own.show(model, parts.first().and_then(|part| part.ty(model))));
                match ty.and_then(|ty| model.compound(ty)) {
                    Some(Compound::Record(id)) => {
                        let mut fields = model.records[id]
                            .fields
                            .iter()
                            .zip(items.iter())
                            .map(|((name, part), own)| format!("{name} {}", own.show(model, part.ty(model))));
                        format!("({})", fields.join(", "))
                    }
                    Some(Compound::Set(_)) => format!("{{{}}}", each.join(", ")),
                    _ => format!("[{}]", each.join(", ")),
                }
            }
            Self::Map(entries) => {
                let parts = ty.map(|ty| model.parts_of(ty)).unwrap_or_default();
                let show =
                    |own: &Self, position: usize| own.show(model, parts.get(position).and_then(|part| part.ty(model)));
                format!(
                    "{{{}}}",
                    entries.iter().map(|(key, value)| format!("{}: {}", show(key, 0), show(value, 1))).join(", ")
                )
            }
        }
    }

    pub fn enum_name<'a>(&self, model: &'a Model, ty: Option<Type>) -> Option<&'a str> {
        let Some(Type::Enum { id, .. }) = ty else { return None };
        model.enums[id].values.get(usize::try_from(self.as_int()?).ok()?).map(String::as_str)
    }

    pub fn as_int(&self) -> Option<i128> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// Of a compound, this does not look at the parts.
    pub fn has_type(&self, ty: Type) -> bool {
        match (self, ty) {
            (Self::Int(value), Type::Int(_) | Type::Enum { .. }) => ty.range().is_none_or(|range| range.holds(*value)),
            (Self::Bool(_), Type::Bool) | (Self::Id(_), Type::Id) | (Self::Set(_), Type::IdSet) => true,
            (Self::List(_) | Self::Map(_), Type::Compound(_)) => true,
            (Self::Int(_) | Self::Bool(_) | Self::Id(_) | Self::Set(_) | Self::List(_) | Self::Map(_), _) => false,
        }
    }
}
