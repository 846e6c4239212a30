//! The functions that terms apply.

use caloris_language::domains::Carrier;
use caloris_language::model::{EventId, VarId};

use super::{Sort, TermId};

/// What a parameter or a result stands for. Only the search for counterexamples and for instances goes by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Span {
    /// Any value of the sort.
    Any,
    Of(Carrier),
    /// Of the seq whose length is this carrier.
    Index(Carrier),
    Length(Carrier),
    Location,
    /// n, and a number from 0 to n.
    Processes,
    Tally,
    /// A place in a queue, or 0.
    Position,
    /// A number below this one.
    Below(usize),
}

/// The part of a state that a function describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Origin {
    /// Unless it is shared, the first parameter is the process.
    Variable(VarId),
    Location,
    /// The first parameter is the message.
    Message(EventId),
    Other,
}

/// A function that a state or a step gives its values. In the terms here, binder i is parameter i, and the result is last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cells {
    pub origin: Origin,
    /// Of each parameter, and last of the result.
    pub spans: Vec<Span>,
    /// Outside of it, the result is `plain`.
    pub domain: TermId,
    pub plain: Option<i128>,
    /// What holds within the domain.
    pub fact: TermId,
}

/// In a body, binder 0 is the member or the result, and the parameters follow.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    Cells(Cells),
    /// Over all values of the sort but `none`. The body is 0 for all but finitely many.
    Sum(Sort, TermId),
    /// A value that meets the body. There always is one.
    Choice(TermId),
    /// The place of an id in the order of ids, and the id in a place.
    Rank,
    AtRank,
    /// A constant that a question has named.
    Witness,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: String,
    pub parameters: Vec<Sort>,
    pub sort: Sort,
    pub meaning: Meaning,
}

impl Symbol {
    pub fn cells(&self) -> Option<&Cells> {
        if let Meaning::Cells(cells) = &self.meaning { Some(cells) } else { None }
    }
}
