//! Results as text, JSON, CSV, ITF, HTML, dot and SVG.

pub mod check;
pub mod diagnostics;
pub mod gap;
pub mod graph;
mod growth;
pub mod html;
pub mod invariant;
pub mod itf;
pub mod json;
pub mod plot;
pub mod reach;
pub mod regions;
pub mod set;
pub mod story;
pub mod summary;
pub mod unknown;
mod words;

pub use words::{counted, duration, printable};
