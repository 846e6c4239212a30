//! Global steps as automata that read one letter for each process.
//!
//! A letter is a role, such as sender or loser, and stands for a BDD over one block. The automaton
//! counts roles, so the BDD of all accepted words is linear in the number of blocks.

use crate::bdd::{Arena, Bdd, FALSE, NodeId};
use caloris_limits::meter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge<L> {
    pub from: usize,
    pub letter: L,
    pub to: usize,
}

/// State 0 is the start.
#[derive(Clone, Debug)]
pub struct Automaton<L> {
    pub accepting: Vec<bool>,
    pub edges: Vec<Edge<L>>,
}

impl<L: Copy + PartialEq> Automaton<L> {
    pub fn new(accepting: Vec<bool>, edges: impl IntoIterator<Item = (usize, L, usize)>) -> Self {
        let edges = edges.into_iter().map(|(from, letter, to)| Edge { from, letter, to }).collect();
        Self { accepting, edges }
    }

    /// The same words with a mark on exactly one letter.
    pub fn with_one_marked(&self) -> Automaton<(L, bool)> {
        let states = self.accepting.len();
        let edges = self.edges.iter().flat_map(|&Edge { from, letter, to }| {
            [
                (from, (letter, false), to),
                (from, (letter, true), to + states),
                (from + states, (letter, false), to + states),
            ]
        });
        Automaton::new([vec![false; states], self.accepting.clone()].concat(), edges)
    }

    /// For each length up to `blocks`, the states that the letters `allowed` can lead to.
    fn reachable(&self, blocks: usize, mut allowed: impl FnMut(usize, L) -> bool) -> Vec<Vec<bool>> {
        let mut levels = vec![vec![false; self.accepting.len()]; blocks + 1];
        levels[0][0] = true;
        for block in 0..blocks {
            meter::spend(self.edges.len() as u64 / 4);
            for edge in &self.edges {
                if levels[block][edge.from] && allowed(block, edge.letter) {
                    levels[block + 1][edge.to] = true;
                }
            }
        }
        levels
    }

    /// The union over accepted words of length `blocks` of the conjunction of their letters.
    /// `letter` puts one block's BDD for a letter into the arena.
    pub fn stamp(&self, blocks: usize, mut letter: impl FnMut(&mut Arena, usize, L) -> NodeId) -> Bdd {
        let levels = self.reachable(blocks, |_, _| true);
        let mut arena = Arena::default();
        let mut rest: Vec<NodeId> = self.accepting.iter().map(|&accepts| accepts.into()).collect();
        for block in (0..blocks).rev() {
            let mut letters: Vec<(L, NodeId)> = Vec::new();
            let mut here = vec![FALSE; rest.len()];
            for edge in self.edges.iter().filter(|edge| levels[block][edge.from] && rest[edge.to] != FALSE) {
                let known = letters.iter().find(|(known, _)| *known == edge.letter).map(|found| found.1);
                let node = known.unwrap_or_else(|| {
                    let node = letter(&mut arena, block, edge.letter);
                    letters.push((edge.letter, node));
                    node
                });
                let word = arena.and(node, rest[edge.to]);
                here[edge.from] = arena.or(here[edge.from], word);
            }
            rest = here;
        }
        arena.export(rest[0])
    }

    /// An accepted word of length `blocks` whose letters are all `allowed` at their blocks.
    pub fn word(&self, blocks: usize, mut allowed: impl FnMut(usize, L) -> bool) -> Option<Vec<L>> {
        let levels = self.reachable(blocks, &mut allowed);
        let mut state = (0..self.accepting.len()).find(|&state| self.accepting[state] && levels[blocks][state])?;
        let mut word = Vec::new();
        for block in (0..blocks).rev() {
            let mut into = self.edges.iter().filter(|edge| edge.to == state && levels[block][edge.from]);
            let edge = into.find(|edge| allowed(block, edge.letter))?;
            word.push(edge.letter);
            state = edge.from;
        }
        word.reverse();
        Some(word)
    }
}
