//! `caloris lsp`.

use std::io::{self, BufReader, BufWriter};

use super::console::Console;
use super::{Exit, Outcome};

#[derive(clap::Args)]
pub struct Arguments {
    /// Speak on standard input and output, as always; many editors pass this
    #[arg(long)]
    stdio: bool,
    /// Ignored, since the server ends when its input does; some editors pass this
    #[arg(long = "clientProcessId", value_name = "PID")]
    client_process_id: Option<String>,
}

pub fn run(console: &Console) -> Outcome {
    match caloris_editor::serve(BufReader::new(io::stdin()), BufWriter::new(io::stdout())) {
        Ok(true) => Ok(Exit::Done),
        // The protocol asks for 1 where the client leaves without a shutdown.
        Ok(false) => Ok(Exit::Violated),
        Err(error) => Err(console.refuse(&format!("the language server cannot go on: {error}"))),
    }
}
