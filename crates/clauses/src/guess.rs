//! Widens a cube that seems unreachable to a small one that still does.
//!
//! Soundness does not rest on this: a guess is used only if it holds the cube, and is then proved like any other.

use caloris_explicit::members;
use caloris_limits::meter;
use itertools::Itertools;

use crate::cell::{Cell, OTHER, Slot, Span, Vocabulary};
use crate::cube::Cube;
use crate::matching::Matcher;
use crate::pattern::{Literal, Pattern};
use crate::samples::{Place, Samples};

/// The fewest literals are sought up to this many, and with this many looks at the samples.
const SMALL: usize = 4;
const LOOKS: usize = 40;
/// In a guess of more literals than this, an equality is not widened to a bound.
const FEW: usize = 3;

/// What is known to be reachable, or at least beyond this method to rule out.
pub struct Known<'a> {
    pub words: &'a Vocabulary,
    pub samples: &'a Samples,
    pub refuted: &'a [Cube],
    /// Unless it is 0, it shuffles which of equally small guesses comes first.
    pub salt: u64,
}

/// A subset of the literals of a pattern.
type Subset = u128;

/// With each two bounds that pin a difference as one literal. A guess that keeps only one of them is mostly wrong.
fn equated(pattern: Pattern) -> Pattern {
    let joined = |&literal: &Literal| match literal {
        Literal::AtMost(a, b, gap) if pattern.literals.contains(&Literal::AtMost(b, a, -gap)) => {
            (a > b).then_some(Literal::Equal(a, b, gap))
        }
        _ => Some(literal),
    };
    Pattern { literals: pattern.literals.iter().filter_map(joined).collect(), ..pattern }
}

impl Known<'_> {
    /// Whether something known has the pattern, with the state if it is one.
    pub fn meets(&self, pattern: &Pattern) -> Option<Option<Place>> {
        let matcher = Matcher::new(self.words, pattern.clone());
        let refuted = || self.refuted.iter().any(|cube| matcher.find(self.words, cube).is_some()).then_some(None);
        self.samples.find(self.words, &matcher).map(|(batch, sighting)| Some((batch, sighting.state))).or_else(refuted)
    }

    fn part(pattern: &Pattern, subset: Subset) -> Pattern {
        let literals =
            pattern.literals.iter().enumerate().filter(|own| subset >> own.0 & 1 == 1).map(|own| *own.1).collect();
        Pattern { processes: pattern.processes, messages: pattern.messages.clone(), literals }
    }

    /// Those of the `literals` that fail of something known which has the pattern.
    pub fn failing(&self, pattern: &Pattern, literals: &[Literal]) -> Option<Subset> {
        let (words, matcher) = (self.words, Matcher::new(self.words, pattern.clone()));
        let failing = |holds: &dyn Fn(Literal) -> bool| {
            meter::spend(literals.len() as u64);
            literals.iter().positions(|&own| !holds(own)).fold(0, |set: Subset, index| set | 1 << index)
        };
        let sampled =
            self.samples.find(words, &matcher).map(|found| failing(&|own| self.samples.holds(words, &found, own)));
        sampled.or_else(|| {
            let (cube, assignment) = self.refuted.iter().find_map(|cube| Some((cube, matcher.find(words, cube)?)))?;
            Some(failing(&|own| cube.entails(words, matcher.assigned(words, own, &assignment))))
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
                    let Some(unmet) = self.failing(&Self::part(pattern, subset), &pattern.literals) else {
                        return Some(subset);
                    };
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

    /// Takes the literal that rules out the most failures until nothing known is left, and then drops the needless.
    fn greedy(&self, pattern: &Pattern, allowed: Subset, failures: &mut Vec<Subset>) -> Option<Subset> {
        let (mut subset, indices): (Subset, _) = (0, 0..pattern.literals.len());
        let mut unmet = |subset: Subset| {
            if failures.iter().all(|own| own & subset != 0) {
                failures.extend(self.failing(&Self::part(pattern, subset), &pattern.literals));
            }
            meter::spend(failures.len() as u64 / 4);
            failures.iter().map(|own| own & allowed).filter(|own| own & subset == 0).collect_vec()
        };
        while let left @ [_, ..] = &unmet(subset)[..] {
            let hits = |index: &usize| left.iter().filter(|&own| own >> index & 1 == 1).count();
            subset |= 1 << indices.clone().rev().max_by_key(hits).filter(|own| hits(own) > 0)?;
        }
        for bit in indices.rev().map(|index| 1 << index) {
            if subset & bit != 0 && unmet(subset & !bit).is_empty() {
                subset &= !bit;
            }
        }
        Some(subset)
    }

    /// The fewest literals that nothing known has. Up to `rivals` other choices follow, which each lack one of those.
    fn fewest_literals(&self, mut pattern: Pattern, rivals: usize) -> Vec<Pattern> {
        if pattern.literals.len() <= Subset::BITS as usize {
            let mut failures = Vec::new();
            let mut among = |allowed: Subset| {
                let exact = (0..=SMALL).find_map(|room| self.smallest(&pattern, 0, allowed, room, &mut failures));
                exact.or_else(|| self.greedy(&pattern, allowed, &mut failures))
            };
            if let Some(first) = among(Subset::MAX) {
                let bits = (0..pattern.literals.len()).rev().map(|index| 1 << index).filter(|bit| first & bit != 0);
                let others =
                    bits.filter_map(|bit| among(!bit)).filter(|own| own.count_ones() <= first.count_ones() + 1);
                return [first]
                    .into_iter()
                    .chain(others)
                    .unique()
                    .take(1 + rivals)
                    .map(|own| Self::part(&pattern, own))
                    .collect();
            }
        }
        for index in (0..pattern.literals.len()).rev() {
            let literal = pattern.literals.remove(index);
            if self.meets(&pattern).is_some() {
                pattern.literals.insert(index, literal);
            }
        }
        vec![pattern]
    }

    pub fn fewest_objects(&self, mut pattern: Pattern) -> Pattern {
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
    pub fn blurred(&self, pattern: &Pattern) -> Pattern {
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
                    .filter(|&mark| mark >= gap && (sign == 1 || low.is_none_or(|low| -mark > low)))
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
            if let old @ Literal::Equal(a, b, gap) = pattern.literals[index]
                && self.words.span(a) != Span::Datum
                && pattern.literals.len() <= FEW
            {
                for literal in [Literal::AtMost(a, b, gap), Literal::AtMost(b, a, -gap), old] {
                    pattern.literals[index] = literal;
                    if literal == old || self.meets(&pattern).is_none() {
                        break;
                    }
                }
                continue;
            }
            let steps = match pattern.literals[index] {
                Literal::Among(cell, mask) => {
                    let span = self.words.span(cell);
                    let named = (2 << (self.words.singles + pattern.processes)) - 1;
                    let others = match span {
                        Span::Id(_) if mask & OTHER != 0 => named & !mask,
                        Span::Id(_) => 0,
                        // Taking in values that the samples merely lack costs a proof that no process has them.
                        Span::Small { .. } if matches!(cell.slot, Slot::Variable(_)) => 0,
                        Span::Small { .. } | Span::Number { .. } | Span::Datum => span.all() & !mask,
                    };
                    let values = members(others).map(|bit| 1 << bit).collect_vec();
                    if values.len() > 1 { values } else { Vec::new() }
                }
                Literal::AtMost(a, b, -1) if a != Cell::ZERO && b != Cell::ZERO => {
                    vec![0]
                }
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
        self.guesses(pattern, 0).swap_remove(0)
    }

    /// That guess, and up to `rivals` others.
    pub fn guesses(&self, pattern: &Pattern, rivals: usize) -> Vec<Pattern> {
        let start = Some(self.blurred(pattern)).filter(|own| own == pattern || self.meets(own).is_none());
        let small = self.fewest_objects(start.unwrap_or_else(|| pattern.clone()));
        if u64::from(small.processes) > self.samples.most_processes() {
            return vec![small];
        }
        let mut small = equated(small);
        if self.salt > 0 {
            fastrand::Rng::with_seed(self.salt).shuffle(&mut small.literals);
        }
        let is_trivial =
            |own: &Literal| matches!(*own, Literal::Among(cell, mask) if self.words.span(cell).all() & !mask == 0);
        let mut guesses = self.fewest_literals(small, rivals).into_iter().map(|own| self.widened(own)).collect_vec();
        for guess in &mut guesses {
            guess.literals.retain(|own| !is_trivial(own));
            guess.literals.sort_unstable();
        }
        guesses
    }
}
