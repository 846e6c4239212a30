//! The `caloris` command, tested as its users run it. Tests that need z3, Rumur or Chromium are
//! ignored by default; `.ci/run` runs them.

mod certificates;
mod compatibility;
mod confirmation;
mod conformance;
mod data;
mod deep;
mod drawings;
mod empty_proofs;
mod errors;
mod false_proofs;
mod faults;
mod files;
mod format;
mod lemmas;
mod limits;
mod liveness;
mod long_runs;
mod lsp;
mod manual;
mod murphi;
mod page;
mod protocols;
mod reach;
mod snapshots;
mod solvers;
mod support;
mod tools;
mod traces;
mod unknown;
mod warnings;
