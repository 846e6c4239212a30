//! The value of a rich expression.

use caloris_limits::meter;

use super::evaluate::{Reader, exactly};
use super::{ProcessId, Value};
use crate::model::{Arithmetic, Expr, LocalId, Op, Reduction, Rich};

/// A longer seq ends the work, since doubling one in a loop would soon use up any memory.
const LONGEST_SEQ: usize = 1 << 20;

/// The position of an index among this many items, if it has one.
pub(super) fn position(index: &Value, length: usize) -> Option<usize> {
    usize::try_from(index.as_int()?).ok()?.checked_sub(1).filter(|&own| own < length)
}

impl Reader<'_> {
    /// `none`, the ordinary processes, and then the single ones.
    fn rank(&self, id: &Value) -> i128 {
        match *id {
            Value::Id(Some(id)) if id < self.state.singles => i128::from(self.state.processes() + 1 + id),
            Value::Id(Some(id)) => i128::from(id - self.state.singles + 1),
            Value::Int(number) => number,
            _ => 0,
        }
    }

    /// What a binder takes, one after the other.
    pub(super) fn members(&self, source: &Expr) -> Box<dyn Iterator<Item = Value>> {
        match source.as_rich().filter(|own| own.op == Op::Range) {
            Some(range) => Box::new(
                (self.int(&range.operands[0])..=self.int(&range.operands[1]))
                    .map(Value::Int)
                    .inspect(|_| meter::spend(2)),
            ),
            None => Box::new(self.value(source).items().into_iter()),
        }
    }

    fn over(&self, reduction: Reduction, local: LocalId, Rich { operands, ty, .. }: &Rich) -> Value {
        let (mut members, mut locals) = (self.members(&operands[0]), self.locals.to_vec());
        let mut body = |member: &Value| {
            locals.truncate(self.locals.len());
            locals.push((local, member.clone()));
            Reader { locals: &locals, ..*self }.value(&operands[1])
        };
        let (truth, nothing) = (Value::Bool(true), Value::plain(self.model, *ty));
        match reduction {
            Reduction::Forall => Value::Bool(members.all(|own| body(&own) == truth)),
            Reduction::Exists => Value::Bool(members.any(|own| body(&own) == truth)),
            Reduction::Count => Value::Int(members.filter(|own| body(own) == truth).count() as i128),
            Reduction::Filter => Value::set(*ty, members.filter(|own| body(own) == truth)),
            Reduction::Sum => {
                Value::Int(members.fold(0, |total, own| exactly(Arithmetic::Add, total, self.rank(&body(&own)))))
            }
            Reduction::Max => members.map(|own| body(&own)).max_by_key(|own| self.rank(own)).unwrap_or(nothing),
            Reduction::Min => members.map(|own| body(&own)).min_by_key(|own| self.rank(own)).unwrap_or(nothing),
        }
    }

    pub(super) fn rich(&self, rich @ Rich { op, operands, ty }: &Rich) -> Value {
        meter::spend(1);
        let (state, value, plain) =
            (self.state, |index: usize| self.value(&operands[index]), || Value::plain(self.model, *ty));
        let (all, items) = (|| operands.iter().map(|own| self.value(own)), |index: usize| value(index).items());
        let is_seq = || {
            matches!(
                operands[0].declared_type(self.model).and_then(|own| self.model.compound(own)),
                Some(crate::model::Compound::Seq { .. })
            )
        };
        match *op {
            Op::If => value(if self.holds(&operands[0]) { 1 } else { 2 }),
            Op::Local(local) => self.locals.iter().rfind(|own| own.0 == local).map_or_else(plain, |own| own.1.clone()),
            Op::Plain => plain(),
            Op::Record | Op::Seq => Value::list(all()),
            Op::Set => Value::set(*ty, all()),
            Op::Field(position) => items(0).swap_remove(position),
            Op::Index => match (value(0), value(1)) {
                (Value::Map(entries), key) => entries.get(&key).cloned(),
                (Value::List(items), index) => position(&index, items.len()).map(|at| items[at].clone()),
                _ => None,
            }
            .unwrap_or_else(plain),
            Op::Slice => {
                let kept = self.int(&operands[1])..=operands.get(2).map_or(i128::MAX, |own| self.int(own));
                Value::list((1..).zip(items(0)).filter(|own| kept.contains(&own.0)).map(|own| own.1))
            }
            Op::Length => Value::Int(items(0).len() as i128),
            Op::Keys => Value::set(
                *ty,
                if let Value::Map(entries) = value(0) { entries.keys().cloned().collect() } else { Vec::new() },
            ),
            Op::Has => Value::Bool(items(0).contains(&value(1))),
            Op::Union => Value::set(*ty, [items(0), items(1)].concat()),
            Op::Intersection | Op::Difference => {
                let others = items(1);
                Value::set(
                    *ty,
                    items(0).into_iter().filter(|own| others.binary_search(own).is_ok() == (*op == Op::Intersection)),
                )
            }
            Op::Concatenation => match [items(0), items(1)].concat() {
                joined if joined.len() > LONGEST_SEQ => meter::too_large("a seq has grown past 2^20 items"),
                joined => Value::list(joined),
            },
            Op::Within if is_seq() => Value::Bool(items(1).starts_with(&items(0))),
            Op::Within => {
                let others = items(1);
                Value::Bool(items(0).iter().all(|own| others.binary_search(own).is_ok()))
            }
            Op::Range => unreachable!("only a binder takes a range"),
            Op::Messages(event) if self.model.has_positions(*ty) => {
                let queued =
                    state.queues.values().flat_map(|queue| queue.iter().zip(1..)).filter(|own| own.0.event == event);
                Value::list(
                    queued.map(|(message, position)| Value::list(message.fields().chain([Value::Int(position)]))),
                )
            }
            Op::Messages(event) => {
                Value::list(
                    state.network.iter().filter(|own| own.0.event == event).flat_map(|(message, &copies)| {
                        std::iter::repeat_n(Value::list(message.fields()), copies as usize)
                    }),
                )
            }
            Op::Over(reduction, local) => self.over(reduction, local, rich),
            Op::Rank => Value::Int(self.rank(&value(0))),
            Op::Next | Op::Previous => {
                let ahead: ProcessId = if *op == Op::Next { 1 } else { state.processes().saturating_sub(1) };
                let place = self.id(&operands[0]).and_then(|id| id.checked_sub(state.singles));
                Value::Id(place.map(|own| state.singles + (own + ahead) % state.processes()))
            }
            Op::Greater => std::cmp::max_by_key(value(0), value(1), |own| self.rank(own)),
            Op::Lesser => std::cmp::min_by_key(value(0), value(1), |own| self.rank(own)),
        }
    }
}
