//! The whole front end: from a file's bytes to a model with its integers classified.

use crate::domains::Extents;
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
    pub liveness: Vec<String>,
    pub assumptions: Vec<String>,
    pub settings: Vec<(String, i128)>,
    pub within: Vec<String>,
    pub queue: Option<u64>,
    pub domains: Vec<(String, u128)>,
}

impl Program {
    pub fn new(mut model: Model, data: Data) -> Self {
        let floor = |carrier| data.domain(carrier).filter(|domain| domain.is_ordered()).map(|domain| domain.value(0));
        model.variables.iter_mut_enumerated().for_each(|(id, own)| own.floor = floor(Carrier::Var(id)));
        model.arguments.iter_mut_enumerated().for_each(|(id, own)| own.floor = floor(Carrier::Argument(id)));
        let mut program = Self { model, data };
        if program.is_rich() {
            program.model.extents = Extents::new(&program.data, &program.data.asked_sizes(&program.model, None));
        }
        program
    }

    /// Whether only the engines of the rich core can take it, for its own sake or for that of its bounds.
    pub fn is_rich(&self) -> bool {
        self.data.feature.is_some()
            || !self.model.bounds.within.is_empty()
            || !self.model.bounds.domains.is_empty()
            || (self.model.has_liveness() && self.model.has_once_messages())
    }

    /// The same, with the interpreter held to the sizes of `--domain`.
    pub fn bounded(&self, domain: Option<u128>) -> Self {
        let extents = Extents::new(&self.data, &self.data.asked_sizes(&self.model, domain));
        Self { model: Model { extents, ..self.model.clone() }, data: self.data.clone() }
    }

    /// The same, with at most this many messages in a queue.
    pub fn with_queue(&self, most: u64) -> Self {
        let mut model = self.model.clone();
        model.bounds.queue = Some(most);
        Self { model, data: self.data.clone() }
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
        let (within, liveness) = (add("--within", &overrides.within), add("--liveness", &overrides.liveness));
        let analysed = meter::with_deep_stack(|| {
            let unless = |errors: Vec<Diagnostic>| if errors.is_empty() { Ok(()) } else { Err(errors) };
            let (tree, errors) = parse_model(&source, main);
            unless(errors)?;
            let parsed = |spans: &[Span]| {
                spans.iter().map(|&span| parse_condition(&source, span)).collect::<Result<Vec<_>, _>>()
            };
            let additions = Additions {
                properties: parsed(&properties)?,
                liveness: liveness
                    .iter()
                    .map(|&span| caloris_syntax::parse_formula(&source, span))
                    .collect::<Result<_, _>>()?,
                within: parsed(&within)?.into_iter().map(|own| own.condition).collect(),
                assumptions: parsed(&assumptions)?.into_iter().map(|own| own.condition).collect(),
                settings: overrides.settings.iter().map(|(name, value)| (text::normalize(name), *value)).collect(),
            };
            let (mut model, errors) = lower(&source, &tree, &additions);
            unless(errors)?;
            model.bounds.queue = overrides.queue;
            model.bounds.domains =
                overrides.domains.iter().map(|(name, size)| (text::normalize(name), *size)).collect();
            let data = Data::infer(&model)?;
            data.check_names(&model)?;
            Ok((data, model))
        });
        match analysed {
            Ok((data, model)) => Ok(Self::new(Model { source, ..model }, data)),
            Err(errors) => Err(Rejection { source, errors }),
        }
    }
}
