//! `caloris replay`.

use caloris_language::Overrides;
use caloris_language::interpret::{Breach, State, Step};
use caloris_language::model::{Model, Property};
use std::path::PathBuf;
use std::time::Instant;

use caloris_language::interpret::breach;
use caloris_report::itf::{self, Replay};
use caloris_report::{counted, printable, story};

use super::console::Console;
use super::{Exit, Outcome, input, limits, pipe};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// A file that --trace wrote
    #[arg(value_name = "TRACE.itf.json")]
    trace: PathBuf,
    /// Add a liveness property, as for `check`; may be repeated
    #[arg(long, value_name = "FORMULA")]
    liveness: Vec<String>,
    #[command(flatten)]
    input: input::Arguments,
    #[command(flatten)]
    limits: limits::Arguments,
}

/// A line for each property that a run with this end breaks.
fn broken(model: &Model, end: (&State, Option<&Step>), breach: impl Fn(&Property) -> Option<Breach>) -> String {
    let line = |own: &Property| {
        Some(format!("  it breaks {}: {}\n", own.name, printable(&story::ending(model, end, own, &breach(own)?))))
    };
    model.properties.iter().filter_map(line).collect()
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    let program = console.load(
        &arguments.model,
        &arguments.input,
        Overrides { liveness: arguments.liveness.clone(), ..Overrides::default() },
        false,
        arguments.limits.for_reading(start),
    )?;
    let model = &program.model;

    let replayed = arguments.limits.begin(start).ended_by_interrupt().run(|| {
        itf::replay(model, pipe::open(&arguments.trace, None)?).map(|replay| match replay {
            Replay::Broken(0, reason) => {
                (Exit::Violated, format!("the trace does not replay: at the start (state 0), {reason}\n"))
            }
            Replay::Broken(step, reason) => {
                (Exit::Violated, format!("step {step} is not a step of the model: {reason}\n"))
            }
            Replay::Unfair(reason) => {
                (Exit::Violated, format!("the trace does not replay as a loop: {}\n", printable(&reason)))
            }
            Replay::Endless(trace) => {
                let broken = broken(model, trace.end(), |property| trace.breach(model, property));
                (Exit::Done, format!("the trace replays, and is fair: {}\n{broken}", story::extent_of(model, &trace)))
            }
            Replay::Whole(length, state, step) => {
                let broken = broken(model, (&state, step.as_deref()), |property| {
                    breach(model, &state, step.as_deref(), property)
                });
                let (steps, processes) = (counted(length, "step"), story::population(model, state.processes()));
                (Exit::Done, format!("the trace replays: {steps} of {processes}\n{broken}"))
            }
        })
    });
    let (exit, text) =
        replayed.map_err(|stop| console.stopped(&stop))?.map_err(|error| console.fail(&arguments.trace, error))?;
    console.print(&format!("{}: {text}", model.name));
    Ok(exit)
}
