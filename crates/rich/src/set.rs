//! The states of a search as a BDD.
//!
//! Each scalar that a state can have, such as `P1.log[2].term`, gets the bits that tell apart the values which it has in some
//! state. They spell the value's rank among those, where not being there at all comes first.

use std::collections::{BTreeMap, BTreeSet};

use ahash::AHashMap;
use caloris_encodings::bdd::{Bdd, FALSE, MAX_VARIABLES, Node, NodeId, TRUE, Var};
use caloris_encodings::word::width_of;
use caloris_language::domains::Carrier;
use caloris_language::interpret::Value;
use caloris_language::model::{Compound, Model, Type};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use crate::Search;

pub struct StateBdd {
    pub set: Bdd,
    /// Of each variable. None has a sign that biodivine-lib-bdd refuses.
    pub names: Vec<String>,
    /// For each location, the fewest and the most processes that are in it in some state.
    pub locations: Vec<(u64, u64)>,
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

/// One place in the row of a state: the bits that each of its values has, from a first variable on.
struct Column {
    first: Var,
    width: Var,
    /// The ascending variables that are set.
    ones: AHashMap<u32, Vec<Var>>,
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    known: AHashMap<(Var, NodeId, NodeId), NodeId>,
    /// The node for each way to go on from a column.
    forks: AHashMap<(usize, Vec<(u32, NodeId)>), NodeId>,
    charge: Charge,
}

impl Builder {
    fn node(&mut self, var: Var, low: NodeId, high: NodeId) -> NodeId {
        meter::spend(2);
        if low == high {
            return low;
        }
        *self.known.entry((var, low, high)).or_insert_with(|| {
            self.charge.add(if self.nodes.len().is_multiple_of(1024) { 1024 * 64 } else { 0 });
            self.nodes.push(Node { var, low, high });
            self.nodes.len() as NodeId + 1
        })
    }

    /// Each way is the variables from `var` on that it sets, and the node that it leads to.
    fn fork(&mut self, ways: &mut [(&[Var], NodeId)], var: Var, end: Var) -> NodeId {
        let split = ways.iter().filter_map(|own| own.0.first().copied()).min().unwrap_or(end);
        let below = match ways {
            [] => return FALSE,
            [only] if split == end => only.1,
            _ => {
                ways.sort_by_key(|own| own.0.first() != Some(&split));
                let (high, low) = ways.split_at_mut(ways.partition_point(|own| own.0.first() == Some(&split)));
                high.iter_mut().for_each(|own| own.0 = &own.0[1..]);
                let (low, high) = (self.fork(low, split + 1, end), self.fork(high, split + 1, end));
                self.node(split, low, high)
            }
        };
        (var..split).rev().fold(below, |rest, unset| self.node(unset, rest, FALSE))
    }

    /// `rows` are sorted, and alike in the columns before `depth`.
    fn rows(&mut self, rows: &[&[u32]], columns: &[(usize, Column)], depth: usize) -> NodeId {
        let Some((place, column)) = columns.get(depth) else { return TRUE };
        let ways = rows
            .chunk_by(|a, b| a[*place] == b[*place])
            .map(|alike| (alike[0][*place], self.rows(alike, columns, depth + 1)))
            .collect_vec();
        let key = (depth, ways);
        if let Some(&known) = self.forks.get(&key) {
            return known;
        }
        self.charge.add(96 + 8 * key.1.len());
        let node = self.fork(
            &mut key.1.iter().map(|own| (&column.ones[&own.0][..], own.1)).collect_vec(),
            column.first,
            column.first + column.width,
        );
        *self.forks.entry(key).or_insert(node)
    }
}

impl Search {
    /// What the row at this place of a state says.
    fn described(&self, place: usize, row: u32) -> Scalars {
        let (machine, model, mut found) = (&self.machine, self.machine.model(), Vec::new());
        let Some(process) = place.checked_sub(1) else {
            let (shared, parameters) = machine.row(row).split_at(model.shared.len());
            for (variable, &value) in model.variables.iter().zip(shared) {
                scalars(
                    model,
                    format!("shared.{}", variable.name),
                    &machine.decode(value, variable.ty),
                    variable.ty,
                    &mut found,
                );
            }
            found.extend(
                model.parameters.iter().zip(parameters).map(|(name, &own)| (name.clone(), Value::Int(own.into()))),
            );
            return found;
        };
        let name = model.process_name((process % machine.population) as u64);
        if process < machine.population {
            let local = machine.local(row);
            found.push((format!("{name}.location"), Value::Int(local.location.index() as i128)));
            for &(id, _) in &model.role_at(local.location).variables {
                scalars(
                    model,
                    format!("{name}.{}", model.variables[id].name),
                    &local.values[id],
                    model.variables[id].ty,
                    &mut found,
                );
            }
            return found;
        }
        let mut counts: BTreeMap<String, i128> = BTreeMap::new();
        for message in machine.inbox(row, process - machine.population) {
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

    fn column(&self, place: usize, rows: &[&[u32]], names: &mut Vec<String>) -> Column {
        let (mut charge, first) = (Charge::default(), names.len() as Var);
        let mut describe = |row: u32| {
            let scalars = self.described(place, row);
            charge.add(128 * scalars.len());
            (row, scalars)
        };
        let described = rows.iter().map(|row| row[place]).unique().map(&mut describe).collect_vec();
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

    pub fn bdd(&self) -> StateBdd {
        let (machine, states, mut names) = (&self.machine, &self.graph.states, Vec::new());
        let _charge = Charge::of(16 * states.len());
        let mut rows = (0..states.len()).map(|index| states.row(index)).collect_vec();
        let width = rows.first().map_or(0, |row| row.len());
        // Each inbox lies beside its process.
        let order = (0..width)
            .sorted_by_key(|&place| if place > machine.population { place - machine.population } else { place });
        let columns = order.map(|place| (place, self.column(place, &rows, &mut names))).collect_vec();
        rows.sort_unstable_by(|a, b| {
            columns
                .iter()
                .map(|own| a[own.0].cmp(&b[own.0]))
                .find(|own| own.is_ne())
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let (mut builder, mut counts) = (Builder::default(), vec![0; machine.model().locations.len()]);
        let root = if rows.is_empty() { FALSE } else { builder.rows(&rows, &columns, 0) };
        let mut locations = vec![(if rows.is_empty() { 0 } else { u64::MAX }, 0); counts.len()];
        for row in &rows {
            counts.fill(0);
            (0..machine.population).for_each(|process| counts[machine.location(row, process).index()] += 1);
            locations.iter_mut().zip(&counts).for_each(|(span, &count)| *span = (span.0.min(count), span.1.max(count)));
        }
        let set = if root == FALSE {
            Bdd::FALSE
        } else {
            Bdd::from_inner_nodes(builder.nodes.into_iter().take(root as usize - 1))
        };
        StateBdd { set, names, locations }
    }
}
