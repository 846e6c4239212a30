//! The `caloris` command: arguments and exit codes, with a file for each command.

mod bounds;
mod check;
mod console;
mod export;
mod files;
mod format;
mod graph;
mod induct;
mod input;
mod limits;
mod lsp;
mod numbers;
mod pipe;
mod progress;
mod proofs;
mod reach;
mod regions;
mod replay;
mod simulate;
mod trace;

use std::process::ExitCode;

use caloris_limits::meter::{self, Stop};
use clap::{CommandFactory, Parser, Subcommand, ValueEnum};
use console::Console;

/// In the order in which they outweigh each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Done,
    Unknown,
    Violated,
    BadInput,
    Interrupted,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Done => 0,
            Exit::Violated => 1,
            Exit::BadInput => 2,
            Exit::Unknown => 3,
            Exit::Interrupted => 130,
        })
    }
}

impl From<&Stop> for Exit {
    fn from(stop: &Stop) -> Self {
        if *stop == Stop::Interrupt { Self::Interrupted } else { Self::Unknown }
    }
}

/// The error is an exit whose reason has been printed.
type Outcome = Result<Exit, Exit>;

/// Proves agreement-based distributed systems safe for any number of processes and any data
#[derive(Parser)]
#[command(name = "caloris", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  caloris check model.mcy
  caloris induct model.mcy
  caloris reach model.mcy -n 1..10
  caloris regions model.mcy
  caloris simulate model.mcy -n 3
  caloris replay model.mcy run.itf.json
  caloris export model.mcy --to murphi -n 3
  caloris graph model.mcy
  caloris fmt model.mcy
  caloris lsp --stdio
  caloris completions bash

Exit codes: 0 proved or done, 1 violated, 2 bad input, 3 unknown, 130 interrupted";

#[derive(Subcommand)]
enum Command {
    /// Prove a model's properties, or show the shortest run that breaks one
    #[command(after_help = "Examples:\n  caloris check model.mcy\n  caloris check model.mcy -n 1e6 --trace run.html")]
    Check(check::Arguments),
    /// Ask whether every step keeps the properties and the lemmas, and show a step that does not
    #[command(after_help = "Example:\n  caloris induct model.mcy --certificate proof.smt2")]
    Induct(induct::Arguments),
    /// Count the reachable states at given numbers of processes
    #[command(after_help = "Example:\n  caloris reach model.mcy -n 10,100,1000 --plot growth.svg")]
    Reach(reach::Arguments),
    /// Explain the scalarset domains, their regions and their cutoffs
    #[command(after_help = "Example:\n  caloris regions model.mcy")]
    Regions(regions::Arguments),
    /// Take a seeded random run, checking the properties on the way
    #[command(after_help = "Example:\n  caloris simulate model.mcy -n 3 --seed 7 --steps 20")]
    Simulate(simulate::Arguments),
    /// Check that every step of a saved trace is a step of the model
    #[command(after_help = "Example:\n  caloris replay model.mcy run.itf.json")]
    Replay(replay::Arguments),
    /// Print one instance of a model for another checker
    #[command(after_help = "Example:\n  caloris export model.mcy --to murphi -n 3 > model.m")]
    Export(export::Arguments),
    /// Draw a model's locations and handlers
    #[command(after_help = "Example:\n  caloris graph model.mcy | dot -Tsvg > model.svg")]
    Graph(graph::Arguments),
    /// Lay out models in the one style, in place
    #[command(after_help = "Examples:\n  caloris fmt model.mcy\n  caloris fmt --check models/*.mcy")]
    Fmt(format::Arguments),
    /// Serve an editor with errors and proofs as you type, by the Language Server Protocol
    #[command(after_help = "Example, for an editor to run:\n  caloris lsp --stdio")]
    Lsp(lsp::Arguments),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  caloris completions bash > ~/.local/share/bash-completion/completions/caloris")]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Encoding {
    /// Choose by the number of processes and of local states
    #[default]
    Auto,
    /// One block of BDD variables for each process
    Process,
    /// One counter for each local state; not for models with ids
    Counter,
}

impl From<Encoding> for caloris_bdd::space::Encoding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Auto => Self::Auto,
            Encoding::Process => Self::Process,
            Encoding::Counter => Self::Counter,
        }
    }
}

/// Runs the `caloris` command on this process's arguments.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    limits::watch_for_interrupts();
    let mut console = Console::new();
    let outcome = meter::with_deep_stack(|| match command {
        Command::Check(arguments) => check::run(&arguments, &mut console),
        Command::Induct(arguments) => check::run(&arguments.into(), &mut console),
        Command::Reach(arguments) => reach::run(&arguments, &mut console),
        Command::Regions(arguments) => regions::run(&arguments, &mut console),
        Command::Simulate(arguments) => simulate::run(&arguments, &mut console),
        Command::Replay(arguments) => replay::run(&arguments, &mut console),
        Command::Export(arguments) => export::run(&arguments, &mut console),
        Command::Graph(arguments) => graph::run(&arguments, &mut console),
        Command::Fmt(arguments) => format::run(&arguments, &mut console),
        Command::Lsp(_) => lsp::run(&console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "caloris", &mut script);
            console.print(&String::from_utf8_lossy(&script));
            Ok(Exit::Done)
        }
    });
    // Ctrl-C may have been put off until a line of JSON was whole.
    let exit = if limits::is_interrupted() { Exit::Interrupted } else { outcome.unwrap_or_else(|exit| exit) };
    console.finish(exit).into()
}
