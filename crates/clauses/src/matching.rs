//! Finds the objects of a pattern among those of a cube, such that its literals hold of them.

use caloris_limits::meter;

use crate::cell::Vocabulary;
use crate::cube::Cube;
use crate::pattern::{Literal, Pattern};

/// For each process of a pattern and then for each of its messages, the one that it is.
pub type Assignment = Vec<u8>;

/// A pattern with each literal at the first point where all its objects are assigned.
#[derive(Clone, Debug)]
pub struct Matcher {
    pub pattern: Pattern,
    pub signature: u128,
    stages: Vec<Vec<Literal>>,
}

impl Matcher {
    pub fn new(words: &Vocabulary, pattern: Pattern) -> Self {
        let mut stages = vec![Vec::new(); pattern.objects() + 1];
        for &literal in &pattern.literals {
            let last_process = literal.processes(words).checked_ilog2().map_or(0, |own| own as u8 - words.singles);
            stages[usize::from(literal.messages().max().map_or(last_process, |own| pattern.processes + own + 1))]
                .push(literal);
        }
        Self { signature: pattern.signature(), pattern, stages }
    }

    pub fn assigned(&self, words: &Vocabulary, literal: Literal, assignment: &[u8]) -> Literal {
        literal.renamed(
            words,
            |own| assignment[usize::from(own - words.singles - 1)],
            |own| assignment[usize::from(self.pattern.processes + own)],
        )
    }

    pub fn find(&self, words: &Vocabulary, target: &Cube) -> Option<Assignment> {
        let mut assignment = Vec::new();
        (self.pattern.processes <= target.processes && self.extend(words, target, &mut assignment))
            .then_some(assignment)
    }

    /// Goes on from an assignment whose earlier stages hold.
    fn extend(&self, words: &Vocabulary, target: &Cube, assignment: &mut Assignment) -> bool {
        meter::spend(1);
        self.stage(assignment.len())
            .iter()
            .all(|&literal| target.entails(words, self.assigned(words, literal, assignment)))
            && self.complete(words, target, assignment)
    }

    /// The literals that can be tested once this many objects are assigned.
    pub fn stage(&self, done: usize) -> &[Literal] {
        &self.stages[done]
    }

    /// Goes on from an assignment of which all stages hold.
    fn complete(&self, words: &Vocabulary, target: &Cube, assignment: &mut Assignment) -> bool {
        assignment.len() == self.pattern.objects()
            || self.any_next(words, target, assignment, |own| self.extend(words, target, own))
    }

    /// Whether `then` accepts the assignment with one more object, which then stays.
    fn any_next(
        &self,
        words: &Vocabulary,
        target: &Cube,
        assignment: &mut Assignment,
        mut then: impl FnMut(&mut Assignment) -> bool,
    ) -> bool {
        let processes = usize::from(self.pattern.processes);
        let event = assignment.len().checked_sub(processes).map(|message| self.pattern.messages[message]);
        let mut candidates = if event.is_some() {
            0..target.messages.len().min(u8::MAX.into()) as u8
        } else {
            words.singles + 1..words.singles + target.processes + 1
        };
        candidates.any(|candidate| {
            let fits = match event {
                Some(event) => {
                    target.messages[usize::from(candidate)] == event
                        && !(words.is_once(event) && assignment[processes..].contains(&candidate))
                }
                None => !assignment.contains(&candidate),
            };
            assignment.push(candidate);
            (fits && then(assignment)) || assignment.pop().is_none()
        })
    }

    /// A literal that the cube leaves open, and that is all that it lacks of the pattern.
    pub fn missing(&self, words: &Vocabulary, cube: &Cube) -> Option<Literal> {
        let mut found = None;
        (self.pattern.processes <= cube.processes && self.lacks_one(words, cube, &mut Vec::new(), None, &mut found))
            .then_some(found)?
    }

    fn lacks_one(
        &self,
        words: &Vocabulary,
        cube: &Cube,
        assignment: &mut Assignment,
        mut missing: Option<Literal>,
        found: &mut Option<Literal>,
    ) -> bool {
        meter::spend(1);
        for literal in self
            .stage(assignment.len())
            .iter()
            .map(|&own| self.assigned(words, own, assignment))
            .filter(|&own| !cube.entails(words, own))
        {
            if missing.replace(literal).is_some() || cube.entails(words, literal.negated()) {
                return false;
            }
        }
        *found = missing;
        assignment.len() == self.pattern.objects()
            || self.any_next(words, cube, assignment, |own| self.lacks_one(words, cube, own, missing, found))
    }
}
