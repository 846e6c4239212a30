//! The whole front end: from a file's bytes to a model with its integers classified.

use std::path::Path;

use caloris_limits::meter;
use caloris_syntax::{Diagnostic, Rejection, Source, Span, limits, parse_condition, parse_model, text};

use crate::domains::{Carrier, Data};
use crate::model::{Additions, Model, lower};

/// A model that has passed every check.
#[derive(Debug)]
pub struct Program {
    pub model: Model,
    pub data: Data,
}

/// What a command line adds to a model.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub properties: Vec<String>,
    pub assumptions: Vec<String>,
    pub settings: Vec<(String, i128)>,
}

impl Program {
    pub fn new(mut model: Model, data: Data) -> Self {
        let floor = |carrier| data.domain(carrier).filter(|domain| domain.is_ordered()).map(|domain| domain.value(0));
        model.variables.iter_mut_enumerated().for_each(|(id, own)| own.floor = floor(Carrier::Var(id)));
        model.arguments.iter_mut_enumerated().for_each(|(id, own)| own.floor = floor(Carrier::Argument(id)));
        Self { model, data }
    }

    /// For a model that was changed after it was lowered.
    pub fn of(model: Model) -> Option<Self> {
        Data::infer(&model).ok().map(|data| Self::new(model, data))
    }

    /// Loads a file, or standard input for `-`.
    pub fn open(path: &Path, overrides: &Overrides) -> Result<Self, Rejection> {
        let name = path.to_string_lossy();
        Self::load(
            &name,
            &text::read(path, limits::FILE_BYTES).map_err(|error| Rejection::of_file(&name, error))?,
            overrides,
        )
    }

    pub fn load(name: &str, bytes: &[u8], overrides: &Overrides) -> Result<Self, Rejection> {
        let decoded = match bytes.len() > limits::FILE_BYTES {
            true => Err(text::too_long(limits::FILE_BYTES)),
            false => text::decode(bytes),
        };
        let mut source = Source::default();
        let main = source.add(name, &text::normalize(&decoded.map_err(|error| Rejection::of_file(name, error))?));
        let mut add = |flag: &str, texts: &[String]| {
            texts.iter().map(|own| source.add(flag, &text::normalize(own))).collect::<Vec<_>>()
        };
        let (properties, assumptions) =
            (add("--safety", &overrides.properties), add("--assume", &overrides.assumptions));
        let analysed = meter::with_deep_stack(|| {
            let unless = |errors: Vec<Diagnostic>| if errors.is_empty() { Ok(()) } else { Err(errors) };
            let (tree, errors) = parse_model(&source, main);
            unless(errors)?;
            let parsed = |spans: &[Span]| {
                spans.iter().map(|&span| parse_condition(&source, span)).collect::<Result<Vec<_>, _>>()
            };
            let additions = Additions {
                properties: parsed(&properties)?,
                assumptions: parsed(&assumptions)?.into_iter().map(|own| own.condition).collect(),
                settings: overrides.settings.iter().map(|(name, value)| (text::normalize(name), *value)).collect(),
            };
            let (model, errors) = lower(&source, &tree, &additions);
            unless(errors)?;
            Ok((Data::infer(&model)?, model))
        });
        match analysed {
            Ok((data, model)) => Ok(Self::new(Model { source, ..model }, data)),
            Err(errors) => Err(Rejection { source, errors }),
        }
    }
}
