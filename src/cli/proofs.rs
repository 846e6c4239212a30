//! Saving what has proved a model: its certificate, and its lemmas.

use std::path::{Path, PathBuf};

use caloris_language::{Overrides, Program};
use caloris_report::check::Checked;
use caloris_syntax::Diagnostic;
use itertools::Itertools;

use super::console::Console;
use super::{files, limits, progress};

#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Arguments {
    /// Save the proofs as an SMT-LIB script for z3 or cvc5, or print it with -
    #[arg(long, value_name = "FILE.smt2")]
    certificate: Option<PathBuf>,
    /// Save lemmas that make the proved properties inductive, as Mercury, or print them with -
    #[arg(long, value_name = "FILE")]
    invariant: Option<PathBuf>,
}

impl Arguments {
    pub fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.certificate.iter().chain(&self.invariant).map(|own| &**own)
    }

    pub fn save(&self, checked: &Checked<'_>, bounds: &limits::Bounds, console: &Console) -> Vec<Diagnostic> {
        let certificate = self.certificate.iter().map(|path| save_certificate(path, checked, bounds, console));
        let invariant = self.invariant.iter().map(|path| save_invariant(path, checked, bounds, console));
        certificate.chain(invariant).filter_map(Result::err).collect()
    }
}

fn save_certificate(
    path: &Path,
    checked: &Checked<'_>,
    bounds: &limits::Bounds,
    console: &Console,
) -> Result<(), Diagnostic> {
    let Checked { program, job, report, .. } = checked;
    // A file that z3 accepts must never stand beside a model that was not proved.
    if !report.is_proved() || report.proofs().any(|own| !own.1.has_certificate()) {
        console.remark(match report.is_proved() {
            true => "note: no certificate was written, since a search for fair cycles leaves none; --confirm asks for a proof that does\n",
            false => "note: no certificate was written, since not every property is proved; --property selects some\n",
        });
        console.note_stale(path);
        return Ok(());
    }
    let script = bounds.run(|| report.certificate(program, job)).map_err(|stop| files::unwritable(path, stop))?;
    files::write(&[(path, script)])
}

fn save_invariant(
    path: &Path,
    checked: &Checked<'_>,
    bounds: &limits::Bounds,
    console: &Console,
) -> Result<(), Diagnostic> {
    let (Checked { program, job, report, .. }, model) = (checked, &checked.program.model);
    let proved = report.proofs().map(|own| own.0).filter(|&id| model.properties[id].liveness().is_none()).collect_vec();
    if !report.is_proved() {
        console.remark("note: no lemmas were written, since not every property is proved; --property selects some\n");
        console.note_stale(path);
        return Ok(());
    }
    let (lemmas, lacking) =
        progress::shown(&bounds.monitor, || caloris_strategy::invariant(program, job, report, &bounds.limits));
    let overrides = Overrides { settings: model.settings.clone(), ..Overrides::default() };
    let is_valid =
        |line: &str| Program::load("", format!("{}\n{line}", model.source.main_text()).as_bytes(), &overrides).is_ok();
    files::write(&[(path, caloris_report::invariant::text(model, (&proved, &lacking), &lemmas, is_valid))])
}
