//! The stored form of a BDD. This is the only module that names biodivine-lib-bdd.

use biodivine_lib_bdd::{Bdd, BddNode, BddPointer, BddVariable};

use super::{MAX_VARIABLES, Node, NodeId, Op, Var, VarSet};
use caloris_limits::meter::{self, Charge};

/// A node array in which children come before their parents and the root is last.
#[derive(Debug)]
pub(super) struct Graph {
    bdd: Bdd,
    _charge: Charge,
}

fn encode(node: Node) -> BddNode {
    BddNode {
        var: BddVariable::from_index(node.var as usize),
        low_link: BddPointer::from_index(node.low as usize),
        high_link: BddPointer::from_index(node.high as usize),
    }
}

fn assemble(variables: Var, inner: impl Iterator<Item = Node>) -> Bdd {
    let terminals = [0, 1].map(|id| Node { var: variables, low: id, high: id });
    let nodes: Vec<BddNode> = terminals.into_iter().chain(inner).map(encode).collect();
    Bdd::from_nodes(&nodes).expect("nodes respect the variable order")
}

impl Graph {
    /// `inner` leaves out the two terminals. With no inner nodes the graph is `true`.
    pub fn new(inner: impl ExactSizeIterator<Item = Node>) -> Self {
        meter::note_nodes(inner.len() + 2);
        let _charge = Charge::of(inner.len() * size_of::<BddNode>() + 128);
        Self { bdd: assemble(MAX_VARIABLES, inner), _charge }
    }

    /// The constant `true`, charged to no job.
    pub fn tautology() -> Self {
        Self { bdd: assemble(MAX_VARIABLES, std::iter::empty()), _charge: Charge::default() }
    }

    pub fn len(&self) -> usize {
        self.bdd.size()
    }

    pub fn root(&self) -> NodeId {
        self.len() as NodeId - 1
    }

    #[inline(always)]
    pub fn node(&self, id: NodeId) -> Node {
        let pointer = BddPointer::from_index(id as usize);
        Node {
            var: self.bdd.var_of(pointer).to_index() as Var,
            low: self.bdd.low_link_of(pointer).to_index() as NodeId,
            high: self.bdd.high_link_of(pointer).to_index() as NodeId,
        }
    }

    /// The library's own operation, which tests and benchmarks compare ours with.
    pub fn library_apply(&self, other: &Self, op: Op, quantified: Option<&VarSet>) -> Option<Self> {
        use biodivine_lib_bdd::op_function::{and, and_not, or, xor};
        let table = match op {
            Op::And => and,
            Op::Or => or,
            Op::Minus => and_not,
            Op::Xor => xor,
        };
        let bdd = match quantified {
            None => Bdd::binary_op(&self.bdd, &other.bdd, table),
            Some(set) => {
                let trigger = |var: BddVariable| set.contains(var.to_index() as Var);
                Bdd::binary_op_with_exists_trigger(&self.bdd, &other.bdd, trigger, table)
            }
        };
        (!bdd.is_false()).then(|| Self { bdd, _charge: Charge::default() })
    }
}

/// The library's text format for a BDD over `variables` variables. `None` is the empty set.
pub(super) fn text(variables: Var, inner: Option<impl Iterator<Item = Node>>) -> String {
    let bdd = match inner {
        Some(inner) => assemble(variables, inner),
        None => Bdd::from_nodes(&[BddNode::mk_zero(variables as u16)]).expect("a lone terminal"),
    };
    bdd.to_string()
}
