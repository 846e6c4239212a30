//! Proofs that say less than they seem to, and the warnings that say so.

use serde_json::{Value as Json, json};

use crate::false_proofs::cases;
use crate::support::{caloris, codes, piped, read};

fn warnings(flags: &str, model: &str) -> Json {
    let report = piped(&format!("check - --json --no-confirm {flags}"), model).json();
    assert_eq!(report["errors"], json!([]));
    codes(&report, "warnings").as_array().unwrap().iter().filter(|own| own[0] != "deadlock").cloned().collect()
}

#[test]
fn each_case_draws_its_warning() {
    let said = |case: &String| {
        format!(
            "$ caloris check {case}\n{}",
            caloris(&format!("check {case} --no-confirm --deny-warnings")).exits(1).err
        )
    };
    insta::assert_snapshot!(cases("warned").iter().map(said).collect::<String>());
}

#[test]
fn a_premise_that_is_never_met_makes_any_property_vacuous() {
    let model = "process P variables bool x := any; bool y; int[0, 3] c\ninitial location A on _ where c < 2 do c := c + 1; goto B\n\
                 location B on _ do goto A\nsafety s:";
    for property in [
        "forall p: p.y => p.x",
        "forall p in B: p.c == 0 => p.x",
        "forall p: !p.y || p.x",
        "forall p, q: p.c == 3 && q.x => p == q",
        "(exists p: p.y) => never(B)",
        "count(p: p.y) <= 1",
        "forall p: p.x => forall q in {A: y}: q.x",
    ] {
        assert_eq!(warnings("", &format!("{model} {property}")), json!([["vacuous-property", 4]]), "{property}");
    }
    // The first is met only where the property has no need to read it.
    for property in
        ["forall p: p.c == 0 => p in A", "forall p in B: p.c > 0", "forall p: p.y => false", "forall p: !p.y"]
    {
        assert_eq!(warnings("", &format!("{model} {property}")), json!([]), "{property}");
    }
    assert_eq!(
        warnings("", "single process S variables bool b\nsafety s: forall p: p == S"),
        json!([["vacuous-property", 2]])
    );
}

#[test]
fn warnings_speak_of_the_instance_that_was_asked_for() {
    let model = read("tests/faults/quorum_never_met.mcy");
    assert_eq!(warnings("-n 3", &model), json!([]));
    assert_eq!(warnings("-n 1000", &model), json!([["unreached-location", 8], ["vacuous-property", 9]]));
    for flags in ["-n 4", "-n 4 --encoding counter"] {
        assert_eq!(
            warnings(flags, &model),
            json!([["unreached-location", 8], ["unused-handler", 7], ["vacuous-property", 9]]),
            "{flags}"
        );
    }
    caloris("check models/lock_once.mcy -n 1")
        .exits(0)
        .says("says nothing with exactly 1 process, since it takes 2 to break it");
}

#[test]
fn a_bound_is_blamed_only_for_what_it_cuts_off() {
    let model = read("tests/faults/bound_starves_the_model.mcy");
    assert!(warnings("-n 4 --domain 3", &model).as_array().unwrap().contains(&json!(["cut-off", 28])));
    let copies = "events once msg m\nsingle process S variables int[0, 2] got\n\
                  initial location A on _ do send(m, self); send(m, self); goto B\n\
                  location B on recv(m) where got < 2 do got := got + 1\n on _ where got == 2 do goto C\n\
                  location C\nlocation Never\nsafety s: S.got <= 2";
    assert_eq!(warnings("--copies 1", copies), json!([["cut-off", 5], ["cut-off", 6], ["unreached-location", 7]]));
    assert_eq!(warnings("--copies 2", copies), json!([["unreached-location", 7]]));
}

#[test]
fn a_variable_or_a_message_that_nobody_has_is_named() {
    let roles =
        "single process S variables bool up on _ do up := !up\nprocess C variables bool ok on _ do ok := true\n";
    for (text, expected) in [
        ("safety s: agree(up, C)", json!([["absent-variable", 3]])),
        ("safety s: !S.ok", json!([["absent-variable", 3]])),
        ("on ask(id q) do assert !q.up", json!([["absent-variable", 3]])),
        ("safety s: forall p in {S, C}: !(p.up && p.ok)", json!([])),
        ("on _ do send(m)\nevents msg m safety s: true", json!([["unreceived-message", 4]])),
        ("events br m env rz unused safety s: true", json!([["unsent-message", 3]])),
    ] {
        assert_eq!(warnings("", &format!("{roles}{text}")), expected, "{text}");
    }
}

#[test]
fn a_forall_is_warned_of_wherever_its_two_ends_can_differ() {
    let model = "process P variables bool x on _ do x := true\n".replace("on _", "initial location A on _");
    for extra in ["", "const Unused = 1 "] {
        for (property, is_ambiguous) in [
            ("forall p: p.x || !p.x && never({A: x && !x})", true),
            ("forall p in A: p.x || !p.x && atmost(9, A)", true),
            ("atmost(9, A) && forall p: p.x || atmost(8, A)", true),
            ("forall p: p.x && atmost(9, A)", false),
            ("(forall p: p.x || !p.x) && atmost(9, A)", false),
            ("forall p: (p.x || !p.x && atmost(9, A))", false),
            ("forall p: p.x || !p.x && forall q: q.x == p.x", false),
        ] {
            let found = warnings("", &format!("{extra}{model}safety s: {property}"));
            assert_eq!(
                found.as_array().unwrap().contains(&json!(["ambiguous-forall", 2])),
                is_ambiguous,
                "{extra}{property}"
            );
        }
    }
}

#[test]
fn the_formatter_shows_what_a_quantifier_or_an_env_covers() {
    let swallowed = piped("fmt -", read("tests/faults/forall_swallows_next_line.mcy")).exits(0).out;
    assert!(swallowed.ends_with("safety both:\n  forall p in Leader: p in Leader\n    && never(Bad)\n"), "{swallowed}");
    for model in [swallowed, piped("fmt -", read("tests/faults/env_block_not_indented.mcy")).out] {
        assert!(!warnings("", &model).to_string().contains("misleading-layout"), "{model}");
    }
    let head = "system S process P variables bool x := any\nsafety s:\n";
    for (lines, count) in [
        ("  exists p: p.x &&\n  n > 0", 1),
        ("  n > 0\n  && exists p: p.x\n  && n > 0", 1),
        ("  exists p: p.x\n  || !p.x", 0),
        ("  (exists p: p.x\n  && n > 0)", 0),
        ("  exists p:\n  n > 0", 0),
    ] {
        assert_eq!(
            warnings("", &format!("{head}{lines}")).to_string().matches("misleading-layout").count(),
            count,
            "{lines}"
        );
    }
}
