//! Reading facts off a BDD: members, counts and extremes.

use num_bigint::BigUint;

use super::{Bdd, FALSE, NodeId, TRUE, Var};
use caloris_limits::meter::{self, Charge};

/// For ascending `vars`, how many of them lie above a given variable.
pub(super) fn ranks(vars: &[Var]) -> impl Fn(Var) -> usize + use<> {
    let mut table = Vec::new();
    for (rank, &var) in vars.iter().enumerate() {
        table.resize(var as usize + 1, rank);
    }
    let total = vars.len();
    move |var| table.get(var as usize).copied().unwrap_or(total)
}

impl Bdd {
    pub fn eval(&self, value: impl Fn(Var) -> bool) -> bool {
        let mut id = self.root();
        while id > TRUE {
            let node = self.node(id);
            id = if value(node.var) { node.high } else { node.low };
        }
        id == TRUE
    }

    /// The least satisfying assignment, as the ascending variables that it sets.
    pub fn pick(&self) -> Option<Vec<Var>> {
        let (mut id, mut set) = (self.root(), Vec::new());
        while id > TRUE {
            let node = self.node(id);
            if node.low == FALSE {
                set.push(node.var);
            }
            id = if node.low == FALSE { node.high } else { node.low };
        }
        (id == TRUE).then_some(set)
    }

    /// The ascending variables on which the function depends.
    pub fn support(&self) -> Vec<Var> {
        let mut vars: Vec<Var> = self.inner_nodes().map(|node| node.var).collect();
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// Every satisfying assignment of the ascending `vars`, which must cover the support.
    /// `None` if there are more than `limit`.
    pub fn members(&self, vars: &[Var], limit: usize) -> Option<Vec<Vec<Var>>> {
        if self.count(vars) > BigUint::from(limit) {
            return None;
        }
        let mut members = Vec::new();
        let mut stack = vec![(self.root(), 0, Vec::new())];
        while let Some((id, depth, set)) = stack.pop() {
            meter::spend(1);
            match vars.get(depth) {
                _ if id == FALSE => {}
                None => members.push(set),
                Some(&var) => {
                    let node = self.node(id);
                    let (low, high) = if node.var == var { (node.low, node.high) } else { (id, id) };
                    if high != FALSE {
                        stack.push((high, depth + 1, [&set[..], &[var]].concat()));
                    }
                    stack.push((low, depth + 1, set));
                }
            }
        }
        Some(members)
    }

    /// The number of satisfying assignments of the ascending `vars`, which must cover the support.
    pub fn count(&self, vars: &[Var]) -> BigUint {
        let rank = ranks(vars);
        let _charge = Charge::of(self.size() * (size_of::<BigUint>() + size_of::<u32>()));
        let mut parents = vec![0u32; self.size().max(2)];
        for node in self.inner_nodes() {
            parents[node.low as usize] += 1;
            parents[node.high as usize] += 1;
        }
        let mut counts = vec![BigUint::ZERO, BigUint::from(1u8)];
        counts.reserve(self.size());
        for node in self.inner_nodes() {
            let below = rank(node.var) + 1;
            let mut side = |child: NodeId| {
                // A count is moved out at its last use, since long numbers would fill the memory.
                let index = child as usize;
                parents[index] -= 1;
                let count = match parents[index] {
                    0 => std::mem::take(&mut counts[index]),
                    _ => counts[index].clone(),
                };
                count << (rank(self.node(child).var) - below)
            };
            let count = side(node.low) + side(node.high);
            meter::spend(1 + count.bits() / 512);
            counts.push(count);
        }
        std::mem::take(&mut counts[self.root() as usize]) << rank(self.node(self.root()).var)
    }

    /// The least and greatest total weight of the variables set in a satisfying assignment.
    /// `weights` is indexed by variable.
    pub fn extremes(&self, weights: &[u128]) -> Option<(u128, u128)> {
        meter::spend(self.size() as u64);
        let mut above = vec![0];
        for weight in weights {
            above.push(above[above.len() - 1] + weight);
        }
        let above = |var: Var| above[(var as usize).min(weights.len())];
        let mut best: Vec<Option<(u128, u128)>> = vec![None, Some((0, 0))];
        // Variables that an edge skips are free: the least leaves them unset, the greatest sets them.
        let through = |best: &[Option<(u128, u128)>], from: Var, child: NodeId, gain: u128| {
            let (least, most) = best[child as usize]?;
            Some((least + gain, most + gain + above(self.node(child).var) - above(from)))
        };
        for node in self.inner_nodes() {
            let weight = above(node.var + 1) - above(node.var);
            let sides = [(node.low, 0), (node.high, weight)];
            let sides = sides.iter().filter_map(|&(child, gain)| through(&best, node.var + 1, child, gain));
            best.push(sides.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))));
        }
        through(&best, 0, self.root(), 0)
    }

    /// For each variable below `variables`, whether some satisfying assignment sets it.
    pub fn ever_set(&self, variables: Var) -> Vec<bool> {
        meter::spend(self.size() as u64 / 4);
        let mut set = vec![false; variables as usize];
        // The furthest variable that an edge jumps to from each one: those between are free.
        let mut jump = vec![0; variables as usize + 1];
        if !self.is_false() {
            jump[0] = self.node(self.root()).var;
        }
        for node in self.inner_nodes() {
            let at = node.var as usize;
            set[at] |= node.high != FALSE;
            for child in [node.low, node.high].into_iter().filter(|&child| child != FALSE) {
                jump[at + 1] = jump[at + 1].max(self.node(child).var);
            }
        }
        let mut free_until = 0;
        for var in 0..variables as usize {
            free_until = free_until.max(jump[var]);
            set[var] |= (var as Var) < free_until;
        }
        set
    }
}
