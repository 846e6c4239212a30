//! Storing a value: whether it fits, and writing to a part of a variable.

use std::sync::Arc;

use caloris_syntax::Span;

use super::compounds::position;
use super::evaluate::Reader;
use super::{Fault, Value};
use crate::domains::Carrier;
use crate::model::{Expr, Model, Op, Write};

/// Why a statement is not carried out.
pub enum Halt {
    Fault(Fault),
    /// It would pass the last value of a domain.
    Bound,
}

/// Checks each value against what is to hold it. Any fault comes before a bound.
pub fn check(model: &Model, stored: &[(Carrier, &Value, Span)]) -> Result<(), Halt> {
    let (mut pending, mut is_past) =
        (stored.iter().rev().map(|own| (own.0, own.1.clone(), own.2)).collect::<Vec<_>>(), false);
    while let Some((carrier, value, span)) = pending.pop() {
        let (ty, extent, number) = (model.type_of(carrier), model.extents.of(carrier), value.as_int());
        if !value.has_type(ty) || number.zip(extent.and_then(|own| own.floor())).is_some_and(|(own, floor)| own < floor)
        {
            return Err(Halt::Fault(Fault::Range(carrier, value, span)));
        }
        is_past |= number.zip(extent.and_then(|own| own.ceiling())).is_some_and(|(own, ceiling)| own > ceiling);
        pending.extend(value.parts(model, ty).into_iter().map(|(part, own)| (part, own, span)));
    }
    if is_past { Err(Halt::Bound) } else { Ok(()) }
}

impl Reader<'_> {
    /// The whole of the target's variable after the write.
    pub(super) fn written(&self, target: &Expr, how: Write, value: &Expr) -> Result<Value, Halt> {
        let (model, (base, steps), new) = (self.model, target.path(), self.value(value));
        let mut carrier = Carrier::of(base).expect("a target starts with a variable");
        // What holds each step's value, with its key or its position there.
        let (mut trail, mut held, mut keys) = (Vec::new(), self.value(base), Vec::new());
        for step in &steps {
            let (ty, key) = (model.type_of(carrier), step.operands.get(1).map(|own| (self.value(own), own.span)));
            let (parts, plain) = (model.parts_of(ty), Value::plain(model, step.ty));
            let (inner, at) = match (&held, step.op, key) {
                (Value::List(fields), Op::Field(at), _) => {
                    carrier = parts[at];
                    (fields[at].clone(), Ok(at))
                }
                (Value::List(items), _, Some((index, span))) => {
                    let at =
                        position(&index, items.len()).ok_or(Halt::Fault(Fault::Index(index, items.len(), span)))?;
                    carrier = parts[0];
                    (items[at].clone(), Ok(at))
                }
                (Value::Map(entries), _, Some((key, span))) => {
                    keys.push((parts[0], key.clone(), span));
                    carrier = parts[1];
                    (entries.get(&key).unwrap_or(&plain).clone(), Err((key, plain)))
                }
                _ => unreachable!("the target is typed"),
            };
            trail.push((std::mem::replace(&mut held, inner), at));
        }
        let ty = model.type_of(carrier);
        let mut result = match how {
            Write::Assign => new,
            Write::Add => Value::set(ty, held.items().into_iter().chain([new])),
            Write::Remove => Value::set(ty, held.items().into_iter().filter(|own| *own != new)),
            Write::Append => Value::list(held.items().into_iter().chain([new])),
        };
        check(
            model,
            &keys.iter().map(|own| (own.0, &own.1, own.2)).chain([(carrier, &result, value.span)]).collect::<Vec<_>>(),
        )?;
        if keys.iter().any(|own| own.1 == Value::Id(None)) {
            return Ok(self.value(base));
        }
        for (mut outer, at) in trail.into_iter().rev() {
            match (&mut outer, at) {
                (Value::List(items), Ok(at)) => Arc::make_mut(items)[at] = result,
                (Value::Map(entries), Err((key, plain))) if result == plain => _ = Arc::make_mut(entries).remove(&key),
                (Value::Map(entries), Err((key, _))) => _ = Arc::make_mut(entries).insert(key, result),
                _ => unreachable!("the trail follows the value"),
            }
            result = outer;
        }
        Ok(result)
    }
}
