//! Which fields of a layout stand for which variable, argument and message.

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::abstraction::{Abstraction, Coding};
use caloris_encodings::blocks::{FieldId, Group};
use caloris_language::domains::{Carrier, ClusterId};
use caloris_language::model::{Model, ParameterId, VarId};
use index_vec::IndexVec;

use super::order::{self, NARROW};
use super::outbox::Outbox;

/// What the blocks of a system are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum World {
    /// Every process of one instance, the single ones first. Only this keeps the network and the parameters.
    Whole,
    /// Likewise, but only for its initial states, in which the network is empty.
    Start,
    /// The single processes and some of the others. Any message may be in flight.
    Views,
    /// Any processes, of which counters know the rest. Any message may be in flight.
    Census,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Dead in every location.
    Dropped,
    Scalar(FieldId),
    /// Whether the set holds the process itself. The flags of all processes make up a common set.
    Flag(FieldId),
    Set(FieldId),
    /// At most one column is set. With none set and `some`, the id points out of sight.
    Id {
        columns: FieldId,
        some: FieldId,
    },
}

impl Storage {
    pub fn fields(self) -> Vec<FieldId> {
        match self {
            Self::Dropped => Vec::new(),
            Self::Scalar(field) | Self::Flag(field) | Self::Set(field) => vec![field],
            Self::Id { columns, some } => vec![columns, some],
        }
    }
}

/// The fields of one process and of one step, for a given number of blocks.
#[derive(Debug)]
pub struct Shape {
    pub slice: Arc<Slice>,
    pub abstraction: Abstraction,
    pub world: World,
    pub groups: Vec<Group>,
    pub storage: IndexVec<VarId, Storage>,
    /// Whether no process's behaviour depends on who is who.
    pub is_anonymous: bool,
    /// The index of a handler, for asking which ones are ever taken.
    pub tag: FieldId,
    pub location: FieldId,
    /// The block numbers of a message's sender and of its receiver. In an anonymous model the receiver's is
    /// its id if it is a single process, and else the first id after those.
    pub sender: Option<FieldId>,
    pub receiver: Option<FieldId>,
    pub group: Option<FieldId>,
    pub winners: Option<FieldId>,
    pub parameters: IndexVec<ParameterId, FieldId>,
    pub outbox: Option<Outbox>,
    /// For each argument, and each decided value that is read with its position among those. A scalar's field
    /// may be wider than the value needs.
    pub(super) channels: BTreeMap<(Carrier, usize), Storage>,
}

impl Shape {
    pub fn new(slice: &Arc<Slice>, abstraction: &Abstraction, world: World, blocks: u64) -> Self {
        order::arrange(slice, abstraction, world, blocks)
    }

    pub fn model(&self) -> &Model {
        self.slice.model()
    }

    /// Whether one template serves all blocks.
    pub fn is_uniform(&self) -> bool {
        self.is_anonymous && !self.slice.looks_around
    }

    /// The blocks that are always in sight.
    pub fn singles(&self) -> usize {
        if self.world == World::Census { 0 } else { self.model().singles.len() }
    }

    pub fn coding(&self, carrier: Carrier) -> Coding {
        self.abstraction.coding(&self.slice.program, carrier)
    }

    pub fn channel(&self, carrier: Carrier, position: usize) -> Storage {
        self.channels[&(carrier, position)]
    }

    /// The variable that a field belongs to.
    pub fn owner(&self, field: FieldId) -> Option<VarId> {
        self.storage.position(|storage| storage.fields().contains(&field))
    }

    pub(super) fn cluster_width(&self, cluster: ClusterId) -> usize {
        let members = &self.slice.program.data.clusters[cluster].members;
        members.iter().map(|&member| self.coding(member).width()).max().unwrap_or(0)
    }

    /// The clusters of numbers that have too many values to count through.
    pub fn wide_numbers(&self) -> impl Iterator<Item = ClusterId> + '_ {
        self.slice.program.data.numbers(self.model()).map(|own| own.0).filter(|&id| self.cluster_width(id) > NARROW)
    }
}
