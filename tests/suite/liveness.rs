//! Liveness and fairness. The answers for instances come from a separate explicit search.

use serde_json::{Value as Json, json};

use crate::data::flags;
use crate::support::{Scratch, caloris, codes, listed, piped, read};
use crate::tools::answers;

const PROVED: [&str; 6] =
    ["test_and_set", "ticket_lock", "two_phase", "reliable_broadcast", "retransmission", "runoff_election"];
const DOOR: &str = "fair process P\nshared\n  bool locked\ninitial location Outside\n  unfair on knock do goto Waiting\n\
    location Waiting\n  on enter where !locked do locked := true; goto Inside\n\
    location Inside\n  on leave do locked := false; goto Outside\nliveness served: forall p: p in Waiting ~> p in Inside\n";

fn lines(name: &str) -> Vec<Json> {
    read(format!("tests/progress/{name}.jsonl")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn property<'a>(report: &'a Json, name: &str) -> &'a Json {
    report["properties"].as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
}

#[test]
fn each_instance_gets_its_verdicts() {
    let named = |own: Json| (read(format!("models/progress/{}", own["file"].as_str().unwrap())), own);
    let generated = lines("random").into_iter().flat_map(|case| {
        let model = case["model"].as_str().unwrap().to_owned();
        case["instances"].as_array().unwrap().clone().into_iter().map(move |own| (model.clone(), own))
    });
    for (model, expected) in lines("instances").into_iter().map(named).chain(generated) {
        let report = piped(&format!("check - --json --no-confirm {}", flags(&expected)), &model).json();
        for (name, answer) in expected["properties"].as_object().unwrap() {
            let verdict = match answer.as_str() {
                Some("holds") => "proved",
                Some("no fair run") => "unknown",
                _ => "violated",
            };
            assert_eq!(property(&report, name)["verdict"], verdict, "{name} {}\n{model}", flags(&expected));
        }
    }
}

#[test]
fn each_twin_is_broken_by_the_fewest_processes_and_its_loop_replays() {
    let twins = [
        ("test_and_set_starves", "everybody_enters", 2),
        ("ticket_lock_abandoned_ticket", "everybody_enters", 2),
        ("lock_server_newest_first", "everybody_is_served", 2),
        ("two_phase_silent_refusal", "everybody_decides", 2),
        ("reliable_broadcast_late_relay", "total", 4),
        ("retransmission_acks_once", "writes_complete", 1),
        ("token_ring_keeps_token", "token_goes_round", 2),
        ("runoff_election_deputy_stays", "vacancy_is_filled", 2),
        ("raft_timeouts_split_vote", "a_leader_lasts", 2),
    ];
    let scratch = Scratch::new();
    for (name, broken, processes) in twins {
        let (model, trace) = (format!("models/progress/{name}.mcy"), scratch.arg("run.itf.json"));
        let report =
            caloris(&format!("check {model} --property {broken} --json --no-confirm --trace {trace}")).exits(1).json();
        let (own, saved) = (property(&report, broken), read(scratch.path("run.itf.json")));
        assert_eq!(json!([own["kind"], own["counterexample"]["processes"]]), json!(["liveness", processes]), "{name}");
        let first = serde_json::from_str::<itf::Trace<itf::Value>>(&saved).unwrap().loop_index;
        assert_eq!(own["counterexample"]["loop"].as_u64(), Some(first.unwrap()));
        caloris(&format!("replay {model} {trace}")).exits(0).says("is fair").says(&format!("it breaks {broken}"));
    }
}

#[test]
fn a_loop_that_is_not_closed_or_not_fair_does_not_replay() {
    let scratch = Scratch::new();
    let (model, trace) = (scratch.write("door.mcy", DOOR), scratch.arg("run.itf.json"));
    caloris(&format!("check {model} --trace {trace}")).exits(1).says("not marked `strongly fair`: `on enter`");
    let stronger = scratch.write("strong.mcy", DOOR.replace("on enter", "strongly fair on enter"));
    caloris(&format!("replay {stronger} {trace}")).exits(1).says("it is not fair");
    let mut run: Json = serde_json::from_str(&read(scratch.path("run.itf.json"))).unwrap();
    for first in [0, 99] {
        run["loop"] = json!(first);
        caloris(&format!("replay {model} {}", scratch.write("open.itf.json", run.to_string()))).exits(1);
    }
}

#[test]
fn a_number_that_grows_for_ever_is_never_taken_for_progress() {
    let model = "fair process P variables int x initial location A on count do x := x + 1 location B
        liveness ends: eventually never(A)";
    piped("check - -n 1 --no-confirm", model).exits(3);
    piped("check - -n 1 --domain 3", model).exits(3).says("fair run");
}

#[test]
fn a_run_that_rests_is_found_among_more_processes_than_a_search_holds() {
    let model = "fair process P variables id x\nassume n >= 20\ninitial location A\n\
        on go where count(B) < 19 && x == none do x := self; goto B\nlocation B\n\
        liveness ends: eventually never(A)";
    let report = piped("check - --json --no-confirm", model).exits(1).json();
    let run = &property(&report, "ends")["counterexample"];
    assert_eq!(json!([run["processes"], run["loop"]]), json!([20, 19]));
}

#[test]
fn a_formula_that_says_less_than_it_seems_to_draws_a_warning() {
    let warned =
        |formula: &str| codes(&piped(&format!("check - -n 2 --json --liveness '{formula}'"), DOOR).json(), "warnings");
    assert_eq!(warned("never(Inside) => eventually locked"), json!([["first-state-only", 1]]));
    assert_eq!(warned("count(Inside) > 1 ~> locked"), json!([["vacuous-property", 1]]));
    assert_eq!(warned("count(Inside) > 0 ~> locked"), json!([]));
}

#[test]
fn sizes_with_no_initial_state_draw_no_warning() {
    let model =
        "process P param t assume n > 3 * t assume t > 0 initial location A on go do goto B location B safety s: true";
    assert_eq!(codes(&piped("check - --json", model).exits(0).json(), "warnings"), json!([]));
}

#[test]
fn formatting_keeps_the_marks_and_the_formulas() {
    let words = |text: &str| text.split_whitespace().collect::<String>().replace(';', "");
    for model in listed("models/progress", ".mcy").iter().map(read) {
        assert_eq!(words(&piped("fmt -", &model).exits(0).out), words(&model));
    }
}

#[test]
fn the_library_gives_the_loop() {
    let model = caloris::Model::open("models/progress/test_and_set_starves.mcy").unwrap();
    let report = model.check(&caloris::Options::default().processes(2));
    let loops: Vec<_> =
        report.properties().iter().filter_map(|own| own.counterexample.as_ref()?.repeats_from).collect();
    assert_eq!(loops, [1]);
}

#[test]
#[ignore = "needs z3"]
fn proofs_of_progress_for_every_n_are_confirmed() {
    let scratch = Scratch::new();
    for name in PROVED {
        let command =
            format!("check models/progress/{name}.mcy --confirm --json --certificate {}", scratch.arg("proof.smt2"));
        assert_eq!(caloris(&command).exits(0).json()["scope"]["processes"], "all");
        assert_eq!(answers("z3", &read(scratch.path("proof.smt2"))), ["unsat"], "{name}");
    }
}
