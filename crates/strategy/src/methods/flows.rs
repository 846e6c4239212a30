//! Proofs by flows: a solver shows that no numbers of moves between classes add up to a violation.
//!
//! Soundness rests on this: the classes come from finished views, and nothing but `unsat` proves anything.

use std::sync::Arc;

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Alphabet, Fixpoint};
use caloris_evidence::{Evidence, Invariant};
use caloris_flows::constraint;
use caloris_flows::{Ledger, Network, errors, occupancy};
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Stop};
use caloris_smt::{Answer, Arena, Failure, Mode, Naming, Pool, Solver, Sort, any, assertions};

use super::Method;
use crate::Activity;
use crate::board::{Board, Finding};
use crate::problem::Problem;
use crate::traits::Trait;

/// A solver's first allowance, in its own steps: about half a second. It is quadrupled for each new try.
const EFFORT: u64 = 2_000_000;
const MOST_EFFORT: u64 = 1 << 31;
/// In work: what a question costs for each move of the table, and what each unit of effort that ends in no answer adds.
const COST: (u64, u64) = (1_000, 8);
const INSTALMENT: u64 = 20_000;

pub struct Flows {
    problem: Arc<Problem>,
    blaster: Blaster,
    /// What is still to be tried, from the end: how much is erased, and how many processes a view has.
    plans: Vec<(Erasure, usize)>,
    views: Option<Fixpoint>,
    alphabet: Option<Arc<Alphabet>>,
    /// Properties to ask about together, each list with its effort.
    questions: Vec<(Vec<PropertyId>, u64)>,
    /// Those that have not failed so far, and how the others did.
    solvers: Vec<Solver>,
    failures: Vec<Failure>,
    asked: u64,
    debt: u64,
}

/// Other methods wait while a solver runs, so each question is paid for before it is asked.
fn price(alphabet: &Alphabet) -> u64 {
    COST.0 * alphabet.table.rows.values().flat_map(|roles| roles.values()).map(|rows| rows.len() as u64).sum::<u64>()
}

impl Flows {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self {
            problem: Arc::clone(problem),
            blaster: Blaster::new(&problem.slice),
            plans: vec![(Erasure::Data, 2), (Erasure::Data, 1)],
            views: None,
            alphabet: None,
            questions: Vec::new(),
            solvers: Solver::ALL.into(),
            failures: Vec::new(),
            asked: 0,
            debt: 0,
        }
    }

    /// Works towards the classes of the next plan, and returns whether there is one.
    fn find_classes(&mut self, wanted: Vec<PropertyId>) -> bool {
        let Some(&(erasure, kept)) = self.plans.last() else { return false };
        let (blaster, abstraction) = (&self.blaster, Abstraction::erased(&self.problem.slice.program, erasure));
        let grown = meter::attempt(u64::MAX, || {
            Alphabet::grow(blaster, self.views.get_or_insert_with(|| Fixpoint::views(blaster, &abstraction, kept, 0)))
        });
        match grown {
            Ok(None) => return true,
            Ok(Some(alphabet)) => {
                // Views of two are worth a second round of questions only if they say more.
                let classes = &alphabet.table.classes;
                let says_more = self.alphabet.as_ref().is_none_or(|known| {
                    classes.all.len() < known.table.classes.all.len() || !alphabet.exclusions().is_empty()
                });
                self.questions.extend(says_more.then_some((wanted, EFFORT)));
                self.debt += if says_more { price(&alphabet) } else { 0 };
                self.alphabet = Some(Arc::new(alphabet));
                self.plans.pop();
            }
            Err(Stop::TooLarge(_)) if erasure == Erasure::Data && self.problem.traits.has(Trait::WideNumbers) => {
                self.plans.iter_mut().for_each(|plan| plan.0 = Erasure::DataAndNumbers)
            }
            Err(_) => _ = self.plans.pop(),
        }
        self.views = None;
        true
    }

    fn ask(alphabet: &Alphabet, solver: Solver, properties: &[PropertyId], effort: u64) -> Result<Answer, Failure> {
        let (table, arena) = (&alphabet.table, Arena::default());
        let network = Network::new(table);
        let parameters: Vec<_> = table.classes.parameters().map(|_| arena.constant("parameter", Sort::Int)).collect();
        let ledger = Ledger::any(&network, &arena, &parameters);
        let counts = ledger.counts();
        let facts = [
            ledger.is_balanced(alphabet.source.2.least()),
            constraint(&occupancy(alphabet.exclusions()), &counts),
            any(properties.iter().map(|&id| constraint(&errors(table, id), &counts))),
        ];
        Pool::ask(solver, Mode::Linear { effort }, &assertions(&facts, Naming::Macros))
    }
}

impl Method for Flows {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let wanted = board.unproved();
        if self.debt > 0 {
            let due = self.debt.min(INSTALMENT);
            self.debt -= due;
            meter::spend(due);
            return true;
        }
        self.questions.iter_mut().for_each(|question| question.0.retain(|id| wanted.contains(id)));
        self.questions.retain(|question| !question.0.is_empty());
        let (Some((properties, effort)), Some(alphabet), Some(&solver)) =
            (self.questions.first().cloned(), &self.alphabet, self.solvers.first())
        else {
            return !wanted.is_empty() && !self.solvers.is_empty() && self.find_classes(wanted);
        };
        let reply = Self::ask(alphabet, solver, &properties, effort);
        (self.asked, self.debt) = (self.asked + 1, price(alphabet));
        if reply.is_ok() {
            self.questions.remove(0);
        }
        match reply {
            Ok(Answer::Unsat) => {
                let evidence = Evidence {
                    coverage: alphabet.source.2,
                    invariant: Invariant::Flows(Arc::clone(alphabet)),
                    presence: None,
                    is_exact: false,
                    domains: self.problem.sizes.confirmations(&alphabet.source.0.shape.abstraction),
                };
                findings.push(Finding::Invariant(evidence, properties.into_iter().map(|id| (id, None)).collect()));
            }
            Ok(Answer::Sat | Answer::Unknown) if properties.len() > 1 => {
                self.questions.extend(properties.into_iter().map(|id| (vec![id], effort)))
            }
            Ok(Answer::Sat) => {}
            Ok(Answer::Unknown) => {
                self.debt += effort * COST.1;
                self.questions.extend((effort < MOST_EFFORT).then_some((properties, 4 * effort)));
            }
            Err(failure) => {
                self.solvers.remove(0);
                self.failures.push(failure);
                findings.extend(self.solvers.is_empty().then(|| Finding::NoSolver(self.failures.clone())));
            }
        }
        true
    }

    fn activity(&self, method: &'static str) -> Activity {
        Activity { method, parameter: ("question", self.asked + 1), iteration: 0, nodes: 0, is_explicit: false }
    }
}
