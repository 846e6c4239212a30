//! Bugs that lie dozens of steps deep, and instances that are searched on several cores.

use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris, piped, read, without_times};

fn broken(report: &Json, property: &str) -> Json {
    let all = report["properties"].as_array().unwrap();
    all.iter().find(|own| own["name"] == property).unwrap()["counterexample"].clone()
}

#[test]
fn each_deep_fault_is_found_in_its_instance_and_its_run_is_shortened() {
    let figure_8 = read("models/raft_log.mcy").replace(" && log[upto].term == term", "");
    let model = |name: &str| read(format!("tests/deep/{name}.mcy"));
    let cases = [
        (model("raft_figure_8"), "--domain 5", "committed_agree", 34),
        (figure_8, "--domain 5", "committed_agree", 34),
        (model("viewstamped_forgotten_view"), "--domain 3", "one_answer", 39),
        (model("kafka_high_watermark"), "--domain 3 --queue 2", "nothing_is_lost", 21),
        (model("raft_late_append"), "--domain 3 --copies 2", "leaders_agree", 30),
    ];
    for (model, flags, property, most) in cases {
        let report =
            piped(&format!("check - -n 3 {flags} --property {property} --json --timeout 5m"), &model).exits(1).json();
        assert!(broken(&report, property)["length"].as_u64().unwrap() <= most, "{report}");
    }
}

#[test]
fn a_deep_fault_is_found_with_no_bounds_and_its_run_replays() {
    let (scratch, model) = (Scratch::new(), "tests/deep/raft_figure_8.mcy");
    let trace = scratch.arg("run.itf.json");
    let report = caloris(&format!("check {model} --property committed_agree --json --timeout 5m --trace {trace}"))
        .exits(1)
        .json();
    assert_eq!(
        json!([broken(&report, "committed_agree")["processes"], broken(&report, "committed_agree")["shortest"]]),
        json!([3, false])
    );
    caloris(&format!("replay {model} {trace}")).exits(0);
}

#[test]
fn the_reductions_prove_the_sound_twins() {
    for (model, domain) in [("models/raft_log", 3), ("tests/deep/raft_log", 3), ("tests/deep/viewstamped", 2)] {
        caloris(&format!("check {model}.mcy -n 3 --domain {domain} --timeout 5m")).exits(0);
    }
}

#[test]
fn the_output_depends_on_the_seed_and_not_on_the_cores() {
    let run = |flags: &str| {
        let command = "check tests/deep/kafka_high_watermark.mcy -n 3 --domain 3 --queue 2 --property nothing_is_lost --timeout 5m";
        without_times(&caloris(&format!("{command} {flags}")).exits(1).out)
    };
    let usual = run("--jobs 1");
    assert_eq!(usual, run("--jobs 3 --seed 0"));
    assert_ne!(usual, run("--seed 1"));
}

#[test]
fn the_reachable_set_does_not_depend_on_the_cores() {
    let scratch = Scratch::new();
    let saved = |jobs: u8| {
        let flags = format!("--jobs {jobs} --bdd {} --dot {}", scratch.arg("set"), scratch.arg("set.dot"));
        let table = caloris(&format!("reach models/raft_log.mcy -n 2 --domain 3 {flags}")).exits(0).out;
        // The width of a column depends on the time in it.
        (without_times(&table).replace(' ', ""), read(scratch.path("set")), read(scratch.path("set.dot")))
    };
    let alone = saved(1);
    assert!(alone == saved(4));
    let measured = caloris("reach models/raft_log.mcy -n 2 --domain 3 --json").json();
    let set = biodivine_lib_bdd::Bdd::from_string(&alone.1);
    assert_eq!(
        json!([set.size(), set.exact_cardinality().to_string()]),
        json!([measured["bdd_nodes"], measured["states"]])
    );
    assert!(set.cardinality() > 10_000.0);
}

#[test]
fn a_search_that_is_cut_short_says_how_deep_it_was_complete() {
    let model = "process P variables seq<int[0, 3]> log on add(int[0, 3] x) do log.append(x)\nsafety fine: forall p: len(p.log) < 99";
    let report = piped("check - -n 1 --domain 99 --max-memory 30M --json", model).exits(3).json();
    let (unknown, steps) = (&report["properties"][0], &report["properties"][0]["complete_depths"][0]["steps"]);
    assert!(steps.as_u64().unwrap() >= 3, "{unknown}");
    assert!(
        unknown["reason"].as_str().unwrap().contains(&format!("1 process in runs of up to {steps} steps")),
        "{unknown}"
    );
    piped("reach - -n 1 --domain 99 --max-memory 30M", model).exits(3).says("states reached, among them all within");
}

#[test]
fn few_states_are_counted_although_their_relation_is_large() {
    let report = caloris(
        "reach tests/faults/few_states_large_relation.mcy -n 3 --domain 2 --keep-dead --encoding process --json",
    );
    assert_eq!(report.exits(0).json()["states"], "96");
}
