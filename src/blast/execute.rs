//! Symbolic execution of one handler's body.

use caloris_encodings::bdd::{Bdd, Var};

use super::term::Valuation;
use super::{Coding, Frame, Term};
use crate::analysis::scalarset::Carrier;
use crate::model::{EventId, Expr, LocationId, Statement};

/// All paths through a body, as functions of the state before it and of the step's parameters.
pub struct Execution {
    /// Relates the state to the next one, on the paths that do not fault.
    pub moves: Bdd,
    pub faults: Bdd,
    pub sends: Vec<Send>,
}

/// A send to processes, on the paths that reach it.
pub struct Send {
    pub event: EventId,
    pub paths: Bdd,
    pub payload: Option<Term>,
    pub target: Option<Term>,
}

/// The paths that reach some point, and what the variables hold there.
#[derive(Clone)]
struct Point {
    paths: Bdd,
    values: Vec<Term>,
}

struct Executor<'a> {
    frame: &'a Frame<'a>,
    block: usize,
    moves: Vec<Bdd>,
    faults: Vec<Bdd>,
    sends: Vec<Send>,
}

/// Runs `body` in `location` on the states `enabled`, with the variables holding `values`.
pub fn execute(
    frame: &Frame<'_>,
    block: usize,
    location: LocationId,
    body: &[Statement],
    enabled: &Bdd,
    values: &[Term],
) -> Execution {
    let mut executor = Executor { frame, block, moves: Vec::new(), faults: Vec::new(), sends: Vec::new() };
    if let Some(end) = executor.run(body, Point { paths: enabled.clone(), values: values.to_vec() }) {
        executor.arrive(location, &end);
    }
    Execution { moves: Bdd::any(executor.moves), faults: Bdd::any(executor.faults), sends: executor.sends }
}

/// `paths`, with each variable's next-state copy equal to the bit beside it.
pub fn assign_next(paths: &Bdd, bits: Vec<(Var, Bdd)>) -> Bdd {
    let (fixed, mut computed): (Vec<_>, Vec<_>) = bits.into_iter().partition(|(_, bit)| bit.as_constant().is_some());
    computed.sort_by_key(|pair| pair.0);
    let (simple, complex): (Vec<_>, Vec<_>) = computed.into_iter().partition(|(var, bit)| bit.as_var() == Some(*var));
    let equation = |(var, bit): (Var, Bdd)| Bdd::var(var + 1).iff(&bit);
    // Bits that come from far away are taken one by one, so that `paths` keeps the result small.
    let constrained = complex.into_iter().rev().fold(paths.clone(), |all, pair| all.and(&equation(pair)));
    let fixed = Bdd::cube(fixed.into_iter().map(|(var, bit)| (var + 1, !bit.is_false())));
    constrained.and(&fixed).and(&Bdd::all(simple.into_iter().map(equation)))
}

impl Executor<'_> {
    fn term(&self, expr: &Expr, point: &Point) -> Term {
        self.frame.term(expr, Valuation { block: self.block, values: Some(&point.values), bound: &[] })
    }

    /// Dead variables go back to their initial values, so that states which differ only in them are one.
    fn arrive(&mut self, location: LocationId, point: &Point) {
        let (frame, shape) = (self.frame, self.frame.shape);
        let mut bits = Vec::new();
        for (variable, value) in point.values.iter().enumerate() {
            bits.extend(match shape.slice.liveness.is_live(location, variable) {
                true => frame.stored(self.block, variable, value),
                false => frame.stored(self.block, variable, &frame.initial(variable)),
            });
        }
        self.moves.push(assign_next(&point.paths.and(&frame.spells(self.block, shape.location, location, true)), bits));
    }

    /// The value of `expr` as `carrier` holds it. The paths on which it is out of range end here.
    fn checked(&mut self, expr: &Expr, carrier: Carrier, point: &mut Point) -> Term {
        let (value, model) = (self.term(expr, point), self.frame.shape.model());
        let Some(ty @ crate::model::Type::Int(range)) = carrier.ty(model) else { return value };
        if let (Some(range), true) = (range, expr.may_overflow(ty, model)) {
            let fits =
                if let Term::Number(word) = &value { word.within(range.low, range.high) } else { self.frame.oracle() };
            self.faults.push(point.paths.minus(&fits));
            point.paths = point.paths.and(&fits);
        }
        match (value, self.frame.shape.coding(carrier)) {
            (Term::Number(word), coding @ Coding::Number(range)) => {
                Term::Number(word.narrow(range.low, coding.width()))
            }
            (value, coding) => self.frame.coerce(value, coding),
        }
    }

    /// The point at the end of `body`, if any path gets there.
    fn run(&mut self, body: &[Statement], mut point: Point) -> Option<Point> {
        let (model, liveness) = (self.frame.shape.model(), &self.frame.shape.slice.liveness);
        for statement in body {
            if point.paths.is_false() {
                return None;
            }
            match statement {
                Statement::Assign(variable, expr) => {
                    if liveness.relevant[*variable] || expr.may_overflow(model.variables[*variable].ty, model) {
                        point.values[*variable] = self.checked(expr, Carrier::Var(*variable), &mut point);
                    }
                }
                Statement::Change { set, insert, member } => {
                    if let (Term::Id { columns, .. }, Term::Set(set)) =
                        (self.term(member, &point), &mut point.values[*set])
                    {
                        for (old, named) in set.iter_mut().zip(columns) {
                            *old = if *insert { old.or(&named) } else { old.minus(&named) };
                        }
                    }
                }
                Statement::Goto(target) => {
                    self.arrive(*target, &point);
                    return None;
                }
                Statement::If(arms, otherwise) => point = self.branch(arms, otherwise, point)?,
                Statement::Send { event, payload, target } => {
                    let declared = &model.events[*event];
                    let matters =
                        |expr: &&Expr| !declared.env || declared.payload.is_some_and(|ty| expr.may_overflow(ty, model));
                    let payload = payload
                        .as_ref()
                        .filter(matters)
                        .map(|expr| self.checked(expr, Carrier::Payload(*event), &mut point));
                    let target = target.as_ref().map(|target| self.term(target, &point));
                    self.sends.extend((!declared.env).then(|| Send {
                        event: *event,
                        paths: point.paths.clone(),
                        payload,
                        target,
                    }));
                }
            }
        }
        (!point.paths.is_false()).then_some(point)
    }

    fn branch(&mut self, arms: &[(Expr, Vec<Statement>)], otherwise: &[Statement], mut rest: Point) -> Option<Point> {
        let mut taken = Vec::new();
        for (condition, body) in arms {
            let condition =
                self.frame.holds(condition, Valuation { block: self.block, values: Some(&rest.values), bound: &[] });
            let entry = Point { paths: rest.paths.and(&condition), values: rest.values.clone() };
            rest.paths = rest.paths.minus(&condition);
            taken.extend(self.run(body, entry).map(|end| (condition, end)));
        }
        taken.into_iter().rev().fold(self.run(otherwise, rest), |later, (condition, end)| {
            let Some(later) = later else { return Some(end) };
            let values = end.values.iter().zip(&later.values).map(|(a, b)| Frame::choose(&condition, a, b)).collect();
            Some(Point { paths: end.paths.or(&later.paths), values })
        })
    }
}
