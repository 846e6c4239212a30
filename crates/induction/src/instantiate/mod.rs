//! Proves that a step keeps a lemma for every n, by adding the instances that a solver's models lack.
//!
//! Only the choice of instances is made here, so a fault can lose a proof, and cannot make one.

mod counting;
mod matching;
mod model;
mod needed;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use ahash::{AHashMap, AHashSet};
use caloris_language::Program;
use caloris_limits::meter;
use caloris_logic::ground::{Clause, Question};
use caloris_logic::terms::{Operator, Term};
use caloris_logic::theory::{Context, Theory};
use caloris_smt::{Failure, Reply, Session};
use itertools::Itertools;

use counting::Count;
use matching::{Candidate, Matcher, Rule, Sources};
use model::Model;
use needed::{Marker, Needed};

const LEVELS: u32 = 10;
/// The instances of one clause after which it waits a level longer.
const FATIGUE: usize = 12;
/// The counts that one round adds.
const MOST_COUNTS: usize = 6;
/// How many levels later an axiom of the network is instantiated.
const AXIOM_DELAY: u32 = 1;
/// The solver's own steps that count as much as one instance. A case that it finds hard is seldom proved by more of them.
const STEPS_FOR_INSTANCE: u64 = 8_000;
/// The work that stands for a solver's answer, and for each value in its model.
const ANSWER_WORK: (u64, u64) = (30_000, 900);

pub struct Hypothesis<'a> {
    pub lemma: usize,
    pub formula: Term<'a>,
    /// How many levels its instances wait.
    pub delay: u32,
}

/// A ground question that a solver has found unsatisfiable, and the lemmas that it draws on.
#[derive(Clone, Debug)]
pub struct Refutation {
    pub text: String,
    pub used: BTreeSet<usize>,
}

struct Entry<'a> {
    rule: Rule<'a>,
    lemma: Option<usize>,
    delay: u32,
}

impl Entry<'_> {
    /// A clause that has had many instances lets others go first.
    fn delay(&self) -> u32 {
        self.delay + ((self.rule.made.len() / FATIGUE) as u32).min(LEVELS / 3)
    }
}

struct Prover<'a> {
    program: &'a Program,
    context: Context<'a>,
    question: Question<'a>,
    entries: Vec<Entry<'a>>,
    /// The `forall`s that have their entries, with their instances.
    instances: AHashMap<Term<'a>, Vec<Term<'a>>>,
    /// What is asserted outright, and what a count says of its witness if it needs one.
    roots: Vec<Term<'a>>,
    counts: AHashSet<Count<'a>>,
    /// What known members add to sums other than counts. Those may be sums themselves.
    shares: Vec<Term<'a>>,
    depths: RefCell<AHashMap<Term<'a>, u32>>,
    /// How many atoms have a depth.
    dated: usize,
    /// The terms that count as the goal's own although an instance of it has made them.
    promoted: AHashSet<Term<'a>>,
    binders: RefCell<AHashMap<Term<'a>, Rc<Sources<'a>>>>,
    used: BTreeSet<usize>,
    random: Option<fastrand::Rng>,
}

/// What a round adds: instances by their entry, and counts with their depth.
type Additions<'a> = (Vec<(usize, Vec<Candidate<'a>>)>, Vec<(u32, Count<'a>)>);

impl<'a> Prover<'a> {
    fn add(&mut self, clauses: Vec<Clause<'a>>, lemma: Option<usize>, delay: u32) {
        self.entries.extend(clauses.into_iter().map(|own| Entry { rule: Rule::new(self.program, own), lemma, delay }));
    }

    /// Gives the atoms that are new a depth, and returns them.
    fn date(&mut self, depth: u32) -> Vec<Term<'a>> {
        let new = self.question.atoms[std::mem::replace(&mut self.dated, self.question.atoms.len())..].to_vec();
        // An index such as `i - 1` is as new as its read. Else a lemma about neighbours would lead on and on at one depth.
        let indices = new.iter().flat_map(|own| own.arguments()).filter(|own| own.operator() == Operator::Add);
        new.iter().copied().chain(indices).for_each(|own| _ = self.depths.borrow_mut().entry(own).or_insert(depth));
        new
    }

    fn choose(&mut self, values: &[i128], is_lavish: bool) -> Additions<'a> {
        let (program, mut model) = (self.program, Model::new(&self.question.atoms, values));
        let (grounds, instances) = (&self.question.grounds, &self.instances);
        let mut marker =
            Marker { program, model: &mut model, grounds, instances, is_lavish, needed: Needed::default() };
        for &root in &self.roots {
            if marker.model.ground(root) == Some(1) {
                marker.mark(root);
            }
        }
        self.shares.iter().for_each(|&own| marker.visit(own, (true, false)));
        let mut needed = marker.needed;
        for &forall in &needed.universals {
            if !self.instances.contains_key(&forall) {
                self.instances.insert(forall, Vec::new());
                self.add(Clause::of_atom(forall), None, 0);
            }
        }
        if let Some(random) = &self.random {
            needed.pools.values_mut().for_each(|own| random.clone().shuffle(own));
        }
        let (pools, ranges) = Default::default();
        let mut matcher = Matcher {
            program,
            model: model.into(),
            needed,
            depths: &self.depths,
            binders: &self.binders,
            pools,
            ranges,
        };
        matcher.fill_pools();
        let counts = counting::broken(&matcher, self.context);
        let is_active =
            |own: &Entry<'a>| own.rule.clause.premise().is_none_or(|own| matcher.needed.universals.contains(&own));
        let at_level = |level: u32| {
            let entries = self.entries.iter().enumerate().filter(|own| own.1.delay() <= level && is_active(own.1));
            let instances = entries.flat_map(|(at, own)| {
                matcher.instances(&own.rule, level - own.delay()).into_iter().map(move |own| (at, own))
            });
            let counts = counts
                .iter()
                .filter(|own| own.0 <= level && !self.counts.contains(&own.2))
                .map(|own| (own.1, own.2.clone()));
            (instances.collect_vec(), counts.take(MOST_COUNTS).collect_vec())
        };
        (0..LEVELS).map(at_level).find(|own| own.0.len() + own.1.len() > 0).unwrap_or_default()
    }

    fn extend(&mut self, (instances, counts): Additions<'a>) {
        for (at, chosen) in instances {
            let (entry, terms) = (&mut self.entries[at], chosen.iter().map(|own| own.term).collect_vec());
            let (instance, premise) =
                (self.question.instantiate(&entry.rule.clause, &terms), entry.rule.clause.premise());
            self.used.extend(entry.lemma);
            premise.map_or(&mut self.roots, |own| self.instances.entry(own).or_default()).push(instance);
            // What the goal asks of a shallow term is as much part of the question as the goal is.
            let (depth, within) =
                (chosen.iter().map(|own| own.depth).max(), premise.map(|own| self.depths.borrow()[&own]));
            let is_promoted =
                within == Some(0) && depth <= Some(1) && !terms.iter().all(|own| self.promoted.contains(own));
            entry.rule.made.insert(terms);
            let new = self.date(if is_promoted { 0 } else { depth.map_or(0, |own| own + 1).max(within.unwrap_or(1)) });
            self.promoted.extend(new.into_iter().filter(|_| is_promoted));
        }
        for (depth, count) in counts {
            let (another, shares) = self.question.count(&count.tallies, &count.known);
            self.roots.push(another);
            self.shares.extend(count.tallies.iter().any(|own| !own.1.is_count()).then_some(shares));
            self.date(depth.max(1) + u32::from(count.known.len() > 2));
            self.counts.insert(count);
        }
    }
}

/// How long to try, and which of several orders to try in.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub instances: usize,
    pub seed: u64,
}

/// `None` shows nothing.
pub fn refute<'a>(
    (program, theory): (&'a Program, &Theory<'a>),
    goal: Term<'a>,
    hypotheses: &[Hypothesis<'a>],
    effort: Effort,
    session: &mut Session,
) -> Result<Option<Refutation>, Failure> {
    let (entries, instances, counts, depths, promoted, binders, used) = Default::default();
    let (question, random) =
        (Question::new(theory.context), (effort.seed > 0).then(|| fastrand::Rng::with_seed(effort.seed)));
    let roots = vec![goal];
    let mut prover = Prover {
        program,
        context: theory.context,
        question,
        entries,
        instances,
        roots,
        counts,
        shares: Vec::new(),
        dated: 0,
        depths,
        promoted,
        binders,
        used,
        random,
    };
    prover.question.suppose(goal);
    // The rule for sums compares with n.
    prover.question.mention(theory.context.processes());
    prover.date(0);
    hypotheses.iter().for_each(|own| prover.add(Clause::of_hypothesis(own.formula), Some(own.lemma), own.delay));
    theory.axioms.iter().for_each(|&own| prover.add(Clause::of_hypothesis(own), None, AXIOM_DELAY));
    session.begin();
    let (mut sent, mut added) = (0, 0);
    loop {
        let question = &prover.question;
        meter::spend(ANSWER_WORK.0 + ANSWER_WORK.1 * (question.atoms.len() + question.atoms.len().pow(2) / 200) as u64);
        let names = question.atoms.iter().map(|&own| question.name(own)).collect_vec();
        let values = match session
            .ask(&question.text()[std::mem::replace(&mut sent, question.text().len())..], &names)?
        {
            Reply::Unsat => {
                return Ok(Some(Refutation { text: question.text().to_owned(), used: prover.used }));
            }
            Reply::Model(values) if added.max((session.effort() / STEPS_FOR_INSTANCE) as usize) < effort.instances => {
                values
            }
            Reply::Model(_) | Reply::Unknown => return Ok(None),
        };
        let mut choices = [false, true].into_iter().map(|is_lavish| prover.choose(&values, is_lavish));
        let Some(additions) = choices.find(|own| own.0.len() + own.1.len() > 0) else { return Ok(None) };
        added += 2 + additions.0.len() + additions.1.len();
        prover.extend(additions);
    }
}
