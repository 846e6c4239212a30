//! Runs in the Informal Trace Format. `docs/traces.md` describes the two variables, `processes` and `step`.

mod read;
mod write;

pub use read::{Replay, replay};
pub use write::write;

/// Stored traces must open in every later release, so a change of layout takes a new version.
const VERSION: &str = "1";
const VERSION_KEY: &str = "caloris-format";
/// The largest trace file that is written or read.
pub const FILE_BYTES: usize = 128 << 20;
