//! k-views with data or numbers erased, for properties of control alone.
//!
//! Sound because a test of an erased value goes both ways, so every true run is among the abstract ones.

use caloris_analysis::abstraction::{Abstraction, Erasure};

use super::view_loop::ViewKind;
use crate::problem::Problem;

pub struct ErasedViews(Abstraction);

impl ErasedViews {
    pub fn new(problem: &Problem, erasure: Erasure) -> Self {
        Self(Abstraction::erased(&problem.slice.program, erasure))
    }
}

impl ViewKind for ErasedViews {
    const SETTLES_INSTANCES: bool = true;

    fn abstraction(&self) -> Abstraction {
        self.0.clone()
    }
}
