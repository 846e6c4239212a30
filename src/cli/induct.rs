//! `caloris induct`, which is a check by induction alone.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::{check, input, limits, numbers, proofs};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Mercury file, or - for standard input
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    #[command(flatten)]
    input: input::Arguments,
    /// Prove only this declared property, and the lemmas; may be repeated
    #[arg(long, value_name = "NAME")]
    property: Vec<String>,
    #[command(flatten)]
    limits: limits::Arguments,
    /// Use this many cores, which changes no result [default: all]
    #[arg(long, value_name = "J", value_parser = numbers::jobs)]
    jobs: Option<NonZeroUsize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    proofs: proofs::Arguments,
}

impl From<Arguments> for check::Arguments {
    fn from(Arguments { model, input, property, limits, jobs, json, proofs }: Arguments) -> Self {
        Self { models: vec![model], input, property, limits, jobs, json, proofs, is_induct: true, ..Self::default() }
    }
}
