//! The reference semantics, on concrete states. It uses no BDDs and no reduction, and every
//! counterexample is replayed here before it is shown.

mod choices;
mod handler;
mod property;
mod simulate;
mod state;
mod step;
mod trace;

pub use choices::{Breadth, Obstacle, actions, obstacles, openings, payloads};
pub use handler::{Fault, Outcome};
pub use property::culprits;
pub use simulate::{Ending, simulate};
pub use state::{Crowd, IdSet, Local, ProcessId, State, Value};
pub use step::{Action, Refusal, Step, options, proposals, take};
pub use trace::{Claim, Trace};
