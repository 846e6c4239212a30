//! A BDD over process blocks, as a condition on states.

use caloris_bdd::blast::Blocks;
use caloris_language::domains::Carrier;
use caloris_limits::meter;
use itertools::Itertools;
use std::fmt::Write;

use caloris_certificate::obligations::blocks::{Message, States};
use caloris_certificate::theory::{State, Theory};
use caloris_encodings::bdd::{Bdd, NodeId};
use caloris_smt::{Arena, Function, Sort, Term, all};

use super::bits::Bits;

/// The function of `set`, on the variables of its support in their order.
pub fn function_of(arena: &Arena, name: &str, set: &Bdd) -> Function {
    let (support, node_name) =
        (set.support(), |id: NodeId| if id < 2 { (id == 1).to_string() } else { format!("n{id}") });
    let levels = (2..).zip(set.inner_nodes()).sorted_by_key(|(_, node)| std::cmp::Reverse(node.var));
    let mut body = String::new();
    for (var, nodes) in &levels.chunk_by(|(_, node)| node.var) {
        let rank = support.partition_point(|&own| own < var);
        let nodes = nodes
            .map(|(id, node)| format!("(n{id} (ite b{rank} {} {}))", node_name(node.high), node_name(node.low)))
            .collect_vec();
        meter::spend(16 * nodes.len() as u64);
        _ = write!(body, "\n  (let ({})", nodes.join(" "));
    }
    _ = write!(body, "\n  {}{}", node_name(set.root()), ")".repeat(support.len()));
    arena.function(name, &vec![Sort::Bool; support.len()], Sort::Bool, Some(body))
}

pub struct BlockSet<'r, 'a> {
    bits: Bits<'r, 'a>,
    set: &'r Bdd,
    function: Function,
}

impl<'r, 'a> BlockSet<'r, 'a> {
    pub fn new(theory: &'r Theory<'a>, blocks: &'r Blocks, set: &'r Bdd) -> Self {
        Self { bits: Bits { theory, blocks }, set, function: function_of(theory.arena, "invariant", set) }
    }
}

impl<'a> States<'a> for BlockSet<'_, 'a> {
    fn holds_of(&self, state: &State<'a>, view: &[Term<'a>]) -> Term<'a> {
        let arguments = self.set.support().into_iter().map(|var| self.bits.of_state(state, var, view)).collect_vec();
        let fits = view.iter().copied().map(Some).chain([None]).map(|process| self.bits.fits(state, process));
        all(fits) & self.bits.theory.arena.apply(self.function, &arguments)
    }

    fn has_slot(&self, state: &State<'a>, (event, ends, values): &Message<'a>) -> Term<'a> {
        let Some(outbox) = &self.bits.blocks.shape.outbox else { return Term::Bool(true) };
        let (theory, most) =
            (self.bits.theory, outbox.slots.iter().find(|slot| slot.event == *event).map_or(0, |slot| slot.most));
        let (copies, fields) =
            (theory.copies(state, *event, *ends, values), theory.model.events[*event].fields.iter().zip(values));
        copies.is(Term::Int(0))
            | (copies.at_most(Term::Int(most.into()))
                & all(fields.map(|(&id, &value)| self.bits.spells(Carrier::Argument(id), value))))
    }
}
