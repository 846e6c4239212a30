//! Closes one property after another: each step either keeps it, or starts in a state that a new guess rules out.

use std::collections::BTreeSet;
use std::rc::Rc;

use caloris_language::interpret::State;
use caloris_language::model::{Expr, ExprKind, Op, Plant, Reduction};
use caloris_limits::meter;
use caloris_logic::theory::{Step, Theory};
use caloris_smt::Failure;
use itertools::Itertools;

use crate::Unfinished;
use crate::claims::{Case, Claim, step_title};
use crate::finite::{Outcome, Question, Relevance, Witness};
use crate::guess::Guesser;
use crate::guess::build::Setting;
use crate::instantiate::Effort;
use crate::ladder::Ladder;
use crate::ledger::{Ledger, Lemma, Obligation, Source, Standing};
use crate::provers::{self, Provers};
use crate::{Gap, Listener};

/// For each attempt at a proof for every n, the rungs that a case passes first, and the instances that it then gets.
const ATTEMPTS: [(usize, usize); 4] = [(3, 600), (4, 800), (Ladder::RUNGS, 1000), (Ladder::RUNGS, 1500)];
/// For each attempt, how long the instances wait of a lemma that the small instances did without.
const DELAYS: [u32; ATTEMPTS.len()] = [1, 3, 0, 2];
/// A lemma that does not soon follow from the others gets its steps instead.
const ATTEMPTS_IN_STATE: usize = 2;
const RUNGS_FOR_GUESSES: usize = 4;
/// The lemmas of one case that other guesses are sought in place of.
const MOST_STAND_INS: usize = 4;
const CONFLICTS: u64 = 3_000;

/// The rung that a case is tried on once it has passed this many. A single process comes third, since guesses that are made
/// from it are seldom the general ones.
fn rung(passed: usize) -> usize {
    [1, 2, 0].get(passed).copied().unwrap_or(passed)
}

pub enum Progress {
    /// The lemma is proved, has failed, or is kept only as long as one that has failed.
    Done,
    Paused,
}

pub struct Search<'a> {
    pub setting: &'a Setting,
    pub theory: Rc<Theory<'a>>,
    pub steps: Rc<[Step<'a>]>,
    /// Holds the expressions of guesses.
    pub store: &'a boxcar::Vec<Expr>,
    pub ledger: Ledger<'a>,
    pub ladder: Ladder<'a>,
    pub guesser: Option<Guesser<'a>>,
    pub provers: Provers,
    pub threads: usize,
    /// The work that may still go into guesses.
    pub guessing: u64,
    /// The lemma that is being closed, and the case that a small instance is asked about.
    pub root: usize,
    pub examined: Option<(usize, Case)>,
}

impl<'a> Search<'a> {
    pub fn add(&mut self, claim: Claim<'a>, source: Source) {
        let formula = claim.hypothesis(&self.theory);
        self.ledger.lemmas.push(Lemma {
            claim,
            formula,
            source,
            standing: Standing::Open,
            obligations: None,
            gap: None,
        });
    }

    pub fn add_own(&mut self, expr: Expr, source: Source) {
        self.add(Claim::Always(&self.store[self.store.push(expr)]), source);
    }

    fn step(&self, case: Case) -> Option<&Step<'a>> {
        case.index().map(|at| &self.steps[at])
    }

    fn open_steps(&mut self, lemma: usize) {
        let (claim, cases) = (self.ledger.lemmas[lemma].claim, (0..self.steps.len()).map(Case::Step));
        let obligations = cases.map(|case| Obligation::new(case, claim.breach(&self.theory, &self.steps, case)));
        self.ledger.lemmas[lemma].obligations = Some(obligations.filter(|own| !own.breach.is_false()).collect());
    }

    /// Asks a small instance. A core is given by lemmas, and has those of `others` only where it must.
    fn ask(&mut self, own: &Obligation<'a>, rung: usize, [wanted, others]: [&[usize]; 2], is_minimal: bool) -> Outcome {
        let lemmas = [wanted, others].concat();
        let hypotheses = &lemmas.iter().map(|&own| self.ledger.lemmas[own].formula).collect_vec();
        let (group, step) = (own.case.index().unwrap_or(self.steps.len()), own.case.index().map(|at| &self.steps[at]));
        let question = Question {
            group,
            step,
            goal: own.breach,
            hypotheses,
            unwanted: wanted.len(),
            conflicts: CONFLICTS,
            is_minimal,
        };
        match self.ladder.check(rung, &question) {
            Outcome::Kept(core) => Outcome::Kept(core.into_iter().map(|at| lemmas[at]).collect()),
            outcome => outcome,
        }
    }

    fn least_witness(&mut self, own: &Obligation<'a>, rung: usize, hypotheses: &[usize]) -> Option<Witness> {
        if let Outcome::Broken(witness) = self.ask(own, rung, [hypotheses, &[]], true) { Some(witness) } else { None }
    }

    /// Those that a case may suppose: first the ones that it costs nothing to draw on, and then the rest.
    fn hypotheses(&self, lemma: usize, case: Case, needed: &[usize]) -> [Vec<usize>; 2] {
        let lemmas = &self.ledger.lemmas;
        let all = (0..lemmas.len()).filter(|&own| self.ledger.may_suppose(lemma, case, own));
        let is_free = |own: &usize| match lemmas[*own].standing {
            Standing::Open => {
                needed.contains(own)
                    || matches!(lemmas[*own].source, Source::Property(id) if self.setting.program.model.properties[id].is_lemma)
            }
            standing => standing == Standing::Proved || self.ledger.keeps_broken,
        };
        let (wanted, others): (Vec<_>, Vec<_>) = all.partition(is_free);
        [wanted, others.into_iter().sorted_by_key(|&own| lemmas[own].standing == Standing::Failed).collect()]
    }

    /// Sets aside, one by one, each property that those left seem to imply in a single state.
    pub fn set_aside(&mut self) {
        for lemma in 0..self.ledger.lemmas.len() {
            let Lemma { claim: Claim::Always(expr), source: Source::Property(_), formula, .. } =
                self.ledger.lemmas[lemma]
            else {
                continue;
            };
            // A sum follows from other lemmas only by adding up all its members, whereas a step changes few of them.
            if expr
                .any(&|own| matches!(&own.kind, ExprKind::Rich(own) if matches!(own.op, Op::Over(Reduction::Sum, _))))
            {
                continue;
            }
            let (own, hypotheses) =
                (Obligation::new(Case::State, !formula), self.hypotheses(lemma, Case::State, &[]).concat());
            if [1, 2]
                .into_iter()
                .all(|rung| matches!(self.ask(&own, rung, [&hypotheses, &[]], false), Outcome::Kept(_)))
            {
                self.ledger.lemmas[lemma].obligations = Some(vec![own]);
            }
        }
    }

    fn fail(&mut self, lemma: usize, gap: Gap) {
        let own = &mut self.ledger.lemmas[lemma];
        match own.source {
            _ if own.is_implied() => self.open_steps(lemma),
            Source::Property(_) => (own.standing, own.obligations) = (Standing::Failed, Some(Vec::new())),
            Source::Assumption | Source::Guess(_) => self.ledger.drop(lemma),
        }
        let own = &mut self.ledger.lemmas[lemma];
        if own.standing == Standing::Failed {
            own.gap.get_or_insert(gap);
        }
    }

    /// A step from a state that no guess rules out has broken the lemma.
    fn give_up(&mut self, lemma: usize, obligation: &Obligation<'a>, mut witness: Witness, has_tried: bool) {
        let claim = self.ledger.lemmas[lemma].claim;
        if obligation.case == Case::State {
            return self.open_steps(lemma);
        }
        if matches!(self.ledger.lemmas[lemma].source, Source::Property(_)) {
            let hypotheses = self.hypotheses(lemma, obligation.case, &[]).concat();
            let least =
                (0..=rung(obligation.passed)).find_map(|rung| self.least_witness(obligation, rung, &hypotheses));
            witness = least.unwrap_or(witness);
        }
        let gap = self.gap(claim, obligation.case, &witness);
        let trace = if let Gap::Start(own) | Gap::Step(own) = &gap { Some(own) } else { None };
        // No guess of this kind can be true of the one state and false of the other, so each that is false of it is in vain.
        if let Some((guesser, trace)) =
            self.guesser.as_mut().zip(trace).filter(|_| has_tried && self.ledger.lemmas[lemma].is_guess())
        {
            guesser.admit(trace.last().clone());
            for other in 0..self.ledger.lemmas.len() {
                if let Lemma { source: Source::Guess(clause), standing: Standing::Open, .. } =
                    &self.ledger.lemmas[other]
                    && !guesser.survives(clause)
                {
                    self.ledger.drop(other);
                }
            }
        }
        self.fail(lemma, gap);
    }

    /// What the interpreter makes of a witness.
    fn gap(&self, claim: Claim<'a>, case: Case, witness: &Witness) -> Gap {
        let (model, step) = (&self.setting.program.model, &self.steps[case.index().unwrap_or(0)]);
        let is_true = |own: &Lemma<'_>| match (&own.source, own.claim) {
            (Source::Property(_), Claim::Always(condition)) if own.standing != Standing::Dropped => {
                caloris_language::interpret::holds_in(model, &witness.state, condition, &[])
            }
            _ => true,
        };
        match claim.replayed(model, step, witness) {
            Some(trace) if step.kind.is_none() => Gap::Start(trace),
            Some(trace) if self.ledger.lemmas.iter().all(is_true) => Gap::Step(trace),
            _ => Gap::Unfollowed(step_title(model, step)),
        }
    }

    /// Returns whether there is a new guess, which rules the state out.
    fn guess(&mut self, state: State, relevance: Relevance) -> bool {
        if self.guessing == 0 {
            return false;
        }
        let guesser = self.guesser.get_or_insert_with(|| Guesser::new(self.setting, self.ladder.fewest));
        let Some((clause, expr)) = guesser.rule_out(state, relevance) else { return false };
        self.add_own(expr, Source::Guess(clause));
        true
    }

    /// Tries one case in its next instance.
    fn examine(&mut self, lemma: usize, at: usize, needed: &[usize]) {
        let Some(own) = self.ledger.lemmas[lemma].obligations.as_ref().map(|own| own[at].clone()) else { return };
        let (hypotheses, start) = (self.hypotheses(lemma, own.case, needed), meter::work());
        let core = match self.ask(&own, rung(own.passed), [&hypotheses[0], &hypotheses[1]], false) {
            Outcome::Kept(core) => core,
            Outcome::Unknown => Vec::new(),
            Outcome::Broken(witness) => {
                let can_guess = self.guessing > 0 && !matches!(own.case, Case::Step(0) | Case::State);
                if !(can_guess && self.guess(witness.state.clone(), witness.relevance.clone())) {
                    self.give_up(lemma, &own, witness, can_guess || own.case == Case::Step(0));
                }
                return self.guessing = self.guessing.saturating_sub(meter::work() - start);
            }
        };
        if let Some(all) = &mut self.ledger.lemmas[lemma].obligations {
            all[at].passed += 1;
            all[at].core.extend(core);
        }
    }

    fn obligations<'r>(
        &'r self,
        lemmas: &'r [usize],
    ) -> impl Iterator<Item = (usize, usize, &'r Obligation<'a>)> + Clone {
        let of = |&lemma: &usize| {
            self.ledger.lemmas[lemma].obligations.iter().flatten().enumerate().map(move |(at, own)| (lemma, at, own))
        };
        lemmas.iter().flat_map(of).filter(|own| own.2.proof.is_none())
    }

    /// Leaves out each guess that the small instances show the others to do without.
    fn prune(&mut self, root: usize, tried: &mut BTreeSet<usize>) {
        for guess in self.ledger.closure(root).into_iter().sorted().rev() {
            let mut rest = self.ledger.closure(root);
            if !(self.ledger.lemmas[guess].is_guess()
                && self.ledger.lemmas[guess].standing == Standing::Open
                && rest.contains(&guess)
                && tried.insert(guess))
            {
                continue;
            }
            rest.retain(|&own| own != guess);
            let users = self
                .obligations(&rest)
                .filter(|own| own.2.core.contains(&guess))
                .map(|own| (own.0, own.1, own.2.clone()))
                .collect_vec();
            if users.iter().any(|own| own.2.attempts > 0) {
                continue;
            }
            let mut core = |(lemma, at, own): (usize, usize, Obligation<'a>)| {
                let wanted =
                    rest.iter().copied().filter(|&other| self.ledger.may_suppose(lemma, own.case, other)).collect_vec();
                let each = (0..own.passed).map(|passed| {
                    if let Outcome::Kept(core) = self.ask(&own, rung(passed), [&wanted, &[]], false) {
                        Some(core)
                    } else {
                        None
                    }
                });
                Some((lemma, at, each.collect::<Option<Vec<_>>>()?.concat()))
            };
            for (lemma, at, core) in users.into_iter().map(&mut core).collect::<Option<Vec<_>>>().unwrap_or_default() {
                self.ledger.lemmas[lemma]
                    .obligations
                    .iter_mut()
                    .for_each(|own| own[at].core = core.iter().copied().collect());
            }
        }
    }

    /// Cuts the core of a case down to what the small instances cannot do without.
    fn focus(&mut self, lemma: usize, at: usize) {
        let Some(own) = self.ledger.lemmas[lemma].obligations.as_ref().map(|own| own[at].clone()) else { return };
        let mut core = Vec::new();
        for passed in 0..own.passed {
            let rest = own.core.iter().copied().filter(|other| !core.contains(other)).collect_vec();
            let Outcome::Kept(more) = self.ask(&own, rung(passed), [&core, &rest], false) else { return };
            core = core.into_iter().chain(more).unique().collect();
        }
        self.ledger.lemmas[lemma].obligations.iter_mut().for_each(|own| own[at].core = core.iter().copied().collect());
    }

    /// Small instances can keep a lemma by a chain of neighbours that no number of instances follows to its end. So the
    /// state that each written lemma of the core rules out gets a guess too, which may say the same without the chain.
    fn diversify(&mut self, lemma: usize, at: usize) {
        let Some(own) = self.ledger.lemmas[lemma].obligations.as_ref().map(|own| own[at].clone()) else { return };
        let is_written = |&other: &usize| {
            self.guesser.is_some() && own.case != Case::State && other != lemma && !self.ledger.lemmas[other].is_guess()
        };
        for spared in own.core.iter().copied().filter(is_written).take(MOST_STAND_INS).collect_vec() {
            for _ in 0..2 * MOST_STAND_INS {
                let hypotheses = self
                    .hypotheses(lemma, own.case, &[])
                    .concat()
                    .into_iter()
                    .filter(|&other| other != spared)
                    .collect_vec();
                let guess = match self.ask(&own, 1, [&[], &hypotheses], false) {
                    Outcome::Broken(witness) => self.guess(witness.state, witness.relevance),
                    Outcome::Kept(core) => {
                        self.ledger.lemmas[lemma].obligations.iter_mut().for_each(|own| own[at].core.extend(&core));
                        false
                    }
                    Outcome::Unknown => false,
                };
                if !guess {
                    break;
                }
            }
        }
    }

    /// Tries the cases that are left for every n.
    fn prove(&mut self, needed: &[usize]) -> Result<(), Vec<Failure>> {
        let least = self.obligations(needed).map(|own| own.2.attempts).min();
        let question = |(lemma, at, own): (usize, usize, &Obligation<'a>)| {
            let [wanted, others] = self.hypotheses(lemma, own.case, needed);
            let assumed = others
                .into_iter()
                .filter(|&other| own.attempts > 0 && matches!(self.ledger.lemmas[other].source, Source::Assumption));
            let delay = |other: usize| if own.core.contains(&other) { 0 } else { DELAYS[own.attempts] };
            let hypotheses = wanted.into_iter().chain(assumed).map(|other| (other, delay(other))).collect();
            (
                at,
                provers::Question {
                    lemma,
                    case: own.case,
                    hypotheses,
                    effort: Effort {
                        instances: ATTEMPTS[own.attempts].1 / if self.ledger.lemmas[lemma].is_guess() { 3 } else { 1 },
                        seed: own.attempts as u64,
                    },
                },
            )
        };
        let (places, questions): (Vec<_>, Vec<_>) =
            self.obligations(needed).filter(|own| Some(own.2.attempts) == least).map(question).unzip();
        let (model, claims) =
            (&self.setting.program.model, self.ledger.lemmas.iter().map(|own| own.claim).collect_vec());
        let start = meter::work();
        let answers = self.provers.answer(&self.setting.program, &claims, &questions, self.threads)?;
        // A second attempt at a guess is part of the work on guesses.
        if least > Some(0) && questions.iter().any(|own| self.ledger.lemmas[own.lemma].is_guess()) {
            self.guessing = self.guessing.saturating_sub(meter::work() - start);
        }
        let (mut failed, mut stubborn) = (Vec::new(), Vec::new());
        for ((at, question), proof) in places.into_iter().zip(questions).zip(answers) {
            let most = match question.case {
                Case::State => ATTEMPTS_IN_STATE,
                _ if self.guessing == 0 && self.ledger.lemmas[question.lemma].is_guess() => 1,
                _ => ATTEMPTS.len(),
            };
            let Some(own) = self.ledger.lemmas[question.lemma].obligations.as_mut().map(|own| &mut own[at]) else {
                continue;
            };
            (own.attempts, own.proof) = (own.attempts + usize::from(proof.is_none()), proof);
            stubborn.extend((own.proof.is_none() && own.attempts == 1).then_some((question.lemma, at)));
            failed.extend((own.proof.is_none() && own.attempts >= most).then_some((question.lemma, own.case)));
        }
        for (lemma, at) in stubborn {
            self.focus(lemma, at);
            self.diversify(lemma, at);
        }
        for (lemma, case) in failed.into_iter().unique_by(|own| own.0) {
            self.fail(lemma, Gap::Undecided(self.step(case).map_or(String::new(), |own| step_title(model, own))));
        }
        Ok(())
    }

    /// Works on the lemma until the meter has reached `end`.
    pub fn settle(&mut self, root: usize, end: u64, listener: &mut dyn Listener) -> Result<Progress, Vec<Failure>> {
        let mut pruned = BTreeSet::new();
        while self.ledger.lemmas[root].standing == Standing::Open {
            let needed = self.ledger.closure(root);
            if let Some(&lemma) = needed.iter().find(|&&own| self.ledger.lemmas[own].obligations.is_none()) {
                self.open_steps(lemma);
                continue;
            } else if meter::work() > end {
                return Ok(Progress::Paused);
            }
            // A guess may be true of a few processes only, which a larger instance shows sooner than a failed proof does.
            let least =
                if needed.iter().any(|&own| self.ledger.lemmas[own].is_guess()) { RUNGS_FOR_GUESSES } else { 0 };
            let due = self
                .obligations(&needed)
                .filter(|own| own.2.passed < ATTEMPTS[own.2.attempts].0.max(least))
                .min_by_key(|own| own.2.passed);
            let due = due.map(|own| (own.0, own.1, own.2.case));
            (self.root, self.examined) = (root, due.map(|own| (own.0, own.2)));
            listener.pace();
            if let Some((lemma, at, _)) = due {
                self.examine(lemma, at, &needed);
            } else if needed.iter().any(|&own| self.ledger.lemmas[own].standing == Standing::Failed) {
                break;
            } else if !self.ledger.conclude(root) {
                self.prune(root, &mut pruned);
                self.prove(&self.ledger.closure(root))?;
            }
        }
        Ok(Progress::Done)
    }

    /// For a lemma that is kept only with the help of guesses that are not proved, a step that breaks it without the latest.
    pub fn provisional_gap(&mut self, root: usize) -> Option<Gap> {
        let lemma = Some(&self.ledger.lemmas[root]).filter(|own| own.gap.is_none() && !own.is_implied())?;
        let is_open =
            |&own: &usize| self.ledger.lemmas[own].is_guess() && self.ledger.lemmas[own].standing == Standing::Open;
        let leaning = lemma
            .obligations
            .iter()
            .flatten()
            .filter_map(|own| Some((own.core.iter().copied().filter(is_open).max()?, own)));
        let ((latest, own), claim) = (leaning.max_by_key(|own| own.0).map(|own| (own.0, own.1.clone()))?, lemma.claim);
        let mut hypotheses = self.hypotheses(root, own.case, &[]).concat();
        hypotheses.retain(|&other| other < latest || !self.ledger.lemmas[other].is_guess());
        let witness = (0..own.passed.max(3)).find_map(|rung| self.least_witness(&own, rung, &hypotheses))?;
        Some(self.gap(claim, own.case, &witness)).filter(|own| matches!(own, Gap::Step(_)))
    }

    pub fn unfinished(&self) -> Option<Unfinished> {
        let (lemma, case) = self.provers.unfinished().or(self.examined)?;
        let property =
            |own: usize| if let Source::Property(id) = self.ledger.lemmas[own].source { Some(id) } else { None };
        let step = self.step(case).map(|own| step_title(&self.setting.program.model, own));
        Some(Unfinished {
            property: property(lemma).or(property(self.root))?,
            is_guess: property(lemma).is_none(),
            step,
        })
    }

    pub fn plant(&mut self) {
        let model = &self.setting.program.model;
        (self.ledger.allows_circles, self.ledger.keeps_broken) =
            (model.has_planted(Plant::CircularImplication), model.has_planted(Plant::BrokenHypothesis));
    }
}
