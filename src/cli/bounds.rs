//! The flags that keep an instance finite.

use caloris_language::Overrides;

use super::numbers;

/// A size for every domain, or for the one of a name.
#[derive(Clone)]
struct Size(Option<String>, u128);

fn size(text: &str) -> Result<Size, String> {
    match text.split_once('=') {
        Some((name, size)) => Ok(Size(Some(name.trim().to_owned()), numbers::domain(size.trim())?)),
        None => Ok(Size(None, numbers::domain(text)?)),
    }
}

#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Arguments {
    /// Give each domain D values, or with NAME=D only that of a variable or field; may be repeated
    #[arg(long = "domain", value_name = "D", value_parser = size)]
    sizes: Vec<Size>,
    /// Keep at most this many `fifo` messages in one queue [default: any number; for reach and export, 2]
    #[arg(long, value_name = "Q", value_parser = numbers::copies)]
    queue: Option<u64>,
    /// Take no step to a state in which a condition is false, such as 'forall p: p.term <= 3'; may be repeated
    #[arg(long, value_name = "CONDITION")]
    within: Vec<String>,
}

impl Arguments {
    /// The size that names no domain.
    pub fn domain(&self) -> Option<u128> {
        self.sizes.iter().rfind(|own| own.0.is_none()).map(|own| own.1)
    }

    pub fn overrides(&self) -> Overrides {
        let domains = self.sizes.iter().filter_map(|own| Some((own.0.clone()?, own.1))).collect();
        Overrides { within: self.within.clone(), queue: self.queue, domains, ..Overrides::default() }
    }
}
