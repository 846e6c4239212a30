//! Input that may never come. A thread of its own waits for it, so that a time limit can end the wait.

use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use caloris_limits::meter;
use caloris_syntax::{Diagnostic, text};

const CHUNK: usize = 64 << 10;
const PAUSE: Duration = Duration::from_millis(20);

/// An empty chunk is the end.
type Chunk = Result<io::Result<Vec<u8>>, Diagnostic>;

struct Pipe {
    chunks: Receiver<Chunk>,
    rest: Cursor<Vec<u8>>,
    deadline: Option<Instant>,
}

fn forward(path: &Path, chunks: &SyncSender<Chunk>) {
    // Opening a named pipe waits for its writer too.
    let mut input = match text::open(path) {
        Ok(input) => input,
        Err(error) => return drop(chunks.send(Err(error))),
    };
    loop {
        let mut chunk = vec![0; CHUNK];
        let read = match input.read(&mut chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            read => read.map(|length| chunk[..length].to_vec()),
        };
        let goes_on = read.as_ref().is_ok_and(|chunk| !chunk.is_empty());
        if chunks.send(Ok(read)).is_err() || !goes_on {
            return;
        }
    }
}

impl Pipe {
    fn next(&self) -> Chunk {
        loop {
            match self.chunks.recv_timeout(PAUSE) {
                Ok(chunk) => return chunk,
                Err(RecvTimeoutError::Disconnected) => return Ok(Ok(Vec::new())),
                Err(RecvTimeoutError::Timeout) if self.deadline.is_some_and(|own| Instant::now() > own) => {
                    return Ok(Err(io::Error::new(io::ErrorKind::TimedOut, meter::Stop::Timeout.to_string())));
                }
                Err(RecvTimeoutError::Timeout) => meter::poll(),
            }
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.position() == self.rest.get_ref().len() as u64 {
            self.rest = Cursor::new(self.next().map_err(|error| io::Error::other(error.message))??);
        }
        self.rest.read(buffer)
    }
}

/// As [`text::open`]. A wait ends at the limits of the current job, and with an error at `deadline`.
pub fn open(path: &Path, deadline: Option<Instant>) -> Result<Box<dyn Read>, Diagnostic> {
    if path.is_file() && !super::files::is_dash(path) {
        return text::open(path);
    }
    let ((sender, chunks), owned) = (mpsc::sync_channel(1), path.to_owned());
    if std::thread::Builder::new().stack_size(256 << 10).spawn(move || forward(&owned, &sender)).is_err() {
        return text::open(path);
    }
    let mut pipe = Pipe { chunks, rest: Cursor::default(), deadline };
    pipe.rest = Cursor::new(pipe.next()?.map_err(|error| text::unreadable(path, &error))?);
    Ok(Box::new(pipe))
}
