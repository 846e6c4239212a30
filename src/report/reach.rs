//! Reachable-set statistics as a table, JSON and CSV, and the set itself as text and dot.

use caloris_encodings::bdd::{FALSE, TRUE, Var};
use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use super::json::{FORMAT, natural};
use super::words::{self, duration};
use crate::blast::{Blocks, Storage};
use crate::model::Model;
use crate::prove::{Encoding, Invariant, Reach};

/// A longer count is rounded in the table. JSON and CSV have every digit.
const LONGEST_COUNT: usize = 24;

/// One row of statistics, without the set that it is about.
#[derive(Clone, Debug)]
pub struct Row {
    pub processes: u64,
    /// The size asked for, or else that of the largest domain.
    pub domain: Option<u128>,
    pub encoding: Encoding,
    pub states: String,
    pub variables: usize,
    pub nodes: usize,
    pub peak_nodes: usize,
    pub iterations: u64,
    pub time: std::time::Duration,
    pub locations: Vec<(u64, u64)>,
}

impl Row {
    pub fn new(reach: &Reach, domain: Option<u128>) -> Self {
        Self {
            processes: reach.processes,
            domain: domain.or(reach.domains.iter().copied().max()),
            encoding: reach.encoding,
            states: reach.states.to_string(),
            variables: reach.variables.len(),
            nodes: reach.set.size(),
            peak_nodes: reach.peak_nodes,
            iterations: reach.iterations,
            time: reach.time,
            locations: reach.locations.clone(),
        }
    }

    fn figures(&self) -> Json {
        json!({
            "processes": self.processes, "domain": self.domain.map(natural), "encoding": self.encoding.name(),
            "states": self.states, "bdd_variables": self.variables, "bdd_nodes": self.nodes,
            "peak_nodes": self.peak_nodes, "iterations": self.iterations, "seconds": self.time.as_secs_f64(),
        })
    }

    pub fn json(&self, model: &Model) -> Json {
        let spans = model.locations.iter().zip(&self.locations);
        let locations: Map<_, _> =
            spans.map(|(location, (min, max))| (location.name.clone(), json!({"min": min, "max": max}))).collect();
        [self.figures(), json!({"locations": locations})]
            .into_iter()
            .fold(json!({"format": FORMAT}), super::json::merged)
    }

    /// With `header`, the line of column names comes first. A name never starts a cell.
    pub fn csv(&self, model: &Model, header: bool) -> String {
        let Json::Object(figures) = self.figures() else { return String::new() };
        let cell = |value: &Json| {
            value
                .as_str()
                .map_or_else(|| if value.is_null() { String::new() } else { value.to_string() }, str::to_owned)
        };
        let names =
            model.locations.iter().flat_map(|location| ["min", "max"].map(|end| format!("{end}_{}", location.name)));
        let spans = self.locations.iter().flat_map(|(min, max)| [min.to_string(), max.to_string()]);
        let records: [Vec<String>; 2] =
            [figures.keys().cloned().chain(names).collect(), figures.values().map(cell).chain(spans).collect()];
        let mut writer = csv::Writer::from_writer(Vec::new());
        records[usize::from(!header)..]
            .iter()
            .for_each(|record| writer.write_record(record).expect("writing to memory succeeds"));
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }

    fn short_states(&self) -> String {
        match self.states.len() {
            ..=LONGEST_COUNT => self.states.clone(),
            digits => format!("≈ {}.{}e{}", &self.states[..1], &self.states[1..4], digits - 1),
        }
    }
}

/// The line for an instance that was not finished.
pub fn unfinished(processes: u64, reason: &str) -> Json {
    json!({"format": FORMAT, "processes": processes, "verdict": "unknown", "states": null, "reason": reason})
}

fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, &width)| format!("  {cell:>width$}")).join("") + "\n";
    rows.iter().map(line).collect()
}

pub fn table(model: &Model, rows: &[Row], asked: Encoding) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let header = ["n", "encoding", "states", "variables", "nodes", "peak nodes", "iterations", "time"];
    let figures = rows.iter().map(|row| {
        let counts = [row.variables, row.nodes, row.peak_nodes].map(|count| count.to_string());
        let head = [row.processes.to_string(), row.encoding.name().to_owned(), row.short_states()];
        head.into_iter().chain(counts).chain([row.iterations.to_string(), duration(row.time)]).collect()
    });
    let figures: Vec<Vec<String>> = [header.map(str::to_owned).into()].into_iter().chain(figures).collect();
    let names = ["n".to_owned()].into_iter().chain(model.locations.iter().map(|location| location.name.clone()));
    let span = |&(min, max): &(u64, u64)| if min == max { min.to_string() } else { format!("{min}–{max}") };
    let spans =
        rows.iter().map(|row| [row.processes.to_string()].into_iter().chain(row.locations.iter().map(span)).collect());
    let mut spans: Vec<Vec<String>> = [names.collect()].into_iter().chain(spans).collect();
    // Whichever there are more of runs down the page.
    if spans.len() < spans[0].len() {
        spans = (0..spans[0].len()).map(|column| spans.iter().map(|row| row[column].clone()).collect()).collect();
    }
    let domain = first.domain.map_or(String::new(), |size| format!(", domain size {size}"));
    let chosen = if asked == Encoding::Auto { ", encoding chosen by auto" } else { "" };
    format!(
        "{}: reachable states{domain}{chosen}\n{}\nfewest and most processes in each location\n{}",
        model.name,
        aligned(&figures),
        aligned(&spans)
    )
}

fn block_variable(blocks: &Blocks, var: Var) -> String {
    let (block, field, bit) = blocks.layout.describe(var);
    let owner = blocks.shape.storage.iter().position(|storage| storage.fields().contains(&field));
    let Some(variable) = owner else { return format!("P{}.location[{bit}]", block + 1) };
    let part = match blocks.shape.storage[variable] {
        Storage::Flag(_) => "self".to_owned(),
        Storage::Id { some, .. } if some == field => "some".to_owned(),
        Storage::Id { .. } | Storage::Set(_) => format!("P{}", bit + 1),
        Storage::Scalar(_) | Storage::Dropped => bit.to_string(),
    };
    format!("P{}.{}[{part}]", block + 1, blocks.model().variables[variable].name)
}

/// The name of each of the set's variables, in their order.
pub fn variable_names(reach: &Reach) -> Vec<String> {
    let system = match &reach.invariant {
        Invariant::Blocks(blocks, _) => {
            return reach.variables.iter().map(|&var| block_variable(blocks, var)).collect();
        }
        Invariant::Counters(system, _) => system,
    };
    let (table, mut names) = (&system.alphabet.table, Vec::new());
    let (block, model) = (&table.block, table.block.model());
    for counter in system.counters.counters() {
        let state = table.states.get(counter).map_or(
            ["fault", "beside a fault"][usize::from(counter == table.elsewhere())].to_owned(),
            |ones| {
                let value = |id: usize| match block.shape.storage[id] {
                    Storage::Flag(field) => Some((block.number(ones, 0, field) == 1).to_string()),
                    _ => block.scalar(ones, 0, id).as_ref().map(words::value),
                };
                let values = model
                    .variables
                    .iter()
                    .enumerate()
                    .filter_map(|(id, variable)| Some(format!(",{}={}", variable.name, value(id)?)));
                model.locations[block.location(ones, 0)].name.clone() + &values.collect::<String>()
            },
        );
        names.extend(
            system.counters.vars(counter).iter().enumerate().map(|(bit, &var)| (var, format!("count({state})[{bit}]"))),
        );
    }
    names.into_iter().sorted().map(|named| named.1).collect()
}

/// A dashed edge is taken where the variable is 0. Edges to `false` are left out.
pub fn dot(reach: &Reach) -> String {
    let names = variable_names(reach);
    let mut lines = vec!["digraph bdd {".to_owned(), format!("  n{TRUE} [shape=box, label=\"1\"];")];
    for (id, node) in (2..).zip(reach.set.inner_nodes()) {
        caloris_encodings::meter::spend(16);
        lines.push(format!(
            "  n{id} [label={}];",
            words::dot(&names[reach.variables.partition_point(|&var| var < node.var)])
        ));
        let edges = [(node.low, " [style=dashed]"), (node.high, "")].into_iter().filter(|edge| edge.0 != FALSE);
        lines.extend(edges.map(|(child, style)| format!("  n{id} -> n{child}{style};")));
    }
    lines.join("\n") + "\n}\n"
}
