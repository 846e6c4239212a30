//! Any bytes are refused, or are a run that can be written and read again.

#![no_main]

use std::sync::LazyLock;

use caloris::internals::{Program, itf};

static PROGRAMS: LazyLock<Vec<Program>> = LazyLock::new(|| {
    let models: [&[u8]; 5] = [
        include_bytes!("../../models/consortium_wrong_value.mcy"),
        include_bytes!("../../models/counter_store_overflow.mcy"),
        include_bytes!("../../models/fenced_lock_unchecked.mcy"),
        include_bytes!("../../models/lock_service.mcy"),
        include_bytes!("../../models/membership_split.mcy"),
    ];
    models.map(|bytes| Program::load("fuzz.mcy", bytes, &[]).expect("the model is well formed")).into()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for Program { model, .. } in PROGRAMS.iter() {
        match itf::replay(model, bytes) {
            Ok(itf::Replay::Whole(trace)) => {
                let again = itf::replay(model, itf::write(model, &trace, "").as_bytes());
                assert!(matches!(again, Ok(itf::Replay::Whole(same)) if same.last() == trace.last()));
            }
            Ok(itf::Replay::Broken(..)) => {}
            Err(_) => break,
        }
    }
});
