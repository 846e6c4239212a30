//! Changing a model after it is lowered, which is how ghost variables get into it.

use super::Effect;
use super::{
    AgreementKind, Body, Claim, Expr, ExprKind, Formula, Holder, Model, Role, Start, Statement, Type, VarId, Variable,
};

impl Expr {
    /// Calls `change` on each expression within this one and last on this one.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        self.children_mut().into_iter().for_each(|child| child.rewrite(change));
        change(self);
    }

    pub fn children_mut(&mut self) -> Vec<&mut Self> {
        match &mut self.kind {
            ExprKind::In(process, places) => [&mut **process]
                .into_iter()
                .chain(places.iter_mut().filter_map(|place| place.condition.as_mut()))
                .collect(),
            ExprKind::Of(inner, _) | ExprKind::Not(inner) | ExprKind::Size(inner) => vec![inner],
            ExprKind::Fold(quantified) => vec![&mut quantified.body],
            ExprKind::Rich(rich) => rich.operands.iter_mut().collect(),
            ExprKind::And(parts) | ExprKind::Or(parts) | ExprKind::Set(parts) => parts.iter_mut().collect(),
            ExprKind::Compare(_, left, right) | ExprKind::Contains(left, right) => vec![left, right],
            ExprKind::Arithmetic(first, rest) => {
                [&mut **first].into_iter().chain(rest.iter_mut().map(|part| &mut part.1)).collect()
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
            | ExprKind::Parameter(_) => Vec::new(),
        }
    }
}

impl Statement {
    /// Puts what `before` gives ahead of each statement, nested ones included. It may change the statement too.
    pub fn rewrite(body: &mut Body, before: &mut impl FnMut(&mut Self) -> Body) {
        for mut statement in std::mem::take(body) {
            if let Self::If(arms, otherwise) = &mut statement {
                arms.iter_mut().map(|arm| &mut arm.1).chain([otherwise]).for_each(|own| Self::rewrite(own, before));
            }
            if let Self::Rich(Effect::For(.., own)) = &mut statement {
                Self::rewrite(own, before);
            }
            body.extend(before(&mut statement));
            body.push(statement);
        }
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Assign(_, value) | Self::Change { member: value, .. } | Self::Assert(value) => vec![value],
            Self::Goto(_) => Vec::new(),
            Self::Rich(Effect::Let(_, value) | Effect::For(_, value, _)) => vec![value],
            Self::Rich(Effect::Write { target, value, .. }) => vec![target, value],
            Self::If(arms, _) => arms.iter_mut().map(|arm| &mut arm.0).collect(),
            Self::Send { values, target, .. } => values.iter_mut().chain(target).collect(),
        }
    }
}

impl Claim {
    pub fn always(condition: Expr) -> Self {
        let formula = Formula::of(&condition);
        Self::Always(condition, formula)
    }
}

impl Model {
    /// Applies [`Expr::rewrite`] to the expressions of the handlers.
    pub fn rewrite_handlers(&mut self, change: &mut impl FnMut(&mut Expr)) {
        for handler in &mut self.handlers {
            handler.guard.iter_mut().for_each(|guard| guard.rewrite(change));
            for body in &mut handler.bodies {
                Statement::rewrite(body, &mut |statement| {
                    statement.expressions_mut().into_iter().for_each(|own| own.rewrite(change));
                    Vec::new()
                });
            }
        }
    }

    /// Adds shared variables, which come after the others of their kind. That moves every process's variable up.
    pub fn add_shared(&mut self, added: &[(Type, Start)]) -> Vec<VarId> {
        let first = self.shared.len();
        let shift = |id: &mut VarId| *id += if id.index() < first { 0 } else { added.len() };
        let mut change = |expr: &mut Expr| {
            if let ExprKind::Var(id) | ExprKind::Before(id) | ExprKind::Of(_, id) = &mut expr.kind {
                shift(id);
            }
        };
        self.rewrite_handlers(&mut change);
        self.assumptions.iter_mut().for_each(|own| own.condition.rewrite(&mut change));
        for property in &mut self.properties {
            if let Some(mut condition) = property.condition().cloned() {
                condition.rewrite(&mut change);
                property.claim = Claim::always(condition);
            } else if let Claim::Live(formula, condition) = &mut property.claim {
                formula.rewrite(&mut change);
                condition.rewrite(&mut change);
            }
        }
        for handler in &mut self.handlers {
            handler.proposal.iter_mut().for_each(shift);
            for body in &mut handler.bodies {
                Statement::rewrite(body, &mut |statement| {
                    if let Statement::Assign(id, _) | Statement::Change { set: id, .. } = statement {
                        shift(id);
                    }
                    Vec::new()
                });
            }
        }
        self.roles.iter_mut().flat_map(|role| &mut role.variables).for_each(|own| shift(&mut own.0));
        for agreement in &mut self.agreements {
            agreement.set.iter_mut().for_each(shift);
            if let AgreementKind::Partition { sets } = &mut agreement.kind {
                sets.iter_mut().flatten().for_each(shift);
            }
        }
        let add = |&(ty, start): &(Type, Start)| {
            let id = VarId::new(self.shared.len());
            self.variables.insert(id, Variable { name: "ghost".to_owned(), ty, holder: Holder::Shared, floor: None });
            self.shared.push((id, start));
            id
        };
        added.iter().map(add).collect()
    }

    pub fn add_variable(&mut self, wanted: impl Fn(&Role) -> bool, ty: Type) -> VarId {
        let id = self.variables.push(Variable { name: "ghost".to_owned(), ty, holder: Holder::Process, floor: None });
        self.roles.iter_mut().filter(|role| wanted(role)).for_each(|role| role.variables.push((id, Start::Value(0))));
        id
    }
}
