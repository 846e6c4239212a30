//! Writing SMT-LIB terms and scripts.

use std::fmt::Display;

use caloris_encodings::bdd::{Bdd, NodeId, Var};
use caloris_encodings::meter::{self, Charge};
use itertools::Itertools;

fn nary(operator: &str, unit: &str, parts: impl IntoIterator<Item = String>) -> String {
    let mut parts: Vec<String> = parts.into_iter().filter(|part| part != unit).collect();
    meter::spend(parts.len() as u64);
    if parts.len() > 1 {
        format!("({operator} {})", parts.join(" "))
    } else {
        parts.pop().unwrap_or_else(|| unit.to_owned())
    }
}

pub fn and(parts: impl IntoIterator<Item = String>) -> String {
    nary("and", "true", parts)
}

pub fn or(parts: impl IntoIterator<Item = String>) -> String {
    nary("or", "false", parts)
}

pub fn not(term: impl Display) -> String {
    format!("(not {term})")
}

pub fn int(value: i128) -> String {
    if value < 0 { format!("(- {})", value.unsigned_abs()) } else { value.to_string() }
}

/// Two's complement, for a width of at most 128.
pub fn bit_vector(value: i128, width: usize) -> String {
    format!("(_ bv{} {width})", value as u128 & u128::MAX >> (128 - width))
}

pub fn bit(vector: impl Display, index: usize) -> String {
    format!("(= ((_ extract {index} {index}) {vector}) #b1)")
}

/// How many of `conditions` hold.
pub fn count(conditions: impl IntoIterator<Item = String>) -> String {
    Numbers::Integers.count(conditions)
}

/// Natural numbers: unbounded, or as vectors that are wide enough never to wrap.
#[derive(Clone, Copy)]
pub enum Numbers {
    Integers,
    Vectors(usize),
}

impl Numbers {
    pub fn sort(self) -> String {
        if let Self::Vectors(width) = self { format!("(_ BitVec {width})") } else { "Int".to_owned() }
    }

    pub fn literal(self, value: u64) -> String {
        if let Self::Vectors(width) = self { bit_vector(value.into(), width) } else { value.to_string() }
    }

    pub fn sum(self, parts: impl IntoIterator<Item = String>) -> String {
        nary(if let Self::Vectors(_) = self { "bvadd" } else { "+" }, &self.literal(0), parts)
    }

    pub fn count(self, conditions: impl IntoIterator<Item = String>) -> String {
        self.sum(
            conditions
                .into_iter()
                .map(|condition| format!("(ite {condition} {} {})", self.literal(1), self.literal(0))),
        )
    }

    pub fn at_most(self, a: impl Display, b: impl Display) -> String {
        format!("({} {a} {b})", if let Self::Vectors(_) = self { "bvule" } else { "<=" })
    }
}

/// The function of `set`, one `let` for each of its variables, given a term for each.
pub fn bdd(set: &Bdd, variable: impl Fn(Var) -> String) -> String {
    let name = |id: NodeId| if id < 2 { (id == 1).to_string() } else { format!("n{id}") };
    let levels = (2..).zip(set.inner_nodes()).sorted_by_key(|(_, node)| std::cmp::Reverse(node.var));
    let (mut text, mut depth) = (String::new(), 0);
    for (var, nodes) in &levels.chunk_by(|(_, node)| node.var) {
        let nodes =
            nodes.map(|(id, node)| format!("(n{id} (ite b {} {}))", name(node.high), name(node.low))).collect_vec();
        meter::spend(16 * nodes.len() as u64);
        text += &format!("\n  (let ((b {})) (let ({})", variable(var), nodes.join(" "));
        depth += 2;
    }
    format!("{text}\n  {}{}", name(set.root()), ")".repeat(depth))
}

#[derive(Default)]
pub struct Script {
    pub text: String,
    pub obligations: usize,
    charge: Charge,
}

impl Script {
    pub fn line(&mut self, line: impl Display) {
        let line = format!("{line}\n");
        self.charge.add(2 * line.len());
        meter::spend(line.len() as u64 / 8);
        self.text += &line;
    }

    pub fn declare(&mut self, name: impl Display, sort: impl Display) {
        self.line(format!("(declare-const {name} {sort})"));
    }

    pub fn assert(&mut self, term: impl Display) {
        self.line(format!("(assert {term})"));
    }

    pub fn define(&mut self, name: impl Display, parameters: impl Display, sort: &str, body: impl Display) {
        self.line(format!("(define-fun {name} ({parameters}) {sort} {body})"));
    }

    /// What `body` declares and asserts is forgotten after it.
    pub fn scope(&mut self, comment: impl Display, body: impl FnOnce(&mut Self)) {
        self.line(format!("\n; {comment}\n(push 1)"));
        body(self);
        self.line("(pop 1)");
    }

    /// `claim` says in words that the assertions of `denial` cannot all hold.
    pub fn obligation(&mut self, claim: impl Display, denial: impl FnOnce(&mut Self)) {
        self.obligations += 1;
        self.scope(format!("Obligation {}: {claim}", self.obligations), |script| {
            denial(script);
            script.line("(check-sat)");
        });
    }
}
