//! A cube as a plain list of literals, which is how it is kept, widened and shown.

use caloris_language::model::EventId;
use itertools::Itertools;

use crate::cell::{Cell, Mask, OTHER, Owner, Process, Slot, Span, Vocabulary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Literal {
    Among(Cell, Mask),
    /// The first cell less the second is at most the number, is equal to it, or is not.
    AtMost(Cell, Cell, i64),
    Equal(Cell, Cell, i64),
    Differ(Cell, Cell, i64),
}

/// Some different ordinary processes and some messages in flight. Two that are sent `once` are two copies.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Pattern {
    pub processes: Process,
    pub messages: Vec<EventId>,
    pub literals: Vec<Literal>,
}

impl Literal {
    pub fn cells(self) -> [Cell; 2] {
        match self {
            Self::Among(cell, _) => [cell, Cell::ZERO],
            Self::AtMost(a, b, _) | Self::Equal(a, b, _) | Self::Differ(a, b, _) => [a, b],
        }
    }

    /// A bit for the slot that it has a mask for. A bound on numbers can follow from their types alone.
    pub fn signature(self) -> u128 {
        let Self::Among(cell, _) = self else { return 0 };
        1 << ((Cell { owner: Owner::Shared, slot: cell.slot.unnamed() }.rank() >> 8) % 113)
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Among(cell, mask) => Self::Among(cell, !mask),
            Self::AtMost(a, b, gap) => Self::AtMost(b, a, -gap - 1),
            Self::Equal(a, b, gap) => Self::Differ(a, b, gap),
            Self::Differ(a, b, gap) => Self::Equal(a, b, gap),
        }
    }

    /// The processes that it names as holders or as members.
    fn holders(self) -> Mask {
        let of = |cell: Cell| {
            (if let Owner::Process(own) = cell.owner { 1 << own } else { 0 })
                | if let Slot::Member(_, own) = cell.slot { 1 << own } else { 0 }
        };
        of(self.cells()[0]) | of(self.cells()[1])
    }

    /// The ordinary processes that it tells from the others.
    pub fn processes(self, words: &Vocabulary) -> Mask {
        let told = match self {
            Self::Among(cell, mask) if matches!(words.span(cell), Span::Id(_)) => {
                if mask & OTHER == 0 {
                    mask
                } else {
                    !mask
                }
            }
            _ => 0,
        };
        (told | self.holders()) & words.ordinary()
    }

    pub fn messages(self) -> impl Iterator<Item = u8> {
        self.cells()
            .into_iter()
            .filter_map(|cell| if let Owner::Message(index) = cell.owner { Some(index) } else { None })
    }

    /// With each process and each message that it names replaced.
    pub fn renamed(self, words: &Vocabulary, process: impl Fn(Process) -> Process, message: impl Fn(u8) -> u8) -> Self {
        let named = |own: Process| if own <= words.singles { own } else { process(own) };
        let cell = |cell: Cell| Cell {
            owner: match cell.owner {
                Owner::Shared => Owner::Shared,
                Owner::Process(own) => Owner::Process(named(own)),
                Owner::Message(own) => Owner::Message(message(own)),
            },
            slot: if let Slot::Member(set, own) = cell.slot { Slot::Member(set, named(own)) } else { cell.slot },
        };
        match self {
            Self::Among(own, mask) if matches!(words.span(own), Span::Id(_)) => {
                let others = if mask & OTHER == 0 { 0 } else { words.ordinary() };
                let told = caloris_explicit::members((mask ^ others) & words.ordinary())
                    .fold(0, |told, own| told | 1 << named(own as Process));
                Self::Among(cell(own), mask & !words.ordinary() | (others ^ told))
            }
            Self::Among(own, mask) => Self::Among(cell(own), mask),
            Self::AtMost(a, b, gap) => Self::AtMost(cell(a), cell(b), gap),
            Self::Equal(a, b, gap) => Self::Equal(cell(a), cell(b), gap),
            Self::Differ(a, b, gap) => Self::Differ(cell(a), cell(b), gap),
        }
    }
}

impl Pattern {
    pub fn ordinary(&self, words: &Vocabulary) -> std::ops::RangeInclusive<Process> {
        words.singles + 1..=words.singles + self.processes
    }

    /// A pattern can hold another only if that has all its bits.
    pub fn signature(&self) -> u128 {
        let events = self.messages.iter().map(|event| 1 << (113 + event.index() % 15));
        self.literals.iter().map(|own| own.signature()).chain(events).fold(0, |all, own| all | own)
    }

    pub fn objects(&self) -> usize {
        usize::from(self.processes) + self.messages.len()
    }

    /// A weaker one that no longer names the process.
    pub fn without_process(&self, words: &Vocabulary, gone: Process) -> Self {
        let weakened =
            self.literals.iter().filter(|own| own.holders() >> gone & 1 == 0).filter_map(|&literal| match literal {
                Literal::Among(cell, mask) if matches!(words.span(cell), Span::Id(_)) => {
                    let others = Mask::MAX << (words.singles + self.processes + 1) | 1 << gone;
                    let mask = if mask & others == 0 { mask } else { mask | others };
                    (words.span(cell).all() & !mask != 0).then_some(Literal::Among(cell, mask))
                }
                _ => Some(literal),
            });
        let literals = weakened
            .map(|own| own.renamed(words, |process| process - u8::from(process > gone), |message| message))
            .collect();
        Self { processes: self.processes - 1, messages: self.messages.clone(), literals }
    }

    pub fn without_message(&self, words: &Vocabulary, gone: u8) -> Self {
        let kept = self.literals.iter().filter(|own| !own.messages().contains(&gone));
        let mut messages = self.messages.clone();
        messages.remove(gone.into());
        Self {
            processes: self.processes,
            messages,
            literals: kept
                .map(|own| own.renamed(words, |process| process, |message| message - u8::from(message > gone)))
                .collect(),
        }
    }

    pub fn without(&self, words: &Vocabulary, gone: Owner) -> Self {
        match gone {
            Owner::Process(own) => self.without_process(words, own),
            Owner::Message(own) => self.without_message(words, own),
            Owner::Shared => self.clone(),
        }
    }

    /// Without the processes of which it says nothing.
    pub fn trimmed(self, words: &Vocabulary) -> Self {
        let named = self.literals.iter().fold(0, |named, own| named | own.processes(words));
        self.ordinary(words)
            .rev()
            .filter(|&own| named >> own & 1 == 0)
            .fold(self, |pattern, own| pattern.without_process(words, own))
    }
}
