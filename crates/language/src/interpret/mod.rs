//! The reference semantics, on concrete states. It uses no BDDs and no reduction, and every
//! counterexample is replayed here before it is shown.

mod action;
mod choices;
mod compounds;
mod evaluate;
mod fairness;
mod handler;
mod initial;
mod lasso;
mod obstacles;
mod options;
mod pad;
mod property;
mod repeats;
mod simulate;
mod state;
mod step;
mod take;
mod trace;
mod universe;
mod value;
mod writes;

pub use action::{Action, Refusal};
pub use choices::{Breadth, actions, candidates, openings};
pub use evaluate::{holds_in, value_in};
pub use fairness::{Duty, Unfair};
pub use handler::{Fault, Outcome};
pub use initial::{is_initial, plain_initial, plain_local, random_initial};
pub use lasso::{Lapse, When};
pub use obstacles::{Obstacle, has_step, obstacles};
pub use options::{options, proposals};
pub use pad::padded;
pub use property::{Breach, breach};
pub use simulate::Simulation;
pub use state::{Crowd, Local, Message, State};
pub use step::Step;
pub use take::take;
pub use trace::{Account, Trace, replay};
pub use universe::{choices, universe};
pub use value::{IdSet, ProcessId, Value};
