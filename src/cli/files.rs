//! Output files, which are written whole or not at all, and never over the model.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use crate::interpret::Trace;
use crate::model::Model;
use crate::report::html::{self, Caption};
use crate::report::itf;
use crate::syntax::{Code, Diagnostic};

fn unwritable(path: &Path, reason: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(Code::UnwritableFile, None, format!("cannot write `{}`: {reason}", path.display()))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that a write to `path` reaches, through any links.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}

/// Refuses, before any work is done, outputs that cannot be written or would destroy something.
pub fn vet(outputs: &[&Path], model: &Path) -> Result<(), Diagnostic> {
    let open = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok())?;
    let model = if model == Path::new("-") { Handle::stdin().ok() } else { open(model) };
    for (index, path) in outputs.iter().enumerate() {
        let reason = if path.is_dir() {
            "it is a folder"
        } else if !folder(path).is_dir() {
            "its folder does not exist"
        } else if model.is_some() && open(path) == model {
            "it is the model"
        } else if outputs[..index].iter().any(|earlier| resolved(earlier) == resolved(path)) {
            "it is named for two outputs"
        } else {
            continue;
        };
        return Err(unwritable(path, reason));
    }
    Ok(())
}

/// Writes every file beside its place first, so that a failure leaves all of them as they were.
pub fn write(files: &[(&Path, String)]) -> Result<(), Diagnostic> {
    let stage = |path: &Path, text: &str| -> io::Result<_> {
        let existing = fs::metadata(path).ok();
        // A device or a pipe cannot be replaced.
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return fs::write(path, text).map(|()| None);
        }
        let target = resolved(path);
        let mut staged =
            tempfile::Builder::new().prefix(".caloris").make_in(folder(&target), |path| fs::File::create_new(path))?;
        existing.map_or(Ok(()), |metadata| staged.as_file().set_permissions(metadata.permissions()))?;
        staged.as_file_mut().write_all(text.as_bytes())?;
        staged.as_file().sync_all()?;
        Ok(Some((staged, target)))
    };
    let staged = files.iter().map(|(path, text)| stage(path, text).map_err(|error| unwritable(path, error)));
    for (staged, target) in staged.collect::<Result<Vec<_>, _>>()?.into_iter().flatten() {
        staged.persist(&target).map_err(|failure| unwritable(&target, failure.error))?;
    }
    Ok(())
}

/// The file of `--trace`, whose name says its format.
#[derive(Clone, Debug)]
pub struct TraceFile {
    pub path: PathBuf,
    is_html: bool,
}

impl TraceFile {
    pub fn parse(path: PathBuf) -> Result<Self, String> {
        match path.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref() {
            Some("json") => Ok(Self { path, is_html: false }),
            Some("html" | "htm") => Ok(Self { path, is_html: true }),
            _ => Err("the name must end in .itf.json or .html".to_owned()),
        }
    }

    pub fn write(&self, model: &Model, trace: &Trace, caption: &Caption) -> Result<(), Diagnostic> {
        let text =
            if self.is_html { html::page(model, trace, caption) } else { itf::write(model, trace, &caption.title) };
        if text.len() > itf::FILE_BYTES {
            return Err(unwritable(
                &self.path,
                format!("the trace is longer than the limit of {} MiB", itf::FILE_BYTES >> 20),
            ));
        }
        write(&[(&self.path, text)])
    }
}
