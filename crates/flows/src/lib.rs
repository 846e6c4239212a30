//! Every run as one formula of linear arithmetic: how often each move between classes was made.

mod arithmetic;
mod errors;
mod ledger;
mod network;

pub use arithmetic::constraint;
pub use errors::{errors, occupancy};
pub use ledger::Ledger;
pub use network::Network;
