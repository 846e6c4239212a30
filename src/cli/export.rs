//! `caloris export`.

use std::path::PathBuf;
use std::time::Instant;

use super::console::Console;
use super::{Exit, Outcome, limits, numbers};
use crate::export::murphi;
use crate::prove::domain_sizes;

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The language to write
    #[arg(long, value_enum)]
    to: Language,
    /// The number of processes
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::processes)]
    processes: u64,
    /// Give each scalarset domain this many values [default: its cutoff, or its constants plus two]
    #[arg(long, value_name = "D", value_parser = numbers::domain)]
    domain: Option<u128>,
    #[command(flatten)]
    limits: limits::Arguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Murphi,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(&arguments.model, false)?;
    let text = arguments.limits.begin(start).run(|| match arguments.to {
        Language::Murphi => murphi::export(&program, arguments.processes, &domain_sizes(&program, arguments.domain)),
    });
    let text = text.map_err(|stop| console.stopped(&stop))?;
    console.print(&text);
    Ok(Exit::Done)
}
