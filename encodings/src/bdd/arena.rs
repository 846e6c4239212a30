//! A table of shared nodes in which operations build their results.
//!
//! Stored BDDs share no nodes, so folding n blocks with `and` would copy the result n times. In an
//! arena each step of the fold touches only the new block. Every step also reports to the meter.

use std::cell::Cell;

use super::cache::{Cache, KEEP, hash};
use super::graph::Graph;
use super::{Bdd, FALSE, MAX_VARIABLES, Node, NodeId, Op, TRUE, Var, VarSet};
use caloris_limits::meter::{self, Charge};

/// Steps between two reports to the meter.
const BATCH: u32 = 1 << 10;
/// The work of setting an operation up, in node visits.
const SETUP: u64 = 12;

const ON_STORED: u32 = 1;
const AND: u32 = 2;
const OR: u32 = 3;

#[derive(Default)]
struct Tables {
    nodes: Vec<Node>,
    /// For each node, the first that has it as its later child, or zero. Most nodes are found or ruled out here, next to
    /// what was just built, and so without a miss in the processor's cache.
    firstborn: Vec<NodeId>,
    /// The others, by open addressing; zero is an empty slot.
    unique: Vec<NodeId>,
    cache: Cache,
    renumbered: Vec<NodeId>,
}

thread_local! {
    static SPARE: Cell<Option<Tables>> = const { Cell::new(None) };
}

pub struct Arena {
    tables: Tables,
    hashed: usize,
    steps: u32,
    charge: Charge,
}

/// The top variable of two nodes, and each one's children for it.
#[inline(always)]
fn cofactors(a: NodeId, x: Node, b: NodeId, y: Node) -> (Var, [NodeId; 2], [NodeId; 2]) {
    let var = x.var.min(y.var);
    let (a_low, a_high) = if x.var == var { (x.low, x.high) } else { (a, a) };
    let (b_low, b_high) = if y.var == var { (y.low, y.high) } else { (b, b) };
    (var, [a_low, b_low], [a_high, b_high])
}

/// Frees the tables that this thread keeps for its next operation.
pub fn release_tables() {
    SPARE.take();
}

impl Default for Arena {
    fn default() -> Self {
        Self::for_about(256)
    }
}

impl Arena {
    pub(super) fn for_about(nodes: usize) -> Self {
        meter::spend(SETUP);
        let size = (2 * nodes).clamp(16, 1 << 13).next_power_of_two();
        let mut tables = SPARE.take().unwrap_or_default();
        tables.nodes.clear();
        tables.nodes.extend([FALSE, TRUE].map(|id| Node { var: MAX_VARIABLES, low: id, high: id }));
        tables.unique.clear();
        tables.unique.resize(size, 0);
        tables.firstborn.clear();
        tables.firstborn.extend([0; 2]);
        tables.cache.reset(size);
        Self { tables, hashed: 0, steps: 0, charge: Charge::default() }
    }

    /// The node that tests `var`, which must lie above both children.
    #[inline(always)]
    pub fn node(&mut self, var: Var, low: NodeId, high: NodeId) -> NodeId {
        if low == high {
            return low;
        }
        let node = Node { var, low, high };
        let Tables { nodes, firstborn, unique, .. } = &mut self.tables;
        let (id, first) = (nodes.len() as NodeId, &mut firstborn[low.max(high) as usize]);
        if *first == 0 {
            *first = id;
        } else if nodes[*first as usize] == node {
            return *first;
        } else {
            let mask = unique.len() - 1;
            let mut slot = hash(low, high, var) & mask;
            while unique[slot] != 0 {
                if nodes[unique[slot] as usize] == node {
                    return unique[slot];
                }
                slot = (slot + 1) & mask;
            }
            unique[slot] = id;
            self.hashed += 1;
        }
        nodes.push(node);
        firstborn.push(0);
        if id.is_multiple_of(BATCH) {
            self.charge_nodes();
        }
        if 2 * self.hashed >= self.tables.unique.len() {
            self.grow_unique();
        }
        id
    }

    #[cold]
    fn charge_nodes(&mut self) {
        if self.tables.nodes.len() > 1 << 30 {
            meter::too_large("a BDD has more than a billion nodes");
        }
        // Vectors grow by doubling.
        self.charge.add(BATCH as usize * (size_of::<Node>() + size_of::<NodeId>()) * 3 / 2);
    }

    #[cold]
    fn grow_unique(&mut self) {
        let old = self.tables.unique.len();
        let size = old * if old < KEEP { 4 } else { 2 };
        self.charge.add((size - old) * size_of::<NodeId>());
        let Tables { nodes, firstborn, unique, .. } = &mut self.tables;
        unique.clear();
        unique.resize(size, 0);
        for (id, node) in nodes.iter().enumerate().skip(2) {
            if id % KEEP == 0 {
                meter::spend(KEEP as u64 / 4);
            }
            if firstborn[node.low.max(node.high) as usize] != id as NodeId {
                let mut slot = hash(node.low, node.high, node.var) & (size - 1);
                while unique[slot] != 0 {
                    slot = (slot + 1) & (size - 1);
                }
                unique[slot] = id as NodeId;
            }
        }
    }

    #[inline(always)]
    fn recall(&self, tag: u32, left: NodeId, right: NodeId) -> Option<NodeId> {
        self.tables.cache.get(tag, left, right)
    }

    #[inline(always)]
    fn remember(&mut self, tag: u32, left: NodeId, right: NodeId, result: NodeId) -> NodeId {
        self.tables.cache.put(tag, left, right, result, &mut self.charge);
        self.step();
        result
    }

    #[inline(always)]
    pub(crate) fn step(&mut self) {
        self.steps += 1;
        if self.steps == BATCH {
            self.steps = 0;
            meter::spend(BATCH.into());
        }
    }

    pub fn and(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.combine::<AND>(a, b)
    }

    pub fn or(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.combine::<OR>(a, b)
    }

    fn combine<const TAG: u32>(&mut self, a: NodeId, b: NodeId) -> NodeId {
        let (a, b) = (a.min(b), a.max(b));
        let absorbing = if TAG == AND { FALSE } else { TRUE };
        if a == absorbing || b == absorbing {
            return absorbing;
        }
        if a <= TRUE || a == b {
            return b;
        }
        if let Some(result) = self.recall(TAG, b, a) {
            return result;
        }
        let nodes = &self.tables.nodes;
        let (var, low, high) = cofactors(a, nodes[a as usize], b, nodes[b as usize]);
        let low = self.combine::<TAG>(low[0], low[1]);
        let high = self.combine::<TAG>(high[0], high[1]);
        let result = self.node(var, low, high);
        self.remember(TAG, b, a, result)
    }

    /// `left op right` for two stored BDDs. An arena serves one such pair.
    pub(super) fn apply(&mut self, op: Op, left: &Graph, right: &Graph) -> NodeId {
        // The cache does best with the larger on the left.
        let is_swapped = left.len() < right.len();
        let graphs = if is_swapped { [right, left] } else { [left, right] };
        let roots = graphs.map(Graph::root);
        match op {
            Op::Minus if is_swapped => self.apply_at::<0b0010>(&graphs, roots),
            Op::And => self.apply_at::<0b1000>(&graphs, roots),
            Op::Or => self.apply_at::<0b1110>(&graphs, roots),
            Op::Minus => self.apply_at::<0b0100>(&graphs, roots),
            Op::Xor => self.apply_at::<0b0110>(&graphs, roots),
        }
    }

    /// Bit `2a + b` of `TABLE` is the result for the terminals `a` and `b`.
    #[inline(always)]
    fn apply_at<const TABLE: u32>(&mut self, graphs: &[&Graph; 2], [a, b]: [NodeId; 2]) -> NodeId {
        let at = |a: NodeId, b: NodeId| TABLE >> (2 * a + b) & 1;
        if a <= TRUE && (b <= TRUE || at(a, FALSE) == at(a, TRUE)) {
            return at(a, b.min(TRUE));
        }
        if b <= TRUE && at(FALSE, b) == at(TRUE, b) {
            return at(FALSE, b);
        }
        self.recall(ON_STORED, a, b).unwrap_or_else(|| self.apply_below::<TABLE>(graphs, a, b))
    }

    fn apply_below<const TABLE: u32>(&mut self, graphs: &[&Graph; 2], a: NodeId, b: NodeId) -> NodeId {
        let (var, low, high) = cofactors(a, graphs[0].node(a), b, graphs[1].node(b));
        let low = self.apply_at::<TABLE>(graphs, low);
        let high = self.apply_at::<TABLE>(graphs, high);
        let result = self.node(var, low, high);
        self.remember(ON_STORED, a, b, result)
    }

    /// `∃ quantified. left ∧ right` for two stored BDDs. An arena serves one such pair.
    #[inline(always)]
    pub(super) fn and_exists(&mut self, job: &(&Graph, &Graph, &VarSet), [a, b]: [NodeId; 2]) -> NodeId {
        if a == FALSE || b == FALSE {
            return FALSE;
        }
        if a == TRUE && b == TRUE {
            return TRUE;
        }
        self.recall(ON_STORED, a, b).unwrap_or_else(|| self.and_exists_below(job, a, b))
    }

    fn and_exists_below(&mut self, job: &(&Graph, &Graph, &VarSet), a: NodeId, b: NodeId) -> NodeId {
        let (var, low, high) = cofactors(a, job.0.node(a), b, job.1.node(b));
        let low = self.and_exists(job, low);
        let result = if !job.2.contains(var) {
            let high = self.and_exists(job, high);
            self.node(var, low, high)
        } else if low == TRUE {
            TRUE
        } else {
            match (low, self.and_exists(job, high)) {
                (FALSE, only) | (only, FALSE) => only,
                (low, high) => self.or(low, high),
            }
        };
        self.remember(ON_STORED, a, b, result)
    }

    /// Whether two stored BDDs meet, without building the intersection.
    pub(super) fn meets(&mut self, graphs: &[&Graph; 2], [a, b]: [NodeId; 2]) -> bool {
        if a == FALSE || b == FALSE {
            return false;
        }
        if a == TRUE || b == TRUE {
            return true;
        }
        if self.recall(ON_STORED, a, b).is_some() {
            return false;
        }
        let (_, low, high) = cofactors(a, graphs[0].node(a), b, graphs[1].node(b));
        let meets = self.meets(graphs, low) || self.meets(graphs, high);
        if !meets {
            self.remember(ON_STORED, a, b, FALSE);
        }
        meets
    }

    /// Copies a BDD in. `rename` must keep the order of its variables.
    pub fn import(&mut self, bdd: &Bdd, rename: impl Fn(Var) -> Var) -> NodeId {
        if let Some(value) = bdd.as_constant() {
            return value.into();
        }
        meter::spend(bdd.size() as u64);
        let mut ids = std::mem::take(&mut self.tables.renumbered);
        ids.clear();
        ids.extend([FALSE, TRUE]);
        for node in bdd.inner_nodes() {
            let id = self.node(rename(node.var), ids[node.low as usize], ids[node.high as usize]);
            ids.push(id);
        }
        let root = ids[ids.len() - 1];
        self.tables.renumbered = ids;
        root
    }

    /// The BDD under `root`.
    pub fn export(self, root: NodeId) -> Bdd {
        self.export_renamed(root, |var| var)
    }

    pub(super) fn export_renamed(mut self, root: NodeId, rename: impl Fn(Var) -> Var) -> Bdd {
        if root <= TRUE {
            return self.export_all(root);
        }
        let Tables { nodes, renumbered, .. } = &mut self.tables;
        nodes.truncate(root as usize + 1);
        renumbered.clear();
        renumbered.resize(nodes.len(), 0);
        renumbered[root as usize] = 1;
        for (id, node) in nodes.iter().enumerate().skip(2).rev() {
            if renumbered[id] != 0 {
                renumbered[node.low as usize] = 1;
                renumbered[node.high as usize] = 1;
            }
        }
        renumbered[..2].copy_from_slice(&[FALSE, TRUE]);
        let mut kept = 2;
        for id in 2..nodes.len() {
            if renumbered[id] != 0 {
                let Node { var, low, high } = nodes[id];
                let (low, high) = (renumbered[low as usize], renumbered[high as usize]);
                nodes[kept] = Node { var: rename(var), low, high };
                renumbered[id] = kept as NodeId;
                kept += 1;
            }
        }
        nodes.truncate(kept);
        self.export_all(kept as NodeId - 1)
    }

    /// Like [`Self::export`], where every node is known to lie under `root`.
    pub(super) fn export_all(self, root: NodeId) -> Bdd {
        meter::spend(self.steps.into());
        match root {
            FALSE | TRUE => Bdd::constant(root == TRUE),
            _ => Bdd::from_inner_nodes(self.tables.nodes[2..].iter().copied()),
        }
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        if self.tables.unique.capacity().max(self.tables.nodes.capacity()).max(self.tables.cache.capacity()) <= 2 * KEEP
        {
            SPARE.set(Some(std::mem::take(&mut self.tables)));
        }
    }
}
