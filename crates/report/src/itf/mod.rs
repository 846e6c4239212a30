//! Runs in the Informal Trace Format. `docs/traces.md` describes the variables.

mod names;
mod read;
mod replay;
mod write;

pub use replay::{Replay, replay};
pub use write::Writer;

/// Stored traces must open in every later release, so a change of layout takes a new version.
const VERSIONS: [&str; 3] = ["1", "2", "3"];
const VERSION_KEY: &str = "caloris-format";
