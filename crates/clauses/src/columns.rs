//! The sampled states of one instance, kept by column, so that a pattern is tested on 64 of them at a time.

use std::cell::RefCell;

use ahash::AHashMap;
use caloris_explicit::{Frame, Kind, Machine, Message};
use caloris_language::domains::Carrier;
use caloris_language::model::VarId;
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use crate::cell::{Cell, Mask, Owner, Process, Slot, Vocabulary};
use crate::matching::{Assignment, Matcher};
use crate::pattern::{Literal, Pattern};

/// Some of the states, as the words of a bit set that are not zero, each with its index.
type Rows = Vec<(u32, u64)>;

/// A message with the number of its copy.
type Copy = (Message, u8);

/// Where a literal finds a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operand {
    Constant(i64),
    Column(usize),
    /// Of a message of the pattern: its sender, its receiver, and then its fields.
    Part(u8, usize),
}

/// A test of the difference of two operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Relation {
    Among(Mask),
    /// Whether this bit is set.
    Has(u8, bool),
    AtMost(i64),
    Equal(i64, bool),
}

/// A literal whose processes are those of the instance.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Question(Operand, Operand, Relation);

impl Relation {
    fn holds(self, difference: i64) -> bool {
        match self {
            Self::Among(mask) => mask.wrapping_shr(difference as u32) & 1 == 1,
            Self::Has(bit, is) => (difference >> bit & 1 == 1) == is,
            Self::AtMost(gap) => difference <= gap,
            Self::Equal(gap, is) => (difference == gap) == is,
        }
    }

    /// A bit for each difference. Each arm gets a loop of its own.
    fn word(self, differences: impl DoubleEndedIterator<Item = i64>) -> u64 {
        let pack = |word: u64, answer: bool| word << 1 | u64::from(answer);
        let differences = differences.rev();
        match self {
            Self::Among(_) => differences.map(|own| self.holds(own)).fold(0, pack),
            Self::Has(..) => differences.map(|own| self.holds(own)).fold(0, pack),
            Self::AtMost(gap) => differences.map(|own| own <= gap).fold(0, pack),
            Self::Equal(gap, is) => differences.map(|own| (own == gap) == is).fold(0, pack),
        }
    }
}

struct MessageColumn {
    copy: Copy,
    parts: Vec<i64>,
    /// The states in which it is in flight.
    rows: Rows,
}

pub struct Columns {
    /// For each cell of a state, the value that each code stands for, unless they are the same.
    codings: Vec<Vec<i64>>,
    values: Vec<Vec<i64>>,
    /// By event.
    messages: Vec<Vec<MessageColumn>>,
    positions: AHashMap<Copy, usize>,
    /// The messages of all states by event and position, and where those of each state end.
    sent: Vec<(u16, u32)>,
    ends: Vec<usize>,
    /// For each question, a bit for each of the first so many states.
    answers: RefCell<AHashMap<Question, (usize, Vec<u64>)>>,
    charge: RefCell<Charge>,
}

fn decoded(machine: &Machine, carrier: Carrier, code: i64) -> i64 {
    let scalarset = machine.slice.program.data.domain(carrier).filter(|domain| !domain.is_ordered());
    scalarset.map_or(code, |domain| domain.value(code as u128) as i64)
}

impl Columns {
    pub fn new(machine: &Machine) -> Self {
        let model = machine.model();
        let mut codings = vec![Vec::new(); machine.base(machine.population)];
        for id in model.variables.indices() {
            let is_shared = model.is_shared(id);
            let held = (if is_shared { &machine.common_values } else { &machine.own_values })[machine.offset(id)];
            if let Kind::Datum(..) = held.kind {
                let coding = (0..=held.high).map(|code| decoded(machine, Carrier::Var(id), code)).collect_vec();
                let bases = (0..machine.population).map(|process| if is_shared { 0 } else { machine.base(process) });
                bases.for_each(|base| codings[base + machine.offset(id)].clone_from(&coding));
            }
        }
        let (positions, sent, ends, answers, charge) = Default::default();
        let (values, messages) = (vec![Vec::new(); codings.len()], model.events.iter().map(|_| Vec::new()).collect());
        Self { codings, values, messages, positions, sent, ends, answers, charge }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Adds a state, and returns its number.
    pub fn push(&mut self, machine: &Machine, frame: &Frame) -> usize {
        let state = self.len();
        if state.is_multiple_of(64) {
            self.charge.get_mut().add(64 * 12 * (frame.cells.len() + frame.messages.len() + 1));
        }
        for ((column, coding), &code) in self.values.iter_mut().zip(&self.codings).zip(&frame.cells) {
            column.push(if coding.is_empty() { code } else { coding[code as usize] });
        }
        for copy in frame.messages.chunk_by(|a, b| a == b).flat_map(|copies| copies.iter().copied().zip(0..=u8::MAX)) {
            let (Message { event, sender, receiver, fields }, _) = copy;
            let known = &mut self.messages[usize::from(event)];
            let position = *self.positions.entry(copy).or_insert_with(|| {
                let carriers = machine.model().events.raw[usize::from(event)].fields.iter();
                let fields =
                    carriers.zip(fields).map(|(&id, code)| decoded(machine, Carrier::Argument(id), code.into()));
                let parts = [sender, receiver].map(|end| i64::from(end) + 1).into_iter().chain(fields).collect();
                known.push(MessageColumn { copy, parts, rows: Vec::new() });
                known.len() - 1
            });
            match (&mut known[position].rows, (state / 64) as u32) {
                (rows, word) if rows.last().is_some_and(|own| own.0 == word) => {
                    rows.last_mut().into_iter().for_each(|own| own.1 |= 1 << (state % 64))
                }
                (rows, word) => rows.push((word, 1 << (state % 64))),
            }
            self.sent.push((event, position as u32));
        }
        self.ends.push(self.sent.len());
        state
    }

    fn in_flight(&self, state: usize) -> impl Iterator<Item = &MessageColumn> {
        let own = &self.sent[state.checked_sub(1).map_or(0, |earlier| self.ends[earlier])..self.ends[state]];
        own.iter().map(|&(event, position)| &self.messages[usize::from(event)][position as usize])
    }

    pub fn frame(&self, state: usize) -> Frame {
        let code = |(column, coding): (&Vec<i64>, &Vec<i64>)| {
            coding.iter().position(|&own| own == column[state]).map_or(column[state], |code| code as i64)
        };
        let cells = self.values.iter().zip(&self.codings).map(code).collect();
        Frame { cells, messages: self.in_flight(state).map(|own| own.copy.0).collect() }
    }

    /// Keeps the states that answer yes. The question reads no message.
    fn filter(&self, question @ Question(a, b, relation): Question, rows: &mut Rows) {
        let mut answers = self.answers.borrow_mut();
        let (known, answer) = answers.entry(question).or_default();
        if *known < self.len() {
            meter::spend((self.len() - *known) as u64 / 24);
            self.charge.borrow_mut().add(8 * (self.len().div_ceil(64) - answer.len()));
            answer.truncate(*known / 64);
            for first in (*known / 64 * 64..self.len()).step_by(64) {
                let values = |column: usize| self.values[column][first..self.len().min(first + 64)].iter();
                answer.push(match (a, b) {
                    (Operand::Column(a), Operand::Column(b)) => {
                        relation.word(values(a).zip(values(b)).map(|(a, b)| a - b))
                    }
                    (Operand::Column(a), Operand::Constant(b)) => relation.word(values(a).map(|a| a - b)),
                    (Operand::Constant(a), Operand::Column(b)) => relation.word(values(b).map(|b| a - b)),
                    _ => unreachable!("the question reads a column, and no message"),
                });
            }
            *known = self.len();
        }
        meter::spend(1 + rows.len() as u64 / 24);
        rows.retain_mut(|(word, bits)| {
            *bits &= answer[*word as usize];
            *bits != 0
        });
    }

    /// A state among those from `first` on that has the pattern, and where.
    pub fn find(&self, words: &Vocabulary, machine: &Machine, matcher: &Matcher, first: usize) -> Option<Sighting> {
        let rows = (first / 64..self.len().div_ceil(64)).map(|word| {
            let beyond = (64 * word + 64).saturating_sub(self.len());
            (word as u32, u64::MAX >> beyond & u64::MAX << first.saturating_sub(64 * word))
        });
        let mut look = Look { columns: self, words, machine, matcher, processes: Vec::new(), messages: Vec::new() };
        let state = look.among_processes(rows.filter(|own| own.1 != 0).collect())?;
        Some(Sighting {
            state,
            processes: look.processes,
            parts: look.messages.iter().map(|own| own.parts.clone()).collect(),
        })
    }

    /// Counts the literals that fail of the first processes of a state. The pattern has no message.
    pub fn misfit(&self, words: &Vocabulary, machine: &Machine, pattern: &Pattern) -> impl Fn(&Frame) -> usize {
        let processes = pattern.ordinary(words).collect_vec();
        let questions =
            pattern.literals.iter().map(|&own| Question::new(words, machine, own, &processes)).collect_vec();
        move |frame| {
            let value = |operand: Operand| match operand {
                Operand::Constant(value) => value,
                Operand::Column(cell) => {
                    self.codings[cell].get(frame.cells[cell] as usize).copied().unwrap_or(frame.cells[cell])
                }
                Operand::Part(..) => 0,
            };
            questions.iter().filter(|own| !own.2.holds(value(own.0) - value(own.1))).count()
        }
    }

    /// Whether a literal holds of the objects that were sighted.
    pub fn holds(&self, words: &Vocabulary, machine: &Machine, sighting: &Sighting, literal: Literal) -> bool {
        let Question(a, b, relation) = Question::new(words, machine, literal, &sighting.processes);
        let value = |operand: Operand| match operand {
            Operand::Constant(value) => value,
            Operand::Column(column) => self.values[column][sighting.state],
            Operand::Part(message, part) => sighting.parts[usize::from(message)][part],
        };
        relation.holds(value(a) - value(b))
    }
}

/// A state, with the processes and the messages of it that have a pattern.
pub struct Sighting {
    pub state: usize,
    processes: Assignment,
    parts: Vec<Vec<i64>>,
}

impl Question {
    fn new(words: &Vocabulary, machine: &Machine, literal: Literal, processes: &[Process]) -> Self {
        let operand = |cell: Cell| {
            let (base, message) = match cell.owner {
                Owner::Shared => (0, 0),
                Owner::Process(own) => (machine.base(usize::from(own) - 1), 0),
                Owner::Message(own) => (0, own),
            };
            let variable = |id: VarId| Operand::Column(base + machine.offset(id));
            match cell.slot {
                Slot::Zero | Slot::Wins | Slot::InGroup | Slot::Oracle(_) => Operand::Constant(0),
                Slot::Location => Operand::Column(base),
                Slot::Variable(id) | Slot::Member(id, _) => variable(id),
                Slot::Sender => Operand::Part(message, 0),
                Slot::Receiver => Operand::Part(message, 1),
                Slot::Argument(id) => Operand::Part(message, 2 + machine.model().arguments[id].position),
            }
        };
        match literal.renamed(words, |own| processes[usize::from(own - words.singles - 1)], |own| own) {
            Literal::Among(cell @ Cell { slot: Slot::Member(_, member), .. }, mask) if matches!(mask & 3, 1 | 2) => {
                Self(operand(cell), Operand::Constant(0), Relation::Has(member - 1, mask & 3 == 2))
            }
            Literal::Among(Cell { slot: Slot::Member(..), .. }, mask) => {
                Self(Operand::Constant(0), Operand::Constant(0), Relation::Among(mask))
            }
            Literal::Among(cell, mask) => {
                Self(operand(cell), Operand::Constant(words.span(cell).low()), Relation::Among(mask))
            }
            Literal::AtMost(a, b, gap) => Self(operand(a), operand(b), Relation::AtMost(gap)),
            Literal::Equal(a, b, gap) => Self(operand(a), operand(b), Relation::Equal(gap, true)),
            Literal::Differ(a, b, gap) => Self(operand(a), operand(b), Relation::Equal(gap, false)),
        }
    }

    /// With the values that the messages have.
    fn given<'m>(self, message: impl Fn(u8) -> &'m MessageColumn) -> Self {
        let known = |operand: Operand| match operand {
            Operand::Part(own, part) => Operand::Constant(message(own).parts[part]),
            Operand::Constant(_) | Operand::Column(_) => operand,
        };
        Self(known(self.0), known(self.1), self.2)
    }

    /// Of a question that reads nothing.
    fn is_true(self) -> bool {
        matches!(self, Self(Operand::Constant(a), Operand::Constant(b), relation) if relation.holds(a - b))
    }

    fn reads_state(&self) -> bool {
        matches!(self.0, Operand::Column(_)) || matches!(self.1, Operand::Column(_))
    }
}

/// A pattern's objects, as far as they are assigned.
struct Look<'a> {
    columns: &'a Columns,
    words: &'a Vocabulary,
    machine: &'a Machine,
    matcher: &'a Matcher,
    processes: Assignment,
    messages: Vec<&'a MessageColumn>,
}

fn common(a: &Rows, b: &Rows) -> Rows {
    let ((a, mut b), mut both) = (if a.len() < b.len() { (a, &b[..]) } else { (b, &a[..]) }, Vec::new());
    meter::spend(1 + a.len() as u64 / 6);
    for &(word, bits) in a {
        let Some(&(first, _)) = b.first() else { break };
        // Indices ascend, so the word is no further on than this. In a dense set it is just there.
        let furthest = (word.saturating_sub(first) as usize).min(b.len() - 1);
        b = &b[if b[furthest].0 <= word { furthest } else { b[..furthest].partition_point(|own| own.0 < word) }..];
        both.extend(Some((word, bits & b[0].1)).filter(|own| b[0].0 == word && own.1 != 0));
    }
    both
}

/// The messages that one of a pattern can be, each with its states, and what ties it to the earlier ones.
struct Stage<'a> {
    candidates: Vec<(&'a MessageColumn, Rows)>,
    links: Vec<Question>,
}

impl<'a> Look<'a> {
    fn questions(&self, stage: usize) -> impl Iterator<Item = Question> {
        self.matcher.stage(stage).iter().map(|&own| Question::new(self.words, self.machine, own, &self.processes))
    }

    /// Keeps the states that answer yes, and returns whether any are left.
    fn ask(&self, question: Question, rows: &mut Rows) -> bool {
        if !question.reads_state() {
            return question.is_true();
        }
        self.columns.filter(question, rows);
        !rows.is_empty()
    }

    fn among_processes(&mut self, mut rows: Rows) -> Option<usize> {
        let (done, pattern) = (self.processes.len(), &self.matcher.pattern);
        meter::spend(1);
        if rows.is_empty() || !self.questions(done).all(|question| self.ask(question, &mut rows)) {
            return None;
        }
        if done == usize::from(pattern.processes) {
            let stages = (0..pattern.messages.len())
                .map(|message| self.candidates(message, &mut rows))
                .collect::<Option<Vec<_>>>()?;
            return self.among_messages(&rows, &stages);
        }
        (self.words.singles + 1..=self.machine.population as Process).find_map(|candidate| {
            Some(()).filter(|()| !self.processes.contains(&candidate))?;
            self.processes.push(candidate);
            self.among_processes(rows.clone()).or_else(|| self.processes.pop().and(None))
        })
    }

    /// What one message of the pattern can be, whatever the others are. Keeps the states that have one of those.
    fn candidates(&self, index: usize, rows: &mut Rows) -> Option<Stage<'a>> {
        let is_other = |operand: Operand| matches!(operand, Operand::Part(own, _) if usize::from(own) != index);
        let (links, own): (Vec<_>, Vec<_>) =
            self.questions(self.processes.len() + index + 1).partition(|own| is_other(own.0) || is_other(own.1));
        let (with_state, alone): (Vec<_>, Vec<_>) = own.into_iter().partition(Question::reads_state);
        let all = &self.columns.messages[self.matcher.pattern.messages[index].index()];
        meter::spend(2 + all.len() as u64 / 8);
        let fitting = all.iter().rev().filter(|message| alone.iter().all(|own| own.given(|_| message).is_true()));
        let placed = fitting.map(|message| (message, common(rows, &message.rows))).filter_map(|(message, mut rows)| {
            let is_there = !rows.is_empty() && with_state.iter().all(|own| self.ask(own.given(|_| message), &mut rows));
            is_there.then_some((message, rows))
        });
        let candidates = placed.collect_vec();
        if !candidates.is_empty() && index + 1 < self.matcher.pattern.messages.len() {
            let mut any = vec![0; self.columns.len().div_ceil(64)];
            candidates.iter().flat_map(|own| &own.1).for_each(|&(word, bits)| any[word as usize] |= bits);
            *rows = (0..).zip(any).filter(|own| own.1 != 0).collect();
        }
        (!candidates.is_empty()).then_some(Stage { candidates, links })
    }

    fn among_messages(&mut self, rows: &Rows, stages: &[Stage<'a>]) -> Option<usize> {
        let Some((Stage { candidates, links }, later)) = stages.split_first() else {
            // The latest states are the rarest.
            return rows.last().map(|&(word, bits)| 64 * word as usize + bits.ilog2() as usize);
        };
        let is_once = self.words.is_once(self.matcher.pattern.messages[self.messages.len()]);
        meter::spend(1 + candidates.len() as u64 / 6);
        candidates.iter().find_map(|(message, own)| {
            let is_taken = is_once && self.messages.iter().any(|own| own.copy == message.copy);
            self.messages.push(message);
            let fits =
                !is_taken && links.iter().all(|link| link.given(|own| self.messages[usize::from(own)]).is_true());
            let rows = if fits { common(rows, own) } else { Vec::new() };
            (!rows.is_empty())
                .then(|| self.among_messages(&rows, later))
                .flatten()
                .or_else(|| self.messages.pop().and(None))
        })
    }
}
