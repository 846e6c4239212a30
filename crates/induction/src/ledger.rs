//! The lemmas, and what is known of each of their cases.
//!
//! Soundness rests on this: lemmas are proved only together with all that their proofs draw on, each in every case.

use std::collections::BTreeSet;

use caloris_language::model::PropertyId;
use caloris_logic::terms::Term;
use caloris_smt::Solver;

use crate::Gap;
use crate::claims::{Case, Claim};
use crate::guess::Clause;
use crate::instantiate::Refutation;

pub enum Source {
    Property(PropertyId),
    /// An assumption may stay true, and is tried like a guess.
    Assumption,
    Guess(Clause),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Open,
    Proved,
    /// A case of it has failed. It is still supposed, so that other lemmas are not blamed for that.
    Failed,
    Dropped,
}

#[derive(Clone)]
pub struct Obligation<'a> {
    pub case: Case,
    pub breach: Term<'a>,
    /// How many of the small instances have no such step, and the lemmas that rule it out there.
    pub passed: usize,
    pub core: BTreeSet<usize>,
    /// How often no proof for every n was found.
    pub attempts: usize,
    pub proof: Option<(Solver, Refutation)>,
}

impl<'a> Obligation<'a> {
    pub fn new(case: Case, breach: Term<'a>) -> Self {
        Self { case, breach, passed: 0, core: BTreeSet::new(), attempts: 0, proof: None }
    }

    pub fn support(&self) -> &BTreeSet<usize> {
        self.proof.as_ref().map_or(&self.core, |own| &own.1.used)
    }
}

pub struct Lemma<'a> {
    pub claim: Claim<'a>,
    pub formula: Term<'a>,
    pub source: Source,
    pub standing: Standing,
    /// `None` until it is needed. Then one for each step that could break it, or the one case of a state.
    pub obligations: Option<Vec<Obligation<'a>>>,
    pub gap: Option<Gap>,
}

impl Lemma<'_> {
    pub fn is_implied(&self) -> bool {
        self.obligations.iter().flatten().any(|own| own.case == Case::State)
    }

    pub fn is_guess(&self) -> bool {
        matches!(self.source, Source::Guess(_))
    }
}

#[derive(Default)]
pub struct Ledger<'a> {
    pub lemmas: Vec<Lemma<'a>>,
    /// See [`caloris_language::model::Plant`].
    pub allows_circles: bool,
    pub keeps_broken: bool,
}

impl<'a> Ledger<'a> {
    /// The lemma and all that it rests on, the nearest first.
    pub fn closure(&self, root: usize) -> Vec<usize> {
        let (mut all, mut seen, mut next) = (vec![root], vec![false; self.lemmas.len()], 0);
        seen[root] = true;
        while let Some(&own) = all.get(next) {
            let support = self.lemmas[own].obligations.iter().flatten().flat_map(Obligation::support);
            let is_kept = |own: &&usize| !self.keeps_broken || self.lemmas[**own].standing != Standing::Failed;
            all.extend(support.filter(is_kept).filter(|&&own| !std::mem::replace(&mut seen[own], true)));
            next += 1;
        }
        all
    }

    /// Whether a case of `lemma` may suppose `other` of the state.
    ///
    /// A lemma that follows from others in each state needs no steps. So that none follows from itself, it may draw on another
    /// such lemma only if that comes later.
    pub fn may_suppose(&self, lemma: usize, case: Case, other: usize) -> bool {
        let own = &self.lemmas[other];
        own.standing != Standing::Dropped
            && !own.formula.is_true()
            && match case {
                Case::Step(at) => at > 0,
                Case::State => other > lemma || (other < lemma && (!own.is_implied() || self.allows_circles)),
            }
    }

    /// Reopens all that rests on the lemma.
    pub fn drop(&mut self, lemma: usize) {
        self.lemmas[lemma].standing = Standing::Dropped;
        for own in self.lemmas.iter_mut().flat_map(|own| own.obligations.iter_mut().flatten()) {
            if own.support().contains(&lemma) {
                *own = Obligation::new(own.case, own.breach);
            }
            own.core.remove(&lemma);
        }
    }

    /// Marks the lemma and all that it rests on as proved, if every case of each has its proof.
    pub fn conclude(&mut self, root: usize) -> bool {
        let all = self.closure(root);
        // What may be supposed changes as the search goes, so it is checked once more at the end.
        let is_sound = |lemma: usize, own: &Obligation<'_>| {
            own.proof.is_some() && own.support().iter().all(|&other| self.may_suppose(lemma, own.case, other))
        };
        let is_closed = all.iter().map(|&at| (at, &self.lemmas[at])).all(|(at, lemma)| {
            matches!(lemma.standing, Standing::Open | Standing::Proved)
                && lemma.obligations.as_ref().is_some_and(|cases| cases.iter().all(|own| is_sound(at, own)))
        });
        all.into_iter().filter(|_| is_closed).for_each(|own| self.lemmas[own].standing = Standing::Proved);
        is_closed
    }
}
