//! What an `unknown` says is true, and what it advises works.

use serde_json::{Value as Json, json};

use crate::support::{command, piped, read, run};

/// Rounds have no end, and only the third leads to `Done`. Only a solver sees that `notes` stays empty.
const ROUNDS: &str = "process P
    variables int round seq<bool> notes
    initial location Start on _ do round := round + 1; notes := notes + notes; goto First
    location First on _ do round := round + 1; goto Second
    location Second on _ do round := round + 1; goto Done
    location Done on _ do round := round + 1
    safety blank: forall p: len(p.notes) == 0";

/// The first property, where no solver is at hand to prove it by induction.
fn first(arguments: &str, model: &str) -> Json {
    let mut command = command(&format!("check - --json --no-confirm {arguments}"));
    run(command.env("PATH", ""), model.as_bytes()).exits(3).json()["properties"][0].clone()
}

/// The flags of the narrower scope that is advised.
fn narrower(property: &Json) -> Option<String> {
    let mut advice = property["advice"].as_array().unwrap().iter().map(|own| own.as_str().unwrap());
    advice.find_map(|own| Some(own.strip_prefix("a narrower scope, such as ")?.split_once(',')?.0.to_owned()))
}

#[test]
fn sizes_with_no_initial_state_are_not_covered() {
    let (flat, assumed) = (read("models/late_fault.mcy"), "--assume 'n == 2 || n == 4 || n > 30' --max-processes 6");
    let rich = ROUNDS.replace("round := round + 1", "skip");
    let live = "process P variables seq<bool> notes
        initial location A fair on _ where len(notes) < 1 do notes.append(true)
        liveness noted: eventually forall p: len(p.notes) == 1";
    for (model, flags) in [(&*flat, "--encoding process"), (&flat, "--encoding counter"), (&rich, ""), (live, "")] {
        let property = first(&format!("{assumed} {flags}"), model);
        assert_eq!(property["covered_processes"], json!([[2, 2], [4, 4]]), "{property}");
        assert_eq!(property["searched_processes"], 4);
        assert!(property["reason"].as_str().unwrap().contains("no violation with 2 or 4 processes"), "{property}");
        assert_eq!(narrower(&property).unwrap(), "-n 4");
    }
}

#[test]
fn sizes_that_a_bound_starves_are_not_covered() {
    for bound in ["--domain 2", "--within 'forall p: p.round < 2'"] {
        let property = first(&format!("--max-processes 4 {bound}"), ROUNDS);
        let reason = property["reason"].as_str().unwrap();
        assert!(reason.contains("nothing; the searches of up to 4 processes do not count"), "{reason}");
        assert!(reason.contains("no process reaches Second or Done"), "{reason}");
        assert_eq!((&property["searched_processes"], narrower(&property)), (&json!(0), None));
        assert!(property["advice"].to_string().contains("larger bounds"));
    }
    assert_eq!(first("--max-processes 4 --domain 4", ROUNDS)["covered_processes"], json!([[1, 4]]));
}

#[test]
fn the_narrower_scope_is_proved_and_reaches_every_location() {
    let flat = read("models/raft_election.mcy");
    for (model, limits, kept) in [
        (ROUNDS, "--max-processes 3", ""),
        (ROUNDS, "--max-processes 3", "--assume 'n == 2'"),
        (&flat, "--max-processes 1 --encoding process", ""),
    ] {
        let flags = narrower(&first(&format!("{limits} {kept}"), model)).unwrap();
        let report = piped(&format!("check - --json {flags} {kept}"), model).exits(0).json();
        let warnings = report["warnings"].to_string();
        assert!(!warnings.contains("unreached-location") && !warnings.contains("cut-off"), "{flags}: {warnings}");
    }
}

#[test]
fn a_smaller_instance_is_advised_only_if_it_can_start() {
    // No search takes this many processes.
    for (assumed, is_advised) in [("n >= 2", true), ("n >= 100", false)] {
        let advice = first(&format!("-n 100 --assume '{assumed}'"), ROUNDS)["advice"].to_string();
        assert_eq!(advice.contains("a smaller -n"), is_advised, "{advice}");
        assert!(advice.contains("install z3 or cvc5") && !advice.contains("such as"), "{advice}");
    }
}

#[test]
fn a_variable_that_nothing_reads_is_not_what_grew() {
    let flat = read("models/raft_election.mcy").replacen("variables", "variables idset unread", 1).replacen(
        "goto Candidate",
        "unread.add(self); goto Candidate",
        1,
    );
    let property = first("-n 9 --max-memory 2M", &flat);
    let growth = property["growth"].as_str().unwrap();
    assert!(growth.contains("`votes`") && !property.to_string().contains("unread"), "{property}");

    // The search of a rich model keeps such a variable, so leaving it out helps.
    let rich = ROUNDS.replace("int round", "int round seq<bool> unread") + " && p.round >= 0";
    let rich = rich.replace("location Done on _ do", "location Done on note(bool mark) do unread.append(mark);");
    let property = first("-n 9 --max-memory 2M", &rich);
    assert!(!property["growth"].as_str().unwrap().contains("unread"), "{property}");
    assert!(property["advice"].to_string().contains("leaving out `unread`, which nothing reads"), "{property}");
}

#[test]
fn a_state_that_is_not_ruled_out_names_what_the_property_is_about() {
    let property = first("--max-processes 3 --encoding process", &read("models/late_fault.mcy"));
    assert!(property["not_ruled_out"].as_str().unwrap().contains("in Collect with tally = 7"), "{property}");
}

#[test]
fn a_state_that_a_proved_property_excludes_is_not_shown() {
    // Views cannot count the loans, so they prove neither property. Other methods prove the second.
    let model = "events rz take rz give
        single process Server variables int[0, 2] lent int[0, 7] visits
          on recv(take) where lent < 2 && visits < 7 do lent := lent + 1; visits := visits + 1
          on recv(give) where lent > 0 do lent := lent - 1
        process Client
          initial location Idle on _ do sendrz(take); goto Holding
          location Holding on _ do sendrz(give); goto Done
          location Done
        safety quiet: forall p in Holding: Server.lent > 0 && Server.visits < 7
        safety counted: forall p in Holding: Server.lent > 0";
    for (flags, is_proved) in [("--encoding process", false), ("", true)] {
        let report = piped(&format!("check - --json --no-confirm --max-processes 1 {flags}"), model).exits(3).json();
        let (shown, counted) = (report["properties"][0]["not_ruled_out"].as_str().unwrap(), &report["properties"][1]);
        assert_eq!(counted["verdict"] == "proved", is_proved);
        assert!(shown.contains("lent = ") && shown.contains("lent = 0") != is_proved, "{shown}");
    }
}
