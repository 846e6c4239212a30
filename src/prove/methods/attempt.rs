//! One fixpoint over process blocks, with the properties that it may still prove.
//!
//! Soundness rests on [`Attempt::proved`]. The earlier looks only save work.

use caloris_encodings::bdd::Bdd;

use crate::analysis::property::witnesses;
use crate::blast::Extension;
use crate::model::Formula;
use crate::prove::space::Fixpoint;
use crate::prove::{Coverage, PropertyId};

/// A property, and the formula that is to imply it. `None` is `in_range`.
pub type Goal = (PropertyId, Option<Formula>);

pub struct Attempt {
    pub fixpoint: Fixpoint,
    /// Each with the violations that one view shows.
    candidates: Vec<(Goal, Vec<Bdd>)>,
    /// The round and the size of the set at the last look for errors.
    checked: (u64, usize),
}

impl Attempt {
    pub fn new(fixpoint: Fixpoint, goals: Vec<Goal>) -> Self {
        let (blocks, kept) = (&fixpoint.blocks, fixpoint.kept);
        let candidate = |goal: Goal| {
            let faults =
                || blocks.kinds(kept).into_iter().map(|kind| blocks.faults(kind, Extension::exactly(kept))).collect();
            let errors = goal.1.as_ref().map_or_else(faults, |formula| vec![blocks.violation(formula, kept)]);
            (goal, errors)
        };
        Self { candidates: goals.into_iter().map(candidate).collect(), fixpoint, checked: (0, 1) }
    }

    pub fn keep_only(&mut self, wanted: &[PropertyId]) {
        self.candidates.retain(|((property, _), _)| wanted.contains(property));
    }

    pub fn is_hopeless(&self) -> bool {
        self.candidates.is_empty()
    }

    /// Whether the set has changed enough for another look.
    pub fn is_due(&self) -> bool {
        self.fixpoint.rounds > self.checked.0 || self.fixpoint.reached.size() > 2 * self.checked.1
    }

    pub fn drop_broken(&mut self) {
        let breaks = |errors: &[Bdd]| errors.iter().any(|errors| self.fixpoint.reached.meets(errors));
        let safe: Vec<PropertyId> =
            self.candidates.iter().filter(|own| !breaks(&own.1)).map(|(goal, _)| goal.0).collect();
        self.keep_only(&safe);
    }

    pub fn mark_checked(&mut self) {
        self.checked = (self.fixpoint.rounds, self.fixpoint.reached.size());
    }

    /// The properties that the finished set proves, each with its cutoff if the set is one of views.
    pub fn proved(&self) -> Vec<(PropertyId, Option<u64>)> {
        let cutoff = |formula: Option<&Formula>| match self.fixpoint.coverage {
            Coverage::From(kept) => {
                Some(formula.map_or(kept, |formula| witnesses(self.fixpoint.blocks.model(), formula).max(kept)))
            }
            Coverage::Exactly(_) => None,
        };
        let goals = self.candidates.iter().map(|((property, formula), _)| (*property, formula.as_ref()));
        goals
            .filter(|goal| !self.fixpoint.may_break(goal.1))
            .map(|(property, formula)| (property, cutoff(formula)))
            .collect()
    }
}
