//! Models with compound values, definitions and ordered channels, whose answers come from a separate explicit search.

use itertools::Itertools;
use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris, piped, read};
use crate::tools::{answers, rumur};

fn lines(name: &str) -> Vec<Json> {
    read(format!("tests/data/{name}.jsonl")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn flags(instance: &Json) -> String {
    instance["flags"].as_array().unwrap().iter().map(|flag| format!("'{}'", flag.as_str().unwrap())).join(" ")
}

fn named() -> impl Iterator<Item = (String, Json)> {
    lines("instances").into_iter().map(|own| (read(format!("models/{}", own["file"].as_str().unwrap())), own))
}

fn generated() -> impl Iterator<Item = (String, Json)> {
    lines("random").into_iter().flat_map(|case| {
        let model = case["model"].as_str().unwrap().to_owned();
        case["instances"].as_array().unwrap().clone().into_iter().map(move |own| (model.clone(), own))
    })
}

fn is_safe(instance: &Json) -> bool {
    instance["properties"].as_object().unwrap().values().all(|answer| answer == "holds")
}

#[test]
fn each_instance_gets_its_count_its_verdicts_and_its_shortest_runs() {
    for (model, expected) in named().chain(generated()) {
        let flags = flags(&expected);
        if let Some(states) = expected["states"].as_u64() {
            let counted = piped(&format!("reach - --json --keep-dead --encoding process {flags}"), &model).json();
            assert_eq!(counted["states"], states.to_string(), "{flags}\n{model}");
        }
        let report = piped(&format!("check - --json {flags}"), &model).json();
        for own in report["properties"].as_array().unwrap() {
            let run = &own["counterexample"];
            let answer = if own["verdict"] == "proved" { json!("holds") } else { run["length"].clone() };
            assert_eq!(answer, expected["properties"][own["name"].as_str().unwrap()], "{own} {flags}\n{model}");
            assert_ne!(run["shortest"], false, "{flags}\n{model}");
        }
    }
}

#[test]
fn with_no_flags_a_bug_is_found_or_the_feature_in_the_way_is_named() {
    let report =
        caloris("check models/ring_election_forwards_smaller_ids.mcy --property one_leader --json --timeout 3s")
            .exits(1)
            .json();
    let run = &report["properties"][0]["counterexample"];
    assert_eq!(json!([run["processes"], run["length"], run["shortest"]]), json!([2, 6, true]));
    // With a solver, induction proves it.
    let mut ring = crate::support::command("check models/ring_election.mcy --max-processes 3");
    crate::support::run(ring.env("PATH", ""), b"").exits(3).says("it has ids in order at line");
    caloris("check models/sliding_window.mcy --timeout 1s")
        .exits(3)
        .says("it has a seq at line")
        .says("searching Sender and Receiver");
}

const PAIRS: &str = "process P enum Side { Left, Right } record Pair { int[0, 3] low, int[0, 3] high }
    variables map<Side, Pair> spans
    def widen(side) do if (spans[side].high < 3) spans[side] := Pair(spans[side].high, spans[side].high + 1)
    on grow(Side side) do widen(side)
    initial location A
    safety ordered: forall p: forall side in Side: p.spans[side].low <= p.spans[side].high\n";

#[test]
fn what_can_be_flattened_is_proved_for_every_n() {
    let report = piped("check - --json", PAIRS).exits(0).json();
    assert_eq!(report["scope"]["processes"], "all");
    piped("check - --safety 'forall p: p.spans[Right].low < 2'", PAIRS).exits(1).says("spans[Right]").says("3 steps");
}

pub const DEFINED: &str =
    "process P variables int[0, 1] x\ndef more = x + 1\ndef raise() do x := more; assert x == 0\non go do raise()\n";

#[test]
fn a_step_inside_a_definition_points_to_both_places() {
    let scratch = Scratch::new();
    piped(&format!("check - --trace {}", scratch.arg("page.html")), DEFINED)
        .exits(1)
        .says("at line 3, in `def raise()`, which `on go` at line 4 uses");
    let page = read(scratch.path("page.html"));
    assert!(["on go do raise()", "def raise() do x := more", "def more = x + 1"].iter().all(|own| page.contains(own)));
}

#[test]
fn the_library_can_bound_a_queue() {
    let model = caloris::Model::open("models/ring_election.mcy").unwrap();
    let report = model.check(&caloris::Options::default().processes(3).queue(1));
    assert_eq!(report.verdict(), caloris::Verdict::Proved);
    assert!(report.to_string().contains("at most 1 message in a queue"), "{report}");
}

#[test]
fn bounds_are_named_and_so_is_what_they_cut_off() {
    let check = "check models/sliding_window.mcy --domain 2 --domain sent=3 --queue 1 --within 'len(Sender.sent) <= 2'";
    let report = caloris(&format!("{check} --json")).exits(0).json();
    let scope = &report["scope"];
    assert_eq!(
        json!([scope["queue"], scope["within"], scope["domains"]]),
        json!([1, ["len(Sender.sent) <= 2"], {"sent": 3}])
    );
    assert_ne!(report["cuts"], json!([]));
    caloris("check models/sliding_window.mcy --domain snet=3").exits(2).says("`sent`");
}

#[test]
fn what_expands_without_measure_meets_a_limit() {
    let doubling: String = (1..60).map(|at| format!("def d{at}(x) = d{0}(x) + d{0}(x + 1)\n", at - 1)).collect();
    let with = |text: &str| format!("process P variables int[0, 1] v {text} initial location A safety s: true");
    piped("check -", with(&format!("def d0(x) = x\n{doubling} on _ where d59(v) > 0 do skip")))
        .exits(2)
        .says("limit-exceeded");
    piped("check -", with(&format!("{}bool{} deep", "seq<".repeat(5000), " >".repeat(5000))))
        .exits(2)
        .says("limit-exceeded");
    for body in [
        "for (i in 1..1000000000) v := 1 - v",
        "v := sum(i in 1..1000000000: i % 2) % 2",
        "v := size({i in 1..1000000000: true}) % 2",
    ] {
        for command in ["check - -n 1", "check -", "simulate - -n 1", "reach - -n 1", "export - -n 1 --to murphi"] {
            piped(&format!("{command} --timeout 300ms"), with(&format!("on _ do {body}"))).exits(3);
        }
    }
}

#[test]
fn a_run_with_compound_values_replays_and_its_states_are_drawn() {
    let scratch = Scratch::new();
    let (trace, model) = (scratch.arg("t.itf.json"), "models/primary_backup_log_one_ack_commits.mcy");
    caloris(&format!("check {model} -n 3 --domain 2 --property nothing_lost --trace {trace}"))
        .exits(1)
        .says("log: + 0")
        .says("stored[P2]: 0 → 1");
    caloris(&format!("replay {model} {trace}")).exits(0).says("it breaks nothing_lost");
    caloris(&format!("reach models/bakery.mcy -n 1 --domain 3 --dot {}", scratch.arg("set.dot"))).exits(0);
    assert!(read(scratch.path("set.dot")).starts_with("digraph"));
}

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_counts_the_same_states() {
    let small = |own: &(String, Json)| is_safe(&own.1) && own.1["states"].as_u64().is_some_and(|states| states > 10);
    for (model, expected) in named().filter(small).unique_by(|own| own.0.clone()) {
        let (is_safe, theirs) =
            rumur(&piped(&format!("export - --to murphi {}", flags(&expected)), &model).exits(0).out);
        assert!(is_safe && theirs.contains(&format!("\t{} states", expected["states"])), "{expected}: {theirs}");
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_accepts_the_certificates_of_small_instances() {
    let (scratch, small) = (Scratch::new(), |own: &(String, Json)| {
        is_safe(&own.1) && own.1["states"].as_u64().is_some_and(|states| states < 300)
    });
    let cases = named()
        .filter(small)
        .map(|(model, own)| (model, flags(&own)))
        .chain([(PAIRS.to_owned(), String::new())])
        .collect_vec();
    assert!(cases.len() >= 5);
    for (model, flags) in cases {
        piped(&format!("check - {flags} --certificate {}", scratch.arg("proof.smt2")), &model).exits(0);
        assert_eq!(answers("z3", &read(scratch.path("proof.smt2"))), ["unsat"], "{flags}\n{model}");
    }
}
