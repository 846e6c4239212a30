//! Immutable binary decision diagrams over one global variable order.

mod arena;
mod cache;
mod graph;
mod measure;

use std::sync::{Arc, LazyLock};

pub use arena::{Arena, release_tables};
use graph::Graph;

use caloris_limits::meter;

/// A BDD variable. Smaller ones are nearer the root.
pub type Var = u32;
/// A node of one BDD or one [`Arena`].
pub type NodeId = u32;

pub const FALSE: NodeId = 0;
pub const TRUE: NodeId = 1;
/// The stored format numbers variables in 16 bits.
pub const MAX_VARIABLES: Var = 65_533;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub var: Var,
    pub low: NodeId,
    pub high: NodeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    And,
    Or,
    Minus,
    Xor,
}

/// A set of variables to quantify.
#[derive(Clone, Debug)]
pub struct VarSet {
    listed: Vec<bool>,
    /// Whether the variables past the end of `listed` belong.
    rest: bool,
}

impl VarSet {
    pub fn of(vars: impl IntoIterator<Item = Var>) -> Self {
        Self::marking(vars, true)
    }

    pub fn all_but(vars: impl IntoIterator<Item = Var>) -> Self {
        Self::marking(vars, false)
    }

    fn marking(vars: impl IntoIterator<Item = Var>, mark: bool) -> Self {
        let mut listed = Vec::new();
        for var in vars {
            listed.resize(listed.len().max(var as usize + 1), !mark);
            listed[var as usize] = mark;
        }
        Self { listed, rest: !mark }
    }

    #[inline(always)]
    pub fn contains(&self, var: Var) -> bool {
        self.listed.get(var as usize).copied().unwrap_or(self.rest)
    }
}

/// A Boolean function. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Bdd(Repr);

#[derive(Clone, Debug)]
enum Repr {
    Constant(bool),
    Graph(Arc<Graph>),
}

impl Bdd {
    pub const FALSE: Self = Self::constant(false);
    pub const TRUE: Self = Self::constant(true);

    pub const fn constant(value: bool) -> Self {
        Self(Repr::Constant(value))
    }

    pub fn var(var: Var) -> Self {
        Self::cube([(var, true)])
    }

    /// The conjunction of literals over distinct variables.
    pub fn cube(literals: impl IntoIterator<Item = (Var, bool)>) -> Self {
        let mut literals: Vec<_> = literals.into_iter().collect();
        literals.sort_unstable();
        meter::spend(literals.len() as u64);
        Self::from_inner_nodes(literals.iter().rev().enumerate().map(|(below, &(var, value))| {
            let rest = below as NodeId + 1;
            let (low, high) = if value { (FALSE, rest) } else { (rest, FALSE) };
            Node { var, low, high }
        }))
    }

    /// That each of the distinct variables equals the one after it.
    pub fn unchanged(vars: impl IntoIterator<Item = Var>) -> Self {
        let mut vars: Vec<Var> = vars.into_iter().collect();
        vars.sort_unstable();
        meter::spend(3 * vars.len() as u64);
        let nodes = vars.iter().rev().zip((TRUE..).step_by(3)).flat_map(|(&var, rest)| {
            [
                Node { var: var + 1, low: rest, high: FALSE },
                Node { var: var + 1, low: FALSE, high: rest },
                Node { var, low: rest + 1, high: rest + 2 },
            ]
        });
        Self::from_inner_nodes(nodes.collect::<Vec<_>>().into_iter())
    }

    /// The nodes must be reduced, and come after their children, with the root last. They are numbered from 2.
    pub fn from_inner_nodes(inner: impl ExactSizeIterator<Item = Node>) -> Self {
        match inner.len() {
            0 => Self::TRUE,
            _ => Self(Repr::Graph(Arc::new(Graph::new(inner)))),
        }
    }

    /// The graph of a function that is not `false`.
    fn graph(&self) -> &Graph {
        static TAUTOLOGY: LazyLock<Graph> = LazyLock::new(Graph::tautology);
        match &self.0 {
            Repr::Graph(graph) => graph,
            Repr::Constant(_) => &TAUTOLOGY,
        }
    }

    pub fn as_constant(&self) -> Option<bool> {
        match self.0 {
            Repr::Constant(value) => Some(value),
            Repr::Graph(_) => None,
        }
    }

    /// The variable that this function is, if it is one.
    pub fn as_var(&self) -> Option<Var> {
        (self.size() == 3).then(|| self.node(2)).filter(|node| node.high == TRUE).map(|node| node.var)
    }

    /// Whether one is a clone of the other. Equal functions that were built apart are not.
    pub fn is(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Repr::Graph(a), Repr::Graph(b)) => Arc::ptr_eq(a, b),
            _ => self.as_constant().is_some() && self.as_constant() == other.as_constant(),
        }
    }

    pub fn is_false(&self) -> bool {
        self.as_constant() == Some(false)
    }

    /// The number of nodes, terminals included.
    pub fn size(&self) -> usize {
        self.root() as usize + 1
    }

    pub fn root(&self) -> NodeId {
        if self.is_false() { FALSE } else { self.graph().root() }
    }

    /// A terminal has the variable [`MAX_VARIABLES`].
    pub fn node(&self, id: NodeId) -> Node {
        self.graph().node(id)
    }

    /// Nodes 2 and up, children before parents.
    pub fn inner_nodes(&self) -> impl ExactSizeIterator<Item = Node> + DoubleEndedIterator + '_ {
        let graph = self.graph();
        (2..graph.len() as NodeId).map(|id| graph.node(id))
    }

    pub fn apply(&self, op: Op, other: &Self) -> Self {
        match (op, self.as_constant(), other.as_constant()) {
            (Op::And | Op::Minus, Some(false), _) => Self::FALSE,
            (Op::And, _, Some(false)) | (Op::Minus, _, Some(true)) => Self::FALSE,
            (Op::Or, Some(true), _) | (Op::Or, _, Some(true)) => Self::TRUE,
            (Op::And, Some(true), _) | (Op::Or | Op::Xor, Some(false), _) => other.clone(),
            (Op::And, _, Some(true)) | (_, _, Some(false)) => self.clone(),
            (_, Some(true), _) => other.not(),
            (_, _, Some(true)) => self.not(),
            (_, None, None) => {
                let mut arena = Arena::for_about(self.size().max(other.size()));
                let root = arena.apply(op, self.graph(), other.graph());
                arena.export_all(root)
            }
        }
    }

    /// `∃ quantified. self op other`, computed by biodivine-lib-bdd with no limits. This is the
    /// yardstick for the tests and the benchmark of our own operations.
    pub fn library_apply(&self, op: Op, other: &Self, quantified: Option<&VarSet>) -> Self {
        if self.is_false() || other.is_false() {
            let result = self.apply(op, other);
            return quantified.map_or(result.clone(), |set| result.exists(set));
        }
        match self.graph().library_apply(other.graph(), op, quantified) {
            None => Self::FALSE,
            Some(graph) if graph.root() == TRUE => Self::TRUE,
            Some(graph) => Self(Repr::Graph(Arc::new(graph))),
        }
    }

    pub fn and(&self, other: &Self) -> Self {
        self.apply(Op::And, other)
    }

    pub fn or(&self, other: &Self) -> Self {
        self.apply(Op::Or, other)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.apply(Op::Minus, other)
    }

    pub fn xor(&self, other: &Self) -> Self {
        self.apply(Op::Xor, other)
    }

    pub fn iff(&self, other: &Self) -> Self {
        self.xor(&other.not())
    }

    pub fn not(&self) -> Self {
        if let Some(value) = self.as_constant() {
            return Self::constant(!value);
        }
        meter::spend(self.size() as u64 / 4);
        let flip = |id: NodeId| if id <= TRUE { id ^ 1 } else { id };
        let flipped = |node: Node| Node { low: flip(node.low), high: flip(node.high), ..node };
        Self::from_inner_nodes(self.inner_nodes().map(flipped))
    }

    pub fn ite(&self, then: &Self, otherwise: &Self) -> Self {
        match (&then.0, &otherwise.0) {
            (Repr::Graph(a), Repr::Graph(b)) if Arc::ptr_eq(a, b) => then.clone(),
            _ => self.and(then).or(&otherwise.minus(self)),
        }
    }

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::balanced(Op::And, parts).unwrap_or(Self::TRUE)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::balanced(Op::Or, parts).unwrap_or(Self::FALSE)
    }

    /// Combines like a binary counter, so that each part is copied only log n times.
    fn balanced(op: Op, parts: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut stack: Vec<Self> = Vec::new();
        for (index, mut part) in parts.into_iter().enumerate() {
            for _ in 0..index.trailing_ones() {
                part = stack.pop()?.apply(op, &part);
            }
            stack.push(part);
        }
        stack.into_iter().rev().reduce(|later, earlier| earlier.apply(op, &later))
    }

    pub fn meets(&self, other: &Self) -> bool {
        if self.is_false() || other.is_false() {
            return false;
        }
        let mut arena = Arena::for_about(self.size().min(other.size()));
        let meets = arena.meets(&[self.graph(), other.graph()], [self.root(), other.root()]);
        !arena.export_all(meets.into()).is_false()
    }

    pub fn exists(&self, quantified: &VarSet) -> Self {
        self.and_exists(&Self::TRUE, quantified)
    }

    pub fn and_exists(&self, other: &Self, quantified: &VarSet) -> Self {
        self.image(other, quantified, |var| var)
    }

    /// `∃ quantified. self ∧ relation`, renamed. `rename` must keep the order of what is left.
    pub fn image(&self, relation: &Self, quantified: &VarSet, rename: impl Fn(Var) -> Var) -> Self {
        if self.is_false() || relation.is_false() {
            return Self::FALSE;
        }
        let mut arena = Arena::for_about(self.size());
        let job = (self.graph(), relation.graph(), quantified);
        let root = arena.and_exists(&job, [self.root(), relation.root()]);
        arena.export_renamed(root, rename)
    }

    /// `rename` must keep the order of this BDD's variables.
    pub fn rename(&self, rename: impl Fn(Var) -> Var) -> Self {
        if self.is_false() {
            return Self::FALSE;
        }
        meter::spend(self.size() as u64 / 4);
        Self::from_inner_nodes(self.inner_nodes().map(|node| Node { var: rename(node.var), ..node }))
    }

    /// biodivine-lib-bdd's text format, with variable i standing for `vars[i]`, which ascend.
    pub fn to_text(&self, vars: &[Var]) -> String {
        let rank = measure::ranks(vars);
        // The library compares BDDs node by node, and itself lists children first, the high one before the low.
        let (nodes, mut inner): (Vec<Node>, _) = (self.inner_nodes().collect(), Vec::new());
        let (mut renamed, mut stack) =
            ([Some(FALSE), Some(TRUE)].to_vec(), Vec::from_iter((!nodes.is_empty()).then(|| nodes.len() + 1)));
        renamed.resize(nodes.len() + 2, None);
        while let Some(&id) = stack.last() {
            let node = nodes[id - 2];
            match (renamed[node.low as usize], renamed[node.high as usize]) {
                (_, None) => stack.push(node.high as usize),
                (None, _) => stack.push(node.low as usize),
                (Some(low), Some(high)) => {
                    renamed[id] = Some(inner.len() as NodeId + 2);
                    inner.push(Node { var: rank(node.var) as Var, low, high });
                    stack.pop();
                }
            }
        }
        graph::text(vars.len() as Var, (!self.is_false()).then_some(inner.into_iter()))
    }
}
