use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris, piped, read};

fn errors(model: impl AsRef<[u8]>) -> Vec<Json> {
    let report = piped("check - --json", model).exits(2).json();
    assert_eq!(report["verdict"], "error");
    report["errors"].as_array().unwrap().clone()
}

#[test]
fn each_known_mistake_gets_its_line_and_its_word() {
    for line in ["conformance", "faults", "data"]
        .map(|folder| read(format!("tests/{folder}/mistakes.jsonl")))
        .iter()
        .flat_map(|own| own.lines())
    {
        let case: Json = serde_json::from_str(line).unwrap();
        let (model, word) = (case["model"].as_str().unwrap(), case["mentions"].as_str().unwrap());
        let first = &errors(model)[0];
        assert!(case["line"].is_null() || first["line"] == case["line"], "{}: {first}", case["name"]);
        assert!(first["message"].as_str().unwrap().contains(word), "{}: {first}", case["name"]);
        piped("check -", model).exits(2).says(word);
    }
}

#[test]
fn other_slips_get_their_codes() {
    let model = read("models/counter_store.mcy");
    let slips = [
        ("location Leader", "locaton Leader", "syntax", 19, "`location`"),
        ("on recv(request) do", "on recieve(request) do", "syntax", 20, "`recv`"),
        ("on recv(request) do", "on recv(request do", "syntax", 20, "`)`"),
        ("goto Replicate", "got Replicate", "syntax", 25, "`goto`"),
        ("    lose: goto Replica\n", "", "syntax", 16, "`lose`"),
        ("int[0, 7] count", "int[0, 7] count = 1", "equals-for-assignment", 6, ":="),
        ("int[0, 7] count", "int[0, 7] count bool count", "duplicate-name", 6, "count"),
        ("request.payld", "request.value", "unknown-name", 21, "payld"),
        ("command = 2 &&", "command = 2 &", "type-mismatch", 22, "&&"),
        ("command = 2 &&", "command &&", "type-mismatch", 22, "bool"),
        ("(All, 1, command)", "(All, 2, command)", "agreement-mismatch", 38, "count"),
        ("log.decVar[1] = 1", "log.decVar[2] = 1", "out-of-range", 31, "2"),
        ("count + 1", "count % command", "bad-divisor", 32, "divisor"),
        ("sendrz(reply[count], request.sID)", "sendbr(leaderDown)", "wrong-send", 23, "environment"),
        ("atmost(1,", "atmost(-1,", "bad-count", 45, "-1"),
        ("agree(count,", "agree(Count,", "unknown-name", 46, "`count`"),
        ("safety one_leader", "safety in_range", "duplicate-name", 45, "built-in"),
    ];
    for (right, wrong, code, line, word) in slips {
        assert!(model.contains(right), "{right}");
        let first = &errors(model.replacen(right, wrong, 1))[0];
        assert_eq!(json!([first["code"], first["line"]]), json!([code, line]), "{wrong}: {first}");
        assert!(first["message"].as_str().unwrap().contains(word), "{wrong}: {first}");
    }
}

#[test]
fn what_the_language_lacks_is_named_with_what_to_write() {
    let cases = [
        ("on _ do for q in s do skip", "write `for (q in set)"),
        ("on _ do while (x < 2) x := x + 1", "only loop is `for"),
        ("on _ do forall q in s: send(m, q)", "only loop is `for"),
        ("variables bool a[4]", "no arrays; declare a `map<K, V>` or a `seq<T>`"),
        ("variables int[] a", "no arrays"),
        ("on _ where s.size > 1", "write `size(s)`"),
        ("on _ where s.length() > 1", "write `size(s)`"),
        ("on _ where s.isEmpty()", "write `s == {}`"),
        ("on _ do s.clear()", "write `s := {}`"),
        ("on _ do x++", "write `x := x + 1`"),
        ("on _ do x -= 1", "write `x := x - 1`"),
        ("on _ where 0 < x < 2", "write `0 < x && x < 2`"),
    ];
    for (text, advice) in cases {
        let found = errors(format!("process P variables int[0, 3] x idset s\nevents msg m\n{text}"));
        assert_eq!(json!([found.len(), found[0]["code"], found[0]["line"]]), json!([1, "unsupported", 3]), "{text}");
        assert!(found[0]["message"].as_str().unwrap().contains(advice), "{text}: {}", found[0]);
    }
}

#[test]
fn a_scope_with_no_initial_state_is_an_error_in_every_command() {
    for command in ["check", "reach", "simulate", "export --to murphi"] {
        caloris(&format!("{command} models/lock_once.mcy -n 2 --assume 'n > 2'")).exits(2).says("no-initial-state");
    }
}

#[test]
fn several_errors_come_in_one_run_with_columns_in_characters() {
    let found =
        errors("process P variables int é\ninitial location A on _ do é ≔ 1; goto Bb\nlocation B on _ do e := 1");
    let positions: Vec<_> = found.iter().map(|error| json!([error["line"], error["column"]])).collect();
    assert_eq!(positions, [json!([2, 40]), json!([3, 20])]);
    assert_eq!(errors("process P initial location A on _ do goto\nlocation B on recv do skip").len(), 2);
    caloris("check models/distreg.mcy --safety 'never(Srve)'").exits(2).says("--safety:1:7").says("`Serve`");
    caloris("check models/distreg.mcy --property consistent").exits(2).says("consistent_reads");
}

#[test]
fn what_is_no_model_is_named() {
    let scratch = Scratch::new();
    let cases = [
        (scratch.write("empty.mcy", ""), "empty"),
        (scratch.write("comment.mcy", "// nothing\n"), "empty"),
        (scratch.write("binary.mcy", b"\x7fELF\x02\x01\x01\0\0\0\0\0\xff"), "binary"),
        (scratch.arg("missing.mcy"), "no such file"),
        (scratch.arg(""), "folder"),
    ];
    for (path, cause) in cases {
        caloris(&format!("check {path}")).exits(2).says(cause);
        assert_eq!(caloris(&format!("regions {path} --json")).exits(2).json()["verdict"], "error");
    }
}

#[test]
fn past_a_limit_the_refusal_names_it() {
    let model = |body: String| format!("process P variables bool b int[0, 9] n initial location A on _ do {body}");
    let cases = [
        model(format!("b := {}b{}", "(".repeat(100_000), ")".repeat(100_000))),
        model(format!("b := {}b", "!".repeat(100_000))),
        model(format!("n := {}1", "- ".repeat(100_000))),
        model("if (b) ".repeat(100_000) + "skip"),
        model("if (b) { ".repeat(100_000)),
        model("if (b) skip else if (b) ".repeat(100_000) + "skip"),
        model(format!("n := {}", "9".repeat(100_000))),
        model(format!("n := n{}", " * n".repeat(50))),
        model((0..20_000).map(|index| format!("\nlocation L{index}")).collect()),
        model(" ".repeat(9 << 20)),
    ];
    for (index, case) in cases.iter().enumerate() {
        assert_eq!(errors(case)[0]["code"], "limit-exceeded", "case {index}");
    }
}

#[test]
fn long_flat_chains_and_the_deepest_nesting_are_checked() {
    let model = |guard: String| {
        format!(
            "process P variables int[0, 9] n initial location A on _ where {guard} do goto B location B safety s: never(B)"
        )
    };
    piped("check -", model(format!("n == 1{}", " || n == 2".repeat(100_000)))).exits(0);
    piped("check -", model(format!("true do {}", "if (n == 1) goto B else ".repeat(5_000) + "if (n == 1)"))).exits(0);
    piped("check -", model(format!("n{} == 100000", " + 1".repeat(100_000)))).exits(1);
    piped("check -", model(format!("{}n == 0{}", "(n == 0 && ".repeat(250), ")".repeat(250)))).exits(1);
}

#[test]
fn every_code_is_in_the_manual() {
    let (manual, source) =
        (read("docs/errors.md"), read("crates/syntax/src/diagnostic.rs") + &read("crates/warnings/src/lib.rs"));
    let codes: Vec<_> = regex::Regex::new(r#"Self::\w+ => "([a-z-]+)""#)
        .unwrap()
        .captures_iter(&source)
        .map(|found| found[1].to_owned())
        // Only the provers see this one: it tells them that a model is not flat.
        .filter(|code| code != "unbounded-int")
        .collect();
    assert!(codes.len() > 20 && codes.iter().all(|code| manual.contains(&format!("`{code}`"))), "{codes:?}");
}

#[test]
fn a_location_of_another_role_is_named_with_its_owner() {
    let roles = "process Client initial location Idle on _ do GOTO process Server initial location Serving";
    for (statement, property) in [("goto Serving", ""), ("skip", "safety s: never(Client.Serving)")] {
        let first = &errors(format!("{} {property}", roles.replace("GOTO", statement)))[0];
        assert!(
            first["message"].as_str().unwrap().starts_with("`Serving` is a location of Server, not of Client"),
            "{first}"
        );
    }
}
