//! What follows when a cube that had to be unreachable is not.

use caloris_explicit::members;

use super::{Lemma, LemmaId, Parent, Search, TaskId};
use crate::cell::Span;
use crate::cube::Cube;
use crate::pattern::{Literal, Pattern};
use crate::samples::Place;

/// The steps that are sampled in each instance are doubled up to this many.
const MOST_STEPS: usize = 20_000;
const SEARCH_PER_WALK: u64 = 2;
/// After this many, and one more each time, the search starts afresh with the lemmas that are closed.
const WRONG_GUESSES: u64 = 6;

impl Search {
    /// A part of the lemma that the task's step leads into from something known, with one value for each literal.
    fn entered(&self, task: TaskId, lemma: &Lemma) -> Pattern {
        let mut part = lemma.matcher.pattern.clone();
        let is_entered = |part: &Pattern| {
            self.tasks[task].lead.is_some_and(|lead| {
                self.system.preimage_by(lead, part, lemma.ends).iter().any(|own| self.known().meets(own).is_some())
            })
        };
        for index in 0..part.literals.len() {
            let Literal::Among(cell, mask) = part.literals[index] else { continue };
            let values =
                members(mask).filter(|_| mask.count_ones() > 1 && !matches!(self.system.words.span(cell), Span::Id(_)));
            if !values.into_iter().any(|value| {
                part.literals[index] = Literal::Among(cell, 1 << value);
                is_entered(&part)
            }) {
                part.literals[index] = Literal::Among(cell, mask);
            }
        }
        part
    }

    /// The task cannot be done, so neither can any above it up to a guess. `state` has its pattern.
    pub(super) fn refute(&mut self, mut id: TaskId, mut state: Option<Place>) {
        let mut fallen = Vec::new();
        loop {
            let words = &self.system.words;
            self.refuted.extend(Cube::of(words, &self.tasks[id].pattern).filter(|_| state.is_none()));
            let lemma = match self.tasks[id].parent {
                Parent::Lemma(lemma) => lemma,
                Parent::Property(property) => {
                    self.roots.entry(property).and_modify(|tasks| *tasks = None);
                    break;
                }
            };
            let (Lemma { matcher, origin, is_guess, ends, .. }, was_reached) = (&self.lemmas[lemma], state.is_some());
            state = state.and_then(|place| self.samples.follow(words, place, matcher));
            // A step that the state does not take was blocked by a process that the preimage does not name.
            if let Some(more) =
                ends.more().filter(|_| was_reached && state.is_none() && !matcher.pattern.messages.is_empty())
            {
                self.lemmas[lemma].tasks =
                    self.tasks_for(lemma, self.system.preimage(&matcher.pattern, more), more, self.tasks[id].depth);
                self.lemmas[lemma].ends = more;
                return self.collect(&fallen);
            }
            fallen.push(lemma);
            self.spurious += u64::from(was_reached && state.is_none());
            if *is_guess {
                let part = state.is_none().then(|| self.entered(id, &self.lemmas[lemma]));
                self.refuted.extend(part.and_then(|own| Cube::of(words, &own)));
                self.tasks[*origin].misses += u64::from(state.is_none());
                break;
            }
            id = *origin;
        }
        self.reconsider(fallen);
    }

    /// After a wrong guess, drops these lemmas and any others that the samples now meet.
    fn reconsider(&mut self, mut fallen: Vec<LemmaId>) {
        // Wrong guesses come of too few samples. Walks are given a fixed part of what the search has cost.
        while SEARCH_PER_WALK * self.samples.work < self.work && self.samples.steps < MOST_STEPS {
            self.samples.grow(self.samples.steps);
        }
        let (words, is_grown) = (&self.system.words, self.compared < self.samples.steps);
        let is_met = |id: &LemmaId| {
            let Lemma { matcher, is_guess, .. } = &self.lemmas[*id];
            !self.proved.contains(id)
                && *is_guess
                && if is_grown {
                    self.samples.recall(words, matcher)
                } else {
                    self.samples.find(words, matcher).is_some()
                }
        };
        fallen.extend(self.standing.iter().copied().filter(is_met));
        (self.compared, self.wrong_guesses) = (self.samples.steps, self.wrong_guesses + 1);
        // Guesses about an order can lead from one to the next without end, under one that is wrong or just unwieldy.
        if self.wrong_guesses >= WRONG_GUESSES + self.restarts && words.program.data.has_ordered_domain() {
            self.keep_closed(&fallen);
            fallen = self.standing.iter().copied().filter(|own| !self.proved.contains(own)).collect();
            (self.wrong_guesses, self.restarts) = (0, self.restarts + 1);
        }
        self.collect(&fallen);
    }
}
