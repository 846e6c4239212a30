//! What becomes of a proof when a solver accepts its certificate, refuses it, or fails.
#![cfg(unix)]

use serde_json::{Value as Json, json};

use crate::support::{Output, Scratch, caloris, is_rich_example, listed, run, with_solvers, without_times};

/// A solver that answers its first question with `sat`, and each later one with what `then` prints.
fn answering(then: &str) -> String {
    format!("grep --line-buffered check-sat | {{ read line; echo sat; while read line; do {then}; done; }}")
}

fn check(scripts: &[(&str, &str)], flags: &str) -> Output {
    run(&mut with_solvers(&Scratch::new(), scripts, &format!("check models/lock_service.mcy {flags}")), b"")
}

fn checked_by(output: Output) -> Json {
    output.json()["properties"].as_array().unwrap().iter().map(|own| own["checked_by"].clone()).collect()
}

#[test]
fn a_proof_for_every_n_is_confirmed_unless_that_is_left_out() {
    let z3 = [("z3", &*answering("echo unsat"))];
    check(&z3, "").exits(0).says("; confirmed by z3");
    for (flags, solver) in
        [("", json!("z3")), ("--no-confirm", json!(null)), ("-n 2", json!(null)), ("-n 2 --confirm", json!("z3"))]
    {
        assert_eq!(checked_by(check(&z3, &format!("--json {flags}")).exits(0))[0], solver, "{flags}");
    }
    assert!(!check(&z3, "--no-confirm").out.contains("confirmed"));
}

#[test]
fn a_proof_stands_where_no_solver_confirms_it_and_its_line_says_why() {
    for (script, reason) in [
        (None, "neither z3 nor cvc5 is on the PATH"),
        (Some("exit 7"), "z3 ended with exit status: 7"),
        (Some("yes unsat"), "z3 said `unsat`"),
        (Some("echo 'WARNING: no licence' >&2; cat >/dev/null"), "z3 said `WARNING: no licence`"),
        (Some(&*answering("echo unknown")), "z3 gave up"),
        (Some(&*(answering("echo unsat") + "; exit 1")), "z3 ended with exit status: 1"),
        (Some(&*answering("sleep 600")), "the time limit was reached before z3 finished"),
    ] {
        let (scripts, limit) =
            (Vec::from_iter(script.map(|own| ("z3", own))), if reason.contains("time") { "--timeout 3s" } else { "" });
        check(&scripts, limit).exits(0).says(&format!("; not confirmed: {reason}"));
        check(&scripts, &format!("--confirm {limit}")).exits(3).says(&format!("which was not confirmed: {reason}"));
    }
    check(&[("z3", &answering("sleep 600"))], "").exits(0).says("not confirmed: z3 did not finish in 5 s");
}

#[test]
fn the_second_solver_is_asked_where_the_first_fails_or_gives_up() {
    for z3 in ["kill -s SEGV $$".to_owned(), answering("echo unknown")] {
        assert_eq!(checked_by(check(&[("z3", &z3), ("cvc5", &answering("echo unsat"))], "--json").exits(0))[0], "cvc5");
    }
}

#[test]
fn a_refusal_withdraws_the_proof() {
    // The second reads all of its input before it answers.
    for z3 in [answering("echo sat"), "count=$(grep -c check-sat); yes sat | head -n $count".to_owned()] {
        let output = check(&[("z3", &z3), ("cvc5", &answering("echo unsat"))], "--max-processes 3");
        assert!(!output.exits(3).says("z3 refused its proof by").says("please report this model").out.contains('✓'));
    }
}

#[test]
fn another_method_can_decide_what_was_withdrawn() {
    // Only the obligations of BDDs define a function, and those are refused.
    let z3 = "echo sat; answer=; while read -r line; do case $line in '(push 1)') answer=unsat;; \
              '(define-fun invariant'*) answer=sat;; '(check-sat)') echo $answer;; esac; done";
    let output = run(&mut with_solvers(&Scratch::new(), &[("z3", z3)], "check models/two_phase_commit.mcy"), b"");
    output.exits(0).says("was withdrawn, since a solver refused").says("proved by clauses; confirmed by z3");
}

#[test]
fn the_output_does_not_depend_on_the_number_of_cores() {
    for model in ["paxos_own_value", "name_registry", "tendermint_round"] {
        let outputs = [1, 2, 5]
            .map(|jobs| without_times(&caloris(&format!("check models/{model}.mcy --no-confirm --jobs {jobs}")).out));
        assert!(outputs[0].contains("took") && outputs[0] == outputs[1] && outputs[0] == outputs[2], "{outputs:?}");
    }
    caloris("check models/distreg.mcy --jobs 0").exits(2);
}

#[test]
#[ignore = "needs z3"]
fn every_proof_of_an_example_is_confirmed() {
    for model in listed("models", ".mcy")
        .iter()
        .filter(|own| !own.contains("abd_register") && !own.contains("view_change") && !is_rich_example(own))
    {
        let output = caloris(&format!("check {model} --confirm"));
        assert!(
            output.code < 2 && !output.out.contains("withdrawn") && !output.out.contains("  ? "),
            "{model}: {}",
            output.out
        );
    }
}

#[test]
#[ignore = "needs z3"]
fn the_library_confirms_too() {
    let model = caloris::Model::open("models/raft_election.mcy").unwrap();
    let checked_by = |options: caloris::Options| model.check(&options).properties()[0].checked_by.clone();
    assert_eq!(checked_by(caloris::Options::default().confirm(true)).as_deref(), Some("z3"));
    assert_eq!(checked_by(caloris::Options::default().confirm(false)), None);
}

#[test]
fn a_silent_solver_makes_way_even_where_a_confirmation_is_insisted_on() {
    check(&[("z3", "sleep 600"), ("cvc5", &answering("echo unsat"))], "--confirm").exits(0).says("confirmed by cvc5");
}
