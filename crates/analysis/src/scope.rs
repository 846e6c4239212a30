//! The systems that a question or a proof is about.

/// What is asked about. Each `None` is all that there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    pub processes: Option<u64>,
    /// The values of each domain.
    pub domain: Option<u128>,
    /// The copies of a `once` message.
    pub copies: Option<u64>,
}
