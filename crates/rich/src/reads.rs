//! What a handler can see of other processes. Its result is remembered under no more than that, and soundness rests on it
//! being no less.

use caloris_language::model::{Expr, ExprKind, Handler, LocationId, Model, Plant, VarId};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::machine::{Machine, State};

pub struct Reads {
    /// Those that it reads through an id.
    variables: Vec<VarId>,
    /// The locations of each place in which it looks for a process.
    places: Vec<Vec<LocationId>>,
}

impl Reads {
    /// `None` for a handler that reads no process by its id.
    fn of(model: &Model, handler: &Handler) -> Option<Self> {
        let (mut variables, mut places) = (Vec::new(), Vec::new());
        let mut note = |part: &Expr| match &part.kind {
            ExprKind::Of(_, id) => variables.push(*id),
            ExprKind::In(_, all) => places.extend(all.iter().map(|own| own.locations.clone())),
            _ => {}
        };
        handler.expressions().into_iter().for_each(|own| own.walk(&mut note));
        let is_blind = (variables.is_empty() && places.is_empty()) || model.has_planted(Plant::StaleResults);
        (!is_blind).then(|| Self {
            variables: variables.into_iter().unique().collect(),
            places: places.into_iter().unique().collect(),
        })
    }

    pub fn of_each(model: &Model) -> IndexVec<caloris_language::model::HandlerId, Option<Self>> {
        model.handlers.iter().map(|own| Self::of(model, own)).collect()
    }

    /// The shared variables and the parameters, and for each process what the handler can tell of it.
    pub fn seen(&self, machine: &Machine, now: &State) -> Vec<i64> {
        let mut row = vec![now[0].into()];
        for process in 0..machine.population {
            let (at, local) = (machine.location(now, process), machine.row(now[1 + process]));
            row.extend(self.places.iter().map(|own| i64::from(own.contains(&at))));
            row.extend(self.variables.iter().map(|id| local[1 + id.index()]));
        }
        row
    }
}
