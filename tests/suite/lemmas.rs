//! Lemmas: `induct`, `--invariant`, and what `check` proves by induction.

use serde_json::Value as Json;

use crate::support::{Scratch, caloris, listed, piped, read};
use crate::tools;

/// The lemma is true, since `x` is always a multiple of 3, but it is not kept, and no guess says that.
pub const BEYOND_GUESSES: &str = "process P
variables
  int x
  seq<int> log
initial location A
  on grow do x := x + 3; log.append(x)
  on shrink where x > 20 do x := x - 6
lemma skipped: forall p: p.x != 7
";

fn property<'a>(report: &'a Json, name: &str) -> &'a Json {
    report["properties"].as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
}

#[test]
#[ignore = "needs z3"]
fn every_example_with_lemmas_is_proved_and_confirmed() {
    for model in listed("models/proofs", ".mcy") {
        caloris(&format!("induct {model} --timeout 2m"))
            .exits(0)
            .says("all proved by induction")
            .says("; confirmed by");
    }
}

#[test]
#[ignore = "needs z3 and cvc5"]
fn both_solvers_accept_the_certificate() {
    let scratch = Scratch::new();
    caloris(&format!("induct models/ring_election.mcy --certificate {}", scratch.arg("proof.smt2"))).exits(0);
    for solver in ["z3", "cvc5"] {
        assert_eq!(tools::answers(solver, &read(scratch.path("proof.smt2"))), ["unsat"]);
    }
}

#[test]
#[ignore = "needs z3"]
fn a_lemma_that_is_not_kept_shows_its_step() {
    piped("induct -", BEYOND_GUESSES).exits(3).says("not kept by `on grow").says("may be unreachable");
    let report = piped("induct - --json", BEYOND_GUESSES).exits(3).json();
    let open = property(&report, "skipped");
    assert!(open["verdict"] == "unknown" && open["step"].to_string().contains("grow"), "{open}");
}

#[test]
#[ignore = "needs z3"]
fn a_further_lemma_closes_the_gap() {
    piped("induct -", format!("{BEYOND_GUESSES}lemma round: forall p: p.x % 3 == 0\n")).exits(0);
}

#[test]
fn a_lemma_that_a_run_breaks_is_violated() {
    let model = "process P\ninitial location A\n  on go do goto B\nlocation B\nlemma stays: never(B)\n";
    piped("induct -", model).exits(1).says("stays");
    piped("check -", model).exits(1).says("stays");
}

#[test]
#[ignore = "needs z3"]
fn raft_with_a_fault_is_not_proved() {
    let (model, check) = (read("models/proofs/raft_log.mcy"), " && log[append.after].term == append.after_term");
    assert!(model.contains(check));
    let report = piped("induct - --json --timeout 2m", model.replacen(check, "", 1)).json();
    let open = property(&report, "logs_sound");
    assert!(open["step"].is_object() || open["verdict"] == "violated", "{open}");
    assert_ne!(property(&report, "committed_agree")["verdict"], "proved");
}

#[test]
#[ignore = "needs z3"]
fn an_invariant_passes_when_it_is_appended() {
    let scratch = Scratch::new();
    for name in ["toy_consensus", "raft_election", "ticket_lock", "epoch_lock", "ring_election"] {
        caloris(&format!("check models/{name}.mcy --invariant {}", scratch.arg("lemmas.mcy"))).exits(0);
        let lemmas = read(scratch.path("lemmas.mcy"));
        assert!((1..=20).contains(&lemmas.lines().filter(|own| own.starts_with("lemma ")).count()), "{lemmas}");
        piped("induct -", read(format!("models/{name}.mcy")) + &lemmas).exits(0);
    }
}

#[test]
#[ignore = "needs z3"]
fn keys_and_order_are_proved_with_no_hint() {
    for name in ["bakery", "bank_transfer", "ring_election", "sharded_map", "snapshot_isolation", "abd_register"] {
        caloris(&format!("check models/{name}.mcy --timeout 2m")).exits(0).says("any number of processes");
    }
}

#[test]
#[ignore = "needs z3"]
fn nine_in_ten_rewordings_stay_proved() {
    let (models, mut open) = (listed("tests/reworded", ".mcy"), Vec::new());
    for model in &models {
        match caloris(&format!("check {model} --timeout 30s")).code {
            0 => {}
            3 => open.push(model),
            code => panic!("{model} exits with {code}"),
        }
    }
    assert!(10 * open.len() <= models.len(), "{open:?}");
}

#[test]
#[ignore = "needs z3"]
fn a_proof_by_induction_needs_an_initial_state() {
    let model = "process P\nvariables\n  seq<int> log\ninitial location A\n  on go do log.append(1)\n\
                 assume forall p: len(p.log) == 1\nsafety filled: forall p: len(p.log) >= 1\n";
    assert!(matches!(piped("induct - --timeout 20s", model).code, 2 | 3));
}

#[test]
#[cfg(unix)]
fn without_a_solver_it_says_what_to_install() {
    let scratch = Scratch::new();
    let mut command = crate::support::with_solvers(&scratch, &[], "induct models/proofs/sliding_window.mcy");
    crate::support::run(&mut command, b"").exits(3).says("z3").says("cvc5");
}

#[test]
#[cfg(unix)]
fn a_time_limit_blames_no_lemma() {
    let (scratch, arguments) = (Scratch::new(), "induct models/proofs/sliding_window.mcy --timeout 2s");
    let mut command = crate::support::with_solvers(&scratch, &[("z3", "exec sleep 30")], arguments);
    assert!(!crate::support::run(&mut command, b"").exits(3).says("limit").out.contains("not kept"));
}

#[test]
#[ignore = "needs z3"]
fn a_quorum_is_guessed_at_where_no_variable_is_a_set_of_ids() {
    let model = "process P\nvariables\n  map<id, int> heard\n  int x\nevents\n  msg note\n\
                 on tell do send(note)\non recv(note) do heard[note.sID] := x\n\
                 on grow where 2 * size({q: heard[q] >= x}) > n do x := x + 3\n\
                 on shrink where x > 20 do x := x - 6\nsafety skipped: forall p: p.x != 7\n";
    assert!(matches!(piped("induct -", model).code, 0 | 3));
}
