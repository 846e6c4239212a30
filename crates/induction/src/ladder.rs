//! The small instances in which steps are tried, from the smallest up.

use caloris_language::Program;
use caloris_language::model::Plant;
use caloris_limits::meter;
use caloris_logic::theory::{Step, Theory};
use std::rc::Rc;

use crate::finite::{Instance, Outcome, Question, Size};

/// How many processes beyond the fewest, how far numbers go, and the messages of each event.
const RUNGS: [(u64, i128, i128); 7] = [(0, 2, 2), (1, 3, 2), (2, 3, 3), (3, 3, 5), (2, 5, 6), (4, 2, 6), (1, 8, 3)];
/// An instance with more processes than this is not tried.
const MOST_PROCESSES: u64 = 12;
/// The work that one question may take, with the circuits that it needs.
const MOST_WORK: u64 = 60_000_000;

pub struct Ladder<'a> {
    program: &'a Program,
    theory: Rc<Theory<'a>>,
    steps: Rc<[Step<'a>]>,
    /// The least n that has an initial state, as far as is known.
    pub fewest: u64,
    /// `Err` for one that was too large.
    instances: Vec<Option<Result<Instance<'a>, ()>>>,
}

impl<'a> Ladder<'a> {
    pub const RUNGS: usize = RUNGS.len();

    pub fn new(program: &'a Program, theory: Rc<Theory<'a>>, steps: Rc<[Step<'a>]>) -> Self {
        Self { program, theory, steps, fewest: program.model.fewest_processes(), instances: RUNGS.map(|_| None).into() }
    }

    /// Moves the ladder up to the first instance that has an initial state, and returns that state.
    pub fn find_start(&mut self) -> Option<caloris_language::interpret::State> {
        let (start, least) = (&self.steps[0].clone(), self.fewest);
        let question = Question {
            group: 0,
            step: Some(start),
            goal: start.is_taken,
            hypotheses: &[],
            unwanted: 0,
            conflicts: 2_000,
            is_minimal: false,
        };
        for fewest in least..=MOST_PROCESSES * least {
            self.fewest = fewest;
            match self.check(0, &question) {
                Outcome::Broken(own) if caloris_language::interpret::is_initial(&self.program.model, &own.state) => {
                    return Some(own.state);
                }
                _ => self.instances[0] = None,
            }
        }
        self.fewest = least;
        None
    }

    pub fn check(&mut self, rung: usize, question: &Question<'_, 'a>) -> Outcome {
        let (more, numbers, messages) = RUNGS[rung];
        // With no processes to add, the second number of each rung grows instead.
        let size = match self.fewest {
            0 => Size { processes: 0, numbers: 2 + rung as i128, messages: 2 + rung as i128 / 2 },
            fewest => Size { processes: fewest + more, numbers, messages },
        };
        // A small instance would refute the lemma before a fault in counting had its chance.
        if [Plant::BlindInstances, Plant::MeetingHalves].into_iter().any(|own| self.program.model.has_planted(own))
            && question.step.is_some_and(|own| own.is_taken != question.goal)
        {
            return Outcome::Unknown;
        }
        let slot = &mut self.instances[rung];
        let outcome = meter::attempt(MOST_WORK, || {
            match slot
                .get_or_insert_with(|| Ok(Instance::new(self.program, Rc::clone(&self.theory), &self.steps, size)))
            {
                Ok(instance) => instance.check(question),
                Err(()) => Outcome::Unknown,
            }
        });
        // A cell may have been left without its constraints.
        outcome.unwrap_or_else(|_| {
            *slot = Some(Err(()));
            Outcome::Unknown
        })
    }
}
