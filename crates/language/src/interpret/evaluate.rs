//! The value of an expression. The front end has checked its types and its bounds.

use crate::model::LocalId;
use std::cell::RefCell;

use caloris_limits::meter;
use index_vec::IndexVec;

use super::{IdSet, ProcessId, State, Value};
use crate::model::{Arithmetic, Expr, ExprKind, Fold, Model, Quantified, VarId};

type Values = IndexVec<VarId, Value>;

/// What a step tells its participants.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// The fields of the event, or the parameters of the action.
    pub arguments: &'a [Value],
    pub sender: Option<ProcessId>,
    pub decided: &'a [Value],
    /// Records the sign of each comparison of tallies, and each tally that is divided.
    pub log: Option<&'a RefCell<Vec<i128>>>,
}

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub model: &'a Model,
    /// The state before the step.
    pub state: &'a State,
    /// The process that runs a handler, and its variables and the shared ones as it has left them.
    pub runner: Option<(ProcessId, &'a Values, &'a Values)>,
    pub context: Context<'a>,
    pub bound: &'a [ProcessId],
    /// The latest comes last.
    pub locals: &'a [(LocalId, Value)],
}

/// Whether a condition that belongs to no handler is true, with these processes bound.
pub fn holds_in(model: &Model, state: &State, condition: &Expr, bound: &[ProcessId]) -> bool {
    Reader { model, state, runner: None, context: Context::default(), bound, locals: &[] }.holds(condition)
}

/// The value of an expression that belongs to no handler, with these values named.
pub fn value_in(model: &Model, state: &State, expr: &Expr, locals: &[(LocalId, Value)]) -> Value {
    Reader { model, state, runner: None, context: Context::default(), bound: &[], locals }.value(expr)
}

/// Nothing bounds the arithmetic of a rich model, so a result that is too large ends the work.
pub(super) fn exactly(operator: Arithmetic, a: i128, b: i128) -> i128 {
    let fits = (operator != Arithmetic::Multiply || a.checked_mul(b).is_some())
        && a.unsigned_abs().max(b.unsigned_abs()) < 1 << 126;
    if fits { operator.apply(a, b) } else { meter::too_large("a number has grown past 2^126") }
}

impl Reader<'_> {
    pub fn holds(&self, expr: &Expr) -> bool {
        self.value(expr) == Value::Bool(true)
    }

    pub(super) fn int(&self, expr: &Expr) -> i128 {
        self.value(expr).as_int().expect("the expression is typed as an int")
    }

    pub fn id(&self, expr: &Expr) -> Option<ProcessId> {
        if let Value::Id(id) = self.value(expr) { id } else { unreachable!("the expression is typed as an id") }
    }

    fn set(&self, expr: &Expr) -> IdSet {
        if let Value::Set(set) = self.value(expr) { set } else { unreachable!("the expression is typed as a set") }
    }

    fn note(&self, entry: impl FnOnce() -> Option<i128>) {
        self.context
            .log
            .into_iter()
            .zip(self.context.log.and_then(|_| entry()))
            .for_each(|(log, entry)| log.borrow_mut().push(entry));
    }

    pub fn value(&self, expr: &Expr) -> Value {
        let state = self.state;
        match &expr.kind {
            ExprKind::Int(value) => Value::Int(*value),
            ExprKind::Bool(value) => Value::Bool(*value),
            ExprKind::SelfId => Value::Id(self.runner.map(|runner| runner.0)),
            ExprKind::NoId => Value::Id(None),
            ExprKind::Single(id) => Value::Id(Some(*id as ProcessId)),
            ExprKind::Bound(level) => Value::Id(Some(self.bound[*level])),
            &ExprKind::Var(variable) => match self.runner {
                Some((_, _, shared)) if self.model.is_shared(variable) => shared[variable].clone(),
                Some((_, own, _)) => own[variable].clone(),
                None => state.shared[variable].clone(),
            },
            ExprKind::Before(variable) => state.shared[*variable].clone(),
            ExprKind::Of(process, variable) => match self.id(process) {
                Some(id) => state.local(id).values[*variable].clone(),
                None => Value::plain(self.model, self.model.variables[*variable].ty),
            },
            ExprKind::In(process, places) => Value::Bool(self.id(process).is_some_and(|id| {
                let mut here = places.iter().filter(|place| place.locations.contains(&state.local(id).location));
                here.any(|place| place.condition.as_ref().is_none_or(|test| self.holds(test)))
            })),
            ExprKind::Argument(id) => self.context.arguments[self.model.arguments[*id].position].clone(),
            ExprKind::Sender(_) => Value::Id(self.context.sender),
            ExprKind::Decided(_, slot) => self.context.decided[*slot].clone(),
            ExprKind::Processes => Value::Int(state.processes().into()),
            ExprKind::Parameter(id) => Value::Int(state.parameters[*id].into()),
            ExprKind::Size(set) => Value::Int(self.set(set).size().into()),
            ExprKind::Fold(quantified) => self.fold(quantified),
            ExprKind::Rich(rich) => self.rich(rich),
            ExprKind::Set(members) => Value::Set(IdSet::of(members.iter().filter_map(|member| self.id(member)))),
            ExprKind::Contains(set, member) => {
                Value::Bool(self.id(member).is_some_and(|id| self.set(set).contains(id)))
            }
            ExprKind::Not(inner) => Value::Bool(!self.holds(inner)),
            ExprKind::And(parts) => Value::Bool(parts.iter().all(|part| self.holds(part))),
            ExprKind::Or(parts) => Value::Bool(parts.iter().any(|part| self.holds(part))),
            ExprKind::Compare(comparison, left, right) => {
                let (a, b) = (self.value(left), self.value(right));
                self.note(|| (left.is_tally() || right.is_tally()).then(|| a.cmp(&b) as i128));
                Value::Bool(comparison.holds(a, b))
            }
            ExprKind::Arithmetic(first, rest) => Value::Int(rest.iter().fold(self.int(first), |left, (op, right)| {
                self.note(|| (*op == Arithmetic::Divide).then_some(left));
                exactly(*op, left, self.int(right))
            })),
        }
    }

    /// The processes, as ranges whose members nothing here tells apart. The state itself tells no two members
    /// of a crowd apart, so only the processes that this step names have to stand alone.
    fn alike(&self, bound: &[ProcessId]) -> Vec<std::ops::Range<ProcessId>> {
        let crowds = self.state.crowds.iter().map(|crowd| crowd.members.clone());
        if self.state.crowds.len() as u64 == self.state.population() {
            return crowds.collect();
        }
        let chosen =
            self.context.arguments.iter().filter_map(|value| if let Value::Id(id) = value { *id } else { None });
        let named =
            bound.iter().copied().chain(self.runner.map(|runner| runner.0)).chain(self.context.sender).chain(chosen);
        let mut ends: Vec<ProcessId> =
            crowds.map(|members| members.end).chain(named.flat_map(|id| [id, id + 1])).chain([0]).collect();
        ends.sort_unstable();
        ends.dedup();
        ends.windows(2).map(|ends| ends[0]..ends[1]).collect()
    }

    fn fold(&self, Quantified { fold, level, body, .. }: &Quantified) -> Value {
        let mut bound = [&self.bound[..*level], &[0]].concat();
        let mut ranges = self.alike(self.bound).into_iter();
        let mut meets = |members: &std::ops::Range<ProcessId>| {
            meter::spend(2);
            bound[*level] = members.start;
            Reader { bound: &bound, ..*self }.holds(body)
        };
        match fold {
            Fold::Forall => Value::Bool(ranges.all(|members| meets(&members))),
            Fold::Exists => Value::Bool(ranges.any(|members| meets(&members))),
            Fold::Count => Value::Int(IdSet::new(ranges.filter(meets)).size().into()),
            Fold::Set => Value::Set(IdSet::new(ranges.filter(meets))),
        }
    }
}
