//! Asks z3 or cvc5, from the PATH, whether facts can hold together.
//!
//! Soundness rests on this: only a solver that exits cleanly, having printed nothing but the expected answers,
//! is believed.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use caloris_encodings::meter;

use crate::{Script, Term};

/// An answer is a few bytes. A program that writes more is stopped.
const LONGEST_OUTPUT: u64 = 4096;
const PAUSE: Duration = Duration::from_micros(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Solver {
    Z3,
    Cvc5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Unsat,
    Sat,
    /// The effort was used up.
    Unknown,
    /// The solver is missing, crashed or printed something else.
    Broken,
}

impl Solver {
    pub const ALL: [Self; 2] = [Self::Z3, Self::Cvc5];

    /// Both count effort in their own steps and not in time, so an answer is the same on every run.
    fn command(self, effort: u64) -> Command {
        let (program, arguments) = match self {
            Self::Z3 => {
                ("z3", ["-smt2".to_owned(), "-in".to_owned(), format!("rlimit={}", effort.min(u32::MAX.into()))])
            }
            Self::Cvc5 => {
                ("cvc5", ["--lang=smt2".to_owned(), "--quiet".to_owned(), format!("--rlimit-per={}", effort / 4)])
            }
        };
        let mut command = Command::new(program);
        command.args(arguments);
        command
    }

    /// The limits of the current job stop the wait, and the solver with it.
    pub fn ask(self, facts: &[Term<'_>], effort: u64) -> Reply {
        // The first question has the answer `sat`, which exposes a program that says `unsat` to everything.
        let mut script = Script::linear();
        script.ask(&[]);
        script.line("(reset)");
        script.ask(facts);
        match self.output(&script.text, effort).as_deref().map(|text| text.split_whitespace().collect::<Vec<_>>()) {
            Ok(words) if words == ["sat", "unsat"] => Reply::Unsat,
            Ok(words) if words == ["sat", "sat"] => Reply::Sat,
            Ok(words) if words == ["sat", "unknown"] => Reply::Unknown,
            _ => Reply::Broken,
        }
    }

    /// Files with no name stand in for pipes, so neither side can block the other.
    fn output(self, script: &str, effort: u64) -> io::Result<String> {
        let (mut input, mut output): (File, File) = (tempfile::tempfile()?, tempfile::tempfile()?);
        input.write_all(script.as_bytes())?;
        input.rewind()?;
        let mut command = self.command(effort);
        let mut running = Running::start(command.stdin(input).stdout(output.try_clone()?).stderr(output.try_clone()?))?;
        let status = loop {
            match running.solver.try_wait()? {
                _ if output.metadata()?.len() > LONGEST_OUTPUT => return Err(io::ErrorKind::InvalidData.into()),
                Some(status) => break status,
                None => meter::poll(),
            }
            std::thread::sleep(PAUSE);
        };
        let mut text = String::new();
        output.rewind()?;
        output.take(LONGEST_OUTPUT).read_to_string(&mut text)?;
        if status.success() { Ok(text) } else { Err(io::ErrorKind::Other.into()) }
    }
}

/// A solver that ends when this is dropped, or when this process ends in any way.
struct Running {
    solver: Child,
    /// Leads the solver's process group, and kills all of it once its own input closes.
    keeper: Option<Child>,
}

impl Running {
    fn start(command: &mut Command) -> io::Result<Self> {
        let mut keeper = Self::keeper(command);
        let solver = command.spawn().inspect_err(|_| keeper.iter_mut().for_each(|own| _ = own.wait()))?;
        Ok(Self { solver, keeper })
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
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.solver.kill();
        // Waiting closes the keeper's input first.
        self.keeper.iter_mut().chain([&mut self.solver]).for_each(|own| _ = own.wait());
    }
}
