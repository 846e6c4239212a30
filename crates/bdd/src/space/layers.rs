//! Breadth-first layers, in which the first violation is at the end of a shortest run.

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::Pace;
use caloris_language::interpret::Trace;
use caloris_language::model::FaultKind;

use super::Space;

pub struct Layers {
    layers: Vec<Bdd>,
    seen: Bdd,
    /// An accelerated layer may be many steps from the one before, so that runs need not be shortest.
    pub pace: Pace,
}

impl Layers {
    pub fn new(space: &dyn Space, pace: Pace) -> Self {
        let initial = space.initial();
        Self { layers: vec![initial.clone()], seen: initial, pace }
    }

    pub fn all(&self) -> &[Bdd] {
        &self.layers
    }

    /// Adds a layer, or returns false if every state has been seen.
    pub fn deepen(&mut self, space: &mut dyn Space) -> bool {
        let layer = space.successors(&self.layers[self.layers.len() - 1], self.pace).minus(&self.seen);
        if !layer.is_false() {
            self.seen = self.seen.or(&layer);
            self.layers.push(layer);
            return true;
        }
        false
    }

    /// A run to one of `ends`, which lie in the layer at `depth`.
    pub fn trace(
        &self,
        space: &mut dyn Space,
        depth: usize,
        ends: &Bdd,
        fault: Option<FaultKind>,
    ) -> Result<Trace, String> {
        space.trace(&self.layers[..=depth], self.pace, ends, fault)
    }
}
