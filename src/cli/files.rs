//! Output files. An ordinary one is written whole or not at all, and never over the model.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use caloris_syntax::{Code, Diagnostic};
use same_file::Handle;
use tempfile::NamedTempFile;

/// As many links in a row as Linux follows.
const MOST_LINKS: usize = 40;

pub fn unwritable(path: &Path, reason: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(Code::UnwritableFile, None, format!("cannot write `{}`: {reason}", path.display()))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path, and then each that a link leads to, whether or not it exists.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let placed = |path: &Path| {
        folder(path)
            .canonicalize()
            .ok()
            .zip(path.file_name())
            .map_or(path.to_owned(), |(folder, name)| folder.join(name))
    };
    std::iter::successors(Some(placed(path)), move |path| Some(placed(&folder(path).join(fs::read_link(path).ok()?))))
        .take(MOST_LINKS)
}

fn resolved(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_default()
}

fn handle(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

pub fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether `path` names a device, a pipe or a file that the shell has opened. None can be replaced.
fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        |path: PathBuf| folder(&path).ends_with("fd") && ["/proc", "/dev"].iter().any(|root| path.starts_with(root));
    let is_standard = handle(path)
        .is_some_and(|own| [Handle::stdout(), Handle::stderr()].into_iter().flatten().any(|other| own == other));
    is_dash(path) || is_standard || fs::metadata(path).is_ok_and(|own| !own.is_file()) || links(path).any(is_descriptor)
}

/// Whether an ordinary file lies at `path`, which a run that writes nothing leaves as it is.
pub fn is_stale(path: &Path) -> bool {
    path.is_file() && !is_stream(path)
}

enum Sink {
    Stream(Box<dyn Write>),
    /// Beside its place, which it will take.
    Staged(NamedTempFile, PathBuf),
    /// To be copied into a file that has other names too, whose owner a new file cannot get, or whose folder is closed to new files.
    Spooled(File, File),
}

/// A file that is being written. Dropped, it leaves nothing behind.
pub struct Output {
    path: PathBuf,
    sink: BufWriter<Sink>,
}

/// Gives a new file the owner and the group of the one that it is to replace. Returns whether nothing is then lost.
#[cfg(unix)]
fn can_stand_in(new: &File, old: &fs::Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let has_owner = new.metadata().is_ok_and(|own| (own.uid(), own.gid()) == (old.uid(), old.gid()));
    old.nlink() == 1 && (has_owner || fchown(new, Some(old.uid()), Some(old.gid())).is_ok())
}

impl Sink {
    fn new(path: &Path) -> io::Result<Self> {
        if is_stream(path) {
            // A second handle on the same file would write over what the first one does.
            return Ok(Self::Stream(match handle(path) {
                own if is_dash(path) || (own.is_some() && own == Handle::stdout().ok()) => Box::new(io::stdout()),
                own if own.is_some() && own == Handle::stderr().ok() => Box::new(io::stderr()),
                _ => Box::new(File::options().append(true).open(path)?),
            }));
        }
        let target = resolved(path);
        let staged =
            tempfile::Builder::new().prefix(".caloris").make_in(folder(&target), |path| File::create_new(path));
        let existing = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                // The error's own text would name the staged file.
                let refused = |error: io::Error| format!("no file can be made in its folder ({})", error.kind());
                return Ok(Self::Staged(staged.map_err(refused).map_err(io::Error::other)?, target));
            }
            existing => existing?,
        };
        if existing.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        let file = File::options().write(true).open(path)?;
        #[cfg(unix)]
        let staged = staged.ok().filter(|staged| can_stand_in(staged.as_file(), &existing));
        #[cfg(not(unix))]
        let staged = staged.ok();
        match staged {
            Some(staged) => {
                staged.as_file().set_permissions(existing.permissions()).map(|()| Self::Staged(staged, target))
            }
            None => Ok(Self::Spooled(tempfile::tempfile()?, file)),
        }
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Stream(stream) => stream,
            Self::Staged(file, _) => file.as_file_mut(),
            Self::Spooled(spool, _) => spool,
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

impl Output {
    pub fn create(path: &Path) -> Result<Self, Diagnostic> {
        Ok(Self {
            path: path.to_owned(),
            sink: BufWriter::new(Sink::new(path).map_err(|error| unwritable(path, error))?),
        })
    }

    pub fn write<T>(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> Result<T, Diagnostic> {
        write(&mut self.sink).map_err(|error| unwritable(&self.path, error))
    }

    /// Puts the file in its place.
    pub fn finish(self) -> Result<(), Diagnostic> {
        let finished = self.sink.into_inner().map_err(io::Error::from).and_then(|sink| match sink {
            Sink::Stream(mut stream) => stream.flush(),
            Sink::Staged(staged, target) => {
                staged.as_file().sync_all().and_then(|()| Ok(staged.persist(target).map(drop)?))
            }
            Sink::Spooled(mut spool, mut file) => {
                spool.rewind().and_then(|()| io::copy(&mut spool, &mut file)).and_then(|length| file.set_len(length))
            }
        });
        finished.map_err(|error| unwritable(&self.path, error))
    }
}

/// Refuses, before any work is done, outputs that cannot be written or would destroy something.
pub fn vet(outputs: &[&Path], model: &Path) -> Result<(), Diagnostic> {
    let model = if is_dash(model) { Handle::stdin().ok() } else { handle(model) };
    for (index, path) in outputs.iter().enumerate() {
        let reason = if path.is_dir() && !is_dash(path) {
            "it is a folder"
        } else if !folder(path).is_dir() {
            "its folder does not exist"
        } else if model.is_some() && handle(path) == model && !is_dash(path) {
            "it is the model"
        } else if is_stream(path) && !is_dash(path) {
            continue;
        } else if outputs[..index].iter().any(|earlier| {
            resolved(earlier) == resolved(path) || handle(path).is_some_and(|own| Some(own) == handle(earlier))
        }) {
            "it is named for two outputs"
        } else {
            Output::create(path)?;
            continue;
        };
        return Err(unwritable(path, reason));
    }
    Ok(())
}

/// Writes every file beside its place first, so that a failure leaves all of them as they were.
pub fn write(files: &[(&Path, String)]) -> Result<(), Diagnostic> {
    let stage = |(path, text): &(&Path, String)| {
        let mut output = Output::create(path)?;
        output.write(|out| out.write_all(text.as_bytes()).and_then(|()| out.flush())).map(|()| output)
    };
    files.iter().map(stage).collect::<Result<Vec<_>, _>>()?.into_iter().try_for_each(Output::finish)
}
