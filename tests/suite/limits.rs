use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris};

/// One property falls at once. The other would, after four billion steps.
const ENDLESS: &str = "process Endless variables int[0, 4294967295] ticks events env br tick
    initial location A on recv(tick) where ticks < 4294967295 do ticks := ticks + 1
    safety early: never({A: ticks == 2}) safety late: never({A: ticks == 4000000000})";
const HUGE: &str = "reach models/name_registry.mcy -n 60 --domain 60 --encoding process --keep-dead --json";

fn verdicts(report: &Json) -> Json {
    report["properties"].as_array().unwrap().iter().map(|property| property["verdict"].clone()).collect()
}

#[test]
fn a_limit_keeps_what_is_decided_and_spares_the_next_model() {
    let scratch = Scratch::new();
    let model = scratch.write("endless.mcy", ENDLESS);
    let reports = caloris(&format!("check {model} models/distreg.mcy --json --timeout 2s")).exits(1).json_lines();
    assert_eq!(verdicts(&reports[0]), json!(["violated", "unknown", "proved"]));
    assert!(reports[0]["properties"][1]["reason"].as_str().unwrap().contains("time limit"));
    assert_eq!(reports[1]["verdict"], "proved");
    caloris(&format!("check {model} --property late --timeout 300ms")).exits(3).says("? late: the time limit");
}

#[test]
fn limits_hold_inside_one_long_operation() {
    for (limit, reason) in [("--timeout 300ms", "time limit"), ("--max-memory 50M", "memory limit")] {
        assert!(caloris(&format!("{HUGE} {limit}")).exits(3).json()["reason"].as_str().unwrap().contains(reason));
    }
    let reports =
        caloris("check models/name_registry.mcy models/distreg.mcy --json --max-memory 1M").exits(3).json_lines();
    assert_eq!(json!([reports[0]["verdict"], reports[1]["verdict"]]), json!(["unknown", "proved"]));
}

#[test]
fn the_exit_code_is_the_first_of_2_1_3_0() {
    let unknown = "--max-processes 3 models/distreg.mcy models/late_fault.mcy";
    caloris(&format!("check {unknown}")).exits(3);
    caloris(&format!("check {unknown} models/distreg_stale.mcy")).exits(1);
    assert_eq!(
        caloris(&format!("check --json missing.mcy {unknown} models/distreg_stale.mcy")).exits(2).json_lines().len(),
        4
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_what_is_known() {
    use std::io::{BufRead, BufReader};
    let scratch = Scratch::new();
    let arguments = format!("check models/distreg.mcy {} --json", scratch.write("endless.mcy", ENDLESS));
    let mut child = crate::support::command(&arguments).stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Json>(&line.unwrap()).unwrap());
    assert_eq!(lines.next().unwrap()["verdict"], "proved");
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert!(
        std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    assert!(lines.next().unwrap()["properties"][1]["reason"].as_str().unwrap().contains("interrupted"));
    assert_eq!(child.wait().unwrap().code(), Some(130));
}
