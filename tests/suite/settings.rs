//! Numbers on the command line, and the memory that a control group allows.

use std::fs;
use std::time::Duration;

use caloris::internals::{Sweep, group_limit, memory, processes, sweep, time};

#[test]
fn numbers_are_exact_in_every_spelling() {
    for text in ["1500000", "1_500_000", "15e5", "1.5e6", "1.50E6"] {
        assert_eq!(processes(text), Ok(1_500_000));
    }
    assert_eq!(processes("9223372036854775807"), Ok(i64::MAX as u64));
    for text in ["0", "-1", "1.5", "1e-3", "9223372036854775808", "1e99", "", "ten"] {
        assert!(processes(text).is_err(), "{text}");
    }
}

#[test]
fn sweeps_keep_both_ends_and_their_order() {
    assert_eq!(sweep("1e3,2..4"), Ok(Sweep(vec![1000..=1000, 2..=4])));
    assert!(sweep("4..2").is_err() && sweep("1,000").is_err() && sweep("1..").is_err());
}

#[test]
fn times_and_sizes_take_units() {
    assert_eq!([time("1.5s"), time("1500ms"), time("1.5")], [const { Ok(Duration::from_millis(1500)) }; 3]);
    assert_eq!([memory("200M"), memory("200 MiB")], [const { Ok(200 << 20) }; 2]);
    assert!(time("soon").is_err() && time("-1s").is_err() && memory("4X").is_err());
}

#[test]
fn the_tightest_enclosing_group_sets_the_limit() {
    let root = tempfile::tempdir().unwrap();
    let files = [
        ("user.slice/job/step/memory.max", "max"),
        ("user.slice/job/memory.max", "500"),
        ("user.slice/memory.max", "900"),
        ("memory/slurm/memory.limit_in_bytes", "70"),
    ];
    for (path, limit) in files.map(|(path, limit)| (root.path().join(path), limit)) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{limit}\n")).unwrap();
    }
    let limit = |membership| group_limit(membership, root.path());
    assert_eq!(
        [limit("0::/user.slice/job/step\n"), limit("5:cpu:/x\n4:memory:/slurm/job\n"), limit("0::/\n")],
        [Some(500), Some(70), None]
    );
}
