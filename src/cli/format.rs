//! `caloris fmt`.

use std::path::{Path, PathBuf};

use caloris_report::printable;
use caloris_syntax::format::format_file;
use caloris_syntax::limits::FILE_BYTES;
use caloris_syntax::text;

use super::console::Console;
use super::{Exit, Outcome, files, limits};

#[derive(clap::Args)]
pub struct Arguments {
    /// Mercury files, or - to read standard input and print the result
    #[arg(value_name = "MODEL", required = true)]
    models: Vec<PathBuf>,
    /// Write nothing; name the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
}

pub fn run(arguments: &Arguments, console: &mut Console) -> Outcome {
    let mut exit = Exit::Done;
    for path in &arguments.models {
        exit = exit.max(arguments.format(path, console).unwrap_or_else(|exit| exit));
        if limits::is_interrupted() {
            return Ok(Exit::Interrupted);
        }
    }
    Ok(exit)
}

impl Arguments {
    fn format(&self, path: &Path, console: &mut Console) -> Outcome {
        let name = path.to_string_lossy();
        let old = text::read(path, FILE_BYTES).map_err(|error| console.fail(path, error))?;
        let new = format_file(&name, &old).map_err(|rejection| console.reject(&rejection))?;
        if self.check && new != old {
            console.print(&format!("{} is not formatted\n", printable(&name)));
            return Ok(Exit::Violated);
        }
        // What came from a pipe or a device has no place to go back to.
        if !self.check && (files::is_dash(path) || !files::is_stale(path)) {
            console.stream(|out| out.write_all(&new));
        } else if new != old {
            let _shield = limits::Shield::raise();
            let written = files::Output::create(path)
                .and_then(|mut output| output.write(|out| out.write_all(&new)).and_then(|()| output.finish()));
            written.map_err(|error| console.fail(path, error))?;
        }
        Ok(Exit::Done)
    }
}
