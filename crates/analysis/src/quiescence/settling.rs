//! Finds statements such that a run which executes them only finitely often comes to rest.
//!
//! Those are *counted*. Without the jumps that close a loop of locations, each process stays in one location in the end. A path
//! that stays there may *last*, that is be taken for ever. It must then bring no new values into the state, and all lasting
//! writes to a variable must push it one way. Whatever does not fit is counted too.

use std::collections::{BTreeMap, BTreeSet};

use caloris_language::domains::Carrier;
use caloris_language::model::{
    Arithmetic, Expr, ExprKind, HandlerId, LocationId, Model, Plant, Statement, Trigger, Type, VarId,
};
use index_vec::{IndexVec, index_vec};
use itertools::Itertools;

use super::paths::{Path, paths};

/// A statement of a handler by its place, or with `None` all of the handler.
pub type Counted = BTreeSet<(HandlerId, Option<usize>)>;

pub struct Settling {
    pub counted: Counted,
    /// The paths of each handler that can be taken again and again, if the counted statements are not.
    pub lasting: IndexVec<HandlerId, Vec<Path>>,
}

/// How a write pushes its variable.
#[derive(PartialEq)]
enum Push<'a> {
    To(&'a Expr),
    Add,
    Remove,
    Up,
    Anyhow,
}

/// The other operand, in `v := max(v, e)`.
pub fn raised(variable: VarId, value: &Expr) -> Option<&Expr> {
    let ExprKind::Arithmetic(first, rest) = &value.kind else { return None };
    let [(Arithmetic::Max, second)] = &rest[..] else { return None };
    [(&**first, second), (second, first)].into_iter().find(|own| own.0.kind == ExprKind::Var(variable)).map(|own| own.1)
}

fn push<'a>(model: &Model, statement: &'a Statement) -> Push<'a> {
    let is_told =
        |part: &Expr| matches!(part.kind, ExprKind::Argument(_) | ExprKind::Sender(_) | ExprKind::Decided(..));
    match statement {
        Statement::Change { insert, .. } => {
            if *insert {
                Push::Add
            } else {
                Push::Remove
            }
        }
        Statement::Assign(id, value) if raised(*id, value).is_some() => Push::Up,
        // Two processes can write a shared variable.
        Statement::Assign(id, value)
            if model.is_shared(*id)
                && value.any(&|own| matches!(own.kind, ExprKind::SelfId) || own.variable().is_some()) =>
        {
            Push::Anyhow
        }
        Statement::Assign(_, value) if model.is_timeless(value) && !value.any(&is_told) => Push::To(value),
        _ => Push::Anyhow,
    }
}

/// Whether what is stored as this type can be a value that the state has not held, time and again.
fn is_new(model: &Model, value: &Expr, ty: Type) -> bool {
    let is_source = |part: &Expr| match &part.kind {
        ExprKind::Arithmetic(_, rest) => rest.iter().any(|own| !matches!(own.0, Arithmetic::Max | Arithmetic::Min)),
        ExprKind::Argument(id) => Carrier::Argument(*id).is_choice(model),
        ExprKind::Rich(_) => true,
        _ => false,
    };
    matches!(ty, Type::Compound(_)) || (ty == Type::Int(None) && value.any(&is_source))
}

fn is_endless(model: &Model, statement: &Statement) -> bool {
    match statement {
        Statement::Assign(id, value) => is_new(model, value, model.variables[*id].ty),
        Statement::Send { event, values, .. } => {
            let event = &model.events[*event];
            let has_new =
                || event.fields.iter().zip(values).any(|(&id, own)| is_new(model, own, model.arguments[id].ty));
            event.kind.is_once() || (!event.kind.is_from_environment() && has_new())
        }
        Statement::Rich(_) => true,
        Statement::Change { .. } | Statement::Assert(_) | Statement::Goto(_) | Statement::If(..) => false,
    }
}

/// The other locations that a handler of this one can go to.
pub fn jumps(model: &Model, at: LocationId) -> Vec<LocationId> {
    let handlers = model.locations[at].handlers.iter().map(|&id| &model.handlers[id]);
    handlers.flat_map(|own| (0..own.bodies.len()).flat_map(|body| own.targets(body))).filter(|&own| own != at).collect()
}

/// The edges that a depth-first walk finds to lead back. Every loop has one.
fn back_edges(model: &Model) -> BTreeSet<(LocationId, LocationId)> {
    let (mut back, mut is_open) = (BTreeSet::new(), index_vec![None; model.locations.len()]);
    let mut stack = model.roles.iter().map(|role| (role.initial, None)).collect_vec();
    while let Some((at, left)) = stack.pop() {
        let mut left: Vec<LocationId> = left.unwrap_or_else(|| jumps(model, at));
        let target = left.pop();
        is_open[at] = Some(target.is_some());
        stack.extend(target.map(|_| (at, Some(left))));
        match target.map(|own: LocationId| (own, is_open[own])) {
            Some((target, Some(true))) => _ = back.insert((at, target)),
            Some((target, None)) => stack.push((target, None)),
            Some((_, Some(false))) | None => {}
        }
    }
    if model.has_planted(Plant::NoBackEdges) { BTreeSet::new() } else { back }
}

impl Settling {
    fn drop_counted(&mut self) {
        for (id, all) in self.lasting.iter_mut_enumerated() {
            let is_counted = |place| self.counted.contains(&(id, place));
            all.retain(|path| !is_counted(None) && !path.statements.iter().any(|own| is_counted(Some(own.0))));
        }
    }

    fn statements(&self) -> impl Iterator<Item = (HandlerId, usize, &Statement)> {
        self.lasting
            .iter_enumerated()
            .flat_map(|(id, all)| all.iter().flat_map(|own| &own.statements).map(move |own| (id, own.0, &own.1)))
    }

    /// `None` if a handler has too many paths.
    pub fn of(model: &Model) -> Option<Self> {
        let (back, mut own) = (back_edges(model), Self { counted: Counted::new(), lasting: IndexVec::new() });
        for (id, handler) in model.handlers.iter_enumerated() {
            let (mut all, at) = (paths(&handler.bodies)?.concat(), handler.location);
            let jumps = all.iter().filter_map(Path::jump).filter(|jump| back.contains(&(at, jump.1)));
            own.counted.extend(jumps.map(|jump| (id, Some(jump.0))));
            all.retain(|path| path.jump().is_none_or(|jump| jump.1 == at));
            let endless = all.iter().filter_map(|path| path.statements.iter().find(|own| is_endless(model, &own.1)));
            own.counted.extend(endless.map(|statement| (id, Some(statement.0))));
            // A partition writes its sets with no statement.
            let has_sets =
                matches!(handler.trigger, Trigger::Agreement(agreement) if model.partition_sets(agreement).is_some());
            own.counted.extend((has_sets && !all.is_empty()).then_some((id, None)));
            own.lasting.push(all);
        }
        own.drop_counted();
        // What is used up as it is received can be received only as often as it is sent.
        let resent: BTreeSet<_> = own.statements().filter_map(|own| own.2.sent()).collect();
        for (handler, all) in model.handlers.iter().zip(&mut own.lasting) {
            let is_scarce = |event: caloris_language::model::EventId| {
                model.events[event].kind.is_synchronous() || model.events[event].kind.is_once()
            };
            all.retain(
                |_| !matches!(handler.trigger, Trigger::Receive(event) if is_scarce(event) && !resent.contains(&event)),
            );
        }
        let mut writes: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (id, place, statement) in own.statements() {
            let Some(variable) = statement.written() else { continue };
            let location = (!model.is_shared(variable)).then_some(model.handlers[id].location);
            writes.entry((variable, location)).or_default().push((id, place, push(model, statement)));
        }
        let against = |all: &[(HandlerId, usize, Push<'_>)]| {
            let kept = all.iter().map(|own| &own.2).find(|&own| *own != Push::Anyhow);
            all.iter().filter(|own| Some(&own.2) != kept).map(|own| (own.0, Some(own.1))).collect_vec()
        };
        let against = writes.values().flat_map(|all| against(all)).collect_vec();
        own.counted.extend(against);
        own.drop_counted();
        Some(own)
    }
}
