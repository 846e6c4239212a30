use std::sync::Arc;

use caloris_encodings::bdd::{Bdd, VarSet};
use caloris_evidence::Invariant;
use caloris_language::{Overrides, Program};
use caloris_limits::meter::Limits;
use caloris_strategy::{Job, Report, Verdict, check};
use itertools::Itertools;

use crate::support::{Scratch, all_models, caloris, check_of, is_rich_example, read};
use crate::tools::answers;

fn z3(script: &str) -> Vec<String> {
    answers("z3", script)
}

#[test]
#[ignore = "needs z3 and cvc5"]
fn both_solvers_accept_every_proof() {
    let scratch = Scratch::new();
    let narrowed = [
        "models/consortium.mcy -n 4",
        "models/consortium.mcy -n 5 --encoding counter",
        "models/register_pending.mcy -n 1 --encoding counter",
        "models/consortium_three.mcy --encoding counter",
        "models/membership.mcy -n 3",
        "models/name_registry.mcy -n 3 --domain 3",
        "models/committee.mcy --property two_values --property three_seats",
        "models/change_detector.mcy --property every_write_changes",
    ];
    let mut methods = Vec::new();
    for (index, arguments) in narrowed
        .map(str::to_owned)
        .into_iter()
        .chain(all_models().iter().filter(|model| !is_rich_example(model)).map(|model| check_of(model)))
        .enumerate()
    {
        let output = caloris(&format!("check {arguments} --json --certificate {}", scratch.arg("proof.smt2")));
        if output.code == 0 || index < narrowed.len() {
            methods.push(output.exits(0).json()["properties"][0]["method"].to_string());
            // cvc5 takes minutes over sums of 32 bits.
            for solver in ["z3", "cvc5"].into_iter().take(if arguments.contains("wide_") { 1 } else { 2 }) {
                assert_eq!(answers(solver, &read(scratch.path("proof.smt2"))), ["unsat"], "{solver}: {arguments}");
            }
        }
    }
    assert!(methods.iter().unique().count() >= 7, "{methods:?}");
}

fn load(text: &str) -> Arc<Program> {
    Arc::new(Program::load("model", text.as_bytes(), &Overrides::default()).unwrap())
}

fn proved(program: &Arc<Program>, processes: Option<u64>) -> (Job, Report) {
    let job = Job { properties: program.model.properties.indices().collect(), processes, ..Job::default() };
    let report = check(program, &job, &Limits::none());
    assert!(report.is_proved());
    (job, report)
}

#[test]
#[ignore = "needs z3"]
fn a_wrong_invariant_is_refused() {
    let changes: [fn(&Bdd) -> Bdd; 3] = [
        |_| Bdd::TRUE,
        // Weakened: it forgets the first half of its variables.
        |set| set.exists(&VarSet::of(set.support().into_iter().take(set.support().len().div_ceil(2)))),
        |_| Bdd::FALSE,
    ];
    for ((name, processes), change) in
        [("consortium", None), ("consortium", Some(3)), ("watchdog", None), ("lease_server", None)]
            .into_iter()
            .cartesian_product(changes)
    {
        let program = load(&read(format!("models/{name}.mcy")));
        let (job, mut report) = proved(&program, processes);
        let Verdict::Proved(proof) = &mut report.answers[0].verdict else { panic!() };
        let (Invariant::Blocks(_, set) | Invariant::Counters(_, set)) =
            &mut Arc::make_mut(&mut proof.evidence).invariant
        else {
            panic!("{name} is proved with a BDD")
        };
        *set = change(set);
        assert_eq!(z3(&report.certificate(&program, &job)), ["sat", "unsat"], "{name}");
    }
}

#[test]
#[ignore = "needs z3"]
fn a_sound_models_invariant_does_not_certify_its_faulty_twin() {
    let model = |name: &str| read(format!("models/{name}.mcy"));
    let twins = [
        ("consortium", "consortium_wrong_value"),
        ("counter_store", "counter_store_overflow"),
        ("membership", "membership_split"),
        ("fenced_lock", "fenced_lock_unchecked"),
        ("snooping_cache", "snooping_cache_lossy"),
    ];
    let careless_guard =
        (model("watchdog"), model("watchdog").replace("location Guard", "location Guard passive mutiny"));
    for (sound, faulty) in
        twins.map(|(sound, faulty)| (model(sound), model(faulty))).into_iter().chain([careless_guard])
    {
        let (job, report) = proved(&load(&sound), None);
        assert_eq!(z3(&report.certificate(&load(&faulty), &job)), ["sat", "unsat"], "{faulty}");
    }
}

#[test]
fn the_header_says_what_is_established_and_what_is_trusted() {
    let scratch = Scratch::new();
    caloris(&format!("check models/consortium.mcy --certificate {}", scratch.arg("proof.smt2"))).exits(0);
    insta::assert_snapshot!(read(scratch.path("proof.smt2")).split_once("\n\n").unwrap().0);
}
