//! `caloris simulate`.

use std::path::PathBuf;
use std::time::Instant;

use caloris_encodings::meter::Stop;
use clap::builder::{PathBufValueParser, TypedValueParser};

use super::console::Console;
use super::files::{self, TraceFile};
use super::{Exit, Outcome, limits, numbers};
use crate::interpret::{Ending, Trace, simulate};
use crate::report::html::Caption;
use crate::report::story::{extent, story};

/// Every process is kept apart, in every state of the run.
const MOST_PROCESSES: u64 = 10_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The number of processes
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::processes)]
    processes: u64,
    /// The same seed gives the same run
    #[arg(long, value_name = "S", default_value = "0", value_parser = numbers::natural)]
    seed: u64,
    /// Stop after this many steps
    #[arg(long, value_name = "K", default_value = "100", value_parser = numbers::natural)]
    steps: u64,
    /// Save the run as FILE.itf.json or FILE.html
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::parse))]
    trace: Option<TraceFile>,
    #[command(flatten)]
    limits: limits::Arguments,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let outputs: Vec<_> = arguments.trace.iter().map(|file| &*file.path).collect();
    files::vet(&outputs, &arguments.model).map_err(|error| console.fail(&arguments.model, error))?;
    let program = console.load(&arguments.model, false)?;
    if arguments.processes > MOST_PROCESSES {
        let reason = format!("a simulation holds at most {MOST_PROCESSES} processes; try a smaller -n, or `check -n`");
        return Err(console.stopped(&Stop::TooLarge(reason)));
    }
    let (model, bounds) = (&program.model, arguments.limits.begin(start));
    let mut trace = Trace::new(model, 1..=arguments.processes);
    let ending = bounds.run(|| simulate(model, &mut trace, arguments.seed, arguments.steps));
    let title = format!("{}: a random run of {}, seed {}", model.name, extent(&trace), arguments.seed);
    let ending = ending.map_err(|stop| {
        // A run that fills the time or the memory would take as long again to tell.
        console.print(&format!("{title}\n  no property was broken before the run was stopped\n"));
        console.stopped(&stop)
    })?;
    let plain = |ending: &str| Caption { title: title.clone(), ending: ending.to_owned(), culprits: Vec::new() };
    let (exit, caption) = match ending {
        Ending::Complete => (Exit::Done, plain("")),
        Ending::Stuck => (Exit::Done, plain("no further step was found")),
        Ending::Violated(id) => {
            let culprits = trace.culprits(&model.properties[id]).unwrap_or_default();
            (Exit::Violated, Caption::of_violation(model, &trace, id, culprits))
        }
    };
    let safe = (exit == Exit::Done)
        .then(|| "no property is broken in this run, which proves nothing of other runs".to_owned());
    let lines =
        story(model, &trace).into_iter().chain([caption.ending.clone()]).chain(safe).filter(|line| !line.is_empty());
    console.print(&lines.fold(format!("{title}\n"), |text, line| text + "  " + &line + "\n"));
    if let Some(file) = &arguments.trace {
        file.write(model, &trace, &caption).map_err(|error| console.fail(&arguments.model, error))?;
    }
    Ok(exit)
}
