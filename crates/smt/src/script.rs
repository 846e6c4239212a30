//! Writes terms as SMT-LIB. Each question declares all that it uses, so it can be asked alone.

use std::fmt::Display;

use ahash::{AHashMap, AHashSet};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use crate::{Arena, Function, Operator, Sort, Term};

impl Display for Sort {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Bool => f.write_str("Bool"),
            Self::Int | Self::Id => f.write_str("Int"),
            Self::Vector(width) => write!(f, "(_ BitVec {width})"),
        }
    }
}

/// How a term that is used twice gets its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// By a definition, which the solver writes out and simplifies in each place.
    Macros,
    /// By a constant that is equal to it, which a solver reads much faster.
    Constants,
}

/// The terms of one question that are still to be written.
struct Writer<'a> {
    script: String,
    charge: Charge,
    naming: Naming,
    uses: AHashMap<Term<'a>, usize>,
    names: AHashMap<Term<'a>, String>,
    declared: AHashSet<Function>,
}

/// A longer term gets a name even if it is used once, which keeps lines short and nesting shallow.
const LONGEST_TERM: usize = 400;

/// The declarations and the assertions that say `facts`. None may have a hole or a fold.
pub fn assertions(facts: &[Term<'_>], naming: Naming) -> String {
    let mut uses = AHashMap::new();
    for part in crate::all(facts.iter().copied()).parts(true) {
        part.arguments().into_iter().for_each(|own| *uses.entry(own).or_default() += 1);
    }
    let (script, charge, names, declared) = Default::default();
    let mut writer = Writer { script, charge, naming, uses, names, declared };
    for &fact in facts.iter().filter(|&&fact| fact != Term::Bool(true)).unique() {
        let text = writer.text(fact);
        writer.line(format!("(assert {text})"));
    }
    writer.script
}

impl<'a> Writer<'a> {
    fn line(&mut self, line: String) {
        self.charge.add(2 * line.len());
        meter::spend(line.len() as u64 / 8);
        self.script.extend([&line, "\n"]);
    }
    fn declare(&mut self, arena: &Arena, function: Function) -> String {
        let own = arena.signature(function);
        match &own.body {
            _ if !self.declared.insert(function) => {}
            None => {
                self.line(format!("(declare-fun {} ({}) {})", own.name, own.parameters.iter().format(" "), own.sort))
            }
            Some(body) => {
                let parameters = own.parameters.iter().enumerate().map(|(index, sort)| format!("(b{index} {sort})"));
                self.line(format!("(define-fun {} ({}) {} {body})", own.name, parameters.format(" "), own.sort));
            }
        }
        own.name.clone()
    }

    fn text(&mut self, term: Term<'a>) -> String {
        let (arena, node) = match (term, term.node()) {
            _ if self.names.contains_key(&term) => return self.names[&term].clone(),
            (Term::Node(arena, _), Some(node)) => (arena, node),
            (Term::Int(value), _) if value < 0 => return format!("(- {})", value.unsigned_abs()),
            (Term::Int(value), _) => return value.to_string(),
            _ => return (term == Term::Bool(true)).to_string(),
        };
        let operands = term.arguments();
        let is_vector = operands.last().is_some_and(|own| matches!(own.sort(), Sort::Vector(_)));
        let arguments = operands.into_iter().map(|own| self.text(own)).collect_vec();
        let call = |name: &str| {
            if arguments.is_empty() { name.to_owned() } else { format!("({name} {})", arguments.join(" ")) }
        };
        let either = |integers: &str, vectors: &str| call(if is_vector { vectors } else { integers });
        let text = match (node.operator, node.sort) {
            (Operator::Literal(value), Sort::Vector(width)) if value < 0 => {
                return format!("(bvneg (_ bv{} {width}))", value.unsigned_abs());
            }
            (Operator::Literal(value), Sort::Vector(width)) => return format!("(_ bv{value} {width})"),
            (Operator::Apply(function), _) => call(&self.declare(arena, function)),
            (Operator::Not, _) => call("not"),
            (Operator::And, _) => call("and"),
            (Operator::Or, _) => call("or"),
            (Operator::Ite, _) => call("ite"),
            (Operator::Equal, _) => call("="),
            (Operator::AtMost, _) => either("<=", "bvsle"),
            (Operator::Add, _) => either("+", "bvadd"),
            (Operator::Multiply, _) => either("*", "bvmul"),
            (Operator::Remainder, _) => either("mod", "bvsmod"),
            (Operator::Divide, Sort::Vector(_)) => {
                format!("(bvsdiv (bvsub {} {}) {})", arguments[0], call("bvsmod"), arguments[1])
            }
            (Operator::Divide, _) => call("div"),
            (Operator::Bit(index), _) => format!("(= ((_ extract {index} {index}) {}) #b1)", arguments[0]),
            (Operator::Literal(_) | Operator::Hole(_) | Operator::Bound(_) | Operator::Forall | Operator::Count, _) => {
                unreachable!("holes are filled and folds replaced first")
            }
        };
        if text.len() <= LONGEST_TERM && (text.len() < 24 || self.uses.get(&term).is_none_or(|&count| count == 1)) {
            return text;
        }
        let name = format!("t{}", self.names.len());
        self.line(match self.naming {
            Naming::Macros => format!("(define-fun {name} () {} {text})", node.sort),
            Naming::Constants => format!("(declare-fun {name} () {}) (assert (= {name} {text}))", node.sort),
        });
        self.names.insert(term, name.clone());
        name
    }
}
