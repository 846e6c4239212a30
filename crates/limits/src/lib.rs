//! Ends a computation at a limit on its time, its memory or its work.

pub mod meter;
