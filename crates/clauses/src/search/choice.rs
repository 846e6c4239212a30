//! Which guesses to take on for a cube that no lemma holds yet.
//!
//! Soundness rests on this only so far: each guess is checked to hold its part of the cube, and no initial state.

use super::{Draft, Search};
use crate::cube::Cube;
use crate::matching::Matcher;
use crate::pattern::Pattern;
use crate::preimage::Ends;

/// A guess that leaves more than this to prove is weighed against up to so many others.
const EASY: usize = 2;
const RIVALS: usize = 3;

impl Search {
    /// Guesses that hold a cube, or else the `rest` that standing lemmas leave of it, which the flag says. `None` if one
    /// has just been seen to be wrong, so that the next try knows more.
    pub(super) fn guesses(&mut self, cube: Cube, rest: Cube) -> Option<(Vec<Draft>, bool)> {
        let (words, known) = (&self.system.words, self.known());
        let whole = known.guess(&cube.pattern(words));
        let (is_plain, objects) = (known.is_plain(&whole), whole.objects());
        let narrower = (rest != cube && (!is_plain || objects > 1)).then(|| known.guess(&rest.pattern(words)));
        let narrower = narrower.filter(|own| !is_plain || own.objects() < objects);
        let halves = known.halves(&rest, narrower.as_ref().map_or(objects, Pattern::objects));
        let of_rest = halves.or(narrower.map(|guess| vec![(rest, guess)]));
        let (is_narrowed, mut drafts) = (of_rest.is_some(), Vec::<Draft>::new());
        for (part, guess) in of_rest.unwrap_or_else(|| vec![(cube, whole)]) {
            if drafts.iter().all(|own| own.matcher.find(&self.system.words, &part).is_none()) {
                drafts.push(self.choose(&part, guess)?);
            }
        }
        Some((drafts, is_narrowed))
    }

    pub(super) fn draft(&self, matcher: Matcher) -> Draft {
        Draft { preimage: self.system.preimage(&matcher.pattern, Ends::Neither), matcher }
    }

    /// The guess for a part of a cube that leaves the least to prove.
    fn choose(&mut self, part: &Cube, guess: Pattern) -> Option<Draft> {
        let mut best = self.weigh(guess, part)?;
        if best.0 > EASY {
            for rival in self.known().guesses(&part.pattern(&self.system.words), RIVALS) {
                let is_worth_it = best.0 > 0 && rival != best.1.matcher.pattern;
                if let Some(own) = is_worth_it.then(|| self.weigh(rival, part)).flatten().filter(|own| own.0 < best.0) {
                    best = own;
                }
            }
        }
        Some(best.1)
    }

    /// A guess as a draft, with the objects in those cubes of its preimage that no lemma holds. `None` if it is seen
    /// to be wrong.
    fn weigh(&mut self, guess: Pattern, part: &Cube) -> Option<(usize, Draft)> {
        let words = &self.system.words;
        let matcher = Some(Matcher::new(words, guess)).filter(|own| own.find(words, part).is_some());
        let matcher = matcher.unwrap_or_else(|| Matcher::new(words, part.pattern(words)));
        if self.samples.recall(words, &matcher) {
            return None;
        } else if let Some(start) = Cube::of(words, &matcher.pattern).and_then(|own| self.system.initial_part(&own)) {
            let state = self.samples.start_in(words, &start.pattern(words));
            self.refuted.extend(state.is_none().then_some(start));
            return None;
        }
        let (draft, mut weight) = (self.draft(matcher), 0);
        for (_, earlier) in &draft.preimage {
            let cube = Cube::of(words, earlier).filter(|own| draft.matcher.find(words, own).is_none());
            if cube.is_some_and(|own| self.left_of(&own, earlier.signature()).1.is_some()) {
                let reached = self.samples.find(words, &Matcher::new(words, earlier.clone()));
                if reached
                    .and_then(|(batch, own)| self.samples.follow(words, (batch, own.state), &draft.matcher))
                    .is_some()
                {
                    return None;
                }
                weight += earlier.objects().max(1);
            }
        }
        Some((weight, draft))
    }
}
