use serde_json::{Value as Json, json};

use crate::support::{Scratch, all_models, caloris, check_of, piped, read};

#[test]
fn every_counterexample_is_itf_and_replays() {
    let scratch = Scratch::new();
    let file = scratch.arg("run.itf.json");
    let mut replayed = 0;
    for model in all_models() {
        let output = caloris(&format!("check {} --json --trace {file}", check_of(&model)));
        let report = output.json();
        let Some(first) =
            report["properties"].as_array().unwrap().iter().find(|property| property["verdict"] == "violated")
        else {
            continue;
        };
        let trace = itf::trace_from_str::<itf::Value>(&read(scratch.path("run.itf.json"))).unwrap();
        assert_eq!(trace.states.len(), first["counterexample"]["steps"].as_array().unwrap().len() + 1);
        assert_eq!(trace.vars, ["processes", "step"]);
        caloris(&format!("replay {model} {file}"))
            .exits(0)
            .says(&format!("it breaks {}", first["name"].as_str().unwrap()));
        replayed += 1;
    }
    assert!(replayed > 15);
}

#[test]
fn property_picks_the_trace() {
    let scratch = Scratch::new();
    for (flags, states) in [("", 6), ("--property chair_knows_members", 7)] {
        caloris(&format!("check models/membership_split.mcy {flags} --trace {}", scratch.arg("t.itf.json"))).exits(1);
        assert_eq!(itf::trace_from_str::<itf::Value>(&read(scratch.path("t.itf.json"))).unwrap().states.len(), states);
    }
}

/// The file is as the first release wrote it, and must keep opening.
#[test]
fn replay_names_the_first_step_that_is_none() {
    let stored = "tests/stored/consortium_wrong_value.itf.json";
    caloris(&format!("replay models/consortium_wrong_value.mcy {stored}")).exits(0).says("5 steps of 3 processes");
    caloris(&format!("replay models/consortium.mcy {stored}")).exits(1).says("step 5 is not");
    caloris(&format!("replay models/distreg.mcy {stored}")).exits(1).says("no location `Election`");
    let tampered = |change: fn(&mut Json)| {
        let mut trace: Json = serde_json::from_str(&read(stored)).unwrap();
        change(&mut trace);
        piped("replay models/consortium_wrong_value.mcy -", trace.to_string())
    };
    tampered(|trace| trace["states"][0]["processes"]["#map"][0][1]["motion"] = json!({"#bigint": "4"}))
        .exits(1)
        .says("initial state");
    tampered(|trace| trace["states"][2]["processes"]["#map"][1][1]["decision"] = json!({"#bigint": "4"}))
        .exits(1)
        .says("step 2 is not");
    tampered(|trace| trace["states"][3]["step"]["values"] = json!([{"#bigint": "9"}])).exits(1).says("not proposed");
    tampered(|trace| trace["states"][3]["step"]["faults"] = json!(true)).exits(1).says("step 3 is not");
    tampered(|trace| _ = trace["states"].as_array_mut().unwrap().remove(3)).exits(1).says("step 3 is not");
    tampered(|trace| trace["states"][1]["step"] = json!(7)).exits(2).says("state 1");
    tampered(|trace| trace["#meta"]["caloris-format"] = json!("3")).exits(2).says("version");
    for (text, cause) in [
        ("", "empty"),
        ("{\"states\": [", "not valid JSON"),
        ("[]", "no `states`"),
        (&format!("{{\"states\": {}", "[".repeat(100_000)), "recursion limit"),
    ] {
        piped("replay models/distreg.mcy -", text).exits(2).says(cause);
    }
}

#[test]
fn many_processes_move_in_groups() {
    let scratch = Scratch::new();
    let file = scratch.arg("t.itf.json");
    // Local moves, a relayed rendezvous, a rendezvous with one server, and a broadcast that all sit out.
    let cases = [
        ("models/late_fault.mcy -n 1e6 --encoding counter", true),
        ("models/consortium_wrong_value.mcy -n 100 --encoding process", true),
        ("models/lock_service.mcy -n 1e9 --safety 'atmost(500000, Waiting)'", false),
        ("tests/models/token_is_relayed.mcy -n 1e9", false),
        ("tests/models/server_meets_every_client.mcy -n 1e9", false),
        ("tests/models/broadcast_that_all_sit_out.mcy -n 1e9", false),
    ];
    for (arguments, is_shortest) in cases {
        let report = caloris(&format!("check {arguments} --json --trace {file}")).exits(1).json();
        let run = report["properties"]
            .as_array()
            .unwrap()
            .iter()
            .map(|property| &property["counterexample"])
            .find(|run| !run.is_null())
            .unwrap();
        let steps = run["steps"].as_array().unwrap();
        assert_eq!(run["shortest"], is_shortest, "{arguments}");
        assert!(steps.len() < 12 && is_shortest == steps.iter().all(|step| step["times"] == 1), "{run}");
        let groups = steps.last().unwrap()["state"].as_array().unwrap();
        assert!(
            groups.len() < 12
                && run["processes"] == groups.iter().map(|group| group["count"].as_u64().unwrap()).sum::<u64>()
        );
        caloris(&format!("replay {} {file}", arguments.split(' ').next().unwrap())).exits(0);
    }
}

#[test]
fn a_seed_fixes_a_run_that_replays() {
    let scratch = Scratch::new();
    let file = scratch.arg("t.itf.json");
    let run = |seed| {
        caloris(&format!("simulate models/sensor_network.mcy -n 4 --steps 40 --seed {seed} --trace {file}"))
            .exits(0)
            .out
    };
    assert!(run(1) == run(1) && run(1).lines().skip(1).ne(run(2).lines().skip(1)));
    caloris(&format!("replay models/sensor_network.mcy {file}")).exits(0).says("40 steps of 4 processes");
    caloris(&format!("simulate models/distreg_stale.mcy -n 3 --trace {file}"))
        .exits(1)
        .says("consistent_reads is broken");
    caloris(&format!("replay models/distreg_stale.mcy {file}")).exits(0).says("it breaks consistent_reads");
    caloris("simulate models/committee.mcy -n 1").exits(0).says("no further step");
}
