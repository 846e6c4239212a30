//! The fewest and the most blocks that hold a given value, over a set of states.

use super::{FieldId, Layout};
use crate::bdd::{Bdd, NodeId, TRUE};
use caloris_limits::meter::{self, Charge};

/// The fewest and the most. Empty when the first exceeds the second.
type Span = (i32, i32);

const EMPTY: Span = (i32::MAX / 2, i32::MIN / 2);

fn join(a: Span, b: Span) -> Span {
    (a.0.min(b.0), a.1.max(b.1))
}

/// For each value below `values`, the fewest and the most blocks whose `field` holds it in one state
/// of the non-empty `set`. The field must be the first of each block.
pub fn census(layout: &Layout, set: &Bdd, field: FieldId, values: usize) -> Vec<(u64, u64)> {
    let blocks = layout.blocks();
    if layout.field(0, field).is_empty() {
        return vec![(blocks as u64, blocks as u64); values];
    }
    // The first block whose field is not wholly above each variable, and whether it lies in it.
    let mut owners = Vec::new();
    for block in 0..blocks {
        let vars = layout.field(block, field);
        owners.resize(vars[vars.len() - 1] as usize, (block, false));
        owners.resize(vars[0] as usize + 1, (block, true));
    }
    let owner = |id: NodeId| owners.get(set.node(id).var as usize).copied().unwrap_or((blocks, false));
    let _charge = Charge::of(set.size() * 2 * size_of::<Span>());
    // `from[id]` counts the node's own block and all later ones; `after[id]` only the later ones.
    let (mut from, mut after) = (vec![EMPTY; set.size()], vec![EMPTY; set.size()]);
    from[TRUE as usize] = (0, 0);
    (0..values)
        .map(|value| {
            // The blocks from `block` on, along a path that has reached `id`. Skipped blocks are free.
            let onward = |from: &[Span], after: &[Span], id: NodeId, block: usize| match owner(id).0 {
                own if own < block => after[id as usize],
                own => (from[id as usize].0, from[id as usize].1 + (own - block) as i32),
            };
            for (id, node) in (2..).zip(set.inner_nodes()) {
                if id % 1024 == 0 {
                    meter::spend(1024);
                }
                let (block, inside) = owner(id);
                let children =
                    |block| join(onward(&from, &after, node.low, block), onward(&from, &after, node.high, block));
                if !inside {
                    from[id as usize] = children(block);
                    continue;
                }
                after[id as usize] = children(block + 1);
                let (mut at, mut span) = (id, EMPTY);
                for (bit, &var) in layout.field(block, field).iter().enumerate().rev() {
                    let node = set.node(at);
                    let sides = if node.var == var { [node.low, node.high] } else { [at, at] };
                    let wanted = value >> bit & 1;
                    span = join(span, onward(&from, &after, sides[1 - wanted], block + 1));
                    at = sides[wanted];
                }
                let (fewest, most) = onward(&from, &after, at, block + 1);
                from[id as usize] = join(span, (fewest + 1, most + 1));
            }
            let (fewest, most) = onward(&from, &after, set.root(), 0);
            (fewest as u64, most as u64)
        })
        .collect()
}
