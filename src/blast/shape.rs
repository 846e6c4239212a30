//! Which bits stand for which variable, and in what order.

use std::sync::Arc;

use caloris_encodings::blocks::{Field, FieldId, Group, Kind, Order, Width};
use caloris_encodings::word::width_of;

use crate::analysis::Program;
use crate::analysis::liveness::Liveness;
use crate::analysis::scalarset::{Carrier, ClusterId, DomainId};
use crate::model::{AgreementId, EventId, Formula, Model, Range, Statement, Type, VarId};

/// Up to this many bits, a value is cheaper to remember whole than to interleave with others.
const NARROW: usize = 4;
/// Past this many bits, a value cannot be remembered from one block to the next at all.
const UNBRIDGEABLE: usize = 16;

/// A program, with what can matter to the properties at hand.
#[derive(Debug)]
pub struct Slice {
    pub program: Arc<Program>,
    pub liveness: Liveness,
    /// For each event, whether some send of it names its target.
    pub targeted: Vec<bool>,
}

impl Slice {
    pub fn new(program: &Arc<Program>, formulas: &[&Formula], keep_dead: bool) -> Arc<Self> {
        let model = &program.model;
        let mut targeted = vec![false; model.events.len()];
        for statement in model.handlers.iter().flat_map(|handler| handler.statements()) {
            if let Statement::Send { event, target: Some(_), .. } = statement {
                targeted[*event] = true;
            }
        }
        Arc::new(Self { program: Arc::clone(program), liveness: Liveness::new(model, formulas, keep_dead), targeted })
    }

    pub fn model(&self) -> &Model {
        &self.program.model
    }

    /// Whether a member of the partition must know which other processes won.
    pub fn needs_winners(&self, agreement: AgreementId) -> bool {
        let model = self.model();
        let asked = |set: VarId| match model.is_common_set(set) {
            true => self.liveness.asked_in_handlers[set],
            false => self.liveness.asked_of_others[set],
        };
        model.partition_sets(agreement).into_iter().flatten().any(asked)
    }

    /// Whether a member of the agreement must know which other processes take part.
    pub fn needs_group(&self, agreement: AgreementId) -> bool {
        let set = self.model().agreements[agreement].set;
        set.is_some_and(|set| !self.model().is_common_set(set) || self.needs_winners(agreement))
    }

    /// How the model tells processes apart by their ids, if it does.
    pub fn use_of_ids(&self) -> Option<String> {
        let (model, liveness) = (self.model(), &self.liveness);
        let holds_ids = |&id: &VarId| match model.variables[id].ty {
            Type::Id => liveness.is_ever_live(id),
            _ => liveness.asked_in_handlers[id] || (liveness.asked_of_others[id] && !model.is_common_set(id)),
        };
        let variable = (0..model.variables.len()).find(holds_ids);
        let event = |flags: &[bool]| flags.iter().position(|&flag| flag).map(|event| &model.events[event].name);
        variable
            .map(|id| format!("`{}` holds process ids", model.variables[id].name))
            .or_else(|| event(&liveness.sender_read).map(|name| format!("`{name}.sID` is a process id")))
            .or_else(|| event(&self.targeted).map(|name| format!("`{name}` is sent to a process id")))
    }
}

/// The values of a domain that an encoding keeps apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizing {
    Values(u128),
    /// The constants, and one code for all other values. Two of those may or may not be equal.
    Erased,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Abstraction {
    pub domains: Vec<Sizing>,
    /// Whether ordinary numbers are forgotten, so that their tests and range checks go either way.
    pub erase_numbers: bool,
}

/// What an abstraction forgets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Erasure {
    Data,
    DataAndNumbers,
}

impl Abstraction {
    /// Keeps no data but the constants. Every run of the model is a run of this abstraction.
    pub fn erased(program: &Program, erasure: Erasure) -> Self {
        let erase_numbers = erasure == Erasure::DataAndNumbers;
        let sizing = |domain: &crate::analysis::scalarset::Domain| match domain.size(0) {
            size if size == domain.capacity() || !domain.has_input => Sizing::Values(size),
            _ => Sizing::Erased,
        };
        Self { domains: program.data.domains.iter().map(sizing).collect(), erase_numbers }
    }
}

/// How a value is spelled in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Bool,
    /// The distance from the low bound.
    Number(Range),
    Erased,
    /// A code below `size`. Where `erased`, the last one stands for every non-constant.
    Datum {
        domain: DomainId,
        size: u128,
        erased: bool,
    },
}

impl Coding {
    pub fn codes(self) -> u128 {
        match self {
            Self::Bool => 2,
            Self::Number(range) => range.size(),
            Self::Erased => 1,
            Self::Datum { size, .. } => size,
        }
    }

    pub fn width(self) -> usize {
        width_of(self.codes() - 1)
    }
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
    pub groups: Vec<Group>,
    pub storage: Vec<Storage>,
    /// Whether no process's behaviour depends on who is who, so that one template serves all blocks.
    pub is_anonymous: bool,
    /// The index of a handler, for asking which ones are ever taken.
    pub tag: FieldId,
    pub location: FieldId,
    /// The block numbers of a message's sender and of its receiver.
    pub sender: Option<FieldId>,
    pub receiver: Option<FieldId>,
    pub group: Option<FieldId>,
    pub winners: Option<FieldId>,
    /// For `bool` and then each cluster: the field for an input, and those for a step's shared values.
    channels: Vec<(FieldId, Vec<FieldId>)>,
}

#[derive(Default)]
struct Builder {
    groups: Vec<Group>,
    fields: usize,
}

impl Builder {
    fn group(&mut self, order: Order) {
        self.groups.push(Group { order, fields: Vec::new() });
    }

    fn field(&mut self, kind: Kind, width: Width) -> FieldId {
        self.groups.last_mut().expect("a group is open").fields.push(Field { kind, width });
        self.fields += 1;
        self.fields - 1
    }
}

impl Shape {
    pub fn new(slice: &Arc<Slice>, abstraction: &Abstraction, blocks: u64) -> Self {
        let (model, liveness, data) = (slice.model(), &slice.liveness, &slice.program.data);
        let mut builder = Builder::default();
        let bits = |max: usize| Width::Bits(width_of(max as u128));
        builder.group(Order::Sequential);
        let tag = builder.field(Kind::Shared, bits(model.handlers.len()));
        let location = builder.field(Kind::State, bits(model.locations.len() - 1));
        let mut process =
            |needed: bool| needed.then(|| builder.field(Kind::Shared, Width::Bits(width_of(blocks.into()))));
        let (sender, receiver) =
            (process(liveness.sender_read.contains(&true)), process(slice.targeted.contains(&true)));
        let mut shape = Self {
            slice: Arc::clone(slice),
            abstraction: abstraction.clone(),
            groups: Vec::new(),
            storage: vec![Storage::Dropped; model.variables.len()],
            is_anonymous: slice.use_of_ids().is_none(),
            tag,
            location,
            sender,
            receiver,
            group: None,
            winners: None,
            channels: vec![(0, Vec::new()); data.clusters.len() + 1],
        };

        let live: Vec<VarId> = (0..model.variables.len()).filter(|&id| liveness.is_ever_live(id)).collect();
        let of_type = |ty: Type| live.iter().copied().filter(move |&id| model.variables[id].ty == ty);
        let is_flag = |&id: &VarId| model.is_common_set(id) || !liveness.asked_of_others[id];
        for id in of_type(Type::IdSet).filter(is_flag) {
            shape.storage[id] = Storage::Flag(builder.field(Kind::State, Width::Bits(1)));
        }
        let messages =
            (0..model.events.len()).map(Carrier::Payload).chain((0..model.agreements.len()).map(Carrier::Decided));
        let booleans: Vec<Carrier> = messages.filter(|carrier| carrier.ty(model) == Some(Type::Bool)).collect();
        shape.add_channel(&mut builder, None, &booleans);
        // Variables keep the order of their declarations, where related ones tend to stand together.
        let mut placed = vec![false; data.clusters.len()];
        let scalars = (0..model.variables.len()).map(|id| (Some(id), data.cluster_of(Carrier::Var(id))));
        for (variable, cluster) in scalars.chain((0..placed.len()).map(|cluster| (None, Some(cluster)))) {
            match (variable, cluster) {
                (_, Some(cluster)) if !std::mem::replace(&mut placed[cluster], true) => {
                    shape.add_cluster(&mut builder, cluster, blocks)
                }
                (Some(id), None) if model.variables[id].ty == Type::Bool && live.contains(&id) => {
                    builder.group(Order::Sequential);
                    shape.storage[id] = Storage::Scalar(builder.field(Kind::State, Width::Bits(1)));
                }
                _ => {}
            }
        }

        builder.group(Order::Interleaved);
        let mut columns = |needed: &dyn Fn(AgreementId) -> bool| {
            (0..model.agreements.len()).any(needed).then(|| builder.field(Kind::Shared, Width::Columns))
        };
        (shape.group, shape.winners) = (columns(&|id| slice.needs_group(id)), columns(&|id| slice.needs_winners(id)));
        for id in of_type(Type::Id) {
            let (some, columns) =
                (builder.field(Kind::State, Width::Bits(1)), builder.field(Kind::State, Width::Columns));
            shape.storage[id] = Storage::Id { columns, some };
        }
        for id in of_type(Type::IdSet).filter(|id| !is_flag(id)) {
            shape.storage[id] = Storage::Set(builder.field(Kind::State, Width::Columns));
        }
        Self { groups: builder.groups, ..shape }
    }

    fn add_cluster(&mut self, builder: &mut Builder, id: ClusterId, blocks: u64) {
        let slice = Arc::clone(&self.slice);
        let cluster = &slice.program.data.clusters[id];
        let width = self.cluster_width(id);
        // Spreading costs about a bit of memory for each block, and keeping blocks apart a bit for each
        // bit of a value.
        let spread = cluster.is_shared && (blocks <= 2 * width as u64 || width > UNBRIDGEABLE);
        builder.group(match width {
            0..=NARROW => Order::Sequential,
            _ if spread => Order::Spread,
            _ => Order::Interleaved,
        });
        self.add_channel(builder, Some(id), &cluster.members);
        for &member in &cluster.members {
            if let Carrier::Var(variable) = member
                && slice.liveness.is_ever_live(variable)
            {
                self.storage[variable] =
                    Storage::Scalar(builder.field(Kind::State, Width::Bits(self.coding(member).width())));
            }
        }
    }

    fn add_channel(&mut self, builder: &mut Builder, cluster: Option<ClusterId>, members: &[Carrier]) {
        let model = self.model();
        let (mut input, mut shared) = (0, Vec::new());
        for &member in members {
            let width = self.coding(member).width();
            let slots = match member {
                Carrier::Var(_) => 0,
                Carrier::Payload(event) if self.is_input(event) => {
                    input = input.max(width);
                    0
                }
                Carrier::Payload(_) => 1,
                Carrier::Decided(agreement) => model.decided_slots(agreement).len(),
            };
            shared.resize(shared.len().max(slots), 0);
            shared[..slots].iter_mut().for_each(|widest| *widest = width.max(*widest));
        }
        let input = builder.field(Kind::Input, Width::Bits(input));
        let shared = shared.into_iter().map(|width| builder.field(Kind::Shared, Width::Bits(width))).collect();
        self.channels[cluster.map_or(0, |id| id + 1)] = (input, shared);
    }

    pub fn model(&self) -> &Model {
        self.slice.model()
    }

    /// Whether the event comes from the environment to one process, which makes it a local move.
    pub fn is_input(&self, event: EventId) -> bool {
        self.model().events[event].env && !self.model().events[event].broadcast
    }

    fn cluster_width(&self, cluster: ClusterId) -> usize {
        let members = &self.slice.program.data.clusters[cluster].members;
        members.iter().map(|&member| self.coding(member).width()).max().unwrap_or(0)
    }

    /// The clusters of numbers that have too many values to count through.
    pub fn wide_numbers(&self) -> impl Iterator<Item = ClusterId> + '_ {
        let clusters = &self.slice.program.data.clusters;
        (0..clusters.len()).filter(|&id| clusters[id].domain.is_none() && self.cluster_width(id) > NARROW)
    }

    /// For a carrier of type `bool` or `int`.
    pub fn coding(&self, carrier: Carrier) -> Coding {
        let data = &self.slice.program.data;
        match (data.domain_of(carrier), carrier.ty(self.model()).and_then(Type::range)) {
            (Some(domain), _) => match self.abstraction.domains[domain] {
                Sizing::Values(size) => Coding::Datum { domain, size, erased: false },
                Sizing::Erased => {
                    Coding::Datum { domain, size: data.domains[domain].constants.len() as u128 + 1, erased: true }
                }
            },
            (None, Some(_)) if self.abstraction.erase_numbers => Coding::Erased,
            (None, Some(range)) => Coding::Number(range),
            (None, None) => Coding::Bool,
        }
    }

    /// The field that carries a payload, or the decided value that is read `position`-th. It may be
    /// wider than the value needs.
    pub fn channel(&self, carrier: Carrier, position: usize) -> FieldId {
        let (input, shared) = &self.channels[self.slice.program.data.cluster_of(carrier).map_or(0, |id| id + 1)];
        if matches!(carrier, Carrier::Payload(event) if self.is_input(event)) { *input } else { shared[position] }
    }
}
