//! Terms and scripts of standard SMT-LIB, for certificates and for questions to a solver.

mod pool;
mod process;
mod question;
mod script;
mod session;
mod solver;
mod term;

pub use pool::Pool;
pub use question::Question;
pub use script::{Naming, assertions};
pub use session::{Reply, Session};
pub use solver::{Answer, Failure, Mode, Solver};
pub use term::{Arena, Function, Operator, Sort, Term, all, any, number_of, sum};
