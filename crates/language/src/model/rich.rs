//! The forms that only the rich core has. The interpreter, explicit search and the exports take them as they are. The
//! other engines take the flat core, which [`crate::flatten`] leads to where it can.

use caloris_limits::meter;
use caloris_syntax::Span;

use super::{Assumption, Body, EventId, Expr, ExprKind, LocalId, Type};

/// An operation with its operands.
#[derive(Clone, Debug, PartialEq)]
pub struct Rich {
    pub op: Op,
    pub operands: Vec<Expr>,
    /// Of the result. A number need not lie in its range until it is stored.
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// A condition, and the two values.
    If,
    /// What a `let` or a binder names.
    Local(LocalId),
    /// The plain start of the type.
    Plain,
    /// Each makes a value of its operands.
    Record,
    Seq,
    Set,
    Field(usize),
    /// Of a seq or a map.
    Index,
    /// A seq, the first index, and unless it runs to the end the last.
    Slice,
    /// Of a seq, or of a set other than an idset.
    Length,
    Keys,
    /// A seq or a set, and what is looked for.
    Has,
    Union,
    Intersection,
    Difference,
    Concatenation,
    /// Subset, or prefix.
    Within,
    /// These two are seqs that only a binder ranges over.
    Range,
    Messages(EventId),
    /// What the local ranges over, and the body.
    Over(Reduction, LocalId),
    /// An id's place in the order of ids.
    Rank,
    Next,
    Previous,
    /// Of two ids.
    Greater,
    Lesser,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Forall,
    Exists,
    Count,
    Filter,
    Sum,
    Max,
    Min,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Let(LocalId, Expr),
    For(LocalId, Expr, Body),
    /// The target is a variable, within any number of [`Op::Field`] and [`Op::Index`].
    Write {
        target: Expr,
        how: Write,
        value: Expr,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    Assign,
    Add,
    Remove,
    Append,
}

/// A name that a `let`, a binder or a definition's parameter gives to a value.
#[derive(Clone, Debug)]
pub struct LocalName {
    pub name: String,
    pub ty: Type,
}

/// The bounds of the command line that no flat engine takes.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    pub within: Vec<Assumption>,
    pub queue: Option<u64>,
    /// The sizes of `--domain NAME=D`.
    pub domains: Vec<(String, u128)>,
}

/// What makes a model rich, in words that can follow "it has".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feature {
    pub name: &'static str,
    pub span: Option<Span>,
}

/// How an engine for the flat core meets a rich form. The strategy gives it none, so this is a second guard.
pub fn decline() -> ! {
    meter::too_large("this method takes no records, collections, loops or ordered ids")
}

impl Expr {
    pub fn rich(op: Op, operands: Vec<Self>, ty: Type, span: Span) -> Self {
        Self::new(ExprKind::Rich(Box::new(Rich { op, operands, ty })), span)
    }

    pub fn as_rich(&self) -> Option<&Rich> {
        if let ExprKind::Rich(rich) = &self.kind { Some(rich) } else { None }
    }

    pub fn op(&self) -> Option<Op> {
        self.as_rich().map(|own| own.op)
    }

    /// For a target, the expression of its variable, and the fields and indices from there on.
    pub fn path(&self) -> (&Self, Vec<&Rich>) {
        let (mut base, mut steps) = (self, Vec::new());
        while let Some(step) = base.as_rich().filter(|own| matches!(own.op, Op::Field(_) | Op::Index)) {
            steps.insert(0, step);
            base = &step.operands[0];
        }
        (base, steps)
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }

    pub fn depth(&self) -> usize {
        1 + self.children().into_iter().map(Self::depth).max().unwrap_or(0)
    }
}
