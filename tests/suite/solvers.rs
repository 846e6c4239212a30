//! A solver is believed only when it cleanly says `unsat`, and never outlives the command.
#![cfg(unix)]

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Scratch, command, read, run};

const MODEL: &str = "models/echo_broadcast.mcy";

fn with_solvers(scratch: &Scratch, scripts: &[(&str, &str)], flags: &str) -> Command {
    crate::support::with_solvers(scratch, scripts, &format!("check {MODEL} --no-confirm {flags}"))
}

#[test]
fn a_missing_or_broken_solver_proves_nothing() {
    let broken = [
        "exit 1",
        "kill -s SEGV $$",
        "echo unsat",
        "echo unsat; echo unsat",
        "echo sat; echo unsat; exit 1",
        "echo sat; echo '(error \"line 3\")'; echo unsat",
        "echo sat; echo unsatisfied",
        r"printf 'sat\n\377unsat\n'",
        "yes",
    ];
    for scripts in broken.map(|script| vec![("z3", script)]).into_iter().chain([Vec::new()]) {
        let scratch = Scratch::new();
        let output = run(&mut with_solvers(&scratch, &scripts, "--max-processes 4 --timeout 3s"), b"");
        output.exits(3).says("✓ in_range");
    }
}

#[test]
fn the_second_solver_is_asked_if_the_first_fails() {
    let (scratch, scripts) = (Scratch::new(), [("z3", "exit 1"), ("cvc5", "echo sat; echo unsat")]);
    run(&mut with_solvers(&scratch, &scripts, ""), b"").exits(0).says("by flows");
}

#[test]
fn the_second_solver_is_asked_if_the_first_gives_up_or_hangs() {
    for z3 in ["echo sat; echo unknown", "sleep 600"] {
        let (scratch, scripts) = (Scratch::new(), [("z3", z3), ("cvc5", "echo sat; echo unsat")]);
        run(&mut with_solvers(&scratch, &scripts, ""), b"").exits(0).says("by flows");
    }
}

#[test]
fn other_methods_go_on_beside_a_solver_that_hangs() {
    for z3 in ["sleep 600", "echo sat; sleep 600"] {
        let scratch = Scratch::new();
        let script = format!("touch {}; {z3}", scratch.arg("asked"));
        let mut check =
            crate::support::with_solvers(&scratch, &[("z3", &script)], "check models/paxos.mcy --no-confirm");
        run(&mut check, b"").exits(0).says("agreement proved by clauses");
        assert!(scratch.path("asked").exists());
    }
}

#[test]
fn an_unknown_gives_the_cause_of_a_failure_in_the_words_of_the_solver() {
    // A record makes the model rich, and its flat form then needs the solver.
    let rich = read(MODEL).replacen("variables", "record Note { bool seen }\nvariables Note note", 1);
    for (script, cause) in [
        ("echo 'cannot create temporary file' >&2; exit 1", "z3 said `cannot create temporary file`"),
        ("echo sat; echo 'WARNING: out of luck' >&2; echo unsat", "z3 said `WARNING: out of luck`"),
        ("kill -s SEGV $$", "z3 ended with signal: 11"),
    ] {
        for model in [&read(MODEL), &rich] {
            let (scratch, arguments) = (Scratch::new(), "check - --no-confirm --max-processes 2");
            let mut check = crate::support::with_solvers(&scratch, &[("z3", script)], arguments);
            assert!(!run(&mut check, model.as_bytes()).exits(3).says(cause).out.contains("install"));
        }
    }
    let scratch = Scratch::new();
    let mut check = with_solvers(&scratch, &[("z3", "")], "--max-processes 2");
    scratch.write("z3", format!("#!{}\n", "/no/such/shell"));
    assert!(!run(&mut check, b"").exits(3).says("the interpreter or loader that it names").out.contains("install"));
    run(&mut with_solvers(&Scratch::new(), &[], "--max-processes 2"), b"").exits(3).says("install z3 or cvc5");
}

#[test]
fn a_question_has_a_deadline() {
    let scratch = Scratch::new();
    let output = run(&mut with_solvers(&scratch, &[("z3", "sleep 600")], "--max-processes 2"), b"");
    output.exits(3).says("no method found a proof").says("z3 said nothing for 5 s");
}

fn wait_for(condition: impl Fn() -> bool) {
    assert!((0..3000).any(|_| condition() || {
        std::thread::sleep(Duration::from_millis(20));
        false
    }));
}

#[test]
#[cfg(target_os = "linux")]
fn a_solver_ends_with_the_command() {
    for signal in ["INT", "TERM", "KILL"] {
        let scratch = Scratch::new();
        let hangs = format!("sleep 600 &\necho $! > {0}.new; mv {0}.new {0}\nwait", scratch.arg("pid"));
        let mut check = with_solvers(&scratch, &[("z3", &hangs)], "").stdout(Stdio::null()).spawn().unwrap();
        wait_for(|| scratch.path("pid").exists());
        Command::new("sh").args(["-c", &format!("kill -s {signal} {}", check.id())]).status().unwrap();
        assert!(!check.wait().unwrap().success());
        // A process that has ended has no command line, even before it is reaped.
        let line = Path::new("/proc").join(read(scratch.path("pid")).trim()).join("cmdline");
        wait_for(|| std::fs::read(&line).unwrap_or_default().is_empty());
    }
}

#[test]
fn the_time_limit_stops_a_solver() {
    run(&mut with_solvers(&Scratch::new(), &[("z3", "sleep 600")], "--timeout 1s"), b"").exits(3).says("time limit");
}

#[test]
#[ignore = "needs z3 and cvc5"]
fn either_solver_proves_the_model_and_not_its_twin() {
    for name in ["z3", "cvc5"] {
        let (scratch, script) = (Scratch::new(), format!("exec {name} \"$@\""));
        run(&mut with_solvers(&scratch, &[(name, &script)], ""), b"").exits(0).says("by flows");
        let mut twin = command("check models/echo_broadcast_eager.mcy --max-processes 1 --timeout 3s");
        run(twin.env("PATH", scratch.path("")), b"").exits(3);
    }
}

#[test]
#[ignore = "needs z3"]
fn a_number_that_mirrors_a_count_is_a_linear_invariant() {
    let model = "events rz take rz give
        single process Server variables int[0, 100] lent
          on recv(take) where lent < 100 do lent := lent + 1
          on recv(give) do lent := lent - 1
        process Client
          initial location Idle on _ do sendrz(take); goto Holding
          location Holding on _ do sendrz(give); goto Idle
        safety few: atmost(100, Holding)";
    crate::support::piped("check - --max-processes 3", model).exits(0).says("by flows");
}
