//! The `caloris` command, tested as its users run it. Tests that need z3, Rumur or Chromium are
//! ignored by default; `.ci/run` runs them.

mod certificates;
mod conformance;
mod drawings;
mod errors;
mod files;
mod limits;
mod manual;
mod murphi;
mod page;
mod reach;
mod snapshots;
mod support;
mod tools;
mod traces;
mod warnings;
