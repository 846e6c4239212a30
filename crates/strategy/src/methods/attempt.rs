//! One fixpoint over process blocks, with the properties that it may still prove.
//!
//! Soundness rests on [`Attempt::proved`]. The earlier looks only save work.

use crate::suspects::Suspects;
use caloris_analysis::Coverage;
use caloris_bdd::blast::Extension;
use caloris_bdd::space::{Fixpoint, Goal};
use caloris_encodings::bdd::Bdd;
use caloris_language::model::PropertyId;
use std::sync::Arc;

use crate::board::Finding;

pub struct Attempt {
    pub fixpoint: Fixpoint,
    /// Each with the violations that one view shows.
    candidates: Vec<(PropertyId, Goal, Vec<Bdd>)>,
    /// The round and the size of the set at the last look for errors.
    checked: (u64, usize),
}

impl Attempt {
    pub fn new(fixpoint: Fixpoint, goals: Vec<(PropertyId, Goal)>) -> Self {
        let (blocks, kept) = (&fixpoint.blocks, fixpoint.kept);
        let candidate = |(property, goal): (PropertyId, Goal)| {
            let errors = match &goal {
                Goal::Always(formula) => vec![blocks.violation(formula, kept)],
                Goal::Never(fault) => blocks
                    .kinds(kept)
                    .into_iter()
                    .map(|kind| blocks.faults(kind, Extension::exactly(kept), *fault))
                    .collect(),
            };
            (property, goal, errors)
        };
        Self { candidates: goals.into_iter().map(candidate).collect(), fixpoint, checked: (0, 1) }
    }

    pub fn keep_only(&mut self, wanted: &[PropertyId]) {
        self.candidates.retain(|own| wanted.contains(&own.0));
    }

    pub fn is_hopeless(&self) -> bool {
        self.candidates.is_empty()
    }

    /// Whether the set has changed enough for another look.
    pub fn is_due(&self) -> bool {
        let size = self.fixpoint.reached.size();
        (self.fixpoint.rounds > self.checked.0 && (size != self.checked.1 || self.fixpoint.is_merged()))
            || size > 2 * self.checked.1
    }

    fn suspect(&self, property: PropertyId, states: &Bdd, blocks: usize) -> Option<Finding> {
        let is_of_views = matches!(self.fixpoint.coverage, Coverage::From(_));
        let suspects = || Suspects { blocks: Arc::clone(&self.fixpoint.blocks), states: states.clone(), count: blocks };
        is_of_views.then(|| Finding::Suspect(property, suspects()))
    }

    pub fn drop_broken(&mut self, findings: &mut Vec<Finding>) {
        let (reached, mut safe) = (&self.fixpoint.reached, Vec::new());
        for (property, _, errors) in &self.candidates {
            match errors.iter().find(|errors| reached.meets(errors)) {
                Some(errors) => findings.extend(self.suspect(*property, &reached.and(errors), self.fixpoint.kept)),
                None => safe.push(*property),
            }
        }
        self.keep_only(&safe);
    }

    pub fn mark_checked(&mut self) {
        self.checked = (self.fixpoint.rounds, self.fixpoint.reached.size());
    }

    /// The properties that the finished set proves, each with its cutoff if the set is one of views.
    pub fn proved(&self, findings: &mut Vec<Finding>) -> Vec<(PropertyId, Option<u64>)> {
        let mut proved = Vec::new();
        for (property, goal, _) in &self.candidates {
            match (self.fixpoint.breaking(goal), self.fixpoint.coverage) {
                (Some((states, blocks)), _) => findings.extend(self.suspect(*property, &states, blocks)),
                (None, Coverage::From(size)) => {
                    proved.push((*property, Some(goal.witnesses(self.fixpoint.blocks.model()).max(size))))
                }
                (None, Coverage::Exactly(_)) => proved.push((*property, None)),
            }
        }
        proved
    }
}
