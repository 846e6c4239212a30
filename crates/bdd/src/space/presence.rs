//! What saturating counters know and views do not: who can be present when a step happens.
//!
//! Counters see that somebody is always there to block a broadcast or an agreement, but forget ids.
//! Views keep ids, but forget the blocker. Soundness rests on this: a step is left out of the views only
//! for local states beside which no configuration of the finished counters can take it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Counter, Pace, Rule};
use caloris_language::model::StepKind;

use super::{Alphabet, CounterSpace, CounterSystem, Fixpoint, Growth, Space};
use crate::blast::{Blaster, Blocks};
use crate::space::StateSet;

/// Holds for two processes or more.
#[derive(Debug)]
pub struct Presence {
    pub system: Arc<CounterSystem>,
    pub reached: Bdd,
    /// For each broadcast and agreement, the local states that can be occupied when it happens.
    pub present: BTreeMap<StepKind, BTreeSet<Counter>>,
}

impl Presence {
    /// The states of the first `sight` blocks in which the step can happen, as far as is known here.
    pub fn allows(&self, kind: StepKind, blocks: &Blocks, sight: usize) -> Bdd {
        let Some(present) = self.present.get(&kind) else { return Bdd::TRUE };
        Bdd::all(
            (0..sight)
                .map(|block| Bdd::any(present.iter().map(|&state| self.system.classes().at(state, blocks, block)))),
        )
    }
}

/// Works a [`Presence`] out in small units.
#[derive(Default)]
pub struct PresenceSearch {
    views: Option<Fixpoint>,
    space: Option<CounterSpace>,
    present: BTreeMap<StepKind, BTreeSet<Counter>>,
    rules_done: usize,
}

impl PresenceSearch {
    pub fn advance(&mut self, blaster: &Arc<Blaster>, abstraction: &Abstraction) -> Option<Presence> {
        let Some(space) = &mut self.space else {
            let alphabet =
                Alphabet::grow(blaster, self.views.get_or_insert_with(|| Fixpoint::views(blaster, abstraction, 2, 0)))?;
            self.space = Some(CounterSpace::new(CounterSystem::saturating(&Arc::new(alphabet), 2)));
            return None;
        };
        let (Growth::Done, StateSet::Counters(system, reached)) = (space.grow(), space.invariant()) else {
            return None;
        };
        let Some(rule) = system.rules.get(self.rules_done) else {
            return Some(Presence { system, reached, present: std::mem::take(&mut self.present) });
        };
        if let Rule::Sync(_) = rule.rule {
            let (counters, present) = (&system.counters, self.present.entry(rule.key.kind).or_default());
            let fires = |states: &Bdd| !system.image(states, &counters.occupied(states), rule, Pace::Single).is_false();
            for state in system.classes().local().take(if fires(&reached) { usize::MAX } else { 0 }) {
                if !present.contains(&state) && fires(&reached.minus(&counters.zero([state]))) {
                    present.insert(state);
                }
            }
        }
        self.rules_done += 1;
        None
    }
}
