//! Symbolic execution of one handler's body.

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::word::Word;
use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{EventId, EventKind, Expr, FaultKind, LocationId, Statement, VarId};
use index_vec::IndexVec;

use super::evaluate::Valuation;
use super::{Frame, Term};

/// All paths through a body, as functions of the state before it and of the step's parameters.
#[derive(Default)]
pub struct Execution {
    /// Each relates the state to the next one, on some paths that run to their end.
    pub moves: Vec<Bdd>,
    pub faults: Vec<(FaultKind, Bdd)>,
    /// The paths that pass the last value of an ordered domain, and are not taken.
    pub cuts: Vec<Bdd>,
    pub sends: Vec<Send>,
}

/// A `sendrz` or `sendbr` to processes, on the paths that reach it.
pub struct Send {
    pub event: EventId,
    pub paths: Bdd,
    pub values: Vec<Term>,
    pub target: Option<Target>,
}

pub struct Target {
    pub id: Term,
    pub single: Option<usize>,
}

/// The paths that reach some point, and what the variables and the outbox hold there.
#[derive(Clone)]
pub struct Point {
    pub paths: Bdd,
    pub values: IndexVec<VarId, Term>,
    pub outbox: Vec<Word>,
}

pub struct Executor<'a> {
    pub frame: &'a Frame<'a>,
    pub block: usize,
    /// Whether this block gives the shared variables their next values.
    pub writes_shared: bool,
    pub execution: Execution,
}

/// `paths`, with each variable's next-state copy equal to the bit beside it.
pub fn assign_next(paths: &Bdd, bits: Vec<(Var, Bdd)>) -> Bdd {
    let (fixed, mut computed): (Vec<_>, Vec<_>) = bits.into_iter().partition(|(_, bit)| bit.as_constant().is_some());
    computed.sort_by_key(|pair| pair.0);
    let (simple, complex): (Vec<_>, Vec<_>) = computed.into_iter().partition(|(var, bit)| bit.as_var() == Some(*var));
    // Bits that come from far away are taken one by one, so that `paths` keeps the result small.
    let constrained =
        complex.into_iter().rev().fold(paths.clone(), |all, (var, bit)| all.and(&Bdd::var(var + 1).iff(&bit)));
    let fixed = Bdd::cube(fixed.into_iter().map(|(var, bit)| (var + 1, !bit.is_false())));
    constrained.and(&fixed).and(&Bdd::unchanged(simple.into_iter().map(|pair| pair.0)))
}

impl Executor<'_> {
    /// Runs `body` in `location`.
    pub fn execute(mut self, location: LocationId, body: &[Statement], start: Point) -> Execution {
        if let Some(end) = self.run(body, start) {
            self.arrive(location, &end);
        }
        self.execution
    }

    fn valuation<'p>(&self, point: &'p Point) -> Valuation<'p> {
        Valuation { block: self.block, values: Some(&point.values), ..Valuation::default() }
    }

    fn term(&self, expr: &Expr, point: &Point) -> Term {
        self.frame.term(expr, self.valuation(point))
    }

    /// Dead variables go back to their resting values, so that states which differ only in them are one.
    fn arrive(&mut self, location: LocationId, point: &Point) {
        let (frame, shape) = (self.frame, self.frame.shape);
        let mut bits = frame.stored_outbox(self.block, &point.outbox);
        for (variable, value) in
            point.values.iter_enumerated().filter(|own| self.writes_shared || !shape.model().is_shared(own.0))
        {
            bits.extend(match shape.slice.live_values.is_live(location, variable) {
                true => frame.stored(self.block, variable, value),
                false => frame.stored(self.block, variable, &frame.resting(variable)),
            });
        }
        self.execution.moves.push(assign_next(
            &point.paths.and(&frame.spells(self.block, shape.location, location.index(), true)),
            bits,
        ));
    }

    /// The value of `expr` as `carrier` holds it. The paths on which it does not fit end here.
    fn checked(&mut self, expr: &Expr, carrier: Carrier, point: &mut Point) -> Term {
        let (value, model, coding) =
            (self.term(expr, point), self.frame.shape.model(), self.frame.shape.coding(carrier));
        if let Some(ty) = carrier.ty(model).filter(|&ty| expr.may_stop(ty, model)) {
            let fits = match (&value, ty.range(), coding) {
                (Term::Number(word), Some(range), _) | (Term::Number(word), None, Coding::Number(range)) => {
                    word.within(range.low, range.high)
                }
                (_, Some(_), _) => self.frame.oracle(),
                (_, None, _) => Bdd::TRUE,
            };
            let stopped = point.paths.minus(&fits);
            match ty.range() {
                Some(_) => self.execution.faults.push((FaultKind::Range, stopped)),
                None => self.execution.cuts.push(stopped),
            }
            point.paths = point.paths.and(&fits);
        }
        match (value, coding) {
            (Term::Number(word), Coding::Number(range)) => Term::Number(word.narrow(range.low, coding.width())),
            (value, _) => self.frame.coerce(value, coding),
        }
    }

    /// The point at the end of `body`, if any path gets there.
    fn run(&mut self, body: &[Statement], mut point: Point) -> Option<Point> {
        let (model, live_values) = (self.frame.shape.model(), &self.frame.shape.slice.live_values);
        for statement in body {
            if point.paths.is_false() {
                return None;
            }
            match statement {
                Statement::Assign(variable, expr) => {
                    if live_values.relevant.has(*variable) || expr.may_stop(model.variables[*variable].ty, model) {
                        point.values[*variable] = self.checked(expr, Carrier::Var(*variable), &mut point);
                    }
                }
                Statement::Change { set, insert, member } => {
                    let (member, old) = (self.term(member, &point), point.values[*set].columns());
                    let change = |(old, named): (&Bdd, &Bdd)| if *insert { old.or(named) } else { old.minus(named) };
                    point.values[*set] = Term::Set(old.iter().zip(member.columns()).map(change).collect());
                }
                Statement::Assert(condition) => {
                    let holds = self.frame.holds(condition, self.valuation(&point));
                    self.execution.faults.push((FaultKind::Assertion, point.paths.minus(&holds)));
                    point.paths = point.paths.and(&holds);
                }
                Statement::Goto(target) => {
                    self.arrive(*target, &point);
                    return None;
                }
                Statement::If(arms, otherwise) => point = self.branch(arms, otherwise, point)?,
                Statement::Send { event, values, target } => self.send(*event, values, target.as_ref(), &mut point),
                Statement::Rich(_) => decline(),
            }
        }
        (!point.paths.is_false()).then_some(point)
    }

    fn send(&mut self, event: EventId, values: &[Expr], target: Option<&Expr>, point: &mut Point) {
        let (frame, model) = (self.frame, self.frame.shape.model());
        let declared = &model.events[event];
        let is_kept = declared.kind.is_synchronous() || (declared.kind.is_message() && frame.shape.outbox.is_some());
        let fields = declared
            .fields
            .iter()
            .zip(values)
            .filter(|(field, expr)| is_kept || expr.may_stop(model.arguments[**field].ty, model));
        let values: Vec<Term> =
            fields.map(|(&field, expr)| self.checked(expr, Carrier::Argument(field), point)).collect();
        let single =
            |expr: &Expr| if let caloris_language::model::ExprKind::Single(id) = expr.kind { Some(id) } else { None };
        let target = target.filter(|_| is_kept).map(|expr| Target { id: self.term(expr, point), single: single(expr) });
        match declared.kind {
            EventKind::Rendezvous | EventKind::Broadcast => {
                self.execution.sends.push(Send { event, paths: point.paths.clone(), values, target })
            }
            EventKind::Message { .. } if is_kept => {
                let others = || (0..frame.sight).map(|block| Bdd::constant(block != self.block)).collect();
                frame.post(
                    &mut point.outbox,
                    event,
                    &values,
                    &target.map_or_else(others, |target| target.id.columns().to_vec()),
                );
            }
            EventKind::Message { .. } | EventKind::Input | EventKind::EnvBroadcast => {}
        }
    }

    fn branch(&mut self, arms: &[(Expr, Vec<Statement>)], otherwise: &[Statement], mut rest: Point) -> Option<Point> {
        let mut taken = Vec::new();
        for (condition, body) in arms {
            let condition = self.frame.holds(condition, self.valuation(&rest));
            let entry = Point { paths: rest.paths.and(&condition), ..rest.clone() };
            rest.paths = rest.paths.minus(&condition);
            taken.extend(self.run(body, entry).map(|end| (condition, end)));
        }
        taken.into_iter().rev().fold(self.run(otherwise, rest), |later, (condition, end)| {
            let Some(later) = later else { return Some(end) };
            let values = end.values.iter().zip(&later.values).map(|(a, b)| Term::choose(&condition, a, b)).collect();
            let outbox = end.outbox.iter().zip(&later.outbox).map(|(a, b)| Word::ite(&condition, a, b)).collect();
            Some(Point { paths: end.paths.or(&later.paths), values, outbox })
        })
    }
}
