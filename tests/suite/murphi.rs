//! The Murphi export, against Rumur.

use crate::support::{all_models, caloris, is_rich_example, read};
use crate::tools::rumur;

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_finds_the_same_verdicts_and_counts() {
    // A payload of 32 bits is more than an explicit search can list.
    for model in all_models().into_iter().filter(|model| !model.contains("wide_") && !is_rich_example(model)) {
        let scope = if read(&model).contains(" msg ") { "-n 2 --domain 2 --copies 1" } else { "-n 3 --domain 3" };
        let instance = format!("{model} {scope}");
        let ((is_safe, theirs), ours) = (
            rumur(&caloris(&format!("export {instance} --to murphi")).exits(0).out),
            caloris(&format!("check {instance} --json")),
        );
        if ours.code == 0 {
            let states =
                caloris(&format!("reach {instance} --keep-dead --encoding process --json")).json()["states"].clone();
            assert!(is_safe && theirs.contains(&format!("\t{} states", states.as_str().unwrap())), "{model}: {theirs}");
        } else {
            let report = ours.exits(1).json();
            let mut broken =
                report["properties"].as_array().unwrap().iter().filter(|property| property["verdict"] == "violated");
            assert!(
                !is_safe && broken.any(|property| theirs.contains(property["name"].as_str().unwrap())),
                "{model}: {theirs}"
            );
        }
    }
}

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_counts_the_same_under_each_narrowing() {
    for instance in [
        "lock_once.mcy -n 2 --copies 2",
        "sharded_kv.mcy -n 3 --copies 3 --assume 'exists p: p.owner'",
        "paxos.mcy -n 3 --domain 2 --assume 'count(Acceptor) == 2'",
        "tendermint_round.mcy -n 4 --set t=1",
        "ticket_lock.mcy -n 3 --domain 5",
    ] {
        let ours = caloris(&format!("reach models/{instance} --keep-dead --encoding process --json")).exits(0).json();
        let (is_safe, theirs) = rumur(&caloris(&format!("export models/{instance} --to murphi")).exits(0).out);
        let count = format!("\t{} states", ours["states"].as_str().unwrap());
        assert!(is_safe && theirs.contains(&count), "{instance}: not{count}: {theirs}");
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
