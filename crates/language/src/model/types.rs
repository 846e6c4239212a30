//! The types of variables and arguments.

use super::{EnumId, Model, Sort};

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
}

impl Type {
    pub fn range(self) -> Option<Range> {
        match self {
            Self::Int(range) => range,
            Self::Enum { size, .. } => Some(Range { low: 0, high: i128::from(size) - 1 }),
            Self::Bool | Self::Id | Self::IdSet => None,
        }
    }

    pub fn sort(self) -> Sort {
        match self {
            Self::Int(_) | Self::Enum { .. } => Sort::Int,
            Self::Bool => Sort::Bool,
            Self::Id => Sort::Id,
            Self::IdSet => Sort::Set,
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
        }
    }
}
