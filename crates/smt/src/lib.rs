//! Terms and scripts of standard SMT-LIB, for certificates and for questions to a solver.

mod arithmetic;
mod script;
mod solver;
mod term;

pub use arithmetic::{constraint, form, magnitude};
pub use script::Script;
pub use solver::{Reply, Solver};
pub use term::{Arena, Function, Operator, Sort, Term, all, any, number_of, sum};
