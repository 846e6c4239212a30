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

#![warn(missing_docs)]

mod api;
mod cli;

pub use api::{Canceller, Counterexample, Error, Model, Options, Property, Report, Verdict};
pub use cli::main as run_command_line;
