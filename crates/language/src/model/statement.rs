//! The statements of the core, and the ways to walk a handler.

use super::Effect;
use super::{EventId, Expr, Handler, LocationId, VarId};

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
    Assert(Expr),
    Goto(LocationId),
    /// The first arm whose condition holds, or else the last body.
    If(Vec<(Expr, Body)>, Body),
    /// The target is an id, or for a message also a set. A send to the environment keeps none.
    Send {
        event: EventId,
        values: Vec<Expr>,
        target: Option<Expr>,
    },
    Rich(Effect),
}

impl Statement {
    /// Visits every statement of `body`, nested ones included.
    pub fn walk<'a>(body: &'a [Self], visit: &mut impl FnMut(&'a Self)) {
        for statement in body {
            visit(statement);
            match statement {
                Self::If(arms, otherwise) => {
                    arms.iter().map(|arm| &arm.1).chain([otherwise]).for_each(|body| Self::walk(body, visit))
                }
                Self::Rich(Effect::For(.., body)) => Self::walk(body, visit),
                _ => {}
            }
        }
    }

    /// The expressions of this statement itself.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Assign(_, value) | Self::Change { member: value, .. } | Self::Assert(value) => vec![value],
            Self::Goto(_) => Vec::new(),
            Self::Rich(Effect::Let(_, value) | Effect::For(_, value, _)) => vec![value],
            Self::Rich(Effect::Write { target, value, .. }) => vec![target, value],
            Self::If(arms, _) => arms.iter().map(|arm| &arm.0).collect(),
            Self::Send { values, target, .. } => values.iter().chain(target).collect(),
        }
    }

    pub fn sent(&self) -> Option<EventId> {
        if let Self::Send { event, .. } = self { Some(*event) } else { None }
    }

    pub fn written(&self) -> Option<VarId> {
        match self {
            Self::Assign(variable, _) | Self::Change { set: variable, .. } => Some(*variable),
            Self::Rich(Effect::Write { target, .. }) => target.path().0.variable(),
            _ => None,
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
                Self::Assign(..) | Self::Change { .. } | Self::Assert(_) | Self::Send { .. } | Self::Rich(_) => {
                    continue;
                }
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

    /// The events that it sends, with repeats.
    pub fn sends(&self) -> Vec<EventId> {
        self.statements().into_iter().filter_map(Statement::sent).collect()
    }

    /// The variables that it writes, with repeats.
    pub fn writes(&self) -> Vec<VarId> {
        self.statements().into_iter().filter_map(Statement::written).collect()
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
