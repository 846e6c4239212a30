//! Runs as stories, as JSON and in ITF, and their replay.

use itertools::Itertools;
use serde_json::{Value as Json, json};

use crate::support::{Scratch, all_models, caloris, check_of, listed, piped, read, run};

#[test]
fn every_counterexample_is_itf_and_replays() {
    let scratch = Scratch::new();
    let file = scratch.arg("run.itf.json");
    let mut replayed = 0;
    // A sound protocol with messages can take a prover long, and has no run to show.
    let is_wanted = |text: String| !text.contains(" msg ") || text.starts_with("// Faulty");
    for model in all_models().into_iter().filter(|model| is_wanted(read(model))) {
        let output = caloris(&format!("check {} --json --trace {file}", check_of(&model)));
        let report = output.json();
        let Some(first) =
            report["properties"].as_array().unwrap().iter().find(|property| property["verdict"] == "violated")
        else {
            continue;
        };
        let trace = serde_json::from_str::<itf::Trace<itf::Value>>(&read(scratch.path("run.itf.json"))).expect(&model);
        assert_eq!(trace.states.len(), first["counterexample"]["steps"].as_array().unwrap().len() + 1);
        assert_eq!([&trace.vars[0], trace.vars.last().unwrap()], ["processes", "step"]);
        caloris(&format!("replay {model} {file}"))
            .exits(0)
            .says(&format!("it breaks {}", first["name"].as_str().unwrap()));
        replayed += 1;
    }
    assert!(replayed > 30);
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
    tampered(|trace| trace["#meta"]["caloris-format"] = json!("4")).exits(2).says("version");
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
fn a_large_set_is_written_in_groups() {
    let scratch = Scratch::new();
    let file = scratch.arg("t.itf.json");
    caloris(&format!("simulate models/consortium.mcy -n 1000 --steps 1 --trace {file}")).exits(0);
    let trace: Json = serde_json::from_str(&read(scratch.path("t.itf.json"))).unwrap();
    let losers = &trace["states"][1]["processes"]["#map"][0][1]["elect_loseS"]["#set"];
    assert!(losers.as_array().unwrap().len() < 200, "{losers}");
    caloris(&format!("replay models/consortium.mcy {file}")).exits(0).says("1 step of 1000 processes");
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

/// Its names are ones that Python or Apalache reserve, or that neither can spell.
const AWKWARD: &str = "system Awkward enum Mood { Calm, Cross } param t shared bool tag int[0, 1] value
    events once msg note(Mood mood, int[0, 3] size, id who) br tell(idset known)
    single process Hub variables int[0, 3] from := 1 bool _seen bool Rec bool Integer bool dégât bool role
      idset all_known
      on recv(note) do from := note.size; all_known.add(note.who); tag := true
      on _ do sendbr(tell[all_known])
    process Node variables Mood mood
      passive tell
      initial location A on partition<elect>(All, 1) win: goto B lose: goto B
      location B on write(Mood chosen) where size(elect.winS) > t - n do mood := chosen; send(note[mood, 2, self], Hub)";

/// Simulates every example and the awkward model, and returns each model with the name of its run.
fn simulated(scratch: &Scratch) -> Vec<(String, String)> {
    let models = listed("models", ".mcy").into_iter().chain([scratch.write("awkward.mcy", AWKWARD)]);
    let simulate = |(index, model): (usize, String)| {
        let name = format!("{index}.itf.json");
        let output = caloris(&format!("simulate {model} -n 4 --seed 1 --steps 30 --trace {}", scratch.arg(&name)));
        assert!(output.code < 2, "{model}: {}", output.err);
        (model, name)
    };
    models.enumerate().map(simulate).collect()
}

/// Whether a value has a type in Apalache's notation, by the rules of its reader.
fn has_type<'t>(value: &Json, ty: &'t str) -> bool {
    let inner = |open: &str, close: char| ty.strip_prefix(open).and_then(|rest| rest.strip_suffix(close));
    let all = |list: &Json, fits: &dyn Fn(&Json) -> bool| list.as_array().is_some_and(|list| list.iter().all(fits));
    let split = |text: &'t str, mark: &str| {
        let depth = |at: usize| text[..at].matches(['(', '[']).count() - text[..at].matches([')', ']']).count();
        let cuts = text.match_indices(mark).map(|own| own.0).filter(|&at| depth(at) == 0).collect_vec();
        let starts = [0].into_iter().chain(cuts.iter().map(|at| at + mark.len()));
        starts.zip(cuts.iter().copied().chain([text.len()])).map(|(from, to)| &text[from..to]).collect_vec()
    };
    if let [key, result] = split(ty, " -> ")[..] {
        all(&value["#map"], &|pair| has_type(&pair[0], key) && has_type(&pair[1], result))
    } else if let Some(map) = inner("(", ')') {
        has_type(value, map)
    } else if let Some(member) = inner("Set(", ')') {
        all(&value["#set"], &|own| has_type(own, member))
    } else if let Some(member) = inner("Seq(", ')') {
        all(value, &|own| has_type(own, member))
    } else if let Some(fields) = inner("[", ']') {
        let is_name = |name: &str| {
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !["Int", "Rec"].contains(&name)
        };
        let fields = split(fields, ", ").into_iter().map(|field| field.split_once(": ").unwrap()).collect_vec();
        value.as_object().is_some_and(|record| record.len() == fields.len())
            && fields.iter().all(|&(name, ty)| is_name(name) && has_type(&value[name], ty))
    } else {
        matches!((ty, value), ("Str", Json::String(_)) | ("Bool", Json::Bool(_)))
            || (ty == "Int" && value["#bigint"].is_string())
    }
}

#[test]
fn every_random_run_replays_and_has_its_declared_types() {
    let scratch = Scratch::new();
    for (model, name) in simulated(&scratch) {
        caloris(&format!("replay {model} {}", scratch.arg(&name))).exits(0);
        let trace: Json = serde_json::from_str(&read(scratch.path(&name))).unwrap();
        let types = trace["#meta"]["varTypes"].as_object().unwrap();
        assert_eq!(json!(types.keys().collect_vec()), trace["vars"]);
        for state in trace["states"].as_array().unwrap() {
            assert_eq!(state.as_object().unwrap().len(), types.len() + 1);
            for (variable, ty) in types {
                assert!(has_type(&state[variable], ty.as_str().unwrap()), "{model}: {ty}: {}", state[variable]);
            }
        }
    }
}

#[test]
#[ignore = "needs itf-py in target/linters"]
fn itf_py_reads_every_run() {
    const SCRIPT: &str = "import itf_py, json, sys
for name in sys.argv[1:]: print(len(itf_py.trace_from_json(json.load(open(name, encoding='utf-8'))).states))";
    let scratch = Scratch::new();
    let files = simulated(&scratch).into_iter().map(|own| scratch.path(&own.1)).collect_vec();
    let output = run(std::process::Command::new("target/linters/bin/python").args(["-c", SCRIPT]).args(&files), b"");
    let lengths = output.exits(0).out;
    assert!(lengths.lines().count() == files.len() && lengths.ends_with("\n31\n"), "{lengths}");
}

#[test]
fn a_story_names_roles_actions_and_enum_values() {
    caloris("check models/directory_cache_recall_overtakes.mcy -n 2 --domain 2 --copies 1 --property one_writer")
        .exits(1)
        .says("misses with access = Write")
        .says("Home receives request[Read] from P")
        .says("Home answers");
    caloris("simulate models/raft_election.mcy -n 3 --steps 1").exits(0).says(" does timeout");
}

#[test]
fn a_delivery_points_to_the_step_that_sent_its_message() {
    let check = "check models/lock_repeated.mcy";
    let story = caloris(check).exits(1).says("; a repeat of step ").out;
    let steps = caloris(&format!("{check} --json")).json()["properties"][0]["counterexample"]["steps"].clone();
    let steps = steps.as_array().unwrap();
    let deliveries = steps.iter().filter(|step| step["kind"] == "delivery").collect_vec();
    assert_eq!([story.matches('▶').count(), story.matches('╭').count() + 1], [deliveries.len(); 2]);
    for delivery in deliveries {
        let sending = &steps[delivery["sent_in_step"].as_u64().unwrap() as usize - 1];
        assert_eq!(sending["participants"][0]["process"], delivery["sender"]);
        assert!(sending["network"].as_array().unwrap().iter().any(|own| own["event"] == delivery["event"]));
    }
    // The same run is cut off where the network no longer repeats.
    let scratch = Scratch::new();
    caloris(&format!("{check} --trace {}", scratch.arg("t.json"))).exits(1);
    caloris(&format!("replay models/lock_once.mcy {}", scratch.arg("t.json"))).exits(1).says("is not a step");
}

#[test]
fn simulate_checks_only_the_properties_that_are_asked_for() {
    let simulate = "simulate tests/faults/twelve_variables.mcy -n 2 --seed 1";
    caloris(&format!("{simulate} --property one_leader")).exits(1).says("one_leader is broken");
    caloris(&format!("{simulate} --property in_range")).exits(0);
}
/// Sets of so many ids are beyond every search.
#[test]
fn a_small_run_breaks_a_large_instance_and_is_not_called_shortest() {
    let scratch = Scratch::new();
    let file = scratch.arg("run.itf.json");
    for (model, processes) in [("sensor_network_deaf", 106), ("stale_group", 135)] {
        let model = all_models().into_iter().find(|own| own.ends_with(&format!("/{model}.mcy"))).unwrap();
        let report = caloris(&format!("check {model} -n {processes} --json --trace {file}")).exits(1).json();
        let broken = report["properties"].as_array().unwrap().iter().find(|own| own["verdict"] == "violated").unwrap();
        let run = &broken["counterexample"];
        assert_eq!((&run["processes"], &run["shortest"]), (&json!(processes), &json!(false)), "{model}");
        caloris(&format!("replay {model} {file}")).exits(0).says("it breaks");
    }
}
