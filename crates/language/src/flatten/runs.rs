//! A run of the flat model, taken again in the rich one.
//!
//! This only proposes steps. The interpreter takes each of them, or refuses.

use std::sync::Arc;

use super::Flattening;
use crate::domains::Extents;
use crate::interpret::{Action, Local, State, Trace, Value, plain_local, universe};
use crate::model::{ArgumentId, Compound, Model, Start, Type, VarId};

/// The value that these scalars make up.
fn assembled(model: &Model, ty: Type, scalars: &mut dyn Iterator<Item = Value>) -> Option<Value> {
    let parts = model.parts_of(ty);
    let keys = || universe(model, &Extents::default(), parts[0], 0).into_iter();
    Some(match model.compound(ty) {
        None => scalars.next()?,
        Some(Compound::Record(_)) => Value::list(
            parts.iter().map(|&own| assembled(model, model.type_of(own), scalars)).collect::<Option<Vec<_>>>()?,
        ),
        Some(Compound::Map { value, .. }) => {
            let (ty, plain) = (model.parts[value].ty, Value::plain(model, model.parts[value].ty));
            let entries: Vec<_> =
                keys().map(|key| Some((key, assembled(model, ty, scalars)?))).collect::<Option<_>>()?;
            Value::Map(Arc::new(entries.into_iter().filter(|own| own.1 != plain).collect()))
        }
        Some(Compound::Set(_) | Compound::Seq { .. }) => {
            Value::set(ty, keys().filter(|_| scalars.next() == Some(Value::Bool(true))))
        }
    })
}

impl Flattening {
    fn start(&self, rich: &Model, flat: &State) -> Option<State> {
        let read = |id: VarId, values: &[Value]| {
            assembled(
                rich,
                rich.variables[id].ty,
                &mut self.variables[id].iter().map(|own| values[own.index()].clone()),
            )
        };
        let mut state = State {
            shared: rich.shared.iter().map(|own| read(own.0, &flat.shared.raw)).collect::<Option<_>>()?,
            ..flat.clone()
        };
        for crowd in &mut state.crowds {
            let role = rich.role_at(crowd.local.location);
            let mut local: Local = plain_local(rich, role);
            for &(id, _) in role.variables.iter().filter(|own| own.1 == Start::Any) {
                local.values[id] = read(id, &crowd.local.values.raw)?;
            }
            crowd.local = Arc::new(local);
        }
        Some(state)
    }

    /// `None` where the rich model has no such run, because it keeps messages in order or has bounds.
    pub fn run(&self, rich: &Model, flat: &Trace) -> Option<Trace> {
        // Rich forms can tell apart the members of a crowd, but none of those has a flat form.
        let mut trace = Trace::new(rich, self.start(rich, flat.state(0))?)?;
        let gather = |declared: &[ArgumentId], values: &mut Vec<Value>| {
            let scalars = &mut std::mem::take(values).into_iter();
            *values = declared.iter().filter_map(|&id| assembled(rich, rich.arguments[id].ty, scalars)).collect();
        };
        for step in flat.steps() {
            let (mut action, handler) = (step.action.clone(), step.parts.first().and_then(|own| own.outcome.handler));
            if let Action::Internal { arguments, .. }
            | Action::Rendezvous { arguments, .. }
            | Action::Broadcast { arguments, .. } = &mut action
            {
                gather(&rich.handlers[handler?].parameters, arguments);
            }
            match &mut action {
                Action::Input { event, values, .. }
                | Action::Rendezvous { event, values, .. }
                | Action::Broadcast { event, values, .. }
                | Action::EnvBroadcast { event, values } => gather(&rich.events[*event].fields, values),
                Action::Delivery(message) => gather(&rich.events[message.event].fields, &mut message.values),
                Action::Internal { .. } | Action::Partition { .. } | Action::Consensus { .. } => {}
            }
            let taken =
                |crowd: usize| step.parts.iter().find(|own| own.crowd == crowd).and_then(|own| own.outcome.handler);
            let ends: Vec<_> = step.after.ends().collect();
            trace
                .extend(rich, &ends, action, |crowd, outcomes| outcomes.retain(|own| own.handler == taken(crowd)))
                .ok()?;
        }
        Some(trace)
    }
}
