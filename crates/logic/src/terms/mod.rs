//! Shared terms over integers, ids and handles, with quantifiers and sums.

mod binders;
mod build;
mod symbol;

use std::cell::{Cell, RefCell};

use ahash::AHashMap;
use caloris_limits::meter::{self, Charge};
use index_vec::define_index_type;

pub use binders::FIRST_FREE_HOLE;
pub use symbol::{Cells, Meaning, Origin, Span, Symbol};

define_index_type! { pub struct TermId = u32; }
define_index_type! { pub struct SymbolId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Int,
    /// The processes and `none`.
    Id,
    /// Names for the messages of one event, or for the members of one set whose members are collections.
    Handle(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// A truth as 0 or 1, an integer, or an id: 0 is `none`, and the single processes follow.
    Literal(i128),
    Apply(SymbolId),
    Not,
    And,
    /// Neither of these two has truths as its values or operands.
    Ite,
    Equal,
    AtMost,
    Add,
    Multiply,
    /// Both round down, by a positive divisor.
    Divide(i128),
    Remainder(i128),
    /// A variable that is not yet bound.
    Hole(u32),
    /// The variable of the binder that lies this many binders out.
    Bound(u32),
    Forall(Sort),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Form {
    operator: Operator,
    sort: Sort,
    arguments: Box<[TermId]>,
}

struct Node {
    form: Form,
    /// A bit for each hole within it.
    holes: u128,
    /// How many binders it needs around it.
    loose: u32,
    has_forall: bool,
}

#[derive(Default)]
pub struct Arena {
    nodes: boxcar::Vec<Node>,
    known: RefCell<AHashMap<Form, TermId>>,
    symbols: boxcar::Vec<Symbol>,
    /// The symbols that stand for sums and choices, by what they mean.
    defined: RefCell<AHashMap<(Meaning, Vec<Sort>), SymbolId>>,
    /// How many binders are being built around the present term.
    depth: Cell<u32>,
    charge: RefCell<Charge>,
}

#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub arena: &'a Arena,
    pub id: TermId,
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Term<'_> {}

impl std::fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let arguments = self.arguments().map(|own| format!("{own:?}")).collect::<Vec<_>>().join(" ");
        match (self.operator(), self.symbol()) {
            (Operator::Literal(value), _) => write!(f, "{value}"),
            (_, Some((id, symbol))) if arguments.is_empty() => write!(f, "{}#{}", symbol.name, id.index()),
            (_, Some((_, symbol))) => write!(f, "{}({arguments})", symbol.name),
            (operator, _) => write!(f, "({operator:?} {arguments})"),
        }
    }
}

impl std::hash::Hash for Term<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl Arena {
    pub fn term(&self, id: TermId) -> Term<'_> {
        Term { arena: self, id }
    }

    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.index()]
    }

    pub fn declare(&self, symbol: Symbol) -> SymbolId {
        self.symbols.push(symbol).into()
    }

    fn node<'a>(&'a self, operator: Operator, sort: Sort, arguments: &[Term<'a>]) -> Term<'a> {
        meter::spend(6 + arguments.len() as u64);
        let form = Form { operator, sort, arguments: arguments.iter().map(|own| own.id).collect() };
        let id = *self.known.borrow_mut().entry(form).or_insert_with_key(|form| {
            let parts = arguments.iter().map(|own| own.node());
            let (holes, loose, has_forall) = parts
                .fold((0, 0, false), |all, own| (all.0 | own.holes, own.loose.max(all.1), all.2 || own.has_forall));
            let (holes, loose, has_forall) = match operator {
                Operator::Hole(index) => (1 << index, 0, false),
                Operator::Bound(index) => (0, index + 1, false),
                Operator::Forall(_) => (holes, loose.saturating_sub(1), true),
                _ => (holes, loose, has_forall),
            };
            self.charge.borrow_mut().add(2 * (size_of::<Node>() + size_of_val(&*form.arguments)));
            self.nodes.push(Node { form: form.clone(), holes, loose, has_forall }).into()
        });
        self.term(id)
    }
}

impl<'a> Term<'a> {
    fn node(self) -> &'a Node {
        &self.arena.nodes[self.id.index()]
    }

    pub fn operator(self) -> Operator {
        self.node().form.operator
    }

    pub fn sort(self) -> Sort {
        self.node().form.sort
    }

    pub fn arguments(self) -> impl ExactSizeIterator<Item = Self> + DoubleEndedIterator + Clone {
        self.node().form.arguments.iter().map(move |&id| self.arena.term(id))
    }

    pub fn argument(self, index: usize) -> Self {
        self.arena.term(self.node().form.arguments[index])
    }

    pub fn literal(self) -> Option<i128> {
        if let Operator::Literal(value) = self.operator() { Some(value) } else { None }
    }

    pub fn symbol(self) -> Option<(SymbolId, &'a Symbol)> {
        if let Operator::Apply(id) = self.operator() { Some((id, self.arena.symbol(id))) } else { None }
    }

    pub fn is_true(self) -> bool {
        self.literal() == Some(1)
    }

    pub fn is_false(self) -> bool {
        self.literal() == Some(0)
    }

    pub fn holes(self) -> u128 {
        self.node().holes
    }

    /// Whether it has a variable whose binder lies outside it.
    pub fn is_loose(self) -> bool {
        self.node().loose > 0
    }

    pub fn is_closed(self) -> bool {
        !self.is_loose() && self.holes() == 0
    }

    pub fn has_forall(self) -> bool {
        self.node().has_forall
    }

    /// This term and all within it, each once.
    pub fn parts(self) -> Vec<Self> {
        let (mut seen, mut parts, mut next) = (ahash::AHashSet::from_iter([self]), vec![self], 0);
        while let Some(&part) = parts.get(next) {
            parts.extend(part.arguments().filter(|&own| seen.insert(own)));
            next += 1;
        }
        parts
    }
}
