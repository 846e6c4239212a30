//! Widens a cube that seems unreachable to a small one that still does.
//!
//! Soundness does not rest on this: a guess is used only if it holds the cube, and is then proved like any other.

use caloris_encodings::meter;
use itertools::Itertools;

use super::cell::{Cell, Span, Vocabulary};
use super::cube::Cube;
use super::matching::{Matcher, Target};
use super::pattern::{Literal, Pattern};
use super::samples::{Place, Samples};
use crate::explicit::members;

/// The fewest literals are sought up to this many, and with this many looks at the samples.
const SMALL: usize = 5;
const LOOKS: usize = 120;

/// What is known to be reachable, or at least beyond this method to rule out.
pub struct Known<'a> {
    pub words: &'a Vocabulary,
    pub samples: &'a Samples,
    pub refuted: &'a [Cube],
}

/// A subset of the literals of a pattern.
type Subset = u128;

impl Known<'_> {
    /// Whether something known has the pattern, with the state if it is one.
    pub fn meets(&self, pattern: &Pattern) -> Option<Option<Place>> {
        let matcher = Matcher::new(self.words, pattern.clone());
        let refuted = || self.refuted.iter().any(|cube| matcher.find(self.words, cube).is_some()).then_some(None);
        self.samples.find(self.words, &matcher).map(|found| Some(found.0)).or_else(refuted)
    }

    fn part(pattern: &Pattern, subset: Subset) -> Pattern {
        let literals =
            pattern.literals.iter().enumerate().filter(|own| subset >> own.0 & 1 == 1).map(|own| *own.1).collect();
        Pattern { processes: pattern.processes, messages: pattern.messages.clone(), literals }
    }

    /// The literals that fail of something known which has those in `subset`.
    fn counterexample(&self, pattern: &Pattern, subset: Subset) -> Option<Subset> {
        fn failing(
            words: &Vocabulary,
            pattern: &Pattern,
            matcher: &Matcher,
            target: &impl Target,
            assignment: &[u8],
        ) -> Subset {
            pattern
                .literals
                .iter()
                .positions(|&own| !target.holds(words, matcher.assigned(words, own, assignment)))
                .fold(0, |set, index| set | 1 << index)
        }
        let (words, matcher) = (self.words, Matcher::new(self.words, Self::part(pattern, subset)));
        let sampled = self
            .samples
            .find(words, &matcher)
            .map(|(place, assignment)| failing(words, pattern, &matcher, &self.samples.get(place), &assignment));
        sampled.or_else(|| {
            self.refuted
                .iter()
                .find_map(|cube| Some(failing(words, pattern, &matcher, cube, &matcher.find(words, cube)?)))
        })
    }

    /// A subset with `room` more literals that every one of the `failures` has one of, and that nothing known has.
    fn smallest(
        &self,
        pattern: &Pattern,
        subset: Subset,
        allowed: Subset,
        room: usize,
        failures: &mut Vec<Subset>,
    ) -> Option<Subset> {
        meter::spend(1 + failures.len() as u64 / 16);
        let unmet =
            match failures.iter().filter(|&own| own & subset == 0).min_by_key(|&own| (own & allowed).count_ones()) {
                Some(&unmet) => unmet,
                None if failures.len() > LOOKS => return None,
                None => {
                    let Some(unmet) = self.counterexample(pattern, subset) else { return Some(subset) };
                    failures.push(unmet);
                    unmet
                }
            };
        let mut allowed = allowed;
        (0..pattern.literals.len()).filter(|index| room > 0 && unmet >> index & 1 == 1).find_map(|index| {
            let is_allowed = allowed >> index & 1 == 1;
            allowed &= !(1 << index);
            is_allowed.then(|| self.smallest(pattern, subset | 1 << index, allowed, room - 1, failures))?
        })
    }

    fn fewest_literals(&self, mut pattern: Pattern) -> Pattern {
        if pattern.literals.len() <= Subset::BITS as usize {
            let mut failures = Vec::new();
            if let Some(subset) =
                (0..=SMALL).find_map(|room| self.smallest(&pattern, 0, Subset::MAX, room, &mut failures))
            {
                return Self::part(&pattern, subset);
            }
        }
        for index in (0..pattern.literals.len()).rev() {
            let literal = pattern.literals.remove(index);
            if self.meets(&pattern).is_some() {
                pattern.literals.insert(index, literal);
            }
        }
        pattern
    }

    fn fewest_objects(&self, mut pattern: Pattern) -> Pattern {
        let words = self.words;
        loop {
            let fewer_messages = (0..pattern.messages.len() as u8).map(|own| pattern.without_message(words, own));
            let mut smaller =
                pattern.ordinary(words).rev().map(|own| pattern.without_process(words, own)).chain(fewer_messages);
            match smaller.find(|own| self.meets(own).is_none()) {
                Some(own) => pattern = own,
                None => return pattern,
            }
        }
    }

    /// Samples hold few values, so they rule out any large gap. This keeps only which of two numbers is the greater.
    fn blurred(&self, pattern: &Pattern) -> Pattern {
        let data = &self.words.program.data;
        let blur = |&literal: &Literal| match literal {
            Literal::AtMost(a, b, gap) if a == Cell::ZERO || b == Cell::ZERO => {
                let (cell, sign) = if b == Cell::ZERO { (a, 1) } else { (b, -1) };
                let literals = self.words.cluster(cell).into_iter().flat_map(|id| {
                    data.clusters[id]
                        .literals
                        .iter()
                        .chain(data.clusters[id].domain.iter().flat_map(|&own| &data.domains[own].constants))
                });
                let low = if let Span::Number { low, .. } = self.words.span(cell) { low } else { None };
                let marks = literals
                    .filter_map(|&own| i64::try_from(own).ok())
                    .chain(low)
                    .flat_map(|own| [sign * own, sign * own - 1]);
                marks
                    .filter(|&mark| mark >= gap && (sign == 1 || Some(-mark) > low))
                    .min()
                    .map(|mark| Literal::AtMost(a, b, mark))
            }
            Literal::AtMost(a, b, gap) => (gap <= 0).then(|| Literal::AtMost(a, b, gap.max(-1))),
            Literal::Differ(a, b, gap) if gap != 0 && a != Cell::ZERO && b != Cell::ZERO => None,
            Literal::Among(..) | Literal::Equal(..) | Literal::Differ(..) => Some(literal),
        };
        Pattern { literals: pattern.literals.iter().filter_map(blur).collect(), ..pattern.clone() }
    }

    /// Each literal in turn takes in what it can.
    fn widened(&self, mut pattern: Pattern) -> Pattern {
        for index in 0..pattern.literals.len() {
            let steps = match pattern.literals[index] {
                Literal::Among(cell, mask) => {
                    let span = self.words.span(cell);
                    let values = members(if let Span::Id(_) = span { 0 } else { span.all() & !mask })
                        .map(|bit| 1 << bit)
                        .collect_vec();
                    if values.len() > 1 { values } else { Vec::new() }
                }
                Literal::AtMost(a, b, -1) if a != Cell::ZERO && b != Cell::ZERO => vec![0],
                Literal::AtMost(..) | Literal::Equal(..) | Literal::Differ(..) => Vec::new(),
            };
            for step in steps {
                let old = pattern.literals[index];
                pattern.literals[index] = match old {
                    Literal::Among(cell, mask) => Literal::Among(cell, mask | step),
                    Literal::AtMost(a, b, gap) => Literal::AtMost(a, b, gap + 1),
                    Literal::Equal(..) | Literal::Differ(..) => old,
                };
                if self.meets(&pattern).is_some() {
                    pattern.literals[index] = old;
                }
            }
        }
        pattern
    }

    /// Whether a guess could come of a few samples' worth of values and processes.
    pub fn is_plain(&self, guess: &Pattern) -> bool {
        u64::from(guess.processes) < self.samples.most_processes().max(3) && self.blurred(guess) == *guess
    }

    /// Nothing known has `pattern`.
    pub fn guess(&self, pattern: &Pattern) -> Pattern {
        let start = Some(self.blurred(pattern))
            .filter(|own| own == pattern || self.meets(own).is_none())
            .unwrap_or_else(|| pattern.clone());
        let small = self.fewest_objects(start);
        if u64::from(small.processes) > self.samples.most_processes() {
            return small;
        }
        let mut guess = self.widened(self.fewest_literals(small));
        guess
            .literals
            .retain(|own| !matches!(*own, Literal::Among(cell, mask) if self.words.span(cell).all() & !mask == 0));
        guess
    }
}
