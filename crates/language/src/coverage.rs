//! The numbers of processes that a claim is about.

/// The systems that an invariant speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    Exactly(u64),
    From(u64),
}

impl Coverage {
    /// The fewest processes covered, which for views is their size.
    pub fn least(self) -> u64 {
        let (Self::Exactly(processes) | Self::From(processes)) = self;
        processes
    }
}
