//! k-views in which wide numbers keep only facts about their order.
//!
//! Sound because widening only adds to the set, and the loop still runs until the set is closed.

use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::space::{Fixpoint, Growth, Widening};

use super::view_loop::ViewKind;
use crate::problem::Problem;

pub struct WidenedViews {
    problem: Arc<Problem>,
    sizes: Sizes,
    /// With the round that it last followed. It follows each but the first.
    widening: Option<(Widening, u64)>,
}

impl WidenedViews {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self { problem: Arc::clone(problem), sizes: problem.sizes.clone(), widening: None }
    }
}

impl ViewKind for WidenedViews {
    const SETTLES_INSTANCES: bool = true;

    fn abstraction(&self) -> Abstraction {
        self.sizes.for_all()
    }

    fn sizes(&mut self) -> Option<&mut Sizes> {
        Some(&mut self.sizes)
    }

    fn begin(&mut self, fixpoint: &Fixpoint) {
        let formulas: Vec<_> = self.problem.formulas(&self.problem.job.properties).collect();
        self.widening = Some((Widening::new(&fixpoint.blocks, fixpoint.kept, &formulas), 1));
    }

    fn grow(&mut self, fixpoint: &mut Fixpoint) -> Growth {
        fixpoint.merge();
        let Some((widening, round)) = self.widening.as_mut().filter(|(_, round)| fixpoint.rounds > *round) else {
            return fixpoint.grow();
        };
        let growth = fixpoint.add(widening.apply(&fixpoint.reached));
        *round = fixpoint.rounds;
        growth
    }
}
