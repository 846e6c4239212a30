//! From a diagram to a BDD, where each column has variables of its own, one after another.
//!
//! Different nodes of the diagram are different sets, so the BDD nodes of one column do not depend on those of another. They
//! are made a variable at a time from the last, with a table that holds only that variable's.

use ahash::AHashMap;
use caloris_encodings::bdd::{Bdd, FALSE, Node, NodeId, TRUE, Var};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use super::Diagram;
use crate::searches::crew::share;

/// The bits that each entry of a column has, from a first variable on.
pub struct Column {
    pub first: Var,
    pub width: Var,
    /// The ascending variables that are set.
    pub ones: AHashMap<u32, Vec<Var>>,
}

/// Marks a node of the diagram, where one of the BDD will stand.
const BELOW: NodeId = 1 << 31;

/// The nodes of one column, which are numbered from 1.
struct Level {
    count: usize,
    nodes: Vec<Node>,
    /// Each node of the diagram, with the one that stands for it.
    roots: Vec<(usize, NodeId)>,
    _charge: Charge,
}

/// Some ways on from one node of the diagram, which agree in the bits so far.
#[derive(Clone, Copy)]
struct Branch {
    /// The rank of one of their entries, and how many bits it has in common with the branch before it, plus one.
    rank: u32,
    common: u32,
    node: NodeId,
}

impl Diagram {
    fn level(&self, level: usize, column: &Column, is_kept: bool) -> Level {
        let spelled = |ones: &Vec<Var>| {
            (0..column.width).map(|bit| ones.binary_search(&(column.first + bit)).is_ok()).collect_vec()
        };
        let (codes, entries): (Vec<_>, Vec<u32>) =
            column.ones.iter().map(|(&entry, ones)| (spelled(ones), entry)).sorted().unzip();
        let (ranks, own): (AHashMap<u32, u32>, _) =
            (entries.into_iter().zip(0..).collect(), self.nodes.iter().positions(|own| own.0 == level));
        let mut branches: Vec<Branch> = Vec::new();
        for node in own.clone() {
            let (first, ways) = (branches.len(), self.nodes[node].1.chunks_exact(2));
            branches.extend(ways.map(|way| Branch { rank: ranks[&way[0]], common: 0, node: BELOW | way[1] }));
            branches[first..].sort_unstable_by_key(|own| own.rank);
            for index in first + 1..branches.len() {
                let (a, b) = (&codes[branches[index - 1].rank as usize], &codes[branches[index].rank as usize]);
                branches[index].common = 1 + a.iter().zip(b).take_while(|(a, b)| a == b).count() as u32;
            }
        }
        let (mut count, mut nodes, mut charge) = (0, Vec::new(), Charge::of(40 * branches.len()));
        let mut known: AHashMap<u64, NodeId> = AHashMap::new();
        for bit in (0..column.width).rev() {
            meter::spend(branches.len() as u64);
            let (is_set, mut read, mut written) = (codes.iter().map(|own| own[bit as usize]).collect_vec(), 0, 0);
            known.clear();
            while let Some(&branch) = branches.get(read) {
                let sibling = branches.get(read + 1).filter(|own| own.common == bit + 1);
                let (low, high) = match (sibling, is_set[branch.rank as usize]) {
                    (Some(high), _) => (branch.node, high.node),
                    (None, false) => (branch.node, FALSE),
                    (None, true) => (FALSE, branch.node),
                };
                let new = || {
                    nodes.extend(is_kept.then_some(Node { var: column.first + bit, low, high }));
                    count += 1;
                    count as NodeId
                };
                let node = if low == high {
                    low
                } else {
                    *known.entry(u64::from(low) << 32 | u64::from(high)).or_insert_with(new)
                };
                (read, branches[written]) = (read + 1 + usize::from(sibling.is_some()), Branch { node, ..branch });
                written += 1;
            }
            branches.truncate(written);
            charge.add(if is_kept { 16 * known.len() } else { 0 });
            if count >= BELOW as usize / 2 {
                meter::too_large("the set has too many BDD nodes");
            }
        }
        Level { count, nodes, roots: own.zip(branches.iter().map(|own| own.node)).collect(), _charge: charge }
    }

    /// The size of the BDD, and with `is_kept` the BDD.
    pub(super) fn reduced(&self, columns: &[Column], is_kept: bool) -> (usize, Option<Bdd>) {
        let threads = if self.nodes.len() > 1 << 10 { self.threads } else { 1 };
        let build = |(): &mut (), (level, column)| self.level(level, column, is_kept);
        let levels = meter::uncounted(|| share(&mut vec![(); threads], columns.iter().enumerate(), build));
        let size = 2 + levels.iter().map(|own| own.count).sum::<usize>();
        if !is_kept {
            return (size, None);
        }
        let (mut stands_for, mut nodes) = (vec![TRUE; self.nodes.len()], Vec::new());
        for level in levels.into_iter().rev() {
            let offset = nodes.len() as NodeId + 1;
            let placed = |node: NodeId, all: &[NodeId]| match node {
                FALSE => FALSE,
                _ if node & BELOW == 0 => offset + node,
                _ => all[(node & !BELOW) as usize],
            };
            nodes.extend(level.nodes.iter().map(|own| Node {
                low: placed(own.low, &stands_for),
                high: placed(own.high, &stands_for),
                ..*own
            }));
            level.roots.iter().for_each(|&(node, root)| stands_for[node] = placed(root, &stands_for));
        }
        // So far their order depends on how the entries were numbered, and so on timing.
        let (mut numbers, mut ordered) = (vec![None; nodes.len()], Vec::with_capacity(nodes.len()));
        renumber(&nodes, stands_for[self.nodes.len() - 1], &mut numbers, &mut ordered);
        drop((nodes, numbers));
        (size, Some(Bdd::from_inner_nodes(ordered.into_iter())))
    }
}

fn renumber(nodes: &[Node], id: NodeId, numbers: &mut [Option<NodeId>], ordered: &mut Vec<Node>) -> NodeId {
    let Some(index) = (id as usize).checked_sub(2) else { return id };
    numbers[index].unwrap_or_else(|| {
        meter::spend(1);
        let [low, high] = [nodes[index].low, nodes[index].high].map(|child| renumber(nodes, child, numbers, ordered));
        ordered.push(Node { low, high, ..nodes[index] });
        *numbers[index].insert(ordered.len() as NodeId + 1)
    })
}
