//! The model's expressions as terms.

use caloris_language::model::decline;
use caloris_language::model::{ArgumentId, Arithmetic, Comparison, Expr, ExprKind, Fold, Sort, VarId};
use caloris_smt::{Operator, Term, all, any, sum};
use index_vec::IndexVec;
use itertools::Itertools;

use super::{State, Theory};

/// What a step tells its participants.
#[derive(Clone)]
pub struct Context<'a> {
    pub arguments: IndexVec<ArgumentId, Term<'a>>,
    pub sender: Term<'a>,
    /// By their index, of those that handlers read.
    pub decided: Vec<(usize, Term<'a>)>,
}

/// Where an expression is read.
#[derive(Clone, Copy)]
pub struct Reading<'r, 'a> {
    pub theory: &'r Theory<'a>,
    /// The state before the step.
    pub state: &'r State<'a>,
    /// The process that runs a handler, the variables as it has left them, and the step.
    pub runner: Option<(Term<'a>, &'r IndexVec<VarId, Term<'a>>, &'r Context<'a>)>,
    pub bound: &'r [Term<'a>],
}

impl<'r, 'a> Reading<'r, 'a> {
    pub fn of(theory: &'r Theory<'a>, state: &'r State<'a>) -> Self {
        Self { theory, state, runner: None, bound: &[] }
    }

    fn context(&self) -> (Term<'a>, &'r Context<'a>) {
        self.runner.map(|own| (own.0, own.2)).expect("only a handler reads what a step tells")
    }

    fn binding(&self, level: usize, process: Term<'a>, body: &Expr) -> Term<'a> {
        Reading { bound: &[&self.bound[..level], &[process]].concat(), ..*self }.term(body)
    }

    /// Whether an id names a process.
    fn is_some(&self, expr: &Expr, id: Term<'a>) -> Term<'a> {
        if matches!(expr.kind, ExprKind::Bound(_) | ExprKind::SelfId) { Term::Bool(true) } else { !id.is(Term::Int(0)) }
    }

    /// A set has the theory's hole for a member.
    pub fn term(&self, expr: &Expr) -> Term<'a> {
        let (theory, state, model) = (self.theory, self.state, self.theory.model);
        match &expr.kind {
            ExprKind::Int(value) => Term::Int(*value),
            ExprKind::Bool(value) => Term::Bool(*value),
            ExprKind::SelfId => self.context().0,
            ExprKind::NoId => Term::Int(0),
            ExprKind::Single(id) => Term::Int(*id as i128 + 1),
            ExprKind::Bound(level) => self.bound[*level],
            ExprKind::Var(id) => self.runner.map_or(state.values[*id], |own| own.1[*id]),
            ExprKind::Before(id) => state.values[*id],
            ExprKind::Of(process, variable) => {
                let id = self.term(process);
                (self.is_some(process, id) & theory.has_variable(state, id, *variable))
                    .ite(theory.value_of(state, id, *variable), theory.plain(*variable))
            }
            ExprKind::In(process, places) => {
                let id = self.term(process);
                let each = places.iter().map(|place| {
                    // A process keeps its role.
                    let state = if model.are_whole_roles(&place.locations) { &theory.now } else { state };
                    Theory::is_among(theory.location_of(state, id), &place.locations)
                        & all(place.condition.iter().map(|own| self.term(own)))
                });
                self.is_some(process, id) & any(each)
            }
            ExprKind::Argument(id) => self.context().1.arguments[*id],
            ExprKind::Sender(_) => self.context().1.sender,
            ExprKind::Decided(_, slot) => {
                self.context()
                    .1
                    .decided
                    .iter()
                    .find(|own| own.0 == *slot)
                    .expect("the step has each value that is read")
                    .1
            }
            ExprKind::Processes => theory.n,
            ExprKind::Parameter(id) => theory.parameters[*id],
            ExprKind::Size(set) => {
                let set = self.term(set);
                theory.arena.fold(Operator::Count, |id| theory.contains(set, id))
            }
            ExprKind::Fold(own) => match own.fold {
                Fold::Forall => theory.arena.forall(|id| self.binding(own.level, id, &own.body)),
                Fold::Exists => !theory.arena.forall(|id| !self.binding(own.level, id, &own.body)),
                Fold::Count => theory.arena.fold(Operator::Count, |id| self.binding(own.level, id, &own.body)),
                Fold::Set => {
                    // Sets within the body fill the member's hole with processes of their own.
                    let id = theory.arena.hole(caloris_smt::Sort::Id);
                    (theory.exists(id) & self.binding(own.level, id, &own.body)).with(&[(id, theory.member)])
                }
            },
            ExprKind::Set(members) => {
                any(members.iter().map(|own| theory.member.is(self.term(own)))) & !theory.member.is(Term::Int(0))
            }
            ExprKind::Contains(set, member) => theory.contains(self.term(set), self.term(member)),
            ExprKind::Not(inner) => !self.term(inner),
            ExprKind::And(parts) => all(parts.iter().map(|part| self.term(part))),
            ExprKind::Or(parts) => any(parts.iter().map(|part| self.term(part))),
            ExprKind::Compare(comparison, left, right) => {
                let (a, b) = (self.term(left), self.term(right));
                let same = || if left.sort(model) == Sort::Set { theory.same_sets(a, b) } else { a.is(b) };
                match comparison {
                    Comparison::Equal => same(),
                    Comparison::Unequal => !same(),
                    Comparison::Less => a.below(b),
                    Comparison::AtMost => a.at_most(b),
                    Comparison::Greater => b.below(a),
                    Comparison::AtLeast => b.at_most(a),
                }
            }
            ExprKind::Arithmetic(first, rest) => {
                let operands = rest.iter().map(|(operator, operand)| (operator, self.term(operand))).collect_vec();
                operands.into_iter().fold(self.term(first), |a, (operator, b)| match operator {
                    Arithmetic::Add => sum([a, b]),
                    Arithmetic::Subtract => a.minus(b),
                    Arithmetic::Multiply => a.times(b),
                    Arithmetic::Divide => a.divided(b.as_int().expect("a divisor is a literal")),
                    Arithmetic::Remainder => a.remainder(b.as_int().expect("a divisor is a literal")),
                    Arithmetic::Max => a.at_most(b).ite(b, a),
                    Arithmetic::Min => a.at_most(b).ite(a, b),
                })
            }
            ExprKind::Rich(_) => decline(),
        }
    }
}
