//! The value of an expression, in the terms of the cells.

use caloris_language::model::{
    Arithmetic, Comparison, Expr, ExprKind, Fold, LocalId, Op, Reduction, Rich, Type, VarId,
};
use caloris_limits::meter;
use caloris_smt::{Term, all, any, number_of, sum};
use index_vec::IndexVec;
use itertools::Itertools;

use super::cells::{State, System};
use super::values::{Symbolic, number};

/// The most values of `a..b` that are written out.
const LONGEST_RANGE: u128 = 4_096;

/// One process in the middle of a handler, or nobody.
#[derive(Clone)]
pub struct Scope<'r, 'a> {
    pub system: &'r System<'a>,
    pub state: &'r State<'a>,
    pub me: usize,
    pub sender: usize,
    /// The arguments, the fields or the decided values that are read.
    pub given: Vec<Symbolic<'a>>,
    /// The variables of the process, with the shared ones in their places, as the handler has left them.
    pub values: IndexVec<VarId, Symbolic<'a>>,
    pub bound: [usize; 20],
    pub locals: Vec<(LocalId, Symbolic<'a>)>,
}

impl<'r, 'a> Scope<'r, 'a> {
    pub fn new(system: &'r System<'a>, state: &'r State<'a>, me: usize) -> Self {
        let values =
            state.shared.iter().chain(state.processes[me].1.iter().skip(state.shared.len())).cloned().collect();
        Self { system, state, me, sender: 0, given: Vec::new(), values, bound: [0; 20], locals: Vec::new() }
    }

    pub fn term(&mut self, expr: &Expr) -> Term<'a> {
        self.value(expr).term()
    }

    /// What `of` gives for the process that the id names.
    fn named(&self, id: Term<'a>, nobody: Symbolic<'a>, of: impl Fn(usize) -> Symbolic<'a>) -> Symbolic<'a> {
        let candidates = (0..self.system.population)
            .map(|process| (id.is(number(process + 1)), process))
            .filter(|own| own.0 != Term::Bool(false));
        candidates.fold(nobody, |rest, (test, process)| Symbolic::choice(test, &of(process), rest))
    }

    pub fn value(&mut self, expr: &Expr) -> Symbolic<'a> {
        meter::spend(2);
        let (system, state, model, everybody) = (self.system, self.state, self.system.model, 0..self.system.population);
        Symbolic::Scalar(match &expr.kind {
            ExprKind::Int(value) => Term::Int(*value),
            ExprKind::Bool(value) => Term::Bool(*value),
            ExprKind::SelfId => number(self.me + 1),
            ExprKind::NoId => Term::Int(0),
            ExprKind::Single(id) => number(id + 1),
            ExprKind::Bound(level) => number(self.bound[*level] + 1),
            ExprKind::Sender(_) => number(self.sender + 1),
            ExprKind::Processes => Term::Int(system.instance.processes.into()),
            ExprKind::Parameter(id) => state.parameters[id.index()],
            ExprKind::Var(id) => return self.values[*id].clone(),
            ExprKind::Before(id) => return state.shared[id.index()].clone(),
            ExprKind::Argument(id) => return self.given[model.arguments[*id].position].clone(),
            ExprKind::Decided(agreement, slot) => {
                return self.given[model.decided_slots(*agreement).partition_point(|own| own < slot)].clone();
            }
            ExprKind::Of(process, id) => {
                let process = self.term(process);
                return self
                    .named(process, system.plain(model.variables[*id].ty), |own| state.processes[own].1[*id].clone());
            }
            ExprKind::In(process, places) => {
                let process = self.term(process);
                let at = self
                    .named(process, Symbolic::Scalar(Term::Int(-1)), |own| Symbolic::Scalar(state.processes[own].0))
                    .term();
                any(places
                    .iter()
                    .map(|own| {
                        any(own.locations.iter().map(|id| at.is(number(id.index()))))
                            & all(own.condition.as_ref().map(|test| self.term(test)))
                    })
                    .collect_vec())
            }
            ExprKind::Size(set) => self.value(set).length(),
            ExprKind::Fold(own) => {
                let outer = self.bound;
                let bodies = everybody.map(|process| {
                    self.bound[own.level] = process;
                    self.term(&own.body)
                });
                let bodies = bodies.collect_vec();
                self.bound = outer;
                match own.fold {
                    Fold::Forall => all(bodies),
                    Fold::Exists => any(bodies),
                    Fold::Count => number_of(bodies),
                    Fold::Set => return Symbolic::Set(bodies.into_iter().zip((0..).map(Symbolic::id)).collect()),
                }
            }
            ExprKind::Set(members) => {
                return Self::set_of(
                    members.iter().map(|own| (Term::Bool(true), self.value(own))).collect(),
                    Type::IdSet,
                );
            }
            ExprKind::Contains(set, member) => self.value(set).has(&self.value(member)),
            ExprKind::Not(inner) => !self.term(inner),
            ExprKind::And(parts) => all(parts.iter().map(|own| self.term(own)).collect_vec()),
            ExprKind::Or(parts) => any(parts.iter().map(|own| self.term(own)).collect_vec()),
            ExprKind::Compare(comparison, left, right) => match (comparison, self.value(left), self.value(right)) {
                (Comparison::Equal, a, b) => a.equals(&b),
                (Comparison::Unequal, a, b) => !a.equals(&b),
                (Comparison::Less, a, b) | (Comparison::Greater, b, a) => a.term().below(b.term()),
                (Comparison::AtMost, a, b) | (Comparison::AtLeast, b, a) => a.term().at_most(b.term()),
            },
            ExprKind::Arithmetic(first, rest) => {
                let first = self.term(first);
                rest.iter().fold(first, |a, (operator, right)| match (operator, self.term(right)) {
                    (Arithmetic::Add, b) => sum([a, b]),
                    (Arithmetic::Subtract, b) => a.minus(b),
                    (Arithmetic::Multiply, b) => a.times(b),
                    (Arithmetic::Divide, b) => a.divided(b.as_int().unwrap_or(1)),
                    (Arithmetic::Remainder, b) => a.remainder(b.as_int().unwrap_or(1)),
                    (Arithmetic::Max, b) => a.below(b).ite(b, a),
                    (Arithmetic::Min, b) => a.below(b).ite(a, b),
                })
            }
            ExprKind::Rich(rich) => return self.rich(rich),
        })
    }

    /// An idset leaves out `none`.
    pub fn set_of(members: Vec<(Term<'a>, Symbolic<'a>)>, ty: Type) -> Symbolic<'a> {
        Symbolic::Set(
            members
                .into_iter()
                .map(|(test, own)| (if ty == Type::IdSet { test & !own.term().is(Term::Int(0)) } else { test }, own))
                .collect(),
        )
    }

    /// An id's place in their order. A number is its own.
    fn rank(&self, value: Term<'a>, ty: Type) -> Term<'a> {
        let (singles, processes) = (self.system.model.singles.len(), self.system.instance.processes as usize);
        let rank = |process: usize| {
            Symbolic::Scalar(number(if process < singles { processes + process } else { process - singles } + 1))
        };
        if ty == Type::Id && singles > 0 {
            self.named(value, Symbolic::Scalar(Term::Int(0)), rank).term()
        } else {
            value
        }
    }

    /// What a binder takes, each with the condition under which it does.
    pub fn rounds(&mut self, source: &Expr) -> Vec<(Term<'a>, Symbolic<'a>)> {
        let (system, mut rounds) = (self.system, Vec::new());
        match source.as_rich().map(|own| (own.op, &own.operands)) {
            Some((Op::Range, ends)) => {
                let (from, to) = (self.term(&ends[0]), self.term(&ends[1]));
                let (low, high) = (system.range_of(from).low, system.range_of(to).high);
                if high > low && high.abs_diff(low) >= LONGEST_RANGE {
                    meter::too_large(format!("a range of more than {LONGEST_RANGE} values cannot be written out"));
                }
                rounds.extend(
                    (low..=high).map(Term::Int).map(|own| (from.at_most(own) & own.at_most(to), Symbolic::Scalar(own))),
                );
            }
            Some((Op::Messages(event), _)) => {
                let model = system.model;
                let has_positions = source.declared_type(model).is_some_and(|ty| model.has_positions(ty));
                let message = |fields: &Symbolic<'a>, (from, to), at: usize| {
                    let position = has_positions.then(|| Symbolic::Scalar(number(at + 1)));
                    Symbolic::Record(
                        [fields.fields(), &[Symbolic::id(from), Symbolic::id(to)], position.as_slice()].concat(),
                    )
                };
                for ((_, link), counters) in self.state.copies.iter().filter(|own| own.0.0 == event) {
                    let copies =
                        counters.iter().zip(&system.contents[&event]).cartesian_product(0..system.most_copies(event));
                    rounds.extend(
                        copies.map(|((count, fields), copy)| (number(copy).below(*count), message(fields, *link, 0))),
                    );
                }
                for (position, (link, queue)) in
                    system.queued().positions(|own| own == event).cartesian_product(&self.state.queues)
                {
                    let is_it = |slot: &Symbolic<'a>| slot.fields()[0].term().is(number(event.index()));
                    rounds.extend(queue.candidates().into_iter().enumerate().map(|(at, (test, slot))| {
                        (test & is_it(&slot), message(&slot.fields()[1 + position], *link, at))
                    }));
                }
            }
            _ => rounds = self.value(source).members(),
        }
        rounds.retain(|own| own.0 != Term::Bool(false));
        rounds
    }

    fn over(&mut self, reduction: Reduction, local: LocalId, Rich { operands, ty, .. }: &Rich) -> Symbolic<'a> {
        let rounds = self.rounds(&operands[0]).into_iter().map(|(test, member)| {
            self.locals.push((local, member.clone()));
            let body = self.term(&operands[1]);
            self.locals.pop();
            (test, member, body)
        });
        let (rounds, zero) = (rounds.collect_vec().into_iter(), Term::Int(0));
        Symbolic::Scalar(match reduction {
            Reduction::Forall => all(rounds.map(|(test, _, body)| test.implies(body))),
            Reduction::Exists => any(rounds.map(|(test, _, body)| test & body)),
            Reduction::Count => number_of(rounds.map(|(test, _, body)| test & body)),
            Reduction::Sum => sum(rounds.map(|(test, _, body)| test.ite(body, zero))),
            Reduction::Filter => {
                return Self::set_of(rounds.map(|(test, member, body)| (test & body, member)).collect(), *ty);
            }
            Reduction::Max | Reduction::Min => {
                let further = |(has_one, best): (Term<'a>, Term<'a>), (test, _, body): (Term<'a>, _, Term<'a>)| {
                    let is_greater = self.rank(best, *ty).below(self.rank(body, *ty));
                    (
                        has_one | test,
                        (test & (!has_one | is_greater.is(Term::Bool(reduction == Reduction::Max)))).ite(body, best),
                    )
                };
                rounds.fold((Term::Bool(false), zero), further).1
            }
        })
    }

    fn rich(&mut self, rich @ Rich { op, operands, ty }: &Rich) -> Symbolic<'a> {
        if let Op::Over(reduction, local) = *op {
            return self.over(reduction, local, rich);
        }
        let (system, values) = (self.system, operands.iter().map(|own| self.value(own)).collect_vec());
        match (*op, &values[..]) {
            (Op::If, [test, then, otherwise]) => Symbolic::choice(test.term(), then, otherwise.clone()),
            (Op::Local(local), _) => {
                self.locals.iter().rfind(|own| own.0 == local).map_or_else(|| system.plain(*ty), |own| own.1.clone())
            }
            (Op::Plain, _) => system.plain(*ty),
            (Op::Record, _) => Symbolic::Record(values),
            (Op::Seq, _) => Symbolic::Seq(number(values.len()), values),
            (Op::Set, _) => Symbolic::Set(values.into_iter().map(|own| (Term::Bool(true), own)).collect()),
            (Op::Field(position), [record]) => record.fields()[position].clone(),
            (Op::Index, [whole, key]) => whole.entry(key, &system.plain(*ty)),
            (Op::Slice, [seq, from, to @ ..]) => {
                seq.slice(from.term(), to.first().map_or(seq.length(), Symbolic::term))
            }
            (Op::Length, [whole]) => Symbolic::Scalar(whole.length()),
            (Op::Keys, [Symbolic::Map(entries, plain)]) => {
                Symbolic::Set(entries.iter().map(|(key, own)| (!own.equals(plain), key.clone())).collect())
            }
            (Op::Has, [whole, member]) => Symbolic::Scalar(whole.has(member)),
            (Op::Within, [a, b]) => Symbolic::Scalar(a.is_within(b)),
            (Op::Union, [a, b]) => Symbolic::Set([a.candidates(), b.candidates()].concat()),
            (Op::Intersection | Op::Difference, [a, b]) => Symbolic::Set(
                a.candidates()
                    .into_iter()
                    .map(|(test, own)| (test & b.has(&own).is(Term::Bool(*op == Op::Intersection)), own))
                    .collect(),
            ),
            (Op::Concatenation, [a, b]) => a.followed_by(b),
            (Op::Rank, [id]) => Symbolic::Scalar(self.rank(id.term(), Type::Id)),
            (Op::Greater | Op::Lesser, [a, b]) => Symbolic::choice(
                self.rank(a.term(), Type::Id).below(self.rank(b.term(), Type::Id)).is(Term::Bool(*op == Op::Lesser)),
                a,
                b.clone(),
            ),
            (Op::Next | Op::Previous, [id]) => {
                let (singles, count, nobody) =
                    (system.model.singles.len(), system.instance.processes as usize, Symbolic::Scalar(Term::Int(0)));
                let beside = |place: usize| {
                    Symbolic::id(singles + (place + if *op == Op::Next { 1 } else { count - 1 }) % count)
                };
                self.named(id.term(), nobody.clone(), |process| {
                    process.checked_sub(singles).map_or(nobody.clone(), beside)
                })
            }
            _ => unreachable!("only a binder takes a range or the messages"),
        }
    }
}
