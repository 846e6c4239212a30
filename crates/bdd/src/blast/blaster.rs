//! Builds the systems of one slice, and shares templates between them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use caloris_analysis::Slice;
use caloris_analysis::abstraction::Abstraction;
use caloris_encodings::blocks::{Group, Layout};

use super::templates::Templates;
use super::{Blocks, Shape, World};

/// Templates on a layout of one block, which serve every block of a uniform model.
#[derive(Debug)]
pub(super) struct SharedTemplates {
    abstraction: Abstraction,
    groups: Vec<Group>,
    pub layout: Layout,
    pub templates: OnceLock<Templates>,
}

#[derive(Debug)]
pub struct Blaster {
    pub slice: Arc<Slice>,
    shared: Mutex<Vec<Arc<SharedTemplates>>>,
}

impl Blaster {
    pub fn new(slice: &Arc<Slice>) -> Self {
        Self { slice: Arc::clone(slice), shared: Mutex::default() }
    }

    /// A system with room for this many ordinary processes, or in a census for this many of any kind.
    /// Refuses, through the meter, one with too many variables.
    pub fn blocks(&self, abstraction: &Abstraction, world: World, processes: u64) -> Arc<Blocks> {
        let blocks =
            processes.saturating_add(if world == World::Census { 0 } else { self.slice.model().singles.len() as u64 });
        let shape = Shape::new(&self.slice, abstraction, world, blocks);
        let layout = Layout::new(&shape.groups, usize::try_from(blocks).unwrap_or(usize::MAX));
        // A census reads its templates in its own variables, and spreading numbers those of one block differently.
        let may_share = shape.is_uniform() && !(world == World::Census && layout.is_spread());
        let shared = may_share.then(|| {
            let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
            let known =
                shared.iter().find(|known| known.abstraction == *abstraction && known.groups == shape.groups).cloned();
            known.unwrap_or_else(|| {
                let (groups, layout) = (shape.groups.clone(), Layout::new(&shape.groups, 1));
                shared.push(Arc::new(SharedTemplates {
                    abstraction: abstraction.clone(),
                    groups,
                    layout,
                    templates: OnceLock::new(),
                }));
                Arc::clone(&shared[shared.len() - 1])
            })
        });
        Arc::new(Blocks::new(shape, layout, shared))
    }
}
