//! Quantifiers, sums and choices. Bound variables are numbered from the inside, so terms that differ only in names are equal.

use ahash::AHashMap;
use caloris_limits::meter;
use itertools::Itertools;

use super::{Arena, Meaning, Operator, Sort, Symbol, Term};

/// Binders under construction take the holes below this one.
pub const FIRST_FREE_HOLE: u32 = 100;

impl Arena {
    /// `index` is below 128.
    pub fn hole(&self, index: u32, sort: Sort) -> Term<'_> {
        self.node(Operator::Hole(index), sort, &[])
    }

    pub fn bound(&self, index: usize, sort: Sort) -> Term<'_> {
        self.node(Operator::Bound(index as u32), sort, &[])
    }

    /// A hole that no enclosing binder has, and the body for it.
    fn with_hole<'a>(&'a self, sort: Sort, body: impl FnOnce(Term<'a>) -> Term<'a>) -> (Term<'a>, Term<'a>) {
        let depth = self.depth.replace(self.depth.get() + 1);
        if depth >= FIRST_FREE_HOLE {
            meter::too_large("its binders are nested too deeply for a proof by lemmas");
        }
        let hole = self.hole(depth, sort);
        let body = body(hole);
        self.depth.set(depth);
        (hole, body)
    }

    pub fn forall<'a>(&'a self, sort: Sort, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        let (hole, body) = self.with_hole(sort, body);
        if !body.mentions(hole) {
            return body;
        }
        let bind = &mut |own: Term<'a>, depth| match own == hole {
            true => Some(self.bound(depth, sort)),
            false => (!own.mentions(hole)).then_some(own),
        };
        self.node(Operator::Forall(sort), Sort::Bool, &[body.rewritten(bind)])
    }

    pub fn exists<'a>(&'a self, sort: Sort, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        !self.forall(sort, |own| !body(own))
    }

    /// See [`Meaning::Sum`].
    pub fn sum<'a>(&'a self, sort: Sort, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        let (hole, mut body) = self.with_hole(sort, body);
        if sort == Sort::Id {
            body = body.replaced(hole.is(self.none()), self.truth(false));
        }
        match sort {
            _ if body.literal() == Some(0) => body,
            Sort::Bool => self.total([false, true].map(|own| body.replaced(hole, self.truth(own)))),
            _ => self.defined(hole, body, Sort::Int, |shape| Meaning::Sum(sort, shape.id)),
        }
    }

    /// See [`Meaning::Choice`].
    pub fn choice<'a>(&'a self, sort: Sort, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        let (hole, body) = self.with_hole(sort, body);
        self.defined(hole, body, sort, |shape| Meaning::Choice(shape.id))
    }

    /// One function for each shape of body, applied to the parts that do not mention the hole.
    fn defined<'a>(
        &'a self,
        hole: Term<'a>,
        body: Term<'a>,
        sort: Sort,
        meaning: impl Fn(Term<'a>) -> Meaning,
    ) -> Term<'a> {
        let mut arguments: Vec<Term<'a>> = Vec::new();
        let shape = body.rewritten(&mut |own, depth| match own.operator() {
            _ if own == hole => Some(self.bound(depth, own.sort())),
            Operator::Literal(_) | Operator::Bound(_) => Some(own),
            _ if own.mentions(hole) || own.is_loose() => None,
            _ => {
                arguments.push(own);
                Some(self.bound(depth + arguments.len(), own.sort()))
            }
        });
        let key = (meaning(shape), arguments.iter().map(|own| own.sort()).collect_vec());
        let symbol = *self.defined.borrow_mut().entry(key).or_insert_with_key(|(meaning, parameters)| {
            let name = if let Meaning::Sum(..) = meaning { "sum" } else { "choice" }.to_owned();
            self.declare(Symbol { name, parameters: parameters.clone(), sort, meaning: meaning.clone() })
        });
        self.apply(symbol, &arguments)
    }
}

impl<'a> Term<'a> {
    pub fn mentions(self, hole: Self) -> bool {
        self.holes() & hole.holes() != 0
    }

    /// `replace` gets each part from the outside in, with the number of binders around it. It sees a part again only if
    /// it has replaced it.
    fn rewritten(self, replace: &mut dyn FnMut(Self, usize) -> Option<Self>) -> Self {
        self.rewritten_at(0, replace, &mut AHashMap::new())
    }

    fn rewritten_at(
        self,
        depth: usize,
        replace: &mut dyn FnMut(Self, usize) -> Option<Self>,
        done: &mut AHashMap<(Self, usize), Self>,
    ) -> Self {
        if let Some(result) = done.get(&(self, depth)).copied().or_else(|| replace(self, depth)) {
            return result;
        }
        let inner = depth + usize::from(matches!(self.operator(), Operator::Forall(_)));
        let arguments = self.arguments().map(|own| own.rewritten_at(inner, replace, done)).collect_vec();
        let result = if self.arguments().eq(arguments.iter().copied()) { self } else { self.rebuilt(&arguments) };
        done.insert((self, depth), result);
        result
    }

    /// Neither `old` nor `new` is loose.
    pub fn replaced(self, old: Self, new: Self) -> Self {
        let lacks = |own: Self| own.holes() & old.holes() != old.holes();
        self.rewritten(&mut |own, _| if own == old { Some(new) } else { lacks(own).then_some(own) })
    }

    /// Puts `values[i]` in the place of hole `FIRST_FREE_HOLE + i`.
    pub fn filled(self, values: &[Self]) -> Self {
        self.rewritten(&mut |own, _| match own.operator() {
            Operator::Hole(index) => Some(values[(index - FIRST_FREE_HOLE) as usize]),
            _ => (own.holes() == 0).then_some(own),
        })
    }

    /// Puts `values[i]`, which is not loose, in the place of the variable of the binder that lies i binders outside this.
    pub fn opened(self, values: &[Self]) -> Self {
        self.rewritten(&mut |own, depth| match own.operator() {
            _ if own.node().loose as usize <= depth => Some(own),
            Operator::Bound(index) => Some(values[index as usize - depth]),
            _ => None,
        })
    }

    /// A test within this that says the hole equals some closed term, and that term.
    pub fn special_case(self, hole: Self) -> Option<(Self, Self)> {
        let tests =
            self.parts().into_iter().filter(|own| own.operator() == Operator::Equal && own.arguments().contains(&hole));
        tests
            .filter_map(|test| Some((test, test.arguments().find(|own| own.is_closed())?)))
            .min_by_key(|own| own.1.literal().is_some())
    }

    /// The same closed formula, with each outer `forall` over ids split into the process that it singles out and all others.
    /// That leaves a solver one name for the process that takes a step.
    pub fn singled_out(self) -> Self {
        let arena = self.arena;
        match self.operator() {
            Operator::And if self.has_forall() => arena.all(self.arguments().map(Self::singled_out).collect_vec()),
            Operator::Forall(Sort::Id) => {
                let hole = arena.hole(FIRST_FREE_HOLE, Sort::Id);
                let body = self.instance(hole);
                let Some((test, special)) = body.special_case(hole).filter(|own| own.1.literal() != Some(0)) else {
                    return self;
                };
                let others = test | body.replaced(test, arena.truth(false));
                self.instance(special) & arena.forall(Sort::Id, |own| others.filled(&[own]))
            }
            _ => self,
        }
    }

    /// The body of this `forall`, sum or choice, for one value.
    pub fn instance(self, value: Self) -> Self {
        match self.symbol().map(|own| &own.1.meaning) {
            Some(&(Meaning::Sum(_, body) | Meaning::Choice(body))) => {
                self.arena.term(body).opened(&[value].into_iter().chain(self.arguments()).collect_vec())
            }
            _ => self.argument(0).opened(&[value]),
        }
    }
}
