//! Limits on time and memory, and Ctrl-C, in each command.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris, command};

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
    let reports = caloris("check tests/faults/deep_json_memory.mcy models/distreg.mcy --json --max-memory 1M")
        .exits(3)
        .json_lines();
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
fn interrupt(child: &std::process::Child) {
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_what_is_known() {
    let scratch = Scratch::new();
    let arguments = format!("check models/distreg.mcy {} --json", scratch.write("endless.mcy", ENDLESS));
    let mut child = command(&arguments).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Json>(&line.unwrap()).unwrap());
    assert_eq!(lines.next().unwrap()["verdict"], "proved");
    std::thread::sleep(std::time::Duration::from_millis(500));
    interrupt(&child);
    assert!(lines.next().unwrap()["properties"][1]["reason"].as_str().unwrap().contains("interrupted"));
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[cfg(unix)]
#[test]
fn a_simulation_that_is_stopped_keeps_its_run() {
    let scratch = Scratch::new();
    let file = scratch.arg("run.itf.json");
    let endless = format!("simulate models/consortium.mcy -n 3 --steps 1e15 --trace {file}");
    let mut child = command(&endless).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.next().unwrap();
    interrupt(&child);
    let count = lines.find_map(|line| line.strip_prefix("  the run took ").map(str::to_owned)).unwrap();
    assert!(lines.next().unwrap().contains("stopped"));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    caloris(&format!("replay models/consortium.mcy {file}")).exits(0).says(&count);

    caloris(&format!("{endless} --timeout 500ms")).exits(3).says("time limit");
    caloris(&format!("replay models/consortium.mcy {file}")).exits(0);
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_replay_that_waits_for_its_trace() {
    use std::io::Write;
    let mut child = command("replay models/distreg.mcy -").stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // This is more than a pipe holds, so the command is reading once it has been written.
    stdin.write_all(&vec![b' '; 1 << 19]).unwrap();
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

/// The exit code, and the most megabytes that the command held while it read `input` and printed.
#[cfg(target_os = "linux")]
fn weighed(arguments: &str, input: &[u8]) -> (i32, usize) {
    use std::io::{Read, Write};
    let mut child = command(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let peak = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
        status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<usize>().ok()
    };
    // A pipe holds little, so the command cannot end before nearly all has passed through it.
    stdin.write_all(input).unwrap();
    let (mut most, mut chunk) = (peak(), vec![0; 1 << 16]);
    drop(stdin);
    while stdout.read(&mut chunk).unwrap() > 0 {
        most = most.max(peak());
    }
    (child.wait().unwrap().code().unwrap(), most.unwrap() >> 10)
}

#[cfg(target_os = "linux")]
#[test]
fn long_runs_stay_within_twice_the_memory_limit() {
    let scratch = Scratch::new();
    let within = |arguments: &str, input: &[u8], limit: usize, exit: i32| {
        let (code, peak) = weighed(&format!("{arguments} --max-memory {limit}M --timeout 10m"), input);
        assert!(code == exit && peak <= 2 * limit, "{arguments}: exit {code}, {peak} MB");
    };
    within(&format!("simulate models/consortium.mcy -n 3 --steps 50000 --trace {}", scratch.arg("t.json")), b"", 24, 0);
    within("replay models/consortium.mcy -", &std::fs::read(scratch.path("t.json")).unwrap(), 24, 0);
    within("check tests/faults/deep_json_memory.mcy --json", b"", 80, 1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_address_space_is_no_panic() {
    let confined = |arguments: &str| {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &format!("ulimit -v 100000 && exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_caloris")]);
        crate::support::run(&mut shell, b"")
    };
    for name in ["check", "reach -n 3", "regions", "simulate -n 3", "export --to murphi -n 2", "graph"] {
        confined(&format!("{name} models/consortium.mcy")).exits(0);
    }
    confined(HUGE).exits(3).says("memory limit");
}

#[test]
fn a_memory_limit_without_a_unit_is_questioned() {
    caloris("check models/distreg.mcy --max-memory 512").exits(3).says("did you mean a unit, as in 512M?");
    assert_eq!(caloris("check models/distreg.mcy --max-memory 512M").exits(0).err, "");
}

#[test]
fn the_time_limit_ends_a_wait_on_a_silent_pipe() {
    use std::io::Write;
    for (arguments, start, exit) in [
        ("replay models/distreg.mcy -", "", 3),
        ("replay models/distreg.mcy -", "{\"states\": [", 3),
        ("check - --json", "process P", 2),
    ] {
        let mut waits = command(&format!("{arguments} --timeout 200ms"));
        let mut child = waits.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut open = child.stdin.take().unwrap();
        open.write_all(start.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(exit), "{arguments}");
        assert!(String::from_utf8(output.stderr).unwrap().contains("the time limit was reached"));
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_a_line_of_json_whole() {
    use std::io::Read;
    let model = Scratch::new();
    let text = "process P variables int[0, 3000] x on _ where x < 3000 do x := x + 1 safety s: forall p: p.x < 3000";
    let mut check = command(&format!("check {} -n 1 --json", model.write("long.mcy", text)));
    let mut child = check.stdout(Stdio::piped()).spawn().unwrap();
    // The line is far longer than a pipe holds, so the command is in the middle of it.
    let (mut stdout, mut line) = (child.stdout.take().unwrap(), vec![0; 1]);
    stdout.read_exact(&mut line).unwrap();
    interrupt(&child);
    stdout.read_to_end(&mut line).unwrap();
    assert!(line.len() > 1 << 18 && line.ends_with(b"\n"));
    assert_eq!(serde_json::from_slice::<Json>(&line).unwrap()["verdict"], "violated");
    assert_eq!(child.wait().unwrap().code(), Some(130));
}
