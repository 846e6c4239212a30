//! A model as it was written. Chains of operators, of dots and of `else if` are flat, so that their
//! length adds no depth.

use crate::Span;

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Tree<'a> {
    pub system: Option<Name<'a>>,
    pub roles: Vec<Role<'a>>,
    pub constants: Vec<(Name<'a>, Expr<'a>)>,
    pub enums: Vec<(Name<'a>, Vec<Name<'a>>)>,
    pub parameters: Vec<Name<'a>>,
    pub records: Vec<(Name<'a>, Vec<Typed<'a>>)>,
    pub definitions: Vec<Definition<'a>>,
    pub liveness: Vec<(Name<'a>, Expr<'a>)>,
    pub assumptions: Vec<Expr<'a>>,
    pub shared: Vec<Variable<'a>>,
    pub events: Vec<Event<'a>>,
    pub properties: Vec<(Name<'a>, Property<'a>)>,
    /// Every item, in the order of the text.
    pub items: Vec<(ItemKind, Span)>,
    pub misleading: Vec<(Misleading, Span)>,
}

/// Text that is valid, and likely a slip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misleading {
    /// A `/*` inside the comment that starts at `outer`.
    NestedComment { outer: Span },
    /// A line inside a quantifier, whose layout says that the quantifier is no more than `meant`.
    SwallowedLine { meant: Span },
    /// An event that `env` does not cover, as it does the one called `covered`. It would if `lines` were indented.
    ShortEnvBlock { env: Span, covered: Span, lines: Span },
    /// An operator before which the first version of the language ends a `forall`, which is then `early`. In the
    /// second it has all of `body`.
    TwoEnds { early: Span, body: Span },
}

#[derive(Clone, Debug)]
pub struct Role<'a> {
    pub is_fair: bool,
    pub is_single: bool,
    pub name: Name<'a>,
    pub variables: Vec<Variable<'a>>,
    /// What stands before the first location, and holds in all.
    pub everywhere: Reactions<'a>,
    pub locations: Vec<Location<'a>>,
}

#[derive(Clone, Debug, Default)]
pub struct Reactions<'a> {
    pub handlers: Vec<Handler<'a>>,
    pub passive: Vec<Name<'a>>,
}

/// What one keyword starts.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    System(Name<'a>),
    Role {
        is_fair: bool,
        is_single: bool,
        name: Name<'a>,
    },
    Constant(Name<'a>, Expr<'a>),
    Enum(Name<'a>, Vec<Name<'a>>),
    Parameters(Vec<Name<'a>>),
    Assume(Expr<'a>),
    Shared(Vec<Variable<'a>>),
    Variables(Vec<Variable<'a>>),
    Events(Vec<Event<'a>>),
    Location {
        initial: Option<Span>,
        name: Name<'a>,
    },
    Handler(Box<Handler<'a>>),
    Passive(Vec<Name<'a>>),
    /// Also a lemma.
    Safety(Name<'a>, Expr<'a>),
    Liveness(Name<'a>, Expr<'a>),
    Record(Name<'a>, Vec<Typed<'a>>),
    Definition(Definition<'a>),
}

#[derive(Clone, Debug)]
pub struct Definition<'a> {
    pub name: Name<'a>,
    pub parameters: Vec<Name<'a>>,
    pub meaning: Meaning<'a>,
    /// From `def` to the end of the parameters.
    pub head: Span,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Meaning<'a> {
    Value(Expr<'a>),
    Body(Vec<Statement<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ItemKind {
    System,
    Role,
    Constant,
    Enum,
    Parameters,
    Assume,
    Shared,
    Variables,
    Events,
    Location,
    Handler,
    Passive,
    Safety,
    Record,
    Definition,
}

#[derive(Clone, Debug)]
pub struct Property<'a> {
    pub is_lemma: bool,
    pub condition: Expr<'a>,
    /// The same text with each `forall` ending at the next `forall`, `never`, `atmost` or `agree`, as the
    /// first version of the language reads it, if that is another reading.
    pub first_version: Option<Expr<'a>>,
    /// Where that reading could have another truth.
    pub ambiguity: Option<(Misleading, Span)>,
}

#[derive(Clone, Debug)]
pub enum Type<'a> {
    Int(Option<Box<[Expr<'a>; 2]>>),
    Bool,
    Id,
    IdSet,
    Named(Name<'a>),
    /// `set`, `seq` or `map`, with the types between its angle brackets.
    Collection(Name<'a>, Vec<Type<'a>>),
}

/// A type and a name, as in a field or a parameter.
#[derive(Clone, Debug)]
pub struct Typed<'a> {
    pub ty: Type<'a>,
    pub name: Name<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Variable<'a> {
    pub declared: Typed<'a>,
    pub initial: Option<Expr<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    Broadcast,
    Rendezvous,
    Message,
    OnceMessage,
    FifoMessage,
}

#[derive(Clone, Debug)]
pub struct Event<'a> {
    pub env: Option<Span>,
    pub medium: Medium,
    /// The word `br`, `rz`, `msg`, `once` or `fifo`.
    pub keyword: Span,
    pub name: Name<'a>,
    /// `e : T` has the one field `payld`.
    pub fields: Vec<Typed<'a>>,
}

#[derive(Clone, Debug)]
pub struct Location<'a> {
    /// The offset of its first word.
    pub start: usize,
    pub initial: Option<Span>,
    pub name: Name<'a>,
    pub reactions: Reactions<'a>,
}

#[derive(Clone, Debug)]
pub struct Handler<'a> {
    /// The mark before it.
    pub fair: Option<(Fairness, Span)>,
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
    Action { name: Option<Name<'a>>, parameters: Vec<Typed<'a>> },
    Receive(Name<'a>),
    Partition(Agreement<'a>),
    Consensus(Agreement<'a>, Option<Name<'a>>),
}

#[derive(Clone, Debug)]
pub struct Agreement<'a> {
    pub name: Name<'a>,
    /// `None` is `All`.
    pub set: Option<Expr<'a>>,
    pub count: Expr<'a>,
}

#[derive(Clone, Debug)]
pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Send,
    SendRendezvous,
    SendBroadcast,
}

#[derive(Clone, Debug)]
pub enum StatementKind<'a> {
    Assign {
        target: Expr<'a>,
        operator: Span,
        is_equals: bool,
        value: Expr<'a>,
    },
    Goto(Name<'a>),
    Skip,
    Assert(Expr<'a>),
    /// Such as `target.add(x)`.
    Change {
        target: Expr<'a>,
        method: Name<'a>,
        arguments: Vec<Expr<'a>>,
    },
    Let(Name<'a>, Expr<'a>),
    /// The arm has no condition.
    For(Binder<'a>, Arm<'a>),
    Call(Name<'a>, Vec<Expr<'a>>),
    /// Only the last arm may lack a condition.
    If(Vec<Arm<'a>>),
    /// An `else` that follows no `if`, kept so that the indentation check can name the cause.
    StrayElse,
    Send {
        verb: Verb,
        event: Name<'a>,
        values: Vec<Expr<'a>>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    Forall,
    Exists,
    Count,
    Set,
}

#[derive(Clone, Debug)]
pub enum ExprKind<'a> {
    Number(i128),
    Bool(bool),
    SelfId,
    NoId,
    Name(Name<'a>),
    /// An operand with at least one suffix.
    Path(Box<Expr<'a>>, Vec<Suffix<'a>>),
    /// The right side may be [places](Expr::as_places).
    In(Box<Expr<'a>>, Box<Expr<'a>>),
    /// `size(…)`, `never(…)`, a record, a definition and the like.
    Call(Name<'a>, Vec<Expr<'a>>),
    Fold(Fold, Vec<Binder<'a>>, Box<Expr<'a>>),
    /// `sum(binder: e)` and the like.
    Reduce(Name<'a>, Box<Binder<'a>>, Box<Expr<'a>>),
    /// The members of a set, or places, each of which may have a condition.
    Braces(Vec<(Expr<'a>, Option<Expr<'a>>)>),
    Seq(Vec<Expr<'a>>),
    /// Only what a binder ranges over.
    Range(Box<[Expr<'a>; 2]>),
    If(Box<[Expr<'a>; 3]>),
    /// `always` or `eventually`.
    Temporal(Tense, Box<Expr<'a>>),
    Not(Box<Expr<'a>>),
    Negate(Box<Expr<'a>>),
    /// Operators of one precedence, in their usual spelling, each with its right operand.
    Chain(Box<Expr<'a>>, Vec<(&'static str, Expr<'a>)>),
}

#[derive(Clone, Debug)]
pub enum Suffix<'a> {
    Member(Name<'a>),
    Method(Name<'a>, Vec<Expr<'a>>),
    Index(Expr<'a>),
    Slice(Expr<'a>, Option<Expr<'a>>),
}

#[derive(Clone, Debug)]
pub struct Binder<'a> {
    pub name: Name<'a>,
    pub within: Option<Expr<'a>>,
}

#[derive(Clone, Debug)]
pub struct Place<'t, 'a> {
    /// Joined by dots. There is at least one.
    pub names: Vec<Name<'a>>,
    pub condition: Option<&'t Expr<'a>>,
    pub span: Span,
}

impl Item<'_> {
    pub fn kind(&self) -> ItemKind {
        match self {
            Self::System(_) => ItemKind::System,
            Self::Role { .. } => ItemKind::Role,
            Self::Constant(..) => ItemKind::Constant,
            Self::Enum(..) => ItemKind::Enum,
            Self::Parameters(_) => ItemKind::Parameters,
            Self::Assume(_) => ItemKind::Assume,
            Self::Shared(_) => ItemKind::Shared,
            Self::Variables(_) => ItemKind::Variables,
            Self::Events(_) => ItemKind::Events,
            Self::Location { .. } => ItemKind::Location,
            Self::Handler(_) => ItemKind::Handler,
            Self::Passive(_) => ItemKind::Passive,
            Self::Safety(..) | Self::Liveness(..) => ItemKind::Safety,
            Self::Record(..) => ItemKind::Record,
            Self::Definition(_) => ItemKind::Definition,
        }
    }
}

impl<'a> Tree<'a> {
    /// The shared variables, and those of every role.
    pub fn variables(&self) -> impl Iterator<Item = &Variable<'a>> {
        self.shared.iter().chain(self.roles.iter().flat_map(|role| &role.variables))
    }

    /// Every `forall` and `exists` in a handler, a definition, an assumption or a property.
    pub fn quantifiers(&self) -> Vec<&Expr<'a>> {
        let handlers = self.roles.iter().flat_map(Role::handlers);
        let mut statements: Vec<&Statement<'a>> =
            handlers.clone().flat_map(|own| own.bodies.iter().flatten()).collect();
        let mut pending: Vec<&Expr<'a>> = handlers
            .filter_map(|own| own.guard.as_ref())
            .chain(&self.assumptions)
            .chain(self.properties.iter().map(|own| &own.1.condition))
            .chain(self.liveness.iter().map(|own| &own.1))
            .collect();
        for definition in &self.definitions {
            match &definition.meaning {
                Meaning::Value(value) => pending.push(value),
                Meaning::Body(body) => statements.extend(body),
            }
        }
        while let Some(statement) = statements.pop() {
            pending.extend(statement.expressions());
            statements.extend(statement.arms().iter().flat_map(|arm| &arm.body));
        }
        let mut found = Vec::new();
        while let Some(expr) = pending.pop() {
            found.extend(matches!(expr.kind, ExprKind::Fold(Fold::Forall | Fold::Exists, ..)).then_some(expr));
            pending.extend(expr.children());
        }
        found.sort_by_key(|own| own.span);
        found
    }
}

impl Event<'_> {
    /// Its first word, which is `env` unless an `env` block above it says that.
    pub fn start(&self, previous: Option<&Self>) -> Span {
        self.env.filter(|env| previous.is_none_or(|previous| previous.keyword < *env)).unwrap_or(self.keyword)
    }
}

impl<'a> Role<'a> {
    /// Every handler, as it was written.
    pub fn handlers(&self) -> impl Iterator<Item = &Handler<'a>> + Clone {
        self.everywhere.handlers.iter().chain(self.locations.iter().flat_map(|location| &location.reactions.handlers))
    }
}

impl<'a> Statement<'a> {
    pub fn arms(&self) -> &[Arm<'a>] {
        match &self.kind {
            StatementKind::If(arms) => arms,
            StatementKind::For(_, arm) => std::slice::from_ref(arm),
            _ => &[],
        }
    }

    /// The expressions of this statement itself.
    pub fn expressions(&self) -> Vec<&Expr<'a>> {
        match &self.kind {
            StatementKind::Assign { target, value, .. } => vec![target, value],
            StatementKind::Assert(value) | StatementKind::Let(_, value) => vec![value],
            StatementKind::Change { target, arguments, .. } => [target].into_iter().chain(arguments).collect(),
            StatementKind::Call(_, arguments) => arguments.iter().collect(),
            StatementKind::Send { values, target, .. } => values.iter().chain(target).collect(),
            StatementKind::If(arms) => arms.iter().filter_map(|arm| arm.condition.as_ref()).collect(),
            StatementKind::For(binder, _) => binder.within.iter().collect(),
            StatementKind::Goto(_) | StatementKind::Skip | StatementKind::StrayElse => Vec::new(),
        }
    }
}

impl<'a> Expr<'a> {
    /// The places that this names, if it has their form.
    pub fn as_places(&self) -> Option<Vec<Place<'_, 'a>>> {
        fn place<'t, 'a>(names: Vec<Name<'a>>, condition: Option<&'t Expr<'a>>, end: usize) -> Place<'t, 'a> {
            Place { span: Span { start: names[0].span.start, end }, names, condition }
        }
        match &self.kind {
            ExprKind::Braces(items) if !items.is_empty() => items
                .iter()
                .map(|(head, condition)| {
                    Some(place(head.as_names()?, condition.as_ref(), condition.as_ref().unwrap_or(head).span.end))
                })
                .collect(),
            ExprKind::Fold(Fold::Set, binders, body) if binders[0].within.is_none() => {
                Some(vec![place(vec![binders[0].name], Some(body), body.span.end)])
            }
            _ => Some(vec![place(self.as_names()?, None, self.span.end)]),
        }
    }

    /// Whether the name stands anywhere in this by itself.
    pub fn mentions(&self, name: &str) -> bool {
        matches!(self.kind, ExprKind::Name(own) if own.text == name)
            || self.children().into_iter().any(|own| own.mentions(name))
    }

    /// The expressions directly within this one.
    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Path(first, suffixes) => {
                let mut children = vec![&**first];
                for suffix in suffixes {
                    match suffix {
                        Suffix::Member(_) => {}
                        Suffix::Method(_, arguments) => children.extend(arguments),
                        Suffix::Index(index) => children.push(index),
                        Suffix::Slice(from, to) => children.extend([from].into_iter().chain(to)),
                    }
                }
                children
            }
            ExprKind::In(left, right) => vec![left, right],
            ExprKind::Fold(_, binders, body) => binders.iter().flat_map(|own| &own.within).chain([&**body]).collect(),
            ExprKind::Reduce(_, binder, body) => binder.within.iter().chain([&**body]).collect(),
            ExprKind::Not(inner) | ExprKind::Negate(inner) | ExprKind::Temporal(_, inner) => vec![inner],
            ExprKind::Call(_, parts) | ExprKind::Seq(parts) => parts.iter().collect(),
            ExprKind::Range(parts) => parts.iter().collect(),
            ExprKind::If(parts) => parts.iter().collect(),
            ExprKind::Braces(items) => {
                items.iter().flat_map(|(head, condition)| [head].into_iter().chain(condition)).collect()
            }
            ExprKind::Chain(first, rest) => [&**first].into_iter().chain(rest.iter().map(|part| &part.1)).collect(),
            ExprKind::Number(_) | ExprKind::Bool(_) | ExprKind::SelfId | ExprKind::NoId | ExprKind::Name(_) => {
                Vec::new()
            }
        }
    }

    /// For a fold, the offset at which its body last uses a name that it binds.
    pub fn last_use_of_binders(&self) -> Option<usize> {
        fn last_use(expr: &Expr<'_>, name: &str) -> Option<usize> {
            let is_hidden =
                matches!(&expr.kind, ExprKind::Fold(_, binders, _) if binders.iter().any(|own| own.name.text == name));
            let own = if let ExprKind::Name(own) = expr.kind { Some(own) } else { None };
            let named = own.into_iter().filter(|own| own.text == name);
            let within = expr.children().into_iter().filter(|_| !is_hidden).filter_map(|child| last_use(child, name));
            named.map(|own| own.span.start).chain(within).max()
        }
        let ExprKind::Fold(_, binders, body) = &self.kind else { return None };
        binders.iter().take(crate::limits::BOUND_PROCESSES).filter_map(|own| last_use(body, own.name.text)).max()
    }

    /// The names joined by dots, as an expression.
    pub fn of_names(names: &[Name<'a>]) -> Self {
        let first = Self { kind: ExprKind::Name(names[0]), span: names[0].span };
        let [_, .., last] = names else { return first };
        let suffixes = names[1..].iter().copied().map(Suffix::Member).collect();
        Self { span: first.span.to(last.span), kind: ExprKind::Path(Box::new(first), suffixes) }
    }

    /// The names, if this is nothing but names joined by dots.
    pub fn as_names(&self) -> Option<Vec<Name<'a>>> {
        match &self.kind {
            ExprKind::Name(name) => Some(vec![*name]),
            ExprKind::Path(first, suffixes) => {
                let member = |suffix: &Suffix<'a>| if let Suffix::Member(name) = suffix { Some(*name) } else { None };
                first.as_names()?.into_iter().map(Some).chain(suffixes.iter().map(member)).collect()
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fairness {
    Unfair,
    Weak,
    Strong,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tense {
    Always,
    Eventually,
}
