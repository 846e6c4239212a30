//! Protocols in the whole language and their faulty twins, whose answers come from a separate explicit search.

use serde_json::{Value as Json, json};

use crate::support::{caloris, piped, read};

/// Sound, and beyond every method so far.
const UNDECIDED: [&str; 2] = ["abd_register.mcy", "view_change.mcy"];

fn named() -> Vec<(String, Json)> {
    let Json::Object(expected) = serde_json::from_str(&read("tests/protocols/expected.json")).unwrap() else {
        panic!()
    };
    expected.into_iter().collect()
}

fn generated() -> Vec<(String, Json)> {
    let cases = read("tests/protocols/random.jsonl");
    let cases = cases.lines().map(|line| serde_json::from_str::<Json>(line).unwrap());
    cases.map(|case| (case["model"].as_str().unwrap().to_owned(), case)).collect()
}

fn broken(expected: &Json) -> impl Iterator<Item = (&String, &Json)> {
    expected["properties"].as_object().unwrap().iter().filter(|own| own.1 != "holds")
}

/// Where an instance has no end, the answers are for these flags.
fn bounds(expected: &Json) -> String {
    let bounds = &expected["bounds"];
    if bounds.is_null() {
        String::new()
    } else {
        format!("--domain {} --copies {}", bounds["domain"], bounds["copies"])
    }
}

fn property<'j>(report: &'j Json, name: &str) -> &'j Json {
    report["properties"].as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
}

#[test]
fn sound_protocols_are_proved_with_no_flags_and_no_solver() {
    for (name, _) in named().iter().filter(|own| broken(&own.1).count() == 0 && !UNDECIDED.contains(&&*own.0)) {
        let mut command = crate::support::command(&format!("check models/{name} --json --timeout 5m"));
        let report = crate::support::run(command.env("PATH", ""), b"").exits(0).json();
        assert_eq!(
            (&report["scope"]["processes"], &report["scope"]["copies"]),
            (&json!("all"), &json!("all")),
            "{name}"
        );
    }
}

#[test]
fn each_twin_breaks_at_its_size_and_length() {
    for (name, expected) in named() {
        for (claim, answer) in broken(&expected) {
            let arguments = format!("check models/{name} --json --property {claim} {}", bounds(&expected));
            let report = caloris(&arguments).exits(1).json();
            let run = &property(&report, claim)["counterexample"];
            assert_eq!(json!({"processes": run["processes"], "steps": run["length"]}), *answer, "{arguments}");
            assert_eq!(run["shortest"], true, "{arguments}");
        }
    }
}

/// The time limit only ends the search for a proof that must not exist.
#[test]
fn no_twin_is_proved_with_the_search_held_back() {
    let older = serde_json::from_str::<Json>(&read("tests/conformance/expected.json")).unwrap();
    let older = older.as_object().unwrap().clone();
    let mut twins: Vec<(String, Vec<String>)> = Vec::new();
    twins.extend(
        named().into_iter().chain(older).map(|(name, own)| (name, broken(&own).map(|own| own.0.clone()).collect())),
    );
    for name in crate::support::listed("models", ".mcy").iter().map(|path| &path["models/".len()..]) {
        if twins.iter().all(|own| own.0 != name) {
            let report =
                caloris(&format!("check {} --json", crate::support::check_of(&format!("models/{name}")))).json();
            let violated = report["properties"].as_array().unwrap().iter().filter(|own| own["verdict"] == "violated");
            twins.push((name.to_owned(), violated.map(|own| own["name"].as_str().unwrap().to_owned()).collect()));
        }
    }
    twins.retain(|own| !own.1.is_empty());
    assert!(twins.len() >= 30);
    for (name, claims) in twins {
        let report = caloris(&format!("check models/{name} --json --max-processes 1 --timeout 2s")).json();
        claims.iter().for_each(|claim| assert_ne!(property(&report, claim)["verdict"], "proved", "{name}"));
    }
}

#[test]
fn a_bounded_search_is_not_called_a_proof() {
    let model = "process P variables int term on tick do term := term + 1 initial location A \
                 safety small: forall p: p.term < 1000000";
    let report = piped("check - --json -n 2 --timeout 1s", model).json();
    assert_ne!(property(&report, "small")["verdict"], "proved");
}

/// The time limit only ends those that no method decides.
#[test]
fn generated_models_get_no_wrong_answer() {
    let mut decided = 0;
    for (model, expected) in generated() {
        let report = piped(&format!("check - --json --timeout 2s {}", bounds(&expected)), &model).json();
        for (name, answer) in expected["properties"].as_object().unwrap() {
            let (own, run) = (property(&report, name), &property(&report, name)["counterexample"]);
            match own["verdict"].as_str().unwrap() {
                "proved" => assert_eq!(answer, "holds", "{model}"),
                "violated" if answer == "holds" => {
                    assert!(run["processes"].as_u64() > expected["searched_processes"].as_u64(), "{model}")
                }
                "violated" if run["shortest"] == true => {
                    assert_eq!(json!({"processes": run["processes"], "steps": run["length"]}), *answer, "{model}")
                }
                _ => {}
            }
        }
        decided += usize::from(report["verdict"] != "unknown");
    }
    assert!(decided >= 125, "{decided} of 150");
}

#[test]
fn state_counts_match_in_both_encodings() {
    let named = named().into_iter().map(|(name, expected)| (read(format!("models/{name}")), expected));
    for (model, expected) in named.chain(generated()) {
        let rows = expected["counts"].as_array().unwrap();
        for (row, encoding) in rows.iter().flat_map(|row| ["process", "counter"].map(|encoding| (row, encoding))) {
            if row[encoding].as_u64().is_some_and(|count| count > 0) {
                let scope = format!("-n {} --domain {} --copies 1", row["processes"], row["domain"]);
                let counted =
                    piped(&format!("reach - --json --keep-dead {scope} --encoding {encoding}"), &model).json();
                assert_eq!(counted["states"], row[encoding].to_string(), "{scope} {encoding}\n{model}");
            }
        }
    }
}

/// Its views are too many to be kept as one set while they grow.
#[test]
fn a_fault_at_the_end_of_a_long_protocol_is_not_proved_away() {
    let model = |last: &str| {
        let stage = |at: usize| {
            let (event, next) = (at % 7, at + 1);
            format!(
                "location Lead{at} on _ do mark := (3 * mark + {at}) % 8; sendbr(e{event}[mark]); goto Lead{next}\n\
                 location Follow{at} on recv(e{event}) do mark := e{event}.payld; goto Follow{next}\n"
            )
        };
        let (events, stages): (String, String) =
            ((0..7).map(|event| format!("br e{event} : int[0, 7]\n")).collect(), (0..150).map(stage).collect());
        format!(
            "process P variables int[0, 7] mark events\n{events}initial location Start \
             on partition<elect>(All, 1) win: goto Lead0 lose: goto Follow0\n{stages}\
             location Lead150 location Follow150 on _ do {last}\nsafety same: agree(mark, {{Lead150, Follow150}})"
        )
    };
    let verdict = |last| {
        piped("check - --json --encoding process --max-processes 1", model(last)).json()["properties"][0]["verdict"]
            .clone()
    };
    assert_eq!([verdict("skip"), verdict("mark := 7 - mark")], ["proved", "unknown"]);
}
