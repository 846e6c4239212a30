//! `caloris check`.

use super::proofs;
use caloris_language::Overrides;
use caloris_language::model::PropertyId;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use caloris_language::model::Model;
use caloris_limits::meter::{self, Stop};
use caloris_report::check::Checked;
use caloris_report::html::Caption;
use caloris_report::{diagnostics, json, printable, story};
use caloris_strategy::{Confirm, Job, Report};
use caloris_syntax::{Diagnostic, Rejection};
use clap::builder::{PathBufValueParser, TypedValueParser};
use itertools::Itertools;

use super::console::Console;
use super::trace::TraceFile;
use super::{Encoding, Exit, Outcome, files, input, limits, numbers, progress};

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// Mercury files, or - for standard input
    #[arg(value_name = "MODEL", required = true)]
    pub(super) models: Vec<PathBuf>,
    /// Check exactly this many processes [default: every number]
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::population)]
    pub(super) processes: Option<u64>,
    #[command(flatten)]
    pub(super) bounds: super::bounds::Arguments,
    /// Keep at most this many copies of a `once` message in flight [default: any number]
    #[arg(long, value_name = "C", value_parser = numbers::copies)]
    pub(super) copies: Option<u64>,
    #[command(flatten)]
    pub(super) input: input::Arguments,
    /// How to encode the processes
    #[arg(long, value_enum, default_value_t)]
    pub(super) encoding: Encoding,
    /// Check only this declared property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(super) property: Vec<String>,
    /// Add a property, such as 'never(Error)'; may be repeated
    #[arg(long, value_name = "PROPERTY")]
    pub(super) safety: Vec<String>,
    /// Add a liveness property, such as 'eventually !never(Leader)'; may be repeated
    #[arg(long, value_name = "FORMULA")]
    pub(super) liveness: Vec<String>,
    /// Look for violations with at most this many processes
    #[arg(long, value_name = "N", value_parser = numbers::processes)]
    pub(super) max_processes: Option<u64>,
    #[command(flatten)]
    pub(super) limits: limits::Arguments,
    /// Count a proof only once z3 or cvc5 has checked its certificate, also under -n
    #[arg(long, overrides_with = "no_confirm")]
    pub(super) confirm: bool,
    /// Have no certificate checked [default: those for every n, for a few seconds]
    #[arg(long, overrides_with = "confirm")]
    pub(super) no_confirm: bool,
    /// Use this many cores, which changes no result [default: all]
    #[arg(long, value_name = "J", value_parser = numbers::jobs)]
    pub(super) jobs: Option<NonZeroUsize>,
    /// Look for bugs in another order, so that several machines can look in different places
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub(super) seed: u64,
    /// Exit with 1 if there is a warning
    #[arg(long)]
    pub(super) deny_warnings: bool,
    /// Print one JSON object for each model
    #[arg(long)]
    pub(super) json: bool,
    /// Save the first counterexample as FILE.itf.json, or all as FILE.html
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::parse))]
    pub(super) trace: Option<TraceFile>,
    #[command(flatten)]
    pub(super) proofs: proofs::Arguments,
    #[arg(skip)]
    pub(super) is_induct: bool,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    if arguments.models.len() > 1 && !arguments.outputs().is_empty() {
        return Err(console.refuse("--trace, --certificate and --invariant name one file, so they take one model"));
    } else if arguments.proofs.outputs().filter(|own| files::is_dash(own)).count() > 1 {
        return Err(console.refuse("only one of --certificate and --invariant can be printed with -"));
    }
    console.is_displaced = arguments.proofs.outputs().any(files::is_dash);
    let mut exit = Exit::Done;
    for path in &arguments.models {
        if arguments.models.len() > 1 && !arguments.json {
            console.print(&format!("── {}\n", printable(&path.to_string_lossy())));
        }
        exit = exit.max(arguments.check(path, console));
        if limits::is_interrupted() {
            return Ok(Exit::Interrupted);
        }
    }
    Ok(exit)
}

impl Arguments {
    fn outputs(&self) -> Vec<&Path> {
        self.trace.iter().map(|trace| &*trace.path).chain(self.proofs.outputs()).collect()
    }

    fn check(&self, path: &Path, console: &mut Console) -> Exit {
        let start = Instant::now();
        let (processes, domain, copies, max_processes) =
            (self.processes, self.bounds.domain(), self.copies, self.max_processes);

        let confirm = match (self.confirm, self.no_confirm) {
            (true, _) => Confirm::Insist,
            (_, true) => Confirm::Skip,
            _ => Confirm::Usual,
        };
        let (encoding, jobs) = (self.encoding.into(), self.jobs);
        let job = Job {
            processes,
            domain,
            copies,
            max_processes,
            encoding,
            confirm,
            jobs,
            seed: self.seed,
            only: self.is_induct.then_some(caloris_strategy::INDUCTION),
            ..Job::default()
        };
        let whole_file = |error| Rejection::of_file(&path.to_string_lossy(), error);
        let reject = |rejection: Rejection, console: &mut Console| {
            if self.json {
                console.print_json(json::rejected(
                    &rejection.source,
                    &rejection.errors,
                    &job,
                    start.elapsed().as_secs_f64(),
                ));
            }
            console.reject(&rejection)
        };
        let loaded = files::vet(&self.outputs(), path).map_err(whole_file).and_then(|()| {
            self.input.open(
                path,
                Overrides {
                    properties: self.safety.clone(),
                    liveness: self.liveness.clone(),
                    ..self.bounds.overrides()
                },
                self.limits.for_reading(start),
            )
        });
        let select = |model: &Model| {
            let chosen =
                input::select(model, &self.property, self.safety.len() + self.liveness.len()).map_err(whole_file)?;
            if self.is_induct {
                input::for_induction(model, &chosen, &self.property).map_err(whole_file)
            } else {
                Ok(chosen)
            }
        };
        let (properties, program) = match loaded.and_then(|program| Ok((select(&program.model)?, program))) {
            Ok(selected) => selected,
            Err(rejection) => return reject(rejection, console),
        };
        let processes = match input::processes(&program.model, processes) {
            Ok(processes) => processes,
            Err(problem) => return console.refuse(problem),
        };
        let bounds = self.limits.begin(start);
        let is_incidental = |id: &PropertyId| {
            let own = &program.model.properties[*id];
            own.fault().is_some() && !self.property.is_empty() && !self.property.contains(&own.name)
        };
        let incidental = properties.iter().copied().filter(is_incidental).collect();
        let job = Job { properties, incidental, processes, monitor: bounds.monitor.clone(), ..job.clone() };
        let decide = if self.is_induct { caloris_strategy::induct } else { caloris_strategy::check };
        let report = progress::shown(&job.monitor, || decide(&program, &job, &bounds.limits));
        if let Some(error) = report.no_start() {
            return reject(Rejection { source: program.model.source.clone(), errors: vec![error.clone()] }, console);
        }
        let checked = Checked { program: &program, job: &job, report: &report, time: start.elapsed() };
        let unsaved = self.save_trace(&program.model, &report, &bounds, console).err();
        let failures: Vec<Diagnostic> =
            unsaved.into_iter().chain(self.proofs.save(&checked, &bounds, console)).collect();
        if self.json {
            console.print_json(checked.json(&failures));
        } else {
            // From here on Ctrl-C has nothing to save, and ends the command.
            drop(bounds);
            console.stream_styled(|out| checked.write_text(out));
            report.warnings.iter().for_each(|warning| console.remark(&diagnostics::warning(&program.model, warning)));
        }
        let is_cut_short = matches!(report.stop, Some(Stop::Timeout | Stop::Memory));
        if is_cut_short && report.answers.len() == report.proofs().count() + report.counterexamples().count() {
            console.remark("note: a limit was reached before the look for warnings ended\n");
        }
        if !failures.is_empty() {
            console.reject(&Rejection { source: program.model.source.clone(), errors: failures })
        } else if report.counterexamples().next().is_some() || (self.deny_warnings && !report.warnings.is_empty()) {
            Exit::Violated
        } else if !report.is_proved() || (self.deny_warnings && is_cut_short) {
            Exit::Unknown
        } else {
            Exit::Done
        }
    }

    fn save_trace(
        &self,
        model: &Model,
        report: &Report,
        bounds: &limits::Bounds,
        console: &Console,
    ) -> Result<(), Diagnostic> {
        let Some(file) = &self.trace else { return Ok(()) };
        // A built-in property is always checked, and comes first only where it was asked for by name.
        let broken =
            report.counterexamples().sorted_by_key(|(id, _)| !self.property.contains(&model.properties[*id].name));
        let mut runs =
            broken.map(|(id, own)| (&own.trace, Caption::of_trace(model, &own.trace, id, &own.breach))).collect_vec();
        let deadlock =
            report.warnings.iter().find_map(|warning| Some((warning.trace.as_ref()?, warning.message.clone())));
        if let Some((trace, ending)) = deadlock.filter(|_| self.deny_warnings && runs.is_empty()) {
            runs.push((
                trace,
                Caption {
                    title: format!("{}: deadlock of {}", model.name, story::extent_of(model, trace)),
                    ending,
                    ..Caption::default()
                },
            ));
        }
        if runs.is_empty() {
            console.remark("note: no trace was written, since no property is broken\n");
            console.note_stale(&file.path);
            return Ok(());
        }
        meter::run(&bounds.for_saving(), || file.save(model, &runs))
            .map_err(|stop| files::unwritable(&file.path, stop))?
    }
}
