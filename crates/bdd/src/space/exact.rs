//! The reachable states of exactly n process blocks.

use caloris_analysis::Coverage;
use caloris_analysis::abstraction::Abstraction;
use caloris_encodings::bdd::Bdd;

use super::Fixpoint;
use super::fixpoint::{Progress, Sources, Step};
use crate::blast::{Blaster, Blocks, Extension, World};

/// Every process is in sight, so a step starts from the new states themselves.
struct Whole;

impl Sources for Whole {
    fn unseen(&mut self, _: &Blocks, _: Step, guard: &Bdd, progress: Progress<'_>) -> Bdd {
        progress.recent(guard)
    }

    fn reads_whole_set(&self) -> bool {
        false
    }
}

impl Fixpoint {
    pub fn exact(blaster: &Blaster, abstraction: &Abstraction, processes: u64) -> Self {
        let blocks = blaster.blocks(abstraction, World::Whole, processes);
        let kept = blocks.layout.blocks();
        let steps = blocks.kinds(kept).into_iter().map(|kind| (kind, Extension::exactly(kept))).collect();
        Self::new(blocks, Coverage::Exactly(processes), steps, Whole)
    }
}
