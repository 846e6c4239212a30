//! BDD encodings of many identical processes. Nothing here knows the Mercury language.
//!
//! This crate is a part of `caloris`. Its modules are exported for that crate alone and are not a
//! public interface.

#[doc(hidden)]
pub mod bdd;
#[doc(hidden)]
pub mod blocks;
#[doc(hidden)]
pub mod counters;
#[doc(hidden)]
pub mod word;
