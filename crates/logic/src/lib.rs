//! Any model as first-order formulas, for every n and all values, and the rules that make a question about them ground.
//!
//! A proof by lemmas rests on this crate alone. It depends on no prover, which only chooses what rules to apply.
//!
//! `terms` has the formulas, `theory` says what a model's states and steps are, and `ground` writes a question for a solver.

pub mod ground;
pub mod terms;
pub mod theory;
