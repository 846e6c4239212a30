//! JSON whose long lists are made as they are written, so that a deep run takes no more memory than one state.

use std::io::{self, Write};

use itertools::Either;
use serde_json::Value as Json;

pub enum Stream<'a> {
    Whole(Json),
    Object(Vec<(String, Stream<'a>)>),
    List(Box<dyn Iterator<Item = Stream<'a>> + 'a>),
}

impl From<Json> for Stream<'_> {
    fn from(json: Json) -> Self {
        Self::Whole(json)
    }
}

impl<'a> Stream<'a> {
    pub fn list<T: Into<Self>>(items: impl Iterator<Item = T> + 'a) -> Self {
        Self::List(Box::new(items.map(|item| item.into())))
    }

    fn entries(self) -> Vec<(String, Self)> {
        match self {
            Self::Object(entries) => entries,
            Self::Whole(Json::Object(map)) => map.into_iter().map(|(key, value)| (key, value.into())).collect(),
            Self::Whole(_) | Self::List(_) => Vec::new(),
        }
    }

    /// This object with one more key.
    pub fn with(self, key: &str, value: impl Into<Self>) -> Self {
        self.and(Self::Object(vec![(key.to_owned(), value.into())]))
    }

    /// This object, followed by the keys of another.
    pub fn and(self, more: impl Into<Self>) -> Self {
        Self::Object(self.entries().into_iter().chain(more.into().entries()).collect())
    }

    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        let (brackets, items) = match self {
            Self::Whole(json) => return Ok(serde_json::to_writer(out, &json)?),
            Self::Object(entries) => (b"{}", Either::Left(entries.into_iter().map(|(key, value)| (Some(key), value)))),
            Self::List(items) => (b"[]", Either::Right(items.map(|item| (None, item)))),
        };
        out.write_all(&brackets[..1])?;
        for (index, (key, item)) in items.enumerate() {
            out.write_all(if index == 0 { b"" } else { b"," })?;
            key.map_or(Ok(()), |key| write!(out, "{}:", Json::String(key)))?;
            item.write(out)?;
        }
        out.write_all(&brackets[1..])
    }
}
