//! Whether a state shows two values together that no earlier one did. Walks go on from such states.

use caloris_explicit::{Frame, Kind, Machine, Message, Values};
use caloris_language::domains::{Carrier, ClusterId};
use caloris_language::model::{Type, VarId};
use itertools::Itertools;

const BITS: u32 = 17;
/// With more shared flags than this, their combinations would make every state new.
const MOST_FLAGS: usize = 3;
pub const STAGES: usize = 1 << MOST_FLAGS;

/// A cell or a message: what it is, whose it is, and its value.
#[derive(Clone, Copy)]
struct Feature {
    /// A hash of what it is, and of what its value says by itself.
    key: u64,
    holder: i64,
    value: i64,
    kind: Kind,
    /// The least value of its ordered domain, of which only the order is news.
    floor: Option<i64>,
    /// A shared cell that never changes, and that the value can be compared with.
    landmark: Option<usize>,
}

pub struct Novelty {
    /// For each pair, how far below the greatest height the lowest state with it is. A state that has used up fewer
    /// values of an ordered domain has more futures.
    seen: Vec<u8>,
    /// The cells, and the fields of each event, without their values.
    cells: Vec<Feature>,
    fields: Vec<Vec<Feature>>,
    /// Beside landmarks, the shared flags tell the stages of a run apart.
    flags: Vec<usize>,
    features: Vec<Feature>,
}

fn mix(value: u64) -> u64 {
    let product = value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 29
}

impl Feature {
    fn with(self, value: i64, frame: &Frame) -> Self {
        let alone = match self.kind {
            Kind::Plain => self.floor.map_or(value, |floor| i64::from(value > floor)),
            Kind::Id => i64::from(value == 0) + 2 * i64::from(value == self.holder),
            Kind::Set => i64::from(value == 0),
            Kind::Datum(_, fixed) => value.min(fixed),
        };
        let side = self.landmark.map_or(0, |cell| match self.floor {
            Some(_) => (value - frame.cells[cell]).signum() + 1,
            None => i64::from(value == frame.cells[cell]),
        });
        Self { key: mix(self.key << 32 ^ (4 * alone + side) as u64), value, ..self }
    }

    /// A hash of the value as it bears on `other`, whatever the processes are called.
    fn beside(&self, other: &Self) -> u64 {
        let bearing = match self.kind {
            Kind::Plain => self.floor.is_some() && other.floor.is_some() && self.value < other.value,
            Kind::Id => self.value == other.holder,
            Kind::Set => self.value & (1 << other.holder) >> 1 != 0,
            Kind::Datum(..) => false,
        };
        if bearing { self.key.rotate_left(17) } else { self.key }
    }
}

impl Novelty {
    pub fn new(machine: &Machine) -> Self {
        let (model, data) = (machine.model(), &machine.slice.program.data);
        let has_domain = |id: &VarId| data.domain(Carrier::Var(*id)).is_some();
        let shared = || model.shared.iter().map(|own| own.0);
        let landmarks = shared().filter(has_domain).filter(|&id| model.is_fixed(id)).collect_vec();
        let landmark =
            |cluster: ClusterId| landmarks.iter().find(|&&id| data.cluster_of(Carrier::Var(id)) == Some(cluster));
        let feature = |key: usize, carrier: Option<Carrier>, values: &Values| Feature {
            key: key as u64 + 1,
            holder: 0,
            value: 0,
            kind: values.kind,
            floor: carrier.and_then(|own| data.domain(own)).filter(|own| own.is_ordered()).map(|_| values.low),
            landmark: carrier.and_then(|own| landmark(data.cluster_of(own)?)).map(|&id| machine.offset(id)),
        };
        let mut carriers = model.variables.indices().map(Carrier::Var);
        let common = carriers.by_ref().take(model.shared.len()).map(Some).chain(std::iter::repeat(None));
        let mut cells = (0..)
            .zip(common)
            .zip(&machine.common_values)
            .map(|((key, own), values)| feature(key, own, values))
            .collect_vec();
        let own = (machine.common..).zip([None].into_iter().chain(carriers.map(Some))).zip(&machine.own_values);
        let own = own.map(|((key, own), values)| feature(key, own, values)).collect_vec();
        cells.extend(
            (1..=machine.population as i64).flat_map(|holder| own.iter().map(move |&own| Feature { holder, ..own })),
        );
        let fields = model.events.iter().zip(&machine.fields).map(|(event, values)| {
            let all = event.fields.iter().zip(values);
            all.map(|(&id, values)| feature(0, Some(Carrier::Argument(id)), values)).collect()
        });
        let flags =
            shared().filter(|&id| model.variables[id].ty == Type::Bool).map(|id| machine.offset(id)).collect_vec();
        let flags = if landmarks.is_empty() || flags.len() > MOST_FLAGS { Vec::new() } else { flags };
        Self { seen: vec![0; 1 << BITS], cells, fields: fields.collect(), flags, features: Vec::new() }
    }

    /// Less than [`STAGES`].
    pub fn stage(&self, frame: &Frame) -> usize {
        self.flags.iter().fold(0, |stage, &cell| 2 * stage + frame.cells[cell] as usize)
    }

    /// How many values of an ordered domain the state has used.
    pub fn height(&self, frame: &Frame) -> u8 {
        let cells = self.cells.iter().zip(&frame.cells).enumerate().filter(|(cell, own)| own.0.landmark != Some(*cell));
        cells.filter_map(|(_, (own, value))| Some(value - own.floor?)).max().unwrap_or(0).clamp(0, 200) as u8
    }

    /// Looks at what differs from the state `before`.
    pub fn note(&mut self, before: Option<&Frame>, frame: &Frame) -> bool {
        let message = |own: &Message| {
            let fields =
                self.fields[usize::from(own.event)].iter().zip(own.fields).filter(|own| own.0.landmark.is_some());
            let key = fields
                .fold(u64::from(own.event) << 20, |key, (own, value)| mix(key ^ own.with(value.into(), frame).key));
            let holder = i64::from(own.sender) + 1;
            Feature { key: key >> 8 ^ key | 1 << 31, holder, value: 0, kind: Kind::Id, floor: None, landmark: None }
                .with(i64::from(own.receiver) + 1, frame)
        };
        self.features.clear();
        self.features.extend(self.cells.iter().zip(&frame.cells).map(|(cell, &value)| cell.with(value, frame)));
        self.features.extend(frame.messages.iter().map(message));
        let stage = |frame: &Frame| self.stage(frame) as u64;
        let before = before.filter(|before| stage(before) == stage(frame));
        let is_changed = |index: usize| {
            before.is_none_or(|before| {
                frame.cells.get(index).map_or_else(
                    || before.messages.binary_search(&frame.messages[index - frame.cells.len()]).is_err(),
                    |&own| own != before.cells[index],
                )
            })
        };
        let (stage, room, mut is_novel) = (stage(frame), u8::MAX - self.height(frame), false);
        for a in (0..self.features.len()).filter(|&index| is_changed(index)).map(|index| &self.features[index]) {
            caloris_limits::meter::spend(self.features.len() as u64 / 8);
            for b in &self.features {
                let is_same = a.kind != Kind::Plain && a.kind == b.kind && a.value == b.value;
                let alike = u64::from(a.holder == b.holder) + 2 * u64::from(is_same) + 4 * stage;
                let hash = (a.beside(b).wrapping_add(b.beside(a)) ^ alike << 7).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let best = &mut self.seen[(hash >> (64 - BITS)) as usize];
                is_novel |= *best < room;
                *best = room.max(*best);
            }
        }
        is_novel
    }
}
