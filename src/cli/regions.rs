//! `caloris regions`.

use caloris_language::Overrides;
use std::path::PathBuf;
use std::time::Instant;

use caloris_report::json::FORMAT;
use caloris_report::regions as report;
use caloris_strategy::regions;
use serde_json::json;

use super::console::Console;
use super::{Exit, Outcome, input, limits};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// Print one JSON object
    #[arg(long, conflicts_with = "dot")]
    json: bool,
    /// Print the value flow for Graphviz, with the region shaded
    #[arg(long)]
    dot: bool,
    #[command(flatten)]
    input: input::Arguments,
    #[command(flatten)]
    limits: limits::Arguments,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(
        &arguments.model,
        &arguments.input,
        Overrides::default(),
        arguments.json,
        arguments.limits.for_reading(start),
    )?;
    let analyses = arguments.limits.begin(start).run(|| regions(&program)).map_err(|stop| {
        if arguments.json {
            console.print_json(
                json!({"format": FORMAT, "verdict": "unknown", "domains": null, "reason": stop.to_string()}),
            );
        }
        console.stopped(&stop)
    })?;
    match (arguments.json, arguments.dot) {
        (true, _) => console.print_json(report::json(&program, &analyses)),
        (_, true) => console.print(&report::dot(&program, &analyses)),
        _ => console.print(&report::text(&program, &analyses)),
    }
    Ok(Exit::Done)
}
