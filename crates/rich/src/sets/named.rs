//! The states of a rich model as a BDD.
//!
//! Each scalar that a state can have, such as `P1.log[2].term`, gets the bits that tell apart the values which it has in some
//! state. They spell the value's rank among those, where not being there at all comes first.

use super::levels::Column;
use std::collections::{BTreeMap, BTreeSet};

use ahash::AHashMap;
use caloris_encodings::bdd::{Bdd, MAX_VARIABLES, Var};
use caloris_encodings::word::width_of;
use caloris_language::domains::Carrier;
use caloris_language::interpret::Value;
use caloris_language::model::{Compound, Model, Type};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use super::{Diagram, Piece};

pub struct StateBdd {
    /// `None` if it was only to be measured.
    pub set: Option<Bdd>,
    /// Terminals included.
    pub nodes: usize,
    /// Of each variable. None has a sign that biodivine-lib-bdd refuses.
    pub names: Vec<String>,
}

type Scalars = Vec<(String, Value)>;

fn label(model: &Model, value: &Value, ty: Type) -> String {
    value
        .show(model, Some(ty))
        .replace(", ", ",")
        .replace(": ", "/")
        .replace(' ', "/")
        .replace('(', "{")
        .replace(')', "}")
}

fn scalars(model: &Model, name: String, value: &Value, ty: Type, found: &mut Scalars) {
    meter::spend(16);
    let part = |position: usize| model.type_of(model.parts_of(ty)[position]);
    match (value, model.compound(ty)) {
        (Value::List(fields), Some(Compound::Record(id))) => {
            for ((field, carrier), own) in model.records[id].fields.iter().zip(fields.iter()) {
                scalars(model, format!("{name}.{field}"), own, model.type_of(*carrier), found);
            }
        }
        (Value::List(items), Some(Compound::Seq { .. })) => {
            found.push((format!("{name}.len"), Value::Int(items.len() as i128)));
            (1..)
                .zip(items.iter())
                .for_each(|(index, own)| scalars(model, format!("{name}[{index}]"), own, part(0), found));
        }
        (Value::Map(entries), _) => {
            for (key, own) in entries.iter() {
                let name = format!("{name}[{}]", label(model, key, part(0)));
                let known = found.len();
                scalars(model, name.clone(), own, part(1), found);
                found.extend((found.len() == known).then_some((name, Value::Bool(true))));
            }
        }
        (Value::List(_) | Value::Set(_), _) => {
            let item = model.item_type(ty).unwrap_or(Type::Id);
            found.extend(
                value.items().iter().map(|own| (format!("{name}.has[{}]", label(model, own, item)), Value::Bool(true))),
            );
        }
        _ => found.push((name, value.clone())),
    }
}

impl Diagram {
    /// What a piece of a state says.
    fn described(&self, piece: Piece) -> Scalars {
        let (model, mut found) = (self.machine.model(), Vec::new());
        let (name, messages) = match piece {
            Piece::Common(shared, parameters) => {
                for (variable, value) in model.variables.iter().zip(shared) {
                    scalars(model, format!("shared.{}", variable.name), &value, variable.ty, &mut found);
                }
                found.extend(
                    model.parameters.iter().zip(parameters).map(|(name, own)| (name.clone(), Value::Int(own.into()))),
                );
                return found;
            }
            Piece::Local(process, local) => {
                let name = model.process_name(process as u64);
                found.push((format!("{name}.location"), Value::Int(local.location.index() as i128)));
                let own = model.role_at(local.location).variables.iter().map(|own| own.0);
                let sets = model.agreements.indices().filter_map(|id| model.partition_sets(id)).flatten();
                for (id, variable) in own.chain(sets).unique().map(|id| (id, &model.variables[id])) {
                    scalars(model, format!("{name}.{}", variable.name), &local.values[id], variable.ty, &mut found);
                }
                return found;
            }
            Piece::Inbox(process, messages) => (model.process_name(process as u64), messages),
        };
        let mut counts: BTreeMap<String, i128> = BTreeMap::new();
        for message in messages {
            let (event, sender) = (&model.events[message.event], model.process_name(message.sender));
            let fields = event
                .fields
                .iter()
                .zip(&message.values)
                .map(|(&id, own)| (&model.arguments[id].name, own, model.type_of(Carrier::Argument(id))));
            if event.is_fifo {
                let queue = format!("{sender}.queue.to.{name}");
                let position = *counts.entry(queue.clone()).and_modify(|own| *own += 1).or_insert(1);
                found.push((format!("{queue}[{position}]"), Value::Int(message.event.index() as i128)));
                fields.for_each(|(field, own, ty)| {
                    scalars(model, format!("{queue}[{position}].{}.{field}", event.name), own, ty, &mut found)
                });
            } else {
                *counts
                    .entry(format!(
                        "{sender}.sent.{}[{}].to.{name}",
                        event.name,
                        fields.map(|own| label(model, own.1, own.2)).join(",")
                    ))
                    .or_default() += 1;
            }
        }
        found.extend(counts.into_iter().map(|(name, count)| (name, Value::Int(count))));
        found
    }

    fn column(&self, level: usize, names: &mut Vec<String>) -> Column {
        let (mut charge, first) = (Charge::default(), names.len() as Var);
        let mut describe = |row: u32| {
            let scalars = self.described(self.piece(self.columns[level], row));
            charge.add(128 * scalars.len());
            (row, scalars)
        };
        let described = self.entries(level).into_iter().map(&mut describe).collect_vec();
        // The values of each scalar, and in how many rows it is there.
        let mut values: BTreeMap<&str, (BTreeSet<&Value>, usize)> = BTreeMap::new();
        for (name, value) in described.iter().flat_map(|own| &own.1) {
            let entry = values.entry(name).or_default();
            entry.0.insert(value);
            entry.1 += 1;
        }
        let mut codes = AHashMap::new();
        for (name, (all, count)) in values {
            let absent = usize::from(count < described.len());
            let (start, width) = (names.len() as Var, width_of((all.len() + absent - 1) as u128));
            names.extend((0..width).map(|bit| format!("{name}[{bit}]")));
            codes.extend((absent..).zip(all).map(|(code, value)| {
                (
                    (name, value),
                    (0..width).filter(|bit| code >> bit & 1 == 1).map(|bit| start + bit as Var).collect_vec(),
                )
            }));
        }
        if names.len() > MAX_VARIABLES as usize {
            meter::too_large(format!("the states need more than {MAX_VARIABLES} BDD variables"));
        }
        let ones = described.iter().map(|(row, scalars)| {
            (*row, scalars.iter().flat_map(|(name, value)| &codes[&(name.as_str(), value)]).copied().sorted().collect())
        });
        Column { first, width: names.len() as Var - first, ones: ones.collect() }
    }

    pub fn named(&self, is_kept: bool) -> StateBdd {
        if self.nodes.is_empty() {
            return StateBdd { set: Some(Bdd::FALSE), nodes: 1, names: Vec::new() };
        }
        let mut names = Vec::new();
        let columns = (0..self.columns.len()).map(|level| self.column(level, &mut names)).collect_vec();
        let (nodes, set) = self.reduced(&columns, is_kept);
        StateBdd { set, nodes, names }
    }
}
