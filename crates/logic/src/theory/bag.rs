//! What a binder takes, as a way to quantify and to sum over it.

use std::rc::Rc;

use caloris_limits::meter;

use super::Value;
use crate::terms::{Arena, Sort, Term};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fold {
    All,
    Sum,
    /// Visits what the first few handles name, and gives nothing of use.
    Handles(i128),
}

impl Fold {
    /// What a member adds, if it is one only where `test` holds.
    pub fn guarded<'a>(self, test: Term<'a>, body: impl FnOnce() -> Term<'a>) -> Term<'a> {
        let nothing = self.joined(test.arena, []);
        if test.is_false() { nothing } else { test.ite(body(), nothing) }
    }

    fn joined<'a>(self, arena: &'a Arena, parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
        if self == Self::All { arena.all(parts) } else { arena.total(parts) }
    }

    pub fn over<'a>(self, arena: &'a Arena, sort: Sort, mut body: impl FnMut(Term<'a>) -> Term<'a>) -> Term<'a> {
        match self {
            Self::All => arena.forall(sort, body),
            Self::Sum => arena.sum(sort, body),
            Self::Handles(count) => {
                arena.total((0..count).map(|own| body(arena.literal(sort, own))).collect::<Vec<_>>())
            }
        }
    }
}

/// The shape of a value that holds no collection.
#[derive(Clone)]
pub enum Layout {
    Scalar(Sort),
    Record(Rc<[Layout]>),
}

pub(super) type Body<'b, 'a> = &'b dyn Fn(Value<'a>) -> Term<'a>;

impl Layout {
    fn fold<'a>(&self, arena: &'a Arena, fold: Fold, body: Body<'_, 'a>) -> Term<'a> {
        fn fields<'a>(
            rest: &[Layout],
            known: &[Value<'a>],
            arena: &'a Arena,
            fold: Fold,
            body: Body<'_, 'a>,
        ) -> Term<'a> {
            let [first, rest @ ..] = rest else { return body(Value::Record(known.into())) };
            first.fold(arena, fold, &|own| fields(rest, &[known, &[own]].concat(), arena, fold, body))
        }
        match self {
            // A sum leaves out `none`, which a field can hold.
            Self::Scalar(Sort::Id) if fold == Fold::Sum => {
                arena.sum(Sort::Id, |own| body(own.into())).plus(body(arena.none().into()))
            }
            Self::Scalar(sort) => fold.over(arena, *sort, |own| body(own.into())),
            Self::Record(layouts) => fields(layouts, &[], arena, fold, body),
        }
    }
}

/// Values, which may repeat. Any that is summed over is finite.
#[derive(Clone)]
pub struct Bag<'a> {
    arena: &'a Arena,
    fold: Rc<dyn Fn(Fold, Body<'_, 'a>) -> Term<'a> + 'a>,
}

impl<'a> Bag<'a> {
    pub(super) fn new(arena: &'a Arena, fold: impl Fn(Fold, Body<'_, 'a>) -> Term<'a> + 'a) -> Self {
        Self { arena, fold: Rc::new(fold) }
    }

    pub(super) fn joined(arena: &'a Arena, parts: Vec<Self>) -> Self {
        Self::new(arena, move |fold, body| fold.joined(arena, parts.iter().map(|own| own.fold(fold, body))))
    }

    pub(super) fn one(arena: &'a Arena, value: Value<'a>) -> Self {
        Self::new(arena, move |_, body| body(value.clone()))
    }

    pub(super) fn every(arena: &'a Arena, layout: Layout) -> Self {
        Self::new(arena, move |fold, body| layout.fold(arena, fold, body))
    }

    pub(super) fn processes(arena: &'a Arena) -> Self {
        Self::new(arena, move |fold, body| {
            fold.over(arena, Sort::Id, |own| fold.guarded(own.is_process(), || body(own.into())))
        })
    }

    pub(super) fn range(low: Term<'a>, high: Term<'a>) -> Self {
        /// A range of constants that is no longer than this is written out.
        const SHORT: i128 = 8;
        let arena = low.arena;
        if let Some(span) = high.minus(low).literal().filter(|&span| span < SHORT) {
            return Self::joined(arena, (0..=span).map(|by| Self::one(arena, low.shifted(by).into())).collect());
        }
        Self::new(arena, move |fold, body| {
            let mut constant = None;
            let whole = fold.over(arena, Sort::Int, |own| {
                let each = body(own.into());
                constant = (!each.mentions(own) && fold == Fold::Sum).then_some(each);
                fold.guarded(own.within(low, high), || each)
            });
            constant.map_or(whole, |each| high.minus(low).shifted(1).greater(arena.int(0)).times(each))
        })
    }

    pub(super) fn fold(&self, fold: Fold, body: Body<'_, 'a>) -> Term<'a> {
        (self.fold)(fold, body)
    }

    pub(super) fn all(&self, body: impl Fn(Value<'a>) -> Term<'a>) -> Term<'a> {
        self.fold(Fold::All, &body)
    }

    pub(super) fn any(&self, body: impl Fn(Value<'a>) -> Term<'a>) -> Term<'a> {
        !self.all(|own| !body(own))
    }

    pub(super) fn sum(&self, body: impl Fn(Value<'a>) -> Term<'a>) -> Term<'a> {
        self.fold(Fold::Sum, &body)
    }

    /// The keys of an unknown set or map, where only this many handles are in use.
    pub fn among_handles(&self, count: i128) -> Vec<Value<'a>> {
        let found = std::cell::RefCell::new(Vec::new());
        self.fold(Fold::Handles(count), &|own| {
            found.borrow_mut().push(own);
            self.arena.int(0)
        });
        found.into_inner()
    }

    pub(super) fn has(&self, value: &Value<'a>) -> Term<'a> {
        self.any(|own| own.is(value, self.arena))
    }

    pub(super) fn filter(self, test: impl Fn(&Value<'a>) -> Term<'a> + 'a) -> Self {
        Self::new(self.arena, move |fold, body| self.fold(fold, &|own| fold.guarded(test(&own), || body(own))))
    }

    pub(super) fn when(self, test: Term<'a>) -> Self {
        Self::new(self.arena, move |fold, body| fold.guarded(test, || self.fold(fold, body)))
    }

    pub(super) fn map(self, change: impl Fn(Value<'a>) -> Value<'a> + 'a) -> Self {
        Self::new(self.arena, move |fold, body| self.fold(fold, &|own| body(change(own))))
    }

    pub(super) fn flat_map(self, each: impl Fn(Value<'a>) -> Self + 'a) -> Self {
        Self::new(self.arena, move |fold, body| self.fold(fold, &|own| each(own).fold(fold, body)))
    }

    /// The values of both, where neither has repeats. Only a sum can tell a repeat, so only that has to leave them out.
    pub(super) fn union(self, other: Self) -> Self {
        Self::new(self.arena, move |fold, body| {
            let added = other.fold(fold, &|own| match fold {
                Fold::All | Fold::Handles(_) => body(own),
                Fold::Sum => fold.guarded(!self.has(&own), || body(own)),
            });
            fold.joined(self.arena, [self.fold(fold, body), added])
        })
    }

    /// Each value once.
    pub(super) fn distinct(self, layout: Option<Layout>) -> Self {
        Self::new(self.arena, move |fold, body| match (fold, &layout) {
            (Fold::All | Fold::Handles(_), _) => self.fold(fold, body),
            (Fold::Sum, Some(layout)) => {
                layout.fold(self.arena, fold, &|own| fold.guarded(self.has(&own), || body(own)))
            }
            (Fold::Sum, None) => {
                meter::too_large("lemmas cannot count collections that a loop or a seq may hold twice")
            }
        })
    }
}
