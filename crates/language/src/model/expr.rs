//! The expressions of the core, and the ways to walk them.

use caloris_syntax::{Span, limits};

use super::{AgreementId, ArgumentId, EventId, LocationId, Model, ParameterId, Range, Type, VarId};

/// Two are equal if they have the same form, wherever they stand. Read in one place, they then have the same value.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// Also a constant, or a value of an enum.
    Int(i128),
    Bool(bool),
    SelfId,
    NoId,
    /// The process of a single role, by its id.
    Single(usize),
    /// The process that the fold at this level binds.
    Bound(usize),
    /// A variable of this process or a shared one, as the handler has left it.
    Var(VarId),
    /// A shared variable before the step.
    Before(VarId),
    /// A variable of the process that an id names, before the step.
    Of(Box<Expr>, VarId),
    /// The process that an id names is in one of these places, before the step.
    In(Box<Expr>, Vec<Place>),
    Argument(ArgumentId),
    /// The sender of an event between processes.
    Sender(EventId),
    /// A decided value, counted from 0.
    Decided(AgreementId, usize),
    /// `n`.
    Processes,
    Parameter(ParameterId),
    Size(Box<Expr>),
    Fold(Box<Quantified>),
    /// Leaves out `none`.
    Set(Vec<Expr>),
    /// A set and an id.
    Contains(Box<Expr>, Box<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// Applied from left to right. A divisor is a positive literal.
    Arithmetic(Box<Expr>, Vec<(Arithmetic, Expr)>),
    Rich(Box<super::Rich>),
}

pub use caloris_syntax::tree::Fold;

/// A fold over every process, single ones included. What a binder ranges over is part of the body.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantified {
    pub fold: Fold,
    /// The body can name the processes of lower levels, and this one. It replaces any higher ones.
    pub level: usize,
    pub body: Expr,
    /// Whether it was written as `agree`.
    pub is_agree: bool,
}

/// A type without its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Int,
    Bool,
    Id,
    Set,
    Compound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Max,
    Min,
}

#[derive(Clone, Debug)]
pub struct Place {
    /// A role's name stands for all its locations, and so may a name that roles share.
    pub locations: Vec<LocationId>,
    /// It names the process in the place as the `In` around it does.
    pub condition: Option<Expr>,
    /// Empty for the places that a binder ranges over without saying so.
    pub span: Span,
}

impl PartialEq for Place {
    fn eq(&self, other: &Self) -> bool {
        (&self.locations, &self.condition) == (&other.locations, &other.condition)
    }
}

impl Comparison {
    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::Unequal)
    }

    pub fn holds<T: Ord>(self, a: T, b: T) -> bool {
        match self {
            Self::Equal => a == b,
            Self::Unequal => a != b,
            Self::Less => a < b,
            Self::AtMost => a <= b,
            Self::Greater => a > b,
            Self::AtLeast => a >= b,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// The comparison of the same two values in the other order.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::Unequal => self,
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
        }
    }
}

impl Arithmetic {
    pub fn apply(self, a: i128, b: i128) -> i128 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a.div_euclid(b),
            Self::Remainder => a.rem_euclid(b),
            Self::Max => a.max(b),
            Self::Min => a.min(b),
        }
    }

    pub fn bounds(self, a: Range, b: Range) -> Option<Range> {
        let (low, high) = match self {
            Self::Add | Self::Max | Self::Min => (self.apply(a.low, b.low), self.apply(a.high, b.high)),
            Self::Subtract => (a.low - b.high, a.high - b.low),
            Self::Multiply => {
                let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
                let corners = corners.map(|(x, y)| x.saturating_mul(y));
                (corners.into_iter().min()?, corners.into_iter().max()?)
            }
            Self::Divide => (a.low.checked_div_euclid(b.low)?, a.high.checked_div_euclid(b.low)?),
            Self::Remainder => (0, b.low - 1),
        };
        (-limits::RESULT <= low && high <= limits::RESULT).then_some(Range { low, high })
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Self { kind, span }
    }

    pub fn negation(self) -> Self {
        Self { span: self.span, kind: ExprKind::Not(Box::new(self)) }
    }

    pub fn fold(fold: Fold, level: usize, body: Self) -> Self {
        Self { span: body.span, kind: ExprKind::Fold(Box::new(Quantified { fold, level, body, is_agree: false })) }
    }

    /// A level that no fold within this binds, nor any above it.
    pub fn deepest_level(&self) -> usize {
        let mut deepest = 0;
        self.walk(&mut |part| {
            if let ExprKind::Fold(own) = &part.kind {
                deepest = deepest.max(own.level + 1);
            }
        });
        deepest
    }

    pub fn as_int(&self) -> Option<i128> {
        if let ExprKind::Int(value) = self.kind { Some(value) } else { None }
    }

    /// Calls `visit` on each expression directly within this one.
    pub fn each_child<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match &self.kind {
            ExprKind::In(process, places) => {
                visit(process);
                places.iter().filter_map(|place| place.condition.as_ref()).for_each(visit);
            }
            ExprKind::Of(inner, _) | ExprKind::Not(inner) | ExprKind::Size(inner) => visit(inner),
            ExprKind::Fold(quantified) => visit(&quantified.body),
            ExprKind::Rich(rich) => rich.operands.iter().for_each(visit),
            ExprKind::And(parts) | ExprKind::Or(parts) | ExprKind::Set(parts) => parts.iter().for_each(visit),
            ExprKind::Compare(_, left, right) | ExprKind::Contains(left, right) => {
                visit(left);
                visit(right);
            }
            ExprKind::Arithmetic(first, rest) => {
                visit(first);
                rest.iter().for_each(|part| visit(&part.1));
            }
            ExprKind::Int(_)
            | ExprKind::Bool(_)
            | ExprKind::SelfId
            | ExprKind::NoId
            | ExprKind::Single(_)
            | ExprKind::Bound(_)
            | ExprKind::Var(_)
            | ExprKind::Before(_)
            | ExprKind::Argument(_)
            | ExprKind::Sender(_)
            | ExprKind::Decided(..)
            | ExprKind::Processes
            | ExprKind::Parameter(_) => {}
        }
    }

    /// The sides of its `&&`s, or else itself.
    pub fn conjuncts(&self) -> Vec<&Self> {
        if let ExprKind::And(parts) = &self.kind {
            parts.iter().flat_map(Self::conjuncts).collect()
        } else {
            vec![self]
        }
    }

    pub fn children(&self) -> Vec<&Self> {
        let mut children = Vec::new();
        self.each_child(&mut |child| children.push(child));
        children
    }

    /// Visits this expression and all within it, outermost first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.each_child(&mut |child| child.walk(visit));
    }

    /// Whether `test` holds of this expression or of one within it.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        let mut found = test(self);
        self.each_child(&mut |child| found = found || child.any(test));
        found
    }

    /// The variable that this reads, whoever holds it.
    pub fn variable(&self) -> Option<VarId> {
        if let ExprKind::Var(variable) | ExprKind::Before(variable) | ExprKind::Of(_, variable) = self.kind {
            Some(variable)
        } else {
            None
        }
    }

    /// Whether this is `n`, a parameter, a `count` or a `size`.
    pub fn is_tally_term(&self) -> bool {
        match &self.kind {
            ExprKind::Processes | ExprKind::Parameter(_) | ExprKind::Size(_) => true,
            ExprKind::Fold(quantified) => quantified.fold == Fold::Count,
            _ => false,
        }
    }

    /// Whether this is a number that depends on how many processes there are.
    pub fn is_tally(&self) -> bool {
        match &self.kind {
            ExprKind::Arithmetic(first, rest) => first.is_tally() || rest.iter().any(|part| part.1.is_tally()),
            _ => self.is_tally_term(),
        }
    }

    /// Whether its value can depend on processes that it does not name.
    pub fn surveys(&self) -> bool {
        self.any(&|expr| expr.is_tally_term() || matches!(expr.kind, ExprKind::Fold(_)))
    }

    pub fn compares_sets(&self, model: &Model) -> bool {
        self.any(&|part| matches!(&part.kind, ExprKind::Compare(_, left, _) if left.sort(model) == Sort::Set))
    }

    /// The declared type, where this reads something that has one.
    pub fn declared_type(&self, model: &Model) -> Option<Type> {
        match self.kind {
            ExprKind::Argument(argument) => Some(model.arguments[argument].ty),
            ExprKind::Rich(ref rich) => Some(rich.ty),
            ExprKind::Decided(agreement, _) => model.decided_type(agreement),
            _ => self.variable().map(|variable| model.variables[variable].ty),
        }
    }

    pub fn sort(&self, model: &Model) -> Sort {
        match &self.kind {
            ExprKind::Int(_)
            | ExprKind::Arithmetic(..)
            | ExprKind::Processes
            | ExprKind::Parameter(_)
            | ExprKind::Size(_) => Sort::Int,
            ExprKind::Bool(_)
            | ExprKind::In(..)
            | ExprKind::Contains(..)
            | ExprKind::Not(_)
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Compare(..) => Sort::Bool,
            ExprKind::SelfId | ExprKind::NoId | ExprKind::Single(_) | ExprKind::Bound(_) | ExprKind::Sender(_) => {
                Sort::Id
            }
            ExprKind::Set(_) => Sort::Set,
            ExprKind::Fold(quantified) => match quantified.fold {
                Fold::Forall | Fold::Exists => Sort::Bool,
                Fold::Count => Sort::Int,
                Fold::Set => Sort::Set,
            },
            ExprKind::Var(_)
            | ExprKind::Before(_)
            | ExprKind::Of(..)
            | ExprKind::Argument(_)
            | ExprKind::Rich(_)
            | ExprKind::Decided(..) => self.declared_type(model).map_or(Sort::Int, Type::sort),
        }
    }

    /// Bounds on an integer expression. `None` if it is unbounded, or may pass [`limits::RESULT`].
    pub fn bounds(&self, model: &Model) -> Option<Range> {
        self.bounds_given(model, limits::NUMBER)
    }

    /// Likewise, where no tally is above `tallies`.
    pub fn bounds_given(&self, model: &Model, tallies: i128) -> Option<Range> {
        match &self.kind {
            ExprKind::Int(value) => Some(Range::of(*value)),
            ExprKind::Decided(agreement, _) => model.decided_type(*agreement).map_or(Some(Range::of(0)), Type::range),
            ExprKind::Arithmetic(first, rest) => {
                rest.iter().try_fold(first.bounds_given(model, tallies)?, |left, (op, right)| {
                    op.bounds(left, right.bounds_given(model, tallies)?)
                })
            }
            ExprKind::Rich(rich) if rich.op == super::Op::If => Some(
                rich.operands[1].bounds_given(model, tallies)?.join(rich.operands[2].bounds_given(model, tallies)?),
            ),
            ExprKind::Rich(_) => None,
            _ if self.is_tally_term() => Some(Range { low: 0, high: tallies }),
            _ => self.declared_type(model)?.range(),
        }
    }

    /// Whether storing this in something of type `ty` may break `in_range`.
    pub fn may_overflow(&self, ty: Type, model: &Model) -> bool {
        let fits = |range: Range| self.bounds(model).is_some_and(|own| range.holds(own.low) && range.holds(own.high));
        ty.range().is_some_and(|range| !fits(range))
    }

    /// Whether storing this in something of type `ty` may end the handler: by breaking `in_range`, or by passing
    /// the last value that `--domain` gives an ordered domain.
    pub fn may_stop(&self, ty: Type, model: &Model) -> bool {
        self.may_overflow(ty, model) || (ty == Type::Int(None) && matches!(self.kind, ExprKind::Arithmetic(..)))
    }
}
