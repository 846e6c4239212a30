//! What expressions read of other processes, and in which locations those can be.
//!
//! Soundness rests on this: a variable is dead where nothing reads it.

use std::collections::BTreeSet;

use caloris_limits::meter;
use index_vec::{IndexVec, index_vec};
use itertools::Itertools;

use crate::domains::Carrier;
use crate::model::{Expr, ExprKind, Fold, LocationId, Model, Quantified, Role, RoleId, VarId};

/// What is known, at some point within an expression, of where processes are.
struct Whereabouts<'a> {
    model: &'a Model,
    /// For each level, the locations in which its process can affect the result.
    bound: Vec<Vec<LocationId>>,
    /// Within the condition of a place: its process, and its locations.
    placed: Vec<(&'a Expr, &'a [LocationId])>,
}

impl<'a> Whereabouts<'a> {
    /// Calls `visit` for each `q.x`, with q and the locations in which it matters, if those are known.
    fn reads(&mut self, expr: &'a Expr, visit: &mut impl FnMut(&'a Expr, VarId, Option<&[LocationId]>)) {
        match &expr.kind {
            ExprKind::Of(process, variable) => {
                let placed = self.placed.iter().rev().find(|own| *own.0 == **process).map(|own| own.1);
                let known = match process.kind {
                    ExprKind::Bound(level) => self.bound.get(level).map(Vec::as_slice),
                    ExprKind::Single(id) => Some(&self.model.roles[self.model.singles[id]].locations[..]),
                    _ => None,
                };
                visit(process, *variable, placed.or(known));
                self.reads(process, visit);
            }
            ExprKind::In(process, places) => {
                self.reads(process, visit);
                for place in places {
                    self.placed.push((process, &place.locations));
                    place.condition.iter().for_each(|condition| self.reads(condition, visit));
                    self.placed.pop();
                }
            }
            ExprKind::Fold(own) => {
                let matters = |&location: &LocationId| known(&own.body, own.level, location).is_none();
                let (outer, placed) = (self.bound.split_off(own.level.min(self.bound.len())), self.placed.clone());
                self.placed.retain(|(process, _)| {
                    !process.any(&|part| matches!(part.kind, ExprKind::Bound(level) if level >= own.level))
                });
                self.bound.push(self.model.locations.indices().filter(matters).collect());
                self.reads(&own.body, visit);
                self.bound.pop();
                self.bound.extend(outer);
                self.placed = placed;
            }
            _ => expr.each_child(&mut |child| self.reads(child, visit)),
        }
    }
}

fn each_read<'a>(model: &'a Model, expr: &'a Expr, mut visit: impl FnMut(&'a Expr, VarId, Option<&[LocationId]>)) {
    if expr.any(&|part| matches!(part.kind, ExprKind::Of(..))) {
        Whereabouts { model, bound: Vec::new(), placed: Vec::new() }.reads(expr, &mut visit);
    }
}

/// The variables that `expr` reads through an id, each with a location in which it does.
pub fn observed(model: &Model, expr: &Expr) -> BTreeSet<(LocationId, VarId)> {
    let (mut pairs, all): (BTreeSet<_>, Vec<_>) = (BTreeSet::new(), model.locations.indices().collect());
    each_read(model, expr, |_, variable, locations| {
        let holders = locations.unwrap_or(&all).iter().filter(|&&location| model.role_at(location).has(variable));
        pairs.extend(holders.map(|&location| (location, variable)));
    });
    pairs
}

/// Each `q.x` in `expr` where no process that q can be has x, with q and x.
pub fn absent<'a>(model: &'a Model, expr: &'a Expr) -> Vec<(&'a Expr, VarId)> {
    let (mut found, ordinary) = (Vec::new(), model.locations_of(|role| !role.is_single));
    each_read(model, expr, |process, variable, locations| {
        let is_chosen = Carrier::of(process).is_some_and(|own| own.is_choice(model));
        let locations = locations.or(is_chosen.then_some(&ordinary)).unwrap_or_default();
        let is_absent = !locations.is_empty() && locations.iter().all(|&at| !model.role_at(at).has(variable));
        found.extend(is_absent.then_some((process, variable)));
    });
    found
}

/// For each variable, whether some `q.x` can yield its plain start, because q is `none` or its role lacks x.
pub fn may_lack(model: &Model) -> IndexVec<VarId, bool> {
    let mut lacking = index_vec![false; model.variables.len()];
    let lacks = |variable, locations: &[LocationId]| locations.iter().any(|&at| !model.role_at(at).has(variable));
    for expr in model.expressions() {
        each_read(model, expr, |process, variable, locations| {
            lacking[variable] |= match (locations, &process.kind) {
                (Some(locations), _) => lacks(variable, locations),
                (None, ExprKind::Argument(id))
                    if model.arguments[*id]
                        .event
                        .is_none_or(|event| model.events[event].kind.is_from_environment()) =>
                {
                    model.ordinary_roles().any(|role| !role.has(variable))
                }
                (None, ExprKind::SelfId | ExprKind::Sender(_)) => model.roles.iter().any(|role| !role.has(variable)),
                (None, _) => true,
            };
        });
    }
    lacking
}

/// For each role, whether its processes meet the body of a fold, if that turns on nothing but their role.
pub fn roles_meeting(model: &Model, fold: &Quantified) -> Option<IndexVec<RoleId, bool>> {
    let of_role =
        |role: &Role| role.locations.iter().map(|&at| known(&fold.body, fold.level, at)).all_equal_value().ok()?;
    model.roles.iter().map(of_role).collect()
}

/// The value of `expr` if it follows from the process of `level` being at `location`.
pub fn known(expr: &Expr, level: usize, location: LocationId) -> Option<bool> {
    meter::spend(1);
    let junction = |parts: &[Expr], decisive: bool| {
        let values: Vec<_> = parts.iter().map(|part| known(part, level, location)).collect();
        if values.contains(&Some(decisive)) { Some(decisive) } else { (!values.contains(&None)).then_some(!decisive) }
    };
    match &expr.kind {
        ExprKind::Bool(value) => Some(*value),
        ExprKind::Not(inner) => known(inner, level, location).map(|value| !value),
        ExprKind::And(parts) => junction(parts, false),
        ExprKind::Or(parts) => junction(parts, true),
        // A system is never empty.
        ExprKind::Fold(own) if own.level > level && matches!(own.fold, Fold::Forall | Fold::Exists) => {
            known(&own.body, level, location)
        }
        ExprKind::In(process, places) if matches!(process.kind, ExprKind::Bound(own) if own == level) => {
            let mut here = places.iter().filter(|place| place.locations.contains(&location)).peekable();
            if here.peek().is_none() {
                Some(false)
            } else {
                here.any(|place| place.condition.is_none()).then_some(true)
            }
        }
        _ => None,
    }
}
