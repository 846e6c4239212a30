//! Gives out the fields of a shape, in the order that keeps its BDDs small.

use caloris_language::model::decline;
use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_analysis::{Slice, Targets};
use caloris_encodings::blocks::{Field, FieldId, Group, Kind, Order, Width};
use caloris_encodings::word::width_of;
use caloris_language::domains::{Carrier, ClusterId};
use caloris_language::model::{AgreementId, EventKind, Model, Type, VarId};
use index_vec::{IndexVec, index_vec};

use super::outbox::Outbox;
use super::{Shape, Storage, World};

/// Up to this many bits, a value is cheaper to remember whole than to interleave with others.
pub const NARROW: usize = 4;
/// Past this many bits, a value cannot be remembered from one block to the next at all.
const UNBRIDGEABLE: usize = 16;

struct Builder<'a> {
    shape: Shape,
    slice: &'a Slice,
    model: &'a Model,
    blocks: u64,
    fields: usize,
}

pub(super) fn arrange(slice: &Arc<Slice>, abstraction: &Abstraction, world: World, blocks: u64) -> Shape {
    let model = slice.model();
    let shape = Shape {
        slice: Arc::clone(slice),
        abstraction: abstraction.clone(),
        world,
        groups: Vec::new(),
        storage: index_vec![Storage::Dropped; model.variables.len()],
        is_anonymous: slice.use_of_ids().is_none(),
        tag: FieldId::new(0),
        location: FieldId::new(0),
        sender: None,
        receiver: None,
        group: None,
        winners: None,
        parameters: IndexVec::new(),
        outbox: None,
        channels: BTreeMap::new(),
    };
    let mut builder = Builder { shape, slice, model, blocks, fields: 0 };
    builder.control();
    builder.scalars();
    builder.ids();
    builder.network();
    builder.shape
}

impl Builder<'_> {
    fn group(&mut self, order: Order) {
        self.shape.groups.push(Group { order, fields: Vec::new() });
    }

    fn field(&mut self, kind: Kind, width: Width) -> FieldId {
        self.shape.groups.last_mut().expect("a group is open").fields.push(Field { kind, width });
        self.fields += 1;
        FieldId::new(self.fields - 1)
    }

    /// A field for the numbers up to `most`.
    fn number(&mut self, kind: Kind, most: u64) -> FieldId {
        self.field(kind, Width::Bits(width_of(most.into())))
    }

    fn storage(&mut self, kind: Kind, ty: Type, width: usize) -> Storage {
        match ty {
            Type::Int(_) | Type::Enum { .. } | Type::Bool => Storage::Scalar(self.field(kind, Width::Bits(width))),
            Type::Id => Storage::Id { some: self.number(kind, 1), columns: self.field(kind, Width::Columns) },
            Type::IdSet => Storage::Set(self.field(kind, Width::Columns)),
            Type::Compound(_) => decline(),
        }
    }

    fn variable(&mut self, id: VarId) {
        if self.slice.live_values.is_ever_live(id) {
            let kind = if self.model.is_shared(id) { Kind::Global } else { Kind::State };
            self.shape.storage[id] =
                self.storage(kind, self.model.variables[id].ty, self.shape.coding(Carrier::Var(id)).width());
        }
    }

    fn of_type(&self, ty: Type) -> Vec<VarId> {
        self.model.variables.indices().filter(|&id| self.model.variables[id].ty == ty).collect()
    }

    /// Channels for those of `members` that are no variables. A step carries the values of one event or
    /// agreement, and a process chooses those of one handler, so different ones use the same fields.
    fn channels(&mut self, members: &[Carrier]) {
        let model = self.model;
        let mut slots: BTreeMap<(bool, usize), Vec<(Carrier, usize)>> = BTreeMap::new();
        for &member in members {
            match member {
                Carrier::Var(_) => {}
                Carrier::Argument(id) => {
                    let argument = &model.arguments[id];
                    let earlier = (id.index() - argument.position..id.index())
                        .filter(|&own| members.contains(&Carrier::Argument(own.into())));
                    let is_common = argument.event.is_some_and(|event| model.events[event].kind != EventKind::Input);
                    slots.entry((is_common, earlier.count())).or_default().push((member, 0));
                }
                Carrier::Decided(id) => (0..model.decided_slots(id).len())
                    .for_each(|position| slots.entry((true, position)).or_default().push((member, position))),
                Carrier::Part(_) => decline(),
            }
        }
        for ((is_common, _), users) in slots {
            let width = users.iter().map(|user| self.shape.coding(user.0).width()).max().unwrap_or(0);
            let storage = self.storage(
                if is_common { Kind::Step } else { Kind::Input },
                users[0].0.ty(model).unwrap_or(Type::Bool),
                width,
            );
            self.shape.channels.extend(users.into_iter().map(|user| (user, storage)));
        }
    }

    fn channels_of(&mut self, ty: Type) {
        self.channels(
            &Carrier::all(self.model).filter(|carrier| carrier.ty(self.model) == Some(ty)).collect::<Vec<_>>(),
        );
    }

    fn control(&mut self) {
        let (model, slice) = (self.model, self.slice);
        self.group(Order::Sequential);
        self.shape.tag = self.number(Kind::Step, model.handlers.len() as u64);
        self.shape.location = self.number(Kind::State, model.locations.len() as u64 - 1);
        let is_whole = matches!(self.shape.world, World::Whole | World::Start);
        let keeps_network = self.shape.world == World::Whole && model.has_network();
        let last_id = if self.shape.is_anonymous { model.singles.len() as u64 } else { self.blocks };
        self.shape.sender =
            (keeps_network || slice.live_values.sender_read.contains(&true)).then(|| self.number(Kind::Step, last_id));
        self.shape.receiver = (keeps_network || slice.targets.iter().any(|&own| own != Targets::None))
            .then(|| self.number(Kind::Step, last_id));
        let processes = self.blocks.saturating_sub(model.singles.len() as u64);
        self.shape.parameters =
            model.parameters.iter().filter(|_| is_whole).map(|_| self.number(Kind::Global, processes)).collect();
        for id in
            self.of_type(Type::IdSet).into_iter().filter(|&id| slice.is_flag(id) && slice.live_values.is_ever_live(id))
        {
            self.shape.storage[id] = Storage::Flag(self.number(Kind::State, 1));
        }
        self.channels_of(Type::Bool);
    }

    fn scalars(&mut self) {
        let (model, data) = (self.model, &self.slice.program.data);
        let mut placed = index_vec![false; data.clusters.len()];
        let variables = self.slice.order().iter().map(|&id| (Some(id), data.cluster_of(Carrier::Var(id))));
        for (variable, cluster) in variables.chain(data.clusters.indices().map(|cluster| (None, Some(cluster)))) {
            match (variable, cluster) {
                (_, Some(cluster)) if !std::mem::replace(&mut placed[cluster], true) => self.cluster(cluster),
                (Some(id), None) if model.variables[id].ty == Type::Bool => {
                    self.group(Order::Sequential);
                    self.variable(id);
                }
                _ => {}
            }
        }
    }

    fn cluster(&mut self, id: ClusterId) {
        let (cluster, width) = (&self.slice.program.data.clusters[id], self.shape.cluster_width(id));
        // Spreading costs about a bit of memory for each block, and keeping blocks apart a bit for each
        // bit of a value.
        let spread = cluster.is_shared && (self.blocks <= 2 * width as u64 || width > UNBRIDGEABLE);
        self.group(match width {
            0..=NARROW => Order::Sequential,
            _ if spread => Order::Spread,
            _ => Order::Interleaved,
        });
        self.channels(&cluster.members);
        for member in &cluster.members {
            if let Carrier::Var(variable) = member {
                self.variable(*variable);
            }
        }
    }

    fn ids(&mut self) {
        let slice = self.slice;
        self.group(Order::Interleaved);
        let mut columns = |needed: &dyn Fn(AgreementId) -> bool| {
            slice.model().agreements.indices().any(needed).then(|| self.field(Kind::Step, Width::Columns))
        };
        let (group, winners) = (columns(&|id| slice.needs_group(id)), columns(&|id| slice.needs_winners(id)));
        (self.shape.group, self.shape.winners) = (group, winners);
        for ty in [Type::Id, Type::IdSet] {
            self.channels_of(ty);
            self.of_type(ty)
                .into_iter()
                .filter(|&id| ty == Type::Id || !slice.is_flag(id))
                .for_each(|id| self.variable(id));
        }
    }

    /// Each process holds the messages that it has sent, so those who send in one step write different bits.
    fn network(&mut self) {
        if self.shape.world == World::Whole && self.model.has_network() {
            let (slots, bits) = Outbox::slots(&self.shape, self.blocks);
            self.group(Order::Sequential);
            self.shape.outbox = Some(Outbox { field: self.field(Kind::State, Width::Bits(bits)), slots });
        }
    }
}
