//! A handler as straight-line code, in which a statement has effect only while the handler is still running.

use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{EventId, Expr, FaultKind, Sort, Statement, VarId};
use caloris_smt::{Term, any};
use index_vec::IndexVec;

use super::expressions::Context;
use super::{Reading, Theory};

#[derive(Clone)]
pub struct Send<'a> {
    pub is_reached: Term<'a>,
    pub event: EventId,
    pub values: Vec<Term<'a>>,
    /// The processes that may get it.
    pub receivers: Term<'a>,
}

/// What a process has made of its own variables and the shared ones.
#[derive(Clone)]
pub struct Outcome<'a> {
    pub location: Term<'a>,
    pub values: IndexVec<VarId, Term<'a>>,
    /// By [`FaultKind`].
    pub faults: [Term<'a>; 2],
    /// Whether it has passed the last value in scope, so that the step is not taken.
    pub stops: Term<'a>,
    pub sends: Vec<Send<'a>>,
}

impl<'a> Outcome<'a> {
    pub fn unchanged(theory: &Theory<'a>, me: Term<'a>) -> Self {
        let (location, values) =
            (theory.location_of(&theory.now, me), theory.model.variables.indices().map(|id| theory.own_value(me, id)));
        Self {
            location,
            values: values.collect(),
            faults: [Term::Bool(false); 2],
            stops: Term::Bool(false),
            sends: Vec::new(),
        }
    }

    pub fn has_fault(&self) -> Term<'a> {
        any(self.faults)
    }

    /// This outcome where `condition` holds, and else the other.
    pub fn or_else(self, condition: Term<'a>, other: Self) -> Self {
        let guarded = |sends: Vec<Send<'a>>, when: Term<'a>| {
            sends.into_iter().map(move |own| Send { is_reached: own.is_reached & when, ..own })
        };
        Self {
            location: condition.ite(self.location, other.location),
            values: self.values.iter().zip(&other.values).map(|(&a, &b)| condition.ite(a, b)).collect(),
            faults: [0, 1].map(|kind| condition.ite(self.faults[kind], other.faults[kind])),
            stops: condition.ite(self.stops, other.stops),
            sends: guarded(other.sends, !condition).chain(guarded(self.sends, condition)).collect(),
        }
    }
}

pub struct Runner<'r, 'a> {
    pub theory: &'r Theory<'a>,
    pub me: Term<'a>,
    pub context: &'r Context<'a>,
    /// It changes only while `is_running` holds, so it can go on from another handler's.
    pub outcome: Outcome<'a>,
    /// The variables as this handler has left them.
    pub values: IndexVec<VarId, Term<'a>>,
    pub is_running: Term<'a>,
}

impl<'a> Runner<'_, 'a> {
    pub fn term(&self, expr: &Expr) -> Term<'a> {
        Reading { runner: Some((self.me, &self.values, self.context)), ..Reading::of(self.theory, &self.theory.now) }
            .term(expr)
    }

    fn demand(&mut self, condition: Term<'a>, fault: Option<FaultKind>) {
        let ends = fault.map_or(&mut self.outcome.stops, |kind| &mut self.outcome.faults[kind as usize]);
        *ends = *ends | (self.is_running & !condition);
        self.is_running = self.is_running & condition;
    }

    /// The values, which are all checked against their ranges before any is against the scope.
    fn checked(&mut self, stored: &[(Carrier, &Expr)]) -> Vec<Term<'a>> {
        let theory = self.theory;
        let values: Vec<Term<'a>> =
            stored.iter().map(|(carrier, expr)| self.term(expr).to_sort(theory.arena, theory.sort(*carrier))).collect();
        for ((carrier, _), &value) in stored.iter().zip(&values) {
            self.demand(theory.in_range(*carrier, value), Some(FaultKind::Range));
        }
        for ((carrier, _), &value) in stored
            .iter()
            .zip(&values)
            .filter(|own| theory.program.data.domain(own.0.0).is_some_and(|domain| domain.is_ordered()))
        {
            self.demand(theory.in_scope(*carrier, value), None);
        }
        values
    }

    /// `is_sure` unless only some runs of the handler get here.
    pub fn store(&mut self, variable: VarId, value: Term<'a>, is_sure: bool) {
        self.outcome.values[variable] = self.is_running.ite(value, self.outcome.values[variable]);
        self.values[variable] = if is_sure { value } else { self.is_running.ite(value, self.values[variable]) };
    }

    pub fn run(&mut self, body: &[Statement], is_sure: bool) {
        let (theory, member) = (self.theory, self.theory.member);
        for statement in body {
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = self.checked(&[(Carrier::Var(*variable), expr)])[0];
                    self.store(*variable, value, is_sure);
                }
                Statement::Change { set, insert, member: id } => {
                    let is_it = member.is(self.term(id)) & !member.is(Term::Int(0));
                    self.store(*set, is_it.ite(Term::Bool(*insert), self.values[*set]), is_sure);
                }
                Statement::Assert(condition) => self.demand(self.term(condition), Some(FaultKind::Assertion)),
                Statement::Goto(target) => {
                    self.outcome.location = self.is_running.ite(theory.location(*target), self.outcome.location);
                    self.is_running = Term::Bool(false);
                }
                Statement::If(arms, otherwise) => {
                    let mut ends = Vec::new();
                    for (condition, body) in arms {
                        let (condition, before) = (self.term(condition), self.is_running);
                        self.is_running = before & condition;
                        self.run(body, false);
                        ends.push(std::mem::replace(&mut self.is_running, before & !condition));
                    }
                    self.run(otherwise, false);
                    self.is_running = any(ends) | self.is_running;
                }
                Statement::Send { event, values, target } => {
                    let fields = theory.model.events[*event].fields.iter().map(|&id| Carrier::Argument(id));
                    let values = self.checked(&fields.zip(values).collect::<Vec<_>>());
                    let receivers = match target {
                        None => !member.is(self.me),
                        Some(set) if set.sort(theory.model) == Sort::Set => self.term(set),
                        Some(id) => member.is(self.term(id)),
                    };
                    self.outcome.sends.push(Send { is_reached: self.is_running, event: *event, values, receivers });
                }
                Statement::Rich(_) => decline(),
            }
        }
    }
}
