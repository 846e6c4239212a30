//! One finite instance of a rich model.

use index_vec::IndexVec;

use crate::Program;
use crate::domains::{DomainId, Extents};

/// What a step can pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bound {
    Domain(DomainId),
    Queue,
    Copies,
    Within,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    pub processes: u64,
    /// `None` is no bound. A domain that values are chosen from has one.
    pub sizes: IndexVec<DomainId, Option<u128>>,
    pub queue: Option<u64>,
    pub copies: Option<u64>,
    /// The bounds that nobody asked for, and that are only there to make it finite. A search that meets one proves nothing.
    pub assumed: Vec<Bound>,
}

impl Instance {
    pub fn extents(&self, program: &Program) -> Extents {
        Extents::new(&program.data, &self.sizes)
    }

    /// Whether a copy beyond the bound is lost. Else the step that sends it passes the bound.
    pub fn loses_copies(&self, program: &Program) -> bool {
        !self.assumed.contains(&Bound::Copies) && !program.model.keeps_copies()
    }
}
