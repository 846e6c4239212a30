//! Rich expressions as flat ones.

use crate::model::VarId;
use caloris_limits::meter;
use caloris_syntax::limits;
use itertools::Itertools;

use super::values::{FEW, Flat, all, any, compare, copy, expr, not, truth};
use super::{Flattener, Outcome, refuse};
use crate::model::{Arithmetic, Comparison, Compound, Expr, ExprKind, Fold, LocalId, Op, Reduction, Rich, Sort, Type};

/// Takes the first conditional out of `own` that lies within no condition of its own. `own` keeps the one side, and the
/// result is the test and `own` with the other.
pub fn split(own: &mut Expr) -> Option<(Expr, Expr)> {
    fn find(own: &Expr, is_root: bool, path: &mut Vec<usize>) -> bool {
        if own.op() == Some(Op::If) {
            return true;
        }
        let children = match &own.kind {
            ExprKind::In(process, _) if is_root => vec![&**process],
            ExprKind::Compare(..) | ExprKind::Contains(..) if is_root => own.children(),
            ExprKind::Arithmetic(..) | ExprKind::Of(..) | ExprKind::Set(_) | ExprKind::Size(_) => own.children(),
            _ => Vec::new(),
        };
        children.into_iter().enumerate().any(|(index, child)| {
            path.push(index);
            find(child, false, path) || path.pop().is_none()
        })
    }
    fn take(own: &mut Expr, path: &[usize], side: usize) -> Option<Expr> {
        let found = path.iter().fold(own, |outer, &index| outer.children_mut().swap_remove(index));
        let mut operands = found.as_rich()?.operands.clone();
        *found = operands.swap_remove(side);
        Some(operands.swap_remove(0))
    }
    let mut path = Vec::new();
    let mut other = find(own, true, &mut path).then(|| copy(own))?;
    take(&mut other, &path, 2)?;
    Some((take(own, &path, 1)?, other))
}

/// A condition with each conditional written as `&&` and `||`.
pub fn lifted(mut own: Expr) -> Expr {
    let span = own.span;
    if let Some((test, other)) = split(&mut own) {
        let test = lifted(test);
        return Expr { span, ..any([all([copy(&test), lifted(own)]), all([not(test), lifted(other)])]) };
    }
    lift_within(&mut own);
    match &own.kind {
        ExprKind::Compare(comparison, a, b) if a.as_int().and(b.as_int()).is_some() => {
            Expr { span, ..compare(*comparison, a, b) }
        }
        _ => own,
    }
}

/// Does so for the conditions within any expression.
pub fn lift_within(own: &mut Expr) {
    let is_condition = |part: &Expr| {
        matches!(part.kind, ExprKind::Compare(..) | ExprKind::In(..) | ExprKind::Contains(..))
            || part.op() == Some(Op::If)
    };
    for child in own.children_mut() {
        if is_condition(child) {
            *child = lifted(std::mem::replace(child, truth(true)));
        } else {
            lift_within(child);
        }
    }
}

fn choice(test: &Expr, then: Expr, otherwise: Expr) -> Expr {
    Flat::choice(test, &Flat::Scalar(then), &Flat::Scalar(otherwise)).into_scalar()
}

fn total(parts: impl Iterator<Item = Expr>) -> Expr {
    parts.reduce(|a, b| arithmetic(a, Arithmetic::Add, b)).unwrap_or_else(|| expr(ExprKind::Int(0)))
}

fn arithmetic(a: Expr, operator: Arithmetic, b: Expr) -> Expr {
    let is_small = |own: &Expr| own.as_int().filter(|value| value.unsigned_abs() < 1 << 60);
    match (is_small(&a), is_small(&b)) {
        (Some(a), Some(b)) => expr(ExprKind::Int(operator.apply(a, b))),
        _ => Expr::new(ExprKind::Arithmetic(Box::new(a.clone()), vec![(operator, b)]), a.span),
    }
}

impl Flattener<'_> {
    pub(super) fn condition(&mut self, own: &Expr) -> Outcome<Expr> {
        self.scalar(own).map(lifted)
    }

    pub(super) fn scalar(&mut self, own: &Expr) -> Outcome<Expr> {
        Ok(Expr { span: own.span, ..self.value(own)?.into_scalar() })
    }

    pub(super) fn value(&mut self, own: &Expr) -> Outcome<Flat> {
        meter::spend(1);
        let (rich, at) = (self.rich, |kind| Expr::new(kind, own.span));
        let read = |this: &Self, id: VarId, kind: &dyn Fn(VarId) -> ExprKind| {
            this.assembled(rich.variables[id].ty, &mut this.variables[id].iter().map(|&scalar| at(kind(scalar))))
        };
        let kind = match &own.kind {
            &ExprKind::Var(id) => return Ok(read(self, id, &ExprKind::Var)),
            &ExprKind::Before(id) => return Ok(read(self, id, &ExprKind::Before)),
            ExprKind::Of(process, id) => {
                let process = self.scalar(process)?;
                return Ok(read(self, *id, &|scalar| ExprKind::Of(Box::new(copy(&process)), scalar)));
            }
            &ExprKind::Argument(id) => {
                return Ok(self.assembled(
                    rich.arguments[id].ty,
                    &mut self.arguments[id].iter().map(|&scalar| at(ExprKind::Argument(scalar))),
                ));
            }
            ExprKind::Rich(inner) => return self.rich(inner, own),
            ExprKind::Compare(comparison, a, b) if a.sort(rich) == Sort::Compound => {
                let same = self.value(a)?.equals(&self.value(b)?);
                (if *comparison == Comparison::Equal { same } else { not(same) }).kind
            }
            ExprKind::Arithmetic(first, rest) => {
                let first = self.scalar(first)?;
                rest.iter()
                    .try_fold(first, |left, (operator, right)| Ok(arithmetic(left, *operator, self.scalar(right)?)))?
                    .kind
            }
            _ => {
                let (mut flat, outer) = (copy(own), self.level);
                if let ExprKind::Fold(fold) = &own.kind {
                    self.level = fold.level + 1;
                }
                for child in flat.children_mut() {
                    *child = self.scalar(child)?;
                }
                self.level = outer;
                flat.kind
            }
        };
        Ok(Flat::Scalar(at(kind)))
    }

    /// What a binder takes, each value once and with the condition under which it does.
    pub(super) fn rounds(&mut self, source: &Expr) -> Outcome<Vec<(Expr, Flat)>> {
        let members = match source.as_rich().map(|own| (own.op, &own.operands)) {
            Some((Op::Range, ends)) => {
                let (from, to) = (self.scalar(&ends[0])?, self.scalar(&ends[1])?);
                let ends = from.bounds(&self.flat).zip(to.bounds(&self.flat)).map(|(from, to)| (from.low, to.high));
                let Some((low, high)) = ends.filter(|own| own.1 - own.0 < FEW as i128) else {
                    return refuse("a long or open range", source.span);
                };
                let round = |value| {
                    let value = expr(ExprKind::Int(value));
                    (
                        all([compare(Comparison::AtMost, &from, &value), compare(Comparison::AtMost, &value, &to)]),
                        Flat::Scalar(value),
                    )
                };
                return Ok((low..=high).map(round).collect());
            }
            Some((Op::Seq, items)) => return items.iter().map(|own| Ok((truth(true), self.value(own)?))).collect(),
            _ if source.sort(self.rich) == Sort::Set => {
                return refuse("a loop, a `sum`, a `max` or a `min` over processes", source.span);
            }
            _ => self.value(source)?.members().to_vec(),
        };
        let first = |index: usize| {
            (
                all([copy(&members[index].0), not(Flat::Members(members[..index].to_vec()).has(&members[index].1))]),
                members[index].1.clone(),
            )
        };
        Ok((0..members.len()).map(first).collect())
    }

    fn over(
        &mut self,
        reduction: Reduction,
        local: LocalId,
        Rich { operands, ty, .. }: &Rich,
        whole: &Expr,
    ) -> Outcome<Flat> {
        let mut rounds = Vec::new();
        for (test, member) in self.rounds(&operands[0])? {
            self.locals[local] = Some(member.clone());
            rounds.push((test, member, self.scalar(&operands[1])?));
        }
        let (rounds, number) = (rounds.into_iter(), |value| expr(ExprKind::Int(value)));
        Ok(Flat::Scalar(match reduction {
            Reduction::Forall => all(rounds.map(|(test, _, body)| any([not(test), body]))),
            Reduction::Exists => any(rounds.map(|(test, _, body)| all([test, body]))),
            Reduction::Count => total(rounds.map(|(test, _, body)| choice(&all([test, body]), number(1), number(0)))),
            Reduction::Sum => total(rounds.map(|(test, _, body)| choice(&test, body, number(0)))),
            Reduction::Filter | Reduction::Max | Reduction::Min if matches!(ty, Type::Id | Type::IdSet) => {
                return refuse("a binder over a seq of ids, or ids in order", whole.span);
            }
            Reduction::Filter => {
                return Ok(Flat::Members(rounds.map(|(test, member, body)| (all([test, body]), member)).collect()));
            }
            Reduction::Max | Reduction::Min => {
                let operator = if reduction == Reduction::Max { Arithmetic::Max } else { Arithmetic::Min };
                let further = |(has_one, best): (Expr, Expr), (test, _, body): (Expr, _, Expr)| {
                    let better = choice(&has_one, arithmetic(copy(&best), operator, copy(&body)), body);
                    (any([has_one, copy(&test)]), choice(&test, better, best))
                };
                rounds.fold((truth(false), number(0)), further).1
            }
        }))
    }

    /// An operation on two idsets, as a fold over the processes.
    fn of_idsets(&mut self, Rich { op, operands, .. }: &Rich, whole: &Expr) -> Outcome<Flat> {
        if self.level >= limits::BOUND_PROCESSES {
            return refuse("too many binders within each other", whole.span);
        }
        let (level, a, b) = (self.level, self.scalar(&operands[0])?, self.scalar(&operands[1])?);
        let [a, b] = [a, b].map(|set| expr(ExprKind::Contains(Box::new(set), Box::new(expr(ExprKind::Bound(level))))));
        Ok(Flat::Scalar(match op {
            Op::Union => Expr::fold(Fold::Set, level, any([a, b])),
            Op::Intersection => Expr::fold(Fold::Set, level, all([a, b])),
            Op::Difference => Expr::fold(Fold::Set, level, all([a, not(b)])),
            _ => Expr::fold(Fold::Forall, level, any([not(a), b])),
        }))
    }

    fn rich(&mut self, rich @ Rich { op, operands, ty }: &Rich, whole: &Expr) -> Outcome<Flat> {
        let is_seq =
            |ty: Option<Type>| matches!(ty.and_then(|own| self.rich.compound(own)), Some(Compound::Seq { .. }));
        match *op {
            Op::Over(reduction, local) => return self.over(reduction, local, rich, whole),
            Op::Messages(_) => return refuse("`messages(…)`", whole.span),
            Op::Rank | Op::Next | Op::Previous | Op::Greater | Op::Lesser => return refuse("ids in order", whole.span),
            _ if is_seq(Some(*ty)) => return refuse("a seq", whole.span),
            Op::Union | Op::Intersection | Op::Difference | Op::Within if operands[0].sort(self.rich) == Sort::Set => {
                return self.of_idsets(rich, whole);
            }
            Op::Length => {
                return Ok(Flat::Scalar(total(
                    self.rounds(&operands[0])?
                        .iter()
                        .map(|own| choice(&own.0, expr(ExprKind::Int(1)), expr(ExprKind::Int(0)))),
                )));
            }
            _ => {}
        }
        let values: Vec<Flat> = operands.iter().map(|own| self.value(own)).try_collect()?;
        Ok(match (*op, &values[..]) {
            (Op::If, [Flat::Scalar(test), then, otherwise]) => Flat::choice(test, then, otherwise),
            (Op::Local(local), _) => {
                self.locals[local].as_ref().map_or_else(|| self.plain(*ty), |own| own.map(&mut copy))
            }
            (Op::Plain, _) => self.plain(*ty),
            (Op::Record, _) => Flat::Record(values),
            (Op::Set, _) => Flat::Members(values.into_iter().map(|own| (truth(true), own)).collect()),
            (Op::Field(position), [Flat::Record(fields)]) => fields[position].clone(),
            (Op::Index, [map, key]) => map.entry(key),
            (Op::Keys, [Flat::Entries(entries, other)]) if *ty != Type::IdSet => {
                Flat::Members(entries.iter().map(|(key, entry)| (not(entry.equals(other)), key.clone())).collect())
            }
            (Op::Has, [set, member]) => Flat::Scalar(set.has(member)),
            (Op::Within, [a, b]) => Flat::Scalar(a.is_within(b)),
            (Op::Union, [a, b]) => Flat::Members([a.members(), b.members()].concat()),
            (Op::Intersection | Op::Difference, [a, b]) => {
                let is_kept = |member| if *op == Op::Intersection { b.has(member) } else { not(b.has(member)) };
                Flat::Members(
                    a.members()
                        .iter()
                        .map(|(test, member)| (all([copy(test), is_kept(member)]), member.clone()))
                        .collect(),
                )
            }
            _ => return refuse("a collection", whole.span),
        })
    }
}
