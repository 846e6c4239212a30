//! `caloris export`.

use std::path::PathBuf;
use std::time::Instant;

use caloris_evidence::murphi;
use caloris_strategy::{Start, domain_sizes, initial_state};

use super::console::Console;
use super::{Exit, Outcome, input, limits, numbers};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The language to write
    #[arg(long, value_enum)]
    to: Language,
    /// The number of processes
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::population)]
    processes: Option<u64>,
    /// Give each domain this many values [default: its cutoff, or its constants plus two]
    #[arg(long, value_name = "D", value_parser = numbers::domain)]
    domain: Option<u128>,
    /// Keep at most this many copies of a `once` message in flight
    #[arg(long, value_name = "C", default_value = "1", value_parser = numbers::copies)]
    copies: u64,
    #[command(flatten)]
    input: input::Arguments,
    #[command(flatten)]
    limits: limits::Arguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Murphi,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(&arguments.model, &arguments.input, false)?;
    let processes = input::instance(&program.model, arguments.processes).map_err(|problem| console.refuse(problem))?;
    let text = arguments.limits.begin(start).run(|| match (initial_state(&program, processes), arguments.to) {
        (Start::None, _) => None,
        (_, Language::Murphi) => {
            Some(murphi::export(&program, processes, &domain_sizes(&program, arguments.domain), arguments.copies))
        }
    });
    let text = text.map_err(|stop| console.stopped(&stop))?;
    console
        .print(&text.ok_or_else(|| console.blame(&program, input::no_start(&program, processes, arguments.domain)))?);
    Ok(Exit::Done)
}
