//! Which values can still matter, and how much of each id set does.
//!
//! Soundness rests on this. A dead value reaches no guard, branch, message, range check or property
//! before it is overwritten, so resetting it changes no run.

use bitvec::vec::BitVec;
use caloris_encodings::meter;

use super::property::observed;
use crate::model::{Expr, ExprKind, Formula, Handler, LocationId, Model, Statement, Trigger, Type, VarId};

#[derive(Clone, Debug)]
pub struct Liveness {
    /// For each location, the variables that are live in it.
    live: Vec<BitVec>,
    /// Variables that are live somewhere, if only between two statements.
    pub relevant: BitVec,
    /// Sets in which a handler or a property asks about a process other than the set's holder.
    pub asked_of_others: BitVec,
    /// Those of them that a handler asks so.
    pub asked_in_handlers: BitVec,
    /// Events whose sender matters.
    pub sender_read: Vec<bool>,
}

impl Liveness {
    pub fn new(model: &Model, formulas: &[&Formula], keep_dead: bool) -> Self {
        let none = BitVec::repeat(false, model.variables.len());
        let mut liveness = Self {
            live: vec![BitVec::repeat(keep_dead, none.len()); model.locations.len()],
            relevant: BitVec::repeat(keep_dead, none.len()),
            asked_of_others: none.clone(),
            asked_in_handlers: none.clone(),
            sender_read: vec![false; model.events.len()],
        };
        for formula in formulas {
            observed(model, formula)
                .into_iter()
                .for_each(|(location, variable)| liveness.live[location].set(variable, true));
            formula.expressions().into_iter().for_each(|expr| liveness.read(model, expr, &mut none.clone()));
            for atom in formula.atoms() {
                if let Formula::Agree(variable, _) = *atom {
                    liveness.read(
                        model,
                        &Expr { kind: ExprKind::Var(variable), span: Default::default() },
                        &mut none.clone(),
                    );
                }
            }
        }
        // So far only properties have asked.
        liveness.asked_of_others = std::mem::replace(&mut liveness.asked_in_handlers, none);
        for set in model.agreements.iter().filter_map(|agreement| agreement.set) {
            liveness.asked_of_others.set(set, true);
        }
        for (id, variable) in model.variables.iter().enumerate() {
            if keep_dead && variable.ty == Type::IdSet && !model.is_common_set(id) {
                liveness.asked_of_others.set(id, true);
            }
        }
        while liveness.propagate(model) {}
        liveness
    }

    pub fn is_live(&self, location: LocationId, variable: VarId) -> bool {
        self.live[location][variable]
    }

    pub fn is_ever_live(&self, variable: VarId) -> bool {
        self.live.iter().any(|live| live[variable])
    }

    /// One pass over all handlers. Returns whether anything became live.
    fn propagate(&mut self, model: &Model) -> bool {
        let mut changed = false;
        for handler in model.handlers.iter().rev() {
            meter::spend(8);
            let before = self.before_handler(model, handler) | &self.live[handler.location];
            changed |= before != self.live[handler.location];
            self.relevant |= &before;
            self.live[handler.location] = before;
        }
        self.asked_of_others |= &self.asked_in_handlers;
        // A common set is stored as one flag in each process, which the others read at any time.
        for set in self.asked_of_others.iter_ones().filter(|&set| model.is_common_set(set)) {
            for live in &mut self.live {
                changed |= !live.replace(set, true);
            }
        }
        changed
    }

    fn before_handler(&mut self, model: &Model, handler: &Handler) -> BitVec {
        let mut live = BitVec::repeat(false, model.variables.len());
        for body in &handler.bodies {
            live |= self.before(model, body, self.live[handler.location].clone());
        }
        if let Trigger::Agreement(agreement) = handler.trigger {
            self.relevant |= &live;
            model.partition_sets(agreement).into_iter().flatten().for_each(|set| live.set(set, false));
            model.agreements[agreement].set.iter().chain(&handler.proposal).for_each(|&read| live.set(read, true));
        }
        handler.guard.iter().for_each(|guard| self.read(model, guard, &mut live));
        live
    }

    fn before(&mut self, model: &Model, body: &[Statement], mut live: BitVec) -> BitVec {
        for statement in body.iter().rev() {
            self.relevant |= &live;
            match statement {
                Statement::Goto(target) => live = self.live[*target].clone(),
                Statement::Assign(variable, value) => {
                    if live.replace(*variable, false) || value.may_overflow(model.variables[*variable].ty, model) {
                        self.read(model, value, &mut live);
                    }
                }
                Statement::Change { set, member, .. } if live[*set] => self.read(model, member, &mut live),
                Statement::Change { .. } => {}
                Statement::If(arms, otherwise) => {
                    let after = live.clone();
                    live = self.before(model, otherwise, after.clone());
                    for (condition, body) in arms {
                        live |= self.before(model, body, after.clone());
                        self.read(model, condition, &mut live);
                    }
                }
                Statement::Send { event, payload, target } => {
                    let event = &model.events[*event];
                    let matters =
                        |value: &&Expr| !event.env || event.payload.is_some_and(|ty| value.may_overflow(ty, model));
                    payload.iter().filter(matters).chain(target).for_each(|value| self.read(model, value, &mut live));
                }
            }
        }
        live
    }

    fn read(&mut self, model: &Model, expr: &Expr, live: &mut BitVec) {
        meter::spend(1);
        match &expr.kind {
            ExprKind::Contains(_, member) if matches!(member.kind, ExprKind::NoId) => {}
            ExprKind::Contains(set, member)
                if matches!((&set.kind, &member.kind), (ExprKind::Var(_), ExprKind::SelfId)) =>
            {
                if let ExprKind::Var(variable) = set.kind {
                    live.set(variable, true);
                    self.relevant.set(variable, true);
                }
            }
            &ExprKind::Var(variable) => {
                live.set(variable, true);
                self.relevant.set(variable, true);
                if model.variables[variable].ty == Type::IdSet {
                    self.asked_in_handlers.set(variable, true);
                }
            }
            &ExprKind::Sender(event) => self.sender_read[event] = true,
            _ => expr.children().into_iter().for_each(|child| self.read(model, child, live)),
        }
    }
}
