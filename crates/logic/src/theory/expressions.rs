//! The value of an expression.

use std::rc::Rc;

use caloris_language::interpret;
use caloris_language::model::{
    Arithmetic, Comparison, Expr, ExprKind, Fold, LocalId, Op, Quantified, Reduction, Rich, Type, VarId,
};
use index_vec::IndexVec;
use itertools::Itertools;

use super::{Bag, Context, Function, Keys, Layout, Seq, State, Table, Value};
use crate::terms::{Sort, Term};

/// What a step tells a participant.
#[derive(Clone)]
pub(super) struct Told<'a> {
    pub id: Term<'a>,
    pub arguments: Rc<[Value<'a>]>,
    pub sender: Term<'a>,
    pub decided: Rc<[Value<'a>]>,
}

#[derive(Clone)]
pub(super) struct Reader<'a> {
    pub context: Context<'a>,
    /// Before the step.
    pub state: State<'a>,
    pub told: Told<'a>,
    /// The variables of the process that runs a handler and the shared ones, as it has left them.
    pub variables: Rc<IndexVec<VarId, Value<'a>>>,
    pub bound: Vec<Term<'a>>,
    /// The latest comes last.
    pub locals: Vec<(LocalId, Value<'a>)>,
}

impl<'a> Told<'a> {
    pub fn nothing(id: Term<'a>) -> Self {
        Self { id, arguments: Rc::new([]), sender: id.arena.none(), decided: Rc::new([]) }
    }
}

impl<'a> Context<'a> {
    pub(super) fn ids(self, has: impl Fn(Term<'a>) -> Term<'a> + 'a) -> Value<'a> {
        let keys = Keys::Flat(Layout::Scalar(Sort::Id));
        Value::Table(Table::set(self.arena, keys, move |own| own.term().is_process() & has(own.term())))
    }

    /// The set of this type that has the values of the bag.
    pub(super) fn set_of(self, ty: Type, values: Bag<'a>) -> Value<'a> {
        let keys = self.plain(ty).table().keys.and(|| values.clone().distinct(None));
        match ty {
            Type::IdSet => self.ids(move |own| values.has(&own.into())),
            _ => Value::Table(Table::set(self.arena, keys, move |own| values.has(own))),
        }
    }

    /// A number, or an id's place in their order.
    fn order(self, value: Term<'a>) -> Term<'a> {
        if value.sort() == Sort::Id { self.rank(value) } else { value }
    }

    /// The item at an index, or outside the seq the plain start of `ty`.
    pub(super) fn item(self, seq: &Seq<'a>, index: Term<'a>, ty: Type) -> Value<'a> {
        let plain = |own| interpret::Value::plain(self.model, own);
        match seq.padding.is_some_and(|own| plain(own) == plain(ty)) {
            true => seq.items.at(index),
            false => Value::ite(index.within(self.arena.int(1), seq.length), &seq.items.at(index), &self.plain(ty)),
        }
    }
}

impl<'a> Reader<'a> {
    pub fn of(context: Context<'a>, state: &State<'a>) -> Self {
        Self::running(context, state, Told::nothing(context.arena.none()))
    }

    pub fn running(context: Context<'a>, state: &State<'a>, told: Told<'a>) -> Self {
        let variables = Rc::new(state.variables.iter().map(|own| own.at(told.id)).collect());
        Self { context, state: state.clone(), told, variables, bound: Vec::new(), locals: Vec::new() }
    }

    pub fn naming(&self, local: LocalId, value: Value<'a>) -> Self {
        Self { locals: [&self.locals[..], &[(local, value)]].concat(), ..self.clone() }
    }

    pub fn term(&self, expr: &'a Expr) -> Term<'a> {
        self.value(expr).term()
    }

    pub fn value(&self, expr: &'a Expr) -> Value<'a> {
        let (context, arena) = (self.context, self.context.arena);
        Value::Scalar(match &expr.kind {
            ExprKind::Int(value) => arena.int(*value),
            ExprKind::Bool(value) => arena.truth(*value),
            ExprKind::SelfId => self.told.id,
            ExprKind::NoId => arena.none(),
            ExprKind::Single(index) => arena.single(*index),
            ExprKind::Bound(level) => self.bound[*level],
            ExprKind::Var(id) => return self.variables[*id].clone(),
            ExprKind::Before(id) => return self.state.variables[*id].at(arena.none()),
            ExprKind::Of(process, id) => return self.state.variables[*id].at(self.term(process)),
            ExprKind::In(process, places) => {
                let id = self.term(process);
                arena.any(places.iter().map(|place| {
                    let condition = place.condition.as_ref().map(|own| self.term(own));
                    context.is_at(&self.state, id, &place.locations) & arena.all(condition)
                }))
            }
            ExprKind::Argument(id) => return self.told.arguments[context.model.arguments[*id].position].clone(),
            ExprKind::Sender(_) => self.told.sender,
            ExprKind::Decided(_, slot) => return self.told.decided[*slot].clone(),
            ExprKind::Processes => context.processes(),
            ExprKind::Parameter(id) => context.parameter(*id),
            ExprKind::Size(set) => self.members(set).sum(|_| arena.int(1)),
            ExprKind::Fold(quantified) => return self.fold(quantified),
            ExprKind::Set(members) => {
                let members = members.iter().map(|own| self.term(own)).collect_vec();
                return context.ids(move |id| arena.any(members.iter().map(|&own| id.is(own))));
            }
            ExprKind::Contains(set, member) => self.value(set).table().entries.get(&self.value(member)).term(),
            ExprKind::Not(inner) => !self.term(inner),
            ExprKind::And(parts) => arena.all(parts.iter().map(|own| self.term(own))),
            ExprKind::Or(parts) => arena.any(parts.iter().map(|own| self.term(own))),
            ExprKind::Compare(comparison, left, right) => {
                let (a, b) = (self.value(left), self.value(right));
                match comparison {
                    Comparison::Equal => a.is(&b, arena),
                    Comparison::Unequal => !a.is(&b, arena),
                    Comparison::Less => a.term().below(b.term()),
                    Comparison::AtMost => a.term().at_most(b.term()),
                    Comparison::Greater => b.term().below(a.term()),
                    Comparison::AtLeast => b.term().at_most(a.term()),
                }
            }
            ExprKind::Arithmetic(first, rest) => rest.iter().fold(self.term(first), |a, (operator, right)| {
                let b = self.term(right);
                let divisor = || b.literal().expect("a divisor is a literal");
                match operator {
                    Arithmetic::Add => a.plus(b),
                    Arithmetic::Subtract => a.minus(b),
                    Arithmetic::Multiply => a.times(b),
                    Arithmetic::Divide => a.divided(divisor()),
                    Arithmetic::Remainder => a.remainder(divisor()),
                    Arithmetic::Max => a.greater(b),
                    Arithmetic::Min => a.lesser(b),
                }
            }),
            ExprKind::Rich(rich) => return self.rich(rich),
        })
    }

    fn fold(&self, Quantified { fold, level, body, .. }: &'a Quantified) -> Value<'a> {
        let (own, processes) = (self.clone(), Bag::processes(self.context.arena));
        let meets =
            move |id: Term<'a>| Self { bound: [&own.bound[..*level], &[id]].concat(), ..own.clone() }.term(body);
        match fold {
            Fold::Forall => processes.all(|id| meets(id.term())).into(),
            Fold::Exists => processes.any(|id| meets(id.term())).into(),
            Fold::Count => processes.sum(|id| meets(id.term()).indicator()).into(),
            Fold::Set => self.context.ids(meets),
        }
    }

    /// What a binder takes.
    pub fn members(&self, source: &'a Expr) -> Bag<'a> {
        let (model, arena) = (self.context.model, self.context.arena);
        match source.as_rich().map(|own| (own.op, own)) {
            Some((Op::Range, range)) => Bag::range(self.term(&range.operands[0]), self.term(&range.operands[1])),
            Some((Op::Messages(event), own)) => self.state.network.messages(event, model.has_positions(own.ty)),
            _ if source.sort(model) == caloris_language::model::Sort::Set => {
                let set = self.value(source);
                Bag::processes(arena).filter(move |id| set.table().entries.get(id).term())
            }
            _ => self.value(source).members(arena),
        }
    }

    fn over(&self, reduction: Reduction, local: LocalId, Rich { operands, ty, .. }: &'a Rich) -> Value<'a> {
        let (context, arena, members, own) =
            (self.context, self.context.arena, self.members(&operands[0]), self.clone());
        let body = move |member: Value<'a>| own.naming(local, member).term(&operands[1]);
        Value::Scalar(match reduction {
            Reduction::Forall => members.all(body),
            Reduction::Exists => members.any(body),
            Reduction::Count => members.sum(|own| body(own).indicator()),
            Reduction::Sum => members.sum(body),
            Reduction::Filter => {
                let is_listed = matches!(operands[0].op(), Some(Op::Range | Op::Messages(_)));
                return match (!is_listed).then(|| self.value(&operands[0])) {
                    Some(Value::Table(set)) => Value::Table(Table::set(arena, set.keys.clone(), move |own| {
                        set.entries.get(own).term() & body(own.clone())
                    })),
                    _ => context.set_of(*ty, members.filter(move |own| body(own.clone()))),
                };
            }
            Reduction::Max | Reduction::Min => {
                let nothing = context.plain(*ty).term();
                arena.choice(nothing.sort(), |best| {
                    let is_no_better = |own| match (context.order(body(own)), context.order(best)) {
                        (own, best) if reduction == Reduction::Max => own.at_most(best),
                        (own, best) => best.at_most(own),
                    };
                    let is_empty = members.all(|_| arena.truth(false));
                    members.all(is_no_better) & (members.any(|own| body(own).is(best)) | (is_empty & best.is(nothing)))
                })
            }
        })
    }

    fn slice(&self, seq: Seq<'a>, ends: &'a [Expr]) -> Value<'a> {
        let arena = self.context.arena;
        let skipped = self.term(&ends[0]).shifted(-1).greater(arena.int(0));
        let last = ends.get(1).map_or(seq.length, |own| self.term(own).lesser(seq.length));
        let items = Function::of_scalar(move |index| seq.items.at(index.plus(skipped)));
        Value::Seq(Seq { length: last.minus(skipped).greater(arena.int(0)), items, padding: None })
    }

    fn rich(&self, rich @ Rich { op, operands, ty }: &'a Rich) -> Value<'a> {
        let (context, arena) = (self.context, self.context.arena);
        let all = || operands.iter().map(|own| self.value(own));
        match *op {
            Op::Local(local) => {
                return self
                    .locals
                    .iter()
                    .rfind(|own| own.0 == local)
                    .map_or_else(|| context.plain(*ty), |own| own.1.clone());
            }
            Op::Plain => return context.plain(*ty),
            Op::If => return Value::ite(self.term(&operands[0]), &self.value(&operands[1]), &self.value(&operands[2])),
            Op::Record => return Value::Record(all().collect()),
            Op::Seq | Op::Set => return all().fold(context.plain(*ty), |own, item| context.extended(&own, item)),
            Op::Over(reduction, local) => return self.over(reduction, local, rich),
            Op::Range | Op::Messages(_) => unreachable!("only a binder takes these"),
            _ => {}
        }
        let other = || self.value(&operands[1]);
        Value::Scalar(match (*op, self.value(&operands[0])) {
            (Op::Field(position), record) => return record.fields()[position].clone(),
            (Op::Index, Value::Seq(seq)) => return context.item(&seq, other().term(), *ty),
            (Op::Index, map) => return map.table().entries.get(&other()),
            (Op::Slice, Value::Seq(seq)) => return self.slice(seq, &operands[1..]),
            (Op::Length, Value::Seq(seq)) => seq.length,
            (Op::Length, set) => set.members(arena).sum(|_| arena.int(1)),
            (Op::Keys, Value::Table(map)) => {
                return Value::Table(Table::set(arena, map.keys.clone(), move |key| map.has(key, arena)));
            }
            (Op::Has, Value::Seq(seq)) => seq.members().has(&other()),
            (Op::Has, set) => set.table().entries.get(&other()).term(),
            (Op::Union | Op::Intersection | Op::Difference, Value::Table(a)) => {
                let b = other().table().clone();
                let keys = if *op == Op::Union { a.keys.and(|| b.keys.bag(arena)) } else { a.keys.clone() };
                return Value::Table(Table::set(arena, keys, move |key| {
                    match (a.has(key, arena), b.has(key, arena)) {
                        (a, b) if *op == Op::Union => a | b,
                        (a, b) if *op == Op::Intersection => a & b,
                        (a, b) => a & !b,
                    }
                }));
            }
            (Op::Concatenation | Op::Within, Value::Seq(a)) => {
                let Value::Seq(b) = other() else { unreachable!("both operands are typed as seqs") };
                if *op == Op::Within {
                    return a.is_prefix_of(&b).into();
                }
                let length = a.length.plus(b.length);
                let item = move |own: Term<'a>| {
                    Value::ite(own.at_most(a.length), &a.items.at(own), &b.items.at(own.minus(a.length)))
                };
                return Value::Seq(Seq { length, items: Function::of_scalar(item), padding: None });
            }
            (Op::Within, set) => {
                let other = other();
                set.members(arena).all(|own| other.table().has(&own, arena))
            }
            (Op::Rank, id) => context.rank(id.term()),
            (Op::Next | Op::Previous, id) => {
                let (rank, first, last) = (context.rank(id.term()), arena.int(1), context.processes());
                let beside = match op {
                    Op::Next => rank.is(last).ite(first, rank.shifted(1)),
                    _ => rank.is(first).ite(last, rank.shifted(-1)),
                };
                context.is_ordinary(id.term()).ite(context.at_rank(beside), arena.none())
            }
            (Op::Greater | Op::Lesser, id) => {
                let (a, b) = (id.term(), other().term());
                let ascend = context.rank(a).at_most(context.rank(b));
                if *op == Op::Greater { ascend.ite(b, a) } else { ascend.ite(a, b) }
            }
            _ => unreachable!("the operands are typed"),
        })
    }
}
