//! Faults that tests plant in the reductions, to show that they would notice one. No release build has any.

use super::Model;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plant {
    /// Views take a step without the partner, sender, winner or proposer that is out of sight.
    MissingWitness,
    /// Views ignore a step out of sight that writes a shared variable.
    UnseenWriter,
    /// Views take a `forall` to hold once it holds in sight.
    DecidedForall,
    /// A search that keeps few copies of a message is taken to cover any number.
    SaturatedCopies,
}

impl Model {
    pub fn has_planted(&self, fault: Plant) -> bool {
        cfg!(feature = "unstable-internals") && self.planted == Some(fault)
    }
}
