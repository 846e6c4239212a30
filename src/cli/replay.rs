//! `caloris replay`.

use std::path::PathBuf;
use std::time::Instant;

use super::console::Console;
use super::{Exit, Outcome, limits};
use crate::report::itf::{self, Replay};
use crate::report::{counted, story};
use crate::syntax::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// A file that --trace wrote
    #[arg(value_name = "TRACE.itf.json")]
    trace: PathBuf,
    #[command(flatten)]
    limits: limits::Arguments,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(&arguments.model, false)?;
    let model = &program.model;
    let bytes = text::read(&arguments.trace, itf::FILE_BYTES).map_err(|error| console.fail(&arguments.trace, error))?;
    let replayed = arguments.limits.begin(start).run(|| {
        itf::replay(model, &bytes).map(|replay| match replay {
            Replay::Broken(0, reason) => {
                (Exit::Violated, format!("the trace does not replay: at the start (state 0), {reason}\n"))
            }
            Replay::Broken(step, reason) => {
                (Exit::Violated, format!("step {step} is not a step of the model: {reason}\n"))
            }
            Replay::Whole(trace) => {
                let broken = model.properties.iter().filter_map(|property| {
                    Some(format!(
                        "  it breaks {}: {}\n",
                        property.name,
                        story::ending(model, &trace, property, &trace.culprits(property)?)
                    ))
                });
                let (steps, processes) = (counted(trace.length(), "step"), counted(trace.processes(), "process"));
                (Exit::Done, format!("the trace replays: {steps} of {processes}\n{}", broken.collect::<String>()))
            }
        })
    });
    let (exit, text) =
        replayed.map_err(|stop| console.stopped(&stop))?.map_err(|error| console.fail(&arguments.trace, error))?;
    console.print(&format!("{}: {text}", model.name));
    Ok(exit)
}
