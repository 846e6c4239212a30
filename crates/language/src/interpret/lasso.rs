//! The truth of a formula on a run that ends in a loop, and what is wrong with one that breaks it.

use caloris_limits::meter;
use caloris_syntax::Span;

use super::{ProcessId, Trace, holds_in};
use crate::model::{Binding, Model, Temporal, TemporalKind, Tense};

/// Each has a number of steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    After(usize),
    From(usize),
    AgainAndAgain,
}

/// A part of a formula that has this truth, and so keeps the whole from holding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lapse {
    pub span: Span,
    pub truth: bool,
    pub when: When,
    /// The processes that the quantifiers round it name.
    pub bound: Vec<(String, ProcessId)>,
}

pub(super) struct Lasso<'a> {
    pub model: &'a Model,
    pub trace: &'a Trace,
    /// The position that the last one is followed by.
    pub first: usize,
    pub bound: Vec<(String, ProcessId)>,
    pub lapses: Vec<Lapse>,
}

impl Lasso<'_> {
    /// The last state is the first of the loop again, and has a position of its own only if the run then idles.
    fn positions(&self) -> usize {
        self.trace.steps().len().max(self.first + 1)
    }

    fn ids(&self) -> Vec<ProcessId> {
        self.bound.iter().map(|own| own.1).collect()
    }

    fn range(&self, binding: &Binding) -> Vec<ProcessId> {
        let start = self.trace.state(0);
        let is_in = |id: &ProcessId| {
            binding.range.iter().all(|own| holds_in(self.model, start, own, &[self.ids(), vec![*id]].concat()))
        };
        (0..start.population()).filter(is_in).collect()
    }

    fn with<T>(&mut self, binding: &Binding, id: ProcessId, then: impl FnOnce(&mut Self) -> T) -> T {
        self.bound.push((binding.name.clone(), id));
        let result = then(self);
        self.bound.pop();
        result
    }

    /// At each position.
    pub fn truths(&mut self, formula: &Temporal) -> Vec<bool> {
        let count = self.positions();
        meter::spend(count as u64);
        let joined = |is_all: bool, parts: Vec<Vec<bool>>| {
            (0..count).map(|at| parts.iter().all(|own| own[at] == is_all) == is_all).collect()
        };
        match &formula.kind {
            TemporalKind::Now(own) => {
                (0..count).map(|at| holds_in(self.model, self.trace.state(at), own, &self.ids())).collect()
            }
            TemporalKind::Not(inner) => self.truths(inner).into_iter().map(|own| !own).collect(),
            TemporalKind::All(parts) => joined(true, parts.iter().map(|own| self.truths(own)).collect()),
            TemporalKind::Any(parts) => joined(false, parts.iter().map(|own| self.truths(own)).collect()),
            TemporalKind::Implies(sides) => {
                self.truths(&sides[0]).into_iter().zip(self.truths(&sides[1])).map(|(a, b)| !a || b).collect()
            }
            TemporalKind::In(tense, inner) => {
                // The last position at which the part is false decides an `always`, and that at which it is true an `eventually`.
                let decisive = *tense == Tense::Eventually;
                let last = self.truths(inner).iter().rposition(|&own| own == decisive);
                (0..count).map(|at| last.is_some_and(|last| last >= at.min(self.first)) == decisive).collect()
            }
            TemporalKind::Each(own) => joined(
                own.is_universal,
                self.range(own).into_iter().map(|id| self.with(own, id, |lasso| lasso.truths(&own.body))).collect(),
            ),
        }
    }

    fn note(&mut self, formula: &Temporal, truth: bool, when: When) {
        self.lapses.push(Lapse { span: formula.span, truth, when, bound: self.bound.clone() });
    }

    /// Notes why the formula has this truth at a position.
    pub fn explain(&mut self, formula: &Temporal, at: usize, truth: bool) {
        match &formula.kind {
            TemporalKind::Now(_) => self.note(formula, truth, When::After(at)),
            TemporalKind::Not(inner) => self.explain(inner, at, !truth),
            TemporalKind::All(parts) | TemporalKind::Any(parts) => {
                let is_one_enough = matches!(formula.kind, TemporalKind::All(_)) != truth;
                let decisive: Vec<_> = parts.iter().filter(|own| self.truths(own)[at] == truth).collect();
                decisive
                    .into_iter()
                    .take(if is_one_enough { 1 } else { usize::MAX })
                    .for_each(|own| self.explain(own, at, truth));
            }
            TemporalKind::Implies(sides) => {
                let premise = self.truths(&sides[0])[at];
                self.explain(&sides[0], at, premise);
                premise.then(|| self.explain(&sides[1], at, truth));
            }
            TemporalKind::In(tense, inner) if (*tense == Tense::Eventually) == truth => {
                let truths = self.truths(inner);
                let first = (at..truths.len()).chain(self.first..at).find(|&own| truths[own] == truth);
                self.explain(inner, first.unwrap_or(at), truth);
            }
            TemporalKind::In(tense, inner) => match &inner.kind {
                TemporalKind::In(other, part) if other != tense => self.note(part, truth, When::AgainAndAgain),
                _ => self.note(inner, truth, When::From(at)),
            },
            TemporalKind::Each(own) => {
                let range = self.range(own);
                let mut decisive = range.clone();
                decisive.retain(|&id| self.with(own, id, |lasso| lasso.truths(&own.body)[at] == truth));
                decisive.truncate(if own.is_universal == truth { usize::MAX } else { 1 });
                decisive.into_iter().for_each(|id| self.with(own, id, |lasso| lasso.explain(&own.body, at, truth)));
                range.is_empty().then(|| self.note(formula, truth, When::After(at)));
            }
        }
    }
}
