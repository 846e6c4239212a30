//! Proofs by induction over the steps, for every n and all values, from lemmas that are written or guessed.
//!
//! `finite` looks for a step that breaks a lemma in a small instance. `guess` rules out the state that such a step starts in.
//! Once there is no such step, `instantiate` proves the same for every n. `search` leads all three, and `ledger` keeps the books.

mod claims;
mod classes;
mod finite;
mod guess;
mod instantiate;
mod ladder;
mod ledger;
mod provers;
mod search;
mod text;

use std::rc::Rc;
use std::sync::Arc;

use caloris_language::Program;
use caloris_language::interpret::Trace;
use caloris_language::model::{self, PropertyId};
use caloris_limits::meter;
use caloris_logic::terms::Arena;
use caloris_logic::theory::{Constants, Theory};
use caloris_smt::{Failure, Solver};
use itertools::Itertools;

use claims::{Case, Claim, step_title};
use guess::build::Setting;
use ladder::Ladder;
use ledger::{Source, Standing};
use search::{Progress, Search};
pub use text::Stated;

/// The work that each property gets at first. It doubles with each round.
const FIRST_TURN: u64 = 15_000_000;
/// The work that may go into guesses which stand in for a lemma that has failed.
const STAND_IN: u64 = 40_000_000;

/// Folds two words into one.
fn mixed(key: u64, word: u64) -> u64 {
    (key ^ word ^ 0x2545_f491_4f6c_dd1d).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
}

/// Why induction does not prove a property.
#[derive(Clone, Debug)]
pub enum Gap {
    /// An initial state breaks it.
    Start(Trace),
    /// One step breaks it, from a state that meets all lemmas and may be unreachable.
    Step(Trace),
    /// Every step keeps it, as long as this other property holds.
    RestsOn(PropertyId),
    /// No small instance shows that this step breaks it, and no proof was found that it does not.
    Undecided(String),
    /// The formula for this step allows more than the interpreter does.
    Unfollowed(String),
}

/// Lemmas that are inductive together.
#[derive(Debug)]
pub struct Induction {
    pub properties: Vec<PropertyId>,
    /// The others, which Caloris has added.
    pub added: Vec<Stated>,
    /// Each claim in words, with ground assertions that deny it and that a solver has found unsatisfiable.
    pub obligations: Vec<(String, String)>,
    /// `None` if every case is plain from the formulas alone.
    pub solver: Option<Solver>,
}

/// The case that was being worked on when a limit was reached.
#[derive(Clone, Debug)]
pub struct Unfinished {
    pub property: PropertyId,
    /// Whether the case is of a guess that the property needs.
    pub is_guess: bool,
    /// `None` where the property was to follow from other lemmas.
    pub step: Option<String>,
}

pub enum Finding {
    /// Some n has an initial state.
    Started,
    Proved(Arc<Induction>),
    Open(PropertyId, Gap),
    /// No solver works, for these reasons.
    NoSolver(Vec<Failure>),
    Stopped(Unfinished),
}

pub trait Listener {
    /// Called between any two units of work. It may wait, or stop the job through the meter.
    fn pace(&mut self);

    fn hear(&mut self, finding: Finding);

    /// Whether the property still lacks a verdict.
    fn wants(&mut self, property: PropertyId) -> bool;
}

pub struct Request {
    pub properties: Vec<PropertyId>,
    pub threads: usize,
    /// The work that may go into guesses.
    pub guessing: u64,
}

impl Search<'_> {
    fn induction(&self, root: usize) -> Induction {
        let model = &self.setting.program.model;
        let mut own = Induction { properties: Vec::new(), added: Vec::new(), obligations: Vec::new(), solver: None };
        for lemma in self.ledger.closure(root).into_iter().sorted().map(|own| &self.ledger.lemmas[own]) {
            let name = match (&lemma.source, lemma.claim) {
                (Source::Property(id), _) => {
                    own.properties.push(*id);
                    model.properties[*id].name.clone()
                }
                (_, Claim::Always(expr)) => {
                    own.added.push(Stated::new(model, expr));
                    format!("`{}`", text::code(model, expr))
                }
                (_, Claim::Never(kind)) => kind.property().to_owned(),
            };
            for (case, (solver, proof)) in
                lemma.obligations.iter().flatten().filter_map(|own| Some((own.case, own.proof.as_ref()?)))
            {
                let claim = match case {
                    Case::State => format!("{name} follows from other lemmas"),
                    Case::Step(0) => format!("{name} holds at the start"),
                    Case::Step(at) => format!("{name} is kept by {}", step_title(model, &self.steps[at])),
                };
                own.obligations.push((claim, proof.text.clone()));
                own.solver.get_or_insert(*solver);
            }
        }
        own
    }

    /// Gives the roots turns until each is done.
    fn rounds(&mut self, mut roots: Vec<(usize, PropertyId)>, listener: &mut dyn Listener) -> Result<(), Vec<Failure>> {
        let mut turn = FIRST_TURN;
        while !roots.is_empty() {
            for (root, property) in std::mem::take(&mut roots) {
                if !listener.wants(property) {
                    continue;
                }
                let progress = self.settle(root, meter::work().saturating_add(turn), listener)?;
                match (progress, &self.ledger.lemmas[root]) {
                    (Progress::Paused, _) => {
                        roots.push((root, property));
                        self.provisional_gap(root)
                            .into_iter()
                            .for_each(|gap| listener.hear(Finding::Open(property, gap)));
                    }
                    (_, own) if own.standing == Standing::Proved => {
                        listener.hear(Finding::Proved(Arc::new(self.induction(root))))
                    }
                    (_, own) => own.gap.iter().for_each(|gap| listener.hear(Finding::Open(property, gap.clone()))),
                }
            }
            turn = turn.saturating_mul(2);
        }
        Ok(())
    }

    fn run(&mut self, request: &Request, listener: &mut dyn Listener) -> Result<(), Vec<Failure>> {
        let (setting, mut ids) = (self.setting, Vec::new());
        for (id, property) in setting.program.model.properties.iter_enumerated() {
            match &property.claim {
                model::Claim::Always(condition, _) => self.add(Claim::Always(condition), Source::Property(id)),
                model::Claim::Never(kind) => self.add(Claim::Never(*kind), Source::Property(id)),
                model::Claim::Live(..) => continue,
            }
            ids.push(id);
        }
        for assumed in setting.program.model.assumptions.iter().flat_map(|own| own.condition.conjuncts()) {
            self.add_own(setting.with_locals(assumed, &[]), Source::Assumption);
        }
        self.ladder.find_start().into_iter().for_each(|_| listener.hear(Finding::Started));
        self.set_aside();
        let roots = ids.iter().copied().enumerate().filter(|own| request.properties.contains(&own.1)).collect_vec();
        self.rounds(roots.clone(), listener)?;

        // Those that are kept only along with one that has failed get a chance without it.
        let failed = self.ledger.lemmas.iter().positions(|own| own.standing == Standing::Failed).collect_vec();
        let rest = roots.into_iter().filter(|own| self.ledger.lemmas[own.0].standing == Standing::Open).collect_vec();
        for &(root, property) in &rest {
            let cause = self.ledger.closure(root).into_iter().find(|own| failed.contains(own));
            self.ledger.lemmas[root].gap = cause.map(|own| Gap::RestsOn(ids[own]));
            for (lemma, gap) in
                cause.into_iter().chain([root]).filter_map(|own| Some((own, self.ledger.lemmas[own].gap.clone()?)))
            {
                listener.hear(Finding::Open(if lemma == root { property } else { ids[lemma] }, gap));
            }
        }
        failed.into_iter().for_each(|own| self.ledger.drop(own));
        self.guessing = self.guessing.min(STAND_IN.max(request.guessing / 8));
        let mut rest = rest;
        while !rest.is_empty() {
            self.rounds(rest.clone(), listener)?;
            let failed = self.ledger.lemmas.iter().positions(|own| own.standing == Standing::Failed).collect_vec();
            rest.retain(|own| self.ledger.lemmas[own.0].standing == Standing::Open && !failed.is_empty());
            failed.into_iter().for_each(|own| self.ledger.drop(own));
        }
        Ok(())
    }
}

/// Tells the listener what becomes of each property of the request. Run it under the meter.
pub fn prove(program: &Program, request: &Request, listener: &mut dyn Listener) {
    let (setting, arena, store) = (Setting::new(program), Arena::default(), boxcar::Vec::new());
    let constants = Constants::new(&arena, &setting.program.model);
    let theory = Rc::new(Theory::new(&arena, &setting.program.model, &constants));
    let steps = Rc::<[_]>::from(theory.steps());
    let mut search = Search {
        setting: &setting,
        ladder: Ladder::new(&setting.program, Rc::clone(&theory), Rc::clone(&steps)),
        theory,
        steps,
        store: &store,
        ledger: Default::default(),

        guesser: None,
        provers: Default::default(),
        threads: request.threads,
        guessing: request.guessing,
        root: 0,
        examined: None,
    };
    search.plant();
    match meter::run(&meter::limits(), || search.run(request, listener)) {
        Ok(Ok(())) => {}
        Ok(Err(failures)) => listener.hear(Finding::NoSolver(failures)),
        Err(stop) => {
            search.unfinished().into_iter().for_each(|own| listener.hear(Finding::Stopped(own)));
            meter::stop(stop)
        }
    }
}
