//! A solver's process, which is fed and read on threads of its own so that neither side can block the other.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Sender, SyncSender};
use std::thread;

/// An answer is a few bytes, and a complaint is cut here.
const LONGEST_LINE: u64 = 400;
const STACK: usize = 64 << 10;

/// The tag of a process, and a line that it has printed.
pub type Line = (usize, Option<String>);

/// Ends when this is dropped, or when Caloris ends in any way.
pub struct Process {
    child: Child,
    /// Leads the solver's process group, and kills all of it once its own input closes.
    keeper: Option<Child>,
    input: Option<Sender<String>>,
}

impl Process {
    /// Each line that it prints goes to `output` with `tag`, and then `None`.
    pub fn start(mut command: Command, tag: usize, output: SyncSender<Line>) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        command.stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer);
        let mut keeper = keeper(&mut command);
        let child = command.spawn().inspect_err(|_| keeper.iter_mut().for_each(|own| _ = own.wait()))?;
        let (input, texts) = mpsc::channel::<String>();
        let mut process = Self { child, keeper, input: Some(input) };

        let mut pipe = process.child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let feed = move || texts.iter().try_for_each(|text| pipe.write_all(text.as_bytes()));
        thread::Builder::new().stack_size(STACK).spawn(feed)?;
        let listen = move || {
            let mut reader = BufReader::new(reader);
            loop {
                let mut line = Vec::new();
                let length = reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).unwrap_or(0);
                let text = (length > 0).then(|| String::from_utf8_lossy(&line).trim().to_owned());
                if output.send((tag, text)).is_err() || length == 0 {
                    break;
                }
            }
        };
        thread::Builder::new().stack_size(STACK).spawn(listen)?;
        Ok(process)
    }

    /// A solver that has stopped reading shows by the end of its output.
    pub fn send(&self, text: String) {
        _ = self.input.as_ref().map(|input| input.send(text));
    }

    pub fn close_input(&mut self) {
        self.input = None;
    }

    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.child.try_wait()
    }
}

#[cfg(unix)]
fn keeper(solver: &mut Command) -> Option<Child> {
    use std::os::unix::process::CommandExt;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "read line; kill -s KILL 0"]).process_group(0);
    let keeper = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    solver.process_group(keeper.id() as i32);
    Some(keeper)
}

#[cfg(not(unix))]
fn keeper(_: &mut Command) -> Option<Child> {
    None
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        // Waiting closes the keeper's input first.
        self.keeper.iter_mut().chain([&mut self.child]).for_each(|own| _ = own.wait());
    }
}
