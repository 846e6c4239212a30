//! The flags that change a model as it is loaded.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use caloris_analysis::Scope;
use caloris_language::model::{Model, PropertyId};
use caloris_language::{Overrides, Program};
use caloris_strategy::blame;
use caloris_syntax::{Code, Diagnostic, Rejection, limits, text};

use super::{numbers, pipe};

#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Arguments {
    /// Give a constant or a parameter this value; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = numbers::setting)]
    settings: Vec<(String, i128)>,
    /// Start only in states that meet a condition, such as 'n >= 3'; may be repeated
    #[arg(long = "assume", value_name = "CONDITION")]
    assumptions: Vec<String>,
}

impl Arguments {
    /// `others` is what the command's other flags add to the model. A pipe that is silent at `deadline` is unreadable.
    pub fn open(&self, path: &Path, others: Overrides, deadline: Option<Instant>) -> Result<Arc<Program>, Rejection> {
        let overrides = Overrides { assumptions: self.assumptions.clone(), settings: self.settings.clone(), ..others };
        let name = path.to_string_lossy();
        let bytes = pipe::open(path, deadline).and_then(|input| text::read_from(input, path, limits::FILE_BYTES));
        Program::load(&name, &bytes.map_err(|error| Rejection::of_file(&name, error))?, &overrides).map(Arc::new)
    }
}

/// The properties of `--property`, or all if it names none; with the `added` last ones, and the built-in ones.
pub fn select(model: &Model, wanted: &[String], added: usize) -> Result<Vec<PropertyId>, Diagnostic> {
    let names = model.properties.iter().map(|property| property.name.as_str());
    let wanted: Vec<String> = wanted.iter().map(|name| text::normalize(name)).collect();
    if let Some(unknown) = wanted.iter().find(|wanted| names.clone().all(|name| name != *wanted)) {
        return Err(
            Diagnostic::new(Code::UnknownName, None, format!("unknown property `{unknown}`")).offer(unknown, names)
        );
    }
    let declared = model.conditions().count() - added;
    Ok(model
        .properties
        .indices()
        .filter(|&id| wanted.is_empty() || id >= declared || wanted.contains(&model.properties[id].name))
        .collect())
}

/// Of the `chosen` properties those that induction can prove, and all lemmas. `named` are the names of `--property`.
pub fn for_induction(model: &Model, chosen: &[PropertyId], named: &[String]) -> Result<Vec<PropertyId>, Diagnostic> {
    let is_live = |id: &PropertyId| model.properties[*id].liveness().is_some();
    if let Some(&id) = chosen.iter().find(|id| is_live(id) && !named.is_empty()) {
        let message = format!(
            "`{}` is a liveness property, which no induction over the steps can prove",
            model.properties[id].name
        );
        return Err(Diagnostic::new(Code::Unsupported, None, message).hint("give it to `caloris check`"));
    }
    Ok(model
        .properties
        .indices()
        .filter(|id| !is_live(id) && (chosen.contains(id) || model.properties[*id].is_lemma))
        .collect())
}

/// The n that `-n` gives. A model with no ordinary role is one instance, whatever is asked.
pub fn processes(model: &Model, asked: Option<u64>) -> Result<Option<u64>, &'static str> {
    match (model.fewest_processes(), asked) {
        (0, _) => Ok(Some(0)),
        (_, Some(0)) => Err("-n is at least 1, unless every role of the model is single"),
        (_, asked) => Ok(asked),
    }
}

/// Likewise, for a command that works on one instance.
pub fn instance(model: &Model, asked: Option<u64>) -> Result<u64, &'static str> {
    processes(model, asked)?.ok_or("the number of processes is required: give --processes <N>, or -n <N>")
}

/// The error for an instance that has no initial state.
pub fn no_start(program: &Program, processes: u64, domain: Option<u128>) -> Diagnostic {
    blame(program, &Scope { processes: Some(processes), domain, copies: None })
}
