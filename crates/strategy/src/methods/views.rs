//! k-views that keep numbers whole, and as many values of each domain as saturation asks for.

use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::sizes::Sizes;
use caloris_bdd::blast::{Blaster, World};

use super::view_loop::ViewKind;
use crate::problem::Problem;

/// In bits.
const SMALL_BLOCK: usize = 16;

pub struct Views {
    sizes: Sizes,
}

impl Views {
    pub fn new(problem: &Problem) -> Self {
        Self { sizes: problem.sizes.clone() }
    }
}

impl ViewKind for Views {
    fn abstraction(&self) -> Abstraction {
        self.sizes.for_all()
    }

    fn sizes(&mut self) -> Option<&mut Sizes> {
        Some(&mut self.sizes)
    }

    fn are_pairs_cheap(&self, blaster: &Blaster) -> bool {
        let single = blaster.blocks(&self.abstraction(), World::Views, 1);
        single.shape.is_anonymous && single.layout.state(single.layout.blocks()).len() <= SMALL_BLOCK
    }
}
