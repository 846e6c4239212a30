//! Shared, typed terms. They may quantify over processes and count them, which a script cannot: see [`Operator`].

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;
use caloris_limits::meter::{self, Charge};
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;

define_index_type! { pub struct NodeId = u32; }
define_index_type! { pub struct Function = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    Int,
    /// An integer that names a process.
    Id,
    /// A signed number of this many bits, which are enough for it never to wrap.
    Vector(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// Of a vector. Other literals are no nodes.
    Literal(i128),
    Apply(Function),
    Not,
    And,
    Or,
    Ite,
    Equal,
    AtMost,
    Add,
    Multiply,
    /// Both round down, and the divisor is positive.
    Divide,
    Remainder,
    Bit(usize),
    /// A hole to be filled by [`Term::with`].
    Hole(u32),
    /// The process of the enclosing fold that lies this many folds out.
    Bound(u32),
    /// The two folds over the processes. They have to be replaced before a term is written.
    Forall,
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Key {
    Bool(bool),
    Int(i128),
    Node(NodeId),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub operator: Operator,
    pub sort: Sort,
    arguments: Box<[Key]>,
    /// Whether a hole or a bound process occurs in it.
    is_open: bool,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub name: String,
    pub parameters: Vec<Sort>,
    pub sort: Sort,
    /// SMT-LIB text over the parameters `b0`, `b1`, …, if the function is defined.
    pub body: Option<String>,
}

#[derive(Debug, Default)]
struct Nodes {
    all: IndexVec<NodeId, Rc<Node>>,
    known: AHashMap<Rc<Node>, NodeId>,
    charge: Charge,
}

#[derive(Debug, Default)]
pub struct Arena {
    nodes: RefCell<Nodes>,
    functions: RefCell<IndexVec<Function, Rc<Signature>>>,
    /// How many functions have asked for each name.
    names: RefCell<AHashMap<String, usize>>,
    holes: std::cell::Cell<u32>,
}

/// An integer literal takes the sort of whatever it meets.
#[derive(Clone, Copy, Debug)]
pub enum Term<'a> {
    Bool(bool),
    Int(i128),
    Node(&'a Arena, NodeId),
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Term<'_> {}

impl std::hash::Hash for Term<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl Arena {
    /// A new function, whose name is made unique.
    pub fn function(&self, name: &str, parameters: &[Sort], sort: Sort, body: Option<String>) -> Function {
        let (mut all, mut uses) = (self.functions.borrow_mut(), self.names.borrow_mut());
        let count = *uses.entry(name.to_owned()).and_modify(|count| *count += 1).or_insert(1);
        all.push(Rc::new(Signature {
            name: if count == 1 { name.to_owned() } else { format!("{name}!{count}") },
            parameters: parameters.to_vec(),
            sort,
            body,
        }))
    }

    pub fn signature(&self, function: Function) -> Rc<Signature> {
        Rc::clone(&self.functions.borrow()[function])
    }

    pub fn apply<'a>(&'a self, function: Function, arguments: &[Term<'a>]) -> Term<'a> {
        let signature = self.signature(function);
        let arguments =
            arguments.iter().zip(&signature.parameters).map(|(own, &sort)| own.to_sort(self, sort)).collect_vec();
        self.node(Operator::Apply(function), signature.sort, &arguments)
    }

    pub fn constant(&self, name: &str, sort: Sort) -> Term<'_> {
        self.apply(self.function(name, &[], sort, None), &[])
    }

    pub fn hole(&self, sort: Sort) -> Term<'_> {
        self.node(Operator::Hole(self.holes.replace(self.holes.get() + 1)), sort, &[])
    }

    /// `operator` is `Forall` or `Count`.
    pub fn fold<'a>(&'a self, operator: Operator, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        let hole = self.hole(Sort::Id);
        let bind = |term, depth| (term == hole).then(|| self.node(Operator::Bound(depth), Sort::Id, &[]));
        match (operator, body(hole).rewrite_open(&bind, 0, &mut AHashMap::new())) {
            (Operator::Forall, Term::Bool(true)) => Term::Bool(true),
            (Operator::Count, Term::Bool(false)) => Term::Int(0),
            (_, body) => {
                self.node(operator, if operator == Operator::Forall { Sort::Bool } else { Sort::Int }, &[body])
            }
        }
    }

    pub fn forall<'a>(&'a self, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        self.fold(Operator::Forall, body)
    }

    fn node<'a>(&'a self, operator: Operator, sort: Sort, arguments: &[Term<'a>]) -> Term<'a> {
        meter::spend(4 + arguments.len() as u64);
        let is_open = matches!(operator, Operator::Hole(_) | Operator::Bound(_))
            || arguments.iter().any(|own| own.node().is_some_and(|node| node.is_open));
        let node =
            Rc::new(Node { operator, sort, arguments: arguments.iter().map(|own| own.key()).collect(), is_open });
        let Nodes { all, known, charge } = &mut *self.nodes.borrow_mut();
        let id = *known.entry(node).or_insert_with_key(|node| {
            charge.add(2 * size_of::<Node>() + size_of_val(&*node.arguments));
            all.push(Rc::clone(node))
        });
        Term::Node(self, id)
    }
}

fn junction<'a>(operator: Operator, unit: bool, parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
    let parts = parts.into_iter().filter(|&part| part != Term::Bool(unit)).unique().collect_vec();
    match parts[..] {
        _ if parts.contains(&Term::Bool(!unit)) => Term::Bool(!unit),
        [Term::Node(arena, _), _, ..] => arena.node(operator, Sort::Bool, &parts),
        _ => parts.first().copied().unwrap_or(Term::Bool(unit)),
    }
}

pub fn all<'a>(parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
    junction(Operator::And, true, parts)
}

pub fn any<'a>(parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
    junction(Operator::Or, false, parts)
}

pub fn sum<'a>(parts: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
    let (literals, mut parts): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.as_int().is_some());
    let constant = Term::Int(literals.iter().filter_map(|part| part.as_int()).sum());
    parts.extend((constant != Term::Int(0) || parts.is_empty()).then_some(constant));
    if parts.len() == 1 { parts[0] } else { Term::of_alike(Operator::Add, None, &parts) }
}

/// How many of the conditions hold.
pub fn number_of<'a>(conditions: impl IntoIterator<Item = Term<'a>>) -> Term<'a> {
    sum(conditions.into_iter().map(|condition| condition.ite(Term::Int(1), Term::Int(0))))
}

impl<'a> std::ops::Not for Term<'a> {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Node(..) if self.operator() == Some(Operator::Not) => self.arguments()[0],
            Self::Node(arena, _) => arena.node(Operator::Not, Sort::Bool, &[self]),
            _ => Self::Bool(self == Self::Bool(false)),
        }
    }
}

impl std::ops::BitAnd for Term<'_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        all([self, other])
    }
}

impl std::ops::BitOr for Term<'_> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        any([self, other])
    }
}

impl<'a> Term<'a> {
    fn key(self) -> Key {
        match self {
            Self::Bool(value) => Key::Bool(value),
            Self::Int(value) => Key::Int(value),
            Self::Node(_, id) => Key::Node(id),
        }
    }

    pub fn node(self) -> Option<Rc<Node>> {
        if let Self::Node(arena, id) = self { Some(Rc::clone(&arena.nodes.borrow().all[id])) } else { None }
    }

    pub fn operator(self) -> Option<Operator> {
        self.node().map(|node| node.operator)
    }

    pub fn is_fold(self) -> bool {
        matches!(self.operator(), Some(Operator::Forall | Operator::Count))
    }

    pub fn sort(self) -> Sort {
        self.node().map_or(if let Self::Bool(_) = self { Sort::Bool } else { Sort::Int }, |node| node.sort)
    }

    pub fn arguments(self) -> Vec<Self> {
        let (Self::Node(arena, _), Some(node)) = (self, self.node()) else { return Vec::new() };
        let term = |key: &Key| match *key {
            Key::Bool(value) => Self::Bool(value),
            Key::Int(value) => Self::Int(value),
            Key::Node(id) => Self::Node(arena, id),
        };
        node.arguments.iter().map(term).collect()
    }

    pub fn as_int(self) -> Option<i128> {
        match (self, self.operator()) {
            (Self::Int(value), _) | (_, Some(Operator::Literal(value))) => Some(value),
            _ => None,
        }
    }

    /// The same number in another sort. Only literals, and choices and sums of them, become vectors.
    pub fn to_sort(self, arena: &'a Arena, sort: Sort) -> Self {
        match (self.sort(), sort, self.as_int()) {
            (own, wanted, _) if own == wanted => self,
            (_, Sort::Vector(_), Some(value)) => arena.node(Operator::Literal(value), sort, &[]),
            (_, _, Some(value)) => Self::Int(value),
            (Sort::Vector(width), ..) => {
                let weight = |index: usize| if index + 1 == width { -1 << index } else { 1 << index };
                sum((0..width).map(|index| self.bit(index).ite(Self::Int(weight(index)), Self::Int(0))))
            }
            (_, Sort::Vector(_), None) => {
                let convert = |own: Self| if own.sort() == Sort::Bool { own } else { own.to_sort(arena, sort) };
                arena.node(
                    self.operator().unwrap_or(Operator::Add),
                    sort,
                    &self.arguments().into_iter().map(convert).collect_vec(),
                )
            }
            _ => self,
        }
    }

    /// One of the operands is a node. A vector that meets an integer other than a literal becomes one.
    fn of_alike(operator: Operator, condition: Option<Self>, operands: &[Self]) -> Self {
        let arena = condition
            .iter()
            .chain(operands)
            .find_map(|own| if let Self::Node(arena, _) = own { Some(*arena) } else { None });
        let (arena, sorts) = (
            arena.expect("an operand is a node"),
            operands.iter().filter(|own| matches!(own, Self::Node(..))).map(|own| own.sort()),
        );
        let sort = sorts.dedup().exactly_one().unwrap_or(Sort::Int);
        let arguments = condition.into_iter().chain(operands.iter().map(|own| own.to_sort(arena, sort))).collect_vec();
        arena.node(
            operator,
            if matches!(operator, Operator::Equal | Operator::AtMost) { Sort::Bool } else { sort },
            &arguments,
        )
    }

    pub fn ite(self, then: Self, otherwise: Self) -> Self {
        match (self, then, otherwise) {
            (Self::Bool(holds), ..) => {
                if holds {
                    then
                } else {
                    otherwise
                }
            }
            _ if then == otherwise => then,
            (_, Self::Bool(value), _) => {
                if value {
                    self | otherwise
                } else {
                    !self & otherwise
                }
            }
            (_, _, Self::Bool(value)) => {
                if value {
                    !self | then
                } else {
                    self & then
                }
            }
            _ => Self::of_alike(Operator::Ite, Some(self), &[then, otherwise]),
        }
    }

    pub fn implies(self, other: Self) -> Self {
        !self | other
    }

    pub fn is(self, other: Self) -> Self {
        match (self, other, self.as_int().zip(other.as_int())) {
            (.., Some((a, b))) => Self::Bool(a == b),
            _ if self == other => Self::Bool(true),
            (Self::Bool(value), term, _) | (term, Self::Bool(value), _) => {
                if value {
                    term
                } else {
                    !term
                }
            }
            _ => Self::of_alike(Operator::Equal, None, &[self, other]),
        }
    }

    pub fn at_most(self, other: Self) -> Self {
        self.as_int()
            .zip(other.as_int())
            .map_or_else(|| Self::of_alike(Operator::AtMost, None, &[self, other]), |(a, b)| Self::Bool(a <= b))
    }

    pub fn below(self, other: Self) -> Self {
        !other.at_most(self)
    }

    pub fn within(self, low: i128, high: i128) -> Self {
        Self::Int(low).at_most(self) & self.at_most(Self::Int(high))
    }

    pub fn times(self, other: Self) -> Self {
        match (self.as_int(), other.as_int()) {
            (Some(a), Some(b)) => Self::Int(a * b),
            (_, Some(1)) => self,
            _ => Self::of_alike(Operator::Multiply, None, &[other, self]),
        }
    }

    pub fn minus(self, other: Self) -> Self {
        sum([self, other.times(Self::Int(-1))])
    }

    pub fn divided(self, divisor: i128) -> Self {
        self.as_int().map_or_else(
            || Self::of_alike(Operator::Divide, None, &[self, Self::Int(divisor)]),
            |own| Self::Int(own.div_euclid(divisor)),
        )
    }

    pub fn remainder(self, divisor: i128) -> Self {
        self.as_int().map_or_else(
            || Self::of_alike(Operator::Remainder, None, &[self, Self::Int(divisor)]),
            |own| Self::Int(own.rem_euclid(divisor)),
        )
    }

    /// A bit of a number in two's complement.
    pub fn bit(self, index: usize) -> Self {
        match (self, self.sort(), self.as_int()) {
            (.., Some(value)) => Self::Bool(value >> index & 1 == 1),
            (Self::Node(arena, _), Sort::Vector(_), _) => arena.node(Operator::Bit(index), Sort::Bool, &[self]),
            _ => self.divided(1 << index).remainder(2).is(Self::Int(1)),
        }
    }

    /// The same operator on other arguments.
    pub fn rebuilt(self, arguments: &[Self]) -> Self {
        let (Self::Node(arena, _), Some(node)) = (self, self.node()) else { return self };
        let rebuilt = match (node.operator, arguments) {
            (Operator::Not, &[inner]) => !inner,
            (Operator::And, _) => all(arguments.iter().copied()),
            (Operator::Or, _) => any(arguments.iter().copied()),
            (Operator::Ite, &[condition, a, b]) => condition.ite(a, b),
            (Operator::Equal, &[a, b]) => a.is(b),
            (Operator::AtMost, &[a, b]) => a.at_most(b),
            (Operator::Add, _) => sum(arguments.iter().copied()),
            (Operator::Multiply, &[a, b]) => b.times(a),
            (Operator::Divide, &[a, b]) if b.as_int().is_some() => a.divided(b.as_int().unwrap_or(1)),
            (Operator::Remainder, &[a, b]) if b.as_int().is_some() => a.remainder(b.as_int().unwrap_or(1)),
            (Operator::Bit(index), &[inner]) => inner.bit(index),
            (operator, _) => arena.node(operator, node.sort, arguments),
        };
        rebuilt.to_sort(arena, node.sort)
    }

    /// `replace` gets each open part, with the number of folds around it.
    fn rewrite_open(
        self,
        replace: &dyn Fn(Self, u32) -> Option<Self>,
        depth: u32,
        done: &mut AHashMap<(Self, u32), Self>,
    ) -> Self {
        let Some(node) = self.node().filter(|node| node.is_open) else { return self };
        if let Some(result) = done.get(&(self, depth)).copied().or_else(|| replace(self, depth)) {
            return result;
        }
        let inner = depth + u32::from(matches!(node.operator, Operator::Forall | Operator::Count));
        let result =
            self.rebuilt(&self.arguments().into_iter().map(|own| own.rewrite_open(replace, inner, done)).collect_vec());
        done.insert((self, depth), result);
        result
    }

    /// Fills holes, all at once.
    pub fn with(self, fillings: &[(Self, Self)]) -> Self {
        let fill = |term: Self, _| match term {
            Self::Node(arena, _) => {
                fillings.iter().find(|own| own.0 == term).map(|own| own.1.to_sort(arena, term.sort()))
            }
            Self::Bool(_) | Self::Int(_) => None,
        };
        self.rewrite_open(&fill, 0, &mut AHashMap::new())
    }

    /// The body of this fold, for one process.
    pub fn instance(self, process: Self) -> Self {
        let fill = |term: Self, depth| (term.operator() == Some(Operator::Bound(depth))).then_some(process);
        self.arguments()[0].rewrite_open(&fill, 0, &mut AHashMap::new())
    }

    /// This term and all its parts, each once. Without `enters_folds`, none within a fold.
    pub fn parts(self, enters_folds: bool) -> Vec<Self> {
        let (mut seen, mut parts, mut next) = (ahash::AHashSet::from_iter([self]), vec![self], 0);
        while let Some(&part) = parts.get(next) {
            if enters_folds || !part.is_fold() {
                parts.extend(part.arguments().into_iter().filter(|&own| seen.insert(own)));
            }
            next += 1;
        }
        parts
    }

    /// A bound on every number that this term computes from constants of at most `most`.
    pub fn magnitude(self, most: u128) -> u128 {
        let parts = self.arguments().into_iter().map(|own| own.magnitude(most));
        match (self.as_int(), self.operator()) {
            (Some(value), _) => value.unsigned_abs(),
            (_, Some(Operator::Apply(_))) => most,
            (_, Some(Operator::Multiply)) => parts.fold(1, |product, own| product.saturating_mul(own.max(1))),
            (_, Some(Operator::Add | Operator::Divide | Operator::Remainder)) => parts.fold(0, u128::saturating_add),
            _ => parts.max().unwrap_or(0),
        }
    }
}
