//! Models whose answers come from a separate explicit-state search, and the paper's Table 1.

use serde_json::{Value as Json, json};

use crate::support::{as_released, caloris, piped, read};

fn named() -> Vec<(String, Json)> {
    let Json::Object(expected) = serde_json::from_str(&read("tests/conformance/expected.json")).unwrap() else {
        panic!()
    };
    expected.into_iter().map(|(name, answer)| (as_released(&name), answer)).collect()
}

fn generated() -> Vec<(String, Json)> {
    let case = |line: &str| {
        serde_json::from_str::<Json>(line).map(|case| (case["model"].as_str().unwrap().to_owned(), case)).unwrap()
    };
    read("tests/conformance/random.jsonl").lines().map(case).collect()
}

/// Returns whether every property was decided.
fn gets_no_wrong_answer(model: &str, expected: &Json, flags: &str) -> bool {
    let output = piped(&format!("check - --json {flags}"), model);
    let report = output.json();
    let properties = report["properties"].as_array().unwrap();
    assert_eq!(properties.len(), expected["properties"].as_object().unwrap().len(), "{model}");
    for property in properties {
        let (answer, run) = (&expected["properties"][property["name"].as_str().unwrap()], &property["counterexample"]);
        match property["verdict"].as_str().unwrap() {
            "proved" => assert_eq!(answer, "holds", "{property} in\n{model}"),
            "violated" if answer == "holds" => {
                assert!(run["processes"].as_u64() > expected["searched_processes"].as_u64(), "{model}")
            }
            "violated" => assert_eq!(
                *answer,
                json!({"processes": run["processes"], "steps": run["steps"].as_array().unwrap().len()}),
                "{model}"
            ),
            _ => assert!(property["reason"].is_string()),
        }
    }
    assert_eq!(report["verdict"], ["proved", "violated", "error", "unknown"][output.code as usize]);
    properties.iter().all(|property| property["verdict"] != "unknown")
}

#[test]
fn named_models_get_exactly_their_answers() {
    for (model, expected) in named() {
        assert!(gets_no_wrong_answer(&model, &expected, ""), "{model}");
        let all_hold = expected["properties"].as_object().unwrap().values().all(|answer| answer == "holds");
        piped("check -", &model).exits(i32::from(!all_hold));
    }
}

/// The time limit only ends the few that no method decides; all others need a small part of it.
#[test]
fn generated_models_get_no_wrong_answer_and_nearly_all_are_decided() {
    let decided =
        generated().iter().filter(|(model, expected)| gets_no_wrong_answer(model, expected, "--timeout 8s")).count();
    assert!(decided >= 196, "{decided} of 200");
}

#[test]
fn state_counts_match_in_both_encodings() {
    for (model, expected) in [named(), generated()].concat() {
        let rows = expected["counts"].as_array().unwrap();
        for (row, encoding) in rows.iter().flat_map(|row| ["process", "counter"].map(|encoding| (row, encoding))) {
            if !row[encoding].is_null() {
                let arguments = format!(
                    "reach - --json --keep-dead -n {} --domain {} --encoding {encoding}",
                    row["processes"], row["domain"]
                );
                assert_eq!(
                    piped(&arguments, &model).json()["states"],
                    row[encoding].to_string(),
                    "{arguments}\n{model}"
                );
            }
        }
    }
}

#[test]
fn table_one_of_the_paper_is_reproduced() {
    let table: [(&str, &[u64], u64); 8] = [
        ("consortium", &[3], 3),
        ("consortium_three", &[3], 4),
        ("consortium_bcast", &[3], 3),
        ("consortium_check", &[3], 5),
        ("consortium_32bit", &[3], 3),
        ("distreg", &[2], 2),
        ("distreg_two", &[2, 2], 2),
        ("distreg_32bit", &[2], 2),
    ];
    for (name, cutoffs, processes) in table {
        let report = caloris(&format!("check models/{name}.mcy --json")).exits(0).json();
        assert_eq!(
            report["scope"],
            json!({"processes": "all", "values": "all", "copies": "all", "assumptions": [], "settings": {},
                "queue": "all", "within": [], "domains": {}})
        );
        let found: Json = report["domains"].as_array().unwrap().iter().map(|domain| domain["cutoff"].clone()).collect();
        assert_eq!(found, json!(cutoffs));
        assert_eq!(
            caloris(&format!("check models/{name}.mcy --json -n {processes}")).exits(0).json()["scope"]["processes"],
            processes
        );
    }
}

#[test]
fn consortium_gets_the_region_of_the_worked_example() {
    let region = [
        ["Election", "motion"],
        ["Election", "decision"],
        ["Decided", "decision"],
        ["Announce", "decision"],
        ["LeaderDone", "decision"],
        ["ReplicaDone", "decision"],
    ];
    let domain = json!({"members": ["decision", "influence", "inform", "motion"], "rho": 1, "lambda": 2, "cutoff": 3, "ordered": false, "region": region, "constants": [0]});
    assert_eq!(
        caloris("regions models/consortium.mcy --json").exits(0).json(),
        json!({"format": 1, "domains": [domain]})
    );
}

#[test]
fn the_scope_narrows_as_asked() {
    caloris("check models/name_registry.mcy --domain 4").exits(0).says("4 values in each domain");
    caloris("check models/late_fault.mcy -n 7").exits(0).says("exactly 7 processes");
    let report = caloris("check models/late_fault.mcy --max-processes 5 --json").exits(3).json();
    assert_eq!(
        (&report["properties"][0]["verdict"], &report["properties"][0]["searched_processes"]),
        (&json!("unknown"), &json!(5))
    );
    let report =
        caloris("check models/committee.mcy --property three_seats --safety 'atmost(2, Out) || never(Start)' --json")
            .exits(0)
            .json();
    let names: Vec<&Json> = report["properties"].as_array().unwrap().iter().map(|property| &property["name"]).collect();
    assert_eq!(names, ["three_seats", "safety1", "in_range"]);
}

#[test]
fn the_same_input_gives_the_same_output() {
    let run = || {
        crate::support::without_times(
            &caloris("check models/name_registry.mcy models/change_detector.mcy").exits(1).out,
        )
    };
    assert_eq!(run(), run());
}
