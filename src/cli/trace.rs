//! The file of `--trace`, whose name says its format.

use std::path::PathBuf;

use caloris_language::interpret::{State, Step, Trace};
use caloris_language::model::Model;
use caloris_limits::meter;
use caloris_report::html::{self, Caption};
use caloris_report::itf;
use caloris_syntax::Diagnostic;

use super::files::Output;

#[derive(Clone, Debug)]
pub struct TraceFile {
    pub path: PathBuf,
    is_html: bool,
}

enum Format<'a> {
    Itf(itf::Writer<'a>),
    Html(html::Writer<'a>),
}

/// A run that is saved as it goes.
pub struct Recording<'a> {
    output: Output,
    format: Format<'a>,
}

impl TraceFile {
    pub fn parse(path: PathBuf) -> Result<Self, String> {
        match path.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref() {
            Some("json") => Ok(Self { path, is_html: false }),
            Some("html" | "htm") => Ok(Self { path, is_html: true }),
            _ => Err("the name must end in .itf.json or .html".to_owned()),
        }
    }

    /// `last` is any state with the crowds of the last one.
    pub fn begin<'a>(
        &self,
        model: &'a Model,
        title: &str,
        (initial, repeats_from): (&State, Option<usize>),
        last: &State,
    ) -> Result<Recording<'a>, Diagnostic> {
        let mut output = Output::create(&self.path)?;
        let format = output.write(|out| match self.is_html {
            true => html::open_page(out, title)
                .and_then(|()| html::Writer::begin(out, model, initial, last))
                .map(Format::Html),
            false => itf::Writer::begin(out, model, title, (initial, repeats_from)).map(Format::Itf),
        })?;
        Ok(Recording { output, format })
    }

    /// A page shows every run, and ITF holds the first. There must be one.
    pub fn save(&self, model: &Model, runs: &[(&Trace, Caption)]) -> Result<(), Diagnostic> {
        let mut recording =
            self.begin(model, &runs[0].1.title, (runs[0].0.state(0), runs[0].0.repeats_from()), runs[0].0.last())?;
        let runs = if self.is_html { runs } else { &runs[..1] };
        for (index, (trace, _)) in runs.iter().enumerate() {
            if let (Some(earlier), Format::Html(writer)) = (index.checked_sub(1), &mut recording.format) {
                recording.output.write(|out| {
                    writer.end(out, &runs[earlier].1)?;
                    html::Writer::begin(out, model, trace.state(0), trace.last()).map(|next| *writer = next)
                })?;
            }
            for (done, step) in trace.steps().enumerate() {
                meter::spend(256 * step.after.crowds.len() as u64);
                recording.step(trace.state(done), step)?;
            }
        }
        recording.finish(&runs[runs.len() - 1].1)
    }
}

impl Recording<'_> {
    pub fn step(&mut self, before: &State, step: &Step) -> Result<(), Diagnostic> {
        self.output.write(|out| match &mut self.format {
            Format::Itf(writer) => writer.step(out, step),
            Format::Html(writer) => writer.step(out, before, step),
        })
    }

    pub fn finish(mut self, caption: &Caption) -> Result<(), Diagnostic> {
        self.output.write(|out| match self.format {
            Format::Itf(writer) => writer.end(out),
            Format::Html(writer) => writer.end(out, caption).and_then(|()| html::close_page(out)),
        })?;
        self.output.finish()
    }
}
