//! State spaces: the fixpoints of both encodings, and the traces through them.

mod alphabet;
mod block_trace;
mod cast;
mod choice;
mod counter_system;
mod counter_trace;
mod counting;
mod exact;
mod fixpoint;
mod layers;
mod presence;
mod process;
mod values;
mod views;
mod widening;

pub use alphabet::Alphabet;
use caloris_language::model::LocationId;
pub use choice::Chooser;
pub use counter_system::CounterSystem;
pub use counter_trace::crowds_of;
pub use counting::CounterSpace;
pub use fixpoint::Fixpoint;
use index_vec::IndexVec;
pub use layers::Layers;
pub use presence::{Presence, PresenceSearch};
pub use process::ProcessSpace;
pub use views::{Goal, extend, extensions, for_views};
pub use widening::Widening;

use std::sync::Arc;

use caloris_analysis::sizes::Holdings;
use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::Pace;
use caloris_language::domains::DomainId;
use caloris_language::interpret::Trace;
use caloris_language::model::{FaultKind, PropertyId};

use crate::blast::Blocks;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Auto,
    Process,
    Counter,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Process => "process",
            Self::Counter => "counter",
        }
    }
}

/// A set of states in one of the two encodings.
#[derive(Clone, Debug)]
pub enum StateSet {
    Blocks(Arc<Blocks>, Bdd),
    Counters(Arc<CounterSystem>, Bdd),
}

impl StateSet {
    /// For each location, whether some state of a whole instance has a process in it.
    pub fn locations(&self) -> IndexVec<LocationId, bool> {
        match self {
            // Sets are symmetric, so the first ordinary process gets wherever any does.
            Self::Blocks(blocks, set) => {
                let (model, frame) = (blocks.model(), blocks.frame(1));
                let is_reached = |at: LocationId| {
                    let block = model.singles.iter().position(|&role| role == model.locations[at].role);
                    let block = block.unwrap_or(model.singles.len());
                    block < blocks.layout.blocks() && set.meets(&frame.at(block, at))
                };
                model.locations.indices().map(is_reached).collect()
            }
            Self::Counters(system, set) => {
                let (classes, occupied) = (system.classes(), system.counters.occupied(set));
                let mut reached: IndexVec<LocationId, bool> =
                    classes.blocks.model().locations.iter().map(|_| false).collect();
                classes
                    .local()
                    .filter(|&class| occupied[class])
                    .for_each(|class| reached[classes.location(class)] = true);
                reached
            }
        }
    }
}

/// The result of one small unit of a fixpoint.
pub enum Growth {
    /// These states, perhaps none, are new.
    New(Bdd),
    Done,
}

/// A system that is explored forwards. Where a budget interrupts a call, it can be made again.
pub trait Space: Send {
    fn encoding(&self) -> Encoding;

    /// The first call returns the initial states.
    fn grow(&mut self) -> Growth;

    /// Whole once [`Self::grow`] is done.
    fn reached(&self) -> &Bdd;

    /// The size of what has been reached so far.
    fn nodes(&self) -> usize {
        self.reached().size()
    }

    fn iterations(&self) -> u64;

    fn invariant(&self) -> StateSet;

    /// Some of the states that break the property, and none only if there are none. For a built-in property,
    /// these are states with a step that faults.
    fn breaking(&mut self, property: PropertyId, states: &Bdd) -> Bdd;

    /// Whether one of `states` holds `count` different non-constant values of the domain.
    fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool;

    /// Whether one of `states` holds a value of the ordered domain with this code or a greater one.
    fn holds_from(&self, domain: DomainId, code: u128, states: &Bdd) -> bool;
    /// Whether one of `states` has as many copies of a `once` message as are kept.
    fn fills_network(&self, _states: &Bdd) -> bool {
        false
    }
    fn initial(&self) -> Bdd;

    /// The states one step from `states`, or at an accelerated pace also some that are many steps away.
    fn successors(&mut self, states: &Bdd, pace: Pace) -> Bdd;

    /// A run through `layers` to one of `ends` in the last of them, and then with a `fault` a step that
    /// faults. It has been replayed by the interpreter.
    fn trace(&mut self, layers: &[Bdd], pace: Pace, ends: &Bdd, fault: Option<FaultKind>) -> Result<Trace, String>;
}

/// Some states of a space.
pub struct Among<'a>(pub &'a dyn Space, pub &'a [Bdd]);

impl Holdings for Among<'_> {
    fn holds_values(&self, domain: DomainId, count: u128) -> bool {
        self.1.iter().any(|states| self.0.holds_values(domain, count, states))
    }

    fn holds_from(&self, domain: DomainId, code: u128) -> bool {
        self.1.iter().any(|states| self.0.holds_from(domain, code, states))
    }

    fn fills_network(&self) -> bool {
        self.1.iter().any(|states| self.0.fills_network(states))
    }
}

/// Said in place of a verdict that the interpreter does not bear out.
pub const DISAGREEMENT: &str =
    "internal error: the interpreter refused a run that the search found; please report this model";
