//! Breadth-first layers, in which the first violation is at the end of a shortest run.

use caloris_encodings::bdd::Bdd;

use super::Space;
use crate::interpret::Trace;

pub struct Layers {
    layers: Vec<Bdd>,
    seen: Bdd,
    /// Whether a layer may be many steps from the one before, so that runs need not be shortest.
    pub leaps: bool,
}

impl Layers {
    pub fn new(space: &dyn Space, leaps: bool) -> Self {
        let initial = space.initial();
        Self { layers: vec![initial.clone()], seen: initial, leaps }
    }

    pub fn all(&self) -> &[Bdd] {
        &self.layers
    }

    /// Adds a layer, or returns false if every state has been seen.
    pub fn deepen(&mut self, space: &mut dyn Space) -> bool {
        let layer = space.successors(&self.layers[self.layers.len() - 1], self.leaps).minus(&self.seen);
        if !layer.is_false() {
            self.seen = self.seen.or(&layer);
            self.layers.push(layer);
            return true;
        }
        false
    }

    /// A run to one of `ends`, which lie in the layer at `depth`.
    pub fn trace(&self, space: &mut dyn Space, depth: usize, ends: &Bdd, faults: bool) -> Result<Trace, String> {
        space.trace(&self.layers[..=depth], self.leaps, ends, faults)
    }
}
