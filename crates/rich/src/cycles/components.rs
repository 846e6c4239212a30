//! Finds a part of the product in which a run can stay for ever, be fair, and put nothing off for good.
//!
//! A run that stays in a strongly connected part can take all its edges again and again. That serves every `eventually` and
//! every weakly fair duty that any run in it serves. A strongly fair duty that no edge does must not be ready in the end, so
//! the states in which it is are taken out, and what is left is split anew.

use std::collections::{BTreeSet, VecDeque};

use ahash::{AHashMap, AHashSet};
use caloris_limits::meter;

use super::graph::{Edge, Graph};
use super::product::Product;
use super::tableau::Tableau;

const OUT: u32 = u32::MAX;

pub struct Components<'a> {
    graph: &'a Graph,
    tableau: &'a Tableau,
    product: &'a Product,
    /// The part that each node is in, and how many parts there have been.
    parts: Vec<u32>,
    count: u32,
    /// While a part is split: one more than the place of each node on the stack.
    order: Vec<u32>,
}

/// What a loop still owes, for the nodes and the edges that it has.
#[derive(Default)]
struct Debts {
    /// The `eventually`s that all of its nodes put off, and the weakly fair duties that are ready in all.
    pending: Option<Vec<u32>>,
    weak: Option<Vec<u32>>,
    strong: BTreeSet<u32>,
    done: AHashSet<u32>,
}

impl<'a> Components<'a> {
    pub fn new(graph: &'a Graph, tableau: &'a Tableau, product: &'a Product) -> Self {
        Self {
            graph,
            tableau,
            product,
            parts: vec![0; product.nodes.len()],
            count: 1,
            order: vec![0; product.nodes.len()],
        }
    }

    fn ready(&self, node: u32) -> &'a [u32] {
        self.graph.sets.get(self.graph.ready[self.product.nodes[node as usize].0 as usize])
    }

    fn obligations(&self, node: u32) -> &'a [u32] {
        self.tableau.sets.get(self.product.nodes[node as usize].1)
    }

    fn inner_edges(&self, node: u32) -> impl Iterator<Item = Edge> {
        self.product
            .edges(node)
            .iter()
            .copied()
            .filter(move |own| self.parts[own.0 as usize] == self.parts[node as usize])
    }

    fn visit(&self, debts: &mut Debts, node: u32) {
        let (ready, owed, is_strong) =
            (self.ready(node), self.obligations(node), |duty: &u32| self.graph.is_strong[*duty as usize]);
        let pending = debts
            .pending
            .get_or_insert_with(|| owed.iter().copied().filter(|&own| self.tableau.is_eventuality(own)).collect());
        pending.retain(|own| owed.binary_search(own).is_ok());
        let weak = debts.weak.get_or_insert_with(|| ready.iter().copied().filter(|own| !is_strong(own)).collect());
        weak.retain(|own| ready.binary_search(own).is_ok());
        debts.strong.extend(ready.iter().copied().filter(is_strong));
    }

    /// Those that are owed and not done: first the weakly fair ones, and then the others.
    fn undone(debts: &Debts) -> [Vec<u32>; 2] {
        let is_left = |duty: &u32| !debts.done.contains(duty);
        [
            debts.weak.iter().flatten().copied().filter(is_left).collect(),
            debts.strong.iter().copied().filter(is_left).collect(),
        ]
    }

    /// Gives each strongly connected component of a part a number of its own, by Gabow's path-based method.
    fn split(&mut self, nodes: &[u32]) -> Vec<Vec<u32>> {
        let (mut found, mut stack, mut roots, mut calls) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let Some(part) = nodes.first().map(|&own| self.parts[own as usize]) else { return found };
        nodes.iter().for_each(|&own| self.order[own as usize] = 0);
        for &start in nodes {
            calls.extend((self.order[start as usize] == 0).then_some((start, 0)));
            while let Some((node, next)) = calls.pop() {
                meter::spend(1);
                if next == 0 {
                    stack.push(node);
                    roots.push(stack.len() as u32);
                    self.order[node as usize] = stack.len() as u32;
                }
                if let Some(&(target, _)) = self.product.edges(node).get(next) {
                    calls.push((node, next + 1));
                    match self.order[target as usize] {
                        _ if self.parts[target as usize] != part => {}
                        0 => calls.push((target, 0)),
                        place => roots.truncate(roots.partition_point(|&root| root <= place)),
                    }
                } else if let Some(place) = roots.pop_if(|root| *root == self.order[node as usize]) {
                    let component = stack.split_off(place as usize - 1);
                    component.iter().for_each(|&own| self.parts[own as usize] = self.count);
                    self.count += 1;
                    // Most are one node, in which nothing can go round but its own loops.
                    found.extend((component.len() > 1 || self.may_stay(node)).then_some(component));
                }
            }
        }
        found
    }

    fn may_stay(&self, node: u32) -> bool {
        self.inner_edges(node).next().is_some()
            && !self.obligations(node).iter().any(|&own| self.tableau.is_eventuality(own))
    }

    /// The nearest node of any part in which a run can stay.
    fn fair_entry(&mut self) -> Option<u32> {
        let (mut waiting, mut best) = (self.split(&(0..self.parts.len() as u32).collect::<Vec<_>>()), None);
        while let Some(mut nodes) = waiting.pop() {
            let mut debts = Debts::default();
            for &node in &nodes {
                meter::spend(4 + self.product.edges(node).len() as u64);
                self.visit(&mut debts, node);
                debts.done.extend(self.inner_edges(node).flat_map(|own| self.graph.sets.get(own.1)));
            }
            let [weak, strong] = Self::undone(&debts);
            if debts.pending.is_some_and(|own| !own.is_empty()) || !weak.is_empty() {
                continue;
            } else if strong.is_empty() {
                best = nodes.into_iter().chain(best).min();
                continue;
            }
            for node in nodes
                .extract_if(.., |own| self.ready(*own).iter().any(|duty| strong.contains(duty)))
                .collect::<Vec<_>>()
            {
                self.parts[node as usize] = OUT;
            }
            waiting.extend(self.split(&nodes));
        }
        best
    }

    /// The fewest edges within the part, from a node through one that is wanted.
    fn way(&self, from: u32, is_wanted: impl Fn(Edge) -> bool) -> Option<Vec<Edge>> {
        let (mut parents, mut waiting) = (AHashMap::from([(from, (from, 0))]), VecDeque::from([from]));
        while let Some(node) = waiting.pop_front() {
            meter::spend(4 + self.product.edges(node).len() as u64);
            if let Some(last) = self.inner_edges(node).find(|&own| is_wanted(own)) {
                return Some([back(node, |own| parents[&own]).1, vec![last]].concat());
            }
            for (target, duties) in self.inner_edges(node) {
                parents.entry(target).or_insert_with(|| {
                    waiting.push_back(target);
                    (node, duties)
                });
            }
        }
        None
    }

    /// Goes each time to the nearest edge that pays a debt, and then home.
    fn cycle(&self, home: u32) -> Option<Vec<Edge>> {
        let (mut debts, mut edges) = (Debts::default(), Vec::<Edge>::new());
        self.visit(&mut debts, home);
        loop {
            let (at, [weak, strong], pending) =
                (edges.last().map(|own| own.0), Self::undone(&debts), debts.pending.clone()?);
            let is_paid = weak.is_empty() && strong.is_empty() && pending.is_empty();
            if is_paid && at == Some(home) {
                return Some(edges);
            }
            let pays = |(node, duties): Edge| {
                self.graph.sets.get(duties).iter().any(|own| weak.contains(own) || strong.contains(own))
                    || weak.iter().any(|own| !self.ready(node).contains(own))
                    || pending.iter().any(|own| !self.obligations(node).contains(own))
            };
            for (node, duties) in
                self.way(at.unwrap_or(home), |edge| if is_paid { edge.0 == home } else { pays(edge) })?
            {
                self.visit(&mut debts, node);
                debts.done.extend(self.graph.sets.get(duties));
                edges.push((node, duties));
            }
        }
    }

    /// A first node, the edges from there to a loop, and those of the loop. A run that only idles is the easiest to follow.
    pub fn lasso(mut self) -> Option<(u32, [Vec<Edge>; 2])> {
        let idles = |&node: &u32| {
            self.ready(node).is_empty() && self.product.edges(node).contains(&(node, 0)) && self.may_stay(node)
        };
        let (entry, cycle) = match (0..self.parts.len() as u32).find(idles) {
            Some(entry) => (entry, Vec::new()),
            None => self
                .fair_entry()
                .map(|entry| (entry, self.cycle(entry).expect("a fair part has a way to pay each debt")))?,
        };
        let (start, prefix) = back(entry, |own| self.product.parents[own as usize]);
        Some((start, [prefix, cycle]))
    }
}

/// The node that is its own parent, and the edges from there to this one.
fn back(mut node: u32, parent: impl Fn(u32) -> Edge) -> (u32, Vec<Edge>) {
    let mut edges = Vec::new();
    while parent(node).0 != node {
        edges.push((node, parent(node).1));
        node = parent(node).0;
    }
    edges.reverse();
    (node, edges)
}
