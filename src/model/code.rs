//! Resolved expressions, statements and formulas, with the ways to walk them.

use super::{AgreementId, EventId, Handler, LocationId, Model, Range, Type, VarId};
use crate::syntax::{Span, limits};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(i128),
    Bool(bool),
    SelfId,
    NoId,
    EmptySet,
    Var(VarId),
    Payload(EventId),
    /// The sender of an event between processes.
    Sender(EventId),
    /// A decided value, counted from 0.
    Decided(AgreementId, usize),
    /// The process is in one of these places.
    In(Vec<Place>),
    /// The inner expression, read in the process that a `forall` binds at this index.
    Of(usize, Box<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// Applied from left to right. A divisor is a positive literal.
    Arithmetic(Box<Expr>, Vec<(Arithmetic, Expr)>),
    /// A set and an id.
    Contains(Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}

#[derive(Clone, Debug)]
pub struct Place {
    pub location: LocationId,
    pub condition: Option<Expr>,
    pub span: Span,
}

pub type Body = Vec<Statement>;

#[derive(Clone, Debug)]
pub enum Statement {
    Assign(VarId, Expr),
    /// Adds the id to the set if `insert`, and else removes it.
    Change {
        set: VarId,
        insert: bool,
        member: Expr,
    },
    Goto(LocationId),
    /// The first arm whose condition holds, or else the last body.
    If(Vec<(Expr, Body)>, Body),
    /// A send to the environment keeps no target.
    Send {
        event: EventId,
        payload: Option<Expr>,
        target: Option<Expr>,
    },
}

#[derive(Clone, Debug)]
pub enum Formula {
    AtMost(u64, Vec<Place>),
    Agree(VarId, Vec<Place>),
    /// Binds this many processes.
    Forall(usize, Expr),
    Any(Vec<Formula>),
    All(Vec<Formula>),
}

impl Comparison {
    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::Unequal)
    }
}

impl Expr {
    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::In(places) => places.iter().filter_map(|place| place.condition.as_ref()).collect(),
            ExprKind::Of(_, inner) | ExprKind::Not(inner) => vec![inner],
            ExprKind::And(parts) | ExprKind::Or(parts) => parts.iter().collect(),
            ExprKind::Compare(_, left, right) | ExprKind::Contains(left, right) => vec![left, right],
            ExprKind::Arithmetic(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|part| &part.1)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Visits this expression and all within it, outermost first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.walk(visit));
    }

    /// Like [`Self::walk`], also giving the bound process in which each part is read.
    pub fn walk_owned<'a>(&'a self, owner: usize, visit: &mut impl FnMut(usize, &'a Self)) {
        visit(owner, self);
        let owner = if let ExprKind::Of(bound, _) = self.kind { bound } else { owner };
        self.children().into_iter().for_each(|child| child.walk_owned(owner, visit));
    }

    /// The expression without the `Of` around it, and the process in which it is read.
    pub fn unowned(&self, owner: usize) -> (usize, &Self) {
        match &self.kind {
            ExprKind::Of(bound, inner) => inner.unowned(*bound),
            _ => (owner, self),
        }
    }

    /// Bounds on an integer expression. `None` if it is unbounded, or may pass [`limits::RESULT`].
    pub fn bounds(&self, model: &Model) -> Option<Range> {
        match &self.kind {
            ExprKind::Int(value) => Some(Range { low: *value, high: *value }),
            ExprKind::Var(variable) => model.variables[*variable].ty.range(),
            ExprKind::Payload(event) => model.events[*event].payload?.range(),
            ExprKind::Decided(agreement, _) => {
                model.decided_type(*agreement).map_or(Some(Range { low: 0, high: 0 }), Type::range)
            }
            ExprKind::Of(_, inner) => inner.bounds(model),
            ExprKind::Arithmetic(first, rest) => {
                rest.iter().try_fold(first.bounds(model)?, |left, (op, right)| op.bounds(left, right.bounds(model)?))
            }
            _ => None,
        }
    }

    /// Whether storing this in something of type `ty` may break `in_range`.
    pub fn may_overflow(&self, ty: Type, model: &Model) -> bool {
        let fits = |range: Range| self.bounds(model).is_some_and(|own| range.holds(own.low) && range.holds(own.high));
        ty.range().is_some_and(|range| !fits(range))
    }
}

impl Arithmetic {
    pub fn bounds(self, a: Range, b: Range) -> Option<Range> {
        let (low, high) = match self {
            Self::Add => (a.low + b.low, a.high + b.high),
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

impl Statement {
    /// Visits every statement of `body`, nested ones included.
    pub fn walk<'a>(body: &'a [Self], visit: &mut impl FnMut(&'a Self)) {
        for statement in body {
            visit(statement);
            if let Self::If(arms, otherwise) = statement {
                arms.iter().map(|arm| &arm.1).chain([otherwise]).for_each(|body| Self::walk(body, visit));
            }
        }
    }

    /// The expressions of this statement itself.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Assign(_, value) | Self::Change { member: value, .. } => vec![value],
            Self::Goto(_) => Vec::new(),
            Self::If(arms, _) => arms.iter().map(|arm| &arm.0).collect(),
            Self::Send { payload, target, .. } => payload.iter().chain(target).collect(),
        }
    }

    /// Where `body` can end: at each `goto`, and with `None` where it can run to its end.
    pub fn exits(body: &[Self]) -> Vec<Option<LocationId>> {
        let mut exits = Vec::new();
        for statement in body {
            let own = match statement {
                Self::Goto(target) => vec![Some(*target)],
                Self::If(arms, otherwise) => {
                    arms.iter().map(|arm| &arm.1).chain([otherwise]).flat_map(|body| Self::exits(body)).collect()
                }
                _ => continue,
            };
            exits.extend(own.iter().filter(|exit| exit.is_some()));
            if !own.contains(&None) {
                return exits;
            }
        }
        exits.push(None);
        exits
    }
}

impl Handler {
    pub fn statements(&self) -> Vec<&Statement> {
        let mut all = Vec::new();
        self.bodies.iter().for_each(|body| Statement::walk(body, &mut |statement| all.push(statement)));
        all
    }

    /// The guard and the outermost expressions of all statements.
    pub fn expressions(&self) -> Vec<&Expr> {
        self.guard.iter().chain(self.statements().into_iter().flat_map(Statement::expressions)).collect()
    }

    /// The locations in which the body at `index` can leave the process.
    pub fn targets(&self, index: usize) -> Vec<LocationId> {
        let mut targets: Vec<_> =
            Statement::exits(&self.bodies[index]).into_iter().map(|exit| exit.unwrap_or(self.location)).collect();
        targets.sort_unstable();
        targets.dedup();
        targets
    }
}

impl Formula {
    /// The formulas that `||` and `&&` join, from left to right.
    pub fn atoms(&self) -> Vec<&Self> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::atoms).collect(),
            _ => vec![self],
        }
    }

    /// The outermost expressions of all atoms.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::AtMost(_, places) | Self::Agree(_, places) => {
                places.iter().filter_map(|place| place.condition.as_ref()).collect()
            }
            Self::Forall(_, body) => vec![body],
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::expressions).collect(),
        }
    }

    /// Every place that the formula names.
    pub fn places(&self) -> Vec<&Place> {
        let mut all = Vec::new();
        for atom in self.atoms() {
            if let Self::AtMost(_, places) | Self::Agree(_, places) = atom {
                all.extend(places);
            }
        }
        for expr in self.expressions() {
            expr.walk(&mut |expr| {
                if let ExprKind::In(places) = &expr.kind {
                    all.extend(places);
                }
            });
        }
        all
    }
}
