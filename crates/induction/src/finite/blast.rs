//! Terms as circuits over the cells of one small instance. Ids are their places in the order of ids.

use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::Program;
use caloris_limits::meter;
use caloris_logic::terms::{Arena, Cells, Meaning, Operator, Origin, Sort, Span, Symbol, SymbolId, Term, TermId};
use itertools::Itertools;

use super::circuit::{Circuit, FALSE, Number, TRUE, Wire};
use super::size::Size;

/// The values of the enclosing binders, as an index of [`Blaster::scopes`].
type Scope = u32;

pub struct Blaster<'a> {
    arena: &'a Arena,
    program: &'a Program,
    pub size: Size,
    pub circuit: Circuit,
    /// What every assignment has to meet.
    pub constraints: Vec<Wire>,
    /// For each cell, the part of the state that it lies in, and its first argument.
    pub origins: Vec<(Origin, Option<i128>)>,
    cells: AHashMap<(SymbolId, Vec<i128>), Number>,
    reads: AHashMap<(SymbolId, Vec<Number>), Number>,
    values: AHashMap<(Sort, Span), Rc<[i128]>>,
    /// The innermost value of each, and the scope around it.
    scopes: Vec<(Number, Scope)>,
    known_scopes: AHashMap<(Number, Scope), Scope>,
    truths: AHashMap<(TermId, Scope), Wire>,
    numbers: AHashMap<(TermId, Scope), Number>,
}

impl<'a> Blaster<'a> {
    pub fn new(arena: &'a Arena, program: &'a Program, size: Size) -> Self {
        let (circuit, constraints, origins, cells, reads, values, known_scopes, truths, numbers) = Default::default();
        let scopes = vec![(Number::constant(0), 0)];
        Self {
            arena,
            program,
            size,
            circuit,
            constraints,
            origins,
            cells,
            reads,
            values,
            scopes,
            known_scopes,
            truths,
            numbers,
        }
    }

    /// Gives a constant one value, where all others are alike to it.
    pub fn pin(&mut self, constant: SymbolId, value: i128) {
        self.cells.insert((constant, Vec::new()), Number::constant(value));
    }

    pub fn values(&mut self, sort: Sort, span: Span) -> Rc<[i128]> {
        let list =
            || self.size.values(self.program, sort, span).unwrap_or_else(|| self.size.integers(self.program)).into();
        Rc::clone(self.values.entry((sort, span)).or_insert_with(list))
    }

    fn enter(&mut self, value: Number, outer: Scope) -> Scope {
        *self.known_scopes.entry((value, outer)).or_insert_with_key(|key| {
            self.scopes.push(key.clone());
            self.scopes.len() as Scope - 1
        })
    }

    fn scope_of(&mut self, values: impl DoubleEndedIterator<Item = Number>) -> Scope {
        values.rev().fold(0, |outer, own| self.enter(own, outer))
    }

    pub fn wire(&mut self, term: Term<'a>) -> Wire {
        self.truth(term, 0)
    }

    pub fn value(&mut self, term: Term<'a>) -> Number {
        self.number(term, 0)
    }

    /// Stops at the first that is false.
    fn all<T>(&mut self, parts: impl Iterator<Item = T>, wire: impl Fn(&mut Self, T) -> Wire) -> Wire {
        let wires = parts.map(|own| wire(self, own)).take_while_inclusive(|&own| own != FALSE).collect();
        self.circuit.all(wires)
    }

    fn truth(&mut self, term: Term<'a>, scope: Scope) -> Wire {
        let key = (term.id, if term.is_loose() { scope } else { 0 });
        match term.operator() {
            Operator::Not => return !self.truth(term.argument(0), scope),
            Operator::Literal(_) | Operator::Apply(_) | Operator::Bound(_) => {
                return self.number(term, scope).at_least(1);
            }
            _ if self.truths.contains_key(&key) => return self.truths[&key],
            _ => meter::spend(8),
        }
        let wire = match term.operator() {
            Operator::And => self.all(term.arguments(), |own, part| own.truth(part, key.1)),
            Operator::Forall(sort) => {
                let values = self.values(sort, Span::Any);
                self.all(values.iter(), |own, &value| {
                    let inner = own.enter(Number::constant(value), key.1);
                    own.truth(term.argument(0), inner)
                })
            }
            operator => {
                let (a, b) = (self.number(term.argument(0), key.1), self.number(term.argument(1), key.1));
                if operator == Operator::Equal { self.circuit.equal(&a, &b) } else { self.circuit.at_most(&a, &b) }
            }
        };
        self.truths.insert(key, wire);
        wire
    }

    fn number(&mut self, term: Term<'a>, scope: Scope) -> Number {
        let key = (term.id, if term.is_loose() { scope } else { 0 });
        if let Operator::Bound(index) = term.operator() {
            return self.scopes[(0..index).fold(scope, |own, _| self.scopes[own as usize].1) as usize].0.clone();
        } else if let Some(known) = self.numbers.get(&key) {
            return known.clone();
        }
        meter::spend(10);
        let all = |own: &mut Self| term.arguments().map(|part| own.number(part, key.1)).collect_vec();
        let number = match term.operator() {
            Operator::Literal(single @ 1..) if term.sort() == Sort::Id => {
                Number::constant(i128::from(self.size.processes) + single)
            }
            Operator::Literal(value) => Number::constant(value),
            Operator::Apply(symbol) => {
                let arguments = all(self);
                self.read(symbol, arguments)
            }
            Operator::Ite => {
                let test = self.truth(term.argument(0), key.1);
                let sides = [(test, 1), (!test, 2)].into_iter().filter(|own| own.0 != FALSE);
                let sides = sides.map(|(test, at)| (test, self.number(term.argument(at), key.1))).collect_vec();
                self.circuit.select(&sides)
            }
            Operator::Add => all(self).iter().fold(Number::constant(0), |total, own| self.circuit.add(&total, own)),
            Operator::Multiply => {
                let sides = all(self);
                self.circuit.combined(&sides[0], &sides[1], i128::saturating_mul)
            }
            operator @ (Operator::Divide(divisor) | Operator::Remainder(divisor)) => {
                let operation = if operator == Operator::Divide(divisor) { i128::div_euclid } else { i128::rem_euclid };
                let dividend = self.number(term.argument(0), key.1);
                self.circuit.combined(&dividend, &Number::constant(divisor), operation)
            }
            _ => Number::of_truth(self.truth(term, key.1)),
        };
        self.numbers.insert(key, number.clone());
        number
    }

    fn read(&mut self, id: SymbolId, arguments: Vec<Number>) -> Number {
        let (symbol, key) = (self.arena.symbol(id), (id, arguments));
        if let Some(known) = self.reads.get(&key) {
            return known.clone();
        }
        let instances = |own: &mut Self, sort: Sort, body: TermId| {
            let (outer, values) = (own.scope_of(key.1.iter().cloned()), own.values(sort, Span::Any));
            let instance = |&value: &i128| {
                let inner = own.enter(Number::constant(value), outer);
                (value, own.number(own.arena.term(body), inner))
            };
            values.iter().map(instance).collect_vec()
        };
        let number = match &symbol.meaning {
            Meaning::Cells(cells) => {
                let each = key.1.iter().map(|own| self.circuit.cases(own)).collect_vec();
                let case = |chosen: Vec<(i128, Wire)>| {
                    let (values, tests) = chosen.into_iter().unzip();
                    (self.circuit.all(tests), self.cell(id, (symbol, cells), values))
                };
                let cases = each.into_iter().multi_cartesian_product().map(case).collect_vec();
                self.circuit.select(&cases)
            }
            &Meaning::Sum(sort, body) => {
                let parts = instances(self, sort, body).into_iter().skip(usize::from(sort == Sort::Id));
                parts.fold(Number::constant(0), |total, own| self.circuit.add(&total, &own.1))
            }
            &Meaning::Choice(body) => {
                instances(self, symbol.sort, body).iter().fold(Number::constant(0), |rest, (value, fits)| {
                    self.circuit.select(&[(fits.at_least(1), Number::constant(*value)), (!fits.at_least(1), rest)])
                })
            }
            Meaning::Rank | Meaning::AtRank => key.1[0].clone(),
            Meaning::Witness => unreachable!("only a ground question has witnesses"),
        };
        self.reads.insert(key, number.clone());
        number
    }

    fn cell(&mut self, id: SymbolId, (symbol, cells): (&Symbol, &Cells), arguments: Vec<i128>) -> Number {
        let (key, plain) = ((id, arguments), Number::constant(cells.plain.unwrap_or(0)));
        let is_kept = |(at, value): (usize, &i128)| self.values(symbol.parameters[at], cells.spans[at]).contains(value);
        if !key.1.iter().enumerate().all(is_kept) || matches!(symbol.sort, Sort::Handle(_)) {
            // A step names at most one message, and all handles are alike.
            return plain;
        } else if let Some(known) = self.cells.get(&key) {
            return known.clone();
        }
        let scope = |own: &mut Self, result: &Number| {
            own.scope_of(key.1.iter().map(|&own| Number::constant(own)).chain([result.clone()]))
        };
        let outer = scope(self, &plain);
        let domain = self.truth(self.arena.term(cells.domain), outer);
        let mut number = plain.clone();
        if domain != FALSE {
            let values = self.values(symbol.sort, cells.spans[key.1.len()]);
            let values = values.iter().copied().chain(cells.plain.filter(|_| domain != TRUE)).sorted().dedup();
            number = Number::new(values.map(|own| (own, self.circuit.input(self.origins.len()))).collect_vec());
            self.origins.push((cells.origin, key.1.first().copied()));
            let inner = scope(self, &number);
            let (fact, is_plain) =
                (self.truth(self.arena.term(cells.fact), inner), self.circuit.equal(&number, &plain));
            let order = number.steps().windows(2).map(|own| (own[1].1, own[0].1));
            for (premise, conclusion) in order.chain([(domain, fact), (!domain, is_plain)]) {
                let constraint = !self.circuit.and(premise, !conclusion);
                self.constraints.extend((constraint != TRUE).then_some(constraint));
            }
        }
        self.cells.insert(key, number.clone());
        number
    }
}
