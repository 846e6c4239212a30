//! Linear constraints over binary numbers, built directly as BDDs.

use ahash::AHashMap;

use crate::bdd::{Arena, Bdd, FALSE, NodeId, TRUE, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    AtMost,
}

/// `Σ coefficient · number ⋈ constant`, for numbers whose bits are given least significant first.
///
/// Where the bits are interleaved by significance, only a carry passes from one significance to the
/// next, and the BDD is linear in the width.
pub fn linear(terms: &[(i128, &[Var])], comparison: Comparison, constant: i128) -> Bdd {
    let bits = terms.iter().flat_map(|&(factor, vars)| (0..).zip(vars).map(move |(bit, &var)| (var, factor, bit)));
    let mut bits: Vec<(Var, i128, u32)> = bits.collect();
    bits.sort_unstable();
    // What the bits from each index on can add: the least, the most, and the power of two it is in.
    let mut rest = vec![(0, 0, 126)];
    for &(_, factor, bit) in bits.iter().rev() {
        let (least, most, grain) = rest[rest.len() - 1];
        rest.push((least + (factor << bit).min(0), most + (factor << bit).max(0), bit.min(grain)));
    }
    rest.reverse();
    let mut builder = Builder { bits, rest, comparison, arena: Arena::default(), known: AHashMap::new() };
    let root = builder.node(0, constant);
    builder.arena.export(root)
}

struct Builder {
    bits: Vec<(Var, i128, u32)>,
    rest: Vec<(i128, i128, u32)>,
    comparison: Comparison,
    arena: Arena,
    known: AHashMap<(usize, i128), NodeId>,
}

impl Builder {
    fn node(&mut self, index: usize, wanted: i128) -> NodeId {
        let (least, most, grain) = self.rest[index];
        let rounded = wanted >> grain << grain;
        match self.comparison {
            _ if wanted < least => return FALSE,
            Comparison::Equal if wanted > most || rounded != wanted => return FALSE,
            Comparison::Equal if index == self.bits.len() => return TRUE,
            Comparison::AtMost if wanted >= most => return TRUE,
            _ => {}
        }
        if let Some(&node) = self.known.get(&(index, rounded)) {
            return node;
        }
        self.arena.step();
        let (var, factor, bit) = self.bits[index];
        let (low, high) = (self.node(index + 1, rounded), self.node(index + 1, rounded - (factor << bit)));
        let node = self.arena.node(var, low, high);
        self.known.insert((index, rounded), node);
        node
    }
}
