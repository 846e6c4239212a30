//! Reachable-set statistics as a table, JSON and CSV.

use caloris_bdd::space::Encoding;
use caloris_language::model::Model;
use caloris_strategy::Reach;
use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use crate::json::{FORMAT, natural};
use crate::words::duration;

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
            nodes: reach.nodes,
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
        let spans = model.locations.indices().zip(&self.locations);
        let locations: Map<_, _> = spans
            .map(|(location, (min, max))| (model.location_title(location), json!({"min": min, "max": max})))
            .collect();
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
        let names = model
            .locations
            .indices()
            .flat_map(|id| ["min", "max"].map(|end| format!("{end}_{}", model.location_title(id))));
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
    let names = ["n".to_owned()].into_iter().chain(model.locations.indices().map(|id| model.location_title(id)));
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
