//! `caloris export`.

use caloris_strategy::{Job, finite_instance, first_state};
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
    #[command(flatten)]
    bounds: super::bounds::Arguments,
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
    let program = console.load(
        &arguments.model,
        &arguments.input,
        arguments.bounds.overrides(),
        false,
        arguments.limits.for_reading(start),
    )?;
    let processes = input::instance(&program.model, arguments.processes).map_err(|problem| console.refuse(problem))?;
    let job = Job { domain: arguments.bounds.domain(), copies: Some(arguments.copies), ..Job::default() };
    let text = arguments.limits.begin(start).run(|| match arguments.to {
        Language::Murphi if program.is_rich() => {
            let (instance, _) = finite_instance(&program, &job, processes);
            Some(murphi::export_rich(&program, &instance, &first_state(&program, &instance)?))
        }
        Language::Murphi if matches!(initial_state(&program, processes), Start::None) => None,
        Language::Murphi => {
            Some(murphi::export(&program, processes, &domain_sizes(&program, job.domain), arguments.copies))
        }
    });
    let text = text.map_err(|stop| console.stopped(&stop))?;
    console.print(&text.ok_or_else(|| console.blame(&program, input::no_start(&program, processes, job.domain)))?);
    Ok(Exit::Done)
}
