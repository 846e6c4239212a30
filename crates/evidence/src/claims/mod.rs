//! What each engine has found, in the terms of the certificate writer. A fault here can only make an obligation fail.

mod bits;
pub mod blocks;
pub mod clauses;
pub mod counters;
pub mod flows;
