//! One instance, and the parts of its states that have been met so far.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use caloris_language::domains::Extents;
use caloris_language::interpret::{self, Crowd, Local, Value};
use caloris_language::model::{ArgumentId, CompoundId, EventId, LocationId, Model, Type};
use caloris_language::{Instance, Program};
use caloris_limits::meter::{self, Charge};
use index_vec::IndexVec;

use super::interner::{Interner, hash_of};

/// A set of processes is one word.
const MOST_PROCESSES: u64 = 62;
/// Memory is charged for in pieces of this many bytes.
const PIECE: usize = 1 << 16;

/// A state has a column for the shared variables and the parameters, one for the local state of each process, and if there
/// are messages one for the inbox of each. It holds the number of an [`Entry`] in each.
pub type State = [u32];

/// A local state is the location and then a value for each variable of the model. An inbox has the numbers of messages.
pub struct Entry {
    pub cells: Box<[i64]>,
    /// See [`Machine::note`].
    notes: Box<[AtomicU32]>,
    /// See [`crate::reductions::symmetry`].
    pub profile: OnceLock<Box<[u64]>>,
}

/// Marks the cell of a plain message that has arrived since it was last sent.
pub const ARRIVED: i64 = 1 << 32;

pub struct Message {
    pub event: EventId,
    /// An id.
    pub sender: i64,
    /// The row of the fields, and the same as the interpreter has them.
    pub fields: i64,
    pub values: Vec<Value>,
}

pub struct Machine {
    pub program: Arc<Program>,
    pub instance: Instance,
    pub extents: Extents,
    pub singles: usize,
    pub population: usize,
    pub(super) rows: Interner<Box<[i64]>>,
    columns: Vec<Interner<Entry>>,
    messages: Interner<Message>,
    notes: usize,
    pub(super) plain: IndexVec<CompoundId, i64>,
    pub(super) chosen: IndexVec<ArgumentId, OnceLock<Vec<i64>>>,
    /// The domains that arguments are chosen from, where those are larger than the instance's.
    pub(super) wider: Option<Extents>,
    owed: AtomicUsize,
    charge: Mutex<Charge>,
}

impl Machine {
    /// Each entry gets room for this many notes.
    pub fn new(program: &Arc<Program>, instance: Instance, notes: usize) -> Self {
        let (model, singles) = (&program.model, program.model.singles.len());
        if instance.processes.saturating_add(singles as u64) > MOST_PROCESSES {
            meter::too_large(format!("explicit search takes at most {MOST_PROCESSES} processes"));
        }
        let population = singles + instance.processes as usize;
        let width = 1 + population * (1 + usize::from(model.has_network()));
        let mut machine = Self {
            program: Arc::clone(program),
            extents: instance.extents(program),
            singles,
            population,
            instance,
            rows: Interner::default(),
            columns: (0..width).map(|_| Interner::default()).collect(),
            messages: Interner::default(),
            notes,
            plain: IndexVec::new(),
            chosen: model.arguments.iter().map(|_| OnceLock::new()).collect(),
            wider: None,
            owed: AtomicUsize::new(0),
            charge: Mutex::default(),
        };
        machine.make(&[]);
        // So an empty inbox is 0.
        (1 + population..width).for_each(|column| _ = machine.enter(column, &[]));
        let types = model.compounds.indices().map(Type::Compound);
        machine.plain = types.map(|ty| machine.encode(&Value::plain(model, ty), ty)).collect();
        machine
    }

    pub fn model(&self) -> &Model {
        &self.program.model
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn inbox_of(&self, process: usize) -> usize {
        1 + self.population + process
    }

    /// Counts bytes that stay for as long as the machine does.
    pub fn owe(&self, bytes: usize) {
        let before = self.owed.fetch_add(bytes, Relaxed);
        let pieces = (before + bytes) / PIECE - before / PIECE;
        if pieces > 0 {
            self.charge.lock().unwrap_or_else(PoisonError::into_inner).add(pieces * PIECE);
        }
    }

    pub fn bytes(&self) -> usize {
        self.owed.load(Relaxed)
    }

    #[inline]
    pub fn entry(&self, column: usize, number: u32) -> &Entry {
        self.columns[column].get(number)
    }

    #[inline]
    pub fn cells(&self, state: &State, column: usize) -> &[i64] {
        &self.entry(column, state[column]).cells
    }

    pub fn entries(&self, column: usize) -> usize {
        self.columns[column].len()
    }

    pub fn enter(&self, column: usize, cells: &[i64]) -> u32 {
        meter::spend(2 + cells.len() as u64 / 4);
        let entry = || {
            self.owe(128 + size_of_val(cells) + 4 * self.notes);
            let notes = (0..self.notes).map(|_| AtomicU32::new(0)).collect();
            Entry { cells: cells.into(), notes, profile: OnceLock::new() }
        };
        self.columns[column].intern(hash_of(cells), |own| *own.cells == *cells, entry)
    }

    /// The number of a row that `find` makes of an entry's cells. Each slot stands for one such function.
    #[inline]
    pub fn note(&self, (column, number): (usize, u32), slot: usize, find: impl FnOnce(&[i64]) -> Vec<i64>) -> u32 {
        let entry = self.entry(column, number);
        entry.notes[slot].load(Relaxed).checked_sub(1).unwrap_or_else(|| {
            let row = self.make(&find(&entry.cells)) as u32;
            entry.notes[slot].store(row + 1, Relaxed);
            row
        })
    }

    /// Of a cell of an inbox.
    #[inline]
    pub fn message(&self, cell: i64) -> &Message {
        self.messages.get(cell as u32)
    }

    pub fn make_message(&self, event: EventId, sender: i64, row: &[i64]) -> u32 {
        let fields = self.make(row);
        let message = || {
            self.owe(96 + 32 * row.len());
            Message { event, sender, fields, values: self.arguments(&self.model().events[event].fields, row) }
        };
        let hash = hash_of(&[event.index() as i64, sender, fields]);
        self.messages.intern(hash, |own| (own.event, own.sender, own.fields) == (event, sender, fields), message)
    }

    /// An inbox has its other messages by their contents, and then the queue from each sender in turn.
    pub fn order(&self, cell: i64) -> (bool, usize, i64, &[Value]) {
        let own = self.message(cell);
        match self.model().events[own.event].is_fifo {
            true => (true, 0, own.sender, &[]),
            false => (false, own.event.index(), own.sender, &own.values),
        }
    }

    #[inline]
    pub fn location(&self, state: &State, process: usize) -> LocationId {
        LocationId::new(self.cells(state, 1 + process)[0] as usize)
    }

    pub fn local(&self, cells: &[i64]) -> Local {
        let values = self.model().variables.iter().zip(&cells[1..]).map(|(own, &cell)| self.decode(cell, own.ty));
        Local { location: (cells[0] as usize).into(), values: values.collect() }
    }

    pub fn in_flight(&self, cell: i64, receiver: usize) -> interpret::Message {
        let Message { event, sender, values, .. } = self.message(cell);
        interpret::Message {
            event: *event,
            sender: *sender as u64 - 1,
            receiver: receiver as u64,
            values: values.clone(),
        }
    }

    /// The shared variables and the parameters.
    pub fn common(&self, cells: &[i64]) -> (Vec<Value>, Vec<u64>) {
        let (model, (shared, parameters)) = (self.model(), cells.split_at(self.model().shared.len()));
        let values = model.variables.iter().zip(shared).map(|(own, &cell)| self.decode(cell, own.ty));
        (values.collect(), parameters.iter().map(|&own| own as u64).collect())
    }

    /// As the interpreter has it.
    pub fn state(&self, state: &State) -> interpret::State {
        let crowd = |process: usize| Crowd {
            members: process as u64..process as u64 + 1,
            local: Arc::new(self.local(self.cells(state, 1 + process))),
        };
        let (shared, parameters) = self.common(self.cells(state, 0));
        let mut whole = interpret::State {
            crowds: (0..self.population).map(crowd).collect(),
            singles: self.singles as u64,
            shared: shared.into(),
            parameters: parameters.into(),
            ..interpret::State::default()
        };
        for (receiver, column) in (self.inbox_of(0)..self.width()).enumerate() {
            for message in self.cells(state, column).iter().map(|&cell| self.in_flight(cell, receiver)) {
                if self.model().events[message.event].is_fifo {
                    whole.queues.entry((message.sender, message.receiver)).or_default().push_back(message.clone());
                }
                *whole.network.entry(message).or_default() += 1;
            }
        }
        whole
    }
}
