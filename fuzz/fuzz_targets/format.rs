//! Formatting changes only white space, keeps the meaning, and changes nothing a second time.

#![no_main]

use caloris_language::{Overrides, Program};
use caloris_syntax::format::format_file;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

/// The codes of a model's errors, or the kinds of its events: all that its layout could change.
fn reading(bytes: &[u8]) -> Vec<String> {
    match Program::load("fuzz.mcy", bytes, &Overrides::default()) {
        Ok(program) => program.model.events.iter().map(|event| format!("{:?}", event.kind)).collect(),
        Err(rejection) => rejection.errors.iter().map(|error| error.code.name().to_owned()).collect(),
    }
}

fuzz_target!(|bytes: &[u8]| {
    let formatted = match format_file("fuzz.mcy", bytes) {
        Ok(formatted) => formatted,
        Err(rejection) => {
            let code = rejection.errors[0].code.name();
            return assert!(code == "binary-file" || reading(bytes)[0] == code, "{:?}", rejection.errors);
        }
    };
    assert_eq!(reading(&formatted), reading(bytes));
    assert_eq!(format_file("fuzz.mcy", &formatted).expect("it is still a model"), formatted);
    if let (Ok(old), Ok(new), false) = (str::from_utf8(bytes), str::from_utf8(&formatted), bytes.contains(&0)) {
        let is_seen = |c: &char| !c.is_whitespace() && !"\u{feff}\u{ad}\u{200b}\u{200e}\u{200f}\u{2060}".contains(*c);
        assert!(old.chars().filter(is_seen).eq(new.chars().filter(is_seen)));
    }
});

const LAYOUT: [&str; 16] = [
    "\n",
    "\n",
    "\n ",
    "\n  ",
    "\n      ",
    "\n\n",
    "\r\n",
    "\t",
    " ",
    " // a\n",
    "\n   // b\n",
    " /* c */ ",
    " /* d\n  */ ",
    ";",
    " if (true) ",
    " env ",
];

// Changed bytes seldom leave the syntax whole, so half of the changes are to the layout.
fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    let gaps: Vec<usize> = (0..size).filter(|&at| b" \n()[]{},;".contains(&bytes[at])).collect();
    let piece = LAYOUT[random.usize(..LAYOUT.len())].as_bytes();
    match random.choice(gaps).filter(|_| random.bool() && size + piece.len() <= most) {
        Some(at) => {
            let blank = bytes[at..size].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
            bytes.copy_within(at + blank..size, at + piece.len());
            bytes[at..at + piece.len()].copy_from_slice(piece);
            size + piece.len() - blank
        }
        None => fuzzer_mutate(bytes, size, most),
    }
});
