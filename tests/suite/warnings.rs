//! Warnings of parts that never run, and of deadlocks.

use serde_json::{Value as Json, json};

use crate::support::{caloris, piped};

fn summary(report: &Json) -> Vec<Json> {
    report["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| json!([own["code"], own["subject"], own["line"], own["processes"]]))
        .collect()
}

#[test]
fn a_model_that_is_safe_for_the_wrong_reason_says_so() {
    let report = caloris("check models/consortium_blocked.mcy --json").exits(0).json();
    let expected = [
        json!(["unreached-location", "ReplicaDone", 46, "all"]),
        json!(["unused-handler", "Wait", 42, "all"]),
        json!(["vacuous-property", "one_decision", 51, "all"]),
        json!(["deadlock", "LeaderDone", 35, 2]),
    ];
    assert_eq!(summary(&report), expected);
    assert_eq!(report["warnings"][3]["trace"]["steps"].as_array().unwrap().len(), 3);
    caloris("check models/consortium_blocked.mcy --deny-warnings")
        .exits(1)
        .says("LeaderDone cannot receive `inform`; add `passive inform`?");
}

#[test]
fn sound_models_draw_none() {
    let output =
        caloris("check --deny-warnings models/consortium.mcy models/consortium_check.mcy models/distreg.mcy models/lock_once.mcy models/fencing.mcy").exits(0);
    assert_eq!(output.err, "");
}

#[test]
fn counters_show_what_views_overestimate() {
    let model = crate::support::read("models/watchdog.mcy").replace("never(Captain)", "atmost(1, Guard)");
    assert!(summary(&piped("check - --json", model).exits(0).json()).contains(&json!([
        "unreached-location",
        "Captain",
        25,
        "all"
    ])));
}

#[test]
fn a_location_that_needs_many_processes_is_not_called_unreached() {
    let model = crate::support::read("models/late_fault.mcy")
        .replace("tally := tally + 1", "tally := tally + 1\n  on _ where tally == 7 do goto Full\nlocation Full");
    let report = piped("check - --json --property in_range", model).exits(0).json();
    assert!(summary(&report).iter().all(|warning| warning[0] == "deadlock"), "{report}");
}
