//! Values of any type, made of terms. A collection is a function from its keys.

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::model::Type;

use super::{Bag, Layout};
use crate::terms::{Arena, Term};

/// Remembers its results for scalar keys, since each write would else double the work of a read.
#[derive(Clone)]
pub struct Function<'a>(Rc<(Compute<'a>, RefCell<AHashMap<Term<'a>, Value<'a>>>)>);

type Compute<'a> = Box<dyn Fn(&Value<'a>) -> Value<'a> + 'a>;

impl<'a> Function<'a> {
    pub(super) fn new(function: impl Fn(&Value<'a>) -> Value<'a> + 'a) -> Self {
        Self(Rc::new((Box::new(function), RefCell::default())))
    }

    pub(super) fn of_scalar(function: impl Fn(Term<'a>) -> Value<'a> + 'a) -> Self {
        Self::new(move |key| function(key.term()))
    }

    pub fn get(&self, key: &Value<'a>) -> Value<'a> {
        let (function, known) = &*self.0;
        let Value::Scalar(scalar) = key else { return function(key) };
        if let Some(value) = known.borrow().get(scalar) {
            return value.clone();
        }
        let value = function(key);
        known.borrow_mut().insert(*scalar, value.clone());
        value
    }

    pub fn at(&self, key: Term<'a>) -> Value<'a> {
        self.get(&key.into())
    }

    fn ite(test: Term<'a>, a: &Self, b: &Self) -> Self {
        let (a, b) = (a.clone(), b.clone());
        if Rc::ptr_eq(&a.0, &b.0) { a } else { Self::new(move |key| Value::ite(test, &a.get(key), &b.get(key))) }
    }
}

#[derive(Clone)]
pub struct Seq<'a> {
    pub length: Term<'a>,
    pub items: Function<'a>,
    /// The type whose plain start `items` gives outside the seq, if it is known to.
    pub(super) padding: Option<Type>,
}

/// Where the members of a set are to be found, or the keys of a map that are in use.
#[derive(Clone)]
pub enum Keys<'a> {
    /// Among all values of this shape.
    Flat(Layout),
    /// For keys that hold collections, over which no quantifier can range. Each is here once.
    Listed(Bag<'a>),
}

/// A map. A set is one whose entries are truths.
#[derive(Clone)]
pub struct Table<'a> {
    pub entries: Function<'a>,
    /// A list may have keys whose entry is plain.
    pub keys: Keys<'a>,
    pub(super) plain: Rc<Value<'a>>,
}

#[derive(Clone)]
pub enum Value<'a> {
    Scalar(Term<'a>),
    Record(Rc<[Value<'a>]>),
    Seq(Seq<'a>),
    Table(Table<'a>),
}

impl<'a> From<Term<'a>> for Value<'a> {
    fn from(term: Term<'a>) -> Self {
        Self::Scalar(term)
    }
}

impl<'a> Seq<'a> {
    pub(super) fn indices(&self) -> Bag<'a> {
        Bag::range(self.length.arena.int(1), self.length)
    }

    pub(super) fn members(&self) -> Bag<'a> {
        let items = self.items.clone();
        self.indices().map(move |index| items.get(&index))
    }

    pub(super) fn is_prefix_of(&self, other: &Self) -> Term<'a> {
        self.length.at_most(other.length) & self.agrees_with(other)
    }

    fn agrees_with(&self, other: &Self) -> Term<'a> {
        self.indices().all(|index| self.items.get(&index).is(&other.items.get(&index), self.length.arena))
    }

    /// With another item at an index, and then this length.
    pub(super) fn with(&self, index: Term<'a>, item: Value<'a>, length: Term<'a>) -> Self {
        let old = self.items.clone();
        Self { length, items: Function::of_scalar(move |own| Value::ite(own.is(index), &item, &old.at(own))), ..*self }
    }
}

impl<'a> Keys<'a> {
    pub(super) fn bag(&self, arena: &'a Arena) -> Bag<'a> {
        match self {
            Self::Flat(layout) => Bag::every(arena, layout.clone()),
            Self::Listed(bag) => bag.clone(),
        }
    }

    /// With room for the values of `more`, which has no repeats.
    pub(super) fn and(&self, more: impl FnOnce() -> Bag<'a>) -> Self {
        match self {
            Self::Flat(_) => self.clone(),
            Self::Listed(bag) => Self::Listed(bag.clone().union(more())),
        }
    }
}

impl<'a> Table<'a> {
    pub(super) fn set(arena: &'a Arena, keys: Keys<'a>, has: impl Fn(&Value<'a>) -> Term<'a> + 'a) -> Self {
        Self { entries: Function::new(move |key| has(key).into()), keys, plain: Rc::new(arena.truth(false).into()) }
    }

    /// Whether a set has the member, or a map an entry that is not plain.
    pub(super) fn has(&self, key: &Value<'a>, arena: &'a Arena) -> Term<'a> {
        !self.entries.get(key).is(&self.plain, arena)
    }

    pub(super) fn members(&self, arena: &'a Arena) -> Bag<'a> {
        let own = self.clone();
        self.keys.bag(arena).filter(move |key| own.has(key, arena))
    }

    /// With another entry at a key, where `test` holds.
    pub(super) fn with(&self, test: Term<'a>, key: Value<'a>, entry: Value<'a>) -> Self {
        let (old, arena) = (self.entries.clone(), test.arena);
        let keys = self.keys.and(|| Bag::one(arena, key.clone()));
        let entries = Function::new(move |own| Value::ite(own.is(&key, arena) & test, &entry, &old.get(own)));
        Self { entries, keys, plain: Rc::clone(&self.plain) }
    }
}

impl<'a> Value<'a> {
    pub fn term(&self) -> Term<'a> {
        if let Self::Scalar(term) = self { *term } else { unreachable!("the value is typed as a scalar") }
    }

    pub fn fields(&self) -> &[Self] {
        if let Self::Record(fields) = self { fields } else { unreachable!("the value is typed as a record") }
    }

    pub(super) fn table(&self) -> &Table<'a> {
        if let Self::Table(table) = self { table } else { unreachable!("the value is typed as a set or a map") }
    }

    /// `None` if it holds a collection.
    pub(super) fn scalars(&self) -> Option<Vec<Term<'a>>> {
        match self {
            Self::Scalar(term) => Some(vec![*term]),
            Self::Record(fields) => Some(fields.iter().map(Self::scalars).collect::<Option<Vec<_>>>()?.concat()),
            Self::Seq(_) | Self::Table(_) => None,
        }
    }

    /// Whether the two are built alike, and so are equal.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a == b,
            (Self::Record(a), Self::Record(b)) => a.iter().zip(b.iter()).all(|(a, b)| a.is_same(b)),
            (Self::Seq(a), Self::Seq(b)) => a.length == b.length && Rc::ptr_eq(&a.items.0, &b.items.0),
            (Self::Table(a), Self::Table(b)) => Rc::ptr_eq(&a.entries.0, &b.entries.0),
            _ => false,
        }
    }

    /// What a binder takes from it.
    pub(super) fn members(&self, arena: &'a Arena) -> Bag<'a> {
        if let Self::Seq(seq) = self { seq.members() } else { self.table().members(arena) }
    }

    pub(super) fn ite(test: Term<'a>, a: &Self, b: &Self) -> Self {
        match (a, b) {
            _ if test.literal().is_some() => [a, b][usize::from(test.is_false())].clone(),
            _ if a.is_same(b) => a.clone(),
            (Self::Scalar(a), _) => test.ite(*a, b.term()).into(),
            (Self::Record(a), _) => {
                Self::Record(a.iter().zip(b.fields()).map(|(a, b)| Self::ite(test, a, b)).collect())
            }
            (Self::Seq(a), Self::Seq(b)) => Self::Seq(Seq {
                length: test.ite(a.length, b.length),
                items: Function::ite(test, &a.items, &b.items),
                padding: a.padding.filter(|_| a.padding == b.padding),
            }),

            _ => {
                let (a, b) = (a.table(), b.table());
                let keys = match (&a.keys, &b.keys) {
                    (Keys::Listed(a), Keys::Listed(b)) => {
                        Keys::Listed(Bag::joined(test.arena, vec![a.clone().when(test), b.clone().when(!test)]))
                    }
                    _ => a.keys.clone(),
                };
                Self::Table(Table { entries: Function::ite(test, &a.entries, &b.entries), keys, ..a.clone() })
            }
        }
    }

    pub(super) fn is(&self, other: &Self, arena: &'a Arena) -> Term<'a> {
        match (self, other) {
            (Self::Scalar(a), _) => a.is(other.term()),
            (Self::Record(a), _) => arena.all(a.iter().zip(other.fields()).map(|(a, b)| a.is(b, arena))),
            (Self::Seq(a), Self::Seq(b)) => match a.length.is(b.length) {
                alike if alike.is_false() => alike,
                alike if b.length.literal().is_some() => alike & b.agrees_with(a),
                alike => alike & a.agrees_with(b),
            },
            _ => {
                let (a, b) = (self.table(), other.table());
                a.keys
                    .and(|| b.keys.bag(arena))
                    .bag(arena)
                    .all(|key| a.entries.get(&key).is(&b.entries.get(&key), arena))
            }
        }
    }
}
