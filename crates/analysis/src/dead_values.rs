//! Which values can still matter, and how much of each id set does.
//!
//! Soundness rests on this. A dead value reaches no guard, branch, message, check or property before it
//! is overwritten, so resetting it changes no run.

use bitvec::vec::BitVec;
use caloris_language::model::decline;
use caloris_language::model::{
    ArgumentId, EventId, Expr, ExprKind, Handler, Holder, LocationId, Model, Statement, Trigger, Type, VarId,
};
use caloris_language::remote::observed;
use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};

/// A set of variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variables(BitVec);

impl Variables {
    fn none(model: &Model) -> Self {
        Self(BitVec::repeat(false, model.variables.len()))
    }

    pub fn has(&self, variable: VarId) -> bool {
        self.0[variable.index()]
    }

    /// Returns whether it was there before.
    fn put(&mut self, variable: VarId, is_there: bool) -> bool {
        self.0.replace(variable.index(), is_there)
    }

    fn add_all(&mut self, other: &Self) {
        self.0 |= &other.0;
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LiveValues {
    /// For each location, the variables that are live in it. A shared one is live in all or in none.
    live: IndexVec<LocationId, Variables>,
    /// Variables that are live somewhere, if only between two statements.
    pub relevant: Variables,
    /// Sets in which a handler or a property asks about a process other than the set's holder.
    pub asked_of_others: Variables,
    /// Those of them that a handler asks so, other than by a fold over a common set.
    pub asked_in_handlers: Variables,
    /// Events whose sender matters.
    pub sender_read: IndexVec<EventId, bool>,
    /// The trigger of the handler that is being read, if one is.
    reading: Option<Trigger>,
}

impl LiveValues {
    pub fn new(model: &Model, conditions: &[&Expr], keep_dead: bool) -> Self {
        let none = Variables::none(model);
        let mut live_values = Self {
            live: index_vec![none.clone(); model.locations.len()],
            relevant: none.clone(),
            asked_of_others: none.clone(),
            asked_in_handlers: none.clone(),
            sender_read: index_vec![false; model.events.len()],
            reading: None,
        };
        for condition in conditions {
            observed(model, condition)
                .into_iter()
                .for_each(|(location, variable)| _ = live_values.live[location].put(variable, true));
            live_values.read(model, condition, &mut none.clone());
        }
        for assumption in &model.assumptions {
            let at_start =
                observed(model, &assumption.condition).into_iter().filter(|own| model.role_at(own.0).initial == own.0);
            at_start.for_each(|(location, variable)| _ = live_values.live[location].put(variable, true));
            live_values.read(model, &assumption.condition, &mut none.clone());
        }
        for expr in model.handlers.iter().flat_map(Handler::expressions) {
            observed(model, expr)
                .into_iter()
                .for_each(|(location, variable)| _ = live_values.live[location].put(variable, true));
        }
        model
            .agreements
            .iter()
            .filter_map(|agreement| agreement.set)
            .for_each(|set| _ = live_values.asked_of_others.put(set, true));
        for (id, variable) in model.variables.iter_enumerated() {
            if keep_dead {
                live_values.relevant.put(id, true);
                live_values.live.iter_mut().for_each(|live| _ = live.put(id, true));
            }
            let is_whole = (keep_dead && !model.is_common_set(id)) || model.is_shared(id);
            if variable.ty == Type::IdSet && is_whole {
                live_values.asked_of_others.put(id, true);
            }
        }
        while live_values.propagate(model) {}
        for (location, live) in live_values.live.iter_mut_enumerated().filter(|_| model.roles.len() > 1) {
            let is_foreign = |&id: &VarId| !model.is_shared(id) && !model.role_at(location).has(id);
            model.variables.indices().filter(is_foreign).for_each(|id| _ = live.put(id, false));
        }
        live_values
    }

    pub fn is_live(&self, location: LocationId, variable: VarId) -> bool {
        self.live[location].has(variable)
    }

    pub fn is_ever_live(&self, variable: VarId) -> bool {
        self.live.iter().any(|live| live.has(variable))
    }

    /// One pass over all handlers. Returns whether anything became live.
    fn propagate(&mut self, model: &Model) -> bool {
        let mut changed = false;
        for handler in model.handlers.iter().rev() {
            meter::spend(8);
            self.reading = Some(handler.trigger);
            let mut before = self.before_handler(model, handler);
            before.add_all(&self.live[handler.location]);
            changed |= before != self.live[handler.location];
            self.relevant.add_all(&before);
            self.live[handler.location] = before;
        }
        self.asked_of_others.add_all(&self.asked_in_handlers);
        // Others read these at any time. A common set is stored as one flag in each process.
        let is_public = |&id: &VarId| {
            if model.is_shared(id) {
                self.relevant.has(id)
            } else {
                model.is_common_set(id) && self.asked_of_others.has(id)
            }
        };
        for variable in model.variables.indices().filter(is_public) {
            self.live.iter_mut().for_each(|live| changed |= !live.put(variable, true));
        }
        changed
    }

    fn before_handler(&mut self, model: &Model, handler: &Handler) -> Variables {
        let mut live = Variables::none(model);
        for body in &handler.bodies {
            live.add_all(&self.before(model, body, self.live[handler.location].clone()));
        }
        if let Trigger::Agreement(agreement) = handler.trigger {
            self.relevant.add_all(&live);
            model.partition_sets(agreement).into_iter().flatten().for_each(|set| _ = live.put(set, false));
            model.agreements[agreement].set.iter().chain(&handler.proposal).for_each(|&read| _ = live.put(read, true));
            if let Some(set) = handler.proposal.filter(|&own| model.variables[own].ty == Type::IdSet) {
                self.asked_in_handlers.put(set, true);
            }
        }
        handler.guard.iter().for_each(|guard| self.read(model, guard, &mut live));
        live
    }

    fn before(&mut self, model: &Model, body: &[Statement], mut live: Variables) -> Variables {
        for statement in body.iter().rev() {
            self.relevant.add_all(&live);
            match statement {
                Statement::Goto(target) => live = self.live[*target].clone(),
                Statement::Assign(variable, value) => {
                    if live.put(*variable, false) || value.may_stop(model.variables[*variable].ty, model) {
                        self.read(model, value, &mut live);
                    }
                }
                Statement::Change { set, member, .. } if live.has(*set) => self.read(model, member, &mut live),
                Statement::Change { .. } => {}
                Statement::Assert(condition) => self.read(model, condition, &mut live),
                Statement::If(arms, otherwise) => {
                    let after = live.clone();
                    live = self.before(model, otherwise, after.clone());
                    for (condition, body) in arms {
                        live.add_all(&self.before(model, body, after.clone()));
                        self.read(model, condition, &mut live);
                    }
                }
                Statement::Send { event, values, target } => {
                    let event = &model.events[*event];
                    let matters = |(field, value): &(ArgumentId, &Expr)| {
                        !event.kind.is_from_environment() || value.may_stop(model.arguments[*field].ty, model)
                    };
                    let values = event.fields.iter().copied().zip(values).filter(matters).map(|own| own.1);
                    values.chain(target).for_each(|value| self.read(model, value, &mut live));
                }
                Statement::Rich(_) => decline(),
            }
        }
        live
    }

    /// Notes that the variable which `expr` reads is used.
    fn touch(&mut self, model: &Model, expr: &Expr, variable: VarId, live: &mut Variables) {
        self.relevant.put(variable, true);
        match &expr.kind {
            ExprKind::Of(process, _) => self.read(model, process, live),
            _ => _ = live.put(variable, true),
        }
    }

    /// Whether `set` is a common set that this step has not just written, so that its members' flags spell it.
    fn is_settled_common_set(&self, model: &Model, set: &Expr) -> bool {
        set.variable().is_some_and(|id| match model.variables[id].holder {
            Holder::Partition(partition) => {
                model.is_common_set(id) && self.reading != Some(Trigger::Agreement(partition))
            }
            Holder::Process | Holder::Shared => false,
        })
    }

    fn read(&mut self, model: &Model, expr: &Expr, live: &mut Variables) {
        meter::spend(1);
        let is_own_flag = |set: &Expr, member: &Expr| match &set.kind {
            ExprKind::Var(id) => matches!(member.kind, ExprKind::SelfId) && !model.is_shared(*id),
            ExprKind::Of(holder, _) => {
                matches!(holder.kind, ExprKind::Bound(_) | ExprKind::SelfId) && **holder == *member
            }
            _ => false,
        };
        match &expr.kind {
            ExprKind::Contains(_, member) if matches!(member.kind, ExprKind::NoId) => {}
            ExprKind::Contains(set, member) if is_own_flag(set, member) => {
                set.variable().into_iter().for_each(|id| self.touch(model, set, id, live))
            }
            ExprKind::Contains(set, _) | ExprKind::Size(set)
                if self.is_settled_common_set(model, set)
                    && expr
                        .children()
                        .get(1)
                        .is_none_or(|member| matches!(member.kind, ExprKind::Bound(_) | ExprKind::Single(_))) =>
            {
                for id in set.variable().into_iter() {
                    self.touch(model, set, id, live);
                    self.asked_of_others.put(id, true);
                }
            }
            &ExprKind::Var(variable) | &ExprKind::Before(variable) | &ExprKind::Of(_, variable) => {
                self.touch(model, expr, variable, live);
                if model.variables[variable].ty == Type::IdSet {
                    if self.reading.is_some() { &mut self.asked_in_handlers } else { &mut self.asked_of_others }
                        .put(variable, true);
                }
            }
            &ExprKind::Sender(event) => self.sender_read[event] = true,
            _ => expr.each_child(&mut |child| self.read(model, child, live)),
        }
    }
}
