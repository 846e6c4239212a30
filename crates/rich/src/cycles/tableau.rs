//! What a formula leaves for the rest of a run, once one state has been seen.
//!
//! That is a set of *obligations*: each `always` that is in force, and each `eventually` that has been put off. A run meets the
//! formula if it can choose such sets all along, and puts no `eventually` off for ever.

use ahash::AHashMap;
use caloris_language::model::{Expr, ExprKind, Temporal, TemporalKind, Tense};
use caloris_limits::meter;
use itertools::Itertools;

use super::graph::Sets;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Atom(u32),
    All(Vec<u32>),
    Any(Vec<u32>),
    In(Tense, u32),
}

/// Any one of these sets is enough. None holds another.
type Ways = Vec<Vec<u32>>;

pub struct Tableau {
    population: u64,
    /// The conditions, with each bound process put in.
    pub atoms: Vec<Expr>,
    nodes: Vec<Node>,
    numbers: AHashMap<Node, u32>,
    pub sets: Sets,
    /// By a set of obligations and a set of true atoms.
    next: AHashMap<(u32, u32), Box<[u32]>>,
}

/// Puts in the processes of the levels that no fold within binds anew.
fn ground(expr: &mut Expr, bound: &[usize]) {
    match &expr.kind {
        ExprKind::Bound(level) if *level < bound.len() => expr.kind = ExprKind::Single(bound[*level]),
        ExprKind::Fold(own) if own.level < bound.len() => {
            let level = own.level;
            expr.children_mut().into_iter().for_each(|child| ground(child, &bound[..level]));
        }
        _ => expr.children_mut().into_iter().for_each(|child| ground(child, bound)),
    }
}

fn least(mut all: Ways) -> Ways {
    all.sort_by_key(Vec::len);
    let mut kept = Ways::new();
    for own in all {
        meter::spend(2 + kept.len() as u64);
        if !kept.iter().any(|small| small.iter().all(|member| own.binary_search(member).is_ok())) {
            kept.push(own);
        }
    }
    kept
}

impl Tableau {
    pub fn new(population: u64) -> Self {
        let (atoms, nodes, numbers, sets, next) = Default::default();
        Self { population, atoms, nodes, numbers, sets, next }
    }

    /// For a formula in normal form.
    pub fn add(&mut self, formula: &Temporal, bound: &mut Vec<usize>) -> u32 {
        meter::spend(8 + self.atoms.len() as u64 / 4);
        let mut each = |parts: &[Temporal]| parts.iter().map(|own| self.add(own, bound)).collect();
        let node = match &formula.kind {
            TemporalKind::All(parts) => Node::All(each(parts)),
            TemporalKind::Any(parts) => Node::Any(each(parts)),
            TemporalKind::In(tense, inner) => Node::In(*tense, self.add(inner, bound)),
            TemporalKind::Now(condition) => {
                let mut atom = condition.clone();
                ground(&mut atom, bound);
                let index = self.atoms.iter().position(|own| *own == atom).unwrap_or(self.atoms.len());
                self.atoms.extend((index == self.atoms.len()).then_some(atom));
                Node::Atom(index as u32)
            }
            TemporalKind::Each(own) => {
                // An instance with more processes than this is refused.
                let all = 0..self.population.min(64);
                let part = |process: u64| {
                    bound.push(process as usize);
                    let node = self.add(&own.body, bound);
                    bound.pop();
                    node
                };
                let parts = all.map(part).collect();
                if own.is_universal { Node::All(parts) } else { Node::Any(parts) }
            }
            TemporalKind::Not(_) | TemporalKind::Implies(_) => unreachable!("the normal form has neither"),
        };
        *self.numbers.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() as u32 - 1
        })
    }

    pub fn is_eventuality(&self, node: u32) -> bool {
        matches!(self.nodes[node as usize], Node::In(Tense::Eventually, _))
    }

    fn all(&self, nodes: &[u32], truths: &[u32]) -> Ways {
        nodes.iter().fold(vec![Vec::new()], |so_far, &node| {
            let own = if so_far.is_empty() { Ways::new() } else { self.ways(node, truths) };
            meter::spend((so_far.len() * own.len()) as u64);
            least(
                so_far
                    .iter()
                    .cartesian_product(&own)
                    .map(|(a, b)| a.iter().merge(b).dedup().copied().collect())
                    .collect(),
            )
        })
    }

    fn ways(&self, node: u32, truths: &[u32]) -> Ways {
        match &self.nodes[node as usize] {
            Node::Atom(atom) => Vec::from_iter(truths.binary_search(atom).is_ok().then(Vec::new)),
            Node::All(parts) => self.all(parts, truths),
            Node::Any(parts) => least(parts.iter().flat_map(|&own| self.ways(own, truths)).collect()),
            // A node comes after its parts, so each set stays ascending.
            Node::In(Tense::Always, part) => {
                self.ways(*part, truths).into_iter().update(|own| own.push(node)).collect()
            }
            Node::In(Tense::Eventually, part) => least([self.ways(*part, truths), vec![vec![node]]].concat()),
        }
    }

    /// The sets that can be left of a set, after a state in which a set of `all` is the true atoms.
    pub fn after(&mut self, set: u32, truths: u32, all: &Sets) -> &[u32] {
        if !self.next.contains_key(&(set, truths)) {
            let left = self
                .all(self.sets.get(set), all.get(truths))
                .into_iter()
                .map(|mut own| self.sets.intern(&mut own))
                .collect();
            self.next.insert((set, truths), left);
        }
        &self.next[&(set, truths)]
    }
}
