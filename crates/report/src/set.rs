//! A reachable set itself: the names of its BDD variables, and its drawing.

use caloris_bdd::blast::{Blocks, Classes, Holders, Storage};
use caloris_bdd::space::StateSet;
use caloris_encodings::bdd::Bdd;
use caloris_encodings::bdd::{FALSE, TRUE, Var};
use caloris_encodings::counters::Counter;
use caloris_language::domains::Carrier;
use caloris_language::model::VarId;
use caloris_strategy::Meaning;
use caloris_strategy::Reach;
use itertools::Itertools;

use crate::words;

fn block_variable(blocks: &Blocks, var: Var) -> String {
    let ((block, field, bit), model, shape) = (blocks.layout.describe(var), blocks.model(), &blocks.shape);
    let process = |block: usize| model.process_name(block as u64);
    if let Some(parameter) = shape.parameters.position(|&own| own == field) {
        return format!("{}[{bit}]", model.parameters[parameter]);
    }
    let slots = shape.outbox.iter().filter(|outbox| outbox.field == field).flat_map(|outbox| &outbox.slots);
    if let Some(slot) = slots.into_iter().find(|slot| slot.bits.contains(&bit)) {
        let fields = model.events[slot.event].fields.iter().zip(&slot.codes);
        let values =
            fields.filter_map(|(&id, &code)| blocks.of_code(shape.coding(Carrier::Argument(id)), code)).collect_vec();
        let message = words::event_text(model, slot.event, &values).replace(' ', "");
        return format!("{}.sent.{message}.to.{}[{}]", process(block), process(slot.receiver), bit - slot.bits.start);
    }
    let Some(variable) = shape.owner(field) else { return format!("{}.location[{bit}]", process(block)) };
    let part = match shape.storage[variable] {
        Storage::Flag(_) => "self".to_owned(),
        Storage::Id { some, .. } if some == field => "some".to_owned(),
        Storage::Id { .. } | Storage::Set(_) => process(bit),
        Storage::Scalar(_) | Storage::Dropped => bit.to_string(),
    };
    let holder = if model.is_shared(variable) { "shared".to_owned() } else { process(block) };
    format!("{holder}.{}[{part}]", model.variables[variable].name)
}

/// It has none of the signs that biodivine-lib-bdd refuses in a name: `! & | ^ = < > ( ) ? :`.
fn counter_name(classes: &Classes, counter: Counter) -> String {
    let (blocks, model) = (&classes.blocks, classes.blocks.model());
    let Some(class) = classes.all.get(counter) else {
        let sinks = ["count.fault", "count.failed_assertion", "count.beside_a_fault"].into_iter();
        return sinks
            .chain(model.parameters.iter().map(String::as_str))
            .nth(counter.index() - classes.all.len())
            .unwrap_or_default()
            .to_owned();
    };
    let location = (class.holders != Holders::Shared).then(|| classes.location(counter));
    let value = |id: VarId| match blocks.shape.storage[id] {
        _ if !location.map_or(model.is_shared(id), |at| model.role_at(at).has(id)) => None,
        Storage::Flag(field) => Some((blocks.number(&class.ones, 0, field) == 1).to_string()),
        Storage::Scalar(_) => Some(words::held(model, id, &blocks.variable(&class.ones, 0, id)?)),
        Storage::Dropped | Storage::Set(_) | Storage::Id { .. } => None,
    };
    let values = model
        .variables
        .iter_enumerated()
        .filter_map(|(id, variable)| Some(format!(",{}/{}", variable.name, value(id)?)));
    format!(
        "count.{}{}",
        location.map_or("shared".to_owned(), |at| model.location_title(at)),
        values.collect::<String>()
    )
}

/// The name of each of the set's variables, in their order.
pub fn variable_names(reach: &Reach) -> Vec<String> {
    match &reach.meaning {
        Meaning::Named(names) => names.clone(),
        Meaning::Encoded(StateSet::Blocks(blocks, _)) => {
            reach.variables.iter().map(|&var| block_variable(blocks, var)).collect()
        }
        Meaning::Encoded(StateSet::Counters(system, _)) => {
            let bits = |counter| {
                let name = counter_name(system.classes(), counter);
                system.counters.vars(counter).iter().enumerate().map(move |(bit, &var)| (var, format!("{name}[{bit}]")))
            };
            system.counters.counters().flat_map(bits).sorted().map(|named| named.1).collect()
        }
    }
}

/// A dashed edge is taken where the variable is 0. Edges to `false` are left out.
pub fn dot(reach: &Reach, set: &Bdd) -> String {
    let names = variable_names(reach);
    let mut lines = vec!["digraph bdd {".to_owned(), format!("  n{TRUE} [shape=box, label=\"1\"];")];
    for (id, node) in (2..).zip(set.inner_nodes()) {
        caloris_limits::meter::spend(16);
        lines.push(format!(
            "  n{id} [label={}];",
            words::dot(&names[reach.variables.partition_point(|&var| var < node.var)])
        ));
        let edges = [(node.low, " [style=dashed]"), (node.high, "")].into_iter().filter(|edge| edge.0 != FALSE);
        lines.extend(edges.map(|(child, style)| format!("  n{id} -> n{child}{style};")));
    }
    lines.join("\n") + "\n}\n"
}
