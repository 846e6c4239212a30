use std::process::Command;

use crate::support::{Output, Scratch, all_models, caloris, run};

/// As `rumur-run` does, but without optimising: the instances are tiny.
fn rumur(model: &str) -> Output {
    let scratch = Scratch::new();
    scratch.write("model.m", model);
    let tool = |line: &str| {
        let mut words = line.split(' ');
        run(Command::new(words.next().unwrap()).args(words).current_dir(scratch.path("")), b"").exits(0)
    };
    tool("rumur --quiet --threads 1 --symmetry-reduction off --deadlock-detection off model.m --output model.c");
    tool(&format!(
        "cc -std=c11 -w {}model.c -o model -lpthread -latomic",
        if cfg!(target_arch = "x86_64") { "-mcx16 " } else { "" }
    ));
    run(&mut Command::new(scratch.path("model")), b"")
}

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_finds_the_same_verdicts_and_counts() {
    // A payload of 32 bits is more than an explicit search can list.
    for model in all_models().into_iter().filter(|model| !model.contains("wide_")) {
        let instance = format!("{model} -n 3 --domain 3");
        let (theirs, ours) = (
            rumur(&caloris(&format!("export {instance} --to murphi")).exits(0).out),
            caloris(&format!("check {instance} --json")),
        );
        if ours.code == 0 {
            let states =
                caloris(&format!("reach {instance} --keep-dead --encoding process --json")).json()["states"].clone();
            theirs.exits(0).says(&format!("\t{} states", states.as_str().unwrap()));
        } else {
            let report = ours.exits(1).json();
            let mut broken =
                report["properties"].as_array().unwrap().iter().filter(|property| property["verdict"] == "violated");
            assert!(
                theirs.code == 1 && broken.any(|property| theirs.out.contains(property["name"].as_str().unwrap())),
                "{model}: {}",
                theirs.out
            );
        }
    }
}

#[test]
fn processes_are_a_scalarset_and_properties_are_invariants() {
    caloris("export models/consortium.mcy --to murphi -n 5")
        .exits(0)
        .says("Process: scalarset(5);")
        .says("invariant \"one_decision\"");
    caloris("export models/committee.mcy --to murphi -n 100").exits(3).says("smaller -n");
}
