//! `caloris simulate`. It keeps one state, so a run can be of any length.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use caloris_language::Program;
use caloris_language::interpret::{Simulation, breach, random_initial};
use caloris_limits::meter::Stop;
use caloris_report::html::Caption;
use caloris_report::story::{self, Mail, Paragraph, extent, population};
use caloris_report::{counted, printable};
use caloris_strategy::{Start, initial_state};
use clap::builder::{PathBufValueParser, TypedValueParser};

use super::console::Console;
use super::trace::TraceFile;
use super::{Exit, Outcome, files, input, limits, numbers};

/// Every process is kept apart.
const MOST_PROCESSES: u64 = 10_000;
/// Random initial states to try, before the assumptions are solved for one.
const TRIES: usize = 200;
/// A run is held back until it has this many lines, so that the title of a short one can say how long it is.
const HELD_LINES: usize = 5_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The number of processes
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::population)]
    processes: Option<u64>,
    /// The same seed gives the same run
    #[arg(long, value_name = "S", default_value = "0", value_parser = numbers::natural)]
    seed: u64,
    /// Stop after this many steps
    #[arg(long, value_name = "K", default_value = "100", value_parser = numbers::natural)]
    steps: u64,
    /// Check only this declared property; may be repeated
    #[arg(long, value_name = "NAME")]
    property: Vec<String>,
    /// Save the run as FILE.itf.json or FILE.html
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::parse))]
    trace: Option<TraceFile>,
    #[command(flatten)]
    bounds: super::bounds::Arguments,
    #[command(flatten)]
    input: input::Arguments,
    #[command(flatten)]
    limits: limits::Arguments,
}

/// Prints a run in batches.
struct Narrator {
    /// The lines of the initial state, until they are printed after the title.
    opening: Option<Vec<String>>,
    held: Vec<Paragraph>,
    held_lines: usize,
    told: usize,
}

impl Narrator {
    /// `most` is the greatest number that a step can get.
    fn tell(&mut self, console: &mut Console, title: &str, most: u64) {
        let digits = most.to_string().len();
        console.stream(|out| {
            if let Some(opening) = self.opening.take() {
                writeln!(out, "{title}")?;
                opening.iter().try_for_each(|line| writeln!(out, "  {line}"))?;
            }
            let mut lines =
                (self.told + 1..).zip(&self.held).flat_map(|(number, paragraph)| paragraph.lines(number, digits));
            lines.try_for_each(|line| writeln!(out, "  {line}"))
        });
        self.told += std::mem::take(&mut self.held).len();
        self.held_lines = 0;
    }
}

fn start(program: &Arc<Program>, processes: u64, random: &mut fastrand::Rng) -> Start {
    random_initial(&program.model, processes, random, TRIES)
        .map_or_else(|| initial_state(program, processes), |state| Start::Found(state, processes))
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let (began, path) = (Instant::now(), &arguments.model);
    let outputs: Vec<_> = arguments.trace.iter().map(|file| &*file.path).collect();
    files::vet(&outputs, path).map_err(|error| console.fail(path, error))?;
    let program = console.load(
        path,
        &arguments.input,
        arguments.bounds.overrides(),
        false,
        arguments.limits.for_reading(began),
    )?;
    let program = arguments.bounds.domain().map_or(Arc::clone(&program), |size| Arc::new(program.bounded(Some(size))));
    let processes = input::instance(&program.model, arguments.processes).map_err(|problem| console.refuse(problem))?;
    let properties =
        input::select(&program.model, &arguments.property, 0).map_err(|error| console.fail(path, error))?;
    if processes > MOST_PROCESSES {
        let reason = format!("a simulation holds at most {MOST_PROCESSES} processes; try a smaller -n, or `check -n`");
        return Err(console.stopped(&Stop::TooLarge(reason)));
    }
    let (model, bounds, mut random) =
        (&program.model, arguments.limits.begin(began), fastrand::Rng::with_seed(arguments.seed));
    let initial = match bounds.run(|| start(&program, processes, &mut random)).map_err(|stop| console.stopped(&stop))? {
        Start::Found(state, _) => state.split(1..=state.population()),
        Start::None => return Err(console.blame(&program, input::no_start(&program, processes, None))),
        Start::Unknown => {
            return Err(
                console.stopped(&Stop::TooLarge("no initial state was found that meets the assumptions".to_owned()))
            );
        }
    };
    let titled = |extent: String| format!("{}: a random run of {extent}, seed {}", model.name, arguments.seed);
    let open_title =
        titled(format!("{} in at most {}", population(model, processes), counted(arguments.steps, "step")));
    let recording = arguments.trace.as_ref().map(|file| file.begin(model, &open_title, (&initial, None), &initial));
    let mut recording = recording.transpose().map_err(|error| console.fail(path, error))?;
    let mut narrator =
        Narrator { opening: Some(story::start(model, &initial)), held: Vec::new(), held_lines: 0, told: 0 };
    let (mut simulation, mut length, mut mail) = (Simulation::new(model, initial), 0u64, Mail::default());

    // A limit stops only the search for a step, so every step that was found is told and saved.
    let ended = bounds.run(|| {
        loop {
            let (state, last) = simulation.end();
            if let Some((id, found)) =
                properties.iter().find_map(|&id| Some((id, breach(model, state, last, &model.properties[id])?)))
            {
                return Ok((Exit::Violated, Caption::of_violation(model, length.into(), (state, last), id, &found)));
            }
            if length == arguments.steps || (console.is_closed() && recording.is_none()) {
                return Ok((Exit::Done, Caption::default()));
            }
            let Some((before, step)) = simulation.advance(&mut random) else {
                return Ok((
                    Exit::Done,
                    Caption { ending: "no further step was found".to_owned(), ..Caption::default() },
                ));
            };
            length += 1;
            recording.iter_mut().try_for_each(|recording| recording.step(&before, step))?;
            let paragraph = Paragraph::new(model, &before, step, mail.follow(model, length as usize, step));
            narrator.held_lines += paragraph.weight();
            narrator.held.push(paragraph);
            if narrator.held_lines > HELD_LINES {
                narrator.tell(console, &open_title, arguments.steps);
            }
        }
    });

    let (title, is_short) = (titled(extent(model, processes, length.into())), narrator.opening.is_some());
    narrator.tell(console, &title, if is_short { length } else { arguments.steps });
    let stopped =
        Caption { ending: "no property was broken before the run was stopped".to_owned(), ..Caption::default() };
    let stop = ended.as_ref().err().cloned();
    let (exit, mut caption) =
        ended.unwrap_or_else(|stop| Ok(((&stop).into(), stopped))).map_err(|error| console.fail(path, error))?;
    let count = (!is_short).then(|| format!("the run took {}", counted(length, "step")));
    let safe = (exit == Exit::Done)
        .then(|| "no property is broken in this run, which proves nothing of other runs".to_owned());
    let lines = count.into_iter().chain([printable(&caption.ending)]).chain(safe).filter(|line| !line.is_empty());
    console.print(&lines.map(|line| format!("  {line}\n")).collect::<String>());
    if exit != Exit::Violated {
        caption.title = title;
    }
    recording.map_or(Ok(()), |recording| recording.finish(&caption)).map_err(|error| console.fail(path, error))?;
    stop.map_or(Ok(exit), |stop| Err(console.stopped(&stop)))
}
