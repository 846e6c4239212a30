//! What a model's text allows a search to leave out. Each has its lemma in docs/soundness.md.

pub mod dead_messages;
pub mod quiet;
pub mod symmetry;
