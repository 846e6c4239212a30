//! A list of steps, each with the state that it leads to.

use caloris_language::Bound;
use caloris_language::model::{FaultKind, StepKind};
use caloris_limits::meter::Charge;

use super::Outcome;
use crate::states::machine::State;

/// A process, and what it does in a step.
pub type Part<'s> = (usize, &'s Outcome);

/// Who does what in a step.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub kind: StepKind,
    /// The id of the sender, the receiver, and the row of the fields, of the decided values or of the winners and losers.
    pub sender: u8,
    pub receiver: u8,
    pub carried: u32,
    /// The cell of the message that is delivered.
    pub taken: i64,
    /// A bit for each kind of fault.
    pub faults: u8,
    pub passed: Option<Bound>,
    /// Whether it changes a variable or a location, whether it changes an inbox by a send, and whether it uses up or sends
    /// any message that is not hidden.
    pub is_moving: bool,
    pub is_sending: bool,
    pub is_costly: bool,
    /// Where its parts and its state lie in the list. A step that changes nothing has no state.
    pub(super) parts: (u32, u32),
    pub(super) row: Option<u32>,
}

impl Move {
    pub(super) const BLANK: Self = Self {
        kind: StepKind::Local,
        sender: 0,
        receiver: 0,
        carried: 0,
        taken: 0,
        faults: 0,
        passed: None,
        is_moving: false,
        is_sending: false,
        is_costly: false,
        parts: (0, 0),
        row: None,
    };

    /// Whether it neither faults nor passes a bound.
    pub fn is_taken(&self) -> bool {
        self.faults == 0 && self.passed.is_none()
    }

    pub fn has_fault(&self, kind: FaultKind) -> bool {
        self.faults >> kind as u8 & 1 == 1
    }
}

#[derive(Default)]
pub struct Moves<'s> {
    pub all: Vec<Move>,
    pub(super) parts: Vec<Part<'s>>,
    pub(super) rows: Vec<u32>,
    pub(super) width: usize,
    pub(super) charge: Charge,
}

impl<'s> Moves<'s> {
    pub(super) fn clear(&mut self) {
        self.all.clear();
        self.parts.clear();
        self.rows.clear();
    }

    /// The actor comes first. Those that are passive are left out.
    #[inline]
    pub fn parts(&self, step: &Move) -> &[Part<'s>] {
        &self.parts[step.parts.0 as usize..step.parts.1 as usize]
    }

    /// The state that a step leads to, if it is taken and changes anything.
    #[inline]
    pub fn next(&self, step: &Move) -> Option<&State> {
        step.row.map(|row| &self.rows[row as usize * self.width..][..self.width])
    }
}
