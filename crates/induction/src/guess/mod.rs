//! Guesses a lemma: a short clause that one state breaks, and that no sampled state does.
//!
//! A guess is only a claim. It has to be proved like any lemma, so samples decide only whether a proof is found.

pub mod build;
mod clause;
mod cover;
mod functions;
mod harvest;
mod quorums;
mod samples;
mod shapes;
mod table;

use std::rc::Rc;

use ahash::{AHashMap, AHashSet};
use caloris_language::interpret::State;
use caloris_language::model::Expr;
use caloris_limits::meter;
use caloris_logic::terms::Origin;
use itertools::Itertools;

use crate::classes::Class;
use crate::finite::Relevance;
use build::Setting;
pub use clause::Clause;
use clause::{Feature, Literal};
use functions::{Functions, Kind};
use samples::{Code, Samples};
use shapes::{Binder, Form, ShapeId, Shapes, TermId};
use table::Table;

/// What a variable and a literal add to the cost of a clause, and what each read adds that the step has no need of.
const VARIABLE: u32 = 2;
const LITERAL: u32 = 2;
const STRAY: u32 = 1;
/// What a literal adds that has as a premise what is mostly a conclusion.
const BACKWARDS: u32 = 12;
/// The terms and the literals that one tuple is tried with.
const MOST_TERMS: usize = 110;
const MOST_LITERALS: usize = 700;
const MOST_SURVEYS: usize = 12;
/// How often the samples may break the candidates for one guess.
const MOST_REFUSALS: usize = 60;

/// A kind of clause to look for.
#[derive(Clone, Copy)]
struct Pass {
    variables: usize,
    literals: usize,
    /// How many of its variables may be of no concern to the step. With `None`, no term may either.
    strays: Option<usize>,
}

const fn pass(variables: usize, literals: usize, strays: Option<usize>) -> Pass {
    Pass { variables, literals, strays }
}

/// The cheapest clause of the first group that has one below its bound is taken.
const PASSES: [(&[Pass], u32); 3] = [
    (&[pass(3, 4, None), pass(1, 2, Some(1))], 14),
    (&[pass(2, 5, Some(2)), pass(4, 6, None)], 25),
    (&[pass(3, 8, Some(2)), pass(4, 8, None)], 80),
];

/// Values for the variables of a shape, in the state that is to be ruled out.
#[derive(Clone)]
struct Target {
    shape: ShapeId,
    tuple: Vec<Code>,
    pass: Pass,
}

pub struct Guesser<'a> {
    shapes: Shapes<'a>,
    samples: Samples<'a>,
    tables: AHashMap<ShapeId, Table>,
    /// The guesses so far. None is made twice.
    made: AHashSet<Clause>,
    relevance: Relevance,
    ordered: AHashMap<Class, bool>,
}

impl<'a> Guesser<'a> {
    /// `fewest` is the least n that has an initial state.
    pub fn new(setting: &'a Setting, fewest: u64) -> Self {
        let mut functions = Functions::new(setting);
        let tests = harvest::Harvest::run(&mut functions).tests;
        quorums::add(&mut functions, &tests);
        let ordered = functions.types.keys().map(|own| (own.clone(), own.is_ordered(&setting.program))).collect();
        let (tables, made, relevance) = Default::default();
        Self {
            shapes: Shapes::new(functions),
            samples: Samples::new(setting, fewest),
            tables,
            made,
            relevance,
            ordered,
        }
    }

    /// Takes the state to be as good as reachable from now on.
    pub fn admit(&mut self, state: State) {
        self.samples.push(state);
    }

    /// Whether the state that was admitted last meets the clause.
    pub fn survives(&mut self, clause: &Clause) -> bool {
        let (mut found, last) = (Vec::new(), self.samples.all.len() - 1);
        clause.breaches((&self.shapes, &mut self.samples), last, &mut Vec::new(), &mut found);
        found.is_empty()
    }

    /// The value of a term in the target, and how many of its reads the step has no need of.
    fn read(&mut self, id: TermId, tuple: &[Code], known: &mut AHashMap<TermId, (Code, u32)>) -> (Code, u32) {
        if let Some(&own) = known.get(&id) {
            return own;
        }
        let (value, term) = (self.samples.value(&self.shapes, id, 0, tuple), &self.shapes.terms[id]);
        let strays = match (term.form.clone(), &term.class) {
            (Form::Variable(_), &Class::Message(event)) => u32::from(
                !self.relevance.contains(&(Origin::Message(event), Some(self.samples.decode(&term.class, value)))),
            ),
            (Form::Variable(_), _) => 0,
            (Form::Apply(function, arguments), _) => {
                let arguments = arguments.iter().map(|&own| self.read(own, tuple, known)).collect_vec();
                let function = &self.shapes.functions.all[function];
                let owner = matches!(function.kind, Kind::Owned(_))
                    .then(|| self.samples.decode(&Class::Process, arguments[0].0));
                let is_needed = |&own: &Origin| {
                    self.relevance.contains(&(own, owner.clone())) || (own == Origin::Location && owner.is_none())
                };
                arguments.iter().map(|own| own.1).sum::<u32>()
                    + u32::from(!function.is_quorum && !function.origins.iter().all(is_needed))
            }
        };
        *known.entry(id).or_insert((value, strays))
    }

    fn targets(&mut self, target: Target, found: &mut Vec<Target>) {
        let shape = Rc::clone(&self.shapes.all[target.shape]);
        for &binder in shape.next.iter().filter(|_| target.tuple.len() < target.pass.variables) {
            for &member in self.samples.members(&self.shapes, binder, 0, &target.tuple).iter() {
                if shape.binders.last() == Some(&binder) && target.tuple.last() >= Some(&member) {
                    continue;
                }
                let is_stray = match binder {
                    Binder::Processes => !self
                        .relevance
                        .iter()
                        .map(|own| &own.1)
                        .contains(&Some(self.samples.decode(&Class::Process, member))),
                    Binder::Messages(event) => !self
                        .relevance
                        .contains(&(Origin::Message(event), Some(self.samples.decode(&Class::Message(event), member)))),
                    Binder::Members(source) | Binder::Indices(source) => {
                        self.read(source, &target.tuple, &mut AHashMap::new()).1 > 0
                    }
                };
                let strays = match (target.pass.strays, is_stray) {
                    (None, true) if binder == Binder::Processes && target.tuple.len() < 2 => None,
                    (None | Some(0), true) => continue,
                    (own, _) => own.map(|own| own - usize::from(is_stray)),
                };
                let (shape, tuple) =
                    (self.shapes.extended(target.shape, binder), [&target.tuple[..], &[member]].concat());
                self.targets(Target { shape, tuple, pass: Pass { strays, ..target.pass } }, found);
            }
        }
        found.push(target);
    }

    /// What is true of the target, the cheapest first.
    fn literals(&mut self, target: &Target) -> Vec<(u32, Feature, u8)> {
        let (shape, mut known, mut literals) = (Rc::clone(&self.shapes.all[target.shape]), AHashMap::new(), Vec::new());
        let reads = shape.terms.iter().map(|&id| (id, self.read(id, &target.tuple, &mut known))).collect_vec();
        let reads = reads.into_iter().filter(|own| {
            (own.1.1 == 0 || target.pass.strays.is_some()) && self.shapes.terms[own.0].kind != Kind::Source
        });
        let reads = reads
            .map(|(id, (value, strays))| {
                (self.shapes.terms[id].cost + self.shapes.terms[id].rarity + STRAY * strays.min(2), id, value)
            })
            .sorted();
        let (truths, others): (Vec<_>, Vec<_>) = reads.partition(|own| self.shapes.terms[own.1].class == Class::Truth);
        let others = &others[..others.len().min(MOST_TERMS)];
        for (at, &(cost, id, value)) in others.iter().chain(&truths).enumerate() {
            let term = &self.shapes.terms[id];
            if matches!(term.class, Class::Truth | Class::Location | Class::Enum(_)) && term.kind != Kind::Constant {
                let backwards = if term.concluded == Some(value == 1) { BACKWARDS } else { 0 };
                literals.push((
                    LITERAL + cost + backwards,
                    Feature::Value(id),
                    Feature::Value(id).outcome(value, value),
                ));
            }
            if matches!(term.class, Class::Truth | Class::Location | Class::Message(_) | Class::Map(..)) {
                continue;
            }
            for &(other_cost, other, other_value) in
                others[..at].iter().filter(|own| self.shapes.terms[own.1].class == term.class)
            {
                let constants =
                    [id, other].iter().filter(|&&own| self.shapes.terms[own].kind == Kind::Constant).count();
                let ((a, x), (b, y)) =
                    if id < other { ((id, value), (other, other_value)) } else { ((other, other_value), (id, value)) };
                let is_ordered = self.ordered[&term.class] && (term.class != Class::Process || constants == 0);
                let feature = if is_ordered { Feature::Order(a, b) } else { Feature::Equality(a, b) };
                let is_news = constants < 2 - usize::from(matches!(term.class, Class::Enum(_)));
                literals.extend(is_news.then_some((LITERAL + cost + other_cost, feature, feature.outcome(x, y))));
            }
        }
        meter::spend(4 * (shape.terms.len() + literals.len()) as u64);
        literals.sort_unstable();
        literals.truncate(MOST_LITERALS);
        literals
    }

    /// The cheapest clause that the target breaks and no row of its table does, with its cost.
    fn separate(&mut self, target: &Target, bound: u32) -> Option<(u32, Clause)> {
        let base = VARIABLE * target.tuple.len() as u32;
        let bound = bound.checked_sub(base).filter(|&own| own > LITERAL)?;
        let mut literals = self.literals(target);
        literals.retain(|own| own.0 < bound);
        let (shapes, samples) = (&self.shapes, &mut self.samples);
        let table = self
            .tables
            .entry(target.shape)
            .or_insert_with(|| Table::new(shapes, samples, &shapes.all[target.shape].binders));
        let columns = literals.iter().map(|own| (table.column((shapes, samples), own.1, own.2), own.0)).collect_vec();
        // A clause has at most one literal that surveys the state.
        let is_survey = |at: &usize| shapes.terms[literals[*at].1.terms()[0]].concluded.is_some();
        let (surveys, plain): (Vec<_>, Vec<_>) = (0..literals.len()).partition(is_survey);
        let (rest, mut best) = (plain.iter().map(|&at| columns[at].clone()).collect_vec(), None);
        for survey in surveys.into_iter().take(MOST_SURVEYS).map(Some).chain([None]) {
            let (given, paid) = survey.map_or((None, 0), |at| (Some(&columns[at].0), columns[at].1));
            let room = best.as_ref().map_or(bound, |own: &(u32, _)| own.0).saturating_sub(paid);
            let found = cover::cover(
                (table.rows.len(), given),
                &rest,
                if survey.is_some() { target.pass.literals / 2 } else { target.pass.literals },
                room,
            );
            best = found
                .map(|(cost, own)| (cost + paid, own.into_iter().map(|at| plain[at]).chain(survey).collect_vec()))
                .or(best);
        }
        let (cost, chosen) = best?;
        let mut columns = chosen.iter().map(|&at| Rc::clone(&columns[at].0)).collect_vec();
        let mut literals: Vec<Literal> = chosen.iter().map(|&at| (literals[at].1, 1 << literals[at].2)).collect();
        // Each literal takes in the other outcomes that it can, so that one guess does for many.
        for (at, (feature, mask)) in literals.iter_mut().enumerate() {
            for outcome in 0..feature.outcomes(shapes) {
                let column = table.column((shapes, samples), *feature, outcome);
                if cover::is_cover(
                    table.rows.len(),
                    columns.iter().enumerate().map(|own| if own.0 == at { &column } else { own.1 }),
                ) {
                    columns[at] = columns[at].iter().zip(column.iter()).map(|(a, b)| a | b).collect();
                    *mask |= 1 << outcome;
                }
            }
        }
        literals.retain(|(feature, mask)| mask.count_ones() < feature.outcomes(shapes).into());
        literals.sort_unstable();
        Some((base + cost, Clause { shape: target.shape, literals }))
    }

    /// Whether all samples meet the clause. Else its table gets rows that break it.
    fn is_borne_out(&mut self, clause: &Clause) -> bool {
        let (mut rows, all) = (Vec::new(), self.samples.walked..self.samples.all.len());
        for (tried, sample) in all.rev().chain(1..self.samples.walked).enumerate() {
            let mut found = Vec::new();
            clause.breaches((&self.shapes, &mut self.samples), sample, &mut Vec::new(), &mut found);
            rows.extend(found.into_iter().map(|own| (sample, own)));
            meter::spend(4);
            if rows.len() >= 8 || (!rows.is_empty() && tried % 256 == 255) {
                break;
            }
        }
        let is_borne_out = rows.is_empty();
        self.tables.entry(clause.shape).or_default().rows.extend(rows);
        is_borne_out
    }

    /// A new guess that the state breaks, with its expression.
    pub fn rule_out(&mut self, state: State, relevance: Relevance) -> Option<(Clause, Expr)> {
        self.samples.aim_at(state);
        self.relevance = relevance;
        for (passes, ceiling) in PASSES {
            let mut targets = Vec::new();
            passes.iter().for_each(|&pass| {
                self.targets(Target { shape: ShapeId::new(0), tuple: Vec::new(), pass }, &mut targets)
            });
            targets.sort_by_key(|own| own.tuple.len());
            let mut refusals = 0;
            while refusals < MOST_REFUSALS {
                let mut candidates: Vec<(u32, Clause, &Target)> = Vec::new();
                for target in &targets {
                    let bound = candidates.iter().map(|own| own.0 + 1).min().unwrap_or(ceiling);
                    candidates.extend(
                        self.separate(target, bound)
                            .filter(|own| !self.made.contains(&own.1))
                            .map(|own| (own.0, own.1, target)),
                    );
                }
                let Some(least) = candidates.iter().map(|own| own.0).min() else { break };
                while let Some(at) =
                    candidates.iter().position_min_by_key(|own| own.0).filter(|_| refusals < MOST_REFUSALS)
                {
                    let (_, clause, target) = candidates.remove(at);
                    if self.is_borne_out(&clause) {
                        self.made.insert(clause.clone());
                        let expression = clause.expression(&self.shapes);
                        return Some((clause, expression));
                    }
                    refusals += 1;
                    let again =
                        self.separate(target, (least + 3).min(ceiling)).filter(|own| !self.made.contains(&own.1));
                    candidates.extend(again.map(|own| (own.0, own.1, target)));
                }
            }
        }
        None
    }
}
