//! What worked with the first release still does.

use serde_json::Value as Json;

use crate::support::{caloris, piped, read};

/// Later releases may add keys, and nothing else.
#[track_caller]
fn is_kept(old: &Json, new: &Json, place: &str) {
    match (old, new) {
        (Json::Object(old), Json::Object(new)) => {
            for (key, value) in old {
                is_kept(
                    value,
                    new.get(key).unwrap_or_else(|| panic!("{place} lacks {key}")),
                    &format!("{place}.{key}"),
                );
            }
        }
        (Json::Array(old), Json::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| is_kept(old, new, place))
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

/// The file holds what that release printed, without times, sizes of BDDs, warnings and the choice of method.
#[test]
fn the_first_releases_models_get_the_same_answers_and_runs() {
    for line in read("tests/stored/first_release.jsonl").lines() {
        let stored: Json = serde_json::from_str(line).unwrap();
        let arguments = stored["run"].as_str().unwrap();
        is_kept(
            &stored["prints"],
            &caloris(arguments).exits(stored["exit"].as_i64().unwrap() as i32).json(),
            arguments,
        );
    }
}

#[test]
fn the_later_keywords_are_still_names() {
    let words = "n count size max min shared send assert assume any exists enum const param single system msg once";
    let model = |variable: &str, event: &str, location: &str| {
        format!(
            "process P\nvariables\n  int[0, 2] {variable}\nevents\n  br {event} : int[0, 2]\n\
             initial location A\n  on _ do\n    {variable} := 1\n    sendbr({event}[{variable}])\n    goto {location}\n\
             \x20 on recv({event}) do {variable} := {event}.payld + 1; goto {location}\nlocation {location}\n\
             safety p: atmost(1, {{{location}: {variable} == 2}})\n"
        )
    };
    for word in words.split(' ') {
        for text in [model(word, "e", "B"), model("v", word, "B"), model("v", "e", word)] {
            let run = &piped("check - --json", &text).exits(1).json()["properties"][0]["counterexample"];
            assert_eq!((&run["processes"], &run["length"]), (&3.into(), &1.into()), "{text}");
        }
    }
}

#[test]
fn a_broadcast_that_nobody_receives_still_waits_for_all() {
    let model = "process P events br go : unit initial location A on _ do sendbr(go); goto B location B \
                 safety p: never(B)";
    piped("check - -n 1", model).exits(1);
    piped("check - -n 2", model).exits(0);
}
