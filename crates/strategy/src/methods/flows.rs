//! Proofs by flows: a solver shows that no numbers of moves between classes add up to a violation.
//!
//! Soundness rests on this: the classes come from finished views, and nothing but `unsat` proves anything.

use super::inquiry::Inquiry;
use std::sync::Arc;

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Alphabet, Fixpoint};
use caloris_evidence::{Evidence, Invariant};
use caloris_flows::constraint;
use caloris_flows::{Ledger, Network, errors, occupancy};
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Stop};
use caloris_smt::{Answer, Arena, Naming, Solver, Sort, any, assertions};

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

/// Properties to ask about together.
struct Query {
    properties: Vec<PropertyId>,
    effort: u64,
    /// The solvers that have given up on it with this effort.
    tried: Vec<Solver>,
}

impl Query {
    fn new(properties: Vec<PropertyId>, effort: u64) -> Self {
        Self { properties, effort, tried: Vec::new() }
    }

    fn is_wanted(&self, wanted: &[PropertyId]) -> bool {
        self.properties.iter().any(|id| wanted.contains(id))
    }
}

pub struct Flows {
    problem: Arc<Problem>,
    blaster: Blaster,
    /// What is still to be tried, from the end: how much is erased, and how many processes a view has.
    plans: Vec<(Erasure, usize)>,
    views: Option<Fixpoint>,
    alphabet: Option<Arc<Alphabet>>,
    /// A solver may be at work on the first.
    queries: Vec<Query>,
    inquiry: Inquiry,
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
            queries: Vec::new(),
            inquiry: Inquiry::new(),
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
                self.queries.extend(says_more.then(|| Query::new(wanted, EFFORT)));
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

    fn formula(alphabet: &Alphabet, properties: &[PropertyId]) -> String {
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
        assertions(&facts, Naming::Macros)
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
        if self.queries.first().is_some_and(|query| !query.is_wanted(&wanted)) {
            self.inquiry.withdraw();
        }
        self.queries.retain(|query| query.is_wanted(&wanted));
        let has_solver = self.inquiry.solver(&[]).is_some();
        let (Some(query), Some(alphabet), true) = (self.queries.first_mut(), &self.alphabet, has_solver) else {
            return !wanted.is_empty() && has_solver && self.find_classes(wanted);
        };
        let Some(solver) = self.inquiry.solver(&query.tried) else {
            let Query { properties, effort, .. } = self.queries.remove(0);
            self.queries.extend((effort < MOST_EFFORT).then(|| Query::new(properties, 4 * effort)));
            return true;
        };
        // The properties of a question that has been put stay as they are, since its answer is about those.
        if !self.inquiry.is_pending() {
            query.properties.retain(|id| wanted.contains(id));
        }
        let formula = || Self::formula(alphabet, &query.properties);
        let Some(answer) = self.inquiry.ask((solver, query.effort), formula, findings) else { return true };
        (self.asked, self.debt) = (self.asked + 1, price(alphabet));
        let Query { properties, effort, mut tried } = self.queries.remove(0);
        match answer {
            Answer::Unsat => {
                let evidence = Evidence {
                    coverage: alphabet.source.2,
                    invariant: Invariant::Flows(Arc::clone(alphabet)),
                    presence: None,
                    is_exact: false,
                    domains: self.problem.sizes.confirmations(&alphabet.source.0.shape.abstraction),
                };
                findings.push(Finding::Invariant(evidence, properties.into_iter().map(|id| (id, None)).collect()));
            }
            Answer::Sat | Answer::Unknown if properties.len() > 1 => {
                self.queries.extend(properties.into_iter().map(|id| Query::new(vec![id], effort)))
            }
            Answer::Sat => {}
            Answer::Unknown => {
                self.debt += effort * COST.1;
                tried.push(solver);
                self.queries.push(Query { properties, effort, tried });
            }
        }
        true
    }

    fn is_waiting(&mut self, board: &Board) -> bool {
        self.inquiry.is_waiting() && self.queries.first().is_some_and(|query| query.is_wanted(&board.unproved()))
    }

    fn activity(&self, method: &'static str) -> Activity {
        Activity { method, parameter: ("question", self.asked + 1), iteration: 0, nodes: 0, is_explicit: false }
    }
}
