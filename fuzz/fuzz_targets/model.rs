//! Any bytes are a model or get errors that can be shown.

#![no_main]

use caloris::internals::{Overrides, Program, diagnostics};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(rejection) = Program::load("fuzz.mcy", bytes, &Overrides::default()) {
        assert!(!rejection.errors.is_empty());
        for error in &rejection.errors {
            assert!(diagnostics::error(&rejection.source, error).contains(error.code.name()));
        }
    }
});
