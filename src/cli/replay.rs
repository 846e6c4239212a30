//! `caloris replay`.

use caloris_language::Overrides;
use std::path::PathBuf;
use std::time::Instant;

use caloris_language::interpret::breach;
use caloris_report::itf::{self, Replay};
use caloris_report::{counted, printable, story};
use caloris_syntax::text;

use super::console::Console;
use super::{Exit, Outcome, input, limits};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// A file that --trace wrote
    #[arg(value_name = "TRACE.itf.json")]
    trace: PathBuf,
    #[command(flatten)]
    input: input::Arguments,
    #[command(flatten)]
    limits: limits::Arguments,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(&arguments.model, &arguments.input, Overrides::default(), false)?;
    let model = &program.model;
    let file = text::open(&arguments.trace).map_err(|error| console.fail(&arguments.trace, error))?;
    let replayed = arguments.limits.begin(start).ended_by_interrupt().run(|| {
        itf::replay(model, file).map(|replay| match replay {
            Replay::Broken(0, reason) => {
                (Exit::Violated, format!("the trace does not replay: at the start (state 0), {reason}\n"))
            }
            Replay::Broken(step, reason) => {
                (Exit::Violated, format!("step {step} is not a step of the model: {reason}\n"))
            }
            Replay::Whole(length, state, step) => {
                let broken = model.properties.iter().filter_map(|property| {
                    let breach = breach(model, &state, step.as_deref(), property)?;
                    Some(format!(
                        "  it breaks {}: {}\n",
                        property.name,
                        printable(&story::ending(model, (&state, step.as_deref()), property, &breach))
                    ))
                });
                let (steps, processes) = (counted(length, "step"), story::population(model, state.processes()));
                (Exit::Done, format!("the trace replays: {steps} of {processes}\n{}", broken.collect::<String>()))
            }
        })
    });
    let (exit, text) =
        replayed.map_err(|stop| console.stopped(&stop))?.map_err(|error| console.fail(&arguments.trace, error))?;
    console.print(&format!("{}: {text}", model.name));
    Ok(exit)
}
