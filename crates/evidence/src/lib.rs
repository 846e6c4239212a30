//! What a proof consists of, and the model for other tools: SMT-LIB certificates, and Murphi.

pub mod certificate;
mod claims;
mod confirm;
pub mod murphi;
mod proof;

use caloris_certificate::{ascii, span_of_integers};
pub use confirm::{Confirmer, Outcome};
pub use proof::{Confirmation, Evidence, Invariant, Proof};
