//! Shares the questions for every n among a few solvers.
//!
//! Which solver gets a question, and after which others, does not depend on the threads. So neither does any answer.

use std::sync::{Mutex, PoisonError};

use caloris_language::Program;
use caloris_limits::meter;
use caloris_logic::terms::Arena;
use caloris_logic::theory::{Constants, Theory};
use caloris_smt::{Failure, Session, Solver};
use itertools::Itertools;

use crate::claims::{Case, Claim};
use crate::instantiate::{Effort, Hypothesis, Refutation, refute};

const MOST_SOLVERS: usize = 4;
/// A further solver is started for each so many questions.
const QUESTIONS_FOR_SOLVER: usize = 12;

pub struct Question {
    pub lemma: usize,
    pub case: Case,
    /// The lemmas that it may draw on, each with how long its instances wait.
    pub hypotheses: Vec<(usize, u32)>,
    pub effort: Effort,
}

pub type Answer = Option<(Solver, Refutation)>;

#[derive(Default)]
struct Lane {
    session: Option<Session>,
    /// Those of the first solvers, which are not asked again.
    failures: Vec<Failure>,
    /// The question that it has yet to answer.
    asked: Option<(usize, Case)>,
}

#[derive(Default)]
pub struct Provers {
    lanes: Vec<Lane>,
}

impl Lane {
    fn answer(
        &mut self,
        ask: impl Fn(&mut Session) -> Result<Option<Refutation>, Failure>,
    ) -> Result<Answer, Vec<Failure>> {
        while let Some(&solver) = Solver::ALL.get(self.failures.len()) {
            let session = self.session.take().map_or_else(|| Session::start(solver), Ok);
            match session.and_then(|mut own| Ok((ask(&mut own)?, own))) {
                Ok((answer, session)) => {
                    self.session = Some(session);
                    return Ok(answer.map(|own| (solver, own)));
                }
                Err(failure) => self.failures.push(failure),
            }
        }
        Err(self.failures.clone())
    }

    fn run(
        &mut self,
        program: &Program,
        claims: &[Claim<'_>],
        questions: &[&Question],
    ) -> Result<Vec<Answer>, Vec<Failure>> {
        let arena = Arena::default();
        let constants = Constants::new(&arena, &program.model);
        let theory = Theory::new(&arena, &program.model, &constants);
        let (steps, mut formulas) = (theory.steps(), ahash::AHashMap::new());
        let answer = |question: &&Question| {
            let goal = claims[question.lemma].breach(&theory, &steps, question.case);
            let hypothesis = |&(lemma, delay): &(usize, u32)| Hypothesis {
                lemma,
                formula: *formulas.entry(lemma).or_insert_with(|| claims[lemma].hypothesis(&theory)),
                delay,
            };
            let hypotheses = question.hypotheses.iter().map(hypothesis).collect_vec();
            self.asked = Some((question.lemma, question.case));
            let own = self.answer(|session| refute((program, &theory), goal, &hypotheses, question.effort, session));
            self.asked = None;
            own
        };
        questions.iter().map(answer).collect()
    }
}

impl Provers {
    /// A question that was cut short.
    pub fn unfinished(&self) -> Option<(usize, Case)> {
        self.lanes.iter().find_map(|own| own.asked)
    }

    /// The error has the failure of each solver.
    pub fn answer(
        &mut self,
        program: &Program,
        claims: &[Claim<'_>],
        questions: &[Question],
        threads: usize,
    ) -> Result<Vec<Answer>, Vec<Failure>> {
        let is_hard = questions.iter().any(|own| own.effort.seed > 0);
        let count = questions.len().div_ceil(if is_hard { 1 } else { QUESTIONS_FOR_SOLVER }).min(MOST_SOLVERS);
        while self.lanes.len() < count {
            let failures = self.lanes.first().map_or(Vec::new(), |own| own.failures.clone());
            self.lanes.push(Lane { failures, ..Lane::default() });
        }
        let (lanes, limits) = (Mutex::new(self.lanes[..count].iter_mut().enumerate()), meter::limits());
        let run = |(at, lane): (usize, &mut Lane)| {
            let (own, start) = (questions.iter().skip(at).step_by(count).collect_vec(), meter::work());
            (at, meter::run(&limits, || meter::uncounted(|| (lane.run(program, claims, &own), meter::work() - start))))
        };
        let work = || {
            std::iter::from_fn(|| lanes.lock().unwrap_or_else(PoisonError::into_inner).next()).map(run).collect_vec()
        };
        let all = std::thread::scope(|scope| {
            let helpers = (1..threads.min(count))
                .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect_vec();
            let own = work();
            helpers
                .into_iter()
                .flat_map(|own| own.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .chain(own)
                .collect_vec()
        });
        let mut answers = vec![None; questions.len()];
        for (at, outcome) in all.into_iter().sorted_by_key(|own| own.0) {
            let (own, work) = outcome.unwrap_or_else(|stop| meter::stop(stop));
            meter::spend(work / count.min(2) as u64);
            answers.iter_mut().skip(at).step_by(count).zip(own?).for_each(|(slot, answer)| *slot = answer);
        }
        Ok(answers)
    }
}
