//! The variable order of a system of blocks.
//!
//! The fields that exist once come first, then block after block, then the spread groups. Each next-state bit
//! directly follows its current bit.

use index_vec::{IndexVec, define_index_type};

use crate::bdd::{MAX_VARIABLES, Var};
use caloris_limits::meter;

define_index_type! {
    /// Fields are numbered in the order of their groups.
    pub struct FieldId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A current and a next copy in every block.
    State,
    /// One copy in every block, for what a single process chooses in a step.
    Input,
    /// One copy in all, for what the participants of a step have in common.
    Step,
    /// A current and a next copy in all. A column of it stands in the block that it speaks of.
    Global,
}

impl Kind {
    fn is_per_block(self) -> bool {
        matches!(self, Self::State | Self::Input)
    }

    fn has_next(self) -> bool {
        matches!(self, Self::State | Self::Global)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Bits(usize),
    /// Bit j speaks of block j.
    Columns,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub kind: Kind,
    pub width: Width,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Field after field. Best for narrow fields.
    Sequential,
    /// Bits of one significance side by side within a block, so that adders stay linear.
    Interleaved,
    /// Likewise across all blocks, so that comparing two processes' values stays linear.
    Spread,
}

/// Fields whose bits are ordered together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub order: Order,
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    /// Zero for a field that exists once.
    block: usize,
    field: FieldId,
    bit: usize,
    next: bool,
}

#[derive(Debug)]
pub struct Layout {
    blocks: usize,
    fields: IndexVec<FieldId, Field>,
    /// For each field, block after block of its variables, least significant first.
    vars: IndexVec<FieldId, Vec<Var>>,
    places: Vec<Place>,
    spread: bool,
}

impl Layout {
    /// Refuses, through the meter, a system with too many variables.
    pub fn new(groups: &[Group], blocks: usize) -> Self {
        let needed = Self::variables_needed(groups, blocks as u64).unwrap_or_else(|reason| meter::too_large(reason));
        meter::spend(needed as u64 / 4);
        let fields = groups.iter().flat_map(|group| group.fields.iter().copied()).collect();
        let mut layout = Self { blocks, fields, vars: IndexVec::new(), places: Vec::new(), spread: false };
        let copies = |field: FieldId| if layout.fields[field].kind.is_per_block() { blocks } else { 1 };
        layout.vars = layout.fields.indices().map(|field| vec![0; layout.width(field) * copies(field)]).collect();
        let dealt: Vec<FieldId> = layout
            .fields
            .indices()
            .filter(|&id| layout.fields[id] == Field { kind: Kind::Global, width: Width::Columns })
            .collect();
        let mut first = 0;
        let mut numbered = Vec::new();
        for group in groups {
            let ids = first..first + group.fields.len();
            first = ids.end;
            let ids = ids.map(FieldId::new).filter(|field| !dealt.contains(field));
            let (own, shared): (Vec<_>, Vec<_>) = ids.partition(|&field| layout.fields[field].kind.is_per_block());
            numbered.push((group.order, shared, own));
        }
        let (spread, local): (Vec<_>, Vec<_>) = numbered.iter().partition(|group| group.0 == Order::Spread);
        for (order, shared, _) in &local {
            layout.place(*order, shared.iter().map(|&field| (0, field)).collect());
        }
        for block in 0..blocks {
            for (order, _, own) in &local {
                layout.place(*order, own.iter().map(|&field| (block, field)).collect());
            }
            dealt.iter().for_each(|&field| layout.put(Place { block: 0, field, bit: block, next: false }));
        }
        for (order, shared, own) in spread {
            let copies = (0..blocks).flat_map(|block| own.iter().map(move |&field| (block, field)));
            layout.place(*order, shared.iter().map(|&field| (0, field)).chain(copies).collect());
            layout.spread = true;
        }
        layout
    }

    /// A block is taken to need at least one variable, so that this also bounds their number.
    /// The error says that there are too many.
    pub fn variables_needed(groups: &[Group], blocks: u64) -> Result<u128, String> {
        let blocks = u128::from(blocks);
        let each = groups.iter().flat_map(|group| &group.fields).map(|field| {
            let width = match field.width {
                Width::Bits(bits) => bits as u128,
                Width::Columns => blocks,
            };
            width.saturating_mul(match field.kind {
                Kind::State => 2 * blocks,
                Kind::Input => blocks,
                Kind::Step => 1,
                Kind::Global => 2,
            })
        });
        let needed = each.fold(0, u128::saturating_add).max(blocks);
        let most = meter::depth_within(MAX_VARIABLES);
        if needed > most.into() {
            return Err(format!("{blocks} process blocks need {needed} BDD variables, and the limit is {most}"));
        }
        Ok(needed)
    }

    fn place(&mut self, order: Order, copies: Vec<(usize, FieldId)>) {
        let mut bits = Vec::new();
        for (block, field) in copies {
            bits.extend((0..self.width(field)).rev().map(|bit| Place { block, field, bit, next: false }));
        }
        // Numbers go most significant first. Columns ascend, like the blocks they speak of.
        let depth = |place: &Place| match self.fields[place.field].width {
            Width::Bits(_) => -(place.bit as isize),
            Width::Columns => place.bit as isize + 1,
        };
        match order {
            Order::Sequential => bits.sort_by_key(|place| (place.field, depth(place))),
            Order::Interleaved | Order::Spread => bits.sort_by_key(depth),
        }
        bits.into_iter().for_each(|place| self.put(place));
    }

    fn put(&mut self, place: Place) {
        let width = self.width(place.field);
        self.vars[place.field][place.block * width + place.bit] = self.variables();
        self.places.push(place);
        if self.fields[place.field].kind.has_next() {
            self.places.push(Place { next: true, ..place });
        }
    }

    pub fn blocks(&self) -> usize {
        self.blocks
    }

    pub fn variables(&self) -> Var {
        self.places.len() as Var
    }

    /// Whether the bits of different blocks are mingled.
    pub fn is_spread(&self) -> bool {
        self.spread
    }

    fn width(&self, field: FieldId) -> usize {
        match self.fields[field].width {
            Width::Bits(bits) => bits,
            Width::Columns => self.blocks,
        }
    }

    /// A field's current variables, least significant first. Add one to each for the next state.
    pub fn field(&self, block: usize, field: FieldId) -> &[Var] {
        let block = if self.fields[field].kind.is_per_block() { block } else { 0 };
        let width = self.width(field);
        &self.vars[field][block * width..][..width]
    }

    fn select(&self, wanted: impl Fn(Kind, &Place) -> bool) -> Vec<Var> {
        let all = (0..).zip(&self.places);
        all.filter(|(_, place)| wanted(self.fields[place.field].kind, place)).map(|(var, _)| var).collect()
    }

    /// The ascending current variables of the first `blocks` blocks and the global fields that speak of no other.
    pub fn state(&self, blocks: usize) -> Vec<Var> {
        self.select(|kind, place| {
            let in_sight = self.fields[place.field].width != Width::Columns || place.bit < blocks;
            kind.has_next() && !place.next && (place.block < blocks || kind == Kind::Global) && in_sight
        })
    }

    /// The ascending current variables of the fields of one kind.
    pub fn of_kind(&self, wanted: Kind) -> Vec<Var> {
        self.select(|kind, place| kind == wanted && !place.next)
    }

    pub fn declared(&self, field: FieldId) -> Field {
        self.fields[field]
    }

    /// The block, field and bit of a variable.
    pub fn describe(&self, var: Var) -> (usize, FieldId, usize) {
        let place = self.places[var as usize];
        (place.block, place.field, place.bit)
    }

    /// A next-state variable's current one; any other variable as it is.
    #[inline]
    pub fn to_current(&self, var: Var) -> Var {
        var - Var::from(self.places[var as usize].next)
    }

    /// The variable of `target` that stands for `var` when block i here is block `block(i)` there.
    /// An increasing `block` keeps the variable order.
    #[inline]
    pub fn translate(&self, var: Var, target: &Self, block: impl Fn(usize) -> usize) -> Var {
        let place = self.places[var as usize];
        let Field { kind, width } = self.fields[place.field];
        let owner = if kind.is_per_block() { block(place.block) } else { 0 };
        let bit = if width == Width::Columns { block(place.bit) } else { place.bit };
        target.field(owner, place.field)[bit] + Var::from(place.next)
    }
}
