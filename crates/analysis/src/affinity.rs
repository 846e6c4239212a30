//! An order of the variables in which those that meet in a handler or a property stand close together.
//!
//! A BDD has to remember each variable until the last one that it meets, so its width is exponential in how many are
//! waiting at once. Only speed depends on the order.

use std::collections::BTreeSet;

use caloris_language::domains::{Carrier, Data};
use caloris_language::model::{Expr, Model, Statement, Type, VarId};
use index_vec::{IndexVec, index_vec};
use itertools::Itertools;

/// More variables than this meet only loosely, and say little about the order.
const CLOSE: usize = 4;
/// The order of the declarations is kept unless it has this many more variables waiting at once.
const MARGIN: usize = 4;
const MOST_VARIABLES: usize = 500;

/// For each variable, those that it meets. A cluster, which is never taken apart, goes by its first variable.
struct Meetings {
    leader: IndexVec<VarId, VarId>,
    met: IndexVec<VarId, BTreeSet<VarId>>,
}

impl Meetings {
    /// Notes that all of these meet, if they are few. Returns whether they are.
    fn note<'a>(&mut self, read: impl IntoIterator<Item = &'a Expr>, written: impl IntoIterator<Item = VarId>) -> bool {
        let mut all: BTreeSet<VarId> = written.into_iter().map(|id| self.leader[id]).collect();
        read.into_iter().for_each(|own| own.walk(&mut |part| all.extend(part.variable().map(|id| self.leader[id]))));
        for &id in all.iter().filter(|_| all.len() <= CLOSE) {
            self.met[id].extend(all.iter().filter(|&&other| other != id));
        }
        all.len() <= CLOSE
    }

    fn note_parts(&mut self, expr: &Expr) {
        if !self.note([expr], None) {
            expr.each_child(&mut |child| self.note_parts(child));
        }
    }

    fn note_statement(&mut self, statement: &Statement) {
        if !self.note(statement.expressions(), statement.written()) {
            statement.expressions().into_iter().for_each(|own| self.note_parts(own));
        }
    }

    /// Places the variables one by one. `next` gets those that are left, and what each would add to those that wait.
    /// Returns the order, and the most that wait at once.
    fn place(
        &self,
        mut left: Vec<VarId>,
        next: impl Fn(&mut dyn Iterator<Item = (isize, bool)>) -> usize,
    ) -> (Vec<VarId>, usize) {
        let mut unplaced: IndexVec<VarId, usize> =
            self.met.iter().map(|met| met.iter().filter(|own| left.contains(own)).count()).collect();
        let (mut is_placed, mut order, mut waiting, mut most) = (index_vec![false; self.met.len()], Vec::new(), 0, 0);
        while !left.is_empty() {
            let cost = |id: VarId| {
                let placed = self.met[id].iter().filter(|&&own| is_placed[own]);
                let released = placed.clone().filter(|&&own| unplaced[own] == 1).count();
                (isize::from(unplaced[id] > 0) - released as isize, placed.count() == 0)
            };
            let id = left.remove(next(&mut left.iter().map(|&id| cost(id))));
            waiting += cost(id).0;
            most = most.max(waiting as usize);
            self.met[id].iter().for_each(|&own| unplaced[own] -= 1);
            is_placed[id] = true;
            order.push(id);
        }
        (order, most)
    }
}

/// All variables, of which the first of each cluster stands for it.
pub fn order(model: &Model, data: &Data) -> Vec<VarId> {
    let declared = model.variables.indices().collect_vec();
    if !(2 * MARGIN..=MOST_VARIABLES).contains(&declared.len()) {
        return declared;
    }
    let cluster = |id: VarId| data.cluster_of(Carrier::Var(id));
    let leader =
        |id: VarId| cluster(id).and_then(|own| declared.iter().copied().find(|&first| cluster(first) == Some(own)));
    let leader = declared.iter().map(|&id| leader(id).unwrap_or(id)).collect();
    let mut meetings = Meetings { leader, met: index_vec![BTreeSet::new(); declared.len()] };
    for handler in &model.handlers {
        if !meetings.note(handler.expressions(), handler.writes()) {
            handler.guard.iter().for_each(|guard| meetings.note_parts(guard));
            handler.statements().into_iter().for_each(|statement| meetings.note_statement(statement));
        }
    }
    model.conditions().for_each(|condition| meetings.note_parts(condition));
    // Ids have their own place in the order.
    let is_scalar =
        |id: &VarId| meetings.leader[*id] == *id && !matches!(model.variables[*id].ty, Type::Id | Type::IdSet);
    let (scalars, others): (Vec<_>, Vec<_>) = declared.iter().copied().partition(is_scalar);
    let (_, as_declared) = meetings.place(scalars.clone(), |_| 0);
    let (greedy, most) = meetings.place(scalars, |costs| costs.position_min().unwrap_or(0));
    if most + MARGIN <= as_declared { [greedy, others].concat() } else { declared }
}
