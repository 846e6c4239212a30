//! A symbolic model checker for distributed systems built on agreement.
//!
//! You write one process in the Mercury language. The system is any number of copies of it, which
//! talk by rendezvous and broadcast, and agree by *partition* (some win, the rest lose) and by
//! *consensus* (all learn the same proposed value). Caloris proves a safety property for **every number
//! of processes and every data value**, or finds the shortest run that breaks it.
//!
//! Here each process keeps a copy of a register, and writes go through consensus:
//!
//! ```
//! use caloris::{Model, Options, Verdict};
//!
//! let register = "
//!     process Register
//!     variables int value
//!     events env rz write : int
//!
//!     initial location Serve
//!       on recv(write) do value := write.payld; goto Propose
//!       on consensus<commit>(All, 1, _) do value := commit.decVar[1]
//!
//!     location Propose
//!       on consensus<commit>(All, 1, value) do value := commit.decVar[1]; goto Serve
//!
//!     safety same_value: agree(value, Serve)";
//!
//! // `int` is unbounded, and no number of processes is given.
//! let report = Model::parse(register)?.check(&Options::default());
//! assert_eq!(report.verdict(), Verdict::Proved);
//!
//! // A proposer that keeps its own value is wrong as soon as another one is decided.
//! let stubborn = register.replace("value := commit.decVar[1]; goto Serve", "goto Serve");
//! let report = Model::parse(&stubborn)?.check(&Options::default());
//! let run = report.properties()[0].counterexample.as_ref().unwrap();
//! assert_eq!((run.processes, run.steps.len()), (2, 3));
//! println!("{report}");
//! # Ok::<(), caloris::Error>(())
//! ```
//!
//! Two reductions make that finite. Values that are only copied and compared for equality are
//! interchangeable, so a few stand for all. And what a few processes see of any run is closed under
//! the steps of a few more, so small *views* stand for systems of every size.
//!
//! A model may also have several roles, messages in flight, terms that grow without bound, and quorums.
//! Those are proved by small *clauses*, which are guessed from sampled runs and then checked step by step.
//!
//! A proof covers safety only, and takes agreement to be atomic and correct. Limits stop the work by
//! unwinding, so the crate does not compile with `panic = "abort"`.

#![cfg_attr(feature = "unstable-internals", allow(missing_docs))]

mod analysis;
mod api;
mod blast;
mod cli;
mod cubes;
mod explicit;
mod export;
mod flows;
mod format;
mod interpret;
mod lsp;
mod machine;
mod model;
mod prove;
mod report;
mod smt;
mod syntax;

pub use api::{Canceller, Counterexample, Error, Model, Options, Property, Report, Verdict};
pub use cli::main as run_command_line;

/// The stages, for this repository's own tests, benchmarks and fuzzers. They change without notice.
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::analysis::domains::Carrier;
    pub use crate::analysis::{Overrides, Program, Slice};
    pub use crate::blast::{Abstraction, Blaster, Extension, Sizing, World};
    pub use crate::cli::numbers::{Sweep, memory, processes, sweep, time};
    pub use crate::export::{certificate, murphi};
    pub use crate::format::format_file;
    pub use crate::interpret::*;
    pub use crate::lsp::Draft;
    pub use crate::machine::group_limit;
    pub use crate::model::{FaultKind, Model, Plant, Start, Type};
    pub use crate::prove::{
        Cause, Encoding, Fixpoint, Invariant, Job, Monitor, Reacher, Report, Verdict, check, domain_sizes, regions,
    };
    pub use crate::report::{diagnostics, itf};
}
