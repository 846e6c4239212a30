//! An ITF file → the interpreter, a state at a time, so that a run of any length fits in memory.

use caloris_language::interpret::Trace;
use std::cell::RefCell;
use std::fmt;
use std::io::{self, BufReader, Cursor, Read as _};

use caloris_language::interpret::{self, State, Step, is_initial};
use caloris_language::model::Model;
use caloris_limits::meter::{self, Charge};
use caloris_syntax::{Code, Diagnostic, text};
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value as Json;

use super::read::{Problem, Read, Reader};
use super::{VERSION_KEY, VERSIONS};
use crate::story::refusal;

/// A file up to this size is decoded whole. So is a larger one that is not in UTF-8, up to the next size.
const HEAD_BYTES: usize = 1 << 20;
const WHOLE_BYTES: usize = 256 << 20;
/// The bytes of memory that a byte of JSON takes once it is parsed, at most.
const EXPANSION: usize = 32;

/// Where `loop` has not come before the states, a run of a model with liveness is kept for up to this many steps.
const KEPT_STEPS: u128 = 10_000;

pub enum Replay {
    /// The run's length, its last state, and the step that led there.
    Whole(u128, State, Option<Box<Step>>),
    /// A run whose last steps repeat for ever, and which is fair.
    Endless(Trace),
    /// The steps replay, but not as a loop, for this reason.
    Unfair(String),
    /// The state at this index does not follow, for this reason. Index 0 is the start.
    Broken(usize, String),
}

struct Progress<'a> {
    model: &'a Model,
    reader: Reader<'a>,
    /// For the text of the state that is being read.
    charge: &'a RefCell<Charge>,
    version: Option<Json>,
    run: Option<(u128, State, Option<Box<Step>>)>,
    problem: Option<(usize, Problem)>,
    /// The value of `loop`, and the whole run for as long as that may yet come.
    repeats_from: Option<Json>,
    kept: Option<Trace>,
}

impl Progress<'_> {
    fn follow(&mut self, json: &Json) -> Read<()> {
        let foreign = |reason: &str| Problem::Foreign(reason.to_owned());
        self.run = Some(match &self.run {
            None => {
                let start = Some(self.reader.state(json)?).filter(|state| is_initial(self.model, state));
                self.kept = start.clone().and_then(|own| Trace::new(self.model, own));
                (0, start.ok_or_else(|| foreign("it is not an initial state of the model"))?, None)
            }
            Some((.., Some(last))) if last.is_last() => return Err(foreign("no step follows one that faults")),
            Some((length, state, _)) => {
                let account = self.reader.account(json, state)?;
                let step = interpret::replay(self.model, state, &account)
                    .map_err(|why| foreign(&refusal(self.model, state, &account.after, &why)))?;
                let is_wanted = self.repeats_from.is_some() || (self.model.has_liveness() && *length < KEPT_STEPS);
                self.kept.take_if(|own| !is_wanted || own.replay(self.model, &account).is_err());
                (length + u128::from(step.times), account.after, Some(Box::new(step)))
            }
        });
        Ok(())
    }
}

/// Reads the whole document, and then its `states`.
impl<'de> Visitor<'de> for &mut Progress<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a list of `states`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "#meta" => self.version = map.next_value::<Json>()?.get(VERSION_KEY).cloned(),
                "loop" => self.repeats_from = Some(map.next_value::<Json>()?).filter(|own| !own.is_null()),
                "states" if self.run.is_none() => map.next_value_seed(&mut *self)?,
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut states: A) -> Result<(), A::Error> {
        for index in 0.. {
            let Some(json) = states.next_element::<Json>()? else { break };
            self.charge.take();
            if self.problem.is_none() {
                self.problem = self.follow(&json).err().map(|problem| (index, problem));
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Progress<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

/// Input that counts against the limits as it is read.
struct Metered<'a, R>(R, &'a RefCell<Charge>);

impl<R: io::Read> io::Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        meter::spend(length as u64);
        self.1.borrow_mut().add(length * EXPANSION);
        Ok(length)
    }
}

fn bad(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::BadTrace, None, message).hint("a trace is written by `--trace FILE.itf.json`")
}

/// The input in UTF-8, however it was saved.
fn decoded<'a>(mut input: impl io::Read + 'a) -> Result<Box<dyn io::Read + 'a>, Diagnostic> {
    let (mut bytes, mut charge) = (Vec::new(), Charge::default());
    loop {
        let length = (&mut input)
            .take(HEAD_BYTES as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| bad(format!("cannot read the trace: {error}")))?;
        let is_utf8 =
            || !bytes.contains(&0) && str::from_utf8(&bytes).err().is_none_or(|error| error.error_len().is_none());
        match (length < HEAD_BYTES, bytes.len()) {
            (true, _) => break,
            (false, HEAD_BYTES) if is_utf8() => {
                return Ok(Box::new(
                    Cursor::new(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec()).chain(input),
                ));
            }
            (false, WHOLE_BYTES..) => return Err(text::too_long(WHOLE_BYTES)),
            (false, _) => charge.add(3 * length),
        }
    }
    let text = text::decode(&bytes)?;
    if text.trim().is_empty() { Err(bad("the trace file is empty")) } else { Ok(Box::new(Cursor::new(text))) }
}

/// The error is for a file that is no trace at all.
pub fn replay(model: &Model, input: impl io::Read) -> Result<Replay, Diagnostic> {
    let charge = RefCell::default();
    let mut parser = serde_json::Deserializer::from_reader(BufReader::new(Metered(decoded(input)?, &charge)));
    let mut progress = Progress {
        model,
        reader: Reader::new(model),
        charge: &charge,
        version: None,
        run: None,
        problem: None,
        repeats_from: None,
        kept: None,
    };
    let no_states = || bad("this is not an ITF trace: it has no `states`");
    let parsed = parser.deserialize_map(&mut progress).and_then(|()| parser.end());
    parsed.map_err(
        |error| if error.is_data() { no_states() } else { bad(format!("the trace is not valid JSON: {error}")) },
    )?;
    if let Some(version) = progress.version.filter(|version| VERSIONS.iter().all(|known| version != known)) {
        return Err(bad(format!(
            "the trace has format version {version}, and this release reads versions {}",
            crate::words::listed(&VERSIONS.map(str::to_owned))
        )));
    }
    match (progress.problem, progress.run) {
        (Some((index, Problem::Foreign(reason))), _) => Ok(Replay::Broken(index, reason)),
        (Some((index, Problem::Malformed(reason))), _) => {
            Err(bad(format!("state {index} of the trace is malformed: {reason}")))
        }
        (None, Some((length, state, step))) => {
            let Some(first) = progress.repeats_from else { return Ok(Replay::Whole(length, state, step)) };
            let first = first
                .as_u64()
                .and_then(|own| usize::try_from(own).ok())
                .ok_or_else(|| bad("`loop` is not a number of steps"))?;
            let mut trace = progress.kept.ok_or_else(|| bad("`loop` must stand before `states` in this trace"))?;
            Ok(trace
                .close(model, first)
                .map_or_else(|why| Replay::Unfair(crate::story::unfair(model, &why)), |()| Replay::Endless(trace)))
        }
        (None, None) => Err(no_states()),
    }
}
