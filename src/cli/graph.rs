//! `caloris graph`.

use caloris_language::Overrides;
use std::path::PathBuf;

use caloris_report::graph;

use super::console::Console;
use super::{Exit, Outcome, input};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The language of the drawing
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: input::Arguments,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Dot,
    Mermaid,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let program = console.load(&arguments.model, &arguments.input, Overrides::default(), false, None)?;
    console.print(&match arguments.format {
        Format::Dot => graph::dot(&program.model),
        Format::Mermaid => graph::mermaid(&program.model),
    });
    Ok(Exit::Done)
}
