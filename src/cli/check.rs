//! `caloris check`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use caloris_encodings::meter::Stop;
use clap::builder::{PathBufValueParser, TypedValueParser};

use super::console::Console;
use super::files::{self, TraceFile};
use super::{Encoding, Exit, Outcome, limits, numbers, progress};
use crate::analysis::{Program, Rejection};
use crate::export::certificate;
use crate::model::Model;
use crate::prove::{self, Job, PropertyId, Report};
use crate::report::check::Checked;
use crate::report::html::Caption;
use crate::report::{diagnostics, json, printable, story};
use crate::syntax::{Code, Diagnostic, text};

#[derive(clap::Args)]
pub struct Arguments {
    /// Mercury files, or - for standard input
    #[arg(value_name = "MODEL", required = true)]
    models: Vec<PathBuf>,
    /// Check exactly this many processes [default: every number]
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::processes)]
    processes: Option<u64>,
    /// Give each scalarset domain this many values [default: every value]
    #[arg(long, value_name = "D", value_parser = numbers::domain)]
    domain: Option<u128>,
    /// How to encode the processes
    #[arg(long, value_enum, default_value_t)]
    encoding: Encoding,
    /// Check only this declared property; may be repeated
    #[arg(long, value_name = "NAME")]
    property: Vec<String>,
    /// Add a property, such as 'never(Error)'; may be repeated
    #[arg(long, value_name = "PROPERTY")]
    safety: Vec<String>,
    /// Look for violations with at most this many processes
    #[arg(long, value_name = "N", value_parser = numbers::processes)]
    max_processes: Option<u64>,
    #[command(flatten)]
    limits: limits::Arguments,
    /// Exit with 1 if there is a warning
    #[arg(long)]
    deny_warnings: bool,
    /// Print one JSON object for each model
    #[arg(long)]
    json: bool,
    /// Save the first counterexample as FILE.itf.json or FILE.html
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::parse))]
    trace: Option<TraceFile>,
    /// Save the proofs as an SMT-LIB script that z3 can check
    #[arg(long, value_name = "FILE.smt2")]
    certificate: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    if arguments.models.len() > 1 && !arguments.outputs().is_empty() {
        return Err(console.refuse("--trace and --certificate name one file, so they take one model"));
    }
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
        self.trace.iter().map(|trace| &*trace.path).chain(self.certificate.as_deref()).collect()
    }

    /// The selected properties, those added with `--safety`, and `in_range`.
    fn select(&self, model: &Model) -> Result<Vec<PropertyId>, Diagnostic> {
        let names = model.properties.iter().map(|property| property.name.as_str());
        let wanted: Vec<String> = self.property.iter().map(|name| text::normalize(name)).collect();
        if let Some(unknown) = wanted.iter().find(|wanted| names.clone().all(|name| name != *wanted)) {
            return Err(
                Diagnostic::new(Code::UnknownName, None, format!("unknown property `{unknown}`")).offer(unknown, names)
            );
        }
        let declared = model.properties.len() - self.safety.len() - 1;
        let is_selected =
            |&id: &PropertyId| wanted.is_empty() || id >= declared || wanted.contains(&model.properties[id].name);
        Ok((0..model.properties.len()).filter(is_selected).collect())
    }

    fn check(&self, path: &Path, console: &mut Console) -> Exit {
        let start = Instant::now();
        let (processes, domain, max_processes) = (self.processes, self.domain, self.max_processes);
        let job = Job { processes, domain, max_processes, encoding: self.encoding.into(), ..Job::default() };
        let whole_file = |error| Rejection::of_file(&path.to_string_lossy(), error);
        let loaded = files::vet(&self.outputs(), path)
            .map_err(whole_file)
            .and_then(|()| Program::open(path, &self.safety).map(Arc::new));
        let (properties, program) =
            match loaded.and_then(|program| Ok((self.select(&program.model).map_err(whole_file)?, program))) {
                Ok(selected) => selected,
                Err(rejection) => {
                    if self.json {
                        console.print_json(&json::rejected(
                            &rejection.source,
                            &rejection.errors,
                            &job,
                            start.elapsed().as_secs_f64(),
                        ));
                    }
                    return console.reject(&rejection);
                }
            };

        let bounds = self.limits.begin(start);
        let job = Job { properties, monitor: bounds.monitor.clone(), ..job };
        let report = progress::shown(&job.monitor, || prove::check(&program, &job, &bounds.limits));
        let checked = Checked { program: &program, job: &job, report: &report, time: start.elapsed() };
        let saved = [
            self.save_trace(&program.model, &report, console),
            self.save_certificate(&program, &job, &report, &bounds, console),
        ];
        let failures: Vec<Diagnostic> = saved.into_iter().filter_map(Result::err).collect();
        if self.json {
            console.print_json(&checked.json(&failures));
        } else {
            console.print_styled(&checked.text());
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

    fn save_trace(&self, model: &Model, report: &Report, console: &Console) -> Result<(), Diagnostic> {
        let Some(file) = &self.trace else { return Ok(()) };
        // `in_range` is always checked, and comes first only where it was asked for by name.
        let is_named = |id: PropertyId| self.property.contains(&model.properties[id].name);
        if let Some((id, found)) = report.counterexamples().min_by_key(|(id, _)| !is_named(*id)) {
            return file.write(
                model,
                &found.trace,
                &Caption::of_violation(model, &found.trace, id, found.culprits.clone()),
            );
        }
        let deadlock =
            report.warnings.iter().find_map(|warning| Some((warning.trace.as_ref()?, warning.message.clone())));
        if let Some((trace, ending)) = deadlock.filter(|_| self.deny_warnings) {
            let title = format!("{}: deadlock of {}", model.name, story::extent(trace));
            return file.write(model, trace, &Caption { title, ending, culprits: Vec::new() });
        }
        console.remark("note: no trace was written, since no property is broken\n");
        Ok(())
    }

    fn save_certificate(
        &self,
        program: &Program,
        job: &Job,
        report: &Report,
        bounds: &limits::Bounds,
        console: &Console,
    ) -> Result<(), Diagnostic> {
        let Some(path) = &self.certificate else { return Ok(()) };
        // A file that z3 accepts must never stand beside a model that was not proved.
        if !report.is_proved() {
            console.remark(
                "note: no certificate was written, since not every property is proved; --property selects some\n",
            );
            return Ok(());
        }
        let script = bounds.run(|| certificate::script(program, job, report)).map_err(|stop| {
            Diagnostic::new(
                Code::UnwritableFile,
                None,
                format!("cannot write the certificate: {}", prove::describe_stop(&stop)),
            )
        })?;
        files::write(&[(path, script)])
    }
}
