//! Models whose proof, error or `unknown` could mislead, and what is said of each.

use serde_json::{Value as Json, json};

use crate::support::{caloris, codes, piped, read};

fn deadlock(arguments: &str) -> Option<Json> {
    let report = caloris(&format!("check --json tests/faults/{arguments}")).exits(0).json();
    report["warnings"].as_array().unwrap().iter().find(|own| own["code"] == "deadlock").cloned()
}

#[test]
fn a_proof_of_less_than_the_text_says_draws_a_warning() {
    for (model, code, line) in [
        ("comment_swallows_property", "nested-comment", 10),
        ("statement_after_goto", "unreachable-code", 7),
        ("no_safety_line", "no-property", 1),
    ] {
        let report = caloris(&format!("check tests/faults/{model}.mcy --json --deny-warnings")).exits(1).json();
        assert_eq!(json!([report["verdict"], codes(&report, "warnings")]), json!(["proved", [[code, line]]]));
    }
    caloris("check tests/faults/no_safety_line.mcy --deny-warnings --safety 'atmost(1, S) || atmost(1, T) || true'")
        .exits(0);
}

#[test]
fn code_is_unreachable_only_where_every_branch_has_left() {
    let warnings = |body: &str| {
        let model =
            format!("process P variables bool b := any\ninitial location A on _ do {body}\nassert true\nlocation B");
        codes(&piped("check - --json", model).exits(0).json(), "warnings")
    };
    assert_eq!(warnings("if (b) goto B else goto A"), json!([["unreachable-code", 3]]));
    assert_eq!(warnings("if (b) goto B"), json!([]));
}

#[test]
fn a_process_that_is_stuck_alone_hides_no_deadlock_of_more() {
    for (flags, processes) in [("", 2), ("-n 3", 3)] {
        let found = deadlock(&format!("deadlock_behind_a_dull_one.mcy --property ctrl {flags}")).unwrap();
        assert_eq!(found["processes"], processes);
        assert!(processes == 3 || found["subject"] == "ReqE", "{found}");
        // The home is stuck on a broadcast of its own, so dropping the request would cure nothing.
        assert!(!found["message"].as_str().unwrap().contains("passive"), "{found}");
    }
}

#[test]
fn a_server_without_clients_is_a_deadlock_only_where_it_is_asked_for() {
    for flags in ["", "-n 3", "--assume 'n >= 3'"] {
        assert_eq!(deadlock(&format!("client_server.mcy {flags}")), None);
    }
    assert_eq!(deadlock("client_server.mcy -n 1").unwrap()["processes"], 1);
    let report = caloris("check models/consortium_blocked.mcy --json --assume 'n >= 4'").exits(0).json();
    assert_eq!(report["warnings"].as_array().unwrap().last().unwrap()["trace"]["processes"], 4);
}

#[test]
fn an_error_is_said_once_and_in_the_symbols_that_were_typed() {
    for (model, line, words) in
        [("keyword_as_variable", 3, "`location` is a reserved"), ("symbol_not_as_typed", 6, "`∧`")]
    {
        let report = caloris(&format!("check tests/faults/{model}.mcy --json")).exits(2).says(words).json();
        assert_eq!(codes(&report, "errors"), json!([["syntax", line]]));
    }
}

#[test]
fn a_broken_property_names_its_false_part() {
    let check = "check tests/faults/which_conjunct.mcy";
    caloris(check).exits(1).says("broken: `q.x <= 2` is false: P1 in S with x = 3");
    let report = caloris(&format!("{check} --json --safety 'never({{S: y == 1}}) && never({{S: x == 1}})'")).json();
    let parts = [0, 1].map(|index| &report["properties"][index]["counterexample"]["false_part"]);
    assert_eq!(parts, ["q.x <= 2", "never({S: x == 1})"]);
}

#[test]
fn an_unknown_says_what_was_covered_and_what_to_try() {
    let check = "check models/late_fault.mcy --max-processes 3 --encoding process";
    caloris(check)
        .exits(3)
        .says("covered: no violation with up to 3 processes")
        .says("not ruled out: P1 in Collect")
        .says("try: a larger --max-processes");
    let report = caloris(&format!("{check} --json")).json();
    assert_eq!(report["properties"][0]["searched_processes"], 3);
    assert!(report["properties"][0]["advice"][1].as_str().unwrap().contains("-n 3"));
}

#[test]
fn the_first_line_of_a_proof_is_its_whole_scope() {
    for (arguments, scope) in [
        ("distreg.mcy", "any number of processes and any data values"),
        ("distreg_32bit.mcy", "any number of processes and all values in the declared ranges"),
        ("distreg.mcy -n 2 --domain 3", "exactly 2 processes and 3 values in each domain"),
        ("lock_once.mcy", "any number of processes and any number of copies of a message"),
        ("lock_once.mcy -n 2 --copies 1", "exactly 2 processes and at most 1 copy of a message"),
        ("bracha.mcy -n 1 --set t=0", "exactly 1 process, with t = 0, assuming `n > 3 * t && count(Byzantine) <= t`"),
        ("two_phase_async.mcy --assume 'n >= 2'", "any number of processes, assuming `n >= 2`"),
    ] {
        let out = caloris(&format!("check models/{arguments}")).exits(0).out;
        assert_eq!(out.lines().next().unwrap().split_once(" proved for ").unwrap().1, scope);
    }
}

#[test]
fn the_summary_relates_the_values_used_to_the_cutoff() {
    caloris("check models/consortium.mcy")
        .says("all proved by views")
        .says("use 2 values")
        .says("below the domain cutoff 3");
    caloris("check models/distreg_stale.mcy")
        .says("\n  in_range proved by")
        .says("is the domain cutoff 2 (ρ = 1, λ = 1)");
}

#[test]
fn the_library_stops_a_check_that_is_under_way() {
    let model = caloris::Model::parse(&read("tests/faults/deep_json_memory.mcy").replace("0000", "000000000")).unwrap();
    let canceller = caloris::Canceller::default();
    let options = caloris::Options::default().cancelled_by(&canceller);
    let report = std::thread::scope(|scope| {
        let check = scope.spawn(|| model.check(&options));
        canceller.cancel();
        check.join().unwrap()
    });
    assert!(report.properties()[0].reason.as_ref().unwrap().contains("interrupted"), "{report}");
}

#[test]
fn the_library_takes_single_roles_as_one_instance() {
    let model =
        caloris::Model::parse("single process S initial location A on _ do goto B location B safety s: never(B)");
    let report = model.unwrap().check(&caloris::Options::default().processes(3));
    assert_eq!(report.properties()[0].counterexample.as_ref().unwrap().processes, 0);
}

#[test]
fn a_comment_within_a_condition_is_not_quoted() {
    let model = "process P initial location A\nassume n / 2 > 0 /* at ( least // two */ && // and /* so\n n < 5";
    let out = piped("check - --assume 'n/*é*/!= 3'", model).exits(0).out;
    assert!(out.lines().next().unwrap().ends_with("assuming `n / 2 > 0 && n < 5` and `n != 3`"), "{out}");
}
