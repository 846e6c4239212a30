//! `caloris lsp`.

mod editor;

use std::process::Command;

use itertools::Itertools;
use serde_json::{Value as Json, json};

use self::editor::{Editor, URI, line, list};
use crate::data::DEFINED;
use crate::support::{all_models, read};

const LOCK: &str = include_str!("../editors/lock.mcy");
const ENDLESS: &str = include_str!("../editors/endless.mcy");

/// The line, the severity and the code of each.
fn summary(diagnostics: &[Json]) -> Vec<(u64, u64, &str)> {
    diagnostics
        .iter()
        .map(|own| (line(&own["range"]), own["severity"].as_u64().unwrap(), own["code"].as_str().unwrap()))
        .collect()
}

fn lines(locations: &Json) -> Vec<u64> {
    list(locations).iter().map(|location| line(&location["range"])).collect()
}

fn renamed(editor: &mut Editor, context: &str, name: &str) -> Result<String, String> {
    let response = editor.ask("rename", json!({"position": editor.position(context), "newName": name}));
    match response["error"]["message"].as_str() {
        Some(message) => Err(message.to_owned()),
        None => Ok(editor.edited(&response["result"]["changes"][URI])),
    }
}

#[test]
fn each_property_gets_its_verdict_and_a_violation_links_to_its_handlers() {
    let mut editor = Editor::new(LOCK);
    let verdicts = editor.verdicts();
    assert!(verdicts[0].0 == 28 && verdicts[0].1.starts_with("✗ violated by Server and 2 processes"), "{verdicts:?}");
    assert_eq!(verdicts[1], (29, "✓ proved".to_owned()));
    let diagnostics = editor.diagnostics();
    assert_eq!(summary(&diagnostics)[0], (28, 1, "violated"));
    let steps = list(&diagnostics[0]["relatedInformation"]);
    assert_eq!(steps.iter().map(|step| line(&step["location"]["range"])).sorted().dedup().collect_vec(), [14, 22, 24]);
    assert!(
        (1..).zip(steps).all(|(number, step)| step["message"].as_str().unwrap().starts_with(&format!("{number}. ")))
    );

    editor.retype(&LOCK.replace("where ask.stamp >= latest", "where false"));
    assert!(editor.verdicts().iter().all(|verdict| verdict.1 == "✓ proved"));
    assert!(summary(&editor.diagnostics()).contains(&(14, 2, "unused-handler")));
}

#[test]
fn a_liveness_property_gets_its_verdict() {
    let model = "process P\ninitial location A\n  on go do goto B\nlocation B\nliveness ends: eventually never(A)\n";
    let mut editor = Editor::new(model);
    assert!(matches!(&editor.verdicts()[..], [(5, text)] if text.starts_with("✗ violated by 1 process")));
    editor.retype(&format!("fair {model}"));
    assert_eq!(editor.verdicts(), [(5, "✓ proved".to_owned())]);
}

#[test]
fn a_built_in_property_is_broken_where_the_step_faults() {
    let mut editor = Editor::new("process P\nvariables int[0, 1] x\non _ do\n  x := x + 1\non _ do\n  assert x == 0\n");
    assert_eq!(summary(&editor.diagnostics()), [(6, 1, "violated"), (4, 1, "violated")]);
    editor.retype("process P\non _ do assert true\nassume false");
    assert_eq!(summary(&editor.diagnostics()), [(3, 1, "no-initial-state")]);
}

#[test]
fn a_limit_leaves_a_property_unknown_and_names_its_setting() {
    for (options, setting) in
        [(json!({"timeout": 0.3}), "caloris.timeout"), (json!({"maxMemory": 1}), "caloris.maxMemory")]
    {
        let diagnostics = Editor::with(json!({}), options, ENDLESS).diagnostics();
        let far = summary(&diagnostics).iter().position(|own| *own == (14, 2, "unknown")).unwrap();
        assert!(diagnostics[far]["message"].as_str().unwrap().contains(setting), "{diagnostics:?}");
    }
}

#[test]
fn an_endless_check_holds_back_no_verdict_no_document_and_no_edit() {
    let mut editor = Editor::new(ENDLESS);
    editor.wait_for(|message| message["params"]["diagnostics"][0]["code"] == "violated");
    editor.open("file:///other.mcy", "process");
    editor.wait_for(|message| message["params"]["uri"] == "file:///other.mcy");
    for id in ["cancelled", "outdated"] {
        editor.send(
            &json!({"id": id, "method": "textDocument/codeLens", "params": {"textDocument": {"uri": URI}}}).to_string(),
        );
    }
    editor.notify("$/cancelRequest", json!({"id": "cancelled"}));
    editor.retype("process P\nsafety s: true");
    assert_eq!(editor.verdicts(), [(2, "✓ proved".to_owned())]);
    assert_eq!(editor.wait_for(|message| message["id"] == "cancelled")["error"]["code"], -32800);
    assert_eq!(editor.wait_for(|message| message["id"] == "outdated")["error"]["code"], -32801);

    editor.retype(ENDLESS);
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({"settings": {"caloris": {"timeout": 0.1, "maxMemory": "x"}}}),
    );
    assert_eq!(editor.verdicts()[1].1, "? unknown");
    editor.wait_for(|message| message["method"] == "window/showMessage");
}

#[test]
fn a_half_written_model_gets_its_errors_and_keeps_its_names() {
    let text =
        LOCK.replace("    int latest", "    int latest\n    int[0,").replace("goto Holding", "goto Holdin; skip");
    let mut editor = Editor::new(&text);
    assert_eq!(
        summary(&editor.diagnostics()),
        [(14, 1, "syntax"), (25, 1, "unknown-name"), (25, 2, "unreachable-code")]
    );
    assert_eq!(lines(&editor.ask_at("definition", "|latest := ")), [13]);
    // The line that declares `Waiting` is broken, which is no fault of its uses.
    editor.retype(&LOCK.replace("location Waiting", "location Waiting ("));
    assert_eq!(summary(&editor.diagnostics()), [(23, 1, "syntax")]);
    editor.notify("textDocument/didClose", json!({"textDocument": {"uri": URI}}));
    assert!(editor.ask("documentSymbol", json!({}))["result"].is_null());
    assert_eq!(editor.heard.last().unwrap()["params"]["diagnostics"], json!([]));
}

#[test]
fn positions_count_what_was_agreed_whatever_the_parser_normalizes() {
    let before = "process P /* 😀 e\u{301}\u{200b}\u{2028} */ on _ do goto ";
    let counts = [before.encode_utf16().count(), before.len(), before.chars().count()];
    for (offered, column) in [json!([]), json!(["utf-7", "utf-8", "utf-16"]), json!(["utf-32"])].into_iter().zip(counts)
    {
        let text = format!("\u{feff}// a\r\n// b\r{before}Q\r\n");
        let mut editor = Editor::with(json!({"general": {"positionEncodings": offered}}), Json::Null, &text);
        let range = json!({"start": {"line": 2, "character": column}, "end": {"line": 2, "character": column + 1}});
        assert_eq!(editor.diagnostics()[0]["range"], range);
        let end = json!({"line": 99, "character": 99});
        editor.change(
            json!([{"range": range, "text": "P"}, {"range": {"start": end, "end": end}, "text": "safety s: true"}]),
        );
        assert_eq!(editor.verdicts(), [(4, "✓ proved".to_owned())]);
    }
}

#[test]
fn names_lead_to_their_declarations_and_uses() {
    let mut editor = Editor::new(LOCK);
    for (context, declared) in
        [("goto Wai|ting", 23), ("ask.stamp| >", 7), ("[|wish", 22), ("Server.|taken", 12), ("(|Mode wish", 4)]
    {
        assert_eq!(lines(&editor.ask_at("definition", context)), [declared], "{context}");
    }
    assert_eq!(lines(&editor.ask_at("references", "msg |grant")), [8, 16, 24]);
    assert_eq!(lines(&editor.ask_at("documentHighlight", "forall |c")), [29, 29]);
    let uses = json!({"position": editor.position("msg |grant"), "context": {"includeDeclaration": false}});
    assert_eq!(lines(&editor.ask("references", uses)["result"]), [16, 24]);
    assert_eq!(editor.ask_at("definition", "// A |lock"), json!([]));
}

#[test]
fn a_rename_changes_every_mention_or_says_why_not() {
    let mut editor = Editor::new(LOCK);
    assert_eq!(renamed(&mut editor, "int |stamp", "process"), Ok(LOCK.replace("stamp", "process")));
    assert_eq!(renamed(&mut editor, "|Server.taken", "Hôte"), Ok(LOCK.replace("Server", "Hôte")));
    assert_eq!(renamed(&mut editor, "system |Lock", "Mutex"), Ok(LOCK.replace("Lock", "Mutex")));
    assert_eq!(renamed(&mut editor, "on |release", "leave"), Ok(LOCK.replace("release", "leave")));
    assert!(renamed(&mut editor, "on |release", "grant").unwrap_err().contains("is an event"));
    for (name, reason) in [("on", "reserved"), ("a b", "a name is"), ("", "a name is"), ("latest", "declared twice")] {
        assert!(renamed(&mut editor, "bool |taken", name).unwrap_err().contains(reason), "{name}");
    }
    let text = "process A variables int[0, 3] x initial location Idle on _(int[0, 3] v) where v < n do x := x\n\
                process B initial location Idle\nsafety s: never(Idle)";
    editor.retype(text);
    assert_eq!(renamed(&mut editor, "B initial location |Idle", "Up"), Ok(text.replace("Idle", "Up")));
    assert!(renamed(&mut editor, "] |x", "n").unwrap_err().contains("already means"));
    editor.retype(&format!("{text} &&"));
    assert!(renamed(&mut editor, "] |x", "y").unwrap_err().contains("errors"));
}

#[test]
fn every_declared_name_of_every_example_can_be_renamed() {
    let capabilities = json!({"textDocument": {"documentSymbol": {"hierarchicalDocumentSymbolSupport": true}}});
    let (mut editor, mut count) = (Editor::with(capabilities, json!({"timeout": 0.001}), ""), 0);
    for model in all_models() {
        editor.retype(&read(&model));
        let mut entries = list(&editor.ask("documentSymbol", json!({}))["result"]).to_vec();
        while let Some(entry) = entries.pop() {
            entries.extend(entry["children"].as_array().into_iter().flatten().cloned());
            if !entry["name"].as_str().unwrap().starts_with("on ") {
                let response = editor
                    .ask("rename", json!({"position": entry["selectionRange"]["start"], "newName": "fresh_name"}));
                assert!(response["result"].is_object(), "{model} {entry} {response}");
                count += 1;
            }
        }
    }
    assert!(count > 300);
}

#[test]
fn a_hover_tells_types_domains_and_ends_and_keeps_comments_as_text() {
    let capabilities = json!({"textDocument": {"hover": {"contentFormat": ["markdown"]}}});
    let hover = |editor: &mut Editor, context| {
        editor.ask_at("hover", context)["contents"]["value"].as_str().unwrap().to_owned()
    };
    let markdown = hover(&mut Editor::with(capabilities, Json::Null, LOCK), "Server.|taken");
    assert!(
        markdown.starts_with("```mcy\nbool taken\n```\n\n`*not*` reset: see `<b>[this](there)")
            && !markdown.contains('\\'),
        "{markdown}"
    );
    let mut editor = Editor::new(LOCK);
    assert_eq!(
        hover(&mut editor, "|latest := "),
        "int latest\n\nStarts as 0.\nIn the ordered domain of latest, clock, ask.stamp: from 0 up, with no end.\nWritten by Server (line 14)."
    );
    assert_eq!(
        hover(&mut editor, "recv(|ask)"),
        "msg ask(Mode mode, int stamp)\n\nSent by Idle (line 22).\nReceived by Server (line 14)."
    );
    editor.verdicts();
    assert!(hover(&mut editor, "|never_taken").contains("Proved for any number of processes"));
    assert!(editor.ask_at("hover", "|atmost").is_null());
}

#[test]
fn completion_offers_what_can_stand_at_the_cursor() {
    let mut editor = Editor::with(json!({}), json!({"timeout": 0.001}), "");
    for (typed, offered, not_offered) in [
        ("on _ do goto ", "Idle Waiting Holding", "Server clock"),
        ("on _ do goto Wa", "Waiting", "clock"),
        ("on recv(", "ask grant", "Idle"),
        ("on ", "recv partition consensus", "ask"),
        ("on recv(ask) where ask.", "mode stamp sID", "clock"),
        ("on _ do send(", "ask grant", "clock"),
        ("on _ do sendbr(", "", "ask"),
        ("on pick(Mode m, int[0, 3] k) where ", "m k clock Read Server self", "latest Idle wish"),
        ("on pick(", "int Mode", "clock"),
        ("on _ where Server.", "taken latest", "clock"),
        ("on partition<p>(All, 1) win: if (p.", "winS loseS", "clock"),
        ("safety s: forall p, q in Idle: ", "p q count", "self goto"),
        ("safety s: forall p: p.", "clock taken", "Idle"),
        ("safety s: atmost(1, {Idle, ", "Waiting Client", "clock"),
        ("safety s: never(Client.", "Idle", "clock"),
        ("variables ", "int Mode on", "clock"),
        ("// on _ do goto ", "", "Idle on"),
    ] {
        editor.retype(&LOCK.replace("    on release do goto Idle", &format!("{typed}\n// end")));
        let items = editor.ask_at("completion", "|\n// end");
        let labels = list(&items).iter().map(|item| item["label"].as_str().unwrap()).collect_vec();
        assert!(offered.split_whitespace().all(|word| labels.contains(&word)), "{typed}: {labels:?}");
        assert!(not_offered.split_whitespace().all(|word| !labels.contains(&word)), "{typed}: {labels:?}");
    }
}

#[test]
fn a_step_links_to_the_definitions_that_its_handler_uses() {
    let mut editor = Editor::new(DEFINED);
    editor.verdicts();
    let links = editor.diagnostics()[0]["relatedInformation"].clone();
    assert_eq!(list(&links).iter().map(|own| line(&own["location"]["range"])).collect_vec(), [4, 2, 3]);
}

#[test]
fn records_and_definitions_are_known() {
    let model = "record Entry { int term, bool done }\nprocess P\nvariables seq<Entry> log\ndef last = log[len(log)]\n\
                 on _ do\n  let newest = last\n  log.append(Entry(newest.term, !log[1].done))\nsafety s: forall p: p.last.term == 0\n";
    let mut editor = Editor::with(json!({}), json!({"timeout": 0.001}), model);
    for (context, told) in [("|newest.term", "Entry"), ("= |last\n", "Entry"), ("newest.|term", "int")] {
        let hover = editor.ask_at("hover", context);
        assert!(hover["contents"]["value"].as_str().is_some_and(|own| own.contains(told)), "{context}: {hover}");
    }
    assert_eq!(lines(&editor.ask_at("definition", "p.|last")), [4]);
    assert_eq!(renamed(&mut editor, "newest.|term", "epoch"), Ok(model.replace("term", "epoch")));
    for (typed, offered) in [("log[1].", "done"), ("newest.", "term"), ("last.", "term"), ("self.", "last")] {
        editor
            .retype(&model.replace("log.append(Entry(newest.term, !log[1].done))", &format!("assert {typed}\n// end")));
        let items = editor.ask_at("completion", "|\n// end");
        assert!(list(&items).iter().any(|item| item["label"] == offered), "{typed}: {items}");
    }
}

#[test]
fn the_outline_nests_roles_locations_and_handlers() {
    fn drawn(entries: &Json) -> String {
        let own = |entry: &Json| {
            let children = entry.get("children").map(|inner| format!(" [{}]", drawn(inner)));
            format!("{}{}", entry["name"].as_str().unwrap(), children.unwrap_or_default())
        };
        list(entries).iter().map(own).join(", ")
    }
    let capabilities = json!({"textDocument": {"documentSymbol": {"hierarchicalDocumentSymbolSupport": true}}});
    assert_eq!(
        drawn(&Editor::with(capabilities, Json::Null, LOCK).ask("documentSymbol", json!({}))["result"]),
        "Mode [Read, Write], ask [mode, stamp], grant, Server [taken, latest, on recv(ask)], \
         Client [clock, Idle [on request], Waiting [on recv(grant)], Holding [on release]], exclusive, never_taken"
    );
    let flat = Editor::new(LOCK).ask("documentSymbol", json!({}));
    assert!(list(&flat["result"]).iter().any(|own| own["name"] == "on release" && own["containerName"] == "Holding"));
}

#[test]
fn formatting_gives_the_one_style_or_nothing() {
    let options = json!({"options": {"tabSize": 8, "insertSpaces": false}});
    let mut editor = Editor::new(&LOCK.replace("\n  ", "\n\t"));
    let edits = editor.ask("formatting", options.clone());
    assert_eq!(editor.edited(&edits["result"]), LOCK);
    for (text, result) in [(LOCK, json!([])), ("process  P on", Json::Null)] {
        editor.retype(text);
        assert_eq!(editor.ask("formatting", options.clone())["result"], result);
    }
}

#[test]
fn a_quick_fix_ends_its_warning() {
    let mut editor = Editor::new("");
    for (model, code, mended) in [
        ("forall_swallows_next_line", "misleading-layout", "(forall p in Leader: p in Leader)\n"),
        ("env_block_not_indented", "misleading-layout", "  env\n    rz start\n    rz crash\n"),
        ("two_readings_of_forall", "ambiguous-forall", "(forall p: !p.x || p.x) && never(Bad)"),
        ("variable_that_nobody_has", "absent-variable", "!Server.broken"),
    ] {
        editor.retype(&crate::support::read(format!("tests/faults/{model}.mcy")));
        let warning = editor.diagnostics().into_iter().find(|own| own["code"] == code).unwrap();
        let actions =
            editor.ask("codeAction", json!({"range": warning["range"], "context": {"diagnostics": [warning]}}));
        let text = editor.edited(&actions["result"][0]["edit"]["changes"][URI]);
        assert!(text.contains(mended), "{text}");
        editor.retype(&text);
        assert!(editor.diagnostics().iter().all(|own| own["code"] != code), "{text}");
    }
}

#[test]
fn a_quick_fix_mends_its_error() {
    let mut editor = Editor::new("");
    for (broken, mended) in [
        ("initial location Idle on _ do goto Idel", "initial location Idle on _ do goto Idle"),
        ("variables bool b on _ do b = true", "variables bool b on _ do b := true"),
        ("variables int[3, 1] x", "variables int[1, 3] x"),
        ("location A", "initial location A"),
        ("initial location A initial location B", "initial location A location B"),
        ("# note", "// note"),
        ("/* note\n", "/* note */\n"),
        ("safety s: (true\n", "safety s: (true)\n"),
        ("events br e on _ do sendrz(e)", "events br e on _ do sendbr(e)"),
        ("on _ do\n if (true)\n  skip\n  skip\n skip", "on _ do\n if (true)\n  { skip\n  skip }\n skip"),
        (
            "on _ do\n if (true)\n  if (false) skip\n else skip",
            "on _ do\n if (true)\n  { if (false) skip }\n else skip",
        ),
    ] {
        editor.retype(&format!("process P\n{broken}"));
        let error = editor.diagnostics().remove(0);
        let actions = editor.ask("codeAction", json!({"range": error["range"], "context": {"diagnostics": [error]}}));
        let text = editor.edited(&actions["result"][0]["edit"]["changes"][URI]);
        assert_eq!(text, format!("process P\n{mended}"));
        editor.retype(&text);
        assert!(editor.diagnostics().iter().all(|own| own["severity"] != 1), "{text}");
    }
}

#[test]
fn no_bad_message_ends_the_server() {
    let mut editor = Editor::spawn();
    let code = |response: Json| response["error"]["code"].as_i64();
    assert_eq!(code(editor.request("shutdown", Json::Null)), Some(-32002));
    editor.request("initialize", json!({"capabilities": {"general": 7}}));
    ["", "{", "[]", "7", &"[".repeat(100_000)].into_iter().for_each(|body| editor.send(body));
    editor.write(b"hello\r\n\r\n\xff\xfeContent-Length: x\r\n\r\n{}Content-Length: 99999999999999\r\n\r\n");
    editor.send(r#"{"id": "odd", "method": 7}"#);
    assert_eq!(code(editor.wait_for(|message| message["id"] == "odd")), Some(-32600));
    assert_eq!(editor.heard.iter().filter(|message| *message == "no id").count(), 7);
    editor.notify("textDocument/didOpen", json!({"textDocument": 7}));
    editor.change(json!([{"text": "never opened"}]));
    assert_eq!(code(editor.request("caloris/unknown", Json::Null)), Some(-32601));
    assert_eq!(code(editor.ask("hover", json!({"position": -1}))), Some(-32602));

    let document = format!(
        r#"{{"uri": "{URI}", "languageId": "", "version": 0, "text": "process P /*\ud83d \ud83d\ude00 \\ud83d*/ ?"}}"#
    );
    editor.send(&format!(r#"{{"method": "textDocument/didOpen", "params": {{"textDocument": {document}}}}}"#));
    assert_eq!(editor.diagnostics()[0]["range"]["start"]["character"], 26);
    editor.retype(&" ".repeat(9 << 20));
    assert_eq!(summary(&editor.diagnostics()), [(1, 1, "limit-exceeded")]);

    assert_eq!(code(editor.request("shutdown", Json::Null)), None);
    assert_eq!(code(editor.ask("hover", json!({}))), Some(-32600));
    editor.notify("exit", Json::Null);
    assert_eq!([editor.leave(), Editor::new(ENDLESS).leave()], [Some(0), Some(1)]);
}

#[test]
fn every_request_is_answered_anywhere_in_a_damaged_model() {
    let (mut editor, mut random) =
        (Editor::with(json!({}), json!({"timeout": 0.001}), ""), fastrand::Rng::with_seed(1));
    let models = all_models().iter().map(read).chain(std::iter::repeat_n(LOCK.to_owned(), 20)).collect_vec();
    for model in models.iter().cycle().take(300) {
        let mut characters = model.chars().collect_vec();
        let cut = random.usize(..characters.len());
        characters.drain(cut..characters.len().min(cut + (1 << random.usize(..10))));
        editor.retype(&characters.iter().collect::<String>());
        let row = characters[..cut].iter().filter(|&&character| character == '\n').count();
        for row in [row, random.usize(..40), random.usize(..40)] {
            let position = json!({"line": row, "character": random.usize(..40)});
            let context = json!({"includeDeclaration": true, "triggerKind": 1, "diagnostics": []});
            let params =
                json!({"position": position, "range": {"start": position, "end": position}, "context": context});
            for method in ["hover", "completion", "definition", "references", "documentSymbol", "codeAction"] {
                assert!(
                    editor.ask(method, params.clone()).get("error").is_none(),
                    "{method} {position}\n{}",
                    editor.text
                );
            }
        }
        assert!(!json!(editor.diagnostics()).to_string().contains("internal error"), "{}", editor.text);
    }
}

#[test]
#[ignore = "needs pytest-lsp"]
fn a_client_that_others_wrote_is_served() {
    let pytest = Command::new("pytest")
        .args(["-q", "-p", "no:cacheprovider", "tests/editors"])
        .env("CALORIS", env!("CARGO_BIN_EXE_caloris"))
        .output()
        .unwrap();
    assert!(pytest.status.success(), "{}", String::from_utf8_lossy(&pytest.stdout));
}

#[test]
fn a_hover_needs_no_backslash() {
    let capabilities = json!({"textDocument": {"hover": {"contentFormat": ["markdown"]}}});
    let mut editor = Editor::with(capabilities, Json::Null, "");
    for (comment, shown) in [
        ("voted_for, if n < 3 * t (or more): see `a[1] * b`.", "voted_for, if n < 3 * t (or more): see `a[1] * b`."),
        ("# _one_ ![x](y) &amp; http://x.y", "`#` `_one_` `![x](y)` `&amp;` `http://x.y`"),
        ("1. a ` <i>", "`1.` a `` ` `` `<i>`"),
        ("[`a`](b)", "`` [`a`](b) ``"),
    ] {
        editor.retype(&format!("process P variables\nbool flag // {comment}"));
        let hover = editor.ask_at("hover", "bool |flag");
        assert_eq!(hover["contents"]["value"], format!("```mcy\nbool flag\n```\n\n{shown}\n\nStarts as false."));
    }
}

#[test]
fn a_uri_that_breaks_the_standard_is_served_and_comes_back_as_it_was_sent() {
    let mut editor = Editor::new("");
    for uri in ["file:///work/[draft]/a.mcy", "file:///my models/é|^{100%}.mcy"] {
        editor.open(uri, "process P initial location Idle on _ do goto Idel");
        let published = editor.wait_for(|message| message["params"]["uri"] == uri);
        let mut error = published["params"]["diagnostics"][0].clone();
        error["relatedInformation"] = json!([{"location": {"uri": uri, "range": error["range"]}, "message": ""}]);
        let params =
            json!({"textDocument": {"uri": uri}, "range": error["range"], "context": {"diagnostics": [error]}});
        let actions = editor.request("textDocument/codeAction", params);
        assert_eq!(actions["result"][0]["edit"]["changes"][uri][0]["newText"], "Idle", "{actions}");
        let params = json!({"textDocument": {"uri": uri}, "position": {"line": 0, "character": 28}});
        assert_eq!(editor.request("textDocument/definition", params)["result"][0]["uri"], uri);
    }
}

#[test]
fn a_client_that_takes_no_action_literals_gets_none() {
    let mut editor = Editor::spawn();
    let offer = editor.request("initialize", json!({"capabilities": {}}));
    assert!(
        offer["result"]["capabilities"]["hoverProvider"] == true
            && offer["result"]["capabilities"]["codeActionProvider"].is_null()
    );
    editor.open(URI, "process P initial location Idle on _ do goto Idel");
    let error = editor.diagnostics().remove(0);
    let actions = editor.ask("codeAction", json!({"range": error["range"], "context": {"diagnostics": [error]}}));
    assert!(actions["result"].is_null() && actions.get("error").is_none(), "{actions}");
}

#[test]
#[ignore = "needs z3"]
fn a_lemma_that_is_not_kept_is_underlined_with_its_step() {
    let mut editor = Editor::with(json!({}), json!({"timeout": 8}), crate::lemmas::BEYOND_GUESSES);
    let diagnostics = editor.diagnostics();
    let open = diagnostics.iter().find(|own| own["code"] == "not-kept").unwrap();
    assert_eq!(line(&open["range"]), 8);
    assert!(open["message"].as_str().unwrap().contains("grow"), "{open}");
}
