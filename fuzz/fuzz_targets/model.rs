//! Any bytes are a model or get errors that can be shown.

#![no_main]

use caloris_editor::Draft;
use caloris_language::{Overrides, Program};
use caloris_report::diagnostics;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An editor also lowers what is left of a model with syntax errors.
    let draft = Draft::new(&String::from_utf8_lossy(bytes));
    assert_eq!(draft.program().is_some(), draft.errors.is_empty());
    assert!(draft.references.iter().all(|name| !draft.text(name.span).is_empty()));

    if let Err(rejection) = Program::load("fuzz.mcy", bytes, &Overrides::default()) {
        assert!(!rejection.errors.is_empty());
        for error in &rejection.errors {
            assert!(diagnostics::error(&rejection.source, error).contains(error.code.name()));
        }
    }
});
