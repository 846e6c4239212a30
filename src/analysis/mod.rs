//! What can be known from the text of one process: scalarsets, live variables, value flow, regions.

pub mod flow;
pub mod liveness;
pub mod property;
pub mod regions;
pub mod scalarset;

use std::path::Path;

use caloris_encodings::meter;

use crate::model::{Model, resolve};
use crate::syntax::{Diagnostic, Source, limits, parse_model, parse_property, text};
use scalarset::Data;

/// A model that has passed every check, with its integer data classified.
#[derive(Debug)]
pub struct Program {
    pub model: Model,
    pub data: Data,
}

/// Why a model was refused. There is at least one error.
#[derive(Debug)]
pub struct Rejection {
    pub source: Source,
    pub errors: Vec<Diagnostic>,
}

impl Rejection {
    /// An error about the file called `name` as a whole.
    pub fn of_file(name: &str, error: Diagnostic) -> Self {
        let mut source = Source::default();
        source.add(name, "");
        Self { source, errors: vec![error] }
    }
}

impl Program {
    /// Loads a file, or standard input for `-`.
    pub fn open(path: &Path, added: &[String]) -> Result<Self, Rejection> {
        let name = path.to_string_lossy();
        Self::load(
            &name,
            &text::read(path, limits::FILE_BYTES).map_err(|error| Rejection::of_file(&name, error))?,
            added,
        )
    }

    /// Runs the whole front end on a file's bytes and on the properties added to it.
    pub fn load(name: &str, bytes: &[u8], added: &[String]) -> Result<Self, Rejection> {
        let decoded = match bytes.len() > limits::FILE_BYTES {
            true => Err(text::too_long(limits::FILE_BYTES)),
            false => text::decode(bytes),
        };
        let mut source = Source::default();
        let main = source.add(name, &text::normalize(&decoded.map_err(|error| Rejection::of_file(name, error))?));
        let added: Vec<_> = added.iter().map(|property| source.add("--safety", &text::normalize(property))).collect();
        let analysed = meter::with_deep_stack(|| {
            let tree = parse_model(&source, main)?;
            let added = added.iter().map(|&span| parse_property(&source, span));
            let model = resolve(&tree, &added.collect::<Result<Vec<_>, Vec<Diagnostic>>>()?)?;
            Ok((Data::infer(&model)?, model))
        });
        match analysed {
            Ok((data, model)) => Ok(Self { model: Model { source, ..model }, data }),
            Err(errors) => Err(Rejection { source, errors }),
        }
    }
}
