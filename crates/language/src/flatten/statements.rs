//! Rich statements as flat ones. What has to outlast a write goes through a variable that is dead between steps.

use itertools::Itertools;

use super::expressions::{lift_within, lifted, split};
use super::values::{Flat, copy, expr, truth};
use super::{Flattener, Outcome, refuse};
use crate::model::{
    Body, Effect, Expr, ExprKind, Holder, Op, Plant, Range, Rich, Sort, Start, Statement, Type, VarId, Variable, Write,
};

fn under(test: Expr, body: Body) -> Body {
    match test.kind {
        ExprKind::Bool(true) => body,
        _ if body.is_empty() || test.kind == ExprKind::Bool(false) => Vec::new(),
        _ => vec![Statement::If(vec![(test, body)], Vec::new())],
    }
}

/// The body with each conditional written as an `if` statement, or in a condition as `&&` and `||`.
pub fn without_conditionals(body: Body) -> Body {
    let statement = |mut own: Statement| {
        match own {
            Statement::If(arms, otherwise) => {
                return Statement::If(
                    arms.into_iter().map(|(test, body)| (lifted(test), without_conditionals(body))).collect(),
                    without_conditionals(otherwise),
                );
            }
            Statement::Assert(condition) => return Statement::Assert(lifted(condition)),
            _ => {}
        }
        let mut other = own.clone();
        let found = own.expressions_mut().into_iter().zip(other.expressions_mut()).find_map(|(then, otherwise)| {
            let (test, rest) = split(then)?;
            *otherwise = rest;
            Some(test)
        });
        if let Some(test) = found {
            return Statement::If(
                vec![(lifted(test), without_conditionals(vec![own]))],
                without_conditionals(vec![other]),
            );
        }
        own.expressions_mut().into_iter().for_each(lift_within);
        own
    };
    body.into_iter().map(statement).collect()
}

impl Flattener<'_> {
    /// Stores the value in a new variable, and returns that.
    fn kept_as(&mut self, value: Expr, ty: Type, body: &mut Body) -> Expr {
        let id = self.flat.variables.push(Variable {
            name: "temporary".to_owned(),
            ty,
            holder: Holder::Process,
            floor: None,
        });
        self.flat.roles[self.role].variables.push((id, Start::Value(ty.plain_start())));
        body.push(Statement::Assign(id, value));
        expr(ExprKind::Var(id))
    }

    /// A type that holds every value of the expression.
    fn type_for(&self, value: &Expr) -> Type {
        let mut side = value;
        while let Some(rich) = side.as_rich() {
            side = &rich.operands[1];
        }
        match side.sort(&self.flat) {
            Sort::Int => Type::Int(value.bounds(&self.flat)),
            Sort::Bool | Sort::Compound => Type::Bool,
            Sort::Id => Type::Id,
            Sort::Set => Type::IdSet,
        }
    }

    /// The value as it is now, whatever is written later.
    fn kept(&mut self, value: &Flat, body: &mut Body) -> Flat {
        value.map(&mut |own| match own.any(&|part| matches!(part.kind, ExprKind::Var(_))) {
            true => self.kept_as(copy(own), self.type_for(own), body),
            false => copy(own),
        })
    }

    /// Breaks `in_range` where a key or a member does not fit its type.
    fn check(&mut self, checked: Vec<(Expr, Flat, Type)>, body: &mut Body) {
        for (test, value, ty) in checked {
            let (mut checks, mut types) = (Vec::new(), vec![ty]);
            while let Some(position) = types.iter().position(|own| self.rich.compound(*own).is_some()) {
                let fields =
                    self.rich.parts_of(types[position]).into_iter().map(|own| self.rich.type_of(own)).collect_vec();
                types.splice(position..=position, fields);
            }
            for (own, ty) in self.taken_apart(&value, ty, &mut Vec::new()).into_iter().zip(types) {
                let fits = |range: Range| {
                    own.bounds(&self.flat).is_some_and(|known| range.holds(known.low) && range.holds(known.high))
                };
                if !ty.range().is_none_or(fits) {
                    self.kept_as(own, ty, &mut checks);
                }
            }
            body.extend(under(test, checks));
        }
    }

    /// All scalars change at once.
    fn assign(&mut self, scalars: &[VarId], ty: Type, value: &Flat) -> Body {
        let (mut body, mut checked) = (Vec::new(), Vec::new());
        let changed = scalars
            .iter()
            .copied()
            .zip(self.taken_apart(value, ty, &mut checked))
            .filter(|(id, own)| own.kind != ExprKind::Var(*id))
            .collect_vec();
        self.check(checked, &mut body);
        let mut writes = Vec::new();
        for (position, (id, own)) in changed.iter().enumerate() {
            let is_stale =
                own.any(&|part| changed[..position].iter().any(|earlier| part.kind == ExprKind::Var(earlier.0)));
            let own = match is_stale && !self.rich.has_planted(Plant::SequentialFields) {
                true => self.kept_as(copy(own), self.flat.variables[*id].ty, &mut body),
                false => copy(own),
            };
            writes.push(Statement::Assign(*id, own));
        }
        [body, writes].concat()
    }

    /// A write to the value that `scalars` make up, below `steps`, whose keys come next in `keys`.
    fn write(
        &mut self,
        (scalars, ty): (&[VarId], Type),
        steps: &[(&Rich, Option<Flat>)],
        (how, value): (Write, &Flat),
    ) -> Body {
        let parts = self.rich.parts_of(ty);
        match (steps.split_first(), how) {
            (None, Write::Assign) => self.assign(scalars, ty, value),
            (None, _) if ty == Type::IdSet => vec![Statement::Change {
                set: scalars[0],
                insert: how == Write::Add,
                member: value.clone().into_scalar(),
            }],
            (None, _) => {
                let mut body = Vec::new();
                self.check(
                    Vec::from_iter(
                        (how == Write::Add).then(|| (truth(true), value.clone(), self.rich.type_of(parts[0]))),
                    ),
                    &mut body,
                );
                let cases = self
                    .keys(ty)
                    .into_iter()
                    .zip(scalars)
                    .map(|(key, &id)| (key.equals(value), vec![Statement::Assign(id, truth(how == Write::Add))]));
                [body, cases_of(cases.collect())].concat()
            }
            (Some(((step, None), rest)), _) => {
                let Op::Field(position) = step.op else { return Vec::new() };
                let sizes = parts.iter().map(|&own| self.scalars(own, "").map_or(0, |all| all.len())).collect_vec();
                self.write((&scalars[sizes[..position].iter().sum()..][..sizes[position]], step.ty), rest, (how, value))
            }
            (Some(((step, Some(wanted)), rest)), _) => {
                let (keys, mut body) = (self.keys(ty), Vec::new());
                self.check(vec![(truth(true), wanted.clone(), self.rich.type_of(parts[0]))], &mut body);
                let entries = keys
                    .iter()
                    .zip(scalars.chunks(scalars.len() / keys.len()))
                    .map(|(key, own)| (key.equals(wanted), own));
                let cases = entries
                    .filter(|own| own.0.kind != ExprKind::Bool(false))
                    .map(|(test, own)| (test, self.write((own, step.ty), rest, (how, value))));
                [body, cases_of(cases.collect())].concat()
            }
        }
    }

    fn statement(&mut self, statement: &Statement) -> Outcome<Body> {
        let (rich, mut body) = (self.rich, Vec::new());
        let last = match statement {
            Statement::Assign(id, value) if rich.compound(rich.variables[*id].ty).is_none() => {
                Statement::Assign(self.variables[*id][0], self.scalar(value)?)
            }
            Statement::Assign(id, value) => {
                let value = self.value(value)?;
                return Ok(self.assign(&self.variables[*id].clone(), rich.variables[*id].ty, &value));
            }
            Statement::Change { set, insert, member } => {
                Statement::Change { set: self.variables[*set][0], insert: *insert, member: self.scalar(member)? }
            }
            Statement::Assert(condition) => Statement::Assert(self.scalar(condition)?),
            Statement::Goto(target) => Statement::Goto(*target),
            Statement::If(arms, otherwise) => Statement::If(
                arms.iter().map(|(test, own)| Ok((self.scalar(test)?, self.body(own)?))).try_collect()?,
                self.body(otherwise)?,
            ),
            Statement::Send { event, values, target } => {
                let (mut checked, mut scalars) = (Vec::new(), Vec::new());
                for (&field, value) in rich.events[*event].fields.iter().zip(values) {
                    let value = self.value(value)?;
                    scalars.extend(self.taken_apart(&value, rich.arguments[field].ty, &mut checked));
                }
                self.check(checked, &mut body);
                Statement::Send {
                    event: *event,
                    values: scalars,
                    target: target.as_ref().map(|own| self.scalar(own)).transpose()?,
                }
            }
            Statement::Rich(Effect::Let(local, value)) => {
                let value = self.value(value)?;
                self.locals[*local] = Some(self.kept(&value, &mut body));
                return Ok(body);
            }
            Statement::Rich(Effect::For(local, source, rounds)) => {
                let members = Flat::Members(self.rounds(source)?);
                for (test, member) in self.kept(&members, &mut body).members() {
                    self.locals[*local] = Some(member.clone());
                    body.extend(under(copy(test), self.body(rounds)?));
                }
                return Ok(body);
            }
            Statement::Rich(Effect::Write { target, how, value }) => {
                let (base, steps) = target.path();
                let Some(id) = base.variable() else { return refuse("a collection", target.span) };
                let steps: Vec<_> = steps
                    .into_iter()
                    .map(|step| Ok((step, step.operands.get(1).map(|key| self.value(key)).transpose()?)))
                    .try_collect()?;
                let value = self.value(value)?;
                return Ok(self.write((&self.variables[id].clone(), rich.variables[id].ty), &steps, (*how, &value)));
            }
        };
        body.push(last);
        Ok(body)
    }

    pub(super) fn body(&mut self, body: &[Statement]) -> Outcome<Body> {
        body.iter().map(|own| self.statement(own)).flatten_ok().collect()
    }
}

/// The first of the cases whose test holds.
fn cases_of(mut cases: Vec<(Expr, Body)>) -> Body {
    cases.retain(|own| own.0.kind != ExprKind::Bool(false));
    match cases.len() {
        0 | 1 => cases.into_iter().flat_map(|(test, body)| under(test, body)).collect(),
        _ => vec![Statement::If(cases, Vec::new())],
    }
}
