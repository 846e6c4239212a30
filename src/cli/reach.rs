//! `caloris reach`.

use caloris_strategy::{Job, reach_rich};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use caloris_limits::meter::Stop;
use caloris_report::reach::{self as report, Row};
use caloris_report::{plot, set};
use caloris_strategy::{Reach, Reacher};

use super::console::Console;
use super::numbers::{self, Sweep};
use super::{Encoding, Exit, Outcome, files, input, limits};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    model: PathBuf,
    /// The numbers of processes: N, A..B or A,B,C
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::sweep)]
    processes: Option<Sweep>,
    #[command(flatten)]
    bounds: super::bounds::Arguments,
    /// Keep at most this many copies of a `once` message in flight
    #[arg(long, value_name = "C", default_value = "1", value_parser = numbers::copies)]
    copies: u64,
    #[command(flatten)]
    input: input::Arguments,
    /// How to encode the processes. Counters count states up to the order of the processes
    #[arg(long, value_enum, default_value_t)]
    encoding: Encoding,
    /// Keep values that can no longer matter
    #[arg(long)]
    keep_dead: bool,
    #[command(flatten)]
    limits: limits::Arguments,
    /// Use this many cores, which changes no result [default: all]
    #[arg(long, value_name = "J", value_parser = numbers::jobs)]
    jobs: Option<NonZeroUsize>,
    /// Print one JSON object for each n
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print a header and one row for each n
    #[arg(long)]
    csv: bool,
    /// Save the last set in biodivine-lib-bdd's text format, and its variable names in FILE.vars
    #[arg(long, value_name = "FILE")]
    bdd: Option<PathBuf>,
    /// Save the last set as a Graphviz drawing
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// Save a plot of states, nodes and time against n
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

impl Arguments {
    /// The files that hold the set itself.
    fn drawings<'a>(&'a self, names: Option<&'a Path>, reach: &Reach) -> Vec<(&'a Path, String)> {
        let Some(set) = &reach.set else { return Vec::new() };
        let bdd = self.bdd.as_deref().map(|path| (path, set.to_text(&reach.variables)));
        let names = names.map(|path| (path, set::variable_names(reach).into_iter().map(|name| name + "\n").collect()));
        [bdd, names, self.dot.as_deref().map(|path| (path, set::dot(reach, set)))].into_iter().flatten().collect()
    }
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let start = Instant::now();
    if arguments.bdd.as_deref().is_some_and(files::is_dash) {
        return Err(console.refuse("--bdd writes two files, so it cannot be -"));
    }
    // A device has no neighbour for the names.
    let mut names = arguments.bdd.clone().filter(|path| !path.exists() || files::is_stale(path));
    names.iter_mut().for_each(|path| path.as_mut_os_string().push(".vars"));
    let outputs: Vec<&Path> = [&arguments.bdd, &names, &arguments.dot, &arguments.plot]
        .into_iter()
        .filter_map(|path| path.as_deref())
        .collect();
    files::vet(&outputs, &arguments.model).map_err(|error| console.fail(&arguments.model, error))?;
    console.is_displaced = outputs.iter().any(|path| files::is_dash(path));
    let program = console.load(
        &arguments.model,
        &arguments.input,
        arguments.bounds.overrides(),
        arguments.json,
        arguments.limits.for_reading(start),
    )?;
    let asked = arguments.processes.iter().flat_map(|sweep| &sweep.0);
    let sweep = match input::instance(&program.model, asked.clone().map(|range| *range.start()).min())
        .map_err(|problem| console.refuse(problem))?
    {
        0 => vec![0..=0],
        _ => asked.cloned().collect(),
    };
    let (model, bounds) = (&program.model, arguments.limits.begin(start));

    let (mut reacher, mut rows, mut saved, mut stop) = (None, Vec::new(), Vec::new(), None);
    let mut instances = sweep.iter().cloned().flatten().peekable();
    let is_one_instance = instances.clone().nth(1).is_none();
    while let Some(processes) = instances.next().filter(|_| !console.is_closed() || !outputs.is_empty()) {
        let reached = bounds.run(|| {
            let (domain, copies, encoding) = (arguments.bounds.domain(), arguments.copies, arguments.encoding.into());
            let (jobs, monitor) = (arguments.jobs, bounds.monitor.clone());
            let job = &Job { domain, copies: Some(copies), encoding, jobs, monitor, ..Job::default() };
            let reach = match program.is_rich() {
                true => reach_rich(&program, job, processes, arguments.bdd.is_some() || arguments.dot.is_some()),
                false => reacher
                    .get_or_insert_with(|| Reacher::new(&program, domain, copies, arguments.keep_dead))
                    .reach(processes, job),
            };
            if instances.peek().is_none() {
                saved = arguments.drawings(names.as_deref(), &reach);
            }
            Row::new(&reach, arguments.bounds.domain())
        });
        let Ok(row) = reached.map_err(|limit| stop = Some((processes, limit))) else { break };
        if is_one_instance && row.states == "0" {
            let error = input::no_start(&program, processes, arguments.bounds.domain());
            if arguments.json {
                console.print_json(caloris_report::json::rejected(
                    &model.source,
                    std::slice::from_ref(&error),
                    &caloris_strategy::Job::default(),
                    0.0,
                ));
            }
            return Err(console.blame(&program, error));
        }
        if arguments.json {
            console.print_json(row.json(model));
        } else if arguments.csv {
            console.print(&row.csv(model, rows.is_empty()));
        }
        rows.push(row);
    }
    if !arguments.json && !arguments.csv {
        console.print(&report::table(model, &rows, arguments.encoding.into()));
    }
    saved.extend(
        arguments.plot.as_deref().filter(|_| !rows.is_empty()).map(|path| (path, plot::svg(&model.name, &rows))),
    );
    files::write(&saved).map_err(|error| console.fail(&arguments.model, error))?;
    let Some((processes, limit)) = stop else { return Ok(Exit::Done) };
    let mut reason = limit.to_string();
    if let (Some(activity), false) = (bounds.monitor.latest(), matches!(limit, Stop::TooLarge(_))) {
        reason += &match activity.is_explicit {
            true => format!(
                " with {} states reached, among them all within {} steps",
                activity.nodes,
                activity.iteration.saturating_sub(1)
            ),
            false => format!(" in iteration {}, with {} nodes reached", activity.iteration, activity.nodes),
        };
    }
    if arguments.json {
        console.print_json(report::unfinished(processes, &reason));
    }
    console.remark(&format!("unknown at n = {processes}: {reason}\n"));
    for path in outputs.iter().filter(|&path| files::is_stale(path) && saved.iter().all(|own| own.0 != *path)) {
        console.note_stale(path);
    }
    Ok(Exit::from(&limit))
}
