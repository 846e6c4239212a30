//! Writes ground terms as SMT-LIB. A `forall` is written as a constant for its truth.

use std::fmt::Write;

use ahash::{AHashMap, AHashSet};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use crate::terms::{Operator, Sort, SymbolId, Term};

#[derive(Default)]
pub struct Script<'a> {
    pub text: String,
    charge: Charge,
    names: AHashMap<Term<'a>, String>,
    functions: AHashMap<SymbolId, String>,
    sorts: AHashSet<Sort>,
}

impl<'a> Script<'a> {
    fn line(&mut self, line: std::fmt::Arguments<'_>) {
        let start = self.text.len();
        _ = writeln!(self.text, "{line}");
        self.charge.add(2 * (self.text.len() - start));
        meter::spend((self.text.len() - start) as u64 / 4);
    }

    fn sort(&mut self, sort: Sort) -> String {
        let name = match sort {
            Sort::Bool => return "Bool".to_owned(),
            Sort::Int => return "Int".to_owned(),
            Sort::Id => "Id".to_owned(),
            Sort::Handle(index) => format!("Handle{index}"),
        };
        if self.sorts.insert(sort) {
            self.line(format_args!("(declare-sort {name} 0)"));
        }
        name
    }

    fn function(&mut self, term: Term<'a>, id: SymbolId) -> String {
        if !self.functions.contains_key(&id) {
            // The number keeps it apart from other functions, and from the words of the solver.
            let symbol = term.arena.symbol(id);
            let letters =
                symbol.name.chars().map(|own| if own.is_ascii_alphanumeric() || own == '.' { own } else { '_' });
            let name = format!("f{}_{}", self.functions.len(), letters.take(40).collect::<String>());
            let (parameters, sort) =
                (symbol.parameters.iter().map(|&own| self.sort(own)).join(" "), self.sort(symbol.sort));
            self.line(format_args!("(declare-fun {name} ({parameters}) {sort})"));
            self.functions.insert(id, name);
        }
        self.functions[&id].clone()
    }

    pub fn name(&self, term: Term<'a>) -> &str {
        &self.names[&term]
    }

    pub fn write(&mut self, term: Term<'a>) -> String {
        if let Some(name) = self.names.get(&term) {
            return name.clone();
        }
        let call =
            |own: &mut Self, name: &str| format!("({name} {})", term.arguments().map(|part| own.write(part)).join(" "));
        let text = match term.operator() {
            Operator::Literal(value) if term.sort() == Sort::Bool => return (value == 1).to_string(),
            Operator::Literal(value) if value < 0 => return format!("(- {})", value.unsigned_abs()),
            Operator::Literal(value) if term.sort() == Sort::Int => return value.to_string(),
            Operator::Literal(_) | Operator::Forall(_) => None,
            Operator::Not => return call(self, "not"),
            Operator::Apply(id) => Some(match self.function(term, id) {
                name if term.arguments().len() == 0 => name,
                name => call(self, &name),
            }),
            Operator::And => Some(call(self, "and")),
            Operator::Ite => Some(call(self, "ite")),
            Operator::Equal => Some(call(self, "=")),
            Operator::AtMost => Some(call(self, "<=")),
            Operator::Add => Some(call(self, "+")),
            Operator::Multiply => Some(call(self, "*")),
            Operator::Divide(divisor) => Some(format!("(div {} {divisor})", self.write(term.argument(0)))),
            Operator::Remainder(divisor) => Some(format!("(mod {} {divisor})", self.write(term.argument(0)))),
            Operator::Hole(_) | Operator::Bound(_) => unreachable!("the term is ground"),
        };
        let (name, sort) = (format!("t{}", self.names.len()), self.sort(term.sort()));
        match text {
            Some(text) => self.line(format_args!("(define-fun {name} () {sort} {text})")),
            None => self.line(format_args!("(declare-fun {name} () {sort})")),
        }
        self.names.insert(term, name.clone());
        name
    }

    pub fn assert(&mut self, term: Term<'a>) {
        let text = self.write(term);
        self.line(format_args!("(assert {text})"));
    }

    pub fn distinct(&mut self, terms: &[Term<'a>]) {
        let names = terms.iter().map(|&own| self.write(own)).join(" ");
        if terms.len() > 1 {
            self.line(format_args!("(assert (distinct {names}))"));
        }
    }
}
