//! Drops a guess that later lemmas have made needless, with all that it still left to prove.
//!
//! Soundness rests on this only so far: a task gets a new cover only from a standing lemma that holds it.

use caloris_limits::meter;
use index_vec::index_vec;
use itertools::Itertools;

use super::{LemmaId, Search, TaskId};
use crate::cube::Cube;

impl Search {
    /// Looks at the guesses whose first task one of the lemmas from `first_new` on would have done as well.
    pub(super) fn retire(&mut self, first_new: LemmaId) {
        let new = (first_new.index()..self.lemmas.len()).map(LemmaId::new).collect_vec();
        let is_open = |id: &LemmaId| *id < first_new && self.lemmas[*id].is_guess && !self.proved.contains(id);
        let is_outdone = |id: &LemmaId| self.holder(self.lemmas[*id].origin, &new).is_some();
        let old = self.standing.iter().copied().filter(|_| !new.is_empty());
        for lemma in old.filter(is_open).filter(is_outdone).collect_vec() {
            let (tasks, others) = self.reach_without(lemma);
            let covers = tasks.into_iter().map(|task| Some((task, self.holder(task, &others)?)));
            if let Some(covers) = covers.collect::<Option<Vec<_>>>().filter(|own| !own.is_empty()) {
                covers.into_iter().for_each(|(task, holder)| self.tasks[task].cover = vec![holder]);
                self.collect(&[]);
            }
        }
    }

    /// One of the lemmas that holds the whole task.
    fn holder(&self, task: TaskId, lemmas: &[LemmaId]) -> Option<LemmaId> {
        let (words, pattern) = (&self.system.words, &self.tasks[task].pattern);
        let spoken = pattern.signature();
        let mut likely = lemmas.iter().filter(|&&own| self.lemmas[own].matcher.signature & !spoken == 0).peekable();
        let cube = likely.peek().and_then(|_| Cube::of(words, pattern))?;
        likely.find(|&&own| self.lemmas[own].matcher.find(words, &cube).is_some()).copied()
    }

    /// The tasks that the properties need the lemma for, and the other lemmas that they lead to apart from it.
    fn reach_without(&self, lemma: LemmaId) -> (Vec<TaskId>, Vec<LemmaId>) {
        let mut tasks = self.roots.values().flatten().flatten().copied().collect_vec();
        let (mut needing, mut others, mut seen) = (Vec::new(), Vec::new(), index_vec![false; self.lemmas.len()]);
        while let Some(task) = tasks.pop() {
            let cover = &self.tasks[task].cover;
            if cover.contains(&lemma) {
                needing.push(task);
                continue;
            }
            for &own in cover.iter().filter(|&&own| !std::mem::replace(&mut seen[own], true)) {
                meter::spend(1 + self.lemmas[own].tasks.len() as u64 / 8);
                others.push(own);
                tasks.extend(&self.lemmas[own].tasks);
            }
        }
        others.extend(self.proved.iter().filter(|&&own| !seen[own]));
        (needing, others)
    }
}
