//! The limits of a check, which the editor may set.

use std::time::Duration;

use serde_json::Value as Json;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub timeout: Duration,
    /// In bytes.
    pub memory: usize,
}

/// Lower than the command line's, since the machine is being typed on.
impl Default for Settings {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(20), memory: 2 << 30 }
    }
}

impl Settings {
    /// Takes what `json` gives, alone or under `caloris`. Returns what is wrong with the values that it leaves.
    pub fn update(&mut self, json: &Json) -> Vec<String> {
        let (json, mut problems) = (json.get("caloris").unwrap_or(json), Vec::new());
        let mut number = |name: &str, unit: &str| {
            let value = json.get(name).filter(|value| !value.is_null())?;
            let number = value.as_f64().filter(|&number| number > 0.0);
            problems.extend(
                number.is_none().then(|| format!("caloris.{name} is a positive number of {unit}, not {value}")),
            );
            number
        };
        if let Some(seconds) = number("timeout", "seconds") {
            self.timeout = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        }
        if let Some(mebibytes) = number("maxMemory", "MiB") {
            self.memory = (mebibytes * f64::from(1 << 20)) as usize;
        }
        problems
    }
}
