//! The engine on BDDs: a model bit-blasted into relations, and the fixpoints of exact search, views and counters.

pub mod blast;
pub mod space;
