//! Some reachable states of small instances. They only steer the guesses, so no proof rests on them.

use std::cell::RefCell;

use ahash::{AHashMap, AHashSet};
use caloris_encodings::meter::{self, Charge};

use super::cell::{Cell, Owner, Process, Slot, Vocabulary};
use super::matching::{Assignment, Matcher, Target};
use super::novelty::Novelty;
use super::pattern::Literal;
use crate::analysis::domains::Carrier;
use crate::explicit::{Frame, Kind, Machine, Walker};
use crate::model::{EventId, VarId};

const LONGEST_WALK: usize = 160;

/// A state of an instance, as something that patterns are found in.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub machine: &'a Machine,
    pub frame: &'a Frame,
}

impl Sample<'_> {
    fn value(&self, cell: Cell) -> i64 {
        let (machine, frame) = (self.machine, self.frame);
        let base = if let Owner::Process(own) = cell.owner { machine.base(usize::from(own) - 1) } else { 0 };
        let letter = || &frame.letters[if let Owner::Message(own) = cell.owner { own.into() } else { 0 }];
        let (carrier, kind, code) = match cell.slot {
            Slot::Zero | Slot::Wins | Slot::InGroup | Slot::Oracle(_) => return 0,
            Slot::Location => return frame.cells[base],
            Slot::Member(set, member) => return frame.cells[base + machine.offset(set)] >> (member - 1) & 1,
            Slot::Sender => return i64::from(letter().sender) + 1,
            Slot::Receiver => return i64::from(letter().receiver) + 1,
            Slot::Variable(id) => (
                Carrier::Var(id),
                (if cell.owner == Owner::Shared { &machine.common_values } else { &machine.own_values })
                    [machine.offset(id)]
                .kind,
                frame.cells[base + machine.offset(id)],
            ),
            Slot::Argument(id) => {
                let position = machine.model().arguments[id].position;
                (
                    Carrier::Argument(id),
                    machine.fields.raw[usize::from(letter().event)][position].kind,
                    letter().fields[position].into(),
                )
            }
        };
        let decoded =
            || machine.slice.program.data.domain(carrier).map_or(code, |domain| domain.value(code as u128) as i64);
        if let Kind::Datum(..) = kind { decoded() } else { code }
    }
}

impl Target for Sample<'_> {
    fn processes(&self) -> Process {
        self.machine.instance.processes as Process
    }

    fn messages(&self) -> usize {
        self.frame.letters.len()
    }

    fn event(&self, message: usize) -> EventId {
        EventId::new(self.frame.letters[message].event.into())
    }

    fn holds(&self, words: &Vocabulary, literal: Literal) -> bool {
        match literal {
            Literal::Among(cell, mask) => mask >> (self.value(cell) - words.span(cell).low()) & 1 == 1,
            Literal::AtMost(a, b, gap) => self.value(a) - self.value(b) <= gap,
            Literal::Equal(a, b, gap) => self.value(a) - self.value(b) == gap,
            Literal::Differ(a, b, gap) => self.value(a) - self.value(b) != gap,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    Holds(Literal),
    InFlight(EventId),
}

/// The states of one instance.
struct Batch {
    machine: Machine,
    frames: Vec<Frame>,
    seen: AHashSet<u64>,
    novelty: Novelty,
    /// The states that showed something new.
    novel: Vec<usize>,
    /// For each question, a bit for each of the first so many states.
    columns: RefCell<AHashMap<Question, (usize, Vec<u64>)>>,
}

impl Batch {
    /// Keeps in `rows` the states that answer yes, and returns whether any are left.
    fn filter(&self, words: &Vocabulary, question: Question, rows: &mut [u64]) -> bool {
        let mut columns = self.columns.borrow_mut();
        let (known, column) = columns.entry(question).or_default();
        meter::spend(2 + (self.frames.len() - *known) as u64 / 3 + rows.len() as u64 / 32);
        column.resize(rows.len(), 0);
        for (index, frame) in self.frames.iter().enumerate().skip(std::mem::replace(known, self.frames.len())) {
            let answer = match question {
                Question::Holds(literal) => Sample { machine: &self.machine, frame }.holds(words, literal),
                Question::InFlight(event) => frame.letters.iter().any(|own| usize::from(own.event) == event.index()),
            };
            column[index / 64] |= u64::from(answer) << (index % 64);
        }
        rows.iter_mut().zip(&*column).fold(0, |left, (row, column)| {
            *row &= column;
            left | *row
        }) != 0
    }

    fn find(
        &self,
        words: &Vocabulary,
        matcher: &Matcher,
        mut rows: Vec<u64>,
        assignment: &mut Assignment,
    ) -> Option<usize> {
        let done = assignment.len();
        let questions =
            matcher.stage(done).iter().map(|&literal| Question::Holds(matcher.assigned(words, literal, assignment)));
        if !questions
            .chain(matcher.pattern.messages.iter().filter(|_| done == 0).map(|&event| Question::InFlight(event)))
            .all(|own| self.filter(words, own, &mut rows))
        {
            return None;
        }
        if done == usize::from(matcher.pattern.processes) {
            // The latest states are the rarest.
            let states = rows
                .iter()
                .enumerate()
                .rev()
                .flat_map(|(word, &bits)| crate::explicit::members(bits).map(move |bit| 64 * word + bit));
            return states.filter(|&index| index < self.frames.len()).find(|&index| {
                matcher.complete(words, &Sample { machine: &self.machine, frame: &self.frames[index] }, assignment)
            });
        }
        (words.singles + 1..=self.machine.population as Process).find_map(|candidate| {
            let is_free = !assignment.contains(&candidate);
            assignment.push(candidate);
            let found = is_free.then(|| self.find(words, matcher, rows.clone(), assignment)).flatten();
            assignment.truncate(if found.is_some() { usize::MAX } else { done });
            found
        })
    }
}

/// A batch, and a state of it.
pub type Place = (usize, usize);

pub struct Samples {
    batches: Vec<Batch>,
    /// A shared flag after which a run is of no interest.
    cut: Option<VarId>,
    seed: u64,
    charge: Charge,
}

impl Samples {
    pub fn new(machines: Vec<Machine>, cut: Option<VarId>) -> Self {
        let batch = |machine| Batch {
            machine,
            frames: Vec::new(),
            seen: AHashSet::new(),
            novelty: Novelty::new(),
            novel: Vec::new(),
            columns: RefCell::default(),
        };
        Self { batches: machines.into_iter().map(batch).collect(), cut, seed: 0, charge: Charge::default() }
    }

    pub fn most_processes(&self) -> u64 {
        self.batches
            .iter()
            .filter(|batch| !batch.frames.is_empty())
            .map(|batch| batch.machine.instance.processes)
            .max()
            .unwrap_or(0)
    }

    pub fn get(&self, (batch, index): Place) -> Sample<'_> {
        Sample { machine: &self.batches[batch].machine, frame: &self.batches[batch].frames[index] }
    }

    pub fn find(&self, words: &Vocabulary, matcher: &Matcher) -> Option<(Place, Assignment)> {
        let fitting = self.batches.iter().enumerate().filter(|own| {
            own.1.machine.instance.processes >= matcher.pattern.processes.into() && !own.1.frames.is_empty()
        });
        fitting.into_iter().find_map(|(index, batch)| {
            let mut assignment = Vec::new();
            batch
                .find(words, matcher, vec![u64::MAX; batch.frames.len().div_ceil(64)], &mut assignment)
                .map(|state| ((index, state), assignment))
        })
    }

    /// Takes about this many steps in one instance, from `origin` or else from its start and from where earlier walks got.
    fn walk(&mut self, index: usize, origin: Option<usize>, steps: usize) {
        self.seed += 1;
        let (batch, mut random) = (&mut self.batches[index], fastrand::Rng::with_seed(self.seed));
        let (mut walker, mut found, mut next, mut left) =
            (Walker::new(&batch.machine, self.seed), Vec::new(), Frame::default(), steps);
        while left > 0 {
            let (novel, known) = (&batch.novel, batch.frames.len() + found.len());
            let earlier = origin.or_else(|| match random.u8(..8) {
                0..5 if !novel.is_empty() => Some(novel[random.usize(..novel.len()).max(random.usize(..novel.len()))]),
                5 if known > 0 => Some(random.usize(..known)),
                _ => None,
            });
            let mut is_first = true;
            let earlier =
                earlier.map(|own| batch.frames.get(own).unwrap_or_else(|| &found[own - batch.frames.len()]).clone());
            let Some(mut now) = earlier.or_else(|| walker.start()).or_else(|| batch.frames.first().cloned()) else {
                break;
            };
            walker.change_habits();
            for _ in 0..left.min(LONGEST_WALK >> random.u8(if origin.is_some() { 3..6 } else { 1..5 })) {
                left -= 1;
                meter::spend(4 + now.cells.len() as u64 / 8);
                if batch.seen.insert(hash(&now)) {
                    let is_novel = batch.novelty.note(&batch.machine, (!is_first).then_some(&next), &now);
                    batch.novel.extend(is_novel.then_some(batch.frames.len() + found.len()));
                    found.push(now.clone());
                }
                is_first = false;
                if self.cut.is_some_and(|flag| now.cells[flag.index()] != 0)
                    || walker.step(&mut now, &mut next) != Some(0)
                {
                    break;
                }
            }
        }
        self.charge.add(
            found
                .iter()
                .map(|frame| size_of::<Frame>() + 2 * size_of_val(&frame.cells[..]) + size_of_val(&frame.letters[..]))
                .sum(),
        );
        batch.frames.append(&mut found);
    }

    /// Takes about this many more steps in each instance.
    pub fn grow(&mut self, steps: usize) {
        (0..self.batches.len()).for_each(|index| self.walk(index, None, steps));
    }

    /// A state one step on from `from` that has the pattern. It is added, and so are some that follow it.
    pub fn follow(&mut self, words: &Vocabulary, (index, from): Place, matcher: &Matcher) -> Option<Place> {
        let (batch, mut found) = (&mut self.batches[index], None);
        let mut walker = Walker::new(&batch.machine, 0);
        for luck in [u64::MAX, 0].into_iter().chain((1..7).map(hash)).take(if batch.machine.instance.open.is_empty() {
            1
        } else {
            usize::MAX
        }) {
            walker.successors(&batch.frames[from], luck, &mut |frame, faults| {
                if found.is_none()
                    && faults == 0
                    && matcher.find(words, &Sample { machine: &batch.machine, frame }).is_some()
                {
                    found = Some(frame.clone());
                }
            });
        }
        let (frame, place) = (found?, (index, batch.frames.len()));
        batch.seen.insert(hash(&frame));
        batch.frames.push(frame);
        self.walk(index, Some(place.1), 48);
        Some(place)
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(value)
}
