//! The states that break a property and that views could not rule out, and the choice of one to show.
//!
//! No verdict rests on this.

use std::sync::Arc;

use caloris_bdd::blast::Blocks;
use caloris_encodings::bdd::Bdd;
use caloris_language::model::{FaultKind, Handler, Model, PropertyId, Statement, VarId};
use caloris_limits::meter::{self, Limits};
use itertools::Itertools;

/// The work for one set of states. It is done once the check has ended, perhaps at its time limit.
const BUDGET: u64 = 5_000_000;

pub struct Suspects {
    pub blocks: Arc<Blocks>,
    /// Over this many blocks.
    pub states: Bdd,
    pub count: usize,
}

/// The variables that a violation of the property is about.
fn subjects(model: &Model, property: PropertyId) -> Vec<VarId> {
    let (property, mut found) = (&model.properties[property], Vec::new());
    let mut read = Vec::from_iter(property.reading());
    for statement in model.handlers.iter().flat_map(Handler::statements) {
        match (statement, property.fault()) {
            (Statement::Assert(condition), Some(FaultKind::Assertion)) => read.push(condition),
            (Statement::Assign(id, value), Some(FaultKind::Range))
                if value.may_overflow(model.variables[*id].ty, model) =>
            {
                read.push(value)
            }
            _ => {}
        }
    }
    read.into_iter().for_each(|expr| expr.walk(&mut |part| found.extend(part.variable())));
    found
}

impl Suspects {
    /// One that none of the `proved` properties excludes.
    fn describe(&self, about: &[VarId], proved: &[PropertyId]) -> Option<String> {
        let formulas = proved.iter().filter_map(|&id| self.blocks.model().properties[id].formula());
        let left =
            formulas.fold(self.states.clone(), |left, own| left.minus(&self.blocks.sure_violation(own, self.count)));
        Some(self.blocks.describe(&left.pick()?, self.count, about))
    }
}

/// A state in the model's terms. It comes from the views that keep the most of what the property is about, and among
/// those from the last in `all`.
pub fn shown<'a>(
    model: &Model,
    all: impl DoubleEndedIterator<Item = &'a Suspects>,
    property: PropertyId,
    proved: &[PropertyId],
) -> Option<String> {
    let look = || {
        let about = subjects(model, property);
        let hidden = |own: &&Suspects| about.iter().filter(|&&id| own.blocks.erases(id)).count();
        all.rev().sorted_by_key(hidden).find_map(|own| meter::attempt(BUDGET, || own.describe(&about, proved)).ok()?)
    };
    meter::run(&Limits::none(), look).ok()?
}
