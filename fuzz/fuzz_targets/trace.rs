//! Any bytes are refused with an error, or are a run of the model.

#![no_main]

use std::sync::LazyLock;

use caloris_language::interpret::is_initial;
use caloris_language::{Overrides, Program};
use caloris_report::itf;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use serde_json::{Value as Json, json};

/// The models that `scripts/fuzz.sh` has made traces of, each with the way that a trace names its file.
static PROGRAMS: LazyLock<Vec<(String, Program)>> = LazyLock::new(|| {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/examples"));
    let mut entries: Vec<_> = folder.expect("scripts/fuzz.sh fills this folder").flatten().collect();
    entries.sort_by_key(|entry| entry.file_name());
    let load = |entry: &std::fs::DirEntry| {
        Some((format!("/{}", entry.file_name().display()), Program::open(&entry.path(), &Overrides::default()).ok()?))
    };
    entries.iter().filter_map(load).collect()
});

fuzz_target!(|bytes: &[u8]| {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]);
    let model = &PROGRAMS.iter().find(|own| head.contains(&own.0)).unwrap_or(&PROGRAMS[0]).1.model;
    match itf::replay(model, bytes) {
        Ok(itf::Replay::Whole(_, state, None)) => assert!(is_initial(model, &state)),
        Ok(itf::Replay::Whole(length, state, Some(step))) => assert!(length > 0 && step.after == state),
        Ok(itf::Replay::Endless(trace)) => assert_eq!(trace.state(trace.repeats_from().unwrap()), trace.last()),
        Ok(itf::Replay::Broken(_, reason) | itf::Replay::Unfair(reason)) => assert!(!reason.is_empty()),
        Err(error) => assert!(!error.message.is_empty()),
    }
});

/// The pointers of all values within `json`, which is at `pointer`.
fn pointers(json: &Json, pointer: String, all: &mut Vec<String>) {
    match json {
        Json::Array(items) => {
            (0..).zip(items).for_each(|(index, own)| pointers(own, format!("{pointer}/{index}"), all))
        }
        Json::Object(members) => members.iter().for_each(|(key, own)| pointers(own, format!("{pointer}/{key}"), all)),
        _ => {}
    }
    all.push(pointer);
}

/// Changes one value of a trace. Changed bytes seldom get past the JSON parser to the interpreter.
fn mutate(bytes: &[u8], random: &mut fastrand::Rng) -> Option<Vec<u8>> {
    let (mut json, mut all) = (serde_json::from_slice::<Json>(bytes).ok()?, Vec::new());
    pointers(json.get("states")?, "/states".to_owned(), &mut all);
    let target = random.choice(&all)?;
    let key = target.rsplit('/').next()?;
    let namesakes: Vec<_> = all.iter().filter(|own| own.ends_with(key)).collect();
    let other = json.pointer(if random.bool() { random.choice(namesakes)? } else { random.choice(&all)? })?.clone();
    let number =
        random.choice([0, 1, 2, 3, 17, -1, 1 << 32, (1 << 63) - 1, 1 << 63, (1 << 64) - 1, i128::MAX, i128::MIN])?;
    match (json.pointer_mut(target)?, random.u8(..4)) {
        (Json::Array(items), 0) if !items.is_empty() => _ = items.remove(random.usize(..items.len())),
        (Json::Array(items), 1) => items.push(random.choice(&*items).cloned().unwrap_or(other)),
        (Json::Array(items), 2) => random.shuffle(items),
        (Json::String(text), 0 | 1) => *text = text.trim_end_matches(char::is_numeric).to_owned() + &number.to_string(),
        (value @ Json::Number(_), 0 | 1) => *value = json!(number as u64),
        (Json::Bool(truth), _) => *truth ^= true,
        (value, _) => *value = other,
    }
    serde_json::to_vec(&json).ok()
}

fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    match (random.u8(..8) > 0).then(|| mutate(&bytes[..size], &mut random)).flatten() {
        Some(changed) if changed.len() <= most => {
            bytes[..changed.len()].copy_from_slice(&changed);
            changed.len()
        }
        _ => fuzzer_mutate(bytes, size, most),
    }
});
