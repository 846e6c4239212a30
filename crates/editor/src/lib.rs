//! The language server: errors and proofs as you type, and what else an editor asks about a model.

mod checker;
mod client;
mod completion;
mod diagnostics;
mod document;
mod draft;
mod hover;
mod markdown;
mod navigation;
mod outline;
mod rename;
mod requests;
mod server;
mod settings;
mod transport;
mod uris;
mod verdicts;

pub use draft::Draft;
pub use server::serve;
