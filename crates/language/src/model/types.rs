//! The types of variables and arguments.

use super::{CompoundId, PartId, RecordId};
use super::{EnumId, Model, Sort};
use crate::domains::Carrier;

/// Both ends belong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub fn of(value: i128) -> Self {
        Self { low: value, high: value }
    }

    pub fn holds(self, value: i128) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn size(self) -> u128 {
        self.high.abs_diff(self.low) + 1
    }

    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// `None` is unbounded.
    Int(Option<Range>),
    /// Its values are the integers below `size`. Only reports know their names.
    Enum {
        id: EnumId,
        size: u32,
    },
    Bool,
    Id,
    IdSet,
    /// Only the rich core has these. Each place in the text has one of its own, so that its integers can be told apart.
    Compound(CompoundId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compound {
    Record(RecordId),
    Seq {
        item: PartId,
        length: PartId,
    },
    /// Of anything but ids.
    Set(PartId),
    Map {
        key: PartId,
        value: PartId,
    },
}

#[derive(Clone, Debug)]
pub struct Record {
    pub name: String,
    /// Those of a message in flight are its event's.
    pub fields: Vec<(String, Carrier)>,
}

/// A place within a compound type: a field, an item, a length, a member, a key or an entry.
#[derive(Clone, Debug)]
pub struct Part {
    /// As reports name it. It is empty in the type of an expression, which holds no value of its own.
    pub title: String,
    pub ty: Type,
}

impl Model {
    pub fn compound(&self, ty: Type) -> Option<Compound> {
        if let Type::Compound(id) = ty { Some(self.compounds[id]) } else { None }
    }

    /// A message in flight is a record of its fields, its sender, its receiver, and if wanted its place in its queue.
    pub fn add_message_type(&mut self, event: super::EventId, has_position: bool) -> Type {
        let added = [("sID", Type::Id), ("rID", Type::Id), ("position", Type::Int(None))]
            .into_iter()
            .take(2 + usize::from(has_position));
        let added = added
            .map(|(name, ty)| (name.to_owned(), Carrier::Part(self.parts.push(Part { title: String::new(), ty }))));
        let declared = &self.events[event];
        let fields = declared.fields.iter().map(|&id| (self.arguments[id].name.clone(), Carrier::Argument(id)));
        let id = self
            .records
            .push(Record { name: format!("message {}", declared.name), fields: fields.chain(added).collect() });
        Type::Compound(self.compounds.push(Compound::Record(id)))
    }

    /// Whether the messages that `messages(…)` of this type lists have their places in their queues.
    pub fn has_positions(&self, messages: Type) -> bool {
        let last = self.item_type(messages).and_then(|own| self.parts_of(own).pop());
        last.is_some_and(|own| self.type_of(own) != Type::Id)
    }

    /// What a value of the type is made of. The length of a seq comes after its item.
    pub fn parts_of(&self, ty: Type) -> Vec<Carrier> {
        match self.compound(ty) {
            None => Vec::new(),
            Some(Compound::Record(id)) => self.records[id].fields.iter().map(|own| own.1).collect(),
            Some(Compound::Seq { item: a, length: b } | Compound::Map { key: a, value: b }) => {
                vec![Carrier::Part(a), Carrier::Part(b)]
            }
            Some(Compound::Set(member)) => vec![Carrier::Part(member)],
        }
    }

    /// A consensus in which nobody proposes has no type, and is given one that is never used.
    pub fn type_of(&self, carrier: Carrier) -> Type {
        carrier.ty(self).unwrap_or(Type::Bool)
    }

    /// Of the members of a set or the items of a seq.
    pub fn item_type(&self, ty: Type) -> Option<Type> {
        match self.compound(ty) {
            Some(Compound::Seq { item, .. } | Compound::Set(item)) => Some(self.parts[item].ty),
            _ => (ty == Type::IdSet).then_some(Type::Id),
        }
    }

    /// Whether values of the two types can meet. Ranges may differ, unless that changes what a map holds at first.
    pub fn are_alike(&self, a: Type, b: Type) -> bool {
        self.are_related(a, b, &|_, _| true)
    }

    /// Whether the two are written alike.
    pub fn are_same(&self, a: Type, b: Type) -> bool {
        self.are_related(a, b, &|a, b| a == b)
    }

    fn are_related(&self, a: Type, b: Type, numbers: &dyn Fn(Type, Type) -> bool) -> bool {
        let parts = |a: PartId, b: PartId| self.are_related(self.parts[a].ty, self.parts[b].ty, numbers);
        match (self.compound(a), self.compound(b)) {
            (None, None) => a == b || (matches!((a, b), (Type::Int(_), Type::Int(_))) && numbers(a, b)),
            (Some(Compound::Record(a)), Some(Compound::Record(b))) => a == b,
            (Some(Compound::Seq { item: a, .. }), Some(Compound::Seq { item: b, .. }))
            | (Some(Compound::Set(a)), Some(Compound::Set(b))) => parts(a, b),
            (Some(Compound::Map { key, value }), Some(Compound::Map { key: other_key, value: other })) => {
                parts(key, other_key)
                    && parts(value, other)
                    && self.parts[value].ty.plain_start() == self.parts[other].ty.plain_start()
            }
            _ => false,
        }
    }
}

impl Type {
    pub fn range(self) -> Option<Range> {
        match self {
            Self::Int(range) => range,
            Self::Enum { size, .. } => Some(Range { low: 0, high: i128::from(size) - 1 }),
            Self::Bool | Self::Id | Self::IdSet | Self::Compound(_) => None,
        }
    }

    pub fn sort(self) -> Sort {
        match self {
            Self::Int(_) | Self::Enum { .. } => Sort::Int,
            Self::Bool => Sort::Bool,
            Self::Id => Sort::Id,
            Self::IdSet => Sort::Set,
            Self::Compound(_) => Sort::Compound,
        }
    }

    /// The low bound, or 0, which also stands for `false`, `none` and the empty set.
    pub fn plain_start(self) -> i128 {
        self.range().map_or(0, |range| range.low)
    }

    /// As it is written.
    pub fn name(self, model: &Model) -> String {
        match self {
            Self::Int(Some(Range { low, high })) => format!("int[{low}, {high}]"),
            Self::Int(None) => "int".to_owned(),
            Self::Enum { id, .. } => model.enums[id].name.clone(),
            Self::Bool => "bool".to_owned(),
            Self::Id => "id".to_owned(),
            Self::IdSet => "idset".to_owned(),
            Self::Compound(id) => {
                let name = |part: PartId| model.parts[part].ty.name(model);
                match model.compounds[id] {
                    Compound::Record(record) => model.records[record].name.clone(),
                    Compound::Seq { item, .. } => format!("seq<{}>", name(item)),
                    Compound::Set(member) => format!("set<{}>", name(member)),
                    Compound::Map { key, value } => format!("map<{}, {}>", name(key), name(value)),
                }
            }
        }
    }
}
