//! A model as it was written. Chains of operators and of `else if` are flat, so that their length
//! adds no depth.

use super::Span;

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: i128,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Tree<'a> {
    pub name: Option<Name<'a>>,
    pub variables: Vec<Variable<'a>>,
    pub events: Vec<Event<'a>>,
    pub locations: Vec<Location<'a>>,
    pub properties: Vec<(Name<'a>, Property<'a>)>,
}

/// What one keyword starts.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    Process(Name<'a>),
    Variables(Vec<Variable<'a>>),
    Events(Vec<Event<'a>>),
    Location(Location<'a>),
    Handler(Box<Handler<'a>>),
    Passive(Vec<Name<'a>>),
    Safety(Name<'a>, Property<'a>),
}

#[derive(Clone, Copy, Debug)]
pub enum Type {
    Int(Option<(Number, Number)>),
    Bool,
    Id,
    IdSet,
}

#[derive(Clone, Debug)]
pub struct Variable<'a> {
    pub ty: Type,
    pub name: Name<'a>,
    pub initial: Option<Expr<'a>>,
}

#[derive(Clone, Debug)]
pub struct Event<'a> {
    pub env: Option<Span>,
    pub broadcast: bool,
    /// The word `br` or `rz`.
    pub keyword: Span,
    pub name: Name<'a>,
    pub payload: Option<Type>,
}

#[derive(Clone, Debug)]
pub struct Location<'a> {
    pub initial: Option<Span>,
    pub name: Name<'a>,
    pub handlers: Vec<Handler<'a>>,
    pub passive: Vec<Name<'a>>,
}

#[derive(Clone, Debug)]
pub struct Handler<'a> {
    pub trigger: Trigger<'a>,
    pub guard: Option<Expr<'a>>,
    /// The body, or the `win` and the `lose` body.
    pub bodies: Vec<Vec<Statement<'a>>>,
    /// From `on` to the end of the trigger.
    pub head: Span,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Trigger<'a> {
    Internal,
    Receive(Name<'a>),
    Partition(Agreement<'a>),
    Consensus(Agreement<'a>, Option<Name<'a>>),
}

#[derive(Clone, Debug)]
pub struct Agreement<'a> {
    pub name: Name<'a>,
    /// `None` is `All`.
    pub set: Option<Expr<'a>>,
    pub count: Number,
}

#[derive(Clone, Debug)]
pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind<'a> {
    Assign {
        target: Name<'a>,
        operator: Span,
        is_equals: bool,
        value: Expr<'a>,
    },
    Goto(Name<'a>),
    Skip,
    /// `set.add(x)` or `set.remove(x)`.
    Change {
        set: Name<'a>,
        method: Name<'a>,
        member: Expr<'a>,
    },
    /// Only the last arm may lack a condition.
    If(Vec<Arm<'a>>),
    /// An `else` that follows no `if`, kept so that the indentation check can name the cause.
    StrayElse,
    Send {
        broadcast: bool,
        event: Name<'a>,
        payload: Option<Expr<'a>>,
        target: Option<Expr<'a>>,
    },
}

#[derive(Clone, Debug)]
pub struct Arm<'a> {
    /// The `if` of the first arm, or the `else` of a later one.
    pub keyword: Span,
    pub condition: Option<Expr<'a>>,
    pub braced: bool,
    pub body: Vec<Statement<'a>>,
}

#[derive(Clone, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind<'a> {
    Number(i128),
    Bool(bool),
    SelfId,
    NoId,
    Default(Name<'a>),
    /// Names joined by dots, perhaps with `[index]` or `(argument)` after the last.
    Path {
        names: Vec<Name<'a>>,
        index: Option<Number>,
        argument: Option<Box<Expr<'a>>>,
    },
    In(Name<'a>, Vec<Place<'a>>),
    Not(Box<Expr<'a>>),
    Negate(Box<Expr<'a>>),
    /// Operators of one precedence, in their usual spelling, each with its right operand.
    Chain(Box<Expr<'a>>, Vec<(&'static str, Expr<'a>)>),
}

#[derive(Clone, Debug)]
pub struct Place<'a> {
    pub location: Name<'a>,
    pub condition: Option<Expr<'a>>,
}

#[derive(Clone, Debug)]
pub enum Property<'a> {
    Forall(Vec<Name<'a>>, Expr<'a>),
    AtMost(Number, Vec<Place<'a>>),
    Agree(Name<'a>, Vec<Place<'a>>),
    Any(Vec<Property<'a>>),
    All(Vec<Property<'a>>),
}
