//! k-views with data erased, told by saturating counters who can be present at a step.
//!
//! Sound because the induction for views meets only steps of true runs, which the counters cover.

use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Presence, PresenceSearch};

use super::view_loop::ViewKind;
use crate::problem::Problem;

pub struct ViewsAndCounters {
    abstraction: Abstraction,
    search: PresenceSearch,
    presence: Option<Arc<Presence>>,
}

impl ViewsAndCounters {
    pub fn new(problem: &Problem) -> Self {
        Self { abstraction: problem.erased_for_counters(), search: PresenceSearch::default(), presence: None }
    }
}

impl ViewKind for ViewsAndCounters {
    /// Counters say nothing of a single process.
    const FIRST: usize = 2;

    fn abstraction(&self) -> Abstraction {
        self.abstraction.clone()
    }

    fn prepare(&mut self, blaster: &Arc<Blaster>) -> bool {
        let was_ready = self.presence.is_some();
        if !was_ready {
            self.presence = self.search.advance(blaster, &self.abstraction).map(Arc::new);
        }
        was_ready
    }

    fn presence(&self) -> Option<Arc<Presence>> {
        self.presence.clone()
    }
}
