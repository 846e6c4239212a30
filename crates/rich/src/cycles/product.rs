//! The states of a graph, each with the obligations that a run can have left after it. Every state can also idle.

use ahash::AHashMap;
use caloris_limits::meter::{self, Charge};

use super::graph::{Edge, Graph};
use super::tableau::Tableau;

#[derive(Default)]
pub struct Product {
    /// A state and a set of obligations, the nearest first.
    pub nodes: Vec<(u32, u32)>,
    /// The node before each, with the duties of the step from there. An initial one has itself.
    pub parents: Vec<Edge>,
    ends: Vec<usize>,
    edges: Vec<Edge>,
    charge: Charge,
}

impl Product {
    /// States whose steps are not yet known are left out, so each run of this is a true run.
    pub fn new(graph: &Graph, tableau: &mut Tableau, formula: u32) -> Self {
        let (mut product, mut numbers) = (Self::default(), AHashMap::new());
        let mut arrive = |product: &mut Self, node: (u32, u32), parent: Option<Edge>| {
            *numbers.entry(node).or_insert_with(|| {
                let number = product.nodes.len() as u32;
                if number == u32::MAX - 1 {
                    meter::too_large("the instance has too many states for explicit search");
                }
                product.nodes.push(node);
                product.parents.push(parent.unwrap_or((number, 0)));
                number
            })
        };
        let root = tableau.sets.intern(&mut vec![formula]);
        for state in 0..graph.initial.min(graph.expanded()) {
            let left = tableau.after(root, graph.truths[state], &graph.sets);
            left.iter().for_each(|&set| _ = arrive(&mut product, (state as u32, set), None));
        }
        while let Some(&(state, set)) = product.nodes.get(product.ends.len()) {
            let from = product.ends.len() as u32;
            meter::spend(4 + 2 * graph.edges(state).len() as u64);
            for &(next, duties) in
                [(state, 0)].iter().chain(graph.edges(state)).filter(|own| (own.0 as usize) < graph.expanded())
            {
                for &left in tableau.after(set, graph.truths[next as usize], &graph.sets) {
                    let target = arrive(&mut product, (next, left), Some((from, duties)));
                    product.edges.push((target, duties));
                }
            }
            product.ends.push(product.edges.len());
            let bytes = 72 * product.nodes.len() + 12 * product.edges.len();
            if bytes > product.charge.bytes() {
                product.charge.add(bytes - product.charge.bytes() + (1 << 16));
            }
        }
        product
    }

    pub fn edges(&self, node: u32) -> &[Edge] {
        &self.edges[node.checked_sub(1).map_or(0, |before| self.ends[before as usize])..self.ends[node as usize]]
    }
}
